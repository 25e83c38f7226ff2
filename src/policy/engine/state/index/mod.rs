//! What the certified policy must find quickly in a packing. All of it derives from the packing,
//! and every change to the packing goes through here to keep it so.

mod by_room;
mod histogram;
mod level;
mod members;
mod planned;
mod room_tree;
mod rooms;
mod shape;
mod worths;

use smallvec::SmallVec;

pub use self::planned::PlannedRooms;
pub use self::rooms::{Rooms, weights};
use self::{histogram::Histogram, members::Members, shape::Shape};
use crate::packing::{Amount, BinId, Event, IdMap, ItemId, Move, Packing, Placement, Violation};
use crate::policy::engine::state::unused::Unused;
use crate::policy::{SOUND, engine::improving::windows::due};

#[derive(Debug)]
pub struct Index {
    pub shape: Shape,
    pub members: Members,
    pub unused: Unused,
    pub rooms: Rooms,
    pub histogram: Histogram,
    /// For the length of a change: bins that are in neither `unused` nor `rooms`, so that nothing
    /// is placed there.
    withheld: IdMap<()>,
}

/// An item leaves a bin or enters it. They sort by bin, those that leave first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Passage {
    bin: BinId,
    enters: bool,
    item: ItemId,
    amount: Amount,
}

impl Index {
    pub fn new(packing: &Packing) -> Self {
        let (mut members, mut unused) = (Members::default(), Unused::default());
        let mut histogram = Histogram::new(packing.capacity().size);
        packing.bins_in_use().chain(packing.closed_bins()).for_each(|bin| unused.take(bin));
        for (item, amount, bin) in packing.items() {
            members.push(bin, item);
            histogram.add(amount.size, 1);
        }
        let rooms = Rooms::new(packing.kinds(), packing.bins_in_use().map(|bin| (packing.room(bin), bin)));
        Self {
            shape: Shape { kinds: packing.kinds().clone() },
            members,
            unused,
            rooms,
            histogram,
            withheld: IdMap::default(),
        }
    }

    /// The items of `bin`, each with what it takes.
    pub fn contents(&self, packing: &Packing, bin: BinId) -> impl Iterator<Item = (Amount, ItemId)> {
        self.members.of(bin).map(|item| (packing.item(item).expect(SOUND).0, item))
    }

    /// The bins, most room first. Full ones may be left out.
    pub fn emptiest(&self, packing: &Packing) -> impl Iterator<Item = BinId> {
        self.rooms.emptiest(packing)
    }

    /// The bins that are neither in use nor closed, lowest first.
    pub fn spare_bins(&self) -> impl Iterator<Item = BinId> {
        self.unused.iter()
    }

    /// The fullest bin that `item` fits, or else a new one.
    pub fn best_fit(&self, item: &Amount, packing: &Packing) -> BinId {
        self.rooms.tightest(item, || weights(packing)).unwrap_or_else(|| self.unused.lowest())
    }

    /// Puts a new item into `bin`.
    pub fn put(&mut self, packing: &mut Packing, placement: &mut Placement, bin: BinId) {
        placement.bin = bin;
        self.follow(packing, &[placement.item], |packing| packing.insert(placement)).expect(SOUND);
    }

    /// Chooses the bin for a new item, and puts it there. This is the one path that must be fast.
    #[inline]
    pub fn place(&mut self, packing: &mut Packing, placement: &mut Placement) {
        let Some(by_room) = &mut self.rooms.by_size else {
            let bin = self.best_fit(&packing.kinds().measure(placement.all_sizes()), packing);
            return self.put(packing, placement, bin);
        };
        // Among items that are all alike, no later one could make better use of the room.
        let best_fit = due::would_follow_a_new_bin(packing) || self.histogram.are_all_alike();
        let found = by_room.take(placement.size, packing.bin_count(), best_fit);
        if !packing.kinds().is_one_dimensional() {
            let bin = found.map_or_else(|| self.unused.lowest(), |(_, bin)| bin);
            return self.put(packing, placement, bin);
        }
        let (room, bin) = found.unwrap_or_else(|| {
            let bin = self.unused.lowest();
            self.unused.take(bin);
            (packing.capacity().size, bin)
        });
        placement.bin = bin;
        packing.insert_by_room(placement).expect(SOUND);
        by_room.insert(room - placement.size, bin);
        self.members.push(bin, placement.item);
        self.histogram.add(placement.size, 1);
    }

    /// Applies any event, decided here or by another server.
    pub fn apply(&mut self, packing: &mut Packing, event: &Event) -> Result<(), Violation> {
        self.follow(packing, &event.items(), |packing| packing.apply(event))?;
        match event.switched_bin() {
            Some(bin) if packing.is_closed(bin) => self.unused.take(bin),
            Some(bin) => self.unused.give_back(bin),
            None => {}
        }
        Ok(())
    }

    pub fn relocate(&mut self, packing: &mut Packing, moves: &[Move]) -> Result<(), Violation> {
        let items: Vec<ItemId> = moves.iter().map(|step| step.item).collect();
        self.follow(packing, &items, |packing| packing.relocate(moves))
    }

    /// Makes a `change` to `items`, and catches up by comparing where they were with where they are.
    pub fn follow(
        &mut self,
        packing: &mut Packing,
        items: &[ItemId],
        change: impl FnOnce(&mut Packing) -> Result<(), Violation>,
    ) -> Result<(), Violation> {
        let passage = |packing: &Packing, item, enters| {
            packing.item(item).map(|(amount, bin)| Passage { bin, enters, item, amount })
        };
        let mut passages: SmallVec<[Passage; 4]> =
            items.iter().filter_map(|&item| passage(packing, item, false)).collect();
        change(packing)?;
        passages.extend(items.iter().filter_map(|&item| passage(packing, item, true)));
        passages
            .iter()
            .for_each(|passage| self.histogram.add(passage.amount.size, if passage.enters { 1 } else { -1 }));
        passages.sort_unstable();
        passages.chunk_by(|a, b| a.bin == b.bin).for_each(|of_bin| self.update_bin(packing, of_bin));
        Ok(())
    }

    /// Keeps items from being placed in `bins` during `work`.
    pub fn withhold(
        &mut self,
        packing: &mut Packing,
        bins: impl Iterator<Item = BinId>,
        work: impl FnOnce(&mut Self, &mut Packing),
    ) {
        for bin in bins {
            self.unlist(packing, bin, &packing.room(bin));
            self.withheld.entry(bin.0, ());
        }
        work(self, packing);
        std::mem::take(&mut self.withheld)
            .into_entries()
            .for_each(|(bin, ())| self.list(packing, BinId(bin), &packing.room(BinId(bin))));
    }

    /// Offers a bin that has `room` for items.
    fn list(&mut self, packing: &Packing, bin: BinId, room: &Amount) {
        if room.size == packing.capacity().size {
            self.unused.give_back(bin)
        } else {
            self.rooms.insert(room, bin)
        }
    }

    /// Takes back the offer of a bin that had `room` then.
    fn unlist(&mut self, packing: &Packing, bin: BinId, room: &Amount) {
        if room.size == packing.capacity().size {
            self.unused.take(bin)
        } else {
            self.rooms.remove(room, bin)
        }
    }

    fn update_bin(&mut self, packing: &Packing, passages: &[Passage]) {
        let (left, entered) = passages.split_at(passages.partition_point(|passage| !passage.enters));
        let (bin, room) = (passages[0].bin, packing.room(passages[0].bin));
        if !self.withheld.contains(bin.0) {
            let mut before = room.clone();
            entered.iter().for_each(|passage| before += &passage.amount);
            left.iter().for_each(|passage| before -= &passage.amount);
            self.unlist(packing, bin, &before);
            self.list(packing, bin, &room);
        }
        let item = |passage: &Passage| passage.item;
        self.members.update(bin, left.iter().map(item), entered.iter().map(item));
    }
}
