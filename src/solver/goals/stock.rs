//! The cheapest packing into several kinds of stock.
//!
//! The LP may buy half a bar, so its bound is weak and its dive buys badly. So the shopping list is
//! chosen in whole bars first, as in Benders's decomposition (1962). Any weights for the sizes give a
//! requirement: the bars on the list must be able to hold the items' total weight. The cheapest list
//! that meets all known requirements is a lower bound. If the LP cannot pack into it, its prices are
//! a new requirement. If it can, the dive and the swaps try to.

use super::{
    fewest::RESOLUTION,
    shopping::{Requirement, Shop},
};
use crate::{
    packing::{Amount, Kind, Kinds, Step},
    solver::{
        Budget, LpLimits, Plan, Problem,
        lp::{Lp, Repeats, Solution, Workspace},
        methods::{best_fit, builder::Builder, dive::Dive, swaps::Swaps},
        pack_by_lp,
        plan::{BinGroup, Pattern},
        proof::{SCALES, provable, weigh},
    },
};

/// The simplex is quick enough with this many rows to be run for one list after another.
const CLASSES_MAX: usize = 400;
const SEARCH: LpLimits = LpLimits { classes_max: CLASSES_MAX, resolution: RESOLUTION, tolerance: 0 };
/// A bar that is not in stock costs this many times the dearest that is.
const MISSING_COST: u64 = 64;
/// More requirements make the choice of a list slow, and its proof long.
const REQUIREMENTS_MAX: usize = 64;
/// A list gets this part of the budget that is left.
const LIST_PARTS: u64 = 12;
/// The bound is worth a quarter of a second, whatever the search has left, and a glance if there is no search.
const BOUND_STEPS: u64 = 1 << 30;
const HASTY_BOUND_STEPS: u64 = 1 << 16;
/// The steps for one try at a longer offcut: a few milliseconds.
const OFFCUT_STEPS: u64 = 10_000_000;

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

/// The kinds of `stock`, and a last one that stands for bars of the longest length that are missing.
pub(crate) fn kinds(stock: &[Stock], kerf: u64, max_items: Option<u64>) -> Kinds {
    let longest = stock.iter().map(|kind| kind.capacity + kerf).fold(1, u64::max);
    let dearest = stock.iter().map(|kind| kind.cost).fold(1, u64::max);
    let mut kinds = Kinds::alike(&[longest], max_items);
    kinds.list[0].cost = dearest.saturating_mul(MISSING_COST);
    let missing = kinds.largest().clone();
    let kind = |&Stock { capacity, count, cost }: &Stock| Kind {
        capacity: Amount { size: capacity + kerf, ..missing.clone() },
        cost,
        count,
    };
    kinds.list.splice(0..0, stock.iter().map(kind));
    kinds
}

pub(crate) struct Bought {
    pub plan: Plan,
    pub cost: u128,
    pub cost_lower_bound: u128,
    pub certificates: Vec<StockCertificate>,
}

/// The stock was not enough.
pub(crate) struct Shortage {
    /// So many more of the longest kind would be.
    pub bins: u64,
    pub is_proven: bool,
}

pub(crate) fn solve(problem: &Problem, budget: &mut Budget) -> Result<Bought, Shortage> {
    let mut buyer = Buyer::new(problem);
    let has_effort = !budget.is_spent();
    if has_effort {
        buyer.search(budget);
    } else if buyer.cost == u128::MAX {
        // A refusal would be worse than a wait.
        buyer.search(&mut budget.beside(BOUND_STEPS));
    }
    let steps = if has_effort { BOUND_STEPS } else { HASTY_BOUND_STEPS };
    let lower_bound = buyer.shop(&[]).cheapest(buyer.cost, &mut budget.beside(steps)).bound;
    if buyer.cost == u128::MAX {
        return Err(Shortage {
            bins: counts(problem, &buyer.best)[problem.last_kind()],
            is_proven: lower_bound == u128::MAX,
        });
    }
    // What is free was all taken for granted, and is used only where it helps.
    let plan = if has_effort { gather_waste(problem, buyer.best, budget) } else { buyer.best };
    let plan = cheapest_kinds(problem, &plan);
    Ok(Bought {
        cost: plan.cost(problem),
        plan,
        cost_lower_bound: lower_bound,
        certificates: buyer.certificates,
    })
}

struct Buyer<'a> {
    problem: &'a Problem,
    /// The easier problem whose LP gives requirements, and that LP's last patterns.
    coarse: Problem,
    known: Vec<Pattern>,
    /// The real kinds, with no more of each than there are items.
    kinds: Vec<Kind>,
    requirements: Vec<Requirement>,
    certificates: Vec<StockCertificate>,
    /// What the LP would buy.
    guess: Vec<u64>,
    best: Plan,
    /// What `best` costs, or the most that there is while it needs missing bars.
    cost: u128,
}

impl<'a> Buyer<'a> {
    /// It starts from the better of two greedy packings.
    fn new(problem: &'a Problem) -> Self {
        let items = problem.items();
        let real = &problem.kinds.list[..problem.last_kind()];
        let by_size = Requirement {
            offers: real.iter().map(|kind| kind.capacity.size).collect(),
            need: problem.volume(),
        };
        let by_count =
            Requirement { offers: vec![problem.max_items().min(items); real.len()], need: items.into() };
        let mut buyer = Self {
            problem,
            coarse: provable(problem, CLASSES_MAX),
            known: Vec::new(),
            kinds: real
                .iter()
                .map(|kind| Kind { count: Some(kind.count.unwrap_or(items).min(items)), ..kind.clone() })
                .collect(),
            requirements: vec![by_size, by_count],
            certificates: Vec::new(),
            guess: vec![0; real.len()],
            best: Plan::default(),
            cost: u128::MAX,
        };
        buyer.best = cheapest_kinds(problem, &best_fit::pack(problem));
        buyer.offer(&buyer.best.clone());
        buyer.offer(&Builder::new(problem).finish());
        buyer
    }

    fn search(&mut self, budget: &mut Budget) {
        let problem = self.problem;
        let solution = budget.lend(budget.left() / 4, |budget| self.relax(&problem.kinds, budget));
        let mut amounts = vec![0.5; problem.kinds.list.len()];
        for (pattern, bins) in solution.patterns.iter() {
            amounts[pattern.kind] += bins;
        }
        self.guess = amounts.into_iter().map(|amount| amount as u64).collect();
        self.require(&solution, None, budget);
        // At an equal cost the dive's packing is preferred, since it uses up what is free.
        let dived =
            cheapest_kinds(problem, &budget.lend(budget.left() / 4, |budget| dive(problem, 0, budget)));
        let greedy = std::mem::replace(&mut self.best, dived.clone());
        self.cost = u128::MAX;
        for plan in [dived, greedy].iter() {
            self.offer(plan);
        }
        self.try_lists(budget);
    }

    fn shop<'s>(&'s self, barred: &'s [Vec<u64>]) -> Shop<'s> {
        Shop { kinds: &self.kinds, requirements: &self.requirements, guess: &self.guess, barred }
    }

    /// Solves the LP for the costs and counts of these `kinds`.
    fn relax(&mut self, kinds: &Kinds, budget: &mut Budget) -> Solution {
        for (coarse, kind) in self.coarse.kinds.list.iter_mut().zip(&kinds.list) {
            coarse.cost = kind.cost;
            coarse.count = kind.count;
        }
        let mut lp = Lp::new(&self.coarse, Repeats::Free, &self.known);
        let solution =
            lp.solve(&mut Workspace::new(RESOLUTION), budget, |cost, bound| cost - bound <= 1e-7 * cost);
        self.known = solution.patterns.iter().map(|(pattern, _)| pattern.clone()).collect();
        solution
    }

    /// Makes a requirement of the LP's prices. If `list` is given, only one that it does not meet.
    fn require(&mut self, solution: &Solution, list: Option<&[u64]>, budget: &mut Budget) -> bool {
        let worth = |pattern: &Pattern| {
            pattern
                .slots
                .iter()
                .map(|slot| solution.prices[slot.get().0] * f64::from(slot.copies))
                .sum::<f64>()
        };
        let dearest =
            solution.patterns.iter().map(|(pattern, _)| worth(pattern)).fold(f64::MIN_POSITIVE, f64::max);
        // A longer bin than any that the LP uses may be worth more, and then the scale must be smaller.
        for (scale, shrink) in
            [(SCALES[1], 1.0), (SCALES[2], 1.0), (SCALES[2], 8.0)].into_iter().skip(list.is_none().into())
        {
            let prices: Vec<f64> = solution.prices.iter().map(|price| price / dearest / shrink).collect();
            let Some(mut weighing) = weigh(&self.coarse, &prices, scale, budget) else { continue };
            weighing.bin_weights.pop();
            let requirement =
                Requirement { offers: weighing.bin_weights.clone(), need: weighing.total.into() };
            if list.is_none_or(|list| !requirement.is_met_by(list)) {
                self.requirements.push(requirement);
                self.certificates
                    .push(StockCertificate { steps: weighing.steps, bin_weights: weighing.bin_weights });
                return true;
            }
        }
        false
    }

    /// Keeps `plan` if it is the cheapest so far.
    fn offer(&mut self, plan: &Plan) {
        let plan = cheapest_kinds(self.problem, plan);
        let missing = |plan: &Plan| counts(self.problem, plan)[self.problem.last_kind()];
        if missing(&plan) == 0 && plan.cost(self.problem) < self.cost {
            self.cost = plan.cost(self.problem);
            self.best = plan;
        } else if missing(&plan) < missing(&self.best) {
            self.best = plan;
        }
    }

    fn try_lists(&mut self, budget: &mut Budget) {
        let mut tried = Vec::new();
        while !budget.is_spent()
            && let Some(list) = budget
                .lend(budget.left() / LIST_PARTS, |budget| self.shop(&tried).cheapest(self.cost, budget))
                .list
        {
            let mut listed = self.problem.clone();
            listed.kinds.list = only(&self.problem.kinds.list, &list);
            let solution = self.relax(&listed.kinds, budget);
            let missing = solution.patterns.iter().filter(|(pattern, _)| pattern.kind == listed.last_kind());
            let is_short = missing.map(|(_, bins)| bins).sum::<f64>() > 1e-4;
            if is_short
                && self.requirements.len() < REQUIREMENTS_MAX
                && self.require(&solution, Some(&list), budget)
            {
                continue;
            }
            if !is_short {
                let plan = budget.lend(budget.left() / LIST_PARTS, |budget| pack_into(&listed, budget));
                self.offer(&plan);
            }
            tried.push(list);
        }
    }
}

/// Just the bins on `list`. They cost next to nothing, the shorter the less, and a missing one much.
fn only(kinds: &[Kind], list: &[u64]) -> Vec<Kind> {
    const LONGEST_COST: f64 = 1e3;
    /// As much as a hundred others, which the LP can still tell from nothing.
    const MISSING_COST: u64 = 100_000;
    let longest = kinds[list.len()].capacity.clone();
    let listed = |(kind, &bins): (&Kind, &u64)| Kind {
        count: Some(bins),
        cost: 1 + (kind.capacity.size as f64 / longest.size as f64 * LONGEST_COST) as u64,
        ..kind.clone()
    };
    kinds
        .iter()
        .zip(list)
        .map(listed)
        .chain([Kind { capacity: longest.clone(), cost: MISSING_COST, count: None }])
        .collect()
}

fn dive(problem: &Problem, target: u128, budget: &mut Budget) -> Plan {
    if problem.len() > CLASSES_MAX {
        return pack_by_lp(problem, 0, &SEARCH, budget);
    }
    let mut dive = Dive::new(problem, &[], target, &SEARCH, budget);
    if target > 0 {
        budget.lend(budget.left() / 2, |budget| dive.search_on(budget));
    }
    dive.best
}

/// Tries to do without missing bars.
fn pack_into(listed: &Problem, budget: &mut Budget) -> Plan {
    let kinds = &listed.kinds.list;
    let missing = listed.last_kind();
    let plan = dive(
        listed,
        kinds.iter().map(|kind| u128::from(kind.cost) * u128::from(kind.count.unwrap_or(0))).sum(),
        budget,
    );
    let used = counts(listed, &plan);
    if used[missing] == 0 {
        return plan;
    }
    let mut swaps = Swaps::new(listed, &Plan::default());
    for (kind, items) in plan.each_bin() {
        if kind == missing { swaps.add_to_pool(items) } else { swaps.add_bin(kind, items) }
    }
    for (kind, used) in used.into_iter().enumerate() {
        for _ in used..kinds[kind].count.unwrap_or(0) {
            swaps.add_bin(kind, Vec::new());
        }
    }
    if swaps.settle(budget) { swaps.plan() } else { plan }
}

/// How many bins of each kind `plan` has.
fn counts(problem: &Problem, plan: &Plan) -> Vec<u64> {
    let mut counts = vec![0; problem.kinds.list.len()];
    for bin_group in plan.bin_groups() {
        counts[bin_group.kind] += bin_group.bins;
    }
    counts
}

/// The same contents, the fullest first, each in the cheapest and then shortest kind that is left.
fn cheapest_kinds(problem: &Problem, plan: &Plan) -> Plan {
    let mut bin_groups: Vec<(u64, BinGroup)> =
        plan.bin_groups().map(|bin_group| (bin_group.load(problem), bin_group)).collect();
    bin_groups.sort_by_key(|&(load, _)| std::cmp::Reverse(load));
    let mut kinds = problem.kinds.list.clone();
    let mut cheapest = Plan::default();
    for (load, mut bin_group) in bin_groups {
        while bin_group.bins > 0 {
            let fitting = (0..kinds.len())
                .filter(|&kind| kinds[kind].capacity.size >= load && kinds[kind].count != Some(0));
            let kind = fitting
                .min_by_key(|&kind| (kinds[kind].cost, kinds[kind].capacity.size))
                .expect("the last kind takes any load");
            let bins = kinds[kind].count.unwrap_or(u64::MAX).min(bin_group.bins);
            cheapest.push(BinGroup { kind, bins, ..bin_group });
            kinds[kind].count = kinds[kind].count.map(|count| count - bins);
            bin_group.bins -= bins;
        }
    }
    cheapest
}

/// Lightens the bin with the most room, by a bisection on what it may hold.
fn gather_waste(problem: &Problem, mut plan: Plan, budget: &mut Budget) -> Plan {
    // Beyond this a sweep of the swaps takes longer than a try may.
    const BINS_MAX: u64 = 5000;
    let waste: u128 = plan
        .bin_groups()
        .map(|bin_group| u128::from(bin_group.room(problem).size) * u128::from(bin_group.bins))
        .sum();
    let Some(emptiest) = plan
        .bin_groups()
        .max_by_key(|bin_group| bin_group.room(problem).size)
        .filter(|_| plan.bins() <= BINS_MAX)
    else {
        return plan;
    };
    let kind = emptiest.kind;
    let shortened = problem.last_kind();
    let capacity = problem.kinds.list[kind].capacity.size;
    let mut low = capacity.saturating_sub(waste.min(u64::MAX.into()) as u64);
    let mut high = emptiest.load(problem);
    // The last kind is not in use, and stands in for the bin that is to be lighter.
    let mut tighter = problem.clone();
    tighter.kinds.list.insert(shortened, problem.kinds.list[kind].clone());
    while high > low + capacity / 1000 {
        let middle = low.midpoint(high);
        tighter.kinds.list[shortened].capacity.size = middle;
        let mut bins: Vec<_> = plan.each_bin().collect();
        let load = |items: &[usize]| items.iter().map(|&class| problem.sizes[class]).sum::<u64>();
        let Some(lightest) = bins.iter_mut().filter(|bin| bin.0 == kind).min_by_key(|bin| load(&bin.1))
        else {
            break;
        };
        lightest.0 = shortened;
        let mut swaps = Swaps::new(&tighter, &Plan::default());
        for (kind, items) in bins {
            swaps.add_bin(kind, items);
        }
        if swaps.settle(&mut budget.beside(OFFCUT_STEPS)) {
            plan = Plan::default();
            high = middle;
            for bin_group in swaps.plan().bin_groups() {
                plan.push(BinGroup {
                    kind: if bin_group.kind == shortened { kind } else { bin_group.kind },
                    ..bin_group
                })
            }
        } else {
            low = middle + 1;
        }
    }
    plan
}
