//! A column of sizes as a whole: its decimal mark, its units, and any rounding.

use super::{
    DecimalMark, LETTERS_REMEDY, Letters, Measure, Ratio, Rounding, Spelt, Written, convert, is_amount,
    shifted, unit,
};
use crate::{
    input::{
        Options, ParseError, Remarks, Table,
        remarks::name_lines,
        roles::{bracketed, dimension_of, unit_of},
        table::Header,
    },
    packing::{Dimension, Unit, decimal::Decimal, quoted},
};

/// A column of sizes, or several of which each row fills one.
pub(in crate::input) struct Column<'a> {
    pub table: &'a Table<'a>,
    /// The rows to read.
    pub rows: &'a [u32],
    pub places: &'a [usize],
    /// The column that has each size's unit.
    pub units: Option<usize>,
    /// Whether an empty cell is 0, as it is for one of several resources.
    pub may_be_empty: bool,
}

/// What tools print for a resource that is not asked for.
const NOTHING: [&str; 6] = ["<none>", "none", "-", "–", "n/a", "null"];

impl Column<'_> {
    fn header(&self) -> &str {
        &self.table.names[self.places[0]]
    }

    /// Each row's line and text.
    fn cells(&self) -> impl Iterator<Item = (u32, &str)> {
        let cell = |row: usize| {
            self.places
                .iter()
                .map(|&place| self.table.cell(row, place))
                .find(|cell| !cell.is_empty())
                .unwrap_or("")
        };
        self.rows.iter().map(move |&row| (self.table.lines[row as usize], cell(row as usize)))
    }

    /// The mark that the sizes show, or that is safe to assume.
    fn mark(&self, capacity: Option<Decimal>, remarks: &mut Remarks) -> Result<DecimalMark, ParseError> {
        let mut doubtful = None;
        let mut is_zero_ended = false;
        let mut plain_max = 0;
        let mut thousands_max = 0;
        for (line, text) in self.cells() {
            match [DecimalMark::Point, DecimalMark::Comma]
                .map(|mark| Written::read(text, mark).map(|written| written.value))
            {
                [Some(_), None] => return Ok(DecimalMark::Point),
                [None, Some(_)] => return Ok(DecimalMark::Comma),
                [Some(point), Some(comma)] if point != comma => {
                    doubtful = doubtful.or(Some((line, text, point.trimmed(), comma.trimmed())));
                    is_zero_ended = is_zero_ended || point.digits.is_multiple_of(10);
                    thousands_max = thousands_max.max(comma.digits);
                }
                [plain, _] => plain_max = plain_max.max(plain.map_or(0, |plain| plain.digits)),
            }
        }
        let Some((line, text, point, comma)) = doubtful else { return Ok(DecimalMark::Point) };
        let remedy = format!("use --decimal-mark point for {point}, or comma for {comma}");
        // Who writes 800 and not 800,000 means thousands by 1,200. Who writes 1.250 among small numbers may mean decimals.
        let is_likely = if text.contains(',') { is_zero_ended && plain_max > 0 } else { plain_max < 100 };
        if !is_likely || self.table.has_semicolons {
            return Err(ParseError::at(line, format!("{} is ambiguous; {remedy}", quoted(text))));
        }
        let would_fit =
            capacity.is_none_or(|capacity| thousands_max <= capacity.digits / 10u128.pow(capacity.decimals));
        if !text.contains(',') && (would_fit || unit_of(self.header()) == Some(Spelt::Unit(unit("B")))) {
            remarks.warn(format!("read {} on line {line} as {point}; {remedy}", quoted(text)));
        }
        Ok(DecimalMark::Point)
    }

    fn written(&self, mark: DecimalMark, remarks: &mut Remarks) -> Result<Vec<Written>, ParseError> {
        let mut empty = Vec::new();
        let read = |((line, text), &row): ((u32, &str), &u32)| {
            let Some(written) = Written::read(text, mark) else {
                let is_nothing = text == NOTHING[0]
                    || (self.may_be_empty && (text.is_empty() || NOTHING.contains(&&*text.to_lowercase())));
                empty.push(line);
                return is_nothing
                    .then_some(Written { value: Decimal::ZERO, spelt: None })
                    .ok_or_else(|| ParseError::at(line, size_fault(text, mark)));
            };
            let beside = || Spelt::of(self.table.cell(row as usize, self.units?));
            Ok(Written {
                spelt: written.spelt.or_else(beside).filter(|&spelt| spelt != Spelt::Count),
                ..written
            })
        };
        let sizes = self.cells().zip(self.rows).map(read).collect::<Result<_, _>>()?;
        if !empty.is_empty() {
            remarks.note(format!(
                "took {} to be 0 on {}, which has none",
                quoted(self.header()),
                name_lines(&empty)
            ));
        }
        Ok(sizes)
    }

    /// Settles the spellings that the column as a whole gives a meaning: `1:30`, and an `m` of data.
    fn settle(
        &self,
        sizes: &mut [Written],
        measure: &Measure,
        letters: Option<Letters>,
        remarks: &mut Remarks,
    ) {
        /// As MiB this would be a petabyte, and as thousandths of a byte it is a megabyte.
        const THOUSANDTHS_MIN: u128 = 1_000_000_000;
        if !sizes.iter().any(|size| matches!(size.spelt, Some(Spelt::Clock | Spelt::SmallM))) {
            return;
        }
        let header = self.header().to_lowercase();
        let stated = unit_of(self.header()).and_then(|spelt| spelt.resolved(Some(Dimension::Time), None));
        let is_in_hours = header.contains("h:mm") || stated == Some(unit("h"));
        let is_clock_clear = is_in_hours
            || stated.is_some()
            || header.contains(":ss")
            || ![Some(unit("h")), Some(unit("d"))].contains(&measure.unit);
        let is_data = measure.unit.map_or_else(|| dimension_of(self.header()), |unit| Some(unit.dimension()))
            == Some(Dimension::Data);
        let has_small_m = is_data && sizes.iter().any(|size| size.spelt == Some(Spelt::SmallM));
        let is_of_kubernetes = has_small_m
            && letters.map_or_else(
                || self.cells().any(|cell| cell.1.ends_with('i')),
                |letters| letters == Letters::Decimal,
            );
        let mut doubt = None;
        for (size, (line, text)) in sizes.iter_mut().zip(self.cells()) {
            let read_as = |what: &str| format!("read {} on line {line} as {what}", quoted(text));
            if size.spelt == Some(Spelt::Clock) {
                size.spelt = Some(Spelt::Unit(unit(if is_in_hours { "min" } else { "s" })));
                doubt = doubt.or_else(|| {
                    (!is_clock_clear)
                        .then(|| read_as("minutes and seconds; add (h:mm) or (m:ss) to the header"))
                });
            } else if size.spelt == Some(Spelt::SmallM) && is_data {
                let is_thousandths =
                    if letters.is_some() { is_of_kubernetes } else { size.value.digits >= THOUSANDTHS_MIN };
                if is_thousandths != is_of_kubernetes {
                    let what = if is_thousandths { "thousandths of a byte" } else { "MiB" };
                    doubt = doubt.or_else(|| Some(read_as(&format!("{what}; {LETTERS_REMEDY}"))));
                }
                if let Some(value) = shifted(size.value, 3).filter(|_| is_thousandths) {
                    *size = Written { value, spelt: Some(Spelt::Unit(unit("B"))) };
                }
            }
        }
        if let Some(doubt) = doubt {
            remarks.warn(doubt);
        }
    }
}

fn size_fault(text: &str, mark: DecimalMark) -> String {
    let remedy = match text {
        "" => return "the size is empty; fill it in or delete the row".into(),
        _ if text.starts_with('=') => {
            return "the size is a formula that has no saved value; open the file in a spreadsheet and save it".into();
        }
        _ if text.strip_prefix(['-', '−']).is_some_and(is_amount) => "a size must not be negative",
        _ if is_amount(text) && mark == DecimalMark::Point => {
            "the decimal mark here is the point, so write it that way"
        }
        _ if is_amount(text) => "the decimal mark here is the comma, so write it that way",
        _ if text.contains('/') && text.starts_with(char::is_numeric) => {
            "use a decimal, or a fraction that has one, such as 47 1/2"
        }
        _ => "write one number, such as 1200, 2.5 or 47 1/2",
    };
    format!("{} is not a size; {remedy}", quoted(text))
}

/// How the units of a column are to be understood.
struct Units {
    near: Option<Dimension>,
    letters: Option<Letters>,
    /// Of a number that has none written.
    bare: Option<Unit>,
    /// Of the result. None if every number stays as it is.
    to: Option<Unit>,
}

impl Units {
    fn of(&self, written: &Written) -> Option<Unit> {
        written.spelt.map_or(self.bare, |spelt| spelt.resolved(self.near, self.letters))
    }

    /// Numbers without a unit are in that of the capacity. This tells what speaks against that.
    fn doubt_bare(&self, column: &Column, remarks: &mut Remarks) {
        let (None, Some(to)) = (self.bare, self.to) else { return };
        let reason = match bracketed(column.header()).filter(|text| Spelt::of(text).is_none()) {
            Some(text) => format!("{} in their header is no known unit", quoted(text)),
            None if column.table.header == Header::Missing
                && to.dimension() == Dimension::Data
                && to != unit("B")
                && to != unit("KiB") =>
            {
                "`du` prints KiB, and other tools bytes".into()
            }
            None => return,
        };
        remarks.warn(format!(
            "took the sizes to be in {to}, but {reason}; give --capacity in their unit, as a bare number"
        ));
    }

    fn find(
        column: &Column,
        sizes: &[Written],
        measure: &mut Measure,
        letters: Option<Letters>,
        remarks: &mut Remarks,
    ) -> Result<Self, ParseError> {
        let mut spellings: Vec<Option<Spelt>> = Vec::new();
        // Nothing is the same in any unit.
        let is_stated = |size: &&Written| size.spelt.is_some() || size.value.digits > 0;
        let stated = || sizes.iter().zip(column.cells()).filter(|(size, _)| is_stated(size));
        for size in sizes.iter().filter(is_stated) {
            spellings.extend((!spellings.contains(&size.spelt)).then_some(size.spelt));
        }
        let header = unit_of(column.header()).or(column.table.unit);
        let sure = |spelt: &Spelt| if let Spelt::Unit(unit) = spelt { Some(*unit) } else { None };
        let by_name =
            measure.name.as_deref().and_then(dimension_of).or_else(|| dimension_of(column.header()));
        if measure.unit == Some(unit("m"))
            && let Some(near @ (Dimension::Count | Dimension::Time)) = by_name
        {
            measure.unit = Spelt::SmallM.resolved(Some(near), None);
        }
        let near = measure
            .unit
            .map(Unit::dimension)
            .or(by_name.filter(|&kind| kind == Dimension::Data))
            .or_else(|| spellings.iter().flatten().chain(&header).find_map(sure).map(Unit::dimension))
            .or(by_name);
        let has_prefix = spellings.iter().any(|spelt| matches!(spelt, Some(Spelt::Prefix(_))));
        let mut units = Self {
            near,
            letters,
            bare: header.and_then(|spelt| spelt.resolved(near, letters)),
            to: measure.unit,
        };
        let is_beside_mebi = || !measure.has_letter && column.cells().any(|cell| cell.1.ends_with('i'));
        if has_prefix
            && letters.is_none()
            && (measure.is_unsure_of_letters(column.header()) || is_beside_mebi())
        {
            remarks.warn(format!("read K, M and G as powers of 1,024; {LETTERS_REMEDY}"));
        }
        let written: Vec<Unit> =
            spellings.iter().flatten().filter_map(|spelt| spelt.resolved(near, letters)).collect();
        let Some(&first) = written.first() else {
            // A header's unit of another kind than the capacity's is more likely a word, as in `tokens_in`.
            units.bare = units.bare.filter(|bare| {
                units.to.is_none_or(|to| {
                    to.dimension() == bare.dimension() || bare.symbol().len() > 1 && bare.symbol() != "in"
                })
            });
            if units.bare.is_none() && units.to == Some(unit("millicores")) {
                units.bare = Some(cores_or_thousandths(column, sizes, measure, remarks));
            }
            units.doubt_bare(column, remarks);
            return Ok(units);
        };
        let base = match first.dimension() {
            Dimension::Count => Some(unit("cores")),
            Dimension::Data => Some(unit("B")),
            _ => None,
        };
        let in_header = units.bare;
        units.bare = units.bare.or(base);
        let (usual, (other, _)) = stated().next().expect("a size has a unit");
        let odd = stated().find(|(size, _)| units.of(size) != units.of(usual)).map(|(_, cell)| cell);
        let lacks_unit = spellings.contains(&None) && units.bare.is_none();
        // Thousandths that all fit the capacity are what the capacity is in.
        let exceeds = |size: &Written| {
            measure.capacity.is_some_and(|capacity| {
                size.value.units(capacity.decimals).is_ok_and(|units| u128::from(units) > capacity.digits)
            })
        };
        units.to = match (measure.unit, odd) {
            (_, Some((line, text))) if lacks_unit => {
                let problem = format!(
                    "{} has another unit than line {other}; write a unit on every size, or on none",
                    quoted(text)
                );
                return Err(ParseError::at(line, problem));
            }
            (Some(to), _) => Some(to),
            (None, _)
                if first.dimension() == Dimension::Count
                    && (odd.is_some() || measure.name.is_some() || sizes.iter().any(exceeds)) =>
            {
                base
            }
            (None, _) if in_header.is_some() && measure.capacity.is_some() => in_header,
            (None, Some(_)) if measure.capacity.is_none() => {
                measure.unit = spellings
                    .contains(&None)
                    .then_some(units.bare)
                    .flatten()
                    .into_iter()
                    .chain(written)
                    .min_by_key(|unit| unit.factor());
                measure.unit
            }
            (None, Some((line, text))) => {
                let capacity =
                    measure.capacity.map_or(String::new(), |capacity| capacity.trimmed().to_string());
                return Err(ParseError::at(
                    line,
                    format!(
                        "{} has another unit than line {other}; give the capacity a unit, such as {capacity}{first}",
                        quoted(text)
                    ),
                ));
            }
            (None, None) => {
                if (has_prefix || first.dimension() == Dimension::Count || first == unit("kB"))
                    && measure.capacity.is_some()
                {
                    remarks.warn(format!(
                        "took the capacity to be in {first}, as the sizes are; give it a unit to settle that"
                    ));
                }
                None
            }
        };
        Ok(units)
    }
}

/// A bare number of processors means cores. Only if some would then fit no bin, and all do as thousandths, is it those.
fn cores_or_thousandths(
    column: &Column,
    sizes: &[Written],
    measure: &Measure,
    remarks: &mut Remarks,
) -> Unit {
    let most = measure.capacity.map_or(u128::MAX, |capacity| capacity.digits / 10u128.pow(capacity.decimals));
    let all_fit = |decimals| {
        sizes.iter().all(|size| size.value.units(decimals).is_ok_and(|units| u128::from(units) <= most))
    };
    if all_fit(3) || !all_fit(0) {
        return unit("cores");
    }
    let header = quoted(column.header());
    remarks.warn(format!(
        "took {header} to be in millicores, as the capacity is; add (millicores) or (cores) to that header"
    ));
    unit("millicores")
}

/// The column's sizes in the unit of `measure`, which gets one if that takes a conversion.
pub(in crate::input) fn read_column(
    column: &Column,
    measure: &mut Measure,
    options: &Options,
    remarks: &mut Remarks,
) -> Result<(Vec<Decimal>, DecimalMark), ParseError> {
    let has_marks = || column.cells().any(|cell| !cell.1.bytes().all(|byte| byte.is_ascii_digit()));
    let mark = match column.table.mark.or(options.decimal_mark) {
        None if has_marks() => column.mark(measure.capacity.filter(|_| measure.unit.is_none()), remarks)?,
        known => known.unwrap_or(DecimalMark::Point),
    };
    let mut sizes = column.written(mark, remarks)?;
    column.settle(&mut sizes, measure, options.unit_letters, remarks);
    let units = Units::find(column, &sizes, measure, options.unit_letters, remarks)?;
    let in_result = Measure {
        unit: units.to.or(measure.unit).or_else(|| sizes.iter().find_map(|size| units.of(size))),
        ..measure.clone()
    };
    let step = options
        .round_up
        .or(options.round)
        .map(|step| step.in_unit_of(&in_result, options.unit_letters))
        .transpose()?;
    if step.is_some_and(|step| step.digits == 0) {
        return Err(ParseError::new("the step to round to is 0; give a larger one"));
    }
    let rounding: Rounding = step.map(|step| (step, options.round_up.is_some()));
    let mut converted = Vec::new();
    let line_of = |row: u32| column.table.lines[row as usize];
    let exact = |(size, &row): (Written, &u32)| match (units.of(&size).zip(units.to), rounding) {
        _ if size.value.digits == 0 => Ok(size.value),
        (Some((from, to)), _) => {
            converted.extend((from != to && !converted.contains(&from)).then_some(from));
            convert(size.value, from, to, rounding).map_err(|fault| fault.on(line_of(row)))
        }
        (None, None) => Ok(size.value),
        (None, Some((step, is_upward))) => {
            let rounded = Ratio::new(size.value, 1, 1).and_then(|ratio| ratio.rounded(step, is_upward));
            rounded.ok_or_else(|| {
                ParseError::at(
                    line_of(row),
                    format!("{} has too many digits to be rounded; shorten it", size.value),
                )
            })
        }
    };
    let mut values = sizes.into_iter().zip(column.rows).map(exact).collect::<Result<Vec<_>, _>>()?;
    // They have taken over the memory of `sizes`, which is half as large again.
    values.shrink_to_fit();
    if let Some(to) = units.to.filter(|_| !converted.is_empty()) {
        measure.is_converted = true;
        remarks.note(format!(
            "converted {} to {to}",
            converted.iter().map(|unit| unit.symbol()).collect::<Vec<_>>().join(", ")
        ));
    }
    if options.is_stock {
        measure.unit = in_result.unit.or(units.bare);
    }
    let is_noisy = |value: &Decimal| {
        value.decimals >= 10
            && ["000000", "999999"].iter().any(|run| {
                value.trimmed().to_string().split_once('.').is_some_and(|parts| {
                    parts.1.trim_start_matches(|c| c == '0' && parts.0 == "0").contains(run)
                })
            })
    };
    if let Some((value, &row)) = values.iter().zip(column.rows).find(|(value, _)| is_noisy(value)) {
        let line = line_of(row);
        remarks.warn(format!("{value} on line {line} looks like the noise of a float, and is taken exactly; use --round STEP, such as --round 0.001"));
    }
    Ok((values, mark))
}
