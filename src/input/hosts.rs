//! A file of hosts. Some columns are known by their names. Any other is a resource if it holds amounts, and
//! otherwise a label: in `name,cpu,zone,cost`, `cpu` is a resource and `zone` a label.

use std::sync::Arc;

use hashbrown::HashMap;

use super::{
    DecimalMark, Measure, Options, ParseError, Remarks,
    amounts::{whole, whole_part},
    asides::Figures,
    cells::read_cost,
    headers::{first_named, is_cost, named_resource, split},
    sizes::{Column, read_column},
    table::{Header, Table},
    totals,
};
use crate::packing::{
    Host, PART_MAX, Resource,
    decimal::{Decimal, Misfit},
    quoted,
};

/// A cost with more decimals loses the zeros at its end, as exports pad it with many.
const PADDED_DECIMALS_MAX: u32 = 6;

#[derive(Debug, Default)]
pub(crate) struct HostSheet {
    /// The resources, each with the largest capacity that any host has.
    pub measures: Vec<Measure>,
    /// Each host with its line, and as yet without its capacity.
    hosts: Vec<(u32, Host)>,
    /// For each measure, one for each host.
    capacities: Vec<Vec<Decimal>>,
}

/// `3`, or None for `any`.
pub(crate) fn host_count(text: &str) -> Result<Option<u32>, ParseError> {
    if text.eq_ignore_ascii_case("any") {
        return Ok(None);
    }
    match whole(text, DecimalMark::Point).and_then(|count| count.try_into().ok()) {
        Some(count) => Ok(Some(count)),
        None => {
            Err(ParseError::new(format!("the count {} is no whole number; write one, or any", quoted(text))))
        }
    }
}

/// A cost as its digits and its decimals.
pub(crate) fn host_cost(text: &str, mark: DecimalMark) -> Result<Option<(u64, u32)>, ParseError> {
    let Some(cost) = read_cost(text, mark)? else { return Ok(None) };
    // Zeros at the end are kept, so that 12.50 is shown as it is written, but must not pass the limit on decimals.
    let cost = if cost.decimals > PADDED_DECIMALS_MAX { cost.trimmed() } else { cost };
    Ok(Some((cost.digits.try_into().unwrap_or(u64::MAX), cost.decimals)))
}

/// What each column of a file of hosts holds.
struct Columns {
    name: usize,
    count: Option<usize>,
    cost: Option<usize>,
    max_items: Option<usize>,
    resources: Vec<usize>,
    labels: Vec<usize>,
}

impl Columns {
    fn find(table: &Table, options: &Options) -> Result<Self, ParseError> {
        let headers = &table.names[..];
        let on_header = |problem: &str| ParseError::at(table.header_line(), problem);
        let has_header = matches!(table.header, Header::Named(_)) || table.is_sparse;
        let Some(name) = first_named(headers, &["name", "host", "node"]).filter(|_| has_header) else {
            return Err(on_header(
                "no column is called name; give the hosts a header, such as name,cpu,memory",
            ));
        };
        let mut stated_labels = Vec::new();
        for wanted in &options.label_columns {
            let missing =
                || on_header(&format!("no column is called {}; check --label-column", quoted(wanted)));
            stated_labels.push(first_named(headers, &[wanted]).ok_or_else(missing)?);
        }
        let has_figures = |column: usize| !stated_labels.contains(&column) && table.is_numeric(column);
        let count = first_named(headers, &["count", "quantity", "qty"]);
        let max_items = first_named(headers, &["max_items"]);
        // Such as `price_per_hour`.
        let is_priced = |&column: &usize| is_cost(&headers[column]) && has_figures(column);
        let cost = first_named(headers, &["cost", "price"]).or_else(|| (0..headers.len()).find(is_priced));

        let mut columns = Self { name, count, cost, max_items, resources: Vec::new(), labels: Vec::new() };
        for (column, header) in headers.iter().enumerate().filter(|(_, header)| !header.is_empty()) {
            if headers[..column].contains(header) {
                return Err(on_header(&format!("two columns are called {}; rename one", quoted(header))));
            }
            if [Some(name), count, cost, max_items].contains(&Some(column)) {
                continue;
            }
            if has_figures(column) {
                columns.resources.push(column);
            } else {
                columns.labels.push(column);
            }
        }
        if table.len() == 0 || columns.resources.is_empty() {
            return Err(on_header(
                "it has no host with a capacity; give each a row, with a column for each resource",
            ));
        }
        Ok(columns)
    }

    /// All but its capacity.
    fn read_host(&self, table: &Table, row: usize, mark: DecimalMark) -> Result<Host, ParseError> {
        let cell = |column: Option<usize>| Some(table.cell(row, column?)).filter(|cell| !cell.is_empty());
        let name = cell(Some(self.name)).ok_or(ParseError::new("the host has no name; give it one"))?;
        let mut host = Host::new(name, []);
        host.count = host_count(cell(self.count).unwrap_or("1"))?;
        host.max_items = host_count(cell(self.max_items).unwrap_or("any"))?;
        (host.cost, host.cost_decimals) =
            host_cost(cell(self.cost).unwrap_or("1"), mark)?.unwrap_or_default();
        let label = |&column: &usize| Some((table.names[column].clone(), cell(Some(column))?.into()));
        host.labels.extend(self.labels.iter().filter_map(label));
        Ok(host)
    }

    fn describe(&self, headers: &[String]) -> String {
        let list =
            |columns: &[usize]| columns.iter().map(|&at| quoted(&headers[at])).collect::<Vec<_>>().join(", ");
        let mut text = format!("read the hosts' resources from {}", list(&self.resources));
        if !self.labels.is_empty() {
            text += &format!(", and labels from {}", list(&self.labels));
        }
        text
    }
}

/// Takes out headings, footers, and a total below several hosts.
fn set_other_rows_aside(table: &mut Table, remarks: &mut Remarks) {
    let figures: Vec<usize> = (0..table.names.len()).filter(|&column| table.is_numeric(column)).collect();
    Figures { sizes: &figures, quantity: None, may_be_empty: false }.set_aside(table, remarks);
    let last = table.len().saturating_sub(1);
    if last > 1 && totals::is_surely_labelled(table, last) {
        remarks.warn(format!("skipped line {} as a total; if it is a host, rename it", table.lines[last]));
        table.remove(&[last]);
    }
}

/// Each resource with its column. With `known` ones, which are those of a store, the file may have no other.
fn match_resources(
    table: &Table,
    columns: &[usize],
    known: &[Measure],
) -> Result<Vec<(Measure, Option<usize>)>, ParseError> {
    if known.is_empty() {
        let new_resource = |&column: &usize| {
            let (name, _unit) = split(&table.names[column]);
            (Measure { name: Some(name.into()), ..Measure::default() }, Some(column))
        };
        return Ok(columns.iter().map(new_resource).collect());
    }
    let column_of = |measure: &Measure| {
        named_resource(&table.names, measure.name.as_deref()?).into_iter().find(|at| columns.contains(at))
    };
    let matched: Vec<Option<usize>> = known.iter().map(column_of).collect();
    if let Some(&unknown) = columns.iter().find(|&&column| !matched.contains(&Some(column))) {
        let name = quoted(&table.names[unknown]);
        let resources: Vec<&str> = known.iter().filter_map(|measure| measure.name.as_deref()).collect();
        let problem = format!(
            "{name} is no resource of the store, which has {}; delete that column, or use --label-column {name}",
            resources.join(", ")
        );
        return Err(ParseError::at(table.header_line(), problem));
    }
    Ok(known.iter().cloned().zip(matched).collect())
}

impl HostSheet {
    /// `known` has the measures of the store, if that exists.
    pub(super) fn of(
        table: &mut Table,
        options: &Options,
        known: &[Measure],
        remarks: &mut Remarks,
    ) -> Result<Self, ParseError> {
        set_other_rows_aside(table, remarks);
        let columns = Columns::find(table, options)?;
        let mut sheet = Self::default();
        let mark = sheet.read_capacities(table, &columns.resources, known, options, remarks)?;
        let mut lines = HashMap::new();
        for (row, &line) in table.lines.iter().enumerate() {
            let host = columns.read_host(table, row, mark).map_err(|error| error.on(line))?;
            if let Some(first) = lines.insert(Arc::clone(&host.name), line) {
                return Err(ParseError::at(
                    line,
                    format!("the host {} is on line {first} too; rename one", quoted(&host.name)),
                ));
            }
            sheet.hosts.push((line, host));
        }
        remarks.notes.insert(0, columns.describe(&table.names));
        Ok(sheet)
    }

    /// An empty cell is 0, and so is a resource of the store that has no column. Gives the decimal mark.
    fn read_capacities(
        &mut self,
        table: &Table,
        columns: &[usize],
        known: &[Measure],
        options: &Options,
        remarks: &mut Remarks,
    ) -> Result<DecimalMark, ParseError> {
        let mut mark = options.decimal_mark.unwrap_or(table.usual_mark());
        let rows: Vec<u32> = (0..table.len() as u32).collect();
        // The hosts of a new store set its units, as stock does.
        let options = Options { is_stock: known.is_empty(), ..options.clone() };
        for (mut measure, place) in match_resources(table, columns, known)? {
            let mut capacities = vec![Decimal::ZERO; table.len()];
            if let Some(place) = place {
                let column = Column { table, rows: &rows, places: &[place], units: None, may_be_empty: true };
                let (amounts, its_mark) =
                    read_column(&column, &mut measure, &options, remarks).map_err(|mut error| {
                        error.problem += &format!(", or use --label-column {}", quoted(&table.names[place]));
                        error
                    })?;
                capacities = amounts;
                if its_mark == DecimalMark::Comma {
                    mark = its_mark;
                }
            }
            measure.capacity = capacities.iter().copied().max_by_key(|&capacity| whole_part(capacity));
            self.measures.push(measure);
            self.capacities.push(capacities);
        }
        Ok(mark)
    }

    /// The resources, each with as many decimals as its capacities are written with.
    pub fn resources(&self) -> Vec<Resource> {
        let resource = |(measure, capacities): (&Measure, &Vec<Decimal>)| Resource {
            name: measure.name.clone().unwrap_or_default(),
            capacity: PART_MAX,
            decimals: capacities.iter().map(|capacity| capacity.decimals).max().unwrap_or(0),
            unit: measure.unit,
        };
        self.measures.iter().zip(&self.capacities).map(resource).collect()
    }

    /// The hosts, with their capacities in the units of `resources`.
    pub fn hosts(&self, resources: &[Resource]) -> Result<Vec<Host>, ParseError> {
        let mut hosts = Vec::new();
        for (at, (line, host)) in self.hosts.iter().enumerate() {
            let units = self
                .capacities
                .iter()
                .zip(resources)
                .map(|(capacities, resource)| in_units(capacities[at], resource));
            let capacity = units.collect::<Result<_, _>>().map_err(|error| error.on(*line))?;
            hosts.push(Host { capacity, ..host.clone() });
        }
        Ok(hosts)
    }
}

fn in_units(capacity: Decimal, resource: &Resource) -> Result<u64, ParseError> {
    capacity.units(resource.decimals).map_err(|misfit| {
        let problem = match misfit {
            Misfit::TooFine => format!("is finer than the store's unit, {}; round it down", resource.show(1)),
            Misfit::TooLarge => "is past 2^58 units; use a larger unit".into(),
        };
        ParseError::new(format!("the {} {capacity} {problem}", resource.name))
    })
}
