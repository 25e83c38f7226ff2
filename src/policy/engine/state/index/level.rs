//! An ordered set of bins that is quickest at its upper end, where the newest come and go.

use std::collections::BTreeSet;

use crate::packing::BinId;

/// Up to this length, shifting a list costs less than a descent through a tree.
const TOP_MAX: usize = 32;

/// A bin's room, and then the bin.
pub type Entry = (u64, BinId);

#[derive(Debug)]
pub struct Level {
    rest: BTreeSet<Entry>,
    /// In order, and all greater than the rest.
    top: Vec<Entry>,
}

impl Level {
    pub fn new(entries: Vec<Entry>) -> Self {
        Self { rest: entries.into_iter().collect(), top: Vec::new() }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.rest.len() + self.top.len()
    }

    #[inline]
    pub fn insert(&mut self, entry: Entry) {
        let place = self.top.iter().rposition(|&other| other < entry).map_or(0, |below| below + 1);
        if place == 0 && self.rest.last().is_some_and(|&greatest| greatest > entry) {
            self.rest.insert(entry);
            return;
        }
        self.top.insert(place, entry);
        if self.top.len() > TOP_MAX {
            self.rest.extend(self.top.drain(..TOP_MAX / 2));
        }
    }

    pub fn remove(&mut self, entry: Entry) {
        match self.top.binary_search(&entry) {
            Ok(place) => _ = self.top.remove(place),
            Err(_) => _ = self.rest.remove(&entry),
        }
    }

    #[inline]
    pub fn last(&self) -> Option<Entry> {
        self.top.last().or_else(|| self.rest.last()).copied()
    }

    #[inline]
    pub fn pop_last(&mut self) -> Option<Entry> {
        self.top.pop().or_else(|| self.rest.pop_last())
    }

    pub fn pop_first(&mut self) -> Option<Entry> {
        self.rest.pop_first().or_else(|| (!self.top.is_empty()).then(|| self.top.remove(0)))
    }

    /// The first with at least this much room.
    #[inline]
    pub fn first_from(&self, room: u64) -> Option<Entry> {
        let in_top = || self.top.iter().find(|entry| entry.0 >= room);
        self.rest.range((room, BinId(0))..).next().or_else(in_top).copied()
    }

    pub fn falling(&self) -> impl Iterator<Item = Entry> {
        self.rest.iter().chain(&self.top).rev().copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_answers_as_one_ordered_set_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut level = Level::new(Vec::new());
        let mut model = BTreeSet::new();
        for step in 1..4000 {
            let room = step / 100 + rng.u64(..3);
            match rng.u8(..8) {
                0 => assert_eq!(level.pop_first(), model.pop_first()),
                1 => assert_eq!(level.pop_last(), model.pop_last()),
                2 => {
                    if let Some(entry) = model.iter().copied().nth_back(rng.usize(..60)) {
                        level.remove(entry);
                        model.remove(&entry);
                    }
                }
                _ => {
                    level.insert((room, BinId(step)));
                    model.insert((room, BinId(step)));
                }
            }
            assert_eq!(level.first_from(room), model.range((room, BinId(0))..).next().copied());
            assert_eq!((level.len(), level.last()), (model.len(), model.last().copied()));
            assert!(level.falling().eq(model.iter().rev().copied()));
        }
    }
}
