//! CSV and its relatives, and tables in Markdown.
//!
//! The top rows are split by each delimiter in turn. The one that gives the best header wins, or if none gives
//! a header, the one that gives the most columns.

use std::{
    borrow::Cow,
    io::{Cursor, SeekFrom},
};

use super::{
    grid,
    header::{self, Candidate, TOP_ROWS, Wanted},
    markdown::is_rule,
    record::Record,
    text::LineCounter,
};
use crate::input::{Format, ParseError, Remarks, table::Table};

/// Text has no NUL, so with this each line is one cell.
pub(super) const NO_DELIMITER: u8 = 0;
/// Ties go to the earlier.
const DELIMITERS: [u8; 5] = [NO_DELIMITER, b'\t', b';', b',', b'|'];
/// The csv crate starts afresh at each line with a quote, so a larger buffer would only be filled in vain.
const BUFFER_BYTES: usize = 256;

/// The rows that are not empty, with their cells trimmed.
///
/// Most lines have no quote, and are split without a copy. The csv crate reads the others.
struct Records<'a> {
    text: &'a str,
    delimiter: char,
    /// Where the next row begins.
    offset: usize,
    lines: LineCounter<'a>,
    reader: csv::Reader<Cursor<&'a str>>,
    record: csv::StringRecord,
}

impl<'a> Records<'a> {
    fn new(text: &'a str, delimiter: u8) -> Self {
        let reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(delimiter)
            .buffer_capacity(BUFFER_BYTES)
            .from_reader(Cursor::new(text));
        let record = csv::StringRecord::new();
        Self { text, delimiter: delimiter.into(), offset: 0, lines: LineCounter::new(text), reader, record }
    }

    /// A quote by itself is a ditto mark, and opens nothing.
    fn opens_a_quote(&self, line: &str) -> bool {
        let opens = |cell: &str| cell.starts_with('"') && cell != "\"";
        line.contains('"') && line.split(self.delimiter).map(str::trim).any(opens)
    }

    /// Reads the next row into `record`. It may take several lines.
    fn read_quoted(&mut self) -> csv::Result<()> {
        let mut position = csv::Position::new();
        position.set_byte(self.offset as u64);
        self.reader.seek_raw(SeekFrom::Start(position.byte()), position)?;
        self.reader.read_record(&mut self.record)?;
        self.offset = self.reader.position().byte() as usize;
        Ok(())
    }

    /// Whether the row that was read from `source` has swallowed others, because a quote was left open.
    fn has_open_quote(&self, source: &str) -> bool {
        let holds_rows = |cell: &str| {
            let is_as_wide_as_a_row = cell.matches(self.delimiter).count() + 1 >= self.record.len().max(2);
            let ends_before_a_cell = cell.lines().last().is_some_and(|last| last.ends_with(self.delimiter));
            cell.contains('\n') && is_as_wide_as_a_row && ends_before_a_cell
        };
        if !self.record.as_slice().contains('\n') {
            return false;
        }
        source.matches('"').count() % 2 == 1 || self.record.iter().any(holds_rows)
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Result<Record<'a>, ParseError>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let start = self.offset;
            let line = self.text.get(start..)?.split('\n').next()?;
            let number = self.lines.line_at(start);
            let cells = if self.opens_a_quote(line) {
                // Reading valid text from memory, with any number of cells, cannot fail.
                self.read_quoted().ok()?;
                if self.has_open_quote(&self.text[start..self.offset]) {
                    let problem =
                        "a quote opens here and does not close on its line; close it, or write it twice";
                    return Some(Err(ParseError::at(number, problem)));
                }
                self.record.iter().map(|cell| Cow::Owned(unquoted(cell).into())).collect()
            } else {
                self.offset += line.len() + 1;
                line.split(self.delimiter).map(|cell| cell.trim().into()).collect()
            };
            if let Some(record) = Record::new(number, cells) {
                return Some(Ok(record));
            }
        }
    }
}

/// Quotes after a space are not CSV's, but people mean them so.
fn unquoted(cell: &str) -> &str {
    let inner = cell.trim().strip_prefix('"').and_then(|cell| cell.strip_suffix('"'));
    inner.filter(|_| cell.starts_with(' ')).unwrap_or(cell).trim()
}

pub(super) struct Layout {
    pub delimiter: u8,
    pub header: Option<Candidate>,
}

pub(super) fn layout(text: &str, wanted: &Wanted) -> Layout {
    let delimiters: &[u8] = if wanted.options.format == Some(Format::Tsv) { b"\t" } else { &DELIMITERS };
    let mut with_header = Layout { delimiter: delimiters[0], header: None };
    let mut without_header = Layout { delimiter: delimiters[0], header: None };
    let mut widest = 0;
    for &delimiter in delimiters {
        let top: Vec<Record> = Records::new(text, delimiter).take(TOP_ROWS).map_while(Result::ok).collect();
        if let Some(header) = header::best(&top, wanted)
            && with_header.header.is_none_or(|best| header.merit > best.merit)
        {
            with_header = Layout { delimiter, header: Some(header) };
        }
        let width = width_as_data(&top);
        if width > widest {
            widest = width;
            without_header.delimiter = delimiter;
        }
    }
    let Some(Candidate { merit, .. }) = with_header.header else { return without_header };
    // Without its delimiter, any row of data looks like a header of one column.
    let is_convincing = merit.has_several_columns || merit.has_sizes_below;
    if is_convincing || widest == 0 { with_header } else { without_header }
}

/// The number of cells in the first row if that is an item, and otherwise 0.
fn width_as_data(top: &[Record]) -> usize {
    let Some(first) = top.first() else { return 0 };
    // The first row may be the one that lacks its number.
    let is_like_the_next =
        first.width > 1 && top.get(1).is_some_and(|next| next.has_amount() && next.width == first.width);
    if first.has_amount() || is_like_the_next { first.cells.len() } else { 0 }
}

pub(super) fn read<'a>(
    text: &'a str,
    wanted: &Wanted,
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    if let Some(rule) = text.lines().take(TOP_ROWS).position(is_rule) {
        // Counted from 0, the rule has the number that the header has from 1.
        return markdown(text, rule as u32, remarks);
    }
    let Layout { delimiter, header } = layout(text, wanted);
    let above = header.map_or(0, |header| header.at + 1);
    let mut table = grid::table(Records::new(text, delimiter), above, remarks)?;
    table.has_semicolons = delimiter == b';';
    Ok(table)
}

/// The lines with bars from the first table's header on. Text around them is passed over.
fn markdown<'a>(text: &'a str, header_line: u32, remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    let mut records = Vec::new();
    let mut prose = Vec::new();
    for (number, line) in (1..).zip(text.lines().map(str::trim)) {
        if line.is_empty() || is_rule(line) {
            continue;
        }
        if number < header_line || !line.contains('|') {
            prose.push(number);
            continue;
        }
        let line = line.strip_prefix('|').unwrap_or(line);
        let line = line.strip_suffix('|').unwrap_or(line);
        let cells = line.split('|').map(|cell| cell.trim().trim_matches(['*', '`']).into());
        records.extend(Record::new(number, cells.collect()));
    }
    remarks.skip(&prose, "outside the table");
    grid::table(records.into_iter().map(Ok), 1, remarks)
}
