//! Choosing the hosts first, and then fitting the items to them.
//!
//! The other savings buy a host for the items that they hold in their hands, and so miss a set of hosts into which
//! everything fits only just. This one exchanges a few hosts in use for cheaper empty ones that would be enough in
//! total, and has the ejection search try that. It suits small fleets, where one host is several percent of the cost.

use std::collections::BTreeSet;

use super::{Ambition, Search};
use crate::policy::engine::tuning;

/// Hosts to give up, and offerings of which to open a host each.
struct Exchange {
    out: Vec<usize>,
    taken_in: Vec<usize>,
}

impl Search<'_> {
    pub fn exchange_hosts(&mut self, ambition: Ambition) {
        let mut failures = 0;
        while self.solution.is_mixed()
            && self.solution.totals.cost > ambition.goal
            && failures < ambition.patience.min(tuning::EXCHANGE_PATIENCE)
            && !self.budget.is_spent()
        {
            let Some(exchange) = self.draw_exchange() else { return };
            failures = if self.try_exchange(&exchange, ambition) { 0 } else { failures + 1 };
        }
    }

    /// One that saves something, and leaves enough of each resource in total.
    fn draw_exchange(&mut self) -> Option<Exchange> {
        let solution = &*self.solution;
        let mut in_use = Vec::from_iter(
            solution.hosts_in_use().filter(|(_, host)| self.can_give_up(host)).map(|(at, _)| at),
        );
        in_use.sort_unstable_by_key(|&host| solution.hosts[host].bin);
        let vacant = Vec::from_iter((0..solution.offerings.len()).filter(|&at| {
            solution.vacancies.has_a_host_left(at) && solution.offerings[at].beaten_by.is_none()
        }));
        self.budget.spend(100 * (in_use.len() + solution.offerings.len()));
        for _ in 0..tuning::EXCHANGE_DRAWS {
            self.budget.spend(600);
            let mut draw = |among: &[usize], least: usize| {
                let count = self.rng.usize(least..=tuning::EXCHANGED_MAX);
                let draws = if among.is_empty() { 0 } else { count };
                let places = BTreeSet::from_iter((0..draws).map(|_| self.rng.usize(..among.len())));
                Vec::from_iter(places.into_iter().map(|place| among[place]))
            };
            let exchange = Exchange { out: draw(&in_use, 1), taken_in: draw(&vacant, 0) };
            let out = || exchange.out.iter().map(|&host| &solution.offerings[solution.hosts[host].offering]);
            let taken_in = || exchange.taken_in.iter().map(|&at| &solution.offerings[at]);
            let saves = taken_in().map(|each| u128::from(each.cost)).sum::<u128>()
                < out().map(|each| u128::from(each.cost)).sum();
            let is_enough = |at: usize| {
                let gained: u128 = taken_in().map(|each| u128::from(each.usable[at])).sum();
                let lost: u128 = out().map(|each| u128::from(each.usable[at])).sum();
                solution.totals.load[at] + lost <= solution.totals.capacity[at] + gained
            };
            if saves && (0..solution.totals.load.len()).all(is_enough) {
                return Some(exchange);
            }
        }
        None
    }

    /// Tells whether it kept the trial.
    fn try_exchange(&mut self, exchange: &Exchange, ambition: Ambition) -> bool {
        let mark = self.solution.mark();
        let opened =
            Vec::from_iter(exchange.taken_in.iter().filter_map(|&at| self.solution.vacant_among(&[at])));
        let mut pool: Vec<usize> = exchange.out.iter().flat_map(|&host| self.lift_all(host)).collect();
        self.sort_by_bulk(&mut pool);
        // A host is in use once it has an item.
        for host in opened {
            if let Some(first) = pool.iter().position(|&item| self.solution.try_move(item, host).is_ok()) {
                pool.remove(first);
            }
        }
        if self.rehouse(pool, ambition.ejections, self.solution.totals.cost) {
            return self.adopt(mark, usize::MAX);
        }
        self.solution.rewind(mark);
        false
    }
}
