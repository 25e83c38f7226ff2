//! An even load, priorities, groups, soft rules and overcommit. The random histories of `survival` have them too.

use fastrand::Rng;

use super::{
    fleets::{hosts_in_use, on, world_of},
    world::{World, settings},
};
use crate::{
    packing::{Cause, Goal, Host, MoveId, Overcommit, Rule},
    policy::{Change, Fleet, FleetGoal, Item, Reconfiguration, RepackOptions, Report},
    solver::{Effort, Halt},
};

/// Hosts of 10 whose rack is the first letter of their name.
fn racked(names: &[&str], cost: u64) -> World {
    let host = |name: &&str| Host::new(*name, [10]).with_cost(cost, 0).with_label("rack", &name[..1]);
    let mut world = world_of(names.iter().map(host).collect());
    world.draws_owned = true;
    world.change(Change::Configure(Reconfiguration::default().with_slack(9)));
    world
}

fn host_of(world: &World, key: &str) -> String {
    world.packer.locate(&key.into()).unwrap().host.as_deref().unwrap_or("none").into()
}

#[test]
fn hosts_that_cost_nothing_are_filled_evenly_and_noise_moves_nothing() {
    let mut world = racked(&["a", "b", "c", "d"], 0);
    for _ in 0..8 {
        world.change(Change::Insert(vec![2.into()]));
    }
    assert!(world.packer.bins().map(|bin| bin.load).eq([4; 4]));
    let mut world = racked(&["a", "b", "c"], 0);
    let mut moves_after = |on_a: usize| {
        let hosts = std::iter::repeat_n("a", on_a).chain(["b", "b", "b", "c", "c", "c"]);
        let items = hosts.zip(0..).map(|(host, number)| on(host, 1).with_key(format!("{host}{number}")));
        world.change(Change::Sync(Report::new(items.collect()))).transfers.len()
    };
    assert_eq!([3, 6, 2, 5, 10].map(&mut moves_after), [0, 0, 0, 0, 3]);
}

#[test]
fn a_plan_and_a_list_end_within_two_points_of_a_true_bound() {
    for seed in 0..6 {
        let mut rng = Rng::with_seed(seed);
        let host = |number: usize| {
            Host::new(format!("h{number}"), [[2000, 2000], [2000, 8000], [4000, 4000]][number % 3])
        };
        let fleet = Fleet::new(settings(2).with_goal(Goal::Even)).with_hosts((0..9).map(host).collect());
        let items = Vec::from_iter((0..600).map(|_| Item::sized([rng.u64(1..30), rng.u64(1..50)])));
        let crowded = items.iter().zip(0..).map(|(item, at)| item.clone().on_host(format!("h{}", at % 6)));
        let plan = fleet.plan(&Vec::from_iter(crowded), RepackOptions::default(), &Halt::default()).unwrap();
        let packed = fleet.pack(&items, FleetGoal::Cheapest, Effort::default(), &Halt::default()).unwrap();
        let [planned, packed] = [plan.after, packed].map(|packer| packer.shares().unwrap());
        for shares in [planned, packed] {
            assert!(shares.fullest <= shares.lower_bound + 20_000, "seed {seed}: {shares:?}");
            assert!(shares.lower_bound <= planned.fullest.min(packed.fullest), "seed {seed}");
        }
    }
}

/// The highest priority among the victims and their number, for the best set of any one host.
fn least_toll(hosts: &[Vec<Item>], new: &Item) -> Option<(Option<i32>, usize)> {
    let tolls = hosts.iter().flat_map(|items| {
        (0..1 << items.len()).filter_map(move |set: usize| {
            let (victims, rest): (Vec<_>, Vec<_>) =
                items.iter().zip(0..).partition(|&(_, at)| set >> at & 1 == 1);
            let may_go = victims
                .iter()
                .all(|(item, _)| !item.pinned && item.traits.priority() < new.traits.priority());
            let load = |at: usize| {
                rest.iter().map(|(item, _)| item.all_sizes()[at]).sum::<u64>() + new.all_sizes()[at]
            };
            let highest = victims.iter().map(|(item, _)| item.traits.priority()).max();
            (may_go && load(0) <= 20 && load(1) <= 20).then_some((highest, victims.len()))
        })
    });
    tolls.min()
}

#[test]
fn an_insert_displaces_as_little_as_brute_force_does() {
    let mut displacing = 0;
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let mut world = world_of((0..3).map(|number| Host::new(format!("h{number}"), [20, 20])).collect());
        world.draws_owned = true;
        world.change(Change::Configure(Reconfiguration::default().with_max_moves(Some(0))));
        let mut hosts = vec![Vec::new(); 3];
        for at in 0..24 {
            let item = Item::sized([rng.u64(1..8), rng.u64(1..8)]).with_priority(rng.i32(-2..3));
            let item = Item { pinned: rng.u8(..8) == 0, ..item.on_host(format!("h{}", at % 3)) };
            if world.try_change(&Change::Insert(vec![item.clone()])).is_ok() {
                hosts[at % 3].push(item);
            }
        }
        let new = Item::sized([rng.u64(4..14), rng.u64(4..14)]).with_priority(rng.i32(0..4));
        let toll = world.try_change(&Change::Insert(vec![new.clone()])).ok().map(|outcome| {
            // Those that come later were displaced by the first.
            let host = outcome.placements[0].bin;
            let first = outcome.events.iter().map_while(|event| match *event {
                crate::packing::Event::Displaced(item, bin) if bin == host => Some(item),
                _ => None,
            });
            let priorities = Vec::from_iter(first.map(|item| world.items[&item].traits.priority()));
            (priorities.iter().copied().max(), priorities.len())
        });
        assert_eq!(toll, least_toll(&hosts, &new), "seed {seed}");
        displacing += u32::from(toll.is_some_and(|(_, victims)| victims > 0));
    }
    assert!(displacing > 100, "{displacing}");
}

#[test]
fn where_moves_are_confirmed_a_stop_comes_before_its_room_is_used() {
    let mut world = racked(&["a"], 1);
    world.change(Change::Configure(Reconfiguration::default().with_confirms(true)));
    world.change(Change::Insert(vec![Item::keyed("batch", 8).with_priority(-1)]));
    let outcome = world.change(Change::Insert(vec![Item::keyed("db", 6)]));
    assert_eq!(outcome.displaced[0].key.as_deref(), Some("batch"));
    world.change(Change::Failed(vec![MoveId(1)]));
    assert_eq!([host_of(&world, "batch"), host_of(&world, "db")], ["a", "none"]);
    world.change(Change::Done(vec![MoveId(2)]));
    assert_eq!([host_of(&world, "batch"), host_of(&world, "db")], ["none", "a"]);
    let outcome = world.change(Change::Remove(vec!["db".into()]));
    assert!(outcome.progress.unwrap().begun[0].transfer.is_restart());
}

#[test]
fn after_a_loss_the_higher_items_come_first() {
    let mut world = racked(&["a", "b"], 1);
    let batch = |host: &str, size: u64, key: &str| on(host, size).with_key(key).with_priority(-1);
    world.change(Change::Insert(vec![
        batch("a", 4, "early"),
        on("a", 6).with_key("db"),
        batch("b", 7, "late"),
    ]));
    world.change(Change::LoseHosts(vec!["a".into()]));
    assert_eq!(["db", "early", "late"].map(|key| host_of(&world, key)), ["b", "b", "none"]);
}

#[test]
fn a_group_is_placed_drained_and_mended_as_one() {
    let mut world = racked(&["a1", "a2", "b1", "b2"], 1);
    world.change(Change::AddRules(vec![Rule::together("pair"), Rule::together("shop").per("rack")]));
    let pair = |key: &str| Item::keyed(key, 4).with_tag("pair");
    world.change(Change::Insert(vec![on("a1", 5).with_key("other").pinned(), pair("p"), pair("q")]));
    assert_eq!(["p", "q"].map(|key| host_of(&world, key)), ["a2", "a2"]);
    world.change(Change::DrainHosts(vec!["a2".into()]));
    assert_eq!(["p", "q"].map(|key| host_of(&world, key)), ["b1", "b1"]);
    let refusal = world.try_change(&Change::Insert(vec![pair("r")])).unwrap_err();
    assert!(refusal.blockers().iter().any(|blocker| blocker.cause == Cause::Rule), "{refusal}");

    let shop = |key: &str, host: &str| on(host, 6).with_key(key).with_tag("shop");
    world.change(Change::Sync(Report::new(vec![shop("s", "a1"), shop("t", "b1")]).with_traits()));
    assert_eq!(
        (hosts_in_use(&world.packer), world.packer.summary().unsound),
        (vec!["b1".into(), "b2".into()], 0)
    );
}

#[test]
fn a_soft_rule_gives_way_to_a_drain_and_never_to_the_cost() {
    let mut world = racked(&["a", "b", "c"], 1);
    world.change(Change::AddRules(vec![Rule::new("db", 1).per("rack").soft()]));
    world.change(Change::Insert(vec![Item::from(1).with_tag("db"); 3]));
    world.change(Change::Repack(RepackOptions::default()));
    assert_eq!(world.packer.summary().bins, 3);
    world.change(Change::DrainWhere(vec!["rack=c".into()]));
    let summary = world.packer.summary();
    assert_eq!((summary.bins, summary.soft_broken, summary.unsound), (2, 1, 0));
    world.change(Change::ReopenWhere(vec!["rack!=a".into()]));
    assert_eq!((world.packer.summary().bins, world.packer.summary().soft_broken), (3, 0));
    let refusal = world.try_change(&Change::LoseWhere(vec!["rack=d".into()])).unwrap_err();
    assert!(refusal.to_string().starts_with("no host has \"rack=d\""), "{refusal}");
}

#[test]
fn a_host_offers_its_multiple_but_takes_no_item_larger_than_itself() {
    let mut world = racked(&["a"], 1);
    let fourfold = Overcommit::from_thousandths(&[4000]);
    world.change(Change::Configure(Reconfiguration::default().with_overcommit(fourfold)));
    assert!(world.try_change(&Change::Insert(vec![11.into()])).is_err());
    world.change(Change::Insert(vec![10.into(); 4]));
    assert!(world.try_change(&Change::Insert(vec![1.into()])).is_err());
}

#[test]
fn settings_that_contradict_each_other_are_both_named() {
    let mut world = racked(&["a"], 1);
    world.change(Change::AddHosts(vec![Host::new("rented", [10]).with_count(None)]));
    for (change, words) in [
        (Change::Configure(Reconfiguration::default().with_goal(Goal::Even)), ["--goal even", "count any"]),
        (Change::Configure(Reconfiguration::default().with_survive("zone")), ["--survive", "no host has it"]),
        (Change::AddRules(vec![Rule::together("db"), Rule::new("db", 1)]), ["all of db", "at most 1 of db"]),
    ] {
        let refusal = world.try_change(&change).unwrap_err().to_string();
        assert!(words.iter().all(|word| refusal.contains(word)), "{refusal}");
    }
}
