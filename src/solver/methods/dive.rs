//! From the LP's fractional bins to whole ones, by diving (Sadykov, Vanderbeck, Pessoa, Tahiri and
//! Uchoa, 2019).
//!
//! A dive *fixes* some bins of the LP's solution, and solves the LP again for the items that are left. If the
//! solution has 2.5 × (5, 5) and 0.4 × (7, 3), it fixes two bins of (5, 5). When only fractions remain, it fixes
//! a pattern that is near to a whole bin. At each node a greedy method packs the rest, so there is always a result.
//!
//! The first path is followed to its end. Later ones back up as soon as the LP puts the target out of reach. Each starts
//! from a random part of the bins that the one before got farthest with, much as the relax-and-fix
//! of da Silva and Schouery (2023) does.

use fastrand::Rng;

use super::{aligned, builder::Builder};
use crate::solver::{
    Budget, Plan, Problem,
    lp::{
        LpLimits,
        patterns::{LpSolution, PatternLp, Repeats},
        pricer::Pricer,
        round_up,
    },
    plan::{BinGroup, Pattern},
};

/// Where sizes must be grouped, those below this part of a bin only top the bins up.
const SMALL_PARTS: u64 = 256;
/// A path backs up this often, and tries at most so many choices at one node.
const RETREATS: usize = 6;
/// In the choice of a pattern, chance counts this many times as much as its amount. Less finds fewer optima.
const CHANCE: f64 = 4.0;
/// A path keeps up to this share of the one before.
const KEPT_MAX: f64 = 0.9;
/// On the first path, this much of a bin counts as a whole one.
const NEARLY_WHOLE: f64 = 0.9;
/// Elsewhere only rounding error is forgiven.
const WHOLE: f64 = 1.0 - 1e-5;
/// A step may use up this share of what lies between the last LP and the target without a search
/// for new patterns.
const UNEXAMINED_SHARE: f64 = 0.05;
/// The LP's costs are this uncertain,
const COST_PRECISION: f64 = 1e-4;
/// and two that differ by less than this are the same.
const COST_TIE: f64 = 1e-6;
/// An LP may stop this far from its optimum, beside half the tolerance. That of grouped sizes has lost more than
/// this to rounding anyway.
const LP_GAP: f64 = 0.02;
const GROUPED_LP_GAP: f64 = 0.5;
/// An LP that is this far below the target leaves the dive room enough.
const AMPLE_ROOM: f64 = 0.5;
/// A path is given up at this depth, which keeps it within a thread's stack.
const DEPTH_MAX: usize = 400;

/// A packing that tries to come within the tolerance of `target` bins.
pub(crate) fn pack_by_lp(problem: &Problem, target: u64, limits: &LpLimits, budget: &mut Budget) -> Plan {
    if problem.present().count() <= limits.classes_max {
        let steps_before = budget.left();
        let mut dive = Dive::new(problem, &[], target.into(), limits, budget);
        // Other paths get as much as the first took.
        budget.lend(steps_before - budget.left(), |budget| dive.search_on(budget));
        dive.best
    } else if problem.has_one_resource() {
        pack_grouped(problem, target, limits, budget)
    } else {
        // Sizes in several resources have no order to group them by.
        aligned::pack(problem, &mut budget.beside(u64::MAX)).unwrap_or_else(|| Builder::new(problem).finish())
    }
}

/// Packs the whole bins of the LP for grouped sizes, and then the rest, which has finer groups.
fn pack_grouped(problem: &Problem, target: u64, limits: &LpLimits, budget: &mut Budget) -> Plan {
    let size_min = if problem.is_capped() { 1 } else { problem.capacity().div_ceil(SMALL_PARTS) };
    let coarse = problem.rounded_up(size_min, limits.classes_max);
    budget.spend(problem.len() * 100);
    let mut builder = Builder::new(problem);
    if coarse.len() == 0 || budget.is_spent() {
        return builder.finish();
    }
    let lp_gap = GROUPED_LP_GAP + limits.tolerance as f64 / 2.0;
    let mut lp = PatternLp::new(&coarse, Repeats::Limited, &[]);
    let solution = lp.solve(&mut Pricer::new(limits.resolution), budget, |cost, bound| cost - bound < lp_gap);
    let mut coarse_plan = Plan::default();
    for batch in bold_choice(&solution) {
        coarse_plan.push(batch.bin_group());
    }
    builder.follow_coarse(&coarse_plan, &coarse.sizes, problem.first_within(size_min - 1));
    let (mut plan, rest) = builder.into_rest();

    let rest_lots = rest.lots();
    let rest = rest.select(&rest_lots);
    let rest_target = target.max(round_up(solution.cost)).saturating_sub(plan.bins());
    let mut rest_plan = Builder::new(&rest).finish();
    let has_progressed = plan.bins() > 0;
    let is_good_enough = rest_plan.bins() <= rest.plain_bound().max(rest_target + limits.tolerance);
    if has_progressed && !is_good_enough {
        rest_plan.improve(pack_by_lp(&rest, rest_target, limits, budget));
    }
    plan.append_selected(&rest_plan, &rest_lots);
    if budget.is_spent() {
        // An LP that was cut short may have done worse than none.
        plan.improve(Builder::new(problem).finish());
    }
    plan
}

pub(in crate::solver) struct Dive {
    /// The solved LP of the whole problem.
    root: PatternLp,
    pricer: Pricer,
    /// The cost that the search would be content with.
    target: u128,
    /// How far from its optimum an LP may stop.
    lp_gap: f64,
    /// No packing costs less, as far as the LP can tell. That is not proven.
    pub floor: u128,
    pub best: Plan,
    best_cost: u128,
    /// The bins that each node on the way to the present one has fixed.
    path: Vec<Plan>,
    /// The patterns that have failed at those nodes.
    barred: Vec<Pattern>,
    /// The most bins that this path has fixed with the target in reach.
    farthest: Plan,
    /// How often the path may still back up. None on the first path, which never does.
    retreats: Option<usize>,
    rng: Rng,
}

impl Dive {
    /// Solves the LP, and follows the first path. `known` are patterns that are likely to be useful.
    pub fn new(
        problem: &Problem,
        known: &[Pattern],
        target: u128,
        limits: &LpLimits,
        budget: &mut Budget,
    ) -> Self {
        let best = Builder::new(problem).finish();
        let mut dive = Self {
            root: PatternLp::new(problem, Repeats::Limited, known),
            pricer: Pricer::new(limits.resolution),
            target: target + u128::from(limits.tolerance),
            lp_gap: LP_GAP + limits.tolerance as f64 / 2.0,
            floor: 0,
            best_cost: best.cost(problem),
            best,
            path: Vec::new(),
            barred: Vec::new(),
            farthest: Plan::default(),
            retreats: None,
            rng: Rng::with_seed(1),
        };
        if dive.best_cost > dive.target {
            let solution = dive.solve_root(target as f64, limits.tolerance, budget);
            dive.branch(dive.root.clone(), &solution, 0, budget);
        }
        dive
    }

    /// It also sets the floor, and gives up a target that the LP rules out.
    fn solve_root(&mut self, target: f64, tolerance: u64, budget: &mut Budget) -> LpSolution {
        let is_enough = |cost: f64, bound: f64| {
            let are_bins_known = tolerance > 0 || round_up(cost) <= round_up(bound);
            let is_close = cost - bound < self.lp_gap && are_bins_known;
            is_close || cost < target - AMPLE_ROOM
        };
        let solution = self.root.solve(&mut self.pricer, budget, is_enough);
        let problem = self.root.problem();
        let whole_cost = round_up(solution.cost - COST_PRECISION);
        // With one resource the pricer misses next to nothing, so where it finds no gain there is none.
        let is_optimal = problem.has_one_resource() && !budget.is_spent();
        self.floor = if is_optimal { whole_cost.into() } else { round_up(solution.bound).into() };
        if problem.kinds.list.len() == 1 {
            self.target = self.target.max((whole_cost + tolerance).into());
        }
        solution
    }

    /// Tries other paths, until the target is met or the budget is spent.
    pub fn search_on(&mut self, budget: &mut Budget) {
        while !self.is_over(budget) {
            let kept_share = self.rng.f64() * KEPT_MAX;
            let mut builder = Builder::new(self.root.problem());
            for group in std::mem::take(&mut self.farthest).bin_groups() {
                // Rounded by chance, so that a single bin too is kept with that share.
                let bins = (group.bins as f64 * kept_share + self.rng.f64()) as u64;
                builder.follow(BinGroup { bins, ..group });
            }
            let (kept, rest) = builder.into_rest();
            let fixed_cost = kept.cost(&rest);
            budget.spend(rest.len().pow(2) + 10_000);
            self.path = vec![kept];
            self.retreats = Some(RETREATS);
            self.descend(self.root.clone().into_rest(rest, budget), fixed_cost, 0.0, budget);
        }
    }

    fn is_over(&self, budget: &Budget) -> bool {
        self.best_cost <= self.target || budget.is_spent()
    }

    /// Solves the `lp` of what the path has left over, and goes on from there. The node above expected the whole
    /// packing to cost `expected_total`.
    fn descend(&mut self, mut lp: PatternLp, fixed_cost: u128, expected_total: f64, budget: &mut Budget) {
        let allowed = self.target as f64 - fixed_cost as f64;
        let expected = expected_total - fixed_cost as f64;
        let about_as_expected = expected + (allowed - expected).max(0.0) * UNEXAMINED_SHARE + COST_TIE;
        let may_retreat = self.retreats.is_some();
        let is_enough = |cost: f64, bound: f64| {
            let is_close = cost - bound < self.lp_gap;
            let is_lost = bound > allowed + COST_PRECISION;
            let is_decided =
                if is_lost { may_retreat || is_close } else { is_close && cost <= allowed + COST_TIE };
            cost <= about_as_expected || is_decided
        };
        let solution = lp.solve(&mut self.pricer, budget, is_enough);
        let is_in_reach = solution.cost <= allowed + COST_PRECISION;
        if is_in_reach {
            self.note_if_farthest();
        }
        if is_in_reach || !may_retreat {
            self.branch(lp, &solution, fixed_cost, budget);
        }
    }

    fn note_if_farthest(&mut self) {
        if self.path.iter().map(Plan::bins).sum::<u64>() > self.farthest.bins() {
            self.farthest = Plan::default();
            for fixed in &self.path {
                self.farthest.append(fixed);
            }
        }
    }

    /// Tries the choices of one node in turn, for as long as the path may back up.
    fn branch(&mut self, lp: PatternLp, solution: &LpSolution, fixed_cost: u128, budget: &mut Budget) {
        let choices =
            if self.retreats.is_some() { self.choices(solution) } else { vec![bold_choice(solution)] };
        let barred_above = self.barred.len();
        // The last choice gets the LP itself, and only the others a copy.
        let lps = std::iter::repeat_n(lp, choices.len());
        for (choice, lp) in choices.into_iter().zip(lps) {
            self.fix(&choice, lp, fixed_cost, fixed_cost as f64 + solution.cost, budget);
            let retreats = self.retreats.unwrap_or(0);
            if retreats == 0 || self.is_over(budget) {
                break;
            }
            self.retreats = Some(retreats - 1);
            if let [Batch { pattern, bins: 1 }] = choice[..] {
                self.barred.push(pattern.clone());
            }
        }
        self.barred.truncate(barred_above);
    }

    /// Adds the bins of `choice` to the path, searches below them, and takes them off again.
    fn fix(
        &mut self,
        choice: &[Batch],
        lp: PatternLp,
        cost_above: u128,
        expected_total: f64,
        budget: &mut Budget,
    ) {
        let mut builder = Builder::new(lp.problem());
        for batch in choice {
            builder.follow(batch.bin_group());
        }
        let (fixed, rest) = builder.into_rest();
        let has_progressed = fixed.bins() > 0;
        let fixed_cost = cost_above + fixed.cost(&rest);
        self.path.push(fixed);
        self.finish_greedily(&rest, fixed_cost, budget);
        let can_go_deeper = has_progressed && rest.items() > 0 && self.path.len() < DEPTH_MAX;
        if can_go_deeper && !self.is_over(budget) {
            self.descend(lp.into_rest(rest, budget), fixed_cost, expected_total, budget);
        }
        self.path.pop();
    }

    /// What to fix next: the whole bins, and then single ones, by their amount and by chance.
    fn choices<'a>(&mut self, solution: &'a LpSolution) -> Vec<Choice<'a>> {
        let mut singles = Vec::new();
        for usage in &solution.usages {
            if usage.bins > COST_PRECISION && !self.barred.contains(&usage.pattern) {
                let score = usage.bins.min(1.0) + CHANCE * self.rng.f64();
                singles.push((score, &usage.pattern));
            }
        }
        singles.sort_by(|(a, _), (b, _)| b.total_cmp(a));

        // A bin that is whole in the LP may be in no best packing, so none is certain to be fixed.
        let mut wholes = whole_bins(solution);
        for batch in &mut wholes {
            batch.bins -= u64::from(self.rng.bool());
        }
        wholes.retain(|batch| batch.bins > 0);

        let mut choices = if wholes.is_empty() { Vec::new() } else { vec![wholes] };
        let singles = singles.into_iter().take(RETREATS - choices.len());
        choices.extend(singles.map(|(_, pattern)| vec![Batch { pattern, bins: 1 }]));
        choices
    }

    /// Packs `rest` by First Fit Decreasing, and keeps the whole packing unless a cheaper one is known.
    fn finish_greedily(&mut self, rest: &Problem, fixed_cost: u128, budget: &mut Budget) {
        let mut plan = Builder::new(rest).finish();
        let scans = if rest.has_one_resource() { 10 } else { plan.bin_groups().count() };
        budget.spend(rest.len() * (40 + 10 * scans) + 4000);
        let cost = fixed_cost + plan.cost(rest);
        if cost <= self.best_cost {
            for fixed in &self.path {
                plan.append(fixed);
            }
            self.best = plan;
            self.best_cost = cost;
        }
    }
}

/// Whole bins of one pattern.
#[derive(Clone, Copy)]
pub(in crate::solver) struct Batch<'a> {
    pub pattern: &'a Pattern,
    pub bins: u64,
}

impl<'a> Batch<'a> {
    pub fn bin_group(self) -> BinGroup<'a> {
        self.pattern.bin_group(self.bins)
    }
}

/// What one node fixes.
type Choice<'a> = Vec<Batch<'a>>;

/// Each pattern's bins, rounded up from `fraction` on.
fn rounded(solution: &LpSolution, fraction: f64) -> Choice<'_> {
    let usages = solution.usages.iter();
    let batches =
        usages.map(|usage| Batch { pattern: &usage.pattern, bins: (usage.bins + 1.0 - fraction) as u64 });
    batches.filter(|batch| batch.bins > 0).collect()
}

/// The whole bins of each pattern.
pub(in crate::solver) fn whole_bins(solution: &LpSolution) -> Choice<'_> {
    rounded(solution, WHOLE)
}

/// The whole bins and the nearly whole, or else the nearest to whole.
fn bold_choice(solution: &LpSolution) -> Choice<'_> {
    let mut choice = rounded(solution, NEARLY_WHOLE);
    if choice.is_empty() {
        let nearest = solution.usages.iter().max_by(|a, b| a.bins.total_cmp(&b.bins));
        choice.extend(nearest.map(|usage| Batch { pattern: &usage.pattern, bins: 1 }));
    }
    choice
}
