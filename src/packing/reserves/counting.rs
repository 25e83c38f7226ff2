//! What each change adds to the books, and which standbys it puts in doubt.

use std::collections::{BTreeMap, BTreeSet};

use super::{Book, Entry, Guests, Reserves, Resident};
use crate::packing::{BinId, Demand, Domain, ItemId, Parts, Standby, Word};

fn add_to(load: &mut [u64], amounts: &[u64], change: i32) {
    for (total, &amount) in load.iter_mut().zip(amounts) {
        *total = total.wrapping_add_signed(i64::from(change) * amount as i64);
    }
}

fn add_or_remove<T: Ord>(set: &mut BTreeSet<T>, member: T, change: i32) {
    if change > 0 {
        set.insert(member);
    } else {
        set.remove(&member);
    }
}

impl Reserves {
    pub(super) fn book_mut(&mut self, bin: BinId) -> &mut Book {
        self.books.entry(bin).or_insert_with(|| Book {
            firm_load: Parts::from_elem(0, self.dimensions),
            residents: 0,
            guests: BTreeMap::new(),
            is_closed: false,
        })
    }

    /// Whether a hard rule concerns it.
    #[inline]
    pub fn is_bound(&self, demand: &Demand) -> bool {
        !self.rules.is_empty()
            && self.rules.concerning(demand.traits.tag_words()).any(|limit| !limit.rule.soft)
    }

    /// Whether a hard rule keeps it with others.
    pub fn is_in_a_group(&self, demand: &Demand) -> bool {
        let mut groups = demand.traits.tag_words().iter().flat_map(|&tag| self.rules.groups_of(tag));
        groups.any(|group| !group.rule.soft)
    }

    /// Whether it would stay after a loss elsewhere. Any other makes way for the guests, which have a higher priority.
    pub fn is_firm(&self, resident: &Resident) -> bool {
        resident.is_held || resident.demand.traits.priority() >= 0 || self.is_in_a_group(&resident.demand)
    }

    /// The tags that hard rules count for an item with `demand`.
    pub(super) fn related_tags(&self, demand: &Demand) -> BTreeSet<Word> {
        let mut related = BTreeSet::new();
        for own in demand.traits.tag_words().chunks(1) {
            for limit in self.rules.concerning(own).filter(|limit| !limit.rule.soft) {
                related.extend([own[0], limit.tag, limit.beside]);
            }
        }
        related.remove(&Word::NONE);
        related
    }

    /// The one way by which an entry changes. Gives the former one.
    pub(super) fn replace(&mut self, item: ItemId, entry: Option<Entry>) -> Option<Entry> {
        let former = self.entries.remove(&item);
        let has_moved = former.as_ref().map(|old| &old.resident) != entry.as_ref().map(|new| &new.resident);
        for (each, change) in [(&former, -1), (&entry, 1)] {
            let Some(each) = each else { continue };
            self.count_standby(item, each, change);
            if has_moved {
                self.count_resident(item, &each.resident, change);
            }
            self.doubt_the_exempt(&each.resident.demand);
        }
        self.entries.extend(entry.map(|entry| (item, entry)));
        former
    }

    fn count_standby(&mut self, item: ItemId, entry: &Entry, change: i32) {
        match entry.standby {
            Some(Standby::Exempt) => add_or_remove(&mut self.exempt, item, change),
            Some(Standby::AtRisk) => {
                add_or_remove(&mut self.at_risk, item, change);
                add_or_remove(&mut self.newly_at_risk, item, change);
            }
            _ => {}
        }
        let Some((bin, domain)) = entry.guest_on().zip(self.domain_of_host(entry.resident.bin)) else {
            return;
        };
        let nothing = Parts::from_elem(0, self.dimensions);
        let book = self.book_mut(bin);
        let guests = book.guests.entry(domain).or_insert(Guests { load: nothing, items: BTreeSet::new() });
        add_to(&mut guests.load, &entry.resident.demand.amounts, change);
        add_or_remove(&mut guests.items, item, change);
        if guests.items.is_empty() {
            book.guests.remove(&domain);
        }
    }

    fn count_resident(&mut self, item: ItemId, resident: &Resident, change: i32) {
        let is_firm = self.is_firm(resident);
        let is_bound = is_firm && self.is_bound(&resident.demand);
        for bin in [resident.bin, resident.arrival].into_iter().filter(|&bin| bin != BinId::NONE) {
            let book = self.book_mut(bin);
            book.residents = book.residents.wrapping_add_signed(change.into());
            if is_firm {
                add_to(&mut book.firm_load, &resident.demand.amounts, change);
            }
            if change > 0 || book.residents == 0 {
                self.doubted_hosts.insert(bin);
            }
            if is_bound && change > 0 {
                self.doubt_the_guests_of(bin);
            }
        }
        self.doubted_items.insert(item);
        if resident.arrival != BinId::NONE {
            add_or_remove(&mut self.arriving, (resident.arrival, item), change);
        }
        if is_bound {
            self.count_on(&resident.demand, resident.bin, change);
            self.count_arrival(resident, change);
            self.doubt_across_hosts(&resident.demand);
        }
        let Some(domain) = self.domain_of_host(resident.bin) else { return };
        if resident.needs_a_standby() {
            add_or_remove(self.members.entry(domain).or_default(), item, change);
        }
        for &tag in resident.demand.traits.tag_words().iter().filter(|_| is_bound) {
            add_or_remove(&mut self.tagged, (tag, domain, item), change);
        }
    }

    /// Counts the tags of `demand` on the host `bin`, or with -1 no longer.
    pub(super) fn count_on(&mut self, demand: &Demand, bin: BinId, change: i32) {
        let Some(row) = self.inventory.row_of(bin) else { return };
        let tags = demand.traits.tag_words();
        self.topology.count_on_host(bin.0, tags, change);
        self.topology.count_in_domains(self.rules.scopes(), row, tags, change);
        self.topology.count_in_groups(&self.rules, (bin.0, row), tags, change);
    }

    /// The same for where it is in flight to. In a domain that it does not leave, it counts once.
    pub(super) fn count_arrival(&mut self, resident: &Resident, change: i32) {
        let Some(target) = self.inventory.row_of(resident.arrival) else { return };
        let source = self.inventory.row_of(resident.bin);
        let is_entered =
            |&label: &Word| source.is_none_or(|source| source.value_of(label) != target.value_of(label));
        let tags = resident.demand.traits.tag_words();
        self.topology.count_on_host(resident.arrival.0, tags, change);
        self.topology.count_in_domains(self.rules.scopes().filter(is_entered), target, tags, change);
    }

    /// Those of them that a rule binds.
    fn doubt_the_guests_of(&mut self, bin: BinId) {
        let guests = self.books[&bin].guests.values().flat_map(|guests| &guests.items);
        let bound =
            guests.filter(|guest| self.resident(**guest).is_some_and(|each| self.is_bound(&each.demand)));
        let bound = Vec::from_iter(bound.copied());
        self.doubted_items.extend(bound);
    }

    /// The items that one with `demand` may keep from a host without being on it.
    fn doubt_across_hosts(&mut self, demand: &Demand) {
        for tag in demand.traits.tag_words().iter().flat_map(|&tag| self.rules.freed_by(tag)) {
            let from_there = self.tagged.range((tag, Domain::FIRST, ItemId(0))..);
            self.doubted_items.extend(from_there.take_while(|entry| entry.0 == tag).map(|entry| entry.2));
        }
    }

    /// Those that an item with `demand` may have been keeping off a host.
    fn doubt_the_exempt(&mut self, demand: &Demand) {
        if self.exempt.is_empty() || !self.is_bound(demand) {
            return;
        }
        let related = self.related_tags(demand);
        let is_related =
            |other: &Entry| other.resident.demand.traits.tag_words().iter().any(|tag| related.contains(tag));
        self.doubted_items
            .extend(self.exempt.iter().filter(|other| self.entries.get(*other).is_some_and(is_related)));
    }
}
