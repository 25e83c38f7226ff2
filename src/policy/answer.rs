//! The answer to a write, and how a retry's is made again from its commit.

use super::{Change, Differences, Item, Outcome, Progress, warnings};
use crate::packing::{
    BinId, Commit, Costs, Event, Packing, Particulars, Placement, Revision, Statistics, Transfer, Transfers,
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
    /// The items that waited, or had lost their host, and have one now.
    pub placed: Vec<Placement>,
    /// The items of lost hosts that it leaves with no host, and with no restart planned. They wait.
    pub stranded: Vec<Placement>,
    /// The items that have left their room to one of a higher priority, or whose stop for that is planned.
    pub displaced: Vec<Placement>,
    /// With hosts: the costs after the commit.
    pub costs: Option<Costs>,
    /// What may not be as the caller meant, in words. A retry gets those that hold by then.
    pub warnings: Vec<String>,
    /// Where moves are confirmed: what has become of them.
    pub progress: Option<Box<Progress>>,
    /// For a sync: where the report differed. A retry lacks it.
    pub differences: Option<Box<Differences>>,
    /// Set while a retry's answer lacks what only the packing of its time can tell. It has what today's tells.
    pub(crate) unfinished: Option<Box<Particulars>>,
}

impl Answer {
    pub(crate) fn new(outcome: Outcome, revision: Revision, statistics: Statistics) -> Self {
        let Outcome {
            placements,
            events,
            transfers,
            peak_bins,
            placed,
            stranded,
            displaced,
            warnings,
            progress,
            differences,
            ..
        } = outcome;
        let Statistics { bins, lower_bound, costs, .. } = statistics;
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
            displaced,
            costs,
            warnings,
            progress,
            differences,
            unfinished: None,
        }
    }

    /// The answer that `commit` gave to `change`. It is left unfinished if that takes the packing as it was, and not
    /// `packing`, which is today's.
    pub(crate) fn again(mut commit: Commit, change: &Change, packing: &Packing) -> Self {
        let items = if let Change::Insert(items) = change { &items[..] } else { &[] };
        name_inserted_items(&mut commit, items);
        let mut fresh: Vec<Placement> = Vec::new();
        for event in &commit.events {
            fresh.extend(event.inserted().cloned());
            // An item can move within the commit that brought it.
            let placed = if let Event::Placed(item, bin) = *event { Some((item, bin)) } else { None };
            for (item, bin) in event.moves().iter().map(|step| (step.item, step.to)).chain(placed) {
                if let Ok(at) = fresh.binary_search_by_key(&item, |placement| placement.item) {
                    fresh[at].bin = bin;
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
        let placements: Vec<Placement> = items.iter().zip(0..).filter_map(placement).collect();
        let has_lost_a_name =
            |each: &Placement| each.host.is_none() && !each.is_waiting() && packing.settings().has_hosts;
        let needs_the_past =
            commit.events.iter().any(Particulars::come_from) || placements.iter().any(has_lost_a_name);
        let unfinished = needs_the_past.then(|| Particulars::of(&commit, packing).into());
        let mut warnings = warnings::of_change(change, packing);
        warnings.extend(warnings::of_risk(&commit.events, packing));
        let outcome = Outcome {
            placements,
            warnings,
            progress: packing.settings().confirms.then(Box::default),
            peak_bins: commit.statistics.bins,
            events: commit.events,
            ..Outcome::default()
        };
        Self { unfinished, ..Self::new(outcome, commit.revision, commit.statistics) }
    }

    /// Puts right a retry's answer that was unfinished. The particulars are None if a trim has saved none.
    pub(crate) fn finished(mut self, transfers: Transfers, particulars: Option<Particulars>) -> Self {
        self.transfers = transfers.list;
        self.peak_bins = transfers.peak_bins;
        let particulars = particulars.or(self.unfinished.take().map(|guessed| *guessed)).unwrap_or_default();
        let name = |bin: BinId| particulars.host_names.get(&bin).cloned();
        for placement in &mut self.placements {
            placement.host = name(placement.bin);
        }
        for transfer in &mut self.transfers {
            transfer.from_host = name(transfer.from);
            transfer.to_host = name(transfer.to);
        }
        self.warnings.splice(0..0, warnings::of_the_homeless(&particulars.stranded, &particulars.displaced));
        Self {
            placed: particulars.placed,
            stranded: particulars.stranded,
            displaced: particulars.displaced,
            progress: particulars.progress,
            ..self
        }
    }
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
