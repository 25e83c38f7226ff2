//! Lists with two things on each line: *products* such as `4 x 720`, and *named amounts* such as `test_login: 1.5`.

use std::borrow::Cow;

use super::split::lines;
use crate::input::{
    ParseError, Remarks,
    amounts::is_amount,
    formats::{grid, record::Record},
    table::{Header, Table},
};

/// A number this large may as well be the size.
const CLEAR_QUANTITY_LIMIT: u64 = 100;

/// The two sides of `4 x 720`.
fn product(line: &str) -> Option<[&str; 2]> {
    let (left, right) = line.split_once(['x', 'X', '×', '*', '@'])?;
    Some([left.trim(), right.trim()]).filter(|sides| sides.iter().all(|side| is_amount(side)))
}

pub(super) fn is_product(line: &str) -> bool {
    product(line).is_some()
}

/// The side with the small whole numbers is the quantity.
pub(super) fn read_products<'a>(text: &'a str, remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    let products = || lines(text).filter_map(|(_, line)| product(line));
    // A side that has anything but whole numbers counts as the larger.
    let total = |side: usize| {
        let total = products().try_fold(0u64, |total, sides| total.checked_add(sides[side].parse().ok()?));
        total.unwrap_or(u64::MAX)
    };
    let size_is_first = total(1) < total(0);
    let size_and_quantity =
        |[left, right]: [&'a str; 2]| if size_is_first { [left, right] } else { [right, left] };

    let is_clear = products().map(size_and_quantity).all(|[size, quantity]| match size.parse::<u64>() {
        Ok(size) => quantity.parse().is_ok_and(|quantity: u64| quantity < size.min(CLEAR_QUANTITY_LIMIT)),
        // With a unit or with decimals it can only be the size.
        Err(_) => true,
    });
    let order = if size_is_first { "a size times a quantity" } else { "a quantity times a size" };
    if is_clear {
        remarks.note(format!("read each line as {order}"));
    } else {
        remarks.doubt("either number of a line may be the quantity; use a CSV header such as `size,qty`");
    }

    let mut table = Table::new(Header::Fixed, ["size", "quantity"]);
    for (number, line) in lines(text) {
        if line.starts_with('#') {
            remarks.pass_over([number], "a comment");
        } else {
            table.push(number, product(line).map_or([line, "1"], size_and_quantity))?;
        }
    }
    Ok(table)
}

/// The two sides of `name:12.5`. A name may hold colons too.
fn named_amount(line: &str) -> Option<[&str; 2]> {
    // In `backup 1:30` the colon is that of a time.
    let last_word = line.rsplit([' ', '\t', ',', ';']).next().unwrap_or(line);
    let ends_in_a_time = last_word.contains(':') && is_amount(last_word);
    if ends_in_a_time && !line.contains(": ") {
        return None;
    }
    let mut splits = line.match_indices([':', '=']).map(|(at, _)| [line[..at].trim(), line[at + 1..].trim()]);
    splits.find(|[name, amount]| !name.is_empty() && is_amount(amount))
}

pub(super) fn is_named_amount(line: &str) -> bool {
    named_amount(line).is_some()
}

pub(super) fn read_named_amounts<'a>(text: &'a str, remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    // The file has no header, so it gets one on a line of its own, which is not to be reported.
    const HEADER_LINE: u32 = 0;
    let record = |number, cells: [&'a str; 2]| Record::new(number, cells.map(Cow::Borrowed).into());
    let header = record(HEADER_LINE, ["name", "size"]);
    let rows =
        lines(text).filter_map(|(number, line)| record(number, named_amount(line).unwrap_or([line, ""])));
    let table = grid::table(header.into_iter().chain(rows).map(Ok), 1, remarks);
    remarks.asides.retain(|&(line, _)| line != HEADER_LINE);
    table
}
