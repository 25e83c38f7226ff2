//! The [`Particulars`] of a commit, as a trim saves them beside its answer.

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    codec::{self, Leb},
    runs::{StoredItem, StoredMove},
};
use crate::packing::{BinId, Flight, Move, MoveId, Particulars, Placement, Progress, Transfer};

type HostNames = BTreeMap<BinId, Arc<str>>;

/// Each name of a host stands once, by its bin. Every step of an id is from 0.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredParticulars {
    host_names: Vec<(Leb, Arc<str>)>,
    placed: Vec<StoredPlacement>,
    stranded: Vec<StoredPlacement>,
    displaced: Vec<StoredPlacement>,
    progress: Option<StoredProgress>,
}

/// With whether it is pinned, and its priority.
#[derive(Serialize, Deserialize)]
struct StoredPlacement(StoredItem, bool, i32);

/// With its item's key and sizes.
#[derive(Serialize, Deserialize)]
struct StoredTransfer(StoredMove, Option<Arc<str>>, Vec<Leb>);

#[derive(Serialize, Deserialize)]
struct StoredProgress {
    planned_moves: u64,
    planned: Vec<StoredTransfer>,
    /// Each with its id.
    begun: Vec<(Leb, StoredTransfer)>,
    drained: Vec<Arc<str>>,
    cost_after: Option<u64>,
}

impl StoredPlacement {
    fn new(placement: &Placement) -> Self {
        Self(StoredItem::new(placement, &mut [0; 3]), placement.pinned, placement.traits.priority())
    }

    fn placement(self, names: &HostNames) -> Placement {
        let placement = self.0.placement(&mut [0; 3]).with_priority(self.2);
        Placement { pinned: self.1, host: names.get(&placement.bin).cloned(), ..placement }
    }
}

impl StoredTransfer {
    fn new(transfer: &Transfer) -> Self {
        let step = Move { item: transfer.item, from: transfer.from, to: transfer.to };
        Self(StoredMove::new(&step, &mut [0; 3]), transfer.key.clone(), codec::lebs(transfer.all_sizes()))
    }

    fn transfer(self, names: &HostNames) -> Transfer {
        let Self(step, key, sizes) = self;
        let step = step.step(&mut [0; 3]);
        Transfer {
            from_host: names.get(&step.from).cloned(),
            to_host: names.get(&step.to).cloned(),
            ..Transfer::new(step, key, &codec::unlebs(sizes))
        }
    }
}

impl StoredProgress {
    fn new(progress: &Progress) -> Self {
        let begun =
            progress.begun.iter().map(|flight| (Leb(flight.id.0), StoredTransfer::new(&flight.transfer)));
        Self {
            planned_moves: progress.planned_moves,
            planned: progress.planned.iter().map(StoredTransfer::new).collect(),
            begun: begun.collect(),
            drained: progress.drained.clone(),
            cost_after: progress.cost_after,
        }
    }

    fn progress(self, names: &HostNames) -> Progress {
        let flight = |(Leb(id), stored): (Leb, StoredTransfer)| Flight {
            id: MoveId(id),
            transfer: stored.transfer(names),
            since_ms: None,
        };
        Progress {
            planned_moves: self.planned_moves,
            planned: self.planned.into_iter().map(|stored| stored.transfer(names)).collect(),
            begun: self.begun.into_iter().map(flight).collect(),
            drained: self.drained,
            cost_after: self.cost_after,
        }
    }
}

impl From<&Particulars> for StoredParticulars {
    fn from(particulars: &Particulars) -> Self {
        Self {
            host_names: particulars.host_names.iter().map(|(bin, name)| (Leb(bin.0), name.clone())).collect(),
            placed: particulars.placed.iter().map(StoredPlacement::new).collect(),
            stranded: particulars.stranded.iter().map(StoredPlacement::new).collect(),
            displaced: particulars.displaced.iter().map(StoredPlacement::new).collect(),
            progress: particulars.progress.as_deref().map(StoredProgress::new),
        }
    }
}

impl From<StoredParticulars> for Particulars {
    fn from(stored: StoredParticulars) -> Self {
        let names: HostNames =
            stored.host_names.into_iter().map(|(Leb(bin), name)| (BinId(bin), name)).collect();
        Self {
            placed: stored.placed.into_iter().map(|each| each.placement(&names)).collect(),
            stranded: stored.stranded.into_iter().map(|each| each.placement(&names)).collect(),
            displaced: stored.displaced.into_iter().map(|each| each.placement(&names)).collect(),
            progress: stored.progress.map(|progress| progress.progress(&names).into()),
            host_names: names,
        }
    }
}
