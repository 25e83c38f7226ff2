//! A table with spaces between its columns, alone or among other text.

use super::split::{DOUBLE_SPACE, SINGLE_SPACE, cells, lines};
use crate::input::{
    ParseError, Remarks,
    formats::{
        grid,
        header::{self, TOP_ROWS, Wanted},
        record::Record,
    },
    table::Table,
};

/// `kubectl describe node` prints up to about so many lines before its table of pods.
const UNDERLINE_LINES_MAX: usize = 500;

/// The last column takes the rest of each line, since a file's name may hold spaces.
pub(super) fn read<'a>(
    lines: impl Iterator<Item = (u32, &'a str)> + Clone,
    wanted: &Wanted,
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    // The fewest and the most cells that the top lines have with this gap.
    let widths = |gap| {
        let widths = lines.clone().take(TOP_ROWS).map(move |(_, line)| cells(line, gap, usize::MAX).len());
        (widths.clone().min().unwrap_or(1), widths.max().unwrap_or(1))
    };
    let (double_min, double_max) = widths(DOUBLE_SPACE);
    let (single_min, single_max) = widths(SINGLE_SPACE);
    let is_even_by_double = double_min > 1 && double_min == double_max;
    let is_aligned = is_even_by_double && single_min != single_max;
    let gap = if is_aligned { DOUBLE_SPACE } else { SINGLE_SPACE };

    let records = |most: usize| {
        lines.clone().filter_map(move |(number, line)| Record::new(number, cells(line, gap, most)))
    };
    let top: Vec<Record> = records(usize::MAX).take(TOP_ROWS).collect();
    match header::best(&top, wanted) {
        Some(header) => grid::table(records(top[header.at].width).map(Ok), header.at + 1, remarks),
        None => grid::table(records(if is_aligned { double_min } else { single_min }).map(Ok), 0, remarks),
    }
}

/// Dashes under each name of a header, as `kubectl describe` prints them.
fn is_underline(line: &str) -> bool {
    line.contains("- ")
        && line.split_whitespace().all(|word| word.len() > 1 && word.bytes().all(|byte| byte == b'-'))
}

pub(super) fn has_underline(text: &str) -> bool {
    text.lines().take(UNDERLINE_LINES_MAX).any(is_underline)
}

/// The lines of the underlined tables that have the sizes, among other text. There is one for each node.
pub(super) fn underlined<'a>(
    text: &'a str,
    wanted: &Wanted,
    remarks: &mut Remarks,
) -> Option<Vec<(u32, &'a str)>> {
    if !has_underline(text) {
        return None;
    }
    let all: Vec<&str> = text.lines().collect();
    let has_sizes = |header: usize| {
        let top = table_at(&all, header).take(2);
        let top: Vec<Record> = top
            .filter_map(|(number, line)| Record::new(number, cells(line, DOUBLE_SPACE, usize::MAX)))
            .collect();
        header::best(&top, wanted).map(|header| header.merit.has_sizes_below)
    };
    let headers: Vec<usize> = (1..all.len()).filter(|&at| is_underline(all[at])).map(|at| at - 1).collect();
    // Reversed, so that ties go to the earlier.
    let best = headers.iter().copied().rev().max_by_key(|&header| has_sizes(header))?;

    let mut rows: Vec<(u32, &str)> = Vec::new();
    for header in headers {
        let is_like_the_best = all[header].split_whitespace().eq(all[best].split_whitespace());
        let is_taken = rows.last().is_some_and(|&(last_line, _)| last_line as usize > header);
        if is_like_the_best && !is_taken {
            rows.extend(table_at(&all, header));
        }
    }
    let is_outside = |number: &u32| rows.binary_search_by_key(number, |&(line, _)| line).is_err();
    let outside: Vec<u32> = lines(text).map(|(number, _)| number).filter(is_outside).collect();
    remarks.skip(&outside, "outside the table");
    Some(rows)
}

/// The header at this place among `all` lines, and its rows, each with its number. The table ends at an empty
/// line, or if it is indented, at one that is not.
fn table_at<'a>(all: &[&'a str], header: usize) -> impl Iterator<Item = (u32, &'a str)> {
    let is_indented = |at: usize| all[at].starts_with(char::is_whitespace);
    let goes_on = move |&at: &usize| !all[at].trim().is_empty() && (is_indented(at) || !is_indented(header));
    let rows = (header + 2..all.len()).take_while(goes_on);
    std::iter::once(header).chain(rows).map(|at| (at as u32 + 1, all[at].trim()))
}
