//! A row of cells, before it is known whether it is a title, the header or an item.

use std::borrow::Cow;

use crate::input::amounts::is_amount;

/// A row that is not empty, without empty cells at its end.
pub(super) struct Record<'a> {
    pub line: u32,
    pub cells: Vec<Cow<'a, str>>,
    /// The number of cells, with the empty ones.
    pub width: usize,
}

impl<'a> Record<'a> {
    /// None if all cells are empty.
    pub fn new(line: u32, mut cells: Vec<Cow<'a, str>>) -> Option<Self> {
        let width = cells.len();
        while cells.pop_if(|last| last.is_empty()).is_some() {}
        (!cells.is_empty()).then_some(Self { line, cells, width })
    }

    /// Empty beyond its end.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }

    /// How many cells are not empty.
    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    pub fn has_amount(&self) -> bool {
        self.cells.iter().any(|cell| is_amount(cell))
    }
}
