//! What follows once the number of bins is settled. It works on single items, where the goals work on classes.

use std::{cmp::Reverse, collections::BinaryHeap};

use fastrand::Rng;

use super::{
    Budget, Packed,
    rearrange::{Bin, Entry, Figure, Levelling, Limits, deal_again, heaviest, longest_first},
};
use crate::packing::BinId;

/// The steps for dealing, for each item and beside those. Most lists take a tenth of them.
const DEALING_STEPS: (u64, u64) = (6_000, 8_000_000);
/// The steps for evening out a second figure without an effort, for each bin and beside those, and the most.
const BALANCING_STEPS: (u64, u64) = (200_000, 1_000_000);
const BALANCING_STEPS_MAX: u64 = 2_000_000_000;
/// With an effort, it has this many times as many.
const BALANCING_GROWTH: u64 = 4;
/// Bins whose figures are within this part of their mean are even enough.
const CLOSE_PARTS: u64 = 1000;

/// Adds the items that take nothing to a packing of the others, each to the bin with the fewest items. False if
/// there is no place for one.
pub(super) fn add_empty_items(packed: &mut Packed, is_empty: &[bool], max_items: u64) -> bool {
    let mut counts = vec![0; packed.bins as usize];
    for bin in packed.bin_of.iter() {
        counts[bin.0 as usize - 1] += 1;
    }
    let mut fewest: BinaryHeap<Reverse<(u64, BinId)>> =
        counts.into_iter().zip((1..).map(BinId)).map(Reverse).collect();
    let mut others = std::mem::take(&mut packed.bin_of).into_iter();
    let mut place = || {
        let mut bin = fewest.peek_mut().filter(|bin| bin.0.0 < max_items)?;
        bin.0.0 += 1;
        Some(bin.0.1)
    };
    packed.bin_of =
        is_empty.iter().map_while(|&is_empty| if is_empty { place() } else { others.next() }).collect();
    packed.bin_of.len() == is_empty.len()
}

/// Gives the bins other numbers, by chance.
pub(super) fn renumber(packed: &mut Packed, rng: &mut Rng) {
    let mut numbers: Vec<u32> = (1..=packed.bins as u32).collect();
    rng.shuffle(&mut numbers);
    for bin in packed.bin_of.iter_mut() {
        *bin = BinId(numbers[bin.0 as usize - 1].into());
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
    pub fn new(packed: &Packed, sizes: &[u64], figures: &[u64], limits: Limits) -> Self {
        let mut counts = vec![0; packed.bins as usize];
        for bin in packed.bin_of.iter() {
            counts[bin.0 as usize - 1] += 1;
        }
        let mut bins: Vec<Bin> = counts
            .into_iter()
            .map(|count| Bin { entries: Vec::with_capacity(count), ..Bin::default() })
            .collect();
        for (((bin, &size), &figure), id) in packed.bin_of.iter().zip(sizes).zip(figures).zip(0..) {
            bins[bin.0 as usize - 1].push(Entry { size, figure, id });
        }
        Self { bins, limits, items: sizes.len() as u64 }
    }

    pub fn deal(&mut self, rng: &mut Rng, budget: &Budget) {
        deal_again(
            &mut self.bins,
            self.limits,
            rng,
            &mut budget.beside(DEALING_STEPS.0 * self.items + DEALING_STEPS.1),
        );
    }

    /// Evens out the figures. The result is no worse than that of the greedy rule, if that fits the bins.
    pub fn balance(&mut self, has_effort: bool, budget: &Budget) {
        let bins = self.bins.len() as u64;
        let growth = if has_effort { BALANCING_GROWTH } else { 1 };
        let steps = (BALANCING_STEPS.0 * bins + BALANCING_STEPS.1).min(BALANCING_STEPS_MAX) * growth;
        let mean = self.bins.iter().map(|bin| bin.figure).sum::<u64>() / bins.max(1);
        let levelling = Levelling {
            figure: Figure::Second,
            limits: self.limits,
            spread: mean / CLOSE_PARTS,
            goal: 0,
            patience: 2 * growth as u32,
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
            for entry in bin.entries.iter() {
                packed.bin_of[entry.id as usize] = BinId(number);
            }
        }
        if let Some(balance) = &mut packed.balance {
            balance.capacity = self.bins.iter().map(|bin| bin.load).fold(0, u64::max);
            packed.is_optimal = balance.capacity == balance.capacity_lower_bound;
        }
    }
}
