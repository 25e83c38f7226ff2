//! Fleets with rules and needs.

use std::path::Path;

use packlog::{Change, FleetGoal, Item, Packer};

use crate::{
    fleet_inputs::{Case, table},
    fleets::{cost, costs, live, moves_each, pack},
    report::{header, percent_above, row, timed},
};

const TITLES: [&str; 4] = ["work", "hosts (lower bound)", "moves", "seconds"];

pub fn apps(data: &Path) {
    header(&TITLES);
    let case = Case::of_folder(data, "apps");
    let (packed, seconds) = pack(&case, FleetGoal::Cheapest);
    row!("`pack` on `apps`", costs(&packed), "", format!("{seconds:.2}"));
}

pub fn apps_live(data: &Path) {
    header(&TITLES);
    let mut case = Case::of_folder(data, "apps");
    for name in ["`apps`, live", "the same without its rules"] {
        let (packer, seconds) = live(&case.fleet(), &case.items);
        row!(name, costs(&packer), moves_each(&packer, case.items.len()), format!("{seconds:.2}"));
        case.rules.clear();
    }
}

pub fn replicas(data: &Path) {
    header(&TITLES);
    let mut case = Case::read(data, "replicas", None);
    let change = |row: &crate::fleet_inputs::Row| match &*row["op"] {
        "insert" => Change::Insert(vec![case.item(row, row["key"].clone())]),
        _ => Change::Remove(vec![row["key"].as_str().into()]),
    };
    let changes: Vec<Change> = table(&data.join("fleet/replicas/events.csv")).1.iter().map(change).collect();
    for name in ["`replicas`, live", "the same without its rules"] {
        let mut packer = case.fleet().packer().unwrap();
        let ((), seconds) = timed(|| {
            for change in changes.iter() {
                _ = packer.apply(change).unwrap();
            }
        });
        row!(name, costs(&packer), moves_each(&packer, changes.len()), format!("{seconds:.2}"));
        case.rules.clear();
    }
}

pub fn gpu(data: &Path) {
    header(&["work", "pods placed", "of the GPUs", "moves", "seconds"]);
    let case = Case::of_folder(data, "gpu");
    let waiting: Vec<Item> = case.items.iter().cloned().map(Item::or_waiting).collect();
    let all: u64 = case.hosts.iter().map(|host| host.capacity[2]).sum();
    let report = |name: &str, (packer, seconds): (Packer, f64)| {
        let placed: Vec<u64> =
            packer.placements().filter(|each| !each.is_waiting()).map(|each| each.sizes[2]).collect();
        let share = format!("{:.2}%", 100.0 * placed.iter().sum::<u64>() as f64 / all as f64);
        row!(name, placed.len(), share, moves_each(&packer, waiting.len()), format!("{seconds:.2}"));
    };
    report("`pack --partial` on `gpu`", pack(&case, FleetGoal::Partial));
    report("`gpu`, live", live(&case.fleet(), &waiting));
}

pub fn zones() {
    header(&["hosts, items", "cost without rules", "with", "above", "moves", "times as slow"]);
    for (seed, hosts, items) in
        [(9, 60, 900), (1, 120, 1200), (2, 300, 2100), (3, 300, 9000), (4, 2000, 6000), (5, 2000, 21_000)]
    {
        let [(plain, plain_seconds), (ruled, seconds)] = [false, true].map(|rules| {
            let case = Case::drawn(seed, hosts, items, 4, 0).replicated(rules);
            live(&case.fleet(), &case.items)
        });
        let above = percent_above(cost(&ruled), cost(&plain));
        let slower = format!("{:.2}", seconds / plain_seconds);
        row!(
            format!("{hosts}, {items}"),
            costs(&plain),
            costs(&ruled),
            above,
            moves_each(&ruled, items),
            slower
        );
    }
}

/// Services come and go in a fleet where others wait, each for a fourth zone or for a host of its own size.
pub fn waiting() {
    header(&["items waiting", "µs a change", "moves"]);
    for count in [0, 10_000] {
        let case = Case::drawn(3, 300, 9000, 4, 0).replicated(true);
        let (mut packer, _) = live(&case.fleet(), &case.items);
        let stuck = |number: u64| match number % 2 {
            0 => Item::sized([1000 + number / 100, 4096]).with_need("zone=d"),
            _ => Item::sized([65_000 + number, 4096]),
        };
        for number in 0..count {
            packer.insert(&[stuck(number).or_waiting()]).unwrap();
        }
        let before = packer.summary().moves;
        let mut rng = fastrand::Rng::with_seed(1);
        let mut ids: Vec<_> = packer.placements().take(case.items.len()).map(|each| each.item).collect();
        let ((), seconds) = timed(|| {
            for at in std::iter::repeat_with(|| rng.usize(..case.items.len())).take(20_000) {
                packer.remove(&[ids[at].into()]).unwrap();
                ids[at] = packer.insert(&case.items[at..=at]).unwrap().placements[0].item;
            }
        });
        row!(count, format!("{:.1}", seconds * 1e6 / 40_000.0), packer.summary().moves - before);
    }
}
