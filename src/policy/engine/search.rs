//! What all methods share while they work on a solution: the budget, the moves so far and their limits, and the
//! look for the best host.
//!
//! A method works in *trials*. A trial lifts items and puts them elsewhere, with no thought for the order. If that
//! leads to something better, `sequence::adopt` finds moves for it that each fit. Otherwise the solution is rewound.

use fastrand::Rng;
use hashbrown::HashMap;

use super::state::{Floats, Mark, Scarcity, Solution};
use crate::{
    packing::{BinId, Move, MoveCause, Obstacle, ReservesMark, Traits},
    solver::Budget,
};

/// A move of an item that has a home, between two places of the solution.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub item: usize,
    pub from: usize,
    pub to: usize,
}

/// A moment that a search can go back to, with its steps.
#[derive(Clone, Copy)]
pub struct Checkpoint {
    pub mark: Mark,
    reserves: ReservesMark,
    steps: usize,
    moved: u128,
}

/// An item as scores see it.
pub struct Candidate {
    pub sizes: Floats,
    pub weighted_size: f32,
}

/// The hosts that have refused an item for its traits. They refuse its like too, until some item leaves a host.
/// So a batch of replicas does not ask each host once for each replica.
#[derive(Default)]
struct Refusals {
    /// A bit for each host.
    hosts: HashMap<Traits, Vec<u64>>,
    departures: u64,
}

pub struct Search<'a> {
    pub solution: &'a mut Solution,
    pub budget: Budget,
    /// The moves of all trials that were adopted, in order.
    pub steps: Vec<Step>,
    pub moves_max: usize,
    /// The resource that makes a move dear, how much of it the steps move, and how much they may.
    pub move_cost: usize,
    pub moved: u128,
    pub moved_max: u128,
    /// Whether only a stranded item may displace others, and whether another would have.
    pub defers_displacement: bool,
    pub has_deferred: bool,
    /// Whether a trial is taken back if it puts an item at risk, and a host of the domain for which the last one was.
    pub guards_survival: bool,
    pub threatened: Option<BinId>,
    /// Whether a move may be meant although its item could have stayed, as one that evens the load is.
    pub means_its_moves: bool,
    pub scarcity: Scarcity,
    pub rng: Rng,
    /// The hosts in use that had room for the item that `best_host` was last asked about.
    pub fitting: Vec<u32>,
    refusals: Refusals,
    /// What it was doing when it first moved each item, where it has said.
    pub causes: HashMap<usize, MoveCause>,
}

impl<'a> Search<'a> {
    /// Equal solutions and seeds give equal results.
    pub fn new(solution: &'a mut Solution, seed: u64, budget: Budget) -> Self {
        Self {
            scarcity: Scarcity::of(solution),
            solution,
            budget,
            steps: Vec::new(),
            moves_max: usize::MAX,
            move_cost: 0,
            moved: 0,
            moved_max: u128::MAX,
            defers_displacement: false,
            has_deferred: false,
            guards_survival: true,
            threatened: None,
            means_its_moves: false,
            rng: Rng::with_seed(seed),
            fitting: Vec::new(),
            refusals: Refusals::default(),
            causes: HashMap::new(),
        }
    }

    pub fn with_max_moves(self, max_moves: Option<u32>) -> Self {
        Self { moves_max: max_moves.map_or(usize::MAX, |moves| moves as usize), ..self }
    }

    pub fn moves_left(&self) -> usize {
        self.moves_max.saturating_sub(self.steps.len())
    }

    /// Lets `work` make at most so many `moves`.
    pub fn within_moves<T>(&mut self, moves: usize, work: impl FnOnce(&mut Self) -> T) -> T {
        let moves_max = self.moves_max;
        self.moves_max = moves_max.min(self.steps.len().saturating_add(moves));
        let result = work(self);
        self.moves_max = moves_max;
        result
    }

    /// Gives `cause` to the moves of `work` that have none yet.
    pub fn because<T>(&mut self, cause: MoveCause, work: impl FnOnce(&mut Self) -> T) -> T {
        let first = self.steps.len();
        let result = work(self);
        for step in self.steps.iter().skip(first) {
            self.causes.entry(step.item).or_insert(cause);
        }
        result
    }

    /// Lets `work` make any number of moves, which do not count against the limit.
    pub fn beyond_the_limit<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let moves_left = self.moves_left();
        self.moves_max = usize::MAX;
        let result = work(self);
        self.moves_max = moves_left.saturating_add(self.steps.len());
        result
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            mark: self.solution.mark(),
            reserves: self.solution.reserves_mark(),
            steps: self.steps.len(),
            moved: self.moved,
        }
    }

    pub fn go_back(&mut self, checkpoint: Checkpoint) {
        self.solution.rewind(checkpoint.mark);
        self.solution.rewind_reserves(checkpoint.reserves);
        self.steps.truncate(checkpoint.steps);
        self.moved = checkpoint.moved;
    }

    pub fn moved_by(&self, steps: &[Step]) -> u128 {
        let size = |step: &Step| self.solution.items[step.item].demand.amounts[self.move_cost];
        steps.iter().map(size).map(u128::from).sum()
    }

    /// What a move of `item` counts for: 1, and half as much again for each usual item's worth of the resource that makes
    /// a move dear.
    pub fn burden(&self, item: usize) -> f32 {
        let totals = &self.solution.totals;
        let usual = totals.demand[self.move_cost].max(1) as f32 / totals.items() as f32;
        1.0 + self.solution.items[item].demand.amounts[self.move_cost] as f32 / usual / 2.0
    }

    /// The steps so far, as the log has them. An item that is displaced in the end need not move first.
    pub fn moves(&self) -> Vec<Move> {
        let Solution { items, hosts, .. } = &*self.solution;
        let logged = |step: &Step| Move {
            item: items[step.item].id,
            from: hosts[step.from].bin,
            to: hosts[step.to].bin,
        };
        self.steps.iter().filter(|step| !items[step.item].is_displaced()).map(logged).collect()
    }

    /// Takes note of the hosts that are in use by now.
    pub fn reweigh(&mut self) {
        self.scarcity = Scarcity::of(self.solution);
    }

    /// A usual host has a weighted size of 1.
    #[inline]
    pub fn weighted_size(&self, item: usize) -> f32 {
        self.scarcity.weighted_size(&self.solution.items[item].demand.amounts)
    }

    /// What it takes to house `item`, in usual items.
    pub fn worth(&self, item: usize) -> f32 {
        let state = &self.solution.items[item];
        self.scarcity.worth(&state.demand.amounts, state.weight)
    }

    pub fn candidate(&self, item: usize) -> Candidate {
        Candidate { sizes: self.solution.float_sizes(item), weighted_size: self.weighted_size(item) }
    }

    pub fn sort_largest_first(&self, items: &mut [usize]) {
        let mut sized = Vec::from_iter(items.iter().map(|&item| (self.weighted_size(item), item)));
        let id = |item: usize| self.solution.items[item].id;
        sized.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then_with(|| id(a.1).cmp(&id(b.1))));
        for (place, (_, item)) in items.iter_mut().zip(sized) {
            *place = item;
        }
    }

    /// The highest priority first, and of each the largest.
    pub fn sort_most_urgent_first(&self, items: &mut [usize]) {
        self.sort_largest_first(items);
        if self.solution.totals.priority_floor().is_some() {
            items.sort_by_key(|&item| std::cmp::Reverse(self.solution.items[item].priority()));
        }
    }

    /// The largest first.
    pub fn movable_on(&self, host: usize) -> Vec<usize> {
        let mut items = self.solution.hosts[host].items.clone();
        items.retain(|&item| !self.solution.items[item].is_fixed);
        self.sort_largest_first(&mut items);
        items
    }

    /// Takes all items off `host`, and gives them.
    pub fn lift_all(&mut self, host: usize) -> Vec<usize> {
        let items = self.solution.hosts[host].items.clone();
        self.budget.spend(800 * items.len());
        for &item in items.iter().rev() {
            self.solution.shift(item, None);
        }
        items
    }

    /// The work of a look at all hosts. It counts those in use, since the number of places depends on the history.
    pub fn steps_of_a_pass(&self) -> usize {
        self.solution.totals.hosts as usize * self.scarcity.weights.len() + 600
    }

    /// Of the hosts in use that admit `item`, the one with the least `score`. An infinite score rules a host out.
    pub fn best_host(
        &mut self,
        item: usize,
        score: impl Fn(&Self, usize, &Candidate) -> f32,
    ) -> Option<usize> {
        let candidate = self.candidate(item);
        self.find_fitting(item, &candidate.sizes);
        let bin = |host: usize| self.solution.hosts[host].bin;
        let mut best: Option<(f32, usize)> = None;
        for host in self.fitting.iter().map(|&host| host as usize) {
            let score = score(self, host, &candidate);
            let is_better = match best {
                Some((least, other)) => score < least || (score == least && bin(host) < bin(other)),
                None => score < f32::INFINITY,
            };
            if is_better && self.solution.admit(host, item).is_ok() {
                best = Some((score, host));
            }
        }
        if best.is_none() {
            self.note_refusals(item);
        }
        best.map(|(_, host)| host)
    }

    /// An empty host of each sort that has room for `item`.
    pub fn vacant_with_room(&mut self, item: usize) -> Vec<usize> {
        let offerings = self.solution.vacancies.fitting(&self.solution.float_sizes(item));
        self.budget.spend(self.solution.vacancies.steps() + 100 * offerings.len());
        offerings.into_iter().filter_map(|offering| self.solution.vacant_among(&[offering])).collect()
    }

    /// Those, and the hosts in use that have. By rising id.
    pub fn hosts_with_room(&mut self, item: usize) -> Vec<usize> {
        self.find_fitting(item, &self.solution.float_sizes(item));
        let mut hosts = self.vacant_with_room(item);
        hosts.extend(self.fitting.iter().map(|&host| host as usize));
        hosts.sort_unstable_by_key(|&host| self.solution.hosts[host].bin);
        hosts
    }

    fn find_fitting(&mut self, item: usize, sizes: &[f32]) {
        if self.refusals.departures != self.solution.departures {
            self.refusals.departures = self.solution.departures;
            self.refusals.hosts.clear();
        }
        let refusing = self.refusals.hosts.get(&self.solution.items[item].demand.traits);
        self.solution.rooms.fitting(sizes, refusing.map_or(&[], |hosts| hosts), &mut self.fitting);
        self.budget.spend(self.steps_of_a_pass() + 30 * self.fitting.len());
    }

    fn note_refusals(&mut self, item: usize) {
        let traits = &self.solution.items[item].demand.traits;
        if traits.is_empty() || self.fitting.is_empty() {
            return;
        }
        let refusing = self.refusals.hosts.entry(traits.clone()).or_default();
        refusing.resize(self.solution.hosts.len().div_ceil(64), 0);
        for host in self.fitting.iter().map(|&host| host as usize) {
            let is_for_its_traits = self.solution.admit(host, item).is_err_and(Obstacle::is_for_traits);
            refusing[host / 64] |= u64::from(is_for_its_traits) << (host % 64);
        }
    }
}
