//! Gathering the waste of a packing into one long offcut, which can be used again.
//!
//! In bars of 100, the cuts (50, 30) and (50, 30) leave two pieces of 20. The cuts (50, 50) and (30, 30) cost the same,
//! and leave one of 40. So the emptiest bar is made shorter, and the swaps try to fit its items in all the same. A
//! bisection finds how short it can be.

use crate::solver::{
    Budget, Plan, Problem,
    methods::swaps::Swaps,
    plan::{BinGroup, SingleBin},
};

/// Beyond this a sweep of the swaps takes longer than a try may.
const BINS_MAX: u64 = 5000;
/// The steps for one try: a few milliseconds.
const TRY_STEPS: u64 = 10_000_000;
/// An offcut that is longer by less than this part of its bar is not worth a try.
const CLOSE_PARTS: u64 = 1000;

/// A plan with the same bins, or fewer, of which the one with the most room is as light as can be found.
pub(super) fn gather_waste(problem: &Problem, mut plan: Plan, budget: &Budget) -> Plan {
    if plan.bins() > BINS_MAX {
        return plan;
    }
    let room_of = |group: &BinGroup| group.room(problem).size;
    let Some(emptiest) = plan.bin_groups().max_by_key(room_of) else { return plan };
    let kind = emptiest.kind;
    let capacity = problem.kinds.list[kind].capacity.size;
    let waste: u128 =
        plan.bin_groups().map(|group| u128::from(room_of(&group)) * u128::from(group.bins)).sum();
    // Its load can be no less than if it had all the waste.
    let mut low = u128::from(capacity).saturating_sub(waste) as u64;
    let mut high = emptiest.load(problem);
    let mut shortener = Shortener::new(problem, kind);
    while high > low + capacity / CLOSE_PARTS && plan.bins_of_kind(kind) > 0 {
        let middle = low.midpoint(high);
        match shortener.shorten_to(middle, &plan, budget) {
            Some(better) => {
                plan = better;
                high = middle;
            }
            None => low = middle + 1,
        }
    }
    plan
}

struct Shortener {
    /// The true problem with one more kind, `short_kind`, which stands in for one bin of `kind`.
    problem: Problem,
    kind: usize,
    short_kind: usize,
}

impl Shortener {
    fn new(problem: &Problem, kind: usize) -> Self {
        // The last kind must stay the one that takes any item.
        let short_kind = problem.last_kind();
        let mut extended = problem.clone();
        extended.kinds.list.insert(short_kind, problem.kinds.list[kind].clone());
        Self { problem: extended, kind, short_kind }
    }

    /// `plan` with at most `load_max` in its lightest bin of the kind, if the swaps get there.
    fn shorten_to(&mut self, load_max: u64, plan: &Plan, budget: &Budget) -> Option<Plan> {
        self.problem.kinds.list[self.short_kind].capacity.size = load_max;
        let load = |bin: &SingleBin| bin.items.iter().map(|&class| self.problem.sizes[class]).sum::<u64>();
        let mut bins: Vec<SingleBin> = plan.single_bins().collect();
        let lightest = bins.iter_mut().filter(|bin| bin.kind == self.kind).min_by_key(|bin| load(bin))?;
        lightest.kind = self.short_kind;

        let mut swaps = Swaps::new(&self.problem, &Plan::default());
        for bin in bins {
            swaps.add_bin(bin);
        }
        if !swaps.settle(&mut budget.beside(TRY_STEPS)) {
            return None;
        }
        let mut better = Plan::default();
        for group in swaps.plan().bin_groups() {
            let kind = if group.kind == self.short_kind { self.kind } else { group.kind };
            better.push(BinGroup { kind, ..group });
        }
        Some(better)
    }
}
