//! The fewest equal bins. The methods go from cheap to dear, each only while an excess over the lower
//! bound remains.
//!
//! | method | in | suits |
//! | --- | --- | --- |
//! | Best Fit Decreasing, or for several resources First Fit | `best_fit`, `first_fit` | any list; an effort of 0 ends here |
//! | exact filling, or for several resources the nearest item | `fill`, `aligned` | long lists |
//! | evening out the loads of as many bins as the bound | `spreading` | short lists with small items |
//! | swaps | `swaps` | many items to a bin |
//! | a proof, which raises the bound | `proof` | large items |
//! | the LP and its dive | `dive` | few items to a bin |
//! | more dives and swaps, in turn | | the last bin |
//!
//! The *excess* is the bins of the best packing beyond those that it could hope for. It shrinks from both sides: a
//! method saves a bin, or a proof shows that one more is needed.

use crate::{
    packing::Certificate,
    solver::{
        Budget, CLOSE_PARTS, Listing, Plan, Problem,
        lp::LpLimits,
        methods::{
            aligned, best_fit,
            dive::Dive,
            fill,
            first_fit::{self, Measure},
            spreading, swaps,
        },
        pack_by_lp,
        plan::Pattern,
        proof::{Proof, prove_by_large_items, prove_with_patterns},
    },
};

/// Up to this many classes the LP takes them as they are. Its time grows with their cube.
const EXACT_CLASSES_MAX: usize = 600;
/// More are grouped into this many for a first proof, which takes milliseconds,
const FIRST_GROUPS: usize = 64;
/// and then into each of these. The first takes tenths of a second, and the second seconds.
const GROUPS: [usize; 2] = [320, 1024];
/// The pricer's table grows to this many cells.
pub(in crate::solver) const RESOLUTION: u64 = 1 << 14;
/// From this many items on, a list is long.
const LONG_ITEMS: u64 = 8192;
/// An excess of this share of the bound is worth the longest search. A tenth of it is worth a hundredth.
const WIDE_EXCESS: f64 = 0.005;
/// That search takes this share of the budget, and less on a long list, where each bin is a smaller gain.
const SEARCH_SHARE: f64 = 0.22;
const LONG_SEARCH_SHARE: f64 = 0.025;
/// The first swaps get this many steps for each class, up to a limit: less than the LP would take.
const SWAP_STEPS_PER_CLASS: u64 = 40_000;
const SWAP_STEPS_MAX: u64 = 60_000_000;
/// Where sizes have a long tail, the many small ones make the LP slow, and leave it little to find. A short list of
/// that kind gets only these steps, if it may be one of many.
const BRIEF_STEPS: u64 = 6_000_000;
const BRIEF_STEPS_PER_ITEM: u64 = 40_000;
/// Evening out the loads of too few bins succeeds within a few milliseconds, or not at all.
const LEVELLING_STEPS: u64 = 30_000_000;
/// A glance at the LP takes a tenth of a second, and a little more for a very long list.
const GLANCE_STEPS: u64 = 400_000_000;
const GLANCE_STEPS_PER_ITEM: u64 = 100;
/// The steps of the first turn of the last search. Each turn has twice those of the one before.
const TURN_STEPS: u64 = 100_000_000;

/// How the dive and the swaps share the steps.
struct Shares {
    /// The first dive gets one of so many parts of the budget.
    first_dive_parts: u64,
    /// After that, the dive gets this many steps for each of the swaps.
    dive_steps_per_swap_step: u64,
}

impl Shares {
    const ONE_RESOURCE: Self = Self { first_dive_parts: 2, dive_steps_per_swap_step: 10 };
    /// Here the LP may never settle, and the swaps are as likely to win.
    const SEVERAL_RESOURCES: Self = Self { first_dive_parts: 8, dive_steps_per_swap_step: 1 };
}

/// When to stop short of the lower bound.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::solver) enum Aim {
    /// When the budget is spent.
    Optimum,
    /// When little is left to gain.
    Proportion,
    /// The same for a list that may be one of many, and so must never take long if it is short.
    Routine,
    /// When it is known whether so many bins suffice.
    Decide(u64),
}

impl Aim {
    pub fn is_in_proportion(self) -> bool {
        matches!(self, Self::Proportion | Self::Routine)
    }

    /// The most steps for a list that may be one of many, such as that of a training step: some milliseconds.
    pub fn steps_max(self, problem: &Problem) -> u64 {
        let is_brief = self == Self::Routine && problem.items() < LONG_ITEMS;
        if is_brief { BRIEF_STEPS + BRIEF_STEPS_PER_ITEM * problem.items() } else { u64::MAX }
    }

    /// The steps that it is worth to close a gap of `excess` above `target`.
    pub fn steps_worth(self, problem: &Problem, excess: u64, target: u64, budget: &Budget) -> u64 {
        if !self.is_in_proportion() {
            return budget.left();
        }
        let width = (excess as f64 / target.max(1) as f64 / WIDE_EXCESS).min(1.0);
        let most = if problem.items() >= LONG_ITEMS { LONG_SEARCH_SHARE } else { SEARCH_SHARE };
        (budget.left() as f64 * width * width * most) as u64
    }
}

pub(in crate::solver) struct Fewest {
    pub plan: Plan,
    pub lower_bound: u64,
    pub certificate: Option<Certificate>,
}

/// The packing that every search starts from, at any effort.
pub(in crate::solver) fn first_plan(listing: &Listing, budget: &Budget) -> Plan {
    let problem = &listing.problem;
    if problem.has_one_resource() {
        return best_fit::pack(problem);
    }
    let pack =
        |measure| first_fit::pack(problem, &listing.lots_by(measure), measure, &mut budget.beside(u64::MAX));
    let mut plan = pack(Measure::SumOfShares);
    if plan.bins() > problem.plain_bound() && !budget.is_halted() {
        plan.improve(pack(Measure::LargestShare));
    }
    plan
}

/// Improves on `plan`. Fewer bins are of use only if they reach a lower multiple of `multiple`.
pub(in crate::solver) fn solve(
    problem: &Problem,
    plan: Plan,
    aim: Aim,
    multiple: u64,
    budget: &mut Budget,
) -> Fewest {
    let found = Fewest { plan, lower_bound: problem.plain_bound(), certificate: None };
    let mut solving = Solving { problem, aim, multiple, floor: 0, is_exacting: false, found };
    if solving.excess() > 0 && problem.has_one_resource() {
        solving.raise_bound(prove_by_large_items(problem, solving.found.lower_bound));
    }
    if solving.excess() == 0 || budget.is_spent() {
        return solving.found;
    }
    let steps = if problem.has_a_long_tail() { aim.steps_max(problem) } else { u64::MAX };
    budget.lend(steps, |budget| solving.improve(budget));
    solving.found
}

struct Solving<'a> {
    problem: &'a Problem,
    aim: Aim,
    multiple: u64,
    /// The LP says that no packing has fewer bins, though no certificate does.
    floor: u64,
    /// Whether even a long list is to reach its target.
    is_exacting: bool,
    found: Fewest,
}

impl Solving<'_> {
    /// The fewest bins that are worth looking for.
    fn target(&self) -> u64 {
        let least = self.found.lower_bound.max(self.floor).next_multiple_of(self.multiple);
        if let Aim::Decide(bins) = self.aim { least.max(bins) } else { least }
    }

    fn is_long(&self) -> bool {
        self.problem.items() >= LONG_ITEMS
    }

    /// The bins above the target that are not worth more work.
    fn tolerance(&self) -> u64 {
        let may_stop_short = self.aim.is_in_proportion() && self.is_long() && !self.is_exacting;
        if may_stop_short { (self.found.lower_bound / CLOSE_PARTS).max(1) } else { 0 }
    }

    fn excess(&self) -> u64 {
        self.found.plan.bins().saturating_sub(self.target())
    }

    fn is_done(&self) -> bool {
        let is_refuted = matches!(self.aim, Aim::Decide(bins) if self.target() > bins);
        is_refuted || self.excess() <= self.tolerance()
    }

    /// The steps that the excess is worth.
    fn steps_worth(&self, budget: &Budget) -> u64 {
        self.aim.steps_worth(self.problem, self.excess(), self.target(), budget)
    }

    fn improve(&mut self, budget: &mut Budget) {
        let problem = self.problem;
        self.try_other_greedies(budget);
        self.try_levelling(budget);
        self.swap((problem.len() as u64 * SWAP_STEPS_PER_CLASS).min(SWAP_STEPS_MAX), budget);
        if problem.len() <= EXACT_CLASSES_MAX {
            // Even a list that is close enough is made optimal, if a glance at its LP does that.
            let steps = if self.is_done() {
                GLANCE_STEPS + problem.items() * GLANCE_STEPS_PER_ITEM
            } else {
                u64::MAX
            };
            self.is_exacting = true;
            budget.lend(steps, |budget| self.use_exact_lp(budget));
        } else {
            self.use_grouped_lp(budget);
            self.swap(self.steps_worth(budget), budget);
        }
    }

    fn try_other_greedies(&mut self, budget: &mut Budget) {
        let problem = self.problem;
        if self.is_done() && problem.len() > EXACT_CLASSES_MAX {
            return;
        }
        if problem.has_one_resource() {
            let plan = self.filled_exactly(budget);
            // A tie goes to Best Fit, which leaves the waste in few long offcuts.
            if plan.bins() < self.found.plan.bins() {
                self.found.plan = plan;
            }
        } else if let Some(plan) = budget.lend(budget.left() / 4 * 3, |budget| aligned::pack(problem, budget))
        {
            self.found.plan.improve(plan);
        }
    }

    /// A long list keeps the full bins that it has, if that comes near enough to the target.
    fn filled_exactly(&self, budget: &mut Budget) -> Plan {
        if self.is_long()
            && let Some(plan) = fill::refill(self.problem, &self.found.plan, budget)
            && plan.bins() <= self.target() + 2 * self.tolerance()
        {
            return plan;
        }
        fill::pack(self.problem, budget)
    }

    fn try_levelling(&mut self, budget: &mut Budget) {
        let suits = self.problem.has_one_resource() && !self.is_long();
        if !suits || self.is_done() {
            return;
        }
        let steps = (budget.left() / 2).min(LEVELLING_STEPS);
        if let Some(plan) = budget.lend(steps, |budget| spreading::fit(self.problem, self.target(), budget)) {
            self.found.plan.improve(plan);
        }
    }

    fn swap(&mut self, steps: u64, budget: &mut Budget) {
        if !self.is_done() {
            let target = self.target();
            budget.lend(steps, |budget| swaps::improve(self.problem, &mut self.found.plan, target, budget));
        }
    }

    fn lp_limits(&self, classes_max: usize) -> LpLimits {
        LpLimits { classes_max, resolution: RESOLUTION, tolerance: self.tolerance() }
    }

    /// Gives the patterns of the proof's LP.
    fn prove(&mut self, classes_max: usize, budget: &mut Budget) -> Vec<Pattern> {
        if self.is_done() {
            return Vec::new();
        }
        let problem = self.problem;
        let known = self.found.lower_bound;
        let limits = self.lp_limits(classes_max);
        let attempt =
            budget.lend(budget.left() / 2, |budget| prove_with_patterns(problem, known, &limits, budget));
        self.raise_bound(attempt.proof);
        attempt.patterns
    }

    fn raise_bound(&mut self, proof: Option<Proof>) {
        if let Some(proof) = proof {
            self.found.lower_bound = proof.bins();
            self.found.certificate = Some(proof.certificate);
        }
    }

    fn use_exact_lp(&mut self, budget: &mut Budget) {
        let known = self.prove(EXACT_CLASSES_MAX, budget);
        if self.is_done() {
            return;
        }
        let shares =
            if self.problem.has_one_resource() { Shares::ONE_RESOURCE } else { Shares::SEVERAL_RESOURCES };
        let target = self.target().into();
        let limits = self.lp_limits(EXACT_CLASSES_MAX);
        let mut dive = budget.lend(budget.left() / shares.first_dive_parts, |budget| {
            Dive::new(self.problem, &known, target, &limits, budget)
        });
        self.floor = dive.floor as u64;
        self.found.plan.improve(dive.best.clone());
        let mut steps = TURN_STEPS;
        let mut budget = budget.set_aside(self.steps_worth(budget));
        while !self.is_done() && !budget.is_spent() {
            let swap_steps = steps / shares.dive_steps_per_swap_step;
            let mut turn = budget.set_aside(steps + swap_steps);
            self.swap(swap_steps, &mut turn);
            if !self.is_done() {
                dive.search_on(&mut turn);
                self.found.plan.improve(dive.best.clone());
            }
            steps *= 2;
        }
    }

    fn use_grouped_lp(&mut self, budget: &mut Budget) {
        self.prove(FIRST_GROUPS, budget);
        if !self.problem.has_one_resource() {
            return;
        }
        for groups in GROUPS {
            if !self.is_done() && self.is_worth_an_lp_of(groups, budget) {
                self.prove_and_pack(groups, budget);
            }
        }
    }

    fn is_worth_an_lp_of(&self, groups: usize, budget: &Budget) -> bool {
        if !self.aim.is_in_proportion() {
            return true;
        }
        // Rounding to n classes loses about a part in 2n of the bins.
        let may_gain = self.excess() * 2 * groups as u64 > self.target();
        let is_affordable = groups == GROUPS[0] || (groups as u64).pow(3) < self.steps_worth(budget);
        may_gain && is_affordable
    }

    /// The proof and the packing round the sizes in opposite ways, and so are found side by side.
    fn prove_and_pack(&mut self, groups: usize, budget: &mut Budget) {
        let problem = self.problem;
        let target = self.target();
        let limits = self.lp_limits(groups);
        let mut share = budget.share(3);
        let plan = std::thread::scope(|scope| {
            let pack = || pack_by_lp(problem, target, &limits, &mut share);
            let packing = std::thread::Builder::new().name("solver".into()).spawn_scoped(scope, pack);
            self.prove(groups, budget);
            Some(packing.ok()?.join().expect("the solver does not panic"))
        });
        // Where no thread can start, the result is the same a little later.
        let plan = plan.unwrap_or_else(|| pack_by_lp(problem, target, &limits, &mut share));
        budget.take_back(share);
        self.found.plan.improve(plan);
    }
}
