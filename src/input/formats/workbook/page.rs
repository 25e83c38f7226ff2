//! One sheet of a workbook, as text.

use std::{borrow::Cow, cell::Cell, collections::BTreeMap, rc::Rc};

use crate::input::{ParseError, formats::record::Record};

/// Cells further right are not looked at.
pub(super) const COLUMNS_MAX: u32 = 256;
/// What the cells of any workbook may take in memory: about a million of them.
const ALLOWED_BYTES: u64 = 64 << 20;
/// They may take this many bytes more for each byte of its XML. That pays for each cell that is written out, but
/// not for one that repeats, or for the empty cells before it.
const ALLOWED_PER_BYTE: u64 = 4;
/// About what each takes beside its text.
const ROW_BYTES: usize = 128;
const CELL_BYTES: usize = size_of::<Cow<str>>();
const TEXT_BYTES: usize = 32;
/// It stands for a formula that the workbook has no value for.
pub(super) const UNSAVED: &str = "=formula";

/// The memory that is left for the cells of all sheets. Clones share it.
#[derive(Clone)]
pub(super) struct Allowance(Rc<Cell<u64>>);

impl Default for Allowance {
    fn default() -> Self {
        Self(Rc::new(Cell::new(ALLOWED_BYTES)))
    }
}

impl Allowance {
    pub fn earn(&self, xml_bytes: u64) {
        self.0.update(|left| left + ALLOWED_PER_BYTE * xml_bytes);
    }

    fn spend(&self, bytes: usize) -> Result<(), ParseError> {
        let left = self.0.get().checked_sub(bytes as u64).ok_or_else(|| {
            ParseError::new(
                "the workbook repeats or skips millions of cells; save the columns that are needed as CSV",
            )
        })?;
        self.0.set(left);
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct Page {
    pub name: String,
    pub is_hidden: bool,
    pub is_active: bool,
    /// The cells of each row that has any. Rows count from 1, and columns from 0.
    rows: BTreeMap<u32, Vec<Cow<'static, str>>>,
    /// In rising order. Once the records are taken, only those that held anything.
    pub hidden_rows: Vec<u32>,
    /// Whether a number was typed as text, and so may have either decimal mark.
    pub has_typed_number: bool,
    allowance: Allowance,
}

/// The fifteen digits that a spreadsheet shows, without the noise after them.
pub(super) fn shown(number: f64) -> String {
    format!("{number:.14e}").parse::<f64>().unwrap_or(number).to_string()
}

/// A whole number has no noise, and may be an id whose every digit counts.
pub(super) fn shown_as_saved(number: f64, saved: &str) -> String {
    if saved.bytes().all(|byte| byte.is_ascii_digit()) {
        saved.into()
    } else if number.fract() == 0.0 {
        number.to_string()
    } else {
        shown(number)
    }
}

impl Page {
    pub fn new(name: &str, allowance: &Allowance) -> Self {
        Self { name: name.into(), allowance: allowance.clone(), ..Self::default() }
    }

    pub fn set(&mut self, row: u32, column: u32, text: &str) -> Result<(), ParseError> {
        if text.trim().is_empty() || column >= COLUMNS_MAX {
            return Ok(());
        }
        let cells = self.rows.entry(row).or_default();
        let added = (column as usize + 1).saturating_sub(cells.len());
        let row_bytes = if cells.is_empty() { ROW_BYTES } else { 0 };
        self.allowance.spend(row_bytes + added * CELL_BYTES + TEXT_BYTES + text.len())?;
        cells.resize(cells.len() + added, Cow::Borrowed(""));
        cells[column as usize] = text.trim().to_owned().into();
        Ok(())
    }

    /// Notes what a cell of text holds.
    pub fn note_typed(&mut self, text: &str) {
        self.has_typed_number |= text.trim().starts_with(|c: char| c.is_ascii_digit()) && text.contains(',');
    }

    /// A cell that is merged down to the row `last` stands beside each of those rows.
    pub fn fill_down(&mut self, row: u32, column: u32, last: u32) -> Result<(), ParseError> {
        let Some(text) = self.rows.get(&row).and_then(|cells| cells.get(column as usize)).cloned() else {
            return Ok(());
        };
        let below: Vec<u32> = self.rows.range(row..=last.max(row)).skip(1).map(|(&row, _)| row).collect();
        self.allowance.spend(below.len() * size_of::<u32>())?;
        for row in below {
            self.set(row, column, &text)?;
        }
        Ok(())
    }

    /// The rows that are shown. Empty columns on the left are dropped, unless `--column` counts them.
    pub fn take_records(&mut self, counts_columns: bool) -> Vec<Record<'static>> {
        self.hidden_rows.retain(|row| self.rows.remove(row).is_some());
        let rows = std::mem::take(&mut self.rows);
        let margins = rows.values().map(|cells| cells.iter().take_while(|cell| cell.is_empty()).count());
        let margin = if counts_columns { 0 } else { margins.min().unwrap_or(0) };
        let record = |(line, mut cells): (u32, Vec<_>)| {
            // A sheet has no delimiter that could have cut a cell in two, so each row is as wide as can be.
            Record::new(line, cells.split_off(margin))
                .map(|record| Record { width: COLUMNS_MAX as usize, ..record })
        };
        rows.into_iter().filter_map(record).collect()
    }
}
