//! Where an item goes, when to repack, and which items move.
//!
//! A [`Packer`] checks a request whole, decides it, and returns the decisions as events. What it
//! decides depends only on the request and on the state that the log rebuilds. Its clock counts changes,
//! and its random choices are seeded from logged totals. So a restart, or another server, decides the same.
//!
//! It hands each change to `engine`, or to `paper` in a store of that policy.

mod answer;
mod causes;
mod change;
#[cfg(feature = "_messages")]
mod digest;
mod engine;
mod fit;
mod host_update;
mod item;
mod outcome;
mod packer;
mod paper;
mod reconfiguration;
mod report;
mod selection;
mod targets;
#[cfg(test)]
pub(crate) mod tests;
mod warnings;

pub use crate::packing::Progress;
pub use answer::Answer;
pub use change::{Change, RepackOptions};
pub(crate) use change::{LARGE_BYTES_MAX, MESSAGE_BYTES_MAX, REQUEST_ITEMS_MAX, answer_bytes};
pub(crate) use engine::Proposal;
pub use engine::{Fleet, FleetGoal, Kept, Plan, Why};
pub use host_update::HostUpdate;
pub use item::Item;
pub use outcome::{Hindrance, Outcome, Summary};
pub use packer::Packer;
pub use reconfiguration::Reconfiguration;
pub use report::{Differences, Report};
pub use targets::Target;

/// Said when a step that the policy chose is refused by the packing, which only a bug can cause.
const SOUND: &str = "the policy's decisions fit the packing";
pub use fit::Fit;
pub(crate) use selection::Selection;
