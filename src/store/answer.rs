//! The answer to a write: the first time, for a retry, and for a preview.

use std::ops::RangeInclusive;

use super::{Error, Ledger, Request, blocking};
use crate::{
    log::{Fault, Log},
    packing::{Commit, Event, Figures, Placement, Refusal, RefusalKind, Revision, Transfer, Transfers},
    policy::{Change, Item, Outcome, Packer},
};

/// The answer to a write, given once it is durable.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Answer {
    /// For an insert: its items in the order given, with their bins at the end of the commit.
    pub placements: Vec<Placement>,
    /// The commit. For a preview: the revision that was looked at.
    pub revision: Revision,
    /// The bins after it.
    pub bins: u64,
    /// The lower bound after it.
    pub lower_bound: u64,
    /// How many moves it made.
    pub moves: u64,
    /// For an insert: how many of its items were stored already, and so added nothing.
    pub already_stored: u64,
    /// All that changed, in order. The moves to carry out are among these.
    pub events: Vec<Event>,
    /// Those moves with their keys and sizes, in order, unless there are more than 100,000.
    pub transfers: Vec<Transfer>,
    /// The most bins in use at any step. Without moves, the bins at the end.
    pub peak_bins: u64,
}

impl Answer {
    pub(super) fn new(outcome: Outcome, revision: Revision, figures: Figures) -> Self {
        let (Outcome { placements, events, transfers, peak_bins, .. }, Figures { bins, lower_bound, .. }) =
            (outcome, figures);
        let moves = events.iter().map(|event| event.moves().len() as u64).sum();
        let already_stored = (placements.len() - events.iter().filter_map(Event::inserted).count()) as u64;
        Self { placements, revision, bins, lower_bound, moves, already_stored, events, transfers, peak_bins }
    }

    /// The answer that `commit` gave to `change`, rebuilt from the log, but for its transfers.
    pub(super) fn again(commit: Commit, change: &Change) -> Self {
        let mut fresh: Vec<Placement> = Vec::new();
        for event in &commit.events {
            fresh.extend(event.inserted().cloned());
            // An item can move within the commit that brought it.
            for step in event.moves() {
                if let Ok(at) = fresh.binary_search_by_key(&step.item, |placement| placement.item) {
                    fresh[at].bin = step.to;
                }
            }
        }
        let mut fresh = fresh.into_iter();
        let mut found = commit.receipt.iter().flat_map(|receipt| &receipt.found).peekable();
        let items = if let Change::Insert(items) = change { &items[..] } else { &[] };
        let placement = |(&Item { size, ref sizes, ref key, pinned, .. }, index): (&Item, u64)| match found
            .next_if(|found| found.index == index)
        {
            Some(found) => Some(Placement {
                item: found.item,
                key: key.clone(),
                size,
                sizes: sizes.clone(),
                bin: found.bin,
                pinned,
            }),
            None => fresh.next().map(|placement| Placement { pinned, ..placement }),
        };
        let placements = items.iter().zip(0..).filter_map(placement).collect();
        let has_moves = commit.events.iter().any(|event| !event.moves().is_empty());
        let peak_bins = if has_moves { 0 } else { commit.figures.bins };
        Self::new(
            Outcome { placements, events: commit.events, peak_bins, ..Outcome::default() },
            commit.revision,
            commit.figures,
        )
    }

    /// Whether it was rebuilt from the log and has moves. A commit that moves has at least one bin in use.
    pub(super) fn lacks_transfers(&self) -> bool {
        self.moves > 0 && self.peak_bins == 0
    }

    /// Completes the answer to a retry. That takes the packing as it was, and so is slow.
    pub(super) fn with_transfers(self, log: &dyn Log) -> Result<Self, Fault> {
        let mut ledger = Ledger::load(log, Revision(self.revision.0 - 1))?;
        let before = ledger.packer.packing();
        let resized: Vec<_> =
            self.events.iter().filter_map(|event| before.placement(event.resized()?.0)).collect();
        let bins_before = before.bin_count();
        ledger.catch_up(log, self.revision)?;
        let Transfers { list, peak_bins } =
            Transfers::of(&self.events, ledger.packer.packing(), bins_before, &resized);
        Ok(Self { transfers: list, peak_bins, ..self })
    }
}

/// A trim keeps what retries need, but a store that was restored from a trimmed export lacks that.
pub(super) fn trimmed_answer(revision: Revision) -> Refusal {
    let message = format!(
        "this request was applied at revision {revision}, whose answer is trimmed; do not send it again"
    );
    Refusal::new(RefusalKind::Trimmed, message)
}

/// A copy of a store in memory, on which writes are tried one after another.
pub(crate) struct Rehearsal {
    packer: Packer,
    current: RangeInclusive<Revision>,
    item_limit: u64,
}

impl Rehearsal {
    pub(super) fn new(ledger: &Ledger, item_limit: u64) -> Self {
        Self {
            packer: Packer::resume(ledger.packer.packing().clone()),
            current: ledger.current(),
            item_limit,
        }
    }

    /// What `request` would be answered. Its request id plays no part.
    pub async fn answer(mut self, request: Request) -> Result<(Self, Answer), Error> {
        request.check_revision(&self.current)?;
        request.check_room(self.packer.packing(), self.item_limit)?;
        let _caller = request.halt.on_drop();
        blocking(move || {
            let outcome = self.packer.decide(&request.change, &request.halt)?;
            let answer = Answer::new(outcome, *self.current.end(), self.packer.packing().figures);
            Ok((self, answer))
        })
        .await
    }
}
