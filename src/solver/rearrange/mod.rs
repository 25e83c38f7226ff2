//! Rearranging the items of a packing with one resource, among the bins that it has.
//!
//! | file | its job |
//! | --- | --- |
//! | `levelling` | Evens out the bins' loads, or their totals of a second figure. |
//! | `dealing` | Gives the items other companions, by chance. |

mod dealing;
mod levelling;

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, binary_heap::PeekMut},
};

pub(super) use self::{
    dealing::deal_again,
    levelling::{Figure, Levelling},
};
use super::Budget;

/// An item in a bin.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub size: u64,
    /// What is to be evened out. It is the size, unless the caller has another.
    pub figure: u64,
    /// The caller's name for it.
    pub id: u32,
}

#[derive(Clone, Default)]
pub(super) struct Bin {
    pub entries: Vec<Entry>,
    /// The totals of their sizes and their figures.
    pub load: u64,
    pub figure: u64,
}

impl Bin {
    pub fn push(&mut self, entry: Entry) {
        self.load += entry.size;
        self.figure += entry.figure;
        self.entries.push(entry);
    }
}

impl FromIterator<Entry> for Bin {
    fn from_iter<T: IntoIterator<Item = Entry>>(entries: T) -> Self {
        let mut bin = Self::default();
        for entry in entries {
            bin.push(entry);
        }
        bin
    }
}

/// What one bin may hold.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub capacity: u64,
    pub max_items: u64,
}

pub(super) fn heaviest(bins: &[Bin]) -> u64 {
    bins.iter().map(|bin| bin.figure).max().unwrap_or(0)
}

/// Graham's rule (1969): each entry, by falling figure, goes to the lightest bin that has room for it.
/// None if one finds none, or if the budget runs out while it looks.
pub(super) fn longest_first(
    entries: impl IntoIterator<Item = Entry>,
    bins: usize,
    limits: Limits,
    budget: &mut Budget,
) -> Option<Vec<Bin>> {
    // Among equal bins an empty one comes first, so that none stays empty for items that weigh nothing.
    let mut lightest: BinaryHeap<_> = (0..bins as u32).map(|bin| Reverse((0, 0, bin))).collect();
    let mut bins = vec![Bin::default(); bins];
    let mut passed = Vec::new();
    for entry in entries {
        while bins[lightest.peek()?.0.2 as usize].load + entry.size > limits.capacity {
            passed.extend(lightest.pop());
            budget.spend(400);
            if budget.is_spent() {
                return None;
            }
        }
        let mut top = lightest.peek_mut()?;
        let bin = &mut bins[top.0.2 as usize];
        bin.push(entry);
        if bin.entries.len() as u64 == limits.max_items {
            PeekMut::pop(top);
        } else {
            top.0.0 = bin.figure;
            top.0.1 = bin.entries.len() as u32;
            drop(top);
        }
        lightest.extend(passed.drain(..));
    }
    Some(bins)
}
