//! What a packing is: items, bins, the events that change them, and the proofs about them.
//!
//! Nothing here decides where an item goes, and nothing does I/O. A policy changes a [`Packing`]
//! through the same few checked steps that replay uses, so the two cannot drift apart.

mod amount;
mod attribution;
mod bins;
mod certificate;
mod commit;
mod constraints;
pub(crate) mod decimal;
mod event;
mod fleet;
mod guarantee;
mod id_map;
mod ids;
mod keys;
mod kinds;
mod move_budget;
mod particulars;
mod policy;
mod refusal;
mod reserves;
mod resources;
mod settings;
mod state;
mod transfers;
mod unit;
mod violation;

pub use amount::Sizes;
pub(crate) use amount::{Amount, Clash, NO_CAP, Obstacle, Parts, each_fits};
pub(crate) use attribution::{Actor, Causes, MoveCause};
pub use bins::{BinSummary, HostSummary};
pub use certificate::{Certificate, Step};
pub(crate) use commit::{Checkpoint, Commit, Found, Hash, Receipt, RepackUnderWay, Statistics};
pub use commit::{Costs, Shares};
pub(crate) use constraints::{Context, Heeds, HostView, Rivals};
pub use event::{Destination, Ending, Event, Move, Placement, Standby};
pub use fleet::{Blocker, Cause, Host, Prices, Rule, Traits};
pub(crate) use fleet::{
    Demand, Domain, Inventory, KINDS_MAX, Limit, Neighbours, Offer, RULES_MAX, Row, Rules, SCOPES_MAX,
    Scales, TRAITS_MAX, TopologyCounts, Word, fingerprint, parts_of_need,
};
pub(crate) use guarantee::{Guarantee, MILLION, Scheme};
pub(crate) use id_map::IdMap;
pub use ids::{BinId, ItemId, MoveId, Revision};
pub(crate) use kinds::{Kind, Kinds};
pub(crate) use move_budget::CREDIT_PER_MOVE;
pub use move_budget::MoveBudget;
pub(crate) use particulars::Particulars;
pub use particulars::Progress;
pub use policy::{Policy, Repacker};
pub(crate) use refusal::{Certainty, Reason, quoted};
pub use refusal::{Refusal, RefusalKind};
pub(crate) use reserves::{Aftermath, Reserves, ReservesMark, Resident};
pub use resources::Resource;
pub(crate) use resources::{
    CAPACITY_MAX, PART_MAX, RESOURCES_MAX, check_capacities, check_capacity, check_max_items,
    check_resources, mixed, normal_mix,
};
pub use settings::{Configuration, Goal, Overcommit, Settings};
pub use state::Survival;
pub(crate) use state::{Bill, InFlight, MoveHistory, Packing, Rest, Totals};
pub(crate) use transfers::Transfers;
pub use transfers::{Flight, Transfer};
pub(crate) use unit::Dimension;
pub use unit::Unit;
pub(crate) use violation::Violation;

/// The longest key or request id.
pub(crate) const KEY_BYTES_MAX: usize = 256;

/// The bins that `volume` fills at least.
pub(crate) fn bins_by_volume(volume: u128, capacity: u64) -> u64 {
    match u64::try_from(volume) {
        Ok(small) => small.div_ceil(capacity),
        Err(_) => volume.div_ceil(capacity.into()) as u64,
    }
}
