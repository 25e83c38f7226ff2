//! The goal of an even load. A host's *share* is that of its fullest resource, and an item goes where that stays least.
//!
//! It also serves where the goal is the cost. An item that is moved to mend a host would be in the way again on a full
//! one. And filling one host after another can strand a resource on each, until a tight fleet takes no more.

use super::goal::Goal;
use crate::{
    packing::{BinId, HostView},
    policy::engine::{
        search::{Candidate, Search},
        state::Solution,
        tuning,
    },
};

pub struct Even;

impl Goal for Even {
    #[inline]
    fn score(search: &Search, host: usize, item: &Candidate) -> f32 {
        share(&search.solution.view(host), item.sizes.iter().map(|&size| size.into())) as f32
    }

    /// Where it is the store's goal, an empty host is as much at hand as any.
    fn best_at_hand(search: &mut Search, item: usize) -> Option<usize> {
        let in_use = search.best_host(item, Self::score);
        if !search.solution.evens {
            return in_use;
        }
        let mut hosts = search.vacant_with_room(item);
        hosts.extend(in_use);
        let score = |search: &Search, host: usize, item: &Candidate| {
            (Self::score(search, host, item), search.solution.hosts[host].bin)
        };
        best_among(search, &hosts, item, score)
    }
}

/// The share of `host` with `more` beside its load.
#[inline]
pub fn share(host: &HostView, more: impl Iterator<Item = f64>) -> f64 {
    let loads =
        host.load.iter().zip(more.chain(std::iter::repeat(0.0))).map(|(&load, more)| load as f64 + more);
    loads.zip(host.limits).map(|(load, &limit)| load / limit.max(1) as f64).fold(0.0, f64::max)
}

/// The first `most` hosts, whether they are in use or not.
pub fn all_hosts(solution: &mut Solution, most: usize) -> Vec<usize> {
    let bins = Vec::from_iter(solution.offerings.iter().flat_map(|offering| offering.row.bins()).take(most));
    bins.into_iter().map(|bin| solution.host_of(BinId(bin))).collect()
}

/// Of `hosts`, which may be empty, the one that admits `item` with the least `score`.
pub fn best_among<Score: PartialOrd>(
    search: &mut Search,
    hosts: &[usize],
    item: usize,
    score: impl Fn(&Search, usize, &Candidate) -> Score,
) -> Option<usize> {
    let candidate = search.candidate(item);
    search.budget.spend(40 * hosts.len());
    let mut best: Option<(Score, usize)> = None;
    for &host in hosts {
        let score = score(search, host, &candidate);
        if best.as_ref().is_none_or(|(least, _)| score < *least) && search.solution.admit(host, item).is_ok()
        {
            best = Some((score, host));
        }
    }
    best.map(|(_, host)| host)
}

/// Whether the hosts are so few that so many `items` could use them all, and look at them all within a second.
pub fn can_spread(solution: &Solution, items: usize) -> bool {
    let hosts: u64 = solution.offerings.iter().map(|each| each.row.bin_count()).sum();
    hosts <= items as u64 && hosts.saturating_mul(40 * items as u64) <= tuning::STEPS_PER_SECOND
}

/// Puts each of `items` in turn on the host that it leaves least full, if any admits it.
pub fn spread(search: &mut Search, items: &[usize]) {
    let hosts = all_hosts(search.solution, usize::MAX);
    for &item in items {
        if search.budget.is_halted() {
            break;
        }
        let host = best_among(search, &hosts, item, Even::score);
        search.solution.shift(item, host);
    }
    search.reweigh();
}
