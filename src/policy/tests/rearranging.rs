//! The changes that running a fleet needs.

use hashbrown::HashMap;

use super::*;
use crate::policy::engine::stages_of;

/// Bins of 100, each with its keys and sizes.
fn loaded(bins: &[&[(&str, u64)]]) -> Followed {
    let mut followed = Followed::new(Settings::new(100));
    let items = bins.iter().zip(1..).flat_map(|(items, bin)| {
        items.iter().map(move |&(key, size)| Item::keyed(key, size).in_bin(BinId(bin)))
    });
    assert_eq!(followed.change(&Change::Insert(items.collect())).transfers, []);
    followed
}

fn moved(outcome: &Outcome) -> Vec<(&str, u64)> {
    outcome.transfers.iter().map(|step| (step.key.as_deref().unwrap(), step.to.0)).collect()
}

fn resize(sizes: &[(&str, u64)]) -> Change {
    Change::Resize(sizes.iter().map(|&(key, size)| (key.into(), size.into())).collect())
}

#[test]
fn a_resized_item_stays_if_it_fits_and_else_room_is_made_first() {
    let mut followed = loaded(&[&[("a", 50), ("b", 30), ("c", 10)], &[("d", 20)]]);
    assert_eq!(moved(&followed.change(&resize(&[("a", 70), ("b", 20)]))), []);
    assert_eq!(moved(&followed.change(&resize(&[("b", 25)]))), [("b", 2)]);
    followed.change(&Change::Pin(vec!["a".into()]));
    assert_eq!(moved(&followed.change(&resize(&[("a", 95)]))), [("c", 2)]);
}

#[test]
fn a_drained_bin_is_not_used_until_it_is_reopened() {
    let mut followed = loaded(&[&[("a", 50), ("b", 30)], &[("c", 60)]]);
    assert_eq!(moved(&followed.change(&Change::Drain(vec![BinId(1)]))), [("a", 3), ("b", 2)]);
    let large = followed.insert(100);
    assert_eq!(followed.items[&large].bin, BinId(4));
    followed.change(&Change::Reopen(vec![BinId(1)]));
    let large = followed.insert(100);
    assert_eq!(followed.items[&large].bin, BinId(1));
}

#[test]
fn bad_input_is_refused_by_name_with_nothing_applied() {
    let mut followed = loaded(&[&[("a", 50), ("b", 40)], &[("c", 60)], &[("d", 5)]]);
    followed.change(&Change::Pin(vec![BinId(1).into()]));
    followed.change(&Change::Drain(vec![BinId(3)]));
    let into = |bin| Change::Insert(vec![Item::from(1).pinned(), Item::keyed("e", 20).in_bin(BinId(bin))]);
    let refused = [
        (resize(&[("c", 10), ("a", 101)]), RefusalKind::Invalid, "\"a\""),
        (resize(&[("c", 10), ("c", 11)]), RefusalKind::Invalid, "twice"),
        (resize(&[("c", 10), ("a", 61)]), RefusalKind::Blocked, "\"a\""),
        // By the time that "a" turns out not to fit, "d" has grown and moved.
        (resize(&[("d", 90), ("a", 61)]), RefusalKind::Blocked, "\"a\""),
        (resize(&[("c", 10), ("x", 1)]), RefusalKind::NotFound, "\"x\""),
        (into(1), RefusalKind::Blocked, "bin 1 is too full"),
        (into(3), RefusalKind::Blocked, "bin 3 is closed"),
        (into(1 << 32), RefusalKind::Invalid, "2^32"),
        (Change::Drain(vec![BinId(2), BinId(1)]), RefusalKind::Blocked, "\"a\""),
        (Change::Drain(vec![BinId(2), BinId(9)]), RefusalKind::NotFound, "bin 9"),
        (Change::Reopen(vec![BinId(3), BinId(9)]), RefusalKind::NotFound, "bin 9"),
        (Change::Remove(vec!["c".into(), BinId(9).into()]), RefusalKind::NotFound, "bin 9"),
        (Change::Unpin(vec!["a".into(), "x".into()]), RefusalKind::NotFound, "\"x\""),
        (Change::Configure(Reconfiguration::default().with_slack(0)), RefusalKind::Invalid, "slack"),
    ];
    for (change, kind, words) in refused {
        let refusal = followed.try_change(&change).unwrap_err();
        assert!(refusal.kind() == kind && refusal.to_string().contains(words), "{change:?}: {refusal}");
    }
}

#[test]
fn every_step_fits_where_sizes_ascend() {
    let mut followed = Followed::new(Settings::new(150));
    for at in 0..4000 {
        followed.insert(20 + at / 50);
    }
    assert!(followed.moves > 1000 && followed.packer.summary().slack == 4);
}

#[test]
fn a_limit_widens_the_slack_and_later_commits_repair() {
    let mut followed = Followed::new(Settings::new(100).with_max_moves(0));
    followed.change(&Change::Insert((1..=200).map(|bin| Item::from(25).in_bin(BinId(bin))).collect()));
    assert_eq!((followed.moves, followed.packer.summary().widened_by), (0, Some(Hindrance::MaxMoves)));
    followed.change(&Change::Configure(Reconfiguration::default().with_max_moves(Some(8))));
    assert!(followed.moves > 0 && followed.packer.summary().slack > 100);
    for _ in 0..60 {
        followed.insert(1);
    }
    assert_eq!(followed.packer.summary().slack, 4);
}

#[test]
fn a_bound_that_is_out_of_reach_does_not_send_each_insert_to_the_solver() {
    for (max_moves, pinned, hindrance) in [
        (Some(0), false, Hindrance::MaxMoves),
        (None, true, Hindrance::Pins),
        (Some(32), true, Hindrance::Pins),
    ] {
        let mut followed = Followed::new(Settings { max_moves, ..Settings::new(150) });
        let mut insert =
            |at: u64| followed.change(&Change::Insert(vec![Item { pinned, ..(20 + at / 250).into() }]));
        let repairs = (0..20_000).filter(|&at| !stages_of(|| insert(at)).1.is_empty()).count();
        assert!((1..400).contains(&repairs), "{repairs} with {max_moves:?}");
        assert_eq!(followed.packer.summary().widened_by, Some(hindrance));
    }
}

#[test]
fn a_repack_saves_what_its_moves_allow_and_moves_the_small_items() {
    let mut followed = Followed::new(Settings::new(100).with_slack(100));
    let items = (1..=20).map(|bin| Item::from(if bin % 2 == 0 { 70 } else { 30 }).in_bin(BinId(bin)));
    followed.change(&Change::Insert(items.collect()));
    let limited = Change::Repack(RepackOptions::default().with_max_moves(4));
    let (previewed, after) = followed.packer.preview(&limited).unwrap();
    assert_eq!((after.bins, followed.packer.summary().bins), (16, 20));
    assert_eq!(followed.change(&limited), previewed);
    let rest = followed.change(&Change::Repack(RepackOptions::default()));
    assert!(rest.transfers.iter().map(|step| step.size).eq([30; 6]) && followed.loads.len() == 10);
}

#[test]
fn no_job_moves_more_than_five_times_or_straight_back() {
    let resources = [Resource::new("cpu", 64), Resource::new("memory", 256)];
    let shapes = [[2, 8], [4, 40], [8, 16], [12, 100], [24, 48], [6, 140], [36, 90]];
    for seed in 0..3 {
        let mut rng = Rng::with_seed(seed);
        let mut keys = Vec::new();
        let mut packer = Packer::new(Settings::for_resources(&resources).unwrap()).unwrap();
        let mut history: HashMap<ItemId, Vec<(u32, BinId)>> = HashMap::new();
        for at in 0..5000 {
            // The mix of shapes drifts, which keeps repairs going.
            let change = if keys.len() < 1000 + rng.usize(..200) {
                keys.push(at.to_string());
                let shape = shapes[(at as usize / 800 + rng.usize(..4)) % shapes.len()];
                Change::Insert(vec![Item::sized(shape).with_key(at.to_string())])
            } else {
                Change::Remove(vec![keys.swap_remove(rng.usize(..keys.len())).as_str().into()])
            };
            for step in &packer.apply(&change).unwrap().transfers {
                let moves = history.entry(step.item).or_default();
                assert!(
                    moves.last().is_none_or(|&(when, from)| from != step.to || at > when + 1),
                    "seed {seed}"
                );
                moves.push((at, step.from));
            }
        }
        let most = history.values().map(Vec::len).max().unwrap();
        assert!((3..=5).contains(&most), "seed {seed}: {most}");
    }
}
