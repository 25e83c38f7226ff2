//! The solver against brute force, planted optima, and the known worst cases of the paper's algorithms.

mod greedy;
mod kinds;
mod lp;
mod stops;
mod training;

use fastrand::Rng;

use super::{paper::first_fit, *};
use crate::packing::{Guarantee, Kinds, Repacker, bins_by_volume};

/// The fewest bins, by a search over every subset. For up to about 14 items.
pub(crate) fn optimum(sizes: &[u64], capacity: u64) -> u64 {
    // For each set of packed items: the fewest bins, and then the least load of the open one.
    let mut best = vec![(u64::MAX, 0); 1 << sizes.len()];
    best[0] = (0, capacity);
    for packed in 0..best.len() {
        let (bins, load) = best[packed];
        for (item, &size) in sizes.iter().enumerate().filter(|(item, _)| packed >> item & 1 == 0) {
            let next = if load + size <= capacity { (bins, load + size) } else { (bins + 1, size) };
            best[packed | 1 << item] = best[packed | 1 << item].min(next);
        }
    }
    best[best.len() - 1].0
}

/// Items that fill `bins` bins exactly, each cut at random into at most `pieces_max`.
fn planted(rng: &mut Rng, bins: u64, capacity: u64, pieces_max: usize) -> Vec<u64> {
    let bin = |_| {
        let mut cuts: Vec<u64> = (0..rng.usize(1..pieces_max)).map(|_| rng.u64(1..capacity)).collect();
        cuts.extend([0, capacity]);
        cuts.sort_unstable();
        cuts.dedup();
        cuts.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>()
    };
    (0..bins).flat_map(bin).collect()
}

/// At least 1.
fn log_normal(rng: &mut Rng, median: u64, sigma: f64) -> u64 {
    let normal = (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos();
    ((median as f64 * (sigma * normal).exp()) as u64).max(1)
}

/// Each bin's total of a figure that each item has.
fn totals(packed: &Packed, figures: &[u64]) -> Vec<u64> {
    let mut totals = vec![0; packed.bins as usize];
    for (bin, figure) in packed.bin_of.iter().zip(figures) {
        totals[bin.0 as usize - 1] += figure;
    }
    totals
}

/// Each item has a bin, no bin is empty, and none is overfull.
#[track_caller]
fn assert_fits(packed: &Packed, sizes: &[u64], capacities: &[u64]) {
    assert_eq!(packed.bin_of.len() * capacities.len(), sizes.len());
    assert!(!totals(packed, &vec![1; packed.bin_of.len()]).contains(&0));
    for (resource, capacity) in capacities.iter().enumerate() {
        let column: Vec<u64> = sizes.iter().copied().skip(resource).step_by(capacities.len()).collect();
        assert!(totals(packed, &column).iter().all(|load| load <= capacity));
    }
}

fn small_case(rng: &mut Rng) -> (Vec<u64>, u64) {
    let capacity = [10, 60, 1000, 1 << 40, 1 << 62][rng.usize(..5)];
    let (least, most) =
        [(1, capacity), (capacity / 5, capacity / 2), (capacity / 7, capacity / 4 * 3)][rng.usize(..3)];
    ((0..rng.usize(..12)).map(|_| rng.u64(least..=most)).collect(), capacity)
}

/// The bins of the paper's A, once its layout has been checked.
fn bins_of(repacker: Repacker, sizes: &[u64], capacity: u64, epsilon_millionths: u64) -> u64 {
    let sorted = Sorted::new(sizes).sizes;
    let layout = pack_as(repacker, &sorted, capacity, epsilon_millionths);
    assert!((0..sizes.len()).all(|item| layout.is_placed(item)));
    assert!(layout.rooms(&sorted, capacity).iter().all(|&room| room < capacity), "a bin is empty");
    layout.bins.into()
}

/// The result of `pack`, once its bins and its proof have been checked.
fn checked_pack(sizes: &[u64], capacity: u64) -> Packed {
    let packed = pack(sizes, capacity, Effort::new(1).unwrap()).unwrap();
    let mut loads = vec![0u128; packed.bins as usize];
    for (&size, bin) in sizes.iter().zip(&packed.bin_of) {
        loads[bin.0 as usize - 1] += u128::from(size);
    }
    assert!(
        packed.bin_of.len() == sizes.len() && loads.iter().all(|load| (1..=capacity.into()).contains(load))
    );
    let by_weight = packed.certificate.as_ref().map_or(0, |proof| {
        proof.check_form(&[capacity]).unwrap();
        assert!(proof.is_true(&Kinds::alike(&[capacity], None)));
        proof.bins_for(sizes.iter().map(|&size| proof.weight(size)).sum())
    });
    assert_eq!(packed.lower_bound, by_weight.max(bins_by_volume(volume(sizes), capacity)));
    packed
}

fn copies(bin_groups: &[(u64, u64)]) -> Vec<u64> {
    bin_groups.iter().flat_map(|&(size, count)| vec![size; count as usize]).collect()
}

#[test]
fn sorting_is_stable_and_largest_first() {
    let mut rng = Rng::with_seed(1);
    for (len, most) in [(0, 1), (1, 1), (50, 7), (3000, 1 << 20), (3000, 1 << 62)] {
        let sizes: Vec<u64> = (0..len).map(|_| rng.u64(1..=most)).collect();
        let mut expected: Vec<(u64, u32)> = sizes.iter().copied().zip(0..).collect();
        expected.sort_by_key(|entry| std::cmp::Reverse(entry.0));
        let sorted = Sorted::new(&sizes);
        assert!(sorted.sizes.into_iter().zip(sorted.origins).eq(expected));
    }
}

#[test]
fn ffd_is_the_textbook_algorithm() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..200 {
        let sizes = Sorted::new(&(0..rng.usize(..300)).map(|_| rng.u64(1..=70)).collect::<Vec<_>>()).sizes;
        let mut rooms: Vec<u64> = Vec::new();
        let place = |&size: &u64| {
            rooms.push(100);
            let bin = rooms.iter().position(|&room| room >= size).unwrap();
            rooms[bin] -= size;
            bin as u32
        };
        assert_eq!(first_fit::decreasing(&sizes, 100).bin_of, sizes.iter().map(place).collect::<Vec<_>>());
    }
}

#[test]
fn ffd_and_mffd_keep_their_bounds_against_brute_force() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..2000 {
        let (sizes, capacity) = small_case(&mut rng);
        let fewest = optimum(&sizes, capacity);
        let [ffd, mffd] = [Repacker::Ffd, Repacker::Mffd].map(|each| bins_of(each, &sizes, capacity, 20_000));
        assert!(fewest <= ffd && 9 * ffd <= 11 * fewest + 6, "{sizes:?}");
        assert!(fewest <= mffd && 60 * mffd <= 71 * fewest + 60, "{sizes:?}");
    }
}

#[test]
fn ffd_meets_its_worst_cases_and_mffd_does_better() {
    for k in [1, 2, 10, 100] {
        // Johnson's family: 9k bins suffice, and FFD takes 11k.
        let johnson = copies(&[(501, 6 * k), (252, 6 * k), (251, 6 * k), (248, 12 * k)]);
        assert_eq!(checked_pack(&johnson, 1000).bins, 9 * k);
        assert_eq!(bins_of(Repacker::Ffd, &johnson, 1000, 20_000), 11 * k);
        assert!(60 * bins_of(Repacker::Mffd, &johnson, 1000, 20_000) <= 71 * 9 * k + 60);
        // Dósa's, on which the bound is exact: 9k + 6 suffice, and FFD takes 11k + 8.
        let dosa = copies(&[(501, 6 * k + 4), (252, 6 * k + 4), (251, 6 * k + 4), (248, 12 * k + 8)]);
        assert_eq!(checked_pack(&dosa, 1000).bins, 9 * k + 6);
        assert_eq!(bins_of(Repacker::Ffd, &dosa, 1000, 20_000), 11 * k + 8);
    }
}

#[test]
fn mffd_meets_its_worst_case() {
    for k in [1, 5] {
        // One of each and two more of the smallest fill a bin, but each size is packed by itself.
        let sizes = copies(&[(8003, 60 * k), (6003, 60 * k), (4998, 180 * k)]);
        assert_eq!(checked_pack(&sizes, 29_000).bins, 60 * k);
        assert_eq!(bins_of(Repacker::Mffd, &sizes, 29_000, 20_000), 71 * k);
    }
}

#[test]
fn the_schemes_keep_their_bounds_on_planted_optima() {
    let mut rng = Rng::with_seed(4);
    for (capacity, pieces_max, epsilon) in
        [(10, 4, 100_000), (1000, 4, 100_000), (1 << 62, 9, 200_000), (1 << 30, 3, 20_000)]
    {
        // The bound's additive term is large at a small ε, and says nothing of a short list.
        let fewest = if epsilon < 100_000 { 200_000 } else { 4000 };
        let sizes = planted(&mut rng, fewest, capacity, pieces_max);
        for repacker in [Repacker::Vl, Repacker::Kk] {
            let bins = bins_of(repacker, &sizes, capacity, epsilon);
            let guarantee = Guarantee::of(repacker, epsilon);
            assert!(bins >= fewest && guarantee.allows(bins, fewest), "{repacker}: {bins}");
            assert!(!guarantee.allows(fewest * 4 / 3, fewest), "{repacker}: the bound is too loose to fail");
        }
    }
}

#[test]
fn the_schemes_hold_where_ffd_breaks_their_bound() {
    let sizes = copies(&[(501, 24_000), (252, 24_000), (251, 24_000), (248, 48_000)]);
    for repacker in [Repacker::Vl, Repacker::Kk] {
        let guarantee = Guarantee::of(repacker, 100_000);
        assert!(guarantee.gamma() < 4000);
        assert!(guarantee.allows(bins_of(repacker, &sizes, 1000, 100_000), 36_000));
        assert!(!guarantee.allows(bins_of(Repacker::Ffd, &sizes, 1000, 100_000), 36_000));
    }
}

#[test]
fn the_schemes_take_any_small_list() {
    let mut rng = Rng::with_seed(5);
    for _ in 0..300 {
        let (sizes, capacity) = small_case(&mut rng);
        let epsilon = [1_000, 20_000, 1_000_000][rng.usize(..3)];
        for repacker in [Repacker::Vl, Repacker::Kk] {
            assert!(bins_of(repacker, &sizes, capacity, epsilon) >= optimum(&sizes, capacity));
        }
    }
}

#[test]
fn every_lower_bound_is_at_most_the_brute_force_optimum() {
    let mut rng = Rng::with_seed(6);
    let mut certified = 0;
    let mut missed = 0;
    for _ in 0..1500 {
        let (sizes, capacity) = small_case(&mut rng);
        let packed = checked_pack(&sizes, capacity);
        let fewest = optimum(&sizes, capacity);
        assert!((packed.lower_bound..=packed.bins).contains(&fewest), "{sizes:?} in {capacity}");
        certified += u32::from(packed.certificate.is_some());
        missed += u32::from(packed.bins > fewest);
    }
    assert!(certified > 200 && missed == 0, "{certified} {missed}");
}

#[test]
fn pack_comes_close_to_planted_optima_at_any_capacity() {
    let mut rng = Rng::with_seed(7);
    for (capacity, pieces_max, above_max) in [(10, 5, 0), (150, 4, 1), (1 << 62, 4, 20), (1 << 40, 60, 2)] {
        let packed = checked_pack(&planted(&mut rng, 2000, capacity, pieces_max), capacity);
        assert!(packed.lower_bound == 2000 && packed.bins <= 2000 + above_max, "{capacity}: {}", packed.bins);
    }
}

#[test]
fn pack_proves_what_the_volume_cannot() {
    for capacity in [420, 420 << 50] {
        let sizes = copies(&[(capacity / 2 + 1, 600), (capacity / 3 + 1, 1800), (capacity / 7 + 1, 600)]);
        let packed = checked_pack(&sizes, capacity);
        assert_eq!((packed.bins, packed.lower_bound), (1200, 1200));
    }
}

#[test]
fn pack_repeats_itself_and_refuses_what_cannot_fit() {
    let sizes = planted(&mut Rng::with_seed(8), 100, 10_000, 5);
    assert_eq!(checked_pack(&sizes, 10_000), checked_pack(&sizes, 10_000));
    for (sizes, capacity, words) in
        [([0, 11], 9, "item 2"), ([10, 5], 9, "item 1"), ([1, 1], 1 << 63, "2^62")]
    {
        assert!(pack(&sizes, capacity, Effort::default()).unwrap_err().to_string().contains(words));
    }
}

#[test]
fn a_hard_input_ends_with_its_budget_and_is_packed_all_the_same() {
    let mut rng = Rng::with_seed(9);
    let sizes = Sorted::new(&(0..3000).map(|_| rng.u64(1 << 57..3 << 57)).collect::<Vec<_>>()).sizes;
    let limits = LpLimits { classes_max: 1024, resolution: 1 << 17, tolerance: 0 };
    let mut budget = Budget::new(20_000_000);
    let listing = Listing::new(&sizes, Kinds::alike(&[1 << 60], None));
    let layout = listing.layout(&pack_by_lp(&listing.problem, 0, &limits, &mut budget));
    assert!(budget.is_spent() && (0..sizes.len()).all(|item| layout.is_placed(item)));
    assert!(layout.bins <= first_fit::decreasing(&sizes, 1 << 60).bins);
    layout.rooms(&sizes, 1 << 60);
}

#[test]
fn a_kerf_is_lost_between_items_and_not_after_the_last() {
    let bins =
        |kerf| pack_with(&[30, 30, 30], &PackOptions::new(100).with_kerf(kerf)).map(|packed| packed.bins);
    assert_eq!([5, 6, 41].map(bins), [Ok(1), Ok(2), Ok(3)]);
    assert!(bins(u64::MAX).is_err());
}

#[test]
fn a_long_list_of_many_sizes_is_filled_to_within_a_bin_in_ten_thousand() {
    let mut rng = Rng::with_seed(10);
    // Sizes in a large capacity are rounded, which loses a little more.
    for (capacity, sizes, parts) in
        [(2048, 300..=1000, 10_000), (8192, 1..=3000, 10_000), (1 << 40, 1..=1 << 39, 2000)]
    {
        let sizes: Vec<u64> = (0..100_000).map(|_| rng.u64(sizes.clone())).collect();
        let packed = pack(&sizes, capacity, Effort::default()).unwrap();
        assert!(
            packed.bins - packed.lower_bound <= packed.lower_bound.div_ceil(parts),
            "{capacity}: {}",
            packed.bins
        );
    }
}

#[test]
fn a_halted_search_gives_a_packing_and_a_true_bound() {
    let sizes = planted(&mut Rng::with_seed(11), 300, 1 << 40, 4);
    let halt = Halt::default();
    halt.raise();
    let packed =
        pack_with(&sizes, &PackOptions::new(1 << 40).with_effort(Effort::new(100).unwrap()).until(&halt))
            .unwrap();
    assert!(
        packed.lower_bound == 300 && (301..330).contains(&packed.bins) && !packed.is_optimal,
        "{}",
        packed.bins
    );
}
