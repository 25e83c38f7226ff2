//! Kubernetes' quantities, such as `100m`, `1.5Gi` and `12e6`.

use std::fmt;

use serde::{Deserialize, Deserializer, de};

use crate::packing::quoted;

/// Kubernetes rounds a quantity up to this many decimals.
const DECIMALS: u32 = 9;
/// It caps one at the largest 64-bit integer.
const NANOS_MAX: u128 = i64::MAX as u128 * 10u128.pow(DECIMALS);

/// In billionths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Quantity(u128);

/// The powers of 2 and of 10 that a suffix stands for.
fn powers(suffix: &str) -> Option<(u32, i64)> {
    let place = |suffixes: &[&str]| suffixes.iter().position(|&each| each == suffix);
    if let Some(at) = place(&["Ki", "Mi", "Gi", "Ti", "Pi", "Ei"]) {
        Some((10 * (at as u32 + 1), 0))
    } else if let Some(at) = place(&["n", "u", "m", "", "k", "M", "G", "T", "P", "E"]) {
        Some((0, 3 * (at as i64 - 3)))
    } else {
        Some((0, suffix.strip_prefix(['e', 'E'])?.parse::<i32>().ok()?.into()))
    }
}

impl Quantity {
    /// None if it is no quantity, or a negative one, which no node and no pod may have.
    pub fn parse(text: &str) -> Option<Self> {
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        let end = unsigned.find(|letter: char| !letter.is_ascii_digit() && letter != '.');
        let (number, suffix) = unsigned.split_at(end.unwrap_or(unsigned.len()));
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let (twos, tens) = powers(suffix)?;
        if whole.len() + fraction.len() == 0 || fraction.contains('.') {
            return None;
        }
        // Long multiplication by the power of 2 is exact for any number of digits. The lowest comes first.
        let mut digits = Vec::new();
        let mut carry = 0u128;
        let mut stated = whole.bytes().chain(fraction.bytes()).rev().peekable();
        while stated.peek().is_some() || carry > 0 {
            carry += stated.next().map_or(0, |digit| u128::from(digit - b'0') << twos);
            digits.push(carry % 10);
            carry /= 10;
        }
        let shift = tens + i64::from(DECIMALS) - fraction.len() as i64;
        let (dropped, kept) = digits.split_at((-shift).clamp(0, digits.len() as i64) as usize);
        let nanos = kept.iter().rev().fold(0, |nanos, digit| (10 * nanos + digit).min(NANOS_MAX));
        let nanos = nanos.saturating_mul(10u128.saturating_pow(shift.clamp(0, 99) as u32)).min(NANOS_MAX);
        let nanos = (nanos + u128::from(dropped.iter().any(|&digit| digit > 0))).min(NANOS_MAX);
        (nanos == 0 || !text.starts_with('-')).then_some(Self(nanos))
    }

    pub fn plus(self, other: Self) -> Self {
        Self((self.0 + other.0).min(NANOS_MAX))
    }

    pub fn is_zero(self) -> bool {
        self.0 == 0
    }

    /// In units of `10^-decimals`, rounded up as the scheduler rounds.
    pub fn units(self, decimals: u32) -> u64 {
        self.0.div_ceil(10u128.pow(DECIMALS.saturating_sub(decimals))).try_into().unwrap_or(u64::MAX)
    }
}

/// The API writes a string, and takes a number too.
impl<'de> Deserialize<'de> for Quantity {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Text;
        impl de::Visitor<'_> for Text {
            type Value = Quantity;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a quantity, such as 100m or 2Gi")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Quantity, E> {
                let wrong = || E::custom(format!("{} is no quantity, such as 100m or 2Gi", quoted(text)));
                Quantity::parse(text.trim()).ok_or_else(wrong)
            }

            fn visit_u64<E: de::Error>(self, number: u64) -> Result<Quantity, E> {
                self.visit_str(&number.to_string())
            }

            fn visit_i64<E: de::Error>(self, number: i64) -> Result<Quantity, E> {
                self.visit_str(&number.to_string())
            }

            fn visit_f64<E: de::Error>(self, number: f64) -> Result<Quantity, E> {
                self.visit_str(&number.to_string())
            }
        }
        deserializer.deserialize_any(Text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_grammar_is_that_of_kubernetes() {
        let thousandths = |text: &str| Quantity::parse(text).map(|quantity| quantity.units(3));
        let read = [
            ("100m", 100),
            ("+.5", 500),
            ("2.", 2_000),
            ("1.5Ki", 1_536_000),
            ("0.1Ki", 102_400),
            ("12e3", 12_000_000),
            ("12E-3", 12),
            ("1k", 1_000_000),
            ("1500u", 2),
            ("1n", 1),
            ("1e-999", 1),
            ("0e999", 0),
            ("-0", 0),
            ("1.0000000000000000000000000000000000000000001", 1_001),
        ];
        for (text, value) in read {
            assert_eq!(thousandths(text), Some(value), "{text}");
        }
        for text in
            ["", "Mi", "1K", "1ki", "1 Gi", "1GB", "1e", "1e1.5", "1.2.3", "-1", "0x10", "1,5", "1e3m"]
        {
            assert_eq!(thousandths(text), None, "{text}");
        }
        let whole = |text: &str| Quantity::parse(text).unwrap().units(0);
        assert_eq!(
            ["1E", "1Ei", "9Ei", "1e99"].map(whole),
            [10u64.pow(18), 1 << 60, (1 << 63) - 1, (1 << 63) - 1]
        );
    }
}
