//! Units as people spell them, and exact conversion.

use crate::packing::{Dimension, Unit, decimal::Decimal};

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

/// A unit as it is written. Some letters mean several things.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::input) enum Spelt {
    Unit(Unit),
    /// Metres, minutes, mebibytes, or thousandths of a core or of a byte.
    SmallM,
    /// K, M, G, T or P, as the first to fifth of the [`Letters`]. G and T may be grams and tonnes, and M metres.
    Prefix(usize),
    /// Sixtieths, as in `1:30`: seconds, or beside hours, minutes.
    Clock,
    Count,
}

pub(in crate::input) fn unit(symbol: &str) -> Unit {
    symbol.parse().expect("the symbol is in the table")
}

impl Spelt {
    pub fn of(text: &str) -> Option<Self> {
        let text = text.trim_end_matches('.');
        if let Some(at) = ["K", "M", "G", "T", "P"].iter().position(|&letter| letter == text) {
            return Some(Self::Prefix(at));
        }
        let lower = text.to_lowercase();
        let spelt = SPELLINGS
            .iter()
            .find(|(_, spellings)| spellings.contains(&&*lower))
            .map(|(symbol, _)| unit(symbol));
        match &*lower {
            "m" => Some(Self::SmallM),
            "k" => Some(Self::Unit(unit("kB"))),
            _ if COUNTS.contains(&&*lower) => Some(Self::Count),
            _ => spelt
                .or_else(|| Unit::all().find(|unit| unit.symbol().eq_ignore_ascii_case(&lower)))
                .map(Self::Unit),
        }
    }

    /// What it means beside units of the kind `near`.
    pub fn resolved(self, near: Option<Dimension>, letters: Option<Letters>) -> Option<Unit> {
        Some(unit(match (self, near) {
            (Self::Unit(mass), Some(Dimension::Data)) if ["g", "t"].contains(&mass.symbol()) => {
                return Self::of(&mass.symbol().to_uppercase())?.resolved(near, letters);
            }
            (Self::Clock, _) => "s",
            (Self::Unit(unit), _) => return Some(unit),
            (Self::Count, _) => return None,
            (Self::SmallM, Some(Dimension::Count)) => "millicores",
            (Self::SmallM, Some(Dimension::Time)) => "min",
            (Self::SmallM, Some(Dimension::Data)) => "MiB",
            (Self::SmallM, _) | (Self::Prefix(1), Some(Dimension::Length)) => "m",
            (Self::Prefix(at @ (2 | 3)), Some(Dimension::Mass)) => ["g", "t"][at - 2],
            (Self::Prefix(at), _) if letters == Some(Letters::Decimal) => ["kB", "MB", "GB", "TB", "PB"][at],
            (Self::Prefix(at), _) => ["KiB", "MiB", "GiB", "TiB", "PiB"][at],
        }))
    }
}

pub(in crate::input) fn is_unit(text: &str) -> bool {
    text.len() <= 12 && Spelt::of(text).is_some()
}

fn gcd(a: u128, b: u128) -> u128 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// An exact number that need not have a decimal form.
#[derive(Clone, Copy)]
pub(super) struct Ratio(u128, u128);

impl Ratio {
    /// `value` in the unit `from`, counted in the unit `to`. None if it is beyond all use.
    pub fn new(value: Decimal, from: u128, to: u128) -> Option<Self> {
        let common = gcd(from, to);
        let above = value.digits.checked_mul(from / common)?;
        let below = 10u128.pow(value.decimals).checked_mul(to / common)?;
        let common = gcd(above, below);
        Some(Self(above / common, below / common))
    }

    pub fn exact(self) -> Option<Decimal> {
        let decimals = (0..=38).find(|&decimals| 10u128.pow(decimals).is_multiple_of(self.1))?;
        Some(Decimal { digits: self.0.checked_mul(10u128.pow(decimals) / self.1)?, decimals })
    }

    /// To a multiple of `step`: upward, or else to the nearest, with halves upward.
    pub fn rounded(self, step: Decimal, is_upward: bool) -> Option<Decimal> {
        let common = gcd(10u128.pow(step.decimals), self.1);
        let above = self.0.checked_mul(10u128.pow(step.decimals) / common)?;
        let below = (self.1 / common).checked_mul(step.digits)?;
        let steps = if is_upward { above.div_ceil(below) } else { above.checked_add(below / 2)? / below };
        Some(Decimal { digits: steps.checked_mul(step.digits)?, ..step })
    }
}
