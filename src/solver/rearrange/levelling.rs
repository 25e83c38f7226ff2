//! Evening out a figure over bins, two bins at a time.
//!
//! Each of the two lists the sums of all subsets of a few of its items. The pair of subsets whose exchange brings
//! the bins closest is then found in one sweep over the two lists, as Horowitz and Sahni (1974) solve a knapsack. So
//! a few hundred steps weigh many thousands of exchanges, and two small bins are parted in the best way there is.

use fastrand::Rng;

use super::{Bin, Entry, Limits};
use crate::solver::Budget;

/// A bin offers the subsets of this many *units*, each an item or a few. The first passes gain much with few.
const UNITS: (usize, usize) = (4, 8);
/// In each pass the heaviest bin and the lightest get this many more partners. They decide the result.
const MORE_PARTNERS: usize = 4;
/// A pass counts as idle unless it narrows the spread by a part in this many.
const PROGRESS_PARTS: u64 = 256;
/// For a second figure, this many of the subsets that fit are weighed against each one that is given.
const WEIGHED_MAX: usize = 12;

/// What is evened out.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::solver) enum Figure {
    Load,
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
    merged: Vec<Offer>,
    /// The entries in each unit. The units are the first entries of the bin.
    unit_len: usize,
}

impl Side {
    fn list(&mut self, bin: &mut Bin, units: usize, rng: &mut Rng) {
        // Several small items must at times stand for a large one.
        let len = bin.entries.len();
        self.unit_len = if rng.bool() { 1 } else { rng.usize(1..=len.div_ceil(units).clamp(1, 32)) };
        let drawn = (units * self.unit_len).min(len);
        for at in 0..drawn {
            bin.entries.swap(at, rng.usize(at..len));
        }
        self.offers.clear();
        self.offers.push(Offer::default());
        for (number, unit) in bin.entries[..drawn].chunks(self.unit_len).enumerate() {
            let (size, figure) =
                unit.iter().fold((0, 0), |sums, each| (sums.0 + each.size, sums.1 + each.figure));
            let with = |offer: &Offer| Offer {
                size: offer.size + size,
                figure: offer.figure + figure,
                items: offer.items + unit.len() as u32,
                units: offer.units | 1 << number,
            };
            self.merged.clear();
            let mut without = self.offers.iter().copied().peekable();
            for larger in self.offers.iter().map(with) {
                while let Some(smaller) = without.next_if(|offer| offer.size <= larger.size) {
                    self.merged.push(smaller);
                }
                self.merged.push(larger);
            }
            std::mem::swap(&mut self.offers, &mut self.merged);
        }
    }

    /// Takes the entries of `offer` out of `bin`.
    fn take(&self, offer: Offer, bin: &mut Bin) -> Vec<Entry> {
        bin.load -= offer.size;
        bin.figure -= offer.figure;
        let offered = (UNITS.1 * self.unit_len).min(bin.entries.len());
        let places = (0..offered).rev().filter(|at| offer.units >> (at / self.unit_len) & 1 == 1);
        places.map(|at| bin.entries.swap_remove(at)).collect()
    }
}

impl Levelling {
    /// No bin becomes empty, and the heaviest none the heavier.
    pub fn run(&self, bins: &mut [Bin], budget: &mut Budget) {
        let mut rng = Rng::with_seed(bins.len() as u64);
        let mut sides = <[Side; 2]>::default();
        let mut least_spread = u64::MAX;
        let mut idle = 0;
        let last = bins.len().saturating_sub(1);
        for units in (UNITS.0..UNITS.1).chain(std::iter::repeat(UNITS.1)).take_while(|_| last > 0) {
            bins.sort_by_key(|bin| std::cmp::Reverse(bin.figure));
            budget.spend(bins.len() * 200);
            let spread = bins[0].figure - bins[last].figure;
            idle = if spread < least_spread - least_spread / PROGRESS_PARTS { 0 } else { idle + 1 };
            least_spread = least_spread.min(spread);
            if spread <= self.spread || bins[0].figure <= self.goal || idle == self.patience {
                return;
            }
            // The heavier half meets the lighter, in another way each time that it does not help.
            let half = bins.len() / 2;
            let turn = if idle == 0 { 0 } else { rng.usize(..bins.len()) };
            let mut pairs: Vec<[usize; 2]> =
                (0..half).map(|at| [at, last - (at + turn) % (bins.len() - half)]).collect();
            pairs.extend(
                (0..MORE_PARTNERS).flat_map(|_| [[0, rng.usize(1..=last)], [rng.usize(..last), last]]),
            );
            for pair in pairs {
                if budget.is_spent() {
                    return;
                }
                let mut pair = bins.get_disjoint_mut(pair).expect("they are two");
                pair.sort_by_key(|bin| std::cmp::Reverse(bin.figure));
                let [heavy, light] = pair;
                if 2 * (heavy.figure - light.figure) > self.spread {
                    sides[0].list(heavy, units, &mut rng);
                    sides[1].list(light, units, &mut rng);
                    budget.spend(1500 + 60 * (sides[0].offers.len() + sides[1].offers.len()));
                    self.exchange(heavy, light, &sides);
                }
            }
        }
    }

    /// Makes the exchange that brings the two closest together, if any does.
    fn exchange(&self, heavy: &mut Bin, light: &mut Bin, [giver, taker]: &[Side; 2]) {
        let apart = heavy.figure - light.figure;
        let may_hold = |bin: &Bin, leaving: Offer, coming: Offer| {
            (1..=self.limits.max_items)
                .contains(&(bin.entries.len() as u64 + u64::from(coming.items) - u64::from(leaving.items)))
        };
        let mut best = None;
        let mut closest = apart;
        let mut weigh = |given: Offer, taken: Offer| {
            let after = apart.abs_diff(2 * given.figure.saturating_sub(taken.figure));
            if after < closest && may_hold(heavy, given, taken) && may_hold(light, taken, given) {
                best = Some((given, taken));
                closest = after;
            }
        };
        // What is taken back for each offer lies between these two places, which only move on.
        let returns = &taker.offers[..];
        let mut start = 0;
        let mut end = 0;
        let advance = |at: &mut usize, below: u64| {
            *at += returns[*at..].iter().take_while(|offer| offer.size < below).count()
        };
        for &given in &giver.offers {
            match self.figure {
                // The nearest on either side of half the difference. Neither bin then ends above the heavier.
                Figure::Load => {
                    advance(&mut end, given.size.saturating_sub(apart / 2));
                    for &taken in returns[end.saturating_sub(1)..].iter().take(2) {
                        weigh(given, taken);
                    }
                }
                Figure::Second => {
                    advance(&mut start, given.size.saturating_sub(self.limits.capacity - light.load));
                    advance(&mut end, given.size + (self.limits.capacity - heavy.load) + 1);
                    let stride = (end - start).div_ceil(WEIGHED_MAX).max(1);
                    for &taken in returns[start..end].iter().step_by(stride) {
                        weigh(given, taken);
                    }
                }
            }
        }
        if let Some((given, taken)) = best {
            let given = giver.take(given, heavy);
            let taken = taker.take(taken, light);
            for entry in given {
                light.push(entry);
            }
            for entry in taken {
                heavy.push(entry);
            }
        }
    }
}
