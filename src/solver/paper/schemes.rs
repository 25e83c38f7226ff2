//! The two approximation schemes of the paper's Corollary 1. docs/guarantees.md derives their bounds.
//!
//! Both set the small items aside, round the large ones up within groups, pack them by the pattern
//! LP, and fill in the small ones by First Fit. They differ in the groups and in the rounding.

use super::first_fit;
use crate::{
    packing::{Guarantee, Kinds, Repacker, Scheme, bins_by_volume},
    solver::{
        Budget, Layout, Problem,
        lp::{Lp, Repeats, Solution, Workspace},
        methods::{builder::Builder, dive::whole_bins},
        plan::Pattern,
        volume,
    },
};

/// Small ε can call for thousands of groups. Fewer are tried first, and are kept if the result is
/// provably within the guarantee all the same.
const GROUPS_FIRST: u64 = 512;

/// Linear grouping, and one LP whose solution is rounded up.
pub(crate) fn de_la_vega_lueker(sizes: &[u64], capacity: u64, scheme: Scheme) -> Layout {
    run(Repacker::Vl, sizes, capacity, scheme, |large, groups_max| {
        let wanted = scheme.grouping_share(bins_by_volume(volume(large), capacity)) as usize;
        let group_len = wanted.max(large.len().div_ceil(groups_max as usize));
        // The first group stays out of the LP. Each other one, rounded up, is no larger than the one before.
        let classes = merged(large.chunks(group_len).skip(1).map(|group| (group[0], group.len())), capacity);
        let mut layout = Layout::empty(large.len());
        if classes.len() > 0 {
            let solution = solve(&classes, scheme);
            let mut rounded_up = layout.clone();
            let ceilings: Vec<_> =
                solution.patterns.iter().map(|(pattern, bins)| (pattern, bins.ceil() as u64)).collect();
            fill(&mut rounded_up, group_len, &classes, &ceilings);
            // Rounding down and packing the remainder greedily is often better, but has no proof.
            fill(&mut layout, group_len, &classes, &whole_bins(&solution));
            for each in [&mut layout, &mut rounded_up] {
                first_fit::complete(each, large, capacity);
            }
            layout = if rounded_up.bins < layout.bins { rounded_up } else { layout };
        }
        (layout, group_len > wanted)
    })
}

/// Geometric grouping, and an LP for whatever the whole bins of the last one left over.
pub(crate) fn karmarkar_karp(sizes: &[u64], capacity: u64, scheme: Scheme) -> Layout {
    run(Repacker::Kk, sizes, capacity, scheme, |large, groups_max| {
        let bins = bins_by_volume(volume(large), capacity);
        let wanted = scheme.grouping_share(bins).div_ceil(2 * scheme.harmonic()).max(2);
        let first_group_bins = wanted.max(bins.div_ceil(groups_max));
        let mut layout = Layout::empty(large.len());
        let mut items: Vec<usize> = (0..large.len()).collect();
        let mut group_bins = first_group_bins;
        loop {
            let classes;
            (items, classes) = geometric_groups(&items, large, group_bins, capacity);
            if classes.len() == 0 {
                break;
            }
            let mut round = Layout::empty(items.len());
            fill(&mut round, 0, &classes, &whole_bins(&solve(&classes, scheme)));
            layout.append(&items, &round);
            items.retain(|&item| !layout.is_placed(item));
            group_bins = 2;
        }
        (layout, first_group_bins > wanted)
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

/// `pack_large` places what it can of the large items, and tells whether it had too few groups.
fn run(
    repacker: Repacker,
    sizes: &[u64],
    capacity: u64,
    scheme: Scheme,
    pack_large: impl Fn(&[u64], u64) -> (Layout, bool),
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
        let (part, too_few_groups) = pack_large(large, groups_max);
        let mut layout = Layout { bins: part.bins, ..Layout::empty(sizes.len()) };
        layout.bin_of[..large.len()].copy_from_slice(&part.bin_of);
        first_fit::complete(&mut layout, sizes, capacity);
        if !too_few_groups || guarantee.allows(layout.bins.into(), proven) {
            return layout;
        }
        groups_max *= 2;
    }
}

/// Groups that round up to the same size make one class.
fn merged(groups: impl Iterator<Item = (u64, usize)>, capacity: u64) -> Problem {
    Problem::from_counts(groups.map(|(size, len)| (size, len as u64)), Kinds::alike(&[capacity], None))
}

fn solve(classes: &Problem, scheme: Scheme) -> Solution {
    let tolerance = scheme.lp_tolerance();
    // Far above what these LPs take. It is there so that rounding error cannot make one cycle for ever.
    let mut budget = Budget::new((classes.len() as u64 + 1000).pow(3).saturating_mul(200));
    let close = |bins: f64, bound: f64| bins <= bound * (1.0 + tolerance);
    Lp::new(classes, Repeats::Free, &[]).solve(&mut Workspace::new(1 << 20), &mut budget, close)
}

/// Gives `bins` bins of each pattern the largest items that their slots can take.
/// The classes cover `layout`'s items from `first` on, and none of those is placed yet.
fn fill(layout: &mut Layout, first: usize, classes: &Problem, patterns: &[(&Pattern, u64)]) {
    let mut builder = Builder::new(classes);
    for &(pattern, bins) in patterns.iter() {
        builder.follow(pattern.bin_group(bins), |class| class, usize::MAX);
    }
    let mut next: Vec<usize> =
        (0..classes.len()).map(|class| first + classes.count(0..class) as usize).collect();
    for (_, items) in builder.plan.each_bin() {
        for class in items {
            layout.bin_of[next[class]] = layout.bins;
            next[class] += 1;
        }
        layout.bins += 1;
    }
}
