//! Finding bins by their room. This is where one dimension and several part ways.

use smallvec::SmallVec;

use super::{by_room::BinsByRoom, room_tree::RoomTree};
use crate::{
    packing::{Amount, BinId, Kinds, Packing, Parts},
    policy::engine::tuning,
};

/// A whole bin weighs about this much.
const BIN_WEIGHT: u64 = 1 << 59;

/// At least one of the two indexes is there.
#[derive(Debug)]
pub struct Rooms {
    kinds: Kinds,
    /// With one resource: the bins that may take another item. It chooses where new ones go.
    pub by_size: Option<BinsByRoom>,
    /// With several dimensions: all bins.
    by_dimensions: Option<RoomTree>,
}

/// What a unit of each dimension weighs, so that room counts most in what is scarce.
pub fn weights(packing: &Packing, kinds: &Kinds) -> Parts {
    let most = packing.demands(kinds).fold(f64::MIN_POSITIVE, f64::max);
    // A product is the same on every machine, which a power need not be.
    let pressure = |demand: f64| [demand / most; tuning::SCARCITY_POWER].iter().product::<f64>();
    // Best Fit moves fewer items later if a plentiful dimension counts even less than it does in a search.
    let shares: SmallVec<[f64; 8]> =
        packing.demands(kinds).map(|demand| f64::from(tuning::SHARE_MIN) / 2.0 + pressure(demand)).collect();
    let scale = BIN_WEIGHT as f64 / shares.iter().sum::<f64>();
    let limits = kinds.dimensions(kinds.largest());
    shares.iter().zip(limits).map(|(share, limit)| (share * scale / limit as f64) as u64).collect()
}

impl Rooms {
    pub fn new(kinds: &Kinds, rooms: impl Iterator<Item = (Amount, BinId)>) -> Self {
        let mut tree =
            (!kinds.is_one_dimensional()).then(|| RoomTree::new(kinds.dimensions(kinds.largest())));
        let mut open = Vec::new();
        for (room, bin) in rooms {
            for tree in tree.iter_mut() {
                tree.insert(&kinds.dimensions(&room), bin);
            }
            open.extend((kinds.has_one_resource() && room.items > 0).then_some((room.size, bin)));
        }
        let by_size =
            kinds.has_one_resource().then(|| BinsByRoom::new(kinds.largest().size, open.into_iter()));
        Self { kinds: kinds.clone(), by_size, by_dimensions: tree }
    }

    pub fn insert(&mut self, room: &Amount, bin: BinId) {
        for bins in self.by_size.iter_mut().filter(|_| room.items > 0) {
            bins.insert(room.size, bin);
        }
        for tree in self.by_dimensions.iter_mut() {
            tree.insert(&self.kinds.dimensions(room), bin);
        }
    }

    pub fn remove(&mut self, room: &Amount, bin: BinId) {
        for bins in self.by_size.iter_mut() {
            bins.remove(room.size, bin);
        }
        for tree in self.by_dimensions.iter_mut() {
            tree.remove(&self.kinds.dimensions(room), bin);
        }
    }

    /// Of the bins that `item` fits, the one with the least room, and then the least id. Several
    /// resources count as `weights` has them.
    pub fn tightest(&self, item: &Amount, weights: impl FnOnce() -> Parts) -> Option<BinId> {
        match &self.by_size {
            Some(bins) => bins.tightest(item.size),
            None => self.by_dimensions.as_ref()?.tightest(&self.kinds.dimensions(item), &weights()),
        }
    }

    /// The bins, most room first. Full ones may be left out.
    pub fn emptiest(&self, packing: &Packing) -> Box<dyn Iterator<Item = BinId> + '_> {
        match &self.by_dimensions {
            Some(tree) => Box::new(tree.emptiest(weights(packing, &self.kinds))),
            None => Box::new(self.by_size.iter().flat_map(BinsByRoom::emptiest)),
        }
    }

    /// As `tightest`, but all resources count alike, however scarce they are.
    pub fn tightest_in_size(&self, item: &Amount) -> Option<BinId> {
        self.tightest(item, || self.kinds.mix.clone())
    }
}
