//! A search whose only moves are drains: one host after another, each item once, and never to a host that is given up.

use hashbrown::HashMap;

use super::{Ambition, Fit, Search, Step};
use crate::policy::engine::{state::Solution, tuning};

/// A host to give up, with each of its items and where the search has left that.
struct Drain {
    host: usize,
    targets: Vec<(usize, Option<usize>)>,
}

impl Search<'_> {
    /// Takes back one drain and tries others in its place, since the first choice of hosts is seldom the best.
    /// Trades that save nothing lead on, and are undone if no saving follows. It does not count moves.
    pub fn trade_drains(&mut self, ambition: Ambition) {
        let mut natives: HashMap<usize, Vec<usize>> = HashMap::new();
        for (at, item) in self.solution.items.iter().enumerate() {
            item.home.into_iter().for_each(|home| natives.entry(home).or_default().push(at));
        }
        for offering in 0..self.solution.offerings.len() {
            let vacant = self.solution.vacant_bin(offering).map(|bin| self.solution.host_of(bin));
            vacant.into_iter().for_each(|host| _ = natives.entry(host).or_default());
        }
        let is_loose =
            |&host: &usize| self.solution.hosts[host].fixed == 0 && self.solution.cost_of(host) > 0;
        let mut hosts = Vec::from_iter(natives.keys().copied().filter(is_loose));
        hosts.sort_unstable();
        let (mut best, mut failures) = ((self.solution.mark(), self.steps.len()), 0);
        while self.solution.totals.cost > ambition.goal
            && failures < tuning::TRADES_PER_HOST * hosts.len()
            && !self.budget.is_spent()
        {
            let (mark, steps, before) = (self.solution.mark(), self.steps.len(), self.solution.totals.cost);
            failures += 1;
            let Some((_, back)) =
                self.draw_hosts(&hosts, |search, host| search.solution.hosts[host].items.is_empty())
            else {
                continue;
            };
            self.budget.spend(2000 * natives[&back].len());
            let is_back = match &natives[&back][..] {
                [] => self.drain_into(back, &hosts, ambition),
                own => own.iter().all(|&item| self.solution.try_move(item, back).is_ok()),
            };
            for _ in (0..tuning::DRAINS_PER_TRADE).filter(|_| is_back) {
                let is_other = |search: &Self, host: usize| {
                    host != back && !search.solution.hosts[host].items.is_empty()
                };
                if let Some((host, _)) =
                    self.draw_hosts(&hosts, is_other).filter(|_| self.solution.totals.cost >= before)
                {
                    self.empty(host, ambition);
                }
            }
            if !is_back || self.solution.totals.cost > before {
                self.solution.rewind(mark);
                self.steps.truncate(steps);
            } else if self.solution.totals.cost < before {
                (best, failures) = ((self.solution.mark(), self.steps.len()), 0);
            }
        }
        self.solution.rewind(best.0);
        self.steps.truncate(best.1);
    }

    /// Brings a host into use that was empty from the start, by draining one of `hosts`. Tells whether it could.
    fn drain_into(&mut self, to: usize, hosts: &[usize], ambition: Ambition) -> bool {
        let Some((from, _)) =
            self.draw_hosts(hosts, |search, host| !search.solution.hosts[host].items.is_empty())
        else {
            return false;
        };
        let Some(item) =
            self.movable_on(from).into_iter().find(|&item| self.solution.try_move(item, to).is_ok())
        else {
            return false;
        };
        self.steps.push(Step { item, from, to });
        self.solution.hosts[from].items.is_empty() || self.empty(from, ambition)
    }

    /// Draws two of the `hosts` that qualify. The one that offers less for its cost comes first.
    fn draw_hosts(
        &mut self,
        hosts: &[usize],
        qualifies: impl Fn(&Self, usize) -> bool,
    ) -> Option<(usize, usize)> {
        let draws: [usize; tuning::DRAWS_PER_TRADE] =
            std::array::from_fn(|_| hosts[self.rng.usize(..hosts.len())]);
        self.budget.spend(20 * draws.len());
        let mut drawn = draws.into_iter().filter(|&host| qualifies(self, host));
        let first = drawn.next()?;
        let second = drawn.next().unwrap_or(first);
        let value = |host: usize| {
            let offering = &self.solution.offerings[self.solution.hosts[host].offering];
            self.scarcity.bulk(&offering.usable) / offering.cost as f32
        };
        Some(if value(first) <= value(second) { (first, second) } else { (second, first) })
    }

    /// Replaces the steps. Rules across hosts can leave no such order, and a host that is in the way then stays.
    pub fn order_as_drains(&mut self) {
        let mut seen = hashbrown::HashSet::new();
        let left = self.steps.iter().map(|step| step.from);
        let hosts = Vec::from_iter(
            left.filter(|&host| self.solution.hosts[host].items.is_empty() && seen.insert(host)),
        );
        let ends = Vec::from_iter(self.solution.items.iter().map(|item| item.host));
        self.solution.rewind(Solution::START);
        self.steps.clear();
        let drain = |&host: &usize| Drain {
            host,
            targets: self.movable_on(host).into_iter().map(|item| (item, ends[item])).collect(),
        };
        let mut drains = Vec::from_iter(hosts.iter().map(drain));
        hosts.iter().for_each(|&host| self.solution.set_closed(self.solution.hosts[host].bin, true));
        while !drains.is_empty() {
            let waiting = drains.len();
            drains.retain(|drain| !self.try_drain(drain, |_, _| None));
            if drains.len() == waiting {
                // All wait for each other, as when two replicas trade zones. So one takes any room that it finds.
                let first = drains.remove(0);
                if !self.try_drain(&first, |search, item| search.best_fit(item, Fit::Tight)) {
                    self.solution.set_closed(self.solution.hosts[first.host].bin, false);
                }
            }
        }
    }

    /// Moves all items of a drain or none, and tells which. One that its target refuses goes `elsewhere`.
    fn try_drain(&mut self, drain: &Drain, elsewhere: impl Fn(&mut Self, usize) -> Option<usize>) -> bool {
        let (mark, steps) = (self.solution.mark(), self.steps.len());
        for &(item, target) in &drain.targets {
            let as_planned = target.filter(|&to| self.solution.try_move(item, to).is_ok());
            let found = as_planned.or_else(|| {
                self.solution.shift(item, None);
                elsewhere(self, item).inspect(|&to| self.solution.shift(item, Some(to)))
            });
            let Some(to) = found else {
                self.solution.rewind(mark);
                self.steps.truncate(steps);
                return false;
            };
            self.steps.push(Step { item, from: drain.host, to });
        }
        true
    }
}
