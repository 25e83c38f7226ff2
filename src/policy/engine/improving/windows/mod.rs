//! The default policy: careful placement, a proven lower bound, and repairs that keep the two close.
//!
//! | file | its job |
//! | --- | --- |
//! | `index` | Finds bins and items quickly, and chooses a bin for a new item. |
//! | `due` | When a repair is due, and how urgent it is. Start reading here. |
//! | `repair` | The stages of a repair. |
//! | `tuning` | The numbers that say when and how widely to repair, with their reasons. |
//! | `window`, with `matching` | Plans a better packing for some of the bins, with few moves. |
//! | `schedule` | Puts a plan's moves into an order in which each fits. |
//! | `mover` | Makes as much of a schedule as is allowed, and logs it. |
//! | `transaction` | Each change that a caller can ask for, with its checks and its own events. |
//! | `proposal` | A repack on request. |

pub mod due;
mod matching;
mod mover;
mod proposal;
mod repair;
#[cfg(test)]
pub mod scripts;
mod transaction;
mod tuning;
mod window;

pub use due::needs_no_repair_after;
pub(crate) use proposal::Proposal;
pub use transaction::Transaction;
pub use tuning::proof_search;

use crate::policy::SOUND;
