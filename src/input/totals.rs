//! Totals, which are no items though they have a size.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::{Remarks, Row, Sheet, Table, amounts::is_amount, odd_rows, table::Header};
use crate::packing::quoted;

#[rustfmt::skip]
const LABELS: &[&str] = &[
    "total", "totals", "subtotal", "sum", "summe", "zwischensumme", "gesamt", "somme", "totale", "totaal", "итого", "всего",
];
/// Without a label, a row that adds up fewer rows than this is more likely chance.
const UNLABELLED_ROWS_MIN: usize = 3;

/// Sizes that are rounded for people, as by `du -h`, add up only to within about a part in this many.
const ROUNDING_PARTS: u128 = 25;

fn is_about(sum: u128, size: u128) -> bool {
    sum.abs_diff(size) <= size / ROUNDING_PARTS
}

/// The sums of some rows in millionths: of their sizes, and of each size times its quantity.
#[derive(Clone, Copy, Default)]
struct Sums {
    sizes: u128,
    pieces: u128,
    rows: usize,
}

impl Sums {
    fn add(&mut self, size: u128, quantity: u64) {
        *self = Self {
            sizes: self.sizes + size,
            pieces: self.pieces + size * u128::from(quantity),
            rows: self.rows + 1,
        };
    }

    fn is(&self, size: u128) -> bool {
        size > 0 && self.rows > 0 && (size == self.sizes || size == self.pieces)
    }

    fn is_about(&self, size: u128) -> bool {
        self.rows > 1 && [self.sizes, self.pieces].into_iter().any(|sum| is_about(sum, size))
    }
}

/// The cell that calls a row a total.
pub(super) struct Label<'a> {
    text: &'a str,
    /// Whether that is all that it says, but for a figure after a colon.
    pub is_sure: bool,
}

pub(super) fn label<'a>(table: &'a Table, row: usize) -> Option<Label<'a>> {
    table.row(row).filter(|cell| cell.starts_with(char::is_alphabetic) && cell.len() >= 3).find_map(|cell| {
        let words = || {
            cell.split(':')
                .next()
                .unwrap_or(cell)
                .split([' ', '-'])
                .filter(|word| !word.is_empty() && !word.eq_ignore_ascii_case("grand"))
        };
        let is_label = |word: &str| {
            LABELS.iter().any(|label| {
                if word.is_ascii() { label.eq_ignore_ascii_case(word) } else { *label == word.to_lowercase() }
            })
        };
        (words().next().is_some_and(is_label) || words().next_back().is_some_and(is_label))
            .then(|| Label { text: cell, is_sure: words().count() == 1 })
    })
}

/// Whether a row lacks the text that the rows above it all have.
fn lacks_its_name(table: &Table, row: usize, above: &[u32]) -> bool {
    let is_text = |row: &u32, column: usize| {
        Some(table.cell(*row as usize, column)).is_some_and(|cell| !cell.is_empty() && !is_amount(cell))
    };
    (0..table.names.len())
        .any(|column| table.cell(row, column).is_empty() && above.iter().all(|row| is_text(row, column)))
        && table.row(row).all(|cell| cell.is_empty() || is_amount(cell))
}

/// `du` lists a folder beside what it holds, with all of that in its size. Tells for each row whether it is such a one.
fn find_folders(sheet: &Sheet, size: impl Fn(usize) -> u128, doubts: &mut Vec<String>) -> Vec<bool> {
    let path = |at: usize| {
        sheet.rows[at]
            .name
            .as_deref()
            .map(|name| name.strip_prefix("./").unwrap_or(name).trim_end_matches('/'))
    };
    let rows = 0..sheet.rows.len();
    let mut are_folders = vec![false; sheet.rows.len()];
    if !sheet.rows.iter().flat_map(|row| &row.name).any(|name| name.contains('/') || &**name == ".") {
        return are_folders;
    }
    let places: HashMap<&str, usize> = rows.clone().filter_map(|at| Some((path(at)?, at))).collect();
    let mut contents: BTreeMap<usize, u128> = BTreeMap::new();
    for (at, own) in rows.filter_map(|at| Some((at, path(at)?))).filter(|row| !["", "."].contains(&row.1)) {
        let mut above = own.rmatch_indices('/').map(|(end, _)| &own[..end]).chain([".", ""]);
        if let Some(&folder) = above.find_map(|folder| places.get(folder)) {
            *contents.entry(folder).or_default() += size(at);
        }
    }
    for (folder, within) in contents.into_iter().filter(|&(folder, _)| size(folder) > 0) {
        let Row { name, line, .. } = &sheet.rows[folder];
        let name = quoted(name.as_deref().unwrap_or_default());
        let adds_up = is_about(within, size(folder));
        are_folders[folder] = adds_up || path(folder) == Some(".");
        if !adds_up {
            let fate = if are_folders[folder] {
                "is skipped with the files that are not listed; list those with `du -a`, or"
            } else {
                "is taken as an item beside them;"
            };
            doubts.push(format!(
                "{name} on line {line} is a folder that holds other rows, and {fate} delete the row"
            ));
        }
    }
    are_folders
}

/// Tells for each of the sheet's rows, which are `rows` of the table, whether it is a total. One is
/// known by its arithmetic together with its label, or with its lack of a name.
pub(super) fn find(table: &Table, rows: &[u32], sheet: &Sheet, remarks: &mut Remarks) -> Vec<bool> {
    let resources = sheet.measures.len();
    let has_text = table.header != Header::Fixed && table.names.len() > 1;
    let size = |at: usize| u128::from(sheet.sizes[at * resources].units(6).unwrap_or(0));
    let mut folder_doubts = Vec::new();
    let mut doubts = Vec::new();
    let mut are_totals = find_folders(sheet, size, &mut folder_doubts);
    let mut whole = Sums::default();
    for doubt in folder_doubts.into_iter().take(3) {
        remarks.warn(doubt);
    }
    for at in (0..rows.len()).filter(|&at| !are_totals[at]) {
        whole.add(size(at), sheet.rows[at].quantity);
    }
    let mut section = Sums::default();
    let mut all = Sums::default();
    for (at, (&row, item)) in rows.iter().zip(&sheet.rows).enumerate() {
        if are_totals[at] {
            continue;
        }
        let row = row as usize;
        let size = size(at);
        let is_last = at + 1 == rows.len();
        let is_sum_of_rest = at == 0 && rows.len() > 2 && size > 0 && 2 * size == whole.sizes;
        let adds_up = section.is(size) || all.is(size) || is_sum_of_rest;
        let line = item.line;
        let shown = sheet.sizes[at * resources];
        match has_text.then(|| label(table, row)).flatten() {
            Some(_) if adds_up => are_totals[at] = true,
            Some(label) if is_last && label.is_sure && all.is_about(size) => {
                remarks.warn(format!("skipped line {line} as a total, though the rows add up to it only roughly; rename it if it is an item"));
                are_totals[at] = true;
            }
            Some(label) => doubts.push(format!(
                "{} on line {line} may be a total, and is taken as an item",
                quoted(label.text)
            )),
            None if adds_up
                && section.rows > 1
                && lacks_its_name(table, row, &rows[at - section.rows..at]) =>
            {
                are_totals[at] = true
            }
            None if adds_up
                && (is_last || has_text)
                && section.rows.max(rows.len() * usize::from(is_sum_of_rest) / 2) >= UNLABELLED_ROWS_MIN
                && (is_last || is_sum_of_rest || section.rows == at || all.rows < at) =>
            {
                doubts.push(format!(
                    "{shown} on line {line} is the sum of other rows, and is taken as an item"
                ));
            }
            None => {}
        }
        if are_totals[at] {
            section = Sums::default();
        } else {
            for sums in [&mut section, &mut all] {
                sums.add(size, item.quantity);
            }
        }
    }
    if has_text {
        doubts.extend(odd_rows::stock_among_parts(table, rows, sheet));
        doubts.extend(odd_rows::no_item_by_name(sheet));
        for doubt in odd_rows::repeated_by_name(sheet).into_iter().chain(odd_rows::groups_alike(sheet)) {
            remarks.warn(doubt);
        }
    }
    for doubt in doubts.iter().take(3) {
        remarks.warn(format!("{doubt}; delete the row if it is none"));
    }
    are_totals
}
