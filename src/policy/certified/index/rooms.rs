//! Finding bins by their room, whichever kind of bins a store has.

use super::{by_room::BinsByRoom, room_tree::RoomTree};
use crate::packing::{Amount, BinId, Extents, Packing, Parts};

/// A whole bin weighs about this much.
pub(crate) const BIN_WEIGHT: u64 = 1 << 59;
/// A part counts by this power of its demand beside the scarcest's: at 90% of it, about half.
const SCARCITY_POWER: usize = 6;
/// But each counts this much, so that a plentiful one still breaks ties.
const SHARE_MIN: f64 = 0.01;

/// At least one of the two is there.
#[derive(Debug)]
pub(crate) struct Rooms {
    /// With one resource: the bins that may take another item. It chooses where new ones go.
    pub by_size: Option<BinsByRoom>,
    /// With several resources or a cap on items: all bins.
    by_parts: Option<RoomTree>,
}

/// What a unit of each part weighs, so that room counts most in what is scarce.
pub(crate) fn weights(extents: &Extents) -> Parts {
    let most = extents.demands().fold(f64::MIN_POSITIVE, f64::max);
    let share = |demand: f64| SHARE_MIN + [demand / most; SCARCITY_POWER].iter().product::<f64>();
    let shares: smallvec::SmallVec<[f64; 8]> = extents.demands().map(share).collect();
    let scale = BIN_WEIGHT as f64 / shares.iter().sum::<f64>();
    shares.iter().zip(&extents.limits).map(|(share, &limit)| (share * scale / limit as f64) as u64).collect()
}

/// With one resource, the last part is the number of items.
fn has_place(room: &Amount) -> bool {
    room.parts.last() != Some(&0)
}

impl Rooms {
    pub fn new(packing: &Packing) -> Self {
        Self::of(packing, || packing.loads().map(|(bin, _)| (packing.room(bin), bin)))
    }

    /// For bins like those of `packing`, with these `rooms`.
    pub fn of<List: Iterator<Item = (Amount, BinId)>>(packing: &Packing, rooms: impl Fn() -> List) -> Self {
        let open = rooms().filter(|(room, _)| has_place(room)).map(|(room, bin)| (room.size, bin));
        let tree = |extents: &Extents| {
            let mut tree = RoomTree::new(extents.limits.clone());
            rooms().for_each(|(room, bin)| tree.insert(&room.parts, bin));
            tree
        };
        let by_size =
            packing.settings().resources.is_empty().then(|| BinsByRoom::new(packing.capacity(), open));
        Self { by_size, by_parts: packing.extents().map(tree) }
    }

    pub fn insert(&mut self, room: &Amount, bin: BinId) {
        self.by_size.iter_mut().filter(|_| has_place(room)).for_each(|bins| bins.insert(room.size, bin));
        self.by_parts.iter_mut().for_each(|tree| tree.insert(&room.parts, bin));
    }

    pub fn remove(&mut self, room: &Amount, bin: BinId) {
        self.by_size.iter_mut().for_each(|bins| bins.remove(room.size, bin));
        self.by_parts.iter_mut().for_each(|tree| tree.remove(&room.parts, bin));
    }

    /// The bin with the least room that `item` fits.
    pub fn tightest(&self, item: &Amount, packing: &Packing) -> Option<BinId> {
        match &self.by_size {
            Some(bins) => bins.tightest(item.size),
            None => self.by_parts.as_ref()?.tightest(&item.parts, &weights(packing.extents()?)),
        }
    }

    /// The same, but all resources count alike, however scarce they are.
    pub fn tightest_in_size(&self, item: &Amount, packing: &Packing) -> Option<BinId> {
        match &self.by_size {
            Some(bins) => bins.tightest(item.size),
            None => self.by_parts.as_ref()?.tightest(&item.parts, &packing.extents()?.mix),
        }
    }

    /// The bins, most room first. Full ones may be left out.
    pub fn emptiest(&self, packing: &Packing) -> Box<dyn Iterator<Item = BinId> + '_> {
        match self.by_parts.as_ref().zip(packing.extents()) {
            Some((tree, extents)) => Box::new(tree.emptiest(weights(extents))),
            None => Box::new(self.by_size.iter().flat_map(BinsByRoom::emptiest)),
        }
    }
}
