//! Numbers as people write them: either decimal mark, thousands, and fractions.
//!
//! Each is brought into the plain form that [`Decimal::parse`] reads: `1.200,5` becomes `1200.5`.

use crate::packing::decimal::Decimal;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// 10^38 is the largest power of ten that 128 bits hold.
pub(super) const DECIMALS_MAX: u32 = 38;
/// Enough for 1/4096. Inches are seldom cut finer than 1/64.
const FRACTION_DECIMALS_MAX: u32 = 12;
/// What may part thousands, whichever the decimal mark is.
const SPACES: [char; 7] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’', '_'];
/// The fractions that are one character. The space parts each from the whole number before it.
const FRACTION_SIGNS: [(char, &str); 7] =
    [('½', " 1/2"), ('¼', " 1/4"), ('¾', " 3/4"), ('⅛', " 1/8"), ('⅜', " 3/8"), ('⅝', " 5/8"), ('⅞', " 7/8")];

#[inline]
pub(super) fn parse(text: &str, mark: DecimalMark) -> Option<Decimal> {
    // Most sizes are bare integers or bare decimals, and need no copy.
    if !text.starts_with('+')
        && let Ok(whole) = text.parse::<u64>()
    {
        return Some(Decimal { digits: whole.into(), decimals: 0 });
    }
    let is_plain = |byte: u8| byte.is_ascii_digit() || (byte == b'.' && mark == DecimalMark::Point);
    if text.bytes().all(is_plain) {
        return Decimal::parse(text);
    }
    fraction(text).or_else(|| with_thousands(text, mark))
}

/// `47 1/2`, `47-1/2`, `47½` or `3/8`, if a decimal can state it exactly.
pub(super) fn fraction(text: &str) -> Option<Decimal> {
    let mut text = text.replace('⁄', "/");
    for (sign, spelt) in FRACTION_SIGNS {
        text = text.replace(sign, spelt);
    }
    let (rest, denominator) = text.split_once('/')?;
    let (whole, numerator) = rest.rsplit_once([' ', '-', '\u{a0}']).unwrap_or(("", rest));
    let integer = |text: &str| text.parse::<u32>().ok().map(u128::from);
    let numerator = integer(numerator)?;
    let denominator = integer(denominator)?;
    let whole = if whole.trim().is_empty() && !rest.starts_with('-') { 0 } else { integer(whole.trim())? };
    if numerator >= denominator {
        return None;
    }
    let is_exact = |&decimals: &u32| (numerator * 10u128.pow(decimals)).is_multiple_of(denominator);
    let decimals = (0..=FRACTION_DECIMALS_MAX).find(is_exact)?;
    Some(Decimal { digits: (whole * denominator + numerator) * 10u128.pow(decimals) / denominator, decimals })
}

/// `1,200.5` or `1 200,5`. A number need not part its thousands, but if it does, it must part all.
fn with_thousands(text: &str, mark: DecimalMark) -> Option<Decimal> {
    let (decimal_sign, thousands_sign) = match mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };
    let (whole, decimals) = match text.split_once(decimal_sign) {
        Some((whole, decimals)) => (whole, format!(".{decimals}")),
        None => (text, String::new()),
    };
    let groups: Vec<&str> = whole.split(|c| c == thousands_sign || SPACES.contains(&c)).collect();
    if let [first, others @ ..] = &groups[..]
        && !others.is_empty()
    {
        let starts_well = (1..=3).contains(&first.len()) && !first.starts_with('0');
        let is_three_digits =
            |group: &&str| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit());
        if !starts_well || !others.iter().all(is_three_digits) {
            return None;
        }
    }
    Decimal::parse(&(groups.concat() + &decimals))
}

/// What stands before the decimal mark.
pub(in crate::input) fn whole_part(value: Decimal) -> u128 {
    value.digits / 10u128.pow(value.decimals)
}

/// Divided by ten so many times.
pub(in crate::input) fn shifted(value: Decimal, places: u32) -> Option<Decimal> {
    let decimals = value.decimals + places;
    (decimals <= DECIMALS_MAX).then(|| Decimal { decimals, ..value }.trimmed())
}

/// None if the sum has too many digits.
pub(super) fn plus(whole: u128, rest: Decimal) -> Option<Decimal> {
    let digits = whole.checked_mul(10u128.pow(rest.decimals))?.checked_add(rest.digits)?;
    Some(Decimal { digits, ..rest })
}
