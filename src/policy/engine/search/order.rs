//! From a trial, whose moves fit all at once, to few moves that each fit at their turn.
//!
//! A move waits until its host admits it. When all that are left wait, an item that is in the way is
//! parked on any host that takes it, and goes on from there. If none does, the trial is given up.

use hashbrown::{HashMap, HashSet};

use super::{Fit, Search, Step};
use crate::policy::engine::state::{Mark, Solution};

/// An item that a trial has shifted, with its host before and after.
struct Shift {
    item: usize,
    from: Option<usize>,
    to: Option<usize>,
}

impl Search<'_> {
    /// Ends the trial that began at `mark`. It is kept if it can be made in at most `moves_max` moves, and
    /// otherwise the solution goes back. Tells which.
    pub fn adopt(&mut self, mark: Mark, moves_max: usize) -> bool {
        let steps = self.steps_since(mark, moves_max.min(self.moves_left()));
        let Some(steps) = steps.filter(|steps| self.moved + self.moved_by(steps) <= self.moved_max) else {
            self.solution.rewind(mark);
            return false;
        };
        self.moved += self.moved_by(&steps);
        self.steps.extend(steps);
        true
    }

    /// Finds a shorter way to where all adopted trials have led, since later ones may move an item again.
    pub fn shorten(&mut self) {
        let Some(fewer) = self.steps.len().checked_sub(1) else { return };
        let shifted = self.solution.shifted_since(Solution::START);
        let ends: Vec<_> =
            shifted.into_iter().map(|(item, _)| (item, self.solution.items[item].host)).collect();
        match self.steps_since(Solution::START, fewer).filter(|steps| self.moved_by(steps) <= self.moved_max)
        {
            Some(steps) => (self.moved, self.steps) = (self.moved_by(&steps), steps),
            None => ends.into_iter().for_each(|(item, host)| self.solution.shift(item, host)),
        }
    }

    /// The solution is at the trial's end afterwards, unless there are no such steps.
    pub fn steps_since(&mut self, mark: Mark, moves_max: usize) -> Option<Vec<Step>> {
        let mut shifted = self.solution.shifted_since(mark);
        self.budget.spend(1500 * shifted.len());
        shifted.retain(|&(item, _)| self.solution.items[item].home.is_some());
        if shifted.is_empty() {
            return Some(Vec::new());
        }
        self.undo_equal_swaps(&shifted);
        self.send_back(&shifted);
        let shift =
            |(item, from): (usize, Option<usize>)| Shift { item, from, to: self.solution.items[item].host };
        let shifts = self.solution.shifted_since(mark).into_iter().map(shift);
        // Items without a home enter last, when all that must leave has left.
        let (mut moves, arrivals): (Vec<_>, Vec<_>) =
            shifts.partition(|shift| self.solution.items[shift.item].home.is_some());
        moves.retain(|shift| shift.from != shift.to);
        if moves.len() > moves_max {
            return None;
        }
        self.solution.rewind(mark);
        arrivals.iter().for_each(|shift| self.solution.shift(shift.item, None));
        let steps = self.in_order(&moves).filter(|steps| steps.len() <= moves_max)?;
        arrivals.iter().for_each(|shift| self.solution.shift(shift.item, shift.to));
        Some(steps)
    }

    /// Lets items of one class trade hosts, until no host both loses and gains one.
    fn undo_equal_swaps(&mut self, shifted: &[(usize, Option<usize>)]) {
        let solution = &mut *self.solution;
        let mut strangers: HashMap<(u64, Option<usize>), Vec<usize>> = HashMap::new();
        for &(item, _) in shifted.iter().filter(|&&(item, from)| solution.items[item].host != from) {
            strangers.entry((solution.items[item].class, solution.items[item].host)).or_default().push(item);
        }
        for &(item, from) in shifted {
            let (class, host) = (solution.items[item].class, solution.items[item].host);
            let other = strangers.get_mut(&(class, from)).filter(|_| host != from).and_then(Vec::pop);
            if let Some(other) =
                other.filter(|&other| solution.items[other].demand == solution.items[item].demand)
            {
                solution.shift(item, from);
                solution.shift(other, host);
                strangers
                    .entry((class, host))
                    .or_default()
                    .iter_mut()
                    .filter(|each| **each == item)
                    .for_each(|each| *each = other);
            }
        }
    }

    /// Takes back each move that turned out to be needless.
    fn send_back(&mut self, shifted: &[(usize, Option<usize>)]) {
        for &(item, from) in shifted {
            let is_away = self.solution.items[item].host != from;
            if let Some(from) = from.filter(|&from| is_away && !self.solution.hosts[from].items.is_empty()) {
                _ = self.solution.try_move(item, from);
            }
        }
    }

    /// Makes `moves` on the solution, which is at their start.
    fn in_order(&mut self, moves: &[Shift]) -> Option<Vec<Step>> {
        let (mut steps, mut parked) = (Vec::new(), HashSet::new());
        // The moves that wait for each host, and those that are to leave it.
        let (mut waiting, mut leaving) =
            (HashMap::<usize, Vec<usize>>::new(), HashMap::<usize, Vec<usize>>::new());
        moves
            .iter()
            .enumerate()
            .for_each(|(at, shift)| leaving.entry(shift.from.unwrap_or(0)).or_default().push(at));
        let has_arrived =
            |solution: &Solution, at: usize| solution.items[moves[at].item].host == moves[at].to;
        let (mut ready, mut first_open): (Vec<usize>, _) = ((0..moves.len()).rev().collect(), 0);
        let mut steps_at_retry = 0;
        loop {
            while let Some(at) = ready.pop() {
                let (item, from, to) =
                    (moves[at].item, self.solution.items[moves[at].item].host?, moves[at].to?);
                if from == to {
                    continue;
                } else if self.solution.try_move(item, to).is_ok() {
                    steps.push(Step { item, from, to });
                    ready.extend(waiting.remove(&from).into_iter().flatten().rev());
                } else {
                    waiting.entry(to).or_default().push(at);
                }
            }
            let Some(stuck) = (first_open..moves.len()).find(|&at| !has_arrived(self.solution, at)) else {
                return Some(steps);
            };
            first_open = stuck;
            // Under a rule that counts across hosts, any move may have cleared the way for any other.
            if self.solution.has_domains()
                && std::mem::replace(&mut steps_at_retry, steps.len()) < steps.len()
            {
                waiting.clear();
                ready.extend((stuck..moves.len()).rev().filter(|&at| !has_arrived(self.solution, at)));
                self.budget.spend(800 * ready.len());
                continue;
            }
            // What is to leave the host that it waits for, smallest first, and failing that the item itself.
            let in_the_way = leaving.get(&moves[stuck].to?).into_iter().flatten().copied();
            let mut blockers: Vec<usize> =
                in_the_way.filter(|&at| !has_arrived(self.solution, at)).map(|at| moves[at].item).collect();
            self.sort_by_bulk(&mut blockers);
            let step = blockers
                .into_iter()
                .rev()
                .chain([moves[stuck].item])
                .filter(|&item| parked.insert(item))
                .find_map(|item| self.park(item))?;
            ready.extend(waiting.remove(&step.from).into_iter().flatten().rev());
            steps.push(step);
        }
    }

    /// Moves an item to any other host that takes it, and to an empty one only if none in use does.
    fn park(&mut self, item: usize) -> Option<Step> {
        let (mark, from, bulk) = (self.solution.mark(), self.solution.items[item].host?, self.bulk(item));
        let bin = self.solution.hosts[from].bin;
        let was_closed = self.solution.hosts[from].is_closed;
        self.solution.set_closed(bin, true);
        self.solution.shift(item, None);
        let in_use = self.best_by(item, |search, host, sizes| search.misfit(host, sizes, bulk, Fit::Loose));
        let to = in_use.or_else(|| self.best_vacant(item, u128::MAX));
        self.solution.rewind(mark);
        self.solution.set_closed(bin, was_closed);
        self.solution.shift(item, Some(to?));
        Some(Step { item, from, to: to? })
    }
}
