//! Room for a loss, in random histories and beside brute force.

use fastrand::Rng;

use super::{
    fleets::{on, world_of},
    world::{World, settings},
};
use crate::{
    packing::{BinId, Event, Goal, Host, Overcommit, Rule, Standby},
    policy::{Change, Fleet, FleetGoal, Item, Packer, Reconfiguration, RepackOptions},
    solver::{Effort, Halt},
};

/// Each seed has another mix of the settings, and some hosts to spare.
pub fn owned_world(seed: u64, rng: &mut Rng) -> (World, Vec<Change>) {
    let resources = 1 + seed as usize % 2;
    let mut world = World::new(settings(resources).with_slack(1));
    world.draws_owned = true;
    world.draws_rules = rng.bool();
    let host = |number: usize| {
        Host::new(format!("own{number}"), vec![100; resources])
            .with_label("zone", ["a", "b", "c"][number % 3])
    };
    let changes = Reconfiguration::default()
        .with_confirms(rng.bool())
        .with_max_in_flight(3)
        .with_goal(if rng.bool() { Goal::Even } else { Goal::Cheapest })
        .with_overcommit(Overcommit::from_thousandths(&vec![[1000, 1500][rng.usize(..2)]; resources]))
        .with_survive(["none", "host", "host", "zone"][rng.usize(..4)]);
    (world, vec![Change::AddHosts((0..4).map(host).collect()), Change::Configure(changes)])
}

/// The names of the hosts of each domain that holds an item.
fn losses(world: &World) -> Vec<Vec<String>> {
    let packing = world.packer.packing();

    let name = |bin: BinId| packing.host_name(bin).unwrap().to_string();
    let mut losses = Vec::from_iter(world.bins_in_use().into_iter().map(|lost| {
        if packing.settings().survive.as_deref() == Some("host") {
            return vec![name(lost)];
        }
        let zone = world.host(lost).labels.get("zone");
        let hosts = world.hosts.values().filter(|host| host.labels.get("zone") == zone);
        hosts.map(|host| host.name.to_string()).collect()
    }));
    losses.sort();
    losses.dedup();

    losses
}

/// Gives how many losses it has tried.
fn check_each_loss(world: &World, context: &str) -> usize {
    let packing = world.packer.packing();
    let losses = losses(world);
    for names in &losses {
        let (outcome, _) = world.packer.preview(&Change::LoseHosts(names.clone())).unwrap();
        for item in outcome.stranded.iter().chain(&outcome.displaced) {
            let has_no_standby = !matches!(packing.standby_of(item.item), Some(Standby::On(_)));
            let is_outranked = outcome.displaced.contains(item);
            assert!(has_no_standby || is_outranked, "{context}: {names:?} strands {item:?}");
        }
    }
    losses.len()
}

/// Whether it is packlog's to refuse, and is made in a fleet that has nothing more urgent to do.
fn is_a_calm_decision(change: &Change, packer: &Packer) -> bool {
    let summary = packer.summary();
    let is_calm = summary.unsound + summary.draining + summary.waiting + summary.in_flight == 0
        && packer.bins().all(|bin| !bin.closed || bin.items == 0);
    match change {
        Change::Insert(items) => is_calm && items.iter().all(|item| item.bin.is_none() && !item.pinned),
        Change::Resize(_) | Change::Repack(_) | Change::Move(..) | Change::RemoveHosts(_) => is_calm,
        Change::Drain(_) => is_calm && !packer.settings().confirms,
        _ => false,
    }
}

#[test]
fn in_a_random_history_no_decision_ends_survival_and_no_loss_strands_an_item() {
    let mut losses_tried = 0;
    let mut refusals = 0;
    let mut displaced = 0;
    let seeds = std::env::var("PACKLOG_HISTORIES").map_or(60, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mut rng = Rng::with_seed(seed);
        let (mut world, setup) = owned_world(seed, &mut rng);
        for change in setup {
            world.change(change);
        }
        for step in 0..120 {
            let change = world.random_change(&mut rng);
            let context = format!("seed {seed}, step {step}: {change:?}");
            let survives = |world: &World| world.packer.survival().is_some_and(|survival| survival.holds());
            let must_survive = survives(&world) && is_a_calm_decision(&change, &world.packer);
            let restarted = Packer::resume(world.packer.packing().clone()).decide(&change, &Halt::default());
            let result = world.try_change(&change);
            assert_eq!(restarted, result, "{context}");
            assert!(!must_survive || survives(&world), "{context} gave {result:?}");
            if survives(&world) && step % 3 == 0 {
                losses_tried += check_each_loss(&world, &context);
            }
            refusals += usize::from(result.as_ref().is_err_and(|no| no.to_string().contains("not survive")));
            displaced += result.map_or(0, |outcome| outcome.displaced.len());
        }
    }
    assert!(losses_tried > 500 && refusals > 20 && displaced > 20, "{losses_tried} {refusals} {displaced}");
}

/// By trying every way.
fn all_fit(sizes: &[[u64; 2]], rooms: &mut [[u64; 2]]) -> bool {
    let Some((&[cpu, memory], rest)) = sizes.split_first() else { return true };
    (0..rooms.len()).any(|host| {
        let room = rooms[host];
        let Some((cpu_left, memory_left)) = room[0].checked_sub(cpu).zip(room[1].checked_sub(memory)) else {
            return false;
        };
        rooms[host] = [cpu_left, memory_left];
        let fits = all_fit(rest, rooms);
        rooms[host] = room;
        fits
    })
}

#[test]
fn a_small_fleet_is_said_to_survive_just_where_brute_force_finds_room() {
    let mut surviving = 0;
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let mut rooms = [[20, 20]; 4];
        let mut contents = vec![Vec::new(); 4];
        let mut items = Vec::new();
        for _ in 0..rng.u8(8..14) {
            let host = rng.usize(..4);
            let sizes = [rng.u64(1..9), rng.u64(1..9)];
            if all_fit(&[sizes], &mut [rooms[host]]) {
                rooms[host] = [rooms[host][0] - sizes[0], rooms[host][1] - sizes[1]];
                contents[host].push(sizes);
                items.push(Item::sized(sizes).on_host(format!("h{host}")));
            }
        }
        let survives = (0..4).all(|lost| {
            let mut others = rooms;
            others[lost] = [0, 0];
            all_fit(&contents[lost], &mut others)
        });
        let hosts = (0..4).map(|number| Host::new(format!("h{number}"), [20, 20])).collect();
        let mut packer = Fleet::new(settings(2).with_survive("host").with_max_moves(0))
            .with_hosts(hosts)
            .packer()
            .unwrap();
        packer.insert(&items).unwrap();
        assert_eq!(packer.survival().unwrap().holds(), survives, "seed {seed}");
        surviving += u32::from(survives);
    }
    assert!((50..350).contains(&surviving), "{surviving}");
}

fn three_hosts() -> World {
    let mut world =
        world_of(["x", "y", "z"].map(|name| Host::new(name, [10]).with_label("name", name)).into());
    world.change(Change::Configure(Reconfiguration::default().with_survive("host").with_slack(9)));
    world
}

#[test]
fn what_would_end_survival_is_refused_or_waits_and_names_the_loss() {
    let mut world = three_hosts();
    world.change(Change::Insert(vec![on("x", 10).with_key("a"), on("y", 6).with_key("b")]));
    for change in [
        Change::Insert(vec![5.into()]),
        Change::DrainHosts(vec!["z".into()]),
        Change::RemoveHosts(vec!["z".into()]),
    ] {
        let refusal = world.try_change(&change).unwrap_err().to_string();
        assert!(refusal.contains("would not survive the loss of host"), "{refusal}");
    }
    world.change(Change::Insert(vec![Item::keyed("c", 5).or_waiting(), Item::from(9).with_priority(-1)]));
    assert_eq!(world.packer.summary().waiting, 1);
    assert_eq!(world.change(Change::Remove(vec!["b".into()])).placed[0].key.as_deref(), Some("c"));
}

#[test]
fn a_fact_may_end_survival_and_moves_restore_it() {
    let mut world = three_hosts();
    world.change(Change::Configure(Reconfiguration::default().with_max_moves(Some(0))));
    let outcome = world.change(Change::Insert(vec![on("x", 6), on("y", 5), on("z", 5)]));
    assert!(outcome.warnings[0].contains("would not survive the loss of host \"x\""));
    assert_eq!(world.packer.survival().unwrap().weakest.as_deref(), Some("x"));
    let outcome = world.change(Change::Configure(Reconfiguration::default().with_max_moves(None)));
    assert!(world.packer.survival().unwrap().holds() && outcome.transfers.len() == 1);
}

#[test]
fn what_a_need_or_a_hard_rule_keeps_off_all_other_hosts_is_listed_beforehand() {
    let mut world = three_hosts();
    world.change(Change::AddRules(vec![Rule::new("db", 1)]));
    world.change(Change::Insert(vec![Item::from(1).with_need("name=x")]));
    world.change(Change::Insert(vec![Item::from(1).with_tag("db"); 3]));
    let survival = world.packer.survival().unwrap();
    assert_eq!((survival.holds(), survival.exempt_count), (true, 4));
    let outcome = world.change(Change::AddRules(vec![Rule::new("db", 1).soft()]));
    assert!(outcome.events.iter().any(|event| matches!(event, Event::Standby(_, Standby::On(_)))));
    assert_eq!(world.packer.survival().unwrap().exempt_count, 1);
}

#[test]
fn a_list_and_a_plan_pay_for_the_host_that_a_loss_needs() {
    let fleet = Fleet::new(settings(1).with_survive("host"))
        .with_hosts(vec![Host::new("k", [10]).with_count(Some(9))]);
    let packed = fleet
        .pack(&vec![Item::from(5); 6], FleetGoal::Cheapest, Effort::default(), &Halt::default())
        .unwrap();
    let apart = Vec::from_iter((1..=6).map(|number| on(&format!("k#{number}"), 5)));
    let plan = fleet.plan(&apart, RepackOptions::default(), &Halt::default()).unwrap();
    for packer in [packed, plan.after] {
        assert_eq!((packer.summary().bins, packer.survival().unwrap().holds()), (4, true));
    }
}
