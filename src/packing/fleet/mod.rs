//! What a store of real hosts has beyond items and bins. `state/hosting.rs` has the steps that change it.

mod admission;
mod blockers;
mod host;
mod inventory;
mod prices;

pub(crate) use admission::{Demand, HostView};
pub use blockers::{Blocker, Cause};
pub use host::Host;
pub(crate) use inventory::{Inventory, KINDS_MAX, Row};
pub use prices::Prices;
pub(super) use prices::Supply;
pub(crate) use prices::{Offer, Scales};
