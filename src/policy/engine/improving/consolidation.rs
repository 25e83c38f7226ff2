//! Lowering the cost, one host after another. Each gets the methods from the cheapest up, until one gains.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::{
    emptying::empty,
    limits::{Limits, Ranking},
    recreating::ruin_and_recreate,
};
use crate::{
    packing::BinId,
    policy::engine::{cooldown::Movable, search::Search, tuning},
};

pub fn consolidate(search: &mut Search, limits: Limits) {
    let may_recreate = search.solution.is_mixed() && limits.ejections > 0 && limits.movable != Movable::Away;
    let mut tries = HashMap::new();
    let mut failures = 0;
    while limits.go_on(search, failures) {
        let Some(host) = worst_host(search, limits, &tries) else { return };
        *tries.entry(host).or_default() += 1;
        let cost_before = search.solution.totals.cost;
        if !empty(search, host, limits) && may_recreate {
            (0..tuning::TRIES).any(|_| ruin_and_recreate(search, host, limits));
        }
        failures = if search.solution.totals.cost < cost_before { 0 } else { failures + 1 };
    }
}

/// Tries once to empty each host, in the order of the ranking.
pub fn sweep(search: &mut Search, limits: Limits) {
    let hosts = search.solution.hosts_in_use().map(|(host, _)| Rank::of(search, host, limits.ranking));
    let mut queue = BTreeSet::from_iter(hosts);
    while let Some(queued) = queue.pop_first() {
        if search.solution.totals.cost <= limits.target || search.budget.is_spent() {
            return;
        }
        // It may have taken items since it was queued.
        let rank = Rank::of(search, queued.host, limits.ranking);
        if rank > queued {
            queue.insert(rank);
        } else if search.solution.can_be_given_up(rank.host) && are_moves_left_for(search, rank.host) {
            empty(search, rank.host, limits);
        }
    }
}

/// The host to give up first has the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// The bits of a float that is not negative, which are ordered as it is.
    measure_per_cost: u32,
    bin: BinId,
    host: usize,
}

impl Rank {
    fn of(search: &Search, host: usize, ranking: Ranking) -> Self {
        /// Only breaks ties.
        const SLIGHT: f32 = 1e-4;
        let state = &search.solution.hosts[host];
        let offering = search.solution.offering_of(host);
        let worth = || search.scarcity.worth(&state.load, state.weight);
        let measure = match ranking {
            Ranking::Load => worth(),
            Ranking::Capacity => {
                search.scarcity.weighted_size(&offering.usable) + SLIGHT * state.items.len() as f32
            }
            Ranking::Items => state.items.len() as f32 + SLIGHT * worth(),
            Ranking::Resource(resource) => state.load[resource] as f32,
        };
        Self { measure_per_cost: (measure / offering.cost as f32).to_bits(), bin: state.bin, host }
    }
}

fn are_moves_left_for(search: &Search, host: usize) -> bool {
    let state = &search.solution.hosts[host];
    let moves_left = search.moves_left();
    let are_enough = state.items.len() <= moves_left || search.solution.moves_to_empty(host) <= moves_left;
    are_enough && search.moved + u128::from(state.load[search.move_cost]) <= search.moved_max
}

/// A host comes later in the order for each of its `tries`.
fn worst_host(search: &mut Search, limits: Limits, tries: &HashMap<usize, u32>) -> Option<usize> {
    search.budget.spend(100 * search.solution.totals.hosts as usize);
    let mut worst: Option<(u32, Rank)> = None;
    for (host, _) in search.solution.hosts_in_use() {
        let place = (tries.get(&host).copied().unwrap_or(0), Rank::of(search, host, limits.ranking));
        let is_worse = worst.is_none_or(|worst| place < worst);
        if is_worse && limits.movable.may_empty(search.solution, host) && are_moves_left_for(search, host) {
            worst = Some(place);
        }
    }
    worst.map(|(_, rank)| rank.host)
}
