//! A fleet as a search works on it: plain arrays, in which a move is quick to make and to take back.
//!
//! Where moves are confirmed, each planned move has a *reservation*: a fixed copy of its item on its target. So
//! whatever a search does fits at every moment of the plan.
//!
//! Hosts and items are known here by their places in those arrays. The places depend on the history, and
//! a restart must change no decision. So every tie is broken by an id, and never by a place.

use std::{collections::BTreeSet, sync::Arc};

use hashbrown::{HashMap, HashSet};

use super::{columns::Columns, offerings::Offering, vacancies::Vacancies, waitlist::Waitlist};
use crate::{
    packing::{
        BinId, Census, Demand, HostView, ItemId, Obstacle, Packing, Parts, Rivals, Rules, Scales, Travels,
        Word, each_fits, fingerprint,
    },
    policy::engine::state::unused::Unused,
};

/// A host that is in use or closed, or once was.
#[derive(Clone, Debug)]
pub struct HostState {
    pub bin: BinId,
    pub offering: usize,
    pub load: Parts,
    /// By rising id.
    pub items: Vec<usize>,
    /// How many of them cannot move.
    pub fixed: u32,
    /// How many are planned to leave.
    leaving: u32,
    /// Their total weight under the prices.
    pub weight: u64,
    pub is_closed: bool,
    is_strained: bool,
}

#[derive(Clone, Debug)]
pub struct ItemState {
    pub id: ItemId,
    pub demand: Demand,
    /// The same for items that can take each other's places.
    pub class: u64,
    /// Under the prices, and scaled down so that any number can be added up.
    pub weight: u64,
    pub host: Option<usize>,
    /// Where the log has it. An item that is new or waits has no home, and so moves at no cost.
    pub home: Option<usize>,
    pub is_fixed: bool,
    pub travels: Travels,
    is_leaving: bool,
    /// For a reservation, the offering of the host that its item is on, unless it is to restart.
    source: Option<usize>,
}

/// No item has so high an id. The bits below it tell which of an item's planned moves a reservation is for.
const RESERVATION: u64 = 1 << 63;
const LEG_SHIFT: u32 = 48;

fn reservation_id(ItemId(item): ItemId, leg: u64) -> ItemId {
    ItemId(RESERVATION | leg << LEG_SHIFT | item)
}

impl ItemState {
    pub fn is_a_reservation(&self) -> bool {
        self.id.0 & RESERVATION != 0
    }

    /// Its id, or that of the item whose reservation it is.
    pub fn own_id(&self) -> ItemId {
        ItemId(if self.is_a_reservation() { self.id.0 % (1 << LEG_SHIFT) } else { self.id.0 })
    }
}

impl HostState {
    /// Whether all its items are planned to leave. It then takes nothing.
    pub fn is_being_emptied(&self) -> bool {
        self.leaving as usize == self.items.len()
    }
}

/// A moment that the solution can go back to.
#[derive(Clone, Copy)]
pub struct Mark(usize);

#[derive(Clone, Debug)]
pub struct Solution {
    pub offerings: Vec<Offering>,
    pub hosts: Vec<HostState>,
    pub items: Vec<ItemState>,
    host_places: HashMap<BinId, usize>,
    item_places: HashMap<ItemId, usize>,
    /// The places of items that are gone.
    free_places: Vec<usize>,
    /// For each host that is in use and open, its room.
    pub rooms: Columns,
    pub vacancies: Vacancies,
    unused: Unused,
    scales: Option<Arc<Scales>>,
    pub totals: Totals,
    pub waiting: Waitlist,
    /// Those among them whose host was lost.
    pub stranded: BTreeSet<ItemId>,
    /// What may be filled of all hosts that are not closed, in each dimension.
    pub capacity_of_all: Vec<u128>,
    /// Whether the hosts differ in what they offer or cost, and whether they do in their labels.
    has_unlike_shapes: bool,
    has_unlike_labels: bool,
    pub rules: Arc<Rules>,
    /// It knows the hosts by their places.
    census: Census,
    /// The items that have each tag, while a rule counts across hosts.
    pub tagged: HashMap<Word, HashSet<usize>>,
    /// The least that a host costs.
    pub cheapest: u64,
    /// The hosts that hold more than may be filled, or hold anything although they are closed.
    strained: BTreeSet<BinId>,
    /// The hosts that the packing has as unsound. It is read anew before each search, and never kept up here.
    pub unsound: Arc<[BinId]>,
    /// Each item that was lifted or put since the last commit, with where it was before.
    journal: Vec<(usize, Option<usize>)>,
}

#[derive(Clone, Debug, Default)]
pub struct Totals {
    /// The hosts in use: how many, their cost, and what may be filled of each dimension.
    pub hosts: u64,
    pub cost: u128,
    pub capacity: Vec<u128>,
    /// What they hold.
    pub load: Vec<u128>,
    /// What all items take, whether they are placed or not, and their weight.
    pub demand: Vec<u128>,
    pub weight: u128,
    /// The items that have needs.
    pub needy: u64,
}

fn add_to(totals: &mut [u128], amounts: &[u64], sign: i128) {
    totals
        .iter_mut()
        .zip(amounts)
        .for_each(|(total, &amount)| *total = total.wrapping_add_signed(sign * i128::from(amount)));
}

impl Solution {
    pub fn new(packing: &Packing) -> Self {
        let (offerings, dimensions) = (Offering::all(packing), packing.capacity().sizes().len() + 1);
        let zeros = vec![0; dimensions];
        let mut solution = Self {
            hosts: Vec::new(),
            items: Vec::with_capacity(packing.item_count() as usize),
            host_places: HashMap::new(),
            item_places: HashMap::with_capacity(packing.item_count() as usize),
            free_places: Vec::new(),
            rooms: Columns::new(dimensions),
            vacancies: Vacancies::new(&offerings, dimensions),
            unused: Unused::default(),
            scales: None,
            totals: Totals {
                capacity: zeros.clone(),
                load: zeros.clone(),
                demand: zeros,
                ..Totals::default()
            },
            waiting: Waitlist::new(dimensions),
            stranded: BTreeSet::new(),
            capacity_of_all: Vec::new(),
            has_unlike_shapes: offerings.windows(2).any(|pair| pair[0].shape != pair[1].shape),
            has_unlike_labels: offerings.windows(2).any(|pair| pair[0].row.labels != pair[1].row.labels),
            rules: packing.rules(),
            census: Census::default(),
            tagged: HashMap::new(),
            cheapest: offerings.iter().map(|offering| offering.cost).min().unwrap_or(1),
            strained: BTreeSet::new(),
            unsound: packing.maybe_unsound(),
            journal: Vec::new(),
            offerings,
        };
        (0..solution.offerings.len()).for_each(|offering| solution.update_vacancy(offering));
        solution.add_up_capacity();
        packing.closed_bins().for_each(|bin| solution.set_closed(bin, true));
        packing.items().for_each(|(item, ..)| solution.follow(packing, item));
        solution.honour_failures(packing, |item| packing.is_given_up(item));
        solution.reprice(packing);
        solution
    }

    /// Whether it matters to the cost which hosts are taken.
    pub fn is_mixed(&self) -> bool {
        self.has_unlike_shapes || (self.has_unlike_labels && self.totals.needy > 0)
    }

    /// Whether any rule or need restricts where items go.
    pub fn has_rules(&self) -> bool {
        !self.rules.is_empty() || self.totals.needy > 0
    }

    /// Whether a rule counts across hosts.
    pub fn has_domains(&self) -> bool {
        self.rules.scopes().len() > 0
    }

    /// Whether a kind that is as good and no dearer takes `item`.
    pub fn is_beaten(&self, offering: usize, item: usize) -> bool {
        let is_plain = self.items[item].demand.traits.is_empty();
        self.offerings[offering]
            .beaten_by
            .is_some_and(|other| is_plain || self.admit_to_vacant(other, item).is_ok())
    }

    fn add_up_capacity(&mut self) {
        let total = |at: usize| {
            self.offerings.iter().map(|each| u128::from(each.usable[at]) * u128::from(each.count)).sum()
        };
        self.capacity_of_all = (0..self.totals.load.len()).map(total).collect();
    }

    /// Counts the open hosts again, once bins have been closed or reopened.
    pub fn recount(&mut self, packing: &Packing) {
        let inventory = packing.inventory();
        self.offerings
            .iter_mut()
            .zip(packing.offers(&inventory).0)
            .for_each(|(offering, offer)| offering.count = offer.count);
        self.add_up_capacity();
    }

    /// Takes the packing's prices.
    pub fn reprice(&mut self, packing: &Packing) {
        self.scales = Offering::reprice(&mut self.offerings, packing).map(Into::into);
        let (mut weights, places) = (HashMap::new(), Vec::from_iter(self.item_places.values().copied()));
        self.hosts.iter_mut().for_each(|host| host.weight = 0);
        self.totals.weight = 0;
        for item in places {
            let weight = *weights
                .entry(self.items[item].class)
                .or_insert_with(|| self.weigh(&self.items[item].demand));
            self.items[item].weight = weight;
            self.totals.weight += u128::from(weight);
            self.items[item].host.into_iter().for_each(|host| self.hosts[host].weight += weight);
        }
    }

    /// A host holds at most 2^62, and this leaves room for a million times that.
    fn weigh(&self, demand: &Demand) -> u64 {
        self.scales.as_ref().map_or(0, |scales| scales.weigh(demand) >> 20)
    }

    pub fn host_of(&mut self, bin: BinId) -> usize {
        *self.host_places.entry(bin).or_insert_with(|| {
            let offering = self.offerings.partition_point(|offering| offering.row.id <= bin) - 1;
            let load = Parts::from_elem(0, self.totals.load.len());
            self.rooms.add(self.hosts.len(), fingerprint(&bin) as u32);
            self.hosts.push(HostState {
                bin,
                offering,
                load,
                items: Vec::new(),
                fixed: 0,
                leaving: 0,
                weight: 0,
                is_closed: false,
                is_strained: false,
            });
            self.hosts.len() - 1
        })
    }

    /// None unless all exist.
    pub fn hosts_of<const N: usize>(&mut self, bins: [BinId; N]) -> Option<[usize; N]> {
        let exists = |bin: &BinId| {
            let after = self.offerings.partition_point(|offering| offering.row.id <= *bin);
            self.offerings[..after].last().is_some_and(|offering| offering.row.bins().contains(&bin.0))
        };
        bins.iter().all(exists).then(|| bins.map(|bin| self.host_of(bin)))
    }

    /// An empty host of the first of `offerings` that has one.
    pub fn vacant_among(&mut self, offerings: &[usize]) -> Option<usize> {
        let offering =
            offerings.iter().copied().find(|&offering| self.vacancies.has_a_host_left(offering))?;
        let bin = self.vacant_bin(offering)?;
        Some(self.host_of(bin))
    }

    /// Whether a host of `offering` could take `item`, if other items were out of its way.
    pub fn suits(&self, offering: usize, item: usize) -> bool {
        let (Demand { amounts, traits }, offering) = (&self.items[item].demand, &self.offerings[offering]);
        each_fits(amounts, &offering.usable) && traits.unmet_need(&offering.row).is_none()
    }

    pub fn place_of(&self, item: ItemId) -> Option<usize> {
        self.item_places.get(&item).copied()
    }

    /// By rising id.
    pub fn all_items(&self) -> Vec<usize> {
        let mut items: Vec<usize> = self.item_places.values().copied().collect();
        items.sort_unstable_by_key(|&item| self.items[item].id);
        items
    }

    /// The hosts in use, in no order that may matter.
    pub fn hosts_in_use(&self) -> impl Iterator<Item = (usize, &HostState)> {
        self.hosts.iter().enumerate().filter(|(_, host)| !host.items.is_empty())
    }

    pub fn cost_of(&self, host: usize) -> u64 {
        self.offerings[self.hosts[host].offering].cost
    }

    /// The first host of `offering` that is neither in use nor closed.
    pub fn vacant_bin(&self, offering: usize) -> Option<BinId> {
        let bins = self.offerings[offering].row.bins();
        Some(self.unused.first_from(BinId(*bins.start()))).filter(|bin| bins.contains(&bin.0))
    }

    fn update_vacancy(&mut self, offering: usize) {
        let has_a_host_left = self.vacant_bin(offering).is_some();
        self.vacancies.set(offering, &self.offerings[offering].usable, has_a_host_left);
    }

    fn update_room(&mut self, at: usize) {
        let host = &self.hosts[at];
        let room = |(&limit, &load): (&u64, &u64)| (limit as i64 - load as i64) as f32;
        if host.is_closed || host.is_being_emptied() {
            self.rooms.shut(at);
        } else {
            self.rooms.set(at, self.offerings[host.offering].usable.iter().zip(&host.load).map(room));
        }
    }

    fn update_strain(&mut self, at: usize) {
        let host = &mut self.hosts[at];
        let is_over_its_limits = !each_fits(&host.load, &self.offerings[host.offering].usable);
        let is_strained = is_over_its_limits || (host.is_closed && !host.items.is_empty());
        if host.is_strained == is_strained {
            return;
        }
        host.is_strained = is_strained;
        if is_strained {
            self.strained.insert(host.bin);
        } else {
            self.strained.remove(&host.bin);
        }
    }

    /// The hosts that may hold what they should not, by rising id. No other does.
    pub fn suspects(&self) -> BTreeSet<BinId> {
        self.strained.iter().chain(self.unsound.iter()).copied().collect()
    }

    /// Notes that a host is no longer vacant, or that it is again.
    fn set_taken(&mut self, host: usize, is_taken: bool) {
        let HostState { bin, offering, .. } = self.hosts[host];
        if is_taken {
            self.unused.take(bin)
        } else {
            self.unused.give_back(bin)
        }
        self.update_vacancy(offering);
    }

    pub fn set_closed(&mut self, bin: BinId, is_closed: bool) {
        let host = self.host_of(bin);
        if std::mem::replace(&mut self.hosts[host].is_closed, is_closed) != is_closed
            && self.hosts[host].items.is_empty()
        {
            self.set_taken(host, is_closed);
        }
        self.update_room(host);
        self.update_strain(host);
    }

    /// Notes that a host has come into use, or with -1 gone out of it.
    fn count_use(&mut self, host: usize, sign: i128) {
        let offering = &self.offerings[self.hosts[host].offering];
        self.totals.hosts = self.totals.hosts.wrapping_add_signed(sign as i64);
        self.totals.cost = self.totals.cost.wrapping_add_signed(sign * i128::from(offering.cost));
        add_to(&mut self.totals.capacity, &offering.usable, sign);
        if !self.hosts[host].is_closed {
            self.set_taken(host, sign > 0);
        }
    }

    /// Adds an item to its host's load, or with -1 takes it off.
    fn count_load(&mut self, item: usize, at: usize, sign: i64) {
        let (state, host) = (&self.items[item], &mut self.hosts[at]);
        let place = host.items.partition_point(|&other| self.items[other].id < state.id);
        if sign > 0 {
            host.items.insert(place, item)
        } else {
            _ = host.items.remove(place)
        }
        for (load, &amount) in host.load.iter_mut().zip(&state.demand.amounts) {
            *load = load.wrapping_add_signed(sign * amount as i64);
        }
        host.fixed = host.fixed.wrapping_add_signed(sign as i32 * i32::from(state.is_fixed));
        host.leaving = host.leaving.wrapping_add_signed(sign as i32 * i32::from(state.is_leaving));
        host.weight = host.weight.wrapping_add_signed(sign * state.weight as i64);
        add_to(&mut self.totals.load, &state.demand.amounts, sign.into());
        let tags = state.demand.traits.tag_words();
        if !tags.is_empty() && !self.rules.is_empty() {
            self.census.count_on_host(at as u64, tags, sign as i32);
            // In a domain that its item does not leave, a reservation does not count.
            let (row, source) =
                (&self.offerings[host.offering].row, state.source.map(|at| &self.offerings[at].row));
            let entered = self
                .rules
                .scopes()
                .filter(|&label| source.is_none_or(|source| source.value_of(label) != row.value_of(label)));
            self.census.count_in_domains(entered, row, tags, sign as i32);
        }
        if host.items.len() == usize::from(sign > 0) {
            self.count_use(at, sign.into());
        }
        self.update_room(at);
        self.update_strain(at);
    }

    fn relocate(&mut self, item: usize, to: Option<usize>) -> Option<usize> {
        let from = std::mem::replace(&mut self.items[item].host, to);
        from.into_iter().for_each(|host| self.count_load(item, host, -1));
        to.into_iter().for_each(|host| self.count_load(item, host, 1));
        from
    }

    /// Puts an item on a host, or with None lifts it off its own. The caller has asked `admit`.
    pub fn shift(&mut self, item: usize, to: Option<usize>) {
        let from = self.relocate(item, to);
        self.journal.push((item, from));
    }

    /// Moves an item to `host`, if that admits it. Otherwise the item stays.
    pub fn try_move(&mut self, item: usize, host: usize) -> Result<(), Obstacle> {
        let mark = self.mark();
        self.shift(item, None);
        self.admit(host, item).inspect_err(|_| self.rewind(mark)).map(|()| self.shift(item, Some(host)))
    }

    pub fn view(&self, host: usize) -> HostView<'_> {
        let HostState { offering, ref load, is_closed, .. } = self.hosts[host];
        let Offering { row, usable, .. } = &self.offerings[offering];
        HostView {
            row,
            limits: usable,
            load,
            is_closed,
            rules: &self.rules,
            census: &self.census,
            number: Some(host as u64),
        }
    }

    /// Whether `host` takes an item that is on none.
    #[inline]
    pub fn admit(&self, host: usize, item: usize) -> Result<(), Obstacle> {
        self.view(host).admit(&self.items[item].demand)
    }

    /// The items whose leaving would help `item` against `obstacle` on `host`, in no order that may matter.
    pub fn rivals(&self, host: usize, item: usize, obstacle: Obstacle) -> Vec<usize> {
        let neighbours = self.hosts[host].items.iter().copied();
        let demand = |other: usize| &self.items[other].demand;
        match self.view(host).rivals(obstacle, demand(item)) {
            None => Vec::new(),
            Some(Rivals::Taking(dimension)) => {
                neighbours.filter(|&other| demand(other).amounts[dimension] > 0).collect()
            }
            Some(Rivals::Tagged { tags, per: Word::NONE }) => {
                let has_one =
                    |&other: &usize| demand(other).traits.tag_words().iter().any(|tag| tags.contains(tag));
                neighbours.filter(has_one).collect()
            }
            Some(Rivals::Tagged { tags, per }) => {
                let domain_of = |host: usize| self.view(host).row.value_of(per);
                let is_near = |&other: &usize| self.items[other].host.map(domain_of) == Some(domain_of(host));
                tags.iter()
                    .filter_map(|tag| self.tagged.get(tag))
                    .flatten()
                    .copied()
                    .filter(is_near)
                    .collect()
            }
        }
    }

    /// An empty host of `offering`.
    pub fn vacant_view(&self, offering: usize) -> HostView<'_> {
        const EMPTY: [u64; crate::packing::RESOURCES_MAX + 1] = [0; _];
        let Offering { row, usable, .. } = &self.offerings[offering];
        let (rules, census) = (&*self.rules, &self.census);
        HostView { row, limits: usable, load: &EMPTY, is_closed: false, rules, census, number: None }
    }

    pub fn admit_to_vacant(&self, offering: usize, item: usize) -> Result<(), Obstacle> {
        self.vacant_view(offering).admit(&self.items[item].demand)
    }

    pub fn mark(&self) -> Mark {
        Mark(self.journal.len())
    }

    pub fn rewind(&mut self, Mark(len): Mark) {
        for (item, host) in self.journal.split_off(len).into_iter().rev() {
            self.relocate(item, host);
        }
    }

    /// The moment of the last commit.
    pub const START: Mark = Mark(0);

    /// Each item that was shifted since `mark`, with where it was then, in the order of their first shifts.
    pub fn shifted_since(&self, Mark(len): Mark) -> Vec<(usize, Option<usize>)> {
        let mut seen = HashSet::new();
        self.journal[len..].iter().copied().filter(|&(item, _)| seen.insert(item)).collect()
    }

    /// Keeps only what it takes to go back to the start. No other mark holds after it.
    pub fn compact_journal(&mut self) {
        self.journal = self.shifted_since(Self::START);
    }

    /// Nothing before this can be taken back.
    pub fn forget_journal(&mut self) {
        self.journal.clear();
    }

    /// Adds an item that is on no host.
    pub fn add(&mut self, id: ItemId, demand: Demand) -> usize {
        let (class, weight) = (fingerprint(&demand), self.weigh(&demand));
        add_to(&mut self.totals.demand, &demand.amounts, 1);
        self.totals.weight += u128::from(weight);
        let state = ItemState {
            id,
            demand,
            class,
            weight,
            host: None,
            home: None,
            is_fixed: false,
            travels: Travels::default(),
            is_leaving: false,
            source: None,
        };
        let item = self.free_places.pop().unwrap_or(self.items.len());
        if item < self.items.len() {
            self.items[item] = state
        } else {
            self.items.push(state)
        }
        self.item_places.insert(id, item);
        self.count_traits(item, true);
        item
    }

    pub fn forget(&mut self, id: ItemId) {
        let Some(item) = self.item_places.remove(&id) else { return };
        self.stop_waiting(item);
        self.relocate(item, None);
        add_to(&mut self.totals.demand, &self.items[item].demand.amounts, -1);
        self.totals.weight -= u128::from(self.items[item].weight);
        self.count_traits(item, false);
        self.free_places.push(item);
    }

    /// Notes that an item has come, or gone.
    fn count_traits(&mut self, item: usize, has_come: bool) {
        let traits = &self.items[item].demand.traits;
        let needy = u64::from(!traits.needs().is_empty());
        self.totals.needy = if has_come { self.totals.needy + needy } else { self.totals.needy - needy };
        for &tag in traits.tag_words().iter().filter(|_| self.rules.scopes().len() > 0) {
            let items = self.tagged.entry(tag).or_default();
            if has_come {
                items.insert(item);
            } else if items.remove(&item) && items.is_empty() {
                self.tagged.remove(&tag);
            }
        }
    }

    fn start_waiting(&mut self, item: usize, packing: &Packing) {
        let ItemState { id, class, .. } = self.items[item];
        self.waiting.add(id, class, &self.items[item].demand);
        if packing.is_stranded(id) {
            self.stranded.insert(id);
        }
    }

    fn stop_waiting(&mut self, item: usize) {
        let ItemState { id, class, .. } = self.items[item];
        self.waiting.remove(id, class, &self.items[item].demand);
        self.stranded.remove(&id);
    }

    /// Lets an item that is on a host ask for something else there.
    pub fn set_demand(&mut self, item: usize, demand: Demand) {
        let ItemState { id, host, home, is_fixed, .. } = self.items[item];
        self.forget(id);
        assert_eq!(self.add(id, demand), item, "the place that was freed last is used first");
        (self.items[item].home, self.items[item].is_fixed) = (home, is_fixed);
        self.relocate(item, host);
    }

    pub fn set_fixed(&mut self, item: usize, is_fixed: bool) {
        let was_fixed = std::mem::replace(&mut self.items[item].is_fixed, is_fixed);
        if let Some(host) = self.items[item].host {
            self.hosts[host].fixed = self.hosts[host].fixed + u32::from(is_fixed) - u32::from(was_fixed);
        }
    }

    /// Fixes those of the items whose last move has failed that are to be `left_alone`, and frees the others.
    pub fn honour_failures(&mut self, packing: &Packing, left_alone: impl Fn(ItemId) -> bool) {
        for id in packing.failed_items() {
            let Some(item) = self.place_of(id).filter(|&item| !self.items[item].is_leaving) else { continue };
            match self.items[item].home {
                Some(_) => self.set_fixed(item, packing.is_pinned(id) || left_alone(id)),
                None if left_alone(id) => self.stop_waiting(item),
                None => self.start_waiting(item, packing),
            }
        }
    }

    /// Makes an item what it is in `packing`, which may no longer have it.
    pub fn follow(&mut self, packing: &Packing, id: ItemId) {
        if self.place_of(id).is_some_and(|item| self.items[item].is_leaving) {
            let reservations: Vec<ItemId> = (0..)
                .map(|leg| reservation_id(id, leg))
                .take_while(|&reservation| self.place_of(reservation).is_some())
                .collect();
            reservations.into_iter().chain([id]).for_each(|each| self.forget(each));
        }
        let Some((demand, bin)) = packing.demand(id).zip(packing.bin_of(id)) else { return self.forget(id) };
        let item = self.place_of(id).filter(|&item| self.items[item].demand == demand).unwrap_or_else(|| {
            self.forget(id);
            self.add(id, demand)
        });
        let (home, is_leaving) =
            ((bin != BinId::NONE).then(|| self.host_of(bin)), packing.planned_for(id).next().is_some());
        if self.items[item].host != home || is_leaving {
            self.relocate(item, None);
            self.items[item].is_leaving = is_leaving;
            self.relocate(item, home);
        }
        (self.items[item].home, self.items[item].travels) = (home, packing.travels_of(id));
        self.set_fixed(item, is_leaving || (home.is_some() && packing.is_pinned(id)));
        if home.is_none() && !is_leaving {
            self.start_waiting(item, packing);
        } else {
            self.stop_waiting(item);
        }
        if is_leaving {
            self.add_reservations(packing, item);
        }
    }

    fn add_reservations(&mut self, packing: &Packing, item: usize) {
        let (id, source) = (self.items[item].id, self.items[item].host.map(|host| self.hosts[host].offering));
        for (step, leg) in packing.planned_for(id).filter(|step| !packing.inventory_lacks(step.to)).zip(0..) {
            let (reservation, host) = (
                self.add(reservation_id(id, leg), self.items[item].demand.clone()),
                Some(self.host_of(step.to)),
            );
            self.items[reservation] =
                ItemState { home: host, is_fixed: true, source, ..self.items[reservation].clone() };
            self.relocate(reservation, host);
        }
    }

    /// Whether a move in flight may yet mend `host`, or is what makes it look unsound.
    pub fn awaits_a_move(&self, host: usize) -> bool {
        let is_moving = |&item: &usize| self.items[item].is_leaving || self.items[item].is_a_reservation();
        let items = &self.hosts[host].items;
        let tags = items.iter().flat_map(|&item| self.items[item].demand.traits.tag_words());
        let mut rivals =
            tags.flat_map(|&tag| self.rules.freed_by(tag)).filter_map(|tag| self.tagged.get(&tag)).flatten();
        items.iter().any(is_moving) || rivals.any(is_moving)
    }
}
