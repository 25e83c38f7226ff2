//! Lower bounds with proofs: the LP's prices, scaled to integers and checked by an exact knapsack.
//! Such weights are the dual feasible functions of Fekete and Schepers (2001).

use multiversion::multiversion;

use super::{
    Budget, LpLimits, Problem,
    lp::{Lp, Repeats, Workspace, bundles, whole},
    plan::Pattern,
};
use crate::packing::{Certificate, Kinds, NO_CAP, Step, mixed};

/// Items below this part of a bin weigh nothing. They can fill any gap, so wherever they matter
/// the volume is as good a bound, to within this part.
const TINY_PARTS: u64 = 2048;

/// Scales to try, cheapest first. Prices are often fractions with small denominators, which
/// these multiples of lcm(1…10), lcm(1…12) and lcm(1…16) carry over without loss. The last is
/// nearly the most that a certificate allows, for prices that are no such fractions.
pub(super) const SCALES: [u64; 4] = [5040, 55_440, 720_720, 1_040_000];

/// A scale that is finer than the prices by more than this gains little, and costs the most time.
const SCALE_PER_RESOLUTION: u64 = 128;

/// Counting items takes a table for each, so a larger cap is left out of proofs.
const COUNTED_MAX: u64 = 64;

pub(crate) struct Proof {
    pub certificate: Certificate,
    /// The total weight of the items.
    pub weight: u64,
}

impl Proof {
    pub fn bins(&self) -> u64 {
        self.certificate.bins_for(self.weight)
    }
}

/// A proof has at most this many steps times its bin weight, which is the work of checking it.
const CHECKING_MAX: u64 = 1 << 30;

/// The bound L2 of Martello and Toth (1990) for one resource, if it is above `known`. It takes one sweep.
///
/// Pick a size k up to half a bin, and leave out the smaller items. Then an item that leaves less than k has a bin
/// to itself, and weighs as much. The others weigh their sizes.
pub(super) fn prove_by_large_items(problem: &Problem, known: u64) -> Option<Proof> {
    let capacity = problem.capacity();
    let sizes = &problem.sizes;
    let volume = |class: usize| u128::from(sizes[class]) * u128::from(problem.counts[class]);
    // As k falls, the classes from `alone` to `end` weigh their sizes.
    let halves = problem.first_within(capacity / 2);
    let mut alone = halves;
    let mut total = u128::from(problem.count(0..halves)) * u128::from(capacity);
    let mut best = (total, alone, halves);
    for end in halves + 1..=problem.len() {
        total += volume(end - 1);
        while alone > 0 && sizes[alone - 1] + sizes[end - 1] <= capacity {
            alone -= 1;
            total -= u128::from(problem.counts[alone]) * u128::from(capacity) - volume(alone);
        }
        best = best.max((total, alone, end));
    }
    let (_, alone, end) = best;
    let bin_weight = capacity.min(Certificate::BIN_WEIGHT_MAX);
    let weight_of = |class: usize| match class < alone {
        true => bin_weight,
        false => (u128::from(sizes[class]) * u128::from(bin_weight) / u128::from(capacity)) as u64,
    };
    let classes = alone.saturating_sub(1)..end;
    let is_small =
        classes.len() <= Certificate::STEPS_MAX && classes.len() as u64 * bin_weight <= CHECKING_MAX;
    if !is_small || best.0 <= u128::from(known) * u128::from(capacity) {
        return None;
    }
    let steps =
        classes.rev().map(|class| Step { min_size: sizes[class], weight: weight_of(class) }).collect();
    let weight = (0..end).map(|class| weight_of(class) * problem.counts[class]).sum();
    Some(Proof { certificate: Certificate { bin_weight, steps, mix: Vec::new() }, weight })
        .filter(|proof| proof.bins() > known)
}

/// A proof that the items need more than `known` bins, if one is found.
pub(crate) fn prove(problem: &Problem, known: u64, search: &LpLimits, budget: &mut Budget) -> Option<Proof> {
    if problem.has_one_resource() {
        return prove_ordered(problem, known, search, budget).0;
    }
    // What fits a bin fits it in each resource alone, and in any mix of them.
    let resources = problem.limits().len();
    let alone = (0..resources).map(|only| (0..resources).map(|at| u64::from(at == only)).collect());
    let mut best: Option<Proof> = None;
    for mix in std::iter::once(problem.kinds.mix.to_vec()).chain(alone) {
        if budget.is_spent() {
            break;
        }
        budget.spend(problem.len() * 300);
        let mut sizes: Vec<_> = problem
            .present()
            .map(|class| (mixed(&mix, problem.parts(class)), problem.counts[class]))
            .collect();
        sizes.retain(|size| size.0 > 0);
        sizes.sort_unstable_by(|a, b| b.cmp(a));
        let bins = Kinds::alike(&[mixed(&mix, problem.limits())], Some(problem.max_items()));
        let known = best.as_ref().map_or(known, Proof::bins);
        if let Some(proof) = prove_ordered(&Problem::from_counts(sizes, bins), known, search, budget).0 {
            best = Some(Proof { certificate: Certificate { mix, ..proof.certificate }, ..proof });
        }
    }
    best
}

/// The same for one resource, and the LP's patterns. Unless sizes were grouped, they are the problem's.
pub(super) fn prove_ordered(
    problem: &Problem,
    known: u64,
    search: &LpLimits,
    budget: &mut Budget,
) -> (Option<Proof>, Vec<Pattern>) {
    let coarse = provable(problem, search.classes_max);
    let hopeless = |coarse: &Problem| super::methods::builder::Builder::new(coarse).finish().bins() <= known;
    if coarse.len() == 0 || budget.is_spent() || hopeless(&coarse) {
        return (None, Vec::new());
    }
    let enough = |bins: f64, bound: f64| {
        // Some margin above the whole number, since scaling to integers costs a little.
        let proven = whole(bound - (bins - bound).min(0.05)).max(known);
        whole(bins) <= proven + search.tolerance / 2
    };
    let solution =
        Lp::new(&coarse, Repeats::Free, &[]).solve(&mut Workspace::new(search.resolution), budget, enough);
    let hope =
        whole(solution.prices.iter().zip(&coarse.counts).map(|(price, &count)| price * count as f64).sum());
    let mut best: Option<Proof> = None;
    for scale in SCALES.into_iter().take_while(|&scale| scale <= search.resolution * SCALE_PER_RESOLUTION) {
        let proven = best.as_ref().map_or(known, Proof::bins);
        if proven + search.tolerance / 2 >= hope || (budget.is_spent() && scale > SCALES[0]) {
            break;
        }
        if let Some(Weighing { steps, total, bin_weights }) = weigh(&coarse, &solution.prices, scale, budget)
        {
            let proof = Proof {
                certificate: Certificate { bin_weight: bin_weights[0], steps, mix: Vec::new() },
                weight: total,
            };
            best = Some(proof).filter(|proof| proof.bins() > proven).or(best);
        }
    }
    (best, solution.patterns.into_iter().map(|(pattern, _)| pattern).collect())
}

/// An easier problem of few classes, whose LP's prices can be made a proof.
pub(super) fn provable(problem: &Problem, classes_max: usize) -> Problem {
    let counts_items = problem.is_capped() && problem.max_items() <= COUNTED_MAX;
    let mut coarse = problem
        .rounded_down(if counts_items { 1 } else { problem.capacity().div_ceil(TINY_PARTS) }, classes_max);
    if !counts_items {
        for kind in coarse.kinds.list.iter_mut() {
            kind.capacity.items = NO_CAP;
        }
    }
    coarse
}

/// Whole weights for sizes, what the items weigh in all, and the most that each kind of bin can.
pub(super) struct Weighing {
    pub steps: Vec<Step>,
    pub total: u64,
    pub bin_weights: Vec<u64>,
}

/// Turns prices under which a bin is worth about 1 at the most into weights up to about `scale`.
pub(super) fn weigh(problem: &Problem, prices: &[f64], scale: u64, budget: &mut Budget) -> Option<Weighing> {
    let mut steps = Vec::new();
    let mut total = 0;
    let mut level = 0;
    for class in problem.present().rev() {
        let own = (prices[class].min(1.0) * scale as f64 + 1e-3) as u64;
        if own > level {
            level = own;
            steps.push(Step { min_size: problem.sizes[class], weight: level });
        }
        total += level * problem.counts[class];
    }
    let weight_max = (scale + scale / 16).min(Certificate::BIN_WEIGHT_MAX);
    let bin_weights = heaviest_bins(problem, &steps, weight_max, budget)?;
    (1..=weight_max).contains(&bin_weights[problem.last_kind()]).then_some(Weighing {
        steps,
        total,
        bin_weights,
    })
}

/// `row[i] = max(row[i], taken[i] + gain)`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn raise(row: &mut [i64], taken: &[i64], gain: i64) {
    for (cell, &take) in row.iter_mut().zip(taken) {
        *cell = (*cell).max(take + gain);
    }
}

/// The most that a bin of each kind can weigh, exactly, with steps repeated freely.
/// An answer of `weight_max + 1` stands for anything above `weight_max`. None if it is halted.
fn heaviest_bins(
    problem: &Problem,
    steps: &[Step],
    weight_max: u64,
    budget: &mut Budget,
) -> Option<Vec<u64>> {
    let capacity = problem.capacity();
    // A small capacity indexes the table, whose cells are then the most weight within that size.
    // Otherwise the weight does, and a cell is the most room that is left beside that weight, or -1.
    let by_size = capacity <= weight_max;
    let mut row = if by_size { vec![0; capacity as usize + 1] } else { vec![-1; weight_max as usize + 2] };
    row[0] = if by_size { 0 } else { capacity as i64 };
    let mut before = row.clone();
    let mut add = |row: &mut [i64], before: &[i64], size: u64, weight: u64| {
        let (shift, gain) = if by_size { (size, weight as i64) } else { (weight, -(size as i64)) };
        let (head, tail) = row.split_at_mut(before.len().min(shift as usize));
        for cell in head.iter_mut().filter(|_| !by_size) {
            *cell = (*cell).max(before[0] + gain);
        }
        raise(tail, before, gain);
        budget.spend(before.len() * 2);
        (!budget.is_halted()).then_some(())
    };
    if problem.is_capped() {
        for _ in 0..problem.max_items() {
            before.copy_from_slice(&row);
            for step in steps.iter() {
                add(&mut row, &before, step.min_size, step.weight)?;
            }
        }
    } else {
        for step in steps {
            for copies in bundles((capacity / step.min_size).min(weight_max / step.weight + 1)) {
                before.copy_from_slice(&row);
                add(&mut row, &before, step.min_size * copies, step.weight * copies)?;
            }
        }
    }
    let heaviest = |within: u64| match by_size {
        true => (row[within as usize] as u64).min(weight_max + 1),
        false => row.partition_point(|&room| room >= (capacity - within) as i64) as u64 - 1,
    };
    Some(problem.kinds.list.iter().map(|kind| heaviest(kind.capacity.size)).collect())
}
