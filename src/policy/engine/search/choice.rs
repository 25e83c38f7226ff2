//! The best host for one item, among those in use.

use super::Search;
use crate::policy::engine::{state::Floats, state::Solution};

/// How to choose among the hosts in use.
#[derive(Clone, Copy, PartialEq)]
pub enum Fit {
    /// Where the item strands the least of other resources, and leaves little room.
    Tight,
    /// Where it leaves the most room.
    Loose,
}

impl Solution {
    pub fn float_sizes(&self, item: usize) -> Floats {
        self.items[item].demand.amounts.iter().map(|&amount| amount as f32).collect()
    }
}

impl Search<'_> {
    /// Of the hosts in use that admit `item`, the one with the least `score`.
    pub fn best_by(&mut self, item: usize, score: impl Fn(&Self, usize, &[f32]) -> f32) -> Option<usize> {
        let (sizes, mut found) = (self.solution.float_sizes(item), std::mem::take(&mut self.found));
        self.solution.rooms.fitting(&sizes, &mut found);
        self.budget.spend(self.steps_of_a_pass() + 30 * found.len());
        let mut best = None;
        for host in found.iter().map(|&host| host as usize) {
            let score = score(self, host, &sizes);
            let is_better = |&(least, other): &(f32, usize)| {
                score < least
                    || (score == least && self.solution.hosts[host].bin < self.solution.hosts[other].bin)
            };
            if score < f32::INFINITY
                && best.as_ref().is_none_or(is_better)
                && !self.is_being_filled(&self.solution.hosts[host])
                && self.solution.admit(host, item).is_ok()
            {
                best = Some((score, host));
            }
        }
        self.found = found;
        best.map(|(_, host)| host)
    }

    /// By the hosts in use, since the places on the solution depend on its history.
    pub fn steps_of_a_pass(&self) -> usize {
        self.solution.totals.hosts as usize * self.scarcity.weights.len() + 600
    }

    pub fn best_fit(&mut self, item: usize, fit: Fit) -> Option<usize> {
        let bulk = self.bulk(item);
        self.best_by(item, |search, host, sizes| search.misfit(host, sizes, bulk, fit))
    }

    #[inline]
    pub fn misfit(&self, host: usize, sizes: &[f32], bulk: f32, fit: Fit) -> f32 {
        let (mut left, mut reach_before, mut reach_after) = (0.0, f32::MAX, f32::MAX);
        let dimensions = self
            .solution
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
}
