mod budget;
mod fleets;
mod losses;
mod model;
mod moving;
mod owned;
mod placing;
mod proofs;
mod rearranging;
mod rules;
mod shapes;
pub(crate) mod survival;
pub(crate) mod world;

use fastrand::Rng;
use model::Followed;

use super::*;
use crate::{
    packing::{BinId, ItemId, Policy, RefusalKind, Repacker, Resource, Settings},
    solver::{Halt, tests::optimum},
};

#[test]
fn the_promise_holds_after_every_change_and_a_restart_decides_the_same() {
    for seed in 0..42 {
        let mut rng = Rng::with_seed(seed);
        let capacity = [10, 150, 100_000, if seed < 24 { 1 << 62 } else { 1 << 58 }][seed as usize % 4];
        let sizes = [1..=capacity, capacity / 5..=capacity / 2, capacity / 8..=capacity / 3 * 2]
            [seed as usize % 3]
            .clone();
        let max_moves = [None, Some(6), None, Some(0), None][seed as usize % 5];
        let resources =
            |count| (0..count).map(|at| Resource::new(format!("r{at}"), capacity)).collect::<Vec<_>>();
        let bins = match seed {
            ..24 => Settings::new(capacity),
            24..30 => Settings::new(capacity).with_max_items(2 + seed as u32 % 3),
            30..38 => Settings::for_resources(&resources(2 + seed % 4)).unwrap(),
            _ => Settings::for_resources(&resources(2)).unwrap().with_max_items(3),
        };
        let mut followed = Followed::new(Settings { max_moves, ..bins.with_slack(2 + seed % 3) });
        let mut restarted = Packer::new(followed.settings.clone()).unwrap();
        for step in 0..1000 {
            if step % 37 == 0 {
                restarted = Packer::resume(followed.packer.packing().clone());
            }
            let change = match rng.u8(..4) {
                0 if seed >= 6 => followed.random_rearrangement(&mut rng, sizes.clone()),
                _ => followed.random_change(&mut rng, sizes.clone()),
            };
            let again = restarted.decide(&change, &Halt::default());
            assert_eq!(followed.try_change(&change), again, "seed {seed}, step {step}");
        }
        assert!(followed.packer.placements().eq(followed.items.into_values()));
    }
}

#[test]
fn a_resource_or_a_cap_that_never_binds_costs_next_to_nothing() {
    let twice = Settings::for_resources(&[Resource::new("a", 150), Resource::new("b", 150)]).unwrap();
    let bins = [Settings::new(150), Settings::new(150).with_max_items(8), twice].map(|settings| {
        let mut rng = Rng::with_seed(7);
        let mut followed = Followed::new(settings.clone());
        for _ in 0..3000 {
            let sizes = vec![rng.u64(20..=100); settings.capacities().len()];
            followed.change(&Change::Insert(vec![Item::sized(sizes)]));
            assert_eq!(followed.packer.summary().slack, 4);
        }
        followed.change(&Change::Repack(RepackOptions::default()));
        followed.packer.summary().bins
    });
    assert!(bins.iter().all(|&count| count.abs_diff(bins[0]) <= 2), "{bins:?}");
}

#[test]
fn the_lower_bound_never_passes_the_brute_force_optimum() {
    let mut rng = Rng::with_seed(1);
    let mut certified = 0;
    for capacity in [20, 1000, 1 << 50] {
        let mut followed = Followed::new(Settings::new(capacity).with_slack(1).with_epsilon_millionths(1000));
        for _ in 0..500 {
            match rng.choice(followed.items.keys().copied()).filter(|_| followed.items.len() > 10) {
                Some(item) => followed.remove(item),
                None => drop(followed.insert(rng.u64(capacity / 4..capacity * 3 / 4))),
            }
            let sizes: Vec<u64> = followed.items.values().map(|item| item.size).collect();
            assert!(followed.packer.summary().lower_bound <= optimum(&sizes, capacity), "{sizes:?}");
        }
        certified += u32::from(followed.packer.certificate().is_some());
    }
    assert_eq!(certified, 3);
}

#[test]
fn random_order_takes_few_moves_and_no_wider_slack() {
    let mut rng = Rng::with_seed(2);
    for (capacity, sizes) in [(150, 20..=100), (1000, 200..=350)] {
        let mut followed = Followed::new(Settings::new(capacity));
        for _ in 0..20_000 {
            followed.insert(rng.u64(sizes.clone()));
            assert_eq!(followed.packer.summary().slack, 4);
        }
        assert!((1..10_000).contains(&followed.moves), "{}", followed.moves);
    }
}

#[test]
fn a_sorted_list_in_batches_keeps_the_slack_and_moves_few_items() {
    let mut rng = Rng::with_seed(3);
    let mut sizes: Vec<u64> = (0..60_000).map(|_| rng.u64(20..=100)).collect();
    sizes.sort_unstable();
    let mut followed = Followed::new(Settings::new(150));
    for batch in sizes.chunks(10_000) {
        followed.change(&Change::Insert(batch.iter().copied().map(Item::from).collect()));
        assert_eq!(followed.packer.summary().slack, 4);
    }
    assert!((1..46_000).contains(&followed.moves), "{}", followed.moves);
}

#[test]
fn a_proof_spares_the_moves_where_the_room_is_unavoidable() {
    let mut followed = Followed::new(Settings::new(100));
    for _ in 0..3000 {
        followed.insert(34);
    }
    let Summary { lower_bound, moves, .. } = followed.packer.summary();
    assert_eq!((lower_bound, moves), (1500, 0));
}

#[test]
fn coming_and_going_at_the_edge_of_the_bound_repacks_at_most_once() {
    let mut rng = Rng::with_seed(3);
    let mut followed = Followed::new(Settings::new(150));
    let mut edges = 0;
    while edges < 20 {
        followed.insert(rng.u64(20..=100));
        let before = followed.packer.summary();
        if before.bins == before.bound {
            edges += 1;
            for _ in 0..50 {
                let item = followed.insert(76);
                followed.remove(item);
            }
            assert!(followed.packer.summary().repacks <= before.repacks + 1);
        }
    }
}

#[test]
fn removing_every_small_item_keeps_the_promise() {
    let mut followed = Followed::new(Settings::new(100));
    let items: Vec<ItemId> = (0..4000).map(|at| followed.insert(if at % 2 == 0 { 70 } else { 30 })).collect();
    for &large in items.iter().step_by(2) {
        followed.remove(large);
    }
    assert!(followed.packer.summary().bins <= 667 * 102 / 100 + 4);
    for &small in items.iter().skip(1).step_by(2) {
        followed.remove(small);
    }
    assert_eq!(followed.packer.summary().bins, 0);
}

#[test]
fn a_batch_is_logged_in_its_final_bins_and_repack_reaches_the_optimum() {
    let mut followed = Followed::new(Settings::new(420));
    let sizes = [61, 141, 211].into_iter().flat_map(|size| vec![Item::from(size); 600]);
    assert!(
        followed.change(&Change::Insert(sizes.collect())).events.iter().all(|event| event.moves().is_empty())
    );
    followed.change(&Change::Repack(RepackOptions::default()));
    assert_eq!((followed.packer.summary().bins, followed.packer.summary().lower_bound), (600, 600));
    assert_eq!(followed.change(&Change::Repack(RepackOptions::default())).events, []);
}

#[test]
fn the_paper_policy_is_next_fit_until_it_passes_its_bound() {
    for repacker in [Repacker::Ffd, Repacker::Mffd, Repacker::Vl, Repacker::Kk] {
        let settings =
            Settings::new(100).with_policy(Policy::Paper(repacker)).with_epsilon_millionths(500_000);
        let mut followed = Followed::new(settings.clone());
        for bin in 1..=2 * settings.slack {
            let item = followed.insert([60, 45, 60, 41][bin as usize % 4]);
            assert_eq!((followed.items[&item].bin, followed.moves), (BinId(bin), 0));
        }
        followed.insert(100);
        assert_eq!(followed.packer.summary().repacks, 1);
        assert!(followed.packer.summary().bins < 2 * settings.slack * 9 / 10, "{repacker}");
        let mut rng = Rng::with_seed(4);
        for _ in 0..20 {
            followed.change(&Change::Insert((0..300).map(|_| rng.u64(1..=100).into()).collect()));
        }
        assert_eq!(followed.packer.remove(&[ItemId(1).into()]).unwrap_err().kind(), RefusalKind::Unsupported);
    }
}

#[test]
fn a_refused_request_changes_nothing() {
    let mut packer = Packer::new(Settings::new(100)).unwrap();
    packer.insert(&[Item::keyed("a", 40)]).unwrap();
    let before = packer.summary();
    let good = || Item::keyed("b", 10);
    let refused = [
        (Change::Insert(vec![]), RefusalKind::Invalid),
        (Change::Insert(vec![good(), 0.into()]), RefusalKind::Invalid),
        (Change::Insert(vec![good(), 101.into()]), RefusalKind::Invalid),
        (Change::Insert(vec![good(), good()]), RefusalKind::Invalid),
        (Change::Insert(vec![good(), Item::keyed("k".repeat(257), 1)]), RefusalKind::Invalid),
        (Change::Insert(vec![good(), Item::keyed("a", 41)]), RefusalKind::AlreadyExists),
        (Change::Remove(vec!["a".into(), "b".into()]), RefusalKind::NotFound),
        (Change::Remove(vec!["a".into(), ItemId(1).into()]), RefusalKind::Invalid),
    ];
    for (change, kind) in refused {
        assert_eq!(
            (packer.apply(&change).unwrap_err().kind(), packer.summary()),
            (kind, before),
            "{change:?}"
        );
    }
    let again = packer.insert(&[good(), Item::keyed("a", 40)]).unwrap();
    assert_eq!(
        (again.placements[0].item, again.placements[1].item, again.events.len()),
        (ItemId(2), ItemId(1), 1)
    );
}

#[test]
fn an_exact_fit_is_found_at_any_capacity() {
    let mut rng = Rng::with_seed(5);
    for capacity in [100, 1_000_000, 1 << 62] {
        let mut followed = Followed::new(Settings::new(capacity).with_slack(1000));
        let rooms: Vec<u64> = (0..40).map(|_| (rng.u64(1..capacity / 2) >> rng.u32(..20)).max(1)).collect();
        for room in rooms.iter() {
            followed.insert(capacity - room);
        }
        for &room in rooms.iter() {
            followed.insert(room);
        }
        assert!(followed.loads.values().all(|loads| loads[0] == capacity), "{capacity}");
    }
}

#[test]
fn an_item_that_fills_a_bin_goes_there_past_a_slightly_roomier_one() {
    let mut followed = Followed::new(Settings::new(1_000_000));
    for size in [995_905, 995_910, 4090, 4095] {
        followed.insert(size);
    }
    assert_eq!(followed.packer.summary().bins, 2);
}

#[test]
fn items_of_which_equally_many_fit_a_bin_waste_none() {
    let mut rng = Rng::with_seed(6);
    for (capacity, sizes, per_bin) in
        [(100, 34..=34, 2), (1000, 334..=500, 2), (1 << 40, 21 << 32..=21 << 32, 12)]
    {
        let mut followed = Followed::new(Settings::new(capacity));
        for _ in 0..12_000 {
            followed.insert(rng.u64(sizes.clone()));
        }
        assert_eq!(followed.packer.summary().bins, 12_000 / per_bin);
    }
}

#[test]
fn a_repack_that_was_searched_for_earlier_saves_bins_amid_later_changes() {
    for seed in 0..20 {
        let mut rng = Rng::with_seed(seed);
        let mut followed = Followed::new(Settings::new(150).with_slack(500));
        for at in 0..600 {
            followed.insert(20 + at * 80 / 600);
        }
        let frozen = followed.packer.freeze_for_repack().unwrap();
        let proposal = Proposal::search(frozen, RepackOptions::default(), &Default::default());
        for _ in 0..seed * 3 {
            let change = if rng.bool() {
                followed.random_change(&mut rng, 20..=100)
            } else {
                followed.random_rearrangement(&mut rng, 20..=100)
            };
            if !matches!(change, Change::Configure(_)) {
                drop(followed.try_change(&change));
            }
        }
        let before = followed.loads.len();
        let outcome = followed.packer.adopt(&proposal).unwrap();
        followed.follow(&outcome);
        assert!(followed.loads.len() < before, "seed {seed}");
        assert!(followed.packer.placements().eq(followed.items.into_values()));
    }
}
