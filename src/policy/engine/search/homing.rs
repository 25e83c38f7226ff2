//! Fewer moves to the same cost.
//!
//! A search for savings ends with many items away from their homes that need not be. Each trial here brings one
//! back. If its home is in use, the *guests* there make way. If that was given up, it comes back with all of its own
//! items, and another host is given up in its place.

use hashbrown::HashMap;

use super::{Search, Step};
use crate::policy::engine::{
    state::{Mark, Solution},
    tuning,
};

impl Search<'_> {
    /// Replaces the steps by ones that end at no higher a cost, and are less of a burden.
    pub fn bring_items_home(&mut self) {
        if self.steps.len() > tuning::HOMING_STEPS_MAX {
            return;
        }
        let (mut away, mut best) = (self.items_away(), self.ends());
        let mut failures = 0;
        while failures < tuning::HOMING_TRIES * away.len() && !self.budget.is_spent() {
            failures += 1;
            let (mark, cost) = (self.solution.mark(), self.solution.totals.cost);
            let item = away[self.rng.usize(..away.len())];
            let is_home = self.bring_home(item, &away) && self.solution.totals.cost <= cost;
            // A trial that makes it a little worse may lead on.
            if !is_home || self.burden_added_since(mark) > tuning::HOMING_TOLERANCE * self.rng.f32() {
                self.solution.rewind(mark);
                continue;
            }
            if self.burden_added_since(Solution::START) < self.burden_of_steps() - 0.01
                && self.take_as_steps()
            {
                (best, failures) = (self.ends(), 0);
            }
            away = self.items_away();
        }
        self.restore(&best);
    }

    /// Makes the way to where the solution is the steps, if there is one that is less of a burden. Tells which.
    fn take_as_steps(&mut self) -> bool {
        let ends = self.ends();
        let steps = self.steps_since(Solution::START, self.moves_max);
        let is_better = |steps: &Vec<Step>| {
            self.moved_by(steps) <= self.moved_max && self.burden_of(steps) < self.burden_of_steps()
        };
        let Some(steps) = steps.filter(is_better) else {
            self.restore(&ends);
            return false;
        };
        (self.moved, self.steps) = (self.moved_by(&steps), steps);
        true
    }

    /// What a move of `item` counts for: 1, and more by how much it has of the resource that makes a move dear.
    fn burden(&self, item: usize) -> f32 {
        let demand = &self.solution.totals.demand;
        let usual = demand[self.move_cost].max(1) as f32 / demand[demand.len() - 1] as f32;
        1.0 + tuning::BURDEN_OF_SIZE * self.solution.items[item].demand.amounts[self.move_cost] as f32 / usual
    }

    fn burden_of(&self, steps: &[Step]) -> f32 {
        steps.iter().map(|step| self.burden(step.item)).sum()
    }

    pub fn burden_of_steps(&self) -> f32 {
        self.burden_of(&self.steps)
    }

    fn burden_added_since(&self, mark: Mark) -> f32 {
        let added = |(item, before): (usize, Option<usize>)| {
            let state = &self.solution.items[item];
            let count = |host: Option<usize>| f32::from(state.home.is_some() && host != state.home);
            self.burden(item) * (count(state.host) - count(before))
        };
        self.solution.shifted_since(mark).into_iter().map(added).sum()
    }

    /// By rising id.
    fn items_away(&mut self) -> Vec<usize> {
        let ends = self.ends();
        self.budget.spend(500 * ends.len());
        // The journal would otherwise grow with each trial.
        self.solution.compact_journal();
        let has_left = |&item: &usize| {
            let state = &self.solution.items[item];
            state.home.is_some() && state.home != state.host
        };
        let mut away = Vec::from_iter(ends.into_iter().map(|(item, _)| item).filter(has_left));
        away.sort_unstable_by_key(|&item| self.solution.items[item].id);
        away
    }

    /// Where each item is that has been shifted.
    fn ends(&self) -> Vec<(usize, Option<usize>)> {
        let shifted = self.solution.shifted_since(Solution::START).into_iter();
        shifted.map(|(item, _)| (item, self.solution.items[item].host)).collect()
    }

    fn restore(&mut self, ends: &[(usize, Option<usize>)]) {
        self.solution.rewind(Solution::START);
        for &(item, host) in ends {
            self.solution.shift(item, host);
        }
    }

    /// Tells whether all items have a host again. If not, the caller rewinds the solution.
    fn bring_home(&mut self, item: usize, away: &[usize]) -> bool {
        let Some(home) = self.solution.items[item].home else { return false };
        let cost = self.solution.totals.cost;
        self.budget.spend(2000);
        let mut pool = Vec::new();
        if self.solution.hosts[home].items.is_empty() {
            let Some(other) = self.host_to_give_up_for(home, away) else { return false };
            pool = self.lift_all(other);
            for &own in away {
                if self.solution.items[own].home == Some(home) {
                    _ = self.solution.try_move(own, home);
                }
            }
            pool.retain(|&item| self.solution.items[item].host.is_none());
        } else {
            let mut guests = self.movable_on(home);
            guests.retain(|&guest| self.solution.items[guest].home != Some(home));
            self.rng.shuffle(&mut guests);
            while self.solution.try_move(item, home).is_err() {
                let Some(guest) = guests.pop() else { return false };
                self.solution.shift(guest, None);
                pool.push(guest);
            }
        }
        // Half of the trials push aside only items that move anyway.
        self.only_drains = self.rng.bool();
        let ejections = tuning::ROOM_EJECTIONS + pool.len();
        let is_housed = self.has_room_in_all(&pool) && self.rehouse(pool, ejections, cost);
        self.only_drains = false;
        is_housed
    }

    /// Of two drawn hosts that cost as much as `home` or more, the one with fewer of its own items left.
    fn host_to_give_up_for(&mut self, home: usize, away: &[usize]) -> Option<usize> {
        let solution = &*self.solution;
        let mut guests: HashMap<Option<usize>, usize> = HashMap::new();
        for &item in away {
            *guests.entry(solution.items[item].host).or_default() += 1;
        }
        let hosts = solution
            .hosts_in_use()
            .filter(|&(at, host)| self.can_give_up(host) && solution.cost_of(at) >= solution.cost_of(home));
        let mut hosts = Vec::from_iter(
            hosts.map(|(at, host)| (host.items.len() - guests.get(&Some(at)).unwrap_or(&0), host.bin, at)),
        );
        self.budget.spend(100 * (hosts.len() + away.len()));
        hosts.sort_unstable();
        // Those with few are far more likely.
        let drawn = (self.rng.f32().powi(3) * hosts.len() as f32) as usize;
        hosts.get(drawn).map(|&(.., host)| host)
    }
}
