//! The best host for one item.

use super::Search;
use crate::policy::fleet::{board::Board, offerings::Floats, tuning};

/// How to choose among the hosts in use.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::policy::fleet) enum Fit {
    /// Where the item strands the least of other resources, and leaves little room.
    Tight,
    /// Where it leaves the most room.
    Loose,
}

impl Board {
    pub(in crate::policy::fleet) fn float_sizes(&self, item: usize) -> Floats {
        self.items[item].demand.amounts.iter().map(|&amount| amount as f32).collect()
    }
}

impl Search<'_> {
    /// Of the hosts in use that admit `item`, the one with the least `score`.
    pub fn best_by(&mut self, item: usize, score: impl Fn(&Self, usize, &[f32]) -> f32) -> Option<usize> {
        let (sizes, mut found) = (self.board.float_sizes(item), std::mem::take(&mut self.found));
        self.board.rooms.fitting(&sizes, &mut found);
        self.budget.spend(self.steps_of_a_pass() + 30 * found.len());
        let mut best = None;
        for host in found.iter().map(|&host| host as usize) {
            let score = score(self, host, &sizes);
            let is_better = |&(least, other): &(f32, usize)| {
                score < least || (score == least && self.board.hosts[host].bin < self.board.hosts[other].bin)
            };
            if score < f32::INFINITY
                && best.as_ref().is_none_or(is_better)
                && self.board.admit(host, item).is_ok()
            {
                best = Some((score, host));
            }
        }
        self.found = found;
        best.map(|(_, host)| host)
    }

    /// By the hosts in use, since the places on the board depend on its history.
    pub(super) fn steps_of_a_pass(&self) -> usize {
        self.board.totals.hosts as usize * self.scarcity.weights.len() + 600
    }

    pub fn best_fit(&mut self, item: usize, fit: Fit) -> Option<usize> {
        let bulk = self.bulk(item);
        self.best_by(item, |search, host, sizes| search.misfit(host, sizes, bulk, fit))
    }

    #[inline]
    pub(super) fn misfit(&self, host: usize, sizes: &[f32], bulk: f32, fit: Fit) -> f32 {
        let (mut left, mut reach_before, mut reach_after) = (0.0, f32::MAX, f32::MAX);
        let dimensions = self
            .board
            .rooms
            .room(host)
            .zip(sizes)
            .zip(self.scarcity.weights.iter().zip(&self.scarcity.reach));
        for ((room, size), (weight, reach)) in dimensions {
            left += (room - size) * weight;
            (reach_before, reach_after) =
                (reach_before.min(room * reach), reach_after.min((room - size) * reach));
        }
        // Room serves the usual mix of items only as far as its scarcest resource goes.
        let lost = reach_before - reach_after;
        match fit {
            Fit::Tight => lost + bulk * left,
            Fit::Loose => -left,
        }
    }

    /// The empty host that is best to open for `item`, of those that cost at most `cost_max`.
    pub fn best_vacant(&mut self, item: usize, cost_max: u128) -> Option<usize> {
        let (sizes, mut found) = (self.board.float_sizes(item), std::mem::take(&mut self.found));
        self.board.vacancies.fitting(&sizes, &mut found);
        self.budget.spend(self.board.vacancies.steps() + 40 * found.len());
        let mut best: Option<(f32, usize)> = None;
        for offering in found.iter().map(|&offering| offering as usize) {
            let each = &self.board.offerings[offering];
            if u128::from(each.cost) > cost_max || self.board.is_beaten(offering, item) {
                continue;
            }
            let score = self.expense(offering, &sizes);
            if best.is_none_or(|(least, _)| score < least)
                && self.board.admit_to_vacant(offering, item).is_ok()
            {
                best = Some((score, offering));
            }
        }
        self.found = found;
        let bin = self.board.vacant_bin(best?.1)?;
        Some(self.board.host_of(bin))
    }

    /// What an item costs on a new host: its own share, and some of the rest, which may stay empty. The
    /// larger the fleet is beside that host, the sooner others will fill it.
    fn expense(&self, offering: usize, sizes: &[f32]) -> f32 {
        let each = &self.board.offerings[offering];
        let largest = sizes
            .iter()
            .zip(&each.usable)
            .map(|(size, &limit)| size / limit.max(1) as f32)
            .fold(0.0, f32::max);
        let priced: f32 = sizes.iter().zip(&each.shares).map(|(size, share)| size * share).sum();
        let trust = if each.shares.is_empty() { 0.0 } else { tuning::PRICE_TRUST };
        let (share, cost) = (trust * priced + (1.0 - trust) * largest, each.cost as f32);
        let risk = (tuning::RISK * cost / (self.board.totals.cost as f32 + 1.0)).min(1.0);
        // Among hosts that cost nothing, the largest comes first.
        (cost + 1e-3) * (share + (1.0 - share) * if each.cost == 0 { 0.0 } else { risk })
    }

    /// Puts an item that is on no host where it adds the least cost, with no move. Tells whether it found one.
    pub fn place(&mut self, item: usize) -> bool {
        let in_use = self.best_fit(item, Fit::Tight);
        let host = match in_use {
            Some(host) if self.board.cost_of(host) > 0 && self.board.cheapest == 0 => {
                self.best_free(item).or(in_use)
            }
            Some(_) => in_use,
            None => self.best_vacant(item, u128::MAX),
        };
        host.inspect(|&host| self.board.shift(item, Some(host))).is_some()
    }

    /// A host that costs nothing is filled before any other, which may then be given up.
    fn best_free(&mut self, item: usize) -> Option<usize> {
        let bulk = self.bulk(item);
        let in_use = self.best_by(item, |search, host, sizes| match search.board.cost_of(host) {
            0 => search.misfit(host, sizes, bulk, Fit::Tight),
            _ => f32::INFINITY,
        });
        in_use.or_else(|| self.best_vacant(item, 0))
    }
}
