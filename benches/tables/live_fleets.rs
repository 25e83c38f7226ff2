//! Drawn fleets that take one change to a commit: what they cost, how much they move, and how long that takes.

use packlog::{Fleet, Host, Packer, Resource, Rule, Settings};

use crate::{
    fleet_inputs::Case,
    fleets::{live, moves_each},
    greedy::Greedy,
    report::{header, percent_above, row, timed},
};

/// Seeds, hosts and items.
const DRAWN: [(u64, usize, usize); 6] =
    [(2, 300, 2000), (7, 100, 3000), (3, 300, 10_000), (4, 2000, 6000), (5, 2000, 20_000), (8, 1000, 12_000)];

/// What became of a fleet.
struct Run {
    packer: Packer,
    seconds: f64,
    /// The mean of its cost over its lower bound, during the last quarter of the inserts.
    late_ratio: f64,
}

/// Inserts all items. After each, one is removed at random with the chance of `removes`.
fn churn(case: &Case, settings: Settings, removes: f64) -> Run {
    let fleet = Fleet::new(settings).with_hosts(case.hosts.clone()).with_rules(case.rules.clone());
    let mut packer = fleet.packer().unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    let mut ids = Vec::new();
    let mut ratios = Vec::new();
    let ((), seconds) = timed(|| {
        for item in case.items.chunks(1) {
            ids.push(packer.insert(item).unwrap().placements[0].item);
            if rng.f64() < removes {
                packer.remove(&[ids.swap_remove(rng.usize(..ids.len())).into()]).unwrap();
            }
            let costs = packer.summary().costs.unwrap();
            ratios.push(costs.cost as f64 / costs.lower_bound as f64);
        }
    });
    let late = &ratios[ratios.len() * 3 / 4..];
    Run { packer, seconds, late_ratio: late.iter().sum::<f64>() / late.len() as f64 }
}

fn above_its_bound(packer: &Packer) -> String {
    let costs = packer.summary().costs.unwrap();
    percent_above(costs.cost, costs.lower_bound)
}

/// The settings of a store whose bins are all like the first host.
fn with_a_capacity(case: &Case) -> Settings {
    let resources = case.resources.iter().zip(&case.hosts[0].capacity);
    Settings::for_resources(&Vec::from_iter(resources.map(|(name, &each)| Resource::new(name, each))))
        .unwrap()
}

pub fn mixed() {
    header(&[
        "hosts, items",
        "with",
        "above the bound",
        "moves",
        "with `--max-moves 0`",
        "the greedy",
        "µs an insert",
        "times that with a `--capacity`",
    ]);
    for (seed, hosts, items) in DRAWN {
        let drawn = || Case::drawn(seed, hosts, items, 4, 0);
        let plain_seconds = live(&Fleet::new(with_a_capacity(&drawn())), &drawn().items).1;
        for (name, case, removes) in [("", drawn(), 0.0), ("rules, removes", drawn().replicated(true), 0.3)] {
            let Run { packer, seconds, .. } = churn(&case, case.settings(), removes);
            let unmoved = churn(&case, case.settings().with_max_moves(0), removes).packer;
            let lower_bound = packer.summary().costs.unwrap().lower_bound;
            row!(
                format!("{hosts}, {items}"),
                name,
                above_its_bound(&packer),
                moves_each(&packer, items),
                above_its_bound(&unmoved),
                if name.is_empty() {
                    percent_above(Greedy::of(&case).cost, lower_bound)
                } else {
                    String::new()
                },
                format!("{:.1}", seconds * 1e6 / items as f64),
                format!("{:.1}", seconds / plain_seconds)
            );
        }
    }
}

/// What a larger budget buys, in the fleet that needs it most.
pub fn budgets() {
    header(&["`--move-budget`", "above the bound, in the mean of the last quarter", "moves"]);
    let case = Case::drawn(7, 100, 3000, 4, 0).replicated(true);
    for budget in ["0.3", "1", "2", "none"] {
        let run = churn(&case, case.settings().with_move_budget(budget.parse().unwrap()), 0.3);
        row!(
            budget,
            format!("{:.1}%", (run.late_ratio - 1.0) * 100.0),
            moves_each(&run.packer, case.items.len())
        );
    }
}

pub fn scaling() {
    header(&["hosts, items", "above the bound", "moves", "µs an insert"]);
    for (hosts, items) in [(1000, 10_000), (10_000, 100_000)] {
        let case = Case::drawn(5, hosts, items, 4, 0);
        let (packer, seconds) = live(&case.fleet(), &case.items);
        let insert = format!("{:.1}", seconds * 1e6 / items as f64);
        row!(format!("{hosts}, {items}"), above_its_bound(&packer), moves_each(&packer, items), insert);
    }
}

/// The same bins, stated in several ways.
pub fn equal_hosts() {
    header(&["items", "store", "bins", "moves", "times as slow"]);
    let mut rng = fastrand::Rng::with_seed(1);
    let narrow = Case {
        resources: vec!["size".into()],
        hosts: vec![Host::new("node", [1_000_000])],
        items: (0..20_000).map(|_| rng.u64(200_000..=350_000).into()).collect(),
        rules: Vec::new(),
    };
    for (items, case) in [("in two resources", Case::drawn(5, 2000, 20_000, 1, 0)), ("narrow", narrow)] {
        let kind = Host::new("node", case.hosts[0].capacity.to_vec()).with_count(None);
        let plain = with_a_capacity(&case);
        let mut plain_seconds = None;
        for (name, fleet) in [
            ("a `--capacity`", Fleet::new(plain.clone())),
            ("one endless kind", Fleet::new(case.settings()).with_hosts(vec![kind])),
            ("a rule that binds nothing", Fleet::new(plain.clone()).with_rules(vec![Rule::new("unused", 1)])),
            ("a headroom of a millionth", Fleet::new(plain.with_headroom_millionths(1))),
        ] {
            let (packer, seconds) = live(&fleet, &case.items);
            let slower = format!("{:.1}", seconds / *plain_seconds.get_or_insert(seconds));
            row!(items, name, packer.summary().bins, moves_each(&packer, case.items.len()), slower);
        }
    }
}
