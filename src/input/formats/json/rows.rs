//! Building a table from JSON values: from a list, from columns, or from an object of names.

use std::{borrow::Cow, collections::BTreeMap, mem::take};

use serde_json::value::RawValue;

use super::value::{DEPTH_MAX, Field, elements, fields, holds_an_amount, is_list, is_scalar, scalar};
use crate::{
    input::{
        Options, ParseError, Remarks,
        formats::text::LineCounter,
        headers::{has_role, is_called, is_mask, is_size_name, named_sizes, numbered},
        table::{Header, Table},
    },
    packing::quoted,
};

/// Further fields are passed over. A table has a cell for each column in every row, filled or not.
const COLUMNS_MAX: usize = 256;

/// A column that the file writes as such: its name, and a value for each row.
pub(super) type NamedList<'a> = (String, Vec<&'a RawValue>);

struct Column {
    /// In order of appearance.
    number: usize,
    /// Whether its first cell was the length of a list.
    is_list: bool,
}

/// Rows whose columns are known only once all are read.
pub(super) struct Rows<'a> {
    text: &'a str,
    lines: LineCounter<'a>,
    columns: BTreeMap<String, Column>,
    /// Those of all rows, each with the number of its column.
    cells: Vec<(usize, Cow<'a, str>)>,
    /// Each row's line, and where its cells end.
    ends: Vec<(u32, usize)>,
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            text,
            lines: LineCounter::new(text),
            columns: BTreeMap::new(),
            cells: Vec::new(),
            ends: Vec::new(),
        }
    }

    /// A row for each value.
    pub fn of_list(mut self, values: Vec<&'a RawValue>) -> Result<Table<'a>, ParseError> {
        if let Some(width) = width_as_rows(&values) {
            return self.of_arrays(Table::without_header(width), &values);
        }
        if values.iter().all(|value| is_scalar(value)) {
            let mut table = Table::of_sizes();
            for value in values {
                table.push(self.line_of(value), [scalar(value)])?;
            }
            return Ok(table);
        }
        for value in values {
            self.add(if is_list(value) { "length of the list" } else { "size" }, value, 0);
            self.end_row(value);
        }
        self.into_table()
    }

    /// Adds `rows` to `table`. Each is a list of its cells.
    pub fn of_arrays(mut self, mut table: Table<'a>, rows: &[&'a RawValue]) -> Result<Table<'a>, ParseError> {
        for &row in rows {
            let cells = elements(row).unwrap_or_default();
            table.push(self.line_of(row), cells.into_iter().map(scalar))?;
        }
        Ok(table)
    }

    /// The column of the sizes says how many rows there are.
    pub fn of_columns(
        mut self,
        columns: &[NamedList<'a>],
        options: &Options,
        remarks: &mut Remarks,
    ) -> Result<Table<'a>, ParseError> {
        let names: Vec<String> = columns.iter().map(|(name, _)| name.clone()).collect();
        let by_name = named_sizes(&names, options, &[]).first().copied();
        let by_number = options.column.as_deref().and_then(numbered).filter(|&at| at < names.len());
        let (_, sizes) = &columns[by_name.or(by_number).unwrap_or(0)];
        let (even, uneven): (Vec<_>, Vec<_>) =
            columns.iter().partition(|(_, cells)| cells.len() == sizes.len());
        for (name, cells) in uneven {
            let problem = format!("{} has {} values for {} sizes", quoted(name), cells.len(), sizes.len());
            if has_role(name) && !is_size_name(name) {
                return Err(ParseError::new(problem + "; give it one for each"));
            }
            if options.column.is_none() {
                remarks.doubt(problem + ", and would not be used; name the sizes with --column");
            }
        }
        for (row, size) in sizes.iter().enumerate() {
            for (name, cells) in &even {
                self.add(name, cells[row], 1);
            }
            self.end_row(size);
        }
        self.into_table()
    }

    /// A row for each field, or for each one within those if they are all sizes with names of their own:
    /// `{"a": {"x": 1, "y": 2}}` has the items `a.x` and `a.y`, and `{"a": {"size": 1}}` has `a`.
    pub fn of_names(mut self, named: Vec<Field<'a>>, options: &Options) -> Result<Table<'a>, ParseError> {
        for (name, value) in named {
            self.add_named(name, value, 0, options);
        }
        self.into_table()
    }

    fn add_named(&mut self, name: String, value: &'a RawValue, depth: usize, options: &Options) {
        let describes_an_item = |(name, value): &Field| {
            let is_text = is_scalar(value) && !holds_an_amount(value);
            has_role(name) || is_text
        };
        let may_hold_items = depth < DEPTH_MAX && options.column.is_none();
        match fields(value) {
            Some(inner) if may_hold_items && !inner.iter().any(describes_an_item) => {
                for (field, value) in inner {
                    self.add_named(format!("{name}.{field}"), value, depth + 1, options);
                }
            }
            _ => {
                self.set("key", name.into(), false);
                self.add("size", value, 0);
                self.end_row(value);
            }
        }
    }

    /// Adds `value` to the current row: as the cell `name`, or if it is an object, as a cell for each field.
    fn add(&mut self, name: &str, value: &'a RawValue, depth: usize) {
        if let Some(inner) = fields(value) {
            if depth >= DEPTH_MAX {
                return;
            }
            for (field, value) in inner {
                let path = if depth == 0 { field } else { format!("{name}.{field}") };
                self.add(&path, value, depth + 1);
            }
            return;
        }
        let Some(list) = elements(value).filter(|_| !is_called(name, &["tags", "tag", "needs", "need"]))
        else {
            return self.set(name, scalar(value), false);
        };
        match list[..] {
            // A tokenizer gives a batch, also of one. Several have no one length.
            [only] if is_list(only) && depth < DEPTH_MAX => self.add(name, only, depth + 1),
            [first, ..] if is_list(first) => self.set(name, "a list of lists".into(), true),
            _ if is_mask(name) => {
                let attended = list.iter().filter(|each| !["0", "0.0", "false"].contains(&each.get()));
                self.set(name, attended.count().to_string().into(), true);
            }
            _ => self.set(name, list.len().to_string().into(), true),
        }
    }

    fn set(&mut self, name: &str, cell: Cow<'a, str>, is_list: bool) {
        let number = match self.columns.get(name) {
            Some(column) => column.number,
            None if self.columns.len() == COLUMNS_MAX => return,
            None => {
                let number = self.columns.len();
                self.columns.insert(name.into(), Column { number, is_list });
                number
            }
        };
        self.cells.push((number, cell));
    }

    /// `value` is a slice of the text.
    fn line_of(&mut self, value: &RawValue) -> u32 {
        self.lines.line_at(value.get().as_ptr().addr() - self.text.as_ptr().addr())
    }

    /// The row stands on the line that `value` does.
    fn end_row(&mut self, value: &RawValue) {
        let line = self.line_of(value);
        self.ends.push((line, self.cells.len()));
    }

    /// Its columns are in the order of their names.
    fn into_table(self) -> Result<Table<'a>, ParseError> {
        let first_line = self.ends.first().map_or(1, |&(line, _)| line);
        let mut table = Table::new(Header::Named(first_line), self.columns.keys());
        table.is_sparse = true;
        let mut place_of = vec![0; self.columns.len()];
        for (place, column) in self.columns.values().enumerate() {
            place_of[column.number] = place;
            if column.is_list {
                table.lists.push(place);
            }
        }
        let mut cells = self.cells.into_iter();
        let mut start = 0;
        let mut row = vec![Cow::Borrowed(""); place_of.len()];
        for (line, end) in self.ends {
            for (number, cell) in cells.by_ref().take(end - start) {
                row[place_of[number]] = cell;
            }
            start = end;
            table.push(line, row.iter_mut().map(take))?;
        }
        Ok(table)
    }
}

/// The length of the longest, if the values are lists that are rows, such as `["leg", 720]`. Lists of numbers that
/// differ in length are no rows, but sequences of tokens.
fn width_as_rows(values: &[&RawValue]) -> Option<usize> {
    let widths: Vec<usize> =
        values.iter().map(|value| Some(elements(value)?.len())).collect::<Option<_>>()?;
    let widest = *widths.iter().max()?;
    let are_even = widths.iter().all(|&width| width == widest);
    let has_text = !elements(values[0])?.into_iter().all(holds_an_amount);
    (widest <= COLUMNS_MAX && (are_even || has_text)).then_some(widest)
}
