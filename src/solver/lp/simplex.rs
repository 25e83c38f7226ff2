//! A dense revised simplex. It keeps the inverse of the basis whole, a column after another, so
//! that a pivot is a few vectorised passes.

use multiversion::multiversion;
use smallvec::SmallVec;

use crate::solver::Budget;

/// A smaller pivot would mostly be rounding error.
const PIVOT_MIN: f64 = 1e-7;
/// An amount may fall below zero by this much.
const SHORTFALL_MAX: f64 = 1e-6;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Column {
    /// `(row, coefficient)`.
    pub entries: SmallVec<[(u32, f32); 5]>,
    pub cost: f64,
    /// The kind of bin, if the column is a pattern.
    pub kind: Option<u32>,
}

impl Column {
    #[inline]
    pub fn dot(&self, values: &[f64]) -> f64 {
        self.entries.iter().map(|&(row, coefficient)| values[row as usize] * f64::from(coefficient)).sum()
    }
}

/// `target += factor * source`.
#[inline(always)]
fn add_scaled(target: &mut [f64], source: &[f64], factor: f64) {
    for (cell, value) in target.iter_mut().zip(source) {
        *cell += factor * value;
    }
}

/// Updates the inverse and the prices for a pivot on `row`, and counts the columns it changed.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn eliminate(inverse: &mut [f64], prices: &mut [f64], direction: &[f64], row: usize, gain: f64) -> usize {
    let mut changed = 0;
    let reciprocal = 1.0 / direction[row];
    for (column, price) in inverse.chunks_exact_mut(direction.len()).zip(prices) {
        let factor = column[row] * reciprocal;
        if factor.abs() > 1e-13 {
            add_scaled(column, direction, -factor);
            column[row] = factor;
            *price -= factor * gain;
            changed += 1;
        } else {
            column[row] = 0.0;
        }
    }
    changed
}

/// Sets `direction` to the inverse times `entries`, and gives its squared length.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn transform(direction: &mut [f64], inverse: &[f64], entries: &[(u32, f32)]) -> f64 {
    let rows = direction.len();
    direction.fill(0.0);
    for &(row, coefficient) in entries {
        add_scaled(direction, &inverse[row as usize * rows..][..rows], coefficient.into());
    }
    // A sum for each lane, in the same order on every machine.
    let mut sums = [0.0; 16];
    let (chunks, rest) = direction.as_chunks::<16>();
    for chunk in chunks.iter() {
        for (sum, value) in sums.iter_mut().zip(chunk) {
            *sum += value * value;
        }
    }
    sums.iter().sum::<f64>() + rest.iter().map(|value| value * value).sum::<f64>()
}

/// Harris's ratio test (1973): of the rows that run out about first, the one with the largest pivot.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn leaving_row(amounts: &[f64], direction: &[f64]) -> Option<usize> {
    let rows = || amounts.iter().zip(direction);
    // Positive floats are ordered as their bits are, and the least of integers is vectorised.
    let ratio = |(amount, &rate): (&f64, &f64)| {
        (if rate > PIVOT_MIN { (amount.max(0.0) + 1e-10) / rate } else { f64::INFINITY }).to_bits()
    };
    let limit = f64::from_bits(rows().map(ratio).min()?);
    let pivot = |(&amount, &rate): (&f64, &f64)| {
        if (rate > PIVOT_MIN) & (amount <= limit * rate) { rate.to_bits() } else { 0 }
    };
    let largest = rows().map(pivot).max().filter(|&largest| largest > 0)?;
    rows().position(|row| pivot(row) == largest)
}

/// The least cost of columns that add up to a demand.
#[derive(Clone)]
pub(super) struct Simplex {
    demand: Vec<f64>,
    inverse: Vec<f64>,
    basis: Vec<Column>,
    amounts: Vec<f64>,
    direction: Vec<f64>,
    /// The duals: what a unit of each row's demand costs.
    pub prices: Vec<f64>,
}

impl Simplex {
    /// `basis` has for each row a column with an entry in that row alone.
    pub fn new(basis: Vec<Column>, demand: Vec<f64>) -> Self {
        let rows = basis.len();
        let scale = |row: usize| 1.0 / f64::from(basis[row].entries[0].1);
        let mut inverse = vec![0.0; rows * rows];
        for row in 0..rows {
            inverse[row * rows + row] = scale(row);
        }
        // An uneven trace more of each amount breaks the ties on which a simplex can stall.
        let nudge = |row: usize| 1e-7 * scale(row).abs() * (1.0 + (row * 7919 % 1009) as f64 / 1009.0);
        Self {
            amounts: (0..rows).map(|row| demand[row] * scale(row) + nudge(row)).collect(),
            prices: (0..rows).map(|row| basis[row].cost * scale(row)).collect(),
            direction: vec![0.0; rows],
            demand,
            inverse,
            basis,
        }
    }

    pub fn rows(&self) -> usize {
        self.basis.len()
    }

    pub fn cost(&self) -> f64 {
        self.prices.iter().zip(&self.demand).map(|(price, demand)| price * demand).sum()
    }

    /// The columns in use, with the amount of each.
    pub fn used(&self) -> impl Iterator<Item = (&Column, f64)> {
        self.basis.iter().zip(self.amounts.iter().copied())
    }

    /// The cost saved by each use of `column`.
    #[inline]
    pub fn gain(&self, column: &Column) -> f64 {
        column.dot(&self.prices) - column.cost
    }

    /// The squared length of the edge along which `column` would enter.
    pub fn edge(&mut self, column: &Column, budget: &mut Budget) -> f64 {
        budget.spend((column.entries.len() + 1) * self.rows() + 100);
        1.0 + transform(&mut self.direction, &self.inverse, &column.entries)
    }

    /// Brings in a column that gains, and puts the one that left in its place. Tells whether any could.
    pub fn enter(&mut self, column: &mut Column, budget: &mut Budget) -> bool {
        self.edge(column, budget);
        let row = leaving_row(&self.amounts, &self.direction);
        row.map(|row| self.pivot(column, row, self.amounts[row].max(0.0), budget)).is_some()
    }

    fn pivot(&mut self, column: &mut Column, row: usize, leaving: f64, budget: &mut Budget) {
        let gain = self.gain(column);
        let amount = leaving / self.direction[row];
        add_scaled(&mut self.amounts, &self.direction, -amount);
        self.amounts[row] = amount;
        let changed = eliminate(&mut self.inverse, &mut self.prices, &self.direction, row, gain);
        budget.spend((changed + 24) * (self.rows() + 16));
        std::mem::swap(&mut self.basis[row], column);
    }

    /// Changes the demand, and mends the amounts by dual pivots on `columns` (Lemke, 1954), which
    /// takes far fewer than a new start. Tells whether it succeeded.
    pub fn change_demand(&mut self, demand: Vec<f64>, columns: &mut [Column], budget: &mut Budget) -> bool {
        let rows = self.rows();
        for (row, (new, old)) in
            demand.iter().zip(&self.demand).enumerate().filter(|(_, (new, old))| new != old)
        {
            add_scaled(&mut self.amounts, &self.inverse[row * rows..][..rows], new - old);
        }
        self.demand = demand;
        for _ in 0..rows {
            let lowest = (0..rows).min_by(|&a, &b| self.amounts[a].total_cmp(&self.amounts[b]));
            let Some(row) = lowest.filter(|&row| self.amounts[row] < -SHORTFALL_MAX) else { return true };
            let across: Vec<f64> = self.inverse[row..].iter().step_by(rows).copied().collect();
            let ratio = |(at, column): (usize, &Column)| {
                let rate = -column.dot(&across);
                (rate > 100.0 * PIVOT_MIN).then(|| (((-self.gain(column)).max(0.0) + 1e-7) / rate, at))
            };
            let entering = columns.iter().enumerate().filter_map(ratio).min_by(|a, b| a.0.total_cmp(&b.0));
            let Some((_, at)) = entering.filter(|_| !budget.is_halted()) else { return false };
            budget.spend(columns.len() * 40);
            self.edge(&columns[at], budget);
            self.pivot(&mut columns[at], row, self.amounts[row], budget);
        }
        false
    }
}
