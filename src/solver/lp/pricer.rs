//! Which patterns are worth most under given dual values: a knapsack, for any kind of bin.
//!
//! A table by Bellman's recursion says the most that each room can be worth. It has sizes rounded down to its
//! cells, several resources mixed into one, and the cap on items turned into a fee for each. All of that only lets
//! more fit, so the table is an upper bound. A depth-first search follows the table, and checks what really fits.
//!
//! Take a bin of 10, and cells of 2. Items of 7 are worth 0.6, of 5 are worth 0.45, and of 3 are worth 0.3. To the
//! table these sizes are 6, 4 and 2, so it takes 7 + 5 to fit, at 1.05. The search goes by the true sizes, and finds
//! that no bin is worth more than 0.9, as 7 + 3 is. A wider table would have promised less, and so saved it work.

use std::cmp::Reverse;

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
/// A search that has run out of nodes without a pattern gets this many more, for any that gains.
const LAST_CHANCE_NODES: u64 = 4 * NODES_MIN;
/// A node takes as long as this many cells of the table.
pub(super) const STEPS_PER_NODE: u64 = 36;
/// How much of the gain that the table promises a search does without, in turn. The table is mostly right, and at last
/// any gain will do.
const SHORTFALLS: [f32; 3] = [0.02, 0.3, 1.0];
/// The table's memory is bounded by this many cells of 4 bytes.
const TABLE_CELLS_MAX: usize = 1 << 24;
/// Values are summed in single precision, and so are this uncertain.
pub(super) const PRECISION: f64 = 2e-6;
/// One table yields a pattern for each so many candidates, or else this many. Many patterns save tables, but the dual
/// values will have changed before the last of them enter.
const CANDIDATES_PER_PATTERN: usize = 4;
const PATTERNS_MIN: usize = 16;

/// A class that is worth something.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub class: usize,
    pub size: u64,
    /// In one bin.
    pub copies_max: u64,
    /// Of one item.
    pub value: f32,
}

/// It keeps its memory between calls.
#[derive(Default)]
pub(in crate::solver) struct Pricer {
    /// The most cells in a row of the table that the caller allows.
    resolution: u64,
    /// Largest first.
    candidates: Vec<Candidate>,
    /// Row i is for the candidates from i on, and the last for none. A cell is the most that they can be worth in so
    /// much room, less the fees.
    table: Vec<f32>,
    /// A copy of the row that is being worked on.
    scratch: Vec<f32>,
    /// The cells in a row.
    width: usize,
    /// A cell is 2^shift units of size.
    shift: u32,
    can_widen: bool,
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

/// The patterns whose largest item is of one candidate.
struct Branch {
    largest: usize,
    upper_bound: f32,
}

impl Pricer {
    /// Its table may grow to about `resolution` cells in a row.
    pub fn new(resolution: u64) -> Self {
        Self { resolution, ..Self::default() }
    }

    /// Builds the table, with at most about `cells` to a row. `candidates` come largest first.
    pub(super) fn build_table(
        &mut self,
        problem: &Problem,
        mut candidates: Vec<Candidate>,
        cells: u64,
        budget: &mut Budget,
    ) {
        self.mixed_capacity = (!problem.has_one_resource()).then(|| remix(problem, &mut candidates, budget));
        let capacity = self.mixed_capacity.unwrap_or(problem.capacity());
        self.fee =
            if problem.is_capped() { best_fee(&candidates, capacity, problem.max_items()) } else { 0.0 };

        let rows = candidates.len() + 1;
        let cells_max = self.resolution.min((TABLE_CELLS_MAX / rows) as u64);
        let cell_size = capacity.div_ceil(cells.min(cells_max)).next_power_of_two();
        self.shift = cell_size.ilog2();
        self.width = (capacity >> self.shift) as usize + 1;
        self.can_widen = cell_size > 1 && cells < cells_max;
        self.candidates = candidates;

        self.table.resize(self.table.len().max(rows * self.width), 0.0);
        self.table[(rows - 1) * self.width..][..self.width].fill(0.0);
        for at in (0..self.candidates.len()).rev() {
            self.fill_row(at, budget);
        }
        self.index_candidates();
        budget.spend(self.width * 8);
    }

    /// Whether a wider table than the last is allowed, and would know more.
    pub(super) fn can_widen(&self) -> bool {
        self.can_widen
    }

    /// Makes the row of a candidate from the one below it.
    fn fill_row(&mut self, at: usize, budget: &mut Budget) {
        let candidate = self.candidates[at];
        let (row, below) = self.table[at * self.width..][..2 * self.width].split_at_mut(self.width);
        // An item that does not earn its fee changes nothing, and one pass copies the row.
        let copies_max = if candidate.value > self.fee { candidate.copies_max } else { 1 };
        for (pass, copies) in bundles(copies_max).enumerate() {
            let before: &[f32] = if pass == 0 {
                below
            } else {
                self.scratch.clear();
                self.scratch.extend_from_slice(row);
                &self.scratch
            };
            let cells = ((candidate.size * copies) >> self.shift) as usize;
            let gain = (candidate.value - self.fee) * copies as f32;
            row[..cells].copy_from_slice(&before[..cells]);
            relax(&mut row[cells..], &before[cells..], before, gain);
            budget.spend(self.width * 2 / 3 + 100);
        }
    }

    fn index_candidates(&mut self) {
        let mut first = self.candidates.len();
        self.first_within.clear();
        for cell in 0..self.width as u64 {
            while first > 0 && self.candidates[first - 1].size >> self.shift <= cell {
                first -= 1;
            }
            self.first_within.push(first as u32);
        }
    }

    /// The most that the candidates from `first` on can add in a room of this `size`, with `places` for items.
    #[inline]
    fn upper_bound(&self, first: usize, size: u64, places: u64) -> f32 {
        self.table[first * self.width + (size >> self.shift) as usize] + self.fee * places as f32
    }

    /// The best patterns for a `kind` of bin that are worth more than `cost`, by a search of about
    /// `nodes` nodes at the most.
    pub(super) fn price(
        &self,
        problem: &Problem,
        kind: usize,
        cost: f64,
        nodes: u64,
        budget: &mut Budget,
    ) -> Priced {
        let mut search = DepthFirst::new(self, problem, kind);
        let size = search.table_room;
        let places = search.room.items;
        let rounding_error = PRECISION * f64::from(self.upper_bound(0, size, places)).max(cost);
        let value_min = (cost + rounding_error) as f32;
        let branches = self.branches(size, places, value_min);

        let patterns_max = (self.candidates.len() / CANDIDATES_PER_PATTERN).max(PATTERNS_MIN);
        let mut patterns = Vec::new();
        let mut value_max = value_min;
        for (searched, branch) in branches.iter().enumerate() {
            if patterns.len() == patterns_max {
                value_max = value_max.max(branch.upper_bound);
                break;
            }
            let sharers = (branches.len() - searched).min(patterns_max) as u64;
            let share = nodes.saturating_sub(search.nodes) / sharers + NODES_MIN;
            value_max = value_max.max(search.explore(branch, value_min, share));
            if !search.best.is_empty() {
                patterns.push(Pattern { slots: search.best.drain(..).collect(), kind });
            }
        }
        budget.spend(self.candidates.len() * 100 + (search.nodes * STEPS_PER_NODE) as usize);
        Priced { patterns, value_max: value_max.into() }
    }

    /// Those that may be worth more than `value_min` in an empty bin, the most promising first.
    fn branches(&self, size: u64, places: u64, value_min: f32) -> Vec<Branch> {
        let mut branches = Vec::new();
        for (largest, candidate) in self.candidates.iter().enumerate() {
            if candidate.size > size {
                continue;
            }
            let next = if candidate.copies_max == 1 { largest + 1 } else { largest };
            let upper_bound = candidate.value + self.upper_bound(next, size - candidate.size, places - 1);
            if upper_bound > value_min {
                branches.push(Branch { largest, upper_bound });
            }
        }
        branches.sort_by(|a, b| b.upper_bound.total_cmp(&a.upper_bound));
        branches
    }
}

/// `row[i] = max(skipped[i], taken[i] + gain)`: the loop in which pricing spends its time.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn relax(row: &mut [f32], skipped: &[f32], taken: &[f32], gain: f32) {
    for ((cell, &skip), &take) in row.iter_mut().zip(skipped).zip(taken) {
        *cell = if take + gain > skip { take + gain } else { skip };
    }
}

/// Powers of two and a remainder, such as 1, 2, 4 and 3 for 10. Some of them add up to each count from 0 to `copies`,
/// so a knapsack need only take or leave each bundle.
pub(in crate::solver) fn bundles(mut copies: u64) -> impl Iterator<Item = u64> {
    (0..).map_while(move |power| {
        let bundle = copies.min(1 << power);
        copies -= bundle;
        (bundle > 0).then_some(bundle)
    })
}

/// Gives the candidates their sizes under the mix of resources that makes the table tightest, and sorts them by those.
/// Gives the capacity under that mix.
fn remix(problem: &Problem, candidates: &mut [Candidate], budget: &mut Budget) -> u64 {
    let weights = resource_weights(problem, candidates, budget);
    let weighted = |(&factor, weight): (&u64, f32)| (factor as f64 * f64::from(weight)) as u64 + 1;
    let mix: Vec<u64> = problem.kinds.mix.iter().zip(weights).map(weighted).collect();
    for candidate in candidates.iter_mut() {
        candidate.size = mixed(&mix, problem.parts(candidate.class));
    }
    candidates.sort_by_key(|candidate| Reverse(candidate.size));
    mixed(&mix, problem.limits())
}

/// Weights that add up to 1, under which the densest candidate is least dense. The resources that the densest one
/// needs get more weight, again and again (Garg and Könemann, 1998).
fn resource_weights(problem: &Problem, candidates: &[Candidate], budget: &mut Budget) -> Vec<f32> {
    /// The weights only guide a search, so they need not be close.
    const ROUNDS: usize = 48;
    let resources = problem.limits().len();
    // A row for each candidate: the share of each resource that a unit of its value takes.
    let mut shares = Vec::with_capacity(candidates.len() * resources);
    for candidate in candidates {
        for (&part, &limit) in problem.parts(candidate.class).iter().zip(problem.limits()) {
            shares.push(part as f32 / limit as f32 / candidate.value);
        }
    }
    let mut weights = vec![1.0 / resources as f32; resources];
    let mut best_weights = weights.clone();
    let mut best_size = 0.0;
    for round in 0..ROUNDS {
        let size_of =
            |row: &[f32]| row.iter().zip(&weights).map(|(share, weight)| share * weight).sum::<f32>();
        let by_size = shares.chunks(resources).map(|row| (size_of(row), row));
        let Some((size, densest)) = by_size.min_by(|(a, _), (b, _)| a.total_cmp(b)) else { break };
        if size > best_size {
            best_size = size;
            best_weights.clone_from(&weights);
        }
        // The first round doubles a weight at the most, and later ones do less and less.
        let pace = 4.0 / (round + 4) as f32 / densest.iter().copied().fold(0.0, f32::max);
        for (weight, share) in weights.iter_mut().zip(densest) {
            *weight *= 1.0 + pace * share;
        }
        let total: f32 = weights.iter().sum();
        for weight in &mut weights {
            *weight /= total;
        }
    }
    budget.spend(ROUNDS * (shares.len() * 4 + candidates.len() * 8));
    best_weights
}

/// The fee for a place under which the cap and the capacity together allow the least value, if
/// items could be cut. It is the multiplier of a Lagrangian relaxation, and is found by ternary search.
fn best_fee(candidates: &[Candidate], capacity: u64, max_items: u64) -> f32 {
    /// Each keeps two thirds of the range, so these exhaust single precision.
    const ROUNDS: usize = 40;
    let upper_bound = |fee: f32| {
        let densities = candidates.iter().map(|candidate| (candidate.value - fee) / candidate.size as f32);
        fee * max_items as f32 + densities.fold(0.0, f32::max) * capacity as f32
    };
    let mut low = 0.0;
    let mut high = candidates.iter().map(|candidate| candidate.value).fold(0.0, f32::max);
    for _ in 0..ROUNDS {
        let third = (high - low) / 3.0;
        if upper_bound(low + third) <= upper_bound(high - third) {
            high -= third;
        } else {
            low += third;
        }
    }
    low
}

/// Branch and bound over the contents of one bin, from its largest item to its smallest.
struct DepthFirst<'a> {
    pricer: &'a Pricer,
    problem: &'a Problem,
    /// What the bin holds at the present node, and the room that it has left.
    slots: Vec<Slot>,
    room: Amount,
    /// That room by the sizes of the candidates, as the table knows it.
    table_room: u64,
    /// The best pattern of this branch, if one has been found.
    best: Vec<Slot>,
    value_to_beat: f32,
    /// Counted over all branches.
    nodes: u64,
    nodes_max: u64,
}

impl<'a> DepthFirst<'a> {
    fn new(pricer: &'a Pricer, problem: &'a Problem, kind: usize) -> Self {
        let room = problem.room(kind);
        Self {
            pricer,
            problem,
            slots: Vec::new(),
            table_room: pricer.mixed_capacity.unwrap_or(room.size),
            room,
            best: Vec::new(),
            value_to_beat: 0.0,
            nodes: 0,
            nodes_max: 0,
        }
    }

    /// Looks for the best pattern of `branch` above `value_min`, with so many more `nodes`. Gives a bound on its
    /// value. It asks for nearly all that the table promises first, which leaves little to search.
    fn explore(&mut self, branch: &Branch, value_min: f32, nodes: u64) -> f32 {
        self.nodes_max = self.nodes + nodes;
        let mut upper_bound = branch.upper_bound;
        for shortfall in SHORTFALLS {
            self.value_to_beat = value_min + (upper_bound - value_min) * (1.0 - shortfall);
            self.try_candidate(branch.largest, 0.0);
            if self.is_out_of_nodes() {
                if self.best.is_empty() && shortfall < 1.0 {
                    self.value_to_beat = value_min;
                    self.nodes_max = self.nodes + LAST_CHANCE_NODES;
                    self.try_candidate(branch.largest, 0.0);
                }
                break;
            }
            // The search was complete, so nothing beats this.
            upper_bound = self.value_to_beat;
            if !self.best.is_empty() {
                break;
            }
        }
        upper_bound
    }

    fn is_out_of_nodes(&self) -> bool {
        self.nodes >= self.nodes_max
    }

    /// Tries each number of the candidate `at`, on top of contents worth `value`.
    fn try_candidate(&mut self, at: usize, value: f32) {
        let Candidate { class, size, copies_max, value: value_each } = self.pricer.candidates[at];
        if !self.problem.fits(class, &self.room) {
            return;
        }
        // The usual case saves a division.
        let is_single = copies_max == 1 || size > self.table_room / 2;
        let most = if is_single { 1 } else { copies_max.min(self.problem.copies_fitting(class, &self.room)) };
        for copies in (1..=most).rev() {
            self.nodes += 1;
            let value = value + value_each * copies as f32;
            let rest_max =
                self.pricer.upper_bound(at + 1, self.table_room - size * copies, self.room.items - copies);
            if value + rest_max > self.value_to_beat && !self.is_out_of_nodes() {
                self.problem.put_in(class, copies, &mut self.room);
                self.slots.push(Slot::new(class, copies));
                self.table_room -= size * copies;

                self.extend(at + 1, value);

                self.table_room += size * copies;
                self.slots.pop();
                self.problem.take_out(class, copies, &mut self.room);
            }
        }
    }

    /// Notes the contents if their `value` is the best so far, and tries the candidates from `first` on.
    fn extend(&mut self, first: usize, value: f32) {
        if value > self.value_to_beat {
            // Patterns that differ only by rounding error are not worth finding.
            self.value_to_beat = value * (1.0 + PRECISION as f32 / 4.0);
            self.best.clone_from(&self.slots);
        }
        self.nodes += 2;
        let pricer = self.pricer;
        let size = self.table_room;
        let places = self.room.items;
        if places == 0 {
            return;
        }
        let first_fitting = pricer.first_within[(size >> pricer.shift) as usize] as usize;
        for at in first.max(first_fitting)..pricer.candidates.len() {
            if value + pricer.upper_bound(at, size, places) <= self.value_to_beat || self.is_out_of_nodes() {
                return;
            }
            self.nodes += 1;
            self.try_candidate(at, value);
        }
    }
}
