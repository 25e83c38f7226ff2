//! A commit: all that one request changed.

use std::sync::Arc;

use super::{Actor, BinId, Causes, Event, ItemId, Revision};

/// What a commit claims of the state after it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Statistics {
    pub bins: u64,
    pub lower_bound: u64,
    pub bound: u64,
    pub slack: u64,
    /// In a store with hosts.
    pub costs: Option<Costs>,
    /// Where moves are confirmed: while those of a repack are being carried out.
    pub repack: Option<RepackUnderWay>,
    /// The credit of the budget for moves, where that is not what the events give.
    pub credit: Option<u64>,
}

/// What a store must remember of a repack so as to plan the rest anew, should its plan break.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RepackUnderWay {
    /// What the moves that are done have left of its limits on their number, and on their size.
    pub moves_left: Option<u32>,
    pub moved_left: Option<u64>,
    /// Whether its plan was dropped. The next is made once nothing is in flight.
    pub is_interrupted: bool,
}

impl Statistics {
    /// Whether it has one that 0.3 lacked.
    pub fn is_beyond_format_3(self) -> bool {
        self.repack.is_some() || self.credit.is_some()
    }

    /// Without hosts, each bin costs 1.
    pub fn costs_or_bins(self) -> Costs {
        self.costs.unwrap_or(Costs {
            cost: self.bins,
            lower_bound: self.lower_bound,
            bound: self.bound,
            decimals: 0,
        })
    }
}

/// What a store with hosts promises, in units of `10^-decimals`. Each figure stops at `u64::MAX`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Costs {
    /// Of the hosts that hold an item.
    pub cost: u64,
    /// No packing of the placed items costs less.
    pub lower_bound: u64,
    /// `⌊(1 + ε)·lower_bound⌋`, plus the slack times the cost of the dearest host in use.
    pub bound: u64,
    /// Those of the host whose cost has the most.
    pub decimals: u32,
}

/// A host's *share* is that of its fullest resource, in millionths of what it offers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shares {
    /// That of the fullest host, rounded up.
    pub fullest: u64,
    /// No packing of the placed items on the open hosts has a lower one.
    pub lower_bound: u64,
}

/// SHA-256 of a commit and, through the hash before it, of all earlier ones.
pub(crate) type Hash = [u8; 32];

/// What it takes, beside the events, to answer a retry as the first time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Receipt {
    pub request_id: String,
    pub digest: [u8; 16],
    pub found: Vec<Found>,
}

/// An item of a request that was stored already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Found {
    /// Its place in the request.
    pub index: u64,
    pub item: ItemId,
    pub bin: BinId,
}

/// A commit's word that the history may begin at an earlier revision, and from which state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Checkpoint {
    pub revision: Revision,
    /// SHA-256 of that revision's record, and then of the snapshot after it.
    pub digest: Hash,
}

/// All that one request changed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Commit {
    pub revision: Revision,
    pub time_ms: u64,
    pub receipt: Option<Receipt>,
    pub actor: Actor,
    pub causes: Causes,
    pub statistics: Statistics,
    /// Under the goal of an even load, in the last of the commits that are written together. Each takes a look at every host.
    pub shares: Option<Shares>,
    pub events: Vec<Event>,
    pub hash: Hash,
    /// In a commit that trims. It has no events.
    pub checkpoint: Option<Checkpoint>,
    /// In the first commit of a trimmed history: the snapshot after it. It is no part of the record.
    pub state: Option<Arc<[u8]>>,
}
