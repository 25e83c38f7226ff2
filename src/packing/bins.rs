//! A packing seen bin by bin.

use super::{BinId, IdMap, Packing, Placement, Reason, Refusal, Sizes};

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
}

impl Packing {
    /// By rising id. It looks at every item.
    pub fn bins(&self) -> impl Iterator<Item = BinSummary> + Send + use<> {
        let mut bins = IdMap::default();
        // Each list comes by rising id, which is the cheap order for the map.
        for bin in self.closed_bins().chain(self.bins_in_use()) {
            let (load, loads) = Sizes::split(self.held(bin).sizes());
            bins.entry(
                bin.0,
                BinSummary { bin, load, loads, closed: self.is_closed(bin), items: 0, pinned: 0 },
            );
        }
        for (item, _, bin) in self.items() {
            let summary = bins.entry(bin.0, BinSummary::default());
            summary.items += 1;
            summary.pinned += u64::from(self.is_pinned(item));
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

    /// Refuses a bin that neither holds an item nor is closed.
    pub fn require_bin(&self, bin: BinId) -> Result<(), Refusal> {
        if self.load(bin) > 0 || self.is_closed(bin) {
            return Ok(());
        }
        Err(Reason::NoBin(bin).into())
    }
}
