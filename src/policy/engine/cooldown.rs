//! Which items a repair leaves alone, because they have moved often or have only just moved.
//!
//! An item of a handy size would otherwise be the first choice of every repair.

use crate::packing::Travels;

/// After so many moves, an item is spared further ones for savings. With a detour it may make one more.
const MOVES_MAX: u32 = 4;
/// That lasts for this many changes for each item of the store, so that an old store can still save.
const TURNOVERS: u64 = 16;
/// After any move it is spared for so many changes: that of its own commit, and that of the next.
const BREATHER: u64 = 2;

/// `now` is the clock of the store, which has so many `items`.
#[inline]
pub fn is_spared(Travels { moves, last }: Travels, now: u64, items: u64) -> bool {
    moves > 0 && now.saturating_sub(last) <= if moves >= MOVES_MAX { TURNOVERS * items } else { BREATHER }
}
