//! Room for items that fit nowhere, by the guided ejection search of Nagata and Bräysy (2009).
//!
//! The items without a host are the *pool*. The bulkiest goes to a host that admits it, or else pushes
//! others out of one, and those join the pool. It pushes out what is easiest to house: small items, of
//! classes that have seldom failed. So the pool gets finer, until it fits the gaps that are there.

use smallvec::SmallVec;

use super::Search;
use crate::{
    packing::Obstacle,
    policy::engine::{state::Floats, tuning},
};

type Ejected = SmallVec<[usize; 4]>;

impl Search<'_> {
    /// Finds a host for each item of `pool`, with at most `ejections` turns of pushing others out. New
    /// hosts may be opened until all in use cost `cost_max`. If it fails, the caller rewinds the solution.
    pub fn rehouse(&mut self, mut pool: Vec<usize>, mut ejections: usize, cost_max: u128) -> bool {
        self.failures.clear();
        self.sort_by_bulk(&mut pool);
        pool.reverse();
        while let Some(item) = pool.pop() {
            let allowance = cost_max.checked_sub(self.solution.totals.cost);
            let may_open = allowance.filter(|&allowance| allowance >= self.solution.cheapest.into());
            let host = self.best_fit(item, self.fit).or_else(|| self.best_vacant(item, may_open?));
            if host.is_some() {
                self.solution.shift(item, host);
                continue;
            } else if ejections == 0 || self.budget.is_spent() {
                return false;
            }
            ejections -= 1;
            *self.failures.entry(self.solution.items[item].class).or_default() += 1;
            let Some((host, ejected)) = self.best_ejection(item, may_open) else { return false };
            for other in ejected {
                self.solution.shift(other, None);
                let bulk = self.bulk(other);
                pool.insert(pool.partition_point(|&each| self.bulk(each) <= bulk), other);
            }
            self.solution.shift(item, Some(host));
        }
        true
    }

    /// The hosts that lack the least for `item`, with some luck, of those that it could be on.
    fn likely_hosts(&mut self, item: usize, sizes: &[f32]) -> Vec<usize> {
        let (seed, noise) = (self.rng.u32(..), self.bulk(item) * self.rng.f32());
        self.budget.spend(8 * self.steps_of_a_pass() + 12_000);
        let wanted = tuning::EJECTION_HOSTS;
        let (solution, mut best) = (&*self.solution, Vec::<(f32, usize)>::new());
        solution.rooms.visit_shortfalls(sizes, &self.scarcity.weights, (seed, noise), |host, shortfall| {
            if solution.suits(solution.hosts[host].offering, item)
                && !self.is_being_filled(&solution.hosts[host])
            {
                let key = |&(shortfall, host): &(f32, usize)| (shortfall.to_bits(), solution.hosts[host].bin);
                best.insert(
                    best.partition_point(|other| key(other) < key(&(shortfall, host))),
                    (shortfall, host),
                );
                best.truncate(wanted);
            }
            best.get(wanted - 1).map_or(f32::MAX, |worst| worst.0)
        });
        best.into_iter().map(|(_, host)| host).collect()
    }

    /// Empty hosts that only an item elsewhere in their domain keeps from `item`: the cheapest in each of a few.
    fn vacant_in_each_domain(&mut self, item: usize, cost_max: u128) -> Vec<usize> {
        let solution = &mut *self.solution;
        if !solution.has_domains() || solution.items[item].demand.traits.tags().is_empty() {
            return Vec::new();
        }
        solution.vacancies.fitting(&solution.float_sizes(item), &mut self.found);
        self.budget.spend(solution.vacancies.steps() + 100 * self.found.len());
        let mut offerings: Vec<usize> = self.found.iter().map(|&at| at as usize).collect();
        offerings
            .retain(|&at| u128::from(solution.offerings[at].cost) <= cost_max && solution.suits(at, item));
        offerings.sort_by_key(|&at| solution.offerings[at].cost);
        let mut seen = hashbrown::HashSet::new();
        offerings.retain(|&at| {
            seen.insert(Vec::from_iter(
                solution.rules.scopes().map(|label| solution.offerings[at].row.value_of(label)),
            ))
        });
        offerings
            .into_iter()
            .take(tuning::EJECTION_HOSTS)
            .filter_map(|at| solution.vacant_among(&[at]))
            .collect()
    }

    /// How hard it is likely to be to house `other`, once an item of `bulk` has pushed it out.
    fn trouble(&self, other: usize, bulk: f32) -> f32 {
        let (state, own) = (&self.solution.items[other], self.bulk(other));
        let failures = self.failures.get(&state.class).map_or(0.0, |&count| count as f32);
        let is_a_new_move = state.home.is_some() && state.home == state.host;
        let move_cost = if is_a_new_move { tuning::MOVE_TROUBLE } else { tuning::SHIFT_TROUBLE }
            * self.scarcity.mean_bulk;
        (own * (1.0 + own / bulk) + move_cost) * (1.0 + failures)
    }

    /// The items that had best leave `host` so that it has room for `sizes`, and their trouble.
    fn crowd_out(&mut self, host: usize, sizes: &[f32], bulk: f32) -> Option<(f32, Ejected)> {
        let (solution, state) = (&*self.solution, &self.solution.hosts[host]);
        let room = solution.offerings[state.offering]
            .usable
            .iter()
            .zip(&state.load)
            .map(|(&limit, &load)| (limit as i64 - load as i64) as f32);
        let lacking: Floats = room.zip(sizes).map(|(room, size)| (size - room).max(0.0)).collect();
        // Of a crowded host, a run of its items offers enough choice.
        let skipped = self.rng.usize(..=state.items.len().saturating_sub(tuning::EJECTION_ITEMS_MAX));
        let movable = state.items[skipped..]
            .iter()
            .take(tuning::EJECTION_ITEMS_MAX)
            .filter(|&&other| self.may_push_aside(other));
        let mut others: SmallVec<[(usize, f32); 32]> =
            movable.map(|&other| (other, self.trouble(other, bulk))).collect();
        let amounts = |other: usize| solution.items[other].demand.amounts.iter().map(|&amount| amount as f32);
        // The share of what is lacking that an item would free, over all dimensions.
        let relief = |other: usize, left: &[f32]| -> f32 {
            amounts(other)
                .zip(left)
                .zip(&lacking)
                .filter(|(_, all)| **all > 0.0)
                .map(|((amount, left), all)| amount.min(*left) / all)
                .sum()
        };
        let (mut left, mut chosen, mut trouble) = (lacking.clone(), Ejected::new(), 0.0);
        let mut best: Option<(f32, Ejected)> = None;
        let mut rounds = 0;
        while left.iter().any(|&left| left > 0.0) && best.as_ref().is_none_or(|best| trouble < best.0) {
            rounds += 1;
            // Either one more item ends it, or the one that frees most for its trouble is taken.
            let enough = others
                .iter()
                .filter(|other| amounts(other.0).zip(&left).all(|(amount, left)| amount >= *left));
            if let Some(&(last, more)) = enough.min_by(|a, b| a.1.total_cmp(&b.1))
                && best.as_ref().is_none_or(|best| trouble + more < best.0)
            {
                best = Some((trouble + more, chosen.iter().copied().chain([last]).collect()));
            }
            let rates = others.iter().map(|&(other, trouble)| relief(other, &left) / trouble).enumerate();
            let Some((at, _)) = rates.filter(|rate| rate.1 > 0.0).max_by(|a, b| a.1.total_cmp(&b.1)) else {
                break;
            };
            let (other, more) = others.remove(at);
            left.iter_mut().zip(amounts(other)).for_each(|(left, amount)| *left = (*left - amount).max(0.0));
            chosen.push(other);
            trouble += more;
        }
        self.budget.spend((others.len() + rounds) * (120 + 110 * rounds) + 500);
        if rounds == 0 { Some((0.0, chosen)) } else { best }
    }

    /// The host on which `item` pushes out the least, with what must leave.
    fn best_ejection(&mut self, item: usize, cost_max: Option<u128>) -> Option<(usize, Ejected)> {
        let (sizes, bulk) = (self.solution.float_sizes(item), self.bulk(item).max(1e-12));
        let mut options = Vec::new();
        let vacant = cost_max.map_or(Vec::new(), |cost_max| self.vacant_in_each_domain(item, cost_max));
        for host in self.likely_hosts(item, &sizes).into_iter().chain(vacant) {
            options.extend(
                self.crowd_out(host, &sizes, bulk).map(|(trouble, ejected)| (trouble, host, ejected)),
            );
        }
        options.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut best: Option<(f32, usize, Ejected)> = None;
        for (trouble, host, mut ejected) in options {
            if best.as_ref().is_some_and(|best| best.0 <= trouble) {
                break;
            }
            let known = ejected.len();
            if self.complete(host, item, &mut ejected) {
                let trouble =
                    trouble + ejected[known..].iter().map(|&other| self.trouble(other, bulk)).sum::<f32>();
                best = best.filter(|best| best.0 <= trouble).or(Some((trouble, host, ejected)));
            }
        }
        best.map(|(_, host, ejected)| (host, ejected))
    }

    /// Adds to `ejected` whatever else is in the way of `item`. Tells whether the host then admits it.
    fn complete(&mut self, host: usize, item: usize, ejected: &mut Ejected) -> bool {
        let mark = self.solution.mark();
        ejected.iter().for_each(|&other| self.solution.shift(other, None));
        let is_admitted = loop {
            let Err(obstacle) = self.solution.admit(host, item) else { break true };
            let Some(other) = self.in_the_way(host, item, obstacle) else { break false };
            self.solution.shift(other, None);
            ejected.push(other);
        };
        self.budget.spend(800 * ejected.len() + 200);
        self.solution.rewind(mark);
        is_admitted
    }

    /// The least item that can move, and whose leaving would help `item` against `obstacle` on `host`.
    fn in_the_way(&mut self, host: usize, item: usize, obstacle: Obstacle) -> Option<usize> {
        let mut rivals = self.solution.rivals(host, item, obstacle);
        self.budget.spend(60 * rivals.len());
        rivals.retain(|&other| self.may_push_aside(other));
        rivals.into_iter().min_by_key(|&other| (self.bulk(other).to_bits(), self.solution.items[other].id))
    }
}
