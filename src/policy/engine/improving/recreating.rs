//! Ruin and recreate (Schrimpf and others, 2000): all items of a few hosts are lifted, and hosts are bought for them
//! afresh. That replaces a host, merges several, or splits one.
//!
//! ```text
//! small: 4 for 5, large: 16 for 16     four small ones cost 20     one large one holds their items for 16
//! ```

use hashbrown::HashSet;

use super::limits::Limits;
use crate::{
    packing::{Parts, each_fits},
    policy::engine::{
        goals::{Cheapest, Goal, buying, cheapest},
        placing::ejection::Ejection,
        search::Search,
        sequence, tuning,
    },
};

/// One trial on `first` and some other hosts. Tells whether it was kept.
pub fn ruin_and_recreate(search: &mut Search, first: usize, limits: Limits) -> bool {
    let mark = search.solution.mark();
    let cost_before = search.solution.totals.cost;
    let usual_item_cost = cost_before as f32 / search.solution.totals.items() as f32;
    let ruined = hosts_to_ruin(search, first, limits);
    let mut pool: Vec<usize> = ruined.iter().flat_map(|&host| search.lift_all(host)).collect();
    let item_cost = cheapest::cost_of_an_item(search, cost_before - search.solution.totals.cost, pool.len());
    let id = |item: usize| search.solution.items[item].id;
    pool.sort_by(|&a, &b| search.worth(b).total_cmp(&search.worth(a)).then_with(|| id(a).cmp(&id(b))));

    // Where moves cost nothing, a trial that saves nothing may lead on.
    let cost_max = cost_before.saturating_sub(u128::from(limits.gain_per_move > 0.0));
    if search.rng.bool() {
        fill_gaps(search, &mut pool);
    }
    while !pool.is_empty() {
        let allowance = cost_max.saturating_sub(search.solution.totals.cost);
        if !buy_for(search, &mut pool, allowance, usual_item_cost, &ruined) {
            break;
        }
        fill_gaps(search, &mut pool);
    }
    // What is left when no further host can be afforded may push a few others aside.
    let rest =
        Ejection { turns: tuning::TRIES / 2, cost_max: search.solution.totals.cost, movable: limits.movable };
    let may_fit = pool.is_empty() || search.solution.hosts_in_use_have_room_for(&pool);
    if may_fit && rest.rehouse::<Cheapest>(search, pool) && search.solution.totals.cost <= cost_before {
        let gain = cost_before - search.solution.totals.cost;
        return sequence::adopt(search, mark, cheapest::moves_worth(gain, limits.gain_per_move * item_cost));
    }
    search.solution.rewind(mark);
    false
}

/// `first`, and the least efficient of some others that are drawn. They have no more items than could move.
fn hosts_to_ruin(search: &mut Search, first: usize, limits: Limits) -> Vec<usize> {
    let count = search.rng.usize(0..=tuning::SHORTLIST);
    let seed = search.rng.u64(..) | 1;
    search.budget.spend(60 * search.solution.totals.hosts as usize);
    let solution = &*search.solution;
    // A host's luck follows from its id, since its place depends on the history.
    let luck = |host: usize| solution.hosts[host].bin.0.wrapping_mul(seed).rotate_left(32).wrapping_mul(seed);
    let others = solution.hosts_in_use().map(|(host, _)| host);
    let mut drawn = Vec::from_iter(others.filter(|&host| host != first && solution.can_be_given_up(host)));
    let draws = count * tuning::TRIES;
    if draws < drawn.len() {
        drawn.select_nth_unstable_by_key(draws, |&host| luck(host));
        drawn.truncate(draws);
    }
    drawn.retain(|&host| limits.movable.may_empty(solution, host));
    let efficiency = |host: usize| {
        let state = &solution.hosts[host];
        search.scarcity.worth(&state.load, state.weight) / solution.cost_of(host) as f32
    };
    drawn.sort_by(|&a, &b| efficiency(a).total_cmp(&efficiency(b)).then_with(|| luck(a).cmp(&luck(b))));

    let mut hosts = vec![first];
    let mut moves = solution.moves_to_empty(first);
    for host in drawn.into_iter().take(count) {
        moves += solution.moves_to_empty(host);
        if moves > search.moves_left() {
            break;
        }
        hosts.push(host);
    }
    hosts
}

/// Takes out of `pool` what fits a host in use.
fn fill_gaps(search: &mut Search, pool: &mut Vec<usize>) {
    pool.retain(|&item| {
        let Some(host) = Cheapest::best_at_hand(search, item) else { return true };
        search.solution.shift(item, Some(host));
        false
    });
}

/// An item of the pool, with what it is worth in truth and in this trial.
struct Valued {
    item: usize,
    worth: f32,
    rank: f32,
}

/// Opens the host that is the best buy for the first item of `pool` and others beside it, and takes those out of the
/// pool. `rate` is what a worth of 1 costs elsewhere. Tells whether there was any.
fn buy_for(search: &mut Search, pool: &mut Vec<usize>, allowance: u128, rate: f32, ruined: &[usize]) -> bool {
    let noise = tuning::NOISE * search.rng.f32();
    let mut valued = Vec::new();
    for &item in pool.iter() {
        let worth = search.worth(item);
        valued.push(Valued { item, worth, rank: worth * (1.0 + noise * search.rng.f32()) });
    }
    valued.sort_by(|a, b| b.rank.total_cmp(&a.rank));
    let lead = valued[0].item;
    let rate = rate * (1.0 + tuning::NOISE * search.rng.f32());
    let offerings = unlike_offerings(search, lead, allowance);
    search.budget.spend(offerings.len() * (35 * valued.len() + 200));
    let loss = |offering: usize| {
        search.solution.offerings[offering].cost as f32 - rate * worth_held(search, offering, &valued)
    };
    let losses = offerings.into_iter().map(|offering| (loss(offering), offering));
    let Some((_, offering)) = losses.min_by(|a, b| a.0.total_cmp(&b.0)) else { return false };

    // A host that was just emptied is as good, and its own items then need not move.
    let solution = &mut *search.solution;
    let is_alike = |&host: &usize| {
        let has_the_shape = solution.offering_of(host).shape == solution.offerings[offering].shape;
        has_the_shape && solution.hosts[host].items.is_empty() && solution.admit(host, lead).is_ok()
    };
    let own = solution.items[lead].home.into_iter().chain(ruined.iter().copied()).find(is_alike);
    let Some(host) = own.or_else(|| solution.vacant_among(&[offering])) else { return false };
    for each in valued {
        _ = solution.try_move(each.item, host);
    }
    pool.retain(|&item| solution.items[item].host.is_none());
    true
}

/// The worth of what First Fit puts on an empty host of `offering`.
fn worth_held(search: &Search, offering: usize, items: &[Valued]) -> f32 {
    let offering = &search.solution.offerings[offering];
    let mut room: Parts = offering.usable.clone();
    let mut held = 0.0;
    for each in items {
        let demand = &search.solution.items[each.item].demand;
        if each_fits(&demand.amounts, &room) && demand.traits.unmet_need(&offering.row).is_none() {
            for (room, amount) in room.iter_mut().zip(&demand.amounts) {
                *room -= amount;
            }
            held += each.worth;
        }
    }
    held
}

/// One of each shape that has an empty host for `item`.
fn unlike_offerings(search: &mut Search, item: usize, cost_max: u128) -> Vec<usize> {
    let mut offerings = buying::offerings_for(search, item, cost_max);
    let solution = &*search.solution;
    let mut shapes = HashSet::with_capacity(offerings.len());
    offerings.retain(|&at| {
        let shape = solution.offerings[at].shape;
        !shapes.contains(&shape) && solution.admit_to_vacant(at, item).is_ok() && shapes.insert(shape)
    });
    offerings
}
