//! Moves towards an even load. A host's *share* is that of its fullest resource.
//!
//! A host is *relieved* by moving the item that sheds most for the least move cost to the host that stays emptiest, until
//! it is down to a goal. No target is taken above that goal, so no item comes back.
//!
//! A store relieves a host only when it is over its limit or far above the rest, and then takes it well below. So a load
//! that wavers moves nothing. A repack takes all hosts to within a little of the lower bound.

use hashbrown::HashSet;

use super::{mending, smoothing::smooth};
use crate::{
    packing::{HostView, NO_CAP, Parts},
    policy::engine::{
        goals::{Even, Goal, even},
        placing::groups,
        search::Search,
        sequence,
        state::{Offering, Solution},
        tuning,
    },
};

/// Of what may be filled.
fn share(solution: &Solution, host: usize) -> f64 {
    even::share(&solution.view(host), std::iter::empty())
}

/// Of all that it offers.
pub fn whole_share(solution: &Solution, host: usize) -> f64 {
    let view = solution.view(host);
    even::share(&HostView { limits: &view.row.limits, ..view }, std::iter::empty())
}

/// That of the open hosts together, of what may be filled.
fn mean_share(solution: &Solution) -> f64 {
    let dimensions = solution.totals.load.iter().zip(&solution.capacity_of_all);
    dimensions.map(|(&load, &capacity)| load as f64 / capacity.max(1) as f64).fold(0.0, f64::max)
}

/// The open hosts whose share is above `level`, the fullest first.
fn hosts_above(search: &mut Search, level: f64) -> Vec<usize> {
    search.budget.spend(10 * search.steps_of_a_pass());
    let solution = &*search.solution;
    let is_above = |host: usize| {
        let view = solution.view(host);
        view.load.iter().zip(view.limits).any(|(&load, &limit)| load as f64 > level * limit as f64)
    };
    let open = solution.hosts_in_use().filter(|(_, state)| !state.is_closed).map(|(host, _)| host);
    let mut hosts = Vec::from_iter(open.filter(|&host| is_above(host)));
    hosts.sort_by(|&a, &b| {
        share(solution, b)
            .total_cmp(&share(solution, a))
            .then(solution.hosts[a].bin.cmp(&solution.hosts[b].bin))
    });
    hosts
}

/// What a store does of its own accord. It gives up after so many hosts have failed.
pub fn relieve_hot_hosts(search: &mut Search, mut failures_left: usize) {
    let mean = mean_share(search.solution);
    let trigger = (mean + tuning::FAR_ABOVE).min(1.0);
    let goal = (trigger - tuning::WELL_BELOW).max(mean.midpoint(trigger)).min(1.0);
    let mut hosts = hosts_above(search, trigger);
    // A host that cannot be relieved must not keep the others from their turn.
    if hosts.len() > failures_left {
        search.rng.shuffle(&mut hosts);
    }
    for host in hosts {
        if failures_left == 0 || search.moves_left() == 0 || search.budget.is_spent() {
            return;
        }
        let steps_before = search.steps.len();
        if !search.solution.awaits_a_move(host) && !relieve(search, host, goal) {
            failures_left -= 1;
        }
        search.means_its_moves |= search.steps.len() > steps_before;
    }
}

/// Tells whether `host` has come down to `goal`.
fn relieve(search: &mut Search, host: usize, goal: f64) -> bool {
    while share(search.solution, host) > goal {
        let has_moved_one = !search.budget.is_halted()
            && best_to_shed(search, host, goal)
                .into_iter()
                .any(|item| move_to_the_emptiest(search, item, goal));
        if !has_moved_one {
            return false;
        }
    }
    true
}

/// One item of each class, by how much of the excess over `goal` it sheds for the burden of its move.
fn best_to_shed(search: &mut Search, host: usize, goal: f64) -> Vec<usize> {
    let mut items = search.movable_on(host);
    search.budget.spend(200 * items.len());
    let solution = &*search.solution;
    let view = solution.view(host);
    let shed = |item: usize| -> f64 {
        let dimensions = view.load.iter().zip(view.limits).zip(&solution.items[item].demand.amounts);
        let part = |((&load, &limit), &amount): ((&u64, &u64), &u64)| {
            (load as f64 - goal * limit as f64).clamp(0.0, amount as f64) / limit.max(1) as f64
        };
        dimensions.map(part).sum()
    };
    let merit = |item: usize| shed(item) / f64::from(search.burden(item)).powf(tuning::BURDEN_POWER);
    let mut classes = HashSet::new();
    items.retain(|&item| shed(item) > 0.0 && classes.insert(solution.items[item].class));
    items.sort_by(|&a, &b| merit(b).total_cmp(&merit(a)));
    items.truncate(tuning::SAMPLE / 4);
    items
}

/// With its roommates, unless that takes the target above `ceiling`. Tells whether it has moved.
fn move_to_the_emptiest(search: &mut Search, item: usize, ceiling: f64) -> bool {
    let mut items = groups::roommates(search.solution, item);
    items.push(item);
    if items.iter().any(|&each| search.solution.items[each].is_fixed) {
        return false;
    }
    let mark = search.solution.mark();
    for &each in &items {
        search.solution.shift(each, None);
    }
    if items.len() > 1 {
        groups::put::<Even>(search, item, u128::MAX, |mate| items.contains(&mate));
    } else {
        let target = Even::best_at_hand(search, item);
        search.solution.shift(item, target);
    }
    if search.solution.items[item].host.is_none_or(|target| share(search.solution, target) > ceiling) {
        search.solution.rewind(mark);
        return false;
    }
    sequence::adopt_as_it_is(search, mark, items.len())
}

/// That of the fullest open host which has an item that can move, of all that it offers.
fn fullest(solution: &Solution) -> f64 {
    let loose = solution
        .hosts_in_use()
        .filter(|(_, state)| !state.is_closed && (state.fixed as usize) < state.items.len());
    loose.map(|(host, _)| whole_share(solution, host)).fold(0.0, f64::max)
}

/// What a repack does. No share can be below `lower_bound`.
///
/// It aims at the highest share that is close enough to that, since each further point costs many moves. If
/// the items are too large for that, or the moves too few, a bisection finds what can be had.
pub fn even_out(search: &mut Search, lower_bound: f64) {
    let mut missed = lower_bound + tuning::CLOSE_ENOUGH;
    let mut reached = fullest(search.solution);
    let mut level = missed;
    let start = search.checkpoint();
    let mut best = None;
    while reached > level && !search.budget.is_halted() {
        let steps = search.budget.left() / 6;
        let for_this_level = search.budget.beside(steps);
        let whole_budget = std::mem::replace(&mut search.budget, for_this_level);
        if bring_down_to(search, level) || smooth_down_to(search, level, steps) {
            reached = level;
            best = Some((search.solution.clone(), search.steps.clone(), search.moved));
        } else {
            missed = level;
        }
        search.budget = whole_budget;
        search.go_back(start);
        if reached - missed < tuning::CLOSE_ENOUGH / 8.0 {
            break;
        }
        level = missed.midpoint(reached);
    }
    if let Some((solution, steps, moved)) = best {
        *search.solution = solution;
        search.steps = steps;
        search.moved = moved;
    }
    search.means_its_moves = true;
    sequence::shorten(search);
}

/// Goes on from where `bring_down_to` has failed, with so many `steps` of its own. Tells whether it has worked.
fn smooth_down_to(search: &mut Search, level: f64, steps: u64) -> bool {
    search.budget = search.budget.beside(steps);
    let is_reached = |search: &Search| fullest(search.solution) <= level;
    smooth(search, level, is_reached);

    is_reached(search)
}

/// Takes `level` of each host for its limit, and mends those that are then above it. Tells whether that has worked, as far
/// as their items can move.
fn bring_down_to(search: &mut Search, level: f64) -> bool {
    let limited = |offering: &Offering| -> Parts {
        let part = |(&usable, &limit): (&u64, &u64)| {
            if limit == NO_CAP { usable } else { usable.min((limit as f64 * level) as u64) }
        };
        offering.usable.iter().zip(&offering.row.limits).map(part).collect()
    };
    let limits = search.solution.offerings.iter().map(limited).collect();
    let usable = search.solution.replace_usable(limits);
    search.reweigh();
    for host in hosts_above(search, 1.0) {
        relieve(search, host, 1.0);
    }
    mending::mend(search, tuning::TRIES);
    let is_left_above = |search: &Search, host: usize| {
        mending::excess_items(search, host).is_some_and(|items| !items.is_empty())
    };
    let is_reached = !hosts_above(search, 1.0).into_iter().any(|host| is_left_above(search, host));
    search.solution.replace_usable(usable);
    search.reweigh();
    is_reached
}
