//! The room that a fleet keeps for a loss, as Ganeti's N+1 check and vSphere's admission control do.
//!
//! Totals are not enough, since the large items must fit somewhere. So each item has a *standby*: a host outside its
//! domain, on which it is a *guest*. A host must have room for its own items beside the guests from any one domain.
//! Together the standbys are a packing for each loss, and so a proof that anyone can check.
//!
//! ```text
//! hosts of 10     1: a6          2: b4          3: c3
//! guests          from 2: b4     from 1: a6
//!                 from 3: c3
//! ```
//!
//! Nothing here chooses a standby. A change only puts some in *doubt*, and `drop_invalid` then looks at just those. The
//! engine finds new ones for what is left at risk, and the audit takes those of the log.
//!
//! | file | its job |
//! | --- | --- |
//! | `counting` | What each change adds to the books, and what it puts in doubt. |
//! | `checking` | Whether a host can be a standby, and which of the doubted ones still are. |
//! | `logged` | Takes the items and their standbys from a packing. |

mod checking;
mod counting;
mod logged;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use hashbrown::HashMap;

pub(crate) use self::checking::Aftermath;
use super::{BinId, Demand, Domain, Inventory, ItemId, Parts, Rules, Standby, TopologyCounts, Word};

/// An item that takes room on a host.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Resident {
    pub demand: Demand,
    /// [`BinId::NONE`] while its restart is in flight.
    pub bin: BinId,
    /// Where it is in flight to, or else [`BinId::NONE`].
    pub arrival: BinId,
    /// Whether it is pinned or in flight, so that no guest could displace it.
    pub is_held: bool,
}

impl Resident {
    fn needs_a_standby(&self) -> bool {
        self.bin != BinId::NONE && self.demand.traits.priority() >= 0
    }
}

#[derive(Clone, Debug)]
struct Entry {
    resident: Resident,
    /// None if it needs none.
    standby: Option<Standby>,
}

impl Entry {
    /// The host that must keep room for it. The one that it is in flight to has given that already.
    fn guest_on(&self) -> Option<BinId> {
        match self.standby {
            Some(Standby::On(bin)) if bin != self.resident.arrival => Some(bin),
            _ => None,
        }
    }
}

/// Those of one host that would come from one domain.
#[derive(Clone, Debug)]
struct Guests {
    load: Parts,
    items: BTreeSet<ItemId>,
}

#[derive(Clone, Debug)]
struct Book {
    /// What the items take that no guest could displace.
    firm_load: Parts,
    residents: u64,
    guests: BTreeMap<Domain, Guests>,
    is_closed: bool,
}

/// A moment that the reserves can go back to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ReservesMark(usize);

#[derive(Clone, Debug)]
pub(crate) struct Reserves {
    label: Word,
    inventory: Arc<Inventory>,
    rules: Arc<Rules>,
    dimensions: usize,
    /// Whether an empty host that costs something is given back, and so can be no standby.
    gives_hosts_back: bool,
    entries: HashMap<ItemId, Entry>,
    books: HashMap<BinId, Book>,
    /// Of the firm items that a hard rule binds. It knows the hosts by their ids.
    topology: TopologyCounts,
    /// The same items, by each of their tags.
    tagged: BTreeSet<(Word, Domain, ItemId)>,
    /// The items that need a standby.
    members: HashMap<Domain, BTreeSet<ItemId>>,
    /// The items in flight, by their targets.
    arriving: BTreeSet<(BinId, ItemId)>,
    exempt: BTreeSet<ItemId>,
    at_risk: BTreeSet<ItemId>,
    /// Those that have come to be at risk since `take_newly_at_risk`.
    newly_at_risk: BTreeSet<ItemId>,
    doubted_hosts: BTreeSet<BinId>,
    doubted_items: BTreeSet<ItemId>,
    /// Each entry that was replaced since `end_commit`, as it was before.
    journal: Vec<(ItemId, Option<Entry>)>,
}

impl Reserves {
    /// The moment of the last commit.
    pub const START: ReservesMark = ReservesMark(0);

    pub fn resident(&self, item: ItemId) -> Option<&Resident> {
        self.entries.get(&item).map(|entry| &entry.resident)
    }

    pub fn standby_of(&self, item: ItemId) -> Option<Standby> {
        self.entries.get(&item)?.standby
    }

    /// By rising id.
    pub fn standbys(&self) -> Vec<(ItemId, Standby)> {
        let mut all =
            Vec::from_iter(self.entries.iter().filter_map(|(&item, entry)| Some((item, entry.standby?))));
        all.sort_unstable_by_key(|&(item, _)| item);
        all
    }

    pub fn gives_hosts_back(&self) -> bool {
        self.gives_hosts_back
    }

    pub fn at_risk(&self) -> &BTreeSet<ItemId> {
        &self.at_risk
    }

    pub fn take_newly_at_risk(&mut self) -> BTreeSet<ItemId> {
        std::mem::take(&mut self.newly_at_risk)
    }

    /// None if there is no such host.
    #[inline]
    pub fn domain_of_host(&self, bin: BinId) -> Option<Domain> {
        self.inventory.row_of(bin).map(|row| Domain::of(self.label, bin, row))
    }

    pub fn domain_of(&self, item: ItemId) -> Option<Domain> {
        self.domain_of_host(self.resident(item)?.bin)
    }

    /// The items there that need a standby, by rising id.
    pub fn members_of(&self, domain: Domain) -> impl Iterator<Item = ItemId> {
        self.members.get(&domain).into_iter().flatten().copied()
    }

    /// States where an item is, or with None that it takes no room. It keeps its standby, in doubt.
    pub fn set_resident(&mut self, item: ItemId, resident: Option<Resident>) {
        if self.resident(item) == resident.as_ref() {
            return;
        }
        let standby = self.standby_of(item).unwrap_or(Standby::AtRisk);
        let entry = resident
            .map(|resident| Entry { standby: resident.needs_a_standby().then_some(standby), resident });
        let former = self.replace(item, entry);
        self.journal.push((item, former));
    }

    /// The caller has asked `admit`, or `is_exempt`.
    pub fn set_standby(&mut self, item: ItemId, standby: Standby) {
        let changed = self.entries.get(&item).filter(|entry| entry.standby.is_some_and(|old| old != standby));
        if let Some(entry) = changed {
            let former = self.replace(item, Some(Entry { standby: Some(standby), ..entry.clone() }));
            self.journal.push((item, former));
        }
    }

    pub fn set_closed(&mut self, bin: BinId, is_closed: bool) {
        if std::mem::replace(&mut self.book_mut(bin).is_closed, is_closed) != is_closed {
            self.doubted_hosts.insert(bin);
            self.doubted_items.extend(&self.exempt);
        }
    }

    pub fn mark(&self) -> ReservesMark {
        ReservesMark(self.journal.len())
    }

    /// Gives the items that it has put back on another host, or given another size.
    pub fn rewind(&mut self, ReservesMark(len): ReservesMark) -> Vec<ItemId> {
        let mut moved = Vec::new();
        while self.journal.len() > len
            && let Some((item, entry)) = self.journal.pop()
        {
            if self.resident(item) != entry.as_ref().map(|entry| &entry.resident) {
                moved.push(item);
            }
            self.replace(item, entry);
            self.doubted_items.insert(item);
        }
        moved
    }

    /// Gives the items whose standbys may have changed since the last commit, by rising id. Nothing before this can be
    /// taken back.
    pub fn end_commit(&mut self) -> Vec<ItemId> {
        self.newly_at_risk.clear();
        let mut changed = Vec::from_iter(self.journal.drain(..).map(|(item, _)| item));
        changed.sort_unstable();
        changed.dedup();
        changed
    }
}
