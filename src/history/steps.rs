//! A commit as a flat list of steps, each with only what its own event says.

use std::sync::Arc;

use crate::packing::{BinId, Commit, Ending, Event, Host, ItemId, Move, MoveCause, Placement};

/// What a step does. The last six are done to a host or a bin, and an item on a host that is `Lost` is so too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Act {
    Inserted,
    Reported,
    Placed,
    Moved,
    Planned,
    Began,
    Done,
    Failed,
    Cancelled,
    Dropped,
    Displaced,
    Resized,
    Pinned,
    Unpinned,
    Removed,
    HostSet,
    Draining,
    Closed,
    Reopened,
    Lost,
    HostRemoved,
}

impl Act {
    /// That of its event in an export, but for `moved`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Inserted => "inserted",
            Self::Reported => "reported",
            Self::Placed => "placed",
            Self::Moved => "moved",
            Self::Planned => "planned",
            Self::Began => "began",
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
            Self::Dropped => "dropped",
            Self::Displaced => "displaced",
            Self::Resized => "resized",
            Self::Pinned => "pinned",
            Self::Unpinned => "unpinned",
            Self::Removed => "removed",
            Self::HostSet => "host_set",
            Self::Draining => "draining",
            Self::Closed => "closed",
            Self::Reopened => "reopened",
            Self::Lost => "lost",
            Self::HostRemoved => "host_removed",
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Step<'a> {
    pub act: Act,
    pub item: Option<ItemId>,
    pub key: Option<&'a Arc<str>>,
    pub sizes: &'a [u64],
    /// [`BinId::NONE`] where the event names none.
    pub from: BinId,
    /// Also the bin that a step without an item is about.
    pub to: BinId,
    pub host: Option<&'a Host>,
}

impl<'a> Step<'a> {
    fn of_bin(act: Act, bin: BinId) -> Self {
        Self { act, item: None, key: None, sizes: &[], from: BinId::NONE, to: bin, host: None }
    }

    fn of_item(act: Act, item: ItemId) -> Self {
        Self { item: Some(item), ..Self::of_bin(act, BinId::NONE) }
    }

    fn of_move(act: Act, Move { item, from, to }: Move) -> Self {
        Self { from, to, ..Self::of_item(act, item) }
    }

    fn of_placement(act: Act, placement: &'a Placement) -> Self {
        Self {
            key: placement.key.as_ref(),
            sizes: placement.all_sizes(),
            to: placement.bin,
            ..Self::of_item(act, placement.item)
        }
    }

    /// None for a repack, and for an event that is about no item and no bin.
    fn of(event: &'a Event) -> Option<Self> {
        Some(match *event {
            Event::Inserted(ref placement) => Self::of_placement(Act::Inserted, placement),
            Event::Reported(ref placement) => Self::of_placement(Act::Reported, placement),
            Event::Placed(item, to) => Self { to, ..Self::of_item(Act::Placed, item) },
            Event::Displaced(item, from) => Self { from, ..Self::of_item(Act::Displaced, item) },
            Event::Planned(step) => Self::of_move(Act::Planned, step),
            Event::Began(_, step) => Self::of_move(Act::Began, step),
            Event::Ended(_, step, Ending::Done) => Self::of_move(Act::Done, step),
            Event::Ended(_, step, Ending::Failed) => Self::of_move(Act::Failed, step),
            Event::Ended(_, step, Ending::Cancelled) => Self::of_move(Act::Cancelled, step),
            Event::Dropped(item) => Self::of_item(Act::Dropped, item),
            Event::Resized { item, .. } => {
                Self { sizes: event.resized()?.1, ..Self::of_item(Act::Resized, item) }
            }
            Event::Pinned(item) => Self::of_item(Act::Pinned, item),
            Event::Unpinned(item) => Self::of_item(Act::Unpinned, item),
            Event::Removed(item) => Self::of_item(Act::Removed, item),
            Event::HostSet(id, ref host) => {
                Self { host: Some(host), sizes: &host.capacity, ..Self::of_bin(Act::HostSet, id) }
            }
            Event::Draining(bin) => Self::of_bin(Act::Draining, bin),
            Event::Closed(bin) => Self::of_bin(Act::Closed, bin),
            Event::Reopened(bin) => Self::of_bin(Act::Reopened, bin),
            Event::Lost(bin) => Self::of_bin(Act::Lost, bin),
            Event::HostRemoved(id) => Self::of_bin(Act::HostRemoved, id),
            Event::Repacked(_)
            | Event::Created(_)
            | Event::Configured(_)
            | Event::Certified(_)
            | Event::Priced(_)
            | Event::RuleSet(_)
            | Event::RuleRemoved(_)
            | Event::Standby(..) => return None,
        })
    }

    /// Whether a list of moves has it: a move that is made, planned or ended, or an item that stops or starts again.
    pub fn is_about_a_move(&self, commit: &Commit) -> bool {
        match self.act {
            Act::Moved
            | Act::Planned
            | Act::Done
            | Act::Failed
            | Act::Cancelled
            | Act::Dropped
            | Act::Displaced => true,
            Act::Lost => self.item.is_some(),
            Act::Placed => self
                .item
                .and_then(|item| commit.causes.of(item))
                .is_some_and(|cause| cause != MoveCause::Insert),
            _ => false,
        }
    }
}

pub(super) fn steps_of<'c>(commit: &'c Commit) -> impl Iterator<Item = Step<'c>> {
    let is_a_loss = commit.events.iter().any(|event| matches!(event, Event::Lost(_)));
    // The log has the items of a lost host as reported on none.
    let as_meant = move |step: Step<'c>| {
        if is_a_loss && step.act == Act::Reported { Step { act: Act::Lost, ..step } } else { step }
    };
    commit.events.iter().flat_map(move |event| {
        let moves = event.moves().iter().map(|&step| Step::of_move(Act::Moved, step));
        Step::of(event).map(as_meant).into_iter().chain(moves)
    })
}
