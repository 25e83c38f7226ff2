//! Spreading the items of a problem with one resource evenly over a given number of bins.
//!
//! The items are dealt longest first, and `rearrange` then evens out the loads. That serves three ends: bins that are
//! to be even, a number of bins that must reach a multiple, and even the fewest bins. For if the mean load is within
//! the capacity, loads that are even enough are a packing.

use crate::{
    packing::CAPACITY_MAX,
    solver::{
        Budget, Plan, Problem,
        plan::BinGroup,
        problem::Lot,
        rearrange::{Bin, Entry, Figure, Levelling, Limits, heaviest, longest_first},
    },
};

/// Evening out has these steps at any effort: a few passes over the bins. With an effort it has this many times as many.
const LEVELLING_STEPS: u64 = 400_000;
const LEVELLING_STEPS_PER_BIN: u64 = 20_000;
const LEVELLING_STEPS_MAX: u64 = 200_000_000;
const LEVELLING_GROWTH: u64 = 16;
/// The passes in a row that may gain nothing, without an effort and with one.
const HASTY_PATIENCE: u32 = 2;
const PATIENCE: u32 = 8;
/// The bins that are added to reach a multiple take their items from this many for each, and so end about a part in
/// so many below them.
const GIVERS_PER_BIN: u64 = 32;
/// A bin is light if it is a part in this many below the mean load.
const LIGHT_PARTS: u64 = 10;
/// The passes without progress after which too few bins are given up. More saved no bin on drawn lists.
const FITTING_PATIENCE: u32 = 30;

/// Spreads `plan` evenly over `bins` bins: at least its own, and at most one an item. Of a long plan, only the
/// light bins and a sample of the others take part.
pub(crate) fn spread(problem: &Problem, plan: &Plan, bins: u64, budget: &mut Budget) -> Plan {
    let mean = (problem.volume() / u128::from(bins)) as u64;
    let added = bins - plan.bins();
    let Sample { mut kept, window, is_everything } = Sample::of(problem, plan, mean, added);
    let window_bins = window.bins() + added;
    let entries = entries_of(problem, window.lots());
    // Without steps, longest first gives up at the first item that the lightest bin has no room for.
    let dealt = longest_first(entries, window_bins as usize, limits(problem), &mut budget.beside(0));
    let mut loads = dealt.unwrap_or_else(|| parted(problem, &window, window_bins));
    let tolerance = if is_everything { 0 } else { mean / GIVERS_PER_BIN };
    level(problem, &mut loads, tolerance, budget);
    kept.append(&plan_of(&loads));
    kept
}

/// A plan in two parts: the bins that stay as they are, and the window of those that are evened out.
struct Sample {
    kept: Plan,
    window: Plan,
    is_everything: bool,
}

impl Sample {
    /// The window has the light bins, and enough of the others to fill those and the `added` to about the `mean`.
    fn of(problem: &Problem, plan: &Plan, mean: u64, added: u64) -> Self {
        let is_light = |group: &BinGroup| group.load(problem) < mean - mean / LIGHT_PARTS;
        // A bin with one item has nothing to give.
        let can_give = |group: &BinGroup| group.slots.len() > 1 || group.slots[0].copies > 1;
        let light: u64 = plan.bin_groups().filter(is_light).map(|group| group.bins).sum();
        let givers: u64 = plan.bin_groups().filter(can_give).map(|group| group.bins).sum();
        // One giver in so many is sampled.
        let stride = (givers / ((added + light + 1) * GIVERS_PER_BIN)).max(1);
        let mut sample = Self { kept: Plan::default(), window: Plan::default(), is_everything: stride == 1 };
        let mut givers_passed = 0;
        for group in plan.bin_groups() {
            let sampled_before = givers_passed / stride;
            if can_give(&group) {
                givers_passed += group.bins;
            }
            let is_taken_whole = sample.is_everything || is_light(&group);
            let taken = if is_taken_whole { group.bins } else { givers_passed / stride - sampled_before };
            sample.window.push(BinGroup { bins: taken, ..group });
            sample.kept.push(BinGroup { bins: group.bins - taken, ..group });
        }
        sample
    }
}

/// A packing into `bins` bins, if evening out their loads brings all within the capacity.
pub(crate) fn fit(problem: &Problem, bins: u64, budget: &mut Budget) -> Option<Plan> {
    let capacity = problem.capacity();
    let total = u64::try_from(problem.volume()).ok().filter(|&total| total <= CAPACITY_MAX)?;
    let mut unbounded = problem.clone();
    unbounded.kinds.list[0].capacity.size = total;
    budget.spend(problem.items() as usize * 200);
    let mut loads = dealt_longest_first(&unbounded, bins, budget)?;
    let limits = limits(&unbounded);
    let levelling =
        Levelling { figure: Figure::Load, limits, spread: 1, goal: capacity, patience: FITTING_PATIENCE };
    levelling.run(&mut loads, budget);
    (heaviest(&loads) <= capacity).then(|| plan_of(&loads))
}

fn entry(problem: &Problem, class: usize) -> Entry {
    Entry { size: problem.sizes[class], figure: problem.sizes[class], id: class as u32 }
}

fn entries_of(problem: &Problem, lots: Vec<Lot>) -> impl Iterator<Item = Entry> {
    lots.into_iter().flat_map(|lot| std::iter::repeat_n(entry(problem, lot.class), lot.count as usize))
}

fn limits(problem: &Problem) -> Limits {
    Limits { capacity: problem.capacity(), max_items: problem.max_items() }
}

pub(in crate::solver) fn dealt_longest_first(
    problem: &Problem,
    bins: u64,
    budget: &mut Budget,
) -> Option<Vec<Bin>> {
    longest_first(entries_of(problem, problem.lots()), bins as usize, limits(problem), budget)
}

/// The bins of `plan`, and new ones that each take an item from them.
pub(in crate::solver) fn parted(problem: &Problem, plan: &Plan, bins: u64) -> Vec<Bin> {
    let mut contents: Vec<Vec<usize>> = plan.single_bins().map(|bin| bin.items).collect();
    let mut giver = 0;
    while (contents.len() as u64) < bins {
        while contents[giver].len() < 2 {
            giver += 1;
        }
        let item = contents[giver].pop();
        contents.push(item.into_iter().collect());
    }
    contents
        .into_iter()
        .map(|classes| classes.into_iter().map(|class| entry(problem, class)).collect())
        .collect()
}

pub(in crate::solver) fn plan_of(bins: &[Bin]) -> Plan {
    let mut plan = Plan::default();
    for bin in bins {
        plan.push_items(bin.entries.iter().map(|entry| entry.id as usize), 0);
    }
    plan
}

/// Evens out the loads until they lie within `spread`. The steps for that are due whatever `budget` has left.
pub(in crate::solver) fn level(problem: &Problem, bins: &mut [Bin], spread: u64, budget: &Budget) {
    let steps = (LEVELLING_STEPS + LEVELLING_STEPS_PER_BIN * bins.len() as u64).min(LEVELLING_STEPS_MAX);
    let has_effort = budget.left() > 0;
    let steps = if has_effort { steps * LEVELLING_GROWTH } else { steps };
    let patience = if has_effort { PATIENCE } else { HASTY_PATIENCE };
    let levelling =
        Levelling { figure: Figure::Load, limits: limits(problem), spread: spread.max(1), goal: 0, patience };
    levelling.run(bins, &mut budget.beside(steps));
}
