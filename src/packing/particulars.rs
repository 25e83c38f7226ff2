//! What the answer to a write tells that its events do not: keys, sizes, names of hosts, and the cost of a plan.
//!
//! All of that comes from the packing just after the commit. So the answer to a retry takes it from that same
//! packing, rebuilt from the log, or from what a trim has saved of it.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::{BinId, Commit, Event, Flight, Packing, Placement, Transfer, transfers::TRANSFERS_MAX};

/// What a change has done about moves, in a store where they are confirmed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// How many moves it has added to the plan.
    pub planned_moves: u64,
    /// The first 100,000 of those.
    pub planned: Vec<Transfer>,
    /// The moves that it has begun. They are to be carried out now.
    pub begun: Vec<Flight>,
    /// The hosts whose drain it has ended. A store without hosts has their ids.
    pub drained: Vec<Arc<str>>,
    /// If it has planned any: the cost, or the number of bins, once the whole plan is carried out.
    pub cost_after: Option<u64>,
}

impl Progress {
    /// `packing` is as `events` have left it.
    pub(crate) fn of(events: &[Event], packing: &Packing) -> Option<Box<Self>> {
        let mut progress = packing.settings().confirms.then(Box::<Self>::default)?;
        let planned = events.iter().filter_map(Event::planned);
        progress.planned_moves = planned.clone().count() as u64;
        progress.cost_after = (progress.planned_moves > 0).then(|| packing.cost_after_the_plan());
        progress.planned.extend(planned.take(TRANSFERS_MAX).filter_map(|step| packing.transfer(step)));
        for event in events {
            match *event {
                Event::Began(id, step) => progress
                    .begun
                    .extend(packing.transfer(step).map(|transfer| Flight { id, transfer, since_ms: None })),
                Event::Closed(bin) => {
                    progress.drained.push(packing.host_name(bin).unwrap_or_else(|| bin.to_string().into()))
                }
                _ => {}
            }
        }
        Some(progress)
    }
}

/// The particulars of one commit in a fleet, other than the moves that it has made.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Particulars {
    pub placed: Vec<Placement>,
    pub stranded: Vec<Placement>,
    pub displaced: Vec<Placement>,
    pub progress: Option<Box<Progress>>,
    /// Of each host that an item of the commit enters, leaves or is found on.
    pub host_names: BTreeMap<BinId, Arc<str>>,
}

impl Particulars {
    /// `packing` is as `commit` has left it.
    pub fn of(commit: &Commit, packing: &Packing) -> Self {
        let found = commit.receipt.iter().flat_map(|receipt| &receipt.found);
        let mut bins = Vec::from_iter(found.map(|found| found.bin));
        for event in &commit.events {
            match event {
                Event::Inserted(Placement { bin, .. }) | Event::Placed(_, bin) => bins.push(*bin),
                Event::Planned(step) | Event::Began(_, step) => bins.extend([step.from, step.to]),
                _ => bins.extend(event.moves().iter().flat_map(|step| [step.from, step.to])),
            }
        }
        Self {
            placed: packing.placed_by(&commit.events),
            stranded: packing.stranded_by(&commit.events),
            displaced: packing.displaced_by(&commit.events),
            progress: Progress::of(&commit.events, packing),
            host_names: bins.into_iter().filter_map(|bin| Some((bin, packing.host_name(bin)?))).collect(),
        }
    }

    /// Whether `event` can give a commit particulars that a later packing would tell otherwise.
    pub fn come_from(event: &Event) -> bool {
        matches!(
            event,
            Event::Repacked(_)
                | Event::Placed(..)
                | Event::Reported(_)
                | Event::Displaced(..)
                | Event::Planned(_)
                | Event::Dropped(_)
                | Event::Began(..)
                | Event::Ended(..)
                | Event::Closed(_)
        )
    }
}

impl Packing {
    /// The items that had waited, and to which `events` have just given a host.
    pub fn placed_by(&self, events: &[Event]) -> Vec<Placement> {
        // An insert's own items are in its placements.
        let first_new = events.iter().find_map(Event::inserted).map_or(self.next_item(), |first| first.item);
        let placed = |event: &Event| match *event {
            Event::Placed(item, bin) if item < first_new => {
                Some(Placement { bin, host: self.host_name(bin), moving_to: None, ..self.placement(item)? })
            }
            _ => None,
        };
        events.iter().filter_map(placed).collect()
    }

    /// The items that `events` have just displaced, or planned to stop, by rising id.
    pub fn displaced_by(&self, events: &[Event]) -> Vec<Placement> {
        let items = BTreeSet::from_iter(events.iter().filter_map(Event::displaced));
        items.into_iter().filter_map(|item| self.placement(item)).collect()
    }

    /// The items of lost hosts that `events` have just left with no host and no restart, by rising id.
    pub fn stranded_by(&self, events: &[Event]) -> Vec<Placement> {
        let takes_room_away =
            |event: &&Event| matches!(event, Event::Reported(_) | Event::Dropped(_) | Event::Ended(..));
        let mut items = Vec::from_iter(events.iter().filter(takes_room_away).flat_map(Event::items));
        items.retain(|&item| self.is_stranded(item) && self.planned_for(item).next().is_none());
        items.sort_unstable();
        items.dedup();
        items.into_iter().filter_map(|item| self.placement(item)).collect()
    }
}
