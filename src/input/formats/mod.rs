//! From bytes to a table: which format a file has, and a reader for each.
//!
//! A binary format is known by its first bytes. Anything else is `text`, and unless `--format` says what, the
//! readers are asked in turn, from the strictest to the most tolerant: `junit`, `json`, `lists`, `spaced` and
//! `delimited`. Those that find rows of cells leave it to `header` and `grid` to make a table of them.

mod benchmarks;
mod delimited;
mod grid;
mod header;
mod json;
mod junit;
mod lists;
mod markdown;
mod npy;
mod record;
mod spaced;
mod text;
mod unsupported;
mod workbook;
mod xml;

use std::borrow::Cow;

use super::{Format, Measure, Options, ParseError, Remarks, table::Table};

pub(super) use workbook::is_workbook;

/// `decoded` is a place for the text, which the table borrows.
pub(super) fn read<'a, 'b: 'a>(
    bytes: &'b [u8],
    decoded: &'a mut Option<Cow<'b, str>>,
    options: &Options,
    measures: &[Measure],
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    let wanted = &header::Wanted { options, measures };
    if workbook::is_workbook(bytes) {
        return workbook::read(bytes, wanted, remarks);
    }
    if options.sheet.is_some() {
        let flag = options.sheet_flag();
        return Err(ParseError::new(format!("{flag} is for workbooks, and this is none; leave it out")));
    }
    if bytes.starts_with(npy::MAGIC) {
        return npy::read(bytes);
    }
    unsupported::refuse(bytes)?;
    let text = text::decode(bytes, options.encoding.as_deref())?;
    let text: &'a str = decoded.insert(markdown::unfenced(text, remarks));
    match options.format {
        Some(Format::Json | Format::Jsonl) => json::read(text, options, remarks),
        Some(Format::Csv | Format::Tsv) => delimited::read(text, wanted, remarks),
        Some(Format::Spaced) => spaced::read(text, wanted, remarks),
        None if junit::is_xml(text) => junit::read(text),
        None if json::is_json(text) => json::read(text, options, remarks),
        _ => match lists::read(text, options, measures, remarks) {
            Some(list) => list,
            None if spaced::is_spaced(text, wanted) => spaced::read(text, wanted, remarks),
            None => delimited::read(text, wanted, remarks),
        },
    }
}
