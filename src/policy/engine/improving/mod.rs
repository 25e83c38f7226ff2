//! Moves that make a packing better.
//!
//! | file | its job |
//! | --- | --- |
//! | `repair` | What ends a change: mending, the waiting items, and consolidation if that is due. Start reading here. |
//! | `repack` | The same methods on request, with far more patience. |
//! | `mending`, with `regrouping` | Moves off the hosts that hold what they should not. |
//! | `consolidation` | Which host to give up, and by which method: `emptying`, or else `recreating`. |
//! | `exchange` | A cheaper set of hosts, into which all may fit only just. |
//! | `drains` | Consolidation for a world in which an item moves only when its host is drained. |
//! | `homing` | Fewer moves to the same cost. |
//! | `evening`, with `smoothing` | An even load, by moves. |
//! | `levelling` | An even load, for a list. |
//! | `windows` | Consolidation among equal bins, by local search and the pattern LP. |

pub mod consolidation;
pub mod drains;
pub mod emptying;
pub mod evening;
pub mod exchange;
mod homing;
pub mod levelling;
pub mod limits;
pub mod mending;
mod recreating;
mod regrouping;
pub mod repack;
pub mod repair;
mod smoothing;
pub mod windows;
