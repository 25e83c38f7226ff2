//! The bins by their room in several respects at once: a k-d tree of the distinct rooms.
//!
//! Its shape depends on its history, but its answers do not, since each is exact. So a restart
//! changes no decision.

use std::collections::{BTreeSet, BinaryHeap};

use crate::packing::{BinId, Parts, each_fits, mixed};

/// A leaf with more rooms than this is split.
const LEAF_MAX: usize = 12;
/// A node is built anew if one half has less than one in this many of its rooms. Rooms that come in
/// order would otherwise make the tree as deep as they are many.
const LOPSIDED: u32 = 8;

#[derive(Debug)]
pub struct RoomTree {
    root: Node,
    /// The room of an empty bin.
    limits: Parts,
}

/// A room, and the bins that have it.
type Entry = (Parts, BTreeSet<u32>);

#[derive(Debug, Default)]
struct Node {
    /// The least and the most of each part among the rooms below. Empty if there are none.
    least: Parts,
    most: Parts,
    entries: Vec<Entry>,
    split: Option<Box<Split>>,
}

/// Rooms with up to `at` of `part` are in the first half.
#[derive(Debug)]
struct Split {
    part: usize,
    at: u64,
    halves: [Node; 2],
    rooms: u32,
    /// So many more rooms must come before it is built anew, which pays for that.
    grace: u32,
}

impl RoomTree {
    pub fn new(limits: Parts) -> Self {
        Self { root: Node::default(), limits }
    }

    pub fn insert(&mut self, room: &Parts, bin: BinId) {
        self.root.insert(room, bin.0 as u32, &self.limits);
    }

    pub fn remove(&mut self, room: &Parts, bin: BinId) {
        self.root.remove(room, bin.0 as u32);
    }

    /// Of the bins that `item` fits, the one with the least room under `weights`, and then the least id.
    pub fn tightest(&self, item: &[u64], weights: &[u64]) -> Option<BinId> {
        let mut best = None;
        self.root.tightest(item, weights, &mut best);
        best.map(|(_, bin)| BinId(bin.into()))
    }

    /// The bins, most room under `weights` first, and then by falling id.
    pub fn emptiest(&self, weights: Parts) -> impl Iterator<Item = BinId> {
        enum Next<'a> {
            Node(&'a Node),
            Bins(std::collections::btree_set::Iter<'a, u32>),
        }
        // The heap has the room, the bin, and the place in `pending`. A node counts as a bin above all.
        let mut heap = BinaryHeap::from([(0, u64::MAX, 0)]);
        let mut pending = vec![Next::Node(&self.root)];
        std::iter::from_fn(move || {
            loop {
                let (room, bin, place) = heap.pop()?;
                match &mut pending[place] {
                    Next::Bins(bins) => {
                        heap.extend(bins.next_back().map(|&next| (room, next.into(), place)));
                        if bin < u64::MAX {
                            return Some(BinId(bin));
                        }
                    }
                    &mut Next::Node(node) => {
                        let halves = node
                            .split
                            .iter()
                            .flat_map(|split| &split.halves)
                            .map(|half| (&half.most, Next::Node(half)));
                        for (most, next) in halves
                            .chain(node.entries.iter().map(|(room, bins)| (room, Next::Bins(bins.iter()))))
                        {
                            heap.push((mixed(&weights, most), u64::MAX, pending.len()));
                            pending.push(next);
                        }
                    }
                }
            }
        })
    }
}

impl Node {
    fn cover(&mut self, least: &[u64], most: &[u64]) {
        if self.least.is_empty() {
            self.least = least.into();
            self.most = most.into();
        }
        for (own, &other) in self.least.iter_mut().zip(least) {
            *own = other.min(*own);
        }
        for (own, &other) in self.most.iter_mut().zip(most) {
            *own = other.max(*own);
        }
    }

    /// Fits the box to what is below, and tells whether that changed it.
    fn measure(&mut self) -> bool {
        let mut measured = Self::default();
        for half in self.split.iter().flat_map(|split| &split.halves) {
            measured.cover(&half.least, &half.most);
        }
        for (room, _) in self.entries.iter() {
            measured.cover(room, room);
        }
        let is_same = self.least == measured.least && self.most == measured.most;
        self.least = measured.least;
        self.most = measured.most;
        !is_same
    }

    fn rooms(&self) -> u32 {
        self.split.as_ref().map_or(self.entries.len() as u32, |split| split.rooms)
    }

    /// Cuts the widest part in the middle, but leaves each half a quarter of the rooms if it can.
    fn build(entries: Vec<Entry>, limits: &[u64]) -> Self {
        let mut node = Self { entries, ..Self::default() };
        node.measure();
        if node.entries.len() <= LEAF_MAX {
            return node;
        }
        let width = |part: usize| (node.most[part] - node.least[part]) as f64 / limits[part] as f64;
        let part = (0..limits.len()).max_by(|&a, &b| width(a).total_cmp(&width(b))).expect("there is a part");
        let rooms = node.rooms();
        let mut first = std::mem::take(&mut node.entries);
        first.sort_unstable_by_key(|entry| entry.0[part]);
        let [low, high] = [1, 3].map(|quarters| first[first.len() * quarters / 4].0[part]);
        let at = node.least[part].midpoint(node.most[part]).clamp(low, high).min(node.most[part] - 1);
        let second = first.split_off(first.partition_point(|entry| entry.0[part] <= at));
        first.shrink_to_fit();
        let halves = [first, second].map(|entries| Self::build(entries, limits));
        Self { split: Some(Box::new(Split { part, at, halves, rooms, grace: rooms })), ..node }
    }

    fn into_entries(mut self, entries: &mut Vec<Entry>) {
        entries.append(&mut self.entries);
        for half in self.split.into_iter().flat_map(|split| split.halves) {
            half.into_entries(entries);
        }
    }

    /// Tells whether the room is new.
    fn insert(&mut self, room: &Parts, bin: u32, limits: &[u64]) -> bool {
        self.cover(room, room);
        let needs_building = if let Some(split) = &mut self.split {
            if !split.halves[usize::from(room[split.part] > split.at)].insert(room, bin, limits) {
                return false;
            }
            split.rooms += 1;
            split.grace = split.grace.saturating_sub(1);
            split.grace == 0 && split.halves.iter().any(|half| half.rooms() < split.rooms / LOPSIDED)
        } else if let Some((_, bins)) = self.entries.iter_mut().find(|entry| entry.0 == *room) {
            bins.insert(bin);
            return false;
        } else {
            self.entries.push((room.clone(), BTreeSet::from([bin])));
            self.entries.len() > LEAF_MAX
        };
        if needs_building {
            let mut entries = Vec::new();
            std::mem::take(self).into_entries(&mut entries);
            *self = Self::build(entries, limits);
        }
        true
    }

    /// If the room is gone, tells whether the box may have changed.
    fn remove(&mut self, room: &Parts, bin: u32) -> Option<bool> {
        let Some(split) = &mut self.split else {
            let at = self.entries.iter().position(|entry| entry.0 == *room)?;
            self.entries[at].1.remove(&bin);
            self.entries[at].1.is_empty().then(|| self.entries.swap_remove(at))?;
            return Some(self.measure());
        };
        let side = usize::from(room[split.part] > split.at);
        let has_changed = split.halves[side].remove(room, bin)?;
        split.rooms -= 1;
        if split.halves[side].least.is_empty() {
            *self = std::mem::take(&mut split.halves[1 - side]);
            return Some(true);
        }
        Some(has_changed && self.measure())
    }

    fn tightest(&self, item: &[u64], weights: &[u64], best: &mut Option<(u64, u32)>) {
        let floor = || {
            weights
                .iter()
                .zip(item)
                .zip(&self.least)
                .map(|((weight, item), least)| weight * item.max(least))
                .sum::<u64>()
        };
        if !each_fits(item, &self.most) || best.is_some_and(|(room, _)| floor() > room) {
            return;
        }
        for half in self.split.iter().flat_map(|split| &split.halves) {
            half.tightest(item, weights, best);
        }
        for (room, bins) in self.entries.iter().filter(|entry| each_fits(item, &entry.0)) {
            let room = mixed(weights, room);
            if best.is_none_or(|best| room <= best.0) {
                *best = bins.first().map(|&bin| (room, bin)).into_iter().chain(*best).min();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rooms_that_come_in_order_leave_it_shallow() {
        fn depth(node: &Node) -> usize {
            1 + node.split.iter().flat_map(|split| &split.halves).map(depth).max().unwrap_or(0)
        }
        let orders: [fn(u64) -> [u64; 2]; 3] = [|n| [3, n], |n| [n % 3, 20_000 - n], |n| [n, n * n / 20_000]];
        for order in orders {
            let mut tree = RoomTree::new([20_000, 20_000][..].into());
            for number in 1..20_000 {
                tree.insert(&order(number)[..].into(), BinId(number));
            }
            assert!(depth(&tree.root) <= 50, "{}", depth(&tree.root));
        }
    }

    #[test]
    fn it_answers_as_a_scan_of_all_bins_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut tree = RoomTree::new([9, 9, 9][..].into());
        let mut bins = Vec::<(Parts, BinId)>::new();
        let weights = [3, 1, 2];
        for step in 1..3000 {
            let mut parts = || (0..3).map(|_| rng.u64(..10)).collect::<Parts>();
            let room = parts();
            let item = parts();
            if bins.is_empty() || rng.u64(..3000) > step {
                tree.insert(&room, BinId(step));
                bins.push((room, BinId(step)));
            } else {
                let (room, bin) = bins.swap_remove(rng.usize(..bins.len()));
                tree.remove(&room, bin);
            }
            bins.sort_by_key(|(room, bin)| (mixed(&weights, room), *bin));
            assert_eq!(
                tree.tightest(&item, &weights),
                bins.iter().find(|bin| each_fits(&item, &bin.0)).map(|bin| bin.1)
            );
            assert!(
                tree.emptiest(weights[..].into()).take(40).eq(bins.iter().rev().take(40).map(|bin| bin.1))
            );
        }
    }
}
