//! Stores with hosts, and fleets with no store.

use fastrand::Rng;

use super::world::{World, settings};
use crate::{
    packing::{BinId, Cause, Event, Host, ItemId, MoveBudget, Placement, RefusalKind},
    policy::{Change, Fleet, FleetGoal, HostUpdate, Item, Packer, Reconfiguration, RepackOptions},
    solver::{Effort, Halt},
};

pub fn world_of(hosts: Vec<Host>) -> World {
    let mut world = World::new(settings(hosts[0].capacity.len()).with_slack(1));
    world.change(Change::AddHosts(hosts));
    world
}

pub fn kind(name: &str, capacity: u64, cost: u64) -> Host {
    Host::new(name, [capacity]).with_count(None).with_cost(cost, 0)
}

pub fn on(host: &str, size: u64) -> Item {
    Item::from(size).on_host(host)
}

pub fn hosts_in_use(packer: &Packer) -> Vec<String> {
    packer.bins().filter(|bin| bin.items > 0).map(|bin| bin.host.unwrap().to_string()).collect()
}

#[test]
fn every_step_of_a_random_history_fits_and_a_restart_changes_no_decision() {
    let mut moves = 0;
    let mut placed = 0;
    let mut refused = 0;
    for seed in 0..std::env::var("PACKLOG_HISTORIES").map_or(80, |count| count.parse().unwrap()) {
        let mut rng = Rng::with_seed(seed);
        let mut world = World::new(settings(1 + seed as usize % 3).with_slack(1));
        world.draws_rules = seed % 2 == 1;
        world.change(Change::Configure(
            Reconfiguration::default()
                .with_confirms(seed % 4 >= 2)
                .with_max_in_flight(3)
                .with_max_in_flight_per_host(2)
                .with_move_budget(if seed % 3 == 0 { MoveBudget::Usual } else { MoveBudget::Unlimited }),
        ));
        for step in 0..150 {
            let change = world.random_change(&mut rng);
            let restarted = Packer::resume(world.packer.packing().clone()).decide(&change, &Halt::default());
            // A dry run takes up what the last one has left, which may be several commits behind.
            let dry_run = (step % 3 == 0).then(|| world.packer.preview(&change).map(|preview| preview.0));
            let result = world.try_change(&change);
            assert!(
                restarted == result && dry_run.is_none_or(|dry_run| dry_run == result),
                "seed {seed}, step {step}: {change:?}"
            );
            refused += u32::from(result.is_err());
            placed += result.map_or(0, |outcome| outcome.placed.len());
        }
        moves += world.packer.summary().moves;
    }
    assert!(moves > 500 && placed > 100 && refused > 100, "{moves} {placed} {refused}");
}

/// The least cost of any packing of `items`, in billionths, by trying all.
pub fn cheapest(world: &mut World, items: &[Placement], bins: &[BinId]) -> Option<u64> {
    let Some((item, rest)) = items.split_first() else { return Some(world.cost(world.bins_in_use())) };
    let mut best = None;
    for &bin in bins {
        // Of a kind's empty hosts, one is enough.
        let is_spare = bin.0 % 1_000_000 > 1 && bin.0 > 1_000_000 && world.on(BinId(bin.0 - 1)).count() == 0;
        if !is_spare && world.admits(bin, item, 0) {
            world.items.insert(item.item, Placement { bin, ..item.clone() });
            best = best.into_iter().chain(cheapest(world, rest, bins)).min();
            world.items.remove(&item.item);
        }
    }
    best
}

#[test]
fn small_fleets_are_packed_as_cheaply_as_brute_force_does_and_no_bound_is_above_that() {
    let mut solvable = 0;
    let mut optimal = 0;
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let mut world = World::new(settings(1 + seed as usize % 3));
        world.draws_rules = seed >= 150;
        let hosts: Vec<Host> = (0..3).map(|_| world.random_host(&mut rng)).collect();
        world.change(Change::AddHosts(hosts.clone()));
        for _ in (0..3).filter(|_| seed >= 150) {
            drop(world.try_change(&Change::AddRules(vec![World::random_rule(&mut rng)])));
        }
        let items: Vec<Item> = (0..6).map(|_| world.random_item(&mut rng)).collect();
        let placements: Vec<Placement> =
            items.iter().zip(1..).map(|(item, id)| item.placement(ItemId(id))).collect();
        world.items.extend(placements.iter().map(|each| (each.item, each.clone())));
        let bins = world.bins();
        let best = cheapest(&mut world, &placements, &bins);
        let packed = Fleet::new(world.packer.settings())
            .with_hosts(hosts)
            .with_rules(world.rules.clone())
            .pack(&items, FleetGoal::Cheapest, Effort::default(), &Halt::default());
        assert_eq!(packed.is_ok(), best.is_some(), "seed {seed}");
        if let Some((costs, best)) = packed.ok().and_then(|packer| packer.summary().costs).zip(best) {
            let unit = 10u64.pow(9 - costs.decimals);
            assert!(costs.lower_bound * unit <= best && best <= costs.cost * unit, "seed {seed}");
            solvable += 1;
            optimal += u32::from(costs.cost * unit == best);
        }
    }
    assert!(solvable > 140 && optimal * 100 >= solvable * 95, "{optimal} of {solvable}");
}

#[test]
fn a_repack_replaces_merges_and_splits() {
    let after = |hosts: Vec<Host>, items: Vec<Item>| {
        let mut world = world_of(hosts);
        world.change(Change::Configure(Reconfiguration::default().with_max_moves(Some(0))));
        world.change(Change::Insert(items));
        world.change(Change::Repack(RepackOptions::default()));
        hosts_in_use(&world.packer)
    };
    assert_eq!(after(vec![kind("dear", 10, 9), kind("cheap", 8, 5)], vec![on("dear#1", 7)]), ["cheap#1"]);
    assert_eq!(
        after(vec![kind("s", 4, 4), kind("l", 12, 9)], vec![on("s#1", 4), on("s#2", 4), on("s#3", 3)]),
        ["l#1"]
    );
    assert_eq!(
        after(vec![kind("s", 4, 2), kind("l", 12, 9)], vec![on("l#1", 4), on("l#1", 3)]),
        ["s#1", "s#2"]
    );
}

#[test]
fn a_prepaid_host_is_filled_first() {
    let mut world = world_of(vec![kind("rented", 100, 1), Host::new("own", [10]).with_cost(0, 0)]);
    let placed = [20, 4, 6, 1]
        .map(|size| world.change(Change::Insert(vec![size.into()])).placements[0].host.clone().unwrap());
    assert_eq!(placed.each_ref().map(|host| &**host), ["rented#1", "own", "own", "rented#1"]);
}

#[test]
fn room_is_made_by_moves_within_the_limit_and_otherwise_an_item_is_refused_or_waits() {
    let mut world = world_of(vec![Host::new("a", [10]), Host::new("b", [10])]);
    world.change(Change::Configure(Reconfiguration::default().with_max_moves(Some(0))));
    world.change(Change::Insert(vec![on("a", 4), on("b", 5)]));
    let refusal = world.try_change(&Change::Insert(vec![8.into()])).unwrap_err();
    assert_eq!(
        (refusal.kind(), refusal.blockers()[0].cause, refusal.blockers()[0].hosts),
        (RefusalKind::Blocked, Cause::Resource, 2)
    );
    world.change(Change::Insert(vec![Item::from(8).or_waiting(), Item::from(7).or_waiting()]));
    let outcome = world.change(Change::Configure(Reconfiguration::default().with_max_moves(Some(1))));
    assert_eq!(
        (outcome.transfers.len(), Vec::from_iter(outcome.placed.iter().map(|each| each.size))),
        (1, vec![8])
    );
    assert_eq!(
        world.change(Change::AddHosts(vec![Host::new("c", [7])])).placed[0].host.as_deref(),
        Some("c")
    );
}

#[test]
fn a_drain_that_cannot_finish_is_refused_whole_and_a_lost_host_gives_up_even_its_pins() {
    let mut world = world_of(vec![Host::new("a", [10]), Host::new("b", [10]), Host::new("empty", [2])]);
    world.change(Change::Insert(vec![on("a", 3).pinned(), on("a", 6), on("b", 5)]));
    world.change(Change::DrainHosts(vec!["empty".into()]));
    let refusal = world.try_change(&Change::DrainHosts(vec!["b".into()])).unwrap_err().to_string();
    assert!(refusal.starts_with("item 3 needs 5: 2 hosts are closed, 1 has too little cpu"), "{refusal}");
    let outcome = world.change(Change::LoseHosts(vec!["a".into()]));
    assert_eq!(
        (outcome.placed[0].item, outcome.placed[0].pinned, world.packer.summary().waiting),
        (ItemId(1), true, 1)
    );
}

#[test]
fn a_bad_change_of_hosts_names_its_fault_and_changes_nothing() {
    let mut world = world_of(vec![Host::new("a", [10]), kind("k", 5, 1)]);
    world.change(Change::Insert(vec![on("a", 6), on("k#3", 1).pinned()]));
    let fine = Host::new("fine", [1]);
    let before = world.packer.hosts();
    for (change, words) in [
        (Change::AddHosts(vec![fine.clone(), fine.clone()]), "\"fine\" is named twice"),
        (Change::AddHosts(vec![fine.clone(), Host::new("a", [1])]), "\"a\" exists"),
        (Change::AddHosts(vec![fine.clone(), Host::new("b", [1, 2])]), "\"b\" has 2 capacities"),
        (Change::AddHosts(vec![fine, Host::new("b#1", [1])]), "unusable name"),
        (
            Change::SetHosts(vec![
                HostUpdate::new("k").with_cost(7, 0),
                HostUpdate::new("a").with_capacity([5]),
            ]),
            "\"a\" holds 6 of cpu",
        ),
        (Change::SetHosts(vec![HostUpdate::new("k").with_count(Some(2))]), "\"k#3\" holds an item"),
        (Change::SetHosts(vec![HostUpdate::new("a").with_count(Some(2))]), "cannot turn"),
        (Change::RemoveHosts(vec!["a".into()]), "\"a\" holds an item"),
        (Change::LoseHosts(vec!["a".into(), "z".into()]), "no host \"z\""),
        (Change::Insert(vec![on("k", 1)]), "is a kind"),
        (Change::Insert(vec![Item::from(1).in_bin(BinId(2))]), "no bin 2"),
    ] {
        let refusal = world.try_change(&change).unwrap_err().to_string();
        assert!(refusal.contains(words) && world.packer.hosts() == before, "{refusal}");
    }
}

#[test]
fn headroom_is_kept_free_and_is_made_where_it_lacks() {
    let mut world = world_of(vec![kind("k", 10, 1)]);
    world.change(Change::Insert(vec![5.into(), 5.into()]));
    let outcome =
        world.change(Change::Configure(Reconfiguration::default().with_headroom_millionths(100_000)));
    assert_eq!((outcome.transfers.len(), world.packer.summary().bins), (1, 2));
    assert!(world.try_change(&Change::Insert(vec![10.into()])).is_err());
}

#[test]
fn a_plan_keeps_the_large_hosts_and_says_why_the_rest_stay() {
    let hosts = [("big", 20), ("s1", 6), ("s2", 6), ("s3", 6), ("held", 6)]
        .map(|(name, size)| Host::new(name, [size]));
    let items = [on("big", 2), on("s1", 5), on("s2", 5), on("s3", 6), on("held", 1).with_key("db").pinned()];
    let plan = Fleet::new(settings(1))
        .with_hosts(hosts.into())
        .plan(&items, RepackOptions::default(), &Halt::default())
        .unwrap();
    assert_eq!((plan.cost_before, plan.costs.cost, plan.transfers.len(), plan.freed.len()), (5, 2, 3, 3));
    assert_eq!(plan.kept[1].because, "\"db\" is pinned");
}

#[test]
fn disks_are_filled_to_the_same_share_with_about_as_many_files() {
    let mut rng = Rng::with_seed(1);
    let disks = [4, 8, 18].map(|size| Host::new(format!("d{size}"), [size * 20_000_000]));
    let files: Vec<Item> = (0..3000).map(|_| (1 << rng.u32(4..20)) + rng.u64(..16)).map(Item::from).collect();
    let fleet = Fleet::new(settings(1)).with_hosts(disks.into());
    let hosts = fleet.pack(&files, FleetGoal::Even, Effort::default(), &Halt::default()).unwrap().hosts();
    let share = |at: usize| hosts[at].bins[0].load as f64 / hosts[at].host.capacity[0] as f64;
    assert!(
        (0..3).all(|at| (share(at) - share(0)).abs() < 1e-4 && hosts[at].bins[0].items.abs_diff(1000) < 30),
        "{hosts:?}"
    );
}

#[test]
fn a_store_says_nothing_of_hosts_until_it_uses_them() {
    let mut packer = Packer::new(crate::packing::Settings::new(10)).unwrap();
    assert!(!packer.insert(&[Item::from(4).or_waiting()]).unwrap().events.iter().any(Event::needs_a_fleet));
    for headroom in [200_000, 0] {
        packer.configure(Reconfiguration::default().with_headroom_millionths(headroom)).unwrap();
        assert_eq!(packer.insert(&[9.into()]).is_ok(), headroom == 0);
    }
    assert!(packer.packing().fleet().is_none());
}

#[test]
fn a_rehearsal_whose_caller_has_gone_places_nothing() {
    let mut copy = world_of(vec![kind("small", 10, 2), kind("large", 20, 3)]).packer;
    let halt = Halt::default();
    halt.raise();
    assert!(copy.rehearse(&Change::Insert(vec![3.into(); 100]), &halt).is_err());
    assert_eq!(copy.summary().items, 0);
}
