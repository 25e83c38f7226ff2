//! Pricing for one kind of host: what it should hold, given what an item of each class is worth.
//!
//! That is a knapsack in several dimensions. With fractions of items it is a small LP, which has a row for each
//! dimension. Its optimum bounds what the host can be worth, and its dual values price the dimensions. With whole
//! items, a greedy method follows those prices.
//!
//! Take a host of 8 cores and 32 GiB. An item of 4 cores and 4 GiB is worth 5, and one of 1 core and 7 GiB is worth 2.
//! The LP takes 1 and 4 of them, which fill both dimensions and are worth 13. It prices a core at 1.125 and a GiB at
//! 0.125, so that each item costs just what it is worth, and the whole host 13.

use fastrand::Rng;
use smallvec::SmallVec;

use super::simplex::{Coefficient, Coefficients, Column, Simplex};
use crate::{
    packing::{NO_CAP, Parts, each_fits},
    solver::Budget,
};

/// A host has few dimensions, so its LP ends after a few pivots.
const PIVOTS_MAX: usize = 64;
/// A gain is rounding error unless it exceeds this amount, plus this share of the item's value.
const GAIN_MIN: f64 = 1e-10;
const GAIN_SHARE_MIN: f64 = 1e-8;
/// A smaller fraction of an item is the simplex's own perturbation.
const FRACTION_MIN: f32 = 1e-5;
/// To the greedy method no dimension is quite free, so that no item weighs nothing.
const PRICE_MIN: f64 = 1e-12;
/// The prices add up to 1 in an item's weighted size. The room of each of a few dimensions counts this much, and more
/// as it runs out.
const ROOM_WEIGHT: f64 = 0.1;

/// Items that are alike.
#[derive(Clone)]
pub(crate) struct Class {
    /// What one takes in each dimension of a host.
    pub amounts: Parts,
    pub count: u64,
    /// The cost of leaving one out.
    pub penalty: f64,
}

/// Hosts that are alike.
#[derive(Clone)]
pub(crate) struct HostKind {
    /// What one holds in each dimension.
    pub limits: Parts,
    pub cost: f64,
    /// How many there are, if that is limited.
    pub count: Option<u64>,
    /// The classes that an empty one takes.
    pub admitted: Vec<usize>,
}

/// The LP of one host, with fractions of items.
pub(super) struct HostLp {
    dimensions: usize,
    /// For each class that the host admits: the share of each dimension that one item takes.
    columns: Vec<Column>,
}

/// The most that a host can hold with fractions of items.
pub(super) struct HostOptimum {
    pub value: f64,
    /// How much it holds, in the rows of the classes.
    pub items: Coefficients,
    /// What the whole of each dimension is worth.
    pub prices: Vec<f64>,
}

impl HostLp {
    pub fn new(kind: &HostKind, classes: &[Class]) -> Self {
        let mut columns = Vec::new();
        for &class in &kind.admitted {
            let mut shares = Coefficients::new();
            for (dimension, (&amount, &limit)) in classes[class].amounts.iter().zip(&kind.limits).enumerate()
            {
                if amount > 0 && limit < NO_CAP {
                    shares.push(Coefficient::new(dimension, amount as f32 / limit.max(1) as f32));
                }
            }
            if !shares.is_empty() {
                columns.push(Column { coefficients: shares, cost: 0.0, stands_for: Some(class as u32) });
            }
        }
        Self { dimensions: kind.limits.len(), columns }
    }

    /// An item of each class has one of these `values`.
    pub fn solve(&mut self, values: &[f64], budget: &mut Budget) -> HostOptimum {
        // The simplex seeks the least cost, so values go in, and come out, with their sign turned.
        for column in &mut self.columns {
            column.cost = column.stands_for.map_or(0.0, |class| -values[class as usize]);
        }
        let slacks: Vec<Column> = (0..self.dimensions).map(|row| Column::slack(row, 1.0)).collect();
        let mut simplex = Simplex::new(slacks.clone(), vec![1.0; self.dimensions]);
        for _ in 0..PIVOTS_MAX {
            budget.spend(self.columns.len() * 25);
            let Some(column) = densest_gain(&simplex, self.columns.iter().chain(&slacks)) else { break };
            if !simplex.enter(&mut column.clone(), budget) {
                break;
            }
        }
        let items = simplex
            .used()
            .filter_map(|(column, amount)| {
                Some(Coefficient { row: column.stands_for?, value: amount as f32 })
            })
            .filter(|items| items.value > FRACTION_MIN);
        let prices = simplex.duals.iter().map(|dual| -dual).collect();
        HostOptimum { value: -simplex.cost(), items: items.collect(), prices }
    }
}

/// The column that gains most for the share of the host that it takes, if any gains.
fn densest_gain<'a>(simplex: &Simplex, columns: impl Iterator<Item = &'a Column>) -> Option<&'a Column> {
    let density = |column: &Column| {
        let share: f32 = column.coefficients.iter().map(|each| each.value).sum();
        let sure_gain = simplex.gain(column) - GAIN_MIN - GAIN_SHARE_MIN * column.cost.abs();
        sure_gain / f64::from(share)
    };
    let (column, density) =
        columns.map(|column| (column, density(column))).max_by(|(_, a), (_, b)| a.total_cmp(b))?;
    (density > 0.0).then_some(column)
}

/// Fills a host with whole items. An item is the better the more it is worth for what it takes of the room that is
/// left (Toyoda, 1975), blended with what it takes at the prices of the host's LP.
pub(super) struct GreedyFill<'a> {
    kind: &'a HostKind,
    classes: &'a [Class],
    /// Of an item of each class.
    values: &'a [f64],
    /// Of the whole of each dimension.
    prices: Vec<f64>,
}

/// A class that the host may still take.
struct Stack {
    class: usize,
    count: u64,
    value: f64,
}

impl<'a> GreedyFill<'a> {
    pub fn new(kind: &'a HostKind, classes: &'a [Class], values: &'a [f64], optimum: &HostOptimum) -> Self {
        Self {
            kind,
            classes,
            values,
            prices: optimum.prices.iter().map(|price| price.max(PRICE_MIN)).collect(),
        }
    }

    /// What the host holds, in the rows of the classes. Each value is taken for up to the share `noise` more than
    /// it is. That and the blend are drawn anew for each run, so that each finds another pattern.
    pub fn run(&self, noise: f64, rng: &mut Rng, budget: &mut Budget) -> Coefficients {
        let trust_in_prices = rng.f64();
        let mut stacks = self.stacks(noise, rng);
        let mut room = self.kind.limits.clone();
        let mut items = Coefficients::new();
        loop {
            budget.spend(stacks.len() * 50);
            stacks.retain(|stack| stack.count > 0 && each_fits(&self.classes[stack.class].amounts, &room));
            let weights = self.weights(&room, trust_in_prices);
            let by_density = stacks.iter_mut().map(|stack| (self.density(stack, &weights), stack));
            let Some((_, densest)) = by_density.max_by(|(a, _), (b, _)| a.total_cmp(b)) else { return items };

            let amounts = &self.classes[densest.class].amounts;
            let by_dimension =
                room.iter().zip(amounts).filter_map(|(room, &amount)| room.checked_div(amount));
            let fitting = by_dimension.fold(densest.count, u64::min);
            // At most half of what fits, since the weights change as the host fills.
            let copies = rng.u64(1..=fitting.div_ceil(2));
            for (room, amount) in room.iter_mut().zip(amounts) {
                *room -= amount * copies;
            }
            densest.count -= copies;
            match items.iter_mut().find(|held| held.row as usize == densest.class) {
                Some(held) => held.value += copies as f32,
                None => items.push(Coefficient::new(densest.class, copies as f32)),
            }
        }
    }

    fn stacks(&self, noise: f64, rng: &mut Rng) -> Vec<Stack> {
        let stack = |&class: &usize| {
            let value = self.values[class] * (1.0 + noise * rng.f64());
            Stack { class, count: self.classes[class].count, value }
        };
        self.kind.admitted.iter().map(stack).filter(|stack| stack.value > 0.0).collect()
    }

    /// What a unit of each dimension counts for in an item's weighted size.
    fn weights(&self, room: &[u64], trust_in_prices: f64) -> SmallVec<[f64; 8]> {
        let total_price: f64 = self.prices.iter().sum();
        let weight = |dimension: usize| {
            let limit = self.kind.limits[dimension].max(1) as f64;
            let by_price = trust_in_prices * self.prices[dimension] / total_price / limit;
            let by_room = (1.0 - trust_in_prices) * ROOM_WEIGHT / room[dimension].max(1) as f64;
            by_price + by_room
        };
        (0..room.len()).map(weight).collect()
    }

    fn density(&self, stack: &Stack, weights: &[f64]) -> f64 {
        let amounts = &self.classes[stack.class].amounts;
        let weighted_size: f64 =
            amounts.iter().zip(weights).map(|(&amount, weight)| amount as f64 * weight).sum();
        stack.value / weighted_size
    }
}
