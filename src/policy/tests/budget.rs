//! Savings make no more moves than the items have earned.

use fastrand::Rng;

use super::{
    fleets::{on, world_of},
    world::World,
};
use crate::{
    packing::{Host, MoveBudget, Settings},
    policy::{Change, Hindrance, Item, Packer, Reconfiguration, Report},
};

/// Hosts h0 to h39 of 10.
fn hosts() -> World {
    world_of((0..40).map(|number| Host::new(format!("h{number}"), [10])).collect())
}

/// One item of 1 on each of so many hosts.
fn scattered(count: usize) -> Vec<Item> {
    (0..count).map(|number| on(&format!("h{number}"), 1).with_key(format!("k{number}"))).collect()
}

#[test]
fn a_fleet_that_is_loaded_as_it_stands_stays_so() {
    for load in [Change::Insert(scattered(40)), Change::Sync(Report::new(scattered(40)))] {
        let mut world = hosts();
        world.change(load);
        world.change(Change::Sync(Report::new(scattered(32))));
        world.change(Change::Insert(vec![1.into()]));
        let summary = world.packer.summary();
        assert_eq!((summary.moves, summary.bins, summary.widened_by), (0, 32, Some(Hindrance::MoveBudget)));

        world.change(Change::Configure(Reconfiguration::default().with_move_budget(MoveBudget::Unlimited)));
        assert!(world.packer.summary().bins <= 6);
    }
}

#[test]
fn an_overfull_host_is_mended_with_no_credit_and_onto_the_emptiest_host() {
    let mut world = hosts();
    let items = [("a", "h0", 9), ("b", "h0", 2), ("c", "h1", 8), ("d", "h2", 3)];
    world.change(Change::Sync(Report::new(
        items.map(|(key, host, size)| on(host, size).with_key(key)).into(),
    )));
    assert_eq!(world.packer.locate(&"b".into()).unwrap().host.as_deref(), Some("h2"));
    assert_eq!(world.packer.summary().moves, 1);
}

#[test]
fn savings_never_move_more_than_was_earned_and_a_larger_budget_saves_more() {
    let bins_after_removals = |thousandths: u32| {
        let settings = Settings::new(100).with_move_budget(MoveBudget::Thousandths(thousandths));
        let mut packer = Packer::new(settings).unwrap();
        let mut rng = Rng::with_seed(1);
        let items = Vec::from_iter((0..600).map(|_| Item::from(rng.u64(5..30))));
        let mut ids = Vec::from_iter(packer.insert(&items).unwrap().placements.iter().map(|each| each.item));
        rng.shuffle(&mut ids);
        for (&id, changes) in ids[..400].iter().zip(601..) {
            packer.remove(&[id.into()]).unwrap();
            assert!(1000 * packer.summary().moves <= changes * u64::from(thousandths));
        }
        packer.summary().bins
    };
    let bins = [0, 20, 1000].map(bins_after_removals);
    assert!(bins[0] > bins[1] && bins[1] > bins[2], "{bins:?}");
}

#[test]
fn a_budget_reads_as_it_is_shown() {
    for text in ["none", "0", "0.4", "2.125"] {
        assert_eq!(text.parse::<MoveBudget>().unwrap().to_string(), text);
    }
    for text in ["", "-1", "0.0001", "many", "9999999999"] {
        assert!(text.parse::<MoveBudget>().is_err(), "{text}");
    }
}
