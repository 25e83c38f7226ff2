//! Files of sizes, as people save them, read in four steps:
//!
//! 1. `formats`: bytes become a [`Table`](table::Table) of text, by one small reader for each format.
//! 2. `roles`: the table's columns get roles, such as size, quantity and name.
//! 3. `sizes`: each column of sizes becomes exact numbers in the unit of the capacity.
//! 4. `rows`: the rows become a [`Sheet`] of items, which `items` counts in a store's whole units.
//!
//! Take `Part,Length,Qty` and `leg,72 cm,4`, with a capacity of `2400mm`. The format is CSV, and the first
//! row its header. `Length` is the size, `Qty` the quantity and `Part` the name. `72 cm` becomes 720. The
//! sheet has one row, which stands for the items `leg#1` to `leg#4`.
//!
//! The steps share three vocabularies: `words` that name columns, `amounts` as people write them, and
//! `headers`, which have both. Files of `hosts`, `rules` and `prices` share the first step.
//!
//! Each row ends as an item, or is set aside with its reason (`asides`, `totals`). What was guessed is told in a note.
//! A file with two likely readings is refused, with the flag that settles it (`roles::doubts`, `odd_rows`). What cannot
//! be read is an error that names its line.
//!
//! The `inventories` of Proxmox and RVTools become plain tables after the first step. A `vocabulary` makes the files
//! of one fleet agree in their spelling.

mod amounts;
mod asides;
mod cells;
mod closed;
mod error;
mod formats;
mod headers;
mod hosts;
mod inventories;
mod items;
mod limits;
mod odd_rows;
mod options;
mod prices;
mod remarks;
mod roles;
mod rows;
mod rules;
mod sheet;
mod sizes;
mod sums;
mod table;
#[cfg(test)]
mod tests;
mod totals;
mod vocabulary;
mod words;

use std::collections::BTreeMap;

pub(crate) use amounts::{Capacity, DecimalMark, Letters, Measure, Written};
pub(crate) use error::ParseError;
pub(crate) use hosts::{HostSheet, host_cost, host_count};
pub(crate) use inventories::may_be_inventory;
pub(crate) use items::{Entries, units};
pub(crate) use limits::{FILE_BYTES_MAX, FILE_ITEMS_MAX};
pub(crate) use options::{Format, Options};
pub(crate) use remarks::Remarks;
pub(crate) use sheet::{Row, Sheet};
pub(crate) use vocabulary::Vocabulary;

use crate::packing::{Rule, decimal::Decimal};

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
    let is_inventory = options.column.is_none()
        && (options.is_for_hosts || measures.len() > 1)
        && inventories::take_machines(&mut table, options, remarks)?;
    let mut sheet = rows::read(&mut table, options, measures, remarks)?;
    remarks.settle(options.explain)?;
    sheet.is_inventory = is_inventory;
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
    let mut table = formats::read(bytes, &mut text, options, &[], remarks)?;
    let is_inventory = inventories::take_hosts(&mut table)?;
    let mut sheet = HostSheet::of(&mut table, options, known, remarks)?;
    sheet.is_inventory = is_inventory;
    remarks.settle(false).map(|()| sheet)
}

pub(crate) fn read_rules(
    bytes: &[u8],
    options: &Options,
    remarks: &mut Remarks,
) -> Result<Vec<Rule>, ParseError> {
    let mut text = None;
    let mut table = formats::read(bytes, &mut text, options, &[], remarks)?;
    let rules = rules::read(&mut table, remarks)?;
    remarks.settle(false).map(|()| rules)
}

pub(crate) fn read_prices(
    bytes: &[u8],
    options: &Options,
    remarks: &mut Remarks,
) -> Result<BTreeMap<String, Decimal>, ParseError> {
    let mut text = None;
    let mut table = formats::read(bytes, &mut text, options, &[], remarks)?;
    let prices = prices::read(&mut table, remarks)?;
    remarks.settle(false).map(|()| prices)
}
