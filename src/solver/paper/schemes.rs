//! The two approximation schemes of the paper's Corollary 1. docs/guarantees.md derives their bounds.
//!
//! Both set the small items aside, round the large ones up within groups, pack them by the pattern
//! LP, and fill in the small ones by First Fit. They differ in the groups and in the rounding.
//!
//! In groups of two, the sizes 9, 8, 7, 6, 5, 4 round up to 9, 9, 7, 7, 5, 5. Without the first group that is 7, 7, 5, 5,
//! which is no harder to pack than 9, 8, 7, 6. So rounding costs at most the bins of the first group, and leaves an LP
//! with a row for each of the others.

use super::first_fit;
use crate::{
    packing::{Guarantee, Kinds, Repacker, Scheme, bins_by_volume},
    solver::{
        Budget, Layout, Problem,
        lp::{
            patterns::{LpSolution, PatternLp, Repeats, Usage},
            pricer::Pricer,
        },
        methods::{
            builder::Builder,
            dive::{Batch, whole_bins},
        },
        volume,
    },
};

/// Small ε can call for thousands of groups. Fewer are tried first, and are kept if the result is
/// provably within the guarantee all the same.
const GROUPS_FIRST: u64 = 512;

/// The pricer's table may grow this wide, since a guarantee rests on how close the LP comes.
const RESOLUTION: u64 = 1 << 20;

/// A scheme's bins for the large items. It may leave some to First Fit.
struct LargeItems {
    layout: Layout,
    /// Whether it was allowed fewer groups than its guarantee calls for.
    had_too_few_groups: bool,
}

/// Linear grouping, and one LP whose solution is rounded up (Fernandez de la Vega and Lueker, 1981).
pub(crate) fn de_la_vega_lueker(sizes: &[u64], capacity: u64, scheme: Scheme) -> Layout {
    run(Repacker::Vl, sizes, capacity, scheme, |large, groups_max| {
        let wanted_len = scheme.grouping_share(bins_by_volume(volume(large), capacity)) as usize;
        let group_len = wanted_len.max(large.len().div_ceil(groups_max as usize));
        let layout = pack_linear_groups(large, group_len, capacity, scheme);
        LargeItems { layout, had_too_few_groups: group_len > wanted_len }
    })
}

fn pack_linear_groups(large: &[u64], group_len: usize, capacity: u64, scheme: Scheme) -> Layout {
    // The first group stays out of the LP. Each other one, rounded up, is no larger than the one before.
    let classes = merged(large.chunks(group_len).skip(1).map(|group| (group[0], group.len())), capacity);
    if classes.len() == 0 {
        return Layout::empty(large.len());
    }
    let solution = solve(&classes, scheme);
    let layout_of = |batches: &[Batch]| {
        let mut layout = Layout::empty(large.len());
        fill(&mut layout, group_len, &classes, batches);
        first_fit::complete(&mut layout, large, capacity);
        layout
    };
    let ceilings =
        solution.usages.iter().map(|Usage { pattern, bins }| Batch { pattern, bins: bins.ceil() as u64 });
    let rounded_up = layout_of(&Vec::from_iter(ceilings));
    // Rounding down and packing the remainder greedily is often better, but has no proof.
    let rounded_down = layout_of(&whole_bins(&solution));
    if rounded_up.bins < rounded_down.bins { rounded_up } else { rounded_down }
}

/// Geometric grouping, and an LP for whatever the whole bins of the last one left over (Karmarkar and Karp, 1982).
pub(crate) fn karmarkar_karp(sizes: &[u64], capacity: u64, scheme: Scheme) -> Layout {
    /// With groups of this many bins, each round at least halves the volume that is left.
    const GROUP_BINS_MIN: u64 = 2;
    run(Repacker::Kk, sizes, capacity, scheme, |large, groups_max| {
        let bins = bins_by_volume(volume(large), capacity);
        let wanted_bins = scheme.grouping_share(bins).div_ceil(2 * scheme.harmonic()).max(GROUP_BINS_MIN);
        let first_group_bins = wanted_bins.max(bins.div_ceil(groups_max));
        let mut layout = Layout::empty(large.len());
        let mut items: Vec<usize> = (0..large.len()).collect();
        let mut group_bins = first_group_bins;
        loop {
            let (kept, classes) = geometric_groups(&items, large, group_bins, capacity);
            if kept.is_empty() {
                return LargeItems { layout, had_too_few_groups: first_group_bins > wanted_bins };
            }
            let mut round = Layout::empty(kept.len());
            fill(&mut round, 0, &classes, &whole_bins(&solve(&classes, scheme)));
            layout.append(&kept, &round);
            items = kept.into_iter().filter(|&item| !layout.is_placed(item)).collect();
            group_bins = GROUP_BINS_MIN;
        }
    })
}

/// Cuts `items` into groups of at least `group_bins` bins in volume, and keeps of each group only as many as
/// the group before it has. What is kept, rounded up, is then no larger than what was given.
fn geometric_groups(items: &[usize], sizes: &[u64], group_bins: u64, capacity: u64) -> (Vec<usize>, Problem) {
    let group_volume = u128::from(group_bins) * u128::from(capacity);
    let mut kept = Vec::new();
    let mut groups = Vec::new();
    let mut start = 0;
    let mut len_before = 0;
    let mut filled = 0;
    for (at, &item) in items.iter().enumerate() {
        filled += u128::from(sizes[item]);
        if filled >= group_volume {
            if len_before > 0 {
                let group = &items[start..=at];
                let keep = &group[..len_before.min(group.len())];
                groups.push((sizes[keep[0]], keep.len()));
                kept.extend_from_slice(keep);
            }
            len_before = at + 1 - start;
            start = at + 1;
            filled = 0;
        }
    }
    (kept, merged(groups.into_iter(), capacity))
}

/// What both schemes do. `pack_large` gets the large sizes, and the most groups that it may make of them.
fn run(
    repacker: Repacker,
    sizes: &[u64],
    capacity: u64,
    scheme: Scheme,
    pack_large: impl Fn(&[u64], u64) -> LargeItems,
) -> Layout {
    let large = &sizes[..sizes.partition_point(|&size| size > scheme.small_max(capacity))];
    if large.is_empty() {
        return first_fit::decreasing(sizes, capacity);
    }
    let above_half = sizes.partition_point(|&size| size > capacity / 2) as u64;
    let proven = bins_by_volume(volume(sizes), capacity).max(above_half);
    let guarantee = Guarantee::of(repacker, scheme.epsilon_millionths);
    let mut groups_max = GROUPS_FIRST;
    loop {
        let LargeItems { layout: part, had_too_few_groups } = pack_large(large, groups_max);
        let mut layout = Layout { bins: part.bins, ..Layout::empty(sizes.len()) };
        layout.bin_of[..large.len()].copy_from_slice(&part.bin_of);
        first_fit::complete(&mut layout, sizes, capacity);
        if !had_too_few_groups || guarantee.allows(layout.bins.into(), proven) {
            return layout;
        }
        groups_max *= 2;
    }
}

/// Groups that round up to the same size make one class.
fn merged(groups: impl Iterator<Item = (u64, usize)>, capacity: u64) -> Problem {
    Problem::from_counts(groups.map(|(size, len)| (size, len as u64)), Kinds::alike(&[capacity], None))
}

fn solve(classes: &Problem, scheme: Scheme) -> LpSolution {
    let tolerance = scheme.lp_tolerance();
    // Far above what these LPs take. It is there so that rounding error cannot make one cycle for ever.
    let mut budget = Budget::new((classes.len() as u64 + 1000).pow(3).saturating_mul(200));
    let close = |bins: f64, bound: f64| bins <= bound * (1.0 + tolerance);
    PatternLp::new(classes, Repeats::Free, &[]).solve(&mut Pricer::new(RESOLUTION), &mut budget, close)
}

/// Gives the bins of `batches` the largest items that their slots can take.
/// The classes cover `layout`'s items from `first` on, and none of those is placed yet.
fn fill(layout: &mut Layout, first: usize, classes: &Problem, batches: &[Batch]) {
    let mut builder = Builder::new(classes);
    for batch in batches {
        builder.follow(batch.bin_group());
    }
    // For each class, its next item.
    let mut next: Vec<usize> =
        (0..classes.len()).map(|class| first + classes.count(0..class) as usize).collect();
    for bin in builder.plan.single_bins() {
        for class in bin.items {
            layout.bin_of[next[class]] = layout.bins;
            next[class] += 1;
        }
        layout.bins += 1;
    }
}
