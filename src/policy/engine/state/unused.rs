//! The bin ids that are free to be used.

use std::collections::BTreeMap;

use crate::packing::BinId;

/// Ranges of ids, each from its value to its key. The last is endless.
#[derive(Clone, Debug, PartialEq)]
pub struct Unused(BTreeMap<u64, u64>);

impl Default for Unused {
    fn default() -> Self {
        Self::starting_at(BinId(1))
    }
}

impl Unused {
    pub fn starting_at(BinId(first): BinId) -> Self {
        Self(BTreeMap::from([(u64::MAX, first)]))
    }

    /// Lowest first. It never ends.
    pub fn iter(&self) -> impl Iterator<Item = BinId> {
        self.0.iter().flat_map(|(&last, &first)| first..=last).map(BinId)
    }

    #[inline]
    pub fn lowest(&self) -> BinId {
        BinId(self.0.first_key_value().map_or(1, |(_, &first)| first))
    }

    /// The lowest from `least` on.
    pub fn first_from(&self, least: BinId) -> BinId {
        self.0.range(least.0..).next().map_or(least, |(_, &first)| least.max(BinId(first)))
    }

    #[inline]
    pub fn take(&mut self, BinId(id): BinId) {
        let Some((&last, first)) = self.0.range_mut(id..).next().filter(|(_, first)| **first <= id) else {
            return;
        };
        let first = std::mem::replace(first, id + 1);
        if last == id {
            self.0.remove(&last);
        }
        if first < id {
            self.0.insert(id - 1, first);
        }
    }

    /// The id must have been taken.
    pub fn give_back(&mut self, BinId(id): BinId) {
        let first = self.0.remove(&(id - 1)).unwrap_or(id);
        match self.0.range_mut(id..).next() {
            Some((_, after)) if *after == id + 1 => *after = first,
            _ => drop(self.0.insert(id, first)),
        }
    }
}
