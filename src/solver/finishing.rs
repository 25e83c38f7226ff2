//! What follows once the number of bins is settled. It works on single items, where the goals work on classes.

use std::{cmp::Reverse, collections::BinaryHeap};

use fastrand::Rng;

use super::{
    Budget, Packed,
    rearrange::{Bin, Entry, Figure, Levelling, Limits, deal_again, heaviest, longest_first},
};
use crate::packing::BinId;

/// The steps for dealing. Most lists take a tenth of them.
const DEALING_STEPS: u64 = 8_000_000;
const DEALING_STEPS_PER_ITEM: u64 = 6_000;
/// The steps for evening out a second figure without an effort, and the passes in a row that may gain nothing.
const BALANCING_PATIENCE: u32 = 2;
const BALANCING_STEPS: u64 = 1_000_000;
const BALANCING_STEPS_PER_BIN: u64 = 200_000;
const BALANCING_STEPS_MAX: u64 = 2_000_000_000;
/// With an effort, it has this many times as many.
const BALANCING_GROWTH: u64 = 4;
/// Bins whose figures are within this part of their mean are even enough.
const CLOSE_PARTS: u64 = 1000;

/// Bins are numbered from 1.
fn index_of(bin: BinId) -> usize {
    bin.0 as usize - 1
}

fn items_in_each_bin(packed: &Packed) -> Vec<u64> {
    let mut counts = vec![0; packed.bins as usize];
    for &bin in &packed.bin_of {
        counts[index_of(bin)] += 1;
    }
    counts
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Occupancy {
    items: u64,
    bin: BinId,
}

/// Adds the items that take nothing to a packing of the others, each to the bin with the fewest items. False if
/// there is no place for one.
pub(super) fn add_empty_items(packed: &mut Packed, are_empty: &[bool], max_items: u64) -> bool {
    let occupancy = |(items, number)| Reverse(Occupancy { items, bin: BinId(number) });
    let mut fewest_first: BinaryHeap<_> =
        items_in_each_bin(packed).into_iter().zip(1..).map(occupancy).collect();
    let mut bins_of_others = std::mem::take(&mut packed.bin_of).into_iter();
    for &is_empty in are_empty {
        if !is_empty {
            packed.bin_of.extend(bins_of_others.next());
            continue;
        }
        let Some(mut top) = fewest_first.peek_mut() else { return false };
        let Reverse(fewest) = &mut *top;
        if fewest.items >= max_items {
            return false;
        }
        fewest.items += 1;
        packed.bin_of.push(fewest.bin);
    }
    true
}

/// Gives the bins other numbers, by chance.
pub(super) fn renumber(packed: &mut Packed, rng: &mut Rng) {
    let mut numbers: Vec<u32> = (1..=packed.bins as u32).collect();
    rng.shuffle(&mut numbers);
    for bin in &mut packed.bin_of {
        *bin = BinId(numbers[index_of(*bin)].into());
    }
    if let Some(purchase) = &mut packed.purchase {
        let before = purchase.bin_stock.clone();
        for (&number, kind) in numbers.iter().zip(before) {
            purchase.bin_stock[number as usize - 1] = kind;
        }
    }
}

/// A packing with one resource and equal bins, whose items may still change bins.
pub(super) struct Arrangement {
    bins: Vec<Bin>,
    limits: Limits,
    items: u64,
}

impl Arrangement {
    /// `figures` are those to balance, if there are any.
    pub fn new(packed: &Packed, sizes: &[u64], figures: Option<&[u64]>, limits: Limits) -> Self {
        let empty_bin = |items: u64| Bin { entries: Vec::with_capacity(items as usize), ..Bin::default() };
        let mut bins: Vec<Bin> = items_in_each_bin(packed).into_iter().map(empty_bin).collect();
        for (item, (&bin, &size)) in packed.bin_of.iter().zip(sizes).enumerate() {
            let figure = figures.map_or(0, |figures| figures[item]);
            bins[index_of(bin)].push(Entry { size, figure, id: item as u32 });
        }
        Self { bins, limits, items: sizes.len() as u64 }
    }

    /// Gives the items other companions.
    pub fn deal(&mut self, rng: &mut Rng, budget: &Budget) {
        let steps = DEALING_STEPS + DEALING_STEPS_PER_ITEM * self.items;
        deal_again(&mut self.bins, self.limits, rng, &mut budget.beside(steps));
    }

    /// Evens out the figures. The result is no worse than that of the greedy rule, if that fits the bins.
    pub fn balance(&mut self, has_effort: bool, budget: &Budget) {
        let bins = self.bins.len() as u64;
        let growth = if has_effort { BALANCING_GROWTH } else { 1 };
        let steps = (BALANCING_STEPS + BALANCING_STEPS_PER_BIN * bins).min(BALANCING_STEPS_MAX) * growth;
        let mean = self.bins.iter().map(|bin| bin.figure).sum::<u64>() / bins.max(1);
        let levelling = Levelling {
            figure: Figure::Second,
            limits: self.limits,
            spread: mean / CLOSE_PARTS,
            goal: 0,
            patience: BALANCING_PATIENCE * growth as u32,
        };
        levelling.run(&mut self.bins, &mut budget.beside(steps));

        let mut entries: Vec<Entry> = self.bins.iter().flat_map(|bin| &bin.entries).copied().collect();
        entries.sort_by_key(|entry| Reverse((entry.figure, entry.size)));
        let greedy = longest_first(entries, self.bins.len(), self.limits, &mut budget.beside(steps));
        if let Some(greedy) = greedy.filter(|greedy| heaviest(greedy) < heaviest(&self.bins)) {
            self.bins = greedy;
            levelling.run(&mut self.bins, &mut budget.beside(steps));
        }
    }

    pub fn write_to(self, packed: &mut Packed) {
        for (bin, number) in self.bins.iter().zip(1..) {
            for entry in &bin.entries {
                packed.bin_of[entry.id as usize] = BinId(number);
            }
        }
        if let Some(balance) = &mut packed.balance {
            balance.capacity = self.bins.iter().map(|bin| bin.load).fold(0, u64::max);
            packed.is_optimal = balance.capacity == balance.capacity_lower_bound;
        }
    }
}
