//! A certificate of steps, for hosts that are all alike.
//!
//! Such hosts are equal bins, so the solver's proof serves: a weight for each size, and the most that a host can weigh.
//! Rules and needs play no part in it. They only forbid packings, so the bound holds with them too.

use crate::{
    packing::{Demand, Event, Packing, each_fits},
    policy::engine::improving::windows::proof_search,
    solver::{self, Budget, Listing},
};

/// Gives its event, if `packing` has taken one that raises the bound for `items`.
pub fn certify(packing: &mut Packing, items: &[&Demand], budget: &mut Budget) -> Option<Event> {
    let kinds = packing.certified_kinds();
    // The solver takes no item that is empty, or too large. Leaving those out can only lower the bound.
    let is_plain =
        |sizes: &&[u64]| each_fits(sizes, kinds.largest().sizes()) && sizes.iter().any(|&size| size > 0);
    let sizes: Vec<u64> = items.iter().map(|item| item.sizes()).filter(is_plain).flatten().copied().collect();
    if sizes.is_empty() {
        return None;
    }
    let problem = Listing::new(&sizes, kinds).problem;
    let known = packing.lower_bounds(&[]).hosts.max(problem.plain_bound());
    let limits = proof_search(packing.settings(), known, &problem);
    let certificate = solver::prove(&problem, known, &limits, budget)?.certificate;
    packing.certify(certificate.clone(), None).ok()?;
    Some(Event::Certified(certificate))
}
