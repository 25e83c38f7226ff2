//! Evening out a figure over bins, two bins at a time.
//!
//! Each of the two lists the sums of all subsets of a few of its items. The pair of subsets whose exchange brings
//! the bins closest is then found in one sweep over the two lists, as Horowitz and Sahni (1974) solve a knapsack. So
//! a few hundred steps weigh many thousands of exchanges, and two small bins are parted in the best way there is.
//!
//! The bins (8, 7) and (5, 3, 3) are 4 apart, so the first should give 2 more than it takes. Its subsets are 0, 7, 8 and 15,
//! and those of the other 0, 3, 5, 6, 8 and 11. It gives the 7 for the 5, and both then hold 13.

use std::cmp::Reverse;

use fastrand::Rng;

use super::{Bin, Entry, Limits};
use crate::solver::Budget;

/// A bin offers the subsets of this many *units*, each an item or a few. The first passes gain much with few,
const UNITS_FIRST: usize = 4;
/// and each later one has one more, up to this. Each unit doubles the work.
const UNITS_MAX: usize = 8;
/// The most items in a unit.
const UNIT_LEN_MAX: usize = 32;
/// In each pass the heaviest bin and the lightest get this many more partners. They decide the result.
const MORE_PARTNERS: usize = 4;
/// A pass counts as idle unless it narrows the spread by a part in this many.
const PROGRESS_PARTS: u64 = 256;
/// For a second figure, this many of the subsets that fit are weighed against each one that is given.
const WEIGHED_MAX: usize = 12;

/// What is evened out.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::solver) enum Figure {
    /// The figures are the sizes.
    Load,
    /// They are another quantity, and the sizes only limit what fits.
    Second,
}

pub(in crate::solver) struct Levelling {
    pub figure: Figure,
    pub limits: Limits,
    /// It ends once the heaviest bin and the lightest are no further apart,
    pub spread: u64,
    /// or the heaviest has no more than this,
    pub goal: u64,
    /// or after so many passes in a row have brought them no closer.
    pub patience: u32,
}

/// A subset of a bin's units.
#[derive(Clone, Copy, Default)]
struct Offer {
    size: u64,
    figure: u64,
    items: u32,
    /// A bit for each unit.
    units: u32,
}

/// What one bin offers.
#[derive(Default)]
struct Side {
    /// By rising size.
    offers: Vec<Offer>,
    /// Scratch space for the next `offers`.
    merged: Vec<Offer>,
    /// The entries in each unit. The units are the first entries of the bin.
    unit_len: usize,
}

impl Side {
    /// Draws so many `units` from `bin`, and lists all their subsets.
    fn list(&mut self, bin: &mut Bin, units: usize, rng: &mut Rng) {
        // Several small items must at times stand for a large one.
        let len = bin.entries.len();
        self.unit_len =
            if rng.bool() { 1 } else { rng.usize(1..=len.div_ceil(units).clamp(1, UNIT_LEN_MAX)) };
        let drawn = (units * self.unit_len).min(len);
        for at in 0..drawn {
            bin.entries.swap(at, rng.usize(at..len));
        }
        self.offers.clear();
        self.offers.push(Offer::default());
        for (number, unit) in bin.entries[..drawn].chunks(self.unit_len).enumerate() {
            self.add_unit(number, unit);
        }
    }

    /// Doubles the offers, to those without the `unit` and those with it. Both are in order, so a merge sorts them.
    fn add_unit(&mut self, number: usize, unit: &[Entry]) {
        let size: u64 = unit.iter().map(|entry| entry.size).sum();
        let figure: u64 = unit.iter().map(|entry| entry.figure).sum();
        let with_unit = |offer: &Offer| Offer {
            size: offer.size + size,
            figure: offer.figure + figure,
            items: offer.items + unit.len() as u32,
            units: offer.units | 1 << number,
        };
        self.merged.clear();
        let mut without = self.offers.iter().copied().peekable();
        for larger in self.offers.iter().map(with_unit) {
            while let Some(smaller) = without.next_if(|offer| offer.size <= larger.size) {
                self.merged.push(smaller);
            }
            self.merged.push(larger);
        }
        std::mem::swap(&mut self.offers, &mut self.merged);
    }

    /// The place of the first offer of at least `size`, which is known not to lie before `from`.
    #[inline]
    fn first_reaching(&self, size: u64, from: usize) -> usize {
        from + self.offers[from..].iter().take_while(|offer| offer.size < size).count()
    }

    /// Takes the entries of `offer` out of `bin`.
    fn take(&self, offer: Offer, bin: &mut Bin) -> Vec<Entry> {
        bin.load -= offer.size;
        bin.figure -= offer.figure;
        let offered = (UNITS_MAX * self.unit_len).min(bin.entries.len());
        let is_in_offer = |at: &usize| offer.units & (1 << (at / self.unit_len)) != 0;
        let places = (0..offered).rev().filter(is_in_offer);
        places.map(|at| bin.entries.swap_remove(at)).collect()
    }
}

/// What the heavier of two bins gives to the lighter, and takes from it.
#[derive(Clone, Copy)]
struct Exchange {
    given: Offer,
    taken: Offer,
}

impl Levelling {
    /// No bin becomes empty, and the heaviest none the heavier.
    pub fn run(&self, bins: &mut [Bin], budget: &mut Budget) {
        if bins.len() < 2 {
            return;
        }
        let mut rng = Rng::with_seed(bins.len() as u64);
        let mut giver = Side::default();
        let mut taker = Side::default();
        let mut least_spread = u64::MAX;
        let mut idle_passes = 0;
        let mut units = UNITS_FIRST;
        loop {
            bins.sort_by_key(|bin| Reverse(bin.figure));
            budget.spend(bins.len() * 200);
            let spread = bins[0].figure - bins[bins.len() - 1].figure;
            let has_progressed = spread < least_spread - least_spread / PROGRESS_PARTS;
            idle_passes = if has_progressed { 0 } else { idle_passes + 1 };
            least_spread = least_spread.min(spread);
            let is_even_enough = spread <= self.spread || bins[0].figure <= self.goal;
            if is_even_enough || idle_passes == self.patience {
                return;
            }
            for pair in pairs(bins.len(), has_progressed, &mut rng) {
                if budget.is_spent() {
                    return;
                }
                let mut pair = bins.get_disjoint_mut(pair).expect("they are two");
                pair.sort_by_key(|bin| Reverse(bin.figure));
                let [heavy, light] = pair;
                let are_close = 2 * (heavy.figure - light.figure) <= self.spread;
                if are_close {
                    continue;
                }
                giver.list(heavy, units, &mut rng);
                taker.list(light, units, &mut rng);
                budget.spend(1500 + 60 * (giver.offers.len() + taker.offers.len()));
                if let Some(Exchange { given, taken }) = self.best_exchange(heavy, light, &giver, &taker) {
                    let given = giver.take(given, heavy);
                    heavy.extend(taker.take(taken, light));
                    light.extend(given);
                }
            }
            units = UNITS_MAX.min(units + 1);
        }
    }

    /// The exchange that brings the two closest together, if any brings them closer.
    fn best_exchange(&self, heavy: &Bin, light: &Bin, giver: &Side, taker: &Side) -> Option<Exchange> {
        let apart = heavy.figure - light.figure;
        let may_hold = |bin: &Bin, leaving: Offer, coming: Offer| {
            let items = bin.entries.len() as u64 + u64::from(coming.items) - u64::from(leaving.items);
            (1..=self.limits.max_items).contains(&items)
        };
        let mut best = None;
        let mut least_apart = apart;
        let mut weigh = |given: Offer, taken: Offer| {
            let apart_after = apart.abs_diff(2 * given.figure.saturating_sub(taken.figure));
            let is_allowed = || may_hold(heavy, given, taken) && may_hold(light, taken, given);
            if apart_after < least_apart && is_allowed() {
                best = Some(Exchange { given, taken });
                least_apart = apart_after;
            }
        };
        // The giver's offers grow, so the places of the taker's that suit them only move on.
        match self.figure {
            // The nearest on either side of half the difference. Neither bin then ends above the heavier.
            Figure::Load => {
                let mut ideal = 0;
                for &given in &giver.offers {
                    ideal = taker.first_reaching(given.size.saturating_sub(apart / 2), ideal);
                    for &taken in taker.offers[ideal.saturating_sub(1)..].iter().take(2) {
                        weigh(given, taken);
                    }
                }
            }
            // A sample of those with which both bins stay within the capacity.
            Figure::Second => {
                let light_room = self.limits.capacity - light.load;
                let heavy_room = self.limits.capacity - heavy.load;
                let mut start = 0;
                let mut end = 0;
                for &given in &giver.offers {
                    start = taker.first_reaching(given.size.saturating_sub(light_room), start);
                    end = taker.first_reaching(given.size + heavy_room + 1, end);
                    let stride = (end - start).div_ceil(WEIGHED_MAX).max(1);
                    for &taken in taker.offers[start..end].iter().step_by(stride) {
                        weigh(given, taken);
                    }
                }
            }
        }
        best
    }
}

/// Who meets whom in one pass, of so many `bins` that are sorted by falling figure. The heaviest meets the lightest,
/// the second the last but one, and so on. Unless the last pass `has_progressed`, the lighter half is turned by chance.
fn pairs(bins: usize, has_progressed: bool, rng: &mut Rng) -> Vec<[usize; 2]> {
    let lightest = bins - 1;
    let heavier_half = bins / 2;
    let lighter_half = bins - heavier_half;
    let turn = if has_progressed { 0 } else { rng.usize(..bins) };
    let mut pairs: Vec<_> =
        (0..heavier_half).map(|heavy| [heavy, lightest - (heavy + turn) % lighter_half]).collect();
    for _ in 0..MORE_PARTNERS {
        pairs.push([0, rng.usize(1..=lightest)]);
        pairs.push([rng.usize(..lightest), lightest]);
    }
    pairs
}
