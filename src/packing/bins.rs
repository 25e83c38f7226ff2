//! A packing seen bin by bin.

use std::sync::Arc;

use super::{BinId, Host, IdMap, Packing, Placement, Reason, Refusal, Sizes};

/// A bin that holds an item, or is closed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BinSummary {
    /// Its id.
    pub bin: BinId,
    /// The total size of its items.
    pub load: u64,
    /// With several resources, their total in each.
    pub loads: Sizes,
    /// How many they are.
    pub items: u64,
    /// How many of them are pinned.
    pub pinned: u64,
    /// Whether it is out of service.
    pub closed: bool,
    /// Whether it takes nothing more, and is closed as soon as it is empty.
    pub draining: bool,
    /// Whether it is draining, and no move is going to empty it.
    pub stalled: bool,
    /// The items in flight to it. They are in its load, and not among its items.
    pub arriving: u64,
    /// Whether it is overfull, or holds an item that breaks a need or a rule.
    pub unsound: bool,
    /// Whether it is sound, but holds an item that breaks a soft rule.
    pub soft_broken: bool,
    /// In a store with hosts, its name.
    pub host: Option<Arc<str>>,
}

/// A host or a kind, with what is on it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HostSummary {
    /// A named host's bin. The hosts of a kind have the ids after this one.
    pub id: BinId,
    /// As it was stated.
    pub host: Arc<Host>,
    /// Those of its bins that hold an item or are closed, by rising id.
    pub bins: Vec<BinSummary>,
}

impl Packing {
    /// By rising id. It looks at every item.
    pub fn hosts(&self) -> Vec<HostSummary> {
        let inventory = self.inventory();
        let mut bins = self.bins().peekable();
        let summary = |row: &super::Row| {
            let own = std::iter::from_fn(|| bins.next_if(|bin| row.bins().contains(&bin.bin.0)));
            HostSummary { id: row.id, host: row.host.clone(), bins: own.collect() }
        };
        inventory.rows().filter(|_| self.settings().has_hosts).map(summary).collect()
    }

    /// The items that wait, the oldest first.
    pub fn waiting(&self) -> Vec<Placement> {
        let waiting = self.fleet().into_iter().flat_map(|fleet| fleet.waiting.iter());
        waiting.filter_map(|(item, ())| self.placement(super::ItemId(item))).collect()
    }

    /// The bin of a host's name or of an id, if it is there.
    pub fn require_host(&self, name: &str) -> Result<BinId, Refusal> {
        let bin = self.bin_named(name).ok_or_else(|| self.no_host(name))?;
        self.require_bin(bin).map(|()| bin)
    }

    pub fn no_host(&self, name: &str) -> Refusal {
        match self.inventory().row_named(name) {
            Some(_) => {
                Refusal::invalid(format!("{name:?} is a kind; name one of its hosts, such as \"{name}#1\""))
            }
            None => Reason::NoHost(name.into()).into(),
        }
    }

    /// By rising id. It looks at every item.
    pub fn bins(&self) -> impl Iterator<Item = BinSummary> + Send + use<> {
        let mut bins = IdMap::default();
        let stalled = self.stalled_drains();
        // Each list comes by rising id, which is the cheap order for the map.
        for bin in self.closed_bins().chain(self.bins_in_use()) {
            let (load, loads) = Sizes::split(self.held(bin).sizes());
            bins.entry(
                bin.0,
                BinSummary {
                    bin,
                    load,
                    loads,
                    closed: self.is_closed(bin) && !self.is_draining(bin),
                    draining: self.is_draining(bin),
                    stalled: stalled.binary_search(&bin).is_ok(),
                    arriving: 0,
                    unsound: self.is_unsound(bin),
                    soft_broken: self.is_soft_broken(bin),
                    items: 0,
                    pinned: 0,
                    host: self.host_name(bin),
                },
            );
        }
        for (item, _, bin) in self.items().filter(|(.., bin)| *bin != BinId::NONE) {
            let summary = bins.entry(bin.0, BinSummary::default());
            summary.items += 1;
            summary.pinned += u64::from(self.is_pinned(item));
        }
        for flight in self.in_flight().filter(|flight| !flight.step.is_stop()) {
            bins.entry(flight.step.to.0, BinSummary::default()).arriving += 1;
        }
        bins.into_entries().map(|(_, summary)| summary)
    }

    /// A bin's items, by rising id. It looks at every item.
    pub fn contents(&self, bin: BinId) -> Result<Vec<Placement>, Refusal> {
        self.require_bin(bin)?;
        Ok(self
            .items()
            .filter(|(.., its_bin)| *its_bin == bin)
            .filter_map(|(item, ..)| self.placement(item))
            .collect())
    }

    /// Refuses a bin that is no host, and neither holds an item nor is closed.
    pub fn require_bin(&self, bin: BinId) -> Result<(), Refusal> {
        if self.is_in_use(bin) || self.is_closed(bin) || self.host_name(bin).is_some() {
            return Ok(());
        }
        Err(Reason::NoBin(bin).into())
    }
}
