//! Listings of files, with their sizes in bytes:
//!
//! ```text
//! -rw-r--r-- 1 ann staff 1200 Mar  1 12:00 report.pdf      ls -l
//! 2026-03-01 12:00:00       1200 report.pdf                aws s3 ls
//! ```

use std::borrow::Cow;

use super::split::{SINGLE_SPACE, cells, lines};
use crate::input::{
    ParseError, Remarks,
    amounts::{Spelt, is_amount},
    remarks::name_lines,
    table::{Header, Table},
};

const LS_COLUMNS: [&str; 9] = ["mode", "links", "owner", "group", "size", "month", "day", "time", "name"];
/// What `aws s3 ls` prints before a folder.
const S3_FOLDER: &str = "PRE ";

/// Whether it begins with a file's type and permissions.
pub(super) fn is_of_ls(line: &str) -> bool {
    let Some([kind, permissions @ ..]) = line.as_bytes().first_chunk::<10>() else { return false };
    b"-dlbcps".contains(kind) && permissions.iter().all(|flag| b"-rwxsStT".contains(flag))
}

/// The first word of each of the [`LS_COLUMNS`].
fn ls_words(line: &str) -> Vec<&str> {
    let mut words: Vec<&str> = line.split_whitespace().take(LS_COLUMNS.len()).collect();
    // A date in ISO form is one word. With the seconds there is a zone, which makes up for that.
    if let [_, _, _, _, _, date, rest @ ..] = &words[..] {
        let is_iso_date = date.matches('-').count() == 2;
        let has_zone =
            matches!(rest, [time, zone, ..] if time.len() > "00:00".len() && zone.starts_with(['+', '-']));
        if is_iso_date && !has_zone {
            words.insert(6, "");
        }
    }
    words
}

pub(super) fn read_ls<'a>(text: &'a str, remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    let mut table = Table::new(Header::Named(1), LS_COLUMNS);
    let mut totals = Vec::new();
    let mut folders = Vec::new();
    for (number, line) in lines(text) {
        match ls_words(line)[..] {
            [mode, _, _, _, size, _, _, _, name_start, ..] if is_of_ls(line) => {
                if mode.starts_with('d') {
                    folders.push(number);
                    continue;
                }
                // The name may hold spaces, and so is the rest of the line.
                let name = &line[name_start.as_ptr().addr() - line.as_ptr().addr()..];
                table.push(number, ["", "", "", "", size, "", "", "", name])?;
            }
            // `total 48`, in any language.
            [_, blocks] if is_amount(blocks) => totals.push(number),
            _ => {
                return Err(ParseError::at(
                    number,
                    "this is not a line of `ls -l` for one folder; delete it, or use `du`",
                ));
            }
        }
    }
    table.unit = Spelt::of("B");
    remarks.skip(&totals, "the total");
    skip_folders(folders, "`du -sb *`", remarks);
    Ok(table)
}

pub(super) fn is_of_s3(line: &str) -> bool {
    s3_object(line).is_some() || line.starts_with(S3_FOLDER)
}

/// The date, the time, the size and the name.
fn s3_object(line: &str) -> Option<[Cow<'_, str>; 4]> {
    let cells: [Cow<str>; 4] = cells(line, SINGLE_SPACE, 4).try_into().ok()?;
    let [date, time, size, name] = &cells;
    let is_date = date.len() == "2026-03-01".len() && date.matches('-').count() == 2;
    let is_stamped = is_date && time.matches(':').count() == 2;
    (is_stamped && is_amount(size) && !is_amount(name)).then_some(cells)
}

pub(super) fn read_s3<'a>(text: &'a str, remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    let mut table = Table::new(Header::Named(1), ["date", "time", "size", "name"]);
    let mut totals = Vec::new();
    let mut folders = Vec::new();
    for (number, line) in lines(text) {
        match s3_object(line) {
            Some(cells) => table.push(number, cells)?,
            None if line.starts_with(S3_FOLDER) => folders.push(number),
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
