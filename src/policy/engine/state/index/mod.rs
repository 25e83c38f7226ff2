//! The index of equal bins: it finds bins by their room and items by their bin, in a few bytes for each item.
//!
//! All of it derives from the packing, and every change to the packing goes through here to keep it so.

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

use self::{histogram::Histogram, members::Members};
pub use self::{
    planned::PlannedRooms,
    rooms::{Rooms, weights},
    shape::Shape,
};
use super::unused::Unused;
use crate::{
    packing::{Amount, BinId, Event, IdMap, ItemId, Move, Packing, Placement, Violation},
    policy::SOUND,
};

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
    pub fn new(packing: &Packing, shape: Shape) -> Self {
        let mut unused = Unused::starting_at(BinId(*shape.bins.start()));
        for bin in packing.bins_in_use().chain(packing.closed_bins()) {
            unused.take(bin);
        }
        let mut members = Members::default();
        let mut histogram = Histogram::new(shape.capacity().size);
        for (item, amount, bin) in shape.items(packing) {
            members.push(bin, item);
            histogram.add(amount.size, 1);
        }
        let rooms =
            Rooms::new(&shape.kinds, packing.bins_in_use().map(|bin| (shape.room(packing, bin), bin)));
        Self { shape, members, unused, rooms, histogram, withheld: IdMap::default() }
    }

    /// The items of `bin`, each with what it takes.
    pub fn contents(&self, packing: &Packing, bin: BinId) -> impl Iterator<Item = (Amount, ItemId)> {
        self.members.of(bin).map(|item| (self.shape.amount(packing, item), item))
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
        self.rooms
            .tightest(item, || weights(packing, &self.shape.kinds))
            .unwrap_or_else(|| self.unused.lowest())
    }

    /// Puts a new item into `bin`.
    pub fn put(&mut self, packing: &mut Packing, placement: &mut Placement, bin: BinId) {
        placement.bin = bin;
        self.follow(packing, &[placement.item], |packing| packing.insert(placement)).expect(SOUND);
    }

    /// Chooses the bin for a new item, and puts it there. This is the one path that must be fast. Unless it
    /// `may_open_early`, it opens a bin only if the item fits nowhere.
    #[inline]
    pub fn place(&mut self, packing: &mut Packing, placement: &mut Placement, may_open_early: bool) {
        let Some(by_room) = &mut self.rooms.by_size else {
            let bin = self.best_fit(&self.shape.kinds.measure(placement.all_sizes()), packing);
            return self.put(packing, placement, bin);
        };
        // Among items that are all alike, no later one could make better use of the room.
        let best_fit = !may_open_early || self.histogram.are_all_alike();
        let found = by_room.take(placement.size, packing.bin_count(), best_fit);
        if !self.shape.kinds.is_one_dimensional() {
            let bin = found.map_or_else(|| self.unused.lowest(), |(_, bin)| bin);
            return self.put(packing, placement, bin);
        }
        let (room, bin) = found.unwrap_or_else(|| {
            let bin = self.unused.lowest();
            self.unused.take(bin);
            (self.shape.capacity().size, bin)
        });
        placement.bin = bin;
        packing.insert_by_room(placement).expect(SOUND);
        by_room.insert(room - placement.size, bin);
        self.members.push(bin, placement.item);
        self.histogram.add(placement.size, 1);
    }

    /// Whether the bins keep their shape under `event`, and each item then fits what may be filled of its bin.
    pub fn can_follow(&self, packing: &Packing, event: &Event) -> bool {
        let shape = &self.shape;
        let has_headroom = packing.settings().headroom_millionths > 0;
        let fits = |sizes: &[u64], bin: BinId, freed: Option<ItemId>| {
            let mut room = shape.room(packing, bin);
            if let Some(item) = freed {
                room += &shape.amount(packing, item);
            }
            bin != BinId::NONE && shape.takes(sizes) && shape.kinds.measure(sizes).fits(&room)
        };
        match event {
            Event::Inserted(placement) => fits(placement.all_sizes(), placement.bin, None),
            Event::Resized { item, size, sizes } => {
                packing.bin_of(*item).is_some_and(|bin| fits(sizes.or(size), bin, Some(*item)))
            }
            // Only a move on request may use the headroom, and that comes alone.
            Event::Repacked(moves) => match moves[..] {
                [step] if has_headroom => {
                    packing.item(step.item).is_some_and(|(amount, _)| fits(amount.sizes(), step.to, None))
                }
                _ => true,
            },
            Event::Configured(configuration) => {
                configuration.headroom_millionths == packing.settings().headroom_millionths
            }
            Event::Removed(_)
            | Event::Pinned(_)
            | Event::Unpinned(_)
            | Event::Closed(_)
            | Event::Reopened(_)
            | Event::Certified(_)
            | Event::Priced(_)
            | Event::RuleSet(_)
            | Event::RuleRemoved(_) => true,
            _ => false,
        }
    }

    /// Applies an event that it can follow, decided here or by another server.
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
            packing.item(item).map(|(amount, bin)| Passage {
                bin,
                enters,
                item,
                amount: self.shape.measure(amount),
            })
        };
        let mut passages: SmallVec<[Passage; 4]> =
            items.iter().filter_map(|&item| passage(packing, item, false)).collect();
        change(packing)?;
        passages.extend(items.iter().filter_map(|&item| passage(packing, item, true)));
        for passage in passages.iter() {
            self.histogram.add(passage.amount.size, if passage.enters { 1 } else { -1 });
        }
        passages.sort_unstable();
        for of_bin in passages.chunk_by(|a, b| a.bin == b.bin) {
            self.update_bin(packing, of_bin);
        }
        Ok(())
    }

    /// Moves `items` out of `bins`: largest first, each to where its amount fits best. Gives the moves, and counts them.
    pub fn evacuate(
        &mut self,
        packing: &mut Packing,
        bins: &[BinId],
        mut items: Vec<(Amount, ItemId)>,
    ) -> Vec<Move> {
        items.sort_unstable_by_key(|(amount, item)| (std::cmp::Reverse(amount.size), *item));
        let mut moves = Vec::new();
        self.withhold(packing, bins.iter().copied(), |index, packing| {
            for (amount, item) in items {
                let step = Move {
                    item,
                    from: packing.bin_of(item).expect(SOUND),
                    to: index.best_fit(&amount, packing),
                };
                index.relocate(packing, &[step]).expect(SOUND);
                moves.push(step);
            }
        });
        if !moves.is_empty() {
            packing.count_repack(&moves, packing.clock());
        }
        moves
    }

    /// Keeps items from being placed in `bins` during `work`.
    pub fn withhold(
        &mut self,
        packing: &mut Packing,
        bins: impl Iterator<Item = BinId>,
        work: impl FnOnce(&mut Self, &mut Packing),
    ) {
        for bin in bins {
            self.unlist(bin, &self.shape.room(packing, bin));
            self.withheld.entry(bin.0, ());
        }
        work(self, packing);
        for (bin, ()) in std::mem::take(&mut self.withheld).into_entries() {
            self.list(BinId(bin), &self.shape.room(packing, BinId(bin)));
        }
    }

    /// Offers a bin that has `room` for items.
    fn list(&mut self, bin: BinId, room: &Amount) {
        if room.size == self.shape.capacity().size {
            self.unused.give_back(bin)
        } else {
            self.rooms.insert(room, bin)
        }
    }

    /// Takes back the offer of a bin that had `room` then.
    fn unlist(&mut self, bin: BinId, room: &Amount) {
        if room.size == self.shape.capacity().size {
            self.unused.take(bin)
        } else {
            self.rooms.remove(room, bin)
        }
    }

    fn update_bin(&mut self, packing: &Packing, passages: &[Passage]) {
        let (left, entered) = passages.split_at(passages.partition_point(|passage| !passage.enters));
        let bin = passages[0].bin;
        let room = self.shape.room(packing, passages[0].bin);
        if !self.withheld.contains(bin.0) {
            let mut before = room.clone();
            for passage in entered.iter() {
                before += &passage.amount;
            }
            for passage in left.iter() {
                before -= &passage.amount;
            }
            self.unlist(bin, &before);
            self.list(bin, &room);
        }
        let item = |passage: &Passage| passage.item;
        self.members.update(bin, left.iter().map(item), entered.iter().map(item));
    }
}
