//! The pattern LP of Gilmore and Gomory (1961), by column generation.
//!
//! A pattern is what one bin can hold. The LP takes patterns in any amounts, fractions too, so that
//! each class is covered at the least cost. It has a row for each class and each limited kind of bin.
//! The simplex works through a pool of known patterns; when none gains, the pricer finds new ones.
//!
//! Three items of 34 and one of 66, in bins of 100, need two bins by volume. The LP takes one bin of
//! 66+34 and one of 34+34, and prices both sizes at 1/2, so that no bin is worth more than 1.
//!
//! With one resource, a free column hands a class's slot down to the next smaller class. That keeps
//! prices in the order of size, which saves most pivots (Valério de Carvalho, 2005).

pub(super) mod fleet;
mod neighbours;
mod pivots;
mod pricer;
mod simplex;

use smallvec::{SmallVec, smallvec};

pub(super) use self::pricer::bundles;
use self::{
    pricer::{Candidate, Pricer},
    simplex::{Column, Simplex},
};
use super::{
    Budget, Problem,
    methods::builder::Builder,
    plan::{Pattern, Slot},
};
use crate::packing::Kind;

const GAIN_MIN: f64 = 1e-9;
/// An LP is built anew once no more than this many tenths of its rows have demand.
const COMPACT_TENTHS: usize = 7;
/// The pricer's search has a node for each cell of its table, but only this part of that while it finds gains.
const HASTY_PARTS: u64 = 10;
/// A table this wide is cheap. Wider ones are tried only once it finds nothing more.
const CELLS_FIRST: u64 = 1024;

/// Whether a pattern may hold more of a class than exist.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Repeats {
    /// As a certificate requires.
    Free,
    /// Which guides a packing better.
    Limited,
}

pub(super) struct Solution {
    /// Each pattern with its number of bins. A slot may be meant for a smaller class.
    pub patterns: Vec<(Pattern, f64)>,
    /// What `patterns` cost.
    pub cost: f64,
    /// The LP's optimum is at least this.
    pub bound: f64,
    /// The prices that gave `bound`, for each class.
    pub prices: Vec<f64>,
}

/// What solving needs and a copy of an LP does not: the pricer's memory, and how fine it may get.
pub(super) struct Workspace {
    pricer: Pricer,
    cells_max: u64,
}

impl Workspace {
    pub fn new(cells_max: u64) -> Self {
        Self { pricer: Pricer::default(), cells_max }
    }
}

#[derive(Clone)]
pub(super) struct Lp {
    problem: Problem,
    repeats: Repeats,
    /// The class of each of the first rows. The rows of the limited kinds follow.
    classes: Vec<usize>,
    kind_rows: Vec<Option<usize>>,
    /// Costs are divided by this, to keep them near 1.
    unit: f64,
    simplex: Simplex,
    /// The known columns that are not in use.
    pool: Vec<Column>,
    cells: u64,
}

impl Lp {
    /// `known` are patterns that are likely to be useful.
    pub fn new(problem: &Problem, repeats: Repeats, known: &[Pattern]) -> Self {
        let classes: Vec<usize> = problem.present().collect();
        let kinds = &problem.kinds.list;
        let mut rows = classes.len()..;
        let real_kinds = &kinds[..(kinds.len() - 1).max(1)];
        let mut lp = Self {
            problem: problem.clone(),
            repeats,
            kind_rows: kinds.iter().map(|kind| kind.count.and_then(|_| rows.next())).collect(),
            classes,
            unit: real_kinds.iter().map(|kind| kind.cost).fold(1, u64::max) as f64,
            simplex: Simplex::new(Vec::new(), Vec::new()),
            pool: Vec::new(),
            cells: CELLS_FIRST,
        };
        let alone = |&class: &usize| lp.column(&[Slot::new(class, lp.limit(class))], problem.last_kind());
        let unused = (lp.classes.len()..rows.start).map(|row| lp.surplus(row));
        lp.simplex = Simplex::new(lp.classes.iter().map(alone).chain(unused).collect(), lp.demand());
        let mut pool: Vec<Column> = (0..lp.classes.len()).map(|row| lp.surplus(row)).collect();
        pool.extend(known.iter().map(|pattern| lp.column(&pattern.slots, pattern.kind)));
        pool.extend(
            Builder::new(problem)
                .finish()
                .bin_groups()
                .map(|bin_group| lp.column(bin_group.slots, bin_group.kind)),
        );
        Self { pool, ..lp }
    }

    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The LP of `rest`, which is a part of this one's problem.
    pub fn into_rest(mut self, rest: Problem, budget: &mut Budget) -> Self {
        self.problem = rest;
        // Rows without demand slow each pivot, and keep patterns that can no longer be filled.
        let is_compact = self.problem.present().count() * 10 > self.classes.len() * COMPACT_TENTHS;
        if is_compact && self.simplex.change_demand(self.demand(), &mut self.pool, budget) {
            return self;
        }
        let columns = self.simplex.used().map(|used| used.0).chain(&self.pool);
        let known: Vec<Pattern> = columns.filter_map(|column| self.pattern(column)).collect();
        budget.spend(known.len() * 1000);
        Self { cells: self.cells, ..Self::new(&self.problem, self.repeats, &known) }
    }

    fn demand(&self) -> Vec<f64> {
        let items = self.classes.iter().map(|&class| self.problem.counts[class] as f64);
        items.chain(self.problem.kinds.list.iter().filter_map(|kind| Some(-(kind.count? as f64)))).collect()
    }

    /// The most items of `class` in a pattern.
    fn limit(&self, class: usize) -> u64 {
        let exist = if self.repeats == Repeats::Free { u64::MAX } else { self.problem.counts[class] };
        // A column's entries are in single precision, which counts exactly up to 2^24.
        self.problem
            .copies_fitting(class, &self.problem.room(self.problem.last_kind()))
            .min(exist)
            .min(1 << 24)
    }

    /// The column that takes up what a row has too much of.
    fn surplus(&self, row: usize) -> Column {
        let mut entries = smallvec![(row as u32, -1.0)];
        if self.problem.has_one_resource() && row + 1 < self.classes.len() {
            entries = smallvec![(row as u32, -1.0), (row as u32 + 1, 1.0)];
        }
        Column { entries, cost: 0.0, kind: None }
    }

    /// A slot whose class has no row goes to the largest class that can stand in, if any can.
    fn column(&self, slots: &[Slot], kind: usize) -> Column {
        let mut entries = SmallVec::<[(u32, f32); 5]>::new();
        for (wanted, copies) in slots.iter().map(|slot| slot.get()) {
            let row = self.classes.partition_point(|&class| class < wanted);
            let class =
                self.classes.get(row).filter(|&&class| class == wanted || self.problem.has_one_resource());
            if let Some(&class) = class.filter(|_| entries.iter().all(|entry| entry.0 != row as u32)) {
                entries.push((row as u32, copies.min(self.limit(class)) as f32));
            }
        }
        entries.extend(self.kind_rows[kind].map(|row| (row as u32, -1.0)));
        Column { entries, cost: self.cost(kind), kind: Some(kind as u32) }
    }

    fn pattern(&self, column: &Column) -> Option<Pattern> {
        let slots = column.entries.iter().filter(|entry| entry.1 > 0.0);
        let slots = slots.map(|&(row, copies)| Slot::new(self.classes[row as usize], copies as u64));
        Some(Pattern { kind: column.kind? as usize, slots: slots.collect() })
    }

    fn cost(&self, kind: usize) -> f64 {
        self.problem.kinds.list[kind].cost as f64 / self.unit
    }

    /// Improves until `enough(cost, bound)`, the optimum, or the end of the budget.
    pub fn solve(
        &mut self,
        space: &mut Workspace,
        budget: &mut Budget,
        enough: impl Fn(f64, f64) -> bool,
    ) -> Solution {
        // Sizes are prices too, under which no bin is worth more than its capacity.
        let capacity = self.problem.capacity() as f64;
        let sizes: Vec<f64> =
            self.classes.iter().map(|&class| self.problem.sizes[class] as f64 / capacity).collect();
        let values: Vec<f64> =
            self.problem.kinds.list.iter().map(|kind| kind.capacity.size as f64 / capacity).collect();
        let (mut bound, mut best_prices) = self.bound_from(&sizes, &values);
        let mut gain_min = GAIN_MIN;
        let mut is_thorough = false;
        loop {
            self.drain(gain_min, budget);
            if budget.is_spent() || enough(self.simplex.cost() * self.unit, bound * self.unit) {
                break;
            }
            let mut columns = self.neighbours(budget);
            let mut can_refine = false;
            // The pricer can wait while an eighth of the patterns have a better neighbour.
            if columns.len() * 8 <= self.classes.len() {
                let (found, values);
                (found, values, can_refine) = self.price(is_thorough, space, budget);
                columns.extend(found.into_iter().filter(|column| self.simplex.gain(column) > GAIN_MIN));
                let (new_bound, prices) = self.bound_from(&self.simplex.prices, &values);
                if new_bound > bound {
                    bound = new_bound;
                    best_prices = prices;
                }
            }
            if columns.is_empty() && gain_min == GAIN_MIN {
                let is_open = self.simplex.cost() - bound > 1e-5 * bound;
                if is_open && can_refine && self.cells < space.cells_max {
                    self.cells *= 4;
                } else if !is_open || std::mem::replace(&mut is_thorough, true) {
                    // The search found nothing, though it may not have seen everything.
                    best_prices.clone_from(&self.simplex.prices);
                    break;
                }
            }
            let gain_best = columns.iter().map(|column| self.simplex.gain(column)).fold(0.0, f64::max);
            // Small gains in the pool wait for new patterns, which are likely to do better.
            gain_min = GAIN_MIN.max(gain_best * 0.25);
            self.pool.extend(columns);
        }
        let mut prices = vec![0.0; self.problem.len()];
        for (&class, price) in self.classes.iter().zip(best_prices) {
            prices[class] = price * self.unit;
        }
        let patterns = self.simplex.used().filter_map(|(column, bins)| Some((self.pattern(column)?, bins)));
        Solution {
            patterns: patterns.collect(),
            cost: self.simplex.cost() * self.unit,
            bound: bound * self.unit,
            prices,
        }
    }

    /// New columns, the most that a bin of each kind is worth, and whether a finer table would know more.
    fn price(
        &self,
        is_thorough: bool,
        space: &mut Workspace,
        budget: &mut Budget,
    ) -> (Vec<Column>, Vec<f64>, bool) {
        let mut candidates = Vec::new();
        let mut outbid = 1e-9;
        for (&class, &price) in self.classes.iter().zip(&self.simplex.prices).rev() {
            let size = self.problem.sizes[class];
            let limit = self.limit(class);
            if price > outbid && limit > 0 {
                candidates.push(Candidate { class, size, limit, price: price as f32 });
                // No larger class is of use at this price, if this one can take any place of it.
                if self.problem.has_one_resource()
                    && limit == self.problem.max_items().min(self.problem.capacity() / size)
                {
                    outbid = price + 1e-9;
                }
            }
        }
        candidates.reverse();
        let nodes = candidates.len() as u64 * self.cells / if is_thorough { 1 } else { HASTY_PARTS };
        let can_refine =
            space.pricer.prepare(&self.problem, candidates, self.cells.min(space.cells_max), budget);
        let mut columns = Vec::new();
        let mut values = Vec::new();
        for (kind, row) in self.kind_rows.iter().enumerate() {
            let scarcity = row.map_or(0.0, |row| self.simplex.prices[row].max(0.0));
            let nodes =
                if budget.is_halted() { 0 } else { nodes.min(budget.left() / pricer::STEPS_PER_NODE) };
            let priced = space.pricer.price(&self.problem, kind, self.cost(kind) + scarcity, nodes, budget);
            columns.extend(priced.patterns.iter().map(|pattern| self.column(&pattern.slots, kind)));
            values.push(priced.value_max);
        }
        (columns, values, can_refine)
    }

    /// A lower bound from any prices under which each kind's bins are worth at most `values`, and the
    /// multiple of those prices that gives it (Farley, 1990).
    fn bound_from(&self, prices: &[f64], values: &[f64]) -> (f64, Vec<f64>) {
        let worth: f64 = self
            .classes
            .iter()
            .zip(prices)
            .map(|(&class, price)| self.problem.counts[class] as f64 * price.max(0.0))
            .sum();
        let kinds = || self.problem.kinds.list.iter().enumerate();
        let breaks_even = |kind: usize| self.cost(kind) / values[kind].max(1e-12);
        let scale_max = kinds()
            .filter(|(_, kind)| kind.count.is_none())
            .map(|(at, _)| breaks_even(at))
            .fold(f64::MAX, f64::min);
        let bound_at = |scale: f64| {
            let profit = |(at, kind): (usize, &Kind)| {
                kind.count.unwrap_or(0) as f64 * (scale * values[at] - self.cost(at)).max(0.0)
            };
            (scale * worth - kinds().map(profit).sum::<f64>(), scale)
        };
        let best = kinds()
            .map(|(at, _)| bound_at(breaks_even(at).min(scale_max)))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        let (bound, scale) = best.expect("there is a kind");
        (bound, prices.iter().map(|price| price * scale).collect())
    }
}

/// The whole bins that `bins` stands for, forgiving rounding error.
pub(super) fn whole(bins: f64) -> u64 {
    (bins - 1e-6 - bins * 1e-11).ceil() as u64
}
