//! A dense revised simplex method: the cheapest amounts of some columns that add up to a demand.
//!
//! The *basis* has one column for each row, and only those are in use. A *pivot* brings in another column,
//! and raises its amount until that of a column in the basis falls to 0. That one leaves. The caller owns
//! the columns outside the basis, and chooses the one that enters.
//!
//! With a demand of 3 in a single row, the column `[1]` at a cost of 1 has the amount 3, and the row the dual
//! value 1. The column `[2]` at a cost of 1.5 then gains 2 × 1 − 1.5. It enters with the amount 1.5, and the dual
//! value falls to 0.75.
//!
//! The inverse of the basis is kept whole, a column after another, so that a pivot is a few vectorised passes.

use multiversion::multiversion;
use smallvec::{SmallVec, smallvec};

use crate::solver::Budget;

/// A smaller pivot would mostly be rounding error.
const PIVOT_MIN: f64 = 1e-7;
/// The same for a dual pivot. It can be strict, since the caller may start anew instead.
const DUAL_PIVOT_MIN: f64 = 100.0 * PIVOT_MIN;
/// A smaller cell of the inverse is taken for 0, which saves a pass over its column.
const CELL_MIN: f64 = 1e-13;
/// An amount may fall below zero by this much.
const SHORTFALL_MAX: f64 = 1e-6;
/// The ratio tests let an amount, or a gain, pass zero by this much if that allows a larger pivot.
const AMOUNT_SLACK: f64 = 1e-10;
const GAIN_SLACK: f64 = 1e-7;
/// The steps of working out one column's gain.
pub(super) const STEPS_PER_GAIN: usize = 40;

/// A coefficient that is not 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Coefficient {
    pub row: u32,
    pub value: f32,
}

impl Coefficient {
    pub fn new(row: usize, value: f32) -> Self {
        Self { row: row as u32, value }
    }
}

/// Most patterns have few classes, and then need no allocation.
pub(super) type Coefficients = SmallVec<[Coefficient; 5]>;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Column {
    pub coefficients: Coefficients,
    pub cost: f64,
    /// The caller's number for what one unit of it is, such as a kind of bin. None if it only takes up slack.
    pub stands_for: Option<u32>,
}

impl Column {
    /// A free column that makes an inequality of `row`: "at most" with a `value` of 1, and "at least" with -1.
    pub fn slack(row: usize, value: f32) -> Self {
        Self { coefficients: smallvec![Coefficient::new(row, value)], cost: 0.0, stands_for: None }
    }

    #[inline]
    fn dot(&self, by_row: &[f64]) -> f64 {
        self.coefficients.iter().map(|each| by_row[each.row as usize] * f64::from(each.value)).sum()
    }
}

#[derive(Clone)]
pub(super) struct Simplex {
    demand: Vec<f64>,
    basis: Vec<Column>,
    /// Of each column in the basis.
    amounts: Vec<f64>,
    inverse: Vec<f64>,
    /// How fast each amount falls as the column that was last looked at enters.
    direction: Vec<f64>,
    /// What a unit of each row's demand costs.
    pub duals: Vec<f64>,
}

impl Simplex {
    /// `basis` has for each row a column with a coefficient in that row alone.
    pub fn new(basis: Vec<Column>, demand: Vec<f64>) -> Self {
        let rows = basis.len();
        let mut inverse = vec![0.0; rows * rows];
        let mut amounts = Vec::with_capacity(rows);
        let mut duals = Vec::with_capacity(rows);
        for (row, column) in basis.iter().enumerate() {
            let reciprocal = 1.0 / f64::from(column.coefficients[0].value);
            inverse[row * rows + row] = reciprocal;
            // An uneven trace more of each amount breaks the ties on which a simplex can stall.
            let from_1_to_2 = 1.0 + (row * 7919 % 1009) as f64 / 1009.0;
            let perturbation = 1e-7 * reciprocal.abs() * from_1_to_2;
            amounts.push(demand[row] * reciprocal + perturbation);
            duals.push(column.cost * reciprocal);
        }
        Self { demand, basis, amounts, inverse, direction: vec![0.0; rows], duals }
    }

    pub fn rows(&self) -> usize {
        self.basis.len()
    }

    pub fn cost(&self) -> f64 {
        self.duals.iter().zip(&self.demand).map(|(dual, demand)| dual * demand).sum()
    }

    /// The columns in use, with the amount of each.
    pub fn used(&self) -> impl Iterator<Item = (&Column, f64)> {
        self.basis.iter().zip(self.amounts.iter().copied())
    }

    /// The cost saved by each use of `column`. It is the reduced cost with its sign turned.
    #[inline]
    pub fn gain(&self, column: &Column) -> f64 {
        column.dot(&self.duals) - column.cost
    }

    /// The squared length of the edge along which `column` would enter. It leaves that edge in `direction`.
    pub fn trace_edge(&mut self, column: &Column, budget: &mut Budget) -> f64 {
        budget.spend((column.coefficients.len() + 1) * self.rows() + 100);
        1.0 + transform(&mut self.direction, &self.inverse, &column.coefficients)
    }

    /// Brings in a column that gains, and puts the one that left in its place. False if none would ever leave.
    pub fn enter(&mut self, column: &mut Column, budget: &mut Budget) -> bool {
        self.trace_edge(column, budget);
        let Some(row) = leaving_row(&self.amounts, &self.direction) else { return false };
        self.pivot(column, row, self.amounts[row].max(0.0), budget);
        true
    }

    /// Exchanges `column`, whose edge has been traced, for that of `row`.
    fn pivot(&mut self, column: &mut Column, row: usize, leaving_amount: f64, budget: &mut Budget) {
        let gain = self.gain(column);
        let entering_amount = leaving_amount / self.direction[row];
        add_scaled(&mut self.amounts, &self.direction, -entering_amount);
        self.amounts[row] = entering_amount;
        let changed = eliminate(&mut self.inverse, &mut self.duals, &self.direction, row, gain);
        budget.spend((changed + 24) * (self.rows() + 16));
        std::mem::swap(&mut self.basis[row], column);
    }

    /// Changes the demand, and mends the amounts that then fall below zero by dual pivots on `columns`
    /// (Lemke, 1954). That takes far fewer pivots than a new start. Tells whether it succeeded.
    pub fn change_demand(&mut self, demand: Vec<f64>, columns: &mut [Column], budget: &mut Budget) -> bool {
        let rows = self.rows();
        for (row, (new, old)) in demand.iter().zip(&self.demand).enumerate() {
            if new != old {
                add_scaled(&mut self.amounts, &self.inverse[row * rows..][..rows], new - old);
            }
        }
        self.demand = demand;
        for _ in 0..rows {
            let Some(row) = self.most_negative_row() else { return true };
            let Some(entering) = self.column_to_mend(row, columns) else { return false };
            if budget.is_halted() {
                return false;
            }
            budget.spend(columns.len() * STEPS_PER_GAIN);
            self.trace_edge(&columns[entering], budget);
            self.pivot(&mut columns[entering], row, self.amounts[row], budget);
        }
        false
    }

    fn most_negative_row(&self) -> Option<usize> {
        let lowest = (0..self.rows()).min_by(|&a, &b| self.amounts[a].total_cmp(&self.amounts[b]))?;
        (self.amounts[lowest] < -SHORTFALL_MAX).then_some(lowest)
    }

    /// The dual ratio test: the place of the column that raises the amount in `row` most cheaply.
    fn column_to_mend(&self, row: usize, columns: &[Column]) -> Option<usize> {
        let inverse_row: Vec<f64> = self.inverse[row..].iter().step_by(self.rows()).copied().collect();
        let ratios = columns.iter().enumerate().filter_map(|(at, column)| {
            let rate = -column.dot(&inverse_row);
            (rate > DUAL_PIVOT_MIN).then(|| {
                let loss = (-self.gain(column)).max(0.0);
                (at, (loss + GAIN_SLACK) / rate)
            })
        });
        ratios.min_by(|(_, a), (_, b)| a.total_cmp(b)).map(|(at, _)| at)
    }
}

/// `target += factor * source`.
#[inline(always)]
fn add_scaled(target: &mut [f64], source: &[f64], factor: f64) {
    for (cell, value) in target.iter_mut().zip(source) {
        *cell += factor * value;
    }
}

/// Updates the inverse and the duals for a pivot on `row`, and counts the columns it changed.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn eliminate(inverse: &mut [f64], duals: &mut [f64], direction: &[f64], row: usize, gain: f64) -> usize {
    let mut changed = 0;
    let reciprocal = 1.0 / direction[row];
    for (column, dual) in inverse.chunks_exact_mut(direction.len()).zip(duals) {
        let factor = column[row] * reciprocal;
        if factor.abs() > CELL_MIN {
            add_scaled(column, direction, -factor);
            column[row] = factor;
            *dual -= factor * gain;
            changed += 1;
        } else {
            column[row] = 0.0;
        }
    }
    changed
}

/// Sets `direction` to the inverse times `coefficients`, and gives its squared length.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn transform(direction: &mut [f64], inverse: &[f64], coefficients: &[Coefficient]) -> f64 {
    const LANES: usize = 16;
    let rows = direction.len();
    direction.fill(0.0);
    for &Coefficient { row, value } in coefficients {
        add_scaled(direction, &inverse[row as usize * rows..][..rows], value.into());
    }
    // A sum for each lane, in the same order on every machine.
    let mut sums = [0.0; LANES];
    let (chunks, rest) = direction.as_chunks::<LANES>();
    for chunk in chunks {
        for (sum, value) in sums.iter_mut().zip(chunk) {
            *sum += value * value;
        }
    }
    sums.iter().sum::<f64>() + rest.iter().map(|value| value * value).sum::<f64>()
}

/// Harris's ratio test (1973): of the rows that run out about first, the one with the largest pivot.
///
/// It compares bits, without a branch. Positive floats are ordered as their bits are, and the compiler
/// vectorises the least of some integers, but not that of floats.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn leaving_row(amounts: &[f64], direction: &[f64]) -> Option<usize> {
    let rows = || amounts.iter().zip(direction);
    let ratio_bits = |(amount, &rate): (&f64, &f64)| {
        let ratio = if rate > PIVOT_MIN { (amount.max(0.0) + AMOUNT_SLACK) / rate } else { f64::INFINITY };
        ratio.to_bits()
    };
    let entering_amount_max = f64::from_bits(rows().map(ratio_bits).min()?);
    let pivot_bits = |(&amount, &rate): (&f64, &f64)| {
        let runs_out = (rate > PIVOT_MIN) & (amount <= entering_amount_max * rate);
        if runs_out { rate.to_bits() } else { 0 }
    };
    let largest = rows().map(pivot_bits).max().filter(|&largest| largest > 0)?;
    rows().position(|row| pivot_bits(row) == largest)
}
