//! Adding items.

use hashbrown::HashMap;

use super::Transaction;
use crate::{
    packing::{Amount, BinId, Event, Obstacle, Placement, Reason, Refusal, quoted},
    policy::{
        Item,
        engine::{
            improving::windows::{due, repair::Repair},
            state::PlannedRooms,
        },
    },
};

impl Transaction<'_> {
    /// Places the new ones among `items`. `placements` has each one's id, and gets its bin before any repair.
    #[inline]
    pub fn insert(&mut self, items: &[Item], placements: &mut [Placement]) -> Result<(), Refusal> {
        if items.iter().all(Item::is_plain) {
            self.insert_anywhere(placements);
            return Ok(());
        }
        let first_new = self.packing.next_item();
        let pins = placements.iter().filter(|each| each.pinned && !self.packing.is_pinned(each.item));
        let (stored_pins, new_pins): (Vec<_>, Vec<_>) =
            pins.map(|each| each.item).partition(|&item| item < first_new);
        // A stored item is pinned where it is, before a repair could move it.
        stored_pins.into_iter().for_each(|item| self.emit(Event::Pinned(item)));
        let new = items.iter().zip(&mut *placements).filter(|(_, placement)| placement.item >= first_new);
        let new = new.map(|(item, placement)| Ok((item, item.named_bin(self.packing)?, placement)));
        let new: Vec<(&Item, Option<BinId>, &mut Placement)> = new.collect::<Result<_, Refusal>>()?;
        let named =
            self.rooms_of_named_bins(new.iter().filter_map(|(item, bin, _)| Some((*item, (*bin)?))))?;
        if named.is_empty() {
            self.insert_anywhere(placements);
            new_pins.into_iter().for_each(|item| self.emit(Event::Pinned(item)));
            return Ok(());
        }
        // Items without a bin may have what room is left in the named bins, but no more.
        let bins: Vec<BinId> = named.keys().copied().collect();
        let mut left = PlannedRooms::new(self.packing.kinds(), named);
        self.index.withhold(self.packing, bins.into_iter(), |index, packing| {
            for (item, bin, placement) in new {
                match bin.or_else(|| left.place(&packing.kinds().measure(item.all_sizes()))) {
                    Some(bin) => index.put(packing, placement, bin),
                    None => index.place(packing, placement),
                }
                self.events.push(placement.inserted());
            }
        });
        new_pins.into_iter().for_each(|item| self.emit(Event::Pinned(item)));
        // These items are in their bins already, and can leave them only by a move. So the repair comes last.
        self.finish();
        Ok(())
    }

    /// The repair is logged before the new items, so that they are logged in their final bins.
    #[inline]
    fn insert_anywhere(&mut self, placements: &mut [Placement]) {
        let (first_new, start) = (self.packing.next_item(), self.events.len());
        for placement in placements.iter_mut().filter(|placement| placement.item >= first_new) {
            self.index.place(self.packing, placement);
            self.events.push(placement.inserted());
        }
        if self.events.len() > start
            && let Some(urgency) = due::record_figures_unless_due(self.packing)
        {
            Repair::new(self.index, self.packing, first_new, self.halt).run(urgency, self.events, start);
        }
    }

    /// The room that each bin has left once it has taken the items that name it.
    fn rooms_of_named_bins<'i>(
        &self,
        items: impl Iterator<Item = (&'i Item, BinId)>,
    ) -> Result<HashMap<BinId, Amount>, Refusal> {
        let (mut rooms, settings) = (HashMap::new(), self.packing.settings());
        for (item, bin) in items {
            let room = rooms.entry(bin).or_insert_with(|| self.packing.room(bin));
            let left = match self.packing.reserve(bin, room, &self.packing.kinds().measure(item.all_sizes()))
            {
                Ok(()) => continue,
                Err(Obstacle::NoSuchBin | Obstacle::Closed) => {
                    return Err(Reason::BinClosed(bin).into());
                }
                Err(Obstacle::MaxItems) => format!("its {} items", self.packing.capacity().items),
                Err(_) => format!("{} left", settings.show(room.sizes())),
            };
            let (size, item) =
                (settings.show(item.all_sizes()), item.key.as_deref().map_or("an item".into(), quoted));
            return Err(Reason::BinFull { bin, item, size, left }.into());
        }
        Ok(rooms)
    }
}
