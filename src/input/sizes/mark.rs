//! Which decimal mark a column has.
//!
//! One cell that can be read with only one mark decides, as `2,5` does. `1.200` can be read with both. If all
//! are like that, the point is taken where the other sizes make it likely, and otherwise it is an error.

use super::column::Column;
use crate::{
    input::{
        DecimalMark, ParseError, Written,
        amounts::{Spelt, unit, whole_part},
        headers::unit_of,
        words::dimension_of,
    },
    packing::{Dimension, decimal::Decimal, quoted},
};

/// Beside plain sizes of this much, `1.250` is as likely to be 1,250.
const LARGE_PLAIN_SIZE: u128 = 100;

/// A cell that has a different value with each mark.
struct Ambiguous<'a> {
    line: u32,
    text: &'a str,
    with_point: Decimal,
    with_comma: Decimal,
}

/// The mark that the sizes show, or that is safe to assume.
pub(super) fn find(column: &Column, capacity: Option<Decimal>) -> Result<DecimalMark, ParseError> {
    if column.cells().all(|(_, text)| text.bytes().all(|byte| byte.is_ascii_digit())) {
        return Ok(DecimalMark::Point);
    }
    let mut first_ambiguous = None;
    let mut any_ends_in_zero = false;
    let mut plain_max = 0;
    let mut with_comma_max = 0;
    for (line, text) in column.cells() {
        let read = |mark| Written::read(text, mark).map(|written| written.value);
        match (read(DecimalMark::Point), read(DecimalMark::Comma)) {
            (Some(_), None) => return Ok(DecimalMark::Point),
            (None, Some(_)) => return Ok(DecimalMark::Comma),
            (Some(with_point), Some(with_comma)) if with_point != with_comma => {
                first_ambiguous.get_or_insert(Ambiguous { line, text, with_point, with_comma });
                any_ends_in_zero |= with_point.digits.is_multiple_of(10);
                with_comma_max = with_comma_max.max(with_comma.digits);
            }
            (Some(plain), Some(_)) => plain_max = plain_max.max(plain.digits),
            (None, None) => {}
        }
    }
    let Some(Ambiguous { line, text, with_point, with_comma }) = first_ambiguous else {
        return Ok(DecimalMark::Point);
    };
    let with_point = with_point.trimmed();
    let remedy = format!("use --decimal-mark point for {with_point}, or comma for {}", with_comma.trimmed());
    let has_comma = text.contains(',');
    // Who writes 800 and not 800,000 means thousands by 1,200. Who writes 1.250 among small numbers may mean decimals.
    let point_is_likely =
        if has_comma { any_ends_in_zero && plain_max > 0 } else { plain_max < LARGE_PLAIN_SIZE };
    let thousands_would_fit = capacity.is_none_or(|capacity| with_comma_max <= whole_part(capacity));
    let is_in_bytes = unit_of(column.header()) == Some(Spelt::Unit(unit("B")));
    // Programs time things to the millisecond.
    let is_time = dimension_of(column.header()) == Some(Dimension::Time);
    let may_be_thousands = !has_comma && !is_time && (thousands_would_fit || is_in_bytes);
    if !point_is_likely || may_be_thousands || column.table.has_semicolons {
        return Err(ParseError::at(line, format!("{} is ambiguous; {remedy}", quoted(text))));
    }
    Ok(DecimalMark::Point)
}
