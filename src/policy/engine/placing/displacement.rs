//! An item that finds no room takes that of items with a lower priority, its *victims*.
//!
//! As in the preemption of Kubernetes' scheduler, the host is the one whose highest victim is lowest. Among those it is
//! the one with the fewest victims, and then the smallest. An item that is planned to leave anyway counts for nothing.
//!
//! ```text
//! hosts of 10     1: a6(0) b4(-1)     2: c3(-1) d3(-1) e4(0)     new: f6(1)
//! on 1, f would displace a, of priority 0. On 2 it displaces c and d, which are lower.
//! ```

use crate::{
    packing::{BinId, HostView, Obstacle, Parts},
    policy::engine::{search::Search, sequence, state::Solution, tuning},
};

/// What displacing some items costs. Less is better, and each field counts before the next.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Toll {
    highest_priority: Option<i32>,
    victims: usize,
    weighted_size: f32,
}

struct Choice {
    host: usize,
    /// With those that are planned to leave.
    victims: Vec<usize>,
    toll: Toll,
}

/// Gives `item` a host, or another one, by displacing others. Tells whether it could. If it has found no way before, and
/// room was since freed only on some hosts, it need look only `among` those.
pub fn house(search: &mut Search, item: usize, among: Option<&[BinId]>) -> bool {
    if !search.solution.outranks_some(item) {
        return false;
    }
    let mark = search.solution.mark();
    search.solution.shift(item, None);
    let mut choice = best_choice(search, item, among);
    if choice.is_none() && search.solution.rules.has_soft() {
        search.solution.yield_to(Some(item));
        choice = best_choice(search, item, among);
    }
    let is_urgent = search.solution.is_stranded(item);
    if choice
        .as_ref()
        .is_some_and(|choice| choice.toll.victims > 0 && search.defers_displacement && !is_urgent)
    {
        search.has_deferred = true;
        choice = None;
    }
    let is_housed = match choice {
        Some(Choice { host, victims, .. }) => {
            for victim in victims {
                search.solution.shift(victim, None);
            }
            search.solution.shift(item, Some(host));
            sequence::adopt_as_it_is(search, mark, 1)
        }
        None => {
            search.solution.rewind(mark);
            false
        }
    };
    search.solution.yield_to(None);
    is_housed
}

/// Of a large fleet, the hosts that lack least offer enough choice.
fn best_choice(search: &mut Search, item: usize, among: Option<&[BinId]>) -> Option<Choice> {
    let mut hosts = hosts_to_try(search, item, among);
    let sizes = search.solution.float_sizes(item);
    let shortfall = |host: usize| -> f32 {
        let lacking = search.solution.room_of(host).zip(&sizes).map(|(room, size)| (size - room).max(0.0));
        lacking.zip(&search.scarcity.weights).map(|(lack, weight)| lack * weight).sum()
    };
    // The bits of a float that is not negative are ordered as it is. A host that items are leaving may do as it is.
    hosts.sort_by_cached_key(|&host| {
        let state = &search.solution.hosts[host];
        (!state.has_departures(), shortfall(host).to_bits(), state.bin)
    });
    let choices = hosts.into_iter().filter_map(|host| choice_on(search, host, item)).take(tuning::SAMPLE);
    choices.reduce(|best, other| if other.toll < best.toll { other } else { best })
}

fn hosts_to_try(search: &mut Search, item: usize, among: Option<&[BinId]>) -> Vec<usize> {
    let is_bound = search.solution.is_bound_across_hosts(item);
    let is_anything_leaving = search.solution.hosts_in_use().any(|(_, host)| host.has_departures());
    let mut hosts = match among.filter(|_| !is_bound && !is_anything_leaving) {
        Some(bins) => Vec::from_iter(bins.iter().filter_map(|&bin| search.solution.existing_host(bin))),
        None => Vec::from_iter(search.solution.hosts_in_use().map(|(host, _)| host)),
    };
    // Only an item elsewhere in its domain can keep it off an empty host.
    if is_bound {
        hosts.extend(search.vacant_with_room(item));
    }
    search.budget.spend(100 * hosts.len());
    hosts
}

/// Whether `other` may make way for `item`. One that is pinned or in flight is fixed.
fn gives_way(solution: &Solution, other: usize, item: usize) -> bool {
    let state = &solution.items[other];
    let is_lower = state.priority() < solution.items[item].priority();
    state.home.is_some() && (state.is_leaving || (is_lower && !state.is_fixed))
}

fn admit(solution: &Solution, host: usize, item: usize) -> Result<(), Obstacle> {
    let view = solution.view(host);
    let heeds = solution.exceptions.heeds_for(item);
    HostView { limits: limits_for(solution, host, item), heeds, ..view }.admit(&solution.items[item].demand)
}

/// An item whose host was lost may use the headroom.
fn limits_for(solution: &Solution, host: usize, item: usize) -> &[u64] {
    let offering = solution.offering_of(host);
    if solution.is_stranded(item) { &offering.row.limits } else { &offering.usable }
}

fn choice_on(search: &mut Search, host: usize, item: usize) -> Option<Choice> {
    let victims = victims_on(search, host, item)?;
    let counted = || victims.iter().copied().filter(|&victim| !search.solution.items[victim].is_leaving);
    let toll = Toll {
        highest_priority: counted().map(|victim| search.solution.items[victim].priority()).max(),
        victims: counted().count(),
        weighted_size: counted().map(|victim| search.weighted_size(victim)).sum(),
    };
    Some(Choice { host, victims, toll })
}

/// The items that must leave so that `host` takes `item`, which is on none. None of them could stay.
pub fn victims_on(search: &mut Search, host: usize, item: usize) -> Option<Vec<usize>> {
    search.budget.spend(100 * search.solution.hosts[host].items.len());
    let mark = search.solution.mark();
    let victims =
        lift_victims(search, host, item).map(|victims| spare_the_needless(search, host, item, victims));
    search.solution.rewind(mark);
    victims
}

/// Each comes with the host that it was on.
fn lift_victims(search: &mut Search, host: usize, item: usize) -> Option<Vec<(usize, Option<usize>)>> {
    let mut victims = Vec::new();
    let mut lift = |solution: &mut Solution, victim: usize| {
        victims.push((victim, solution.items[victim].host));
        solution.shift(victim, None);
    };
    // The lowest rivals under rules come first, since those may free room too.
    while let Err(obstacle) = search.solution.admit_but_for_room(host, item) {
        let mut rivals = search.solution.rivals(host, item, obstacle);
        rivals.retain(|&other| gives_way(search.solution, other, item));
        search.sort_largest_first(&mut rivals);
        let rival =
            rivals.into_iter().min_by_key(|&other| search.solution.items[other].rank_as_a_victim())?;
        lift(search.solution, rival);
    }
    for victim in fewest_for_room(search, host, item)? {
        lift(search.solution, victim);
    }
    admit(search.solution, host, item).ok().map(|()| victims)
}

/// Puts back each victim beside which `item` still fits, the highest first.
fn spare_the_needless(
    search: &mut Search,
    host: usize,
    item: usize,
    mut victims: Vec<(usize, Option<usize>)>,
) -> Vec<usize> {
    let solution = &mut *search.solution;
    victims.sort_by_key(|&(victim, _)| std::cmp::Reverse(solution.items[victim].rank_as_a_victim()));
    victims.retain(|&(victim, own)| {
        solution.shift(victim, own);
        let is_in_the_way = admit(solution, host, item).is_err();
        if is_in_the_way {
            solution.shift(victim, None);
        }
        is_in_the_way
    });
    victims.into_iter().map(|(victim, _)| victim).collect()
}

/// The items on `host` that leave room for `item`: of the lowest priorities that will do, the fewest.
fn fewest_for_room(search: &Search, host: usize, item: usize) -> Option<Vec<usize>> {
    let solution = &*search.solution;
    let amounts = |each: usize| &solution.items[each].demand.amounts[..];
    let dimensions =
        solution.hosts[host].load.iter().zip(amounts(item)).zip(limits_for(solution, host, item));
    let mut lacking: Parts =
        dimensions.map(|((load, amount), limit)| (load + amount).saturating_sub(*limit)).collect();
    let mut others = solution.hosts[host].items.clone();
    others.retain(|&other| gives_way(solution, other, item));
    let (mut victims, mut others): (Vec<usize>, Vec<usize>) =
        others.into_iter().partition(|&other| solution.items[other].is_leaving);
    for &leaving in &victims {
        lacking = less(&lacking, amounts(leaving));
    }
    others.sort_by_key(|&other| solution.items[other].priority());
    let mut still_lacking = lacking.clone();
    let mut candidates = Vec::new();
    for equals in others.chunk_by(|&a, &b| solution.items[a].priority() == solution.items[b].priority()) {
        if is_nothing(&still_lacking) {
            break;
        }
        for &other in equals {
            still_lacking = less(&still_lacking, amounts(other));
        }
        candidates.extend(equals);
    }
    if !is_nothing(&still_lacking) {
        return None;
    }
    // Of equal items, the lower is met first.
    search.sort_largest_first(&mut candidates);
    candidates.sort_by(|&a, &b| {
        let by_size = search.weighted_size(b).total_cmp(&search.weighted_size(a));
        by_size.then(solution.items[a].priority().cmp(&solution.items[b].priority()))
    });
    let mut cover =
        Cover { search, chosen: Vec::new(), best: None, steps_left: tuning::SAMPLE * tuning::SAMPLE / 4 };
    for count in 0..=candidates.len() {
        cover.extend(&candidates, &lacking, count);
        if cover.best.is_some() || cover.steps_left == 0 {
            break;
        }
    }
    // Where the search is cut short, those that are not needed are spared later, the smallest first.
    victims.extend(cover.best.map_or_else(|| candidates.into_iter().rev().collect(), |(_, best)| best));
    Some(victims)
}

fn less(lacking: &[u64], amounts: &[u64]) -> Parts {
    lacking.iter().zip(amounts).map(|(lack, &amount)| lack.saturating_sub(amount)).collect()
}

fn is_nothing(lacking: &[u64]) -> bool {
    lacking.iter().all(|&lack| lack == 0)
}

/// A search through the sets of a given number of items, for the smallest that makes up for what is lacking.
struct Cover<'s, 'a> {
    search: &'s Search<'a>,
    chosen: Vec<usize>,
    /// With its weighted size.
    best: Option<(f32, Vec<usize>)>,
    steps_left: usize,
}

impl Cover<'_, '_> {
    /// Tries each way to add up to `count` of `candidates`.
    fn extend(&mut self, candidates: &[usize], lacking: &[u64], count: usize) {
        if is_nothing(lacking) {
            let size = self.chosen.iter().map(|&item| self.search.weighted_size(item)).sum();
            if self.best.as_ref().is_none_or(|(least, _)| size < *least) {
                self.best = Some((size, self.chosen.clone()));
            }
            return;
        }
        let items = &self.search.solution.items;
        let could_do = |(at, &lack): (usize, &u64)| {
            let most = candidates.iter().map(|&item| items[item].demand.amounts[at]).max().unwrap_or(0);
            most.saturating_mul(count as u64) >= lack
        };
        if !lacking.iter().enumerate().all(could_do) {
            return;
        }
        for (at, &item) in candidates.iter().enumerate() {
            let amounts = &items[item].demand.amounts;
            let is_like_the_last = at > 0 && items[candidates[at - 1]].demand.amounts == *amounts;
            if is_like_the_last || self.steps_left == 0 {
                continue;
            }
            self.steps_left -= 1;
            self.chosen.push(item);
            self.extend(&candidates[at + 1..], &less(lacking, amounts), count - 1);
            self.chosen.pop();
        }
    }
}
