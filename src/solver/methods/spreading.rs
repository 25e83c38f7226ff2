//! Spreading the items of a problem with one resource evenly over a given number of bins.

use crate::{
    packing::CAPACITY_MAX,
    solver::{
        Budget, Plan, Problem,
        plan::BinGroup,
        rearrange::{Bin, Entry, Figure, Levelling, Limits, heaviest, longest_first},
    },
};

/// Evening out has these steps at any effort: a few passes over the bins. With an effort it has this many times as many.
const LEVELLING_STEPS: u64 = 400_000;
const LEVELLING_STEPS_PER_BIN: u64 = 20_000;
const LEVELLING_STEPS_MAX: u64 = 200_000_000;
const LEVELLING_GROWTH: u64 = 16;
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
    let is_light = |group: &BinGroup| group.load(problem) < mean - mean / LIGHT_PARTS;
    let added = bins - plan.bins();
    let light = plan.bin_groups().filter(is_light).map(|group| group.bins).sum::<u64>();
    // A bin with one item has nothing to give.
    let can_give = |group: &BinGroup| group.slots.len() > 1 || group.slots[0].copies > 1;
    let givers: u64 = plan.bin_groups().filter(can_give).map(|group| group.bins).sum();
    let stride = (givers / ((added + light + 1) * GIVERS_PER_BIN)).max(1);
    let mut kept = Plan::default();
    let mut window = Plan::default();
    let mut passed = 0;
    for group in plan.bin_groups() {
        let before = passed / stride;
        passed += if can_give(&group) { group.bins } else { 0 };
        let taken = if stride == 1 || is_light(&group) { group.bins } else { passed / stride - before };
        window.push(BinGroup { bins: taken, ..group });
        kept.push(BinGroup { bins: group.bins - taken, ..group });
    }
    let classes = window.counts();
    let bins = window.bins() + added;
    let entries =
        classes.iter().flat_map(|&(class, count)| std::iter::repeat_n(entry(problem, class), count as usize));
    let dealt = longest_first(entries, bins as usize, limits(problem), &mut budget.beside(0));
    let mut loads = dealt.unwrap_or_else(|| parted(problem, &window, bins));
    level(problem, &mut loads, if stride == 1 { 0 } else { mean / GIVERS_PER_BIN }, budget);
    kept.append(&plan_of(&loads));
    kept
}

/// A packing into `bins` bins, if evening out their loads brings all within the capacity.
pub(crate) fn fit(problem: &Problem, bins: u64, budget: &mut Budget) -> Option<Plan> {
    let capacity = problem.capacity();
    let mut unbounded = problem.clone();
    unbounded.kinds.list[0].capacity.size =
        u64::try_from(problem.volume()).ok().filter(|&total| total <= CAPACITY_MAX)?;
    budget.spend(problem.items() as usize * 200);
    let mut loads = dealt_longest_first(&unbounded, bins, budget)?;
    Levelling {
        figure: Figure::Load,
        limits: limits(&unbounded),
        spread: 1,
        goal: capacity,
        patience: FITTING_PATIENCE,
    }
    .run(&mut loads, budget);
    (heaviest(&loads) <= capacity).then(|| plan_of(&loads))
}

fn entry(problem: &Problem, class: usize) -> Entry {
    Entry { size: problem.sizes[class], figure: problem.sizes[class], id: class as u32 }
}

fn limits(problem: &Problem) -> Limits {
    Limits { capacity: problem.capacity(), max_items: problem.max_items() }
}

pub(in crate::solver) fn dealt_longest_first(
    problem: &Problem,
    bins: u64,
    budget: &mut Budget,
) -> Option<Vec<Bin>> {
    let entries = |class| std::iter::repeat_n(entry(problem, class), problem.counts[class] as usize);
    longest_first(problem.present().flat_map(entries), bins as usize, limits(problem), budget)
}

/// The bins of `plan`, and new ones that each take an item from them.
pub(in crate::solver) fn parted(problem: &Problem, plan: &Plan, bins: u64) -> Vec<Bin> {
    let mut contents: Vec<Vec<usize>> = plan.each_bin().map(|bin| bin.1).collect();
    let mut giver = 0;
    while (contents.len() as u64) < bins {
        giver += contents[giver..].iter().take_while(|items| items.len() < 2).count();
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
    for bin in bins.iter() {
        plan.push_items(bin.entries.iter().map(|entry| entry.id as usize), 0);
    }
    plan
}

pub(in crate::solver) fn level(problem: &Problem, bins: &mut [Bin], spread: u64, budget: &Budget) {
    let steps = (LEVELLING_STEPS + LEVELLING_STEPS_PER_BIN * bins.len() as u64).min(LEVELLING_STEPS_MAX);
    let (steps, patience) = if budget.left() > 0 { (steps * LEVELLING_GROWTH, 8) } else { (steps, 2) };
    let levelling =
        Levelling { figure: Figure::Load, limits: limits(problem), spread: spread.max(1), goal: 0, patience };
    levelling.run(bins, &mut budget.beside(steps));
}
