//! The items of a lost host fall back on their standbys.
//!
//! Those were chosen only to fit. So the usual placing, which serves the goal, has the first try.

use hashbrown::HashSet;

use super::regardless;
use crate::{
    packing::{BinId, ItemId},
    policy::engine::{
        placing::{displacement, waiting},
        search::Search,
    },
};

/// Places the stranded items, of which some had these `standbys`.
pub fn rehouse_after_a_loss(search: &mut Search, standbys: &[(ItemId, BinId)]) {
    let unhoused = |search: &Search, id: ItemId| {
        let solution = &*search.solution;
        solution
            .place_of(id)
            .filter(|&item| solution.items[item].host.is_none() && !solution.items[item].is_leaving)
    };
    // The room on a host that awaits a move may never come, since the move can fail.
    let in_use = search.solution.hosts_in_use().map(|(host, _)| host);
    let unsure = HashSet::<usize>::from_iter(in_use.filter(|&host| search.solution.awaits_a_move(host)));
    let start = search.checkpoint();
    regardless(search, waiting::place_all_stranded);
    let solution = &*search.solution;
    let has_displaced_the_protected =
        solution.displaced().into_iter().any(|item| solution.items[item].priority() >= 0);
    let has_sure_room = |id: ItemId| {
        let host = solution.place_of(id).and_then(|item| solution.items[item].host);
        unhoused(search, id).is_none() && host.is_none_or(|host| !unsure.contains(&host))
    };
    if !has_displaced_the_protected && standbys.iter().all(|&(id, _)| has_sure_room(id)) {
        return;
    }

    search.go_back(start);
    for &(id, bin) in standbys {
        if let Some((item, host)) = unhoused(search, id).zip(search.solution.existing_host(bin)) {
            take_up(search, item, host);
        }
    }
}

/// Soft rules give way, and so do the items with a priority below 0. It fails only if other hosts are lost than the
/// standby was for.
fn take_up(search: &mut Search, item: usize, host: usize) {
    search.solution.yield_to(Some(item));
    let is_unprotected = |search: &Search, victim: usize| {
        let state = &search.solution.items[victim];
        state.priority() < 0 || state.is_leaving
    };
    if let Some(victims) = displacement::victims_on(search, host, item)
        && victims.iter().all(|&victim| is_unprotected(search, victim))
    {
        for victim in victims {
            search.solution.shift(victim, None);
        }
        search.solution.shift(item, Some(host));
    }
    search.solution.yield_to(None);
}
