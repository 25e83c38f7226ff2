//! Files of sizes, as people save them, read in three steps:
//!
//! 1. `formats`: bytes become a [`Table`] of text, by one small reader for each format.
//! 2. `roles`: the table's columns get roles, such as size, quantity and name.
//! 3. `amounts`: cells become exact numbers in the unit of the capacity.
//!
//! Each row ends as an item, or is set aside with its reason (`asides`, `totals`). What was guessed is told in a note.
//! What could change the result, had it been meant otherwise, gets a warning that names the flag that
//! settles it (`roles::doubts`, `odd_rows`). What cannot be read is an error that names its line.

mod amounts;
mod asides;
mod error;
mod formats;
mod hosts;
mod items;
mod odd_rows;
mod options;
mod prices;
mod remarks;
mod roles;
mod rows;
mod rules;
mod sheet;
mod table;
#[cfg(test)]
mod tests;
mod totals;

pub(crate) use amounts::{Capacity, DecimalMark, Letters, Measure, Written};
pub(crate) use error::ParseError;
pub(crate) use hosts::{HostSheet, host_cost, host_count};
pub(crate) use items::{Entries, units};
pub(crate) use options::{Format, Options};
pub(crate) use remarks::Remarks;
pub(crate) use sheet::{Row, Sheet};
use table::Table;

pub(crate) const FILE_BYTES_MAX: u64 = 512 << 20;
pub(crate) const FILE_ITEMS_MAX: u64 = 50_000_000;

/// Reads a size for each of `measures`, or if there is none, for those that the file has.
/// `remarks` may explain an error too.
pub(crate) fn read(
    bytes: &[u8],
    options: &Options,
    measures: &[Measure],
    remarks: &mut Remarks,
) -> Result<Sheet, ParseError> {
    let mut text = None;
    let mut table = formats::read(bytes, &mut text, options, measures, remarks)?;
    let mut sheet = Sheet::of(&mut table, options, measures, remarks)?;
    sheet.has_content = bytes.iter().any(u8::is_ascii_alphanumeric);
    Ok(sheet)
}

/// Reads a file of hosts. `known` has the measures of the store that they are for, if that exists.
pub(crate) fn read_hosts(
    bytes: &[u8],
    options: &Options,
    known: &[Measure],
    remarks: &mut Remarks,
) -> Result<HostSheet, ParseError> {
    let mut text = None;
    HostSheet::of(&mut formats::read(bytes, &mut text, options, &[], remarks)?, options, known, remarks)
}

pub(crate) fn read_rules(
    bytes: &[u8],
    options: &Options,
    remarks: &mut Remarks,
) -> Result<Vec<crate::packing::Rule>, ParseError> {
    let mut text = None;
    rules::read(&mut formats::read(bytes, &mut text, options, &[], remarks)?, remarks)
}

pub(crate) fn read_prices(
    bytes: &[u8],
    options: &Options,
    remarks: &mut Remarks,
) -> Result<std::collections::BTreeMap<String, crate::packing::decimal::Decimal>, ParseError> {
    let mut text = None;
    prices::read(&mut formats::read(bytes, &mut text, options, &[], remarks)?, remarks)
}
