//! A file of hosts. Some columns are known by their names. Any other is a resource if it holds amounts, and
//! otherwise a label: in `name,cpu,zone,cost`, `cpu` is a resource and `zone` a label.

use std::sync::Arc;

use hashbrown::HashMap;

use super::{
    DecimalMark, Measure, Options, ParseError, Remarks,
    amounts::{whole, whole_part},
    asides::Figures,
    cells::{has_currency, read_cost, split_price},
    closed::Switch,
    headers::{first_named, is_called, is_cost, matching, named_resource, split},
    remarks::name_lines,
    sizes::{Column, read_column},
    table::{Header, Table},
    totals,
    words::HOST_NAMES,
};
use crate::packing::{
    Host, PART_MAX, Resource,
    decimal::{Decimal, Misfit},
    quoted,
};

/// A cost with more decimals loses the zeros at its end, as exports pad it with many.
const PADDED_DECIMALS_MAX: u32 = 6;

/// These name a host only where no column names one by itself.
const KIND_NAMES: &[&str] =
    &["instance type", "machine type", "api name", "flavor", "instance", "machine", "type", "id"];
/// These mean a price only as a whole name: `failure rate` is none.
const PRICE_NAMES: &[&str] =
    &["rate", "hourly", "hourly rate", "rate per", "monthly", "usd", "eur", "usd per", "on demand"];

#[derive(Debug, Default)]
pub(crate) struct HostSheet {
    pub is_inventory: bool,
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
    switches: Vec<Switch>,
    resources: Vec<usize>,
    labels: Vec<usize>,
}

impl Columns {
    fn find(table: &Table, options: &Options) -> Result<Self, ParseError> {
        let headers = &table.names[..];
        let on_header = |problem: &str| ParseError::at(table.header_line(), problem);
        let has_header = matches!(table.header, Header::Named(_)) || table.is_sparse;
        let name = first_named(headers, &[&["name"], HOST_NAMES, KIND_NAMES].concat());
        let Some(name) = name.filter(|_| has_header) else {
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
        let free = || (0..headers.len()).filter(|column| *column != name && !stated_labels.contains(column));
        let switches = Vec::from_iter(free().filter_map(|column| Switch::of(table, column)));
        let is_switch = |column: usize| switches.iter().any(|switch| switch.column == column);
        let with_figures =
            Vec::from_iter(free().filter(|&column| !is_switch(column) && table.is_numeric(column)));
        let count = first_named(headers, &["count", "quantity", "qty", "nodes"]);
        let max_items = first_named(headers, &["max_items"]);
        let cost = find_cost(table, free().collect()).map_err(|error| error.on(table.header_line()))?;

        let mut columns =
            Self { name, count, cost, max_items, switches, resources: Vec::new(), labels: Vec::new() };
        for (column, header) in headers.iter().enumerate().filter(|(_, header)| !header.is_empty()) {
            if matching(headers, |other| other.to_lowercase() == header.to_lowercase()).len() > 1 {
                return Err(on_header(&format!("two columns are called {}; rename one", quoted(header))));
            }
            if [Some(name), count, cost, max_items].contains(&Some(column)) {
                continue;
            }
            if with_figures.contains(&column) {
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
        if name.contains('[') && self.count.is_none() {
            let problem =
                format!("{} stands for several hosts; give each a row, as `sinfo -N` does", quoted(name));
            return Err(ParseError::new(problem));
        }
        let mut host = Host::new(name, []);
        host.count = host_count(cell(self.count).unwrap_or("1"))?;
        host.max_items = host_count(cell(self.max_items).unwrap_or("any"))?;
        if let Some(price) = self.cost.map(|column| table.cell(row, column)) {
            let number = split_price(price).map_or(price, |(number, _)| number);
            let blank = ParseError::new("the host has no cost; write one, or 0 if it is paid for");
            (host.cost, host.cost_decimals) = host_cost(number, mark)?.ok_or(blank)?;
        }
        for switch in &self.switches {
            host.closed |= switch.closes(table, row)?;
        }
        if host.closed && host.is_kind() {
            host = Host { closed: false, count: Some(0), ..host };
        }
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

/// The one among the `free` columns that has the prices, which must all be for the same time and in the same currency.
fn find_cost(table: &Table, mut free: Vec<usize>) -> Result<Option<usize>, ParseError> {
    let headers = &table.names;
    free.retain(|&column| {
        let is_named_so = is_cost(&headers[column]) || is_called(&headers[column], PRICE_NAMES);
        let is_price =
            |cell: &str| if is_named_so { split_price(cell).is_some() } else { has_currency(cell) };
        let is_account = is_called(&headers[column], &["cost center", "cost centre"]);
        is_called(&headers[column], &["cost", "price"]) || (!is_account && table.filled(column).any(is_price))
    });
    let column = match free[..] {
        [] => return Ok(None),
        [only] => only,
        [first, second, ..] => {
            let [first, second] = [first, second].map(|column| quoted(&headers[column]));
            let problem =
                format!("both {first} and {second} could be the cost; set one aside with --label-column");
            return Err(ParseError::new(problem));
        }
    };

    let mut priced = table.filled(column).filter_map(|cell| Some((cell, split_price(cell)?.1)));
    let Some((first, terms)) = priced.find(|(_, terms)| !terms.is_empty()) else { return Ok(Some(column)) };
    match priced.find(|(_, others)| !others.is_empty() && *others != terms) {
        None => Ok(Some(column)),
        Some((other, _)) => Err(ParseError::new(format!(
            "the costs {} and {} cannot be compared; give all in one currency, and for the same time",
            quoted(first),
            quoted(other)
        ))),
    }
}

/// Takes out headings, footers, and a total below several hosts.
fn set_other_rows_aside(table: &mut Table, remarks: &mut Remarks) {
    let figures: Vec<usize> = (0..table.names.len()).filter(|&column| table.is_numeric(column)).collect();
    Figures { sizes: &figures, quantity: None, may_be_empty: false }.set_aside(table, remarks);
    let last = table.len().saturating_sub(1);
    if last > 1 && totals::is_surely_labelled(table, last) {
        remarks.skip(&[table.lines[last]], "a total");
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
        let closed = sheet.hosts.iter().filter(|(_, host)| host.closed).map(|&(line, _)| line);
        if let lines @ [_, ..] = &Vec::from_iter(closed)[..] {
            remarks.note(format!("closed the hosts on {}, which take no work", name_lines(lines)));
        }
        Ok(sheet)
    }

    /// A resource of the store that has no column is 0. Gives the decimal mark.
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

    /// The place of the resource that goes by this name, or by another usual one.
    pub fn place_of(&self, resource: &str) -> Option<usize> {
        let names =
            Vec::from_iter(self.measures.iter().map(|measure| measure.name.clone().unwrap_or_default()));
        named_resource(&names, resource).first().copied()
    }

    pub fn closed_hosts(&self) -> impl Iterator<Item = &str> {
        self.hosts.iter().filter(|(_, host)| host.closed).map(|(_, host)| &*host.name)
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
