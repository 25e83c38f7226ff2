//! How well a fleet places items, and how few moves it plans.

use fastrand::Rng;

use crate::{
    packing::{Host, Resource, Rule, Settings},
    policy::{Change, Fleet, FleetGoal, Item, RepackOptions},
    solver::{Effort, Halt},
};

fn settings(resources: &[&str]) -> Settings {
    Settings::for_hosts(&Vec::from_iter(resources.iter().map(|&name| Resource::new(name, 0)))).unwrap()
}

#[test]
fn a_mixed_fleet_ends_near_its_bound_with_no_move() {
    let shapes = [([16, 64], 72), ([32, 64], 118), ([32, 256], 200), ([64, 256], 290)];
    let host = |number: usize| {
        let ([cpu, memory], cost) = shapes[number % 4];
        Host::new(format!("m{number}"), [cpu * 10, memory * 10]).with_cost(cost, 0)
    };
    let fleet =
        Fleet::new(settings(&["cpu", "memory"]).with_max_moves(0)).with_hosts((0..300).map(host).collect());
    let mut packer = fleet.packer().unwrap();
    let mut rng = Rng::with_seed(1);
    for _ in 0..3000 {
        let cpu = rng.u64(4..40);
        packer.insert(&[Item::sized([cpu, cpu * [1, 2, 4, 4, 8][rng.usize(..5)]])]).unwrap();
    }
    let costs = packer.summary().costs.unwrap();
    assert!(costs.cost * 100 <= costs.lower_bound * 110, "{costs:?}");
}

/// Twelve hosts with four resources, and small items of all shapes that fill 88% of each.
fn tight() -> (Fleet, Vec<Item>) {
    let mut rng = Rng::with_seed(1);
    let mut hosts = Vec::new();
    let mut items = Vec::new();
    for number in 0..12 {
        let mut size = || 10f64.powf(1.0 + 2.5 * rng.f64()) as u64;
        let sizes = Vec::from_iter((0..80).map(|_| [size(), size(), size(), size()]));
        let capacity = [0, 1, 2, 3].map(|at| sizes.iter().map(|each| each[at]).sum::<u64>() * 100 / 88);
        hosts.push(Host::new(format!("h{number}"), capacity));
        items.extend(sizes.into_iter().map(Item::sized));
    }
    (Fleet::new(settings(&["a", "b", "c", "d"])).with_hosts(hosts), items)
}

#[test]
fn a_tight_fleet_takes_all_of_its_items_in_a_list_and_in_one_insert() {
    let (fleet, items) = tight();
    for goal in [FleetGoal::Cheapest, FleetGoal::Partial] {
        assert_eq!(
            fleet.pack(&items, goal, Effort::default(), &Halt::default()).unwrap().summary().waiting,
            0
        );
    }
    assert_eq!(fleet.packer().unwrap().insert(&items).unwrap().placements.len(), items.len());
}

#[test]
fn a_batch_plans_no_move_of_its_own_items() {
    let (fleet, items) = tight();
    let fleet = Fleet::new(fleet.settings.with_confirmed_moves(16).with_slack(1)).with_hosts(fleet.hosts);
    let mut packer = fleet.packer().unwrap();
    packer.insert(&items[..700]).unwrap();
    assert_eq!(packer.moves(), []);
}

#[test]
fn hosts_of_two_racks_drain_at_once_though_their_replicas_could_trade_racks() {
    let host = |name: &str| Host::new(name, [10]).with_label("rack", &name[..1]);
    let fleet = Fleet::new(settings(&["cpu"]))
        .with_hosts(["b1", "b2", "a1", "a2"].map(host).into())
        .with_rules(vec![Rule::new("db", 1).per("rack")]);
    for [first, second] in [["a1", "b1"], ["b1", "a1"]] {
        let mut packer = fleet.packer().unwrap();
        let replica = |size: u64, host: &str| Item::from(size).with_tag("db").on_host(host);
        packer.insert(&[replica(5, first), replica(4, second)]).unwrap();
        packer.apply(&Change::DrainHosts(vec!["a1".into(), "b1".into()])).unwrap();
        assert_eq!(packer.summary().moves, 2);
    }
}

#[test]
fn cheap_hosts_are_freed_beside_dear_ones() {
    let kind = |name: &str, size: u64, cost| Host::new(name, [size]).with_count(None).with_cost(cost, 4);
    let fleet =
        Fleet::new(settings(&["cpu"])).with_hosts(vec![kind("dear", 800, 983_200), kind("cheap", 8, 416)]);
    let mut items = Vec::from_iter((1..=16).map(|number| Item::from(1).on_host(format!("cheap#{number}"))));
    items.push(Item::from(800).on_host("dear#1"));
    assert_eq!(fleet.plan(&items, RepackOptions::default(), &Halt::default()).unwrap().freed.len(), 14);
}

#[test]
fn a_plan_moves_the_item_with_less_memory() {
    let hosts = ["x", "y"].map(|name| Host::new(name, [8, 64]));
    let fleet = Fleet::new(settings(&["cpu", "memory"])).with_hosts(hosts.into());
    let items = [Item::sized([1, 48]).on_host("x"), Item::sized([4, 2]).on_host("y")];
    let plan = fleet.plan(&items, RepackOptions::default(), &Halt::default()).unwrap();
    assert_eq!(plan.freed, ["y".into()]);
}

#[test]
fn the_first_half_of_a_plan_frees_about_half_of_its_hosts() {
    let mut rng = Rng::with_seed(1);
    let hosts = (0..40).map(|number| Host::new(format!("h{number}"), [100 + number]));
    let items =
        Vec::from_iter((0..320).map(|at| Item::from(rng.u64(5..12)).on_host(format!("h{}", at % 40))));
    let fleet = Fleet::new(settings(&["cpu"])).with_hosts(hosts.collect());
    let plan = fleet.plan(&items, RepackOptions::default(), &Halt::default()).unwrap();
    let saved_by_half = plan.cost_before - plan.cost_within(plan.transfers.len() / 2);
    assert!(3 * saved_by_half >= plan.cost_before - plan.costs.cost, "{saved_by_half} of {:?}", plan.costs);
}
