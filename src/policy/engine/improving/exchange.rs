//! Choosing the hosts first, and then fitting the items to them.
//!
//! The other methods buy a host for the items that they hold in their hands, and so miss a set of hosts into which
//! everything fits only just. This one exchanges a few hosts in use for cheaper empty ones that would be enough in
//! total, and has the ejection search try that. It suits small fleets, where one host is several percent of the cost.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::limits::Limits;
use crate::policy::engine::{
    goals::Cheapest,
    placing::ejection::Ejection,
    search::Search,
    state::{Offering, Solution},
    tuning,
};

/// Hosts to give up, and offerings of which to open a host each.
struct Exchange {
    given_up: Vec<usize>,
    opened: Vec<usize>,
}

impl Exchange {
    /// Whether it saves something, and leaves enough of each resource in total.
    fn is_promising(&self, solution: &Solution) -> bool {
        let change = |figure: &dyn Fn(&Offering) -> u64| {
            let gained = self.opened.iter().map(|&at| i128::from(figure(&solution.offerings[at])));
            let lost = self.given_up.iter().map(|&host| i128::from(figure(solution.offering_of(host))));
            gained.sum::<i128>() - lost.sum::<i128>()
        };
        let totals = &solution.totals;
        let is_enough = |at: usize| {
            totals.load[at] as i128 <= totals.capacity[at] as i128 + change(&|each| each.usable[at])
        };
        change(&|each| each.cost) < 0 && (0..totals.load.len()).all(is_enough)
    }
}

pub fn exchange_hosts(search: &mut Search, limits: Limits) {
    // There are far more exchanges to draw from than there are hosts to empty.
    let limits = Limits { patience: (tuning::DEEPENING * limits.patience).min(tuning::SAMPLE / 2), ..limits };
    let mut failures = 0;
    while search.solution.is_mixed() && limits.go_on(search, failures) {
        let Some(exchange) = draw_exchange(search) else { return };
        failures = if try_exchange(search, &exchange, limits) { 0 } else { failures + 1 };
    }
}

/// From `least` up to a few of `among`.
fn draw_some(rng: &mut Rng, among: &[usize], least: usize) -> Vec<usize> {
    let draws = if among.is_empty() { 0 } else { rng.usize(least..=tuning::TRIES) };
    let places = BTreeSet::from_iter((0..draws).map(|_| rng.usize(..among.len())));
    places.into_iter().map(|place| among[place]).collect()
}

fn draw_exchange(search: &mut Search) -> Option<Exchange> {
    let solution = &*search.solution;
    let in_use = solution.hosts_in_use().map(|(host, _)| host);
    let mut in_use = Vec::from_iter(in_use.filter(|&host| solution.can_be_given_up(host)));
    in_use.sort_unstable_by_key(|&host| solution.hosts[host].bin);
    let is_on_offer =
        |&at: &usize| solution.vacancies.has_a_host_left(at) && solution.offerings[at].beaten_by.is_none();
    let vacant = Vec::from_iter((0..solution.offerings.len()).filter(is_on_offer));
    search.budget.spend(100 * (in_use.len() + solution.offerings.len()));
    // A sample of each side, crossed.
    (0..tuning::SAMPLE * tuning::SAMPLE).find_map(|_| {
        search.budget.spend(600);
        let given_up = draw_some(&mut search.rng, &in_use, 1);
        let opened = draw_some(&mut search.rng, &vacant, 0);
        Some(Exchange { given_up, opened }).filter(|exchange| exchange.is_promising(solution))
    })
}

/// Tells whether it kept the trial.
fn try_exchange(search: &mut Search, exchange: &Exchange, limits: Limits) -> bool {
    let mark = search.solution.mark();
    let opened = Vec::from_iter(exchange.opened.iter().filter_map(|&at| search.solution.vacant_among(&[at])));
    let mut pool: Vec<usize> = exchange.given_up.iter().flat_map(|&host| search.lift_all(host)).collect();
    search.sort_largest_first(&mut pool);
    // A host is in use once it has an item.
    for host in opened {
        if let Some(first) = pool.iter().position(|&item| search.solution.try_move(item, host).is_ok()) {
            pool.remove(first);
        }
    }
    let ejection = Ejection::new(limits.ejections, search.solution.totals.cost);
    ejection.end_trial::<Cheapest>(search, mark, pool, usize::MAX)
}
