//! Moves that take time, moves on request, and reports.
//!
//! Where moves are confirmed, a change first takes the room that is free now. It plans moves only while none is
//! *queued*, which is planned and not yet begun. At its end it begins those that fit.
//!
//! The store has no clock but its changes, and with nothing in flight no change may ever come. So a failed move
//! rests only while others are in flight, and a plan of which nothing can begin is dropped.

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::{Transaction, insert::not_taken};
use crate::{
    packing::{BinId, Ending, Event, InFlight, ItemId, Move, MoveCause, MoveId, Packing, Reason, Refusal},
    policy::{
        Differences, Report, Target,
        engine::{
            SOUND,
            improving::{mending, repack::dropping_the_queue, repair::Repair},
            placing::{
                groups,
                waiting::{FreedRoom, place_waiting},
            },
            state::Solution,
            why::name_of,
        },
    },
};

/// Only so many moves of a plan are looked at for one that can begin, so that a long plan does not slow each change.
const QUEUE_WINDOW: usize = 1024;

fn cancelled(flight: &InFlight) -> Event {
    Event::Ended(flight.id, flight.step, Ending::Cancelled)
}

/// How many moves are in flight from or to each host, beside the most that may be.
struct Lanes {
    taken: HashMap<BinId, u32>,
    most: u32,
}

impl Lanes {
    fn of(packing: &Packing) -> Self {
        let mut lanes = Self { taken: HashMap::new(), most: packing.settings().max_in_flight_per_host };
        for flight in packing.in_flight() {
            lanes.take(flight.step);
        }
        lanes
    }

    fn take(&mut self, step: Move) {
        for host in [step.from, step.to].into_iter().filter(|&host| host != BinId::NONE) {
            *self.taken.entry(host).or_default() += 1;
        }
    }

    fn are_free_for(&self, step: Move) -> bool {
        [step.from, step.to].iter().all(|host| self.taken.get(host).is_none_or(|&taken| taken < self.most))
    }
}

impl Transaction<'_> {
    /// What must become of an item's planned moves before `event`.
    pub fn clearing_the_way(&self, event: &Event) -> SmallVec<[Event; 1]> {
        let (item, ends_its_flight) = match *event {
            Event::Removed(item) => (item, true),
            Event::Reported(ref fact) if self.packing.bin_of(fact.item) != Some(fact.bin) => {
                (fact.item, true)
            }
            Event::Pinned(item) if !self.packing.awaits_a_restart(item) => (item, false),
            _ => return SmallVec::new(),
        };
        let flight = self.packing.flight_of(item);
        let queued =
            self.packing.planned_for(item).nth(usize::from(flight.is_some())).map(|_| Event::Dropped(item));
        flight.as_ref().filter(|_| ends_its_flight).map(cancelled).or(queued).into_iter().collect()
    }

    /// Gives up the moves to hosts that are lost.
    pub fn cancel_flights_to(&mut self, is_lost: impl Fn(BinId) -> bool) {
        self.emit_all(
            self.packing
                .in_flight()
                .filter(|flight| is_lost(flight.step.to))
                .map(cancelled)
                .collect::<Vec<_>>(),
        );
    }

    pub fn drop_queue(&mut self) {
        let drops = dropping_the_queue(self.packing);
        if !drops.is_empty() {
            self.interrupt_repack();
            self.emit_all(drops);
        }
    }

    /// Gives up the queued restarts whose room is gone, and is not about to be freed, so that they look for another.
    fn drop_unfit_restarts(&mut self) {
        let is_queued_restart =
            |step: &Move| step.is_restart() && self.packing.flight_of(step.item).is_none();
        let mut restarts = Vec::from_iter(self.packing.planned().filter(is_queued_restart));
        let being_cleared =
            HashSet::<BinId>::from_iter(self.packing.planned().filter(Move::is_stop).map(|stop| stop.from));
        restarts.retain(|step| {
            !being_cleared.contains(&step.to) && self.packing.admit_move(step.item, step.to).is_err()
        });
        self.emit_all(restarts.into_iter().map(|step| Event::Dropped(step.item)));
    }

    /// Ends a change in a store whose moves are confirmed.
    pub fn finish_in_time(&mut self) {
        let is_thorough = matches!(self.freed, FreedRoom::Anywhere);
        self.packing.find_unsound();
        if is_thorough && self.packing.unsound_count() > 0 {
            // Mending comes before any saving.
            self.drop_queue();
        }
        // The end of a move takes no room that was not set aside for it.
        if self.packing.losses().is_some()
            && !self.events.iter().all(|event| matches!(event, Event::Ended(..)))
        {
            self.drop_unfit_restarts();
        }
        self.begin_moves();
        if self.packing.flight_count() == 0 {
            // What is left of the plan no longer fits.
            self.drop_queue();
            self.drop_unfit_restarts();
        }
        let freed = self.freed.clone();
        if self.place_what_fits_now(&freed) {
            // It does not wait for the rest of the plan. Moves come before stops, where those will do.
            let ((), moves) = self.search(|search, _| place_waiting(search, &FreedRoom::Anywhere));
            self.write(&moves, Vec::new());
            self.place_what_fits_now(&FreedRoom::Anywhere);
        }
        self.begin_moves();
        if self.packing.queued_count() == 0 {
            // The moves in flight may be making room for what waits already.
            let awaits_room =
                self.packing.flight_count() > 0 && self.packing.waiting_count() > 0 && !is_thorough;
            let freed = if awaits_room { FreedRoom::Nowhere } else { freed };
            let resumes = !awaits_room
                && self.events.iter().any(|event| matches!(event, Event::Ended(..) | Event::Dropped(_)));
            let repair = Repair { resumes, ..self.repair(&[]) };
            let ((), moves) = self.search(|search, packing| {
                mending::go_on_draining(search, packing.draining_bins());
                repair.run(search, packing, freed);
            });
            self.write(&moves, Vec::new());
            self.begin_moves();
        }
        self.resume_repack();
    }

    /// Places the waiting items that need no move. Tells whether it has stopped at one that could displace others.
    fn place_what_fits_now(&mut self, freed: &FreedRoom) -> bool {
        let own_moves = self.moves_left.replace(0);
        let (has_deferred, _) = self.search(|search, _| {
            search.defers_displacement = true;
            place_waiting(search, freed);
            search.has_deferred
        });
        self.write(&[], Vec::new());
        self.moves_left = own_moves;
        has_deferred
    }

    /// Begins the queued moves that fit now. Those to one host begin in their order, so none takes another's room.
    pub fn begin_moves(&mut self) {
        self.begin_moves_of(|packing, item| packing.resting_after(item) == 0);
        if self.packing.flight_count() == 0 {
            self.begin_moves_of(|_, _| true);
        }
    }

    fn begin_moves_of(&mut self, is_ready: fn(&Packing, ItemId) -> bool) {
        let most = u64::from(self.packing.settings().max_in_flight);
        if self.packing.queued_count() == 0 || self.packing.flight_count() >= most {
            return;
        }
        let mut window: Vec<Move> = self.packing.planned().take(most as usize + QUEUE_WINDOW).collect();
        window.sort_by_key(|step| !(step.is_restart() || step.is_stop()));
        let mut lanes = Lanes::of(self.packing);
        let mut seen = HashSet::new();
        let mut blocked = HashSet::new();
        for step in window {
            let is_first = seen.insert(step.item);
            if self.packing.flight_count() == most {
                return;
            } else if is_first
                && (self.packing.flight_of(step.item).is_some() || !is_ready(self.packing, step.item))
            {
                continue;
            } else if is_first
                && (step.is_stop() || !blocked.contains(&step.to))
                && lanes.are_free_for(step)
                && self.packing.admit_step(step).is_ok()
                && self.survives_the_flight_of(step)
            {
                lanes.take(step);
                self.emit(Event::Began(MoveId(self.packing.last_move().0 + 1), step));
            } else {
                blocked.insert(step.to);
            }
        }
    }

    /// Tells of the hosts whose drain has ended.
    pub fn close_drained(&mut self) {
        let empty: Vec<Event> = self
            .packing
            .draining_bins()
            .filter(|&bin| !self.packing.is_in_use(bin))
            .map(Event::Closed)
            .collect();
        if !empty.is_empty() {
            self.emit_all(empty);
        }
    }

    pub fn end_moves(&mut self, ids: &[MoveId], ending: Ending) -> Result<(), Refusal> {
        if ids.is_empty() {
            return Err(Refusal::invalid("no move is named; give at least one"));
        } else if let Some(&unknown) = ids.iter().find(|&&id| id.0 == 0 || id > self.packing.last_move()) {
            return Err(Reason::NoMove(unknown).into());
        }
        let mut flights: HashMap<MoveId, Move> =
            self.packing.in_flight().map(|flight| (flight.id, flight.step)).collect();
        let ended: Vec<(MoveId, Move)> = ids.iter().filter_map(|id| flights.remove_entry(id)).collect();
        if ended.is_empty() {
            return Ok(());
        }
        self.emit_all(ended.iter().map(|&(id, step)| Event::Ended(id, step, ending)));
        for (_, step) in ended {
            if step.is_restart() {
                if self.packing.is_given_up(step.item) {
                    self.emit(Event::Dropped(step.item));
                }
                continue;
            }
            let is_hopeless = self.packing.is_given_up(step.item) || self.packing.is_pinned(step.item);
            if step.is_stop() {
                // The item that wanted its room looks for other victims, and may need none of those that are queued.
                if is_hopeless && ending == Ending::Failed {
                    self.drop_queue();
                }
            } else if is_hopeless || (ending == Ending::Failed && self.yields_to_a_waiting_item(step)) {
                self.give_up_on(step);
            }
        }
        self.finish();
        Ok(())
    }

    /// Whether an item that waits could have the room for which `step` has failed. Only a drain or a mend has the
    /// better claim to it.
    fn yields_to_a_waiting_item(&mut self, step: Move) -> bool {
        self.packing.find_unsound();
        if self.packing.is_draining(step.from) || self.packing.is_unsound(step.from) {
            return false;
        }
        let (waiting, _) = self.search(|search, _| search.solution.waiting.heads.clone());
        self.packing.refresh_tally();
        let mut demands = waiting.into_iter().filter_map(|item| self.packing.demand(item));
        demands.any(|demand| self.packing.admit_within_headroom(step.to, &demand).is_ok())
    }

    /// Drops the moves of an item that will not leave. Those that were to empty its host are then of no use, and a
    /// repack must choose its hosts anew.
    fn give_up_on(&mut self, Move { item, from, .. }: Move) {
        if self.packing.statistics.repack.is_some() && self.packing.planned_for(item).next().is_some() {
            return self.drop_queue();
        }
        let host = self.solution().host_of(from);
        let was_being_emptied =
            self.solution().hosts[host].is_being_emptied() && !self.packing.is_draining(from);
        let of_no_use = |other: ItemId| {
            other == item
                || (was_being_emptied
                    && !self.packing.is_unsound(from)
                    && self.packing.bin_of(other) == Some(from))
        };
        let mut drops = dropping_the_queue(self.packing);
        drops.retain(|event| event.items().into_iter().all(of_no_use));
        self.emit_all(drops);
    }

    pub fn move_item(&mut self, item: &Target, to: &Target) -> Result<(), Refusal> {
        let item = item.item_in(self.packing)?;
        let to = match to {
            Target::Bin(bin) => *bin,
            Target::Host(name) => self.packing.bin_named(name).ok_or_else(|| self.packing.no_host(name))?,
            Target::Key(_) | Target::Item(_) => {
                return Err(Refusal::invalid(format!("{to} is no place; give a bin or a host")));
            }
        };
        if self.packing.flight_of(item).map_or(self.packing.bin_of(item), |flight| Some(flight.step.to))
            == Some(to)
        {
            return Ok(());
        }
        self.keep_rollback_copy();
        let items = self.with_its_roommates(item, to)?;
        // A host that has no room says so first.
        let survival = self.check_survival_with(&items, to);
        for &each in &items {
            self.move_one(each, to)?;
            self.workspace.causes.push((each, MoveCause::Move));
        }
        survival?;
        // No saving may take the move back at once.
        let own_moves = self.moves_left.replace(0);
        if !self.has_equal_bins() {
            self.finish();
            self.moves_left = own_moves;
            self.mend_around(item);
        }
        Ok(())
    }

    /// `item`, and those that must go to the host `to` with it. It is refused if that breaks a soft rule, or parts a group.
    fn with_its_roommates(&mut self, id: ItemId, to: BinId) -> Result<Vec<ItemId>, Refusal> {
        let rules = self.packing.rules();
        if !rules.has_soft() && !rules.has_groups() {
            return Ok(vec![id]);
        }
        let solution = self.workspace.solution(self.packing);
        let host = solution.existing_host(to).ok_or(Reason::NoBin(to))?;
        let item = solution.place_of(id).expect(SOUND);
        let mut items = groups::roommates(solution, item);
        items.retain(|&mate| {
            solution.items[mate].home.is_some_and(|home| home != host)
                && !solution.items[mate].is_a_reservation()
        });
        items.insert(0, item);
        for &each in &items {
            solution.shift(each, None);
        }
        let mut refusal = None;
        for &each in &items {
            if let Err(obstacle) = solution.admit_but_for_room(host, each) {
                let state = &solution.items[each];
                let name = name_of(state.id, self.packing.key_of(state.id));
                refusal.get_or_insert(not_taken(to, obstacle, (name, &state.demand.traits), self.packing));
            }
            solution.shift(each, Some(host));
        }
        solution.rewind(Solution::START);
        refusal.map_or_else(|| Ok(items.into_iter().map(|each| solution.items[each].id).collect()), Err)
    }

    fn move_one(&mut self, item: ItemId, to: BinId) -> Result<(), Refusal> {
        let name = name_of(item, self.packing.key_of(item));
        let from = self.packing.bin_of(item).expect(SOUND);
        if let Some(flight) = self.packing.flight_of(item) {
            return Err(Reason::NotNow(format!("{name} is in flight; end move {} first", flight.id)).into());
        }
        if self.packing.is_pinned(item) && from != BinId::NONE {
            return Err(Reason::NotNow(format!("{name} is pinned; unpin it first")).into());
        }
        let traits = self.packing.traits_of(item);
        self.packing
            .admit_move(item, to)
            .map_err(|obstacle| not_taken(to, obstacle, (name, &traits), self.packing))?;
        self.emit_all(
            self.packing.planned_for(item).take(1).map(|_| Event::Dropped(item)).collect::<Vec<_>>(),
        );
        let step = Move { item, from, to };
        if from == BinId::NONE && !(self.packing.settings().confirms && self.packing.awaits_a_restart(item)) {
            self.emit(Event::Placed(item, to));
        } else if self.packing.settings().confirms {
            self.emit(Event::Planned(step));
            let is_within_limit = self.packing.flight_count() < self.packing.settings().max_in_flight.into();
            if is_within_limit && Lanes::of(self.packing).are_free_for(step) {
                self.emit(Event::Began(MoveId(self.packing.last_move().0 + 1), step));
            }
        } else {
            self.freed.add(from, traits);
            self.emit(Event::Repacked(vec![step]));
        }
        Ok(())
    }

    /// Lets the room that `item` has left on request mend other hosts. The item itself stays.
    fn mend_around(&mut self, item: ItemId) {
        if self.packing.flight_count() > 0 {
            return;
        }
        let freed = self.freed.clone();
        let ((), moves) = self.search(|search, _| {
            let item = search.solution.place_of(item).expect(SOUND);
            let was_fixed = search.solution.items[item].is_fixed;
            search.solution.set_fixed(item, true);
            mending::use_freed_room(search, freed);
            search.solution.set_fixed(item, was_fixed);
        });
        self.write(&moves, Vec::new());
        self.begin_moves();
        self.close_drained();
    }

    pub fn sync(&mut self, report: &Report, differences: &mut Differences) -> Result<(), Refusal> {
        let gone = self.take_reported_hosts(report, differences)?;
        let events = report.events(self.packing, differences)?;
        if !events.is_empty() {
            self.check_totals(&events)?;
            let gone = events.iter().filter(|event| matches!(event, Event::Removed(_))).count();
            self.emit_all(events);
            self.withhold_credit(gone);
        }
        if !report.hosts.is_empty() {
            self.remove_unreported_hosts(&gone)?;
            self.replace_rules(&report.rules, differences)?;
        }
        if !self.events.is_empty() {
            self.finish();
        }
        Ok(())
    }

    /// A fact is refused only if the load of a bin could no longer be counted.
    fn check_totals(&self, events: &[Event]) -> Result<(), Refusal> {
        let mut loads = HashMap::new();
        for event in events {
            let Event::Reported(fact) = event else { continue };
            let load = loads.entry(fact.bin).or_insert_with(|| self.packing.load(fact.bin));
            *load += self.packing.kinds().measure(fact.all_sizes()).size * u64::from(!fact.is_waiting());
            if *load > crate::packing::CAPACITY_MAX {
                let host = self.packing.describe_bin(fact.bin);
                return Err(Refusal::invalid(format!(
                    "{host} would hold more than 2^62 units; use a larger unit"
                )));
            }
        }
        Ok(())
    }
}
