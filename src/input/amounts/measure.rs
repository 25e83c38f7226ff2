//! What sizes are sizes of. A *measure* is a resource, as far as it is known while a file is read.

use std::str::FromStr;

use super::{
    units::{Letters, convert, unit},
    written::Written,
};
use crate::{
    input::{ParseError, words::dimension_of},
    packing::{Dimension, PART_MAX, RESOURCES_MAX, Resource, Unit, decimal::Decimal, quoted},
};

pub(in crate::input) const LETTERS_REMEDY: &str =
    "give --unit-letters 1024 as for Slurm, or 1000 as for Kubernetes";

/// One thing that items have a size in.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Measure {
    /// Of its column. None for the only one.
    pub name: Option<String>,
    pub capacity: Option<Decimal>,
    pub unit: Option<Unit>,
    /// Whether the capacity was written with a bare K, M or G.
    pub has_letter: bool,
    /// Whether the file that was read has sizes in another unit.
    pub is_converted: bool,
}

impl Measure {
    /// Those of a store.
    pub fn of(resources: &[Resource]) -> Vec<Self> {
        let measure = |resource: &Resource| {
            let is_of_hosts = resource.capacity == PART_MAX;
            Self {
                name: (resources.len() > 1 || is_of_hosts).then(|| resource.name.clone()),
                capacity: Some(Decimal { digits: resource.capacity.into(), decimals: resource.decimals }),
                unit: resource.unit,
                ..Self::default()
            }
        };
        resources.iter().map(measure).collect()
    }

    /// `value`, which is in the unit `from`, in its own.
    pub fn converted(&self, value: Decimal, from: Option<Unit>) -> Result<Decimal, ParseError> {
        from.zip(self.unit).map_or(Ok(value), |(from, to)| convert(value, from, to, None))
    }

    /// The kind of unit that its name suggests.
    pub(in crate::input) fn dimension_by_name(&self) -> Option<Dimension> {
        dimension_of(self.name.as_deref()?)
    }

    /// Slurm and Kubernetes disagree about a bare K, M or G of memory. That matters unless the capacity has one too.
    pub(in crate::input) fn is_unsure_of_letters(&self, header: &str) -> bool {
        let is_memory = [self.dimension_by_name(), dimension_of(header)].contains(&Some(Dimension::Data));
        is_memory && !self.has_letter
    }
}

impl Written {
    /// In the unit of `measure`. Without a unit of its own it is taken to be in that one.
    pub(crate) fn in_unit_of(
        self,
        measure: &Measure,
        letters: Option<Letters>,
    ) -> Result<Decimal, ParseError> {
        let value = self.value;
        let is_cpu = measure.dimension_by_name() == Some(Dimension::Count);
        let to = measure.unit.or(is_cpu.then(|| unit("cores")));
        let Some(from) = self.spelt.and_then(|spelt| spelt.resolved(to.map(Unit::dimension), letters)) else {
            return Ok(value);
        };
        let Some(to) = to else {
            return Err(ParseError::new(format!(
                "{value} {from} has a unit, and the capacity has none; give both one, or neither"
            )));
        };
        let has_unsettled_letter = letters.is_none() && self.has_letter();
        if has_unsettled_letter && measure.is_unsure_of_letters("") {
            return Err(ParseError::new(format!(
                "the memory's unit is unclear; write {value}{from}, or {LETTERS_REMEDY}"
            )));
        }
        match convert(value, from, to, None) {
            // A flag is not rounded, so it needs another remedy than a file does.
            Err(_) if from.dimension() == to.dimension() => Err(ParseError::new(format!(
                "{value} {from} is no exact decimal in {to}; write the capacity or the stock with the unit `{from}`"
            ))),
            converted => converted,
        }
    }

    /// Its unit, where it is the capacity of what is called `name`.
    pub(crate) fn unit(self, name: Option<&str>, letters: Option<Letters>) -> Option<Unit> {
        self.spelt?.resolved(name.and_then(dimension_of), letters)
    }
}

/// What `--capacity` says: `2400`, `16ft`, or `cpu=192,memory=1TiB`.
#[derive(Clone, Debug)]
pub(crate) struct Capacity(Vec<(Option<String>, Written)>);

impl Capacity {
    pub fn measures(&self, letters: Option<Letters>) -> Vec<Measure> {
        let measure = |(name, capacity): &(Option<String>, Written)| Measure {
            name: name.clone(),
            capacity: Some(capacity.value),
            unit: capacity.unit(name.as_deref(), letters),
            has_letter: capacity.has_letter(),
            is_converted: false,
        };
        self.0.iter().map(measure).collect()
    }

    fn has(&self, name: &str) -> bool {
        self.0.iter().flat_map(|(name, _)| name).any(|other| other.to_lowercase() == name.to_lowercase())
    }
}

impl FromStr for Capacity {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        if !text.contains('=') {
            return Ok(Self(vec![(None, text.parse()?)]));
        }
        let mut capacity = Self(Vec::new());
        for part in text.split(',') {
            let (name, size) = part.split_once('=').unwrap_or_default();
            let name = name.trim();
            if name.is_empty() {
                return Err(ParseError::new(format!(
                    "{} names no resource; write NAME=SIZE for each, with commas between",
                    quoted(part)
                )));
            }
            if capacity.has(name) {
                return Err(ParseError::new(format!(
                    "the resource {} is named twice; name each once",
                    quoted(name)
                )));
            }
            if capacity.0.len() == RESOURCES_MAX {
                return Err(ParseError::new(format!(
                    "there are more than {RESOURCES_MAX} resources; leave some out"
                )));
            }
            capacity.0.push((Some(name.into()), size.trim().parse()?));
        }
        Ok(capacity)
    }
}
