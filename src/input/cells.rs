//! The cells of a row other than its sizes, each read by itself. The caller adds the line to an error.

use std::num::NonZeroU32;

use super::{DecimalMark, ParseError, Written, amounts::whole, words::truth_of};
use crate::input::words::KUBECTL_NONE;
use crate::packing::{Traits, decimal::Decimal, quoted};

pub(super) fn read_quantity(text: &str, mark: DecimalMark) -> Result<u64, ParseError> {
    if let Some(quantity) = whole(text, mark) {
        return Ok(quantity.try_into().unwrap_or(u64::MAX));
    }
    let problem = if text.starts_with('=') {
        "is a formula that has no saved value; open the file in a spreadsheet and save it"
    } else {
        "is not a whole number; write one, such as 1"
    };
    Err(ParseError::new(format!("the quantity {} {problem}", quoted(text))))
}

pub(super) fn check_bin_id(text: &str) -> Result<(), ParseError> {
    match text.parse::<NonZeroU32>() {
        Ok(_) => Ok(()),
        Err(_) => {
            Err(ParseError::new(format!("{} is not a bin; number the bins from 1 to 2^32 - 1", quoted(text))))
        }
    }
}

/// An empty cell is false.
pub(super) fn read_switch(text: &str) -> Result<bool, ParseError> {
    if text.is_empty() {
        return Ok(false);
    }
    let unclear =
        || ParseError::new(format!("{} is neither true nor false; write one of those", quoted(text)));
    truth_of(text).ok_or_else(unclear)
}

/// An empty cell is 0.
pub(super) fn read_priority(text: &str) -> Result<i32, ParseError> {
    if text.is_empty() {
        return Ok(0);
    }
    text.replace('−', "-").parse().map_err(|_| {
        ParseError::new(format!(
            "the priority {} is no whole number; write one, such as 10 or -1, or use --ignore-column priority",
            quoted(text)
        ))
    })
}

/// What may follow the price of a host.
const PERIODS: &[&str] =
    &["h", "hr", "hour", "hourly", "d", "day", "daily", "mo", "month", "monthly", "yr", "year", "yearly"];
const CURRENCY_SIGNS: &str = "$€£¥₽";
const CURRENCY_CODES: &[&str] = &["us", "usd", "eur", "gbp", "chf", "jpy"];

/// The number of a price such as `$0.10/hr`, and its currency and period in lower case.
pub(super) fn split_price(text: &str) -> Option<(&str, Vec<String>)> {
    let start = text.find(|c: char| c.is_ascii_digit() || ".-−".contains(c))?;
    let end = text.rfind(|c: char| c.is_ascii_digit()).filter(|&last| last >= start)? + 1;
    let around = format!("{} {}", &text[..start], &text[end..]).to_lowercase();
    let mut terms = Vec::from_iter(around.matches(|c| CURRENCY_SIGNS.contains(c)).map(String::from));
    let words = around.split(|c: char| c.is_whitespace() || c == '/' || CURRENCY_SIGNS.contains(c));
    for word in words.filter(|word| !["", "per"].contains(word)) {
        if !PERIODS.contains(&word) && !CURRENCY_CODES.contains(&word) {
            return None;
        }
        terms.push(word.into());
    }
    Some((&text[start..end], terms))
}

pub(super) fn has_currency(text: &str) -> bool {
    text.contains(|c| CURRENCY_SIGNS.contains(c)) && split_price(text).is_some()
}

/// None for an empty cell. The sign of a currency is passed over, and `mark` is tried first.
pub(super) fn read_cost(text: &str, mark: DecimalMark) -> Result<Option<Decimal>, ParseError> {
    if text.is_empty() {
        return Ok(None);
    }
    let number = text.trim_matches(|c: char| CURRENCY_SIGNS.contains(c) || c.is_whitespace());
    let marks = [mark, DecimalMark::Point, DecimalMark::Comma];
    match marks.into_iter().find_map(|mark| Written::read(number, mark)) {
        Some(Written { value, spelt: None }) => Ok(Some(value)),
        _ => Err(ParseError::new(format!(
            "the cost {} is not a number; write one, such as 12.50",
            quoted(text)
        ))),
    }
}

/// The entries of a cell are parted by spaces, commas or semicolons, and may be written as a list: `["web", "prod"]`.
fn entries(cell: &str, also_parted_by: &str) -> Vec<String> {
    let is_list =
        (cell.starts_with('[') && cell.ends_with(']')) || (cell.starts_with('{') && cell.ends_with('}'));
    let inner = if is_list { &cell[1..cell.len() - 1] } else { cell };
    let parts = inner.split(|c: char| c.is_whitespace() || ",;".contains(c) || also_parted_by.contains(c));
    let parts = parts.map(|part| if is_list { part.trim_matches(['"', '\'']) } else { part });
    parts.filter(|part| !part.is_empty() && *part != KUBECTL_NONE).map(String::from).collect()
}

pub(super) fn read_traits(tags: &str, needs: &str) -> Result<Traits, ParseError> {
    if tags.contains("\":") {
        return Err(ParseError::new(
            "its tags are objects; write a list of names, or use --ignore-column tags",
        ));
    }
    let traits = Traits::new(entries(tags, "|"), entries(needs, ""));
    match traits.objection() {
        Some(objection) => Err(ParseError::new(format!("the item {objection}"))),
        None => Ok(traits),
    }
}
