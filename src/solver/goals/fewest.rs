//! The fewest equal bins. The methods go from cheap to dear, each only while an excess over the lower
//! bound remains.
//!
//! | method | in | suits |
//! | --- | --- | --- |
//! | exact filling, or for several resources the nearest item | `fill`, `aligned` | long lists |
//! | swaps | `swaps` | many items to a bin |
//! | a proof, which raises the bound | `proof` | large items |
//! | the LP and its dive | `dive` | few items to a bin |
//! | more dives and swaps, in turn | | the last bin |

use crate::{
    packing::Certificate,
    solver::{
        Budget, CLOSE_PARTS, Plan, Problem, Search,
        methods::{aligned, builder::Builder, dive::Dive, fill, swaps},
        pack_by_lp,
        plan::Pattern,
        proof::{prove, prove_ordered},
    },
};

/// Up to this many classes the LP takes them as they are. Its time grows with their cube.
const EXACT_CLASSES_MAX: usize = 600;
/// More are grouped into this many for a first proof, which takes milliseconds,
const FIRST_GROUPS: usize = 64;
/// and then into each of these. The first takes tenths of a second, and the second seconds.
const GROUPS: [usize; 2] = [320, 1024];
/// The pricer's table grows to this many cells.
pub(crate) const RESOLUTION: u64 = 1 << 14;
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
/// A glance at the LP takes a tenth of a second, and a little more for a very long list.
const GLANCE_STEPS: u64 = 400_000_000;
const GLANCE_STEPS_PER_ITEM: u64 = 100;
/// The steps of the first turn of the last search. Each turn has twice those of the one before.
const TURN_STEPS: u64 = 100_000_000;

/// When to stop short of the lower bound.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Aim {
    /// When the budget is spent.
    Optimum,
    /// When little is left to gain.
    Proportion,
    /// When it is known whether so many bins suffice.
    Decide(u64),
}

pub(crate) struct Fewest {
    pub plan: Plan,
    pub lower_bound: u64,
    pub certificate: Option<Certificate>,
}

/// Fewer bins are of use only if they reach a lower multiple of `multiple`.
pub(crate) fn solve(problem: &Problem, aim: Aim, multiple: u64, budget: &mut Budget) -> Fewest {
    let found = Fewest { plan: greedy(problem), lower_bound: problem.plain_bound(), certificate: None };
    let mut solving = Solving { problem, aim, multiple, floor: 0, is_exacting: false, found };
    solving.swap((problem.len() as u64 * SWAP_STEPS_PER_CLASS).min(SWAP_STEPS_MAX), budget);
    if problem.len() <= EXACT_CLASSES_MAX {
        // Even a list that is close enough is made optimal, if a glance at its LP does that.
        let steps =
            if solving.is_done() { GLANCE_STEPS + problem.items() * GLANCE_STEPS_PER_ITEM } else { u64::MAX };
        solving.is_exacting = true;
        budget.lend(steps, |budget| solving.use_exact_lp(budget));
    } else {
        solving.use_grouped_lp(budget);
        solving.swap(solving.worth(budget), budget);
    }
    solving.found
}

pub(crate) fn greedy(problem: &Problem) -> Plan {
    // First Fit Decreasing loses nothing to rounding. That counts on short lists, and for small items.
    const SHORT_CLASSES: [usize; 2] = [1 << 11, 1 << 16];
    const CROWD: u64 = 8;
    let mut plan = if problem.is_ordered() { fill::pack(problem) } else { aligned::pack(problem) };
    let is_short = problem.len() < SHORT_CLASSES[usize::from(problem.is_ordered())];
    let is_fine = problem.is_ordered() && problem.items() > CROWD * plan.bins();
    if plan.bins() > problem.plain_bound() && (is_short || is_fine) {
        plan.improve(Builder::new(problem).finish());
    }
    plan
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
        if self.aim == Aim::Proportion && self.is_long() && !self.is_exacting {
            (self.found.lower_bound / CLOSE_PARTS).max(1)
        } else {
            0
        }
    }

    fn excess(&self) -> u64 {
        self.found.plan.bins().saturating_sub(self.target())
    }

    fn is_done(&self) -> bool {
        self.excess() <= self.tolerance() || matches!(self.aim, Aim::Decide(bins) if self.target() > bins)
    }

    /// The steps that the excess is worth.
    fn worth(&self, budget: &Budget) -> u64 {
        let width = (self.excess() as f64 / self.target().max(1) as f64 / WIDE_EXCESS).min(1.0);
        let most = if self.is_long() { LONG_SEARCH_SHARE } else { SEARCH_SHARE };
        if self.aim == Aim::Proportion {
            (budget.left() as f64 * width * width * most) as u64
        } else {
            budget.left()
        }
    }

    fn swap(&mut self, steps: u64, budget: &mut Budget) {
        if !self.is_done() {
            let target = self.target();
            budget.lend(steps, |budget| swaps::improve(self.problem, &mut self.found.plan, target, budget));
        }
    }

    fn search(&self, classes_max: usize) -> Search {
        Search { classes_max, resolution: RESOLUTION, tolerance: self.tolerance() }
    }

    /// Gives the patterns of the proof's LP.
    fn prove(&mut self, classes_max: usize, budget: &mut Budget) -> Vec<Pattern> {
        if self.is_done() {
            return Vec::new();
        }
        let (problem, known, search) = (self.problem, self.found.lower_bound, self.search(classes_max));
        let (proof, patterns) = budget.lend(budget.left() / 2, |budget| match problem.is_ordered() {
            true => prove_ordered(problem, known, &search, budget),
            false => (prove(problem, known, &search, budget), Vec::new()),
        });
        if let Some(proof) = proof {
            (self.found.lower_bound, self.found.certificate) = (proof.bins(), Some(proof.certificate));
        }
        patterns
    }

    fn use_exact_lp(&mut self, budget: &mut Budget) {
        let known = self.prove(EXACT_CLASSES_MAX, budget);
        if self.is_done() {
            return;
        }
        // With several resources the LP may never settle, and the swaps are as likely to win.
        let (dive_parts, swap_parts) = if self.problem.is_ordered() { (2, 10) } else { (8, 1) };
        let (target, search) = (self.target().into(), self.search(EXACT_CLASSES_MAX));
        let mut dive = budget.lend(budget.left() / dive_parts, |budget| {
            Dive::new(self.problem, &known, target, &search, budget)
        });
        self.floor = dive.floor as u64;
        self.found.plan.improve(dive.best.clone());
        let (mut steps, mut budget) = (TURN_STEPS, budget.set_aside(self.worth(budget)));
        while !self.is_done() && !budget.is_spent() {
            let mut turn = budget.set_aside(steps + steps / swap_parts);
            self.swap(steps / swap_parts, &mut turn);
            if !self.is_done() {
                dive.search_on(&mut turn);
                self.found.plan.improve(dive.best.clone());
            }
            steps *= 2;
        }
    }

    /// The proof and the packing round the sizes in opposite ways, and so are found side by side.
    fn use_grouped_lp(&mut self, budget: &mut Budget) {
        self.prove(FIRST_GROUPS, budget);
        let problem = self.problem;
        for classes_max in GROUPS.into_iter().filter(|_| problem.is_ordered()) {
            // Rounding to n classes loses about a part in 2n of the bins.
            let may_gain = self.excess() * 2 * classes_max as u64 > self.target();
            let is_affordable = (classes_max as u64).pow(3) < self.worth(budget);
            if self.is_done()
                || (self.aim == Aim::Proportion && !(may_gain && (is_affordable || classes_max == GROUPS[0])))
            {
                continue;
            }
            let (target, search, mut share) = (self.target(), self.search(classes_max), budget.share(3));
            let plan = std::thread::scope(|scope| {
                let pack = || pack_by_lp(problem, target, &search, &mut share);
                let packing = std::thread::Builder::new().name("solver".into()).spawn_scoped(scope, pack);
                self.prove(classes_max, budget);
                Some(packing.ok()?.join().expect("the solver does not panic"))
            });
            // Where no thread can start, the result is the same a little later.
            let plan = plan.unwrap_or_else(|| pack_by_lp(problem, target, &search, &mut share));
            budget.take_back(share);
            self.found.plan.improve(plan);
        }
    }
}
