//! Bins that are equal get the same methods, however they are stated.

use fastrand::Rng;

use super::{
    fleets::{kind, on, world_of},
    world::{World, settings},
};
use crate::{
    packing::{BinId, Host, MoveBudget, Rule, Settings},
    policy::{Change, Fleet, Item, Packer, Proposal, Reconfiguration, Report, Target},
};

#[test]
fn an_endless_kind_and_an_idle_rule_decide_as_a_capacity_does() {
    let endless = settings(1).with_move_budget(MoveBudget::Unlimited);
    let fleets = [
        Fleet::new(Settings::new(1000)),
        Fleet::new(Settings::new(1000)).with_rules(vec![Rule::new("unused", 1)]),
        Fleet::new(endless.clone()).with_hosts(vec![kind("node", 1000, 7)]),
        Fleet::new(endless.with_headroom_millionths(200_000)).with_hosts(vec![kind("node", 1250, 7)]),
    ];
    let ends = fleets.map(|fleet| {
        let mut packer = fleet.packer().unwrap();
        let mut rng = Rng::with_seed(1);
        for _ in 0..3000 {
            packer.insert(&[Item::from(rng.u64(200..=350)).with_tag("web")]).unwrap();
        }
        let summary = packer.summary();
        (summary.bins, summary.lower_bound, summary.moves)
    });
    assert!(ends[0].2 > 0 && ends.iter().all(|end| *end == ends[0]), "{ends:?}");
}

/// Mostly plain items, so that the store goes back and forth between the methods.
fn change_of_equal_bins(world: &mut World, rng: &mut Rng, resources: usize) -> Change {
    let sizes = |rng: &mut Rng| Vec::from_iter((0..resources).map(|_| rng.u64(1..12)));
    let present = rng.choice(world.items.keys().copied()).map(Target::from);
    let bin = rng.choice(world.bins_in_use()).unwrap_or(BinId(1));
    let odd =
        world.items.values().find(|item| !item.traits.is_empty() || item.is_waiting()).map(|item| item.item);
    match (rng.u8(..40), present) {
        (0, _) => Change::Insert(vec![Item::sized(sizes(rng)).with_tag("db")]),
        (1, _) => Change::Insert(vec![Item::sized(sizes(rng)).in_bin(bin)]),
        (2, _) => Change::Insert(vec![Item::sized(vec![rng.u64(..22); resources]).or_waiting()]),
        (3, _) => Change::Drain(vec![bin]),
        (4, _) => Change::Repack(Default::default()),
        (5, Some(item)) => Change::Move(item, Target::Bin(bin)),
        (6, Some(item)) => Change::Pin(vec![item]),
        (7..12, Some(item)) => Change::Resize(vec![(item, sizes(rng)[..].into())]),
        (12..16, _) if let Some(odd) = odd => Change::Remove(vec![odd.into()]),
        (12..24, Some(item)) => Change::Remove(vec![item]),
        _ => Change::Insert((0..rng.u8(1..3)).map(|_| Item::sized(sizes(rng))).collect()),
    }
}

#[test]
fn every_step_fits_and_a_restart_decides_the_same_as_the_methods_change() {
    for seed in 0..12 {
        let mut rng = Rng::with_seed(seed);
        let resources = 1 + seed as usize % 2;
        let host = Host::new("node", vec![20; resources]).with_count(None).with_cost(3, 1);
        let mut world = world_of(vec![if seed > 7 { host.with_max_items(3) } else { host }]);
        let headroom =
            Reconfiguration::default().with_headroom_millionths([0, 100_000][seed as usize / 2 % 2]);
        world.change(Change::Configure(headroom));
        world.change(Change::AddRules(vec![Rule::new("db", 1)]));
        for step in 0..250 {
            let change = change_of_equal_bins(&mut world, &mut rng, resources);
            let restarted =
                Packer::resume(world.packer.packing().clone()).decide(&change, &Default::default());
            assert_eq!(world.try_change(&change), restarted, "seed {seed}, step {step}");
        }
    }
}

#[test]
fn a_question_leaves_nothing_behind_for_the_next_dry_run() {
    let mut world = world_of(["x", "y"].map(|name| Host::new(name, [10])).into());
    world.change(Change::Insert(vec![on("x", 6).with_key("a"), on("y", 7)]));
    let insert = Change::Insert(vec![4.into()]);
    let before = world.packer.preview(&insert).unwrap().0;
    world.packer.why(&"a".into()).unwrap();
    world.packer.preview(&Change::Remove(vec!["a".into()])).unwrap();
    assert_eq!(world.packer.preview(&insert).unwrap().0, before);
    assert_eq!(world.change(insert), before);
}

/// So many hosts of one endless kind, each with an item of a tenth of it. That earns no credit.
fn scattered(hosts: usize) -> World {
    let mut world = world_of(vec![kind("node", 100, 1)]);
    let item = |number: usize| on(&format!("node#{number}"), 10).with_key(format!("k{number}"));
    world.change(Change::Sync(Report::new((1..=hosts).map(item).collect())));
    assert_eq!(world.packer.summary().bins, hosts as u64);
    world
}

#[test]
fn a_repair_of_equal_bins_goes_on_as_credit_is_earned() {
    let mut world = scattered(30);
    for size in [9, 10].into_iter().cycle().take(200) {
        world.change(Change::Resize(vec![("k1".into(), size.into())]));
    }
    assert!(world.packer.summary().bins <= 5, "{:?}", world.packer.summary());
}

#[test]
fn a_repack_saves_although_the_bins_stop_being_equal_during_its_search() {
    let mut world = scattered(30);
    world.change(Change::AddRules(vec![Rule::new("db", 1)]));
    let frozen = world.packer.freeze_for_repack().unwrap();
    let proposal = Proposal::search(frozen, Default::default(), &Default::default());
    assert!(matches!(proposal, Proposal::Packing(..)));
    world.change(Change::Insert(vec![Item::from(1).with_tag("db")]));
    world.packer.adopt(&proposal).unwrap();
    assert!(world.packer.summary().bins <= 5);
}

#[test]
fn a_headroom_without_hosts_is_kept_and_its_certificates_are_true_of_the_whole_capacity() {
    let mut packer =
        Packer::new(Settings::new(1000).with_headroom_millionths(100_000).with_slack(1)).unwrap();
    let mut rng = Rng::with_seed(1);
    for _ in 0..600 {
        packer.insert(&[rng.u64(301..420).into()]).unwrap();
    }
    packer.repack(Default::default()).unwrap();
    assert!(packer.bins().all(|bin| bin.load <= 900));
    assert!(packer.certificate().unwrap().is_true(packer.packing().kinds()));
}
