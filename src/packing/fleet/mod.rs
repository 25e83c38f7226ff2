//! What a store of real hosts has beyond items and bins. `state/hosting.rs` has the steps that change it.

mod blockers;
mod demand;
mod domain;
mod host;
mod inventory;
mod prices;
mod rule;
mod rules;
mod topology;
mod traits;
mod word;

pub use blockers::{Blocker, Cause};
pub(crate) use demand::Demand;
pub(crate) use domain::Domain;
pub use host::Host;
pub(super) use inventory::add_capacity;
pub(crate) use inventory::{Inventory, KINDS_MAX, Row};
pub use prices::Prices;
pub(super) use prices::Supply;
pub(crate) use prices::{Offer, Scales};
pub use rule::Rule;
pub(crate) use rules::{Limit, RULES_MAX, Rules, SCOPES_MAX};
pub(crate) use topology::{Counts, Neighbours, TopologyCounts};
pub(crate) use traits::TRAITS_MAX;
pub use traits::Traits;
pub(crate) use word::{Word, fingerprint, is_word, parts_of_need};
