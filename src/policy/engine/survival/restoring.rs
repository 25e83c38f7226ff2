//! Moves that make room for standbys.
//!
//! There may be room enough in total, but in pieces. Items then leave the host that lacks least, until the one at risk
//! would fit there. `pack` and `plan` give the empty hosts back, and so may also bring one into use for its room.
//!
//! ```text
//! hosts of 10     1: a6     2: b5     3: c5        a would fit nowhere
//! b moves         1: a6     2:        3: c5 b5     a would fit 2, and so would b and c
//! ```
//!
//! Moves are kept only if they leave no item of a domain at risk. Half a remedy is not worth a move.

use hashbrown::HashMap;

use super::{
    accept,
    finding::{at_risk_in, by_domain, retry},
    rearranging::has_room_in_total,
    regardless,
};
use crate::{
    packing::{BinId, Domain, Reserves, Word, each_fits},
    policy::{
        SOUND,
        engine::{
            goals::{Cheapest, Goal, buying},
            placing::{groups, shortlist::Shortlist},
            search::Search,
            sequence, tuning,
        },
    },
};

/// A step towards a standby for an item of a domain. It tells whether it has done anything.
type Remedy = fn(&mut Search, Domain, usize) -> bool;

fn reserves<'s>(search: &'s Search) -> &'s Reserves {
    search.solution.reserves.as_ref().expect("a loss is provided for")
}

/// Looks for room for all that is at risk, by moves where it must. It gives up after so many domains have failed.
pub fn restore(search: &mut Search, mut failures_left: usize) {
    accept(search);
    while search.solution.at_risk_count() > 0 {
        let at_risk_before = search.solution.at_risk_count();
        let mut domains =
            Vec::from_iter(by_domain(reserves(search), reserves(search).at_risk().clone()).into_keys());
        // A domain for which there is no remedy must not keep the others from their turn.
        search.rng.shuffle(&mut domains);
        for domain in domains {
            if failures_left == 0 || search.budget.is_spent() {
                return;
            }
            let may_open = reserves(search).gives_hosts_back();
            let is_restored = retry(search, domain)
                || apply(search, domain, gather_room)
                || (may_open && apply(search, domain, open_a_host));
            failures_left -= usize::from(!is_restored);
        }
        if search.solution.at_risk_count() >= at_risk_before {
            return;
        }
    }
}

/// Restores survival, or else gives a host of a domain whose loss it would not survive.
pub fn insist(search: &mut Search) -> Result<(), BinId> {
    restore(search, 1);
    let Some(reserves) = &search.solution.reserves else { return Ok(()) };
    let weakest = by_domain(reserves, reserves.at_risk().clone()).into_values().max_by_key(Vec::len);
    weakest.and_then(|items| reserves.resident(items[0])).map_or(Ok(()), |resident| Err(resident.bin))
}

/// The largest first.
fn items_at_risk(search: &Search, domain: Domain) -> Vec<usize> {
    let ids = at_risk_in(reserves(search), domain);
    let mut items = Vec::from_iter(ids.into_iter().map(|id| search.solution.place_of(id).expect(SOUND)));
    search.sort_largest_first(&mut items);
    items
}

/// Applies `remedy` until nothing of `domain` is at risk. Tells whether that has worked, and otherwise takes it back.
fn apply(search: &mut Search, domain: Domain, remedy: Remedy) -> bool {
    let start = search.checkpoint();
    let at_risk_before = search.solution.at_risk_count();
    let shunned_before = search.solution.exceptions.shunned.len();
    let mut fewest = usize::MAX;
    let mut patience = tuning::TRIES;
    let mut at_risk = items_at_risk(search, domain);
    while let Some(&largest) = at_risk.first() {
        patience = if at_risk.len() < fewest { tuning::TRIES } else { patience - 1 };
        fewest = fewest.min(at_risk.len());
        if patience == 0
            || search.budget.is_spent()
            || !regardless(search, |search| remedy(search, domain, largest))
        {
            break;
        }
        accept(search);
        retry(search, domain);
        at_risk = items_at_risk(search, domain);
    }
    search.solution.exceptions.shunned.truncate(shunned_before);
    let has_worked = at_risk.is_empty() && search.solution.at_risk_count() < at_risk_before;
    if has_worked {
        search.means_its_moves = true;
    } else {
        search.go_back(start);
    }
    has_worked
}

/// The host that it clears takes no other item for as long as the domain is worked on.
fn gather_room(search: &mut Search, domain: Domain, item: usize) -> bool {
    let at_risk = items_at_risk(search, domain);
    let reserves = search.solution.reserves.take().expect("a loss is provided for");
    let could_do = has_room_in_total(search, &reserves, domain, &at_risk);
    let hosts = if could_do { lacking_least(search, &reserves, domain, item) } else { Vec::new() };
    search.solution.reserves = Some(reserves);
    hosts.into_iter().any(|host| {
        let start = search.checkpoint();
        let alone = search.solution.domain_of(host, Word::NONE);
        search.solution.exceptions.shunned.push(alone);
        let is_cleared = clear_for(search, host, item) && search.solution.mark() != start.mark;
        if !is_cleared {
            search.solution.exceptions.shunned.pop();
            search.go_back(start);
        }
        is_cleared
    })
}

/// The hosts in use outside `domain` that would lack the least for `item`.
fn lacking_least(search: &Search, reserves: &Reserves, domain: Domain, item: usize) -> Vec<usize> {
    let solution = &*search.solution;
    let sizes = solution.float_sizes(item);
    let demand = &solution.items[item].demand;
    let mut best = Shortlist::new(tuning::TRIES);
    for (host, state) in solution.hosts_in_use() {
        let row = &solution.offering_of(host).row;
        let suits = each_fits(&demand.amounts, &row.limits) && demand.traits.unmet_need(row).is_none();
        if suits && !state.is_closed && !domain.contains(state.bin, row) {
            let lacking = reserves
                .room_after_losing(domain, state.bin, row)
                .zip(&sizes)
                .map(|(room, size)| (size - room).max(0.0));
            best.offer(
                lacking.zip(&search.scarcity.weights).map(|(lack, weight)| lack * weight).sum(),
                state.bin,
                host,
            );
        }
    }
    best.hosts().collect()
}

/// Moves items off `host` until it has room for `item` beside its guests. Tells whether it could.
fn clear_for(search: &mut Search, host: usize, item: usize) -> bool {
    let domain = reserves(search).domain_of(search.solution.items[item].id).expect(SOUND);
    let room = reserves(search).room_after_losing(
        domain,
        search.solution.hosts[host].bin,
        &search.solution.offering_of(host).row,
    );
    let mut lacking =
        Vec::from_iter(room.zip(search.solution.float_sizes(item)).map(|(room, size)| size - room));
    while lacking.iter().any(|&lack| lack > 0.0) {
        let Some(moved) = leavers(search, host, &lacking).into_iter().find(|&other| move_away(search, other))
        else {
            return false;
        };
        for (lack, size) in lacking.iter_mut().zip(search.solution.float_sizes(moved)) {
            *lack -= size;
        }
    }
    true
}

/// The items of `host` whose leaving would help: the smallest that is enough, and failing that the largest.
fn leavers(search: &Search, host: usize, lacking: &[f32]) -> Vec<usize> {
    let solution = &*search.solution;
    let mut items = search.movable_on(host);
    items.retain(|&item| {
        let helps = solution.float_sizes(item).iter().zip(lacking).any(|(&size, &lack)| size.min(lack) > 0.0);
        helps && solution.items[item].priority() >= 0 && groups::roommates(solution, item).is_empty()
    });
    let is_enough =
        |&item: &usize| solution.float_sizes(item).iter().zip(lacking).all(|(size, lack)| size >= lack);
    let (enough, too_small): (Vec<usize>, Vec<usize>) = items.into_iter().partition(is_enough);
    enough.into_iter().rev().chain(too_small).take(tuning::SAMPLE).collect()
}

/// To the host that it fits most tightly, so that the larger gaps stay. Tells whether it could.
fn move_away(search: &mut Search, item: usize) -> bool {
    let mark = search.solution.mark();
    let cost_max = if reserves(search).gives_hosts_back() { 0 } else { u128::MAX };
    search.solution.shift(item, None);
    let Some(target) =
        Cheapest::best_at_hand(search, item).or_else(|| buying::best_vacant(search, item, cost_max))
    else {
        search.solution.rewind(mark);
        return false;
    };
    search.solution.shift(item, Some(target));
    sequence::adopt_as_it_is(search, mark, 1)
}

/// Brings an empty host outside `domain` into use, with one small item.
fn open_a_host(search: &mut Search, domain: Domain, item: usize) -> bool {
    let Some(host) = host_to_open(search, domain, item) else { return false };
    let solution = &*search.solution;
    let mut items = solution.placed_items();
    items.retain(|&other| {
        let is_not_alone = solution.items[other].host.is_some_and(|own| solution.hosts[own].items.len() > 1);
        is_not_alone && !solution.items[other].is_fixed
    });
    search.budget.spend(200 * items.len());
    search.sort_largest_first(&mut items);
    // One that has come from there need not have moved at all.
    items.sort_by_key(|&other| search.solution.items[other].home == Some(host));
    items.into_iter().rev().any(|other| {
        let mark = search.solution.mark();
        search.solution.try_move(other, host).is_ok() && sequence::adopt_as_it_is(search, mark, 1)
    })
}

/// In the domain that has the fewest hosts in use, since the largest domain sets how much room must be kept. Of those,
/// the one that offers most for its cost.
fn host_to_open(search: &mut Search, domain: Domain, item: usize) -> Option<usize> {
    let mut vacant = search.vacant_with_room(item);
    let solution = &*search.solution;
    let mut hosts_in_use: HashMap<Domain, u64> = HashMap::new();
    for (host, _) in solution.hosts_in_use() {
        *hosts_in_use.entry(solution.domain_of(host, domain.label)).or_default() += 1;
    }
    vacant.retain(|&host| {
        solution.domain_of(host, domain.label) != domain
            && solution.suits(solution.hosts[host].offering, item)
    });
    let rank = |host: usize| {
        let size = search.scarcity.weighted_size(&solution.offering_of(host).usable);
        let neighbours = hosts_in_use.get(&solution.domain_of(host, domain.label)).copied().unwrap_or(0);
        (neighbours, solution.cost_of(host) as f32 / size.min(1.0), -size)
    };
    vacant.into_iter().reduce(|best, other| if rank(other) < rank(best) { other } else { best })
}
