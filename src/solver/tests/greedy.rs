//! `pack` beside the textbook's greedy methods, on many kinds of list.

use std::{cmp::Reverse, collections::BTreeSet};

use fastrand::Rng;

use super::{assert_fits, log_normal, planted};
use crate::solver::{Effort, Halt, PackOptions, Stock, pack_with};

fn best_fit_decreasing(sizes: &[u64], capacity: u64) -> u64 {
    let mut sizes = sizes.to_vec();
    let mut rooms = BTreeSet::new();
    sizes.sort_by_key(|&size| Reverse(size));
    for size in sizes {
        let (room, bin) = rooms.range((size, 0)..).next().copied().unwrap_or((capacity, rooms.len()));
        rooms.remove(&(room, bin));
        rooms.insert((room - size, bin));
    }
    rooms.len() as u64
}

fn first_fit_decreasing(sizes: &[u64], capacities: &[u64], measure: fn(f64, f64) -> f64) -> u64 {
    let share = |row: &[u64]| {
        row.iter().zip(capacities).map(|(&size, &all)| size as f64 / all as f64).fold(0.0, measure)
    };
    let mut rows: Vec<&[u64]> = sizes.chunks(capacities.len()).collect();
    let mut rooms: Vec<Vec<u64>> = Vec::new();
    rows.sort_by(|a, b| share(b).total_cmp(&share(a)));
    for row in rows {
        let bin = rooms.iter().position(|room| room.iter().zip(row).all(|(room, size)| size <= room));
        let bin = bin.unwrap_or_else(|| {
            rooms.push(capacities.to_vec());
            rooms.len() - 1
        });
        for (room, size) in rooms[bin].iter_mut().zip(row) {
            *room -= size;
        }
    }
    rooms.len() as u64
}

/// No effort, the default, and a search that is stopped before it begins.
fn efforts(options: PackOptions) -> [PackOptions; 3] {
    let halt = Halt::default();
    halt.raise();
    [options.clone().with_effort(Effort::new(0).unwrap()), options.clone(), options.until(&halt)]
}

fn one_resource(rng: &mut Rng, kind: usize, items: usize, capacity: u64) -> Vec<u64> {
    let few: Vec<u64> = (0..5).map(|_| rng.u64(1..=capacity)).collect();
    let draw = |rng: &mut Rng| match kind {
        0 => rng.u64(1..=capacity),
        1 => rng.u64(1..=capacity / 10),
        2 => log_normal(rng, capacity / 16, 1.3).min(capacity),
        3 => log_normal(rng, capacity / 5, 0.8).min(capacity),
        4 => few[rng.usize(..few.len())],
        _ => [rng.u64(1..=capacity / 50), rng.u64(capacity / 2..=capacity)][rng.usize(..2)],
    };
    if kind == 6 {
        planted(rng, items as u64 / 5, capacity, 9)
    } else {
        (0..items).map(|_| draw(rng)).collect()
    }
}

#[test]
fn with_one_resource_no_effort_takes_more_bins_than_best_fit_decreasing() {
    let mut rng = Rng::with_seed(1);
    for (items, lists) in [(9, 40), (70, 10), (600, 1), (30_000, 1)] {
        for kind in (0..7).flat_map(|kind| std::iter::repeat_n(kind, lists)) {
            let capacity = [100, 2048, 131_072, 1 << 40][rng.usize(..4)];
            let sizes = one_resource(&mut rng, kind, items, capacity);
            let greedy = best_fit_decreasing(&sizes, capacity);
            let seeded = PackOptions::new(capacity).with_seed(7).with_effort(Effort::new(0).unwrap());
            let stock = PackOptions::stock(&[Stock::new(capacity)]).with_effort(Effort::new(0).unwrap());
            let bins =
                efforts(PackOptions::new(capacity)).into_iter().chain([seeded, stock]).map(|options| {
                    let packed = pack_with(&sizes, &options).unwrap();
                    assert_fits(&packed, &sizes, &[capacity]);
                    packed.bins
                });
            let bins: Vec<u64> = bins.collect();
            assert!(
                bins[0] == greedy && bins.iter().all(|&bins| bins <= greedy),
                "{kind} {items} {capacity}: {bins:?} {greedy}"
            );
        }
    }
}

#[test]
fn with_several_resources_no_effort_takes_more_bins_than_first_fit_decreasing() {
    let mut rng = Rng::with_seed(2);
    for (items, lists) in [(12, 20), (3000, 1)] {
        for kind in (0..5).flat_map(|kind| std::iter::repeat_n(kind, lists)) {
            let capacities =
                [vec![2000; 2], vec![100; 3], vec![1 << 40; 16], vec![64, 1 << 38, 8], vec![1000; 4]];
            let capacities = &capacities[kind];
            let mut sizes = Vec::new();
            for _ in 0..items {
                let x = rng.u64(..=1000);
                let shape = rng.u64(1..5);
                sizes.extend(capacities.iter().zip(0..).map(|(&capacity, resource)| match kind {
                    0 => [x, 1000 - x][resource],
                    2 if rng.u8(..16) >= 3 => 0,
                    3 => capacity / 8 * ((shape + resource as u64) % 4),
                    4 => x * (resource as u64 + 1) / 5 + rng.u64(..50),
                    _ => rng.u64(..=capacity / 2),
                }));
            }
            let greedy =
                [|a, b| a + b, f64::max].map(|measure| first_fit_decreasing(&sizes, capacities, measure));
            let bins = efforts(PackOptions::resources(capacities)).map(|options| {
                let packed = pack_with(&sizes, &options).unwrap();
                assert_fits(&packed, &sizes, capacities);
                packed.bins
            });
            assert!(
                bins[0] == greedy[0].min(greedy[1]) && bins[1] <= bins[0],
                "{kind} {items}: {bins:?} {greedy:?}"
            );
        }
    }
}

#[test]
fn large_items_are_proven_to_need_their_bins_without_a_search() {
    let sizes = [vec![81; 10], vec![70; 10], vec![20; 16], vec![5; 9]].concat();
    let packed = pack_with(&sizes, &PackOptions::new(100).with_effort(Effort::new(0).unwrap())).unwrap();
    // No 20 fits beside an 81, and the volume calls for only 19 bins.
    assert_eq!((packed.bins, packed.lower_bound), (22, 21));
    assert!(packed.certificate.unwrap().is_true(&crate::packing::Kinds::alike(&[100], None)));
}
