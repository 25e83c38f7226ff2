//! JSON and JSON Lines. Numbers are taken as the text that spells them, and never pass through a float.
//!
//! | a document | becomes |
//! | --- | --- |
//! | a list of sizes, of rows or of objects, at any depth | those rows |
//! | an object of lists, or as pandas writes it | those columns |
//! | an object of sizes, or of objects | a row for each name |
//!
//! A field inside another is the column `outer.inner`, and a list in a field stands for its length.
//! `object` tells which shape a document has, and `rows` builds the table for each.

mod object;
mod rows;
mod value;

use rows::Rows;
use serde::Deserialize;
use serde_json::value::RawValue;
use value::{Field, elements, fields, scalar};

use super::text::LineCounter;
use crate::{
    input::{DecimalMark, Format, Options, ParseError, Remarks, amounts::Spelt, table::Table},
    packing::decimal::Decimal,
};

fn is_comment(text: &str) -> bool {
    text.starts_with("//") || text.starts_with('#')
}

pub(super) fn is_json(text: &str) -> bool {
    let is_filler = |line: &&str| is_comment(line.trim_start()) || line.trim().is_empty();
    let start: usize = text.split_inclusive('\n').take_while(is_filler).map(str::len).sum();
    let Some(inner) = text[start..].trim_start().strip_prefix(['[', '{']) else { return false };
    // A table's title may start with a bracket too.
    !inner.trim_start().starts_with(char::is_alphabetic)
}

pub(super) fn read<'a>(
    text: &'a str,
    options: &Options,
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    let documents = documents(text, remarks)?;
    let rows = Rows::new(text);
    let mut table = match documents[..] {
        [only] if options.format != Some(Format::Jsonl) || fields(only).is_none() => match fields(only) {
            Some(fields) => {
                let mut table = object::read(rows, only, &fields, options, remarks)?;
                read_settings(&mut table, &fields, options, remarks)?;
                table
            }
            None => rows.of_list(elements(only).unwrap_or(documents))?,
        },
        _ => rows.of_list(documents)?,
    };
    table.mark = Some(DecimalMark::Point);
    Ok(table)
}

/// The values of the text, one after another, with comments between them passed over.
fn documents<'a>(text: &'a str, remarks: &mut Remarks) -> Result<Vec<&'a RawValue>, ParseError> {
    let mut values = Vec::new();
    let mut comments = Vec::new();
    let mut lines = LineCounter::new(text);
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let offset = text.len() - rest.len();
        let length = if is_comment(rest) {
            comments.push(lines.line_at(offset));
            rest.find('\n').unwrap_or(rest.len())
        } else {
            let value = <&RawValue>::deserialize(&mut serde_json::Deserializer::from_str(rest))
                .map_err(|error| malformed(&error, lines.line_at(offset)))?;
            values.push(value);
            value.get().len()
        };
        rest = rest[length..].trim_start();
    }
    remarks.skip(&comments, "a comment");
    Ok(values)
}

/// serde counts lines from the start of the value, which is on `first_line`.
fn malformed(error: &serde_json::Error, first_line: u32) -> ParseError {
    let message = error.to_string();
    let cause = message.split(" at line ").next().unwrap_or_default();
    let line = first_line + (error.line() as u32).saturating_sub(1);
    ParseError::at(
        line,
        format!("the JSON is malformed ({cause}); mend it, or use --format if it is not JSON"),
    )
}

/// The fields beside the items that are about all of them.
fn read_settings(
    table: &mut Table,
    fields: &[Field],
    options: &Options,
    remarks: &mut Remarks,
) -> Result<(), ParseError> {
    for (name, value) in fields {
        match name.to_lowercase().as_str() {
            "capacity" => {
                let no_number = ParseError::new("the file's \"capacity\" is not a number; mend it");
                table.capacities = vec![Decimal::parse(&scalar(value)).ok_or(no_number)?];
            }
            "unit" | "units" => table.unit = Spelt::of(&scalar(value)),
            "kerf" if options.kerf.is_none() && !options.is_for_a_store && scalar(value) != "0" => {
                remarks.doubt("the file's \"kerf\" would not be used; pass it to `pack` as --kerf");
            }
            _ => {}
        }
    }
    Ok(())
}
