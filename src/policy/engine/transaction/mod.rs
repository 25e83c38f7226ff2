//! The changes that a fleet takes.
//!
//! A change is decided on the solution, and then written to the packing as events, each of which is checked
//! there. If it is refused after an event, the packing goes back to a copy that was saved before the first.

mod hosts;
mod insert;
mod items;
mod moving;
mod repack;
mod rules;
mod upkeep;

use super::{
    SOUND, improving::repair::Repair, placing::waiting::FreedRoom, search::Search, sequence, state::Solution,
    tuning,
};
use crate::{
    packing::{BinId, CREDIT_PER_MOVE, Ending, Event, Figures, ItemId, Move, Packing, Refusal, Traits},
    solver::{Budget, Halt},
};

/// One change under way.
pub struct Transaction<'a> {
    packing: &'a mut Packing,
    /// Built when it is first needed, and again after the hosts have changed.
    solution: &'a mut Option<Solution>,
    events: &'a mut Vec<Event>,
    halt: &'a Halt,
    rollback_copy: Option<Packing>,
    before: Figures,
    /// How many items had come or gone before the change.
    changes_before: u64,
    /// The moves that it may still make of its own accord.
    moves_left: Option<u32>,
    /// Whether items have come or gone that earn no moves.
    has_withheld_credit: bool,
    /// What its own new items have earned. It is not spent on moving those at once.
    fresh_credit: u64,
    freed: FreedRoom,
    /// The sizes that items had before they were resized.
    former_sizes: Vec<Event>,
    /// The bins on which even an item that was given up on is tried once more.
    insists_on: Vec<BinId>,
}

fn changes_of(packing: &Packing) -> u64 {
    2 * packing.totals.inserts - packing.item_count()
}

impl<'a> Transaction<'a> {
    /// Makes a change, which fills `events`, and gives the events that would undo its resizes. If it is refused,
    /// the packing is left as it was.
    pub fn run(
        solution: &'a mut Option<Solution>,
        packing: &'a mut Packing,
        events: &'a mut Vec<Event>,
        halt: &'a Halt,
        change: impl FnOnce(&mut Self) -> Result<(), Refusal>,
    ) -> Result<Vec<Event>, Refusal> {
        let (before, changes_before, moves_left) =
            (packing.figures, changes_of(packing), packing.settings().max_moves);
        let mut transaction = Self {
            packing,
            solution,
            events,
            halt,
            rollback_copy: None,
            before,
            changes_before,
            moves_left,
            has_withheld_credit: false,
            fresh_credit: 0,
            freed: FreedRoom::Nowhere,
            former_sizes: Vec::new(),
            insists_on: Vec::new(),
        };
        let result = change(&mut transaction);
        let Self { packing, solution, events, rollback_copy, former_sizes, has_withheld_credit, .. } =
            transaction;
        match (&result, rollback_copy) {
            // A change of nothing need not become a commit.
            (Ok(()), _) if events.is_empty() => packing.forget_idle_fleet(),
            (Ok(()), _) => {
                let has_a_plan = packing.planned().next().is_some();
                packing.figures.repack.take_if(|_| !has_a_plan);
                let credit = has_withheld_credit.then_some(packing.credit);
                let figures = Figures { credit, ..packing.fleet_figures() };
                packing.settle(figures).expect(SOUND);
            }
            (Err(_), Some(copy)) => (*packing, *solution) = (copy, None),
            (Err(_), None) => {}
        }
        result.map(|()| former_sizes)
    }

    fn solution(&mut self) -> &mut Solution {
        self.solution.get_or_insert_with(|| Solution::new(self.packing))
    }

    /// From here on the change can be refused although it has made events.
    fn keep_rollback_copy(&mut self) {
        self.rollback_copy.get_or_insert_with(|| self.packing.clone());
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
        self.emit_all(vec![event]);
    }

    fn emit_all(&mut self, wanted: Vec<Event>) {
        let mut events = Vec::with_capacity(wanted.len());
        for event in wanted {
            let clearing = self.clearing_the_way(&event);
            clearing.into_iter().chain([event]).for_each(|event| events.push(self.applied(event)));
        }
        Solution::catch_up(self.solution, self.packing, &events);
        self.events.extend(events);
    }

    fn applied(&mut self, event: Event) -> Event {
        match event {
            // The item must look for room all over again.
            Event::Ended(_, Move { item, .. }, Ending::Cancelled) | Event::Dropped(item)
                if self.packing.is_stranded(item) =>
            {
                self.freed = FreedRoom::Anywhere
            }
            Event::Ended(_, Move { item, from, to }, ending) => {
                if ending == Ending::Done {
                    self.count_against_repack(item);
                }
                [from, to].into_iter().for_each(|bin| self.freed.add(bin, self.packing.traits_of(item)));
            }
            Event::Repacked(ref moves) => {
                for step in moves {
                    self.freed.add(step.from, self.packing.traits_of(step.item));
                }
            }
            Event::Dropped(item) => {
                let stops = self.packing.planned_for(item).flat_map(|step| [step.from, step.to]);
                stops.for_each(|bin| self.freed.add(bin, self.packing.traits_of(item)));
            }
            Event::Resized { item, .. } if self.packing.bin_of(item) == Some(BinId::NONE) => {
                self.freed = FreedRoom::Anywhere
            }
            Event::Removed(item) | Event::Resized { item, .. } => {
                self.packing
                    .bin_of(item)
                    .filter(|&bin| bin != BinId::NONE)
                    .into_iter()
                    .for_each(|bin| self.freed.add(bin, self.packing.traits_of(item)));
            }
            Event::Reopened(bin) => self.freed.add(bin, Traits::default()),
            Event::HostSet(..)
            | Event::Configured(_)
            | Event::Reported(_)
            | Event::RuleSet(_)
            | Event::RuleRemoved(_) => self.freed = FreedRoom::Anywhere,
            _ => {}
        }
        self.former_sizes.extend(event.resized().and_then(|_| self.packing.inverse(&event)));
        self.packing.apply(&event).expect(SOUND);
        event
    }

    /// Runs a search, which may make as many moves as are left. `write` must follow if it shifts anything.
    fn search<T>(&mut self, work: impl FnOnce(&mut Search, &mut Packing) -> T) -> (T, Vec<Move>) {
        let seed = changes_of(self.packing) ^ self.packing.totals.moves.rotate_left(32);
        self.packing.find_unsound();
        let solution = self.solution.get_or_insert_with(|| Solution::new(self.packing));
        solution.unsound = self.packing.maybe_unsound();
        let is_insisted_on =
            |item| self.packing.bin_of(item).is_some_and(|bin| self.insists_on.contains(&bin));
        solution
            .honour_failures(self.packing, |item| self.packing.is_given_up(item) && !is_insisted_on(item));
        let budget = Budget::until(tuning::COMMIT_STEPS, self.halt);
        let mut search = Search::new(solution, seed, budget).with_max_moves(self.moves_left);
        let result = work(&mut search, self.packing);
        self.moves_left = self.moves_left.map(|_| search.moves_left() as u32);
        sequence::shorten(&mut search);
        (result, search.moves())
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

    /// Logs what a search has done: its moves, then the waiting items that it has placed, and then `rest`.
    /// Where moves are confirmed they are only planned, and what waits goes on waiting for them.
    fn write(&mut self, moves: &[Move], rest: Vec<Event>) {
        let solution = self.solution.as_mut().expect("a search has built it");
        if self.packing.settings().confirms && !moves.is_empty() {
            solution.rewind(Solution::START);
            return self.emit_all(moves.iter().copied().map(Event::Planned).chain(rest).collect());
        }
        let placed =
            solution.shifted_since(Solution::START).into_iter().map(|(item, _)| &solution.items[item]);
        let placed = placed.filter(|item| self.packing.bin_of(item.id) == Some(BinId::NONE));
        let mut placed: Vec<(ItemId, BinId)> =
            placed.filter_map(|item| Some((item.id, solution.hosts[item.host?].bin))).collect();
        placed.sort_unstable();
        solution.forget_journal();
        let placed = Vec::from_iter(placed.into_iter().map(|(item, bin)| self.entering(item, bin)));
        self.emit_all(Event::repacks(moves).chain(placed).chain(rest).collect());
    }

    /// The event that gives a host to an item that waits. One that has lost its own must be started there, and where
    /// moves are confirmed, so is that.
    fn entering(&self, item: ItemId, to: BinId) -> Event {
        if self.packing.settings().confirms && self.packing.is_stranded(item) {
            Event::Planned(Move { item, from: BinId::NONE, to })
        } else {
            Event::Placed(item, to)
        }
    }
}

impl Solution {
    /// Follows `events`, which `packing` has just taken. After some it is quicker to build the solution anew.
    pub fn catch_up(solution: &mut Option<Self>, packing: &Packing, events: &[Event]) {
        solution.take_if(|_| !events.iter().all(Self::can_follow));
        if let Some(solution) = solution {
            solution.follow(packing, events);
        }
    }
}
