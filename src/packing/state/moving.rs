//! Moves that take time. The packing says what is true, and the plan stands beside it.
//!
//! A move is planned, begins, and ends. From its beginning on, the item holds its room in both bins. So any set
//! of moves in flight can run at once, and end in any order. A move that fails stays in the plan.

use std::{collections::BTreeMap, sync::Arc};

use hashbrown::HashSet;
use smallvec::SmallVec;

use super::Packing;
use crate::packing::{BinId, Ending, IdMap, ItemId, Move, MoveId, Obstacle, Violation};

/// After its first failure an item rests for this many changes, and after each further one four times as long.
const REST_CHANGES: u64 = 16;
/// It grows this often.
const REST_GROWTHS_MAX: u32 = 12;
/// An item is given up on after this many failures in a row. One or two are often chance.
const TRIES: u32 = 3;

#[derive(Clone, Copy, Debug)]
pub(crate) struct InFlight {
    pub id: MoveId,
    pub step: Move,
    /// None until its commit has a time.
    pub since_ms: Option<u64>,
}

/// What is kept of an item whose last moves have failed.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rest {
    pub failures: u32,
    /// By [`Packing::clock`].
    pub until: u64,
}

/// What a store with hosts or several resources keeps of an item that has moved.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct MoveHistory {
    pub moves: u32,
    /// When it last did, by [`Packing::clock`].
    pub last: u64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Traffic {
    /// The plan, by rising ticket. It has the moves in flight too.
    steps: IdMap<Move>,
    /// Those of each item, in order. Only the first can be in flight.
    tickets: IdMap<SmallVec<[u64; 2]>>,
    last_ticket: u64,
    flights: Arc<BTreeMap<ItemId, InFlight>>,
    /// How many moves have begun so far.
    pub begun: u64,
    /// How many of those have failed.
    pub failed: u64,
    pub rests: IdMap<Rest>,
    /// The closed bins that are not yet told to be empty.
    pub draining: IdMap<()>,
}

impl Traffic {
    /// Whether it has nothing that a decision depends on.
    pub fn is_idle(&self) -> bool {
        self.steps.len() + self.rests.len() + self.draining.len() == 0
    }

    /// Takes the moves of `item` out of the plan, but for the first `kept`.
    fn drop_steps(&mut self, item: ItemId, kept: usize) {
        let mut tickets = self.tickets.remove(item.0).unwrap_or_default();
        for ticket in tickets.drain(kept..) {
            self.steps.remove(ticket);
        }
        if kept > 0 {
            self.tickets.entry(item.0, tickets);
        }
    }
}

impl Packing {
    #[inline]
    fn traffic(&self) -> Option<&Traffic> {
        self.fleet().map(|fleet| &fleet.traffic)
    }

    /// The plan in order, with the moves in flight.
    pub fn planned(&self) -> impl Iterator<Item = Move> {
        self.traffic().into_iter().flat_map(|traffic| traffic.steps.iter().map(|(_, step)| *step))
    }

    #[inline]
    pub fn planned_for(&self, item: ItemId) -> impl Iterator<Item = Move> {
        let tickets = self.traffic().and_then(|traffic| Some((traffic.tickets.get(item.0)?, traffic)));
        tickets.into_iter().flat_map(|(tickets, traffic)| {
            tickets.iter().filter_map(|&ticket| traffic.steps.get(ticket).copied())
        })
    }

    /// By rising item.
    pub fn in_flight(&self) -> impl Iterator<Item = &InFlight> {
        self.traffic().into_iter().flat_map(|traffic| traffic.flights.values())
    }

    #[inline]
    pub fn flight_of(&self, item: ItemId) -> Option<InFlight> {
        self.traffic()?.flights.get(&item).copied()
    }

    pub fn flight_count(&self) -> u64 {
        self.traffic().map_or(0, |traffic| traffic.flights.len() as u64)
    }

    /// The planned moves that are not in flight.
    pub fn queued_count(&self) -> u64 {
        self.traffic().map_or(0, |traffic| traffic.steps.len()) - self.flight_count()
    }

    pub fn last_move(&self) -> MoveId {
        MoveId(self.traffic().map_or(0, |traffic| traffic.begun))
    }

    /// Time as the log knows it: how many items have come or gone, and how many moves have ended.
    pub fn clock(&self) -> u64 {
        2 * self.totals.inserts - self.item_count() + self.last_move().0 - self.flight_count()
    }

    /// How often in a row the moves of `item` have failed, while it is left alone for that. Otherwise 0.
    pub fn resting_after(&self, item: ItemId) -> u32 {
        let rest = self.traffic().and_then(|traffic| traffic.rests.get(item.0));
        rest.filter(|rest| rest.until > self.clock()).map_or(0, |rest| rest.failures)
    }

    /// Whether the moves of `item` have failed so often that none is planned before its rest is over.
    pub fn is_given_up(&self, item: ItemId) -> bool {
        self.resting_after(item) >= TRIES
    }

    /// The same, whether its rest is over or not.
    pub fn has_no_tries_left(&self, item: ItemId) -> bool {
        self.traffic()
            .and_then(|traffic| traffic.rests.get(item.0))
            .is_some_and(|rest| rest.failures >= TRIES)
    }

    pub fn move_history_of(&self, item: ItemId) -> MoveHistory {
        self.move_history.get(item.0).copied().unwrap_or_default()
    }

    /// The items whose last move has failed, by rising id.
    pub fn failed_items(&self) -> impl Iterator<Item = ItemId> {
        self.traffic().into_iter().flat_map(|traffic| traffic.rests.iter().map(|(item, _)| ItemId(item)))
    }

    pub fn is_draining(&self, bin: BinId) -> bool {
        self.traffic().is_some_and(|traffic| traffic.draining.contains(bin.0))
    }

    /// By rising id.
    pub fn draining_bins(&self) -> impl Iterator<Item = BinId> {
        self.traffic().into_iter().flat_map(|traffic| traffic.draining.iter().map(|(bin, ())| BinId(bin)))
    }

    /// The draining bins that nothing is going to empty, by rising id: no move of theirs is planned, and either
    /// no other is under way that could make room, or they hold an item that is given up on.
    pub fn stalled_drains(&self) -> Vec<BinId> {
        let mut stalled = Vec::from_iter(self.draining_bins().filter(|&bin| self.is_in_use(bin)));
        if !stalled.is_empty() && self.flight_count() > 0 {
            let busy: HashSet<BinId> = self.planned().flat_map(|step| [step.from, step.to]).collect();
            let given_up = self.failed_items().filter(|&item| self.is_given_up(item));
            let hopeless: HashSet<BinId> = given_up.filter_map(|item| self.bin_of(item)).collect();
            stalled.retain(|bin| hopeless.contains(bin) && !busy.contains(bin));
        }
        stalled
    }

    /// The cost, or the number of bins, once each planned move is made.
    pub fn cost_after_the_plan(&self) -> u64 {
        let mut after = self.clone();
        for flight in self.in_flight() {
            after.hold_room(flight.step.item, -1);
        }
        for Move { item, from, to } in
            self.planned().filter(|step| step.is_stop() || !self.inventory_lacks(step.to))
        {
            if let Some((amount, _)) = after.item(item).filter(|&(_, bin)| bin == from) {
                if from != BinId::NONE {
                    after.loads.subtract(from, &amount);
                    after.release(from);
                }
                after.items.set(item, &amount, to);
                if to != BinId::NONE {
                    after.fill(to, &amount);
                }
            }
        }
        after.bill().total
    }

    /// Gives the moves that a commit has begun its time.
    #[inline]
    pub fn note_time(&mut self, time_ms: u64) {
        if self.in_flight().any(|flight| flight.since_ms.is_none()) {
            let flights = Arc::make_mut(&mut self.fleet_mut().traffic.flights);
            for flight in flights.values_mut() {
                _ = flight.since_ms.get_or_insert(time_ms);
            }
        }
    }

    pub(super) fn require_unplanned(&self, item: ItemId) -> Result<(), Violation> {
        self.planned_for(item).next().map_or(Ok(()), |_| Err(Violation::StillPlanned(item)))
    }

    /// Whether `to` would take `item` now, which is not in flight.
    pub fn admit_move(&mut self, item: ItemId, to: BinId) -> Result<(), Obstacle> {
        let (demand, from) = self.demand(item).zip(self.bin_of(item)).ok_or(Obstacle::NoSuchBin)?;
        self.fleet_mut();
        self.refresh_tally();
        // Within one domain it counts once.
        self.count_traits(item, from, -1);
        let admitted = self.admit_to_host(to, &demand);
        self.count_traits(item, from, 1);
        admitted
    }

    /// Whether `step` could begin now. A stop needs no room.
    pub fn admit_step(&mut self, step: Move) -> Result<(), Obstacle> {
        if step.is_stop() { Ok(()) } else { self.admit_move(step.item, step.to) }
    }

    /// Holds the room at its target for an item in flight, or with -1 gives that up.
    pub(super) fn hold_room(&mut self, item: ItemId, change: i32) {
        let Some((InFlight { step, .. }, (amount, _))) = self.flight_of(item).zip(self.item(item)) else {
            return;
        };
        if step.is_stop() {
            return;
        }
        if change > 0 {
            self.fill(step.to, &amount);
        } else {
            self.loads.subtract(step.to, &amount);
            self.release(step.to);
        }
        self.count_arrival(step, change);
    }

    pub(super) fn plan_move(&mut self, step @ Move { item, from, to }: Move) -> Result<(), Violation> {
        let last_stop = self.planned_for(item).last().map(|before| before.to).or(self.bin_of(item));
        let has_a_start = from.is_valid() || (step.is_restart() && self.awaits_a_restart(item));
        let has_an_end = to.is_valid() || step.is_stop();
        if !self.settings.confirms {
            return Err(Violation::NotConfirmed);
        } else if last_stop != Some(from) || from == to || !has_a_start || !has_an_end {
            return Err(Violation::WrongMove { item, from, to });
        }
        let traffic = &mut self.fleet_mut().traffic;
        traffic.last_ticket += 1;
        traffic.steps.entry(traffic.last_ticket, step);
        traffic.tickets.entry(item.0, SmallVec::new()).push(traffic.last_ticket);
        if let Some(rest) = traffic.rests.get_mut(item.0) {
            rest.until = 0;
        }
        Ok(())
    }

    pub(super) fn drop_planned(&mut self, item: ItemId) -> Result<(), Violation> {
        let kept = usize::from(self.flight_of(item).is_some());
        self.planned_for(item).nth(kept).ok_or(Violation::NotPlanned(item))?;
        self.fleet_mut().traffic.drop_steps(item, kept);
        Ok(())
    }

    pub(super) fn begin_move(&mut self, id: MoveId, step: Move) -> Result<(), Violation> {
        if id.0 != self.last_move().0.wrapping_add(1) {
            return Err(Violation::NotPlanned(step.item));
        } else if self.is_pinned(step.item) && !step.is_restart() {
            return Err(Violation::Pinned(step.item));
        }
        self.admit_step(step).map_err(|obstacle| Violation::NotAdmitted(step.to, obstacle))?;
        self.fleet_mut().traffic.begun = id.0;
        self.resume_move(InFlight { id, step, since_ms: None })
    }

    /// Puts a planned move in flight, whether it fits or not, as a snapshot has it.
    pub fn resume_move(&mut self, flight @ InFlight { step, .. }: InFlight) -> Result<(), Violation> {
        if self.planned_for(step.item).next() != Some(step)
            || self.flight_of(step.item).is_some()
            || (self.inventory_lacks(step.to) && !step.is_stop())
        {
            return Err(Violation::NotPlanned(step.item));
        }
        Arc::make_mut(&mut self.fleet_mut().traffic.flights).insert(step.item, flight);
        self.hold_room(step.item, 1);
        Ok(())
    }

    pub(super) fn end_move(
        &mut self,
        id: MoveId,
        step @ Move { item, from, to }: Move,
        ending: Ending,
    ) -> Result<(), Violation> {
        self.flight_of(item)
            .filter(|flight| (flight.id, flight.step) == (id, step))
            .ok_or(Violation::NotPlanned(item))?;
        self.hold_room(item, -1);
        Arc::make_mut(&mut self.fleet_mut().traffic.flights).remove(&item);
        let now = self.clock();
        let amount = self.item(item).ok_or(Violation::Absent(item))?.0;
        let traffic = &mut self.fleet_mut().traffic;
        match ending {
            Ending::Cancelled => traffic.drop_steps(item, 0),
            Ending::Failed => {
                traffic.failed += 1;
                let rest = traffic.rests.entry(item.0, Rest::default());
                rest.until = now + (REST_CHANGES << (2 * rest.failures.min(REST_GROWTHS_MAX)));
                rest.failures = rest.failures.saturating_add(1);
            }
            Ending::Done => {
                traffic.rests.remove(item.0);
                let mut tickets = traffic.tickets.remove(item.0).unwrap_or_default();
                traffic.steps.remove(tickets.remove(0));
                if !tickets.is_empty() {
                    traffic.tickets.entry(item.0, tickets);
                }
                self.lift(item)?;
                self.release(from);
                self.put_unchecked(item, &amount, to);
                if step.is_stop() {
                    self.fleet_mut().losses.displaced.entry(item.0, ());
                }
                self.count_moves(&[step], self.clock());
                // The host's labels may have changed meanwhile.
                let is_misplaced = self
                    .inventory()
                    .row_of(to)
                    .is_some_and(|row| self.traits_of(item).unmet_need(row).is_some());
                self.fleet_mut().has_news |= is_misplaced;
            }
        }
        Ok(())
    }

    pub(super) fn start_draining(&mut self, bin: BinId) -> Result<(), Violation> {
        if self.inventory_lacks(bin) || self.is_closed(bin) {
            return Err(Violation::WrongSwitch(bin));
        }
        self.closed.entry(bin.0, ());
        self.fleet_mut().traffic.draining.entry(bin.0, ());
        Ok(())
    }

    /// Tells whether it was draining.
    pub(super) fn stop_draining(&mut self, bin: BinId) -> bool {
        self.fleet.as_mut().is_some_and(|fleet| fleet.traffic.draining.remove(bin.0).is_some())
    }
}
