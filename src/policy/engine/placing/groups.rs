//! Items that a rule keeps together are placed as one.
//!
//! The first item of a group may go anywhere, and the others must then follow it. So the first is placed as if it took
//! the room of all that must share its host. If the rest of a rack's group finds no room, the next rack is tried.

use std::collections::BTreeSet;

use crate::{
    packing::{Limit, Parts, Word},
    policy::engine::{
        goals::{Goal, buying},
        search::Search,
        state::Solution,
        tuning,
    },
};

/// The other items that `item` is tied to by rules which are `wanted`, directly or through others. By rising id.
fn tied_by(solution: &Solution, item: usize, wanted: impl Fn(&Limit) -> bool) -> Vec<usize> {
    if !solution.rules.has_groups() {
        return Vec::new();
    }
    let mut tags = BTreeSet::new();
    let mut found = BTreeSet::new();
    let mut pending = vec![item];
    while let Some(next) = pending.pop() {
        for &tag in solution.items[next].demand.traits.tag_words() {
            if solution.rules.groups_of(tag).iter().any(&wanted) && tags.insert(tag) {
                pending.extend(
                    solution.tagged(tag).filter(|&other| found.insert((solution.items[other].id, other))),
                );
            }
        }
    }
    found.into_iter().map(|(_, other)| other).filter(|&other| other != item).collect()
}

/// The other items of its groups, and of theirs.
pub fn mates(solution: &Solution, item: usize) -> Vec<usize> {
    tied_by(solution, item, |_| true)
}

/// Those of them that must be on its very host.
pub fn roommates(solution: &Solution, item: usize) -> Vec<usize> {
    tied_by(solution, item, |group| group.per == Word::NONE)
}

/// Lifts the mates of the items of `pool` that can move, and adds them to it.
pub fn lift_mates(solution: &mut Solution, pool: &mut Vec<usize>) {
    let mut seen = BTreeSet::new();
    for item in pool.clone() {
        if seen.contains(&item) {
            continue;
        }
        for mate in mates(solution, item) {
            seen.insert(mate);
            if solution.items[mate].host.is_some() && !solution.items[mate].is_fixed {
                solution.shift(mate, None);
                pool.push(mate);
            }
        }
    }
}

/// An item on no host that asks for the room of its roommates too, until it is `restored`.
pub struct Enlarged {
    item: usize,
    own_amounts: Option<Parts>,
}

impl Enlarged {
    /// Only those roommates count that have no host either.
    pub fn new(solution: &mut Solution, item: usize) -> Self {
        let mut own_amounts = None;
        for mate in roommates(solution, item) {
            if solution.items[mate].host.is_none() && !solution.items[mate].is_fixed {
                let more = solution.items[mate].demand.amounts.clone();
                let amounts = &mut solution.items[item].demand.amounts;
                own_amounts.get_or_insert_with(|| amounts.clone());
                for (amount, more) in amounts.iter_mut().zip(more) {
                    *amount = amount.saturating_add(more).min(crate::packing::NO_CAP);
                }
            }
        }
        Self { item, own_amounts }
    }

    pub fn restore(self, solution: &mut Solution) {
        if let Some(amounts) = self.own_amounts {
            solution.items[self.item].demand.amounts = amounts;
        }
    }
}

/// Places `item` and those of its mates that have no host and `may_follow`, with no move: all of them or none. Hosts may
/// be opened until all in use cost `cost_max`. It fails at once if there is no such mate.
pub fn put<G: Goal>(
    search: &mut Search,
    item: usize,
    cost_max: u128,
    may_follow: impl Fn(usize) -> bool,
) -> bool {
    let mut followers = mates(search.solution, item);
    followers.retain(|&mate| {
        search.solution.items[mate].host.is_none()
            && !search.solution.items[mate].is_fixed
            && may_follow(mate)
    });
    if followers.is_empty() {
        return false;
    }
    search.sort_largest_first(&mut followers);
    let label = widest_label(search.solution, item);
    let shunned_before = search.solution.exceptions.shunned.len();
    let mut is_placed = false;
    for _ in 0..tuning::SHORTLIST {
        let mark = search.solution.mark();
        let Some(first_host) = put_one::<G>(search, item, cost_max) else { break };
        is_placed = followers.iter().all(|&mate| put_one::<G>(search, mate, cost_max).is_some());
        if is_placed {
            break;
        }
        search.solution.rewind(mark);
        let tried = search.solution.domain_of(first_host, label);
        search.solution.exceptions.shunned.push(tried);
    }
    search.solution.exceptions.shunned.truncate(shunned_before);
    is_placed
}

/// A label within which `item` is kept with others, or else none for its host.
fn widest_label(solution: &Solution, item: usize) -> Word {
    let tags = solution.items[item].demand.traits.tag_words().iter();
    tags.flat_map(|&tag| solution.rules.groups_of(tag)).map(|group| group.per).max().unwrap_or(Word::NONE)
}

fn put_one<G: Goal>(search: &mut Search, item: usize, cost_max: u128) -> Option<usize> {
    let allowance = cost_max.checked_sub(search.solution.totals.cost);
    let enlarged = Enlarged::new(search.solution, item);
    let host = G::best_at_hand(search, item).or_else(|| buying::best_vacant(search, item, allowance?));
    enlarged.restore(search.solution);
    search.solution.shift(item, Some(host?));
    host
}
