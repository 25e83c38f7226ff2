//! From the LP's fractional bins to whole ones, by diving (Sadykov, Vanderbeck, Pessoa, Tahiri and
//! Uchoa, 2019).
//!
//! Whole multiples of a pattern are packed at once, and the LP is solved again for the rest. When
//! only fractions remain, the dive fixes a pattern that is near to a whole bin. The first path is
//! followed to its end. Later ones back up as soon as the LP puts the target out of reach. Each starts
//! from a random part of the bins that the one before got farthest with, much as the relax-and-fix
//! of da Silva and Schouery (2023) does.

use super::{aligned, builder::Builder};
use crate::solver::{
    Budget, LpLimits, Plan, Problem,
    lp::{Lp, Repeats, Solution, Workspace, whole},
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
/// A step may use up this share of what lies between the last LP and the target without a search
/// for new patterns.
const UNEXAMINED_SHARE: f64 = 0.05;
/// The LP's costs are this uncertain.
const COST_BLUR: f64 = 1e-4;
/// A path is given up at this depth, which keeps it within a thread's stack.
const DEPTH_MAX: usize = 400;

/// A packing that tries to come within the search's tolerance of `target` bins.
pub(crate) fn pack_by_lp(problem: &Problem, target: u64, search: &LpLimits, budget: &mut Budget) -> Plan {
    if problem.present().count() > search.classes_max {
        return if problem.has_one_resource() {
            pack_grouped(problem, target, search, budget)
        } else {
            aligned::pack(problem, &mut budget.beside(u64::MAX))
                .unwrap_or_else(|| Builder::new(problem).finish())
        };
    }
    let before = budget.left();
    let mut dive = Dive::new(problem, &[], target.into(), search, budget);
    // Other paths get as much as the first took.
    budget.lend(before - budget.left(), |budget| dive.search_on(budget));
    dive.best
}

/// Packs the whole bins of the LP for grouped sizes, and then the rest, which has finer groups.
fn pack_grouped(problem: &Problem, target: u64, search: &LpLimits, budget: &mut Budget) -> Plan {
    let least = if problem.is_capped() { 1 } else { problem.capacity().div_ceil(SMALL_PARTS) };
    let coarse = problem.rounded_up(least, search.classes_max);
    budget.spend(problem.len() * 100);
    let mut builder = Builder::new(problem);
    if coarse.len() == 0 || budget.is_spent() {
        return builder.finish();
    }
    let lp_gap = 0.5 + search.tolerance as f64 / 2.0;
    let mut lp = Lp::new(&coarse, Repeats::Limited, &[]);
    let solution =
        lp.solve(&mut Workspace::new(search.resolution), budget, |cost, bound| cost - bound < lp_gap);
    let mut rounded = Plan::default();
    for (pattern, bins) in bold_choice(&solution) {
        rounded.push(pattern.bin_group(bins));
    }
    builder.follow_coarse(&rounded, &coarse.sizes, problem.first_within(least - 1));
    let (mut plan, rest) = builder.into_rest();
    let rest_target = target.max(whole(solution.cost)).saturating_sub(plan.bins());
    let (classes, counts): (Vec<_>, Vec<_>) =
        rest.present().map(|class| (class, (class, rest.counts[class]))).unzip();
    let rest = rest.select(&counts);
    let mut last = Builder::new(&rest).finish();
    if plan.bins() > 0 && last.bins() > rest.plain_bound().max(rest_target + search.tolerance) {
        last.improve(pack_by_lp(&rest, rest_target, search, budget));
    }
    plan.append_renumbered(&last, |class| classes[class]);
    if budget.is_spent() {
        // An LP that was cut short may have done worse than none.
        plan.improve(Builder::new(problem).finish());
    }
    plan
}

pub(crate) struct Dive {
    root: Lp,
    space: Workspace,
    /// The cost that the search would be content with.
    target: u128,
    /// How far from its optimum an LP may stop.
    lp_gap: f64,
    /// No packing costs less, as far as the LP can tell. That is not proven.
    pub floor: u128,
    pub best: Plan,
    best_cost: u128,
    /// The bins that are fixed on the way to the present node, and the patterns that failed there.
    path: Vec<Plan>,
    barred: Vec<Pattern>,
    /// The most bins that this path has fixed with the target in reach.
    farthest: Plan,
    /// How often the path may still back up. None on the first path, which never does.
    retreats: Option<usize>,
    random: fastrand::Rng,
}

impl Dive {
    /// Solves the LP, and follows the first path.
    pub fn new(
        problem: &Problem,
        known: &[Pattern],
        target: u128,
        search: &LpLimits,
        budget: &mut Budget,
    ) -> Self {
        let best = Builder::new(problem).finish();
        let mut dive = Self {
            root: Lp::new(problem, Repeats::Limited, known),
            space: Workspace::new(search.resolution),
            target: target + u128::from(search.tolerance),
            lp_gap: 0.02 + search.tolerance as f64 / 2.0,
            floor: 0,
            best_cost: best.cost(problem),
            best,
            path: Vec::new(),
            barred: Vec::new(),
            farthest: Plan::default(),
            retreats: None,
            random: fastrand::Rng::with_seed(1),
        };
        if dive.best_cost > dive.target {
            let lp_gap = dive.lp_gap;
            let is_loose = search.tolerance > 0;
            let target = target as f64;
            let is_close =
                |cost: f64, bound: f64| cost - bound < lp_gap && (is_loose || whole(cost) <= whole(bound));
            // Half a bin below the target leaves the dive room enough.
            let enough = |cost: f64, bound: f64| is_close(cost, bound) || cost < target - 0.5;
            let solution = dive.root.solve(&mut dive.space, budget, enough);
            // With one resource the pricer misses next to nothing, so where it finds no gain there is none.
            let is_settled = problem.has_one_resource() && !budget.is_spent();
            dive.floor = whole(if is_settled { solution.cost - COST_BLUR } else { solution.bound }).into();
            if problem.kinds.list.len() == 1 {
                dive.target = dive.target.max((whole(solution.cost - COST_BLUR) + search.tolerance).into());
            }
            dive.branch(dive.root.clone(), &solution, 0, budget);
        }
        dive
    }

    /// Tries other paths, until the target is met or the budget is spent.
    pub fn search_on(&mut self, budget: &mut Budget) {
        while !self.is_over(budget) {
            let share = self.random.f64() * KEPT_MAX;
            let mut builder = Builder::new(self.root.problem());
            for bin_group in std::mem::take(&mut self.farthest).bin_groups() {
                let bins = (bin_group.bins as f64 * share + self.random.f64()) as u64;
                builder.follow(BinGroup { bins, ..bin_group }, |class| class, usize::MAX);
            }
            let (kept, rest) = builder.into_rest();
            let fixed = kept.cost(&rest);
            budget.spend(rest.len().pow(2) + 10_000);
            self.path = vec![kept];
            self.retreats = Some(RETREATS);
            self.descend(self.root.clone().into_rest(rest, budget), fixed, 0.0, budget);
        }
    }

    fn is_over(&self, budget: &Budget) -> bool {
        self.best_cost <= self.target || budget.is_spent()
    }

    /// Packs what bins of the cost `fixed` have left over. The LP above, with those, cost `before`.
    fn descend(&mut self, mut lp: Lp, fixed: u128, before: f64, budget: &mut Budget) {
        let allowed = self.target as f64 - fixed as f64;
        let before = before - fixed as f64;
        let lp_gap = self.lp_gap;
        let may_retreat = self.retreats.is_some();
        let fair = before + (allowed - before).max(0.0) * UNEXAMINED_SHARE + 1e-6;
        let enough = |cost: f64, bound: f64| {
            let is_lost = bound > allowed + COST_BLUR;
            cost <= fair
                || (is_lost && may_retreat)
                || (cost - bound < lp_gap && (is_lost || cost <= allowed + 1e-6))
        };
        let solution = lp.solve(&mut self.space, budget, enough);
        let is_in_reach = solution.cost <= allowed + COST_BLUR;
        if is_in_reach && self.path.iter().map(Plan::bins).sum::<u64>() > self.farthest.bins() {
            self.farthest = Plan::default();
            for bins in self.path.iter() {
                self.farthest.append(bins);
            }
        }
        if is_in_reach || !may_retreat {
            self.branch(lp, &solution, fixed, budget);
        }
    }

    fn branch(&mut self, lp: Lp, solution: &Solution, fixed: u128, budget: &mut Budget) {
        let choices =
            if self.retreats.is_some() { self.choices(solution) } else { vec![bold_choice(solution)] };
        let barred_before = self.barred.len();
        let last = choices.len();
        let mut lp = Some(lp);
        for (choice, turn) in choices.into_iter().zip(1..) {
            let lp = if turn == last { lp.take() } else { lp.clone() }.expect("the last choice takes it");
            let mut builder = Builder::new(lp.problem());
            for &(pattern, bins) in choice.iter() {
                builder.follow(pattern.bin_group(bins), |class| class, usize::MAX)
            }
            let (bins, rest) = builder.into_rest();
            let is_stuck = bins.bins() == 0;
            let total = fixed + bins.cost(&rest);
            self.path.push(bins);
            self.finish_greedily(&rest, total, budget);
            if !is_stuck && rest.items() > 0 && self.path.len() < DEPTH_MAX && !self.is_over(budget) {
                self.descend(lp.into_rest(rest, budget), total, fixed as f64 + solution.cost, budget);
            }
            self.path.pop();
            let Some(retreats @ 1..) = self.retreats.filter(|_| !self.is_over(budget)) else { break };
            self.retreats = Some(retreats - 1);
            if let [(pattern, 1)] = choice[..] {
                self.barred.push(pattern.clone());
            }
        }
        self.barred.truncate(barred_before);
    }

    /// What to fix next: the whole bins, and then single ones, by their amount and by chance.
    fn choices<'a>(&mut self, solution: &'a Solution) -> Vec<Choice<'a>> {
        let open = solution
            .patterns
            .iter()
            .filter(|(pattern, bins)| *bins > COST_BLUR && !self.barred.contains(pattern));
        let mut singles: Vec<_> =
            open.map(|(pattern, bins)| (pattern, bins.min(1.0) + CHANCE * self.random.f64())).collect();
        singles.sort_by(|a, b| b.1.total_cmp(&a.1));
        // A bin that is whole in the LP may be in no best packing, so none is certain to be fixed.
        let mut wholes = whole_bins(solution);
        for (_, bins) in wholes.iter_mut() {
            *bins -= u64::from(self.random.bool());
        }
        wholes.retain(|&(_, bins)| bins > 0);
        let wholes = Some(wholes).filter(|wholes| !wholes.is_empty());
        wholes
            .into_iter()
            .chain(singles.into_iter().map(|(pattern, _)| vec![(pattern, 1)]))
            .take(RETREATS)
            .collect()
    }

    fn finish_greedily(&mut self, rest: &Problem, fixed: u128, budget: &mut Budget) {
        let mut plan = Builder::new(rest).finish();
        let scans = if rest.has_one_resource() { 10 } else { plan.bin_groups().count() };
        budget.spend(rest.len() * (40 + 10 * scans) + 4000);
        if fixed + plan.cost(rest) <= self.best_cost {
            self.best_cost = fixed + plan.cost(rest);
            for bins in self.path.iter() {
                plan.append(bins);
            }
            self.best = plan;
        }
    }
}

type Choice<'a> = Vec<(&'a Pattern, u64)>;

/// Each pattern's bins, rounded up from `fraction` on.
fn rounded(solution: &Solution, fraction: f64) -> Choice<'_> {
    let bins = solution.patterns.iter().map(|(pattern, bins)| (pattern, (bins + 1.0 - fraction) as u64));
    bins.filter(|&(_, bins)| bins > 0).collect()
}

/// The whole bins of each pattern.
pub(crate) fn whole_bins(solution: &Solution) -> Choice<'_> {
    rounded(solution, 1.0 - 1e-5)
}

/// The whole bins and the nearly whole, or else the nearest to whole.
fn bold_choice(solution: &Solution) -> Choice<'_> {
    let nearly = rounded(solution, NEARLY_WHOLE);
    let nearest =
        solution.patterns.iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|(pattern, _)| (pattern, 1));
    if nearly.is_empty() { nearest.into_iter().collect() } else { nearly }
}
