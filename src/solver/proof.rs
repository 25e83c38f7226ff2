//! Lower bounds with proofs.
//!
//! A proof gives each size a whole *weight*, and states the most that one bin can weigh. The items then need their
//! total weight over that in bins. Five items of 4 would fill two bins of 10 by volume. But if each weighs 1, no bin
//! weighs more than 2, and so they need three. Such weights are the dual feasible functions of Fekete and Schepers (2001).
//!
//! The best weights are the LP's dual values. They are scaled to integers, and an exact knapsack then finds the
//! heaviest bin. So an error in the LP can weaken a proof, but never make it false.

use multiversion::multiversion;

use super::{
    Budget, Problem,
    lp::{
        LpLimits,
        patterns::{PatternLp, Repeats},
        pricer::{Pricer, bundles},
        round_up,
    },
    methods::builder::Builder,
    plan::Pattern,
};
use crate::packing::{Certificate, Kinds, NO_CAP, Step, mixed};

/// Items below this part of a bin weigh nothing. They can fill any gap, so wherever they matter
/// the volume is as good a bound, to within this part.
const TINY_PARTS: u64 = 2048;

/// Scales to try, cheapest first. Dual values are often fractions with small denominators, which
/// these multiples of lcm(1…10), lcm(1…12) and lcm(1…16) carry over without loss. The last is
/// nearly the most that a certificate allows, for values that are no such fractions.
pub(super) const SCALES: [u64; 4] = [5040, 55_440, 720_720, 1_040_000];

/// A scale that is finer than the dual values by more than this gains little, and costs the most time.
const SCALE_PER_RESOLUTION: u64 = 128;

/// Scaling to integers costs a little, so the LP's bound should pass a whole number of bins by this much.
const SCALING_MARGIN: f64 = 0.05;

/// Counting items takes a table for each, so a larger cap is left out of proofs.
const COUNTED_MAX: u64 = 64;

/// A proof has at most this many steps times its bin weight, which is the work of checking it.
const CHECKING_MAX: u64 = 1 << 30;

pub(crate) struct Proof {
    pub certificate: Certificate,
    /// The total weight of the items.
    pub weight: u64,
}

impl Proof {
    fn in_one_resource(steps: Vec<Step>, bin_weight: u64, weight: u64) -> Self {
        Self { certificate: Certificate { bin_weight, steps, mix: Vec::new() }, weight }
    }

    pub fn bins(&self) -> u64 {
        self.certificate.bins_for(self.weight)
    }
}

/// How the bound L2 parts the classes. The order of the fields is that of the better bound.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Thresholds {
    /// The total weight, where a bin weighs its capacity.
    weight: u128,
    /// The classes before this weigh a whole bin,
    alone_end: usize,
    /// the others before this weigh their sizes, and the rest nothing.
    weighed_end: usize,
}

/// The bound L2 of Martello and Toth (1990) for one resource, if it is above `known`. It takes one sweep.
///
/// Pick a size k up to half a bin, and leave out the smaller items. Then an item that leaves less than k has a bin
/// to itself, and weighs as much. The others weigh their sizes. With k = 3 in bins of 10, the items 8, 8 and 3 weigh
/// 10 + 10 + 3, and so need three bins.
pub(super) fn prove_by_large_items(problem: &Problem, known: u64) -> Option<Proof> {
    let capacity = problem.capacity();
    let Thresholds { weight, alone_end, weighed_end } = best_thresholds(problem);
    let bin_weight = capacity.min(Certificate::BIN_WEIGHT_MAX);
    let weight_of = |class: usize| {
        let size = if class < alone_end { capacity } else { problem.sizes[class] };
        (u128::from(size) * u128::from(bin_weight) / u128::from(capacity)) as u64
    };
    // One step serves all the classes that are alone.
    let stepped = alone_end.saturating_sub(1)..weighed_end;
    let is_checkable =
        stepped.len() <= Certificate::STEPS_MAX && stepped.len() as u64 * bin_weight <= CHECKING_MAX;
    if !is_checkable || weight <= u128::from(known) * u128::from(capacity) {
        return None;
    }
    let step = |class: usize| Step { min_size: problem.sizes[class], weight: weight_of(class) };
    let scaled_weight = (0..weighed_end).map(|class| weight_of(class) * problem.counts[class]).sum();
    let proof = Proof::in_one_resource(stepped.rev().map(step).collect(), bin_weight, scaled_weight);
    (proof.bins() > known).then_some(proof)
}

/// Tries each size up to half a bin as k, from the largest down.
fn best_thresholds(problem: &Problem) -> Thresholds {
    let capacity = problem.capacity();
    let sizes = &problem.sizes;
    let total = |class: usize, each: u64| u128::from(each) * u128::from(problem.counts[class]);
    let above_half = problem.first_within(capacity / 2);
    let mut weight = u128::from(problem.count(0..above_half)) * u128::from(capacity);
    let mut alone_end = above_half;
    let mut best = Thresholds { weight, alone_end, weighed_end: above_half };
    for smallest in above_half..problem.len() {
        weight += total(smallest, sizes[smallest]);
        while alone_end > 0 && sizes[alone_end - 1] + sizes[smallest] <= capacity {
            alone_end -= 1;
            weight -= total(alone_end, capacity - sizes[alone_end]);
        }
        best = best.max(Thresholds { weight, alone_end, weighed_end: smallest + 1 });
    }
    best
}

/// A proof that the items need more than `known` bins, if one is found.
pub(crate) fn prove(problem: &Problem, known: u64, limits: &LpLimits, budget: &mut Budget) -> Option<Proof> {
    prove_with_patterns(problem, known, limits, budget).proof
}

/// What a search for a proof has found.
#[derive(Default)]
pub(super) struct Attempt {
    pub proof: Option<Proof>,
    /// With one resource, those that the LP used. Unless sizes were grouped, they are the problem's.
    pub patterns: Vec<Pattern>,
}

pub(super) fn prove_with_patterns(
    problem: &Problem,
    known: u64,
    limits: &LpLimits,
    budget: &mut Budget,
) -> Attempt {
    if problem.has_one_resource() {
        return prove_in_one_resource(problem, known, limits, budget);
    }
    // What fits a bin fits it in any mix of the resources, and in each of them alone.
    let resources = problem.limits().len();
    let each_alone = (0..resources).map(|only| (0..resources).map(|at| u64::from(at == only)).collect());
    let mut best: Option<Proof> = None;
    for mix in std::iter::once(problem.kinds.mix.to_vec()).chain(each_alone) {
        if budget.is_spent() {
            break;
        }
        budget.spend(problem.len() * 300);
        let known = best.as_ref().map_or(known, Proof::bins);
        if let Some(mut proof) = prove_in_one_resource(&under_mix(problem, &mix), known, limits, budget).proof
        {
            proof.certificate.mix = mix;
            best = Some(proof);
        }
    }
    Attempt { proof: best, patterns: Vec::new() }
}

/// The problem in the one resource that `mix` makes of several.
fn under_mix(problem: &Problem, mix: &[u64]) -> Problem {
    let mut counts: Vec<(u64, u64)> = problem
        .present()
        .map(|class| (mixed(mix, problem.parts(class)), problem.counts[class]))
        .filter(|&(size, _)| size > 0)
        .collect();
    counts.sort_unstable_by(|a, b| b.cmp(a));
    Problem::from_counts(counts, Kinds::alike(&[mixed(mix, problem.limits())], Some(problem.max_items())))
}

fn prove_in_one_resource(problem: &Problem, known: u64, limits: &LpLimits, budget: &mut Budget) -> Attempt {
    let coarse = provable(problem, limits.classes_max);
    if coarse.len() == 0 || budget.is_spent() {
        return Attempt::default();
    }
    let fits_known_bins = Builder::new(&coarse).finish().bins() <= known;
    if fits_known_bins {
        return Attempt::default();
    }
    let tolerance = limits.tolerance / 2;
    let is_enough = |bins: f64, bound: f64| {
        let margin = (bins - bound).min(SCALING_MARGIN);
        round_up(bins) <= round_up(bound - margin).max(known) + tolerance
    };
    let mut lp = PatternLp::new(&coarse, Repeats::Free, &[]);
    let solution = lp.solve(&mut Pricer::new(limits.resolution), budget, is_enough);
    let items_value =
        solution.duals.iter().zip(&coarse.counts).map(|(dual, &count)| dual * count as f64).sum();
    let provable_bins = round_up(items_value);

    let mut best: Option<Proof> = None;
    for scale in SCALES.into_iter().take_while(|&scale| scale <= limits.resolution * SCALE_PER_RESOLUTION) {
        let proven = best.as_ref().map_or(known, Proof::bins);
        // The first scale is cheap, and without it the LP's work would be lost.
        let is_affordable = scale == SCALES[0] || !budget.is_spent();
        if proven + tolerance >= provable_bins || !is_affordable {
            break;
        }
        let Some(weighing) = weigh(&coarse, &solution.duals, scale, budget) else { continue };
        let proof = Proof::in_one_resource(weighing.steps, weighing.bin_weights[0], weighing.total);
        if proof.bins() > proven {
            best = Some(proof);
        }
    }
    Attempt { proof: best, patterns: solution.patterns().cloned().collect() }
}

/// An easier problem of few classes, whose LP's dual values can be made a proof.
pub(super) fn provable(problem: &Problem, classes_max: usize) -> Problem {
    let counts_items = problem.is_capped() && problem.max_items() <= COUNTED_MAX;
    if counts_items {
        return problem.rounded_down(1, classes_max);
    }
    let mut coarse = problem.rounded_down(problem.capacity().div_ceil(TINY_PARTS), classes_max);
    for kind in &mut coarse.kinds.list {
        kind.capacity.items = NO_CAP;
    }
    coarse
}

/// Whole weights for sizes.
pub(super) struct Weighing {
    pub steps: Vec<Step>,
    /// What the items weigh in all.
    pub total: u64,
    /// The most that a bin of each kind can weigh.
    pub bin_weights: Vec<u64>,
}

/// Turns dual values under which a bin is worth about 1 at the most into weights up to about `scale`. None if a bin
/// can weigh much more than that, or nothing.
pub(super) fn weigh(problem: &Problem, duals: &[f64], scale: u64, budget: &mut Budget) -> Option<Weighing> {
    /// So that a weight of 1679.9999 is not rounded down.
    const ROUNDING_ERROR: f64 = 1e-3;
    let mut steps = Vec::new();
    let mut total = 0;
    // No size weighs less than a smaller one.
    let mut weight = 0;
    for class in problem.present().rev() {
        let own_weight = (duals[class].min(1.0) * scale as f64 + ROUNDING_ERROR) as u64;
        if own_weight > weight {
            weight = own_weight;
            steps.push(Step { min_size: problem.sizes[class], weight });
        }
        total += weight * problem.counts[class];
    }
    let weight_max = (scale + scale / 16).min(Certificate::BIN_WEIGHT_MAX);
    let bin_weights = heaviest_bins(problem, &steps, weight_max, budget)?;
    let is_usable = (1..=weight_max).contains(&bin_weights[problem.last_kind()]);
    is_usable.then_some(Weighing { steps, total, bin_weights })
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
    let mut knapsack = ExactKnapsack::new(capacity, weight_max);
    if problem.is_capped() {
        // A round for each place in the bin, in which any one item may come.
        for _ in 0..problem.max_items() {
            knapsack.begin_round();
            for step in steps {
                knapsack.offer(step.min_size, step.weight, budget)?;
            }
        }
    } else {
        for step in steps {
            let copies_max = (capacity / step.min_size).min(weight_max / step.weight + 1);
            for copies in bundles(copies_max) {
                knapsack.begin_round();
                knapsack.offer(step.min_size * copies, step.weight * copies, budget)?;
            }
        }
    }
    Some(problem.kinds.list.iter().map(|kind| knapsack.heaviest_within(kind.capacity.size)).collect())
}

/// A knapsack in integers, by Bellman's recursion. It takes at most one of the offers of each round.
struct ExactKnapsack {
    capacity: u64,
    weight_max: u64,
    index: Index,
    cells: Vec<i64>,
    /// The cells as they were when the round began.
    before: Vec<i64>,
}

/// What the cells are numbered by. It is whichever makes them fewer.
#[derive(Clone, Copy)]
enum Index {
    /// A cell is the most weight within that size.
    Size,
    /// A cell is the most room that is left beside at least that weight, or -1 if nothing that fits weighs so much.
    Weight,
}

impl ExactKnapsack {
    fn new(capacity: u64, weight_max: u64) -> Self {
        let (index, cells) = if capacity <= weight_max {
            (Index::Size, vec![0; capacity as usize + 1])
        } else {
            let mut cells = vec![-1; weight_max as usize + 2];
            cells[0] = capacity as i64;
            (Index::Weight, cells)
        };
        Self { capacity, weight_max, index, before: cells.clone(), cells }
    }

    fn begin_round(&mut self) {
        self.before.copy_from_slice(&self.cells);
    }

    /// None if it is halted.
    fn offer(&mut self, size: u64, weight: u64, budget: &mut Budget) -> Option<()> {
        let len = self.cells.len();
        match self.index {
            Index::Size => raise(&mut self.cells[len.min(size as usize)..], &self.before, weight as i64),
            Index::Weight => {
                let (reached_alone, others) = self.cells.split_at_mut(len.min(weight as usize));
                let room_beside_it = self.capacity as i64 - size as i64;
                for cell in reached_alone {
                    *cell = (*cell).max(room_beside_it);
                }
                raise(others, &self.before, -(size as i64));
            }
        }
        budget.spend(len * 2);
        (!budget.is_halted()).then_some(())
    }

    fn heaviest_within(&self, size: u64) -> u64 {
        match self.index {
            Index::Size => (self.cells[size as usize] as u64).min(self.weight_max + 1),
            Index::Weight => {
                let room_min = (self.capacity - size) as i64;
                self.cells.partition_point(|&room| room >= room_min) as u64 - 1
            }
        }
    }
}

/// `row[i] = max(row[i], taken[i] + gain)`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn raise(row: &mut [i64], taken: &[i64], gain: i64) {
    for (cell, &take) in row.iter_mut().zip(taken) {
        *cell = (*cell).max(take + gain);
    }
}
