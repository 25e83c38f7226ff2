//! What the world says of itself, and where that differs from the packing.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::{Item, SOUND, item::check_items};
use crate::packing::{BinId, Ending, Event, Host, ItemId, Packing, Placement, Refusal, Rule, quoted};

/// More differences than these are only counted.
const TOLD_MAX: usize = 50;
/// A report that lacks more than one in this many of the items was more likely cut short than true,
const SUSPECT_PARTS: u64 = 4;
/// unless they are no more than this. A small store loses a quarter of its items every day.
const PLAUSIBLE_REMOVALS: u64 = 10;

/// Every item that there is, each with its key, its size and its host or bin. One that names none waits for one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    pub(crate) items: Vec<Item>,
    pub(crate) states_traits: bool,
    pub(crate) states_priorities: bool,
    pub(crate) states_pins: bool,
    pub(crate) may_be_empty: bool,
    /// If there are any, they and `rules` replace those that are stored.
    pub(crate) hosts: Vec<Host>,
    pub(crate) rules: Vec<Rule>,
    pub(crate) states_costs: bool,
}

impl Report {
    /// Items that are stored keep their tags, needs, priorities and pins.
    pub fn new(items: Vec<Item>) -> Self {
        Self { items, ..Self::default() }
    }

    /// Stored items get the tags and needs that it has for them, even if that is none.
    #[must_use]
    pub fn with_traits(self) -> Self {
        Self { states_traits: true, ..self }
    }

    /// Stored items get the priorities that it has for them, even if that is 0.
    #[must_use]
    pub fn with_priorities(self) -> Self {
        Self { states_priorities: true, ..self }
    }

    /// Stored items are pinned or not as it has them.
    #[must_use]
    pub fn with_pins(self) -> Self {
        Self { states_pins: true, ..self }
    }

    /// Lets it remove any number of items, even all. Otherwise it is refused if it has none, or if it lacks more than
    /// ten of the stored ones and more than a quarter.
    #[must_use]
    pub fn even_if_empty(self) -> Self {
        Self { may_be_empty: true, ..self }
    }
}

/// The lost hosts, by what a report may still call them.
pub(super) struct LostHosts<'a> {
    by_name: HashSet<&'a str>,
    by_bin: HashMap<BinId, &'a str>,
}

impl<'a> LostHosts<'a> {
    pub fn of(packing: &'a Packing) -> Self {
        let hosts = || packing.losses().into_iter().flat_map(|losses| losses.hosts.iter());
        // The id of a host that is gone may be another's by now.
        let has_its_id =
            |(name, bin): &(&Arc<str>, &BinId)| packing.host_name(**bin).is_none_or(|now| now == **name);
        Self {
            by_name: hosts().map(|(name, _)| &**name).collect(),
            by_bin: hosts().filter(has_its_id).map(|(name, &bin)| (bin, &**name)).collect(),
        }
    }

    /// The one that `item` says it is on.
    pub fn named_by(&self, item: &Item) -> Option<&'a str> {
        match &item.host {
            Some(name) => self.by_name.get(&**name).copied(),
            None => self.by_bin.get(&item.bin?).copied(),
        }
    }
}

impl Report {
    fn check(&self, packing: &Packing) -> Result<(), Refusal> {
        if let Some(at) = self.items.iter().position(|item| item.key.is_none()) {
            return Err(Refusal::invalid(format!(
                "item {} of the report has no key; give each a name",
                at + 1
            )));
        }
        match self.items.is_empty() {
            true if self.may_be_empty => Ok(()),
            true => Err(Refusal::invalid(
                "the report has no item, and would remove all; if that is meant, confirm it with --yes",
            )),
            false => check_items(&self.items, packing.settings()),
        }
    }

    fn check_removals(&self, removed: u64, stored: u64) -> Result<(), Refusal> {
        let is_suspect = removed > PLAUSIBLE_REMOVALS && removed * SUSPECT_PARTS > stored;
        if is_suspect && !self.may_be_empty {
            return Err(Refusal::invalid(format!(
                "the report lacks {removed} of the {stored} stored items, and would remove them; check that it is whole, and if that is meant, confirm it with --yes"
            )));
        }
        Ok(())
    }

    /// The events that make `packing` say what the report says.
    pub(super) fn events(
        &self,
        packing: &Packing,
        differences: &mut Differences,
    ) -> Result<Vec<Event>, Refusal> {
        self.check(packing)?;
        let mut arrivals = Vec::new();
        let mut facts = Vec::new();
        let mut pins = Vec::new();
        let mut seen = HashSet::new();
        let mut next = packing.next_item().0..;
        let place =
            |bin: BinId| if bin == BinId::NONE { "no host".into() } else { packing.describe_bin(bin) };
        let lost = LostHosts::of(packing);
        for item in &self.items {
            let key = item.key.as_deref().expect(SOUND);
            // What watches the hosts may be late to notice a loss. Then the store knows better where the item is.
            let bin = match lost.named_by(item) {
                Some(_) => packing.item_of(key).and_then(|id| packing.bin_of(id)),
                None => item.named_bin(packing)?,
            };
            let bin = bin.unwrap_or(BinId::NONE);
            if bin != BinId::NONE && packing.inventory_lacks(bin) {
                return Err(packing.no_host(&bin.to_string()));
            }
            let Some(mut stored) = packing.item_of(key).and_then(|id| packing.placement(id)) else {
                let id = ItemId(next.next().expect(SOUND));
                differences
                    .note(|all| &mut all.added, || format!("{} is new, on {}", quoted(key), place(bin)));
                facts.push(Event::Reported(Placement { bin, ..item.placement(id).as_logged() }));
                pins.extend(item.pinned.then_some(Event::Pinned(id)));
                continue;
            };
            seen.insert(stored.item);
            let traits = if self.states_traits { item.traits.clone() } else { stored.traits.clone() };
            let priority =
                if self.states_priorities { item.traits.priority() } else { stored.traits.priority() };
            let traits = traits.with_priority(priority);
            let is_pinned = if self.states_pins { item.pinned } else { stored.pinned || item.pinned };
            let is_altered = stored.all_sizes() != item.all_sizes() || traits != stored.traits;
            if stored.bin != bin {
                differences.note(
                    |all| &mut all.moved,
                    || format!("{} is on {}, not {}", quoted(key), place(bin), place(stored.bin)),
                );
            }
            if is_altered || is_pinned != stored.pinned {
                let [new, old] = [item.all_sizes(), stored.all_sizes()];
                differences.note(
                    |all| &mut all.changed,
                    || match new == old {
                        true => format!("{} has other tags, needs, pins or priority", quoted(key)),
                        false => format!(
                            "{} takes {}, not {}",
                            quoted(key),
                            packing.settings().show(new),
                            packing.settings().show(old)
                        ),
                    },
                );
            }
            if let Some(flight) = packing.flight_of(stored.item).filter(|flight| flight.step.to == bin) {
                arrivals.push(Event::Ended(flight.id, flight.step, Ending::Done));
                stored.bin = bin;
            }
            if is_altered || stored.bin != bin {
                facts.push(Event::Reported(Placement {
                    bin,
                    traits,
                    ..item.placement(stored.item).as_logged()
                }));
            }
            let switch = if is_pinned { Event::Pinned } else { Event::Unpinned };
            pins.extend((is_pinned != stored.pinned).then(|| switch(stored.item)));
        }
        self.check_removals(packing.item_count() - seen.len() as u64, packing.item_count())?;
        let gone = packing.items().map(|(item, ..)| item).filter(|item| !seen.contains(item)).map(|item| {
            let name = || packing.key_of(item).map_or(format!("item {item}"), |key| quoted(key));
            differences.note(|all| &mut all.removed, || format!("{} is gone", name()));
            Event::Removed(item)
        });
        Ok(arrivals.into_iter().chain(gone).chain(facts).chain(pins).collect())
    }
}

/// Where a [`Report`] differed from the packing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Differences {
    /// The items that only the report had.
    pub added: u64,
    /// Those that it lacked.
    pub removed: u64,
    /// Those that it had elsewhere.
    pub moved: u64,
    /// Those that it had with another size, or other tags, needs or pins; and the hosts and rules that differed.
    pub changed: u64,
    /// The first 50 in words.
    pub first: Vec<String>,
}

impl Differences {
    pub(super) fn note(&mut self, count: fn(&mut Self) -> &mut u64, text: impl FnOnce() -> String) {
        *count(self) += 1;
        self.first.extend((self.first.len() < TOLD_MAX).then(text));
    }
}
