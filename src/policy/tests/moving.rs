//! Moves that take time, and moves that are worth their cost. The random histories of `fleets` have them too.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::{
    fleets::{hosts_in_use, on, world_of},
    world::{World, settings},
};
use crate::{
    packing::{BinId, Host, ItemId, MoveId, RefusalKind, Rule, Settings},
    policy::{Change, Item, Packer, Reconfiguration, RepackOptions, Report, Target},
};

/// Hosts of 10, with `a` and `b` on the first and being drained.
fn draining() -> World {
    let mut world = world_of(["x", "y", "z"].map(|name| Host::new(name, [10])).into());
    world.change(Change::Configure(Reconfiguration::default().with_confirms(true).with_slack(9)));
    world.change(Change::Insert(vec![
        on("x", 6).with_key("a"),
        on("x", 3).with_key("b"),
        on("y", 1).with_key("c"),
    ]));
    world.change(Change::DrainHosts(vec!["x".into()]));
    world
}

fn ids(numbers: &[u64]) -> Vec<MoveId> {
    numbers.iter().copied().map(MoveId).collect()
}

fn host_of(world: &World, key: &str) -> String {
    world.packer.locate(&key.into()).unwrap().host.unwrap().to_string()
}

#[test]
fn a_drain_holds_room_on_both_hosts_and_tells_when_it_has_ended() {
    let mut world = draining();
    assert_eq!((host_of(&world, "a"), world.packer.summary().in_flight), ("x".into(), 2));
    assert_eq!(world.packer.summary().stalled_drains, 0);
    assert_eq!(world.change(Change::Insert(vec![1.into()])).placements[0].host.as_deref(), Some("z"));
    assert!(world.change(Change::Done(ids(&[2]))).progress.unwrap().drained.is_empty());
    assert_eq!(world.change(Change::Done(ids(&[1, 2]))).progress.unwrap().drained, ["x".into()]);
    assert!(world.change(Change::Failed(ids(&[1]))).events.is_empty());
    assert_eq!(world.try_change(&Change::Done(ids(&[3]))).unwrap_err().kind(), RefusalKind::NotFound);
}

#[test]
fn each_change_to_an_item_in_flight_has_its_result() {
    let after = |change: Change| {
        let mut world = draining();
        let result = world.try_change(&change).map_err(|refusal| refusal.kind());
        (result.map(|_| Vec::from_iter(world.flights.keys().map(|id| id.0))), world)
    };
    assert_eq!(after(Change::Remove(vec!["a".into()])).0, Ok(vec![2]));
    assert_eq!(after(Change::Resize(vec![("a".into(), 5.into())])).0, Ok(vec![1, 2]));
    // It would fit where it is, but not where it is going.
    assert_eq!(after(Change::Resize(vec![("a".into(), 7.into())])).0, Err(RefusalKind::Blocked));
    assert_eq!(
        after(Change::Configure(Reconfiguration::default().with_confirms(false))).0,
        Err(RefusalKind::Blocked)
    );
    let (_, mut world) = after(Change::Pin(vec!["a".into()]));
    world.change(Change::Done(ids(&[1])));
    assert_eq!(host_of(&world, "a"), "y");
    let (flights, mut world) = after(Change::LoseHosts(vec!["x".into()]));
    assert_eq!(flights, Ok(vec![3, 4]));
    world.change(Change::Done(ids(&[3, 4])));
    assert_eq!(host_of(&world, "a"), "y");
    let (flights, world) = after(Change::LoseHosts(vec!["y".into()]));
    // The third is the restart of c, which was on y.
    assert_eq!((flights, host_of(&world, "a")), (Ok(vec![3, 4, 5]), "x".into()));
}

#[test]
fn an_item_that_will_not_move_is_left_alone_for_longer_each_time() {
    let mut world = draining();
    let mut tries = Vec::new();
    world.change(Change::Done(ids(&[2])));
    for step in 0..800 {
        let Some(&id) = world.flights.keys().next() else {
            let item = world.change(Change::Insert(vec![0.into()])).placements[0].item;
            world.change(Change::Remove(vec![item.into()]));
            continue;
        };
        tries.push(step);
        world.change(Change::Failed(vec![id]));
    }
    assert_eq!(tries, [0, 1, 2, 131, 644]);
    assert_eq!(world.packer.summary().stalled_drains, 1);
    assert!(world.packer.why(&"a".into()).unwrap().text.contains("its last 5 moves have failed"));
}

#[test]
fn an_insert_takes_room_that_a_queued_move_was_to_have() {
    let mut world = world_of(["x", "y"].map(|name| Host::new(name, [10])).into());
    world.change(Change::Configure(
        Reconfiguration::default().with_confirms(true).with_max_in_flight(1).with_slack(9),
    ));
    world.change(Change::Insert(vec![on("x", 3), on("x", 3), on("y", 4)]));
    world.change(Change::DrainHosts(vec!["x".into()]));
    assert_eq!(world.change(Change::Insert(vec![3.into()])).placements[0].host.as_deref(), Some("y"));
}

#[test]
fn a_report_is_taken_as_it_is_and_then_mended() {
    let mut world = draining();
    world.change(Change::AddRules(vec![Rule::new("web", 1)]));
    let web = |key: &str, size| on("y", size).with_key(key).with_tag("web");
    let report =
        Change::Sync(Report::new(vec![on("y", 6).with_key("a"), web("c", 4), web("d", 1)]).with_traits());
    let differences = world.change(report.clone()).differences.unwrap();
    assert_eq!([differences.added, differences.removed, differences.moved, differences.changed], [1; 4]);
    assert_eq!((world.packer.summary().unsound, world.flights.len()), (1, 1));
    assert!(world.change(report).events.is_empty());
    world.change(Change::Done(ids(&[3])));
    assert_eq!(
        (world.packer.summary().unsound, hosts_in_use(&world.packer)),
        (0, vec!["y".into(), "z".into()])
    );
    assert!(world.try_change(&Change::Sync(Report::default())).is_err());
    assert_eq!(world.change(Change::Sync(Report::default().even_if_empty())).differences.unwrap().removed, 3);
}

/// Real hosts, which the store learns of late, twice, or not at all. `World` checks the store's own account.
#[test]
fn a_simulated_fleet_is_never_overfull_and_ends_equal_to_the_store() {
    let mut moves = 0;
    let mut failures = 0;
    for seed in 0..12 {
        let mut rng = Rng::with_seed(seed);
        let mut world = World::new(settings(1).with_slack(1).with_confirmed_moves(4));
        world
            .change(Change::AddHosts((0..30).map(|number| Host::new(format!("h{number}"), [100])).collect()));
        // Each job's size and its copies, and the moves that the controller is at, with when they end.
        let mut jobs = BTreeMap::<ItemId, (u64, Vec<BinId>)>::new();
        let mut running = BTreeMap::new();
        for now in 0..900 {
            let running_jobs = jobs.keys().copied().filter(|job| !world.items[job].is_waiting());
            let job = rng.choice(Vec::from_iter(running_jobs));
            let change = match rng.u8(..60) {
                _ if now > 600 => None,
                0..30 if now < 300 || rng.u8(..3) == 0 => {
                    Some(Change::Insert(vec![Item::from(rng.u64(5..45)).or_waiting()]))
                }
                30..45 => job.map(|job| Change::Remove(vec![job.into()])),
                45 => job.map(|job| Change::Drain(vec![jobs[&job].1[0]])),
                46 if rng.u8(..3) == 0 => {
                    job.map(|job| Change::LoseHosts(vec![world.host(jobs[&job].1[0]).name.to_string()]))
                }
                47 if rng.bool() => Some(Change::Repack(RepackOptions::default().with_max_moves(20))),
                _ => None,
            };
            let mut outcomes = Vec::from_iter(change.and_then(|change| world.try_change(&change).ok()));
            match rng.u8(..40) {
                0 => running.clear(),
                1 => world.packer = Packer::resume(world.packer.packing().clone()),
                _ => {}
            }
            for (id, step) in world.flights.clone() {
                if running.get(&id).is_some_and(|&end| end <= now) && outcomes.is_empty() {
                    let copies = &mut jobs.get_mut(&step.item).unwrap().1;
                    let fails = copies.contains(&step.from) && (rng.u8(..10) == 0 || step.item.0 % 13 == 0);
                    *copies = vec![if fails { step.from } else { step.to }];
                    moves += 1;
                    failures += u32::from(fails);
                    // The controller may die before it has reported.
                    if rng.u8(..10) > 0 {
                        let report = if fails { Change::Failed(vec![id]) } else { Change::Done(vec![id]) };
                        outcomes.extend([world.change(report.clone()), world.change(report)]);
                    }
                    running.remove(&id);
                }
            }
            for event in outcomes.iter().flat_map(|outcome| &outcome.events) {
                use crate::packing::{Ending, Event};
                match *event {
                    Event::Inserted(ref new) if !new.is_waiting() => {
                        drop(jobs.insert(new.item, (new.size, vec![new.bin])))
                    }
                    Event::Placed(item, bin) => drop(jobs.insert(item, (world.items[&item].size, vec![bin]))),
                    Event::Removed(item) => drop(jobs.remove(&item)),
                    Event::Reported(ref fact) => jobs.get_mut(&fact.item).unwrap().1 = vec![BinId::NONE],
                    Event::Ended(_, step, Ending::Cancelled) => {
                        jobs.get_mut(&step.item).unwrap().1 = vec![step.from]
                    }
                    _ => {}
                }
            }
            for flight in world.packer.moves() {
                running.entry(flight.id).or_insert_with(|| now + rng.u32(1..12));
                let copies = &mut jobs.get_mut(&flight.transfer.item).unwrap().1;
                copies.extend((!copies.contains(&flight.transfer.to)).then_some(flight.transfer.to));
            }
            let mut loads = BTreeMap::<BinId, u64>::new();
            for (size, copies) in jobs.values() {
                for &bin in copies.iter() {
                    *loads.entry(bin).or_default() += size;
                }
            }
            loads.remove(&BinId::NONE);
            assert!(loads.values().all(|&load| load <= 100), "seed {seed} at {now}");
        }
        let stored = world
            .packer
            .placements()
            .filter(|each| !each.is_waiting())
            .map(|each| (each.item, (each.size, vec![each.bin])));
        jobs.retain(|_, (_, copies)| *copies != [BinId::NONE]);
        assert_eq!(BTreeMap::from_iter(stored), jobs, "seed {seed}");
    }
    assert!(moves > 1000 && failures > 100, "{moves} {failures}");
}

/// Bins of 100 with these items, where nothing moves unless asked.
fn loaded(bins: &[Vec<u64>]) -> Packer {
    let mut packer = Packer::new(Settings::new(100).with_max_moves(0)).unwrap();
    let items = bins
        .iter()
        .zip(1..)
        .flat_map(|(sizes, bin)| sizes.iter().map(move |&size| Item::from(size).in_bin(BinId(bin))));
    packer.insert(&Vec::from_iter(items)).unwrap();
    packer
}

/// The moves and the size moved after each bin that Best Fit empties, taken by the least `measure`.
fn emptied_in_turn(bins: &[Vec<u64>], measure: fn(&Vec<u64>) -> (u64, u64)) -> Vec<(u32, u64)> {
    let mut bins = bins.to_vec();
    let mut tried = vec![false; bins.len()];
    let mut totals = vec![(0, 0)];
    while let Some(at) = (0..bins.len()).filter(|&at| !tried[at]).min_by_key(|&at| measure(&bins[at])) {
        tried[at] = true;
        let mut trial = bins.clone();
        let mut items = std::mem::take(&mut trial[at]);
        items.sort_unstable();
        let fits = items.iter().rev().all(|&size| {
            let open =
                trial.iter_mut().filter(|bin| !bin.is_empty() && bin.iter().sum::<u64>() + size <= 100);
            open.min_by_key(|bin| 100 - bin.iter().sum::<u64>()).map(|bin| bin.push(size)).is_some()
        });
        if fits {
            let (moves, moved) = totals[totals.len() - 1];
            totals.push((moves + items.len() as u32, moved + items.iter().sum::<u64>()));
            bins = trial;
        }
    }
    totals
}

#[test]
fn a_limited_repack_is_never_behind_emptying_one_bin_after_another() {
    let saved = |packer: &Packer, options: RepackOptions| {
        packer.summary().bins - packer.preview(&Change::Repack(options)).unwrap().1.bins
    };
    assert_eq!(
        saved(&loaded(&[vec![1, 1], vec![30], vec![1, 2]]), RepackOptions::default().with_max_moves(1)),
        1
    );
    for seed in 0..4 {
        let mut rng = Rng::with_seed(seed);
        let bins: Vec<Vec<u64>> =
            (0..24).map(|_| (0..rng.usize(1..5)).map(|_| rng.u64(1..25)).collect()).collect();
        let packer = loaded(&bins);
        for ((moves, _), bins) in
            emptied_in_turn(&bins, |bin| (bin.len() as u64, bin.iter().sum())).into_iter().zip(0..)
        {
            assert!(
                saved(&packer, RepackOptions::default().with_max_moves(moves)) >= bins,
                "seed {seed}, {moves} moves"
            );
        }
        for ((_, moved), bins) in emptied_in_turn(&bins, |bin| (bin.iter().sum(), 0)).into_iter().zip(0..) {
            let (outcome, after) =
                packer.preview(&Change::Repack(RepackOptions::default().with_max_moved(moved))).unwrap();
            assert!(
                24 - after.bins >= bins
                    && outcome.transfers.iter().map(|each| each.size).sum::<u64>() <= moved,
                "seed {seed}, {moved}"
            );
        }
    }
}

#[test]
fn a_stored_key_that_names_another_bin_gets_a_warning_and_move_does_it() {
    let mut packer = Packer::new(Settings::new(10)).unwrap();
    packer.insert(&[Item::keyed("a", 6), Item::keyed("b", 6)]).unwrap();
    assert!(
        packer.insert(&[Item::keyed("a", 6).in_bin(BinId(7))]).unwrap().warnings[0].contains("use `move`")
    );
    assert!(packer.apply(&Change::Move("a".into(), Target::Bin(BinId(2)))).is_err());
    assert_eq!(
        packer.apply(&Change::Move("a".into(), Target::Bin(BinId(7)))).unwrap().transfers[0].to,
        BinId(7)
    );
    assert!(packer.packing().fleet().is_none());
}

/// The plan had mended x in the search's mind. Once that plan is dropped, x must be looked at again.
#[test]
fn a_dry_run_and_its_write_agree_after_a_plan_is_called_off() {
    let mut world = world_of(["x", "y", "z"].map(|name| Host::new(name, [10])).into());
    world.change(Change::Configure(Reconfiguration::default().with_slack(9).with_max_moves(Some(0))));
    world.change(Change::Insert(vec![on("x", 4), on("x", 1).with_tag("web"), on("x", 1).with_tag("web")]));
    world.change(Change::AddRules(vec![Rule::new("web", 1)]));
    let slowly = Reconfiguration::default().with_confirms(true).with_max_in_flight(1);
    world.change(Change::Configure(slowly));
    world.change(Change::Pin(vec![ItemId(2).into(), ItemId(3).into()]));
    world.change(Change::Configure(Reconfiguration::default().with_max_moves(None)));
    world.change(Change::Unpin(vec![ItemId(2).into(), ItemId(3).into()]));
    world.change(Change::DrainHosts(vec!["x".into()]));
    let mut change = Change::ReopenHosts(vec!["x".into()]);
    loop {
        let dry_run = world.packer.preview(&change).unwrap().0;
        assert_eq!(world.change(change), dry_run);
        let Some(&id) = world.flights.keys().next() else { break };
        change = Change::Done(vec![id]);
    }
    assert_eq!(world.packer.summary().unsound, 0);
}

/// Hosts x and y of 8, whose moves are confirmed.
fn pair() -> World {
    let mut world = world_of(["x", "y"].map(|name| Host::new(name, [8]).with_label("name", name)).into());
    world.change(Change::Configure(Reconfiguration::default().with_confirms(true).with_slack(9)));
    world
}

#[test]
fn a_quiet_store_tries_a_failed_move_again_and_so_mends_a_host() {
    let mut world = pair();
    world.change(Change::Insert(vec![on("x", 4).with_key("a"), on("x", 4).with_key("b")]));
    world.change(Change::Move("a".into(), Target::Host("y".into())));
    assert_eq!(world.change(Change::Failed(ids(&[1]))).progress.unwrap().begun.len(), 1);
    world.change(Change::Sync(Report::new(vec![on("x", 4).with_key("a"), on("x", 5).with_key("b")])));
    world.change(Change::Failed(ids(&[2])));
    let third_failure = world.change(Change::Failed(ids(&[3])));
    assert_eq!(third_failure.progress.unwrap().begun[0].transfer.key.as_deref(), Some("b"));
    world.change(Change::Done(ids(&[4])));
    assert_eq!(world.packer.summary().unsound, 0);
}

#[test]
fn a_waiting_item_gets_the_room_of_a_saving_that_has_failed() {
    let mut world = pair();
    world.change(Change::Insert(vec![on("x", 3).with_key("a"), on("y", 4).with_key("b").pinned()]));
    world.change(Change::Repack(RepackOptions::default()));
    world.change(Change::Insert(vec![Item::keyed("c", 4).with_need("name=y").or_waiting()]));
    assert_eq!(world.packer.summary().waiting, 1);
    world.change(Change::Failed(ids(&[1])));
    assert_eq!(host_of(&world, "c"), "y");
}

#[test]
fn a_drain_has_four_moves_in_flight_from_its_host_unless_more_are_allowed() {
    let mut world = pair();
    world.change(Change::Insert(vec![on("x", 1); 8]));
    world.change(Change::DrainHosts(vec!["x".into()]));
    assert_eq!(world.flights.len(), 4);
    world.change(Change::Configure(Reconfiguration::default().with_max_in_flight_per_host(6)));
    assert_eq!(world.flights.len(), 6);
}

/// Six hosts of 10 with an item of 5 each, and a repack whose first item never moves. Gives the moves that were done.
fn repacked_around_a_stuck_item(options: RepackOptions) -> (World, usize) {
    let names = ["a", "b", "c", "d", "e", "f"];
    let mut world = world_of(names.map(|name| Host::new(name, [10])).into());
    world.change(Change::Configure(Reconfiguration::default().with_confirms(true).with_max_moves(Some(0))));
    world.change(Change::Insert(names.map(|name| on(name, 5)).into()));
    world.change(Change::Repack(options));
    let stuck = world.flights[&MoveId(1)].item;
    let mut done = 0;
    while let Some((&id, step)) = world.flights.iter().next() {
        done += usize::from(step.item != stuck);
        world.change(if step.item == stuck { Change::Failed(vec![id]) } else { Change::Done(vec![id]) });
        world.packer = Packer::resume(world.packer.packing().clone());
    }
    (world, done)
}

#[test]
fn a_repack_plans_around_an_item_that_will_not_move_and_keeps_its_limit() {
    let (world, done) = repacked_around_a_stuck_item(RepackOptions::default());
    assert_eq!((world.packer.summary().bins, done), (3, 3));
    let (world, done) = repacked_around_a_stuck_item(RepackOptions::default().with_max_moves(2));
    assert_eq!((world.packer.summary().bins, done), (4, 2));
    assert_eq!(world.packer.packing().statistics.repack, None);
}

#[test]
fn a_report_that_looks_cut_short_must_be_confirmed() {
    let report = |count: u64| {
        Report::new((0..count).map(|at| Item::keyed(at.to_string(), 1).in_bin(BinId(1))).collect())
    };
    let is_taken = |stored: u64, next: Report| {
        let mut packer = Packer::new(Settings::new(100)).unwrap();
        packer.apply(&Change::Sync(report(stored))).unwrap();
        packer.apply(&Change::Sync(next)).is_ok()
    };
    assert!(is_taken(100, report(75)) && !is_taken(100, report(74)));
    assert!(is_taken(12, report(2)) && !is_taken(12, report(1)));
    assert!(is_taken(100, report(1).even_if_empty()));
}
