//! The order of a trial on the working solution. Any constraint may be in the way there, and the hosts may run out.

use hashbrown::HashMap;

use super::order::{Bins, PendingMove, Queue, make_in_order};
use crate::policy::engine::{
    goals::{Even, Goal, buying},
    search::{Candidate, Search, Step},
};

/// An item that is parked a third time is going round in a circle that no detour breaks.
const DETOURS_MAX: u32 = 2;
/// The size of a usual host, as a queue counts it.
const UNITS_PER_HOST: f32 = (1u64 << 32) as f32;

/// Makes `moves` on the solution, which is at their start. Gives them in order, with any detours.
pub fn on_hosts(search: &mut Search, moves: &[Step]) -> Option<Vec<Step>> {
    let mut hosts = Hosts {
        hosts_at_the_start: search.solution.totals.hosts,
        search,
        items: moves.iter().map(|step| step.item).collect(),
        hosts: Vec::new(),
        stops: HashMap::new(),
        numbers: moves.iter().map(|step| step.item).zip(0..).collect(),
        steps: Vec::new(),
    };
    let pending = |step: &Step| {
        let size = (hosts.search.weighted_size(step.item) * UNITS_PER_HOST) as u64;
        PendingMove::new(size, hosts.stop_of(step.from), hosts.stop_of(step.to))
    };
    let pending = Vec::from_iter(moves.iter().map(pending));
    let stops = hosts.hosts.len();
    make_in_order(&mut hosts, pending, stops)?;
    Some(hosts.steps)
}

struct Hosts<'s, 'a> {
    search: &'s mut Search<'a>,
    /// The item of each move, and the host of each stop.
    items: Vec<usize>,
    hosts: Vec<usize>,
    /// The reverse of those.
    numbers: HashMap<usize, usize>,
    stops: HashMap<usize, usize>,
    hosts_at_the_start: u64,
    steps: Vec<Step>,
}

impl Hosts<'_, '_> {
    fn stop_of(&mut self, host: usize) -> usize {
        *self.stops.entry(host).or_insert_with(|| {
            self.hosts.push(host);
            self.hosts.len() - 1
        })
    }
}

impl Bins for Hosts<'_, '_> {
    const KEEPS_THE_LISTED_ORDER: bool = true;

    fn room(&self, stop: usize) -> u64 {
        let room = self.search.solution.room_of(self.hosts[stop]);
        let weighted: f32 =
            room.zip(&self.search.scarcity.weights).map(|(room, weight)| room.max(0.0) * weight).sum();
        (weighted * UNITS_PER_HOST) as u64
    }

    fn admits(&mut self, queue: &Queue, pending: usize) -> bool {
        self.search.solution.admit_move(self.items[pending], self.hosts[queue.moves[pending].to]).is_ok()
    }

    /// The smallest rival that is enough, else the largest.
    fn blocker(&mut self, queue: &Queue, pending: usize) -> Option<usize> {
        let solution = &mut *self.search.solution;
        let item = self.items[pending];
        let host = self.hosts[queue.moves[pending].to];
        let obstacle = solution.admit_move(item, host).err()?;
        let rivals = solution.rivals(host, item, obstacle);
        self.search.budget.spend(60 * rivals.len());
        let rivals = rivals.iter().filter_map(|rival| self.numbers.get(rival).copied());
        let rank = |&other: &usize| {
            let size = queue.moves[other].size;
            let is_enough = solution.has_room_without(host, item, self.items[other]);
            (!is_enough, if is_enough { size } else { u64::MAX - size }, other)
        };
        rivals.filter(|&other| other != pending && !queue.moves[other].has_arrived()).min_by_key(rank)
    }

    /// The emptiest host in use, where it is in nobody's way if that can be. Else an empty one.
    fn place_to_park(&mut self, queue: &Queue, pending: usize) -> Option<usize> {
        if queue.moves[pending].detours == DETOURS_MAX {
            return None;
        }
        let item = self.items[pending];
        let search = &mut *self.search;
        let own = &search.solution.hosts[self.hosts[queue.moves[pending].at]];
        let own_bin = own.bin;
        let was_closed = own.is_closed;
        let mark = search.solution.mark();
        search.solution.set_closed(own_bin, true);
        search.solution.shift(item, None);
        let score = |search: &Search, host: usize, item: &Candidate| {
            let is_busy = self.stops.get(&host).is_some_and(|&stop| !queue.stops[stop].arrivals.is_empty());
            Even::score(search, host, item) + f32::from(is_busy)
        };
        let host = search.best_host(item, score).or_else(|| buying::best_vacant(search, item, u128::MAX));
        search.solution.rewind(mark);
        search.solution.set_closed(own_bin, was_closed);
        Some(self.stop_of(host?))
    }

    fn shift(&mut self, queue: &Queue, pending: usize, to: usize) {
        let step =
            Step { item: self.items[pending], from: self.hosts[queue.moves[pending].at], to: self.hosts[to] };
        self.search.solution.shift(step.item, Some(step.to));
        self.steps.push(step);
    }

    fn uses_spares(&self) -> bool {
        self.search.solution.totals.hosts > self.hosts_at_the_start
    }
}
