//! From rows of cells to a table, once it is known where the header is: what stands above it, and what
//! among the rows below holds no item.

use std::iter::Peekable;

use super::{header, record::Record};
use crate::{
    input::{
        ParseError, Remarks,
        amounts::Spelt,
        remarks::name_lines,
        table::{Header, Table},
    },
    packing::quoted,
};

/// A cell that says "as above".
const DITTO: &[&str] = &["\"", "''", "〃", "-\"-", "-//-", "”"];
/// In a title, these come before the unit of all sizes.
const UNIT_WORDS: &[&str] = &["in", "unit", "units", "en", "einheit", "в"];

/// The first `above` records precede the data, and the last of those is the header.
pub(super) fn table<'a>(
    mut records: impl Iterator<Item = Result<Record<'a>, ParseError>>,
    above: usize,
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    let mut titles = records.by_ref().take(above).collect::<Result<Vec<_>, _>>()?;
    let mut records = records.peekable();
    let header = take_header(&mut titles, &mut records, remarks);
    let header_width = header.as_ref().map_or(0, |header| header.width);
    let mut table = match (header, records.peek()) {
        (Some(header), _) => Table::new(Header::Named(header.line), header.cells),
        (None, Some(Ok(first))) => Table::without_header(first.cells.len()),
        (None, _) => Table::of_sizes(),
    };
    check_top(&titles, &table, remarks)?;
    table.unit = titles.iter().flat_map(|record| &record.cells).find_map(|title| unit_in_title(title));

    let mut oddities = Oddities::default();
    for record in records {
        if let Some(record) = oddities.without_strays(record?, table.names.len(), header_width) {
            oddities.add_row(&mut table, record)?;
        }
    }
    oddities.report(remarks);
    Ok(table)
}

/// The last of `top`, joined with the row below or above it if that is a part of the header.
fn take_header<'a>(
    top: &mut Vec<Record<'a>>,
    below: &mut Peekable<impl Iterator<Item = Result<Record<'a>, ParseError>>>,
    remarks: &mut Remarks,
) -> Option<Record<'a>> {
    let mut row = top.pop()?;
    let lower = below.next_if(|next| next.as_ref().is_ok_and(|next| header::continues(&row, next)));
    if let Some(Ok(lower)) = lower {
        row.cells = header::stacked(&row, &lower);
        remarks.skip(&[lower.line], "a part of the header");
    } else if let Some(upper) = top.pop_if(|upper| header::begins(upper, &row)) {
        row.cells = header::stacked(&upper, &row);
        remarks.skip(&[upper.line], "a part of the header");
    }
    Some(row)
}

/// The lines below the header that are not read as they stand.
#[derive(Default)]
struct Oddities {
    comments: Vec<u32>,
    repeated_headers: Vec<u32>,
    /// Those with cells to the right of the table.
    strays: Vec<u32>,
    dittos: Vec<u32>,
}

impl Oddities {
    /// A cell beyond the table's `columns` is stray, unless a delimiter within a value may have pushed it there.
    /// None if nothing else is in the row.
    fn without_strays<'a>(
        &mut self,
        mut record: Record<'a>,
        columns: usize,
        header_width: usize,
    ) -> Option<Record<'a>> {
        let Some(first_beyond) = record.cells.get(columns) else { return Some(record) };
        let may_be_pushed = !first_beyond.is_empty() && record.cells.len() > header_width;
        if may_be_pushed {
            return Some(record);
        }
        self.strays.push(record.line);
        record.cells.truncate(columns);
        Record::new(record.line, record.cells)
    }

    fn add_row<'a>(&mut self, table: &mut Table<'a>, mut record: Record<'a>) -> Result<(), ParseError> {
        let line = record.line;
        let columns = table.names.len();

        if record.cells == table.names {
            self.repeated_headers.push(line);
            return Ok(());
        }
        if record.cells[0].starts_with('#') && !record.has_amount() {
            self.comments.push(line);
            return Ok(());
        }
        if let Some(extra) = record.cells.get(columns) {
            let problem = format!(
                "{} is past the header's {columns} columns; put quotes around a value that holds the delimiter",
                quoted(extra)
            );
            return Err(ParseError::at(line, problem));
        }
        if let Some(row_above) = table.len().checked_sub(1) {
            for (column, cell) in record.cells.iter_mut().enumerate() {
                if DITTO.contains(&cell.as_ref()) {
                    *cell = table.cell(row_above, column).to_owned().into();
                    self.dittos.push(line);
                }
            }
        }
        table.push(line, record.cells)
    }

    fn report(mut self, remarks: &mut Remarks) {
        remarks.pass_over(self.comments, "a comment");
        remarks.skip(&self.repeated_headers, "the header again");
        if !self.strays.is_empty() {
            remarks.note(format!(
                "passed over what stands to the right of the table on {}",
                name_lines(&self.strays)
            ));
        }
        self.dittos.dedup();
        if !self.dittos.is_empty() {
            remarks.note(format!(
                "read the ditto marks on {} as the value above them",
                name_lines(&self.dittos)
            ));
        }
    }
}

/// As in "all lengths in cm", or "Units: cm".
fn unit_in_title(title: &str) -> Option<Spelt> {
    let words: Vec<&str> =
        title.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let mut announced = words.windows(2).filter(|pair| UNIT_WORDS.contains(&pair[0].to_lowercase().as_str()));
    announced.find_map(|pair| Spelt::of(pair[1]))
}

/// Accounts for the header and for the `titles` above it, which must not be items.
fn check_top(titles: &[Record], table: &Table, remarks: &mut Remarks) -> Result<(), ParseError> {
    let Header::Named(line) = table.header else { return Ok(()) };
    if let [only] = &table.names[..]
        && header::starts_like_a_number(only)
    {
        return Err(ParseError::at(
            line,
            format!("{} is not a size; write one number on each line", quoted(only)),
        ));
    }
    if let Some(record) =
        titles.iter().find(|record| record.cells.len() >= table.names.len() && record.has_amount())
    {
        let problem = format!("there are numbers above the header on line {line}; move or delete them");
        return Err(ParseError::at(record.line, problem));
    }
    let title_lines: Vec<u32> = titles.iter().map(|record| record.line).collect();
    remarks.skip(&title_lines, "above the header");
    remarks.pass_over([line], "the header");
    Ok(())
}
