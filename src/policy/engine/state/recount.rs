//! In debug builds, what has followed the events is compared with what is built afresh. A difference is a bug, and
//! would let a restart change a decision.

use std::fmt::Debug;

use super::{index::Index, solution::Solution};
use crate::packing::Packing;

pub(super) fn check_index(index: &Index, packing: &Packing) {
    let fresh = Index::new(packing, index.shape.clone());
    assert_eq!(index.unused, fresh.unused, "the unused bins");
    assert_eq!(index.histogram, fresh.histogram, "the sizes");
    assert!(index.emptiest(packing).eq(fresh.emptiest(packing)), "the bins by their room");
    for bin in packing.bins_in_use() {
        assert!(index.members.of(bin).eq(fresh.members.of(bin)), "the items of bin {bin}");
    }
}

pub(super) fn check_solution(solution: &Solution, packing: &Packing) {
    // Each search does this first.
    let mut followed = solution.clone();
    followed.honour_failures(packing, |item| packing.is_given_up(item));
    let fresh = Solution::new(packing);
    assert!(followed.journal.is_empty(), "a trial is left open");
    assert_eq!(followed.totals, fresh.totals);
    assert_eq!(followed.capacity_of_all, fresh.capacity_of_all);
    assert_eq!(followed.unused, fresh.unused, "the vacant hosts");
    assert_eq!(followed.strained, fresh.strained, "the strained hosts");
    assert_eq!(followed.waiting.heads, fresh.waiting.heads, "the items that wait");
    assert_eq!(followed.stranded, fresh.stranded, "the items that are stranded");
    let standbys = |solution: &Solution| solution.reserves.as_ref().map(|reserves| reserves.standbys());
    assert_eq!(standbys(&followed), standbys(&fresh), "the standbys");
    assert_eq!(items_of(&followed), items_of(&fresh));
    assert_eq!(hosts_of(&followed), hosts_of(&fresh));
}

/// Without their places, which depend on the history.
fn items_of(solution: &Solution) -> Vec<impl PartialEq + Debug> {
    let bin = |host: Option<usize>| host.map(|host| solution.hosts[host].bin);
    let facts = |item: usize| {
        let state = &solution.items[item];
        let breach = state.host.and_then(|host| solution.view(host).tolerate(&state.demand).err());
        let places = [bin(state.host), bin(state.home)];
        (state.id, &state.demand, state.weight, places, state.is_fixed, state.move_history, breach.is_some())
    };
    solution.all_items().into_iter().map(facts).collect()
}

fn hosts_of(solution: &Solution) -> Vec<impl PartialEq + Debug> {
    let mut hosts = Vec::from_iter(solution.hosts_in_use());
    hosts.sort_unstable_by_key(|(_, state)| state.bin);
    let facts = |(host, _)| {
        let state: &super::entries::HostState = &solution.hosts[host];
        let tags = solution.topology.around(Some(host as u64), solution.view(host).row).on_host;
        let room = Vec::from_iter(solution.rooms.room(host));
        (state.bin, &state.load, state.fixed, state.leaving, state.weight, state.is_closed, room, tags)
    };
    hosts.into_iter().map(facts).collect()
}
