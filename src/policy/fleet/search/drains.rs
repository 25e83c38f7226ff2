//! From the end of a search to drains: one host after another, each item once, and never to a host that is given up.

use super::{Fit, Search, Step};
use crate::policy::fleet::board::Board;

/// A host to give up, with each of its items and where the search has left that.
struct Drain {
    host: usize,
    targets: Vec<(usize, Option<usize>)>,
}

impl Search<'_> {
    /// Replaces the steps. Rules across hosts can leave no such order, and a host that is in the way then stays.
    pub fn order_as_drains(&mut self) {
        let mut seen = hashbrown::HashSet::new();
        let left = self.steps.iter().map(|step| step.from);
        let hosts =
            Vec::from_iter(left.filter(|&host| self.board.hosts[host].items.is_empty() && seen.insert(host)));
        let ends = Vec::from_iter(self.board.items.iter().map(|item| item.host));
        self.board.rewind(Board::START);
        self.steps.clear();
        let drain = |&host: &usize| Drain {
            host,
            targets: self.movable_on(host).into_iter().map(|item| (item, ends[item])).collect(),
        };
        let mut drains = Vec::from_iter(hosts.iter().map(drain));
        hosts.iter().for_each(|&host| self.board.set_closed(self.board.hosts[host].bin, true));
        while !drains.is_empty() {
            let waiting = drains.len();
            drains.retain(|drain| !self.try_drain(drain, |_, _| None));
            if drains.len() == waiting {
                // All wait for each other, as when two replicas trade zones. So one takes any room that it finds.
                let first = drains.remove(0);
                if !self.try_drain(&first, |search, item| search.best_fit(item, Fit::Tight)) {
                    self.board.set_closed(self.board.hosts[first.host].bin, false);
                }
            }
        }
    }

    /// Moves all items of a drain or none, and tells which. One that its target refuses goes `elsewhere`.
    fn try_drain(&mut self, drain: &Drain, elsewhere: impl Fn(&mut Self, usize) -> Option<usize>) -> bool {
        let (mark, steps) = (self.board.mark(), self.steps.len());
        for &(item, target) in &drain.targets {
            let as_planned = target.filter(|&to| self.board.try_move(item, to).is_ok());
            let found = as_planned.or_else(|| {
                self.board.shift(item, None);
                elsewhere(self, item).inspect(|&to| self.board.shift(item, Some(to)))
            });
            let Some(to) = found else {
                self.board.rewind(mark);
                self.steps.truncate(steps);
                return false;
            };
            self.steps.push(Step { item, from: drain.host, to });
        }
        true
    }
}
