//! Which patterns are worth most under given prices: a knapsack, for any kind of bin.
//!
//! A table by Bellman's recursion says the most that each room can be worth, with sizes rounded
//! down to its cells, resources mixed, and the cap on items turned into a fee for each. That is too
//! hopeful, never too gloomy. A depth-first search follows the table and checks what really fits.

use multiversion::multiversion;

use crate::{
    packing::{Amount, mixed},
    solver::{
        Budget, Problem,
        plan::{Pattern, Slot},
    },
};

/// Enough for a search to go straight down to one pattern, and to try its last items in other ways.
const NODES_MIN: u64 = 64;
pub(super) const STEPS_PER_NODE: u64 = 36;
/// How far below its hope a search settles, in turn: the table is mostly right, and at last any gain will do.
const SHORTFALLS: [f32; 3] = [0.02, 0.3, 1.0];
/// The table's memory is bounded by this many cells of 4 bytes.
const CELLS_MAX: usize = 1 << 24;
/// Values are summed in single precision, and so are this uncertain.
pub(super) const BLUR: f64 = 2e-6;

/// `row[i] = max(skipped[i], taken[i] + gain)`: the loop in which pricing spends its time.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn relax(row: &mut [f32], skipped: &[f32], taken: &[f32], gain: f32) {
    for ((cell, &skip), &take) in row.iter_mut().zip(skipped).zip(taken) {
        *cell = if take + gain > skip { take + gain } else { skip };
    }
}

/// 1, 2, 4 … and a remainder: bundles that add up to every count from 0 to `copies`.
pub(in crate::solver) fn bundles(mut copies: u64) -> impl Iterator<Item = u64> {
    (0..).map_while(move |power| {
        let bundle = copies.min(1 << power);
        copies -= bundle;
        (bundle > 0).then_some(bundle)
    })
}

/// A class that has a price, and of which a bin may hold `limit`.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub class: usize,
    pub size: u64,
    pub limit: u64,
    pub price: f32,
}

/// It keeps its memory between calls.
#[derive(Default)]
pub(super) struct Pricer {
    /// Largest first.
    candidates: Vec<Candidate>,
    /// Row i is for the candidates from i on, and the last for none.
    table: Vec<f32>,
    scratch: Vec<f32>,
    width: usize,
    /// A cell is 2^shift units of size.
    shift: u32,
    /// For each cell, the first candidate that does not pass it.
    first_within: Vec<u32>,
    /// What the table charges for a place in the bin.
    fee: f32,
    /// With several resources, the capacity under the mix that the candidates' sizes are in.
    mixed_capacity: Option<u64>,
}

pub(super) struct Priced {
    /// Patterns that are worth more than their bin costs, each with another largest class.
    pub patterns: Vec<Pattern>,
    /// No pattern is worth more than this.
    pub value_max: f64,
}

impl Pricer {
    /// Builds the table, with at most about `cells` to a row. Tells whether a wider one would know more.
    pub fn prepare(
        &mut self,
        problem: &Problem,
        mut candidates: Vec<Candidate>,
        cells: u64,
        budget: &mut Budget,
    ) -> bool {
        let cells_max = (CELLS_MAX / (candidates.len() + 1)) as u64;
        self.mixed_capacity = (!problem.has_one_resource()).then(|| remix(problem, &mut candidates, budget));
        let capacity = self.mixed_capacity.unwrap_or(problem.capacity());
        self.shift = ((capacity - 1) / cells.min(cells_max) + 1).next_power_of_two().ilog2();
        self.width = (capacity >> self.shift) as usize + 1;
        self.fee = if problem.is_capped() { fee(&candidates, capacity, problem.max_items()) } else { 0.0 };
        let width = self.width;
        let shift = self.shift;
        self.table.resize(self.table.len().max((candidates.len() + 1) * width), 0.0);
        self.table[candidates.len() * width..][..width].fill(0.0);
        for (at, candidate) in candidates.iter().enumerate().rev() {
            let (row, below) = self.table[at * width..][..2 * width].split_at_mut(width);
            for (turn, copies) in
                bundles(if candidate.price > self.fee { candidate.limit } else { 1 }).enumerate()
            {
                if turn > 0 {
                    self.scratch.clear();
                    self.scratch.extend_from_slice(row);
                }
                let before = if turn > 0 { &self.scratch[..] } else { &*below };
                let cells = ((candidate.size * copies) >> shift) as usize;
                row[..cells].copy_from_slice(&before[..cells]);
                relax(
                    &mut row[cells..],
                    &before[cells..],
                    before,
                    (candidate.price - self.fee) * copies as f32,
                );
                budget.spend(width * 2 / 3 + 100);
            }
        }
        let mut first = candidates.len();
        self.first_within.clear();
        self.first_within.extend((0..width as u64).map(|cell| {
            first -= candidates[..first]
                .iter()
                .rev()
                .take_while(|candidate| candidate.size >> shift <= cell)
                .count();
            first as u32
        }));
        budget.spend(width * 8);
        self.candidates = candidates;
        shift > 0 && cells < cells_max
    }

    /// The most that the candidates from `first` on can add in `room`.
    #[inline]
    fn hope(&self, first: usize, size: u64, items: u64) -> f32 {
        self.table[first * self.width + (size >> self.shift) as usize] + self.fee * items as f32
    }

    /// The best patterns for a `kind` of bin that are worth more than `cost`, by a search of about
    /// `nodes` nodes at the most.
    pub fn price(
        &self,
        problem: &Problem,
        kind: usize,
        cost: f64,
        nodes: u64,
        budget: &mut Budget,
    ) -> Priced {
        let mut room = problem.room(kind);
        let real_room = room.clone();
        room.size = self.mixed_capacity.unwrap_or(room.size);
        let floor = (cost + BLUR * f64::from(self.hope(0, room.size, room.items)).max(cost)) as f32;
        let hope_with = |first: usize| {
            let candidate = &self.candidates[first];
            candidate.price
                + self.hope(
                    first + usize::from(candidate.limit == 1),
                    room.size - candidate.size,
                    room.items - 1,
                )
        };
        let firsts = (0..self.candidates.len()).filter(|&first| self.candidates[first].size <= room.size);
        let mut firsts: Vec<(f32, usize)> =
            firsts.map(|first| (hope_with(first), first)).filter(|each| each.0 > floor).collect();
        firsts.sort_by(|a, b| b.0.total_cmp(&a.0));

        let mut search = Search {
            pricer: self,
            problem,
            room: real_room,
            size: room.size,
            slots: Vec::new(),
            best: Vec::new(),
            to_beat: 0.0,
            nodes: 0,
            nodes_max: 0,
        };
        let mut patterns = Vec::new();
        let mut value_max = floor;
        let patterns_max = (self.candidates.len() / 4).max(16);
        for (turn, &(hope, first)) in firsts.iter().enumerate() {
            if patterns.len() == patterns_max {
                value_max = value_max.max(hope);
                break;
            }
            let share = (firsts.len() - turn).min(patterns_max) as u64;
            search.nodes_max = search.nodes + nodes.saturating_sub(search.nodes) / share + NODES_MIN;
            value_max = value_max.max(search.best_with(first, hope, floor));
            if !search.best.is_empty() {
                patterns.push(Pattern { slots: search.best.drain(..).collect(), kind });
            }
        }
        budget.spend(self.candidates.len() * 100 + (search.nodes * STEPS_PER_NODE) as usize);
        Priced { patterns, value_max: value_max.into() }
    }
}

/// Mixes the resources so that the table is least hopeful, and gives the capacity under that mix.
/// The resources that the densest candidate needs get more weight, again and again (Garg and Könemann, 1998).
fn remix(problem: &Problem, candidates: &mut [Candidate], budget: &mut Budget) -> u64 {
    const ROUNDS: usize = 48;
    let limits = problem.limits();
    let share = |candidate: &Candidate| {
        problem
            .parts(candidate.class)
            .iter()
            .zip(limits)
            .map(|(&part, &limit)| part as f32 / limit as f32 / candidate.price)
            .collect::<Vec<_>>()
    };
    let shares: Vec<f32> = candidates.iter().flat_map(share).collect();
    let mut weights = vec![1.0 / limits.len() as f32; limits.len()];
    let mut best = (0.0, weights.clone());
    for round in 0..ROUNDS {
        let sizes = shares
            .chunks(limits.len())
            .map(|row| (row.iter().zip(&weights).map(|(share, weight)| share * weight).sum::<f32>(), row));
        let Some((size, densest)) = sizes.min_by(|a, b| a.0.total_cmp(&b.0)) else { break };
        if size > best.0 {
            best = (size, weights.clone());
        }
        let pace = 4.0 / (round + 4) as f32 / densest.iter().copied().fold(0.0, f32::max);
        for (weight, share) in weights.iter_mut().zip(densest) {
            *weight *= 1.0 + pace * share;
        }
        let total: f32 = weights.iter().sum();
        for weight in weights.iter_mut() {
            *weight /= total;
        }
    }
    budget.spend(ROUNDS * (shares.len() * 4 + candidates.len() * 8));
    let mix: Vec<u64> = problem
        .kinds
        .mix
        .iter()
        .zip(best.1)
        .map(|(&factor, weight)| (factor as f64 * f64::from(weight)) as u64 + 1)
        .collect();
    for candidate in candidates.iter_mut() {
        candidate.size = mixed(&mix, problem.parts(candidate.class));
    }
    candidates.sort_by_key(|candidate| std::cmp::Reverse(candidate.size));
    mixed(&mix, limits)
}

/// The fee for a place under which the cap and the capacity together allow the least value, if
/// items could be cut: the multiplier of a Lagrangian relaxation, by ternary search.
fn fee(candidates: &[Candidate], capacity: u64, max_items: u64) -> f32 {
    let value = |fee: f32| {
        let density = candidates
            .iter()
            .map(|candidate| (candidate.price - fee) / candidate.size as f32)
            .fold(0.0, f32::max);
        fee * max_items as f32 + density * capacity as f32
    };
    let mut low = 0.0;
    let mut high = candidates.iter().map(|candidate| candidate.price).fold(0.0, f32::max);
    for _ in 0..40 {
        let third = (high - low) / 3.0;
        if value(low + third) <= value(high - third) { high -= third } else { low += third }
    }
    low
}

struct Search<'a> {
    pricer: &'a Pricer,
    problem: &'a Problem,
    room: Amount,
    /// The room by the sizes of the candidates.
    size: u64,
    slots: Vec<Slot>,
    best: Vec<Slot>,
    to_beat: f32,
    nodes: u64,
    nodes_max: u64,
}

impl Search<'_> {
    /// Looks for the best pattern above `floor` whose largest candidate is `first`, and gives a bound on
    /// its value. It asks for nearly all of the table's `hope` first, which leaves little to search.
    fn best_with(&mut self, first: usize, mut hope: f32, floor: f32) -> f32 {
        for shortfall in SHORTFALLS {
            self.to_beat = floor + (hope - floor) * (1.0 - shortfall);
            self.take(first, 0.0);
            if self.nodes >= self.nodes_max {
                // What time is left goes to any pattern that gains.
                if self.best.is_empty() && shortfall < 1.0 {
                    self.to_beat = floor;
                    self.nodes_max = self.nodes + 4 * NODES_MIN;
                    self.take(first, 0.0);
                }
                break;
            }
            hope = self.to_beat;
            if !self.best.is_empty() {
                break;
            }
        }
        hope
    }

    /// Tries each number of the candidate `at`, on top of contents worth `value`.
    fn take(&mut self, at: usize, value: f32) {
        let candidate = self.pricer.candidates[at];
        if !self.problem.fits(candidate.class, &self.room) {
            return;
        }
        let is_single = candidate.limit == 1 || candidate.size > self.size / 2;
        let most = if is_single {
            1
        } else {
            candidate.limit.min(self.problem.copies_fitting(candidate.class, &self.room))
        };
        for copies in (1..=most).rev() {
            self.nodes += 1;
            let value = value + candidate.price * copies as f32;
            let rest =
                self.pricer.hope(at + 1, self.size - candidate.size * copies, self.room.items - copies);
            if value + rest > self.to_beat && self.nodes < self.nodes_max {
                self.problem.put_in(candidate.class, copies, &mut self.room);
                self.slots.push(Slot::new(candidate.class, copies));
                self.size -= candidate.size * copies;
                self.extend(at + 1, value);
                self.size += candidate.size * copies;
                self.slots.pop();
                self.problem.take_out(candidate.class, copies, &mut self.room);
            }
        }
    }

    /// Tries the candidates from `first` on.
    fn extend(&mut self, first: usize, value: f32) {
        if value > self.to_beat {
            self.to_beat = value * (1.0 + BLUR as f32 / 4.0);
            self.best.clone_from(&self.slots);
        }
        let pricer = self.pricer;
        let size = self.size;
        let items = self.room.items;
        let first = first.max(pricer.first_within[(size >> pricer.shift) as usize] as usize);
        self.nodes += 2;
        for at in (first..pricer.candidates.len()).take_while(|_| items > 0) {
            if value + pricer.hope(at, size, items) <= self.to_beat || self.nodes >= self.nodes_max {
                return;
            }
            self.nodes += 1;
            self.take(at, value);
        }
    }
}
