//! The formats of the public benchmark sets. Each has a header, and so states its capacity.
//!
//! | format | its lines |
//! | --- | --- |
//! | BPPLIB | the number of items; the capacity; each size |
//! | cutting stock | the number of sizes; the capacity; each size with its count |
//! | VPSolver | the number of resources; their capacities; the number of rows; each row's sizes with its count |
//! | OR-Library | the number of instances; and for each: its name; `capacity items best`; each size |

use crate::{
    input::{
        DecimalMark, Format, ParseError, Remarks,
        amounts::is_amount,
        table::{Header, Table},
    },
    packing::{RESOURCES_MAX, decimal::Decimal, quoted},
};

/// An error names no more instances than this.
const INSTANCES_SHOWN: usize = 100;

/// A line that is neither empty nor a comment.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub number: u32,
    pub text: &'a str,
}

pub(super) fn words(text: &str) -> Vec<&str> {
    text.split(|c: char| c.is_whitespace() || c == ',' || c == ';').filter(|word| !word.is_empty()).collect()
}

fn are_numbers(text: &str, count: usize) -> bool {
    let words = words(text);
    words.len() == count && words.iter().all(|word| Decimal::parse(word).is_some())
}

/// The count and the capacity that the first two lines would be.
pub(super) fn header(lines: &[Line]) -> Option<(usize, Decimal)> {
    let [count, capacity, ..] = lines else { return None };
    Some((count.text.parse().ok()?, Decimal::parse(capacity.text)?))
}

/// Which of these formats the lines have, if any.
pub(super) fn guess(lines: &[Line]) -> Option<Format> {
    if let Some((count, _)) = header(lines) {
        let count_is_right = count == lines.len() - 2;
        // `1 200` may be one size, so by itself it shows nothing.
        let is_size_and_count =
            |line: &Line| are_numbers(line.text, 2) && (count_is_right || !is_amount(line.text));
        if lines.get(2).is_some_and(is_size_and_count) {
            return Some(Format::CuttingStock);
        }
        return count_is_right.then_some(Format::Bpplib);
    }
    let [first, second, third, ..] = lines else { return None };
    let starts_an_instance = !is_amount(second.text) && are_numbers(third.text, 3);
    if first.text.parse::<u32>().is_ok() && starts_an_instance {
        return Some(Format::OrLibrary);
    }
    let has_capacities =
        first.text.parse().is_ok_and(|resources| resources > 1 && are_numbers(second.text, resources));
    (has_capacities && third.text.parse() == Ok(lines.len() - 3)).then_some(Format::Vbp)
}

/// Adds `rows`, each of which has a word for every column. The line `count_line` says that there are `count`.
fn add_counted<'a>(
    table: &mut Table<'a>,
    count_line: u32,
    count: usize,
    rows: &[Line<'a>],
) -> Result<(), ParseError> {
    if count != rows.len() {
        let problem =
            format!("it announces {count} rows, but {} follow; mend the count or the rows", rows.len());
        return Err(ParseError::at(count_line, problem));
    }
    let columns = table.names.len();
    for &Line { number, text } in rows {
        if columns == 1 {
            table.push(number, [text])?;
            continue;
        }
        let cells = words(text);
        if cells.len() != columns {
            let problem = match columns - 1 {
                1 => format!("{} is not a size and a count; write both, with a space between", quoted(text)),
                sizes => format!(
                    "{} is not {sizes} sizes and a count; write each, with spaces between",
                    quoted(text)
                ),
            };
            return Err(ParseError::at(number, problem));
        }
        table.push(number, cells)?;
    }
    Ok(())
}

pub(super) fn bpplib<'a>(lines: &[Line<'a>], remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    below_header(Table::of_sizes(), lines, remarks)
}

pub(super) fn cutting_stock<'a>(lines: &[Line<'a>], remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    below_header(Table::new(Header::Fixed, ["size", "quantity"]), lines, remarks)
}

fn below_header<'a>(
    mut table: Table<'a>,
    lines: &[Line<'a>],
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    let Some((count, capacity)) = header(lines) else {
        return Err(ParseError::at(
            1,
            "the file must start with a count and the capacity, a line each; check --format",
        ));
    };
    table.capacities = vec![capacity];
    remarks.pass_over([lines[0].number, lines[1].number], "the header");
    add_counted(&mut table, lines[0].number, count, &lines[2..])?;
    Ok(table)
}

/// The capacities and the number of rows.
fn vbp_header(lines: &[Line]) -> Option<(Vec<Decimal>, usize)> {
    let [resources, capacities, count, ..] = lines else { return None };
    let capacities: Vec<Decimal> =
        words(capacities.text).into_iter().map(Decimal::parse).collect::<Option<_>>()?;
    if capacities.is_empty() || resources.text.parse() != Ok(capacities.len()) {
        return None;
    }
    Some((capacities, count.text.parse().ok()?))
}

pub(super) fn vbp<'a>(lines: &[Line<'a>], remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    let Some((capacities, count)) = vbp_header(lines) else {
        let problem = "the file must start with the number of resources, their capacities and the number of rows, \
                       a line each; check --format";
        return Err(ParseError::at(1, problem));
    };
    let resources = capacities.len();
    if resources > RESOURCES_MAX {
        return Err(ParseError::at(
            lines[0].number,
            format!("there are {resources} resources; give from 1 to {RESOURCES_MAX}"),
        ));
    }
    let names = (1..=resources).map(|number| format!("r{number}")).chain(["quantity".into()]);
    let mut table = Table::new(Header::Fixed, names);
    table.capacities = capacities;
    table.mark = Some(DecimalMark::Point);
    remarks.pass_over(lines[..3].iter().map(|line| line.number), "the header");
    add_counted(&mut table, lines[2].number, count, &lines[3..])?;
    Ok(table)
}

/// One of those in a file of the OR-Library.
struct Instance<'a, 'b> {
    name: &'a str,
    capacity: Decimal,
    sizes: &'b [Line<'a>],
}

impl<'a, 'b> Instance<'a, 'b> {
    /// The instance that `lines` begin with, and the lines after it.
    fn split_off(lines: &'b [Line<'a>]) -> Option<(Self, &'b [Line<'a>])> {
        let [name, facts, rest @ ..] = lines else { return None };
        let [capacity, count, ..] = words(facts.text)[..] else { return None };
        let (sizes, rest) = rest.split_at_checked(count.parse().ok()?)?;
        Some((Self { name: name.text, capacity: Decimal::parse(capacity)?, sizes }, rest))
    }
}

/// `wanted` is the value of `--instance`. A file with only one instance needs none.
pub(super) fn or_library<'a>(lines: &[Line<'a>], wanted: Option<&str>) -> Result<Table<'a>, ParseError> {
    let mut rest = lines.get(1..).unwrap_or_default();
    let mut instances = Vec::new();
    while let Some(name) = rest.first() {
        let Some((instance, after)) = Instance::split_off(rest) else {
            let problem = format!(
                "{} is not followed by `capacity items best` and that many sizes; mend the file",
                quoted(name.text)
            );
            return Err(ParseError::at(name.number, problem));
        };
        instances.push(instance);
        rest = after;
    }
    let chosen = match wanted {
        Some(wanted) => instances.iter().find(|instance| instance.name.eq_ignore_ascii_case(wanted)),
        None if instances.len() == 1 => instances.first(),
        None => None,
    };
    let Some(chosen) = chosen else {
        let names: Vec<String> = instances
            .iter()
            .take(INSTANCES_SHOWN)
            .map(|instance| instance.name.escape_debug().to_string())
            .collect();
        return Err(ParseError::new(format!(
            "choose one of the file's {} instances with --instance: {}",
            instances.len(),
            names.join(", ")
        )));
    };
    let mut table = Table::of_sizes();
    table.capacities = vec![chosen.capacity];
    table.mark = Some(DecimalMark::Point);
    for line in chosen.sizes {
        table.push(line.number, [line.text])?;
    }
    Ok(table)
}
