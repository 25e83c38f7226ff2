//! Under `--survive`, the working solution has [`Reserves`]. Most trials fail for other reasons, so those are told of a
//! shift only when they are asked for.

use super::solution::Solution;
use crate::packing::{BinId, ItemId, Packing, Reserves, ReservesMark, Resident};

impl Solution {
    /// Tells the reserves where the items are by now, and which hosts are closed.
    pub fn update_reserves(&mut self) {
        let Some(reserves) = &mut self.reserves else { return };
        for bin in self.untold.bins.drain() {
            reserves.set_closed(bin, self.hosts[self.host_places[&bin]].is_closed);
        }
        for id in self.untold.items.drain() {
            let (arrival, is_held) =
                reserves.resident(id).map_or((BinId::NONE, false), |known| (known.arrival, known.is_held));
            let resident = self.item_places.get(&id).map(|&item| &self.items[item]).map(|state| Resident {
                demand: state.demand.clone(),
                bin: state.host.map_or(BinId::NONE, |host| self.hosts[host].bin),
                arrival,
                is_held,
            });
            reserves
                .set_resident(id, resident.filter(|each| each.bin != BinId::NONE || arrival != BinId::NONE));
        }
    }

    /// Makes `item` in the reserves what it is in `packing`.
    pub(super) fn follow_resident(&mut self, packing: &Packing, item: ItemId) {
        if let Some(reserves) = &mut self.reserves {
            reserves.set_resident(item, Resident::of(packing, item));
            self.untold.items.remove(&item);
        }
    }

    pub fn reserves_mark(&self) -> ReservesMark {
        self.reserves.as_ref().map_or(Reserves::START, |reserves| reserves.mark())
    }

    #[inline]
    pub fn rewind_reserves(&mut self, mark: ReservesMark) {
        if let Some(reserves) = &mut self.reserves {
            self.untold.items.extend(reserves.rewind(mark));
        }
    }

    /// Takes back all that the last search has done.
    pub fn abandon_search(&mut self) {
        self.rewind(Self::START);
        self.rewind_reserves(self.reserves_before_search);
    }

    /// Takes reserves that have missed any number of shifts.
    pub fn take_up_reserves(&mut self, reserves: Option<Box<Reserves>>) {
        self.reserves = reserves;
        if self.reserves.is_some() {
            self.untold.items.extend(self.item_places.keys());
        }
    }

    /// How many items have no standby, as far as the reserves have been told.
    pub fn at_risk_count(&self) -> usize {
        self.reserves.as_ref().map_or(0, |reserves| reserves.at_risk().len())
    }
}
