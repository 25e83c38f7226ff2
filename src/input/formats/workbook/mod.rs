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
    input::{DecimalMark, Options, ParseError, Remarks, table::Table},
    packing::quoted,
};

/// A remark names no more sheets than this.
const SHEETS_SHOWN: usize = 40;

/// Whether it begins as a zip archive does.
pub(in crate::input) fn is_workbook(bytes: &[u8]) -> bool {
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
        if wanted.options.all_rows {
            page.hidden_rows.clear();
        }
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

/// Tells for each sheet whether it may be the one to read.
fn candidates(pages: &[Page], options: &Options) -> Vec<bool> {
    let is_called = |page: &Page, name: &String| name.to_lowercase() == page.name.to_lowercase();
    // Older releases of RVTools put `tab` before each name.
    let is_of_rvtools = |page: &Page| {
        page.name.trim_start_matches("tab") == if options.is_of_hosts { "vHost" } else { "vInfo" }
    };
    let has_one_of_rvtools = pages.iter().any(is_of_rvtools);
    let is_candidate = |page: &Page| match &options.sheet {
        Some(name) => is_called(page, name),
        None if has_one_of_rvtools => is_of_rvtools(page),
        None => !page.is_hidden && !options.sheet_of_hosts.as_ref().is_some_and(|name| is_called(page, name)),
    };
    pages.iter().map(is_candidate).collect()
}

pub(super) fn read(
    bytes: &[u8],
    wanted: &Wanted,
    remarks: &mut Remarks,
) -> Result<Table<'static>, ParseError> {
    let mut archive = Archive::open(bytes)?;
    let options = wanted.options;
    let pages = if archive.has("content.xml") {
        ods::read(&mut archive)?
    } else {
        xlsx::read(&mut archive, |pages| candidates(pages, options))?
    };
    let are_wanted = candidates(&pages, options);
    let names: Vec<String> = pages.iter().take(SHEETS_SHOWN).map(|page| quoted(&page.name)).collect();
    let remedy = format!("choose one of {} with {}", names.join(", "), wanted.options.sheet_flag());

    let mut ranked: Vec<RankedPage> = pages
        .into_iter()
        .zip(are_wanted)
        .filter(|&(_, is_wanted)| is_wanted)
        .map(|(page, _)| RankedPage::new(page, wanted))
        .collect();
    if ranked.is_empty() {
        return Err(ParseError::new(format!("there is no such sheet; {remedy}")));
    }
    ranked.sort_by_key(|page| Reverse(page.rank));
    let RankedPage { page, records, header, rank } = ranked.remove(0);
    if let Some(RankedPage { rank: rival, .. }) = ranked.first() {
        let name = quoted(&page.name);
        if rank.has_figures && rival.has_figures && rival.has_sizes == rank.has_sizes {
            remarks.doubt(format!("the sheet {name} is not the only one with sizes; {remedy}"));
        } else if rival.has_rows {
            remarks.note(format!("read only the sheet {name}; {remedy}"));
        }
    }
    if options.finds_hosts && !page.hidden_rows.is_empty() {
        remarks.doubt("it has hidden rows, whose items may still take room; delete them, or use --all-rows");
    }
    remarks.skip(&page.hidden_rows, "hidden in the workbook");
    let above = header.map_or(0, |header| header.at + 1);
    let mut table = grid::table(records.into_iter().map(Ok), above, remarks)?;
    if !page.has_typed_number {
        table.mark = Some(DecimalMark::Point);
    }
    Ok(table)
}
