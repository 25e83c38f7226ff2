//! The answer to a write, and how a retry's is made again from its commit.

use super::{Change, Differences, Item, Outcome, Progress, warnings};
use crate::packing::{Commit, Costs, Event, Figures, Packing, Placement, Revision, Transfer, Transfers};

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
    /// The items that waited, or had lost their host, and have one now.
    pub placed: Vec<Placement>,
    /// The items of lost hosts that it leaves with no host, and with no restart planned. They wait.
    pub stranded: Vec<Placement>,
    /// With hosts: the costs after the commit.
    pub costs: Option<Costs>,
    /// What may not be as the caller meant, in words. A retry gets those that hold by then.
    pub warnings: Vec<String>,
    /// Where moves are confirmed: what has become of them.
    pub progress: Option<Box<Progress>>,
    /// For a sync: where the report differed. A retry lacks it.
    pub differences: Option<Box<Differences>>,
}

impl Answer {
    pub(crate) fn new(outcome: Outcome, revision: Revision, figures: Figures) -> Self {
        let (
            Outcome {
                placements,
                events,
                transfers,
                peak_bins,
                placed,
                stranded,
                warnings,
                progress,
                differences,
                ..
            },
            Figures { bins, lower_bound, costs, .. },
        ) = (outcome, figures);
        let moves = events.iter().map(|event| event.moves().len() as u64).sum();
        let already_stored = (placements.len() - events.iter().filter_map(Event::inserted).count()) as u64;
        Self {
            placements,
            revision,
            bins,
            lower_bound,
            moves,
            already_stored,
            events,
            transfers,
            peak_bins,
            placed,
            stranded,
            costs,
            warnings,
            progress,
            differences,
        }
    }

    /// The answer that `commit` gave to `change`, but for its transfers. The names of hosts, and the keys and
    /// sizes of items that had waited, are as `packing` has them now.
    pub(crate) fn again(mut commit: Commit, change: &Change, packing: &Packing) -> Self {
        let items = if let Change::Insert(items) = change { &items[..] } else { &[] };
        name_inserted_items(&mut commit, items);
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
        let placement = |(item, index): (&Item, u64)| {
            let (id, bin) = match found.next_if(|found| found.index == index) {
                Some(found) => (found.item, found.bin),
                None => fresh.next().map(|placement| (placement.item, placement.bin))?,
            };
            Some(Placement { bin, host: packing.host_name(bin), ..item.placement(id) })
        };
        let (placements, placed) =
            (items.iter().zip(0..).filter_map(placement).collect(), placed_by(&commit.events, packing));
        let has_moves = commit.events.iter().any(|event| !event.moves().is_empty());
        let peak_bins = if has_moves { 0 } else { commit.figures.bins };
        Self::new(
            Outcome {
                placements,
                placed,
                stranded: stranded_by(&commit.events, packing),
                warnings: warnings::of_change(change, packing),
                progress: Progress::of(&commit.events, packing),
                events: commit.events,
                peak_bins,
                ..Outcome::default()
            },
            commit.revision,
            commit.figures,
        )
    }

    /// Whether it was rebuilt from the log and has moves. A commit that moves has at least one bin in use.
    pub(crate) fn lacks_transfers(&self) -> bool {
        self.moves > 0 && self.peak_bins == 0
    }

    pub(crate) fn with_transfers(self, Transfers { list, peak_bins }: Transfers) -> Self {
        Self { transfers: list, peak_bins, ..self }
    }
}

/// The items that `events` place after they had waited, as far as `packing` has them.
pub(super) fn placed_by(events: &[Event], packing: &Packing) -> Vec<Placement> {
    let placed = |event: &Event| match *event {
        Event::Placed(item, bin) => {
            Some(Placement { bin, host: packing.host_name(bin), ..packing.placement(item)? })
        }
        _ => None,
    };
    events.iter().filter_map(placed).collect()
}

/// The items of lost hosts that `events` leave with no host and no restart, by rising id.
pub(super) fn stranded_by(events: &[Event], packing: &Packing) -> Vec<Placement> {
    let has_lost_its_room =
        |event: &&Event| matches!(event, Event::Reported(_) | Event::Dropped(_) | Event::Ended(..));
    let mut items = Vec::from_iter(events.iter().filter(has_lost_its_room).flat_map(Event::items));
    items.retain(|&item| packing.is_stranded(item) && packing.planned_for(item).next().is_none());
    items.sort_unstable();
    items.dedup();
    items.into_iter().filter_map(|item| packing.placement(item)).collect()
}

/// Gives the items that a commit inserts the keys and sizes that its request has. A trim leaves those out.
fn name_inserted_items(commit: &mut Commit, items: &[Item]) {
    let mut found = commit.receipt.iter().flat_map(|receipt| &receipt.found).peekable();
    let new_items =
        items.iter().zip(0..).filter(|&(_, index)| found.next_if(|found| found.index == index).is_none());
    let inserted = commit.events.iter_mut().filter_map(|event| match event {
        Event::Inserted(placement) => Some(placement),
        _ => None,
    });
    for (placement, (item, _)) in inserted.zip(new_items) {
        *placement = Placement { bin: placement.bin, ..item.placement(placement.item).as_logged() };
    }
}
