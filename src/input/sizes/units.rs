//! Which unit each size of a column is in, and which the result is to be in.
//!
//! A size's unit stands in its cell. A *bare* number has that of the header, or else that of the capacity.
//! The result is in the capacity's unit. If the capacity has none, it is in that of the sizes, which must then agree.
//! Between two files, a unit on one side only is refused: `32768` beside `16Gi` may be any of three.

use super::column::Column;
use crate::{
    input::{
        Letters, Measure, Options, ParseError, Remarks, Written,
        amounts::{LETTERS_REMEDY, Spelt, convert, unit, whole_part},
        headers::{bracketed, unit_of},
        table::Header,
        words::dimension_of,
    },
    packing::{Dimension, PART_MAX, Unit, quoted},
};

/// Few machines have so many cores, and as thousandths it is one.
const CORES_MAX: u128 = 1000;
/// Nothing asks for less memory than a mebibyte, so a smaller bare number is not bytes.
const MEMORY_BYTES_MIN: u128 = 1 << 20;

pub(super) struct Units {
    /// The kind of unit that the column has, which tells what an ambiguous letter means.
    near: Option<Dimension>,
    letters: Option<Letters>,
    /// Of a number that has none written.
    pub bare: Option<Unit>,
    /// Of the result. None if every number stays as it is.
    pub to: Option<Unit>,
}

/// How the sizes of a column spell their units.
struct Spellings {
    /// Each once, in order of appearance.
    distinct: Vec<Spelt>,
    has_bare_number: bool,
}

/// A bare 0 is the same in any unit, so it says nothing.
fn tells_of_units(size: &Written) -> bool {
    size.spelt.is_some() || size.value.digits > 0
}

impl Spellings {
    fn of(sizes: &[Written]) -> Self {
        let mut spellings = Self { distinct: Vec::new(), has_bare_number: false };
        for size in sizes.iter().filter(|size| tells_of_units(size)) {
            match size.spelt {
                None => spellings.has_bare_number = true,
                Some(spelt) if !spellings.distinct.contains(&spelt) => spellings.distinct.push(spelt),
                Some(_) => {}
            }
        }
        spellings
    }

    fn has_prefix(&self) -> bool {
        self.distinct.iter().any(|spelt| matches!(spelt, Spelt::Prefix(_)))
    }

    /// Whether the meaning of a bare letter decides what fits.
    fn mix_letters_with_units(
        &self,
        column: &Column,
        header: Option<Spelt>,
        measure: &Measure,
        options: &Options,
    ) -> bool {
        let is_data = |unit: Unit| unit.dimension() == Dimension::Data;
        let is_definite = |spelt: &Spelt| matches!(*spelt, Spelt::Unit(unit) if is_data(unit));
        let capacity_is_data = measure.unit.is_some_and(is_data);
        if !self.has_prefix() {
            return capacity_is_data
                && measure.has_letter
                && self.distinct.iter().chain(&header).any(is_definite);
        }
        // `du` and `ls` count by 1,024.
        let is_of_a_tool = column.table.header == Header::Missing || column.table.unit.is_some();
        // A store does not remember whether its capacity had a letter.
        let may_differ = !options.is_for_a_store || measure.is_unsure_of_letters(column.header());
        let capacity_is_definite = capacity_is_data && !measure.has_letter && may_differ;
        !is_of_a_tool && (capacity_is_definite || self.distinct.iter().any(is_definite))
    }

    /// That of the first spelling which has only one meaning.
    fn dimension(&self, header: Option<Spelt>) -> Option<Dimension> {
        self.distinct.iter().chain(&header).find_map(|spelt| match spelt {
            Spelt::Unit(unit) => Some(unit.dimension()),
            _ => None,
        })
    }
}

/// The first cell whose unit is not that of the first.
struct Mismatch<'a> {
    line: u32,
    text: &'a str,
    first_line: u32,
}

impl Mismatch<'_> {
    fn error(&self, remedy: &str) -> ParseError {
        let text = quoted(self.text);
        ParseError::at(self.line, format!("{text} has another unit than line {}; {remedy}", self.first_line))
    }
}

impl Units {
    pub fn of(&self, written: &Written) -> Option<Unit> {
        match written.spelt {
            Some(spelt) => spelt.resolved(self.near, self.letters),
            None => self.bare,
        }
    }

    /// `measure` gets a unit if it has none, and the sizes have several.
    pub fn find(
        column: &Column,
        sizes: &[Written],
        measure: &mut Measure,
        options: &Options,
        remarks: &mut Remarks,
    ) -> Result<Self, ParseError> {
        let letters = options.unit_letters;
        let spellings = Spellings::of(sizes);
        let header = unit_of(column.header()).or(column.table.unit);
        let by_name = measure.dimension_by_name().or_else(|| dimension_of(column.header()));
        // The `m` of a capacity was taken for metres, before the column was known.
        if measure.unit == Some(unit("m")) && matches!(by_name, Some(Dimension::Count | Dimension::Time)) {
            measure.unit = Spelt::SmallM.resolved(by_name, None);
        }
        let near = match measure.unit {
            Some(unit) => Some(unit.dimension()),
            None if by_name == Some(Dimension::Data) => by_name,
            None => spellings.dimension(header).or(by_name),
        };
        let bare = header.and_then(|spelt| spelt.resolved(near, letters));
        let mut units = Self { near, letters, bare, to: measure.unit };

        if letters.is_none() && spellings.mix_letters_with_units(column, header, measure, options) {
            remarks.doubt(format!(
                "a bare K, M, G or T beside another unit may count by 1,000 or by 1,024; {LETTERS_REMEDY}"
            ));
        }
        measure.has_letter |= options.is_stock && spellings.has_prefix();
        let in_cells: Vec<Unit> =
            spellings.distinct.iter().filter_map(|spelt| spelt.resolved(near, letters)).collect();
        if in_cells.is_empty() {
            units.settle_bare_numbers(column, sizes, measure, remarks);
        } else {
            units.settle_written_units(column, sizes, &spellings, &in_cells, measure, remarks)?;
        }

        // A store has told its unit, and prints bare numbers in it.
        let is_bare_beside_hosts =
            options.is_for_hosts && !options.is_for_a_store && spellings.has_bare_number;
        let name = quoted(column.header());
        match (units.to, in_cells.first().copied().or(units.bare)) {
            (Some(to), None) if is_bare_beside_hosts && to.dimension() != Dimension::Count => remarks.doubt(format!(
                "{name} has no unit, and the hosts have it in {to}; add its unit to the header, as in \"{} ({to})\"",
                column.header()
            )),
            (_, Some(own)) if options.is_for_hosts && measure.unit.is_none() && units.to != Some(unit("cores")) => {
                remarks.doubt(format!("{name} is in {own}, and the hosts' has no unit; give both one, or neither"));
            }
            _ => {}
        }
        Ok(units)
    }

    /// 1/8 in is no decimal number of feet. So where one of the `amounts` calls for it, the result is in that one's unit.
    pub fn refine<'a>(&mut self, mut amounts: impl Iterator<Item = &'a Written>, measure: &mut Measure) {
        let Some((coarse, capacity)) = measure.unit.zip(measure.capacity) else { return };
        let finer = amounts.find_map(|amount| {
            self.of(amount)
                .filter(|&from| from != coarse && convert(amount.value, from, coarse, None).is_err())
        });
        if let Some(finer) = finer
            && let Ok(capacity) = convert(capacity, coarse, finer, None)
        {
            self.bare = self.bare.or(Some(coarse));
            self.to = Some(finer);
            *measure =
                Measure { unit: self.to, capacity: Some(capacity), is_converted: true, ..measure.clone() };
        }
    }

    /// For a column in which no cell has a unit.
    fn settle_bare_numbers(
        &mut self,
        column: &Column,
        sizes: &[Written],
        measure: &Measure,
        remarks: &mut Remarks,
    ) {
        // A header's unit of another kind than the capacity's is more likely a word, as in `tokens_in`.
        let may_be_a_word = |bare: Unit| bare.symbol().len() == 1 || bare.symbol() == "in";
        let Some(to) = self.to else {
            let is_in_cores =
                (measure.name.is_some() && !has_many_cores(measure)) || any_exceeds(sizes, measure);
            if self.bare.is_some_and(|bare| bare.dimension() == Dimension::Count)
                && measure.capacity.is_some()
                && is_in_cores
            {
                self.to = Some(unit("cores"));
            }
            return;
        };
        self.bare = self.bare.filter(|&bare| bare.dimension() == to.dimension() || !may_be_a_word(bare));
        if self.bare.is_some() {
            return;
        }
        if to == unit("millicores") {
            self.bare = Some(cores_or_thousandths(column, sizes, measure, remarks));
        } else if let Some(reason) = reason_against(to, column) {
            remarks.doubt(format!(
                "the sizes may not be in {to}, since {reason}; give --capacity in their unit, as a bare number"
            ));
        }
    }

    /// For a column whose cells have the units `in_cells`, of which there is at least one.
    fn settle_written_units(
        &mut self,
        column: &Column,
        sizes: &[Written],
        spellings: &Spellings,
        in_cells: &[Unit],
        measure: &mut Measure,
        remarks: &mut Remarks,
    ) -> Result<(), ParseError> {
        let first = in_cells[0];
        let is_cpu = first.dimension() == Dimension::Count;
        let in_header = self.bare;
        // Beside `500m`, a bare 2 is cores, and beside `1Gi` it is bytes.
        self.bare = in_header.or(match first.dimension() {
            Dimension::Count => Some(unit("cores")),
            Dimension::Data => Some(unit("B")),
            _ => None,
        });
        let mismatch = self.first_mismatch(column, sizes);
        let is_too_small =
            |size: &Written| size.spelt.is_none() && (1..MEMORY_BYTES_MIN).contains(&size.value.digits);
        let are_no_bytes = in_header.is_none()
            && dimension_of(column.header()) == Some(Dimension::Data)
            && sizes.iter().any(is_too_small);
        let some_lack_a_unit = (spellings.has_bare_number && self.bare.is_none()) || are_no_bytes;
        if some_lack_a_unit && let Some(mismatch) = &mismatch {
            return Err(mismatch.error("write a unit on every size, or on none"));
        }
        if measure.unit.is_some() {
            return Ok(());
        }
        // A bare capacity of processors is cores, unless all sizes are thousandths that fit it.
        let capacity_is_in_cores =
            || mismatch.is_some() || measure.name.is_some() || any_exceeds(sizes, measure);
        if is_cpu && capacity_is_in_cores() {
            if has_many_cores(measure) {
                remarks.doubt("the capacity may be in cores or in millicores; give it a unit, as in 16000m");
            }
            self.to = Some(unit("cores"));
            return Ok(());
        }
        match (measure.capacity, mismatch) {
            (Some(_), _) if in_header.is_some() => self.to = in_header,
            (Some(capacity), Some(mismatch)) => {
                return Err(mismatch
                    .error(&format!("give the capacity a unit, such as {}{first}", capacity.trimmed())));
            }
            (Some(_), None) => {
                // Who writes `16Gi`, `500m` or `8k` seldom means a bare capacity in the same.
                if is_cpu || first.dimension() == Dimension::Data {
                    remarks.doubt(format!(
                        "the sizes are in {first}, and the capacity has no unit; give it one"
                    ));
                }
            }
            (None, Some(_)) => {
                let of_bare_numbers = self.bare.filter(|_| spellings.has_bare_number);
                let finest = of_bare_numbers.iter().chain(in_cells).min_by_key(|unit| unit.factor());
                self.to = finest.copied();
                measure.unit = self.to;
            }
            (None, None) => {}
        }
        Ok(())
    }

    fn first_mismatch<'a>(&self, column: &'a Column, sizes: &[Written]) -> Option<Mismatch<'a>> {
        let mut telling = sizes.iter().zip(column.cells()).filter(|(size, _)| tells_of_units(size));
        let (first, (first_line, _)) = telling.next()?;
        let first_unit = self.of(first);
        let (_, (line, text)) = telling.find(|(size, _)| self.of(size) != first_unit)?;
        Some(Mismatch { line, text, first_line })
    }
}

/// Whether a bare capacity of processors is more likely in thousandths. A store of hosts has no capacity to judge by.
fn has_many_cores(measure: &Measure) -> bool {
    measure
        .capacity
        .is_some_and(|capacity| capacity.digits != PART_MAX.into() && whole_part(capacity) >= CORES_MAX)
}

/// Whether any of the numbers is above the capacity, whatever its unit.
fn any_exceeds(sizes: &[Written], measure: &Measure) -> bool {
    let Some(capacity) = measure.capacity else { return false };
    sizes.iter().any(|size| {
        size.value.units(capacity.decimals).is_ok_and(|units| u128::from(units) > capacity.digits)
    })
}

/// Bare numbers are in `to`, the unit of the capacity. This tells what speaks against that.
fn reason_against(to: Unit, column: &Column) -> Option<String> {
    if let Some(text) = bracketed(column.header())
        && Spelt::of(text).is_none()
    {
        return Some(format!("{} in their header is no known unit", quoted(text)));
    }
    let no_tool_prints_it = to.dimension() == Dimension::Data && ![unit("B"), unit("KiB")].contains(&to);
    (column.table.header == Header::Missing && no_tool_prints_it)
        .then(|| "`du` prints KiB, and other tools bytes".into())
}

/// A bare number of processors means cores. Only if some would then fit no bin, and all do as thousandths, is it those.
fn cores_or_thousandths(
    column: &Column,
    sizes: &[Written],
    measure: &Measure,
    remarks: &mut Remarks,
) -> Unit {
    let millicores_max = measure.capacity.map_or(u128::MAX, whole_part);
    let all_fit = |decimals| {
        sizes
            .iter()
            .all(|size| size.value.units(decimals).is_ok_and(|units| u128::from(units) <= millicores_max))
    };
    let fit_as_cores = all_fit(3);
    let fit_as_millicores = all_fit(0);
    if fit_as_cores || !fit_as_millicores {
        return unit("cores");
    }
    let header = quoted(column.header());
    remarks.doubt(format!(
        "{header} fits only if it is in millicores, as the capacity is; add (millicores) or (cores) to that header"
    ));
    unit("millicores")
}
