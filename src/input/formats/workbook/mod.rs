//! Workbooks in xlsx and ods, read as they are shown. A line is a row of the sheet.
//!
//! The crates that read workbooks give the cells' values, but not what is hidden, merged or shown with a unit.

mod ods;
mod page;
mod xlsx;

use std::io::{Cursor, Read};

use zip::ZipArchive;

use self::page::{Allowance, Page};
use super::{
    grid::{self, TOP_ROWS, Wanted},
    xml::{self, Node},
};
use crate::{
    input::{DecimalMark, ParseError, Remarks, Table},
    packing::quoted,
};

/// The parts that are read may unpack to this much.
const UNPACKED_BYTES_MAX: u64 = 256 << 20;

pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

fn unreadable(cause: &dyn std::fmt::Display) -> ParseError {
    ParseError::new(format!(
        "this is no xlsx or ods workbook that can be read ({:.200}); if it opens, save its sheet as CSV",
        cause.to_string()
    ))
}

struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    /// The sizes that an archive states may be false, so what is unpacked is counted.
    bytes_left: u64,
    allowance: Allowance,
}

impl Archive<'_> {
    fn has(&self, part: &str) -> bool {
        self.zip.index_for_name(part).is_some()
    }

    fn walk(
        &mut self,
        part: &str,
        visit: impl FnMut(Node) -> Result<(), ParseError>,
    ) -> Result<(), ParseError> {
        let damaged = |cause: &dyn std::fmt::Display| unreadable(&format!("{part}: {cause}"));
        let file = self.zip.by_name(part).map_err(|error| damaged(&error))?;
        let mut bytes = Vec::new();
        file.take(self.bytes_left + 1).read_to_end(&mut bytes).map_err(|error| damaged(&error))?;
        let too_large = ParseError::new("the workbook unpacks to more than 256 MiB; save its sheet as CSV");
        self.bytes_left = self.bytes_left.checked_sub(bytes.len() as u64).ok_or(too_large)?;
        self.allowance.earn(bytes.len() as u64);
        xml::walk(str::from_utf8(&bytes).map_err(|error| damaged(&error))?, damaged, visit)
    }
}

pub(super) fn read(
    bytes: &[u8],
    wanted: &Wanted,
    remarks: &mut Remarks,
) -> Result<Table<'static>, ParseError> {
    let zip = ZipArchive::new(Cursor::new(bytes)).map_err(|error| unreadable(&error))?;
    let mut archive = Archive { zip, bytes_left: UNPACKED_BYTES_MAX, allowance: Allowance::default() };
    let asked = wanted.options.sheet.as_deref();
    let flag = wanted.options.sheet_flag();
    let is_wanted =
        |page: &Page| asked.map_or(!page.is_hidden, |asked| asked.to_lowercase() == page.name.to_lowercase());
    let mut pages = if archive.has("content.xml") {
        ods::read(&mut archive)?
    } else {
        xlsx::read(&mut archive, is_wanted)?
    };
    let names = pages.iter().take(40).map(|page| quoted(&page.name)).collect::<Vec<_>>().join(", ");
    pages.retain(is_wanted);
    if pages.is_empty() {
        return Err(ParseError::new(format!("there is no such sheet; choose one of {names} with {flag}")));
    }
    // The active sheet wins, unless it is a cover without a table.
    let by_number = wanted.options.column.as_ref().is_some_and(|column| column.parse::<usize>().is_ok());
    let mut sheets: Vec<_> = pages
        .into_iter()
        .map(|mut page| {
            let records = page.take_records(by_number);
            let header = grid::best_header(&records[..records.len().min(TOP_ROWS)], wanted);
            let has_sizes = header.is_some_and(|header| header.0.has_sizes_below);
            let has_figures = records.iter().any(grid::Record::has_amount);
            ((has_sizes, has_figures, !records.is_empty(), page.is_active), page, records, header)
        })
        .collect();
    sheets.sort_by_key(|sheet| std::cmp::Reverse(sheet.0));
    let ((has_sizes, has_figures, ..), page, records, header) = sheets.remove(0);
    let choice = format!("read only the sheet {}; choose one of {names} with {flag}", quoted(&page.name));
    match sheets.first().map(|rival| rival.0) {
        Some((sizes, true, ..)) if sizes == has_sizes && has_figures => remarks.warn(choice),
        Some((_, _, true, _)) => remarks.note(choice),
        _ => {}
    }
    remarks.skip(&page.hidden_rows, "hidden in the workbook");
    let mut table = grid::table(records.into_iter().map(Ok), header.map_or(0, |(_, at)| at + 1), remarks)?;
    table.mark = (!page.has_typed_number).then_some(DecimalMark::Point);
    Ok(table)
}
