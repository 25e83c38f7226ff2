//! Placing and repairing by the index, where the bins are equal. There is always another bin, so nothing need be
//! searched for, and only a pin or a named bin can lead to a refusal.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::Transaction;
use crate::{
    packing::{
        Amount, BinId, Event, ItemId, MoveCause, Obstacle, Packing, Placement, Reason, Refusal, quoted,
    },
    policy::{
        Item, SOUND,
        engine::{
            improving::windows::{self, Repair, due},
            state::{Index, PlannedRooms},
            tuning,
        },
        targets::{self, Resize},
    },
};

/// The items that can move, by size, for each bin in which a pinned item has needed room.
type Neighbours = HashMap<BinId, BTreeSet<(Amount, ItemId)>>;

/// The items of `bin` that can move, with what each takes.
fn movable(index: &Index, packing: &Packing, bin: BinId) -> impl Iterator<Item = (Amount, ItemId)> {
    index.contents(packing, bin).filter(|&(_, item)| !packing.is_pinned(item))
}

#[inline]
fn place(index: &mut Index, packing: &mut Packing, placement: &mut Placement) {
    index.place(packing, placement, !due::would_follow_a_new_bin(packing));
}

impl Transaction<'_> {
    /// Whether the methods of this file apply.
    pub(super) fn has_equal_bins(&mut self) -> bool {
        self.workspace.index(self.packing, 0).is_some()
    }

    /// Whether they still do with `items`. One that names its host may use the headroom, and earns no credit.
    #[inline]
    pub(super) fn keeps_equal_bins(&mut self, items: &[Item]) -> bool {
        let Some(index) = self.workspace.index(self.packing, items.len()) else { return false };
        let packing = &*self.packing;
        let is_ordinary = |item: &Item| {
            index.shape.takes(item.all_sizes()) && !packing.would_bind(&item.traits) && !item.names_a_bin()
        };
        !packing.is_a_fleet() || items.iter().all(is_ordinary)
    }

    /// Runs `work`, which changes the packing through the index, and adds the events for that itself.
    #[inline]
    fn by_index(&mut self, work: impl FnOnce(&mut Index, &mut Packing, &mut Vec<Event>)) {
        let first = self.events.len();
        work(self.workspace.index_at_hand(), self.packing, self.events);
        if self.packing.settings().credit_per_item().is_some() {
            for event in &self.events[first..] {
                self.packing.count_credit(event);
            }
        }
        self.workspace.follow(self.packing, &self.events[first..]);
    }

    pub(super) fn finish_by_index(&mut self) {
        let is_news = |event: &Event| event.needs_a_fleet() && event.inserted().is_none();
        let has_news =
            self.events.iter().any(|event| is_news(event) || matches!(event, Event::Configured(_)));
        let has_unpinned = self.events.iter().any(|event| matches!(event, Event::Unpinned(_)));
        let Self { pins_before, halt, .. } = *self;
        self.by_index(|index, packing, events| {
            if let Some(urgency) =
                due::after_a_change(&index.shape, packing, pins_before, has_news, has_unpinned)
            {
                Repair::new(index, packing, packing.next_item(), halt).run(urgency, events, events.len());
            }
        });
        self.has_statistics = true;
    }

    /// Places those of `placements` that are new. The repair is logged before them, so that they are logged in their
    /// final bins.
    #[inline]
    pub(super) fn insert_by_index(&mut self, placements: &mut [Placement]) {
        let halt = self.halt;
        self.by_index(|index, packing, events| {
            let first_new = packing.next_item();
            let start = events.len();
            for placement in placements.iter_mut().filter(|placement| placement.item >= first_new) {
                place(index, packing, placement);
                events.push(placement.inserted());
            }
            if events.len() > start
                && let Some(urgency) = due::record_statistics_unless_due(&index.shape, packing)
            {
                Repair::new(index, packing, first_new, halt).run(urgency, events, start);
            }
        });
        self.has_statistics = true;
    }

    /// The room that each bin has left once it has taken the `new` items that name it.
    pub(super) fn rooms_of_named_bins<'i>(
        &self,
        new: impl Iterator<Item = &'i Item>,
    ) -> Result<HashMap<BinId, Amount>, Refusal> {
        let packing = &*self.packing;
        let mut rooms = HashMap::new();
        for item in new {
            let Some(bin) = item.named_bin(packing)? else { continue };
            let room = rooms.entry(bin).or_insert_with(|| packing.room(bin));
            let left = match packing.reserve(bin, room, &packing.kinds().measure(item.all_sizes())) {
                Ok(()) => continue,
                Err(Obstacle::NoSuchBin | Obstacle::Closed) => return Err(Reason::BinClosed(bin).into()),
                Err(Obstacle::MaxItems) => format!("its {} items", packing.capacity().items),
                Err(_) => format!("{} left", packing.settings().show(room.sizes())),
            };
            let size = packing.settings().show(item.all_sizes());
            let item = item.key.as_deref().map_or("an item".into(), quoted);
            return Err(Reason::BinFull { bin, item, size, left }.into());
        }
        Ok(rooms)
    }

    /// Places the new ones among `items`, with no repair. Those without a bin may have what `rooms` the named bins have
    /// left, but no more.
    pub(super) fn insert_into_named_bins(
        &mut self,
        items: &[Item],
        placements: &mut [Placement],
        rooms: HashMap<BinId, Amount>,
    ) {
        let first_new = self.packing.next_item();
        let bins: Vec<BinId> = rooms.keys().copied().collect();
        let mut left = PlannedRooms::new(self.packing.kinds(), rooms);
        let new = items.iter().zip(placements).filter(|(_, placement)| placement.item >= first_new);
        self.by_index(|index, packing, events| {
            index.withhold(packing, bins.into_iter(), |index, packing| {
                for (item, placement) in new {
                    let named = item.named_bin(packing).expect(SOUND);
                    match named.or_else(|| left.place(&packing.kinds().measure(item.all_sizes()))) {
                        Some(bin) => index.put(packing, placement, bin),
                        None => place(index, packing, placement),
                    }
                    events.push(placement.inserted());
                }
            });
        });
    }

    fn evacuate_by_index(&mut self, bins: &[BinId], items: Vec<(Amount, ItemId)>) {
        self.workspace.causes.extend(items.iter().map(|&(_, item)| (item, MoveCause::Room)));
        self.by_index(|index, packing, events| {
            let moves = index.evacuate(packing, bins, items);
            events.extend((!moves.is_empty()).then_some(Event::Repacked(moves)));
        });
    }

    pub(super) fn drain_by_index(&mut self, bins: &[BinId]) {
        let index = &*self.workspace.index_at_hand();
        let items = bins.iter().flat_map(|&bin| movable(index, self.packing, bin)).collect();
        self.evacuate_by_index(bins, items);
        self.emit_all(bins.iter().copied().map(Event::Closed));
    }

    /// Whether the bins are equal, and stay so under `resizes`.
    pub(super) fn can_resize_by_index(&mut self, resizes: &[Resize]) -> bool {
        let Some(index) = self.workspace.index(self.packing, resizes.len()) else { return false };
        resizes.iter().all(|resize| index.shape.takes(resize.sizes))
    }

    pub(super) fn resize_by_index(&mut self, mut resizes: Vec<Resize>) -> Result<(), Refusal> {
        let shape = &self.workspace.index_at_hand().shape;
        for resize in &mut resizes {
            resize.amount = shape.kinds.measure(resize.sizes);
            resize.former = shape.amount(self.packing, resize.item);
        }
        if resizes.iter().any(|resize| self.packing.is_pinned(resize.item)) {
            self.keep_rollback_copy();
        }
        resizes.retain(|resize| !self.resize_in_place(resize));
        // The pinned go last, since the others may have made room by leaving.
        resizes.sort_by_key(|resize| self.packing.is_pinned(resize.item));
        let mut neighbours = Neighbours::new();
        for resize in resizes {
            if !self.resize_in_place(&resize) {
                self.make_room_by_index(&resize, &mut neighbours)?;
                assert!(self.resize_in_place(&resize), "{SOUND}");
            }
        }
        Ok(())
    }

    /// That of the bin of the item, without the item.
    fn room_for(&mut self, resize: &Resize) -> Amount {
        let bin = self.packing.bin_of(resize.item).expect(SOUND);
        let mut room = self.workspace.index_at_hand().shape.room(self.packing, bin);
        room += &resize.former;
        room
    }

    /// Tells whether it fitted.
    fn resize_in_place(&mut self, resize: &Resize) -> bool {
        let fits = resize.amount.fits(&self.room_for(resize));
        if fits {
            self.emit(Event::resize(resize.item, resize.sizes));
        }
        fits
    }

    /// Moves an item to where it fits as it is and as it will be. If it is pinned, its neighbours leave instead.
    fn make_room_by_index(&mut self, resize: &Resize, known: &mut Neighbours) -> Result<(), Refusal> {
        let Resize { item, ref amount, ref former, .. } = *resize;
        let bin = self.packing.bin_of(item).expect(SOUND);
        if !self.packing.is_pinned(item) {
            self.evacuate_by_index(&[bin], vec![(amount.covering(former), item)]);
            return Ok(());
        }
        let mut room = self.room_for(resize);
        let index = self.workspace.index_at_hand();
        let neighbours = known.entry(bin).or_insert_with(|| movable(index, self.packing, bin).collect());
        let mut leaving = Vec::new();
        while !amount.fits(&room) {
            // The smallest that is enough in each resource, or else the largest.
            let lacking = Amount { size: amount.size.saturating_sub(room.size), ..Amount::default() };
            let mut large = neighbours.range((lacking, ItemId(0))..).take(tuning::SAMPLE);
            let enough = large.find(|(other, _)| amount.fits_with(&room, other));
            let Some(next) = enough.or(neighbours.last()).cloned() else {
                return Err(Reason::PinnedTooLarge { bin, item: targets::name(item, self.packing) }.into());
            };
            neighbours.remove(&next);
            room += &next.0;
            leaving.push(next);
        }
        self.evacuate_by_index(&[bin], leaving.clone());
        for (amount, item) in leaving {
            if let Some(neighbours) = known.get_mut(&self.packing.bin_of(item).expect(SOUND)) {
                neighbours.insert((amount, item));
            }
        }
        Ok(())
    }

    /// Tells whether the bins are still those that `proposal` was found for.
    pub(super) fn adopt_by_index(&mut self, proposal: &windows::Proposal) -> bool {
        if !self.workspace.index(self.packing, 0).is_some_and(|index| proposal.suits(&index.shape)) {
            return false;
        }
        let halt = self.halt;
        self.by_index(|index, packing, events| {
            let plan = proposal.plan_for(packing);
            let repair = Repair::new(index, packing, packing.next_item(), halt);
            repair.adopt(plan, proposal.certificate.clone(), proposal.max_moves, events);
        });
        self.has_statistics = true;
        true
    }
}
