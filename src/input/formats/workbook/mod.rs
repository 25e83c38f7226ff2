//! Workbooks in xlsx and ods, read as they are shown. A line is a row of the sheet.
//!
//! The crates that read workbooks give the cells' values, but not what is hidden, merged or shown with a unit.
//! So `xlsx` and `ods` each turn the XML in an `archive` into a `page` of text for each sheet. This file then
//! chooses the sheet that has the items.

mod archive;
mod number_format;
mod ods;
mod page;
mod xlsx;

use std::cmp::Reverse;

use self::{archive::Archive, page::Page};
use super::{
    grid,
    header::{self, Candidate, TOP_ROWS, Wanted},
    record::Record,
};
use crate::{
    input::{DecimalMark, ParseError, Remarks, table::Table},
    packing::quoted,
};

/// A remark names no more sheets than this.
const SHEETS_SHOWN: usize = 40;

/// Whether it begins as a zip archive does.
pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// How likely a sheet is to be the one with the items. The fields are in the order of their weight, so the
/// active sheet wins, unless it is a cover without a table.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    has_sizes: bool,
    has_figures: bool,
    has_rows: bool,
    is_active: bool,
}

struct RankedPage {
    page: Page,
    records: Vec<Record<'static>>,
    header: Option<Candidate>,
    rank: Rank,
}

impl RankedPage {
    fn new(mut page: Page, wanted: &Wanted) -> Self {
        let counts_columns =
            wanted.options.column.as_ref().is_some_and(|column| column.parse::<usize>().is_ok());
        let records = page.take_records(counts_columns);
        let header = header::best(&records[..records.len().min(TOP_ROWS)], wanted);
        let rank = Rank {
            has_sizes: header.is_some_and(|header| header.merit.has_sizes_below),
            has_figures: records.iter().any(Record::has_amount),
            has_rows: !records.is_empty(),
            is_active: page.is_active,
        };
        Self { page, records, header, rank }
    }
}

pub(super) fn read(
    bytes: &[u8],
    wanted: &Wanted,
    remarks: &mut Remarks,
) -> Result<Table<'static>, ParseError> {
    let mut archive = Archive::open(bytes)?;
    let is_wanted = |page: &Page| match &wanted.options.sheet {
        Some(name) => name.to_lowercase() == page.name.to_lowercase(),
        None => !page.is_hidden,
    };
    let pages = if archive.has("content.xml") {
        ods::read(&mut archive)?
    } else {
        xlsx::read(&mut archive, is_wanted)?
    };
    let names: Vec<String> = pages.iter().take(SHEETS_SHOWN).map(|page| quoted(&page.name)).collect();
    let remedy = format!("choose one of {} with {}", names.join(", "), wanted.options.sheet_flag());

    let mut ranked: Vec<RankedPage> =
        pages.into_iter().filter(is_wanted).map(|page| RankedPage::new(page, wanted)).collect();
    if ranked.is_empty() {
        return Err(ParseError::new(format!("there is no such sheet; {remedy}")));
    }
    ranked.sort_by_key(|page| Reverse(page.rank));
    let RankedPage { page, records, header, rank } = ranked.remove(0);
    if let Some(RankedPage { rank: rival, .. }) = ranked.first() {
        let choice = format!("read only the sheet {}; {remedy}", quoted(&page.name));
        let both_have_figures = rank.has_figures && rival.has_figures;
        if both_have_figures && rival.has_sizes == rank.has_sizes {
            remarks.warn(choice);
        } else if rival.has_rows {
            remarks.note(choice);
        }
    }
    remarks.skip(&page.hidden_rows, "hidden in the workbook");
    let above = header.map_or(0, |header| header.at + 1);
    let mut table = grid::table(records.into_iter().map(Ok), above, remarks)?;
    if !page.has_typed_number {
        table.mark = Some(DecimalMark::Point);
    }
    Ok(table)
}
