//! What every format's reader gives: rows of text under a header.

use std::borrow::Cow;

use super::{DecimalMark, ParseError, amounts::Spelt};
use crate::packing::decimal::Decimal;

/// Bounds the memory of a wide table that is mostly empty.
const CELLS_MAX: usize = 1 << 28;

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
        fn remove<T>(values: &mut Vec<T>, width: usize, rows: &[usize]) {
            let mut places = 0..;
            values.retain(|_| places.next().is_some_and(|at| rows.binary_search(&(at / width)).is_err()));
        }
        if !rows.is_empty() {
            remove(&mut self.cells, self.names.len(), rows);
            remove(&mut self.lines, 1, rows);
        }
    }

    pub fn len(&self) -> usize {
        self.lines.len()
    }

    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> &str {
        &self.cells[row * self.names.len() + column]
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = &str> {
        (0..self.names.len()).map(move |column| self.cell(row, column))
    }

    /// The cells of a column that are not empty.
    pub fn filled(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(move |row| self.cell(row, column)).filter(|cell| !cell.is_empty())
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
