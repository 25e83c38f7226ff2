//! Work that must not grow faster than its input.

use packlog::{Change, Fleet, Host, HostUpdate, Item, Packer, Report, Rule, Settings};

use crate::{
    fleet_inputs::Case,
    report::{header, quantile, row, timed},
};

/// Hosts that differ by up to `spread` thousandths, with ten items for each.
fn loaded(hosts: usize, spread: u64) -> (Case, Packer) {
    let case = Case::drawn(3, hosts, 10 * hosts, 4, spread);
    let mut packer = case.fleet().packer().unwrap();
    for item in case.items.chunks(1) {
        packer.insert(item).unwrap();
    }
    (case, packer)
}

fn seconds_of(packer: &mut Packer, change: Change) -> f64 {
    timed(|| _ = packer.apply(&change).unwrap()).1
}

fn replicas_in_one_batch(scale: usize) -> f64 {
    let fleet = Fleet::new(Settings::new(100)).with_rules(vec![Rule::new("web", 1)]);
    let replica = |number: usize| Item::from(1 + number as u64 % 40).with_tag("web");
    seconds_of(&mut fleet.packer().unwrap(), Change::Insert((0..20 * scale).map(replica).collect()))
}

fn sync(hosts: usize) -> f64 {
    let (case, mut packer) = loaded(hosts, 30);
    let mut items = Vec::from_iter(
        case.items
            .iter()
            .zip(packer.placements())
            .map(|(item, place)| item.clone().on_host(place.host.unwrap())),
    );
    items[0] = Item::sized([50, 50]).with_key("new").on_host("m0");
    seconds_of(&mut packer, Change::Sync(Report::new(items)))
}

fn lose(hosts: usize) -> f64 {
    let mut packer = loaded(hosts, 30).1;
    let host = packer.placements().next().unwrap().host.unwrap();
    seconds_of(&mut packer, Change::LoseHosts(vec![host.to_string()]))
}

fn label(hosts: usize) -> f64 {
    seconds_of(
        &mut loaded(hosts, 30).1,
        Change::SetHosts(vec![HostUpdate::new("m0").with_label("owner", "a")]),
    )
}

fn idle_rule(hosts: usize) -> f64 {
    seconds_of(&mut loaded(hosts, 30).1, Change::AddRules(vec![Rule::new("unused", 1)]))
}

/// The median of eleven questions, each after a write. An earlier one has been asked before.
fn asked(hosts: usize, ask: impl Fn(&Packer)) -> f64 {
    let mut packer = loaded(hosts, 0).1;
    ask(&packer);
    let after_a_write = |_| {
        packer.insert(&[Item::sized([50, 50])]).unwrap();
        timed(|| ask(&packer)).1
    };
    quantile(&mut Vec::from_iter((0..11).map(after_a_write)), 0.5)
}

fn dry_run(hosts: usize) -> f64 {
    asked(hosts, |packer| _ = packer.preview(&Change::Insert(vec![Item::sized([500, 500])])).unwrap())
}

fn why(hosts: usize) -> f64 {
    asked(hosts, |packer| _ = packer.why(&"job7".into()).unwrap())
}

/// The slowest of a hundred inserts and removals, in a full fleet where two items wait for each host.
fn beside_waiting_items(hosts: usize) -> f64 {
    let mut case = Case::drawn(3, hosts, 5 * hosts, 4, 0);
    case.hosts = Vec::from_iter((0..hosts).map(|number| Host::new(format!("m{number}"), [16_000, 64_000])));
    let mut rng = fastrand::Rng::with_seed(1);
    let mut item = || Item::sized([rng.u64(1000..6000), rng.u64(4000..24_000)]).or_waiting();
    let mut packer = case.fleet().packer().unwrap();
    while packer.summary().waiting < 2 * hosts as u64 {
        packer.insert(&Vec::from_iter((0..hosts).map(|_| item()))).unwrap();
    }
    let placed = Vec::from_iter(packer.placements().take(50).map(|place| place.item));
    let changes =
        placed.into_iter().flat_map(|id| [Change::Insert(vec![item()]), Change::Remove(vec![id.into()])]);
    changes.map(|change| seconds_of(&mut packer, change)).fold(0.0, f64::max)
}

pub fn at_ten_times_the_size() {
    type Work = fn(usize) -> f64;
    let works: [(&str, usize, Work); 8] = [
        ("a batch under one `max 1` rule, of 20 times as many items", 100, replicas_in_one_batch),
        ("`sync`", 100, sync),
        ("`hosts lose`", 100, lose),
        ("an unused label", 100, label),
        ("a rule that no item has", 100, idle_rule),
        ("a dry run", 1000, dry_run),
        ("`why`", 1000, why),
        ("the slowest change while twice as many items wait", 1000, beside_waiting_items),
    ];
    header(&["work", "hosts", "ms", "with ten times as many", "times as long"]);
    for (name, hosts, work) in works {
        let [small, large] = [hosts, 10 * hosts].map(work);
        let [small_ms, large_ms] = [small, large].map(|seconds| format!("{:.2}", seconds * 1e3));
        row!(name, hosts, small_ms, large_ms, format!("{:.1}", large / small));
    }
}
