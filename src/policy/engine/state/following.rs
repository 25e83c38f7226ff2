//! The working solution is built from a packing, and then follows its events.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::{
    columns::Columns,
    entries::{ItemState, Totals, reservation_id},
    exceptions::Exceptions,
    offerings::Offering,
    solution::Solution,
    solution::Untold,
    unused::Unused,
    vacancies::Vacancies,
    waitlist::Waitlist,
};
use crate::packing::{BinId, Event, Goal, ItemId, Packing, Reserves, TopologyCounts};

impl Solution {
    pub fn new(packing: &Packing) -> Self {
        let offerings = Offering::all(packing);
        let dimensions = packing.capacity().sizes().len() + 1;
        let mean = |at: usize| {
            offerings.iter().map(|each| each.usable[at] as f32).sum::<f32>() / offerings.len().max(1) as f32
        };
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
            totals: Totals::zero(dimensions),
            waiting: Waitlist::new(dimensions),
            stranded: BTreeSet::new(),
            capacity_of_all: Vec::new(),
            mean_offering: (0..dimensions).map(mean).collect(),
            has_unlike_shapes: offerings.windows(2).any(|pair| pair[0].shape != pair[1].shape),
            has_unlike_labels: offerings.windows(2).any(|pair| pair[0].row.labels != pair[1].row.labels),
            rules: packing.rules(),
            exceptions: Exceptions::default(),
            evens: packing.goal() == Goal::Even,
            reserves: None,
            reserves_before_search: Reserves::START,
            untold: Untold::default(),
            topology: TopologyCounts::default(),
            tagged: HashMap::new(),
            cheapest: offerings.iter().map(|offering| offering.cost).min().unwrap_or(1),
            strained: BTreeSet::new(),
            unsound: packing.suspects(),
            departures: 0,
            journal: Vec::new(),
            offerings,
        };
        for offering in 0..solution.offerings.len() {
            solution.update_vacancy(offering);
        }
        solution.add_up_capacity();
        for bin in packing.closed_bins() {
            solution.set_closed(bin, true);
        }
        for (item, ..) in packing.items() {
            solution.follow_item(packing, item);
        }
        solution.honour_failures(packing, |item| packing.is_given_up(item));
        solution.reprice(packing);
        solution.reserves = Reserves::new(packing).map(Box::new);
        solution
    }

    /// Each of `events` `keeps_the_setup`. Makes what they name as it is in `packing`.
    pub fn follow(&mut self, packing: &Packing, events: &[Event]) {
        let items = events.iter().flat_map(Event::items);
        let bins = Vec::from_iter(events.iter().filter_map(Event::switched_bin));
        self.catch_up(packing, items, &bins, events.iter().any(|event| matches!(event, Event::Priced(_))));
    }

    /// The same for `items`, for whether `bins` are closed, and perhaps for the prices.
    pub(super) fn catch_up(
        &mut self,
        packing: &Packing,
        items: impl IntoIterator<Item = ItemId>,
        bins: &[BinId],
        has_other_prices: bool,
    ) {
        for &bin in bins {
            self.set_closed(bin, packing.is_closed(bin));
        }
        for item in items {
            self.follow_item(packing, item);
            self.follow_resident(packing, item);
        }
        if !bins.is_empty() {
            self.count_open_hosts(packing);
        }
        if has_other_prices || !bins.is_empty() {
            self.reprice(packing);
        }
    }

    pub(super) fn add_up_capacity(&mut self) {
        let total = |at: usize| {
            self.offerings.iter().map(|each| u128::from(each.usable[at]) * u128::from(each.count)).sum()
        };
        self.capacity_of_all = (0..self.totals.load.len()).map(total).collect();
    }

    fn count_open_hosts(&mut self, packing: &Packing) {
        let inventory = packing.inventory();
        for (offering, offer) in self.offerings.iter_mut().zip(packing.offers(&inventory).0) {
            offering.count = offer.count;
        }
        self.add_up_capacity();
    }

    /// Takes the packing's prices.
    pub fn reprice(&mut self, packing: &Packing) {
        self.scales = Offering::reprice(&mut self.offerings, packing).map(Into::into);
        for host in &mut self.hosts {
            host.weight = 0;
        }
        self.totals.weight = 0;
        let mut weights = HashMap::new();
        for &item in self.item_places.values() {
            let state = &self.items[item];
            let weight = *weights.entry(state.class).or_insert_with(|| self.weigh(&state.demand));
            if let Some(host) = state.host {
                self.hosts[host].weight += weight;
            }
            self.items[item].weight = weight;
            self.totals.weight += u128::from(weight);
        }
    }

    fn start_waiting(&mut self, item: usize, packing: &Packing) {
        let ItemState { id, class, ref demand, .. } = self.items[item];
        self.waiting.add(id, class, demand);
        if packing.is_stranded(id) {
            self.stranded.insert(id);
        } else {
            self.stranded.remove(&id);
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
    fn follow_item(&mut self, packing: &Packing, id: ItemId) {
        if self.place_of(id).is_some_and(|item| self.items[item].is_leaving) {
            self.forget_with_reservations(id);
        }
        let Some((demand, bin)) = packing.demand(id).zip(packing.bin_of(id)) else { return self.forget(id) };
        let item = match self.place_of(id) {
            Some(item) if self.items[item].demand == demand => item,
            _ => {
                self.forget(id);
                self.add(id, demand)
            }
        };
        let home = (bin != BinId::NONE).then(|| self.host_of(bin));
        let is_leaving = packing.planned_for(id).next().is_some();
        if self.items[item].host != home || is_leaving {
            self.relocate(item, None);
            self.items[item].is_leaving = is_leaving;
            self.items[item].is_stopping = packing.planned_for(id).any(|step| step.is_stop());
            self.relocate(item, home);
        }
        self.items[item].home = home;
        self.items[item].move_history = packing.move_history_of(id);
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

    fn forget_with_reservations(&mut self, id: ItemId) {
        let mut leg = 0;
        while self.place_of(reservation_id(id, leg)).is_some() {
            self.forget(reservation_id(id, leg));
            leg += 1;
        }
        self.forget(id);
    }

    fn add_reservations(&mut self, packing: &Packing, item: usize) {
        let id = self.items[item].id;
        let source = self.items[item].host.map(|host| self.hosts[host].offering);
        for (step, leg) in packing.planned_for(id).filter(|step| !packing.inventory_lacks(step.to)).zip(0..) {
            let reservation = self.add(reservation_id(id, leg), self.items[item].demand.clone());
            let host = Some(self.host_of(step.to));
            let state = &mut self.items[reservation];
            state.home = host;
            state.is_fixed = true;
            state.source = source;
            self.relocate(reservation, host);
        }
    }
}
