//! Rows that hold no item: headings, footers, totals without a size, and blank rows that are numbered.
//!
//! Such a row lacks the figures that the others have. It is told from an item that lacks its size by how little else
//! it fills. A row that looks like an item stays, and so becomes an error.

use super::{Remarks, Table, amounts::is_amount, remarks::name_lines, table::Header, totals};

/// What the usual row is like is judged by so many.
const SAMPLE: usize = 200;

/// The columns in which every item has a figure.
pub(super) struct Figures<'a> {
    pub sizes: &'a [usize],
    pub quantity: Option<usize>,
    /// Whether an empty size stands for 0.
    pub may_be_empty: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Aside {
    Total,
    Heading,
    Numbered,
    /// A footer, or a heading that is written like a name. It may be an item.
    Doubtful,
}

struct Judge<'a> {
    table: &'a Table<'a>,
    figures: &'a Figures<'a>,
    /// How many cells the usual item fills.
    usual: usize,
    last_item: usize,
    /// Whether the items' texts are all like `web-1`: without spaces and capitals.
    are_texts_plain: bool,
}

fn is_plain(text: &str) -> bool {
    !text.contains(|c: char| c.is_whitespace() || c.is_uppercase())
}

fn is_date(text: &str) -> bool {
    let parts: Vec<&str> = text.split(['-', '/', '.']).take(4).collect();
    parts.len() == 3 && parts.iter().all(|part| part.parse::<u16>().is_ok()) && parts[1].len() < 3
}

impl Figures<'_> {
    fn has_size(&self, table: &Table, row: usize) -> bool {
        // A size with a slip in it is no less meant as one.
        let is_size = |cell: &str| {
            (cell.starts_with(|c: char| c.is_ascii_digit()) && !is_date(cell)) || is_amount(cell)
        };
        self.sizes.iter().any(|&column| is_size(table.cell(row, column)))
    }

    /// Takes those rows out of `table`, and tells whether there were any.
    pub fn set_aside(&self, table: &mut Table, remarks: &mut Remarks) -> bool {
        let items = || (0..table.len()).filter(|&row| self.has_size(table, row));
        let Some(last_item) = items().next_back().filter(|_| table.header != Header::Fixed) else {
            return false;
        };
        let cells = |row: usize| table.row(row).filter(|cell| !cell.is_empty());
        let mut filled: Vec<usize> = items().take(SAMPLE).map(|row| cells(row).count()).collect();
        filled.sort_unstable();
        let sample = items().take(SAMPLE).filter(|&row| totals::label(table, row).is_none());
        let are_texts_plain = sample.flat_map(cells).all(|cell| is_plain(cell) || is_amount(cell));
        let judge =
            Judge { table, figures: self, usual: filled[filled.len() / 2], last_item, are_texts_plain };
        let asides: Vec<(usize, Aside)> =
            (0..table.len()).filter_map(|row| Some((row, judge.of(row)?))).collect();
        let lines = |kind| {
            Vec::from_iter(asides.iter().filter(|each| each.1 == kind).map(|each| table.lines[each.0]))
        };
        remarks.skip(&lines(Aside::Total), "a total");
        remarks.skip(&lines(Aside::Heading), "a heading or a remark");
        remarks.skip(&lines(Aside::Numbered), "a numbered row that is empty");
        let doubtful = lines(Aside::Doubtful);
        if !doubtful.is_empty() {
            remarks.warn(format!(
                "skipped {} as a heading or a footer; if it is an item, fill in its figures",
                name_lines(&doubtful)
            ));
            remarks.pass_over(doubtful, "a heading or a footer");
        }
        table.remove(&Vec::from_iter(asides.iter().map(|each| each.0)));
        !asides.is_empty()
    }
}

impl Judge<'_> {
    fn of(&self, row: usize) -> Option<Aside> {
        let table = self.table;
        let Figures { sizes, quantity, may_be_empty } = self.figures;
        let has_size = self.figures.has_size(table, row);
        let count = quantity.map(|column| table.cell(row, column));
        if has_size && count != Some("") {
            return None;
        }
        let cells: Vec<&str> = table.row(row).filter(|cell| !cell.is_empty()).collect();
        let first = *cells.first()?;
        let is_label = first.ends_with(':')
            || first.starts_with(['-', '=', '*', '[', '_'])
                && first.len() > 2
                && !first.contains(char::is_numeric);
        // In a bare list, one dash stands for a size that is missing.
        let is_ruled = cells.iter().all(|cell| cell.chars().all(|c| "-–=_+ $€£%".contains(c)))
            && (table.names.len() > 1 || first.len() > 1);
        if !has_size && table.names.len() > 1 && totals::label(table, row).is_some_and(|label| label.is_sure)
        {
            return Some(Aside::Total);
        } else if table.is_sparse {
            return None;
        } else if (is_label && !first.starts_with('=')) || is_ruled {
            return count.is_none_or(|count| !is_amount(count)).then_some(Aside::Heading);
        } else if has_size {
            return None;
        }
        let is_counted = count.is_some_and(|count| is_amount(count) && count != "0");
        let is_size_empty = sizes.iter().all(|&column| table.cell(row, column).is_empty());
        // A template's formulas show 0 in its empty rows.
        let is_blank = |cell: &&str| cell.trim_matches(['0', '.', ',', '-']).is_empty();
        if !is_counted
            && is_size_empty
            && is_amount(first)
            && cells[1..].iter().all(is_blank)
            && self.usual > 2
        {
            Some(Aside::Numbered)
        } else if is_counted || cells.iter().any(|cell| cell.starts_with('=')) {
            None
        } else if cells.len() == 1 && self.is_unlike_a_name(first, is_size_empty && !may_be_empty) {
            Some(if self.are_texts_plain && is_plain(first) { Aside::Doubtful } else { Aside::Heading })
        } else {
            let lacks_more = cells.len() + usize::from(is_size_empty) < self.usual || count == Some("");
            (row > self.last_item && lacks_more && !may_be_empty).then_some(Aside::Doubtful)
        }
    }

    /// Of the only cell of a row. An item has more than a name, unless that is all but its size.
    fn is_unlike_a_name(&self, text: &str, lacks_a_size: bool) -> bool {
        let stands_out = self.are_texts_plain && !is_plain(text);
        (self.usual > 2 && lacks_a_size) || (self.usual > 1 && stands_out)
    }
}
