//! The master LP of column generation, for bins and hosts alike.
//!
//! It has a row for each class, which asks for at least its items. A *supply row* for each limited kind
//! follows. That allows at most so many bins, and is written as "at least minus so many", so that all dual values
//! are positive at the optimum. Four items of one class and three of another, with two bins of a limited kind:
//!
//! | row | a pattern of that kind | one of an endless kind | demand |
//! | --- | --- | --- | --- |
//! | the first class | 2 | 1 | 4 |
//! | the second class | 1 | 0 | 3 |
//! | the supply | -1 | 0 | -2 |
//!
//! The known columns that are not in use wait in the *pool*. When none of them gains, a [`Pricing`] finds more.

use super::simplex::{Coefficient, Coefficients, Column, STEPS_PER_GAIN, Simplex};
use crate::solver::Budget;

/// A smaller gain is rounding error. The callers scale their costs to about 1 at the most.
pub(super) const GAIN_MIN: f64 = 1e-9;

/// With this many rows, a pivot costs so much more than a look at the whole pool that each gets a fresh one.
const ROWS_FOR_A_LOOK_EACH: usize = 480;
/// With fewer, several pivots share a look. After this many, it says little of what gains.
const PIVOTS_PER_LOOK_MAX: usize = 12;
/// A pivot chooses among one column for each this many rows, which costs about half as much as the pivot.
const ROWS_PER_EDGE: usize = 12;
/// The pool is cut back to so many columns, since each look at it costs time.
const POOL_PER_ROW: usize = 2;
const POOL_MIN: usize = 32;

/// A search for patterns that the master does not know.
pub(super) trait Pricing {
    /// A pattern in the pool enters only if it gains this share of what the best new one did. Otherwise it waits for
    /// the next new ones.
    const POOL_GAIN_SHARE: f64;
    /// New columns that gain under the master's dual values, or None to end. With an empty list, the master works
    /// through the rest of its pool and asks again. It `is_settled` if nothing in its pool gains at all.
    fn new_columns(&mut self, master: &Master, is_settled: bool, budget: &mut Budget) -> Option<Vec<Column>>;
}

#[derive(Clone)]
pub(super) struct Master {
    simplex: Simplex,
    pool: Vec<Column>,
    /// The number of rows that stand for classes.
    classes: usize,
    /// For each kind: its row, if it is limited.
    supply_rows: Vec<Option<usize>>,
}

/// What the master must cover, and with what.
pub(super) struct Counts {
    /// Of each class.
    pub items: Vec<u64>,
    /// Of each kind, if it is limited.
    pub bins: Vec<Option<u64>>,
}

impl Counts {
    fn demand(&self) -> Vec<f64> {
        let items = self.items.iter().map(|&count| count as f64);
        let supplies = self.bins.iter().flatten().map(|&count| -(count as f64));
        items.chain(supplies).collect()
    }
}

/// A column of the pool that gains.
#[derive(Clone, Copy)]
struct Contender {
    place: usize,
    gain: f64,
}

impl Contender {
    fn best_first(a: &Self, b: &Self) -> std::cmp::Ordering {
        b.gain.total_cmp(&a.gain).then(a.place.cmp(&b.place))
    }
}

impl Master {
    /// `start` has for each class a column that covers it alone, and uses no limited kind. The pool is empty.
    pub fn new(start: Vec<Column>, counts: &Counts) -> Self {
        let classes = start.len();
        let mut basis = start;
        let mut supply_rows = Vec::new();
        for count in &counts.bins {
            let row = count.is_some().then_some(basis.len());
            if let Some(row) = row {
                basis.push(Column::slack(row, -1.0));
            }
            supply_rows.push(row);
        }
        Self { simplex: Simplex::new(basis, counts.demand()), pool: Vec::new(), classes, supply_rows }
    }

    /// The column of a bin of `kind`, which holds `items` of the classes' rows.
    pub fn column(&self, kind: usize, cost: f64, mut items: Coefficients) -> Column {
        if let Some(row) = self.supply_rows[kind] {
            items.push(Coefficient::new(row, -1.0));
        }
        Column { coefficients: items, cost, stands_for: Some(kind as u32) }
    }

    /// What the bin of a `column` holds.
    pub fn items_in<'a>(&self, column: &'a Column) -> impl Iterator<Item = Coefficient> + use<'a> {
        let classes = self.classes;
        column
            .coefficients
            .iter()
            .copied()
            .filter(move |each| (each.row as usize) < classes && each.value > 0.0)
    }

    pub fn add_to_pool(&mut self, column: Column) {
        self.pool.push(column);
    }

    pub fn cost(&self) -> f64 {
        self.simplex.cost()
    }

    /// What one item of each class is worth.
    pub fn class_duals(&self) -> &[f64] {
        &self.simplex.duals[..self.classes]
    }

    /// What a bin of `kind` is worth beyond its cost, because that kind has run out.
    pub fn supply_dual(&self, kind: usize) -> f64 {
        self.supply_rows[kind].map_or(0.0, |row| self.simplex.duals[row])
    }

    /// The cost saved by each use of `column`.
    pub fn gain(&self, column: &Column) -> f64 {
        self.simplex.gain(column)
    }

    /// The columns in use, with the amount of each.
    pub fn used(&self) -> impl Iterator<Item = (&Column, f64)> {
        self.simplex.used()
    }

    /// The columns in use, and then those of the pool.
    pub fn known(&self) -> impl Iterator<Item = &Column> {
        self.used().map(|(column, _)| column).chain(&self.pool)
    }

    /// Goes on from the present solution with other `counts`. If it tells of failure, the master must be built anew.
    pub fn change_counts(&mut self, counts: &Counts, budget: &mut Budget) -> bool {
        self.simplex.change_demand(counts.demand(), &mut self.pool, budget)
    }

    /// Column generation: pivots and prices in turn, until `pricing` ends it.
    pub fn generate<P: Pricing>(&mut self, pricing: &mut P, budget: &mut Budget) {
        let mut gain_min = GAIN_MIN;
        loop {
            self.use_pool(gain_min, budget);
            let is_settled = gain_min == GAIN_MIN;
            let Some(columns) = pricing.new_columns(self, is_settled, budget) else { return };
            let best_gain = columns.iter().map(|column| self.gain(column)).fold(0.0, f64::max);
            gain_min = GAIN_MIN.max(best_gain * P::POOL_GAIN_SHARE);
            self.pool.extend(columns);
        }
    }

    /// Pivots while a pattern in the pool gains more than `gain_min`.
    pub fn use_pool(&mut self, gain_min: f64, budget: &mut Budget) {
        let rows = self.simplex.rows();
        let pivots_per_look =
            (ROWS_FOR_A_LOOK_EACH.pow(2) / rows.pow(2).max(1)).clamp(1, PIVOTS_PER_LOOK_MAX);
        // A look at the whole pool lists the columns that the next few pivots choose from.
        let mut contenders = Vec::new();
        let mut pivots_left = 0;
        while !budget.is_spent() {
            let is_a_fresh_look = pivots_left == 0;
            if is_a_fresh_look {
                contenders.clear();
                contenders.extend((0..self.pool.len()).map(|place| Contender { place, gain: 0.0 }));
                pivots_left = pivots_per_look;
            }
            self.keep_gaining(&mut contenders, gain_min, budget);
            match self.steepest(&mut contenders, budget) {
                Some(place) => {
                    if !self.simplex.enter(&mut self.pool[place], budget) {
                        // Only rounding error makes a column look unbounded. The solution so far stands.
                        budget.spend(usize::MAX);
                    }
                    pivots_left -= 1;
                }
                None if is_a_fresh_look => break,
                None => pivots_left = 0,
            }
        }
        self.trim_pool();
    }

    /// Brings the gains up to date, and drops the columns that gain too little.
    fn keep_gaining(&self, contenders: &mut Vec<Contender>, gain_min: f64, budget: &mut Budget) {
        budget.spend(contenders.len() * STEPS_PER_GAIN);
        contenders.retain_mut(|contender| {
            let column = &self.pool[contender.place];
            contender.gain = self.simplex.gain(column);
            // Slack never waits, since pricing relies on the order and the signs that it gives the dual values.
            let is_slack = column.stands_for.is_none();
            contender.gain > if is_slack { GAIN_MIN } else { gain_min }
        });
    }

    /// Of the few columns that gain most, the place of the one on the steepest edge (Goldfarb and Reid, 1977).
    /// That takes fewer pivots than the largest gain does. An edge costs a few passes over the rows, and a pivot
    /// one for each row.
    fn steepest(&mut self, contenders: &mut [Contender], budget: &mut Budget) -> Option<usize> {
        let edges_max = self.simplex.rows() / ROWS_PER_EDGE + 1;
        if contenders.len() > edges_max {
            contenders.select_nth_unstable_by(edges_max, Contender::best_first);
        }
        let by_squared_slope = contenders.iter().take(edges_max).map(|&Contender { place, gain }| {
            let squared_length = self.simplex.trace_edge(&self.pool[place], budget);
            Contender { place, gain: gain * gain / squared_length }
        });
        by_squared_slope.min_by(Contender::best_first).map(|steepest| steepest.place)
    }

    /// Once the pool has grown by half, it keeps the slack, and the patterns that are nearest to a gain.
    fn trim_pool(&mut self) {
        let kept = self.simplex.rows() * POOL_PER_ROW + POOL_MIN;
        if self.pool.len() > kept * 3 / 2 {
            self.pool.sort_by_cached_key(|column| {
                let is_a_pattern = column.stands_for.is_some();
                let loss_in_trillionths = (self.simplex.gain(column) * -1e12) as i64;
                (is_a_pattern, loss_in_trillionths)
            });
            self.pool.truncate(kept);
        }
    }
}
