//! When a repair is due.
//!
//! The *bound* is the most bins that are promised: `⌊(1 + ε)·lower bound⌋ + slack`. The *gap* is how many bins
//! a packing is below it, and shrinks as waste builds up. Repairs begin when the gap falls below the *lead*, make
//! a few moves in each commit, and go on until it has grown to the *margin*. So only a sudden change needs a
//! large repair. A commit that cannot meet the bound logs a larger *slack*.
//!
//! ```text
//!   gap     margin ─┐╲          ╱╲          a repair in each commit, for as long as each moves something
//!                   │ ╲        ╱  ╲
//!             lead ─┤  ╲______╱    ╲___     from here down inserts use Best Fit, so as not to open a bin
//!                0 ─┴────────────────────   below this, a commit must repair or widen the slack
//! ```
//!
//! All of this follows from the statistics of the last commit and whether it moved an item.

use super::limits;
use crate::{
    packing::{Packing, Statistics},
    policy::engine::{state::Shape, tuning},
};

/// How much a repair may cost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Urgency {
    /// The commit is within its bound. It makes few moves, and may give up.
    Early,
    /// It is not. It does all that it may, and otherwise widens the slack.
    Forced,
}

/// Gives the urgency if a repair is due, and otherwise records the statistics of the commit. A widened slack
/// is kept until the configured one would leave a full margin.
#[inline]
pub fn record_statistics_unless_due(shape: &Shape, packing: &mut Packing) -> Option<Urgency> {
    let bins = packing.bin_count();
    let lower_bound = shape.lower_bound(packing);
    let settings = packing.settings();
    let before = packing.statistics;
    let lacks_margin =
        || bins + limits::margin(settings, lower_bound) > settings.promise(lower_bound, settings.slack);
    let slack = if before.slack > settings.slack && lacks_margin() { before.slack } else { settings.slack };
    let bound = settings.promise(lower_bound, slack);
    let Some(gap) = bound.checked_sub(bins) else { return Some(Urgency::Forced) };
    let goes_on = packing.just_moved && settings.max_moves != Some(0) && lacks_margin();
    // Only when the gap has shrunk, so that a repair that has failed is not tried again at once.
    let begins = gap < tuning::LEAD
        && gap < before.bound - before.bins
        && slack == settings.slack
        && gap < limits::lead(settings, lower_bound);
    if goes_on || begins || (slack > settings.slack && has_earned(packing)) {
        return Some(Urgency::Early);
    }
    packing.statistics = shape.statistics(packing, lower_bound, slack);
    None
}

/// Under a budget, a repair that has run out of credit goes on now and then, once much has been saved up.
fn has_earned(packing: &Packing) -> bool {
    let earned_by =
        packing.settings().credit_per_item().and_then(|each| packing.credit.checked_div(each.into()));
    let is_its_turn = earned_by.is_some_and(|changes| changes.is_multiple_of(tuning::THOROUGHNESS as u64));
    let worth_resuming = (packing.item_count() as usize / tuning::TRIES).min(tuning::BULK);
    is_its_turn && packing.affordable_moves() >= Some(worth_resuming)
}

/// The same after a change that may have cleared the way for a repair that had failed. It has brought new settings or
/// facts if it `has_news`. Pins may be what keeps the slack wide, so each halving of their number is worth a full repair,
/// and any item that is free to move again is worth a quick try.
pub fn after_a_change(
    shape: &Shape,
    packing: &mut Packing,
    pins_before: u64,
    has_news: bool,
    has_unpinned: bool,
) -> Option<Urgency> {
    let is_widened = packing.statistics.slack > packing.settings().slack;
    let has_halved_its_pins = packing.pin_count().checked_ilog2() < pins_before.checked_ilog2();
    if has_news || has_halved_its_pins {
        packing.statistics.slack = packing.settings().slack;
        return record_statistics_unless_due(shape, packing);
    }
    record_statistics_unless_due(shape, packing).or((is_widened && has_unpinned).then_some(Urgency::Early))
}

/// Whether one more bin would make a repair due.
#[inline]
pub fn would_follow_a_new_bin(packing: &Packing) -> bool {
    // Amid a batch that has passed the bound, one is due anyway.
    let gap = packing.statistics.bound.checked_sub(packing.bin_count());
    gap.is_some_and(|gap| {
        gap <= tuning::LEAD && gap <= limits::lead(packing.settings(), packing.statistics.lower_bound)
    })
}

/// Whether this many items can come or go without one.
pub fn needs_no_repair_after(packing: &Packing, items: u64) -> bool {
    let settings = packing.settings();
    let Statistics { bins, lower_bound, .. } = packing.statistics;
    let margin = if packing.just_moved { limits::margin(settings, lower_bound + items) } else { 0 };
    // An insert adds at most one bin, and a removal takes at most 1 + ε off the bound.
    bins + 2 * items + margin.max(tuning::LEAD) <= settings.promise(lower_bound, settings.slack)
}
