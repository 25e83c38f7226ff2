//! Kubernetes' quantities, such as `100m`, `1.5Gi` and `12e6`: a number, and a suffix that scales it.
//!
//! The number is read by [`Decimal::parse`], as every size is. The suffixes are Kubernetes' own, and are
//! not those of a file of sizes: there `m` may be metres, `1K` and `1 GB` are allowed, and nothing is rounded.

use std::fmt;

use serde::{Deserialize, Deserializer, de};

use crate::packing::{decimal::Decimal, quoted};

/// Kubernetes rounds a quantity up to this many decimals.
const DECIMALS: u32 = 9;
/// It caps one at the largest 64-bit integer.
const NANOS_MAX: u128 = i64::MAX as u128 * 10u128.pow(DECIMALS);

/// In billionths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Quantity(u128);

/// What a suffix multiplies its number by.
enum Scale {
    PowerOfTwo(u32),
    PowerOfTen(i32),
}

impl Scale {
    fn of(suffix: &str) -> Option<Self> {
        Some(match suffix {
            "Ki" => Self::PowerOfTwo(10),
            "Mi" => Self::PowerOfTwo(20),
            "Gi" => Self::PowerOfTwo(30),
            "Ti" => Self::PowerOfTwo(40),
            "Pi" => Self::PowerOfTwo(50),
            "Ei" => Self::PowerOfTwo(60),
            "n" => Self::PowerOfTen(-9),
            "u" => Self::PowerOfTen(-6),
            "m" => Self::PowerOfTen(-3),
            "" => Self::PowerOfTen(0),
            "k" => Self::PowerOfTen(3),
            "M" => Self::PowerOfTen(6),
            "G" => Self::PowerOfTen(9),
            "T" => Self::PowerOfTen(12),
            "P" => Self::PowerOfTen(15),
            "E" => Self::PowerOfTen(18),
            _ => Self::PowerOfTen(suffix.strip_prefix(['e', 'E'])?.parse().ok()?),
        })
    }
}

impl Quantity {
    /// None if it is no quantity, or a negative one, which no node and no pod may have. Also if its digits
    /// do not fit 128 bits, which 20 of them always do. The API server writes no more than that.
    pub fn parse(text: &str) -> Option<Self> {
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        let suffix = unsigned.trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == '.');
        let number = Decimal::parse(unsigned.strip_suffix(suffix)?)?;
        let (digits, exponent) = match Scale::of(suffix)? {
            Scale::PowerOfTwo(power) => (number.digits.checked_mul(1 << power)?, 0),
            Scale::PowerOfTen(power) => (number.digits, i64::from(power)),
        };
        if digits > 0 && text.starts_with('-') {
            return None;
        }
        // The quantity is `digits * 10^shift` billionths.
        let shift = exponent + i64::from(DECIMALS) - i64::from(number.decimals);
        let factor = 10u128.saturating_pow(shift.unsigned_abs().try_into().unwrap_or(u32::MAX));
        let nanos = if shift < 0 { digits.div_ceil(factor) } else { digits.saturating_mul(factor) };
        Some(Self(nanos.min(NANOS_MAX)))
    }

    /// So many units of `10^-decimals`.
    pub fn of_units(units: u64, decimals: u32) -> Self {
        Self(u128::from(units) * 10u128.pow(DECIMALS - decimals))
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
            ("1.0000000000000000000000000000000000001", 1_001),
        ];
        for (text, value) in read {
            assert_eq!(thousandths(text), Some(value), "{text}");
        }
        for text in
            ["", "Mi", "1K", "1ki", "1 Gi", "1GB", "1e", "1e1.5", "1.2.3", "-1", "0x10", "1,5", "1e3m"]
        {
            assert_eq!(thousandths(text), None, "{text}");
        }
        // Too many digits are refused, and never cut.
        assert_eq!(thousandths("1.0000000000000000000000000000000000000000001"), None);
        let whole = |text: &str| Quantity::parse(text).unwrap().units(0);
        assert_eq!(
            ["1E", "1Ei", "9Ei", "1e99"].map(whole),
            [10u64.pow(18), 1 << 60, (1 << 63) - 1, (1 << 63) - 1]
        );
    }
}
