//! A fixed number of bins, with loads as even as can be found.
//!
//! It starts from Graham's longest-first rule, and evens out pairs of bins. Then, as Coffman, Garey and
//! Johnson's Multifit (1978) does, it bisects the capacity and asks the packer each time.
//!
//! Longest first puts 3, 3, 2, 2, 2 into two bins as (3, 2, 2) and (3, 2), so the fullest has 7. The total calls for 6.
//! Asked for two bins of 6, the packer finds (3, 3) and (2, 2, 2).

use super::fewest::{self, Aim};
use crate::{
    packing::{Certificate, bins_by_volume},
    solver::{
        Budget, Plan, Problem,
        methods::{
            best_fit,
            spreading::{dealt_longest_first, level, parted, plan_of},
        },
        rearrange::{Bin, heaviest},
    },
};

/// Without a stated effort, a fullest bin within this part of the bound is good enough.
const CLOSE_PARTS: u64 = 100_000;
/// A try gets half of an equal share with those that may follow. No more than these count, so that none gets too little.
const SHARING_TRIES_MAX: u64 = 8;

pub(in crate::solver) struct Even {
    pub plan: Plan,
    pub fullest: u64,
    /// No packing into so many bins has a lighter fullest one.
    pub lower_bound: u64,
    /// That bins one unit below `lower_bound` are too few, unless the sizes are proof enough.
    pub certificate: Option<Certificate>,
}

/// Packs into `bins` bins. There are at least so many items, and no more than the cap allows. If the fullest
/// ends above `capacity`, no effort was spared to prevent that.
pub(in crate::solver) fn solve(
    problem: &Problem,
    bins: u64,
    capacity: u64,
    aim: Aim,
    budget: &mut Budget,
) -> Even {
    let lower_bound = bins_by_volume(problem.volume(), bins).max(problem.sizes[0]);
    let tolerance = if aim.is_in_proportion() { lower_bound / CLOSE_PARTS } else { 0 };
    let mut best = dealt_longest_first(problem, bins, budget).expect("one bin could take all");
    level(problem, &mut best, tolerance, budget);
    let mut multifit = Multifit {
        resized: problem.clone(),
        best,
        tolerance,
        low: lower_bound,
        lower_bound,
        certificate: None,
    };

    if (lower_bound..multifit.fullest()).contains(&capacity) {
        let all_steps = budget.left();
        if let Some(plan) = budget.lend(all_steps, |budget| multifit.try_capacity(capacity, budget)) {
            multifit.adopt(problem, &plan, budget);
        }
    }
    if multifit.fullest() <= capacity && !multifit.is_close() {
        let excess = multifit.fullest() - multifit.low;
        let steps = aim.steps_worth(problem, excess, multifit.low, budget).min(aim.steps_max(problem));
        let mut bisecting = budget.set_aside(steps);
        while !multifit.is_close() && !bisecting.is_spent() {
            if let Some(plan) = multifit.bisect(&mut bisecting) {
                multifit.adopt(problem, &plan, budget);
            }
        }
    }
    Even {
        plan: plan_of(&multifit.best),
        fullest: multifit.fullest(),
        lower_bound: multifit.lower_bound,
        certificate: multifit.certificate,
    }
}

struct Multifit {
    /// The problem with the capacity that was last tried.
    resized: Problem,
    best: Vec<Bin>,
    /// How far above `low` the fullest bin may stay.
    tolerance: u64,
    /// Each smaller capacity has failed, or is below one that has. Only `lower_bound` is proven.
    low: u64,
    lower_bound: u64,
    certificate: Option<Certificate>,
}

impl Multifit {
    fn fullest(&self) -> u64 {
        heaviest(&self.best)
    }

    fn is_close(&self) -> bool {
        self.fullest() <= self.low + self.tolerance
    }

    /// Tries the capacity in the middle of those that are still open.
    fn bisect(&mut self, budget: &mut Budget) -> Option<Plan> {
        let fullest = self.fullest();
        let tries_left = u64::from((fullest - self.low).ilog2()) + 1;
        let steps = budget.left().div_ceil(2 * tries_left.min(SHARING_TRIES_MAX));
        budget.lend(steps, |budget| self.try_capacity(self.low.midpoint(fullest - 1), budget))
    }

    /// A packing into few enough bins of `capacity`. If none is found, that raises `low`.
    fn try_capacity(&mut self, capacity: u64, budget: &mut Budget) -> Option<Plan> {
        let bins = self.best.len() as u64;
        self.resized.kinds.list[0].capacity.size = capacity;
        budget.spend(self.resized.len() * 400);
        let found = fewest::solve(&self.resized, best_fit::pack(&self.resized), Aim::Decide(bins), 1, budget);
        if found.plan.bins() <= bins {
            return Some(found.plan);
        }
        self.low = capacity + 1;
        if found.lower_bound > bins {
            self.lower_bound = self.low;
            self.certificate = found.certificate;
        }
        None
    }

    fn adopt(&mut self, problem: &Problem, plan: &Plan, budget: &Budget) {
        self.best = parted(problem, plan, self.best.len() as u64);
        level(problem, &mut self.best, self.tolerance, budget);
    }
}
