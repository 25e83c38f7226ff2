//! The changes that the certified policy takes.
//!
//! A change is a transaction. It makes its own events, each of which fits at its turn, and notes how
//! to undo them. If it is refused halfway, they are undone. Otherwise it ends with a repair, if one is due.

mod insert;
mod resize;

use std::cmp::Reverse;

use super::{
    Proposal, SOUND,
    due::{self, Urgency},
    repair::Repair,
};
use crate::policy::engine::state::Index;
use crate::{
    packing::{Amount, BinId, Event, IdMap, ItemId, Move, Packing, Reason, Refusal, Travels},
    policy::{Reconfiguration, Target, targets},
    solver::Halt,
};

/// One change under way.
pub struct Transaction<'a> {
    index: &'a mut Index,
    packing: &'a mut Packing,
    events: &'a mut Vec<Event>,
    halt: &'a Halt,
    /// The events that take back those so far, when they are applied from last to first.
    undo: Vec<Event>,
    /// The counts of moves before the first of those.
    travels: Option<IdMap<Travels>>,
}

impl<'a> Transaction<'a> {
    /// Makes a change, which fills `events`, and gives the events that would undo it. If it is refused,
    /// the packing is left as it was. The first change builds the index.
    #[inline]
    pub fn run(
        index: &'a mut Option<Index>,
        packing: &'a mut Packing,
        events: &'a mut Vec<Event>,
        halt: &'a Halt,
        change: impl FnOnce(&mut Self) -> Result<(), Refusal>,
    ) -> Result<Vec<Event>, Refusal> {
        let (totals, index) = (packing.totals, index.get_or_insert_with(|| Index::new(packing)));
        let mut transaction = Self { index, packing, events, halt, undo: Vec::new(), travels: None };
        let result = change(&mut transaction);
        let Self { index, packing, undo, travels, .. } = transaction;
        if result.is_err() {
            undo.iter().rev().for_each(|event| index.apply(packing, event).expect(SOUND));
            packing.totals = totals;
            travels.into_iter().for_each(|travels| packing.travels = travels);
        }
        result.map(|()| undo)
    }

    fn emit(&mut self, event: Event) {
        self.undo.extend(self.packing.inverse(&event));
        self.index.apply(self.packing, &event).expect(SOUND);
        self.events.push(event);
    }

    /// Ends the commit.
    #[inline]
    fn finish(&mut self) {
        if let Some(urgency) = due::record_figures_unless_due(self.packing) {
            self.repair(urgency);
        }
    }

    fn repair(&mut self, urgency: Urgency) {
        Repair::new(self.index, self.packing, self.packing.next_item(), self.halt).run(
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

    fn items_of<'t>(&self, targets: impl Iterator<Item = &'t Target>) -> Result<Vec<ItemId>, Refusal> {
        targets::items_of(targets, self.packing, |bin| self.index.members.of(bin).collect())
    }

    pub fn remove(&mut self, targets: &[Target]) -> Result<(), Refusal> {
        let (items, pins) = (self.items_of(targets.iter())?, self.packing.pin_count());
        let remove = |packing: &mut Packing| items.iter().try_for_each(|&item| packing.remove(item));
        self.index.follow(self.packing, &items, remove).expect(SOUND);
        self.events.extend(items.into_iter().map(Event::Removed));
        if self.has_halved_its_pins(pins) {
            self.finish_afresh();
        } else {
            self.finish();
        }
        Ok(())
    }

    pub fn pin(&mut self, targets: &[Target]) -> Result<(), Refusal> {
        let mut items = self.items_of(targets.iter())?;
        items.retain(|&item| !self.packing.is_pinned(item));
        items.into_iter().for_each(|item| self.emit(Event::Pinned(item)));
        self.finish();
        Ok(())
    }

    pub fn unpin(&mut self, targets: &[Target]) -> Result<(), Refusal> {
        let (mut items, pins) = (self.items_of(targets.iter())?, self.packing.pin_count());
        items.retain(|&item| self.packing.is_pinned(item));
        items.iter().for_each(|&item| self.emit(Event::Unpinned(item)));
        if self.has_halved_its_pins(pins) {
            self.finish_afresh();
        } else {
            // An item that is free to move again is worth a quick try.
            let is_worth_a_try = self.is_widened() && !items.is_empty();
            let urgency =
                due::record_figures_unless_due(self.packing).or(is_worth_a_try.then_some(Urgency::Early));
            urgency.into_iter().for_each(|urgency| self.repair(urgency));
        }
        Ok(())
    }

    fn is_widened(&self) -> bool {
        self.packing.figures.slack > self.packing.settings().slack
    }

    /// Pins may be what keeps the slack wide, so each halving of their number is worth a full repair.
    fn has_halved_its_pins(&self, pins_before: u64) -> bool {
        self.is_widened() && self.packing.pin_count().checked_ilog2() < pins_before.checked_ilog2()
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
            self.travels.get_or_insert_with(|| self.packing.travels.clone());
            self.packing.count_repack(&moves, self.packing.clock());
            let event = Event::Repacked(moves);
            self.undo.extend(self.packing.inverse(&event));
            self.events.push(event);
        }
    }

    pub fn drain(&mut self, bins: &[BinId]) -> Result<(), Refusal> {
        let mut bins = targets::known_bins(bins, self.packing)?;
        bins.retain(|&bin| !self.packing.is_closed(bin));
        let pinned = bins
            .iter()
            .flat_map(|&bin| self.index.members.of(bin))
            .find(|&item| self.packing.is_pinned(item));
        if let Some(pinned) = pinned {
            let (bin, item) = (self.bin_of(pinned), targets::name(pinned, self.packing));
            return Err(Reason::HoldsPinned { bin, host: self.packing.describe_bin(bin), item }.into());
        }
        self.evacuate(&bins, bins.iter().flat_map(|&bin| self.movable(bin)).collect());
        bins.into_iter().for_each(|bin| self.emit(Event::Closed(bin)));
        self.finish();
        Ok(())
    }

    pub fn reopen(&mut self, bins: &[BinId]) -> Result<(), Refusal> {
        let mut bins = targets::known_bins(bins, self.packing)?;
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
        let repair = Repair::new(self.index, self.packing, self.packing.next_item(), self.halt);
        repair.adopt(plan, proposal.certificate.clone(), proposal.max_moves, self.events);
    }
}
