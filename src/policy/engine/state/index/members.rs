//! The items of each bin, by rising id.

use std::collections::BTreeSet;

use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::packing::{BinId, IdMap, ItemId};

/// A list is smaller and quicker than a tree, until an item that comes or goes must shift this many.
const LIST_MAX: usize = 1024;

#[derive(Debug, Default)]
pub struct Members {
    lists: IdMap<SmallVec<[ItemId; 3]>>,
    /// The items with lower ids than those in a bin's list. Only crowded bins have any.
    trees: HashMap<BinId, BTreeSet<ItemId>>,
}

impl Members {
    fn list(&self, bin: BinId) -> &[ItemId] {
        self.lists.get(bin.0).map_or(&[], |list| list)
    }

    pub fn of(&self, bin: BinId) -> impl Iterator<Item = ItemId> {
        self.trees.get(&bin).into_iter().flatten().chain(self.list(bin)).copied()
    }

    pub fn count(&self, bin: BinId) -> usize {
        self.trees.get(&bin).map_or(0, BTreeSet::len) + self.list(bin).len()
    }

    /// Adds an item whose id is above all others in the bin.
    #[inline]
    pub fn push(&mut self, bin: BinId, item: ItemId) {
        self.lists.entry(bin.0, SmallVec::new()).push(item);
    }

    /// Takes `left` out of a bin, and then puts `entered` in.
    pub fn update(
        &mut self,
        bin: BinId,
        left: impl Iterator<Item = ItemId>,
        entered: impl Iterator<Item = ItemId>,
    ) {
        let mut tree = self.trees.remove(&bin).unwrap_or_default();
        let list = self.lists.entry(bin.0, SmallVec::new());
        let spill_if_long = |list: &mut SmallVec<_>, tree: &mut BTreeSet<ItemId>| {
            if list.len() > LIST_MAX {
                tree.extend(std::mem::take(list));
            }
        };
        spill_if_long(list, &mut tree);
        let mut has_lost_any = false;
        for item in left {
            has_lost_any = true;
            match list.binary_search(&item) {
                Ok(at) => _ = list.remove(at),
                Err(_) => _ = tree.remove(&item),
            }
        }
        for item in entered {
            if tree.last().is_some_and(|&last| last > item) {
                tree.insert(item);
            } else {
                list.insert(list.partition_point(|&other| other < item), item);
                spill_if_long(list, &mut tree);
            }
        }
        if list.is_empty() {
            self.lists.remove(bin.0);
        } else if has_lost_any && list.spilled() && list.len() * 4 <= list.capacity() * 3 {
            list.shrink_to_fit();
        }
        if !tree.is_empty() {
            self.trees.insert(bin, tree);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_answers_as_one_ordered_set_does_and_shifts_no_long_list() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut members = Members::default();
        let mut model = BTreeSet::new();
        let bin = BinId(7);
        for round in 0..60 {
            let next = model.last().map_or(0, |last: &ItemId| last.0 + 1);
            for item in (next..next + rng.u64(..2000)).map(ItemId) {
                members.push(bin, item);
                model.insert(item);
            }
            let left: Vec<_> = model.extract_if(.., |_| rng.u8(..3) == 0 || round % 20 == 19).collect();
            let entered: Vec<_> = (0..rng.u32(..1500))
                .map(|_| ItemId(rng.u64(..next + 3000)))
                .filter(|&item| model.insert(item))
                .collect();
            members.update(bin, left.into_iter(), entered.into_iter());
            assert!(members.of(bin).eq(model.iter().copied()) && members.count(bin) == model.len());
            assert!(members.list(bin).len() <= LIST_MAX);
        }
    }
}
