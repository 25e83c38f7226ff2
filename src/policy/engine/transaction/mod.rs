//! The changes that a store takes.
//!
//! A change is decided on the workspace, and written to the packing as events, each of which is checked there. If it is
//! refused after an event, the packing goes back to a copy that was saved before the first. Otherwise it ends with a
//! repair, if one is due.

mod by_index;
mod hosts;
mod insert;
mod items;
mod moving;
mod repack;
mod rules;
mod standbys;
mod upkeep;

use hashbrown::HashSet;

use super::{
    improving::repair::Repair,
    placing::waiting::{FreedRoom, place_waiting},
    search::{Search, Step},
    sequence,
    state::{Solution, Workspace},
    survival, tuning,
};
use crate::{
    packing::{
        BinId, CREDIT_PER_MOVE, Ending, Event, ItemId, Move, MoveCause, Packing, Refusal, Statistics, Traits,
    },
    policy::SOUND,
    solver::{Budget, Halt},
};

/// One change under way.
pub struct Transaction<'a> {
    packing: &'a mut Packing,
    workspace: &'a mut Workspace,
    events: &'a mut Vec<Event>,
    halt: &'a Halt,
    rollback_copy: Option<Box<Packing>>,
    /// Before the change: the statistics, how many items had come or gone, and how many were pinned.
    before: Statistics,
    changes_before: u64,
    pins_before: u64,
    /// The moves that it may still make of its own accord.
    moves_left: Option<u32>,
    /// Whether the packing has the statistics of this commit already.
    has_statistics: bool,
    /// Whether items have come or gone that earn no moves.
    has_withheld_credit: bool,
    /// What its own new items have earned. It is not spent on moving those at once.
    fresh_credit: u64,
    freed: FreedRoom,
    /// The sizes that items had before they were resized.
    former_sizes: Vec<Event>,
    /// The bins on which even an item that was given up on is tried once more.
    insists_on: Vec<BinId>,
    /// Whether items were displaced that have yet to look for another host.
    has_displaced: bool,
    /// Whether no item was at risk before the change.
    has_survived: bool,
}

fn changes_of(packing: &Packing) -> u64 {
    2 * packing.totals.inserts - packing.item_count()
}

impl<'a> Transaction<'a> {
    /// Makes a change, which fills `events`, and gives the events that would undo its resizes. If it is refused,
    /// the packing is left as it was.
    #[inline]
    pub fn run(
        workspace: &'a mut Workspace,
        packing: &'a mut Packing,
        events: &'a mut Vec<Event>,
        halt: &'a Halt,
        change: impl FnOnce(&mut Self) -> Result<(), Refusal>,
    ) -> Result<Vec<Event>, Refusal> {
        workspace.causes.clear();
        let mut transaction = Self {
            before: packing.statistics,
            changes_before: changes_of(packing),
            pins_before: packing.pin_count(),
            has_survived: packing.at_risk_count() == 0,
            moves_left: packing.settings().max_moves,
            packing,
            workspace,
            events,
            halt,
            rollback_copy: None,
            has_statistics: false,
            has_withheld_credit: false,
            fresh_credit: 0,
            freed: FreedRoom::Nowhere,
            former_sizes: Vec::new(),
            insists_on: Vec::new(),
            has_displaced: false,
        };
        // Reserves that were built in the middle of a change could drop other standbys than those that have followed it.
        if transaction.provides_for_a_loss() {
            transaction.solution();
        }
        let result = change(&mut transaction);
        if result.is_ok() {
            transaction.rehouse_the_displaced();
            if transaction.provides_for_a_loss() {
                transaction.state_standbys();
            }
            transaction.settle();
        } else if let Some(earlier) = transaction.rollback_copy {
            transaction.workspace.roll_back(transaction.packing, *earlier, transaction.events);
        } else {
            transaction.workspace.roll_back_reserves();
        }
        transaction.workspace.end_commit(transaction.packing, transaction.events.len());
        result.map(|()| transaction.former_sizes)
    }

    /// Gives the commit its statistics. A change of nothing need not become one.
    #[inline]
    fn settle(&mut self) {
        let packing = &mut *self.packing;
        if self.has_statistics && packing.fleet().is_none() {
            return;
        } else if self.events.is_empty() {
            return packing.forget_idle_fleet();
        }
        if packing.statistics.repack.is_some() && packing.planned().next().is_none() {
            packing.statistics.repack = None;
        }
        let statistics = if self.has_statistics { packing.statistics } else { packing.fleet_statistics() };
        let credit = self.has_withheld_credit.then_some(packing.credit);
        packing.settle(Statistics { credit, ..statistics }).expect(SOUND);
    }

    /// They may displace still lower ones in turn.
    #[inline]
    fn rehouse_the_displaced(&mut self) {
        while std::mem::take(&mut self.has_displaced) {
            let ((), moves) = self.search(|search, _| place_waiting(search, &FreedRoom::Anywhere));
            self.write(&moves, Vec::new());
        }
    }

    fn solution(&mut self) -> &mut Solution {
        self.workspace.solution(self.packing)
    }

    /// From here on the change can be refused although it has made events.
    fn keep_rollback_copy(&mut self) {
        self.rollback_copy.get_or_insert_with(|| Box::new(self.packing.clone()));
    }

    /// Takes back what so many items have just earned, because the store has only been told of them.
    fn withhold_credit(&mut self, items: usize) {
        let credit = self.credit_for(items);
        self.packing.credit = self.packing.credit.saturating_sub(credit);
        self.has_withheld_credit |= credit > 0;
    }

    fn credit_for(&self, items: usize) -> u64 {
        items as u64 * self.packing.settings().credit_per_item().map_or(0, u64::from)
    }

    fn emit(&mut self, event: Event) {
        self.emit_all([event]);
    }

    /// The events must not be worked out from the packing as they come, since each changes it.
    fn emit_all(&mut self, events: impl IntoIterator<Item = Event>) {
        let first = self.events.len();
        for event in events {
            for clearing in self.clearing_the_way(&event) {
                self.apply(clearing);
            }
            self.apply(event);
        }
        self.workspace.follow(self.packing, &self.events[first..]);
    }

    fn apply(&mut self, event: Event) {
        // Only in a fleet can anything wait for room.
        if self.packing.fleet().is_some() || event.needs_a_fleet() {
            self.note_freed_room(&event);
            self.note_why_it_starts(&event);
        }
        self.former_sizes.extend(self.packing.undoing_resize(&event));
        self.workspace.apply(self.packing, &event).expect(SOUND);
        self.events.push(event);
    }

    /// If `event` gives a host to an item that waits. It is about to be applied.
    fn note_why_it_starts(&mut self, event: &Event) {
        let (Event::Placed(item, _) | Event::Planned(Move { item, from: BinId::NONE, .. })) = *event else {
            return;
        };
        let cause = if self.packing.is_stranded(item) {
            MoveCause::Loss
        } else if self.packing.is_displaced(item) {
            MoveCause::Room
        } else {
            MoveCause::Insert
        };
        self.workspace.causes.push((item, cause));
    }

    /// `event` is about to be applied.
    fn note_freed_room(&mut self, event: &Event) {
        match *event {
            // The item must look for room all over again.
            Event::Ended(_, Move { item, .. }, Ending::Cancelled) | Event::Dropped(item)
                if self.packing.awaits_a_restart(item) =>
            {
                self.freed = FreedRoom::Anywhere
            }
            // The item that was stopped looks for room, or the one that wanted its room looks for other victims.
            Event::Ended(_, step, _) if step.is_stop() => self.freed = FreedRoom::Anywhere,
            Event::Dropped(item) if self.packing.planned_for(item).any(|step| step.is_stop()) => {
                self.freed = FreedRoom::Anywhere
            }
            Event::Ended(_, Move { item, from, to }, ending) => {
                if ending == Ending::Done {
                    self.count_against_repack(item);
                }
                for bin in [from, to] {
                    self.freed.add(bin, self.packing.traits_of(item));
                }
            }
            Event::Repacked(ref moves) => {
                for step in moves {
                    self.freed.add(step.from, self.packing.traits_of(step.item));
                }
            }
            Event::Dropped(item) => {
                let stops = self.packing.planned_for(item).flat_map(|step| [step.from, step.to]);
                for bin in stops {
                    self.freed.add(bin, self.packing.traits_of(item));
                }
            }
            Event::Resized { item, .. } if self.packing.bin_of(item) == Some(BinId::NONE) => {
                self.freed = FreedRoom::Anywhere
            }
            Event::Removed(item) | Event::Resized { item, .. } => {
                if let Some(bin) = self.packing.bin_of(item).filter(|&bin| bin != BinId::NONE) {
                    self.freed.add(bin, self.packing.traits_of(item));
                }
            }
            Event::Reopened(bin) => self.freed.add(bin, Traits::default()),
            Event::HostSet(..)
            | Event::Configured(_)
            | Event::Reported(_)
            | Event::RuleSet(_)
            | Event::RuleRemoved(_) => self.freed = FreedRoom::Anywhere,
            _ => {}
        }
    }

    /// Runs a search, which may make as many moves as are left. `write` must follow if it shifts anything.
    fn search<T>(&mut self, work: impl FnOnce(&mut Search, &mut Packing) -> T) -> (T, Vec<Move>) {
        let seed = changes_of(self.packing) ^ self.packing.totals.moves.rotate_left(32);
        self.packing.find_unsound();
        let solution = self.workspace.solution(self.packing);
        solution.unsound = self.packing.suspects();
        let is_insisted_on =
            |item| self.packing.bin_of(item).is_some_and(|bin| self.insists_on.contains(&bin));
        solution
            .honour_failures(self.packing, |item| self.packing.is_given_up(item) && !is_insisted_on(item));
        let budget = Budget::until(tuning::COMMIT_STEPS, self.halt);
        let mut search = Search::new(solution, seed, budget).with_max_moves(self.moves_left);
        search.move_cost = self.packing.settings().move_cost as usize;
        survival::accept(&mut search);
        search.solution.reserves_before_search = search.solution.reserves_mark();
        let result = work(&mut search, self.packing);
        self.moves_left = self.moves_left.map(|_| search.moves_left() as u32);
        sequence::shorten(&mut search);
        let cause_of = |step: &Step| match search.causes.get(&step.item) {
            // Evening comes first, and so does some of the mending.
            Some(MoveCause::Even) if self.packing.is_unsound(search.solution.hosts[step.from].bin) => {
                MoveCause::Mend
            }
            // Whatever method has not said otherwise was making room.
            cause => cause.copied().unwrap_or(MoveCause::Room),
        };
        let causes = Vec::from_iter(
            search.steps.iter().map(|step| (search.solution.items[step.item].id, cause_of(step))),
        );
        let moves = search.moves();
        self.workspace.causes.extend(causes);
        (result, moves)
    }

    /// How many moves the credit pays for, if there is a budget.
    fn affordable_moves(&self) -> Option<usize> {
        self.packing.settings().credit_per_item()?;
        Some((self.packing.credit.saturating_sub(self.fresh_credit) / CREDIT_PER_MOVE) as usize)
    }

    fn repair<'i>(&self, arriving: &'i [usize]) -> Repair<'i> {
        Repair {
            before: self.before,
            resumes: self.packing.just_moved,
            arriving,
            affordable_moves: self.affordable_moves(),
        }
    }

    /// Logs what a search has done: whom it has displaced, its moves, the waiting items that it has placed, and then `rest`.
    fn write(&mut self, moves: &[Move], rest: Vec<Event>) {
        let solution = self.workspace.solution(self.packing);
        let bin_of = |host: Option<usize>| host.map_or(BinId::NONE, |host| solution.hosts[host].bin);
        let displaced = solution.displaced().into_iter().map(|item| &solution.items[item]);
        let stops = Vec::from_iter(displaced.map(|item| Move {
            item: item.id,
            from: bin_of(item.home),
            to: BinId::NONE,
        }));
        let placed =
            solution.shifted_since(Solution::START).into_iter().map(|(item, _)| &solution.items[item]);
        let placed =
            placed.filter(|item| item.host.is_some() && self.packing.bin_of(item.id) == Some(BinId::NONE));
        let mut placed = Vec::from_iter(placed.map(|item| (item.id, bin_of(item.host))));
        placed.sort_unstable();
        if self.packing.settings().confirms && moves.len() + stops.len() > 0 {
            solution.abandon_search();
            self.plan(stops, moves, placed);
            return self.emit_all(rest);
        }
        solution.forget_journal();
        self.has_displaced |= !stops.is_empty();
        let displaced = stops.into_iter().map(|stop| Event::Displaced(stop.item, stop.from));
        let placed = Vec::from_iter(placed.into_iter().map(|(item, bin)| self.entering(item, bin)));
        self.emit_all(displaced.chain(Event::repacks(moves)).chain(placed).chain(rest));
    }

    /// Where moves are confirmed, moves and `stops` are only planned. What was `placed` in their room goes on waiting for
    /// them. Only a restart can be planned behind a stop.
    fn plan(&mut self, mut stops: Vec<Move>, moves: &[Move], placed: Vec<(ItemId, BinId)>) {
        let being_cleared = HashSet::<BinId>::from_iter(stops.iter().map(|stop| stop.from));
        stops.retain(|stop| self.packing.planned_for(stop.item).next().is_none());
        self.emit_all(stops.iter().chain(moves).copied().map(Event::Planned));
        for (item, bin) in placed.into_iter().filter(|_| moves.is_empty()) {
            let fits_now = !being_cleared.contains(&bin) && self.packing.admit_move(item, bin).is_ok();
            if fits_now || self.packing.awaits_a_restart(item) {
                self.emit(self.entering(item, bin));
            }
        }
    }

    /// The event that gives a host to an item that waits. One that has lost its own must be started there, and where
    /// moves are confirmed, so is that.
    fn entering(&self, item: ItemId, to: BinId) -> Event {
        if self.packing.settings().confirms && self.packing.awaits_a_restart(item) {
            Event::Planned(Move { item, from: BinId::NONE, to })
        } else {
            Event::Placed(item, to)
        }
    }
}
