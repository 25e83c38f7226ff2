//! What becomes of the items of a lost host.

use super::{
    fleets::{on, world_of},
    world::World,
};
use crate::{
    packing::{Cause, Host, MoveId},
    policy::{Change, Item, Reconfiguration, Report, Target},
};

/// Hosts x, y and z of 12, with `a` of 4 and `b` of 8 on x, and 8 on each of the others.
fn fleet(settings: Reconfiguration) -> World {
    let mut world = world_of(["x", "y", "z"].map(|name| Host::new(name, [12])).into());
    world.change(Change::Configure(settings.with_slack(9)));
    let items = [("a", "x", 4), ("b", "x", 8), ("c", "y", 8), ("d", "z", 8)];
    world.change(Change::Insert(items.map(|(key, host, size)| on(host, size).with_key(key).pinned()).into()));
    world
}

fn lose_x() -> Change {
    Change::LoseHosts(vec!["x".into()])
}

fn host_of(world: &World, key: &str) -> Option<String> {
    world.packer.locate(&key.into()).unwrap().host.map(|host| host.to_string())
}

#[test]
fn a_loss_uses_the_headroom_tells_what_is_stranded_and_restores_the_headroom_later() {
    let mut world = fleet(Reconfiguration::default().with_headroom_millionths(250_000));
    let outcome = world.change(lose_x());
    assert_eq!(host_of(&world, "a").as_deref(), Some("y"));
    assert_eq!(Vec::from_iter(outcome.stranded.iter().map(|item| item.key.as_deref())), [Some("b")]);
    assert!(outcome.warnings[0].starts_with("\"b\" is left with no host"), "{:?}", outcome.warnings);

    world.change(Change::Insert(vec![Item::keyed("new", 3).or_waiting()]));
    let blockers = world.packer.why(&"new".into()).unwrap().blockers;
    assert!(
        blockers.iter().any(|blocker| (blocker.cause, blocker.hosts) == (Cause::Headroom, 1)),
        "{blockers:?}"
    );

    world.change(Change::Unpin(vec!["a".into()]));
    world.change(Change::AddHosts(vec![Host::new("w", [40])]));
    assert_eq!(["a", "b"].map(|key| host_of(&world, key).unwrap()), ["w", "w"]);
}

#[test]
fn where_moves_are_confirmed_an_item_has_no_host_until_its_restart_is_done() {
    let mut world = fleet(Reconfiguration::default().with_confirms(true));
    let outcome = world.change(lose_x());
    assert!(outcome.placed.is_empty() && outcome.progress.unwrap().begun[0].transfer.is_restart());
    assert_eq!((host_of(&world, "a"), outcome.stranded.len()), (None, 1));
    assert!(world.packer.why(&"a".into()).unwrap().text.contains("is being started on host \"y\""));
    world.change(Change::Done(vec![MoveId(1)]));
    assert_eq!(host_of(&world, "a").as_deref(), Some("y"));

    let later = world.change(Change::AddHosts(vec![Host::new("w", [12])]));
    assert_eq!(later.progress.unwrap().begun[0].transfer.key.as_deref(), Some("b"));
}

#[test]
fn a_restart_that_fails_three_times_leaves_its_item_stranded_until_it_is_moved() {
    let mut world = fleet(Reconfiguration::default().with_confirms(true));
    world.change(lose_x());
    let last = (1..=3).map(|id| world.change(Change::Failed(vec![MoveId(id)]))).collect::<Vec<_>>().remove(2);
    assert_eq!((last.stranded[0].key.as_deref(), world.flights.len()), (Some("a"), 0));
    world.change(Change::Move("a".into(), Target::Host("z".into())));
    assert!(world.flights[&MoveId(4)].is_restart());
}

#[test]
fn a_report_may_name_a_lost_host_until_that_is_back() {
    let mut world = fleet(Reconfiguration::default().with_confirms(true));
    let items = [("a", "x", 4), ("b", "x", 8), ("c", "y", 8), ("d", "z", 8)];
    let late = Change::Sync(Report::new(items.map(|(key, host, size)| on(host, size).with_key(key)).into()));
    world.change(lose_x());
    let outcome = world.change(late.clone());
    assert!(outcome.events.is_empty() && outcome.warnings[0].contains("\"x\", which is lost"));
    world.change(Change::Done(vec![MoveId(1)]));
    assert!(world.change(late.clone()).events.is_empty());

    world.change(Change::AddHosts(vec![Host::new("x", [12])]));
    world.change(late);
    assert_eq!(["a", "b"].map(|key| host_of(&world, key).unwrap()), ["x", "x"]);
}

#[test]
fn an_item_whose_moves_have_all_failed_still_gets_its_restart() {
    let mut world = fleet(Reconfiguration::default().with_confirms(true));
    world.change(Change::Unpin(vec!["a".into()]));
    world.change(Change::Move("a".into(), Target::Host("y".into())));
    for id in 1..=3 {
        world.change(Change::Failed(vec![MoveId(id)]));
    }
    assert!(world.change(lose_x()).progress.unwrap().begun[0].transfer.is_restart());
}
