//! A file of hosts. Some columns are known by their names. Any other is a resource if it holds amounts, and
//! otherwise a label.

use std::sync::Arc;

use super::{
    DecimalMark, Measure, Options, ParseError, Remarks, Table,
    amounts::{Column, read_column, whole},
    asides::Figures,
    roles::{is_cost, is_numeric, named, named_resource, split},
    rows::cost,
    table::Header,
    totals,
};
use crate::packing::{
    Host, PART_MAX, Resource,
    decimal::{Decimal, Misfit},
    quoted,
};

#[derive(Debug, Default)]
pub(crate) struct HostSheet {
    /// The resources, each with the largest capacity that any host has.
    pub measures: Vec<Measure>,
    /// Each host with its line, and as yet without its capacity.
    hosts: Vec<(u32, Host)>,
    /// For each measure, one for each host.
    capacities: Vec<Vec<Decimal>>,
}

/// `3`, or `any`.
pub(crate) fn host_count(text: &str) -> Result<Option<u32>, ParseError> {
    let whole = whole(text, DecimalMark::Point).and_then(|count| count.try_into().ok());
    let wrong =
        || ParseError::new(format!("the count {} is no whole number; write one, or any", quoted(text)));
    if text.eq_ignore_ascii_case("any") { Ok(None) } else { whole.map(Some).ok_or_else(wrong) }
}

/// A cost as its digits and its decimals.
pub(crate) fn host_cost(text: &str, mark: DecimalMark) -> Result<Option<(u64, u32)>, ParseError> {
    // Zeros at the end are kept, so that 12.50 is shown as it is written, but must not pass the limit on decimals.
    let exact = |cost: Decimal| if cost.decimals > 6 { cost.trimmed() } else { cost };
    Ok(cost(text, mark)?.map(exact).map(|cost| (cost.digits.try_into().unwrap_or(u64::MAX), cost.decimals)))
}

impl HostSheet {
    /// With `known` measures, which are those of a store, the file may have no other resource.
    pub(super) fn of(
        table: &mut Table,
        options: &Options,
        known: &[Measure],
        remarks: &mut Remarks,
    ) -> Result<Self, ParseError> {
        let is_figure = |&column: &usize| is_numeric(table, column);
        let figures: Vec<usize> = (0..table.names.len()).filter(is_figure).collect();
        Figures { sizes: &figures, quantity: None, may_be_empty: false }.set_aside(table, remarks);
        if let Some(last) = table
            .len()
            .checked_sub(1)
            .filter(|&last| last > 1 && totals::label(table, last).is_some_and(|label| label.is_sure))
        {
            remarks
                .warn(format!("skipped line {} as a total; if it is a host, rename it", table.lines[last]));
            table.remove(&[last]);
        }
        let table = &*table;
        let on_header = |problem: String| ParseError::at(table.header_line(), problem);
        let find = |names: &[&str]| names.iter().find_map(|name| named(&table.names, name).first().copied());
        let name = find(&["name", "host", "node"])
            .filter(|_| matches!(table.header, Header::Named(_)) || table.is_sparse);
        let name = name.ok_or_else(|| {
            on_header("no column is called name; give the hosts a header, such as name,cpu,memory".into())
        })?;
        let count = find(&["count", "quantity", "qty"]);
        let cost = find(&["cost", "price"]);
        let cap = find(&["max_items"]);
        // Such as `price_per_hour`.
        let is_priced = |&at: &usize| is_cost(&table.names[at]) && is_numeric(table, at);
        let as_label = |wanted: &String| {
            find(&[wanted]).ok_or_else(|| {
                on_header(format!("no column is called {}; check --label-column", quoted(wanted)))
            })
        };
        let forced = options.label_columns.iter().map(as_label).collect::<Result<Vec<_>, _>>()?;
        let cost = cost.or_else(|| (0..table.names.len()).filter(is_priced).find(|at| !forced.contains(at)));
        let others = (0..table.names.len())
            .filter(|&at| ![Some(name), count, cost, cap].contains(&Some(at)) && !table.names[at].is_empty());
        let (resources, labels): (Vec<usize>, Vec<usize>) =
            others.partition(|at| !forced.contains(at) && is_numeric(table, *at));
        if let Some(twice) = (0..table.names.len())
            .find(|&at| !table.names[at].is_empty() && table.names[..at].contains(&table.names[at]))
        {
            return Err(on_header(format!(
                "two columns are called {}; rename one",
                quoted(&table.names[twice])
            )));
        } else if table.len() == 0 || resources.is_empty() {
            return Err(on_header(
                "it has no host with a capacity; give each a row, with a column for each resource".into(),
            ));
        }

        let mut sheet = Self::default();
        let mark = sheet.read_capacities(table, &resources, known, options, remarks)?;
        let mut lines = hashbrown::HashMap::new();
        for (row, &line) in table.lines.iter().enumerate() {
            let cell = |column: Option<usize>| {
                column.map(|column| table.cell(row, column)).filter(|cell| !cell.is_empty())
            };
            let mut host = Host::new(
                cell(Some(name)).ok_or(ParseError::at(line, "the host has no name; give it one"))?,
                [],
            );
            if let Some(first) = lines.insert(Arc::clone(&host.name), line) {
                return Err(ParseError::at(
                    line,
                    format!("the host {} is on line {first} too; rename one", quoted(&host.name)),
                ));
            }
            let located = |fault: ParseError| fault.on(line);
            host.count = cell(count).map_or(Ok(Some(1)), host_count).map_err(located)?;
            host.max_items = cell(cap).map_or(Ok(None), host_count).map_err(located)?;
            (host.cost, host.cost_decimals) =
                host_cost(cell(cost).unwrap_or("1"), mark).map_err(located)?.unwrap_or_default();
            host.labels.extend(
                labels.iter().filter_map(|&at| Some((table.names[at].clone(), cell(Some(at))?.into()))),
            );
            sheet.hosts.push((line, host));
        }
        let listed = |columns: &[usize]| {
            columns.iter().map(|&at| quoted(&table.names[at])).collect::<Vec<_>>().join(", ")
        };
        let labels =
            if labels.is_empty() { String::new() } else { format!(", and labels from {}", listed(&labels)) };
        remarks.notes.insert(0, format!("read the hosts' resources from {}{labels}", listed(&resources)));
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
        let column_of = |measure: &Measure| {
            named_resource(&table.names, measure.name.as_deref()?).into_iter().find(|at| columns.contains(at))
        };
        let own = |&column: &usize| {
            (Measure { name: Some(split(&table.names[column]).0.into()), ..Measure::default() }, Some(column))
        };
        let wanted: Vec<_> = match known {
            [] => columns.iter().map(own).collect(),
            _ => known.iter().map(|measure| (measure.clone(), column_of(measure))).collect(),
        };
        if let Some(&unknown) =
            columns.iter().find(|&&column| wanted.iter().all(|wanted| wanted.1 != Some(column)))
        {
            let name = quoted(&table.names[unknown]);
            let resources = Vec::from_iter(known.iter().flat_map(|measure| measure.name.clone()));
            let problem = format!(
                "{name} is no resource of the store, which has {}; delete that column, or use --label-column {name}",
                resources.join(", ")
            );
            return Err(ParseError::at(table.header_line(), problem));
        }
        let mut mark = options.decimal_mark.unwrap_or(table.usual_mark());
        for (mut measure, column) in wanted {
            let mut capacities = vec![Decimal::ZERO; table.len()];
            let rows = Vec::from_iter(0..table.len() as u32);
            if let Some(column) = column {
                let stated =
                    Column { table, rows: &rows, places: &[column], units: None, may_be_empty: true };
                let name = quoted(&table.names[column]);
                let found = Options { is_stock: known.is_empty(), ..options.clone() };
                let as_label = |fault: ParseError| ParseError {
                    problem: format!("{}, or use --label-column {name}", fault.problem),
                    ..fault
                };
                let (amounts, found) =
                    read_column(&stated, &mut measure, &found, remarks).map_err(as_label)?;
                capacities = amounts;
                mark = if found == DecimalMark::Comma { found } else { mark };
            }
            measure.capacity =
                capacities.iter().copied().max_by_key(|each| each.digits / 10u128.pow(each.decimals));
            self.measures.push(measure);
            self.capacities.push(capacities);
        }
        Ok(mark)
    }

    /// The resources, each with as many decimals as its capacities are written with.
    pub fn resources(&self) -> Vec<Resource> {
        let resource = |(measure, capacities): (&Measure, &Vec<Decimal>)| {
            let decimals = capacities.iter().map(|capacity| capacity.decimals).fold(0, u32::max);
            Resource {
                name: measure.name.clone().unwrap_or_default(),
                capacity: PART_MAX,
                decimals,
                unit: measure.unit,
            }
        };
        self.measures.iter().zip(&self.capacities).map(resource).collect()
    }

    /// The hosts, with their capacities in the units of `resources`.
    pub fn hosts(&self, resources: &[Resource]) -> Result<Vec<Host>, ParseError> {
        let host = |(at, (line, host)): (usize, &(u32, Host))| {
            let units = |(capacities, resource): (&Vec<Decimal>, &Resource)| {
                capacities[at].units(resource.decimals).map_err(|misfit| {
                    let fault = match misfit {
                        Misfit::TooFine => {
                            format!("is finer than the store's unit, {}; round it down", resource.show(1))
                        }
                        Misfit::TooLarge => "is past 2^58 units; use a larger unit".into(),
                    };
                    ParseError::at(*line, format!("the {} {} {fault}", resource.name, capacities[at]))
                })
            };
            Ok(Host {
                capacity: self.capacities.iter().zip(resources).map(units).collect::<Result<_, _>>()?,
                ..host.clone()
            })
        };
        self.hosts.iter().enumerate().map(host).collect()
    }
}
