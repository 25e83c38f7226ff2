//! From bytes to a table: which format a file has, and a reader for each.

mod delimited;
mod grid;
mod json;
mod junit;
mod lists;
mod npy;
mod spaced;
mod text;
mod workbook;
mod xml;

use std::borrow::Cow;

use super::{Format, Measure, Options, ParseError, Remarks, Table};

/// `decoded` is a place for the text, which the table borrows.
pub(super) fn read<'a, 'b: 'a>(
    bytes: &'b [u8],
    decoded: &'a mut Option<Cow<'b, str>>,
    options: &Options,
    measures: &[Measure],
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    let wanted = &grid::Wanted { options, measures };
    if workbook::is_workbook(bytes) {
        return workbook::read(bytes, wanted, remarks);
    } else if options.sheet.is_some() {
        return Err(ParseError::new(format!(
            "{} is for workbooks, and this is none; leave it out",
            options.sheet_flag()
        )));
    } else if bytes.starts_with(npy::MAGIC) {
        return npy::read(bytes);
    }
    let (text, guessed_encoding) = text::decode(bytes, options.encoding.as_deref())?;
    let text: &'a str = decoded.insert(text::unfenced(text, remarks));
    let table = match options.format {
        Some(Format::Json | Format::Jsonl) => json::read(text, options, remarks),
        Some(Format::Csv | Format::Tsv) => delimited::read(text, wanted, remarks),
        Some(Format::Spaced) => spaced::read(text, wanted, remarks),
        None if junit::is_xml(text) => junit::read(text),
        None if json::is_json(text) => json::read(text, options, remarks),
        _ => lists::read(text, options, measures, remarks).unwrap_or_else(|| {
            match spaced::is_spaced(text, wanted) {
                true => spaced::read(text, wanted, remarks),
                false => delimited::read(text, wanted, remarks),
            }
        }),
    };
    if let Some(name) = guessed_encoding {
        remarks.note(format!("the file is not Unicode; read it as {name} (--encoding sets another)"));
    }
    let mut table = table?;
    table.guessed_encoding = guessed_encoding;
    Ok(table)
}
