//! Consolidation whose only moves are drains: one host after another, each item once, and never to a host that is
//! given up.

use hashbrown::{HashMap, HashSet};

use super::{emptying::empty, limits::Limits};
use crate::policy::engine::{
    goals::{Cheapest, Goal},
    search::{Search, Step},
    state::Solution,
    tuning,
};

/// Takes back one drain and tries others in its place, since the first choice of hosts is seldom the best.
/// Trades that save nothing lead on, and are undone if no saving follows. It does not count moves.
pub fn trade_drains(search: &mut Search, limits: Limits) {
    let trader = Trader::new(search.solution, limits);
    // By then most pairs of hosts were tried.
    let limits = Limits { patience: tuning::THOROUGHNESS * 2 * trader.hosts.len(), ..limits };
    let mut best = search.checkpoint();
    let mut failures = 0;
    while limits.go_on(search, failures) {
        let start = search.checkpoint();
        let cost_before = search.solution.totals.cost;
        failures += 1;
        if trader.trade(search).is_none() || search.solution.totals.cost > cost_before {
            search.go_back(start);
        } else if search.solution.totals.cost < cost_before {
            best = search.checkpoint();
            failures = 0;
        }
    }
    search.go_back(best);
}

struct Trader {
    /// The hosts that may be drained or brought back,
    hosts: Vec<usize>,
    /// and the items whose home each is.
    natives: HashMap<usize, Vec<usize>>,
    limits: Limits,
}

impl Trader {
    fn new(solution: &mut Solution, limits: Limits) -> Self {
        let mut natives: HashMap<usize, Vec<usize>> = HashMap::new();
        for item in solution.all_items() {
            if let Some(home) = solution.items[item].home {
                natives.entry(home).or_default().push(item);
            }
        }
        for offering in 0..solution.offerings.len() {
            if let Some(host) = solution.vacant_among(&[offering]) {
                natives.entry(host).or_default();
            }
        }
        let is_loose = |&host: &usize| solution.hosts[host].fixed == 0 && solution.cost_of(host) > 0;
        let mut hosts = Vec::from_iter(natives.keys().copied().filter(is_loose));
        hosts.sort_unstable();
        Self { hosts, natives, limits }
    }

    /// Brings an empty host into use, and drains others until that is paid for. None if it could not begin.
    fn trade(&self, search: &mut Search) -> Option<()> {
        let cost_before = search.solution.totals.cost;
        let [_, back] = self.draw(search, |solution, host| solution.hosts[host].items.is_empty())?;
        search.budget.spend(2000 * self.natives[&back].len());
        if self.natives[&back].is_empty() {
            self.drain_into(search, back)?;
        }
        for &item in &self.natives[&back] {
            search.solution.try_move(item, back).ok()?;
        }
        for _ in 0..tuning::TRIES {
            let drawn =
                self.draw(search, |solution, host| host != back && !solution.hosts[host].items.is_empty());
            if let Some([host, _]) = drawn.filter(|_| search.solution.totals.cost >= cost_before) {
                empty(search, host, self.limits);
            }
        }
        Some(())
    }

    /// Brings a host into use that was empty from the start, by draining another.
    fn drain_into(&self, search: &mut Search, to: usize) -> Option<()> {
        let [from, _] = self.draw(search, |solution, host| !solution.hosts[host].items.is_empty())?;
        let item =
            search.movable_on(from).into_iter().find(|&item| search.solution.try_move(item, to).is_ok())?;
        search.steps.push(Step { item, from, to });
        (search.solution.hosts[from].items.is_empty() || empty(search, from, self.limits)).then_some(())
    }

    /// Two of the hosts that qualify. The one that offers less for its cost comes first.
    fn draw(&self, search: &mut Search, qualifies: impl Fn(&Solution, usize) -> bool) -> Option<[usize; 2]> {
        let draws: [usize; tuning::THOROUGHNESS] =
            std::array::from_fn(|_| self.hosts[search.rng.usize(..self.hosts.len())]);
        search.budget.spend(20 * draws.len());
        let mut drawn = draws.into_iter().filter(|&host| qualifies(search.solution, host));
        let first = drawn.next()?;
        let second = drawn.next().unwrap_or(first);
        let value = |host: usize| {
            let offering = search.solution.offering_of(host);
            search.scarcity.weighted_size(&offering.usable) / offering.cost as f32
        };
        Some(if value(first) <= value(second) { [first, second] } else { [second, first] })
    }
}

/// A host to give up, with each of its items and where the search has left that.
struct Drain {
    host: usize,
    targets: Vec<(usize, Option<usize>)>,
}

/// Replaces the steps by whole drains. Rules across hosts can leave no such order, and a host that is in the way then
/// stays.
pub fn order_as_drains(search: &mut Search) {
    let mut seen = HashSet::new();
    let left = search.steps.iter().map(|step| step.from);
    let hosts = Vec::from_iter(
        left.filter(|&host| search.solution.hosts[host].items.is_empty() && seen.insert(host)),
    );
    let ends = Vec::from_iter(search.solution.items.iter().map(|item| item.host));
    search.solution.rewind(Solution::START);
    search.steps.clear();
    let mut drains = Vec::new();
    for host in hosts {
        let targets = search.movable_on(host).into_iter().map(|item| (item, ends[item])).collect();
        drains.push(Drain { host, targets });
        search.solution.set_closed(search.solution.hosts[host].bin, true);
    }
    while !drains.is_empty() {
        let waiting = drains.len();
        drains.retain(|drain| !try_drain(search, drain, |_, _| None));
        if drains.len() == waiting {
            // All wait for each other, as when two replicas trade zones. So one takes any room that it finds.
            let first = drains.remove(0);
            if !try_drain(search, &first, Cheapest::best_at_hand) {
                search.solution.set_closed(search.solution.hosts[first.host].bin, false);
            }
        }
    }
}

/// Moves all items of a drain or none, and tells which. One that its target refuses goes `elsewhere`.
fn try_drain(search: &mut Search, drain: &Drain, elsewhere: fn(&mut Search, usize) -> Option<usize>) -> bool {
    let start = search.checkpoint();
    for &(item, target) in &drain.targets {
        search.solution.shift(item, None);
        let as_planned = target.filter(|&to| search.solution.admit(to, item).is_ok());
        let Some(to) = as_planned.or_else(|| elsewhere(search, item)) else {
            search.go_back(start);
            return false;
        };
        search.solution.shift(item, Some(to));
        search.steps.push(Step { item, from: drain.host, to });
    }
    true
}
