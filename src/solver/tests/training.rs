//! Seeds, balances, multiples of bins, and items of size 0.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::{assert_fits, log_normal, totals};
use crate::solver::{Effort, PackOptions, Packed, Stock, pack_with};

fn tokens(seed: u64, items: usize, longest: u64) -> Vec<u64> {
    let mut rng = Rng::with_seed(seed);
    (0..items).map(|_| log_normal(&mut rng, 400, 0.9).min(longest)).collect()
}

fn most_items(packed: &Packed) -> u64 {
    totals(packed, &vec![1; packed.bin_of.len()]).into_iter().max().unwrap()
}

/// Each item with the next one of its bin.
fn companions(packed: &Packed) -> BTreeSet<[usize; 2]> {
    let mut items: Vec<_> = packed.bin_of.iter().zip(0..).collect();
    items.sort();
    items.windows(2).filter(|pair| pair[0].0 == pair[1].0).map(|pair| [pair[0].1, pair[1].1]).collect()
}

#[test]
fn a_one_off_list_with_a_long_tail_is_searched_further_than_one_of_many() {
    let mut routine = 0;
    let mut one_off = 0;
    for seed in 0..4 {
        // Fifteen bins, each filled exactly by three small items and a large one.
        let mut rng = Rng::with_seed(seed);
        let mut sizes = Vec::new();
        for _ in 0..15 {
            let small = [(); 3].map(|()| rng.u64(100..4000));
            sizes.extend(small);
            sizes.push(20_000 - small.iter().sum::<u64>());
        }
        routine += pack_with(&sizes, &PackOptions::new(20_000)).unwrap().bins;
        one_off += pack_with(&sizes, &PackOptions::new(20_000).one_off()).unwrap().bins;
    }
    assert!(one_off == 60 && routine > 60, "{one_off} and {routine}");
}

#[test]
fn a_seed_gives_other_companions_in_as_many_bins_and_spreads_the_short() {
    for (items, capacity, most) in [(256, 8192, 30), (40_000, 8192, 32), (40_000, 2048, 14)] {
        let sizes = tokens(1, items, capacity);
        let options = PackOptions::new(capacity);
        let plain = pack_with(&sizes, &options).unwrap();
        let [first, again, second] =
            [1, 1, 2].map(|seed| pack_with(&sizes, &options.clone().with_seed(seed)).unwrap());
        assert_fits(&first, &sizes, &[capacity]);
        assert!(first == again && [first.bins, second.bins] == [plain.bins; 2]);
        assert!(
            most_items(&first) <= most && most_items(&plain) > most,
            "{} {}",
            most_items(&first),
            most_items(&plain)
        );
        assert!(companions(&first).intersection(&companions(&second)).count() < items / 4);
    }
}

#[test]
fn a_seed_keeps_what_each_goal_has_reached() {
    let sizes = tokens(2, 300, 2000);
    let stock = [Stock::new(2400), Stock::new(3000).with_count(9).with_cost(1)];
    let goals = [
        PackOptions::new(2048).with_max_items(4),
        PackOptions::new(2048).with_kerf(3),
        PackOptions::new(2048).with_bins_multiple(8),
        PackOptions::bins(16),
        PackOptions::stock(&stock),
        PackOptions::resources(&[4000, 4000]),
    ];
    for (goal, options) in goals.into_iter().enumerate() {
        let plain = pack_with(&sizes, &options).unwrap();
        let seeded = pack_with(&sizes, &options.clone().with_seed(5)).unwrap();
        assert!(plain.bins == seeded.bins && plain.bin_of != seeded.bin_of);
        if options.sizes_per_item() == 2 {
            assert_fits(&seeded, &sizes, &[4000; 2]);
            continue;
        }
        let loads = totals(&seeded, &sizes);
        let counts = totals(&seeded, &vec![1; sizes.len()]);
        let fits = |bin: usize| match goal {
            0 => counts[bin] <= 4 && loads[bin] <= 2048,
            1 => loads[bin] + 3 * (counts[bin] - 1) <= 2048,
            2 => loads[bin] <= 2048,
            3 => loads[bin] <= plain.balance.as_ref().unwrap().capacity,
            4 => loads[bin] <= stock[seeded.purchase.as_ref().unwrap().bin_stock[bin]].capacity,
            _ => unreachable!("the last goal has two resources"),
        };
        assert!((0..loads.len()).all(fits), "{goal}");
    }
}

#[test]
fn a_balance_evens_out_a_second_figure_in_no_more_bins() {
    for (items, options) in [
        (256, PackOptions::new(8192)),
        (2000, PackOptions::new(8192).with_bins_multiple(8)),
        (100, PackOptions::new(8192).with_bins(8)),
    ] {
        let sizes = tokens(3, items, 2048);
        let squares: Vec<u64> = sizes.iter().map(|size| size * size).collect();
        let [plain, even] = [options.clone(), options.with_balance(&squares)]
            .map(|options| pack_with(&sizes, &options).unwrap());
        assert_fits(&even, &sizes, &[8192]);
        let mean = squares.iter().sum::<u64>() as f64 / plain.bins as f64;
        let [before, after] =
            [&plain, &even].map(|packed| *totals(packed, &squares).iter().max().unwrap() as f64 / mean);
        assert!(even.bins == plain.bins && after < 1.01 && before > 1.1, "{items}: {before} {after}");
    }
    let refusal = |options: PackOptions| pack_with(&[5, 5], &options).unwrap_err().to_string();
    assert!(refusal(PackOptions::new(9).with_balance(&[1])).contains("give one for each"));
    assert!(refusal(PackOptions::new(9).with_balance(&[1 << 62, 1])).contains("2^62"));
    assert!(refusal(PackOptions::resources(&[9, 9]).with_balance(&[1])).contains("does not combine"));
}

#[test]
fn so_many_bins_of_a_capacity_are_filled_or_refused() {
    // Longest first needs 11.
    let pack = |capacity, effort| {
        pack_with(
            &[5, 5, 4, 4, 3, 3, 3],
            &PackOptions::new(capacity).with_bins(3).with_effort(Effort::new(effort).unwrap()),
        )
    };
    assert_eq!([0, 1].map(|effort| pack(9, effort).unwrap().balance.unwrap().capacity), [9, 9]);
    assert!(pack(8, 1).unwrap_err().to_string().contains("3 bins of this capacity cannot hold"));
}

#[test]
fn a_multiple_leaves_no_bin_of_a_long_list_nearly_empty() {
    for (capacity, multiple) in [(2048, 8), (131_072, 8), (8192, 64)] {
        let sizes = tokens(4, 200_000, capacity);
        let packed = pack_with(&sizes, &PackOptions::new(capacity).with_bins_multiple(multiple)).unwrap();
        assert_fits(&packed, &sizes, &[capacity]);
        let lightest = totals(&packed, &sizes).into_iter().min().unwrap();
        assert!(
            packed.bins.is_multiple_of(multiple) && lightest > capacity / 10 * 8,
            "{capacity}: {lightest}"
        );
    }
}

#[test]
fn an_item_of_size_zero_lands_in_a_bin_and_takes_a_place() {
    let sizes = [0, 6, 0, 0, 4, 0];
    let cases = [
        (PackOptions::new(10), 1),
        (PackOptions::new(10).with_max_items(2), 3),
        (PackOptions::new(10).with_bins_multiple(4), 4),
        (PackOptions::new(10).with_seed(1).with_balance(&[1; 6]), 1),
        (PackOptions::bins(5), 5),
        (PackOptions::stock(&[Stock::new(6)]), 2),
    ];
    for (options, bins) in cases {
        let packed = pack_with(&sizes, &options).unwrap();
        assert_fits(&packed, &sizes, &[10]);
        assert!(
            (packed.bins, packed.is_optimal) == (bins, true) && most_items(&packed) <= 6u64.div_ceil(bins),
            "{options:?}"
        );
    }
    for (options, bins) in
        [(PackOptions::new(10), 1), (PackOptions::bins(2), 2), (PackOptions::resources(&[3, 3]), 1)]
    {
        assert_eq!(
            pack_with(&[0; 4], &options).map(|packed| (packed.bins, packed.is_optimal)),
            Ok((bins, true))
        );
    }
    assert!(
        pack_with(&[0], &PackOptions::stock(&[Stock::new(6)]))
            .unwrap_err()
            .to_string()
            .contains("leave them out")
    );
}
