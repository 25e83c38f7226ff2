//! What a refusal and a lower bound claim is true.

use fastrand::Rng;

use super::{
    fleets::{cheapest, on, world_of},
    world::settings,
};
use crate::{
    packing::{Host, ItemId, Rule},
    policy::{Change, Fleet, FleetGoal, Item, RepackOptions},
    solver::{Effort, Halt},
};

const PROVEN: &str = "it is proven that no moves would help";

fn in_zone(name: &str) -> Host {
    Host::new(name, [10]).with_label("zone", &name[..1])
}

#[test]
fn a_refusal_says_whether_it_is_proven() {
    let mut world = world_of(["a1", "a2", "b1"].map(in_zone).into());
    world.change(Change::AddRules(vec![Rule::new("db", 1).per("zone")]));
    world.change(Change::Insert(vec![on("a1", 6).with_tag("db"), on("a2", 6), on("b1", 6).with_tag("db")]));
    let mut is_proven = |change: Change| world.try_change(&change).unwrap_err().to_string().contains(PROVEN);
    assert!(is_proven(Change::Insert(vec![11.into()])));
    assert!(is_proven(Change::Insert(vec![Item::from(1).with_need("zone=c")])));
    assert!(is_proven(Change::Insert(vec![Item::from(1).with_tag("db")])));
    assert!(is_proven(Change::Insert(vec![5.into(), 4.into(), 4.into()])));
    assert!(is_proven(Change::DrainHosts(vec!["b1".into()])));
    // True too, but no count shows it.
    assert!(!is_proven(Change::Insert(vec![5.into()])));
}

#[test]
fn no_refusal_is_called_proven_where_brute_force_finds_room() {
    let mut proven = 0;
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let mut world = world_of(["a1", "a2", "b1"].map(in_zone).into());
        world.change(Change::Configure(crate::policy::Reconfiguration::default().with_max_moves(Some(0))));
        world.change(Change::AddRules(vec![Rule::new("db", 2).per("zone")]));
        let refusal = std::iter::repeat_with(|| {
            let item = Item::from(rng.u64(3..8));
            let item = if rng.bool() { item.with_tag("db") } else { item };
            world.try_change(&Change::Insert(vec![item.clone()])).err().map(|refusal| (item, refusal))
        });
        let (item, refusal) = refusal.flatten().next().unwrap();
        if refusal.to_string().contains(PROVEN) {
            proven += 1;
            let items = Vec::from_iter(world.packer.placements().chain([item.placement(ItemId(99))]));
            let bins = world.bins();
            world.items.clear();
            assert_eq!(cheapest(&mut world, &items, &bins), None, "seed {seed}");
        }
    }
    assert!((30..270).contains(&proven), "{proven}");
}

/// Five small items that exclude each other in pairs, and one that excludes only the first.
fn in_conflict() -> (Fleet, Vec<Item>) {
    let pairs = (0..5).flat_map(|first| (0..first).map(move |second| (first, second))).chain([(5, 0)]);
    let rules = pairs.map(|(first, second)| Rule::new(format!("t{first}"), 0).beside(format!("t{second}")));
    let fleet = Fleet::new(settings(1)).with_hosts(vec![Host::new("bin", [100]).with_count(None)]);
    (fleet.with_rules(rules.collect()), (0..6).map(|at| Item::from(1).with_tag(format!("t{at}"))).collect())
}

#[test]
fn items_that_exclude_each_other_prove_a_host_each_until_one_leaves() {
    let (fleet, items) = in_conflict();
    let mut packer = fleet.pack(&items, FleetGoal::Cheapest, Effort::default(), &Halt::default()).unwrap();
    assert_eq!((packer.summary().bins, packer.summary().lower_bound), (5, 5));
    assert_eq!(*packer.packing().fleet().unwrap().exclusive, [1, 2, 3, 4, 5].map(ItemId));
    assert!(!packer.packing().clone().set_exclusive(&[2, 6].map(ItemId)));
    packer.remove(&[ItemId(2).into()]).unwrap();
    assert!(packer.summary().lower_bound <= 4);

    let apart =
        Vec::from_iter(items.into_iter().zip(1..).map(|(item, at)| item.on_host(format!("bin#{at}"))));
    let plan = fleet.plan(&apart, RepackOptions::default(), &Halt::default()).unwrap();
    assert_eq!((plan.costs.cost, plan.costs.lower_bound), (5, 5));
}

#[test]
fn a_resize_takes_the_room_that_another_of_its_request_frees() {
    let mut world = world_of(vec![Host::new("x", [10, 10])]);
    world.change(Change::Insert(["a", "b"].map(|key| Item::sized([1, 5]).with_key(key)).into()));
    let resize =
        |a: [u64; 2], b: [u64; 2]| Change::Resize(vec![("a".into(), a.into()), ("b".into(), b.into())]);
    world.change(resize([1, 8], [8, 2]));
    // Each waits for the other, though both would fit in the end.
    let refusal = world.try_change(&resize([8, 2], [1, 8])).unwrap_err().to_string();
    assert!(refusal.contains("that is not proven"), "{refusal}");
}
