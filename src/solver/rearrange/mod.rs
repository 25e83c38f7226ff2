//! Rearranging the items of a packing with one resource, among the bins that it has.
//!
//! The methods work on classes. Here each item is an [`Entry`] of its own, since items of one size may differ in
//! their *figure*: the quantity whose total is to be the same in all bins.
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

impl Extend<Entry> for Bin {
    fn extend<T: IntoIterator<Item = Entry>>(&mut self, entries: T) {
        for entry in entries {
            self.push(entry);
        }
    }
}

impl FromIterator<Entry> for Bin {
    fn from_iter<T: IntoIterator<Item = Entry>>(entries: T) -> Self {
        let mut bin = Self::default();
        bin.extend(entries);
        bin
    }
}

/// What one bin may hold.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub capacity: u64,
    pub max_items: u64,
}

/// The largest figure of any bin.
pub(super) fn heaviest(bins: &[Bin]) -> u64 {
    bins.iter().map(|bin| bin.figure).max().unwrap_or(0)
}

/// A bin's turn in [`longest_first`]. It sorts by its fields, in turn.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    figure: u64,
    /// Among equal bins an empty one comes first, so that none stays empty for items that weigh nothing.
    items: u32,
    bin: u32,
}

/// Graham's rule (1969): each entry, by falling figure, goes to the lightest bin that has room for it. So 5, 4, 3, 2
/// in two bins become (5, 2) and (4, 3). None if an entry finds no bin, or if the budget runs out while it looks.
pub(super) fn longest_first(
    entries: impl IntoIterator<Item = Entry>,
    bins: usize,
    limits: Limits,
    budget: &mut Budget,
) -> Option<Vec<Bin>> {
    let mut turns: BinaryHeap<_> =
        (0..bins as u32).map(|bin| Reverse(Turn { figure: 0, items: 0, bin })).collect();
    let mut bins = vec![Bin::default(); bins];
    let mut too_full = Vec::new();
    for entry in entries {
        while let Reverse(lightest) = turns.peek()?
            && bins[lightest.bin as usize].load + entry.size > limits.capacity
        {
            too_full.extend(turns.pop());
            budget.spend(400);
            if budget.is_spent() {
                return None;
            }
        }
        serve(turns.peek_mut()?, entry, &mut bins, limits);
        turns.extend(too_full.drain(..));
    }
    Some(bins)
}

/// Gives `entry` to the bin whose turn it is. That goes back into the heap, unless it has no place left.
#[inline]
fn serve(mut top: PeekMut<Reverse<Turn>>, entry: Entry, bins: &mut [Bin], limits: Limits) {
    let Reverse(turn) = &mut *top;
    let bin = &mut bins[turn.bin as usize];
    bin.push(entry);
    turn.figure = bin.figure;
    turn.items += 1;
    if u64::from(turn.items) == limits.max_items {
        PeekMut::pop(top);
    }
}
