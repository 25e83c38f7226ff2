//! The policy for a fleet: bins that differ, that cost, and of which there are only so many.
//!
//! `Policy::Certified` has two engines. This one runs while `Packing::is_a_fleet`: with hosts, rules, headroom,
//! waiting items or confirmed moves. Otherwise `certified` runs, which can exchange any two bins and any two equal
//! items, and is faster and tighter for that. Both make the same events, and a store goes from one to the other
//! as its needs change.
//!
//! | file | its job |
//! | --- | --- |
//! | `solution`, with `offerings`, `columns`, `vacancies` and `waitlist` | The fleet as a search works on it. Start reading here. |
//! | `search` | Finds places for items, and savings. |
//! | `pricing` | Finds the prices that prove a cost. |
//! | `transaction` | Each change that a caller can ask for, and in `upkeep` the repair that ends it. |
//! | `proposal` | A repack on request. |
//! | `offline` | `pack --hosts` and `plan`. |
//! | `why` | What keeps an item out, or a host in use. |
//! | `tuning` | The numbers that say how hard to search, with their reasons. |

mod cooldown;
mod goals;
pub mod improving;
mod offline;
mod placing;
mod proofs;
mod search;
mod sequence;
mod state;
mod transaction;
mod tuning;
pub mod why;

pub use improving::repack::{Merit, Proposal, Reach};
pub use offline::{Fleet, FleetGoal, Kept, Plan};
pub use state::{Index, Solution};
pub use transaction::Transaction;
pub use why::Why;
pub use why::why;

use super::SOUND;
