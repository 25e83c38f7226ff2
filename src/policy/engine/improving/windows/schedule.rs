//! From a plan's moves, which fit all at once, to an order in which each fits at its turn.
//!
//! A move waits until its bin has room. When all that are left wait, they wait in a circle. It is
//! broken by a *detour*: an item of the circle is parked, in any bin with room for it, and only
//! failing that in a spare one. That always ends, since each round of parking lets one item arrive
//! for good.
//!
//! ```text
//! bins of 10      1: a5 b4     2: c6 d3     3: e2       the plan swaps a and c
//! a parks in 3    1: b4        2: c6 d3     3: e2 a5
//! c to 1, a to 2  1: b4 c6     2: d3 a5     3: e2
//! ```
//!
//! The room that a move leaves is used at once. So a chain of moves is finished before the next
//! begins, and a schedule that is cut short has still done some good.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::SOUND;
use crate::packing::{Amount, BinId, ItemId, Kinds, Move, Packing};
use crate::policy::engine::state::{Index, Rooms};

/// How many of the emptiest bins outside the plan are offered for parking.
const PARKING_BINS: usize = 32;

/// A schedule that needs more spare bins than this is tried again from another start, since which
/// circle is broken first makes much of the difference.
pub const SPARES_MAX: i64 = 2;
const TRIES_MAX: usize = 8;
/// Beyond this many, another start hardly helps, and the plan is too long to be put in order again and again.
const HOPELESS_SPARES: i64 = 32;
/// With more items parked than this, they go on before another circle is broken.
const PARKED_MAX: usize = 16;
/// The one that goes on is chosen among the last so many, or a long plan would take quadratic time.
const PARKED_WEIGHED: usize = 64;

/// An item that is to move. It and the bins are known by their places in the schedule's lists.
struct PendingMove {
    item: ItemId,
    amount: Amount,
    at: usize,
    to: usize,
    /// Its place among the departures of `at`.
    queued: usize,
    was_parked: bool,
}

struct PlannedBin {
    bin: BinId,
    room: Amount,
    /// The moves that have yet to end here, smallest first.
    arrivals: SmallVec<[usize; 4]>,
    /// The moves that are here and must go on.
    departures: SmallVec<[usize; 4]>,
    /// The last search for a circle that came by.
    visit: usize,
}

/// The bins by their room. Here they are numbered by their places in the schedule.
struct Parking {
    /// Those that await nothing. What parks there is in nobody's way.
    quiet: Rooms,
    busy: Rooms,
}

/// A move, and how far the plan has come after it.
pub struct Step {
    pub step: Move,
    /// Below zero while spare bins are in use.
    pub bins_saved: i64,
    /// The growth of the sum of all squared loads, in bins. It rises as room is gathered in few
    /// bins, and so shows progress before any is empty.
    pub gathered: f64,
}

pub struct Schedule<'a> {
    kinds: &'a Kinds,
    /// Items from this id on are not placed yet in truth, so their detours cost nothing.
    first_new: ItemId,
    moves: Vec<PendingMove>,
    bins: Vec<PlannedBin>,
    spares: Box<dyn Iterator<Item = BinId> + 'a>,
    /// Where items can park. Most schedules have no circle, and do without.
    parking: Option<Parking>,
    /// Moves that were parked, newest last. Some have arrived since.
    parked: Vec<usize>,
    steps: Vec<Step>,
}

impl<'a> Schedule<'a> {
    /// Puts `moves` into order, with any detours.
    pub fn of(mut moves: Vec<Move>, index: &'a Index, packing: &'a Packing, first_new: ItemId) -> Vec<Step> {
        let spares = |steps: &[Step]| steps.iter().map(|step| -step.bins_saved).max().unwrap_or(0);
        let mut best = Self::in_this_order(&moves, index, packing, first_new);
        for _ in 1..TRIES_MAX {
            if !(SPARES_MAX + 1..=HOPELESS_SPARES).contains(&spares(&best)) {
                break;
            }
            let shift = moves.len().div_ceil(TRIES_MAX);
            moves.rotate_left(shift);
            best =
                std::cmp::min_by_key(best, Self::in_this_order(&moves, index, packing, first_new), |steps| {
                    spares(steps)
                });
        }
        best
    }

    fn in_this_order(moves: &[Move], index: &'a Index, packing: &'a Packing, first_new: ItemId) -> Vec<Step> {
        let (mut bins, mut places) = (Vec::new(), HashMap::new());
        let mut place_of = |bin: BinId| {
            *places.entry(bin).or_insert_with(|| {
                bins.push(PlannedBin::new(bin, packing.room(bin)));
                bins.len() - 1
            })
        };
        let pending = |&Move { item, from, to }: &Move| PendingMove {
            item,
            amount: packing.item(item).expect(SOUND).0,
            at: place_of(from),
            to: place_of(to),
            queued: 0,
            was_parked: false,
        };
        let mut moves: Vec<PendingMove> = moves.iter().map(pending).collect();
        let outside =
            index.rooms.emptiest(packing).filter(|bin| !places.contains_key(bin)).take(PARKING_BINS);
        bins.extend(outside.map(|bin| PlannedBin::new(bin, packing.room(bin))));
        for (number, pending) in moves.iter_mut().enumerate() {
            bins[pending.to].arrivals.push(number);
            pending.queued = bins[pending.at].departures.len();
            bins[pending.at].departures.push(number);
        }
        bins.iter_mut().for_each(|place| place.arrivals.sort_by_key(|&pending| moves[pending].amount.size));
        let spares = Box::new(index.unused.iter().filter(move |bin| !places.contains_key(bin)));
        let (kinds, parked, steps) = (packing.kinds(), Vec::new(), Vec::new());
        let mut schedule = Self { kinds, first_new, moves, bins, spares, parking: None, parked, steps };
        schedule.run();
        schedule.steps
    }

    fn run(&mut self) {
        (0..self.bins.len()).for_each(|place| self.admit(vec![place]));
        if self.moves.iter().all(PendingMove::has_arrived) {
            return;
        }
        let none = || Rooms::new(self.kinds, std::iter::empty());
        self.parking = Some(Parking { quiet: none(), busy: none() });
        (0..self.bins.len()).for_each(|place| self.update_parking(place, Rooms::insert));
        let mut visit = 0;
        for waiting in 0..self.moves.len() {
            while !self.moves[waiting].has_arrived() {
                visit += 1;
                let newest = self.newest_parked();
                // Spare bins are given back before any more circles are opened.
                let crowded = self.parked.len() > PARKED_MAX
                    || self.steps.last().is_some_and(|last| last.bins_saved < 0);
                let newest = self.parked[newest..].iter().copied().filter(|_| crowded);
                let blocked = match newest.min_by_key(|&pending| self.growth_of_parked(pending)) {
                    Some(parked) => parked,
                    None => self.in_circle(self.parked.last().copied().unwrap_or(waiting), visit),
                };
                self.force(blocked);
            }
        }
    }

    /// Where the newest moves begin that are still parked. Those among them that have arrived are forgotten.
    fn newest_parked(&mut self) -> usize {
        loop {
            let start = self.parked.len().saturating_sub(PARKED_WEIGHED);
            let arrived = self.parked.extract_if(start.., |&mut pending| self.moves[pending].has_arrived());
            if arrived.count() == 0 {
                return start;
            }
        }
    }

    /// Lets all that fits arrive at `bins`, and at those that gain room by it.
    fn admit(&mut self, mut bins: Vec<usize>) {
        while let Some(&place) = bins.last() {
            let PlannedBin { room, arrivals, .. } = &self.bins[place];
            let small = &arrivals
                [..arrivals.partition_point(|&pending| self.moves[pending].amount.size <= room.size)];
            match small.iter().rfind(|&&pending| self.moves[pending].amount.fits(room)) {
                Some(&pending) => bins.push(self.shift(pending, place)),
                None => drop(bins.pop()),
            }
        }
    }

    /// Follows who waits for whom from `pending`, to one that waits for itself in the end.
    fn in_circle(&mut self, mut pending: usize, visit: usize) -> usize {
        while std::mem::replace(&mut self.bins[self.moves[pending].to].visit, visit) != visit {
            pending = self.blocker(pending);
        }
        pending
    }

    /// What had best leave so that `pending` can arrive: the smallest item that is enough, else the largest.
    fn blocker(&self, pending: usize) -> usize {
        let PlannedBin { room, departures, .. } = &self.bins[self.moves[pending].to];
        let arriving = &self.moves[pending].amount;
        let lacking = arriving.size.saturating_sub(room.size);
        let cost = |&other: &usize| {
            let PendingMove { item, amount, .. } = &self.moves[other];
            (!arriving.fits_with(room, amount), *item < self.first_new, amount.size.abs_diff(lacking))
        };
        departures.iter().copied().min_by_key(cost).expect("the plan fits, so something is to leave")
    }

    /// About how much more is parked once `pending`, which is parked itself, has been forced to arrive.
    fn growth_of_parked(&self, pending: usize) -> i64 {
        let PendingMove { amount: Amount { size, .. }, to, .. } = self.moves[pending];
        let evicted =
            self.moves[self.blocker(pending)].amount.size.max(size.saturating_sub(self.bins[to].room.size));
        evicted as i64 - size as i64
    }

    /// Parks what is in the way of `pending`, and lets it arrive.
    fn force(&mut self, pending: usize) {
        let target = self.moves[pending].to;
        while !self.moves[pending].amount.fits(&self.bins[target].room) {
            let blocker = self.blocker(pending);
            let place = self.place_to_park(blocker);
            self.shift(blocker, place);
            if !std::mem::replace(&mut self.moves[blocker].was_parked, true) {
                self.parked.push(blocker);
            }
        }
        let left = self.shift(pending, target);
        self.admit(vec![target, left]);
    }

    /// The tightest bin that is in use, where it is in nobody's way if that can be. Else an empty one.
    fn place_to_park(&mut self, pending: usize) -> usize {
        let at = self.moves[pending].at;
        self.update_parking(at, Rooms::remove);
        let Parking { quiet, busy } = self.parking.as_ref().expect("parking has begun");
        let [quiet, busy] = [quiet, busy]
            .map(|rooms| rooms.tightest_in_size(&self.moves[pending].amount).map(|place| place.0 as usize));
        self.update_parking(at, Rooms::insert);
        let is_in_use = |&place: &usize| self.bins[place].room.size < self.kinds.largest().size;
        let has_saved = self.steps.last().is_some_and(|last| last.bins_saved > 0);
        let found = quiet.filter(|place| is_in_use(place) || has_saved).or(busy.filter(is_in_use)).or(quiet);
        found.unwrap_or_else(|| {
            self.bins.push(PlannedBin::new(
                self.spares.next().expect("the ids never end"),
                self.kinds.largest().clone(),
            ));
            self.bins.len() - 1
        })
    }

    /// Offers a bin for parking as it is now, or takes that offer back.
    fn update_parking(&mut self, place: usize, update: fn(&mut Rooms, &Amount, BinId)) {
        if let Some(Parking { quiet, busy }) = &mut self.parking {
            let PlannedBin { room, arrivals, .. } = &self.bins[place];
            update(if arrivals.is_empty() { quiet } else { busy }, room, BinId(place as u64));
        }
    }

    /// Makes one move, and gives the bin that it leaves.
    fn shift(&mut self, pending: usize, to: usize) -> usize {
        let PendingMove { item, amount: Amount { size, .. }, at: from, to: goal, queued, .. } =
            self.moves[pending];
        let capacity = self.kinds.largest().size;
        [from, to].into_iter().for_each(|place| self.update_parking(place, Rooms::remove));
        let (saved, gathered) = self.steps.last().map_or((0, 0.0), |last| (last.bins_saved, last.gathered));
        let (room_to, room_from) = (self.bins[to].room.size, self.bins[from].room.size + size);
        let share = |units: u64| units as f64 / capacity as f64;
        self.steps.push(Step {
            step: Move { item, from: self.bins[from].bin, to: self.bins[to].bin },
            bins_saved: saved + i64::from(room_from == capacity) - i64::from(room_to == capacity),
            gathered: gathered + 2.0 * share(size) * (share(room_from) - share(room_to)),
        });
        self.bins[from].room += &self.moves[pending].amount;
        self.bins[to].room -= &self.moves[pending].amount;
        self.moves[pending].at = to;
        self.bins[from].departures.swap_remove(queued);
        if let Some(&other) = self.bins[from].departures.get(queued) {
            self.moves[other].queued = queued;
        }
        let PlannedBin { arrivals, departures, .. } = &mut self.bins[to];
        if to == goal {
            arrivals.remove(
                arrivals.partition_point(|&other| (self.moves[other].amount.size, other) < (size, pending)),
            );
        } else {
            self.moves[pending].queued = departures.len();
            departures.push(pending);
        }
        [from, to].into_iter().for_each(|place| self.update_parking(place, Rooms::insert));
        from
    }
}

impl PendingMove {
    fn has_arrived(&self) -> bool {
        self.at == self.to
    }
}

impl PlannedBin {
    fn new(bin: BinId, room: Amount) -> Self {
        Self { bin, room, arrivals: SmallVec::new(), departures: SmallVec::new(), visit: 0 }
    }
}
