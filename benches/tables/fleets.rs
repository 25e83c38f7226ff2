//! Fleets of real hosts, packed once, planned, and live.

use std::path::Path;

use packlog::{Effort, Fleet, FleetGoal, Halt, Host, Item, Packer, RepackOptions, Resource, Settings};

use crate::{
    fleet_inputs::Case,
    report::{header, row, timed},
};

pub fn cost(packer: &Packer) -> u64 {
    packer.summary().costs.unwrap().cost
}

/// `cost (lower bound)`, with the costs' decimals.
pub fn costs(packer: &Packer) -> String {
    let costs = packer.summary().costs.unwrap();
    let [cost, least] =
        [costs.cost, costs.lower_bound].map(|units| units as f64 / 10f64.powi(costs.decimals as i32));
    format!("{cost:.0} ({least:.0})")
}

pub fn pack(case: &Case, goal: FleetGoal) -> (Packer, f64) {
    timed(|| case.fleet().pack(&case.items, goal, Effort::default(), &Halt::default()).unwrap())
}

/// Inserts the items one to a commit.
pub fn live(fleet: &Fleet, items: &[Item]) -> (Packer, f64) {
    let mut packer = fleet.packer().unwrap();
    let ((), seconds) = timed(|| {
        for item in items.chunks(1) {
            packer.insert(item).unwrap();
        }
    });
    (packer, seconds)
}

pub fn moves_each(packer: &Packer, changes: usize) -> String {
    format!("{:.2} each", packer.summary().moves as f64 / changes as f64)
}

pub fn bytedance(data: &Path) {
    header(&["work", "cost (lower bound)", "moves", "seconds"]);
    let case = Case::of_folder(data, "bytedance");
    let (plan, seconds) =
        timed(|| case.fleet().plan(&case.items, RepackOptions::default(), &Halt::default()).unwrap());
    row!("`plan` on `bytedance`", costs(&plan.after), plan.transfers.len(), format!("{seconds:.2}"));
}

pub fn cloud(data: &Path) {
    header(&["work", "cost (lower bound)", "moves", "seconds"]);
    let case = Case::read(data, "cloud", Some("real/alibaba_2023_pods.csv"));
    let (packed, seconds) = pack(&case, FleetGoal::Cheapest);
    row!("`pack` on `cloud`", costs(&packed), "", format!("{seconds:.2}"));
    let (packer, seconds) = live(&case.fleet(), &case.items);
    row!("`cloud`, live", costs(&packer), moves_each(&packer, case.items.len()), format!("{seconds:.2}"));
}

pub fn even_disks() {
    header(&["files", "shares", "files on a disk", "seconds"]);
    let mut rng = fastrand::Rng::with_seed(1);
    let disks = (0..12)
        .map(|number| Host::new(format!("disk{number}"), [[4, 8, 18][number % 3] * 1_000_000_000_000]));
    let fleet =
        Fleet::new(Settings::for_hosts(&[Resource::new("size", 0)]).unwrap()).with_hosts(disks.collect());
    let files: Vec<Item> = (0..200_000).map(|_| (2f64.powf(10.0 + 22.0 * rng.f64()) as u64).into()).collect();
    let (packer, seconds) =
        timed(|| fleet.pack(&files, FleetGoal::Even, Effort::default(), &Halt::default()).unwrap());
    let hosts = packer.hosts();
    let shares = || hosts.iter().map(|each| 100.0 * each.bins[0].load as f64 / each.host.capacity[0] as f64);
    let counts = || hosts.iter().map(|each| each.bins[0].items);
    let shares = format!("{:.5}% to {:.5}%", shares().fold(100.0, f64::min), shares().fold(0.0, f64::max));
    row!(
        files.len(),
        shares,
        format!("{} to {}", counts().min().unwrap(), counts().max().unwrap()),
        format!("{seconds:.2}")
    );
}

fn peak_mebibytes() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() >> 10
}

/// Run it alone for a true peak of memory.
pub fn large() {
    header(&[
        "5,000 hosts",
        "an insert, µs",
        "cost before `plan`",
        "after",
        "moves",
        "seconds to load and plan",
        "peak MiB",
    ]);
    for (name, kinds, spread) in [("all alike", 1, 0), ("all a little different", 1, 30)] {
        let case = Case::drawn(6, 5000, 150_000, kinds, spread);
        let (_, live_seconds) = live(&case.fleet(), &case.items);
        // Where a scheduler that spreads would have put them.
        let spread = pack(&case, FleetGoal::Even).0.placements();
        let items: Vec<Item> = case
            .items
            .iter()
            .zip(spread)
            .map(|(item, place)| item.clone().on_host(place.host.unwrap()))
            .collect();
        let (plan, seconds) =
            timed(|| case.fleet().plan(&items, RepackOptions::default(), &Halt::default()).unwrap());
        let insert = format!("{:.1}", live_seconds * 1e6 / items.len() as f64);
        row!(
            name,
            insert,
            plan.cost_before / 1000,
            costs(&plan.after),
            plan.transfers.len(),
            format!("{seconds:.1}"),
            peak_mebibytes()
        );
    }
}
