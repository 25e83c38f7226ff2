//! CSV and its relatives, and tables in Markdown.

use std::borrow::Cow;

use super::{
    grid::{self, Merit, Record, TOP_ROWS, Wanted},
    markdown::is_rule,
    text::LineCounter,
};
use crate::input::{Format, ParseError, Remarks, Table};

/// The first stands for none, since text has no NUL: each line is one cell. Ties go to the earlier.
const DELIMITERS: [u8; 5] = [0, b'\t', b';', b',', b'|'];

/// The rows that are not empty, with their cells trimmed.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = Result<Record<'_>, ParseError>> {
    let split = char::from(delimiter);
    // Most lines have no quote, and need no copy. In the others one may be a ditto mark, which opens nothing.
    let is_plain = move |line: &str| {
        !line.contains('"')
            || line.split(split).all(|cell| cell.trim() == "\"" || !cell.trim().starts_with('"'))
    };
    let mut offset = 0;
    let mut lines = LineCounter::new(text);
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .buffer_capacity(256)
        .from_reader(std::io::Cursor::new(text));
    let mut record = csv::StringRecord::new();
    let mut quoted_at = csv::Position::new();
    let next = move || {
        let start = offset;
        let number = lines.line_at(offset.min(text.len()));
        let line = text.get(start..)?.split('\n').next()?;
        offset += line.len() + 1;
        if is_plain(line) {
            return Some(Ok(Record::new(number, line.split(split).map(|cell| cell.trim().into()).collect())));
        }
        // Reading valid text from memory, with any number of cells, cannot fail.
        reader
            .seek_raw(std::io::SeekFrom::Start(start as u64), quoted_at.set_byte(start as u64).clone())
            .ok()?;
        reader.read_record(&mut record).ok()?;
        offset = reader.position().byte() as usize;
        let merges_rows = |cell: &str| {
            cell.contains('\n')
                && cell.matches(split).count() + 1 >= record.len().max(2)
                && cell.lines().last().is_some_and(|last| last.ends_with(split))
        };
        if record.as_slice().contains('\n')
            && (text[start..offset].matches('"').count() % 2 == 1 || record.iter().any(merges_rows))
        {
            return Some(Err(ParseError::at(
                number,
                "a quote opens here and does not close on its line; close it, or write it twice",
            )));
        }
        Some(Ok(Record::new(number, record.iter().map(|cell| Cow::Owned(unquoted(cell).into())).collect())))
    };
    std::iter::from_fn(next).filter_map(Result::transpose)
}

/// Quotes after a space are not CSV's, but people mean them so.
fn unquoted(cell: &str) -> &str {
    let inner = cell.trim().strip_prefix('"').and_then(|cell| cell.strip_suffix('"'));
    inner.filter(|_| cell.starts_with(' ')).unwrap_or(cell).trim()
}

pub(super) struct Layout {
    pub delimiter: u8,
    /// How many rows precede the data. Of these the last is the header.
    above: usize,
    pub merit: Option<Merit>,
}

pub(super) fn layout(text: &str, wanted: &Wanted) -> Layout {
    let delimiters =
        if wanted.options.format == Some(Format::Tsv) { &DELIMITERS[1..2] } else { &DELIMITERS[..] };
    let mut best = None::<(Merit, u8, usize)>;
    let mut widest = (0, delimiters[0]);
    for &delimiter in delimiters {
        let top: Vec<Record> = records(text, delimiter).take(TOP_ROWS).map_while(Result::ok).collect();
        if let Some((merit, at)) =
            grid::best_header(&top, wanted).filter(|found| best.is_none_or(|best| found.0 > best.0))
        {
            best = Some((merit, delimiter, at + 1));
        }
        // The first row may be the one that lacks its number.
        let is_data = |first: &&Record| {
            first.has_amount()
                || top
                    .get(1)
                    .is_some_and(|next| next.has_amount() && next.width == first.width && first.width > 1)
        };
        let width = top.first().filter(is_data).map_or(0, |first| first.cells.len());
        widest = if width > widest.0 { (width, delimiter) } else { widest };
    }
    match best.filter(|(merit, ..)| merit.has_several_columns || merit.has_sizes_below || widest.0 == 0) {
        Some((merit, delimiter, above)) => Layout { delimiter, above, merit: Some(merit) },
        None => Layout { delimiter: widest.1, above: 0, merit: None },
    }
}

pub(super) fn read<'a>(
    text: &'a str,
    wanted: &Wanted,
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    if text.lines().take(TOP_ROWS).any(is_rule) {
        return markdown(text, remarks);
    }
    let Layout { delimiter, above, .. } = layout(text, wanted);
    let mut table = grid::table(records(text, delimiter), above, remarks)?;
    table.has_semicolons = delimiter == b';';
    Ok(table)
}

/// The lines with bars from the first table's header on. Text around them is passed over.
fn markdown<'a>(text: &'a str, remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    let header = text.lines().position(is_rule).unwrap_or(0) as u32;
    let lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !is_rule(line));
    let (rows, prose): (Vec<_>, Vec<_>) =
        lines.partition(|(number, line)| *number >= header && line.contains('|'));
    remarks.skip(&prose.iter().map(|line| line.0).collect::<Vec<_>>(), "outside the table");
    let record = |(number, line): (u32, &'a str)| {
        let inner = line.strip_prefix('|').unwrap_or(line);
        Record::new(
            number,
            inner
                .strip_suffix('|')
                .unwrap_or(inner)
                .split('|')
                .map(|cell| cell.trim().trim_matches(['*', '`']).into())
                .collect(),
        )
    };
    grid::table(rows.into_iter().filter_map(record).map(Ok), 1, remarks)
}
