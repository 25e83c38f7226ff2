//! Exact decimal numbers. No float ever decides whether an item fits.

pub(crate) const DECIMALS_MAX: u32 = 18;

/// `digits / 10^decimals`, as it was written: 2.40 has two decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Decimal {
    pub digits: u128,
    pub decimals: u32,
}

/// Why a number is not a whole count of units.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Misfit {
    TooFine,
    TooLarge,
}

impl Decimal {
    pub const ZERO: Self = Self { digits: 0, decimals: 0 };

    /// The least number of at most so many `decimals` that is no smaller.
    pub fn rounded_up(self, decimals: u32) -> Self {
        let dropped = self.decimals.saturating_sub(decimals);
        Self { digits: self.digits.div_ceil(10u128.pow(dropped)), decimals: self.decimals - dropped }
    }

    /// Reads `12`, `0.5`, `.5`, `5.` or `1.5e3`.
    pub fn parse(text: &str) -> Option<Self> {
        let (number, exponent) = match text.split_once(['e', 'E']) {
            Some((number, exponent)) => (number, i64::from(exponent.parse::<i8>().ok()?)),
            None => (text, 0),
        };
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        if whole.is_empty() && fraction.is_empty() {
            return None;
        }
        let digits = whole.bytes().chain(fraction.bytes()).try_fold(0u128, |sum, byte| {
            sum.checked_mul(10)?.checked_add(char::from(byte).to_digit(10)?.into())
        })?;
        match fraction.len() as i64 - exponent {
            decimals @ 0..=38 => Some(Self { digits, decimals: decimals as u32 }),
            zeros @ ..0 => {
                Some(Self { digits: digits.checked_mul(10u128.checked_pow(-zeros as u32)?)?, decimals: 0 })
            }
            _ => None,
        }
    }

    /// The same number without zeros at the end of its fraction.
    pub fn trimmed(mut self) -> Self {
        while self.decimals > 0 && self.digits.is_multiple_of(10) {
            self = Self { digits: self.digits / 10, decimals: self.decimals - 1 };
        }
        self
    }

    /// In units of `10^-decimals`.
    #[inline]
    pub fn units(self, decimals: u32) -> Result<u64, Misfit> {
        if self.decimals == decimals {
            return self.digits.try_into().map_err(|_| Misfit::TooLarge);
        }
        let exact = if self.decimals > decimals { self.trimmed() } else { self };
        let zeros = decimals.checked_sub(exact.decimals).ok_or(Misfit::TooFine)?;
        let units = 10u128.checked_pow(zeros).and_then(|scale| exact.digits.checked_mul(scale));
        units.and_then(|units| units.try_into().ok()).ok_or(Misfit::TooLarge)
    }
}

impl std::fmt::Display for Decimal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&show(self.digits, self.decimals))
    }
}

/// `units / 10^decimals`, with all its decimals.
pub(crate) fn show(units: u128, decimals: u32) -> String {
    let decimals = decimals as usize;
    let mut text = format!("{units:0width$}", width = decimals + 1);
    if decimals > 0 {
        text.insert(text.len() - decimals, '.');
    }
    text
}

/// `units / 10^decimals`, with no more decimals than it needs.
pub(crate) fn show_trimmed(units: u128, decimals: u32) -> String {
    Decimal { digits: units, decimals }.trimmed().to_string()
}

/// `units / 10^decimals`, for a chart, a metric or an estimate.
pub(crate) fn to_float(units: u64, decimals: u32) -> f64 {
    units as f64 / 10f64.powi(decimals as i32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_are_exact() {
        let units = |text, decimals| Decimal::parse(text).unwrap().units(decimals);
        assert_eq!(units("0.1", 1).unwrap() + units(".2", 1).unwrap(), units("0.30", 1).unwrap());
        assert_eq!(units("1.5e3", 0), Ok(1500));
        assert_eq!(units("25E-2", 2), Ok(25));
        assert_eq!(units("4611686018427387903", 0), Ok((1 << 62) - 1));
        assert_eq!(units("0.25", 1), Err(Misfit::TooFine));
        assert_eq!(units("1e30", 0), Err(Misfit::TooLarge));
        for text in ["", ".", "-1", "1.2.3", "1e", "NaN", "1e999", "٣"] {
            assert_eq!(Decimal::parse(text), None, "{text}");
        }
        assert_eq!(
            [show(5, 2), show(240, 2), show(7, 0), show_trimmed(240, 2)],
            ["0.05", "2.40", "7", "2.4"]
        );
    }
}
