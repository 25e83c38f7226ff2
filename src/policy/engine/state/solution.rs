//! The working solution: hosts, items and loads in plain arrays, in which a move is quick to make and to take back.
//!
//! Where moves are confirmed, each planned move has a *reservation*: a fixed copy of its item on its target. So
//! whatever a search does fits at every moment of the plan.
//!
//! Hosts and items are known here by their places in those arrays. The places depend on the history, and
//! a restart must change no decision. So every tie is broken by an id, and never by a place.
//!
//! This file changes it. `queries` reads it, `following` keeps it in step with the packing, and `recount` checks that.

use std::{collections::BTreeSet, sync::Arc};

use hashbrown::{HashMap, HashSet};

use super::{
    columns::Columns,
    entries::{HostState, ItemState, Totals, add_to},
    exceptions::Exceptions,
    offerings::Offering,
    unused::Unused,
    vacancies::Vacancies,
    waitlist::Waitlist,
};
use crate::packing::{
    BinId, Demand, ItemId, MoveHistory, Obstacle, Parts, Reserves, ReservesMark, Rules, Scales,
    TopologyCounts, Word, each_fits, fingerprint,
};

/// What the reserves have not been told yet.
#[derive(Clone, Debug, Default)]
pub(super) struct Untold {
    pub items: HashSet<ItemId>,
    pub bins: HashSet<BinId>,
}

/// A moment that the solution can go back to.
#[derive(Clone, Copy, PartialEq)]
pub struct Mark(usize);

/// An item, and a host for it or none.
pub type Assignment = (usize, Option<usize>);

#[derive(Clone, Debug)]
pub struct Solution {
    pub offerings: Vec<Offering>,
    pub hosts: Vec<HostState>,
    pub items: Vec<ItemState>,
    pub(super) host_places: HashMap<BinId, usize>,
    pub(super) item_places: HashMap<ItemId, usize>,
    /// The places of items that are gone.
    pub(super) free_places: Vec<usize>,
    /// For each host that takes items, its room.
    pub rooms: Columns,
    pub vacancies: Vacancies,
    pub(super) unused: Unused,
    pub(super) scales: Option<Arc<Scales>>,
    pub totals: Totals,
    pub waiting: Waitlist,
    /// Those among them whose host was lost.
    pub stranded: BTreeSet<ItemId>,
    /// In each dimension: what may be filled of all hosts that are not closed, and of the mean offering.
    pub capacity_of_all: Vec<u128>,
    pub mean_offering: Vec<f32>,
    /// Whether the hosts differ in what they offer or cost, and whether they do in their labels.
    pub(super) has_unlike_shapes: bool,
    pub(super) has_unlike_labels: bool,
    pub rules: Arc<Rules>,
    pub exceptions: Exceptions,
    /// Whether the goal is an even load.
    pub evens: bool,
    /// The room that is kept for a loss, if any is. `reserving` keeps it in step.
    pub reserves: Option<Box<Reserves>>,
    pub reserves_before_search: ReservesMark,
    pub(super) untold: Untold,
    /// It knows the hosts by their places.
    pub(super) topology: TopologyCounts,
    /// The items that have each tag, while a rule reaches across hosts.
    pub(super) tagged: HashMap<Word, HashSet<usize>>,
    /// The least that a host costs.
    pub cheapest: u64,
    pub(super) strained: BTreeSet<BinId>,
    /// The hosts that the packing has as unsound, or against a soft rule. It is read anew before each search, and never kept up here.
    pub unsound: Arc<[BinId]>,
    /// How often an item has left a host.
    pub departures: u64,
    /// Each item that was lifted or put since the last commit, with where it was before.
    pub(super) journal: Vec<Assignment>,
}

impl Solution {
    /// The moment of the last commit.
    pub const START: Mark = Mark(0);

    /// The place of a host that exists. It gets one when it is first asked for.
    pub fn host_of(&mut self, bin: BinId) -> usize {
        *self.host_places.entry(bin).or_insert_with(|| {
            let offering = self.offerings.partition_point(|offering| offering.row.id <= bin) - 1;
            self.rooms.add(self.hosts.len(), fingerprint(&bin) as u32);
            self.hosts.push(HostState::empty(bin, offering, self.totals.load.len()));
            self.hosts.len() - 1
        })
    }

    /// The same for a host that may be gone.
    pub fn existing_host(&mut self, bin: BinId) -> Option<usize> {
        let after = self.offerings.partition_point(|offering| offering.row.id <= bin);
        let exists =
            self.offerings[..after].last().is_some_and(|offering| offering.row.bins().contains(&bin.0));
        exists.then(|| self.host_of(bin))
    }

    /// The first host of `offering` that is neither in use nor closed.
    pub fn vacant_bin(&self, offering: usize) -> Option<BinId> {
        let bins = self.offerings[offering].row.bins();
        Some(self.unused.first_from(BinId(*bins.start()))).filter(|bin| bins.contains(&bin.0))
    }

    /// An empty host of the first of `offerings` that has one.
    pub fn vacant_among(&mut self, offerings: &[usize]) -> Option<usize> {
        let offering =
            offerings.iter().copied().find(|&offering| self.vacancies.has_a_host_left(offering))?;
        let bin = self.vacant_bin(offering)?;
        Some(self.host_of(bin))
    }

    /// What may still be filled of `host`. It is negative where that is overfull.
    #[inline]
    pub fn room_of(&self, host: usize) -> impl Iterator<Item = f32> + Clone {
        let state = &self.hosts[host];
        self.offerings[state.offering].room_beside(&state.load)
    }

    pub(super) fn update_vacancy(&mut self, offering: usize) {
        let has_a_host_left = self.vacant_bin(offering).is_some();
        self.vacancies.set(offering, &self.offerings[offering].usable, has_a_host_left);
    }

    /// Brings up to date what follows from the load of a host.
    fn update_host(&mut self, at: usize) {
        let host = &mut self.hosts[at];
        let offering = &self.offerings[host.offering];
        if host.takes_items() {
            self.rooms.set(at, offering.room_beside(&host.load));
        } else {
            self.rooms.shut(at);
        }
        let is_strained =
            !each_fits(&host.load, &offering.usable) || (host.is_closed && !host.items.is_empty());
        if host.is_strained != is_strained {
            host.is_strained = is_strained;
            if is_strained {
                self.strained.insert(host.bin);
            } else {
                self.strained.remove(&host.bin);
            }
        }
    }

    /// Notes that a host is no longer vacant, or that it is again.
    fn set_taken(&mut self, host: usize, is_taken: bool) {
        let HostState { bin, offering, .. } = self.hosts[host];
        if is_taken {
            self.unused.take(bin);
        } else {
            self.unused.give_back(bin);
        }
        self.update_vacancy(offering);
    }

    pub fn set_closed(&mut self, bin: BinId, is_closed: bool) {
        let host = self.host_of(bin);
        let was_closed = std::mem::replace(&mut self.hosts[host].is_closed, is_closed);
        if self.reserves.is_some() {
            self.untold.bins.insert(bin);
        }
        if was_closed != is_closed && self.hosts[host].items.is_empty() {
            self.set_taken(host, is_closed);
        }
        self.update_host(host);
    }

    /// Lets so much of the hosts of each offering be filled. Gives what could be before.
    pub fn replace_usable(&mut self, mut usable: Vec<Parts>) -> Vec<Parts> {
        for (at, new) in usable.iter_mut().enumerate() {
            std::mem::swap(&mut self.offerings[at].usable, new);
            self.update_vacancy(at);
        }
        for at in 0..self.hosts.len() {
            let offering = self.hosts[at].offering;
            if !self.hosts[at].items.is_empty() {
                add_to(&mut self.totals.capacity, &usable[offering], -1);
                add_to(&mut self.totals.capacity, &self.offerings[offering].usable, 1);
            }
            self.update_host(at);
        }
        self.add_up_capacity();
        // A host that has refused an item may now take it, as after a departure.
        self.departures += 1;
        usable
    }

    /// Adds an item to the load of the host `at`, or with -1 takes it off.
    fn count_load(&mut self, item: usize, at: usize, sign: i64) {
        let state = &self.items[item];
        let host = &mut self.hosts[at];
        let place = host.items.partition_point(|&other| self.items[other].id < state.id);
        if sign > 0 {
            host.items.insert(place, item);
        } else {
            host.items.remove(place);
        }
        for (load, &amount) in host.load.iter_mut().zip(&state.demand.amounts) {
            *load = load.wrapping_add_signed(sign * amount as i64);
        }
        host.fixed = host.fixed.wrapping_add_signed(sign as i32 * i32::from(state.is_fixed));
        host.leaving = host.leaving.wrapping_add_signed(sign as i32 * i32::from(state.is_leaving));
        host.stopping = host.stopping.wrapping_add_signed(sign as i32 * i32::from(state.is_stopping));
        host.weight = host.weight.wrapping_add_signed(sign * state.weight as i64);
        add_to(&mut self.totals.load, &state.demand.amounts, sign);

        let has_changed_its_use = host.items.len() == usize::from(sign > 0);
        if has_changed_its_use {
            let offering = &self.offerings[host.offering];
            self.totals.count_host(offering.cost, &offering.usable, sign);
            if !host.is_closed {
                self.set_taken(at, sign > 0);
            }
        }
        self.count_tags(item, at, sign as i32);
        self.update_host(at);
    }

    pub(super) fn count_tags(&mut self, item: usize, host: usize, change: i32) {
        let state = &self.items[item];
        let tags = state.demand.traits.tag_words();
        if tags.is_empty() || self.rules.is_empty() {
            return;
        }
        self.topology.count_on_host(host as u64, tags, change);
        // In a domain that its item does not leave, a reservation does not count.
        let row = &self.offerings[self.hosts[host].offering].row;
        let source = state.source.map(|offering| &self.offerings[offering].row);
        let is_entered =
            |&label: &Word| source.is_none_or(|source| source.value_of(label) != row.value_of(label));
        self.topology.count_in_domains(self.rules.scopes().filter(is_entered), row, tags, change);
        // A group counts where it will be.
        if !state.is_leaving {
            self.topology.count_in_groups(&self.rules, (host as u64, row), tags, change);
        }
    }

    /// Gives the host that it had. The journal is not told.
    pub(super) fn relocate(&mut self, item: usize, to: Option<usize>) -> Option<usize> {
        let from = std::mem::replace(&mut self.items[item].host, to);
        if self.reserves.is_some() && !self.items[item].is_a_reservation() {
            self.untold.items.insert(self.items[item].id);
        }
        if let Some(host) = from {
            self.count_load(item, host, -1);
            self.departures += 1;
        }
        if let Some(host) = to {
            self.count_load(item, host, 1);
        }
        from
    }

    /// Puts an item on a host, or with None lifts it off its own. The caller has asked `admit`.
    pub fn shift(&mut self, item: usize, to: Option<usize>) {
        let from = self.relocate(item, to);
        self.journal.push((item, from));
    }

    /// Whether `host` takes an item that may be on another.
    pub fn admit_move(&mut self, item: usize, host: usize) -> Result<(), Obstacle> {
        let own = self.items[item].host;
        if own.is_none() || (own != Some(host) && !self.is_bound_across_hosts(item)) {
            return self.admit(host, item);
        }
        self.relocate(item, None);
        let admitted = self.admit(host, item);
        self.relocate(item, own);
        admitted
    }

    /// Moves an item to `host`, if that admits it. Otherwise the item stays.
    pub fn try_move(&mut self, item: usize, host: usize) -> Result<(), Obstacle> {
        self.admit_move(item, host)?;
        self.shift(item, Some(host));
        Ok(())
    }

    /// Lets the soft rules give way to `item`, or with None to no item.
    pub fn yield_to(&mut self, item: Option<usize>) {
        self.exceptions.yields_to = item;
        // A host that has refused its like may now take it, as after a departure.
        self.departures += 1;
    }

    pub fn mark(&self) -> Mark {
        Mark(self.journal.len())
    }

    pub fn rewind(&mut self, Mark(len): Mark) {
        while self.journal.len() > len
            && let Some((item, host)) = self.journal.pop()
        {
            self.relocate(item, host);
        }
    }

    /// Each item that was shifted since `mark`, with where it was then, in the order of their first shifts.
    pub fn shifted_since(&self, Mark(len): Mark) -> Vec<Assignment> {
        let shifts = &self.journal[len..];
        if shifts.len() < 2 {
            return shifts.to_vec();
        }
        let mut seen = HashSet::with_capacity(shifts.len());
        shifts.iter().copied().filter(|&(item, _)| seen.insert(item)).collect()
    }

    /// Where each item is now that was shifted since the last commit.
    pub fn ends(&self) -> Vec<Assignment> {
        self.shifted_since(Self::START).into_iter().map(|(item, _)| (item, self.items[item].host)).collect()
    }

    /// Goes back to what `ends` gave. No mark holds after it.
    pub fn restore(&mut self, ends: &[Assignment]) {
        self.rewind(Self::START);
        for &(item, host) in ends {
            self.shift(item, host);
        }
    }

    /// Keeps only what it takes to go back to the start. No other mark holds after it.
    pub fn compact_journal(&mut self) {
        self.journal = self.shifted_since(Self::START);
    }

    /// Nothing before this can be taken back.
    pub fn forget_journal(&mut self) {
        self.journal.clear();
    }

    /// A host holds at most 2^62, and this leaves room for a million times that.
    pub(super) fn weigh(&self, demand: &Demand) -> u64 {
        self.scales.as_ref().map_or(0, |scales| scales.weigh(demand) >> 20)
    }

    /// Adds an item that is on no host.
    pub fn add(&mut self, id: ItemId, demand: Demand) -> usize {
        let state = ItemState {
            id,
            class: fingerprint(&demand),
            weight: self.weigh(&demand),
            demand,
            host: None,
            home: None,
            is_fixed: false,
            move_history: MoveHistory::default(),
            is_leaving: false,
            is_stopping: false,
            source: None,
        };
        self.totals.count_item(&state, 1);
        let item = self.free_places.pop().unwrap_or(self.items.len());
        if self.has_rules_across_hosts() {
            for &tag in state.demand.traits.tag_words() {
                self.tagged.entry(tag).or_default().insert(item);
            }
        }
        if item < self.items.len() {
            self.items[item] = state;
        } else {
            self.items.push(state);
        }
        self.item_places.insert(id, item);
        item
    }

    pub fn forget(&mut self, id: ItemId) {
        let Some(item) = self.item_places.remove(&id) else { return };
        self.stop_waiting(item);
        self.relocate(item, None);
        self.totals.count_item(&self.items[item], -1);
        for tag in self.items[item].demand.traits.tag_words() {
            if self.tagged.get_mut(tag).is_some_and(|items| items.remove(&item) && items.is_empty()) {
                self.tagged.remove(tag);
            }
        }
        self.free_places.push(item);
    }

    pub(super) fn stop_waiting(&mut self, item: usize) {
        let ItemState { id, class, ref demand, .. } = self.items[item];
        self.waiting.remove(id, class, demand);
        self.stranded.remove(&id);
    }

    /// Lets an item that is on a host ask for something else there.
    pub fn set_demand(&mut self, item: usize, demand: Demand) {
        let ItemState { id, host, home, is_fixed, .. } = self.items[item];
        self.forget(id);
        assert_eq!(self.add(id, demand), item, "the place that was freed last is used first");
        self.items[item].home = home;
        self.items[item].is_fixed = is_fixed;
        self.relocate(item, host);
    }

    pub fn set_fixed(&mut self, item: usize, is_fixed: bool) {
        let was_fixed = std::mem::replace(&mut self.items[item].is_fixed, is_fixed);
        if let Some(host) = self.items[item].host {
            self.hosts[host].fixed = self.hosts[host].fixed + u32::from(is_fixed) - u32::from(was_fixed);
        }
    }
}
