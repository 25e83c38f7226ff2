//! From text to exact amounts: a number, with a unit if it has one.

mod column;
mod number;
mod units;

use std::str::FromStr;

pub(super) use column::{Column, read_column};
pub(crate) use number::DecimalMark;
pub(crate) use units::Letters;
use units::Ratio;
pub(super) use units::{Spelt, is_unit, unit};

use super::{ParseError, roles::dimension_of};
use crate::packing::{Dimension, PART_MAX, RESOURCES_MAX, Resource, Unit, decimal::Decimal, quoted};

/// The full-width forms of ASCII, and how far above it they are.
const FULL_WIDTH: fn(char) -> bool = |letter| ('！'..='～').contains(&letter);
const FULL_WIDTH_OFFSET: u32 = 0xfee0;

/// A number as it is written, in a file or in a flag.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Written {
    pub(crate) value: Decimal,
    pub(super) spelt: Option<Spelt>,
}

impl Written {
    /// `1200`, `1 200,5 mm`, `512Mi`, `7' 6"`, `1m30s`, `PT1M30S` or `1:02:03`.
    #[inline]
    pub(super) fn read(text: &str, mark: DecimalMark) -> Option<Self> {
        if let Some(value) = number::parse(text, mark) {
            return Some(Self { value, spelt: None });
        }
        // Spreadsheets mark a number that is kept as text in two ways.
        let text = text.strip_prefix("=\"").and_then(|text| text.strip_suffix('"')).unwrap_or(text);
        let text = text.strip_prefix(['\'', '+']).unwrap_or(text);
        // `kubectl describe` adds the share of the node.
        let text =
            text.strip_suffix("%)").and_then(|text| text.rsplit_once(" (")).map_or(text, |parts| parts.0);
        if text.len() > 80 {
            return None;
        } else if text.contains(FULL_WIDTH) {
            let narrow =
                |c| if FULL_WIDTH(c) { char::from_u32(u32::from(c) - FULL_WIDTH_OFFSET) } else { Some(c) };
            return Self::read(&text.chars().filter_map(narrow).collect::<String>(), mark);
        } else if let Some(duration) = text.strip_prefix("PT") {
            return Self::read(&duration.to_lowercase().replace('m', "min"), mark)
                .filter(|written| written.spelt.is_some());
        } else if !text.starts_with(|c: char| c.is_numeric() || ".,".contains(c)) {
            return None;
        }
        Self::simple(text, mark).or_else(|| Self::compound(text, mark)).or_else(|| Self::clock(text, mark))
    }

    fn simple(text: &str, mark: DecimalMark) -> Option<Self> {
        let number = text.trim_end_matches(|c: char| !c.is_numeric());
        match text[number.len()..].trim() {
            "" | "." => Some(Self { value: number::parse(text, mark)?, spelt: None }),
            // The metrics of Kubernetes count cores in billionths or millionths.
            part @ ("n" | "u") => {
                let value = shifted(number::parse(number, mark)?, if part == "n" { 6 } else { 3 })?;
                Some(Self { value, spelt: Some(Spelt::Unit(unit("millicores"))) })
            }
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
        let small = rest.spelt.map_or(is_feet.then(|| unit("in")), |spelt| spelt.resolved(near, None))?;
        let large = first
            .spelt?
            .resolved(near, None)
            .filter(|large| [large, &small].iter().all(|unit| Some(unit.dimension()) == near))?;
        let times = Some(large.factor() / small.factor())
            .filter(|times| *times > 1 && times * small.factor() == large.factor())?;
        Some(Self {
            value: plus(first.value.digits.checked_mul(times)?, rest.value)?,
            spelt: Some(Spelt::Unit(small)),
        })
    }

    /// `1:30`, `1:02:03`, or with days as Slurm has them, `2-01:02:03`.
    fn clock(text: &str, mark: DecimalMark) -> Option<Self> {
        let (days, text) =
            text.split_once('-').filter(|_| text.matches(':').count() == 2).unwrap_or(("0", text));
        let (larger, last) =
            text.rsplit_once(':').filter(|parts| parts.1.get(..2).is_some_and(|two| two < "60"))?;
        let whole = |text: &str| text.parse::<u32>().ok().map(u128::from);
        let (sixties, spelt) = match larger.split_once(':') {
            None => (whole(larger)?, Spelt::Clock),
            Some((hours, minutes)) => {
                let minutes = whole(minutes).filter(|&minutes| minutes < 60)?;
                ((whole(days)? * 24 + whole(hours)?) * 60 + minutes, Spelt::Unit(unit("s")))
            }
        };
        let last = number::parse(last, mark).filter(|last| last.digits / 10u128.pow(last.decimals) < 60)?;
        Some(Self { value: plus(sixties * 60, last)?, spelt: Some(spelt) })
    }

    /// In the unit of `measure`. Without a unit of its own it is taken to be in that one.
    pub(crate) fn in_unit_of(
        self,
        measure: &Measure,
        letters: Option<Letters>,
    ) -> Result<Decimal, ParseError> {
        let is_cpu = measure.name.as_deref().and_then(dimension_of) == Some(Dimension::Count);
        let to = measure.unit.or(is_cpu.then(|| unit("cores")));
        let Some(from) = self.spelt.and_then(|spelt| spelt.resolved(to.map(Unit::dimension), letters)) else {
            return Ok(self.value);
        };
        let to = to.ok_or_else(|| {
            ParseError::new(format!(
                "{} {from} has a unit, and the capacity has none; give both one, or neither",
                self.value
            ))
        })?;
        let value = self.value;
        if letters.is_none()
            && measure.is_unsure_of_letters("")
            && matches!(self.spelt, Some(Spelt::Prefix(_)))
        {
            return Err(ParseError::new(format!(
                "the memory's unit is unclear; write {value}{from}, or {LETTERS_REMEDY}"
            )));
        }
        convert(value, from, to, None).map_err(|error| match from.dimension() == to.dimension() {
            true => ParseError::new(format!(
                "{value} {from} is no exact decimal in {to}; write the capacity or the stock with the unit `{from}`"
            )),
            false => error,
        })
    }

    /// Its unit, where it is the capacity of what is called `name`.
    pub(crate) fn unit(self, name: Option<&str>, letters: Option<Letters>) -> Option<Unit> {
        self.spelt?.resolved(name.and_then(dimension_of), letters)
    }
}

const LETTERS_REMEDY: &str = "give --unit-letters 1024 as for Slurm, or 1000 as for Kubernetes";

/// Divided by ten so many times.
fn shifted(value: Decimal, places: u32) -> Option<Decimal> {
    Some(Decimal { decimals: value.decimals + places, ..value })
        .filter(|value| value.decimals <= 38)
        .map(Decimal::trimmed)
}

/// `3`, `3.0` or `x3`.
pub(super) fn whole(text: &str, mark: DecimalMark) -> Option<u128> {
    let marks = [mark, DecimalMark::Point, DecimalMark::Comma];
    let written =
        marks.into_iter().find_map(|mark| Written::read(text.trim_matches(['x', '×', ' ']), mark))?;
    let is_count = !matches!(written.spelt, Some(Spelt::Clock | Spelt::Prefix(_)));
    Some(written.value.trimmed())
        .filter(|number| number.decimals == 0 && is_count)
        .map(|number| number.digits)
}

fn plus(whole: u128, rest: Decimal) -> Option<Decimal> {
    Some(Decimal { digits: whole.checked_mul(10u128.pow(rest.decimals))?.checked_add(rest.digits)?, ..rest })
}

/// A step to round to, and whether always upward.
type Rounding = Option<(Decimal, bool)>;

fn convert(value: Decimal, from: Unit, to: Unit, rounding: Rounding) -> Result<Decimal, ParseError> {
    if from.dimension() != to.dimension() {
        return Err(ParseError::new(format!(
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
        ParseError::new(format!(
            "{value} {from} is no exact decimal in {to}; give the capacity in {from}, or use --round-up STEP"
        ))
    })
}

pub(super) fn is_amount(text: &str) -> bool {
    [DecimalMark::Point, DecimalMark::Comma].into_iter().any(|mark| Written::read(text, mark).is_some())
}

/// On the command line the decimal mark is the point, and nothing parts thousands.
impl FromStr for Written {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let is_grouped = |written: &Self| {
            text.contains([',', '_'])
                || written.spelt == Some(Spelt::Clock)
                || (written.spelt.is_none()
                    && Decimal::parse(text).or_else(|| number::fraction(text)).is_none())
        };
        let written = Self::read(text, DecimalMark::Point).filter(|written| !is_grouped(written));
        written.ok_or_else(|| ParseError::new("write a number such as 2400, 2.4, '47 1/2' or 16ft"))
    }
}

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
    /// Slurm and Kubernetes disagree about a bare K, M or G of memory. That matters unless the capacity has one too.
    fn is_unsure_of_letters(&self, header: &str) -> bool {
        !self.has_letter
            && [self.name.as_deref().unwrap_or_default(), header]
                .map(dimension_of)
                .contains(&Some(Dimension::Data))
    }

    /// Those of a store.
    pub fn of(resources: &[Resource]) -> Vec<Self> {
        let measure = |resource: &Resource| Self {
            name: (resources.len() > 1 || resource.capacity == PART_MAX).then(|| resource.name.clone()),
            capacity: Some(Decimal { digits: resource.capacity.into(), decimals: resource.decimals }),
            unit: resource.unit,
            ..Self::default()
        };
        resources.iter().map(measure).collect()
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
            has_letter: matches!(capacity.spelt, Some(Spelt::Prefix(_))),
            is_converted: false,
        };
        self.0.iter().map(measure).collect()
    }
}

impl FromStr for Capacity {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        if !text.contains('=') {
            return Ok(Self(vec![(None, text.parse()?)]));
        }
        let mut measures: Vec<(Option<String>, Written)> = Vec::new();
        for part in text.split(',') {
            let named = part
                .split_once('=')
                .map(|(name, size)| (name.trim(), size.trim()))
                .filter(|named| !named.0.is_empty());
            let (name, size) = named.ok_or_else(|| {
                ParseError::new(format!(
                    "{} names no resource; write NAME=SIZE for each, with commas between",
                    quoted(part)
                ))
            })?;
            if measures
                .iter()
                .flat_map(|measure| &measure.0)
                .any(|other| other.to_lowercase() == name.to_lowercase())
            {
                return Err(ParseError::new(format!(
                    "the resource {} is named twice; name each once",
                    quoted(name)
                )));
            } else if measures.len() == RESOURCES_MAX {
                return Err(ParseError::new(format!(
                    "there are more than {RESOURCES_MAX} resources; leave some out"
                )));
            }
            measures.push((Some(name.into()), size.parse()?));
        }
        Ok(Self(measures))
    }
}
