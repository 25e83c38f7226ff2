//! The reserves as a packing states them.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::{Reserves, Resident};
use crate::packing::{BinId, Event, ItemId, Packing, Standby, TopologyCounts, Violation};

impl Resident {
    /// None if `item` is gone, or takes no room.
    pub fn of(packing: &Packing, item: ItemId) -> Option<Self> {
        let flight = packing.flight_of(item);
        let resident = Self {
            demand: packing.demand(item)?,
            bin: packing.bin_of(item)?,
            arrival: flight.map_or(BinId::NONE, |flight| flight.step.to),
            is_held: flight.is_some() || packing.is_pinned(item),
        };
        (resident.bin != BinId::NONE || resident.arrival != BinId::NONE).then_some(resident)
    }
}

impl Reserves {
    /// With those of the logged standbys that are valid. Any other item is newly at risk. None if no loss is provided for.
    pub fn new(packing: &Packing) -> Option<Self> {
        let mut reserves = Self {
            label: packing.survived_label()?,
            inventory: packing.inventory(),
            rules: packing.rules(),
            dimensions: packing.capacity().sizes().len() + 1,
            gives_hosts_back: packing.fleet()?.gives_hosts_back,
            entries: HashMap::new(),
            books: HashMap::new(),
            topology: TopologyCounts::default(),
            tagged: BTreeSet::new(),
            members: HashMap::new(),
            arriving: BTreeSet::new(),
            exempt: BTreeSet::new(),
            at_risk: BTreeSet::new(),
            newly_at_risk: BTreeSet::new(),
            doubted_hosts: BTreeSet::new(),
            doubted_items: BTreeSet::new(),
            journal: Vec::new(),
        };
        for bin in packing.closed_bins() {
            reserves.set_closed(bin, true);
        }
        for (item, ..) in packing.items() {
            reserves.set_resident(item, Resident::of(packing, item));
        }
        reserves.take_standbys(&packing.fleet()?.standbys.all());

        // Only what the log lacks is news.
        reserves.newly_at_risk = reserves.at_risk.clone();
        reserves.newly_at_risk.retain(|&item| packing.standby_of(item) != Some(Standby::AtRisk));
        let as_it_is = |&item: &ItemId| (item, reserves.entries.get(&item).cloned());
        reserves.journal = reserves.newly_at_risk.iter().map(as_it_is).collect();
        Some(reserves)
    }

    /// Gives the items these standbys in place of their own, as far as they are valid. The others are then at risk.
    pub fn take_standbys(&mut self, standbys: &[(ItemId, Standby)]) {
        for &(item, _) in standbys {
            self.set_standby(item, Standby::AtRisk);
        }
        let (exempt, on_hosts): (Vec<_>, Vec<_>) =
            standbys.iter().partition(|&&(_, standby)| standby == Standby::Exempt);
        for &(item, standby) in on_hosts.into_iter().chain(exempt) {
            if self.at_risk.contains(&item) {
                self.try_standby(item, standby);
            }
        }
        self.drop_invalid();
    }

    /// Follows a commit that was decided elsewhere, and left `packing`. Each of its events `keeps_the_setup`. It fails if
    /// an item has no standby in the log, or one that is not valid.
    pub fn replay(&mut self, packing: &Packing, events: &[Event]) -> Result<(), Violation> {
        for bin in events.iter().filter_map(Event::switched_bin) {
            self.set_closed(bin, packing.is_closed(bin));
        }
        let items = BTreeSet::from_iter(
            events.iter().flat_map(Event::items).chain(events.iter().filter_map(Event::standing_by)),
        );
        for &item in &items {
            self.set_resident(item, Resident::of(packing, item));
        }
        self.take_standbys(&Vec::from_iter(
            items.iter().filter_map(|&item| Some((item, packing.standby_of(item)?))),
        ));
        let unstated = items.into_iter().find(|&item| self.standby_of(item) != packing.standby_of(item));
        unstated.map_or_else(|| self.check_against(packing), |item| Err(Violation::WrongStandby(item)))
    }

    /// Ends a commit, if each item that it has changed has the standby that `packing` states.
    pub fn check_against(&mut self, packing: &Packing) -> Result<(), Violation> {
        let wrong =
            self.end_commit().into_iter().find(|&item| self.standby_of(item) != packing.standby_of(item));
        wrong.map_or(Ok(()), |item| Err(Violation::WrongStandby(item)))
    }
}
