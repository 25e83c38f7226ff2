//! Needs and rules. The random histories and the brute force of `fleets` have them too.

use super::fleets::{kind, on, world_of};
use crate::{
    packing::{Cause, Host, RefusalKind, Rule, Settings},
    policy::{Change, Hindrance, HostUpdate, Item, Packer, Reconfiguration, Target},
};

fn in_zone(name: &str, capacity: u64, zone: &str) -> Host {
    Host::new(name, [capacity]).with_label("zone", zone)
}

fn limit_moves(moves: Option<u32>) -> Change {
    Change::Configure(Reconfiguration::default().with_max_moves(moves))
}

#[test]
fn replicas_stay_apart_in_a_store_with_one_capacity_and_the_bound_knows_it() {
    let mut packer = Packer::new(Settings::new(100)).unwrap();
    packer.insert(&vec![Item::from(1).with_tag("web"); 9]).unwrap();
    assert!(packer.summary().bins == 1 && !packer.packing().is_a_fleet());
    assert_eq!(packer.apply(&Change::AddRules(vec![Rule::new("*", 2)])).unwrap().transfers.len(), 7);
    assert_eq!((packer.summary().bins, packer.summary().lower_bound, packer.summary().unsound), (5, 5, 0));
    packer.apply(&Change::RemoveRules(vec![Rule::new("*", 0)])).unwrap();
    packer.insert(&[1.into()]).unwrap();
    assert!(packer.summary().lower_bound == 1 && !packer.packing().is_a_fleet());
}

#[test]
fn a_replica_leaves_the_only_zone_that_a_newcomer_may_use() {
    // Its own host is too small for the newcomer, and the one that suits is empty.
    let mut world = world_of(vec![in_zone("a1", 2, "a"), in_zone("a2", 10, "a"), in_zone("b1", 2, "b")]);
    world.change(Change::AddRules(vec![Rule::new("db", 1).per("zone")]));
    world.change(Change::Insert(vec![on("a1", 2).with_tag("db")]));
    let outcome = world.change(Change::Insert(vec![Item::from(5).with_tag("db").with_need("zone=a")]));
    let hosts = [&outcome.transfers[0].to_host, &outcome.placements[0].host].map(Option::as_deref);
    assert_eq!(hosts, [Some("b1"), Some("a2")]);
}

#[test]
fn what_a_new_label_leaves_in_the_wrong_place_is_shown_and_then_mended() {
    let mut world = world_of(vec![in_zone("x", 10, "a"), in_zone("y", 10, "a")]);
    world.change(limit_moves(Some(0)));
    world.change(Change::Insert(vec![on("x", 1).with_key("db").with_need("zone=a")]));
    world.change(Change::SetHosts(vec![HostUpdate::new("x").with_label("zone", "b")]));
    assert!(world.packer.summary().unsound == 1 && world.packer.bins().next().unwrap().unsound);
    let why = world.packer.why(&"db".into()).unwrap().text;
    assert_eq!(
        why,
        "\"db\" is on host \"x\", although it needs zone=a; it would also fit the empty host \"y\""
    );
    assert_eq!((world.change(limit_moves(Some(1))).transfers.len(), world.packer.summary().unsound), (1, 0));
}

#[test]
fn why_and_a_refusal_count_each_host_under_its_first_obstacle() {
    let mut world = world_of(vec![
        in_zone("big", 10, "a"),
        in_zone("small", 1, "a"),
        in_zone("far", 10, "b").with_count(Some(1180)),
    ]);
    world.change(Change::AddRules(vec![Rule::new("web", 1)]));
    let web = |key: &str| Item::keyed(key, 2).with_tag("web").with_need("zone=a");
    world.change(Change::Insert(vec![web("first")]));
    let refusal = world.try_change(&Change::Insert(vec![web("second")])).unwrap_err();
    world.change(Change::Insert(vec![web("second").or_waiting()]));
    let why = world.packer.why(&"second".into()).unwrap();
    assert_eq!(
        why.text,
        "\"second\" waits, and needs 2: 1,180 hosts lack zone=a, 1 already holds a web, 1 has too little cpu"
    );
    assert!(refusal.blockers() == why.blockers && why.blockers[1].cause == Cause::Rule);
    world.change(Change::Insert(vec![on("far#1", 1).pinned()]));
    let why = world.packer.why(&Target::Host("big".into())).unwrap();
    assert_eq!(
        why.text,
        "host \"big\" stays in use: \"first\" fits no other host in use: 1 host lacks zone=a"
    );
}

#[test]
fn a_bound_that_rules_put_out_of_reach_is_not_pursued() {
    let mut world = world_of(vec![kind("k", 100, 1)]);
    let conflicts = (0..12).flat_map(|tag| {
        (0..tag).map(move |other| Rule::new(format!("t{tag}"), 0).beside(format!("t{other}")))
    });
    world.change(Change::AddRules(conflicts.collect()));
    for number in 0..60 {
        drop(world.change(Change::Insert(vec![Item::from(1).with_tag(format!("t{}", number % 12))])))
    }
    let summary = world.packer.summary();
    assert_eq!((summary.bins, summary.moves, summary.widened_by), (12, 0, Some(Hindrance::Rules)));
}

#[test]
fn the_bound_knows_that_needs_force_a_dear_host() {
    let mut world = world_of(vec![kind("plain", 10, 1), kind("gpu", 10, 9).with_label("model", "A10")]);
    world.change(Change::Insert(vec![Item::from(5).with_need("model=A10"); 8]));
    let costs = world.packer.summary().costs.unwrap();
    assert_eq!((costs.cost, costs.lower_bound), (36, 36));
}

#[test]
fn a_label_that_no_host_has_is_never_passed_over() {
    let mut world = world_of(vec![in_zone("x", 10, "a")]);
    let refusal = world.try_change(&Change::AddRules(vec![Rule::new("db", 1).per("zome")])).unwrap_err();
    assert!(refusal.to_string().contains("no host has that label"));
    for need in ["zome!=a", "zome=a", "zone=c"] {
        let outcome = world.change(Change::Insert(vec![Item::from(1).with_need(need).or_waiting()]));
        assert!(outcome.warnings[0].contains("no host has"), "{need}");
    }
    assert!(world.change(Change::Insert(vec![Item::from(1).with_need("zone!=b")])).warnings.is_empty());
    for item in
        [Item::from(1).with_need("zone"), Item::from(1).with_need("zone==a"), Item::from(1).with_tag("a b")]
    {
        assert_eq!(world.try_change(&Change::Insert(vec![item])).unwrap_err().kind(), RefusalKind::Invalid);
    }
}
