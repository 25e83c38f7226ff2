//! The engine: it decides for every store that is not of the `paper` policy, and for `pack --hosts` and `plan`.
//!
//! A repair, a repack, `plan` and `pack` are the same parts with different budgets. The methods are chosen by the shape
//! of the problem: where the bins are equal and only sizes count, an index places and windows improve.
//!
//! | part | its job |
//! | --- | --- |
//! | `transaction` | Each change that a caller can ask for, made whole or not at all. Start reading here. |
//! | `state` | The working solution and the index, kept in step with the packing. |
//! | `search` | What the methods share: the budget, the moves so far, and the look for the best host. |
//! | `goals` | What makes one host better than another. The constraints are in `packing`, where the audit asks them too. |
//! | `placing` | Hosts for items that have none. |
//! | `improving`, with `cooldown` | Moves that make a packing better. |
//! | `survival` | Room for the loss of a host or a domain. |
//! | `sequence` | From a new assignment to few moves that each fit. |
//! | `proofs` | The search for lower bounds. |
//! | `proposal`, `offline`, `why` | A repack on request, a fleet with no store, and explanations. |
//! | `tuning` | The numbers that steer all this, with their reasons. |

mod cooldown;
mod goals;
mod improving;
mod offline;
mod placing;
mod proofs;
mod proposal;
mod search;
mod sequence;
mod state;
mod survival;
mod transaction;
mod tuning;
mod why;

#[cfg(test)]
pub use self::improving::windows::scripts::stages_of;
pub use self::{
    improving::windows::due::needs_no_repair_after,
    offline::{Fleet, FleetGoal, Kept, Plan},
    proposal::Proposal,
    state::Workspace,
    transaction::Transaction,
    why::{Why, why, why_each, why_each_bin},
};
use super::SOUND;
