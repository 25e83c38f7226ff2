//! From text to exact amounts: a number, with a unit if it has one.

mod column;
mod number;
mod units;

use std::str::FromStr;

pub(super) use column::{Column, read_column};
pub(crate) use number::DecimalMark;
use units::Ratio;
pub(super) use units::{Spelt, is_unit, unit};

use super::{Misread, roles::dimension_of};
use crate::packing::{Dimension, PART_MAX, RESOURCES_MAX, Resource, Unit, decimal::Decimal, quoted};

/// A number as it is written, in a file or in a flag.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Written {
    pub(crate) value: Decimal,
    pub(super) spelt: Option<Spelt>,
}

impl Written {
    /// `1200`, `1 200,5 mm`, `512Mi`, `7' 6"`, `1m30s` or `1:02:03`.
    #[inline]
    pub(super) fn read(text: &str, mark: DecimalMark) -> Option<Self> {
        if let Some(value) = number::parse(text, mark) {
            return Some(Self { value, spelt: None });
        }
        // Spreadsheets mark a number that is kept as text in two ways.
        let text = text.strip_prefix("=\"").and_then(|text| text.strip_suffix('"')).unwrap_or(text);
        let text = text.strip_prefix(['\'', '+']).unwrap_or(text);
        if text.len() > 80 || !text.starts_with(|c: char| c.is_numeric() || ".,".contains(c)) {
            return None;
        }
        Self::simple(text, mark).or_else(|| Self::compound(text, mark)).or_else(|| Self::clock(text, mark))
    }

    fn simple(text: &str, mark: DecimalMark) -> Option<Self> {
        let number = text.trim_end_matches(|c: char| !c.is_numeric());
        match text[number.len()..].trim() {
            "" | "." => Some(Self { value: number::parse(text, mark)?, spelt: None }),
            unit => Some(Self { value: number::parse(number, mark)?, spelt: Some(Spelt::of(unit)?) }),
        }
    }

    /// Feet and inches, or hours, minutes and seconds: their sum in the smallest.
    fn compound(text: &str, mark: DecimalMark) -> Option<Self> {
        let after_number = text.find(|c: char| !c.is_ascii_digit())?;
        let (first, rest) = text.split_at(after_number + text[after_number..].find(char::is_numeric)?);
        let first = Self::simple(first.trim_end_matches(['-', ' ']), mark)?;
        let rest = Self::simple(rest, mark).or_else(|| Self::compound(rest, mark))?;
        let is_feet = first.spelt == Some(Spelt::Unit(unit("ft")));
        let near = Some(if is_feet { Dimension::Length } else { Dimension::Time });
        let small = rest.spelt.map_or(is_feet.then(|| unit("in")), |spelt| spelt.resolved(near, false))?;
        let large = first
            .spelt?
            .resolved(near, false)
            .filter(|large| [large, &small].iter().all(|unit| Some(unit.dimension()) == near))?;
        let times = Some(large.factor() / small.factor())
            .filter(|times| *times > 1 && times * small.factor() == large.factor())?;
        Some(Self {
            value: plus(first.value.digits.checked_mul(times)?, rest.value)?,
            spelt: Some(Spelt::Unit(small)),
        })
    }

    /// Hours, minutes and seconds.
    fn clock(text: &str, mark: DecimalMark) -> Option<Self> {
        let [hours, minutes, seconds] = text.split(':').collect::<Vec<_>>()[..] else { return None };
        let minutes = u128::from(hours.parse::<u32>().ok()?) * 60
            + u128::from(minutes.parse::<u8>().ok().filter(|&minutes| minutes < 60)?);
        Some(Self {
            value: plus(minutes * 60, number::parse(seconds, mark)?)?,
            spelt: Some(Spelt::Unit(unit("s"))),
        })
    }

    /// In the unit of `measure`. Without a unit of its own it is taken to be in that one.
    pub(crate) fn in_unit_of(self, measure: &Measure) -> Result<Decimal, Misread> {
        let is_cpu = measure.name.as_deref().and_then(dimension_of) == Some(Dimension::Count);
        let to = measure.unit.or(is_cpu.then(|| unit("cores")));
        let Some(from) = self.spelt.and_then(|spelt| spelt.resolved(to.map(Unit::dimension), false)) else {
            return Ok(self.value);
        };
        let to = to.ok_or_else(|| {
            Misread::new(format!(
                "{} {from} has a unit, and the capacity has none; give both one, or neither",
                self.value
            ))
        })?;
        let value = self.value;
        // In a column of memory it is read as Kubernetes does, and the same text must not give two sizes.
        let is_memory = measure.name.as_deref().is_some_and(names_memory);
        if let Some(decimal @ Spelt::Prefix(_)) = self.spelt.filter(|_| is_memory) {
            let other = decimal.resolved(Some(Dimension::Data), true).unwrap_or(from);
            return Err(Misread::new(format!(
                "the memory's unit is unclear; write {value}{from} or {value}{other}"
            )));
        }
        convert(value, from, to, None).map_err(|misread| match from.dimension() == to.dimension() {
            true => Misread::new(format!(
                "{value} {from} is no exact decimal in {to}; write the capacity or the stock with the unit `{from}`"
            )),
            false => misread,
        })
    }

    /// Its unit, where it is the capacity of what is called `name`.
    pub(crate) fn unit(self, name: Option<&str>) -> Option<Unit> {
        self.spelt?.resolved(name.and_then(dimension_of), false)
    }
}

/// Kubernetes and `du` disagree about a bare K, M or G of this.
fn names_memory(name: &str) -> bool {
    name.to_lowercase().contains("mem")
}

fn plus(whole: u128, rest: Decimal) -> Option<Decimal> {
    Some(Decimal { digits: whole.checked_mul(10u128.pow(rest.decimals))?.checked_add(rest.digits)?, ..rest })
}

/// A step to round to, and whether always upward.
type Rounding = Option<(Decimal, bool)>;

fn convert(value: Decimal, from: Unit, to: Unit, rounding: Rounding) -> Result<Decimal, Misread> {
    if from.dimension() != to.dimension() {
        return Err(Misread::new(format!(
            "{value} {from} cannot be converted to {to}; use units of one kind"
        )));
    }
    let ratio = Ratio::new(value, from.factor(), to.factor());
    let converted = match rounding {
        Some((step, is_upward)) => ratio.and_then(|ratio| ratio.rounded(step, is_upward)),
        None if from == to => Some(value),
        None => ratio.and_then(Ratio::exact),
    };
    converted.ok_or_else(|| {
        Misread::new(format!(
            "{value} {from} is no exact decimal in {to}; give the capacity in {from}, or use --round-up STEP"
        ))
    })
}

pub(super) fn is_amount(text: &str) -> bool {
    [DecimalMark::Point, DecimalMark::Comma].into_iter().any(|mark| Written::read(text, mark).is_some())
}

/// On the command line the decimal mark is the point, and nothing parts thousands.
impl FromStr for Written {
    type Err = Misread;

    fn from_str(text: &str) -> Result<Self, Misread> {
        let is_grouped = |written: &Self| {
            text.contains([',', '_'])
                || (written.spelt.is_none()
                    && Decimal::parse(text).or_else(|| number::fraction(text)).is_none())
        };
        let written = Self::read(text, DecimalMark::Point).filter(|written| !is_grouped(written));
        written.ok_or_else(|| Misread::new("write a number such as 2400, 2.4, '47 1/2' or 16ft"))
    }
}

/// One thing that items have a size in.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Measure {
    /// Of its column. None for the only one.
    pub name: Option<String>,
    pub capacity: Option<Decimal>,
    pub unit: Option<Unit>,
}

impl Measure {
    pub fn new(name: Option<&str>, capacity: Written) -> Self {
        Self { name: name.map(Into::into), capacity: Some(capacity.value), unit: capacity.unit(name) }
    }

    /// Those of a store.
    pub fn of(resources: &[Resource]) -> Vec<Self> {
        let measure = |resource: &Resource| Self {
            name: (resources.len() > 1 || resource.capacity == PART_MAX).then(|| resource.name.clone()),
            capacity: Some(Decimal { digits: resource.capacity.into(), decimals: resource.decimals }),
            unit: resource.unit,
        };
        resources.iter().map(measure).collect()
    }
}

/// What `--capacity` says: `2400`, `16ft`, or `cpu=192,memory=1TiB`.
#[derive(Clone, Debug)]
pub(crate) struct Capacity(pub Vec<Measure>);

impl FromStr for Capacity {
    type Err = Misread;

    fn from_str(text: &str) -> Result<Self, Misread> {
        if !text.contains('=') {
            return Ok(Self(vec![Measure::new(None, text.parse()?)]));
        }
        let mut measures: Vec<Measure> = Vec::new();
        for part in text.split(',') {
            let named = part
                .split_once('=')
                .map(|(name, size)| (name.trim(), size.trim()))
                .filter(|named| !named.0.is_empty());
            let (name, size) = named.ok_or_else(|| {
                Misread::new(format!(
                    "{} names no resource; write NAME=SIZE for each, with commas between",
                    quoted(part)
                ))
            })?;
            if measures
                .iter()
                .flat_map(|measure| &measure.name)
                .any(|other| other.to_lowercase() == name.to_lowercase())
            {
                return Err(Misread::new(format!(
                    "the resource {} is named twice; name each once",
                    quoted(name)
                )));
            } else if measures.len() == RESOURCES_MAX {
                return Err(Misread::new(format!(
                    "there are more than {RESOURCES_MAX} resources; leave some out"
                )));
            }
            measures.push(Measure::new(Some(name), size.parse()?));
        }
        Ok(Self(measures))
    }
}
