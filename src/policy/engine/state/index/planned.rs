//! The rooms that bins will have under a plan, with the same index as the true ones.

use hashbrown::HashMap;

use super::rooms::Rooms;
use crate::packing::{Amount, BinId, Kinds};

pub struct PlannedRooms {
    by_bin: HashMap<BinId, Amount>,
    index: Rooms,
}

impl PlannedRooms {
    pub fn new(kinds: &Kinds, by_bin: HashMap<BinId, Amount>) -> Self {
        Self { index: Rooms::new(kinds, by_bin.iter().map(|(&bin, room)| (room.clone(), bin))), by_bin }
    }

    pub fn contains(&self, bin: BinId) -> bool {
        self.by_bin.contains_key(&bin)
    }

    pub fn bin_count(&self) -> u64 {
        self.by_bin.len() as u64
    }

    /// Adds a bin, or changes its room.
    pub fn set(&mut self, bin: BinId, room: Amount) {
        self.remove(bin);
        self.index.insert(&room, bin);
        self.by_bin.insert(bin, room);
    }

    fn remove(&mut self, bin: BinId) -> Option<Amount> {
        self.by_bin.remove(&bin).inspect(|room| self.index.remove(room, bin))
    }

    /// Plans `item` into the bin with the least room that it fits, if there is one.
    pub fn place(&mut self, item: &Amount) -> Option<BinId> {
        let bin = self.index.tightest_in_size(item)?;
        let mut room = self.remove(bin)?;
        room -= item;
        self.set(bin, room);
        Some(bin)
    }
}
