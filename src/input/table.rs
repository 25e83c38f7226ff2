//! What every format's reader gives: rows of text under a header.

use std::borrow::Cow;

use super::{
    DecimalMark, ParseError,
    amounts::{Spelt, is_amount},
};
use crate::packing::decimal::Decimal;

/// Bounds the memory of a wide table that is mostly empty.
const CELLS_MAX: usize = 1 << 28;

/// What a column is like is judged by this many of its cells, so that a long file is not read many times.
pub(super) const SAMPLE: usize = 2000;

/// Where the names of the columns come from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Header {
    /// The format fixes them: a size for each resource, and then perhaps a quantity.
    #[default]
    Fixed,
    /// The file has none, so they are `column 1`, `column 2`…
    Missing,
    /// The file names them, on this line.
    Named(u32),
}

#[derive(Default)]
pub(super) struct Table<'a> {
    pub header: Header,
    pub names: Vec<String>,
    /// Row after row.
    cells: Vec<Cow<'a, str>>,
    /// The line in the file of each row.
    pub lines: Vec<u32>,
    /// The capacity in each resource, if the file states it.
    pub capacities: Vec<Decimal>,
    /// Set by formats that fix it.
    pub mark: Option<DecimalMark>,
    /// The unit of the sizes, if the format, a title or a field beside the rows states it.
    pub unit: Option<Spelt>,
    /// Semicolons come from places where a point may separate thousands.
    pub has_semicolons: bool,
    /// Whether rows may lack a field, as objects do. An empty quantity is then 1.
    pub is_sparse: bool,
    /// The columns whose cells are the lengths of lists.
    pub lists: Vec<usize>,
    /// Whether the format says what each column is, so that none is to be doubted.
    pub has_known_columns: bool,
}

impl<'a> Table<'a> {
    pub fn new(header: Header, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { header, names: names.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    /// For a format that has nothing but sizes.
    pub fn of_sizes() -> Self {
        Self::new(Header::Fixed, ["size"])
    }

    pub fn without_header(width: usize) -> Self {
        Self::new(Header::Missing, (1..=width).map(|number| format!("column {number}")))
    }

    /// Missing cells are empty.
    #[inline]
    pub fn push(
        &mut self,
        line: u32,
        cells: impl IntoIterator<Item = impl Into<Cow<'a, str>>>,
    ) -> Result<(), ParseError> {
        if self.cells.len() > CELLS_MAX {
            return Err(ParseError::at(
                line,
                "the table is past the limit of 2^28 cells; keep only the columns needed",
            ));
        }
        self.lines.push(line);
        self.cells.extend(cells.into_iter().take(self.names.len()).map(Into::into));
        self.cells.resize(self.lines.len() * self.names.len(), Cow::Borrowed(""));
        Ok(())
    }

    /// Takes out the `rows`, which rise.
    pub fn remove(&mut self, rows: &[usize]) {
        if !rows.is_empty() {
            let is_kept = |row| rows.binary_search(&row).is_err();
            retain_rows(&mut self.cells, self.names.len(), is_kept);
            retain_rows(&mut self.lines, 1, is_kept);
        }
    }

    pub fn len(&self) -> usize {
        self.lines.len()
    }

    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> &str {
        &self.cells[row * self.names.len() + column]
    }

    pub fn set(&mut self, row: usize, column: usize, text: String) {
        self.cells[row * self.names.len() + column] = text.into();
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = &str> {
        (0..self.names.len()).map(move |column| self.cell(row, column))
    }

    /// The cells of a column that are not empty.
    pub fn filled(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(move |row| self.cell(row, column)).filter(|cell| !cell.is_empty())
    }

    /// The cells of a row that are not empty.
    pub fn filled_in_row(&self, row: usize) -> impl Iterator<Item = &str> {
        self.row(row).filter(|cell| !cell.is_empty())
    }

    /// Whether most of a column's cells are amounts.
    pub fn is_numeric(&self, column: usize) -> bool {
        let cells = self.filled(column).take(SAMPLE);
        2 * cells.clone().filter(|cell| is_amount(cell)).count() > cells.count()
    }

    /// Whether a column's cells differ, the empty ones apart.
    pub fn has_several_values(&self, column: usize) -> bool {
        let first = self.filled(column).next();
        self.filled(column).any(|cell| Some(cell) != first)
    }

    /// Whether it is a field within another, such as `metadata.size`.
    pub fn is_nested(&self, column: usize) -> bool {
        self.is_sparse && self.names[column].contains('.')
    }

    /// Whether its cells are the lengths of lists.
    pub fn is_list(&self, column: usize) -> bool {
        self.lists.contains(&column)
    }

    /// The decimal mark where no column has shown it.
    pub fn usual_mark(&self) -> DecimalMark {
        self.mark.unwrap_or(if self.has_semicolons { DecimalMark::Comma } else { DecimalMark::Point })
    }

    /// The line to blame for a fault in the columns.
    pub fn header_line(&self) -> u32 {
        if let Header::Named(line) = self.header { line } else { self.lines.first().copied().unwrap_or(1) }
    }
}

/// Keeps some rows of `values`, which has `width` values for each row.
pub(super) fn retain_rows<T>(values: &mut Vec<T>, width: usize, is_kept: impl Fn(usize) -> bool) {
    let mut at = 0;
    values.retain(|_| {
        let row = at / width;
        at += 1;
        is_kept(row)
    });
}
