//! What can be asked of a packing, and how large a request may be.

use super::{HostUpdate, Item, Reconfiguration, Report, Target};
use crate::{
    packing::{BinId, Host, MoveId, Rule, Sizes},
    solver::Effort,
};

/// The most items of one request to a store.
pub(crate) const REQUEST_ITEMS_MAX: usize = 100_000;
/// What gRPC clients accept by default.
pub(crate) const MESSAGE_BYTES_MAX: usize = 4 << 20;

/// A request that comes in pieces. It still fits a store's queue.
pub(crate) const LARGE_BYTES_MAX: usize = 64 << 20;

/// The most that one placement takes in an answer, with ids below 2^49.
pub(crate) fn answer_bytes(key_bytes: usize, resources: usize) -> usize {
    9 * resources.max(1) + 3 * usize::from(resources > 1) + if key_bytes == 0 { 19 } else { 23 + key_bytes }
}

/// How to repack on request. An [`Effort`] converts into one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RepackOptions {
    pub(crate) effort: Effort,
    pub(crate) max_moves: Option<u32>,
    pub(crate) max_moved: Option<u64>,
}

impl RepackOptions {
    /// Saves as many bins as it can with this many moves, detours included.
    #[must_use]
    pub fn with_max_moves(self, max_moves: u32) -> Self {
        Self { max_moves: Some(max_moves), ..self }
    }

    /// Saves as much as it can while the moves add up to at most so many units of the
    /// [resource that makes them dear](crate::Settings::move_cost).
    #[must_use]
    pub fn with_max_moved(self, max_moved: u64) -> Self {
        Self { max_moved: Some(max_moved), ..self }
    }
}

impl From<Effort> for RepackOptions {
    fn from(effort: Effort) -> Self {
        Self { effort, ..Self::default() }
    }
}

/// A request that changes a packing: all of it, or nothing.
///
/// [`Packer::apply`](crate::Packer::apply) takes any of them, and so does a durable store. The
/// methods that are named after them are short for that.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// Adds items. A key that is present with the same size adds nothing.
    Insert(Vec<Item>),
    /// Removes items.
    Remove(Vec<Target>),
    /// Packs as tightly as it can. Items move only if that saves a bin.
    Repack(RepackOptions),
    /// Gives items new sizes. One that still fits stays. Otherwise it moves first, or its
    /// neighbours do if it is pinned. A bare size converts into [`Sizes`].
    Resize(Vec<(Target, Sizes)>),
    /// Keeps items in their bins from now on.
    Pin(Vec<Target>),
    /// Lets items move again.
    Unpin(Vec<Target>),
    /// Moves everything out of bins, and closes them. Their ids are not used until they are reopened.
    Drain(Vec<BinId>),
    /// Lets closed bins be used again.
    Reopen(Vec<BinId>),
    /// Changes settings.
    Configure(Reconfiguration),
    /// Adds hosts or kinds.
    AddHosts(Vec<Host>),
    /// Changes hosts or kinds.
    SetHosts(Vec<HostUpdate>),
    /// Forgets hosts or kinds that are empty.
    RemoveHosts(Vec<String>),
    /// Records that hosts are gone. Their items get other hosts, pinned or not, and may use the headroom. Those that
    /// find none are [stranded](crate::Outcome::stranded).
    LoseHosts(Vec<String>),
    /// As `Drain`, by the names of hosts.
    DrainHosts(Vec<String>),
    /// As `Reopen`, by the names of hosts.
    ReopenHosts(Vec<String>),
    /// As `LoseHosts`, for the hosts whose labels meet all these conditions. Each is written as a need is: `rack=r2`.
    LoseWhere(Vec<String>),
    /// The same for `Drain`.
    DrainWhere(Vec<String>),
    /// The same for `Reopen`.
    ReopenWhere(Vec<String>),
    /// Adds rules. Each replaces the one with the same tag, `per` and `beside`. What then stands in the wrong
    /// place is moved.
    AddRules(Vec<Rule>),
    /// Ends the rules with the tags of these, and with their `per` and `beside` where they have any.
    RemoveRules(Vec<Rule>),
    /// Reports that moves in flight have arrived. One that has ended already is passed over.
    Done(Vec<MoveId>),
    /// Reports that their items have stayed where they were. Each is then left alone for a while.
    Failed(Vec<MoveId>),
    /// Moves one item to a bin or a host, if it fits there.
    Move(Target, Target),
    /// Makes the packing say what the report says, even if that overfills a host, and then mends it.
    Sync(Report),
}

impl Change {
    /// How many items, bins or hosts it names.
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Insert(items) => items.len(),
            Self::Remove(targets) | Self::Pin(targets) | Self::Unpin(targets) => targets.len(),
            Self::Resize(sizes) => sizes.len(),
            Self::Drain(bins) | Self::Reopen(bins) => bins.len(),
            Self::AddHosts(hosts) => hosts.len(),
            Self::SetHosts(updates) => updates.len(),
            Self::AddRules(rules) | Self::RemoveRules(rules) => rules.len(),
            Self::RemoveHosts(names)
            | Self::LoseHosts(names)
            | Self::DrainHosts(names)
            | Self::ReopenHosts(names) => names.len(),
            Self::Done(moves) | Self::Failed(moves) => moves.len(),
            Self::Move(..) | Self::LoseWhere(_) | Self::DrainWhere(_) | Self::ReopenWhere(_) => 1,
            Self::Sync(report) => report.items.len(),
            Self::Repack(_) | Self::Configure(_) => 0,
        }
    }

    /// Whether it only reports facts. It then makes no commit unless they are news.
    pub(crate) fn is_a_report(&self) -> bool {
        matches!(self, Self::Done(_) | Self::Failed(_) | Self::Sync(_))
    }

    /// The items that it brings.
    pub(crate) fn items(&self) -> &[Item] {
        match self {
            Self::Insert(items) | Self::Sync(Report { items, .. }) => items,
            _ => &[],
        }
    }

    /// The stored items that it names.
    pub(crate) fn targets(&self) -> impl Iterator<Item = &Target> {
        let (plain, sized): (&[_], &[_]) = match self {
            Self::Remove(targets) | Self::Pin(targets) | Self::Unpin(targets) => (targets, &[]),
            Self::Resize(sizes) => (&[], sizes),
            Self::Move(item, _) => (std::slice::from_ref(item), &[]),
            _ => (&[], &[]),
        };
        plain.iter().chain(sized.iter().map(|(target, _)| target))
    }
}
