//! Reads a table's rows into a sheet.

use std::{mem::take, num::NonZeroU32};

use hashbrown::HashMap;

use super::{
    DecimalMark, FILE_ITEMS_MAX, Measure, Options, ParseError, Remarks, Row, Sheet, Table, Written,
    amounts::{Column, read_column, whole},
    asides::Figures,
    roles::{Roles, truth_of},
    sheet::read_traits,
    table::Header,
    totals,
};
use crate::packing::{Traits, decimal::Decimal, quoted};

fn quantity(text: &str, mark: DecimalMark) -> Result<u64, ParseError> {
    let fault = || match text.starts_with('=') {
        true => "is a formula that has no saved value; open the file in a spreadsheet and save it",
        false => "is not a whole number; write one, such as 1",
    };
    let whole = whole(text, mark)
        .ok_or_else(|| ParseError::new(format!("the quantity {} {}", quoted(text), fault())))?;
    Ok(whole.try_into().unwrap_or(u64::MAX))
}

fn check_bin_id(text: &str) -> Result<(), ParseError> {
    let wrong =
        |_| ParseError::new(format!("{} is not a bin; number the bins from 1 to 2^32 - 1", quoted(text)));
    text.parse::<NonZeroU32>().map(drop).map_err(wrong)
}

fn switch(text: &str) -> Result<bool, ParseError> {
    let unclear =
        || ParseError::new(format!("{} is neither true nor false; write one of those", quoted(text)));
    truth_of(text).or(text.is_empty().then_some(false)).ok_or_else(unclear)
}

pub(super) fn cost(text: &str, mark: DecimalMark) -> Result<Option<Decimal>, ParseError> {
    let number = text.trim_matches(|c: char| "$€£¥₽".contains(c) || c.is_whitespace());
    let marks = [mark, DecimalMark::Point, DecimalMark::Comma];
    let cost = || {
        marks
            .into_iter()
            .find_map(|mark| Written::read(number, mark))
            .filter(|written| written.spelt.is_none())
    };
    let unreadable =
        || ParseError::new(format!("the cost {} is not a number; write one, such as 12.50", quoted(text)));
    (!text.is_empty()).then(|| cost().map(|written| written.value).ok_or_else(unreadable)).transpose()
}

/// `sum` and so many `times` `size`.
fn added(sum: Decimal, size: Decimal, times: u64) -> Option<Decimal> {
    let decimals = sum.decimals.max(size.decimals);
    let digits = |number: Decimal| number.digits.checked_mul(10u128.pow(decimals - number.decimals));
    Some(Decimal { digits: digits(sum)?.checked_add(digits(size)?.checked_mul(times.into())?)?, decimals })
}

/// The rows that meet the conditions. Stock of no particular material serves all.
fn chosen_rows(table: &Table, roles: &Roles, options: &Options, remarks: &mut Remarks) -> Vec<u32> {
    let meets = |&row: &u32| {
        roles.conditions.iter().all(|(column, value)| {
            let cell = table.cell(row as usize, *column);
            cell.to_lowercase() == *value || (options.is_stock && cell.is_empty())
        })
    };
    let (rows, unwanted): (Vec<u32>, Vec<u32>) = (0..table.len() as u32).partition(meets);
    remarks.skip(
        &Vec::from_iter(unwanted.into_iter().map(|row| table.lines[row as usize])),
        "left out by --where",
    );
    rows
}

/// The roles of the columns, once the rows that hold no item are taken out.
fn find_roles(
    table: &mut Table,
    options: &Options,
    measures: &[Measure],
    remarks: &mut Remarks,
) -> Result<Roles, ParseError> {
    let find = |table: &Table| {
        let located = |fault: ParseError| {
            if table.header == Header::Fixed { fault } else { fault.on(table.header_line()) }
        };
        Roles::find(table, options, measures).map_err(located)
    };
    let roles = find(table)?;
    let quantity = roles.quantity.filter(|_| !options.is_stock);
    let figures = Figures { sizes: &roles.sizes.concat(), quantity, may_be_empty: roles.sizes.len() > 1 };
    if figures.set_aside(table, remarks) { find(table) } else { Ok(roles) }
}

impl Sheet {
    pub(super) fn of(
        table: &mut Table,
        options: &Options,
        measures: &[Measure],
        remarks: &mut Remarks,
    ) -> Result<Self, ParseError> {
        let roles = find_roles(table, options, measures, remarks)?;
        let table = &*table;
        if table.header != Header::Fixed {
            remarks.notes.insert(0, roles.describe(&table.names));
        }
        let mut sheet =
            Self { measures: measures.to_vec(), capacities: table.capacities.clone(), ..Self::default() };
        sheet.has_traits = roles.tags.or(roles.needs).is_some();
        sheet.has_pins = roles.pinned.is_some();
        let stated = |at: usize| Measure {
            name: (roles.sizes.len() > 1).then(|| table.names[at].clone()),
            capacity: table.capacities.get(at).copied(),
            ..Measure::default()
        };
        sheet.measures.extend((measures.len()..roles.sizes.len()).map(stated));

        let mut rows = chosen_rows(table, &roles, options, remarks);
        let mut columns = Vec::new();
        let mut mark = DecimalMark::Point;
        for (places, measure) in roles.sizes.iter().zip(&mut sheet.measures) {
            if places.is_empty() {
                let name = quoted(measure.name.as_deref().unwrap_or_default());
                remarks.warn(format!("no column is called {name}, so the items take none of it; add one, or make it a label of the hosts"));
                columns.push(vec![Decimal::ZERO; rows.len()]);
                continue;
            }
            let sizes;
            (sizes, mark) = read_column(
                &Column {
                    table,
                    rows: &rows,
                    places,
                    units: roles.unit,
                    may_be_empty: roles.sizes.len() > 1,
                },
                measure,
                options,
                remarks,
            )?;
            columns.push(sizes);
        }
        sheet.sizes = match columns.len() {
            1 => columns.swap_remove(0),
            _ => (0..rows.len()).flat_map(|at| columns.iter().map(move |sizes| sizes[at])).collect(),
        };
        if let Some(column) = roles.balance {
            let column = Column { table, rows: &rows, places: &[column], units: None, may_be_empty: false };
            let unrounded = options.unrounded();
            sheet.figures =
                read_column(&column, &mut Measure::default(), &unrounded, &mut Remarks::default())?.0;
        }
        sheet.describe_rows(table, &rows, &roles, options, mark)?;
        if !options.is_stock {
            sheet.leave_out(&totals::find(table, &rows, &sheet, remarks), &mut rows, remarks);
            sheet.check_count(table, &rows, &roles)?;
            if !table.has_known_columns {
                roles.doubt(table, &rows, sheet.measures[0].capacity, options, remarks);
            }
            for column in options.sum_by.iter() {
                sheet.sum_by_name(column)?;
            }
        } else {
            roles.doubt_stock(table, remarks);
        }
        Ok(sheet)
    }

    /// Reads all of each row but its sizes.
    fn describe_rows(
        &mut self,
        table: &Table,
        rows: &[u32],
        roles: &Roles,
        options: &Options,
        mark: DecimalMark,
    ) -> Result<(), ParseError> {
        let mut groups: HashMap<Vec<&str>, u32> = HashMap::new();
        let mut bins: HashMap<&str, Option<NonZeroU32>> = HashMap::from([("", None)]);
        let mut known_traits: HashMap<[&str; 2], Traits> = HashMap::new();
        self.rows.reserve_exact(rows.len());
        for row in rows.iter().map(|&row| row as usize) {
            let line = table.lines[row];
            let cell = |column: Option<usize>| column.map(|column| table.cell(row, column));
            let may_lack_count = || {
                table.is_sparse
                    || options.is_stock
                    || totals::label(table, row).is_some()
                    || cell(roles.name) == Some("")
            };
            let count = cell(roles.quantity).filter(|count| !count.is_empty() || !may_lack_count());
            let values = || roles.groups.iter().map(|&column| cell(column).unwrap_or_default());
            let group = if roles.groups.iter().any(Option::is_some) {
                *groups.entry(values().collect()).or_insert_with(|| {
                    self.groups.push(values().map(Into::into).collect());
                    self.groups.len() as u32 - 1
                })
            } else {
                0
            };
            let located = |fault: ParseError| fault.on(line);
            self.costs.extend(cell(roles.cost).map(|text| cost(text, mark)).transpose().map_err(located)?);
            let bin = cell(roles.bin);
            bin.filter(|bin| !bin.is_empty() && !options.is_for_hosts)
                .map_or(Ok(()), check_bin_id)
                .map_err(located)?;
            let bin = bin.and_then(|name| {
                *bins.entry(name).or_insert_with(|| {
                    self.bins.push(name.into());
                    NonZeroU32::new(self.bins.len() as u32)
                })
            });
            let traits = match [roles.tags, roles.needs].map(|column| cell(column).unwrap_or_default()) {
                ["", ""] => Traits::default(),
                cells @ [tags, needs] => match known_traits.get(&cells) {
                    Some(known) => known.clone(),
                    None => known_traits
                        .entry(cells)
                        .or_insert(read_traits(tags, needs).map_err(located)?)
                        .clone(),
                },
            };
            self.rows.push(Row {
                line,
                place: self.rows.len() as u32,
                traits,
                bin,
                is_pinned: cell(roles.pinned).map_or(Ok(false), switch).map_err(located)?,
                group,
                is_counted: count.is_some(),
                quantity: count.map_or(Ok(1), |count| quantity(count, mark)).map_err(located)?,
                name: cell(roles.name).filter(|name| !name.is_empty()).map(Into::into),
            });
        }
        Ok(())
    }

    /// Makes one item of all rows with the same name and group.
    fn sum_by_name(&mut self, column: &str) -> Result<(), ParseError> {
        let resources = self.measures.len();
        let mut places = HashMap::new();
        let rows = take(&mut self.rows);
        let sizes = take(&mut self.sizes);
        let figures = take(&mut self.figures);
        for (row, sizes) in rows.into_iter().zip(sizes.chunks(resources)).filter(|each| each.0.quantity > 0) {
            let nameless = || {
                ParseError::at(
                    row.line,
                    format!(
                        "it has no {} to be summed by; choose another column for --sum-by",
                        quoted(column)
                    ),
                )
            };
            let place =
                *places.entry((row.name.clone().ok_or_else(nameless)?, row.group)).or_insert_with(|| {
                    self.sizes.extend(std::iter::repeat_n(Decimal::ZERO, resources));
                    self.figures.extend((!figures.is_empty()).then_some(Decimal::ZERO));
                    self.rows.push(Row {
                        quantity: 1,
                        is_counted: false,
                        place: self.rows.len() as u32,
                        ..row.clone()
                    });
                    self.rows.len() - 1
                });
            let sums = self.sizes[place * resources..].iter_mut().zip(sizes);
            for (sum, &size) in sums.chain(self.figures.get_mut(place).zip(figures.get(row.place as usize))) {
                let too_large = || {
                    ParseError::at(
                        row.line,
                        "the sum has too many digits; use --round STEP, or a larger unit",
                    )
                };
                *sum = added(*sum, size, row.quantity).ok_or_else(too_large)?;
            }
        }
        Ok(())
    }

    fn leave_out(&mut self, are_totals: &[bool], rows: &mut Vec<u32>, remarks: &mut Remarks) {
        fn keep_others<T>(values: &mut Vec<T>, each: usize, are_totals: &[bool]) {
            let mut at = 0..;
            values.retain(|_| at.next().is_some_and(|at| !are_totals[at / each]));
        }
        let lines: Vec<u32> =
            self.rows.iter().zip(are_totals).filter(|(_, is)| **is).map(|(row, _)| row.line).collect();
        if !lines.is_empty() {
            remarks.skip(&lines, "the total of other rows");
            keep_others(&mut self.sizes, self.measures.len(), are_totals);
            keep_others(&mut self.rows, 1, are_totals);
            keep_others(rows, 1, are_totals);
        }
    }

    /// Only a total may lack its quantity, and the file has a limit.
    fn check_count(&self, table: &Table, rows: &[u32], roles: &Roles) -> Result<(), ParseError> {
        let mut total = 0u64;
        for (item, &row) in self.rows.iter().zip(rows) {
            let text = roles.quantity.map_or("1", |column| table.cell(row as usize, column));
            total = total.saturating_add(item.quantity);
            if text.is_empty() && !table.is_sparse {
                quantity(text, DecimalMark::Point).map_err(|fault| fault.on(item.line))?;
            } else if total > FILE_ITEMS_MAX {
                return Err(ParseError::at(
                    item.line,
                    format!(
                        "the quantity {text:.40} takes the file past the limit of {FILE_ITEMS_MAX} items; split it"
                    ),
                ));
            }
        }
        Ok(())
    }
}
