//! Bins with several resources, or a cap on items.

use super::{Parts, Refusal, Unit, decimal, quoted};

pub(crate) const CAPACITY_MAX: u64 = 1 << 62;
pub(crate) const RESOURCES_MAX: usize = 16;
/// With several resources, no capacity is larger, so that any mix of them stays within 2^62.
pub(crate) const PART_MAX: u64 = 1 << 58;

const NAME_BYTES_MAX: usize = 64;

/// One of the things that a bin has a capacity in.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Resource {
    /// Such as `cpu`: 1 to 64 bytes.
    pub name: String,
    /// A bin's room in units, up to 2^58.
    pub capacity: u64,
    /// Units per 1, as a power of ten. Only for reading and showing sizes.
    pub decimals: u32,
    /// What 1 is. Only for reading and showing sizes.
    pub unit: Option<Unit>,
}

fn with_commas(number: &str) -> String {
    let mut text = number.to_owned();
    let whole_digits = number.find('.').unwrap_or(number.len());
    for at in (1..whole_digits).rev().skip(2).step_by(3) {
        text.insert(at, ',');
    }
    text
}

impl Resource {
    /// A resource of which a bin has `capacity` whole units.
    pub fn new(name: impl Into<String>, capacity: u64) -> Self {
        Self { name: name.into(), capacity, decimals: 0, unit: None }
    }

    /// Shows `10^decimals` units as 1.
    #[must_use]
    pub fn with_decimals(self, decimals: u32) -> Self {
        Self { decimals, ..self }
    }

    /// Says what 1 is.
    #[must_use]
    pub fn with_unit(self, unit: Unit) -> Self {
        Self { unit: Some(unit), ..self }
    }

    /// As it is stored or sent, with the unit by its symbol.
    pub(crate) fn stated(
        name: String,
        capacity: u64,
        decimals: u32,
        unit: Option<&str>,
    ) -> Result<Self, Refusal> {
        Ok(Self {
            name,
            capacity,
            decimals,
            unit: unit.filter(|symbol| !symbol.is_empty()).map(str::parse).transpose()?,
        })
    }

    /// `units` as the user writes them.
    pub(crate) fn show(&self, units: u64) -> String {
        decimal::show(units.into(), self.decimals)
    }

    /// With its unit, and with commas between the thousands. Data is rounded to the largest unit that fits.
    pub(crate) fn show_for_people(&self, units: u128) -> String {
        const KIB: f64 = 1024.0;
        let in_binary_units = |unit: &super::Unit| {
            unit.dimension() == super::Dimension::Data && unit.factor().is_power_of_two()
        };
        let bytes = self
            .unit
            .filter(in_binary_units)
            .map_or(0.0, |unit| units as f64 * unit.factor() as f64 / 10f64.powi(self.decimals as i32));
        if bytes >= KIB {
            let power = (bytes.log2() as usize / 10).min(5);
            let hundredths = (bytes / KIB.powi(power as i32) * 100.0).round() as u128;
            return format!(
                "{} {}iB",
                with_commas(&decimal::show_trimmed(hundredths, 2)),
                &" KMGTP"[power..=power]
            );
        }
        let number = with_commas(&decimal::show_trimmed(units, self.decimals));
        self.unit.map_or(number.clone(), |unit| format!("{number} {}", unit.symbol()))
    }
}

pub(crate) fn check_resources(resources: &[Resource]) -> Result<(), Refusal> {
    check_capacities(&resources.iter().map(|resource| resource.capacity).collect::<Vec<_>>())?;
    for (at, Resource { name, decimals, .. }) in resources.iter().enumerate() {
        let fault = if !(1..=NAME_BYTES_MAX).contains(&name.len())
            || name.contains(|c: char| c.is_control() || ",=".contains(c))
        {
            "has an unusable name; use 1 to 64 bytes, without commas or equals signs"
        } else if resources[..at].iter().any(|other| other.name.to_lowercase() == name.to_lowercase()) {
            "is named twice; name each once"
        } else if *decimals > decimal::DECIMALS_MAX {
            "has more than 18 decimals; use a larger unit"
        } else {
            continue;
        };
        return Err(Refusal::invalid(format!("the resource {} {fault}", quoted(name))));
    }
    Ok(())
}

/// One size for several: each times its factor, added up. What fits a bin also fits it mixed.
#[inline]
pub(crate) fn mixed(mix: &[u64], sizes: &[u64]) -> u64 {
    mix.iter().zip(sizes).map(|(factor, size)| factor * size).sum()
}

/// The mix in which each resource counts the same, to a part in 4,096 where there is room for that.
pub(crate) fn normal_mix(capacities: &[u64]) -> Parts {
    let scale =
        capacities.iter().fold(1, |scale, capacity| capacity.saturating_mul(4096).max(scale)).min(PART_MAX);
    capacities.iter().map(|capacity| scale / capacity).collect()
}

pub(crate) fn check_capacities(capacities: &[u64]) -> Result<(), Refusal> {
    if !(1..=RESOURCES_MAX).contains(&capacities.len()) {
        return Err(Refusal::invalid(format!(
            "there are {} resources; give from 1 to {RESOURCES_MAX}",
            capacities.len()
        )));
    }
    for &capacity in capacities.iter() {
        check_capacity(capacity)?;
    }
    if capacities.len() > 1 && capacities.iter().any(|&capacity| capacity > PART_MAX) {
        return Err(Refusal::invalid(
            "a capacity of one of several resources is past 2^58 units; use a larger unit",
        ));
    }
    Ok(())
}

pub(crate) fn check_max_items(max_items: u64) -> Result<(), Refusal> {
    if max_items == 0 { Err(Refusal::invalid("the cap on items is 0; use 1 or more")) } else { Ok(()) }
}

pub(crate) fn check_capacity(capacity: u64) -> Result<(), Refusal> {
    if (1..=CAPACITY_MAX).contains(&capacity) {
        return Ok(());
    }
    Err(Refusal::invalid(format!("the capacity is {capacity} units; use from 1 to 2^62")))
}
