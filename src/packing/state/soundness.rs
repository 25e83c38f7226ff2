//! The hosts that hold what they should not.
//!
//! A host is *unsound* if it is overfull, or holds an item that breaks a need or a hard rule. No decision makes one so.
//! So all hosts are looked at only after *news*: a report, a new rule or host, or a step that a soft rule has given way to.

use std::sync::Arc;

use hashbrown::HashSet;

use super::Packing;
use crate::packing::{Amount, BinId, Event, Heeds, HostView, ItemId, Word, each_fits};

/// Each list is by rising id, and as of the last commit.
#[derive(Clone, Debug, Default)]
pub(super) struct Breaches {
    pub unsound: Arc<[BinId]>,
    /// The hosts that are sound, but break a soft rule.
    pub soft: Arc<[BinId]>,
}

impl Breaches {
    pub fn is_empty(&self) -> bool {
        self.unsound.is_empty() && self.soft.is_empty()
    }

    fn both(&self) -> Arc<[BinId]> {
        if self.soft.is_empty() {
            return self.unsound.clone();
        }
        let mut bins = [&*self.unsound, &*self.soft].concat();
        bins.sort_unstable();
        bins.into()
    }
}

impl Packing {
    pub fn unsound_count(&self) -> u64 {
        self.fleet().map_or(0, |fleet| fleet.breaches.unsound.len() as u64)
    }

    /// The sound hosts on which a soft rule is broken.
    pub fn soft_broken_count(&self) -> u64 {
        self.fleet().map_or(0, |fleet| fleet.breaches.soft.len() as u64)
    }

    pub fn is_unsound(&self, bin: BinId) -> bool {
        self.fleet().is_some_and(|fleet| fleet.breaches.unsound.binary_search(&bin).is_ok())
    }

    pub fn is_soft_broken(&self, bin: BinId) -> bool {
        self.fleet().is_some_and(|fleet| fleet.breaches.soft.binary_search(&bin).is_ok())
    }

    /// The hosts of either sort by rising id, or all in use while `find_unsound` has yet to look at some news.
    pub fn suspects(&self) -> Arc<[BinId]> {
        match self.fleet() {
            Some(fleet) if fleet.has_news => self.bins_in_use().collect(),
            Some(fleet) => fleet.breaches.both(),
            None => Arc::default(),
        }
    }

    pub fn find_unsound(&mut self) {
        if self.fleet().is_none_or(|fleet| !fleet.has_news && fleet.breaches.is_empty()) {
            return;
        }
        self.refresh_tally();
        let outgrown = self.outgrown_hosts();
        let moving = self.groups_on_the_move();
        let breaks_a_rule = |view: &HostView| {
            view.breaks_a_rule()
                || view.split_group(view.tags().filter(|tag| !moving.contains(tag))).is_some()
        };
        let mut unsound = Vec::new();
        let mut soft = Vec::new();
        for &bin in self.suspects().iter() {
            self.look_at(bin, |view| {
                let is_too_small = !each_fits(view.load, view.limits) || outgrown.contains(&bin);
                if is_too_small || self.has_unmet_needs(bin) || breaks_a_rule(view) {
                    unsound.push(bin);
                } else if view.rules.has_soft() && breaks_a_rule(&HostView { heeds: Heeds::ALL, ..*view }) {
                    soft.push(bin);
                }
            });
        }
        let fleet = self.fleet_mut();
        fleet.breaches = Breaches { unsound: unsound.into(), soft: soft.into() };
        fleet.has_news = false;
    }

    /// Those that hold an item which is larger than they are, though not than what they offer.
    fn outgrown_hosts(&self) -> HashSet<BinId> {
        if !self.settings.overcommit.is_set() {
            return HashSet::new();
        }
        let inventory = self.inventory();
        let outgrown = |(_, amount, bin): (ItemId, Amount, BinId)| {
            inventory.row_of(bin)?.outgrown_by(amount.sizes()).map(|_| bin)
        };
        self.items().filter_map(outgrown).collect()
    }

    /// The tags of the items with a planned move. Their groups may be apart until those are made.
    pub fn groups_on_the_move(&self) -> HashSet<Word> {
        let mut tags = HashSet::new();
        if self.rules().has_groups() {
            for step in self.planned() {
                tags.extend(self.traits_of(step.item).tag_words());
            }
        }
        tags
    }

    /// Whether a hard rule keeps `item` together with others, and they are apart. `refresh_tally` comes first.
    pub fn is_parted(&self, item: ItemId) -> bool {
        let traits = self.traits_of(item);
        let is_split = |view: &HostView| view.split_group(traits.tag_words().iter().copied()).is_some();
        self.bin_of(item).and_then(|bin| self.look_at(bin, is_split)).unwrap_or(false)
    }

    /// Takes it as news if `event` has left one of its items against a soft rule, or apart from its group.
    pub(super) fn note_breaches_by(&mut self, event: &Event) {
        let Some(fleet) = self.fleet().filter(|fleet| !fleet.has_news) else { return };
        if !fleet.rules.has_soft() && !fleet.rules.has_groups() {
            return;
        }
        self.refresh_tally();
        let is_in_breach = |item: ItemId| {
            let Some(demand) = self.demand(item).filter(|demand| !demand.traits.tags().is_empty()) else {
                return false;
            };
            let breaks_one = |view: &HostView| {
                let view = HostView { heeds: Heeds::ALL, ..*view };
                view.tolerate(&demand).is_err()
                    || view.split_group(demand.traits.tag_words().iter().copied()).is_some()
            };
            let mut bins =
                self.bin_of(item).into_iter().chain(self.flight_of(item).map(|flight| flight.step.to));
            bins.any(|bin| self.look_at(bin, breaks_one).unwrap_or(false))
        };
        // A move that ends or is given up may also leave others of its group behind.
        let leaves_a_group = self.has_split_groups() && matches!(event, Event::Dropped(_) | Event::Ended(..));
        if leaves_a_group || event.items().into_iter().any(is_in_breach) {
            self.fleet_mut().has_news = true;
        }
    }
}
