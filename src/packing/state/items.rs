//! The size and the bin of each item.

use std::sync::Arc;

use hashbrown::HashSet;

use crate::packing::{Amount, BinId, IdMap, ItemId, Parts, Sizes};

/// Items with equal sizes share them in memory, for up to this many recent distinct ones.
const SHARED_MAX: usize = 4096;

/// There is one for each item, so it is kept to 12 bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C, packed(4))]
pub(super) struct Slot {
    pub size: u64,
    /// No bin with a larger id admits an item.
    bin: u32,
}

impl Slot {
    pub fn bin(self) -> BinId {
        BinId(self.bin.into())
    }

    pub fn set_bin(&mut self, bin: BinId) {
        self.bin = bin.0 as u32;
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Items {
    pub slots: IdMap<Slot>,
    /// The parts of each item's amount, if it has any.
    parts: IdMap<Sizes>,
    shared: Arc<HashSet<Sizes>>,
}

impl Items {
    /// Adds an item, or replaces it.
    #[inline]
    pub fn set(&mut self, item: ItemId, amount: &Amount, bin: BinId) {
        let slot = Slot { size: amount.size, bin: bin.0 as u32 };
        *self.slots.entry(item.0, slot) = slot;
        if !amount.parts.is_empty() {
            if self.shared.len() == SHARED_MAX {
                self.shared = Arc::default();
            }
            let parts = Sizes::from(&amount.parts[..]);
            let shared = self.shared.get(&parts).cloned();
            let shared =
                shared.unwrap_or_else(|| Arc::make_mut(&mut self.shared).get_or_insert(parts).clone());
            *self.parts.entry(item.0, Sizes::default()) = shared;
        }
    }

    /// The items that are not the same in `other`. Some come twice.
    pub fn ids_unlike(&self, other: &Self) -> Vec<u64> {
        [self.slots.ids_unlike(&other.slots), self.parts.ids_unlike(&other.parts)].concat()
    }

    pub fn remove(&mut self, item: ItemId) {
        self.slots.remove(item.0);
        self.parts.remove(item.0);
    }

    #[inline]
    pub fn amount(&self, item: ItemId, slot: Slot) -> Amount {
        let parts = self.parts.get(item.0).map_or_else(Parts::new, |parts| Parts::from_slice(parts));
        Amount { size: slot.size, parts, items: 1 }
    }

    /// The fields `size` and `sizes` of the item's placement.
    pub fn public_sizes(&self, item: ItemId, slot: Slot) -> (u64, Sizes) {
        self.parts.get(item.0).map_or((slot.size, Sizes::default()), |parts| (0, parts.clone()))
    }

    /// Each item with its bin and those two fields. It lets go of each page once that is read.
    pub fn into_entries(self) -> impl Iterator<Item = (ItemId, BinId, (u64, Sizes))> {
        let mut parts = self.parts.into_entries();
        self.slots.into_entries().map(move |(item, slot)| {
            let sizes = parts.next().map_or((slot.size, Sizes::default()), |(_, parts)| (0, parts));
            (ItemId(item), slot.bin(), sizes)
        })
    }
}
