//! The promise that no decision parts a group.
//!
//! A group moves one item after another, so only the end of a commit tells.

use crate::packing::{Event, Packing, Violation};

/// Whether a group may be apart after `event` without any decision having parted it. A confirmed move may end, or be
/// given up, before the others of its group.
fn is_a_fact(event: &Event) -> bool {
    matches!(
        event,
        Event::Reported(_) | Event::RuleSet(_) | Event::HostSet(..) | Event::Ended(..) | Event::Dropped(_)
    )
}

/// `events` have led from `before` to `after`.
pub(super) fn check(mut before: Packing, events: &[Event], after: &mut Packing) -> Result<(), Violation> {
    after.refresh_tally();
    if !after.has_split_groups() || events.iter().any(is_a_fact) {
        return Ok(());
    }
    before.refresh_tally();
    let moving = after.groups_on_the_move();
    for item in events.iter().flat_map(Event::items).filter(|&item| after.is_parted(item)) {
        let traits = after.traits_of(item);
        let is_excused = |&tag| moving.contains(&tag) || before.is_group_split(tag);
        if !traits.tag_words().iter().any(is_excused) {
            return Err(Violation::Parted(item));
        }
    }
    Ok(())
}
