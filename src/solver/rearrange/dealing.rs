//! Dealing the items of some bins anew, by chance, into as many bins.
//!
//! A tight packing puts like with like, so hundreds of short sequences share one bin. Here each bin gets the
//! largest item left, then items drawn at random, and last one that brings it to about the mean load. If there
//! is no such item, it draws again. That needs small items to choose from. So where it fails, the half of the bins
//! with the most items tries by itself, and then the other. What fails in the end stays as it was, and so the packing
//! is as tight as before.
//!
//! The bins (6, 4) and (2, 2, 2, 2, 2) may so become (6, 2, 2) and (4, 2, 2, 2). The words are those of cards: the items
//! without a bin are the *deck*, and those of the bin that is being filled are the *hand*.

use std::ops::RangeInclusive;

use fastrand::Rng;

use super::{Bin, Entry, Limits};
use crate::solver::Budget;

/// So many items are dealt together. They stay in the cache, and only their last few bins are hard to fill.
const WINDOW_ITEMS: usize = 16_384;
/// A bin stays as it is if its largest item leaves less than this part of it. Few others could fill that.
const KEPT_PARTS: u64 = 8;
/// A bin is filled at most this often before the best try is taken.
const TRIES_MAX: usize = 4096;
/// Each try draws this many of its last items anew,
const REDRAWN: usize = 3;
/// and one in this many draws all but the largest.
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
    let open_bins = bins.partition_point(|bin| !is_kept(bin));
    let open = &mut bins[..open_bins];
    let items: usize = open.iter().map(|bin| bin.entries.len()).sum();
    let windows = items.div_ceil(WINDOW_ITEMS).max(1);
    let bins_per_window = open_bins.div_ceil(windows).max(2);
    for (done, window) in open.chunks_mut(bins_per_window).enumerate() {
        let steps = budget.left() / (windows - done) as u64;
        budget.lend(steps, |budget| deal_or_halve(window, limits, rng, budget));
    }
}

fn deal_or_halve(bins: &mut [Bin], limits: Limits, rng: &mut Rng, budget: &mut Budget) {
    if bins.len() < 2 || budget.is_spent() {
        return;
    }
    let capacity = bins.iter().map(|bin| bin.load).fold(0, u64::max);
    let limits = Limits { capacity, ..limits };
    if let Some(mut dealt) = budget.lend(budget.left() / 2, |budget| deal(bins, limits, rng, budget)) {
        bins.swap_with_slice(&mut dealt);
        return;
    }
    bins.sort_by_key(|bin| bin.entries.len());
    let (with_few_items, with_many_items) = bins.split_at_mut(bins.len() / 2);
    deal_or_halve(with_many_items, limits, rng, budget);
    // These are the less likely to succeed, and to be crowded.
    budget.lend(budget.left() / 8, |budget| deal_or_halve(with_few_items, limits, rng, budget));
}

/// As many other bins with the same items, if it finds them.
fn deal(bins: &[Bin], limits: Limits, rng: &mut Rng, budget: &mut Budget) -> Option<Vec<Bin>> {
    let mut entries: Vec<Entry> = bins.iter().flat_map(|bin| &bin.entries).copied().collect();
    let mut dealt = Vec::with_capacity(bins.len());
    for _ in 0..RETRIES_MAX {
        entries = Deck::of(entries).deal(&mut dealt, bins.len(), limits, rng, budget);
        let missing = bins.len() - dealt.len();
        if missing == 1 {
            dealt.push(entries.into_iter().collect());
            return Some(dealt);
        }
        if missing > LAST_BINS || budget.is_spent() {
            break;
        }
        for _ in 0..LAST_BINS.min(dealt.len()) {
            entries.extend(dealt.swap_remove(rng.usize(..dealt.len())).entries);
        }
    }
    None
}

/// The items of one bin.
#[derive(Clone, Default)]
struct Hand {
    /// Their places in the deck, in the order in which they were drawn.
    places: Vec<usize>,
    load: u64,
}

impl Hand {
    fn items(&self) -> u64 {
        self.places.len() as u64
    }
}

/// What a hand must be like.
struct Wanted {
    capacity: u64,
    /// A hand that leaves no more room than this is full enough.
    fair_room: u64,
    items: RangeInclusive<u64>,
}

impl Wanted {
    fn is_filled_by(&self, hand: &Hand) -> bool {
        self.capacity - hand.load <= self.fair_room
    }

    /// Whether `hand` needs more, and has so many `places` for it.
    fn has_use_for(&self, hand: &Hand, places: u64) -> bool {
        !self.is_filled_by(hand) && hand.items() + places <= *self.items.end()
    }
}

/// The items that have no bin yet.
struct Deck {
    /// By rising size. Those that are dealt stay until they are half of all.
    entries: Vec<Entry>,
    /// Whether each is dealt, or in the hand.
    is_out: Vec<bool>,
    hand: Hand,
}

impl Deck {
    fn of(mut entries: Vec<Entry>) -> Self {
        entries.sort_by_key(|entry| entry.size);
        Self { is_out: vec![false; entries.len()], entries, hand: Hand::default() }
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
        for later_bins in (1..bins).rev() {
            // Twice its share, since a hand leaves half of what it may on average.
            let fair_room = (2 * slack / u128::from(later_bins + 1)).min(limits.capacity.into()) as u64;
            // The later bins must get an item each, and no more than they may hold.
            let items_min = items.saturating_sub(later_bins.saturating_mul(limits.max_items));
            let items_max = limits.max_items.min(items - later_bins);
            let wanted = Wanted { capacity: limits.capacity, fair_room, items: items_min..=items_max };
            let Some(hand) = self.best_hand(&wanted, rng, budget) else { break };
            let room = u128::from(limits.capacity - hand.load);
            if room > slack {
                break;
            }
            for &place in &hand.places {
                self.is_out[place] = true;
            }
            dealt.push(hand.places.iter().map(|&place| self.entries[place]).collect());
            slack -= room;
            items -= hand.items();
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

    /// The first try that is full enough, or else the fullest. Each has the largest item that is left.
    fn best_hand(&mut self, wanted: &Wanted, rng: &mut Rng, budget: &mut Budget) -> Option<Hand> {
        while self.is_out.last() == Some(&true) {
            self.is_out.pop();
            self.entries.pop();
        }
        self.take(self.entries.len() - 1);
        let mut best: Option<Hand> = None;
        for turn in 1..=TRIES_MAX {
            let held = self.hand.places.len();
            self.fill_hand(wanted, rng);
            budget.spend(200 + 50 * (self.hand.places.len() - held));
            let is_fullest = best.as_ref().is_none_or(|best| self.hand.load > best.load);
            if is_fullest && wanted.items.contains(&self.hand.items()) {
                best = Some(self.hand.clone());
            }
            if budget.is_spent() || best.as_ref().is_some_and(|best| wanted.is_filled_by(best)) {
                break;
            }
            let starts_anew = turn % TRIES_PER_START == 0;
            let kept = if starts_anew { 1 } else { self.hand.places.len().saturating_sub(REDRAWN).max(1) };
            self.put_back_all_but(kept);
        }
        self.put_back_all_but(0);
        if budget.is_spent() { None } else { best }
    }

    /// Draws items until one does not fit, and then takes the largest that does.
    fn fill_hand(&mut self, wanted: &Wanted, rng: &mut Rng) {
        // One place is kept for the last item.
        while wanted.has_use_for(&self.hand, 2) {
            let drawn = self.draw(rng);
            if self.hand.load + self.entries[drawn].size > wanted.capacity {
                break;
            }
            self.take(drawn);
        }
        if wanted.has_use_for(&self.hand, 1) {
            let fitting =
                self.entries.partition_point(|entry| self.hand.load + entry.size <= wanted.capacity);
            if let Some(largest) = self.is_out[..fitting].iter().rposition(|is_out| !is_out) {
                self.take(largest);
            }
        }
    }

    /// The place of a random item that is still in the deck. There is one, since the later bins need some.
    fn draw(&self, rng: &mut Rng) -> usize {
        loop {
            let place = rng.usize(..self.entries.len());
            if !self.is_out[place] {
                return place;
            }
        }
    }

    fn take(&mut self, place: usize) {
        self.is_out[place] = true;
        self.hand.load += self.entries[place].size;
        self.hand.places.push(place);
    }

    fn put_back_all_but(&mut self, kept: usize) {
        for place in self.hand.places.drain(kept..) {
            self.is_out[place] = false;
            self.hand.load -= self.entries[place].size;
        }
    }
}
