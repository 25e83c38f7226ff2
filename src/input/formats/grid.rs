//! From rows of cells to a table: which row is the header, and what else holds no item.

use std::borrow::Cow;

use crate::{
    input::{
        Measure, Options, ParseError, Remarks, Table,
        amounts::{Spelt, is_amount, is_unit},
        remarks::name_lines,
        roles::{has_role, is_size_name, named_sizes, split},
        table::Header,
    },
    packing::quoted,
};

/// The header must be among this many rows.
pub(super) const TOP_ROWS: usize = 50;
/// Its first item is among this many rows below it.
const NEAR_ROWS: usize = 4;
/// A cell that says "as above".
const DITTO: &[&str] = &["\"", "''", "〃", "-\"-", "-//-", "”"];
/// These stand where a number is missing, and so name no column.
const BLANKS: &[&str] = &["-", "–", "?", "n/a", "na", "nan", "null", "none", "error", "unknown"];

/// What the user has said, which helps to tell the header.
pub(super) struct Wanted<'a> {
    pub options: &'a Options,
    pub measures: &'a [Measure],
}

/// A row that is not empty, without empty cells at its end.
pub(super) struct Record<'a> {
    pub line: u32,
    pub cells: Vec<Cow<'a, str>>,
    /// The number of cells, with the empty ones.
    pub width: usize,
}

impl<'a> Record<'a> {
    pub fn new(line: u32, mut cells: Vec<Cow<'a, str>>) -> Option<Self> {
        let width = cells.len();
        while cells.pop_if(|last| last.is_empty()).is_some() {}
        (!cells.is_empty()).then_some(Self { line, cells, width })
    }

    pub fn has_amount(&self) -> bool {
        self.cells.iter().any(|cell| is_amount(cell))
    }
}

/// How well a row serves as the header. The fields are in the order of their weight.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct Merit {
    pub has_several_columns: bool,
    pub has_sizes_below: bool,
    names_a_size: bool,
    has_numbers_below: bool,
    width: usize,
}

fn merit(top: &[Record], at: usize, wanted: &Wanted) -> Option<Merit> {
    let header = &top[at].cells;
    let below = top.get(at + 1).map(|record| &record.cells);
    let names: Vec<String> = header.iter().map(ToString::to_string).collect();
    // `Length, mm` is one header, and `name, minutes` is two.
    let has_role_but_size = |name: &str| {
        has_role(name)
            && !is_size_name(name)
            && below.is_some_and(|below| below.len() > 1 && !is_amount(&below[0]))
    };
    let is_split_unit = matches!(&header[..], [_, unit] if is_unit(unit) && !has_role_but_size(&names[0]) && named_sizes(&names[1..], wanted.options, wanted.measures).is_empty() && unit.len() > 1);
    let sizes = named_sizes(&names, wanted.options, wanted.measures);
    let is_blank = |cell: &Cow<str>| BLANKS.contains(&&*cell.to_lowercase());
    let by_number = wanted
        .options
        .column
        .as_ref()
        .and_then(|column| header.get(column.parse::<usize>().ok()?.checked_sub(1)?));
    let is_bad_size = by_number
        .is_some_and(|cell| is_blank(cell) || cell.starts_with(|c: char| c.is_numeric() || c == '-'));
    if is_split_unit || is_bad_size || top[at].has_amount() {
        return None;
    }
    // A row of units or a heading may come first.
    let near = top[at + 1..].iter().take(if header.len() > 1 { NEAR_ROWS } else { 1 });
    let is_numeric = |column: usize| {
        below.is_none() || near.clone().any(|row| row.cells.get(column).is_some_and(|cell| is_amount(cell)))
    };
    let fits = if sizes.is_empty() {
        (0..header.len()).any(is_numeric)
    } else {
        sizes.iter().copied().any(is_numeric)
    };
    let fits = fits && (below.is_some() || at == 0);
    let filled = header.iter().filter(|cell| !cell.is_empty()).count();
    let width = filled.min(top[at + 1..].iter().map(|record| record.width).max().unwrap_or(usize::MAX));
    // Nothing but a size's own name makes a header of a row below rows of data.
    let is_after_data = top[..at].iter().any(|record| record.has_amount() && record.cells.len() >= width);
    let merit = Merit {
        has_several_columns: width > 1,
        has_sizes_below: !sizes.is_empty() && fits,
        names_a_size: !sizes.is_empty(),
        has_numbers_below: fits,
        width,
    };
    (merit.names_a_size || !is_after_data).then_some(merit)
}

/// The best of the rows for a header, and its place. Ties go to the earlier.
pub(super) fn best_header(top: &[Record], wanted: &Wanted) -> Option<(Merit, usize)> {
    let merits = (0..top.len()).filter_map(|at| Some((merit(top, at, wanted)?, at)));
    merits.reduce(|best, next| if next.0 > best.0 { next } else { best })
}

/// The first `above` records precede the data, and the last of those is the header.
pub(super) fn table<'a>(
    mut records: impl Iterator<Item = Result<Record<'a>, ParseError>>,
    above: usize,
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    let mut top = records.by_ref().take(above).collect::<Result<Vec<_>, _>>()?;
    let mut records = records.peekable();
    let mut header = top.pop();
    let mut other_header = None;
    if let Some(header) = &mut header {
        if let Some(Ok(lower)) =
            records.next_if(|next| next.as_ref().is_ok_and(|next| continues(header, next)))
        {
            header.cells = stacked(header, &lower);
            other_header = Some(lower.line);
        } else if let Some(upper) = top.pop_if(|upper| begins(upper, header)) {
            header.cells = stacked(&upper, header);
            other_header = Some(upper.line);
        }
    }
    remarks.skip(other_header.as_slice(), "a part of the header");
    let header_width = header.as_ref().map_or(0, |header| header.width);
    let mut table = match (header, records.peek()) {
        (Some(header), _) => Table::new(Header::Named(header.line), header.cells),
        (None, Some(Ok(first))) => Table::without_header(first.cells.len()),
        (None, _) => Table::new(Header::Fixed, ["size"]),
    };
    check_top(&top, &table, remarks)?;
    table.unit = top.iter().flat_map(|record| &record.cells).find_map(|title| unit_in_title(title));
    let mut dittos = Vec::new();
    let mut comments = Vec::new();
    let mut headers = Vec::new();
    let mut strays = Vec::new();
    for record in records {
        let mut record = record?;
        let line = record.line;
        let width = table.names.len();
        // A cell beyond the header is stray, unless a delimiter within a value may have pushed it there.
        if record.cells.get(width).is_some_and(|next| next.is_empty() || record.cells.len() <= header_width) {
            strays.push(line);
            record.cells.truncate(width);
            let Some(rest) = Record::new(line, record.cells) else { continue };
            record = rest;
        }
        if record.cells == table.names {
            headers.push(line);
        } else if record.cells[0].starts_with('#') && !record.has_amount() {
            comments.push(line);
        } else if let Some(extra) = record.cells.get(width) {
            let problem = format!(
                "{} is past the header's {width} columns; put quotes around a value that holds the delimiter",
                quoted(extra)
            );
            return Err(ParseError::at(line, problem));
        } else {
            for (column, cell) in record
                .cells
                .iter_mut()
                .enumerate()
                .filter(|(_, cell)| DITTO.contains(&&***cell) && table.len() > 0)
            {
                *cell = table.cell(table.len() - 1, column).to_owned().into();
                dittos.push(line);
            }
            table.push(line, record.cells)?;
        }
    }
    remarks.pass_over(comments, "a comment");
    remarks.skip(&headers, "the header again");
    if !strays.is_empty() {
        remarks.note(format!("passed over what stands to the right of the table on {}", name_lines(&strays)));
    }
    dittos.dedup();
    if !dittos.is_empty() {
        remarks.note(format!("read the ditto marks on {} as the value above them", name_lines(&dittos)));
    }
    Ok(table)
}

/// A unit by itself, perhaps in brackets.
fn lone_unit(cell: &str) -> Option<&str> {
    Some(cell.trim_matches(['(', ')', '[', ']'])).filter(|unit| is_unit(unit))
}

/// Whether `next` is the second row of `header`: it has no figure, and gives units or names columns.
fn continues(header: &Record, next: &Record) -> bool {
    let is_news = |(at, cell): (usize, &Cow<str>)| {
        let above = header.cells.get(at).map_or("", |above| above);
        (lone_unit(cell).is_some() && (at > 0 || is_size_name(above)))
            || (is_size_name(cell) && (at > 0 || is_size_name(above)))
    };
    header.cells.len() > 1
        && next.cells != header.cells
        && !next.has_amount()
        && next.cells.iter().enumerate().any(is_news)
}

/// Whether `upper` is the first row of `header`: it names a column that has no name below.
fn begins(upper: &Record, header: &Record) -> bool {
    let is_missed = |(at, cell): (usize, &Cow<str>)| {
        has_role(cell) && header.cells.get(at).is_none_or(|below| below.is_empty())
    };
    !upper.has_amount()
        && upper.cells.iter().filter(|cell| !cell.is_empty()).count() > 1
        && upper.cells.iter().enumerate().any(is_missed)
}

/// One header from two rows. The lower has the name, unless that is only a unit. The upper may have the unit
/// of all the columns that it spans.
fn stacked<'a>(upper: &Record, lower: &Record) -> Vec<Cow<'a, str>> {
    let mut spanning = "";
    let name = |at: usize| {
        let [above, below] = [upper, lower].map(|row| row.cells.get(at).map_or("", |cell| cell));
        spanning = if above.is_empty() { spanning } else { above };
        let (stem, unit) = split(spanning);
        match lone_unit(below) {
            _ if below.is_empty() || (has_role(above) && !is_size_name(above) && !has_role(below)) => {
                above.to_owned()
            }
            Some(unit) => format!("{above} ({unit})"),
            None if unit.is_some() && split(below).1.is_none() => {
                format!("{below}{}", &spanning[stem.len()..])
            }
            None => below.to_owned(),
        }
    };
    (0..upper.cells.len().max(lower.cells.len())).map(name).map(Cow::Owned).collect()
}

/// As in "all lengths in cm", or "Units: cm".
fn unit_in_title(title: &str) -> Option<Spelt> {
    let words: Vec<&str> =
        title.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let announces =
        |word: &str| ["in", "unit", "units", "en", "einheit", "в"].contains(&&*word.to_lowercase());
    words.windows(2).filter(|pair| announces(pair[0])).find_map(|pair| Spelt::of(pair[1]))
}

/// Accounts for the header and what stands above it.
fn check_top(top: &[Record], table: &Table, remarks: &mut Remarks) -> Result<(), ParseError> {
    let Header::Named(line) = table.header else { return Ok(()) };
    if let [only] = &table.names[..]
        && only.starts_with(|c: char| c.is_numeric() || c == '-')
    {
        return Err(ParseError::at(
            line,
            format!("{} is not a size; write one number on each line", quoted(only)),
        ));
    }
    let wide = || top.iter().filter(|record| record.cells.len() >= table.names.len() && record.has_amount());
    if let Some(data) = wide().find(|record| record.cells.iter().all(|cell| is_amount(cell))) {
        return Err(ParseError::at(
            data.line,
            format!("there are numbers above the header on line {line}; move or delete them"),
        ));
    }
    let like_rows: Vec<u32> = wide().map(|record| record.line).collect();
    if !like_rows.is_empty() {
        remarks.warn(format!(
            "{} above the header on line {line} may hold items, and was skipped; move or delete it",
            name_lines(&like_rows)
        ));
    }
    remarks.skip(&top.iter().map(|record| record.line).collect::<Vec<_>>(), "above the header");
    remarks.pass_over([line], "the header");
    Ok(())
}
