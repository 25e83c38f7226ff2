//! Standbys for the items that are at risk.
//!
//! A new item takes the room of some guests, and those must look again. So a standby had best be a host that no new
//! item will soon fill: an empty one that is the last to be taken, or else any that a hash picks. The tightest fit
//! would gather all guests just where the next item goes. Only if those fail is each host asked.

use std::collections::BTreeMap;

use hashbrown::HashSet;

use super::rearranging::rearrange;
use crate::{
    packing::{Aftermath, BinId, Domain, ItemId, Reserves, Standby, fingerprint},
    policy::{
        SOUND,
        engine::{search::Search, tuning},
    },
};

/// Looks for the items that are newly at risk. It gives up once more than `failures_max` have found nothing.
pub(super) fn renew(search: &mut Search, failures_max: usize) {
    with_reserves(search, |search, reserves| {
        let mut failures = 0;
        reserves.drop_invalid();
        // A new standby may end the exemption of another item.
        for _ in 0..tuning::TRIES {
            let newly_at_risk = reserves.take_newly_at_risk();
            if newly_at_risk.is_empty() {
                return;
            }
            for (domain, items) in by_domain(reserves, newly_at_risk) {
                failures += cover(search, reserves, domain, &items, failures_max - failures);
                if failures > failures_max {
                    return;
                }
            }
            reserves.take_newly_at_risk();
            reserves.drop_invalid();
        }
    });
}

/// Looks once more for all items of `domain` that are at risk. Tells whether none is left.
pub(super) fn retry(search: &mut Search, domain: Domain) -> bool {
    let failures = with_reserves(search, |search, reserves| {
        let failures = cover(search, reserves, domain, &at_risk_in(reserves, domain), usize::MAX);
        reserves.take_newly_at_risk();
        failures
    });
    renew(search, usize::MAX);
    failures == 0
}

/// The solution must not change meanwhile.
fn with_reserves<T>(search: &mut Search, work: impl FnOnce(&mut Search, &mut Reserves) -> T) -> T {
    let mut reserves = search.solution.reserves.take().expect("a loss is provided for");
    let result = work(search, &mut reserves);
    search.solution.reserves = Some(reserves);
    result
}

/// By rising id.
pub(super) fn at_risk_in(reserves: &Reserves, domain: Domain) -> Vec<ItemId> {
    reserves.at_risk().iter().copied().filter(|&item| reserves.domain_of(item) == Some(domain)).collect()
}

pub(super) fn by_domain(
    reserves: &Reserves,
    items: impl IntoIterator<Item = ItemId>,
) -> BTreeMap<Domain, Vec<ItemId>> {
    let mut domains: BTreeMap<Domain, Vec<ItemId>> = BTreeMap::new();
    for item in items {
        domains.entry(reserves.domain_of(item).expect(SOUND)).or_default().push(item);
    }
    domains
}

/// Gives how many of `items` are left at risk. If that is above `failures_max`, it may count some that had room.
fn cover(
    search: &mut Search,
    reserves: &mut Reserves,
    domain: Domain,
    items: &[ItemId],
    failures_max: usize,
) -> usize {
    let mut left = Vec::from_iter(items.iter().map(|&id| search.solution.place_of(id).expect(SOUND)));
    search.sort_largest_first(&mut left);
    let mut hopeless = HashSet::new();
    left.retain(|&item| {
        let class = search.solution.items[item].class;
        let is_left =
            hopeless.contains(&class) || hopeless.len() > failures_max || !find(search, reserves, item);
        hopeless.extend(is_left.then_some(class));
        is_left
    });
    let Some(&largest) = left.first() else { return 0 };
    if rearrange(search, reserves, domain, &left) {
        return 0;
    }
    search.threatened = reserves.resident(search.solution.items[largest].id).map(|resident| resident.bin);
    left.len()
}

/// Tells whether `item` has found a standby, or is exempt.
fn find(search: &mut Search, reserves: &mut Reserves, item: usize) -> bool {
    let id = search.solution.items[item].id;
    let arrival = reserves.resident(id).map(|resident| resident.arrival).filter(|&bin| bin != BinId::NONE);
    let likely = Vec::from_iter(arrival.into_iter().chain(spares(search, reserves, item)));
    let standby = reserves.after_the_loss_of(id, |aftermath| {
        let likely = likely.into_iter().chain(probes(search, id)).find(|&bin| aftermath.admits(bin));
        let host = likely.or_else(|| tightest(search, aftermath, item));
        host.map(Standby::On).or_else(|| aftermath.is_exempt().then_some(Standby::Exempt))
    });
    search.budget.spend(4000);
    standby.flatten().map(|standby| reserves.set_standby(id, standby)).is_some()
}

/// Empty hosts with room for `item` that are the last to be taken. Of a kind, the last that has guests comes first.
fn spares(search: &Search, reserves: &Reserves, item: usize) -> Vec<BinId> {
    let solution = &*search.solution;
    let sorts = solution.vacancies.fitting(&solution.float_sizes(item));
    let mut bins = Vec::new();
    for offering in
        sorts.into_iter().rev().take(tuning::TRIES).filter_map(|sort| solution.vacancies.last_twin(sort))
    {
        let row = &solution.offerings[offering].row;
        bins.push(BinId(*row.bins().end()));
        if row.host.is_kind()
            && let Some(blank) = reserves.last_blank(row)
        {
            bins.extend([BinId(blank.0 + 1), blank]);
        }
    }
    bins
}

/// A few hosts that a hash of `id` picks. Of a kind, it picks among the first, which are those in use.
fn probes<'s>(search: &'s Search, id: ItemId) -> impl Iterator<Item = BinId> + 's {
    let solution = &*search.solution;
    (0..2 * tuning::SHORTLIST as u64).map(move |turn| {
        let hash = fingerprint(&(id, turn));
        let row = &solution.offerings[hash as usize % solution.offerings.len()].row;
        BinId(row.bins().start() + (hash >> 32) % row.bin_count().min(solution.totals.hosts).max(1))
    })
}

/// Of all hosts, the one on which `item` adds the least waste.
fn tightest(search: &mut Search, aftermath: &Aftermath, item: usize) -> Option<BinId> {
    let sizes = search.solution.float_sizes(item);
    let mut best: Option<(f32, BinId)> = None;
    for (bin, row) in aftermath.hosts() {
        search.budget.spend(300);
        let room = aftermath.room_on(bin, row);
        if room.clone().zip(&sizes).all(|(room, &size)| size <= room) {
            let waste = search.scarcity.added_waste(room, &sizes);
            if best.is_none_or(|(least, _)| waste < least) && aftermath.admits(bin) {
                best = Some((waste, bin));
            }
        }
    }
    best.map(|(_, bin)| bin)
}
