//! What a column without a role may have been meant as.
//!
//! Each method that begins with `as` tries one meaning that would change the result. It is *likely* if the header says so too.

use crate::{
    input::{
        DecimalMark, Options, Written,
        amounts::{Spelt, whole_part},
        headers::{bare, has_measuring_unit, is_called, unit_of},
        table::{SAMPLE, Table},
        words::{
            IDLE_WORDS, KEY_WORDS, KIND_WORDS, QUANTITY_WORDS, SIZE_WORDS, has_word, has_word_of_any,
            is_section, truth_of, usual_resource,
        },
    },
    packing::{Dimension, decimal::Decimal, quoted},
};

/// A column whose median is larger counts no copies.
const QUANTITY_MEDIAN_MAX: u128 = 500;
/// With more different values, a column says something of each item, and not of its kind.
const KINDS_MAX: usize = 12;
/// A longer text is a remark, and not the name of a material.
const KIND_BYTES_MAX: usize = 40;
/// A warning shows this many values.
const KINDS_SHOWN: usize = 3;

/// These say that a row is over and done with.
#[rustfmt::skip]
const GONE: &[&str] = &[
    "cancelled", "canceled", "done", "cut", "deleted", "removed", "obsolete", "stopped", "completed", "succeeded", "terminated",
    "evicted", "off", "shutoff", "inactive", "disabled",
];

pub(super) struct Meaning {
    /// The rest of a sentence that begins with "the column NAME".
    pub text: String,
    pub is_likely: bool,
}

fn meaning(is_likely: bool, text: impl Into<String>) -> Meaning {
    Meaning { text: text.into(), is_likely }
}

#[derive(Clone, Copy)]
struct Cell<'a> {
    line: u32,
    text: &'a str,
}

/// One column without a role.
pub(super) struct Unused<'a> {
    pub header: &'a str,
    /// The cells that are not empty, as far as the sample goes. There is at least one.
    cells: Vec<Cell<'a>>,
    /// The first cell of each different value, up to one more than [`KINDS_MAX`].
    kinds: Vec<Cell<'a>>,
    is_numeric: bool,
    /// Whether no cell is empty.
    is_full: bool,
}

impl<'a> Unused<'a> {
    /// None if the column is empty in these `rows`.
    pub fn sample(table: &'a Table, rows: &[u32], column: usize) -> Option<Self> {
        let cell =
            |row: u32| Cell { line: table.lines[row as usize], text: table.cell(row as usize, column) };
        let mut cells: Vec<Cell> = rows.iter().take(SAMPLE).map(|&row| cell(row)).collect();
        // A value that is rare may be the one that matters, so further down the sample has each change of value.
        let changes =
            rows.windows(2).skip(SAMPLE - 1).filter(|pair| cell(pair[0]).text != cell(pair[1]).text);
        cells.extend(changes.map(|pair| cell(pair[1])).take(SAMPLE));
        let is_full = cells.iter().all(|cell| !cell.text.is_empty());
        cells.retain(|cell| !cell.text.is_empty());
        if cells.is_empty() {
            return None;
        }
        let mut kinds: Vec<Cell> = Vec::new();
        for &cell in &cells {
            if kinds.len() <= KINDS_MAX && kinds.iter().all(|kind| kind.text != cell.text) {
                kinds.push(cell);
            }
        }
        Some(Self {
            header: &table.names[column],
            cells,
            kinds,
            is_numeric: table.is_numeric(column),
            is_full,
        })
    }

    fn values(&self) -> impl Iterator<Item = &'a str> {
        self.kinds.iter().map(|kind| kind.text)
    }

    /// Whether some rows differ from others, if only by being empty.
    fn varies(&self) -> bool {
        self.kinds.len() > 1 || !self.is_full
    }

    /// Whether it is the letter of a measure across a piece, such as its width.
    fn is_across(&self) -> bool {
        is_called(self.header, &["w", "h", "t", "d", "b", "od"])
    }

    pub fn as_host(&self, options: &Options) -> Option<Meaning> {
        let is_unread =
            options.is_for_hosts && options.bin_column.is_none() && is_called(self.header, &["host", "node"]);
        let flag = format!("--bin-column {}", quoted(self.header));
        is_unread.then(|| {
            meaning(false, format!("may say where the items are, but they are placed afresh; use {flag}"))
        })
    }

    /// True and false, which may say what rows count.
    pub fn as_switch(&self) -> Option<Meaning> {
        let is_negative =
            has_word(self.header, &["disabled", "skip", "skipped", "exclude", "ignore", "done", "template"]);
        let is_likely = is_negative || has_word(self.header, &["enabled", "active", "include", "use"]);
        let is_switch = |cell: &str| truth_of(cell).is_some() && (is_likely || !self.is_numeric);
        if !self.values().all(is_switch) || !self.varies() {
            return None;
        }
        let wanted = self.values().find(|&value| truth_of(value) == Some(!is_negative)).unwrap_or("");
        let condition = quoted(&format!("{}={wanted}", self.header));
        Some(meaning(
            is_likely,
            format!("is true in some rows only, and may say which count; use --where {condition}"),
        ))
    }

    /// Beside hosts any figure may be one. Beside a `--capacity` only a usual resource is.
    pub fn as_resource(&self, is_for_hosts: bool) -> Option<Meaning> {
        let is_taken =
            self.is_numeric && self.values().any(|value| value.contains(|c| ('1'..='9').contains(&c)));
        let is_unexplained = is_for_hosts && !has_word_of_any(self.header, &[IDLE_WORDS, KEY_WORDS]);
        let owner = if is_for_hosts { "hosts" } else { "capacity" };
        (is_taken && (is_unexplained || usual_resource(self.header).is_some())).then(|| {
            meaning(true, format!("is no resource of the {owner}, and so would not count; add it there"))
        })
    }

    pub fn as_unit(&self) -> Option<Meaning> {
        let are_units = self.values().all(|value| Spelt::of(value).is_some())
            && self.values().any(|value| value.len() > 1);
        (are_units && self.varies())
            .then(|| meaning(true, "may hold units; fill it in every row, or write each unit after its size"))
    }

    pub fn as_status(&self) -> Option<Meaning> {
        if !has_word(self.header, &["status", "state", "powerstate"]) || !self.varies() {
            return None;
        }
        let gone = self.kinds.iter().find(|kind| has_word(kind.text, GONE));
        let Cell { line, text } = gone.unwrap_or(&self.cells[0]);
        Some(meaning(
            gone.is_some(),
            format!("is {} on line {line}, and may say which rows count; use --where", quoted(text)),
        ))
    }

    /// Such as the inches beside a column of feet.
    pub fn as_length(&self, is_size_sure: bool) -> Option<Meaning> {
        let unit = unit_of(self.header).and_then(|spelt| spelt.resolved(None, None));
        let is_length = unit.is_some_and(|unit| unit.dimension() == Dimension::Length);
        let is_only_a_unit = self.header.len() > 1 && Spelt::of(self.header).is_some();
        let is_named_otherwise = has_word_of_any(self.header, &[IDLE_WORDS, KIND_WORDS]) || self.is_across();
        if !self.is_numeric || is_named_otherwise {
            return None;
        }
        (is_length || is_only_a_unit).then(|| {
            meaning(
                is_only_a_unit || !is_size_sure,
                "may be the size, or a part of it; name the right column with --column",
            )
        })
    }

    /// Large numbers without a known meaning, each of which would fit a bin.
    pub fn as_size(&self, capacity: Option<Decimal>, is_size_sure: bool) -> Option<Meaning> {
        let is_known = has_word_of_any(self.header, &[IDLE_WORDS, KIND_WORDS, KEY_WORDS])
            || bare(self.header).len() <= 1;
        if is_known || !self.is_full {
            return None;
        }
        let value = |cell: &Cell| Some(whole_part(Written::read(cell.text, DecimalMark::Point)?.value));
        let mut values: Vec<u128> = self.cells.iter().map(value).collect::<Option<_>>()?;
        values.sort_unstable();
        let median = values[values.len() / 2];
        let all_fit = *values.last()? <= whole_part(capacity?);
        (median > QUANTITY_MEDIAN_MAX && all_fit)
            .then(|| meaning(!is_size_sure, "may be the size; name the right column with --column"))
    }

    /// Small whole numbers, which do more than number the rows.
    pub fn as_quantity(&self) -> Option<Meaning> {
        let mut counts: Vec<u128> =
            self.cells.iter().map(|cell| plain_count(cell.text)).collect::<Option<_>>()?;
        let rises_by_one = counts.len() > 1 && counts.windows(2).all(|pair| pair[1] == pair[0] + 1);
        let numbers_the_rows = rises_by_one && counts[0] <= 1;
        counts.sort_unstable();
        let are_like_quantities = *counts.last()? > 1 && counts[counts.len() / 2] <= QUANTITY_MEDIAN_MAX;
        if numbers_the_rows || !are_like_quantities {
            return None;
        }
        let is_named_otherwise =
            has_word_of_any(self.header, &[SIZE_WORDS, IDLE_WORDS, KIND_WORDS, KEY_WORDS])
                || has_measuring_unit(self.header)
                || self.is_across();
        let speaks_of_counting = has_word_of_any(self.header, &[&["of", "per", "each"], QUANTITY_WORDS])
            || is_called(self.header, &["total no", "n", "num", "amount", "sets", "times", "multiplier"])
            || self.cells[0].text.contains(['x', '×']);
        (speaks_of_counting || !is_named_otherwise).then(|| {
            let flag = format!("--quantity-column {}", quoted(self.header));
            meaning(speaks_of_counting, format!("may be a quantity; use {flag}, or --quantity-column none"))
        })
    }

    /// A material or the like, which may keep two items from sharing a bin.
    pub fn as_kind(&self, can_group: bool, may_be_cut: bool) -> Option<Meaning> {
        let is_short_text = !self.is_numeric && self.values().all(|value| value.len() <= KIND_BYTES_MAX);
        let has_few_values = self.kinds.len() <= KINDS_MAX && self.kinds.len() < self.cells.len();
        let sorts_all_rows = self.is_full && is_short_text && has_few_values;
        let cells_say_so =
            (sorts_all_rows && !has_word(self.header, IDLE_WORDS)) || self.values().all(is_section);
        // Under a sign such as `@`, a file marks which rows are stock and which are parts.
        let marks_rows =
            cells_say_so && !self.header.is_empty() && !self.header.contains(char::is_alphanumeric);
        let header_says_so = has_word(self.header, KIND_WORDS) || self.is_across() || marks_rows;
        if self.kinds.len() == 1 || !(cells_say_so || header_says_so) {
            return None;
        }
        let show = |kind: &Cell| format!("{} on line {}", quoted(kind.text), kind.line);
        let shown: Vec<String> = self.kinds.iter().take(KINDS_SHOWN).map(show).collect();
        let flag = if can_group { format!("--group-by {}, or ", quoted(self.header)) } else { String::new() };
        let is_likely = may_be_cut && (header_says_so || self.values().all(is_section));
        let shown = shown.join(", ");
        Some(meaning(
            is_likely,
            format!(
                "has several values ({shown}), whose items would share a bin; use {flag}--where to take one of them"
            ),
        ))
    }
}

/// `3`, `x3` or `3 pcs`, but not `3 cm`.
fn plain_count(cell: &str) -> Option<u128> {
    let written = Written::read(cell.trim_matches(['x', '×', ' ']), DecimalMark::Point)?;
    let value = written.value.trimmed();
    (matches!(written.spelt, None | Some(Spelt::Count)) && value.decimals == 0).then_some(value.digits)
}
