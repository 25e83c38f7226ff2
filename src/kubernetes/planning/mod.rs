//! Which nodes to give back, and which to buy.
//!
//! 1. `steering` asks the engine for the best plan if each pod could be sent to its node, and for a lower bound.
//! 2. `trials` tell whether the drains of a plan complete when the scheduler chooses.
//! 3. `search` goes from the first plan to one for which they do.
//! 4. `findings` are what its user should know beside it, and `plan` puts all together.

mod findings;
mod plan;
mod search;
mod steering;
mod trials;

pub(crate) use findings::WorkloadCost;
pub(super) use plan::still_holds;
pub(crate) use plan::{Drain, Plan};
pub(crate) use steering::Wishes;
