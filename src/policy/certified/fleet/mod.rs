//! The changes that the certified policy takes. Each is checked whole, then makes its own events,
//! each of which fits at its turn, and ends with a repair if one is due.

mod resize;

use std::cmp::Reverse;

use hashbrown::HashMap;

use super::{
    Proposal, SOUND,
    due::{self, Urgency},
    index::{Index, PlannedRooms},
    repair::Repair,
};
use crate::{
    packing::{
        Amount, BinId, Event, ItemId, Move, Obstacle, Packing, Placement, Refusal, RefusalKind, quoted,
    },
    policy::{Reconfiguration, Target},
};

/// One change under way.
pub(in crate::policy) struct Fleet<'a> {
    index: &'a mut Index,
    packing: &'a mut Packing,
    events: &'a mut Vec<Event>,
    /// The items that were resized, as they were before.
    pub resized: Vec<Placement>,
}

fn blocked(message: String) -> Refusal {
    Refusal::new(RefusalKind::Blocked, message)
}

impl<'a> Fleet<'a> {
    /// Begins a change, which adds to `events`. The first one builds the index.
    #[inline]
    pub fn new(index: &'a mut Option<Index>, packing: &'a mut Packing, events: &'a mut Vec<Event>) -> Self {
        Self { index: index.get_or_insert_with(|| Index::new(packing)), packing, events, resized: Vec::new() }
    }

    fn emit(&mut self, event: Event) {
        self.index.apply(self.packing, &event).expect(SOUND);
        self.events.push(event);
    }

    /// Ends the commit.
    #[inline]
    fn finish(&mut self) {
        if let Some(urgency) = due::settle(self.packing) {
            self.repair(urgency);
        }
    }

    fn repair(&mut self, urgency: Urgency) {
        Repair::new(self.index, self.packing, self.packing.next_item()).run(
            urgency,
            self.events,
            self.events.len(),
        );
    }

    /// Ends a commit that may have cleared the way for a repair that had failed.
    fn finish_afresh(&mut self) {
        self.packing.figures.slack = self.packing.settings().slack;
        self.finish();
    }

    /// `item 3 ("web")`.
    fn name(&self, item: ItemId) -> String {
        format!(
            "item {item}{}",
            self.packing.key_of(item).map_or(String::new(), |key| format!(" ({})", quoted(key)))
        )
    }

    /// The items that `targets` name, by rising id.
    fn items_of<'t>(&self, targets: impl Iterator<Item = &'t Target>) -> Result<Vec<ItemId>, Refusal> {
        let (mut items, mut bins, mut named) = (Vec::new(), Vec::new(), false);
        for target in targets {
            named = true;
            match target {
                Target::Bin(bin) => bins.push(*bin),
                _ => items.push(target.item_in(self.packing)?),
            }
        }
        if !named {
            return Err(Refusal::invalid("nothing is named; give at least one key or item"));
        }
        if !bins.is_empty() {
            items.extend(self.known_bins(&bins)?.into_iter().flat_map(|bin| self.index.members.of(bin)));
        }
        items.sort_unstable();
        match items.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(twice) => {
                Err(Refusal::invalid(format!("{} is named twice; name each once", self.name(twice[0]))))
            }
            None => Ok(items),
        }
    }

    /// `bins` by rising id, if each holds an item or is closed.
    fn known_bins(&self, bins: &[BinId]) -> Result<Vec<BinId>, Refusal> {
        bins.iter().try_for_each(|&bin| self.packing.require_bin(bin))?;
        let mut bins = bins.to_vec();
        bins.sort_unstable();
        match bins.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(twice) => Err(Refusal::invalid(format!("bin {} is named twice; name each once", twice[0]))),
            None if bins.is_empty() => Err(Refusal::invalid("no bin is named; give at least one")),
            None => Ok(bins),
        }
    }

    /// Places the new items among `placements`, and sets their bins. Tells whether a repair may have
    /// changed those. It is logged before them, so that they are logged in their final bins.
    #[inline]
    pub fn insert(&mut self, placements: &mut [Placement]) -> bool {
        let first_fresh = self.packing.next_item();
        for placement in placements.iter_mut().filter(|placement| placement.item >= first_fresh) {
            self.index.place(self.packing, placement);
            self.events.push(Event::Inserted(Placement { pinned: false, ..placement.clone() }));
        }
        let Some(urgency) = (!self.events.is_empty()).then(|| due::settle(self.packing)).flatten() else {
            return false;
        };
        Repair::new(self.index, self.packing, first_fresh).run(urgency, self.events, 0);
        true
    }

    /// The same where some have a bin or a pin. Items that are in a bin already can leave it only by
    /// a move, so then the repair is logged last.
    pub fn insert_as_told(&mut self, placements: &mut [Placement]) -> Result<bool, Refusal> {
        let first_fresh = self.packing.next_item();
        let pins: Vec<ItemId> = placements
            .iter()
            .filter(|each| each.pinned && !self.packing.is_pinned(each.item))
            .map(|each| each.item)
            .collect();
        let told = self
            .rooms_after(placements.iter().filter(|each| each.item >= first_fresh && each.bin.is_valid()))?;
        // A stored item is pinned where it is.
        let (stored_pins, fresh_pins): (Vec<_>, Vec<_>) =
            pins.into_iter().partition(|&item| item < first_fresh);
        stored_pins.into_iter().for_each(|item| self.emit(Event::Pinned(item)));
        if told.is_empty() {
            let pinned = std::mem::take(self.events);
            self.insert(placements);
            self.events.splice(0..0, pinned);
            fresh_pins.into_iter().for_each(|item| self.emit(Event::Pinned(item)));
            return Ok(true);
        }
        // The others may have what room is left in the named bins, but no more.
        let named: Vec<BinId> = told.keys().copied().collect();
        let mut left = PlannedRooms::new(self.packing.kinds(), told);
        self.index.withhold(self.packing, named.into_iter(), |index, packing| {
            for placement in placements.iter_mut().filter(|placement| placement.item >= first_fresh) {
                if !placement.bin.is_valid()
                    && let Some(bin) = left.place(&packing.kinds().measure(placement.all_sizes()))
                {
                    placement.bin = bin;
                }
                if placement.bin.is_valid() {
                    index.put(packing, placement);
                } else {
                    index.place(packing, placement);
                }
                self.events.push(Event::Inserted(Placement { pinned: false, ..placement.clone() }));
            }
        });
        fresh_pins.into_iter().for_each(|item| self.emit(Event::Pinned(item)));
        self.finish();
        Ok(true)
    }

    /// The room that each named bin has left once it has taken `placements`.
    fn rooms_after<'p>(
        &self,
        placements: impl Iterator<Item = &'p Placement>,
    ) -> Result<HashMap<BinId, Amount>, Refusal> {
        let mut rooms = HashMap::new();
        for placement @ &Placement { ref key, bin, .. } in placements {
            let room = rooms.entry(bin).or_insert_with(|| self.packing.room(bin));
            let settings = self.packing.settings();
            let left =
                match self.packing.reserve(bin, room, &self.packing.kinds().measure(placement.all_sizes())) {
                    Ok(()) => continue,
                    Err(Obstacle::NoSuchBin | Obstacle::Closed) => {
                        return Err(blocked(format!("bin {bin} is closed; reopen it, or name another")));
                    }
                    Err(Obstacle::MaxItems) => format!("its {} items", self.packing.capacity().items),
                    Err(Obstacle::Resource(_)) => format!("{} left", settings.show(room.sizes())),
                };
            let (item, size) =
                (key.as_deref().map_or("an item".into(), quoted), settings.show(placement.all_sizes()));
            return Err(blocked(format!(
                "bin {bin} is too full for {item} of size {size}: it has {left}; name another bin, or none"
            )));
        }
        Ok(rooms)
    }

    pub fn remove(&mut self, targets: &[Target]) -> Result<(), Refusal> {
        let (items, pins) = (self.items_of(targets.iter())?, self.packing.pin_count());
        let remove = |packing: &mut Packing| items.iter().try_for_each(|&item| packing.remove(item));
        self.index.follow(self.packing, &items, remove).expect(SOUND);
        self.events.extend(items.into_iter().map(Event::Removed));
        self.finish_after_pins(pins, false);
        Ok(())
    }

    pub fn set_pinned(&mut self, targets: &[Target], pinned: bool) -> Result<(), Refusal> {
        let (mut items, pins) = (self.items_of(targets.iter())?, self.packing.pin_count());
        items.retain(|&item| self.packing.is_pinned(item) != pinned);
        items
            .into_iter()
            .for_each(|item| self.emit(if pinned { Event::Pinned(item) } else { Event::Unpinned(item) }));
        self.finish_after_pins(pins, self.packing.pin_count() < pins);
        Ok(())
    }

    /// A pin that is gone may be what kept the slack wide. Each halving of them is worth a full try,
    /// and an item that `is_freed` to move a quick one.
    fn finish_after_pins(&mut self, pins_before: u64, is_freed: bool) {
        let (pins, is_widened) =
            (self.packing.pin_count(), self.packing.figures.slack > self.packing.settings().slack);
        match due::settle(self.packing) {
            _ if is_widened && pins.checked_ilog2() < pins_before.checked_ilog2() => self.finish_afresh(),
            None if is_widened && is_freed => self.repair(Urgency::Early),
            None => {}
            Some(urgency) => self.repair(urgency),
        }
    }

    fn bin_of(&self, item: ItemId) -> BinId {
        self.packing.bin_of(item).expect(SOUND)
    }

    /// The items of `bin` that can move, with what each takes.
    fn movable(&self, bin: BinId) -> impl Iterator<Item = (Amount, ItemId)> {
        self.index.contents(self.packing, bin).filter(|&(_, item)| !self.packing.is_pinned(item))
    }

    /// Moves `items` out of `bins`: largest first, each to where its amount fits best.
    fn evacuate(&mut self, bins: &[BinId], mut items: Vec<(Amount, ItemId)>) {
        items.sort_unstable_by_key(|(amount, item)| (Reverse(amount.size), *item));
        let mut moves = Vec::new();
        self.index.withhold(self.packing, bins.iter().copied(), |index, packing| {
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
            self.packing.count_repack(&moves);
            self.events.push(Event::Repacked(moves));
        }
    }

    pub fn drain(&mut self, bins: &[BinId]) -> Result<(), Refusal> {
        let mut bins = self.known_bins(bins)?;
        bins.retain(|&bin| !self.packing.is_closed(bin));
        let pinned = bins
            .iter()
            .flat_map(|&bin| self.index.members.of(bin))
            .find(|&item| self.packing.is_pinned(item));
        if let Some(pinned) = pinned {
            let (name, bin) = (self.name(pinned), self.bin_of(pinned));
            return Err(blocked(format!("bin {bin} holds the pinned {name}; unpin or remove it first")));
        }
        self.evacuate(&bins, bins.iter().flat_map(|&bin| self.movable(bin)).collect());
        bins.into_iter().for_each(|bin| self.emit(Event::Closed(bin)));
        self.finish();
        Ok(())
    }

    pub fn reopen(&mut self, bins: &[BinId]) -> Result<(), Refusal> {
        let mut bins = self.known_bins(bins)?;
        bins.retain(|&bin| self.packing.is_closed(bin));
        bins.into_iter().for_each(|bin| self.emit(Event::Reopened(bin)));
        self.finish();
        Ok(())
    }

    pub fn configure(&mut self, changes: Reconfiguration) -> Result<(), Refusal> {
        self.emit(Event::Configured(changes.applied_to(self.packing.settings())?));
        self.finish_afresh();
        Ok(())
    }

    pub fn adopt(&mut self, proposal: &Proposal) {
        let plan = proposal.plan_for(self.packing);
        let repair = Repair::new(self.index, self.packing, self.packing.next_item());
        repair.adopt(plan, proposal.certificate.clone(), proposal.max_moves, self.events);
    }
}
