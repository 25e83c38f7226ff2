//! Fleets that are paid for: an even load, and room for a loss.

use std::{collections::HashMap, path::Path};

use fastrand::Rng;
use packlog::{
    Change, Effort, Fleet, FleetGoal, Goal, Halt, Host, Item, Packer, RepackOptions, Report, Rule, Settings,
};

use crate::{
    fleet_inputs::Case,
    report::{header, processor_time, row, timed},
};

/// One each five minutes.
const REPORTS: usize = 288;

fn fleet_with(case: &Case, settings: Settings) -> Fleet {
    Fleet::new(settings).with_hosts(case.hosts.clone()).with_rules(case.rules.clone())
}

/// For each report, each machine's load in thousandths of a core. It follows the sun, with noise and bursts of an hour.
/// At noon the machines use about `peak` of all cores.
fn loads_of_a_day(case: &Case, peak: f64, seed: u64) -> Vec<Vec<u64>> {
    let mut rng = Rng::with_seed(seed);
    let total = |sizes: &mut dyn Iterator<Item = u64>| sizes.sum::<u64>() as f64;
    let cores = total(&mut case.hosts.iter().map(|host| host.capacity[0])) / 4.0;
    let mean = peak * cores / total(&mut case.items.iter().map(|item| item.all_sizes()[0]));
    let mut day = vec![Vec::new(); REPORTS];
    for item in &case.items {
        let own_level = mean * (0.2 + 1.6 * rng.f64());
        let noon = 0.5 + 0.15 * (rng.f64() - 0.5);
        let mut burst_left = 0;
        for (report, loads) in day.iter_mut().enumerate() {
            let sun = 0.7 + 0.3 * ((report as f64 / REPORTS as f64 - noon) * std::f64::consts::TAU).cos();
            burst_left = if rng.u32(..500) == 0 { 12 } else { u32::saturating_sub(burst_left, 1) };
            let used = own_level * sun * (0.85 + 0.3 * rng.f64()) * if burst_left > 0 { 2.5 } else { 1.0 };
            loads.push((1000.0 * item.all_sizes()[0] as f64 * used.min(1.0)) as u64);
        }
    }
    day
}

/// The machines and hosts that a balancer hears of, and acts on.
#[derive(Clone)]
struct Estate<'a> {
    case: &'a Case,
    host_of: Vec<usize>,
    sizes: Vec<[u64; 3]>,
}

impl Estate<'_> {
    fn on(&self, host: usize) -> impl Iterator<Item = usize> {
        (0..self.host_of.len()).filter(move |&item| self.host_of[item] == host)
    }

    fn share(&self, host: usize, more: [u64; 3]) -> f64 {
        let share = |at: usize| {
            let load: u64 = self.on(host).map(|item| self.sizes[item][at]).sum();
            (load + more[at]) as f64 / self.case.hosts[host].capacity[at] as f64
        };
        (0..3).map(share).fold(0.0, f64::max)
    }

    fn hot_hosts(&self) -> Vec<usize> {
        (0..self.case.hosts.len()).filter(|&host| self.share(host, [0; 3]) > 1.0).collect()
    }

    fn keeps_the_rules(&self, item: usize, host: usize) -> bool {
        let has = |item: usize, rule: &Rule| self.case.items[item].traits.tags().contains(&rule.tag);
        self.case.rules.iter().filter(|rule| has(item, rule)).all(|rule| {
            let label = |host: usize| rule.per.as_ref().map(|label| &self.case.hosts[host].labels[label]);
            let is_near = |other: usize| other == host || (rule.per.is_some() && label(other) == label(host));
            let rivals = (0..self.host_of.len()).filter(|&other| other != item && has(other, rule));
            rivals.filter(|&other| is_near(self.host_of[other])).count() < rule.max as usize
        })
    }

    /// The greedy: the busiest machine of a hot host goes to the coolest host, until that is down to 85%.
    fn relieve(&mut self) -> usize {
        const GOAL: f64 = 0.85;
        let mut moves = 0;
        for hot in self.hot_hosts() {
            let mut items = Vec::from_iter(self.on(hot));
            items.sort_by_key(|&item| std::cmp::Reverse(self.sizes[item][2]));
            for item in items {
                if self.share(hot, [0; 3]) <= GOAL {
                    break;
                }
                let others =
                    (0..self.case.hosts.len()).filter(|&to| to != hot && self.keeps_the_rules(item, to));
                let coolest = others
                    .map(|to| (self.share(to, self.sizes[item]), to))
                    .min_by(|a, b| a.0.total_cmp(&b.0));
                if let Some((_, to)) = coolest.filter(|&(share, _)| share <= 1.0) {
                    self.host_of[item] = to;
                    moves += 1;
                }
            }
        }
        moves
    }

    fn report_to(&mut self, packer: &mut Packer) -> usize {
        let item = |at: usize| {
            let mut item =
                self.case.items[at].clone().on_host(self.case.hosts[self.host_of[at]].name.clone());
            item.sizes = self.sizes[at].into();
            item
        };
        let report = Report::new((0..self.sizes.len()).map(item).collect()).with_traits();
        let transfers = &packer.apply(&Change::Sync(report)).unwrap().transfers;
        for step in transfers {
            self.host_of[step.item.0 as usize - 1] = step.to.0 as usize - 1;
        }
        transfers.len()
    }

    /// The moves that `balance` makes, and how often a report has a host over its limit.
    fn live_through(
        mut self,
        day: &[Vec<u64>],
        mut balance: impl FnMut(&mut Self) -> usize,
    ) -> (usize, usize) {
        let mut moves = 0;
        let mut hot = 0;
        for loads in day {
            for (sizes, &load) in self.sizes.iter_mut().zip(loads) {
                sizes[2] = load;
            }
            hot += self.hot_hosts().len();
            moves += balance(&mut self);
        }
        (moves, hot)
    }
}

/// `private`, with a measured load as a third resource.
pub fn day(data: &Path) {
    header(&["load at noon", "seed", "moves", "hosts over their limit", "the greedy's moves", "its hosts"]);
    let mut case = Case::of_folder(data, "private");
    case.resources.push("load".into());
    for host in &mut case.hosts {
        host.capacity.push(host.capacity[0] * 1000 / 4);
    }
    let places: HashMap<_, _> = case.hosts.iter().map(|host| Some(host.name.clone())).zip(0..).collect();
    let estate = Estate {
        case: &case,
        host_of: case.items.iter().map(|item| places[&item.host]).collect(),
        sizes: case.items.iter().map(|item| [item.all_sizes()[0], item.all_sizes()[1], 0]).collect(),
    };
    for peak in [0.6, 0.7, 0.8] {
        for seed in 1..=3 {
            let day = loads_of_a_day(&case, peak, seed);
            let mut packer = fleet_with(&case, case.settings().with_move_cost(1)).packer().unwrap();
            let (moves, hot) = estate.clone().live_through(&day, |estate| estate.report_to(&mut packer));
            let (greedy_moves, greedy_hot) = estate.clone().live_through(&day, Estate::relieve);
            row!(format!("{:.0}%", 100.0 * peak), seed, moves, hot, greedy_moves, greedy_hot);
        }
    }
}

/// `plan --goal even`, after hosts were added.
pub fn even(data: &Path) {
    header(&["fleet", "hosts added", "fullest", "lower bound", "moves", "s"]);
    for (name, added) in [("private", 4), ("private", 12), ("bytedance", 0), ("bytedance", 10)] {
        let mut case = Case::of_folder(data, name);
        let largest = case.hosts.iter().max_by_key(|host| host.capacity.clone()).unwrap().clone();
        for number in 0..added {
            let host = Host::new(format!("new{number}"), largest.capacity.clone()).with_cost(largest.cost, 0);
            case.hosts.push(host.with_label("rack", format!("r{}", 1 + number % 3)));
        }
        let fleet = fleet_with(&case, case.settings().with_goal(Goal::Even).with_move_cost(1));
        let (plan, seconds) =
            timed(|| fleet.plan(&case.items, RepackOptions::default(), &Halt::default()).unwrap());
        let shares = plan.after.shares().unwrap();
        let [fullest, least] =
            [shares.fullest, shares.lower_bound].map(|share| format!("{:.1}%", share as f64 / 1e4));
        row!(name, added, fullest, least, plan.transfers.len(), format!("{seconds:.1}"));
    }
}

pub fn survival(data: &Path) {
    header(&["work", "result", "s"]);
    let mut case = Case::of_folder(data, "private");
    for rule in &mut case.rules {
        rule.soft = rule.per.is_some();
    }
    let mut packer =
        fleet_with(&case, case.settings().with_survive("rack").with_move_cost(1)).packer().unwrap();
    packer.insert(&case.items).unwrap();
    let (admitted, seconds) =
        timed(|| (0..).take_while(|_| packer.insert(&[Item::sized([8, 32])]).is_ok()).count());
    let stranded = ["r1", "r2", "r3"].map(|rack| {
        packer.preview(&Change::LoseWhere(vec![format!("rack={rack}")])).unwrap().0.stranded.len()
    });
    let result = format!(
        "{admitted} with {} moves; the loss of each rack strands {stranded:?}",
        packer.summary().moves
    );
    row!("machines of 8,32 that `private` admits", result, format!("{seconds:.1}"));

    let case = Case::of_folder(data, "bytedance");
    let fleet = fleet_with(&case, case.settings().with_survive("host").with_move_cost(1));
    let (plan, seconds) =
        timed(|| fleet.plan(&case.items, RepackOptions::default(), &Halt::default()).unwrap());
    assert!(plan.after.survival().unwrap().holds());
    let result = format!("{} hosts, with {} moves", plan.after.summary().bins, plan.transfers.len());
    row!("`plan` of `bytedance`", result, format!("{seconds:.1}"));

    let items = Case::of_folder_unplaced(data, "bytedance").items;
    let (packed, seconds) =
        timed(|| fleet.pack(&items, FleetGoal::Cheapest, Effort::default(), &Halt::default()).unwrap());
    row!("`pack` of `bytedance`", format!("{} hosts", packed.summary().bins), format!("{seconds:.1}"));
}

/// Single inserts into 1,000 hosts, until they are half full.
pub fn speed() {
    header(&["goal", "survive", "µs an insert", "times as long"]);
    let case = Case::drawn(1, 1000, 12_000, 4, 0);
    let items = &case.items[..9000];
    for goal in [Goal::Even, Goal::Cheapest] {
        let mut without = None;
        for survive in ["none", "host", "zone"] {
            let mut packer =
                fleet_with(&case, case.settings().with_goal(goal).with_survive(survive)).packer().unwrap();
            let ((), seconds) = processor_time(|| {
                for item in items.chunks(1) {
                    packer.insert(item).unwrap();
                }
            });
            let ratio = seconds / *without.get_or_insert(seconds);
            row!(goal, survive, format!("{:.0}", 1e6 * seconds / items.len() as f64), format!("{ratio:.1}"));
        }
    }
}
