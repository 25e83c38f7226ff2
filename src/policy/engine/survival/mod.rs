//! Room for a loss: a standby for each item, as [`Reserves`](crate::packing::Reserves) defines it.
//!
//! Survival concerns the fleet as a whole, and so is no constraint that one host could be asked. A trial is instead
//! asked at its end whether survival `holds`. Facts, restarts and the mending of unsound hosts go ahead `regardless`.
//!
//! | file | its job |
//! | --- | --- |
//! | `finding`, and then `rearranging` | Standbys for the items that are at risk. Nothing moves. |
//! | `restoring` | Moves that make room for standbys. |
//! | `admission` | A new item gets a host only if the fleet still survives. |
//! | `losses` | The items of a lost host fall back on their standbys. |

mod admission;
mod finding;
mod losses;
mod rearranging;
mod restoring;

pub use self::{
    admission::admit,
    losses::rehouse_after_a_loss,
    restoring::{insist, restore},
};
use super::search::Search;
use crate::packing::{ItemId, Standby};

/// Whether the shifts since the last call leave no more items at risk than there were. If not, the caller takes them back.
#[inline]
pub fn holds(search: &mut Search) -> bool {
    search.solution.reserves.is_none() || !search.guards_survival || holds_with(search, &[])
}

/// The same, given standbys that another search has found for about the same solution.
pub fn holds_with(search: &mut Search, hints: &[(ItemId, Standby)]) -> bool {
    let mark = search.solution.reserves_mark();
    let at_risk_before = search.solution.at_risk_count();
    search.solution.update_reserves();
    if let Some(reserves) = search.solution.reserves.as_mut().filter(|_| !hints.is_empty()) {
        reserves.take_standbys(hints);
    }
    finding::renew(search, at_risk_before);
    let is_no_worse = search.solution.at_risk_count() <= at_risk_before;
    if !is_no_worse {
        search.solution.rewind_reserves(mark);
    }
    is_no_worse
}

/// Takes the solution as it is, and finds standbys for as many as it can of the items that have lost theirs.
#[inline]
pub fn accept(search: &mut Search) {
    if search.solution.reserves.is_some() {
        search.solution.update_reserves();
        finding::renew(search, usize::MAX);
    }
}

/// Lets `work` put items at risk. `accept` must follow before the next trial that may not.
pub fn regardless<T>(search: &mut Search, work: impl FnOnce(&mut Search) -> T) -> T {
    let was_guarding = std::mem::replace(&mut search.guards_survival, false);
    let result = work(search);
    search.guards_survival = was_guarding;
    result
}
