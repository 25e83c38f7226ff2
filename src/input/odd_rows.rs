//! Rows that are taken as items, though their text suggests otherwise. Each check gives a warning.

use hashbrown::HashMap;
use unicode_normalization::UnicodeNormalization;

use super::{Sheet, Table};
use crate::packing::quoted;

/// A row that is struck out, or a statistic at the end.
pub(super) fn no_item_by_name(sheet: &Sheet) -> Option<String> {
    const STATISTICS: [&str; 7] = ["average", "avg", "mean", "median", "min", "max", "maximum"];
    let is_struck = |name: &str| {
        name.starts_with("~~")
            || name.strip_prefix('#').is_some_and(|rest| rest.starts_with(char::is_alphabetic))
    };
    let named = || sheet.rows.iter().filter_map(|row| Some((row.name.as_deref()?, row.line)));
    let struck = named().find(|row| is_struck(row.0)).filter(|_| !named().all(|row| is_struck(row.0)));
    let statistic = || named().next_back().filter(|row| STATISTICS.contains(&&*row.0.to_lowercase()));
    struck
        .or_else(statistic)
        .map(|(name, line)| format!("{} on line {line} may be no item, and is taken as one", quoted(name)))
}

/// As in `leg (x4)`.
pub(super) fn repeated_by_name(sheet: &Sheet) -> Option<String> {
    let is_repeated = |name: &str| {
        let last =
            name.trim_end_matches(')').rsplit([' ', '(']).next().filter(|last| last.len() < name.len());
        last.and_then(|last| last.strip_prefix(['x', '×'])).is_some_and(|count| count.parse::<u8>().is_ok())
    };
    let row =
        sheet.rows.iter().find(|row| !row.is_counted && row.name.as_deref().is_some_and(is_repeated))?;
    Some(format!(
        "the name on line {} may hold a quantity, but the row counts once; add a column `qty`",
        row.line
    ))
}

pub(super) fn stock_among_parts(table: &Table, rows: &[u32], sheet: &Sheet) -> Option<String> {
    let is_stock = |cell: &str| {
        cell.split([' ', '_', '-']).any(|word| {
            ["stock", "offcut", "remnant", "lager"].iter().any(|stock| word.eq_ignore_ascii_case(stock))
        })
    };
    let marked =
        |&(_, &row): &(usize, &u32)| table.row(row as usize).any(|cell| cell.len() <= 24 && is_stock(cell));
    let (at, _) =
        rows.iter().enumerate().find(marked).filter(|_| !rows.iter().enumerate().all(|row| marked(&row)))?;
    Some(format!("line {} may be stock to cut from, and is taken as an item", sheet.rows[at].line))
}

/// Two groups that a reader would take for one, such as `oak` and `Oak`.
pub(super) fn groups_alike(sheet: &Sheet) -> Option<String> {
    let mut seen = HashMap::new();
    sheet.groups.iter().map(|values| values.join(" / ")).find_map(|name| {
        let other = seen.insert(name.to_lowercase().nfkc().collect::<String>(), name.clone())?;
        Some(format!(
            "{} and {} are packed apart; spell them alike if they are one group",
            quoted(&other),
            quoted(&name)
        ))
    })
}
