//! The stock that `pack` may cut from, as flags and a file state it.

use std::{path::Path, str::FromStr};

use crate::{
    cli::{failure::Failure, flags::files::Reading, output::note},
    input::{Measure, Options, ParseError, Written},
    packing::{Refusal, Resource, Unit, decimal::Decimal, quoted},
    solver::Stock,
};

/// `LENGTH[,count=N][,cost=C]`.
#[derive(Clone)]
pub(super) struct StockFlag {
    length: Written,
    count: Option<u64>,
    cost: Option<Decimal>,
}

impl FromStr for StockFlag {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let mut parts = text.split(',').map(str::trim);
        let mut flag = Self { length: parts.next().unwrap_or_default().parse()?, count: None, cost: None };
        for part in parts {
            let is_new = match part.split_once('=') {
                Some(("count", count)) => {
                    count.parse().is_ok_and(|count| flag.count.replace(count).is_none())
                }
                Some(("cost", cost)) => {
                    Decimal::parse(cost).is_some_and(|cost| flag.cost.replace(cost).is_none())
                }
                _ => false,
            };
            if !is_new {
                return Err(ParseError::new(format!(
                    "{} is unknown, or given twice; write LENGTH[,count=N][,cost=C]",
                    quoted(part)
                )));
            }
        }
        Ok(flag)
    }
}

struct Kind {
    length: Decimal,
    count: Option<u64>,
    cost: Option<Decimal>,
    /// The values that a group must have for it to serve. An empty one stands for any.
    group: Vec<String>,
}

impl Kind {
    fn serves(&self, group: &[String]) -> bool {
        self.group
            .iter()
            .zip(group)
            .all(|(own, wanted)| own.is_empty() || own.to_lowercase() == wanted.to_lowercase())
    }
}

pub(super) struct Supply {
    kinds: Vec<Kind>,
    unit: Option<Unit>,
    has_letter: bool,
}

impl Supply {
    /// None if there is neither a flag nor a file. The first length gives the unit of all.
    pub fn read(
        flags: &[StockFlag],
        file: Option<&Path>,
        sheet: Option<String>,
        items: &Options,
    ) -> Result<Option<Self>, Failure> {
        let unit_of = |flag: &StockFlag| flag.length.unit(None, items.unit_letters);
        if (1..flags.len()).contains(&flags.iter().filter_map(unit_of).count()) {
            return Err(
                Refusal::invalid("only some lengths of --stock have a unit; give each one, or none").into()
            );
        }
        let mut measure = Measure { unit: flags.iter().find_map(unit_of), ..Measure::default() };
        let has_letter = flags.iter().any(|flag| flag.length.has_letter());
        let mut supply = Self { kinds: Vec::new(), unit: None, has_letter };
        for &StockFlag { length, count, cost } in flags {
            let length = length
                .in_unit_of(&measure, items.unit_letters)
                .map_err(|fault| Refusal::invalid(format!("--stock: {fault}")))?;
            supply.kinds.push(Kind { length, count, cost, group: Vec::new() });
        }
        if let Some(path) = file {
            let group_by = items.group_by.clone();
            let conditions = items.conditions.clone();
            let options = Options { is_stock: true, group_by, conditions, sheet, ..items.shared() };
            let mut reading = Reading::new(path, &options);
            let sheet = reading.sheet(std::slice::from_ref(&measure))?;
            reading.finish()?;
            measure.unit = sheet.measures[0].unit;
            supply.has_letter |= sheet.measures[0].has_letter;
            let has_prices = sheet.costs.iter().flatten().any(|cost| cost.digits > 0);
            if let Some(at) = sheet.costs.iter().position(Option::is_none).filter(|_| has_prices) {
                let blank = ParseError::at(
                    sheet.rows[at].line,
                    "the stock has no cost; write one, or 0 for an offcut",
                );
                return Err(Failure::parse_error(path)(blank));
            }
            for (at, (row, &length)) in sheet.rows.iter().zip(&sheet.sizes).enumerate() {
                let cost = sheet.costs.get(at).copied().flatten();
                let group = sheet.groups.get(row.group as usize).cloned().unwrap_or_default();
                supply.kinds.push(Kind {
                    length,
                    count: row.is_counted.then_some(row.quantity),
                    cost,
                    group,
                });
            }
            if supply.kinds.is_empty() {
                return Err(Failure::parse_error(path)(ParseError::new(
                    "it lists no stock for these items; add a row for each length",
                )));
            }
        }
        let has_price = |kind: &Kind| kind.cost.is_some_and(|cost| cost.digits > 0);
        if let Some(unpriced) = supply.kinds.iter().find(|kind| kind.cost.is_none())
            && supply.kinds.iter().any(has_price)
        {
            note(&format!(
                "the stock of {} has no cost, and so costs its length; give it one, or 0 for an offcut",
                unpriced.length
            ));
        }
        supply.unit = measure.unit;
        Ok(Some(supply).filter(|supply| !supply.kinds.is_empty()))
    }

    /// The items may have called for a finer unit.
    pub fn convert_to(&mut self, measure: &Measure) -> Result<(), ParseError> {
        for kind in &mut self.kinds {
            kind.length = measure.converted(kind.length, self.unit)?;
        }
        Ok(())
    }

    pub fn lengths(&self) -> impl Iterator<Item = Decimal> {
        self.kinds.iter().map(|kind| kind.length)
    }

    /// What items are measured against: the longest kind.
    pub fn measure(&self) -> Measure {
        let decimals = self.lengths().map(|length| length.decimals).fold(0, u32::max);
        Measure {
            capacity: self.lengths().max_by_key(|length| length.units(decimals).unwrap_or(u64::MAX)),
            unit: self.unit,
            has_letter: self.has_letter,
            ..Measure::default()
        }
    }

    /// Each group is packed by itself, so together they may take more of a kind than there is. That is
    /// refused. A group comes with the stock of each of its bins, as a place among the kinds that serve it.
    pub fn check_counts<'a>(
        &self,
        groups: impl Iterator<Item = (&'a [String], &'a [usize])>,
    ) -> Result<(), Refusal> {
        let mut taken = vec![0; self.kinds.len()];
        for (group, bin_stock) in groups {
            let serving = Vec::from_iter((0..self.kinds.len()).filter(|&at| self.kinds[at].serves(group)));
            for &place in bin_stock.iter() {
                taken[serving[place]] += 1;
            }
        }
        let shortage = |(kind, taken): (&Kind, u64)| {
            let count = kind.count.filter(|&count| count < taken)?;
            Some(format!(
                "the groups together take {taken} of the stock of {}, whose count is {count}; give each group its own rows in a --stock-file",
                kind.length
            ))
        };
        self.kinds
            .iter()
            .zip(taken)
            .find_map(shortage)
            .map_or(Ok(()), |problem| Err(Refusal::invalid(problem)))
    }

    /// The stock of a group, and the decimals of its costs.
    pub fn in_units(&self, group: &[String], resource: &Resource) -> Result<(Vec<Stock>, u32), Refusal> {
        let cost = |kind: &Kind| kind.cost.unwrap_or(kind.length.trimmed());
        let decimals = self.kinds.iter().map(|kind| cost(kind).decimals).fold(0, u32::max);
        let serves = |kind: &&Kind| kind.serves(group);
        if !self.kinds.iter().any(|kind| serves(&kind)) {
            return Err(Refusal::invalid("the file of stock has no row for this group; add one"));
        }
        let in_units = |kind: &Kind| {
            let units = kind.length.units(resource.decimals).ok().zip(cost(kind).units(decimals).ok());
            let (capacity, cost) = units
                .ok_or_else(|| Refusal::invalid("a cost of stock is past 2^62 units; use a larger unit"))?;
            Ok(Stock { capacity, count: kind.count, cost })
        };
        Ok((self.kinds.iter().filter(serves).map(in_units).collect::<Result<_, Refusal>>()?, decimals))
    }
}
