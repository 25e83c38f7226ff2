//! Numbers as people write them: either decimal mark, thousands, and fractions.

use crate::packing::decimal::Decimal;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

const SPACES: [char; 7] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’', '_'];
const VULGAR: [(char, &str); 7] =
    [('½', "1/2"), ('¼', "1/4"), ('¾', "3/4"), ('⅛', "1/8"), ('⅜', "3/8"), ('⅝', "5/8"), ('⅞', "7/8")];

/// `47 1/2`, `47-1/2`, `47½` or `3/8`, if a decimal can state it exactly.
pub(super) fn fraction(text: &str) -> Option<Decimal> {
    let text = VULGAR
        .iter()
        .fold(text.replace('⁄', "/"), |text, (sign, spelt)| text.replace(*sign, &format!(" {spelt}")));
    let (rest, denominator) = text.split_once('/')?;
    let (whole, numerator) = rest.rsplit_once([' ', '-', '\u{a0}']).unwrap_or(("", rest));
    let integer = |text: &str| text.parse::<u32>().ok().map(u128::from);
    let numerator = integer(numerator)?;
    let denominator = integer(denominator)?;
    let whole = if whole.trim().is_empty() && !rest.starts_with('-') { 0 } else { integer(whole.trim())? };
    let decimals = (0..=12).find(|&decimals| {
        numerator < denominator && (numerator * 10u128.pow(decimals)).is_multiple_of(denominator)
    })?;
    Some(Decimal { digits: (whole * denominator + numerator) * 10u128.pow(decimals) / denominator, decimals })
}

#[inline]
pub(super) fn parse(text: &str, mark: DecimalMark) -> Option<Decimal> {
    if let Some(whole) = text.parse::<u64>().ok().filter(|_| !text.starts_with('+')) {
        return Some(Decimal { digits: whole.into(), decimals: 0 });
    }
    let (decimal, thousands) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    if text.bytes().all(|byte| byte.is_ascii_digit() || (byte == b'.' && decimal == '.')) {
        return Decimal::parse(text);
    }
    if let Some(fraction) = fraction(text) {
        return Some(fraction);
    }
    let (whole, rest) = text.split_once(decimal).map_or((text, None), |(whole, rest)| (whole, Some(rest)));
    let groups: Vec<&str> = whole.split(|c| c == thousands || SPACES.contains(&c)).collect();
    let three = |group: &&str| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit());
    let grouped =
        (1..=3).contains(&groups[0].len()) && !groups[0].starts_with('0') && groups[1..].iter().all(three);
    let plain = groups.concat() + &rest.map_or(String::new(), |rest| format!(".{rest}"));
    Decimal::parse(&plain).filter(|_| groups.len() == 1 || grouped)
}
