//! The cheapest way to save: all items of a host go to the others.

use super::limits::Limits;
use crate::policy::engine::{
    goals::{Cheapest, cheapest},
    placing::ejection::Ejection,
    search::Search,
    tuning,
};

/// Tells whether it gave the host up.
pub fn empty(search: &mut Search, host: usize, limits: Limits) -> bool {
    let mark = search.solution.mark();
    let gain = u128::from(search.solution.cost_of(host));
    let pool = search.lift_all(host);
    // It buys nothing that may turn out too large, and so is worth twice the moves of other savings.
    let gain_per_move = limits.gain_per_move * cheapest::cost_of_an_item(search, gain, pool.len()) / 2.0;
    let moves_max = cheapest::moves_worth(gain, gain_per_move).min(search.moves_left());
    let turns = limits.ejections * pool.len().div_ceil(tuning::TRIES);
    let ejection = Ejection {
        turns: turns.min(moves_max.saturating_add(tuning::EJECTIONS)),
        cost_max: search.solution.totals.cost,
        movable: limits.movable,
    };
    // Hosts that cost nothing may be opened.
    let may_fit = search.solution.hosts_in_use_have_room_for(&pool) || search.solution.cheapest == 0;
    if !may_fit {
        search.solution.rewind(mark);
        return false;
    }
    ejection.end_trial::<Cheapest>(search, mark, pool, moves_max)
}
