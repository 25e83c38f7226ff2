//! Room for a loss in a packing of a list. It is packed as if none could come, and then gets the hosts that it lacks.

use super::construction::left_out;
use crate::{
    packing::{BinId, Event, Packing},
    policy::engine::{
        SOUND,
        cooldown::Movable,
        improving::{
            consolidation::consolidate,
            limits::{Limits, Ranking},
        },
        placing::new_items::place_left_out,
        search::Search,
        survival, tuning,
    },
};

/// If it `may_leave_out` some of `items`, it does so where nothing else helps. It fails with a host of the weakest domain.
pub fn provide(search: &mut Search, items: &[usize], may_leave_out: bool) -> Result<(), BinId> {
    survival::restore(search, tuning::SAMPLE);
    if may_leave_out && search.solution.at_risk_count() > 0 {
        while leave_out_some(search) {
            survival::restore(search, 1);
        }
        let mut rest = left_out(search.solution, items);
        search.sort_most_urgent_first(&mut rest);
        place_left_out(search, &rest);
    }
    survival::insist(search)?;

    // The hosts that were added are nearly empty, and so others may go in their place.
    if !search.solution.evens {
        let limits = Limits {
            target: 0,
            patience: tuning::SAMPLE.min(2 * search.solution.totals.hosts as usize),
            ejections: tuning::EJECTIONS,
            gain_per_move: 0.0,
            ranking: Ranking::Capacity,
            movable: Movable::All,
        };
        search.reweigh();
        consolidate(search, limits);
    }
    survival::insist(search)
}

/// Leaves out a part of what is at risk, since its room then serves the rest. Tells whether there was any.
fn leave_out_some(search: &mut Search) -> bool {
    let solution = &mut *search.solution;
    let at_risk = solution.reserves.iter().flat_map(|reserves| reserves.at_risk());
    let mut items = Vec::from_iter(
        at_risk.filter_map(|&id| solution.place_of(id)).filter(|&item| !solution.items[item].is_fixed),
    );
    items.sort_by_key(|&item| solution.items[item].priority());
    for &item in &items[..items.len().div_ceil(tuning::TRIES)] {
        solution.shift(item, None);
    }
    !items.is_empty()
}

/// Gives `packing`, which has the items where the solution has them, their standbys.
pub fn state_standbys(search: &mut Search, packing: &mut Packing) {
    survival::accept(search);
    for (item, standby) in search.solution.reserves.iter().flat_map(|reserves| reserves.standbys()) {
        packing.apply(&Event::Standby(item, standby)).expect(SOUND);
    }
}
