//! A new item gets a host only if the fleet still survives with it.

use super::{accept, holds, insist};
use crate::policy::engine::{
    goals::{Cheapest, Even, Goal},
    placing::groups,
    search::Search,
};

/// Lets `place` give a host to `item`, which has none. Tells whether it has one in the end. If survival is what keeps it
/// out, `search.threatened` tells of which loss.
#[inline]
pub fn admit(search: &mut Search, item: usize, place: impl FnOnce(&mut Search) -> bool) -> bool {
    if search.solution.reserves.is_none() || search.solution.items[item].host.is_some() {
        return place(search);
    }
    accept(search);
    // While anything is at risk, all room is needed for that.
    let reserves = search.solution.reserves.as_ref().filter(|_| search.solution.items[item].priority() >= 0);
    search.threatened =
        reserves.and_then(|reserves| Some(reserves.resident(*reserves.at_risk().first()?)?.bin));
    if search.threatened.is_some() {
        return false;
    }

    let start = search.checkpoint();
    if !place(search) {
        return false;
    }
    let is_admitted = holds(search) || (!search.budget.is_spent() && finds_another_way(search, item));
    if !is_admitted {
        search.go_back(start);
    }
    is_admitted
}

/// `item` has a host, on which it puts others at risk. It tries the tightest and the emptiest, and then moves.
fn finds_another_way(search: &mut Search, item: usize) -> bool {
    let first_choice = search.solution.items[item].host;
    if groups::mates(search.solution, item).is_empty() {
        for choose in [Cheapest::best_at_hand, Even::best_at_hand] {
            search.solution.shift(item, None);
            let other = choose(search, item).filter(|&other| Some(other) != first_choice);
            search.solution.shift(item, other.or(first_choice));
            if other.is_some() && holds(search) {
                return true;
            }
        }
    }
    insist(search).map_err(|bin| search.threatened = Some(bin)).is_ok()
}
