//! The whole units that `pack` works in: for each resource, the finest that anything is written in.

use super::supply::Supply;
use crate::{
    input::{ParseError, Remarks, Sheet},
    packing::{
        CAPACITY_MAX, Resource,
        decimal::{DECIMALS_MAX, Decimal},
    },
};

/// Sizes with more decimals than can be used are rounded up to this many, or fewer if need be.
const ROUNDED_DECIMALS: u32 = 9;

/// The resources, and the kerf and the trim in the first one's unit. With `is_unbounded` a bin has no capacity.
pub(super) fn choose(
    sheet: &mut Sheet,
    [kerf, trim]: [Decimal; 2],
    supply: Option<&Supply>,
    is_unbounded: bool,
    needs_capacity: bool,
    remarks: &mut Remarks,
) -> Result<(Vec<Resource>, [u64; 2]), ParseError> {
    let count = sheet.measures.len();
    let mut resources = Vec::new();
    let units_max = if count > 1 { CAPACITY_MAX >> 4 } else { CAPACITY_MAX };
    for (at, measure) in sheet.measures.iter().enumerate() {
        let sizes = || sheet.sizes.iter().copied().skip(at).step_by(count);
        // All of the items together are a capacity that is in nobody's way.
        let total = || {
            sizes().zip(&sheet.rows).fold(1u128, |total, (size, row)| {
                total.saturating_add(
                    (size.digits / 10u128.pow(size.decimals))
                        .saturating_add(1)
                        .saturating_mul(row.quantity.into()),
                )
            })
        };
        let capacity = match measure.capacity.or(sheet.capacities.get(at).copied()).filter(|_| !is_unbounded)
        {
            Some(Decimal { digits: 0, .. }) => {
                return Err(ParseError::new("the capacity is 0; give a larger one with --capacity"));
            }
            Some(capacity) => capacity,
            None if needs_capacity && !sheet.rows.is_empty() => {
                return Err(ParseError::new("it states no capacity; give a bin's with --capacity"));
            }
            None => Decimal { digits: total(), decimals: 0 },
        };
        let fixed = || [capacity, kerf, trim].into_iter().chain(supply.into_iter().flat_map(Supply::lengths));
        let fits = |&decimals: &u32| {
            decimals <= DECIMALS_MAX
                && capacity
                    .units(decimals)
                    .ok()
                    .zip(kerf.units(decimals).ok())
                    .is_some_and(|(capacity, kerf)| capacity.saturating_add(kerf) <= units_max)
        };
        let finest = |written: fn(Decimal) -> Decimal| {
            sizes().chain(fixed()).map(|number| written(number).decimals).max().filter(fits)
        };
        let decimals = match finest(|number| number).or_else(|| finest(Decimal::trimmed)) {
            Some(decimals) => decimals,
            None => {
                let least = fixed().map(|number| number.trimmed().decimals).fold(0, u32::max);
                let decimals = (least..=ROUNDED_DECIMALS.max(least)).rfind(fits).ok_or(ParseError::new(
                    "the capacity with the kerf is past 2^62 units; use a larger unit",
                ))?;
                let step = Decimal { digits: 1, decimals };
                remarks.warnings.push(format!("the sizes have more decimals than can be used, and are rounded up to {step}; choose a step with --round-up"));
                for size in sheet.sizes.iter_mut().skip(at).step_by(count) {
                    *size = size.rounded_up(decimals);
                }
                decimals
            }
        };
        let name = measure.name.clone().unwrap_or_default();
        let capacity = capacity.units(decimals).expect("it fits");
        resources.push(Resource { name, capacity, decimals, unit: measure.unit });
    }
    // A trim that is past all units is longer than any bar too.
    let losses = [kerf, trim]
        .map(|length| length.units(resources[0].decimals).unwrap_or(CAPACITY_MAX).min(CAPACITY_MAX));
    Ok((resources, losses))
}
