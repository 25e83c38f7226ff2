//! What ends each change: a new proof if one is due, and a repair.

use super::{Transaction, changes_of};
use crate::{
    packing::{Demand, Event, Goal},
    policy::engine::{
        goals::cheapest::Standing,
        placing::waiting::FreedRoom,
        proofs::{prices::prove, steps::certify},
        tuning,
    },
    solver::Budget,
};

impl Transaction<'_> {
    pub(super) fn finish(&mut self) {
        if self.has_equal_bins() {
            return self.finish_by_index();
        }
        self.has_statistics = false;
        self.prove_if_due(&[]);
        if self.packing.settings().confirms {
            self.finish_in_time();
        } else {
            let repair = self.repair(&[]);
            let freed = self.freed.clone();
            let ((), moves) = self.search(|search, packing| repair.run(search, packing, freed));
            self.write(&moves, Vec::new());
        }
        self.close_drained();
    }

    /// Whether a proof could spare a repair.
    fn is_near_its_bound(&self) -> bool {
        self.packing.item_count() == 0
            || matches!(self.freed, FreedRoom::Anywhere)
            || (self.packing.goal() == Goal::Cheapest
                && Standing::of(self.packing.settings(), self.before).level > 0)
    }

    /// Whether a part of the items has come or gone since the last proof. Far below the bound, where prices serve only
    /// to choose hosts, about all must have.
    fn has_turned_over(&self, arriving: usize) -> bool {
        let parts = if self.is_near_its_bound() { tuning::TRIES as u64 } else { 1 };
        let interval = (self.packing.item_count() / parts).next_power_of_two();
        (changes_of(self.packing) + arriving as u64) / interval != self.changes_before / interval
    }

    fn prices_are_stale(&self, arriving: usize) -> bool {
        self.packing.fleet().is_none_or(|fleet| fleet.prices.is_none()) || self.has_turned_over(arriving)
    }

    fn certificate_is_stale(&self, arriving: usize) -> bool {
        self.is_near_its_bound()
            && (matches!(self.freed, FreedRoom::Anywhere) || self.has_turned_over(arriving))
    }

    /// A proof is for the placed items and those that are `arriving`.
    pub(super) fn prove_if_due(&mut self, arriving: &[usize]) {
        let is_mixed = self.solution().is_mixed();
        // An even load on hosts that are alike needs no proof but their total.
        if !is_mixed && self.solution().evens {
            return;
        }
        let is_due = if is_mixed {
            self.prices_are_stale(arriving.len())
        } else {
            self.certificate_is_stale(arriving.len())
        };
        if !is_due {
            return;
        }
        self.keep_rollback_copy();
        let solution = self.workspace.solution(self.packing);
        let mut items = solution.placed_items();
        items.extend(arriving);
        let budget = &mut Budget::until(tuning::STAGE_STEPS, self.halt);
        if !is_mixed {
            let demands: Vec<&Demand> = items.iter().map(|&item| &solution.items[item].demand).collect();
            self.events.extend(certify(self.packing, &demands, budget));
        } else if prove(self.packing, solution, &items, tuning::SAMPLE / 2, budget).is_some() {
            self.events
                .extend(self.packing.fleet().and_then(|fleet| fleet.prices.clone()).map(Event::Priced));
        }
    }
}
