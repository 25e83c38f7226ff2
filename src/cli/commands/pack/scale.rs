//! The whole units that `pack` works in: for each resource, the finest that anything is written in.

use super::supply::Supply;
use crate::{
    input::{ParseError, Remarks, Sheet},
    packing::{
        CAPACITY_MAX, PART_MAX, Refusal, Resource,
        decimal::{DECIMALS_MAX, Decimal},
    },
};

/// Sizes with more decimals than can be used are rounded up to this many, or fewer if need be.
pub(super) const ROUNDED_DECIMALS: u32 = 9;

/// What the flags say, in the file's unit.
pub(super) struct Stated<'a> {
    pub kerf: Decimal,
    pub trim: Decimal,
    pub supply: Option<&'a Supply>,
    /// Whether a bin has no capacity.
    pub is_unbounded: bool,
    /// Whether it is an error if neither the flags nor the file have one.
    pub needs_capacity: bool,
}

/// The resources, and the kerf and the trim in units of the first.
pub(super) struct Scale {
    pub resources: Vec<Resource>,
    pub kerf: u64,
    pub trim: u64,
}

/// What is left of a bar of this `length`, if anything is.
pub(super) fn trimmed(length: u64, trim: u64) -> Option<u64> {
    length.checked_sub(2 * trim).filter(|&left| left > 0)
}

/// Each item's size in one resource.
pub(super) fn sizes_in(sheet: &Sheet, resource: usize) -> impl Iterator<Item = Decimal> {
    sheet.sizes.iter().copied().skip(resource).step_by(sheet.measures.len())
}

pub(super) fn round_up(sheet: &mut Sheet, resource: usize, decimals: u32) {
    for size in sheet.sizes.iter_mut().skip(resource).step_by(sheet.measures.len()) {
        *size = size.rounded_up(decimals);
    }
}

impl Scale {
    /// Rounds the sizes of `sheet` up if they are too fine, with a warning.
    pub fn choose(sheet: &mut Sheet, stated: &Stated, remarks: &mut Remarks) -> Result<Self, ParseError> {
        let mut resources = Vec::new();
        for at in 0..sheet.measures.len() {
            let capacity = capacity_in(sheet, at, stated)?;
            let decimals = decimals_for(sheet, at, capacity, stated, remarks)?;
            let measure = &sheet.measures[at];
            let name = measure.name.clone().unwrap_or_default();
            let capacity = capacity.units(decimals).expect("the decimals were chosen so");
            resources.push(Resource { name, capacity, decimals, unit: measure.unit });
        }
        // A trim that is past all units is longer than any bar too.
        let in_units =
            |length: Decimal| length.units(resources[0].decimals).unwrap_or(CAPACITY_MAX).min(CAPACITY_MAX);
        Ok(Self { kerf: in_units(stated.kerf), trim: in_units(stated.trim), resources })
    }

    /// What items may fill of a bin.
    pub fn usable(&self) -> Result<Vec<Resource>, Refusal> {
        if self.trim > 0 && self.resources.len() > 1 {
            return Err(Refusal::invalid("--trim does not combine with several resources; leave it out"));
        }
        let mut usable = self.resources.clone();
        usable[0].capacity = trimmed(usable[0].capacity, self.trim).ok_or_else(|| {
            Refusal::invalid("the trims at both ends leave nothing of the bar; give a smaller --trim")
        })?;
        Ok(usable)
    }
}

fn capacity_in(sheet: &Sheet, resource: usize, stated: &Stated) -> Result<Decimal, ParseError> {
    let given = sheet.measures[resource].capacity.or(sheet.capacities.get(resource).copied());
    match given.filter(|_| !stated.is_unbounded) {
        Some(Decimal { digits: 0, .. }) => {
            Err(ParseError::new("the capacity is 0; give a larger one with --capacity"))
        }
        Some(capacity) => Ok(capacity),
        None if stated.needs_capacity && !sheet.rows.is_empty() => {
            Err(ParseError::new("it states no capacity; give a bin's with --capacity"))
        }
        None => Ok(more_than_all(sheet, resource)),
    }
}

/// A capacity that is in nobody's way.
fn more_than_all(sheet: &Sheet, resource: usize) -> Decimal {
    let mut total = 1u128;
    for (size, row) in sizes_in(sheet, resource).zip(&sheet.rows) {
        let above_it = (size.digits / 10u128.pow(size.decimals)).saturating_add(1);
        total = total.saturating_add(above_it.saturating_mul(row.quantity.into()));
    }
    Decimal { digits: total, decimals: 0 }
}

/// As many as any number is written with, or else as any needs. If even those are too many, it rounds.
fn decimals_for(
    sheet: &mut Sheet,
    resource: usize,
    capacity: Decimal,
    stated: &Stated,
    remarks: &mut Remarks,
) -> Result<u32, ParseError> {
    let units_max = if sheet.measures.len() > 1 { PART_MAX } else { CAPACITY_MAX };
    let are_usable = |&decimals: &u32| {
        decimals <= DECIMALS_MAX
            && match (capacity.units(decimals), stated.kerf.units(decimals)) {
                (Ok(capacity), Ok(kerf)) => capacity.saturating_add(kerf) <= units_max,
                _ => false,
            }
    };
    let of_the_bins = || {
        [capacity, stated.kerf, stated.trim]
            .into_iter()
            .chain(stated.supply.into_iter().flat_map(Supply::lengths))
    };
    let numbers = || sizes_in(sheet, resource).chain(of_the_bins());
    let written = numbers().map(|number| number.decimals).max().filter(are_usable);
    let needed = || numbers().map(|number| number.trimmed().decimals).max().filter(are_usable);
    if let Some(decimals) = written.or_else(needed) {
        return Ok(decimals);
    }
    let least = of_the_bins().map(|number| number.trimmed().decimals).fold(0, u32::max);
    let decimals = (least..=ROUNDED_DECIMALS.max(least))
        .rfind(are_usable)
        .ok_or(ParseError::new("the capacity with the kerf is past 2^62 units; use a larger unit"))?;
    let step = Decimal { digits: 1, decimals };
    remarks.warnings.push(format!(
        "the sizes have more decimals than can be used, and are rounded up to {step}; choose a step with --round-up"
    ));
    round_up(sheet, resource, decimals);
    Ok(decimals)
}
