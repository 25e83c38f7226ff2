//! Hosts for items that have none. Others move only to make room.
//!
//! | file | its job |
//! | --- | --- |
//! | `new_items` | Where the items of an insert go. Start reading here. |
//! | `ejection` | Room for an item that fits nowhere, made by pushing others aside. |
//! | `groups` | Items that a rule keeps together. |
//! | `last_resorts` | For an item that still has no host: `giving_way` by soft rules, and then `displacement` of lower items. |
//! | `swapping` | Room that is stranded in one resource, brought together with the others. |
//! | `waiting` | The items that wait, once there is room. |

pub mod displacement;
pub mod ejection;
pub mod giving_way;
pub mod groups;
pub mod last_resorts;
pub mod new_items;
pub mod shortlist;
mod swapping;
pub mod waiting;
