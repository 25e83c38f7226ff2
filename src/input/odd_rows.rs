//! Rows that have a size, though their text suggests that they are no item, or several. Each check gives a doubt.

use super::{Sheet, table::Table};
use crate::packing::quoted;

const STATISTICS: [&str; 7] = ["average", "avg", "mean", "median", "min", "max", "maximum"];
const STOCK_WORDS: [&str; 4] = ["stock", "offcut", "remnant", "lager"];
/// A longer cell is a remark, which may speak of stock without being any.
const STOCK_MARK_BYTES_MAX: usize = 24;

/// A row that is struck out, or a statistic at the end.
pub(super) fn no_item_by_name(sheet: &Sheet) -> Option<String> {
    let named = || sheet.rows.iter().filter_map(|row| Some((row.name.as_deref()?, row.line)));
    // If all names are written so, it means nothing.
    let some_are_not_struck = named().any(|(name, _)| !is_struck_out(name));
    let struck = named().find(|(name, _)| some_are_not_struck && is_struck_out(name));
    let statistic =
        || named().next_back().filter(|(name, _)| STATISTICS.contains(&name.to_lowercase().as_str()));
    let (name, line) = struck.or_else(statistic)?;
    Some(format!("{} on line {line} may be no item", quoted(name)))
}

/// `~~leg~~` or `#leg`, but not `#12`.
fn is_struck_out(name: &str) -> bool {
    name.starts_with("~~") || name.strip_prefix('#').is_some_and(|rest| rest.starts_with(char::is_alphabetic))
}

/// As in `leg (x4)`.
pub(super) fn repeated_by_name(sheet: &Sheet) -> Option<String> {
    let ends_in_a_count = |name: &str| {
        let last_word = name.trim_end_matches(')').rsplit([' ', '(']).next().unwrap_or(name);
        let count = last_word.strip_prefix(['x', '×']);
        last_word.len() < name.len() && count.is_some_and(|count| count.parse::<u8>().is_ok())
    };
    let row =
        sheet.rows.iter().find(|row| !row.is_counted && row.name.as_deref().is_some_and(ends_in_a_count))?;
    Some(format!(
        "the name on line {} may hold a quantity; add a column `qty`, or use --quantity-column none",
        row.line
    ))
}

/// Some of the table's `rows` are marked as stock, and others are not.
pub(super) fn stock_among_parts(table: &Table, rows: &[u32]) -> Option<String> {
    let is_stock_word = |word: &str| STOCK_WORDS.iter().any(|stock| word.eq_ignore_ascii_case(stock));
    let is_mark = |cell: &str| cell.len() <= STOCK_MARK_BYTES_MAX && cell.split(' ').any(is_stock_word);
    let is_marked = |row: u32| table.row(row as usize).any(is_mark);
    let first = rows.iter().copied().find(|&row| is_marked(row))?;
    if rows.iter().all(|&row| is_marked(row)) {
        return None;
    }
    Some(format!("line {} may be stock to cut from", table.lines[first as usize]))
}
