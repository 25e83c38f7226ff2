//! What `pack --hosts` prints.

use std::{
    io::{self, Write},
    sync::Arc,
};

use serde::Serialize;
use serde_json::{Value, json};

use crate::{
    cli::output::{
        Output, Style, closeness, cost_closeness, counted, fleet_drawing::Meter, printable,
        report::ROWS_SHOWN_MAX,
    },
    grpc::proto,
    packing::{BinId, Packing, Placement, Settings, decimal},
    policy::FleetGoal,
};

/// The hosts in use, by rising id.
pub(crate) fn meters(packing: &Packing) -> Vec<Meter> {
    let inventory = packing.inventory();
    let meter = |bin: crate::packing::BinSummary| Meter {
        name: bin.host.as_deref().map_or(bin.bin.to_string(), Into::into),
        capacity: inventory.row_of(bin.bin).map_or(Vec::new(), |row| row.host.capacity.clone()),
        load: bin.loads.or(&bin.load).into(),
        items: bin.items,
    };
    packing.bins().filter(|bin| bin.items > 0).map(meter).collect()
}

/// What tells a program the units of the sizes.
pub(crate) fn unit_fields(settings: &Settings) -> Vec<(&'static str, Value)> {
    let mut fields = match &*settings.resources {
        [] => vec![("decimals", json!(settings.decimals))],
        several => vec![("resources", json!(Vec::from_iter(several.iter().map(proto::Resource::from))))],
    };
    fields.extend((settings.capacity > 0).then_some(("capacity", json!(settings.capacity))));
    fields.extend(settings.unit.map(|unit| ("unit", json!(unit.symbol()))));
    fields
}

/// The figures of a packing, with their proof.
pub(crate) fn proof_fields(packing: &Packing) -> Vec<(&'static str, Value)> {
    let figures = packing.figures;
    let costs = packing.figures.costs_or_bins();
    let prices = packing.fleet().and_then(|fleet| fleet.prices.as_ref());
    let mut fields = vec![
        ("items", json!(packing.item_count())),
        ("bins", json!(figures.bins)),
        ("lower_bound", json!(figures.lower_bound)),
        ("cost", json!(costs.cost)),
        ("cost_lower_bound", json!(costs.lower_bound)),
        ("cost_decimals", json!(costs.decimals)),
        ("certificate", json!(packing.certificate().map(proto::Certified::from))),
        (
            "prices",
            prices.map_or(Value::Null, |prices| json!({ "lists": prices.lists, "list_of": prices.list_of })),
        ),
    ];
    let exclusive = packing.fleet().map(|fleet| &fleet.exclusive).filter(|items| !items.is_empty());
    fields.extend(exclusive.map(|items| ("exclusive", items.iter().map(|item| item.0).collect())));
    fields
}

/// One JSON object: `fields`, and then a list that may be too long to be built in memory first.
pub(crate) fn print_object(
    out: &mut Output,
    fields: &[(&str, Value)],
    name: &str,
    list: impl Iterator<Item = impl Serialize>,
) -> io::Result<()> {
    let fields: String = fields.iter().map(|(name, value)| format!("\"{name}\":{value},")).collect();
    write!(out, "{{{fields}\"{name}\":[")?;
    for (entry, at) in list.zip(0..) {
        out.write_all(if at == 0 { b"" } else { b"," })?;
        serde_json::to_writer(&mut *out, &entry)?;
    }
    out.write_all(b"]}\n")
}

/// `names` has one for each item.
pub(super) fn print(
    packing: &Packing,
    names: &[Option<Arc<str>>],
    goal: FleetGoal,
    out: &mut Output,
) -> io::Result<()> {
    // As in any packing of a list, the bins are numbered from 1 without gaps.
    let settings = packing.settings();
    let bins = Vec::from_iter(packing.bins_in_use());
    let numbered = |(placement, key): (Placement, &Option<Arc<str>>)| {
        let bin = bins.binary_search(&placement.bin).map_or(BinId::NONE, |at| BinId(at as u64 + 1));
        Placement { bin, key: key.clone(), ..placement }
    };
    let mut placements = packing.clone().into_placements().zip(names).map(numbered);
    let unplaced: Vec<Placement> = packing
        .waiting()
        .into_iter()
        .map(|each| Placement { key: names[each.item.0 as usize - 1].clone(), ..each })
        .collect();
    match out.style {
        Style::Json => {
            let mut fields = [unit_fields(settings), proof_fields(packing)].concat();
            let listed = unplaced.iter().map(|each| json!({ "item": each.item.0, "key": each.key }));
            fields.extend((goal == FleetGoal::Partial).then(|| ("unplaced", listed.collect())));
            print_object(
                out,
                &fields,
                "placements",
                placements.filter(|each| !each.is_waiting()).map(|each| proto::Placement::from(&each)),
            )
        }
        Style::Csv => out
            .placements_header(0, settings)
            .and_then(|()| placements.try_for_each(|each| out.placement(&each, settings))),
        Style::Table => {
            print_summary(packing, goal, out)?;
            print_hosts(packing, names, out)?;
            let shown = unplaced
                .iter()
                .take(ROWS_SHOWN_MAX)
                .map(|each| each.key.as_deref().map_or(format!("item {}", each.item), Into::into));
            let more = if unplaced.len() > ROWS_SHOWN_MAX { ", … (--csv lists all)" } else { "" };
            if unplaced.is_empty() {
                Ok(())
            } else {
                writeln!(out, "\nunplaced: {}{more}", printable(&Vec::from_iter(shown).join(", ")))
            }
        }
    }
}

/// `cpu 75.00%, memory 56.25%`, of what the hosts in use have.
pub(crate) fn use_of(meters: &[Meter], settings: &Settings) -> String {
    let share = |(at, resource): (usize, crate::packing::Resource)| {
        let [load, capacity] = [false, true].map(|is_whole| {
            meters
                .iter()
                .map(|each| if is_whole { each.capacity[at] } else { each.load[at] } as f64)
                .sum::<f64>()
        });
        format!("{} {:.2}%", printable(&resource.name), 100.0 * load / capacity.max(1.0))
    };
    settings.each_resource().into_iter().enumerate().map(share).collect::<Vec<_>>().join(", ")
}

fn print_summary(packing: &Packing, goal: FleetGoal, out: &mut Output) -> io::Result<()> {
    let figures = packing.figures;
    let meters = meters(packing);
    let unplaced = if packing.waiting_count() > 0 {
        format!(", of which {} found no room", packing.waiting_count())
    } else {
        String::new()
    };
    writeln!(out, "items        {}{unplaced}", packing.item_count())?;
    match figures.costs {
        _ if goal == FleetGoal::Even => {
            let shares = || meters.iter().map(|meter| 100.0 * meter.shares().fold(0.0, f64::max));
            let least = shares().fold(100.0, f64::min);
            let most = shares().fold(0.0, f64::max);
            writeln!(
                out,
                "hosts        {}\nfilled       from {:.3}% to {most:.3}%",
                figures.bins,
                least.min(most)
            )?;
        }
        Some(costs) => {
            let [cost, least] =
                [costs.cost, costs.lower_bound].map(|units| decimal::show(units.into(), costs.decimals));
            writeln!(
                out,
                "hosts        {}\ncost         {cost} ({})\nlower bound  {least}",
                figures.bins,
                cost_closeness(costs)
            )?;
        }
        None => writeln!(
            out,
            "bins         {} ({})\nlower bound  {}",
            figures.bins,
            closeness(figures.bins, figures.lower_bound),
            figures.lower_bound
        )?,
    }
    writeln!(out, "in use       {}", use_of(&meters, packing.settings()))?;
    let bought =
        packing.hosts().into_iter().filter(|each| each.host.is_kind() && !each.bins.is_empty()).map(|each| {
            let count = each.bins.len() as u128;
            let host = each.host;
            vec![
                count.to_string(),
                host.cost_text(),
                decimal::show(count * u128::from(host.cost), host.cost_decimals),
                host.name.to_string(),
            ]
        });
    let bought: Vec<_> = bought.collect();
    if bought.is_empty() {
        Ok(())
    } else {
        writeln!(out).and_then(|()| out.table(&["take", "each", "cost", "kind"], &bought))
    }
}

fn print_hosts(packing: &Packing, names: &[Option<Arc<str>>], out: &mut Output) -> io::Result<()> {
    const NAMES_SHOWN: usize = 6;
    let shown: Vec<BinId> = packing.bins_in_use().take(ROWS_SHOWN_MAX).collect();
    let mut contents = vec![Vec::new(); shown.len()];
    for ((.., bin), name) in packing.items().zip(names) {
        if let Some((at, name)) = shown.binary_search(&bin).ok().zip(name.as_deref()) {
            contents[at].push(name);
        }
    }
    let row = |(meter, names): (Meter, Vec<&str>)| {
        let bars = meter.shares().map(|share| {
            format!("{:·<10} {:>3.0}%", "█".repeat((share * 10.0) as usize), (share * 100.0).floor())
        });
        let more = if names.len() > NAMES_SHOWN { ", …" } else { "" };
        let items = [meter.items.to_string(), names[..names.len().min(NAMES_SHOWN)].join(", ") + more];
        [meter.name.clone()].into_iter().chain(bars).chain(items).collect()
    };
    let rows = Vec::from_iter(meters(packing).into_iter().zip(contents).map(row));
    let resources = packing.settings().each_resource();
    let noun = if packing.settings().has_hosts { "host" } else { "bin" };
    let titles: Vec<&str> =
        [noun].into_iter().chain(resources.iter().map(|each| &*each.name)).chain(["items", ""]).collect();
    writeln!(out).and_then(|()| out.table(&titles, &rows))?;
    match packing.bin_count() - shown.len() as u64 {
        0 => Ok(()),
        rest => writeln!(out, "… and {}, which --csv lists", counted(rest, &format!("more {noun}"))),
    }
}
