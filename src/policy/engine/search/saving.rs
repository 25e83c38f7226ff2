//! Lowering the cost. One kind of trial empties a host into the others. The second lifts all items of a few
//! hosts and buys for them afresh, which replaces a host, merges several, or splits one.

use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};

use super::{Fit, Search};
use crate::{
    packing::{BinId, Demand, Parts, each_fits},
    policy::engine::{state::HostState, tuning},
};

/// Which hosts to give up first: those with the least of this for their cost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ranking {
    /// What their items are worth.
    Load,
    /// What they could hold. It ends at the fewest hosts, if all cost the same.
    Capacity,
    Items,
    /// What their items take of one resource.
    Resource(usize),
}

/// How far a search for savings goes.
#[derive(Clone, Copy)]
pub struct Ambition {
    /// It ends at this cost,
    pub goal: u128,
    /// or after this many trials in a row have failed.
    pub patience: u32,
    /// The turns of pushing items aside that one trial may take.
    pub ejections: usize,
    /// What each move must save, as a share of what the usual item costs.
    pub gain_per_move: f32,
    pub ranking: Ranking,
}

impl Search<'_> {
    pub fn seek_savings(&mut self, ambition: Ambition) {
        let (mut tried, mut failures) = (HashMap::<usize, u32>::new(), 0);
        while self.solution.totals.cost > ambition.goal
            && failures < ambition.patience
            && !self.budget.is_spent()
        {
            let Some(host) = self.worst_host(ambition.ranking, &tried) else { return };
            let (before, tries) = (self.solution.totals.cost, tried.entry(host).or_default());
            let has_choice = self.solution.is_mixed() && ambition.ejections > 0 && !self.only_drains;
            if !self.empty(host, ambition) && has_choice {
                for _ in 0..tuning::REBUYS {
                    if self.rebuy(host, ambition) {
                        break;
                    }
                }
            }
            *tries += 1;
            failures = if self.solution.totals.cost < before { 0 } else { failures + 1 };
        }
    }

    pub fn can_give_up(&self, host: &HostState) -> bool {
        host.fixed == 0
            && self.solution.offerings[host.offering].cost > 0
            && !host.items.is_empty()
            && !self.is_being_filled(host)
    }

    /// Empties each host that the others have room for as they are, in the order of `ranking`.
    pub fn sweep(&mut self, ambition: Ambition) {
        let hosts = self.solution.hosts_in_use().map(|(at, _)| at);
        let mut queue: BTreeSet<_> = hosts.map(|at| self.rank(at, ambition.ranking)).collect();
        while let Some(rank @ (.., host)) = queue.pop_first() {
            if self.solution.totals.cost <= ambition.goal || self.budget.is_spent() {
                return;
            } else if self.rank(host, ambition.ranking) > rank {
                queue.insert(self.rank(host, ambition.ranking));
            } else if self.is_worth_a_try(&self.solution.hosts[host]) {
                self.empty(host, ambition);
            }
        }
    }

    fn rank(&self, at: usize, ranking: Ranking) -> (u32, BinId, usize) {
        let (host, offering) =
            (&self.solution.hosts[at], &self.solution.offerings[self.solution.hosts[at].offering]);
        let worth = self.scarcity.worth(&host.load, host.weight);
        let measure = match ranking {
            Ranking::Load => worth,
            Ranking::Capacity => self.scarcity.bulk(&offering.usable) + 1e-4 * host.items.len() as f32,
            Ranking::Items => host.items.len() as f32 + 1e-4 * worth,
            Ranking::Resource(resource) => host.load[resource] as f32,
        };
        ((measure / offering.cost as f32).to_bits(), host.bin, at)
    }

    fn is_worth_a_try(&self, host: &HostState) -> bool {
        let has_moves = host.items.len() <= self.moves_left() || self.moves_of(host) <= self.moves_left();
        self.can_give_up(host)
            && has_moves
            && self.moved + u128::from(host.load[self.move_cost]) <= self.moved_max
    }

    /// A host that was tried comes later in the order each time.
    fn worst_host(&mut self, ranking: Ranking, tried: &HashMap<usize, u32>) -> Option<usize> {
        self.budget.spend(100 * self.solution.totals.hosts as usize);
        let hosts = self.solution.hosts_in_use().filter(|(_, host)| self.is_worth_a_try(host));
        let mut best = None;
        for (at, host) in hosts {
            let rank = (tried.get(&at).copied().unwrap_or(0), self.rank(at, ranking));
            if best.is_none_or(|best| rank < best) && !host.items.iter().any(|&item| self.is_spared(item)) {
                best = Some(rank);
            }
        }
        best.map(|(_, (.., at))| at)
    }

    fn moves_of(&self, host: &HostState) -> usize {
        host.items.iter().filter(|&&item| self.solution.items[item].home.is_some()).count()
    }

    pub fn lift_all(&mut self, host: usize) -> Vec<usize> {
        let items = self.solution.hosts[host].items.clone();
        self.budget.spend(800 * items.len());
        items.iter().rev().for_each(|&item| self.solution.shift(item, None));
        items
    }

    /// What an item costs, for a trial that has lifted so many `items` off hosts that cost `freed`. Where those are
    /// cheap, so is a move: the dear hosts elsewhere have no bearing on it.
    fn cost_of_an_item(&self, freed: u128, items: usize) -> f32 {
        let totals = &self.solution.totals;
        let usual = (totals.cost + freed) as f32 / totals.demand[totals.demand.len() - 1].max(1) as f32;
        usual.min(freed as f32 / items as f32)
    }

    /// The moves that a saving of `gain` is worth.
    fn moves_worth(gain: u128, item_cost: f32, ambition: Ambition) -> usize {
        if ambition.gain_per_move > 0.0 {
            (gain as f32 / (ambition.gain_per_move * item_cost)) as usize
        } else {
            usize::MAX
        }
    }

    /// Whether the hosts in use have room for `pool` in all, wherever it is.
    pub fn has_room_in_all(&self, pool: &[usize]) -> bool {
        let totals = &self.solution.totals;
        let taken = |at: usize| {
            pool.iter().map(|&item| u128::from(self.solution.items[item].demand.amounts[at])).sum::<u128>()
        };
        let set_aside = |at: usize| self.filling.as_ref().map_or(0, |filling| filling.room[at]);
        (0..totals.load.len()).all(|at| totals.load[at] + taken(at) + set_aside(at) <= totals.capacity[at])
    }

    /// Tells whether it gave the host up.
    pub fn empty(&mut self, host: usize, ambition: Ambition) -> bool {
        let (mark, before) = (self.solution.mark(), self.solution.totals.cost);
        let pool = self.lift_all(host);
        let after = self.solution.totals.cost;
        let item_cost = self.cost_of_an_item(before - after, pool.len());
        let moves_max = Self::moves_worth((before - after) * tuning::EMPTYING_WORTH, item_cost, ambition)
            .min(self.moves_left());
        let ejections = (ambition.ejections * pool.len().div_ceil(tuning::ITEMS_PER_TURNS))
            .min(moves_max.saturating_add(8));
        let is_plausible = self.has_room_in_all(&pool);
        // Hosts that cost nothing may be opened.
        if (is_plausible || self.solution.cheapest == 0) && self.rehouse(pool, ejections, after) {
            return self.adopt(mark, moves_max);
        }
        self.solution.rewind(mark);
        false
    }

    /// Some hosts to repack with `first`. Each is the least efficient of a few that are drawn.
    fn companions(&mut self, first: usize) -> Vec<usize> {
        let (count, seed) = (self.rng.usize(0..=tuning::COMPANIONS_MAX), self.rng.u64(..) | 1);
        self.budget.spend(60 * self.solution.totals.hosts as usize);
        let others = self.solution.hosts_in_use().filter(|&(at, host)| at != first && self.can_give_up(host));
        let mut drawn: Vec<(u64, usize)> = others
            .map(|(at, host)| (host.bin.0.wrapping_mul(seed).rotate_left(32).wrapping_mul(seed), at))
            .collect();
        let few = (count * tuning::DRAWS_PER_COMPANION).min(drawn.len());
        if few < drawn.len() {
            drawn.select_nth_unstable(few);
        }
        drawn.truncate(few);
        drawn.retain(|&(_, at)| !self.solution.hosts[at].items.iter().any(|&item| self.is_spared(item)));
        drawn.sort_by_cached_key(|&(luck, at)| {
            let host = &self.solution.hosts[at];
            (
                (self.scarcity.worth(&host.load, host.weight) / self.solution.cost_of(at) as f32).to_bits(),
                luck,
            )
        });
        drawn.into_iter().take(count).map(|(_, at)| at).collect()
    }

    /// Tells whether it kept the trial.
    fn rebuy(&mut self, first: usize, ambition: Ambition) -> bool {
        let (mark, before) = (self.solution.mark(), self.solution.totals.cost);
        let rate = before as f32 / self.solution.totals.demand.last().map_or(1.0, |&items| items as f32);
        let mut hosts: Vec<usize> = std::iter::once(first).chain(self.companions(first)).collect();
        // No more are lifted than could move.
        let mut moves = 0;
        hosts.retain(|&host| {
            moves += self.moves_of(&self.solution.hosts[host]);
            host == first || moves <= self.moves_left()
        });
        let mut pool: Vec<usize> = hosts.iter().flat_map(|&host| self.lift_all(host)).collect();
        let item_cost = self.cost_of_an_item(before - self.solution.totals.cost, pool.len());
        pool.sort_by_cached_key(|&item| {
            (std::cmp::Reverse(self.worth(item).to_bits()), self.solution.items[item].id)
        });
        let mut may_fill_gaps = self.rng.f32() < tuning::GAPS_FIRST;
        while !pool.is_empty() {
            if may_fill_gaps {
                pool.retain(|&item| {
                    self.best_fit(item, Fit::Tight)
                        .inspect(|&host| self.solution.shift(item, Some(host)))
                        .is_none()
                });
            }
            may_fill_gaps = true;
            let allowance =
                before.saturating_sub(self.solution.totals.cost + u128::from(ambition.gain_per_move > 0.0));
            if pool.is_empty() || !self.buy_for(&mut pool, allowance, rate, &hosts) {
                break;
            }
        }
        let spent = self.solution.totals.cost;
        let is_housed = pool.is_empty()
            || (self.has_room_in_all(&pool) && self.rehouse(pool, tuning::REBUY_EJECTIONS, spent));
        if is_housed && self.solution.totals.cost <= before {
            return self
                .adopt(mark, Self::moves_worth(before - self.solution.totals.cost, item_cost, ambition));
        }
        self.solution.rewind(mark);
        false
    }

    pub fn worth(&self, item: usize) -> f32 {
        let state = &self.solution.items[item];
        self.scarcity.worth(&state.demand.amounts, state.weight)
    }

    /// Opens the host that is the best buy for the first item of `pool` and others beside it, and takes
    /// those out of the pool. `rate` is what a worth of 1 costs elsewhere. Tells whether there was any.
    fn buy_for(&mut self, pool: &mut Vec<usize>, allowance: u128, rate: f32, emptied: &[usize]) -> bool {
        let noise = tuning::ORDER_NOISE * self.rng.f32();
        let mut ranked: Vec<(f32, f32, usize)> = Vec::new();
        for &item in pool.iter() {
            let worth = self.worth(item);
            ranked.push((worth * (1.0 + noise * self.rng.f32()), worth, item));
        }
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let rate = rate * (1.0 + tuning::RATE_NOISE * self.rng.f32());
        let (lead, mut best) = (ranked[0].2, None::<(f32, usize)>);
        for offering in self.offerings_for(lead, allowance) {
            let (mut room, mut held): (Parts, _) = (self.solution.offerings[offering].usable.clone(), 0.0);
            for &(_, worth, item) in &ranked {
                let Demand { amounts, traits } = &self.solution.items[item].demand;
                if each_fits(amounts, &room)
                    && traits.unmet_need(&self.solution.offerings[offering].row).is_none()
                {
                    room.iter_mut().zip(amounts).for_each(|(room, amount)| *room -= amount);
                    held += worth;
                }
            }
            self.budget.spend(35 * ranked.len() + 200);
            let loss = self.solution.offerings[offering].cost as f32 - rate * held;
            best = best.filter(|best| best.0 <= loss).or(Some((loss, offering)));
        }
        let Some((_, offering)) = best else { return false };
        // A host that was just emptied is as good, and its own items then need not move.
        let shape = self.solution.offerings[offering].shape;
        let is_alike = |&host: &usize| {
            let state = &self.solution.hosts[host];
            state.items.is_empty()
                && self.solution.offerings[state.offering].shape == shape
                && self.solution.admit(host, lead).is_ok()
        };
        let own = self.solution.items[lead].home.into_iter().chain(emptied.iter().copied()).find(is_alike);
        let Some(host) =
            own.or_else(|| self.solution.vacant_bin(offering).map(|bin| self.solution.host_of(bin)))
        else {
            return false;
        };
        ranked.iter().for_each(|&(.., item)| _ = self.solution.try_move(item, host));
        pool.retain(|&item| self.solution.items[item].host.is_none());
        true
    }

    /// One of each shape that has an empty host for `item`, or a sample of them if they are many.
    fn offerings_for(&mut self, item: usize, cost_max: u128) -> Vec<usize> {
        let (solution, mut shapes) = (&*self.solution, HashSet::new());
        solution.vacancies.fitting(&solution.float_sizes(item), &mut self.found);
        self.budget.spend(solution.vacancies.steps() + 30 * self.found.len());
        let is_worth_a_look = |&at: &usize| {
            let offering = &solution.offerings[at];
            !shapes.contains(&offering.shape)
                && !solution.is_beaten(at, item)
                && u128::from(offering.cost) <= cost_max
                && solution.admit_to_vacant(at, item).is_ok()
                && shapes.insert(offering.shape)
        };
        let mut offerings: Vec<usize> =
            self.found.iter().map(|&at| at as usize).filter(is_worth_a_look).collect();
        if offerings.len() > tuning::OFFERINGS_TRIED_MAX {
            self.rng.shuffle(&mut offerings);
            offerings.truncate(tuning::OFFERINGS_TRIED_MAX);
        }
        offerings
    }
}
