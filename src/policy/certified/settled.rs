//! What keeps one item from being traded away again and again.
//!
//! An item of a handy size would be the first choice of every repair. A store without hosts keeps no count of its moves, so
//! chance stands in for one: in each bin that an item enters, a fixed draw may *settle* it. Repairs then move it
//! only to empty that bin. So each further trade of the same item is less likely than the last.

use crate::packing::{BinId, ItemId};

/// With more, repairs must go so far afield that they move more, and save less.
const SETTLED_SHARE: f32 = 0.67;

pub(super) fn is_settled(item: ItemId, bin: BinId) -> bool {
    fastrand::Rng::with_seed(item.0 ^ bin.0.rotate_left(32)).f32() < SETTLED_SHARE
}
