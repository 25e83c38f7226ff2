//! The bins in order of their free room, for placing an item and for finding the most wasteful.
//!
//! Rooms are grouped into at most 257 *levels* of equal width, a power of two, and `worths` chooses
//! among the levels. Up to a capacity of 256 each room is a level of its own.

use super::{
    level::{Entry, Level},
    worths::{LEVELS_MAX, Worths},
};
use crate::{packing::BinId, policy::engine::tuning};

#[derive(Debug)]
pub struct BinsByRoom {
    /// Each bin that is not full, at the level `room >> shift`.
    levels: Vec<Level>,
    worths: Worths,
    shift: u32,
}

impl BinsByRoom {
    pub fn new(capacity: u64, bins: impl Iterator<Item = Entry>) -> Self {
        let shift = (capacity / LEVELS_MAX).checked_ilog2().map_or(0, |bits| bits + 1);
        let mut lists = vec![Vec::new(); (capacity >> shift) as usize + 1];
        for entry in bins.filter(|&(room, _)| room > 0) {
            lists[(entry.0 >> shift) as usize].push(entry);
        }
        Self { levels: lists.into_iter().map(Level::new).collect(), worths: Worths::default(), shift }
    }

    #[inline]
    fn level(&self, room: u64) -> usize {
        (room >> self.shift) as usize
    }

    #[inline]
    fn change<T>(&mut self, level: usize, change: impl FnOnce(&mut Level) -> T) -> T {
        let result = change(&mut self.levels[level]);
        self.worths.set(level, self.levels[level].len());
        result
    }

    #[inline]
    pub fn insert(&mut self, room: u64, bin: BinId) {
        if room > 0 {
            self.change(self.level(room), |bins| bins.insert((room, bin)));
        }
    }

    pub fn remove(&mut self, room: u64, bin: BinId) {
        self.change(self.level(room), |bins| bins.remove((room, bin)));
    }

    /// Takes out the bin for an item, with its room. None if the item is to open a new one.
    /// With `best_fit`, it opens one only if it fits nowhere.
    #[inline]
    pub fn take(&mut self, size: u64, bin_count: u64, best_fit: bool) -> Option<Entry> {
        // With fewer bins there is too little to go by, and items are placed by Best Fit.
        let priced = bin_count >= tuning::SAMPLE as u64 && !best_fit;
        self.take_filled(size, priced).or_else(|| self.take_roomier(size, bin_count, priced))
    }

    /// The tightest bin of the item's own level, which it fills or nearly fills.
    #[inline]
    fn take_filled(&mut self, size: u64, priced: bool) -> Option<Entry> {
        let level = self.level(size);
        let bins = &self.levels[level];
        if bins.last().filter(|last| last.0 >= size)?.0 == size && priced {
            return self.change(level, Level::pop_last);
        }
        let found = bins.first_from(size)?;
        self.change(level, |bins| bins.remove(found));
        Some(found)
    }

    #[inline]
    fn take_roomier(&mut self, size: u64, bin_count: u64, priced: bool) -> Option<Entry> {
        let least = self.level(size) + 1;
        let span = self.level(size + (1 << self.shift) / 2);
        if !priced || span == 0 {
            let level = (least..self.levels.len()).find(|&level| self.levels[level].len() > 0)?;
            return self.change(level, Level::pop_first);
        }
        self.worths.tune(bin_count, self.levels.iter().map(Level::len));
        // Of equal bins this is the newest, which is still in the processor's cache.
        self.change(self.worths.choose(least, span)?, Level::pop_last)
    }

    /// The bin with the least room that is at least `size`.
    pub fn tightest(&self, size: u64) -> Option<BinId> {
        self.levels[self.level(size)..].iter().find_map(|bins| bins.first_from(size)).map(|(_, bin)| bin)
    }

    /// The bins that are not full, most room first.
    pub fn emptiest(&self) -> impl Iterator<Item = BinId> {
        self.levels.iter().rev().flat_map(Level::falling).map(|(_, bin)| bin)
    }
}
