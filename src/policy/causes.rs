//! Why each item of a change has moved.
//!
//! A search notes what it was doing when it moved an item. The index notes nothing, since there the change tells.

use hashbrown::{HashMap, HashSet};

use super::Change;
use crate::packing::{BinId, Causes, Event, ItemId, Move, MoveCause, Packing};

/// `events` have led to `packing`. Of two entries of `noted` for one item, the later counts.
pub(super) fn of(
    change: &Change,
    events: &[Event],
    noted: &[(ItemId, MoveCause)],
    packing: &Packing,
) -> Causes {
    let is_a_report = matches!(change, Change::Sync(_));
    let needs_a_cause = |event: &Event| match event {
        Event::Repacked(_) | Event::Planned(_) | Event::Placed(..) | Event::Displaced(..) => true,
        Event::Removed(_) => is_a_report,
        _ => false,
    };
    if !events.iter().any(needs_a_cause) {
        return Causes::default();
    }
    let noted = HashMap::<ItemId, MoveCause>::from_iter(noted.iter().copied());
    let resized = HashSet::<ItemId>::from_iter(events.iter().filter_map(|event| Some(event.resized()?.0)));
    let unnoted = if matches!(change, Change::Repack(_)) { MoveCause::Repack } else { MoveCause::Saving };
    let of_move = |step: &Move| match noted.get(&step.item).copied() {
        Some(MoveCause::Move) => MoveCause::Move,
        _ if step.is_stop() => MoveCause::Room,
        _ if step.from != BinId::NONE && packing.is_closed(step.from) => MoveCause::Drain,
        Some(MoveCause::Room) if resized.contains(&step.item) => MoveCause::Resize,
        cause => cause.unwrap_or(unnoted),
    };

    let mut all = Vec::new();
    for event in events.iter().filter(|event| needs_a_cause(event)) {
        match *event {
            Event::Placed(item, _) => {
                all.push((item, noted.get(&item).copied().unwrap_or(MoveCause::Insert)))
            }
            Event::Displaced(item, _) => all.push((item, MoveCause::Room)),
            Event::Removed(item) => all.push((item, MoveCause::Report)),
            _ => all
                .extend(event.moves().iter().chain(&event.planned()).map(|step| (step.item, of_move(step)))),
        }
    }
    Causes::new(all)
}
