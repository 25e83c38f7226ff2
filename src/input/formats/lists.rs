//! The formats without columns: plain lists of sizes, and the `benchmarks`, which look much like them.
//!
//! `2`, `100`, `30`, `40` on four lines is four sizes, or two sizes for a bin of 100. Where a file can be either,
//! the user is told which was taken.

use super::benchmarks::{self, Line, words};
use crate::{
    input::{Format, Measure, Options, ParseError, Remarks, amounts::is_amount, table::Table},
    packing::{decimal::Decimal, quoted},
};

/// None if the text is to be read as a table.
pub(super) fn read<'a>(
    text: &'a str,
    options: &Options,
    measures: &[Measure],
    remarks: &mut Remarks,
) -> Option<Result<Table<'a>, ParseError>> {
    let mut lines = Vec::new();
    let mut comments = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        // A spreadsheet pads every row to the width of the widest.
        let text = line.trim().trim_end_matches([',', ';', '\t']).trim_end();
        if text.starts_with('#') {
            comments.push(number);
        } else if !text.is_empty() {
            lines.push(Line { number, text });
        }
    }
    let format = options.format.or_else(|| guess(&lines, options))?;
    if options.instance.is_some() && format != Format::OrLibrary {
        return Some(Err(ParseError::new(
            "--instance is for OR-Library files, and this is none; leave it out",
        )));
    }
    remarks.pass_over(comments, "a comment");
    let capacity = measures.first().and_then(|measure| measure.capacity);
    let is_guessed = options.format.is_none();
    Some(match format {
        Format::OrLibrary => benchmarks::or_library(&lines, options.instance.as_deref()),
        Format::Vbp => benchmarks::vbp(&lines, remarks),
        Format::CuttingStock => benchmarks::cutting_stock(&lines, remarks),
        Format::Bpplib if is_guessed => guessed_bpplib(&lines, capacity, remarks),
        Format::Bpplib => benchmarks::bpplib(&lines, remarks),
        _ => {
            if is_guessed && let Some(capacity) = capacity {
                doubt_header(&lines, capacity, remarks);
            }
            list(&lines, options, remarks)
        }
    })
}

fn guess(lines: &[Line], options: &Options) -> Option<Format> {
    let Some(&Line { text: first, .. }) = lines.first() else { return Some(Format::List) };
    if options.column.is_some() {
        return None;
    }
    benchmarks::guess(lines).or_else(|| {
        let is_one_line_of_sizes = lines.len() == 1 && words(first).into_iter().all(is_amount);
        let has_spaced_numbers =
            first.split(' ').all(|word| word.is_empty() || Decimal::parse(word).is_some());
        (is_amount(first) || is_one_line_of_sizes || has_spaced_numbers).then_some(Format::List)
    })
}

fn list<'a>(lines: &[Line<'a>], options: &Options, remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    let mut table = Table::of_sizes();
    let mut is_settled = options.decimal_mark.is_some();
    let is_one_line = lines.len() == 1;
    let may_be_several = options.format.is_some() || is_one_line;
    for &Line { number, text } in lines {
        if text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
            table.push(number, [text])?;
            continue;
        }
        let words = words(text);
        // `100 200` on a line of its own is two sizes sooner than a hundred thousand.
        let is_parted_by_spaces = may_be_several && text.contains(' ');
        let is_parted_by_commas = is_one_line && text.matches(',').count() > 1;
        let is_parted = is_parted_by_spaces || is_parted_by_commas;
        let is_one_size = if text.contains('/') {
            true
        } else if is_parted && words.iter().all(|word| is_amount(word)) {
            false
        } else {
            words.len() < 2 || is_amount(text)
        };
        if is_one_size {
            let numbers = words.iter().filter(|word| Decimal::parse(word).is_some()).count();
            if !is_settled && numbers > 1 {
                is_settled = true;
                remarks.doubt(format!(
                    "{} on line {number} may be one size or two numbers; if it is several columns, \
                     add a header such as `size,qty`, and if not, give --decimal-mark",
                    quoted(text)
                ));
            }
            table.push(number, [text])?;
        } else if may_be_several {
            for size in sizes_in(text) {
                table.push(number, [size])?;
            }
        } else {
            let remedy = "use --format list if all are sizes, or a CSV header such as `size,qty`";
            return Err(ParseError::at(number, format!("{} is not one size; {remedy}", quoted(text))));
        }
    }
    Ok(table)
}

/// `1,5 2,5` is two sizes, and `1,5,2` is three.
fn sizes_in(line: &str) -> Vec<&str> {
    let mut sizes = Vec::new();
    for part in line.split(|c: char| c.is_whitespace() || c == ';') {
        let part = part.trim_end_matches(',');
        if is_amount(part) && part.matches(',').count() < 2 {
            sizes.push(part);
        } else {
            sizes.extend(words(part));
        }
    }
    sizes
}

/// A BPPLIB file that was cut short or added to looks like a list.
fn doubt_header(lines: &[Line], capacity: Decimal, remarks: &mut Remarks) {
    let Some((count, second)) = benchmarks::header(lines) else { return };
    // With twice as many sizes as it announces, the likeness is chance.
    let is_about_as_long = (lines.len() - 2) / 2 <= count;
    if second.trimmed() == capacity.trimmed() && is_about_as_long {
        remarks.doubt(format!(
            "{count} and {second} may be no sizes; \
             if they are a BPPLIB header, use --format bpplib, and if not, --format list"
        ));
    }
}

/// The first line happens to count the lines after the second.
fn guessed_bpplib<'a>(
    lines: &[Line<'a>],
    capacity: Option<Decimal>,
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    let table = benchmarks::bpplib(lines, remarks)?;
    let count = table.len();
    let stated = table.capacities[0].trimmed();
    if let Some(given) = capacity.map(Decimal::trimmed).filter(|&given| given != stated) {
        let problem = format!(
            "the file starts like a BPPLIB header for {count} items and a capacity of {stated}, but the capacity here is \
             {given}; use --format bpplib to skip that header, or --format list to take every line as a size",
        );
        return Err(ParseError::at(lines[0].number, problem));
    }
    remarks.note("read the first two lines as a BPPLIB header (--format list takes them as sizes)");
    Ok(table)
}
