//! The pattern LP of a [`Problem`]: equal bins, or several kinds of stock.
//!
//! It need not be solved to its end. Any dual values give a lower bound, once they are scaled down so that no bin is
//! worth more than it costs (Farley, 1990). If the items are worth 10, and the best pattern 1.25, then at least 8
//! bins are needed. So the optimum lies between that bound and the master's cost, and the caller says how close is
//! close enough.
//!
//! With one resource, a free column hands a class's slot down to the next smaller class. That keeps the
//! dual values in the order of size, which saves most pivots (Valério de Carvalho, 2005).

use smallvec::smallvec;

use super::{
    master::{Counts, GAIN_MIN, Master, Pricing},
    neighbours::Neighbours,
    pricer::{self, Candidate, Pricer},
    simplex::{Coefficient, Coefficients, Column},
};
use crate::solver::{
    Budget, Problem,
    methods::builder::Builder,
    plan::{Pattern, Slot},
};

/// An LP is built anew once no more than this many tenths of its rows have demand.
const COMPACT_TENTHS: usize = 7;
/// The pricer's search has a node for each cell of its table, but only this part of that while it finds gains.
const HASTY_PARTS: u64 = 10;
/// A table this wide is cheap. Wider ones are tried only once it finds nothing more,
const CELLS_FIRST: u64 = 1024;
/// each this many times as wide as the one before.
const CELLS_GROWTH: u64 = 4;
/// The pricer can wait while more than one pattern in this many has a better neighbour.
const NEIGHBOUR_PARTS: usize = 8;
/// A cost within this share of its bound is optimal, as far as the pricer's single precision can tell.
const GAP_MIN: f64 = 1e-5;
/// A column's coefficients are in single precision, which counts exactly up to here.
const COPIES_MAX: u64 = 1 << 24;

/// Whether a pattern may hold more of a class than exist.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::solver) enum Repeats {
    /// As a certificate requires.
    Free,
    /// Which guides a packing better.
    Limited,
}

pub(in crate::solver) struct LpSolution {
    pub usages: Vec<Usage>,
    /// What `usages` cost.
    pub cost: f64,
    /// The LP's optimum is at least this.
    pub bound: f64,
    /// For each class: the dual values that gave `bound`, or the last ones if pricing found nothing more.
    pub duals: Vec<f64>,
}

/// A pattern in an LP's solution. A slot of it may be meant for a smaller class.
pub(in crate::solver) struct Usage {
    pub pattern: Pattern,
    pub bins: f64,
}

impl LpSolution {
    pub fn patterns(&self) -> impl Iterator<Item = &Pattern> {
        self.usages.iter().map(|usage| &usage.pattern)
    }

    pub fn bins_of_kind(&self, kind: usize) -> f64 {
        self.usages.iter().filter(|usage| usage.pattern.kind == kind).map(|usage| usage.bins).sum()
    }
}

#[derive(Clone)]
pub(in crate::solver) struct PatternLp {
    rows: Rows,
    master: Master,
    /// How wide the pricer's table has had to become.
    cells: u64,
}

impl PatternLp {
    /// `known` are patterns that are likely to be useful.
    pub fn new(problem: &Problem, repeats: Repeats, known: &[Pattern]) -> Self {
        let rows = Rows::new(problem, repeats);
        let class_rows = 0..rows.classes.len();
        let mut master = Master::new(class_rows.clone().map(|row| rows.alone(row)).collect(), &rows.counts());
        for row in class_rows {
            master.add_to_pool(rows.surplus(row));
        }
        for pattern in known {
            master.add_to_pool(rows.column(&master, &pattern.slots, pattern.kind));
        }
        let greedy = Builder::new(problem).finish();
        for group in greedy.bin_groups() {
            master.add_to_pool(rows.column(&master, group.slots, group.kind));
        }
        Self { rows, master, cells: CELLS_FIRST }
    }

    pub fn problem(&self) -> &Problem {
        &self.rows.problem
    }

    /// The LP of `rest`, which is a part of this one's problem.
    pub fn into_rest(mut self, rest: Problem, budget: &mut Budget) -> Self {
        // Rows without demand slow each pivot, and keep patterns that can no longer be filled.
        let is_compact = rest.present().count() * 10 > self.rows.classes.len() * COMPACT_TENTHS;
        self.rows.problem = rest;
        if is_compact && self.master.change_counts(&self.rows.counts(), budget) {
            return self;
        }
        let known: Vec<Pattern> =
            self.master.known().filter_map(|column| self.rows.pattern(&self.master, column)).collect();
        budget.spend(known.len() * 1000);
        Self { cells: self.cells, ..Self::new(&self.rows.problem, self.rows.repeats, &known) }
    }

    /// Improves until `is_enough(cost, bound)`, the optimum, or the end of the budget.
    pub fn solve(
        &mut self,
        pricer: &mut Pricer,
        budget: &mut Budget,
        is_enough: impl Fn(f64, f64) -> bool,
    ) -> LpSolution {
        let rows = &self.rows;
        let best = rows.bound_by_size();
        let mut pricing =
            KnapsackPricing { rows, pricer, is_enough, best, cells: self.cells, is_thorough: false };
        self.master.generate(&mut pricing, budget);
        self.cells = pricing.cells;

        let mut duals = vec![0.0; rows.problem.len()];
        for (&class, dual) in rows.classes.iter().zip(pricing.best.duals) {
            duals[class] = dual * rows.cost_unit;
        }
        let usage = |(column, bins)| Some(Usage { pattern: rows.pattern(&self.master, column)?, bins });
        LpSolution {
            usages: self.master.used().filter_map(usage).collect(),
            cost: self.master.cost() * rows.cost_unit,
            bound: pricing.best.cost * rows.cost_unit,
            duals,
        }
    }
}

/// A problem in the master's terms: classes as rows, and patterns as columns.
#[derive(Clone)]
struct Rows {
    problem: Problem,
    repeats: Repeats,
    /// The class of each row. One that had no items at the start has none.
    classes: Vec<usize>,
    /// Costs are divided by this, to keep them near 1.
    cost_unit: f64,
}

/// A lower bound on the cost, and for each row the dual value that proves it.
struct Bound {
    cost: f64,
    duals: Vec<f64>,
}

impl Rows {
    fn new(problem: &Problem, repeats: Repeats) -> Self {
        // The last of several kinds stands for bins that are missing, and is dear on purpose.
        let real_kinds = &problem.kinds.list[..problem.last_kind().max(1)];
        let cost_unit = real_kinds.iter().map(|kind| kind.cost).fold(1, u64::max) as f64;
        Self { problem: problem.clone(), repeats, classes: problem.present().collect(), cost_unit }
    }

    fn counts(&self) -> Counts {
        Counts {
            items: self.classes.iter().map(|&class| self.problem.counts[class]).collect(),
            bins: self.problem.kinds.list.iter().map(|kind| kind.count).collect(),
        }
    }

    fn cost(&self, kind: usize) -> f64 {
        self.problem.kinds.list[kind].cost as f64 / self.cost_unit
    }

    /// The most items of `class` in a pattern.
    fn copies_max(&self, class: usize) -> u64 {
        let fitting = self.problem.copies_fitting(class, self.problem.kinds.largest()).min(COPIES_MAX);
        match self.repeats {
            Repeats::Free => fitting,
            Repeats::Limited => fitting.min(self.problem.counts[class]),
        }
    }

    /// The column of the largest bin, filled with the class of `row` alone.
    fn alone(&self, row: usize) -> Column {
        let kind = self.problem.last_kind();
        let items = Coefficient::new(row, self.copies_max(self.classes[row]) as f32);
        Column { coefficients: smallvec![items], cost: self.cost(kind), stands_for: Some(kind as u32) }
    }

    /// The column that takes up the slots that `row` has too many of. If it can, it hands them to the next row.
    fn surplus(&self, row: usize) -> Column {
        let mut column = Column::slack(row, -1.0);
        if self.problem.has_one_resource() && row + 1 < self.classes.len() {
            column.coefficients.push(Coefficient::new(row + 1, 1.0));
        }
        column
    }

    /// The row of `class`. If it has none, that of the largest class that can stand in for it.
    fn row_for(&self, class: usize) -> Option<usize> {
        let row = self.classes.partition_point(|&other| other < class);
        let found = *self.classes.get(row)?;
        (found == class || self.problem.has_one_resource()).then_some(row)
    }

    fn column(&self, master: &Master, slots: &[Slot], kind: usize) -> Column {
        let mut items = Coefficients::new();
        for slot in slots {
            let Some(row) = self.row_for(slot.class()) else { continue };
            let is_row_taken = items.iter().any(|other| other.row as usize == row);
            if !is_row_taken {
                let copies = slot.copies().min(self.copies_max(self.classes[row]));
                items.push(Coefficient::new(row, copies as f32));
            }
        }
        master.column(kind, self.cost(kind), items)
    }

    /// None if the column is slack.
    fn pattern(&self, master: &Master, column: &Column) -> Option<Pattern> {
        let kind = column.stands_for? as usize;
        let slot = |items: Coefficient| Slot::new(self.classes[items.row as usize], items.value as u64);
        Some(Pattern { kind, slots: master.items_in(column).map(slot).collect() })
    }

    /// Sizes will do as dual values, under which no bin is worth more than its capacity.
    fn bound_by_size(&self) -> Bound {
        let share = |size: u64| size as f64 / self.problem.capacity() as f64;
        let sizes: Vec<f64> = self.classes.iter().map(|&class| share(self.problem.sizes[class])).collect();
        let capacities: Vec<f64> =
            self.problem.kinds.list.iter().map(|kind| share(kind.capacity.size)).collect();
        self.bound_by(&sizes, &capacities)
    }

    /// The best bound from any multiple of `duals`, under which a bin of each kind is worth at most `bin_values`.
    ///
    /// No endless kind may be worth more than it costs. A limited one may, and what all its bins would gain comes
    /// off the bound. So the bound is piecewise linear in the multiple, and largest where some kind breaks even.
    fn bound_by(&self, duals: &[f64], bin_values: &[f64]) -> Bound {
        let kinds = &self.problem.kinds.list;
        let class_value = |(&class, dual): (&usize, &f64)| self.problem.counts[class] as f64 * dual.max(0.0);
        let items_value: f64 = self.classes.iter().zip(duals).map(class_value).sum();
        let break_even = |kind: usize| self.cost(kind) / bin_values[kind].max(1e-12);
        let endless = (0..kinds.len()).filter(|&kind| kinds[kind].count.is_none());
        let multiple_max = endless.map(break_even).fold(f64::MAX, f64::min);
        let bound_at = |multiple: f64| {
            let gain_of = |kind: usize| {
                let gain_each = (multiple * bin_values[kind] - self.cost(kind)).max(0.0);
                kinds[kind].count.unwrap_or(0) as f64 * gain_each
            };
            multiple * items_value - (0..kinds.len()).map(gain_of).sum::<f64>()
        };
        let (multiple, cost) = (0..kinds.len())
            .map(|kind| break_even(kind).min(multiple_max))
            .map(|multiple| (multiple, bound_at(multiple)))
            .max_by(|(_, a), (_, b)| a.total_cmp(b))
            .expect("there is a kind");
        Bound { cost, duals: duals.iter().map(|dual| dual * multiple).collect() }
    }
}

/// The pricing of one call of [`PatternLp::solve`]. It tries the cheap ways first.
struct KnapsackPricing<'a, F> {
    rows: &'a Rows,
    pricer: &'a mut Pricer,
    is_enough: F,
    best: Bound,
    /// The width of the pricer's table.
    cells: u64,
    /// Whether the pricer's search gets all its nodes.
    is_thorough: bool,
}

impl<F: Fn(f64, f64) -> bool> Pricing for KnapsackPricing<'_, F> {
    /// New patterns are likely to do better than known ones that gain little.
    const POOL_GAIN_SHARE: f64 = 0.25;
    fn new_columns(&mut self, master: &Master, is_settled: bool, budget: &mut Budget) -> Option<Vec<Column>> {
        let unit = self.rows.cost_unit;
        if budget.is_spent() || (self.is_enough)(master.cost() * unit, self.best.cost * unit) {
            return None;
        }
        let mut columns = self.better_neighbours(master, budget);
        if columns.len() * NEIGHBOUR_PARTS <= self.rows.classes.len() {
            columns.extend(self.by_knapsack(master, budget));
        }
        let is_stuck = columns.is_empty() && is_settled;
        if is_stuck && !self.try_harder(master) {
            // The search found nothing, though it may not have seen everything.
            self.best.duals = master.class_duals().to_vec();
            return None;
        }
        Some(columns)
    }
}

impl<F> KnapsackPricing<'_, F> {
    /// Widens the table, or else lengthens the search. False if neither is left, or needed.
    fn try_harder(&mut self, master: &Master) -> bool {
        let has_a_gap = master.cost() - self.best.cost > GAP_MIN * self.best.cost;
        if !has_a_gap {
            false
        } else if self.pricer.can_widen() {
            self.cells *= CELLS_GROWTH;
            true
        } else if !self.is_thorough {
            self.is_thorough = true;
            true
        } else {
            false
        }
    }

    /// For each pattern in use, its best neighbour if that gains. With one resource the knapsack does better.
    fn better_neighbours(&self, master: &Master, budget: &mut Budget) -> Vec<Column> {
        let rows = self.rows;
        if rows.problem.has_one_resource() {
            return Vec::new();
        }
        let duals = rows.classes.iter().copied().zip(master.class_duals().iter().copied());
        let neighbours = Neighbours::new(&rows.problem, duals, |class| rows.copies_max(class));
        let mut columns = Vec::new();
        for pattern in master.used().filter_map(|(column, _)| rows.pattern(master, column)) {
            let best = neighbours
                .of(&pattern, budget)
                .map(|neighbour| rows.column(master, &neighbour.slots, neighbour.kind))
                .max_by(|a, b| master.gain(a).total_cmp(&master.gain(b)));
            columns.extend(best.filter(|column| master.gain(column) > pricer::PRECISION));
        }
        columns
    }

    /// The best patterns of each kind. What those are worth may raise the bound.
    fn by_knapsack(&mut self, master: &Master, budget: &mut Budget) -> Vec<Column> {
        let rows = self.rows;
        let candidates = self.candidates(master.class_duals());
        let table_cells = candidates.len() as u64 * self.cells;
        let nodes_max = if self.is_thorough { table_cells } else { table_cells / HASTY_PARTS };
        self.pricer.build_table(&rows.problem, candidates, self.cells, budget);

        let mut columns = Vec::new();
        let mut bin_values = Vec::new();
        for kind in 0..rows.problem.kinds.list.len() {
            let cost = rows.cost(kind) + master.supply_dual(kind).max(0.0);
            let affordable = if budget.is_halted() { 0 } else { budget.left() / pricer::STEPS_PER_NODE };
            let priced = self.pricer.price(&rows.problem, kind, cost, nodes_max.min(affordable), budget);
            columns.extend(priced.patterns.iter().map(|pattern| rows.column(master, &pattern.slots, kind)));
            bin_values.push(priced.value_max);
        }
        let bound = rows.bound_by(master.class_duals(), &bin_values);
        if bound.cost > self.best.cost {
            self.best = bound;
        }
        columns.retain(|column| master.gain(column) > GAIN_MIN);
        columns
    }

    /// The classes that a best pattern may need, largest first.
    fn candidates(&self, duals: &[f64]) -> Vec<Candidate> {
        let problem = &self.rows.problem;
        let mut candidates = Vec::new();
        let mut value_to_beat = GAIN_MIN;
        for (&class, &value) in self.rows.classes.iter().zip(duals).rev() {
            let size = problem.sizes[class];
            let copies_max = self.rows.copies_max(class);
            if value <= value_to_beat || copies_max == 0 {
                continue;
            }
            candidates.push(Candidate { class, size, copies_max, value: value as f32 });
            // If this class can take any place of a larger one, that is of use only if it is worth more.
            let fills_a_bin = copies_max == problem.max_items().min(problem.capacity() / size);
            if problem.has_one_resource() && fills_a_bin {
                value_to_beat = value + GAIN_MIN;
            }
        }
        candidates.reverse();
        candidates
    }
}
