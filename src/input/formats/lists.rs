//! The formats without columns: plain lists, and the benchmark formats with their headers.

use crate::{
    input::{
        DecimalMark, Format, Measure, Options, ParseError, Remarks, Table, amounts::is_amount, table::Header,
    },
    packing::{RESOURCES_MAX, decimal::Decimal, quoted},
};

type Line<'a> = (u32, &'a str);

/// None if the text is to be read as a table.
pub(super) fn read<'a>(
    text: &'a str,
    options: &Options,
    measures: &[Measure],
    remarks: &mut Remarks,
) -> Option<Result<Table<'a>, ParseError>> {
    // A spreadsheet pads every row to the width of the widest.
    let trimmed = |line: &'a str| line.trim().trim_end_matches([',', ';', '\t']).trim_end();
    let mut comments = Vec::new();
    let is_data = |&(number, line): &Line| {
        comments.extend(line.starts_with('#').then_some(number));
        !line.is_empty() && !line.starts_with('#')
    };
    let lines: Vec<Line> = (1..).zip(text.lines().map(trimmed)).filter(is_data).collect();
    let format = options.format.or_else(|| guess(&lines, options))?;
    if options.instance.is_some() && format != Format::OrLibrary {
        return Some(Err(ParseError::new(
            "--instance is for OR-Library files, and this is none; leave it out",
        )));
    }
    remarks.pass_over(comments, "a comment");
    let capacity = measures.first().and_then(|measure| measure.capacity);
    Some(match format {
        Format::OrLibrary => or_library(&lines, options.instance.as_deref()),
        Format::Vbp => vbp(&lines, remarks),
        Format::CuttingStock => headed(&lines, format, remarks),
        Format::Bpplib if options.format.is_some() => headed(&lines, format, remarks),
        Format::Bpplib => bpplib_or_list(&lines, capacity, remarks),
        _ => {
            doubt_header(&lines, capacity.filter(|_| options.format.is_none()), remarks);
            list(&lines, options, remarks)
        }
    })
}

fn sizes<'a>() -> Table<'a> {
    Table::new(Header::Fixed, ["size"])
}

fn words(line: &str) -> Vec<&str> {
    line.split(|c: char| c.is_whitespace() || c == ',' || c == ';').filter(|word| !word.is_empty()).collect()
}

fn are_numbers(line: &str, count: usize) -> bool {
    let words = words(line);
    words.len() == count && words.iter().all(|word| Decimal::parse(word).is_some())
}

/// The count and the capacity that the first two lines would be.
fn header(lines: &[Line]) -> Option<(usize, Decimal)> {
    Some((lines.first()?.1.parse().ok()?, Decimal::parse(lines.get(1)?.1)?))
}

fn guess(lines: &[Line], options: &Options) -> Option<Format> {
    let Some(&(_, first)) = lines.first() else { return Some(Format::List) };
    let numeric = |&(_, line): &Line| is_amount(line);
    match (header(lines), lines) {
        _ if options.column.is_some() => None,
        (Some((count, _)), [_, _, (_, third), ..])
            if are_numbers(third, 2) && (count == lines.len() - 2 || !is_amount(third)) =>
        {
            Some(Format::CuttingStock)
        }
        (Some((count, _)), _) if count == lines.len() - 2 => Some(Format::Bpplib),
        (None, [_, _, (_, third), ..])
            if first.parse::<u32>().is_ok() && !numeric(&lines[1]) && are_numbers(third, 3) =>
        {
            Some(Format::OrLibrary)
        }
        (None, [_, (_, second), (_, third), ..])
            if first.parse().is_ok_and(|count| count > 1 && are_numbers(second, count))
                && third.parse() == Ok(lines.len() - 3) =>
        {
            Some(Format::Vbp)
        }
        _ if is_amount(first) || (lines.len() == 1 && words(first).iter().all(|word| is_amount(word))) => {
            Some(Format::List)
        }
        _ if first.split(' ').all(|word| word.is_empty() || Decimal::parse(word).is_some()) => {
            Some(Format::List)
        }
        _ => None,
    }
}

fn list<'a>(lines: &[Line<'a>], options: &Options, remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    let mut table = sizes();
    let mut is_settled = options.decimal_mark.is_some();
    let may_be_several = options.format.is_some() || lines.len() == 1;
    for &(number, line) in lines {
        if line.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
            table.push(number, [line])?;
            continue;
        }
        // `100 200` on a line of its own is two sizes sooner than a hundred thousand.
        let several =
            (line.contains(' ') && may_be_several) || (lines.len() == 1 && line.matches(',').count() > 1);
        let spaced = several && !line.contains('/') && words(line).iter().all(|word| is_amount(word));
        if !spaced && (is_amount(line) || words(line).len() < 2 || line.contains('/')) {
            if !is_settled && words(line).iter().filter(|word| Decimal::parse(word).is_some()).count() > 1 {
                is_settled = true;
                remarks.warn(format!(
                    "read {} on line {number} as one size; if it is several columns, add a header such as `size,qty`, and if not, give --decimal-mark",
                    quoted(line)
                ));
            }
            table.push(number, [line])?;
        } else if may_be_several {
            let parts =
                line.split(|c: char| c.is_whitespace() || c == ';').map(|part| part.trim_end_matches(','));
            let parts = parts.flat_map(|part| {
                if is_amount(part) && part.matches(',').count() < 2 { vec![part] } else { words(part) }
            });
            for part in parts {
                table.push(number, [part])?;
            }
        } else {
            let remedy = "use --format list if all are sizes, or a CSV header such as `size,qty`";
            return Err(ParseError::at(number, format!("{} is not one size; {remedy}", quoted(line))));
        }
    }
    Ok(table)
}

/// A BPPLIB file that was cut short or added to reads as a list, but not without a word.
fn doubt_header(lines: &[Line], capacity: Option<Decimal>, remarks: &mut Remarks) {
    let is_like_one = |&(count, second): &(usize, Decimal)| {
        Some(second.trimmed()) == capacity.map(Decimal::trimmed)
            && lines.len() < count.saturating_mul(2).saturating_add(4)
    };
    if let Some((count, second)) = header(lines).filter(is_like_one) {
        remarks.warn(format!("read {count} and {second} as sizes; if they are a BPPLIB header, use --format bpplib, and if not, --format list"));
    }
}

/// The first line happens to count the lines after the second.
fn bpplib_or_list<'a>(
    lines: &[Line<'a>],
    capacity: Option<Decimal>,
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    let table = headed(lines, Format::Bpplib, remarks)?;
    let count = table.len();
    let stated = table.capacities[0].trimmed();
    if let Some(given) = capacity.map(Decimal::trimmed).filter(|&given| given != stated) {
        let problem = format!(
            "the file starts like a BPPLIB header for {count} items and a capacity of {stated}, but the capacity here is \
             {given}; use --format bpplib to skip that header, or --format list to take every line as a size",
        );
        return Err(ParseError::at(lines[0].0, problem));
    }
    remarks.note("read the first two lines as a BPPLIB header (--format list takes them as sizes)");
    Ok(table)
}

/// Adds `rows`, which the line before them counts, and each of which has a word for every column.
fn counted<'a>(
    table: &mut Table<'a>,
    (line, count): (u32, usize),
    rows: &[Line<'a>],
) -> Result<(), ParseError> {
    if count != rows.len() {
        return Err(ParseError::at(
            line,
            format!("it announces {count} rows, but {} follow; mend the count or the rows", rows.len()),
        ));
    }
    rows.iter().try_for_each(|&(number, line)| match table.names.len() {
        1 => table.push(number, [line]),
        width if words(line).len() == width => table.push(number, words(line)),
        2 => Err(ParseError::at(
            number,
            format!("{} is not a size and a count; write both, with a space between", quoted(line)),
        )),
        width => Err(ParseError::at(
            number,
            format!(
                "{} is not {} sizes and a count; write each, with spaces between",
                quoted(line),
                width - 1
            ),
        )),
    })
}

fn headed<'a>(lines: &[Line<'a>], format: Format, remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    let (count, capacity) = header(lines).ok_or(ParseError::at(
        1,
        "the file must start with a count and the capacity, a line each; check --format",
    ))?;
    let mut table =
        if format == Format::Bpplib { sizes() } else { Table::new(Header::Fixed, ["size", "quantity"]) };
    table.capacities = vec![capacity];
    remarks.pass_over([lines[0].0, lines[1].0], "the header");
    counted(&mut table, (lines[0].0, count), &lines[2..]).map(|()| table)
}

/// The number of resources, their capacities, the number of rows, and then a size in each and a count.
fn vbp<'a>(lines: &[Line<'a>], remarks: &mut Remarks) -> Result<Table<'a>, ParseError> {
    let head = || {
        let [(_, resources), (_, capacities), (line, count), ..] = *lines else { return None };
        let capacities = words(capacities).into_iter().map(Decimal::parse).collect::<Option<Vec<_>>>()?;
        (resources.parse() == Ok(capacities.len())).then_some((capacities, (line, count.parse().ok()?)))
    };
    let problem = "the file must start with the number of resources, their capacities and the number of rows, a line each; check --format";
    let (capacities, count) = head().filter(|head| !head.0.is_empty()).ok_or(ParseError::at(1, problem))?;
    if capacities.len() > RESOURCES_MAX {
        return Err(ParseError::at(
            lines[0].0,
            format!("there are {} resources; give from 1 to {RESOURCES_MAX}", capacities.len()),
        ));
    }
    let mut table = Table::new(
        Header::Fixed,
        (1..=capacities.len()).map(|number| format!("r{number}")).chain(["quantity".into()]),
    );
    table.capacities = capacities;
    table.mark = Some(DecimalMark::Point);
    remarks.pass_over(lines[..3].iter().map(|line| line.0), "the header");
    counted(&mut table, count, &lines[3..]).map(|()| table)
}

fn or_library<'a>(lines: &[Line<'a>], wanted: Option<&str>) -> Result<Table<'a>, ParseError> {
    let mut rest = lines.get(1..).unwrap_or_default();
    let mut instances = Vec::new();
    while let [(number, name), after @ ..] = rest {
        let facts = after.first().map(|&(_, line)| words(line)).unwrap_or_default();
        let facts = facts
            .first()
            .and_then(|word| Decimal::parse(word))
            .zip(facts.get(1).and_then(|word| word.parse::<usize>().ok()));
        let Some((capacity, (sizes, after))) =
            facts.and_then(|(capacity, count)| Some((capacity, after[1..].split_at_checked(count)?)))
        else {
            return Err(ParseError::at(
                *number,
                format!(
                    "{} is not followed by `capacity items best` and that many sizes; mend the file",
                    quoted(name)
                ),
            ));
        };
        instances.push((*name, capacity, sizes));
        rest = after;
    }
    let chosen = |instance: &&(&str, _, _)| {
        wanted.map_or(instances.len() == 1, |wanted| instance.0.eq_ignore_ascii_case(wanted))
    };
    let Some(&(_, capacity, sizes)) = instances.iter().find(chosen) else {
        let names: Vec<String> =
            instances.iter().take(100).map(|instance| instance.0.escape_debug().to_string()).collect();
        return Err(ParseError::new(format!(
            "choose one of the file's {} instances with --instance: {}",
            instances.len(),
            names.join(", ")
        )));
    };
    let mut table = self::sizes();
    table.capacities = vec![capacity];
    table.mark = Some(DecimalMark::Point);
    sizes.iter().try_for_each(|&(number, line)| table.push(number, [line])).map(|()| table)
}
