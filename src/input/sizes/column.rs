//! The cells of a column of sizes, each read by itself.

use crate::{
    input::{
        DecimalMark, ParseError, Remarks, Written,
        amounts::{Spelt, is_amount},
        remarks::name_lines,
        table::Table,
        totals::is_surely_labelled,
        words::KUBECTL_NONE,
        words::{Usual, usual_resource},
    },
    packing::{decimal::Decimal, quoted},
};

/// What else may stand for 0, in a column that may be empty.
const NOTHING: [&str; 7] = ["", KUBECTL_NONE, "none", "-", "–", "n/a", "null"];

/// A column of sizes, or several of which each row fills one.
pub(in crate::input) struct Column<'a> {
    pub table: &'a Table<'a>,
    /// The rows to read.
    pub rows: &'a [u32],
    /// Where among the table's columns it is.
    pub places: &'a [usize],
    /// The column that has each size's unit.
    pub units: Option<usize>,
    /// Whether an empty cell is 0, as it is for one of several resources. Nothing runs without processors or memory, so
    /// there it is a figure that is missing.
    pub may_be_empty: bool,
}

impl Column<'_> {
    pub(super) fn header(&self) -> &str {
        &self.table.names[self.places[0]]
    }

    pub(super) fn lines(&self) -> impl Iterator<Item = u32> {
        self.rows.iter().map(|&row| self.table.lines[row as usize])
    }

    /// Each row's line and text.
    pub(super) fn cells(&self) -> impl Iterator<Item = (u32, &str)> {
        self.rows.iter().map(|&row| (self.table.lines[row as usize], self.text(row as usize)))
    }

    fn text(&self, row: usize) -> &str {
        let mut cells = self.places.iter().map(|&place| self.table.cell(row, place));
        cells.find(|cell| !cell.is_empty()).unwrap_or("")
    }

    /// Whether any size is in `Ki`, `Mi` or the like, which marks the column as Kubernetes'.
    pub(super) fn has_kubernetes_suffix(&self) -> bool {
        self.cells().any(|(_, text)| text.ends_with('i'))
    }

    /// A size for each row.
    pub(super) fn read(&self, mark: DecimalMark, remarks: &mut Remarks) -> Result<Vec<Written>, ParseError> {
        let mut sizes = Vec::with_capacity(self.rows.len());
        let mut empty_lines = Vec::new();
        for ((line, text), &row) in self.cells().zip(self.rows) {
            match Written::read(text, mark) {
                Some(Written { value, spelt }) => {
                    let spelt = spelt.or_else(|| Spelt::of(self.table.cell(row as usize, self.units?)));
                    sizes.push(Written { value, spelt: spelt.filter(|&spelt| spelt != Spelt::Count) });
                }
                // A total need not add up every column.
                None if text.is_empty()
                    && self.may_be_empty
                    && is_surely_labelled(self.table, row as usize) =>
                {
                    sizes.push(Written { value: Decimal::ZERO, spelt: None });
                }
                None if self.stands_for_zero(text) => {
                    empty_lines.push(line);
                    sizes.push(Written { value: Decimal::ZERO, spelt: None });
                }
                None if self.may_be_empty && NOTHING.contains(&text.to_lowercase().as_str()) => {
                    let problem = format!("the {} is missing; fill it in, or write 0", quoted(self.header()));
                    return Err(ParseError::at(line, problem));
                }
                None => return Err(ParseError::at(line, why_no_size(text, mark))),
            }
        }
        if !empty_lines.is_empty() {
            let header = quoted(self.header());
            remarks.note(format!("took {header} to be 0 on {}, which has none", name_lines(&empty_lines)));
        }
        Ok(sizes)
    }

    fn stands_for_zero(&self, text: &str) -> bool {
        if self.may_be_empty && !matches!(usual_resource(self.header()), Some(Usual::Cpu | Usual::Memory)) {
            NOTHING.contains(&text.to_lowercase().as_str())
        } else {
            text == KUBECTL_NONE
        }
    }
}

fn why_no_size(text: &str, mark: DecimalMark) -> String {
    if text.is_empty() {
        return "the size is empty; fill it in or delete the row".into();
    }
    if text.starts_with('=') {
        return "the size is a formula that has no saved value; open the file in a spreadsheet and save it"
            .into();
    }
    let remedy = if text.strip_prefix(['-', '−']).is_some_and(is_amount) {
        "a size must not be negative"
    } else if is_amount(text) {
        match mark {
            DecimalMark::Point => "the decimal mark here is the point, so write it that way",
            DecimalMark::Comma => "the decimal mark here is the comma, so write it that way",
        }
    } else if text.contains('/') && text.starts_with(char::is_numeric) {
        "use a decimal, or a fraction that has one, such as 47 1/2"
    } else {
        "write one number, such as 1200, 2.5 or 47 1/2"
    };
    format!("{} is not a size; {remedy}", quoted(text))
}
