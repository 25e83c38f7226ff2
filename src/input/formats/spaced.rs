//! Columns with spaces between them, as `ls -l`, `wc` and `kubectl` print, and lists of `4 x 720` or `name:seconds`.

use std::borrow::Cow;

use super::{
    delimited,
    grid::{self, Record, TOP_ROWS, Wanted},
    markdown::is_rule,
};
use crate::input::{
    ParseError, Remarks, Table,
    amounts::{Spelt, is_amount, is_unit},
    remarks::name_lines,
    table::Header,
};

/// `kubectl describe node` prints up to about so many lines before its table of pods.
const UNDERLINE_LINES_MAX: usize = 500;
const LS_COLUMNS: [&str; 9] = ["mode", "links", "owner", "group", "size", "month", "day", "time", "name"];

fn lines(text: &str) -> impl Iterator<Item = (u32, &str)> + Clone {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
}

/// Up to `most` cells, of which the last has the rest of the line. A unit stays with its number.
/// With a `gap` of two spaces, single ones part nothing.
fn cells<'a>(line: &'a str, gap: &str, most: usize) -> Vec<Cow<'a, str>> {
    let word_end = |text: &str| text.find(gap).into_iter().chain(text.find('\t')).min().unwrap_or(text.len());
    let mut cells = Vec::new();
    let mut rest = line;
    while !rest.is_empty() {
        let mut end = if cells.len() + 1 == most { rest.len() } else { word_end(rest) };
        let after = rest[end..].trim_start();
        let next = &after[..word_end(after)];
        let is_bracketed = next.starts_with(['(', '[']) && is_unit(next.trim_matches(['(', ')', '[', ']']));
        let is_share = next.starts_with('(') && next.ends_with("%)");
        if is_bracketed
            || is_share
            || (next.len() > 1
                && (is_unit(next) || next.contains('/'))
                && is_amount(&rest[..rest.len() - after.len() + next.len()]))
        {
            end = rest.len() - after.len() + next.len();
        }
        cells.push(rest[..end].trim().into());
        rest = rest[end..].trim_start();
    }
    cells
}

fn is_listing(line: &str) -> bool {
    let mode = line.split(' ').next().unwrap_or("").as_bytes();
    mode.len() >= 10
        && b"-dlbcps".contains(&mode[0])
        && mode[1..10].iter().all(|flag| b"-rwxsStT".contains(flag))
}

/// The size and the name in a line of `aws s3 ls`, which begins with a date and a time.
fn object(line: &str) -> Option<[Cow<'_, str>; 4]> {
    let cells: [Cow<str>; 4] = cells(line, " ", 4).try_into().ok()?;
    let is_stamp =
        cells[0].len() == 10 && cells[0].matches('-').count() == 2 && cells[1].matches(':').count() == 2;
    (is_stamp && is_amount(&cells[2]) && !is_amount(&cells[3])).then_some(cells)
}

/// The two sides of `name:12.5`. A name may hold colons too.
fn named_amount(line: &str) -> Option<[&str; 2]> {
    let mut sides = line.match_indices([':', '=']).map(|(at, _)| [line[..at].trim(), line[at + 1..].trim()]);
    let is_pair = !line
        .rsplit([' ', '\t', ',', ';'])
        .next()
        .is_some_and(|last| is_amount(last) && last.contains(':') && !line.contains(": "));
    sides.find(|[name, amount]| is_pair && !name.is_empty() && is_amount(amount))
}

/// Dashes under each name of a header, as `kubectl describe` prints them.
fn is_underline(line: &str) -> bool {
    line.contains("- ")
        && line.split_whitespace().all(|word| word.len() > 1 && word.bytes().all(|byte| byte == b'-'))
}

/// The two sides of `4 x 720`.
fn product(line: &str) -> Option<[&str; 2]> {
    let (left, right) = line.split_once(['x', 'X', '×', '*', '@'])?;
    Some([left.trim(), right.trim()]).filter(|sides| sides.iter().all(|side| is_amount(side)))
}

/// Whether spaces part the columns, and no delimiter does.
pub(super) fn is_spaced(text: &str, wanted: &Wanted) -> bool {
    let top = || lines(text).take(TOP_ROWS).map(|line| line.1);
    let is_known = |line| {
        is_listing(line) || product(line).is_some() || object(line).is_some() || line.starts_with("PRE ")
    };
    if top().take(2).any(is_known) || text.lines().take(UNDERLINE_LINES_MAX).any(is_underline) {
        return true;
    }
    let has_columns =
        |line: &str| !is_amount(line) && cells(line, " ", usize::MAX).iter().any(|cell| is_amount(cell));
    let layout = delimited::layout(text, wanted);
    layout.delimiter == 0
        && !layout.merit.is_some_and(|merit| merit.has_sizes_below)
        && !top().any(is_rule)
        && top().take(3).any(|line| has_columns(line) || named_amount(line).is_some())
}

pub(super) fn read<'a>(
    text: &'a str,
    wanted: &Wanted,
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    let top = || lines(text).take(TOP_ROWS).map(|line| line.1);
    if top().take(2).any(is_listing) {
        listing(text, remarks)
    } else if top().take(2).any(|line| product(line).is_some()) {
        products(text, remarks)
    } else if top().take(2).any(|line| object(line).is_some() || line.starts_with("PRE ")) {
        objects(text, remarks)
    } else if let Some(rows) = underlined(text, wanted, remarks) {
        columns(rows.into_iter(), wanted, remarks)
    } else if 2 * top().filter_map(named_amount).count() > top().count() {
        let record = |(number, line)| {
            Record::new(number, named_amount(line).unwrap_or([line, ""]).map(Cow::Borrowed).into())
        };
        let header = Record::new(0, ["name", "size"].map(Cow::Borrowed).into());
        let table = grid::table(header.into_iter().chain(lines(text).filter_map(record)).map(Ok), 1, remarks);
        remarks.asides.retain(|aside| aside.0 > 0);
        table
    } else {
        columns(lines(text), wanted, remarks)
    }
}

/// The lines of the underlined tables that have the sizes, among other text. Each ends where the text is indented less.
fn underlined<'a>(text: &'a str, wanted: &Wanted, remarks: &mut Remarks) -> Option<Vec<(u32, &'a str)>> {
    text.lines().take(UNDERLINE_LINES_MAX).find(|line| is_underline(line))?;
    let all: Vec<(u32, &str)> = (1..).zip(text.lines()).collect();
    let indent = |line: &str| line.len() - line.trim_start().len();
    let table_at = |at: usize| {
        let depth = indent(all[at].1).min(1);
        let rows =
            all[at + 2..].iter().take_while(move |row| !row.1.trim().is_empty() && indent(row.1) >= depth);
        std::iter::once(&all[at]).chain(rows).map(|&(number, line)| (number, line.trim()))
    };
    let merit = |at: usize| {
        let top: Vec<Record> = table_at(at)
            .take(2)
            .filter_map(|(number, line)| Record::new(number, cells(line, "  ", usize::MAX)))
            .collect();
        grid::best_header(&top, wanted).map(|(merit, _)| merit.has_sizes_below)
    };
    let headers: Vec<usize> = (1..all.len()).filter(|&at| is_underline(all[at].1)).map(|at| at - 1).collect();
    let best = headers.iter().copied().rev().max_by_key(|&at| merit(at))?;
    let mut rows: Vec<(u32, &str)> = Vec::new();
    for at in
        headers.into_iter().filter(|&at| all[at].1.split_whitespace().eq(all[best].1.split_whitespace()))
    {
        if rows.last().is_none_or(|last| last.0 < all[at].0) {
            rows.extend(table_at(at));
        }
    }
    let outside = lines(text)
        .map(|line| line.0)
        .filter(|number| rows.binary_search_by_key(number, |row| row.0).is_err());
    remarks.skip(&outside.collect::<Vec<_>>(), "outside the table");
    Some(rows)
}

fn columns<'a>(
    lines: impl Iterator<Item = (u32, &'a str)> + Clone,
    wanted: &Wanted,
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    let top = || lines.clone().take(TOP_ROWS);
    // Aligned columns may hold single spaces.
    let widths = |gap| top().map(move |line| cells(line.1, gap, usize::MAX).len());
    let is_aligned = widths("  ").min() > Some(1)
        && widths("  ").min() == widths("  ").max()
        && widths(" ").min() != widths(" ").max();
    let gap = if is_aligned { "  " } else { " " };
    let records = |most: usize| {
        lines.clone().filter_map(move |(number, line)| Record::new(number, cells(line, gap, most)))
    };
    let first: Vec<Record> = records(usize::MAX).take(TOP_ROWS).collect();
    let header = grid::best_header(&first, wanted).map(|(_, at)| at);
    let width = header.map_or_else(|| widths(gap).min().unwrap_or(1), |at| first[at].width);
    grid::table(records(width).map(Ok), header.map_or(0, |at| at + 1), remarks)
}

/// What `ls -l` prints.
fn listing<'a>(text: &'a str, remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    let mut table = Table::new(Header::Named(1), LS_COLUMNS);
    let mut totals = Vec::new();
    let mut folders = Vec::new();
    for (number, line) in lines(text) {
        let mut words: Vec<&str> = line.split_whitespace().take(LS_COLUMNS.len()).collect();
        // A date in ISO form is one word. With the seconds there is a zone, which makes up for that.
        if words.get(5).is_some_and(|month| month.matches('-').count() == 2)
            && words.get(6).is_none_or(|time| {
                time.len() <= "00:00".len() || !words.get(7).is_some_and(|zone| zone.starts_with(['+', '-']))
            })
        {
            words.insert(6, "");
        }
        match words.get(8).filter(|_| is_listing(line)) {
            None if words.len() == 2 && is_amount(words[1]) => totals.push(number),
            None => {
                return Err(ParseError::at(
                    number,
                    "this is not a line of `ls -l` for one folder; delete it, or use `du`",
                ));
            }
            Some(_) if line.starts_with('d') => folders.push(number),
            Some(name) => {
                let name = &line[name.as_ptr().addr() - line.as_ptr().addr()..];
                table.push(number, ["", "", "", "", words[4], "", "", "", name])?;
            }
        }
    }
    table.unit = Spelt::of("B");
    remarks.skip(&totals, "the total");
    skip_folders(folders, "`du -sb *`", remarks);
    Ok(table)
}

/// What `aws s3 ls` prints.
fn objects<'a>(text: &'a str, remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    let mut table = Table::new(Header::Named(1), ["date", "time", "size", "name"]);
    let mut totals = Vec::new();
    let mut folders = Vec::new();
    for (number, line) in lines(text) {
        match object(line) {
            Some(cells) => table.push(number, cells)?,
            None if line.starts_with("PRE ") => folders.push(number),
            None if line.starts_with("Total ") => totals.push(number),
            None => return Err(ParseError::at(number, "this is not a line of `aws s3 ls`; delete it")),
        }
    }
    table.unit = Spelt::of("B");
    table.has_known_columns = true;
    remarks.skip(&totals, "the total");
    skip_folders(folders, "--recursive", remarks);
    Ok(table)
}

fn skip_folders(lines: Vec<u32>, remedy: &str, remarks: &mut Remarks) {
    if !lines.is_empty() {
        remarks.warn(format!(
            "skipped the folders on {}, since the listing does not show what they hold; use {remedy}",
            name_lines(&lines)
        ));
        remarks.pass_over(lines, "a folder");
    }
}

/// A quantity times a size on each line. The side with the small whole numbers is the quantity.
fn products<'a>(text: &'a str, remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    let pairs = || lines(text).filter_map(|line| product(line.1));
    let total = |side: usize| {
        pairs()
            .try_fold(0u64, |total, sides| total.checked_add(sides[side].parse().ok()?))
            .unwrap_or(u64::MAX)
    };
    let quantity = usize::from(total(1) < total(0));
    let is_clear = pairs().all(|sides| {
        sides[1 - quantity]
            .parse::<u64>()
            .map_or(true, |size| sides[quantity].parse().is_ok_and(|count: u64| count < size.min(100)))
    });
    let reading =
        format!("read each line as {}", ["a quantity times a size", "a size times a quantity"][quantity]);
    if is_clear {
        remarks.note(reading)
    } else {
        remarks.warn(reading + "; if it is otherwise, use a CSV header such as `size,qty`")
    }
    let mut table = Table::new(Header::Fixed, ["size", "quantity"]);
    for (number, line) in lines(text) {
        match product(line) {
            _ if line.starts_with('#') => remarks.pass_over([number], "a comment"),
            Some(sides) => table.push(number, [sides[1 - quantity], sides[quantity]])?,
            None => table.push(number, [line, "1"])?,
        }
    }
    Ok(table)
}
