//! Rows that hold no item: headings, footers, totals without a size, and blank rows that are numbered.
//!
//! Such a row lacks the figures that the others have. It is told from an item that lacks its size by how little else
//! it fills. A row that looks like an item stays, and so becomes an error. Under `Part,Length,Qty`:
//!
//! | row | is |
//! | --- | --- |
//! | `Doors:,,` | a heading |
//! | `17,,` | a numbered row that is empty |
//! | `Total,,6` | a total |
//! | `leg,,4` | an item that lacks its size |

use super::{
    Remarks,
    amounts::is_amount,
    remarks::name_lines,
    table::{Header, Table},
    totals,
};

/// What the usual row is like is judged by so many.
const SAMPLE_ROWS: usize = 200;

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
    Footer,
    /// A heading or a footer that is written like the items' names.
    Doubtful,
}

impl Figures<'_> {
    fn has_size(&self, table: &Table, row: usize) -> bool {
        self.sizes.iter().any(|&column| {
            let cell = table.cell(row, column);
            // A size with a slip in it is no less meant as one.
            let starts_like_one = cell.starts_with(|c: char| c.is_ascii_digit()) && !is_date(cell);
            starts_like_one || is_amount(cell)
        })
    }

    /// Takes the rows that hold no item out of `table`, and tells whether there were any.
    pub fn set_aside(&self, table: &mut Table, remarks: &mut Remarks) -> bool {
        let Some(judge) = Judge::new(table, self) else { return false };
        let asides: Vec<(usize, Aside)> =
            (0..table.len()).filter_map(|row| Some((row, judge.of(row)?))).collect();
        let lines = |wanted: Aside| -> Vec<u32> {
            asides.iter().filter(|&&(_, kind)| kind == wanted).map(|&(row, _)| table.lines[row]).collect()
        };
        remarks.skip(&lines(Aside::Total), "a total");
        remarks.skip(&lines(Aside::Heading), "a heading or a remark");
        remarks.skip(&lines(Aside::Numbered), "a numbered row that is empty");
        remarks.skip(&lines(Aside::Footer), "a footer");
        let doubtful = lines(Aside::Doubtful);
        if !doubtful.is_empty() {
            remarks.doubt(format!(
                "{} may be a heading or an item; fill in its figures, or delete it",
                name_lines(&doubtful)
            ));
            remarks.pass_over(doubtful, "a heading or a footer");
        }
        let rows: Vec<usize> = asides.iter().map(|&(row, _)| row).collect();
        table.remove(&rows);
        !rows.is_empty()
    }
}

/// Compares a row with what the table's items are like.
struct Judge<'a> {
    table: &'a Table<'a>,
    figures: &'a Figures<'a>,
    /// How many cells the median item fills.
    usual_cells: usize,
    last_item: usize,
    /// Whether the items' texts are all like `web-1`: without spaces and capitals.
    are_texts_plain: bool,
}

impl<'a> Judge<'a> {
    /// None for a table without items, and for a format whose every row is one.
    fn new(table: &'a Table<'a>, figures: &'a Figures<'a>) -> Option<Self> {
        if table.header == Header::Fixed {
            return None;
        }
        let items = || (0..table.len()).filter(|&row| figures.has_size(table, row));
        let last_item = items().next_back()?;
        let sample = || items().take(SAMPLE_ROWS);
        let mut filled: Vec<usize> = sample().map(|row| table.filled_in_row(row).count()).collect();
        filled.sort_unstable();
        let are_texts_plain = sample()
            .filter(|&row| totals::label(table, row).is_none())
            .flat_map(|row| table.filled_in_row(row))
            .all(|cell| is_plain(cell) || is_amount(cell));
        Some(Self { table, figures, usual_cells: filled[filled.len() / 2], last_item, are_texts_plain })
    }

    /// None for a row that stays.
    fn of(&self, row: usize) -> Option<Aside> {
        let table = self.table;
        let has_size = self.figures.has_size(table, row);
        let count = self.figures.quantity.map(|column| table.cell(row, column));
        if has_size && count != Some("") {
            return None;
        }
        let cells: Vec<&str> = table.filled_in_row(row).collect();
        let first = *cells.first()?;
        let is_called_total = table.names.len() > 1 && totals::is_surely_labelled(table, row);
        if !has_size && is_called_total {
            return Some(Aside::Total);
        }
        // JSON has no headings.
        if table.is_sparse {
            return None;
        }
        if is_label(first) || self.is_ruled(&cells) {
            let has_count = count.is_some_and(is_amount);
            return (!has_count).then_some(Aside::Heading);
        }
        let is_counted = count.is_some_and(|count| is_amount(count) && count != "0");
        if has_size || is_counted {
            return None;
        }
        self.of_row_without_figures(row, &cells, count)
    }

    /// `cells` are those that are filled, of which there is at least one.
    fn of_row_without_figures(&self, row: usize, cells: &[&str], count: Option<&str>) -> Option<Aside> {
        let Figures { sizes, may_be_empty, .. } = *self.figures;
        let first = cells[0];
        let is_size_empty = sizes.iter().all(|&column| self.table.cell(row, column).is_empty());
        let has_only_its_number = is_amount(first) && cells[1..].iter().all(|cell| is_blank(cell));
        // In a table of two columns, that would be an item which lacks its size.
        let items_fill_more = self.usual_cells > 2;
        if is_size_empty && has_only_its_number && items_fill_more {
            return Some(Aside::Numbered);
        }
        let has_formula = cells.iter().any(|cell| cell.starts_with('='));
        if has_formula {
            return None;
        }
        if cells.len() == 1 {
            let lacks_a_size = is_size_empty && !may_be_empty;
            let stands_out = self.usual_cells > 1 && self.are_texts_plain && !is_plain(first);
            if stands_out || (lacks_a_size && items_fill_more) {
                let is_like_a_name = self.are_texts_plain && is_plain(first);
                return Some(if is_like_a_name { Aside::Doubtful } else { Aside::Heading });
            }
        }
        let lacks_more_than_its_size =
            cells.len() + usize::from(is_size_empty) < self.usual_cells || count == Some("");
        let is_footer = row > self.last_item && lacks_more_than_its_size;
        let is_like_a_name = self.are_texts_plain && is_plain(first);
        (is_footer && !may_be_empty).then_some(if is_like_a_name { Aside::Doubtful } else { Aside::Footer })
    }

    /// Whether the cells only draw a line, or hold the sign of a currency.
    fn is_ruled(&self, cells: &[&str]) -> bool {
        // In a bare list, one dash stands for a size that is missing.
        let is_missing_size = self.table.names.len() == 1 && cells[0].len() == 1;
        !is_missing_size && cells.iter().all(|cell| cell.chars().all(|c| "-–=_+ $€£%".contains(c)))
    }
}

/// As in `Doors:`, `-- doors --` and `[doors]`. What begins with `=` is a formula.
fn is_label(text: &str) -> bool {
    let is_decorated = text.len() > 2 && text.starts_with(['-', '*', '[', '_']);
    let ends_in_a_colon = text.ends_with(':') && !text.starts_with('=');
    ends_in_a_colon || (is_decorated && !text.contains(char::is_numeric))
}

fn is_plain(text: &str) -> bool {
    !text.contains(|c: char| c.is_whitespace() || c.is_uppercase())
}

/// A template's formulas show 0 in its empty rows.
fn is_blank(cell: &str) -> bool {
    cell.trim_matches(['0', '.', ',', '-']).is_empty()
}

/// Three numbers, as in `2026-03-01` and `1.3.2026`. In `1.200.000` the middle one is too long.
fn is_date(text: &str) -> bool {
    let parts: Vec<&str> = text.split(['-', '/', '.']).take(4).collect();
    let [_, middle, _] = parts[..] else { return false };
    middle.len() < 3 && parts.iter().all(|part| part.parse::<u16>().is_ok())
}
