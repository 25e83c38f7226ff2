//! What `pack --hosts` prints.

use std::{
    io::{self, Write},
    sync::Arc,
};

use serde::Serialize;

use crate::{
    cli::output::{
        Output, Style, closeness, cost_closeness, counted, fleet_drawing::Meter, json, owned::Owned,
        printable, report::ROWS_SHOWN_MAX,
    },
    grpc::proto,
    packing::{BinId, Goal, Packing, Placement, Settings, decimal},
    policy::FleetGoal,
};

/// The hosts in use, by rising id.
pub(crate) fn meters(packing: &Packing) -> Vec<Meter> {
    let inventory = packing.inventory();
    let meter = |bin: crate::packing::BinSummary| Meter {
        name: bin.host.as_deref().map_or(bin.bin.to_string(), Into::into),
        capacity: inventory.row_of(bin.bin).map_or(Vec::new(), |row| row.offered().into()),
        load: bin.loads.or(&bin.load).into(),
        items: bin.items,
    };
    packing.bins().filter(|bin| bin.items > 0).map(meter).collect()
}

#[derive(Serialize)]
struct Packed<Placements> {
    #[serde(flatten)]
    statistics: json::Proven,
    #[serde(skip_serializing_if = "Option::is_none")]
    unplaced: Option<Vec<json::Unplaced>>,
    placements: Placements,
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
    let placements = packing.clone().into_placements().zip(names).map(numbered);
    let unplaced: Vec<Placement> = packing
        .waiting()
        .into_iter()
        .map(|each| Placement { key: names[each.item.0 as usize - 1].clone(), ..each })
        .collect();
    match out.style {
        Style::Json => {
            let listed = unplaced.into_iter().map(|each| json::Unplaced { item: each.item.0, key: each.key });
            let placed = placements.filter(|each| !each.is_waiting());
            out.json(&Packed {
                statistics: json::Proven::of(packing),
                unplaced: (goal == FleetGoal::Partial).then(|| listed.collect()),
                placements: json::Streamed::new(placed.map(|each| proto::Placement::from(&each))),
            })
        }
        Style::Csv => {
            out.placements_header(0, settings)?;
            for placement in placements {
                out.placement(&placement, settings)?;
            }
            Ok(())
        }
        Style::Table => {
            print_summary(packing, out)?;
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

/// The lines that only the settings and rules of a fleet that is paid for bring.
pub(crate) fn print_owned(packing: &Packing, out: &mut Output) -> io::Result<()> {
    let mut lines = Owned::of(packing).lines(packing.settings().survive.as_deref());
    if packing.soft_broken_count() > 0 {
        lines.push(("soft broken", format!("on {}", counted(packing.soft_broken_count(), "host"))));
    }
    out.lines(lines)
}

fn print_summary(packing: &Packing, out: &mut Output) -> io::Result<()> {
    let statistics = packing.statistics;
    let meters = meters(packing);
    let unplaced = if packing.waiting_count() > 0 {
        format!(", of which {} found no room", packing.waiting_count())
    } else {
        String::new()
    };
    writeln!(out, "items        {}{unplaced}", packing.item_count())?;
    match statistics.costs {
        _ if packing.goal() == Goal::Even => {
            let shares = || meters.iter().map(|meter| 100.0 * meter.shares().fold(0.0, f64::max));
            let least = shares().fold(100.0, f64::min);
            let most = shares().fold(0.0, f64::max);
            writeln!(
                out,
                "hosts        {}\nfilled       from {:.3}% to {most:.3}%",
                statistics.bins,
                least.min(most)
            )?;
        }
        Some(costs) => {
            let [cost, least] =
                [costs.cost, costs.lower_bound].map(|units| decimal::show(units.into(), costs.decimals));
            writeln!(
                out,
                "hosts        {}\ncost         {cost} ({})\nlower bound  {least}",
                statistics.bins,
                cost_closeness(costs)
            )?;
        }
        None => writeln!(
            out,
            "bins         {} ({})\nlower bound  {}",
            statistics.bins,
            closeness(statistics.bins, statistics.lower_bound),
            statistics.lower_bound
        )?,
    }
    print_owned(packing, out)?;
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
