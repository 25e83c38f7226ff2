//! The cheapest packing into several kinds of stock.
//!
//! The LP may buy half a bar, so its bound is weak and its dive buys badly. So the shopping list is
//! chosen in whole bars first, as in Benders's decomposition (1962). Any weights for the sizes give a
//! *requirement*: the bars on the list must be able to hold the items' total weight. The cheapest list
//! that meets all known requirements is a lower bound. If the LP cannot pack into it, its dual values are
//! a new requirement. If it can, the dive and the swaps try to.
//!
//! Take three items of 4, with bars of 6 at a cost of 6 and bars of 8 at 9. The first requirement is a length of 12,
//! and two bars of 6 meet it. The LP cannot pack into those. Under its dual values each item weighs 1, a bar of 6 holds 1,
//! and a bar of 8 holds 2. The cheapest list that holds 3 is one bar of each, at 15, and the items fit it.

use std::cmp::Reverse;

use super::{
    fewest::RESOLUTION,
    offcut::gather_waste,
    shopping::{Requirement, Shop, Ware},
};
use crate::{
    packing::{Amount, Kind, Kinds, Step},
    solver::{
        Budget, Plan, Problem,
        lp::{
            LpLimits,
            patterns::{LpSolution, PatternLp, Repeats},
            pricer::Pricer,
        },
        methods::{best_fit, builder::Builder, dive::Dive, swaps::Swaps},
        pack_by_lp,
        plan::{BinGroup, Pattern, SingleBin, Slot},
        proof::{SCALES, provable, weigh},
    },
};

/// The simplex is quick enough with this many rows to be run for one list after another.
const CLASSES_MAX: usize = 400;
const LP_LIMITS: LpLimits = LpLimits { classes_max: CLASSES_MAX, resolution: RESOLUTION, tolerance: 0 };
/// An LP is solved to within this share of its cost, since a requirement often cuts a list off by very little.
const LP_GAP: f64 = 1e-7;
/// A bar that is not in stock costs this many times the dearest that is.
const MISSING_COST: u64 = 64;
/// An LP that takes less of a missing bar than this takes none.
const BINS_PRECISION: f64 = 1e-4;
/// More requirements make the choice of a list slow, and its proof long.
const REQUIREMENTS_MAX: usize = 64;
/// The first LP gets this part of the budget, and the first dive this part of what is left.
const START_PARTS: u64 = 4;
/// The choice of a list gets this part of the budget that is left, and so does packing into it.
const LIST_PARTS: u64 = 12;
/// The bound is worth a quarter of a second, whatever the search has left, and a glance if there is no search.
const BOUND_STEPS: u64 = 1 << 30;
const HASTY_BOUND_STEPS: u64 = 1 << 16;
/// The cost of a packing that needs missing bars.
const UNAFFORDABLE: u128 = u128::MAX;

/// A kind of stock to cut from, or to pack into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stock {
    /// Its length.
    pub capacity: u64,
    /// How many there are, if that is limited.
    pub count: Option<u64>,
    /// The cost of one.
    pub cost: u64,
}

impl Stock {
    /// The most kinds in one packing.
    pub const KINDS_MAX: usize = 256;

    /// Any number of this length, which is also the cost of one.
    pub fn new(capacity: u64) -> Self {
        Self { capacity, count: None, cost: capacity }
    }

    /// Limits how many there are.
    #[must_use]
    pub fn with_count(self, count: u64) -> Self {
        Self { count: Some(count), ..self }
    }

    /// Sets the cost of one. An offcut that is to be used up first costs 0.
    #[must_use]
    pub fn with_cost(self, cost: u64) -> Self {
        Self { cost, ..self }
    }

    pub(in crate::solver) fn longest(stock: &[Self]) -> u64 {
        stock.iter().map(|kind| kind.capacity).fold(0, u64::max)
    }
}

/// Weights for sizes, and the most that one bin of each kind of stock can weigh. Every packing buys
/// stock whose bin weights add up to the items' total weight, or more.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StockCertificate {
    /// By rising `min_size`.
    pub steps: Vec<Step>,
    /// In the order of the stock.
    pub bin_weights: Vec<u64>,
}

/// The kinds of `stock`, and a last one that stands for bars of the longest length that are missing. With those,
/// every method finds a packing, and a shortage is only a matter of cost.
pub(in crate::solver) fn kinds(stock: &[Stock], kerf: u64, max_items: Option<u64>) -> Kinds {
    let dearest = stock.iter().map(|kind| kind.cost).fold(1, u64::max);
    let mut kinds = Kinds::alike(&[Stock::longest(stock) + kerf], max_items);
    let longest = kinds.largest().clone();
    let in_stock = stock.iter().map(|&Stock { capacity, count, cost }| Kind {
        capacity: Amount { size: capacity + kerf, ..longest.clone() },
        cost,
        count,
    });
    let missing = Kind { capacity: longest.clone(), cost: dearest.saturating_mul(MISSING_COST), count: None };
    kinds.list = in_stock.chain([missing]).collect();
    kinds
}

pub(in crate::solver) struct Bought {
    pub plan: Plan,
    pub cost: u128,
    pub cost_lower_bound: u128,
    pub certificates: Vec<StockCertificate>,
}

/// The stock was not enough.
pub(in crate::solver) struct Shortage {
    /// So many more of the longest kind would be.
    pub bins: u64,
    pub is_proven: bool,
}

pub(in crate::solver) fn solve(problem: &Problem, budget: &mut Budget) -> Result<Bought, Shortage> {
    let mut buyer = Buyer::new(problem);
    let has_effort = !budget.is_spent();
    if has_effort {
        buyer.search(budget);
    } else if buyer.best_cost == UNAFFORDABLE {
        // A refusal would be worse than a wait.
        buyer.search(&mut budget.beside(BOUND_STEPS));
    }
    let steps = if has_effort { BOUND_STEPS } else { HASTY_BOUND_STEPS };
    let cost_lower_bound = buyer.shop.cheapest(buyer.best_cost, &[], &mut budget.beside(steps)).bound;
    if buyer.best_cost == UNAFFORDABLE {
        let bins = missing_bins(problem, &buyer.best);
        return Err(Shortage { bins, is_proven: cost_lower_bound == UNAFFORDABLE });
    }
    let plan = if has_effort { gather_waste(problem, buyer.best, budget) } else { buyer.best };
    // What is free was all taken for granted, and is used only where it helps.
    let plan = in_cheapest_kinds(problem, &plan);
    Ok(Bought { cost: plan.cost(problem), plan, cost_lower_bound, certificates: buyer.certificates })
}

struct Buyer<'a> {
    problem: &'a Problem,
    /// The easier problem whose LP gives requirements, and that LP's last patterns.
    coarse: Problem,
    known_patterns: Vec<Pattern>,
    shop: Shop,
    /// One for each requirement that came from the LP.
    certificates: Vec<StockCertificate>,
    best: Plan,
    best_cost: u128,
}

/// How dual values become weights. The most valuable bin that the LP uses weighs `scale / headroom`.
#[derive(Clone, Copy)]
struct Scaling {
    scale: u64,
    headroom: f64,
}

impl Scaling {
    const QUICK: Self = Self { scale: SCALES[1], headroom: 1.0 };
    const FINE: Self = Self { scale: SCALES[2], headroom: 1.0 };
    /// A longer bin than any that the LP uses may be worth more than those.
    const ROOMY: Self = Self { scale: SCALES[2], headroom: 8.0 };
}

impl<'a> Buyer<'a> {
    /// It starts from the better of two greedy packings, and requires the items' length and places for them.
    fn new(problem: &'a Problem) -> Self {
        let items = problem.items();
        let in_stock = &problem.kinds.list[..problem.last_kind()];
        // No packing needs more bins than there are items.
        let ware = |kind: &Kind| Ware { cost: kind.cost, count: kind.count.unwrap_or(items).min(items) };
        let lengths = in_stock.iter().map(|kind| kind.capacity.size).collect();
        let places = vec![problem.max_items().min(items); in_stock.len()];
        let shop = Shop {
            wares: in_stock.iter().map(ware).collect(),
            requirements: vec![
                Requirement { offers: lengths, need: problem.volume() },
                Requirement { offers: places, need: items.into() },
            ],
            guess: vec![0; in_stock.len()],
        };
        let mut buyer = Self {
            problem,
            coarse: provable(problem, CLASSES_MAX),
            known_patterns: Vec::new(),
            shop,
            certificates: Vec::new(),
            best: Plan::default(),
            best_cost: UNAFFORDABLE,
        };
        buyer.start_from(&best_fit::pack(problem));
        buyer.offer(&Builder::new(problem).finish());
        buyer
    }

    fn search(&mut self, budget: &mut Budget) {
        let problem = self.problem;
        let solution =
            budget.lend(budget.left() / START_PARTS, |budget| self.solve_lp(&problem.kinds, budget));
        for (kind, guess) in self.shop.guess.iter_mut().enumerate() {
            *guess = solution.bins_of_kind(kind).round() as u64;
        }
        self.require(&solution, &[Scaling::FINE, Scaling::ROOMY], |_| true, budget);

        // At an equal cost the dive's packing is preferred, since it uses up what is free.
        let dived = budget.lend(budget.left() / START_PARTS, |budget| dive(problem, None, budget));
        let greedy = std::mem::take(&mut self.best);
        self.start_from(&dived);
        self.offer(&greedy);
        self.try_lists(budget);
    }

    /// Goes through the lists that would beat the best packing, the cheapest first.
    fn try_lists(&mut self, budget: &mut Budget) {
        let mut tried = Vec::new();
        while !budget.is_spent() {
            let steps = budget.left() / LIST_PARTS;
            let cheapest = budget.lend(steps, |budget| self.shop.cheapest(self.best_cost, &tried, budget));
            let Some(list) = cheapest.list else { return };
            let listed = with_only(self.problem, &list);
            let solution = self.solve_lp(&listed.kinds, budget);
            let may_suffice = solution.bins_of_kind(listed.last_kind()) <= BINS_PRECISION;
            if may_suffice {
                let plan = budget.lend(budget.left() / LIST_PARTS, |budget| pack_into(&listed, budget));
                self.offer(&plan);
            } else if self.rule_out(&list, &solution, budget) {
                continue;
            }
            // Nothing is proven about this list, so it still counts for the lower bound.
            tried.push(list);
        }
    }

    /// Solves the LP for the costs and counts of these `kinds`.
    fn solve_lp(&mut self, kinds: &Kinds, budget: &mut Budget) -> LpSolution {
        for (coarse, kind) in self.coarse.kinds.list.iter_mut().zip(&kinds.list) {
            coarse.cost = kind.cost;
            coarse.count = kind.count;
        }
        let mut lp = PatternLp::new(&self.coarse, Repeats::Free, &self.known_patterns);
        let solution =
            lp.solve(&mut Pricer::new(RESOLUTION), budget, |cost, bound| cost - bound <= LP_GAP * cost);
        self.known_patterns = solution.patterns().cloned().collect();
        solution
    }

    /// Adds a requirement that `list` does not meet, if the `solution` of its LP gives one.
    fn rule_out(&mut self, list: &[u64], solution: &LpSolution, budget: &mut Budget) -> bool {
        let scalings = [Scaling::QUICK, Scaling::FINE, Scaling::ROOMY];
        self.shop.requirements.len() < REQUIREMENTS_MAX
            && self.require(solution, &scalings, |requirement| !requirement.is_met_by(list), budget)
    }

    /// Adds the first requirement that `is_useful`, of those that `scalings` make of the LP's dual values. Tells
    /// whether there was one.
    fn require(
        &mut self,
        solution: &LpSolution,
        scalings: &[Scaling],
        is_useful: impl Fn(&Requirement) -> bool,
        budget: &mut Budget,
    ) -> bool {
        let slot_value = |slot: &Slot| solution.duals[slot.class()] * f64::from(slot.copies);
        let bin_values = solution.patterns().map(|pattern| pattern.slots.iter().map(slot_value).sum());
        let bin_value_max = bin_values.fold(f64::MIN_POSITIVE, f64::max);
        for &Scaling { scale, headroom } in scalings {
            let duals: Vec<f64> = solution.duals.iter().map(|dual| dual / bin_value_max / headroom).collect();
            let Some(weighing) = weigh(&self.coarse, &duals, scale, budget) else { continue };
            let bin_weights = weighing.bin_weights[..self.shop.wares.len()].to_vec();
            let requirement = Requirement { offers: bin_weights.clone(), need: weighing.total.into() };
            if is_useful(&requirement) {
                self.shop.requirements.push(requirement);
                self.certificates.push(StockCertificate { steps: weighing.steps, bin_weights });
                return true;
            }
        }
        false
    }

    /// Makes `plan` the best, whatever it costs.
    fn start_from(&mut self, plan: &Plan) {
        self.best = in_cheapest_kinds(self.problem, plan);
        self.best_cost = real_cost(self.problem, &self.best);
    }

    /// Keeps `plan` if it is the cheapest so far, or lacks the fewest bars.
    fn offer(&mut self, plan: &Plan) {
        let plan = in_cheapest_kinds(self.problem, plan);
        let cost = real_cost(self.problem, &plan);
        let lacks_fewer = missing_bins(self.problem, &plan) < missing_bins(self.problem, &self.best);
        if cost < self.best_cost || lacks_fewer {
            self.best = plan;
            self.best_cost = cost;
        }
    }
}

fn missing_bins(problem: &Problem, plan: &Plan) -> u64 {
    plan.bins_of_kind(problem.last_kind())
}

fn real_cost(problem: &Problem, plan: &Plan) -> u128 {
    if missing_bins(problem, plan) == 0 { plan.cost(problem) } else { UNAFFORDABLE }
}

/// The problem with just the bins on `list`. They cost next to nothing, the shorter the less, and a missing one much.
fn with_only(problem: &Problem, list: &[u64]) -> Problem {
    const LONGEST_COST: f64 = 1e3;
    /// As much as a hundred others, which the LP can still tell from nothing.
    const UNLISTED_COST: u64 = 100_000;
    let mut listed = problem.clone();
    for (kind, &bins) in listed.kinds.list.iter_mut().zip(list) {
        kind.count = Some(bins);
        kind.cost = 1 + (kind.capacity.size as f64 / problem.capacity() as f64 * LONGEST_COST) as u64;
    }
    listed.kinds.list[problem.last_kind()].cost = UNLISTED_COST;
    listed
}

/// Without a `target` cost, it follows only the first path.
fn dive(problem: &Problem, target: Option<u128>, budget: &mut Budget) -> Plan {
    if problem.len() > CLASSES_MAX {
        return pack_by_lp(problem, 0, &LP_LIMITS, budget);
    }
    let mut dive = Dive::new(problem, &[], target.unwrap_or(0), &LP_LIMITS, budget);
    if target.is_some() {
        budget.lend(budget.left() / 2, |budget| dive.search_on(budget));
    }
    dive.best
}

/// Tries to do without missing bars: by a dive, and then by swaps for the items that it has put into any.
fn pack_into(listed: &Problem, budget: &mut Budget) -> Plan {
    let kinds = &listed.kinds.list;
    let on_the_list = |kind: usize| kinds[kind].count.unwrap_or(0);
    let cost_of_all =
        (0..kinds.len()).map(|kind| u128::from(kinds[kind].cost) * u128::from(on_the_list(kind))).sum();
    let plan = dive(listed, Some(cost_of_all), budget);
    if missing_bins(listed, &plan) == 0 {
        return plan;
    }
    let mut swaps = Swaps::new(listed, &Plan::default());
    for bin in plan.single_bins() {
        if bin.kind == listed.last_kind() {
            swaps.add_to_pool(bin.items);
        } else {
            swaps.add_bin(bin);
        }
    }
    for kind in 0..kinds.len() {
        for _unused in plan.bins_of_kind(kind)..on_the_list(kind) {
            swaps.add_bin(SingleBin { kind, items: Vec::new() });
        }
    }
    if swaps.settle(budget) { swaps.plan() } else { plan }
}

/// The same contents, the fullest first, each in the cheapest and then shortest kind that is left.
fn in_cheapest_kinds(problem: &Problem, plan: &Plan) -> Plan {
    let mut groups: Vec<BinGroup> = plan.bin_groups().collect();
    groups.sort_by_cached_key(|group| Reverse(group.load(problem)));
    let kinds = &problem.kinds.list;
    let mut left: Vec<u64> = kinds.iter().map(|kind| kind.count.unwrap_or(u64::MAX)).collect();
    let mut cheapest = Plan::default();
    for mut group in groups {
        let load = group.load(problem);
        while group.bins > 0 {
            let kind = (0..kinds.len())
                .filter(|&kind| left[kind] > 0 && kinds[kind].capacity.size >= load)
                .min_by_key(|&kind| (kinds[kind].cost, kinds[kind].capacity.size))
                .expect("the last kind takes any load");
            let bins = left[kind].min(group.bins);
            cheapest.push(BinGroup { kind, bins, ..group });
            left[kind] -= bins;
            group.bins -= bins;
        }
    }
    cheapest
}
