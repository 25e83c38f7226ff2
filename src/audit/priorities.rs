//! The promise that an item is displaced only for one of a higher priority.
//!
//! Whether fewer items would have done takes a search to tell, and is not checked.

use crate::packing::{Event, ItemId, Packing, Violation};

/// `events` have led to `after`. The higher item is one that they name, or one that still waits.
pub(super) fn check(events: &[Event], after: &Packing) -> Result<(), Violation> {
    let priority_of = |item: ItemId| after.traits_of(item).priority();
    let Some(highest_displaced) =
        events.iter().filter_map(Event::displaced).max_by_key(|&item| priority_of(item))
    else {
        return Ok(());
    };
    let waiting =
        after.fleet().into_iter().flat_map(|fleet| fleet.waiting.iter().map(|(item, ())| ItemId(item)));
    let mut claimants = events.iter().flat_map(Event::items).chain(waiting);
    if claimants.any(|item| priority_of(item) > priority_of(highest_displaced)) {
        return Ok(());
    }
    Err(Violation::NotOutranked(highest_displaced))
}
