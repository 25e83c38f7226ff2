//! The goal of the least cost.
//!
//! Among hosts that are alike, an item goes where it fits most tightly. Among unlike ones a new item goes where it adds
//! the least waste, so that what is left of each host keeps the shape of the demand. For that it must have a choice: a
//! host with many cores and little memory is cheap only if it gets just the items of that shape. So a large fleet may
//! open a host of another shape although one in use has room.

use super::{buying, goal::Goal};
use crate::{
    packing::{Settings, Statistics},
    policy::engine::{
        search::{Candidate, Search},
        tuning,
    },
};

pub struct Cheapest;

impl Goal for Cheapest {
    /// Where the item strands the least of other resources, and leaves little room.
    #[inline]
    fn score(search: &Search, host: usize, item: &Candidate) -> f32 {
        let mut room_left = 0.0;
        // Room serves the usual mix of items only as far as its scarcest resource goes.
        let mut reach_before = f32::MAX;
        let mut reach_after = f32::MAX;
        let scales = search.scarcity.weights.iter().zip(&search.scarcity.reach);
        for ((room, size), (weight, reach)) in search.solution.rooms.room(host).zip(&item.sizes).zip(scales) {
            room_left += (room - size) * weight;
            reach_before = reach_before.min(room * reach);
            reach_after = reach_after.min((room - size) * reach);
        }
        reach_before - reach_after + item.weighted_size * room_left
    }
}

#[inline]
fn added_waste(search: &Search, host: usize, item: &Candidate) -> f32 {
    search.scarcity.added_waste(search.solution.rooms.room(host), &item.sizes)
}

/// The host for a new item, unless none in use admits it. A host that costs nothing comes first, even an empty one,
/// since the others may then be given up.
pub fn host_for_new_item(search: &mut Search, item: usize) -> Option<usize> {
    let in_use = if search.solution.is_mixed() {
        search.best_host(item, added_waste)?
    } else {
        Cheapest::best_at_hand(search, item)?
    };
    if search.solution.cheapest > 0 || search.solution.cost_of(in_use) == 0 {
        return Some(in_use);
    }
    let if_free = |search: &Search, host: usize, item: &Candidate| match search.solution.cost_of(host) {
        0 => added_waste(search, host, item),
        _ => f32::INFINITY,
    };
    search.best_host(item, if_free).or_else(|| buying::best_vacant(search, item, 0)).or(Some(in_use))
}

/// An empty host that is worth opening although `in_use` admits `item`, as `host_for_new_item` has just found. It may
/// leave up to `idle_share_max` of the fleet empty.
pub fn host_of_a_better_shape(
    search: &mut Search,
    item: usize,
    in_use: usize,
    idle_share_max: f32,
) -> Option<usize> {
    let candidate = search.candidate(item);
    let waste_in_use = added_waste(search, in_use, &candidate);
    let solution = &*search.solution;
    if !solution.is_mixed() || waste_in_use <= tuning::MOVE_PENALTY {
        return None;
    }
    let affordable = (idle_share_max - solution.totals.idle_share()) * solution.totals.cost as f32;
    if affordable < solution.cheapest.max(1) as f32 {
        return None;
    }
    let mut shapes_on_offer = Vec::new();
    for host in search.fitting.iter().map(|&host| host as usize) {
        let shape = solution.offering_of(host).shape;
        if !shapes_on_offer.contains(&shape) && solution.admit(host, item).is_ok() {
            shapes_on_offer.push(shape);
        }
    }
    let vacancy = buying::best_vacancy(search, item, u128::MAX, &shapes_on_offer)?;

    let offering = search.solution.offering_of(vacancy.host);
    let usual_items = candidate.weighted_size / search.scarcity.mean_size;
    let premium = vacancy.premium * usual_items;
    let waste_there = search.scarcity.added_waste(offering.room(), &candidate.sizes);
    let is_worth_it = waste_there + premium + tuning::MOVE_PENALTY < waste_in_use;
    (is_worth_it && offering.cost as f32 <= affordable).then_some(vacancy.host)
}

/// What an item costs, for a trial that has just lifted so many `items` off hosts that cost `freed`. Where those are
/// cheap, so is a move: the dear hosts elsewhere have no bearing on it.
pub fn cost_of_an_item(search: &Search, freed: u128, items: usize) -> f32 {
    let totals = &search.solution.totals;
    let usual = (totals.cost + freed) as f32 / totals.items().max(1) as f32;
    usual.min(freed as f32 / items as f32)
}

/// The moves that a saving of `gain` is worth, if each must save `gain_per_move`.
pub fn moves_worth(gain: u128, gain_per_move: f32) -> usize {
    if gain_per_move > 0.0 { (gain as f32 / gain_per_move) as usize } else { usize::MAX }
}

/// Where a cost stands against what is promised, which is `(1 + ε)·lower bound + slack·the dearest host`.
#[derive(Clone, Copy)]
pub struct Standing {
    /// Consolidation begins above this cost, which leaves half of the slack,
    pub start: u128,
    /// and goes on down to this one.
    pub target: u128,
    /// By how many hosts of the mean cost it is above `start`, rounded up.
    pub level: u128,
}

impl Standing {
    pub fn new(settings: &Settings, cost: u128, hosts: u64, lower_bound: u128) -> Self {
        let mean_host_cost = (cost / u128::from(hosts.max(1))).max(1);
        let by_epsilon = lower_bound * u128::from(settings.epsilon_millionths) / 1_000_000;
        let by_slack = mean_host_cost * u128::from(settings.slack);
        let start = lower_bound + by_epsilon + by_slack / 2;
        Self {
            start,
            target: lower_bound + by_epsilon * 3 / 4 + by_slack / 4,
            level: cost.saturating_sub(start).div_ceil(mean_host_cost),
        }
    }

    pub fn of(settings: &Settings, statistics: Statistics) -> Self {
        let costs = statistics.costs_or_bins();
        Self::new(settings, costs.cost.into(), statistics.bins, costs.lower_bound.into())
    }
}
