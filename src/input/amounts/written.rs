//! One amount as it is written, in a file or in a flag.
//!
//! | form | such as |
//! | --- | --- |
//! | simple | `1200`, `1 200,5 mm`, `512Mi` |
//! | compound | `7' 6"`, `1m30s`, `PT1M30S` |
//! | clock | `1:30`, `1:02:03`, `2-01:02:03` |

use std::str::FromStr;

use super::{
    number::{self, DecimalMark, plus, shifted, whole_part},
    units::{Spelt, unit},
};
use crate::{
    input::ParseError,
    packing::{Dimension, decimal::Decimal},
};

/// No amount is longer. This also bounds the recursion through a compound one.
const AMOUNT_BYTES_MAX: usize = 80;
/// How far the full-width forms of East Asian text are above those of ASCII.
const FULL_WIDTH_OFFSET: u32 = 0xfee0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Written {
    pub(crate) value: Decimal,
    pub(in crate::input) spelt: Option<Spelt>,
}

impl Written {
    #[inline]
    pub(in crate::input) fn read(text: &str, mark: DecimalMark) -> Option<Self> {
        if let Some(value) = number::parse(text, mark) {
            return Some(Self { value, spelt: None });
        }
        let text = undecorated(text);
        if text.len() > AMOUNT_BYTES_MAX {
            return None;
        }
        if text.contains(is_full_width) {
            return Self::read(&text.chars().map(narrowed).collect::<String>(), mark);
        }
        // A duration of ISO 8601, in which M is minutes.
        if let Some(duration) = text.strip_prefix("PT") {
            let written = Self::read(&duration.to_lowercase().replace('m', "min"), mark)?;
            return written.spelt.is_some().then_some(written);
        }
        if !text.starts_with(|c: char| c.is_numeric() || ".,".contains(c)) {
            return None;
        }
        Self::simple(text, mark).or_else(|| Self::compound(text, mark)).or_else(|| Self::clock(text, mark))
    }

    /// Whether its unit is a bare K, M, G, T or P.
    pub(crate) fn has_letter(self) -> bool {
        matches!(self.spelt, Some(Spelt::Prefix(_)))
    }

    fn simple(text: &str, mark: DecimalMark) -> Option<Self> {
        let number = text.trim_end_matches(|c: char| !c.is_numeric());
        let millicores = |places| {
            let value = shifted(number::parse(number, mark)?, places)?;
            Some(Self { value, spelt: Some(Spelt::Unit(unit("millicores"))) })
        };
        match text[number.len()..].trim() {
            "" | "." => Some(Self { value: number::parse(text, mark)?, spelt: None }),
            // The metrics of Kubernetes count cores in billionths or millionths.
            "n" => millicores(6),
            "u" => millicores(3),
            unit => Some(Self { value: number::parse(number, mark)?, spelt: Some(Spelt::of(unit)?) }),
        }
    }

    /// Feet and inches, or hours, minutes and seconds: their sum in the smallest.
    fn compound(text: &str, mark: DecimalMark) -> Option<Self> {
        let first_unit_start = text.find(|c: char| !c.is_ascii_digit())?;
        let rest_start = first_unit_start + text[first_unit_start..].find(char::is_numeric)?;
        let (first, rest) = text.split_at(rest_start);
        let first = Self::simple(first.trim_end_matches(['-', ' ']), mark)?;
        let rest = Self::simple(rest, mark).or_else(|| Self::compound(rest, mark))?;

        let is_feet = first.spelt == Some(Spelt::Unit(unit("ft")));
        let dimension = if is_feet { Dimension::Length } else { Dimension::Time };
        let large = first.spelt?.resolved(Some(dimension), None)?;
        let small = match rest.spelt {
            Some(spelt) => spelt.resolved(Some(dimension), None)?,
            None if is_feet => unit("in"),
            None => return None,
        };
        let are_of_one_kind = large.dimension() == dimension && small.dimension() == dimension;
        let is_multiple = large.factor() > small.factor() && large.factor().is_multiple_of(small.factor());
        if !are_of_one_kind || !is_multiple {
            return None;
        }
        let first_in_small = first.value.digits.checked_mul(large.factor() / small.factor())?;
        Some(Self { value: plus(first_in_small, rest.value)?, spelt: Some(Spelt::Unit(small)) })
    }

    /// `1:30`, `1:02:03`, or with days as Slurm has them, `2-01:02:03`.
    fn clock(text: &str, mark: DecimalMark) -> Option<Self> {
        let (days, text) = match text.split_once('-') {
            Some(parts) if text.matches(':').count() == 2 => parts,
            _ => ("0", text),
        };
        let (larger, last) = text.rsplit_once(':')?;
        // `1:3` is no time.
        if last.get(..2).is_none_or(|two_digits| two_digits >= "60") {
            return None;
        }
        let whole = |text: &str| text.parse::<u32>().ok().map(u128::from);
        let (sixties, spelt) = match larger.split_once(':') {
            None => (whole(larger)?, Spelt::Clock),
            Some((hours, minutes)) => {
                let minutes = whole(minutes).filter(|&minutes| minutes < 60)?;
                ((whole(days)? * 24 + whole(hours)?) * 60 + minutes, Spelt::Unit(unit("s")))
            }
        };
        let last = number::parse(last, mark).filter(|&last| whole_part(last) < 60)?;
        Some(Self { value: plus(sixties * 60, last)?, spelt: Some(spelt) })
    }
}

/// Without what programs put around a number.
fn undecorated(text: &str) -> &str {
    // Spreadsheets mark a number that is kept as text in two ways: `="12"` and `'12`.
    let text = text.strip_prefix("=\"").and_then(|text| text.strip_suffix('"')).unwrap_or(text);
    let text = text.strip_prefix(['\'', '+']).unwrap_or(text);
    // `kubectl describe` adds the share of the node: `100m (5%)`.
    match text.strip_suffix("%)").and_then(|text| text.rsplit_once(" (")) {
        Some((amount, _share)) => amount,
        None => text,
    }
}

fn is_full_width(letter: char) -> bool {
    ('！'..='～').contains(&letter)
}

fn narrowed(letter: char) -> char {
    if !is_full_width(letter) {
        return letter;
    }
    char::from_u32(u32::from(letter) - FULL_WIDTH_OFFSET).unwrap_or(letter)
}

/// With either decimal mark.
pub(in crate::input) fn is_amount(text: &str) -> bool {
    [DecimalMark::Point, DecimalMark::Comma].into_iter().any(|mark| Written::read(text, mark).is_some())
}

/// A count: `3`, `3.0` or `x3`. `mark` is tried first.
pub(in crate::input) fn whole(text: &str, mark: DecimalMark) -> Option<u128> {
    let text = text.trim_matches(['x', '×', ' ']);
    let marks = [mark, DecimalMark::Point, DecimalMark::Comma];
    let written = marks.into_iter().find_map(|mark| Written::read(text, mark))?;
    let is_count = !matches!(written.spelt, Some(Spelt::Clock | Spelt::Prefix(_)));
    let number = written.value.trimmed();
    (is_count && number.decimals == 0).then_some(number.digits)
}

/// On the command line the decimal mark is the point, and nothing parts thousands.
impl FromStr for Written {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let is_unambiguous = |written: &Self| match written.spelt {
            _ if text.contains([',', '_']) => false,
            Some(spelt) => spelt != Spelt::Clock,
            None => Decimal::parse(text).is_some() || number::fraction(text).is_some(),
        };
        let written = Self::read(text, DecimalMark::Point).filter(is_unambiguous);
        written.ok_or_else(|| ParseError::new("write a number such as 2400, 2.4, '47 1/2' or 16ft"))
    }
}
