//! An order in which each move fits at its turn.
//!
//! A move waits until its bin admits it. When all that are left wait, they wait in a circle. It is broken by a
//! *detour*: an item of the circle is parked, in any bin with room for it, and only failing that in a spare one. Where
//! there are always spare bins that always ends, since each round of parking lets one item arrive for good.
//!
//! ```text
//! bins of 10      1: a5 b4     2: c6 d3     3: e2       the plan swaps a and c
//! a parks in 3    1: b4        2: c6 d3     3: e2 a5
//! c to 1, a to 2  1: b4 c6     2: d3 a5     3: e2
//! ```
//!
//! The room that a move leaves is used at once. So a chain of moves is finished before the next begins, and a
//! sequence that is cut short has still done some good.

use smallvec::SmallVec;

use crate::policy::engine::tuning;

/// An item that is to move. It and the bins are known by their places in the lists of a [`Queue`].
pub struct PendingMove {
    /// One figure for all its dimensions.
    pub size: u64,
    pub at: usize,
    pub to: usize,
    /// Its place among the departures of `at`.
    queued: usize,
    pub detours: u32,
}

impl PendingMove {
    pub fn new(size: u64, at: usize, to: usize) -> Self {
        Self { size, at, to, queued: 0, detours: 0 }
    }

    pub fn has_arrived(&self) -> bool {
        self.at == self.to
    }
}

#[derive(Clone, Default)]
pub struct Stop {
    /// The moves that have yet to end here, smallest first.
    pub arrivals: SmallVec<[usize; 4]>,
    /// The moves that are here and must go on.
    pub departures: SmallVec<[usize; 4]>,
    /// The last search for a circle that came by.
    visit: usize,
}

/// Who waits where.
pub struct Queue {
    pub moves: Vec<PendingMove>,
    pub stops: Vec<Stop>,
}

/// The bins among which the moves are made. It keeps the record of those.
pub trait Bins {
    /// Whether the moves are listed as they gain, so that a user can stop early. Otherwise one bin is filled after another.
    const KEEPS_THE_LISTED_ORDER: bool;

    /// No item of a larger size fits `bin`.
    fn room(&self, bin: usize) -> u64;

    /// Whether the move `pending` could end now.
    fn admits(&mut self, queue: &Queue, pending: usize) -> bool;

    /// The move that had best be made first, so that `pending` can arrive.
    fn blocker(&mut self, queue: &Queue, pending: usize) -> Option<usize>;

    /// Another bin that takes `pending` now. It may be a new one, at the next place.
    fn place_to_park(&mut self, queue: &Queue, pending: usize) -> Option<usize>;

    /// Makes a move, which `queue` has yet to take note of.
    fn shift(&mut self, queue: &Queue, pending: usize, to: usize);

    /// Whether more bins are in use than at the start.
    fn uses_spares(&self) -> bool;
}

/// Makes all `moves` among the first `stops` of `bins`. None if there is no order.
pub fn make_in_order(bins: &mut impl Bins, mut moves: Vec<PendingMove>, stops: usize) -> Option<()> {
    let mut stops = vec![Stop::default(); stops];
    for (number, pending) in moves.iter_mut().enumerate() {
        stops[pending.to].arrivals.push(number);
        pending.queued = stops[pending.at].departures.len();
        stops[pending.at].departures.push(number);
    }
    for stop in &mut stops {
        stop.arrivals.sort_by_key(|&pending| moves[pending].size);
    }
    Sequencer { bins, queue: Queue { moves, stops }, parked: Vec::new(), visits: 0 }.run()
}

struct Sequencer<'a, B> {
    bins: &'a mut B,
    queue: Queue,
    /// Moves that were parked, newest last. Some have arrived since.
    parked: Vec<usize>,
    visits: usize,
}

impl<B: Bins> Sequencer<'_, B> {
    fn run(&mut self) -> Option<()> {
        for pending in (0..self.queue.moves.len()).filter(|_| B::KEEPS_THE_LISTED_ORDER) {
            if !self.queue.moves[pending].has_arrived() && self.bins.admits(&self.queue, pending) {
                let left = self.shift(pending, self.queue.moves[pending].to);
                self.admit(vec![left], pending);
            }
        }
        for stop in 0..self.queue.stops.len() {
            self.admit(vec![stop], usize::MAX);
        }
        for waiting in 0..self.queue.moves.len() {
            while !self.queue.moves[waiting].has_arrived() {
                let blocked = self.next_to_force(waiting)?;
                self.force(blocked)?;
            }
        }
        Some(())
    }

    /// Lets all that fits arrive at `stops`, and at those that gain room by it. It looks only at the moves that are
    /// listed before `end`.
    fn admit(&mut self, mut stops: Vec<usize>, end: usize) {
        while let Some(&stop) = stops.last() {
            let Queue { moves, stops: all } = &self.queue;
            let room = self.bins.room(stop);
            let arrivals = &all[stop].arrivals;
            let small_enough = &arrivals[..arrivals.partition_point(|&pending| moves[pending].size <= room)];
            match small_enough
                .iter()
                .rfind(|&&pending| pending < end && self.bins.admits(&self.queue, pending))
            {
                Some(&pending) => stops.push(self.shift(pending, stop)),
                None => _ = stops.pop(),
            }
        }
    }

    /// While spare bins are in use or many items are parked, one of those goes on. Otherwise a new circle is broken.
    fn next_to_force(&mut self, waiting: usize) -> Option<usize> {
        let newest = self.newest_parked();
        let is_crowded = self.parked.len() > 2 * tuning::SHORTLIST || self.bins.uses_spares();
        if is_crowded && newest < self.parked.len() {
            let best = (newest..self.parked.len()).min_by_key(|&at| self.growth_of_parked(self.parked[at]));
            return best.map(|at| self.parked[at]);
        }
        self.in_circle(self.parked.last().copied().unwrap_or(waiting))
    }

    /// Where the newest moves begin that are still parked. Those among them that have arrived are forgotten. To look
    /// at all would take a long plan quadratic time.
    fn newest_parked(&mut self) -> usize {
        loop {
            let start = self.parked.len().saturating_sub(tuning::SAMPLE / 2);
            let arrived =
                self.parked.extract_if(start.., |&mut pending| self.queue.moves[pending].has_arrived());
            if arrived.count() == 0 {
                return start;
            }
        }
    }

    /// About how much more is parked once `pending`, which is parked itself, has been forced to arrive.
    fn growth_of_parked(&mut self, pending: usize) -> i64 {
        let PendingMove { size, to, .. } = self.queue.moves[pending];
        let blocker = self.bins.blocker(&self.queue, pending);
        let evicted = blocker.map_or(0, |blocker| self.queue.moves[blocker].size);
        evicted.max(size.saturating_sub(self.bins.room(to))) as i64 - size as i64
    }

    /// Follows who waits for whom from `pending`, to one that waits for itself in the end. Under a rule across hosts
    /// it may come to one that need not wait any more.
    fn in_circle(&mut self, mut pending: usize) -> Option<usize> {
        self.visits += 1;
        loop {
            let stop = &mut self.queue.stops[self.queue.moves[pending].to];
            let has_come_round = std::mem::replace(&mut stop.visit, self.visits) == self.visits;
            if has_come_round || self.bins.admits(&self.queue, pending) {
                return Some(pending);
            }
            pending = self.bins.blocker(&self.queue, pending)?;
        }
    }

    /// Parks what is in the way of `pending`, and lets it arrive.
    fn force(&mut self, pending: usize) -> Option<()> {
        let target = self.queue.moves[pending].to;
        while !self.bins.admits(&self.queue, pending) {
            let blocker = self.bins.blocker(&self.queue, pending)?;
            if self.bins.admits(&self.queue, blocker) {
                self.shift(blocker, self.queue.moves[blocker].to);
                continue;
            }
            let stop = self.bins.place_to_park(&self.queue, blocker)?;
            if stop >= self.queue.stops.len() {
                self.queue.stops.resize(stop + 1, Stop::default());
            }
            self.shift(blocker, stop);
            self.queue.moves[blocker].detours += 1;
            if self.queue.moves[blocker].detours == 1 {
                self.parked.push(blocker);
            }
        }
        let left = self.shift(pending, target);
        self.admit(vec![target, left], usize::MAX);
        Some(())
    }

    /// Makes one move, and gives the stop that it leaves.
    fn shift(&mut self, pending: usize, to: usize) -> usize {
        self.bins.shift(&self.queue, pending, to);
        let Queue { moves, stops } = &mut self.queue;
        let PendingMove { size, at: from, to: end, queued, .. } = moves[pending];
        moves[pending].at = to;
        stops[from].departures.swap_remove(queued);
        if let Some(&other) = stops[from].departures.get(queued) {
            moves[other].queued = queued;
        }
        let Stop { arrivals, departures, .. } = &mut stops[to];
        if to == end {
            arrivals.remove(arrivals.partition_point(|&other| (moves[other].size, other) < (size, pending)));
        } else {
            moves[pending].queued = departures.len();
            departures.push(pending);
        }
        from
    }
}
