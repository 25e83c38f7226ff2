//! Which row is the header. A title may stand above it, and it may take two rows.
//!
//! Each of the top rows that has no number gets a [`Merit`], and the best wins. Of `Cut list`, `Part,Length` and
//! `leg,720`, the second has several columns, and one of them is named like a size and has a number below it.

use std::borrow::Cow;

use super::record::Record;
use crate::input::{
    Measure, Options,
    amounts::{is_amount, is_unit},
    headers::{has_role, is_size_name, named_sizes, numbered, split},
};

/// The header must be among this many rows.
pub(super) const TOP_ROWS: usize = 50;
/// Its first item is among this many rows below it, since a row of units or a heading may come first.
const NEAR_ROWS: usize = 4;
/// These stand where a number is missing, and so name no column.
const BLANKS: &[&str] = &["-", "–", "?", "n/a", "na", "nan", "null", "none", "error", "unknown"];

/// What the user has said, which helps to tell the header.
pub(super) struct Wanted<'a> {
    pub options: &'a Options,
    pub measures: &'a [Measure],
}

impl Wanted<'_> {
    fn sizes_among(&self, names: &[String]) -> Vec<usize> {
        named_sizes(names, self.options, self.measures)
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

#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub merit: Merit,
    /// Its place among the records.
    pub at: usize,
}

/// The best of the rows for a header. Ties go to the earlier.
pub(super) fn best(top: &[Record], wanted: &Wanted) -> Option<Candidate> {
    let candidates = (0..top.len()).filter_map(|at| Some(Candidate { merit: merit(top, at, wanted)?, at }));
    candidates.reduce(|best, next| if next.merit > best.merit { next } else { best })
}

/// None for a row that cannot be the header.
fn merit(top: &[Record], at: usize, wanted: &Wanted) -> Option<Merit> {
    let row = &top[at];
    let below = &top[at + 1..];
    let names: Vec<String> = row.cells.iter().map(ToString::to_string).collect();
    let is_data = row.has_amount() || has_faulty_size(row, wanted);
    if is_data || is_one_name_and_its_unit(&names, below.first(), wanted) {
        return None;
    }
    let sizes = wanted.sizes_among(&names);
    let near = &below[..below.len().min(if names.len() > 1 { NEAR_ROWS } else { 1 })];
    let is_numeric = |column: usize| near.iter().any(|row| is_amount(row.cell(column)));
    let has_numbers_below = if below.is_empty() {
        // A file may be a header alone.
        at == 0
    } else if sizes.is_empty() {
        (0..names.len()).any(is_numeric)
    } else {
        sizes.iter().copied().any(is_numeric)
    };
    let width = row.filled().min(below.iter().map(|record| record.width).max().unwrap_or(usize::MAX));
    let names_a_size = !sizes.is_empty();
    // Nothing but a size's own name makes a header of a row below rows of data.
    let is_after_data = top[..at].iter().any(|record| record.has_amount() && record.cells.len() >= width);
    if is_after_data && !names_a_size {
        return None;
    }
    Some(Merit {
        has_several_columns: width > 1,
        has_sizes_below: names_a_size && has_numbers_below,
        names_a_size,
        has_numbers_below,
        width,
    })
}

/// Whether the column that `--column` gives by its number has what was meant as a size, such as `n/a` or `-4`.
fn has_faulty_size(row: &Record, wanted: &Wanted) -> bool {
    let Some(column) = wanted.options.column.as_deref().and_then(numbered) else { return false };
    let cell = row.cell(column);
    BLANKS.contains(&cell.to_lowercase().as_str()) || starts_like_a_number(cell)
}

pub(super) fn starts_like_a_number(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_numeric() || c == '-')
}

/// `Length, mm` is one header that a comma has cut in two. `name, minutes` is two.
fn is_one_name_and_its_unit(names: &[String], next: Option<&Record>, wanted: &Wanted) -> bool {
    let [name, unit] = names else { return false };
    if unit.len() <= 1 || !is_unit(unit) {
        return false;
    }
    let has_text_below = next.is_some_and(|next| next.cells.len() > 1 && !is_amount(next.cell(0)));
    let has_other_role = has_role(name) && !is_size_name(name);
    let is_a_column_itself = has_other_role && has_text_below;
    !is_a_column_itself && wanted.sizes_among(&names[1..]).is_empty()
}

/// A unit by itself, perhaps in brackets.
pub(super) fn lone_unit(cell: &str) -> Option<&str> {
    Some(cell.trim_matches(['(', ')', '[', ']'])).filter(|unit| is_unit(unit))
}

/// Whether `next` is the second row of `header`: it has no figure, and gives units or names columns.
pub(super) fn continues(header: &Record, next: &Record) -> bool {
    let is_header_again = next.cells == header.cells;
    if header.cells.len() == 1 || is_header_again || next.has_amount() {
        return false;
    }
    next.cells.iter().enumerate().any(|(column, cell)| {
        // In the first column it is more likely a heading.
        let may_be_a_size = column > 0 || is_size_name(header.cell(column));
        may_be_a_size && (lone_unit(cell).is_some() || is_size_name(cell))
    })
}

/// Whether `upper` is the first row of `header`: it names a column that has no name below.
pub(super) fn begins(upper: &Record, header: &Record) -> bool {
    if upper.has_amount() || upper.filled() <= 1 {
        return false;
    }
    upper.cells.iter().enumerate().any(|(column, cell)| has_role(cell) && header.cell(column).is_empty())
}

/// One header from two rows. The lower has the name, unless that is only a unit. The upper may have the unit
/// of all the columns that it spans: `Size (mm)` above `Length` and `Width` gives `Length (mm)` and `Width (mm)`.
pub(super) fn stacked<'a>(upper: &Record, lower: &Record) -> Vec<Cow<'a, str>> {
    let mut names = Vec::new();
    let mut spanning = "";
    for column in 0..upper.cells.len().max(lower.cells.len()) {
        let above = upper.cell(column);
        let below = lower.cell(column);
        if !above.is_empty() {
            spanning = above;
        }
        let (spanning_name, spanning_unit) = split(spanning);
        let (_, own_unit) = split(below);
        let above_has_other_role = has_role(above) && !is_size_name(above);
        let above_says_more = above_has_other_role && !has_role(below);
        let name = if below.is_empty() || above_says_more {
            above.to_owned()
        } else if let Some(unit) = lone_unit(below) {
            format!("{above} ({unit})")
        } else if spanning_unit.is_some() && own_unit.is_none() {
            format!("{below}{}", &spanning[spanning_name.len()..])
        } else {
            below.to_owned()
        };
        names.push(Cow::Owned(name));
    }
    names
}
