//! Reads a table's rows into a sheet. [`read`] has the steps in order.

use std::{num::NonZeroU32, sync::Arc};

use hashbrown::HashMap;

use super::{
    DecimalMark, FILE_ITEMS_MAX, Measure, Options, ParseError, Remarks, Row, Sheet,
    asides::Figures,
    cells::{check_bin_id, read_cost, read_priority, read_quantity, read_switch, read_traits},
    odd_rows,
    roles::Roles,
    sizes::{Column, add_up_containers, read_column},
    sums::sum_by_name,
    table::{Header, Table, retain_rows},
    totals,
    vocabulary::Spellings,
    words::KUBECTL_NONE,
};
use crate::packing::{Traits, decimal::Decimal, quoted};

pub(super) fn read(
    table: &mut Table,
    options: &Options,
    measures: &[Measure],
    remarks: &mut Remarks,
) -> Result<Sheet, ParseError> {
    let roles = find_roles(table, options, measures, remarks)?;
    if table.header != Header::Fixed {
        remarks.notes.insert(0, roles.describe(&table.names));
    }
    add_up_containers(table, &roles.sizes.concat());
    let rows = chosen_rows(table, &roles, options, remarks);
    let sheet = empty_sheet(table, &roles, measures);
    let mut reader = Reader { table, roles: &roles, options, rows, sheet };
    let mark = reader.read_sizes(remarks)?;
    reader.read_figures()?;
    reader.read_other_cells(mark)?;
    if options.is_stock {
        roles.doubt_stock(table, remarks);
        return Ok(reader.sheet);
    }
    if !options.all_rows && !table.has_known_columns {
        reader.leave_out_totals(remarks);
    }
    reader.check_quantities()?;
    let Reader { rows, mut sheet, .. } = reader;
    if !table.has_known_columns {
        roles.doubt(table, &rows, &sheet.measures, options, remarks);
    }
    if options.quantity_column.is_none()
        && let Some(doubt) = odd_rows::repeated_by_name(&sheet)
    {
        remarks.doubt(doubt);
    }
    let mut groups = Spellings::default();
    for values in &sheet.groups {
        groups.add("group", &values.join(" / "))?;
    }
    if let Some(column) = &options.sum_by {
        sum_by_name(&mut sheet, column)?;
    }
    Ok(sheet)
}

/// The roles of the columns, once the rows that hold no item are taken out.
fn find_roles(
    table: &mut Table,
    options: &Options,
    measures: &[Measure],
    remarks: &mut Remarks,
) -> Result<Roles, ParseError> {
    let find = |table: &Table| {
        Roles::find(table, options, measures).map_err(|error| match table.header {
            Header::Fixed => error,
            _ => error.on(table.header_line()),
        })
    };
    let roles = find(table)?;
    // Stock without a quantity has no limit.
    let quantity = if options.is_stock { None } else { roles.quantity };
    let figures = Figures { sizes: &roles.sizes.concat(), quantity, may_be_empty: roles.sizes.len() > 1 };
    // Without its headings and footers, a column may turn out to be another.
    if figures.set_aside(table, remarks) { find(table) } else { Ok(roles) }
}

/// The rows that meet the conditions of `--where`. Stock of no particular material serves all.
fn chosen_rows(table: &Table, roles: &Roles, options: &Options, remarks: &mut Remarks) -> Vec<u32> {
    let meets_conditions = |&row: &u32| {
        roles.conditions.iter().all(|(column, value)| {
            let cell = table.cell(row as usize, *column);
            let serves_all = options.is_stock && cell.is_empty();
            serves_all || cell.to_lowercase() == *value
        })
    };
    let (rows, unwanted): (Vec<u32>, Vec<u32>) = (0..table.len() as u32).partition(meets_conditions);
    let lines: Vec<u32> = unwanted.into_iter().map(|row| table.lines[row as usize]).collect();
    remarks.skip(&lines, "left out by --where");
    rows
}

/// It has `measures`, and after those any others that the file has.
fn empty_sheet(table: &Table, roles: &Roles, measures: &[Measure]) -> Sheet {
    let mut measures = measures.to_vec();
    for at in measures.len()..roles.sizes.len() {
        measures.push(Measure {
            name: (roles.sizes.len() > 1).then(|| table.names[at].clone()),
            capacity: table.capacities.get(at).copied(),
            ..Measure::default()
        });
    }
    Sheet {
        measures,
        capacities: table.capacities.clone(),
        has_traits: roles.tags.is_some() || roles.needs.is_some(),
        has_priorities: roles.priority.is_some(),
        has_pins: roles.pinned.is_some(),
        ..Sheet::default()
    }
}

struct Reader<'a> {
    table: &'a Table<'a>,
    roles: &'a Roles,
    options: &'a Options,
    /// The row of the table for each row of the sheet.
    rows: Vec<u32>,
    sheet: Sheet,
}

/// What many rows have in common, so that it is read and kept only once.
#[derive(Default)]
struct Shared<'a> {
    groups: HashMap<Vec<&'a str>, u32>,
    bins: HashMap<&'a str, Option<NonZeroU32>>,
    traits: HashMap<[&'a str; 3], Traits>,
}

impl<'a> Reader<'a> {
    /// Gives the decimal mark of the last column.
    fn read_sizes(&mut self, remarks: &mut Remarks) -> Result<DecimalMark, ParseError> {
        let mut columns = Vec::new();
        let mut mark = DecimalMark::Point;
        for (places, measure) in self.roles.sizes.iter().zip(&mut self.sheet.measures) {
            if places.is_empty() {
                let name = quoted(measure.name.as_deref().unwrap_or_default());
                remarks.warn(format!(
                    "no column is called {name}, so the items take none of it; \
                     add one, or make it a label of the hosts"
                ));
                columns.push(vec![Decimal::ZERO; self.rows.len()]);
                continue;
            }
            let may_be_empty = self.roles.sizes.len() > 1;
            let column =
                Column { table: self.table, rows: &self.rows, places, units: self.roles.unit, may_be_empty };
            let (sizes, its_mark) = read_column(&column, measure, self.options, remarks)?;
            columns.push(sizes);
            mark = its_mark;
        }
        self.sheet.sizes = match columns.len() {
            1 => columns.swap_remove(0),
            _ => (0..self.rows.len()).flat_map(|at| columns.iter().map(move |sizes| sizes[at])).collect(),
        };
        Ok(mark)
    }

    /// Those of `--balance`.
    fn read_figures(&mut self) -> Result<(), ParseError> {
        let Some(place) = self.roles.balance else { return Ok(()) };
        let column = Column {
            table: self.table,
            rows: &self.rows,
            places: &[place],
            units: None,
            may_be_empty: false,
        };
        let unrounded = self.options.unrounded();
        let (figures, _) =
            read_column(&column, &mut Measure::default(), &unrounded, &mut Remarks::default())?;
        self.sheet.figures = figures;
        Ok(())
    }

    fn read_other_cells(&mut self, mark: DecimalMark) -> Result<(), ParseError> {
        let mut shared = Shared::default();
        self.sheet.rows.reserve_exact(self.rows.len());
        for at in 0..self.rows.len() {
            let row = self.rows[at] as usize;
            self.read_row(row, mark, &mut shared).map_err(|error| error.on(self.table.lines[row]))?;
        }
        Ok(())
    }

    fn read_row(&mut self, row: usize, mark: DecimalMark, shared: &mut Shared<'a>) -> Result<(), ParseError> {
        let table = self.table;
        let roles = self.roles;
        let cell = |column: Option<usize>| column.map(|column| table.cell(row, column));
        if let Some(cost) = cell(roles.cost) {
            self.sheet.costs.push(read_cost(cost, mark)?);
        }
        let group = self.group_of(row, shared);
        let bin = self.bin_named(cell(roles.bin).unwrap_or(""), shared)?;
        let traits = shared
            .traits_of([roles.tags, roles.needs, roles.priority].map(|column| cell(column).unwrap_or("")))?;
        let is_pinned = read_switch(cell(roles.pinned).unwrap_or(""))?;
        let quantity = match cell(roles.quantity) {
            Some("") if self.may_lack_quantity(row) => None,
            Some(text) => Some(read_quantity(text, mark)?),
            None => None,
        };
        self.sheet.rows.push(Row {
            line: table.lines[row],
            place: self.sheet.rows.len() as u32,
            traits,
            bin,
            is_pinned,
            group,
            is_counted: quantity.is_some(),
            quantity: quantity.unwrap_or(1),
            name: cell(roles.name).filter(|name| !name.is_empty()).map(Arc::from),
        });
        Ok(())
    }

    /// A row that may be a total passes here. If it is none, [`Self::check_quantities`] refuses it.
    fn may_lack_quantity(&self, row: usize) -> bool {
        let is_optional = self.table.is_sparse || self.options.is_stock;
        let is_nameless = self.roles.name.is_some_and(|column| self.table.cell(row, column).is_empty());
        is_optional || is_nameless || totals::label(self.table, row).is_some()
    }

    fn group_of(&mut self, row: usize, shared: &mut Shared<'a>) -> u32 {
        if self.roles.groups.iter().all(Option::is_none) {
            return 0;
        }
        let table = self.table;
        let values =
            self.roles.groups.iter().map(|column| column.map_or("", |column| table.cell(row, column)));
        *shared.groups.entry(values.clone().collect()).or_insert_with(|| {
            self.sheet.groups.push(values.map(String::from).collect());
            self.sheet.groups.len() as u32 - 1
        })
    }

    /// Its place among the sheet's bins, from 1.
    fn bin_named(
        &mut self,
        name: &'a str,
        shared: &mut Shared<'a>,
    ) -> Result<Option<NonZeroU32>, ParseError> {
        // kubectl says so of a pod that is pending.
        if name.is_empty() || name == KUBECTL_NONE {
            return Ok(None);
        }
        if !self.options.is_for_hosts {
            check_bin_id(name)?;
        }
        Ok(*shared.bins.entry(name).or_insert_with(|| {
            self.sheet.bins.push(name.into());
            NonZeroU32::new(self.sheet.bins.len() as u32)
        }))
    }

    fn leave_out_totals(&mut self, remarks: &mut Remarks) {
        let sheet = &mut self.sheet;
        let are_totals = totals::find(self.table, &self.rows, sheet, remarks);
        let lines: Vec<u32> =
            (0..sheet.rows.len()).filter(|&at| are_totals[at]).map(|at| sheet.rows[at].line).collect();
        if lines.is_empty() {
            return;
        }
        remarks.skip(&lines, "counted by other rows");
        let is_kept = |at: usize| !are_totals[at];
        retain_rows(&mut sheet.sizes, sheet.measures.len(), is_kept);
        retain_rows(&mut sheet.rows, 1, is_kept);
        retain_rows(&mut self.rows, 1, is_kept);
    }

    /// Only a total may lack its quantity, and the file has a limit.
    fn check_quantities(&self) -> Result<(), ParseError> {
        let mut total = 0u64;
        for (item, &row) in self.sheet.rows.iter().zip(&self.rows) {
            let text = self.roles.quantity.map_or("1", |column| self.table.cell(row as usize, column));
            if text.is_empty() && !self.table.is_sparse {
                read_quantity(text, DecimalMark::Point).map_err(|error| error.on(item.line))?;
            }
            total = total.saturating_add(item.quantity);
            if total > FILE_ITEMS_MAX {
                let problem = format!(
                    "the quantity {text:.40} takes the file past the limit of {FILE_ITEMS_MAX} items; split it"
                );
                return Err(ParseError::at(item.line, problem));
            }
        }
        Ok(())
    }
}

impl<'a> Shared<'a> {
    fn traits_of(&mut self, cells @ [tags, needs, priority]: [&'a str; 3]) -> Result<Traits, ParseError> {
        if cells == [""; 3] {
            return Ok(Traits::default());
        }
        if let Some(known) = self.traits.get(&cells) {
            return Ok(known.clone());
        }
        let traits = read_traits(tags, needs)?.with_priority(read_priority(priority)?);
        self.traits.insert(cells, traits.clone());
        Ok(traits)
    }
}
