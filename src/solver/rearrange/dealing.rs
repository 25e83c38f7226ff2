//! Dealing the items of some bins anew, by chance, into as many bins.
//!
//! A tight packing puts like with like, so hundreds of short sequences share one bin. Here each bin gets the
//! largest item left, then items drawn at random, and last one that brings it to about the mean load. If there
//! is no such item, it draws again. That needs small items to choose from. So where it fails, the half of the bins
//! with the most items tries by itself, and then the other. What fails in the end stays as it was, and so the packing
//! is as tight as before.

use fastrand::Rng;

use super::{Bin, Entry, Limits};
use crate::solver::Budget;

/// So many items are dealt together. They stay in the cache, and only their last few bins are hard to fill.
const WINDOW_ITEMS: usize = 16_384;
/// A bin stays as it is if its largest item leaves less than this part of it. Few others could fill that.
const KEPT_PARTS: u64 = 8;
/// A bin is filled at most this often before the best try is taken.
const TRIES_MAX: usize = 4096;
/// Each try draws its last items anew, and one in this many draws all.
const TRIES_PER_START: usize = 16;
/// The last bins have few items to choose from. If no more than this many fail, as many others are taken back,
const LAST_BINS: usize = 6;
/// up to this often.
const RETRIES_MAX: usize = 64;

/// `bins` get another order too. None gets fuller than the fullest among them was.
pub(in crate::solver) fn deal_again(bins: &mut [Bin], limits: Limits, rng: &mut Rng, budget: &mut Budget) {
    let is_kept = |bin: &Bin| {
        bin.entries.iter().any(|entry| limits.capacity - entry.size < limits.capacity / KEPT_PARTS)
    };
    rng.shuffle(bins);
    bins.sort_by_cached_key(is_kept);
    let open = bins.partition_point(|bin| !is_kept(bin));
    let windows =
        bins[..open].iter().map(|bin| bin.entries.len()).sum::<usize>().div_ceil(WINDOW_ITEMS).max(1);
    let len = open.div_ceil(windows).max(2);
    for (window, left) in bins[..open].chunks_mut(len).zip((1..=windows as u64).rev()) {
        budget.lend(budget.left() / left, |budget| deal_or_halve(window, limits, rng, budget));
    }
}

fn deal_or_halve(bins: &mut [Bin], limits: Limits, rng: &mut Rng, budget: &mut Budget) {
    if bins.len() < 2 || budget.is_spent() {
        return;
    }
    let capacity = bins.iter().map(|bin| bin.load).fold(0, u64::max);
    let limits = Limits { capacity, ..limits };
    if let Some(mut dealt) = budget.lend(budget.left() / 2, |budget| deal(bins, limits, rng, budget)) {
        return bins.swap_with_slice(&mut dealt);
    }
    bins.sort_by_key(|bin| bin.entries.len());
    let (poor, rich) = bins.split_at_mut(bins.len() / 2);
    deal_or_halve(rich, limits, rng, budget);
    budget.lend(budget.left() / 8, |budget| deal_or_halve(poor, limits, rng, budget));
}

fn deal(bins: &[Bin], limits: Limits, rng: &mut Rng, budget: &mut Budget) -> Option<Vec<Bin>> {
    let mut entries: Vec<Entry> = bins.iter().flat_map(|bin| &bin.entries).copied().collect();
    let mut dealt = Vec::with_capacity(bins.len());
    for _ in 0..RETRIES_MAX {
        entries = Deck::of(entries).deal(&mut dealt, bins.len(), limits, rng, budget);
        if dealt.len() + 1 == bins.len() {
            dealt.push(entries.into_iter().collect());
            return Some(dealt);
        } else if dealt.len() + LAST_BINS < bins.len() || budget.is_spent() {
            break;
        }
        for _ in 0..LAST_BINS.min(dealt.len()) {
            entries.extend(dealt.swap_remove(rng.usize(..dealt.len())).entries);
        }
    }
    None
}

/// The items that have no bin yet.
struct Deck {
    /// By rising size. Those that are dealt stay until they are half of all.
    entries: Vec<Entry>,
    is_out: Vec<bool>,
    /// The places of those in the open bin, and their total size.
    hand: Vec<usize>,
    load: u64,
}

impl Deck {
    fn of(mut entries: Vec<Entry>) -> Self {
        entries.sort_by_key(|entry| entry.size);
        Self { is_out: vec![false; entries.len()], entries, hand: Vec::new(), load: 0 }
    }

    /// Adds to `dealt` until it lacks only the last of so many `bins`, or one fails. Gives the items that are left.
    fn deal(
        mut self,
        dealt: &mut Vec<Bin>,
        bins: usize,
        limits: Limits,
        rng: &mut Rng,
        budget: &mut Budget,
    ) -> Vec<Entry> {
        let bins = (bins - dealt.len()) as u64;
        let mut items = self.entries.len() as u64;
        let volume: u128 = self.entries.iter().map(|entry| u128::from(entry.size)).sum();
        // The room that the bins from here on will leave empty.
        let mut slack = u128::from(bins) * u128::from(limits.capacity) - volume;
        budget.spend(self.entries.len() * 150);
        for later in (1..bins).rev() {
            let fair = (2 * slack / u128::from(later + 1)).min(limits.capacity.into()) as u64;
            // The later bins must get an item each, and no more than they may hold.
            let counts = items.saturating_sub(later.saturating_mul(limits.max_items))
                ..=limits.max_items.min(items - later);
            let hand = self.best_hand(limits.capacity, fair, counts, rng, budget);
            let Some((load, hand)) = hand.filter(|hand| u128::from(limits.capacity - hand.0) <= slack) else {
                break;
            };
            for &at in hand.iter() {
                self.is_out[at] = true;
            }
            dealt.push(hand.iter().map(|&at| self.entries[at]).collect());
            slack -= u128::from(limits.capacity - load);
            items -= hand.len() as u64;
            if 2 * items < self.entries.len() as u64 {
                self.drop_dealt();
            }
        }
        self.drop_dealt();
        self.entries
    }

    fn drop_dealt(&mut self) {
        let mut is_out = self.is_out.iter();
        self.entries.retain(|_| is_out.next() == Some(&false));
        self.is_out = vec![false; self.entries.len()];
    }

    /// The first try that leaves no more than the `fair` room, or else the fullest, with its load.
    fn best_hand(
        &mut self,
        capacity: u64,
        fair: u64,
        counts: std::ops::RangeInclusive<u64>,
        rng: &mut Rng,
        budget: &mut Budget,
    ) -> Option<(u64, Vec<usize>)> {
        while self.is_out.pop_if(|is_out| *is_out).is_some() {
            self.entries.pop();
        }
        self.take(self.entries.len() - 1);
        let mut best: Option<(u64, Vec<usize>)> = None;
        for turn in 1..=TRIES_MAX {
            let before = self.hand.len();
            self.fill(capacity, fair, *counts.end(), rng);
            budget.spend(200 + 50 * (self.hand.len() - before));
            if counts.contains(&(self.hand.len() as u64))
                && best.as_ref().is_none_or(|best| self.load > best.0)
            {
                best = Some((self.load, self.hand.clone()));
            }
            if budget.is_spent() || best.as_ref().is_some_and(|best| capacity - best.0 <= fair) {
                break;
            }
            self.put_back(if turn % TRIES_PER_START == 0 {
                1
            } else {
                self.hand.len().saturating_sub(3).max(1)
            });
        }
        self.put_back(0);
        best.filter(|_| !budget.is_spent())
    }

    /// Draws items until one does not fit, and then takes the largest that does.
    fn fill(&mut self, capacity: u64, fair: u64, items_max: u64, rng: &mut Rng) {
        while self.hand.len() as u64 + 1 < items_max && capacity - self.load > fair {
            let drawn =
                std::iter::repeat_with(|| rng.usize(..self.entries.len())).find(|&at| !self.is_out[at]);
            match drawn.filter(|&at| self.load + self.entries[at].size <= capacity) {
                Some(at) => self.take(at),
                None => break,
            }
        }
        if (self.hand.len() as u64) < items_max && capacity - self.load > fair {
            let fitting = self.entries.partition_point(|entry| self.load + entry.size <= capacity);
            if let Some(at) = self.is_out[..fitting].iter().rposition(|is_out| !is_out) {
                self.take(at);
            }
        }
    }

    fn take(&mut self, at: usize) {
        self.is_out[at] = true;
        self.load += self.entries[at].size;
        self.hand.push(at);
    }

    /// All but the first `kept` of the hand.
    fn put_back(&mut self, kept: usize) {
        for at in self.hand.drain(kept..) {
            self.is_out[at] = false;
            self.load -= self.entries[at].size;
        }
    }
}
