//! What each bin holds.

use crate::packing::{Amount, BinId, IdMap};

/// It has an entry for each bin that holds an item.
#[derive(Clone, Debug)]
pub(super) struct Loads {
    pub sizes: IdMap<u64>,
    /// The whole load of each bin. It is not kept where the size says all, which saves most of the memory.
    amounts: Option<IdMap<Amount>>,
}

impl Loads {
    pub fn new(keeps_amounts: bool) -> Self {
        Self { sizes: IdMap::default(), amounts: keeps_amounts.then(IdMap::default) }
    }

    /// What `bin` holds, if it is in use.
    pub fn held(&self, bin: BinId) -> Option<Amount> {
        match &self.amounts {
            Some(amounts) => amounts.get(bin.0).cloned(),
            None => self.sizes.get(bin.0).map(|&size| Amount { size, ..Amount::default() }),
        }
    }

    /// What the load of `bin` leaves of `capacity`.
    #[inline]
    pub fn room(&self, bin: BinId, capacity: &Amount) -> Amount {
        let Some(amounts) = &self.amounts else {
            let size = capacity.size - self.sizes.get(bin.0).unwrap_or(&0);
            return Amount { size, items: capacity.items, ..Amount::default() };
        };
        let mut room = capacity.clone();
        if let Some(load) = amounts.get(bin.0) {
            room -= load;
        }
        room
    }

    /// Gives the size that `bin` then holds.
    #[inline]
    pub fn add(&mut self, bin: BinId, item: &Amount) -> u64 {
        if let Some(amounts) = &mut self.amounts {
            match amounts.get_mut(bin.0) {
                Some(load) => *load += item,
                None => _ = amounts.entry(bin.0, item.clone()),
            }
        }
        let held = self.sizes.entry(bin.0, 0);
        *held += item.size;
        *held
    }

    /// The bin keeps its entry until `forget_if_empty`, since it may be filled again at once.
    pub fn subtract(&mut self, bin: BinId, item: &Amount) {
        *self.sizes.entry(bin.0, 0) -= item.size;
        if let Some(load) = self.amounts.as_mut().and_then(|amounts| amounts.get_mut(bin.0)) {
            *load -= item;
        }
    }

    /// Tells whether it was.
    pub fn forget_if_empty(&mut self, bin: BinId) -> bool {
        let is_empty =
            self.sizes.get(bin.0) == Some(&0) && self.held(bin).is_some_and(|held| held.items == 0);
        if is_empty {
            self.sizes.remove(bin.0);
            self.amounts.as_mut().map(|amounts| amounts.remove(bin.0));
        }
        is_empty
    }
}
