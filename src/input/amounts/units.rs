//! Units as people spell them, and exact conversion.

use super::number::DECIMALS_MAX;
use crate::{
    input::ParseError,
    packing::{Dimension, Unit, decimal::Decimal},
};

/// Spellings beside the symbols, in lower case, and the symbol of each.
const SPELLINGS: &[(&str, &[&str])] = &[
    ("mm", &["мм", "millimeters", "millimetres"]),
    ("cm", &["см"]),
    ("m", &["м", "meter", "meters", "metre", "metres"]),
    ("in", &["inch", "inches", "\"", "″", "”", "''"]),
    ("ft", &["foot", "feet", "'", "′", "’"]),
    ("yd", &["yard", "yards"]),
    ("B", &["byte", "bytes"]),
    ("KiB", &["ki"]),
    ("MiB", &["mi"]),
    ("GiB", &["gi"]),
    ("TiB", &["ti"]),
    ("PiB", &["pi"]),
    ("us", &["µs", "μs"]),
    ("ms", &["msec", "millis", "milliseconds"]),
    ("s", &["sec", "secs", "second", "seconds"]),
    ("min", &["mins", "minute", "minutes"]),
    ("h", &["hr", "hrs", "hour", "hours"]),
    ("d", &["day", "days"]),
    ("lb", &["lbs"]),
    ("cores", &["core", "cpus", "vcpu", "vcpus"]),
    ("millicores", &["milli", "mcpu", "millicpu"]),
    ("MB", &["megabytes"]),
    ("GB", &["gigabytes"]),
];
/// These say only that things are counted.
const COUNTS: &[&str] = &["tokens", "pcs", "pc", "ea", "шт"];

/// What a bare K, M, G, T or P means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Letters {
    /// Powers of 1,024, as to Slurm, Docker and `du`
    #[value(name = "1024")]
    Binary,
    /// Powers of 1,000, as to Kubernetes
    #[value(name = "1000")]
    Decimal,
}

/// A longer cell is no unit, and is not looked up.
const UNIT_CELL_BYTES_MAX: usize = 12;
/// The bare letters, and the unit of data that each stands for.
const PREFIXES: [&str; 5] = ["K", "M", "G", "T", "P"];
const BINARY_UNITS: [&str; 5] = ["KiB", "MiB", "GiB", "TiB", "PiB"];
const DECIMAL_UNITS: [&str; 5] = ["kB", "MB", "GB", "TB", "PB"];

/// A unit as it is written. Some letters mean several things.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::input) enum Spelt {
    Unit(Unit),
    /// Metres, minutes, mebibytes, or thousandths of a core or of a byte.
    SmallM,
    /// K, M, G, T or P, by its place among the [`PREFIXES`]. G and T may be grams and tonnes, and M metres.
    Prefix(usize),
    /// Sixtieths, as in `1:30`: seconds, or beside hours, minutes.
    Clock,
    /// One of the [`COUNTS`].
    Count,
}

/// For a symbol that stands in the code.
pub(in crate::input) fn unit(symbol: &str) -> Unit {
    symbol.parse().expect("the symbol is in the table")
}

pub(in crate::input) fn is_unit(text: &str) -> bool {
    text.len() <= UNIT_CELL_BYTES_MAX && Spelt::of(text).is_some()
}

impl Spelt {
    pub fn of(text: &str) -> Option<Self> {
        let text = text.trim_end_matches('.');
        if let Some(at) = PREFIXES.iter().position(|&letter| letter == text) {
            return Some(Self::Prefix(at));
        }
        match text.to_lowercase().as_str() {
            "m" => Some(Self::SmallM),
            "k" => Some(Self::Unit(unit("kB"))),
            word if COUNTS.contains(&word) => Some(Self::Count),
            word => match SPELLINGS.iter().find(|(_, spellings)| spellings.contains(&word)) {
                Some((symbol, _)) => Some(Self::Unit(unit(symbol))),
                None => Unit::all().find(|unit| unit.symbol().eq_ignore_ascii_case(word)).map(Self::Unit),
            },
        }
    }

    /// What it means beside units of the kind `near`. None for a count.
    pub fn resolved(self, near: Option<Dimension>, letters: Option<Letters>) -> Option<Unit> {
        let symbol = match (self, near) {
            // Docker writes `2g` for memory.
            (Self::Unit(mass), Some(Dimension::Data)) if ["g", "t"].contains(&mass.symbol()) => {
                return Self::of(&mass.symbol().to_uppercase())?.resolved(near, letters);
            }
            (Self::Unit(unit), _) => return Some(unit),
            (Self::Count, _) => return None,
            (Self::Clock, _) => "s",
            (Self::SmallM, Some(Dimension::Count)) => "millicores",
            (Self::SmallM, Some(Dimension::Time)) => "min",
            (Self::SmallM, Some(Dimension::Data)) => "MiB",
            (Self::SmallM, _) => "m",
            (Self::Prefix(at), _) => match (PREFIXES[at], near) {
                ("M", Some(Dimension::Length)) => "m",
                ("G", Some(Dimension::Mass)) => "g",
                ("T", Some(Dimension::Mass)) => "t",
                _ if letters == Some(Letters::Decimal) => DECIMAL_UNITS[at],
                _ => BINARY_UNITS[at],
            },
        };
        Some(unit(symbol))
    }
}

/// What `--round` or `--round-up` asks for.
#[derive(Clone, Copy)]
pub(in crate::input) struct Rounding {
    /// Each size becomes a multiple of this.
    pub step: Decimal,
    /// Otherwise to the nearest, with halves upward.
    pub is_upward: bool,
}

impl Rounding {
    /// None if `value` has too many digits.
    pub fn apply(self, value: Decimal) -> Option<Decimal> {
        Ratio::new(value, 1, 1)?.rounded(self)
    }
}

/// Without `rounding` the result must be exact: 1 ft is 304.8 mm, but 1 mm is no decimal number of feet.
pub(in crate::input) fn convert(
    value: Decimal,
    from: Unit,
    to: Unit,
    rounding: Option<Rounding>,
) -> Result<Decimal, ParseError> {
    if from.dimension() != to.dimension() {
        return Err(ParseError::new(format!(
            "{value} {from} cannot be converted to {to}; use units of one kind"
        )));
    }
    let ratio = Ratio::new(value, from.factor(), to.factor());
    let converted = match rounding {
        Some(rounding) => ratio.and_then(|ratio| ratio.rounded(rounding)),
        None if from == to => Some(value),
        None => ratio.and_then(Ratio::exact),
    };
    converted.ok_or_else(|| {
        ParseError::new(format!(
            "{value} {from} is no exact decimal in {to}; give the capacity in {from}, or use --round-up STEP"
        ))
    })
}

fn gcd(a: u128, b: u128) -> u128 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// An exact number that need not have a decimal form, in lowest terms. Its methods give None on overflow.
#[derive(Clone, Copy)]
struct Ratio {
    numerator: u128,
    denominator: u128,
}

impl Ratio {
    /// `value * from / to`.
    fn new(value: Decimal, from: u128, to: u128) -> Option<Self> {
        let common = gcd(from, to);
        let numerator = value.digits.checked_mul(from / common)?;
        let denominator = 10u128.pow(value.decimals).checked_mul(to / common)?;
        let common = gcd(numerator, denominator);
        Some(Self { numerator: numerator / common, denominator: denominator / common })
    }

    fn exact(self) -> Option<Decimal> {
        let decimals =
            (0..=DECIMALS_MAX).find(|&decimals| 10u128.pow(decimals).is_multiple_of(self.denominator))?;
        let digits = self.numerator.checked_mul(10u128.pow(decimals) / self.denominator)?;
        Some(Decimal { digits, decimals })
    }

    fn rounded(self, Rounding { step, is_upward }: Rounding) -> Option<Decimal> {
        // `above / below` is the number of steps.
        let common = gcd(10u128.pow(step.decimals), self.denominator);
        let above = self.numerator.checked_mul(10u128.pow(step.decimals) / common)?;
        let below = (self.denominator / common).checked_mul(step.digits)?;
        let steps = if is_upward { above.div_ceil(below) } else { above.checked_add(below / 2)? / below };
        Some(Decimal { digits: steps.checked_mul(step.digits)?, ..step })
    }
}
