//! The LP over classes of items and many kinds of hosts, each with several resources.
//!
//! It has a row for each class and for each kind that is limited. A column is what one host holds. With
//! fractions of items in a host, its duals become the prices that prove a cost. With whole items, its
//! solution is rounded to a packing.

use fastrand::Rng;
use smallvec::smallvec;

use super::simplex::{Column, Simplex};
use crate::{
    packing::{NO_CAP, Parts},
    solver::Budget,
};

/// A smaller gain, as a share of the column's cost, is not worth a pivot.
const GAIN_MIN: f64 = 1e-6;
/// Nor is a smaller one worth a new column. The LP ends within about this share of its optimum.
const COLUMN_GAIN_MIN: f64 = 5e-5;
/// A host has few dimensions, so its own LP ends after a few pivots.
const HOST_PIVOTS_MAX: usize = 64;
/// The columns that are kept for each row, beside those in use.
const POOL_PER_ROW: usize = 8;
/// The greedy fills of a kind in one round. The first has no noise.
const FILLS: usize = 6;
/// How far a fill may misjudge a class, so that each finds another pattern.
const NOISE: f64 = 0.12;
/// Rounds without a new pattern, after which the greedy is taken to have none left.
const IDLE_ROUNDS_MAX: u32 = 4;
/// A pattern that the LP uses this much of is rounded up.
const NEARLY_ONE: f64 = 0.8;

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
    pub limits: Parts,
    pub cost: f64,
    pub count: Option<u64>,
    /// The classes that an empty one takes.
    pub admitted: Vec<usize>,
}

/// So many hosts of a kind, each with so many items of some classes.
pub(crate) struct Filling {
    pub kind: usize,
    pub hosts: u64,
    pub items: Vec<(usize, u64)>,
}

pub(crate) struct FleetLp {
    classes: Vec<Class>,
    kinds: Vec<HostKind>,
    /// For each kind: its row, if it is limited.
    count_rows: Vec<Option<usize>>,
    /// For each kind: a column of its own LP for each class that it admits.
    shares: Vec<Vec<Column>>,
    master: Simplex,
    pool: Vec<Column>,
}

fn unit_column(row: usize, coefficient: f32, cost: f64) -> Column {
    Column { entries: smallvec![(row as u32, coefficient)], cost, kind: None }
}

impl FleetLp {
    pub fn new(classes: Vec<Class>, kinds: Vec<HostKind>) -> Self {
        let mut next_row = classes.len()..;
        let count_rows = kinds.iter().map(|kind| kind.count.and_then(|_| next_row.next())).collect();
        let shares_of = |kind: &HostKind| {
            let column = |&class: &usize| {
                let parts = classes[class].amounts.iter().zip(&kind.limits).zip(0..);
                let used = parts.filter(|((amount, limit), _)| **amount > 0 && **limit < NO_CAP);
                let entries = used.map(|((&amount, &limit), row)| (row, amount as f32 / limit.max(1) as f32));
                Column { entries: entries.collect(), cost: 0.0, kind: Some(class as u32) }
            };
            kind.admitted.iter().map(column).filter(|column| !column.entries.is_empty()).collect()
        };
        let shares = kinds.iter().map(shares_of).collect();
        let master = Simplex::new(Vec::new(), Vec::new());
        let mut lp = Self { classes, kinds, count_rows, shares, master, pool: Vec::new() };
        lp.restart();
        lp
    }

    /// Begins with every item left out. The known patterns are cut down to the items that there are.
    fn restart(&mut self) {
        let mut pool: Vec<Column> =
            self.master.used().map(|(column, _)| column.clone()).chain(self.pool.drain(..)).collect();
        pool.retain_mut(|column| {
            column.entries.retain(|(row, copies)| {
                *copies =
                    self.classes.get(*row as usize).map_or(*copies, |class| copies.min(class.count as f32));
                *copies > 0.0
            });
            column.kind.is_some()
                && column.entries.iter().any(|entry| (entry.0 as usize) < self.classes.len())
        });
        let left_out = self.classes.iter().map(|class| (class.penalty, class.count));
        let rows = left_out.chain(self.kinds.iter().filter_map(|kind| Some((0.0, kind.count?)))).enumerate();
        let (basis, demand) =
            rows.map(|(row, (cost, count))| (unit_column(row, 1.0, cost), count as f64)).unzip();
        pool.extend((0..self.classes.len()).map(|row| unit_column(row, -1.0, 0.0)));
        self.master = Simplex::new(basis, demand);
        self.pool = pool;
    }

    /// Pivots while a known column gains.
    fn drain(&mut self, budget: &mut Budget) {
        while !budget.is_spent() {
            budget.spend(self.pool.len() * 30);
            // A gain counts by the size of its column, or the largest hosts would always enter first.
            let slope = |column: &Column| {
                let size: f64 = column.entries.iter().map(|entry| f64::from(entry.1).powi(2)).sum();
                (self.master.gain(column) - GAIN_MIN * column.cost.max(0.01)) / size.sqrt()
            };
            let best = self.pool.iter().map(slope).enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
            if !best.is_some_and(|(at, slope)| slope > 0.0 && self.master.enter(&mut self.pool[at], budget)) {
                break;
            }
        }
        let keep = self.master.rows() * POOL_PER_ROW;
        if self.pool.len() > keep * 3 / 2 {
            self.pool.sort_by_cached_key(|column| {
                (column.kind.is_some(), (self.master.gain(column) * -1e9) as i64)
            });
            self.pool.truncate(keep);
        }
    }

    /// The most that one host of `kind` can be worth with fractions of items: those fractions, and
    /// the price of the whole of each dimension.
    fn relax(&mut self, kind: usize, budget: &mut Budget) -> Simplex {
        let dimensions = self.kinds[kind].limits.len();
        let slacks: Vec<Column> = (0..dimensions).map(|row| unit_column(row, 1.0, 0.0)).collect();
        let mut host = Simplex::new(slacks.clone(), vec![1.0; dimensions]);
        for column in &mut self.shares[kind] {
            column.cost = -self.master.prices[column.kind.unwrap_or(0) as usize];
        }
        for _ in 0..HOST_PIVOTS_MAX {
            budget.spend(self.shares[kind].len() * 25);
            let slope = |column: &Column| {
                let size: f32 = column.entries.iter().map(|entry| entry.1).sum();
                (host.gain(column) - 1e-10 - 1e-8 * column.cost.abs()) / f64::from(size)
            };
            let best = self.shares[kind].iter().chain(&slacks).map(|column| (slope(column), column));
            let best = best.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|best| best.0 > 0.0);
            if !best.is_some_and(|(_, column)| host.enter(&mut column.clone(), budget)) {
                break;
            }
        }
        host
    }

    /// Adds a host with these items to the pool, if it gains. Tells whether it does.
    fn offer(&mut self, kind: usize, items: impl Iterator<Item = (u32, f32)>) -> bool {
        let entries = items.chain(self.count_rows[kind].map(|row| (row as u32, 1.0))).collect();
        let column = Column { entries, cost: self.kinds[kind].cost, kind: Some(kind as u32) };
        let gains = self.master.gain(&column) > COLUMN_GAIN_MIN * column.cost.max(0.01);
        self.pool.extend(gains.then_some(column));
        gains
    }

    /// For each kind, the price of a unit of each dimension. No host holds much more than it costs at
    /// these prices, unless its kind is used up.
    pub fn prices(&mut self, budget: &mut Budget) -> Vec<Vec<f64>> {
        loop {
            let mut lists = Vec::new();
            let mut has_gained = false;
            for kind in 0..self.kinds.len() {
                let host = self.relax(kind, budget);
                let items = host.used().filter_map(|(column, amount)| Some((column.kind?, amount as f32)));
                has_gained |= self.offer(kind, items.filter(|item| item.1 > 1e-5));
                // A kind that is not worth its cost may charge more, which only makes items heavier.
                let held = -host.cost();
                let HostKind { cost, limits, .. } = &self.kinds[kind];
                let raise = if held > 1e-9 { (cost / held).max(1.0) } else { 1.0 };
                let per_unit =
                    |(price, &limit): (&f64, &u64)| (-price * raise).max(0.0) / limit.max(1) as f64;
                lists.push(host.prices.iter().zip(limits).map(per_unit).collect());
            }
            if !has_gained || budget.is_spent() {
                return lists;
            }
            self.drain(budget);
        }
    }

    /// How many hosts of each kind the last solution uses, with fractions.
    pub fn hosts_used(&self) -> Vec<f64> {
        let mut used = vec![0.0; self.kinds.len()];
        for (kind, amount) in self.master.used().filter_map(|(column, amount)| Some((column.kind?, amount))) {
            used[kind as usize] += amount;
        }
        used
    }

    /// Fills a host greedily. An item is the better the more it is worth for what it takes of the room
    /// that is left (Toyoda, 1975), blended with the `prices` of the dimensions.
    fn fill(
        &self,
        kind: usize,
        prices: &[f64],
        noise: f64,
        rng: &mut Rng,
        budget: &mut Budget,
    ) -> Vec<(u32, f32)> {
        let HostKind { limits, admitted, .. } = &self.kinds[kind];
        let mut room = limits.clone();
        let mut items = Vec::<(u32, f32)>::new();
        let trust = rng.f64();
        let worth = |class: usize| self.master.prices[class] * (1.0 + noise * rng.f64());
        let mut left: Vec<(usize, u64, f64)> = admitted
            .iter()
            .copied()
            .zip(admitted.iter().copied().map(worth))
            .map(|(class, worth)| (class, self.classes[class].count, worth))
            .filter(|each| each.2 > 0.0)
            .collect();
        let total: f64 = prices.iter().sum();
        loop {
            budget.spend(left.len() * 50);
            left.retain(|&(class, count, _)| {
                count > 0 && crate::packing::each_fits(&self.classes[class].amounts, &room)
            });
            let weight = |((&room, &limit), price): ((&u64, &u64), &f64)| {
                trust * price / total / limit.max(1) as f64 + (1.0 - trust) * 0.1 / room.max(1) as f64
            };
            let weights: smallvec::SmallVec<[f64; 8]> =
                room.iter().zip(limits).zip(prices).map(weight).collect();
            let density = |&(class, _, worth): &(usize, u64, f64)| {
                worth
                    / self.classes[class]
                        .amounts
                        .iter()
                        .zip(&weights)
                        .map(|(&amount, weight)| amount as f64 * weight)
                        .sum::<f64>()
            };
            let best = left.iter().map(density).enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((at, _)) = best else { return items };
            let (class, count, _) = &mut left[at];
            let amounts = &self.classes[*class].amounts;
            let most = room
                .iter()
                .zip(amounts)
                .filter_map(|(room, &amount)| room.checked_div(amount))
                .fold(*count, u64::min);
            let copies = rng.u64(1..=most.div_ceil(2));
            for (room, amount) in room.iter_mut().zip(amounts) {
                *room -= amount * copies;
            }
            *count -= copies;
            match items.iter_mut().find(|item| item.0 as usize == *class) {
                Some(item) => item.1 += copies as f32,
                None => items.push((*class as u32, copies as f32)),
            }
        }
    }

    fn solve_in_whole_items(&mut self, rng: &mut Rng, budget: &mut Budget) {
        let mut idle_rounds = 0;
        self.drain(&mut budget.beside(budget.left().max(1 << 28)));
        while idle_rounds < IDLE_ROUNDS_MAX && !budget.is_spent() {
            idle_rounds += 1;
            for kind in 0..self.kinds.len() {
                let host = self.relax(kind, budget);
                let rent = self.count_rows[kind].map_or(0.0, |row| self.master.prices[row]);
                if -host.cost() + rent <= self.kinds[kind].cost {
                    continue;
                }
                let prices: Vec<f64> = host.prices.iter().map(|price| (-price).max(1e-12)).collect();
                for fill in 0..FILLS {
                    let items = self.fill(kind, &prices, NOISE * fill as f64 / FILLS as f64, rng, budget);
                    if self.offer(kind, items.into_iter()) {
                        idle_rounds = 0;
                    }
                }
            }
            self.drain(budget);
        }
    }

    /// Takes so many hosts of a pattern, as far as items and hosts are left.
    fn take(&mut self, pattern: &Column, hosts: u64, fillings: &mut Vec<Filling>) {
        let kind = pattern.kind.unwrap_or(0) as usize;
        let wanted = pattern.entries.iter().map(|&(row, copies)| (row as usize, copies as u64));
        let left =
            wanted.filter_map(|(class, copies)| Some((class, copies.min(self.classes.get(class)?.count))));
        let items: Vec<(usize, u64)> = left.filter(|item| item.1 > 0).collect();
        let hosts = items
            .iter()
            .map(|&(class, copies)| self.classes[class].count / copies)
            .chain(self.kinds[kind].count)
            .fold(hosts, u64::min);
        if hosts > 0 && !items.is_empty() {
            for &(class, copies) in items.iter() {
                self.classes[class].count -= copies * hosts;
            }
            for count in self.kinds[kind].count.iter_mut() {
                *count -= hosts;
            }
            fillings.push(Filling { kind, hosts, items });
        }
    }

    /// Takes the whole hosts of a solution, or else its surest one, and solves again for what is left.
    pub fn pack(mut self, budget: &mut Budget) -> Vec<Filling> {
        let mut fillings = Vec::new();
        let mut rng = Rng::with_seed(0);
        for parts in std::iter::once(2).chain(std::iter::repeat(16)) {
            let steps = budget.left() / parts;
            budget.lend(steps, |budget| self.solve_in_whole_items(&mut rng, budget));
            let patterns =
                self.master.used().filter(|(column, amount)| column.kind.is_some() && *amount > 1e-4);
            let mut used: Vec<(Column, f64)> =
                patterns.map(|(column, amount)| (column.clone(), amount)).collect();
            used.sort_by(|a, b| b.1.total_cmp(&a.1));
            let taken = fillings.len();
            for (pattern, amount) in &used {
                let is_sure = *amount >= NEARLY_ONE || fillings.len() == taken;
                self.take(pattern, ((amount + 1e-4) as u64).max(is_sure.into()), &mut fillings);
            }
            if fillings.len() == taken || budget.is_spent() {
                break;
            }
            self.restart();
        }
        fillings
    }
}
