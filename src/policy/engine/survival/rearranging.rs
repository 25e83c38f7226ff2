//! Where an item finds no standby, the guests from its domain are packed anew: the largest first, each where it fits
//! best, and with some backtracking. On a small fleet that tries every way.

use crate::{
    packing::{BinId, Domain, ItemId, Reserves, Row, Standby, fingerprint},
    policy::{
        SOUND,
        engine::{search::Search, state::Floats, tuning},
    },
};

/// Of a large domain so many guests offer enough choice, and a small search may take back as many steps.
const GUESTS_MAX: usize = 4 * tuning::SAMPLE;

/// What makes a host good for a guest.
#[derive(Clone, Copy, PartialEq)]
enum Fit {
    LeastWaste,
    /// The room that is left should have the shape of the guests that are still to come.
    Aligned,
    /// A group needs the roomiest host, since the rest of it must follow.
    Roomiest,
}

struct Rearrangement<'s, 'a> {
    search: &'s mut Search<'a>,
    reserves: &'s mut Reserves,
    domain: Domain,
    /// Each with its room.
    hosts: Vec<(BinId, Row, Floats)>,
    fit: Fit,
    steps_left: usize,
}

/// Whether the hosts outside `domain` have room for `items` in total.
pub(super) fn has_room_in_total(
    search: &mut Search,
    reserves: &Reserves,
    domain: Domain,
    items: &[usize],
) -> bool {
    let mut lacking = vec![0.0; search.solution.totals.load.len()];
    for &item in items {
        for (total, size) in lacking.iter_mut().zip(search.solution.float_sizes(item)) {
            *total += f64::from(size);
        }
    }
    for (bin, row) in reserves.hosts_for(domain) {
        search.budget.spend(300);
        for (total, room) in lacking.iter_mut().zip(reserves.room_after_losing(domain, bin, row)) {
            *total -= f64::from(room.max(0.0));
        }
    }
    lacking.iter().all(|&total| total <= 0.0)
}

/// Gives standbys to all of `at_risk`, which are of `domain`, or to none. Tells which.
pub(super) fn rearrange(
    search: &mut Search,
    reserves: &mut Reserves,
    domain: Domain,
    at_risk: &[usize],
) -> bool {
    if search.budget.is_spent() || !has_room_in_total(search, reserves, domain, at_risk) {
        return false;
    }
    let hosts =
        Vec::from_iter(reserves.hosts_for(domain).map(|(bin, row)| (bin, row.clone(), Floats::new())));
    let guests = guests_to_lift(reserves, domain, search.solution.items[at_risk[0]].id);
    let mut pool = Vec::from_iter(guests.iter().map(|&id| search.solution.place_of(id).expect(SOUND)));
    pool.extend(at_risk);
    search.sort_largest_first(&mut pool);
    pool.sort_by_key(|&item| !reserves.is_in_a_group(&search.solution.items[item].demand));

    let start = reserves.mark();
    for &guest in &guests {
        reserves.set_standby(guest, Standby::AtRisk);
    }
    let mut rearrangement =
        Rearrangement { search, reserves, domain, hosts, fit: Fit::LeastWaste, steps_left: 0 };
    for at in 0..rearrangement.hosts.len() {
        rearrangement.measure(at);
    }
    let is_done = [Fit::LeastWaste, Fit::Aligned].into_iter().any(|fit| {
        rearrangement.fit = fit;
        rearrangement.steps_left = pool.len() + GUESTS_MAX;
        rearrangement.place(&pool)
    });
    if !is_done {
        reserves.rewind(start);
    }
    is_done
}

/// A sample that differs for each `seed`.
fn guests_to_lift(reserves: &Reserves, domain: Domain, seed: ItemId) -> Vec<ItemId> {
    let is_a_guest = |&id: &ItemId| matches!(reserves.standby_of(id), Some(Standby::On(bin)) if reserves.resident(id).is_some_and(|each| each.arrival != bin));
    let mut guests = Vec::from_iter(reserves.members_of(domain).filter(is_a_guest));
    if guests.len() > GUESTS_MAX {
        guests.sort_by_cached_key(|&id| fingerprint(&(id, seed)));
        guests.truncate(GUESTS_MAX);
    }
    guests
}

impl Rearrangement<'_, '_> {
    fn measure(&mut self, at: usize) {
        let (bin, row, room) = &mut self.hosts[at];
        *room = self.reserves.room_after_losing(self.domain, *bin, row).collect();
    }

    /// Places all of `pool` or none. It goes as deep as that is long, so the first of a long one are placed for good.
    fn place(&mut self, pool: &[usize]) -> bool {
        let start = self.reserves.mark();
        let (first, last) = pool.split_at(pool.len().saturating_sub(2 * GUESTS_MAX));
        let is_done = first.chunks(1).all(|one| self.descend(one)) && self.descend(last);
        if !is_done && !first.is_empty() {
            self.reserves.rewind(start);
            for at in 0..self.hosts.len() {
                self.measure(at);
            }
        }
        is_done
    }

    fn descend(&mut self, pool: &[usize]) -> bool {
        let Some((&item, rest)) = pool.split_first() else { return true };
        let id = self.search.solution.items[item].id;
        for at in self.choices(item) {
            if self.steps_left == 0 {
                return false;
            }
            self.steps_left -= 1;
            let mark = self.reserves.mark();
            self.reserves.set_standby(id, Standby::On(self.hosts[at].0));
            self.measure(at);
            if self.descend(rest) {
                return true;
            }
            self.reserves.rewind(mark);
            self.measure(at);
        }
        false
    }

    /// The best few hosts that admit `item`, the best first.
    fn choices(&mut self, item: usize) -> Vec<usize> {
        let state = &self.search.solution.items[item];
        let sizes = self.search.solution.float_sizes(item);
        let fit = if self.reserves.is_in_a_group(&state.demand) { Fit::Roomiest } else { self.fit };
        let has_room = |&at: &usize| self.hosts[at].2.iter().zip(&sizes).all(|(room, size)| size <= room);
        let mut scored = Vec::from_iter(
            (0..self.hosts.len()).filter(has_room).map(|at| (self.score(fit, at, &sizes), at)),
        );
        scored.sort_by(|a, b| a.0.total_cmp(&b.0));
        let hosts = &self.hosts;
        let choices = self.reserves.after_the_loss_of(state.id, |aftermath| {
            let admitted = scored.iter().map(|&(_, at)| at).filter(|&at| aftermath.admits(hosts[at].0));
            admitted.take(tuning::TRIES).collect()
        });
        self.search.budget.spend(3000 + 20 * hosts.len() + 150 * scored.len());
        choices.unwrap_or_default()
    }

    /// Less is better.
    fn score(&self, fit: Fit, at: usize, sizes: &[f32]) -> f32 {
        let scarcity = &self.search.scarcity;
        let room = &self.hosts[at].2;
        // How many hosts' worth of the usual mix it has room for.
        let reach = |taken: f32| {
            let left = room.iter().zip(sizes).map(|(room, size)| room - taken * size);
            left.zip(&scarcity.reach).map(|(left, reach)| left * reach).fold(f32::MAX, f32::min)
        };
        match fit {
            Fit::LeastWaste => scarcity.added_waste(room.iter().copied(), sizes),
            Fit::Aligned => {
                reach(0.0) - reach(1.0) + tuning::SHARE_MIN * scarcity.hosts_per_item * reach(1.0)
            }
            Fit::Roomiest => -reach(0.0),
        }
    }
}
