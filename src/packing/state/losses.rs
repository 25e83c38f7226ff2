//! Hosts that are lost, and the items that they leave without a host.
//!
//! Such an item is *stranded*. It waits as others do, but it was running: so it may use the headroom, and where moves
//! are confirmed it gets its next host by a *restart*, which is a move from no host.
//!
//! An item that is *displaced* by one of a higher priority was running too, and so takes a restart as well. But the
//! headroom is not for it.

use std::{collections::BTreeMap, sync::Arc};

use super::Packing;
use crate::packing::{BinId, IdMap, ItemId, Violation};

#[derive(Clone, Debug, Default)]
pub(crate) struct Losses {
    /// Each with the bin that it had. A report may still name one, until it is added again or reopened.
    pub hosts: Arc<BTreeMap<Arc<str>, BinId>>,
    pub stranded: IdMap<()>,
    pub displaced: IdMap<()>,
}

impl Losses {
    pub fn is_empty(&self) -> bool {
        self.hosts.is_empty() && self.stranded.len() + self.displaced.len() == 0
    }

    /// The item has a host again, or is gone.
    #[inline]
    pub(super) fn forget(&mut self, item: ItemId) {
        self.stranded.remove(item.0);
        self.displaced.remove(item.0);
    }
}

impl Packing {
    pub fn losses(&self) -> Option<&Losses> {
        self.fleet().map(|fleet| &fleet.losses).filter(|losses| !losses.is_empty())
    }

    pub fn is_stranded(&self, item: ItemId) -> bool {
        self.fleet().is_some_and(|fleet| fleet.losses.stranded.contains(item.0))
    }

    pub fn is_displaced(&self, item: ItemId) -> bool {
        self.fleet().is_some_and(|fleet| fleet.losses.displaced.contains(item.0))
    }

    /// Whether `item` has had a host, and waits for another.
    pub fn awaits_a_restart(&self, item: ItemId) -> bool {
        self.is_stranded(item) || self.is_displaced(item)
    }

    pub(super) fn displace(&mut self, item: ItemId, from: BinId) -> Result<(), Violation> {
        self.require_unplanned(item)?;
        let on_that_host = self.item(item).filter(|&(_, bin)| bin == from && from != BinId::NONE);
        let (amount, _) = on_that_host.ok_or(Violation::WrongMove { item, from, to: BinId::NONE })?;
        if self.is_pinned(item) {
            return Err(Violation::Pinned(item));
        }
        self.lift(item)?;
        self.release(from);
        self.put_unchecked(item, &amount, BinId::NONE);
        self.fleet_mut().losses.displaced.entry(item.0, ());
        Ok(())
    }

    /// Whether `bin` is a host that is lost, and still in the books.
    fn is_lost(&self, bin: BinId) -> bool {
        self.losses()
            .is_some_and(|losses| self.host_name(bin).is_some_and(|name| losses.hosts.contains_key(&name)))
    }

    pub(super) fn lose_host(&mut self, bin: BinId) -> Result<(), Violation> {
        let name = self.host_name(bin).ok_or(Violation::WrongHost(bin))?;
        self.closed.entry(bin.0, ());
        let fleet = self.fleet_mut();
        fleet.traffic.draining.entry(bin.0, ());
        Arc::make_mut(&mut fleet.losses.hosts).insert(name, bin);
        Ok(())
    }

    /// Notes that `item` was in the bin `from`, and is reported on no host.
    pub(super) fn strand_if_lost(&mut self, item: ItemId, from: BinId) {
        if self.is_lost(from) {
            let fleet = self.fleet_mut();
            fleet.losses.stranded.entry(item.0, ());
            // That it could not be moved says nothing of whether it can be started.
            fleet.traffic.rests.remove(item.0);
        }
    }

    /// Forgets the loss of each host that is open again, of the host or kind called `name`.
    pub(super) fn forget_losses_of(&mut self, name: &str) {
        let Some(losses) = self.losses() else { return };
        let own = losses.hosts.range::<Arc<str>, _>(Arc::from(name)..).map(|(lost, _)| lost);
        let is_back =
            |lost: &&Arc<str>| self.inventory().bin_named(lost).is_some_and(|bin| !self.is_closed(bin));
        let back = Vec::from_iter(own.take_while(|lost| lost.starts_with(name)).filter(is_back).cloned());
        for lost in back {
            Arc::make_mut(&mut self.fleet_mut().losses.hosts).remove(&lost);
        }
    }
}
