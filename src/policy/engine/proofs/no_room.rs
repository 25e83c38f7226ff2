//! Whether an item that has found no host could have none, however the others were moved.
//!
//! A search that fails proves nothing. These arguments do, and each needs only a count:
//!
//! - No open host could take the item, even if it were empty.
//! - All items together take more of some resource than the open hosts have.
//! - More items have a tag than its cap allows in all, such as four replicas with one for each of three zones.

use hashbrown::HashSet;

use crate::{
    packing::{Certainty, HostView, Word},
    policy::engine::state::Solution,
};

/// `item` is on no host. The others that count are those that have a host or a home, and those that are `also_due`.
pub fn certainty(solution: &Solution, item: usize, also_due: &[usize]) -> Certainty {
    let open = open_hosts(solution);
    let also_due = HashSet::<usize>::from_iter(also_due.iter().copied());
    let competes = |&other: &usize| {
        let state = &solution.items[other];
        let is_due = state.host.is_some() || state.home.is_some() || also_due.contains(&other);
        let is_another_item = other != item && !state.is_a_reservation();
        // An item may stay where it should not be, and then takes less of the open hosts than a count would say.
        is_due && is_another_item && !is_on_a_suspect(solution, other)
    };
    let others = Vec::from_iter(solution.all_items().into_iter().filter(competes));
    let is_proven = suits_no_host(solution, item, &open)
        || lacks_room_in_total(solution, item, &others, &open)
        || exceeds_a_cap(solution, item, &others, &open);
    if is_proven { Certainty::Proven } else { Certainty::Unproven }
}

fn is_on_a_suspect(solution: &Solution, item: usize) -> bool {
    solution.items[item].host.is_some_and(|host| solution.is_a_suspect(host))
}

/// How many hosts of each offering are not closed, by now.
fn open_hosts(solution: &Solution) -> Vec<u64> {
    let mut open = Vec::from_iter(solution.offerings.iter().map(|offering| offering.row.bin_count()));
    for host in solution.hosts.iter().filter(|host| host.is_closed) {
        open[host.offering] -= 1;
    }
    open
}

fn suits_no_host(solution: &Solution, item: usize, open: &[u64]) -> bool {
    !(0..open.len()).any(|offering| open[offering] > 0 && solution.suits(offering, item))
}

fn lacks_room_in_total(solution: &Solution, item: usize, others: &[usize], open: &[u64]) -> bool {
    (0..solution.totals.load.len()).any(|dimension| {
        let taken_by = |&each: &usize| u128::from(solution.items[each].demand.amounts[dimension]);
        let held_by = |offering: usize| {
            u128::from(solution.offerings[offering].usable[dimension]) * u128::from(open[offering])
        };
        let taken: u128 = others.iter().chain([&item]).map(taken_by).sum();
        let held: u128 = (0..open.len()).map(held_by).sum();
        taken > held
    })
}

/// Whether more items have one of its tags than all hosts or domains together may hold.
fn exceeds_a_cap(solution: &Solution, item: usize, others: &[usize], open: &[u64]) -> bool {
    let tags_of = |each: usize| solution.items[each].demand.traits.tag_words();
    let domains = |per: Word| -> u64 {
        if per == Word::NONE {
            return open.iter().sum();
        }
        let hosts = (0..open.len()).filter(|&at| open[at] > 0).map(|at| solution.vacant_view(at));
        HashSet::<Word>::from_iter(hosts.map(|view: HostView| view.row.value_of(per))).len() as u64
    };
    tags_of(item).iter().any(|&tag| {
        let count = 1 + others.iter().filter(|&&other| tags_of(other).contains(&tag)).count() as u64;
        solution.rules.caps_on(tag).any(|(per, max)| count > domains(per) * u64::from(max))
    })
}
