//! Totals, which are no items though they have a size.
//!
//! A total is known by two signs together: it adds up other rows, and it has a label such as "Total" or lacks a
//! name. A label alone is a doubt, and a sum alone gets a warning. Below `a,10` and `b,20`:
//!
//! | row | is |
//! | --- | --- |
//! | `Total,30` or `,30` | a total |
//! | `Total,45` | refused |
//!
//! The rows since the last total are a *section*, which a subtotal adds up.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use super::{
    Remarks, Row, Sheet,
    amounts::is_amount,
    odd_rows,
    table::{Header, Table},
};
use crate::packing::quoted;

#[rustfmt::skip]
const LABELS: &[&str] = &[
    "total", "totals", "subtotal", "sum", "summe", "zwischensumme", "gesamt", "somme", "totale", "totaal", "итого", "всего",
];
/// Without a label, a row that adds up fewer rows than this is more likely chance.
const UNLABELLED_ROWS_MIN: usize = 3;
/// Sizes that are rounded for people, as by `du -h`, add up only to within about a part in this many.
const ROUNDING_PARTS: u128 = 25;
/// Sizes are rounded up to so many decimals, which is about a byte of a terabyte.
const DECIMALS: u32 = 12;
/// In those steps. It is more than any bin holds, and the sum of all rows still fits.
const SIZE_MAX: u128 = 1 << 100;
/// More warnings of one kind would bury the others.
const DOUBTS_SHOWN: usize = 3;

/// The cell that calls a row a total.
pub(super) struct Label<'a> {
    text: &'a str,
    /// Whether that is all that it says, but for a figure after a colon.
    is_sure: bool,
}

/// A cell that begins or ends with one of the [`LABELS`], such as `Grand total` or `Total doors`.
pub(super) fn label<'a>(table: &'a Table, row: usize) -> Option<Label<'a>> {
    for text in
        table.row(row).filter(|cell| cell.len() >= "sum".len() && cell.starts_with(char::is_alphabetic))
    {
        let before_colon = text.split(':').next().unwrap_or(text);
        let words = || {
            before_colon
                .split([' ', '-'])
                .filter(|word| !word.is_empty() && !word.eq_ignore_ascii_case("grand"))
        };
        if words().next().is_some_and(is_label) || words().next_back().is_some_and(is_label) {
            return Some(Label { text, is_sure: words().count() == 1 });
        }
    }
    None
}

pub(super) fn is_surely_labelled(table: &Table, row: usize) -> bool {
    label(table, row).is_some_and(|label| label.is_sure)
}

fn is_label(word: &str) -> bool {
    // This is asked of every row, so ASCII is compared without a copy.
    if word.is_ascii() {
        LABELS.iter().any(|label| label.eq_ignore_ascii_case(word))
    } else {
        LABELS.contains(&word.to_lowercase().as_str())
    }
}

/// The first size of one of the sheet's rows, in steps of [`DECIMALS`].
fn size_of(sheet: &Sheet, at: usize) -> u128 {
    let size = sheet.sizes[at * sheet.measures.len()].rounded_up(DECIMALS);
    size.digits.saturating_mul(10u128.pow(DECIMALS - size.decimals)).min(SIZE_MAX)
}

fn is_about(sum: u128, size: u128) -> bool {
    sum.abs_diff(size) <= size / ROUNDING_PARTS
}

/// The two sums of some rows that a total may give.
#[derive(Clone, Copy, Default)]
struct Sums {
    sizes: u128,
    /// Of each size times its quantity.
    pieces: u128,
    rows: usize,
}

impl Sums {
    fn add(&mut self, size: u128, quantity: u64) {
        self.sizes += size;
        self.pieces += size.saturating_mul(quantity.into()).min(SIZE_MAX);
        self.rows += 1;
    }

    fn is(&self, size: u128) -> bool {
        // Each row may have been rounded up by a step.
        size > 0 && [self.sizes, self.pieces].into_iter().any(|sum| sum.abs_diff(size) <= self.rows as u128)
    }

    fn is_about(&self, size: u128) -> bool {
        self.rows > 1 && [self.sizes, self.pieces].into_iter().any(|sum| is_about(sum, size))
    }
}

enum Verdict {
    Item,
    Total,
    /// Each has why it may be no item.
    Odd(String),
    Doubtful(String),
}

/// A walk down the sheet's rows.
struct Walk<'a> {
    table: &'a Table<'a>,
    /// The row of the table for each row of the sheet.
    rows: &'a [u32],
    sheet: &'a Sheet,
    /// Whether a row has more than a size, and so can have a label.
    has_text: bool,
    /// Of all rows but the folders.
    whole_size: u128,
    /// Of the items since the last total.
    section: Sums,
    /// Of all items so far.
    above: Sums,
}

/// Tells for each of the sheet's rows, which are `rows` of the table, whether it is a total.
pub(super) fn find(table: &Table, rows: &[u32], sheet: &Sheet, remarks: &mut Remarks) -> Vec<bool> {
    // A job `web` is no folder of the job `web/api`.
    let mut are_totals =
        if sheet.measures.len() == 1 { find_folders(sheet, remarks) } else { vec![false; rows.len()] };
    let has_text = table.header != Header::Fixed && table.names.len() > 1;
    let whole_size = (0..rows.len()).filter(|&at| !are_totals[at]).map(|at| size_of(sheet, at)).sum();
    let mut walk =
        Walk { table, rows, sheet, has_text, whole_size, section: Sums::default(), above: Sums::default() };
    let mut oddities = Vec::new();
    let mut doubts = Vec::new();
    for (at, row) in sheet.rows.iter().enumerate() {
        if are_totals[at] {
            continue;
        }
        let size = size_of(sheet, at);
        match walk.judge(at, size) {
            Verdict::Item => {}
            Verdict::Doubtful(doubt) => doubts.push(doubt),
            Verdict::Total => are_totals[at] = true,
            Verdict::Odd(oddity) => oddities.push(oddity),
        }
        if are_totals[at] {
            walk.section = Sums::default();
        } else {
            walk.section.add(size, row.quantity);
            walk.above.add(size, row.quantity);
        }
    }
    if has_text {
        doubts.extend(odd_rows::stock_among_parts(table, rows));
        doubts.extend(odd_rows::no_item_by_name(sheet));
    }
    for doubt in doubts.iter().take(DOUBTS_SHOWN) {
        remarks.doubt(format!("{doubt}; delete the row, or take it as an item with --all-rows"));
    }
    for oddity in oddities.iter().take(DOUBTS_SHOWN) {
        remarks.warn(format!("{oddity}, and is taken as an item; delete the row if it is none"));
    }
    are_totals
}

impl Walk<'_> {
    fn judge(&self, at: usize, size: u128) -> Verdict {
        let row = self.rows[at] as usize;
        let line = self.sheet.rows[at].line;
        let is_last = at + 1 == self.rows.len();
        // A total may also stand on top of the rows.
        let is_on_top = at == 0 && self.rows.len() > 2;
        let is_sum_of_rest = is_on_top && size > 0 && 2 * size == self.whole_size;
        let adds_up = self.section.is(size) || self.above.is(size) || is_sum_of_rest;

        if self.has_text
            && let Some(label) = label(self.table, row)
        {
            let is_final_total = is_last && label.is_sure;
            let suspicion = format!("{} on line {line} may be a total", quoted(label.text));
            return match label.is_sure {
                _ if adds_up || (is_final_total && self.above.is_about(size)) => Verdict::Total,
                true => Verdict::Doubtful(suspicion),
                false => Verdict::Odd(suspicion),
            };
        }
        if !adds_up {
            return Verdict::Item;
        }
        if self.section.rows > 1 && lacks_its_name(self.table, row, &self.rows[at - self.section.rows..at]) {
            return Verdict::Total;
        }
        let rows_added = if is_sum_of_rest { self.rows.len() / 2 } else { self.section.rows };
        // In a bare list, a sum in the middle is chance.
        let may_be_a_total_here = is_last || self.has_text;
        if may_be_a_total_here && rows_added >= UNLABELLED_ROWS_MIN {
            let shown = self.sheet.sizes[at * self.sheet.measures.len()];
            return Verdict::Odd(format!("{shown} on line {line} is the sum of other rows"));
        }
        Verdict::Item
    }
}

/// Whether a row has only figures, and is empty where the rows above it all have text.
fn lacks_its_name(table: &Table, row: usize, above: &[u32]) -> bool {
    let is_text = |cell: &str| !cell.is_empty() && !is_amount(cell);
    let lacks_text_in = |column: usize| {
        table.cell(row, column).is_empty()
            && above.iter().all(|&other| is_text(table.cell(other as usize, column)))
    };
    (0..table.names.len()).any(lacks_text_in) && !table.row(row).any(is_text)
}

/// `du` lists a folder beside what it holds, with all of that in its size. Tells for each row whether others count it already.
///
/// A folder that its rows add up to gives way to them. One that holds more stays whole, and the rows within it give way.
fn find_folders(sheet: &Sheet, remarks: &mut Remarks) -> Vec<bool> {
    let mut are_counted = vec![false; sheet.rows.len()];
    let parents = parents(sheet);
    let mut contents = BTreeMap::<usize, u128>::new();
    for (&at, &folder) in &parents {
        *contents.entry(folder).or_default() += size_of(sheet, at);
    }

    let mut whole_folders = HashSet::new();
    for (folder, within) in contents {
        let size = size_of(sheet, folder);
        let row = &sheet.rows[folder];
        if size > 0 && is_about(within, size) {
            are_counted[folder] = true;
        } else if size > within && path_of(row) == Some(".") {
            are_counted[folder] = true;
            remarks.warn(format!(
                "\".\" on line {} holds files that are not listed; list those with `du -a`",
                row.line
            ));
        } else if size > within {
            whole_folders.insert(folder);
        }
    }
    for &at in parents.keys() {
        let mut folders = std::iter::successors(parents.get(&at), |&folder| parents.get(folder));
        are_counted[at] |= folders.any(|folder| whole_folders.contains(folder));
    }
    are_counted
}

/// For each row that is within a listed folder, the nearest such.
fn parents(sheet: &Sheet) -> HashMap<usize, usize> {
    let has_paths =
        sheet.rows.iter().flat_map(|row| row.name.as_deref()).any(|name| name.contains('/') || name == ".");
    if !has_paths {
        return HashMap::new();
    }
    let paths = || sheet.rows.iter().enumerate().filter_map(|(at, row)| Some((path_of(row)?, at)));
    let places: HashMap<&str, usize> = paths().collect();
    let parent = |(path, at): (&str, usize)| {
        let mut ancestors = path.rmatch_indices('/').map(|(end, _)| &path[..end]).chain(ROOTS);
        Some((at, *ancestors.find_map(|folder| places.get(folder))?))
    };
    paths().filter(|(path, _)| !ROOTS.contains(path)).filter_map(parent).collect()
}

/// The paths of the folder that `du` was run on, as [`path_of`] gives them.
const ROOTS: [&str; 2] = [".", ""];

fn path_of(row: &Row) -> Option<&str> {
    let name = row.name.as_deref()?;
    Some(name.strip_prefix("./").unwrap_or(name).trim_end_matches('/'))
}
