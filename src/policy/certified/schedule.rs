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

use super::{
    SOUND,
    index::{Index, Rooms},
};
use crate::packing::{Amount, BinId, ItemId, Kinds, Move, Packing};

/// How many of the emptiest bins outside the plan are offered for parking.
const HAVENS: usize = 32;

/// A schedule that needs more spare bins than this is tried again from another start, since which
/// circle is broken first makes much of the difference.
pub(super) const SPARES_MAX: i64 = 2;
const TRIES_MAX: usize = 8;
/// With more items parked than this, they go on before another circle is broken.
const PARKED_MAX: usize = 16;

/// An item that is to move. It and the bins are known by their places in the schedule's lists.
struct Trip {
    item: ItemId,
    amount: Amount,
    at: usize,
    to: usize,
    /// Its place among the departures of `at`.
    queued: usize,
}

struct Dock {
    bin: BinId,
    room: Amount,
    /// The trips that have yet to end here, smallest first.
    arrivals: SmallVec<[usize; 4]>,
    /// The trips that are here and must go on.
    departures: SmallVec<[usize; 4]>,
    /// The last search for a circle that came by.
    visit: usize,
}

/// The docks by their room. They are numbered by their places in the schedule.
struct Parking {
    /// Those that await nothing. What parks there is in nobody's way.
    quiet: Rooms,
    busy: Rooms,
}

/// A move, and how far the plan has come after it.
pub(super) struct Step {
    pub step: Move,
    /// Below zero while spare bins are in use.
    pub bins_saved: i64,
    /// The growth of the sum of all squared loads, in bins. It rises as room is gathered in few
    /// bins, and so shows progress before any is empty.
    pub gathered: f64,
}

pub(super) struct Schedule<'a> {
    kinds: &'a Kinds,
    /// Items from this id on are not placed yet in truth, so their detours cost nothing.
    first_fresh: ItemId,
    trips: Vec<Trip>,
    docks: Vec<Dock>,
    spares: Box<dyn Iterator<Item = BinId> + 'a>,
    /// Where items can park. Most schedules have no circle, and do without.
    parking: Option<Parking>,
    /// Trips that were parked, newest last. Some have arrived since.
    parked: Vec<usize>,
    steps: Vec<Step>,
}

impl<'a> Schedule<'a> {
    /// Puts `moves` into order, with any detours.
    pub fn of(
        mut moves: Vec<Move>,
        index: &'a Index,
        packing: &'a Packing,
        first_fresh: ItemId,
    ) -> Vec<Step> {
        let spares = |steps: &[Step]| steps.iter().map(|step| -step.bins_saved).max().unwrap_or(0);
        let mut best = Self::in_this_order(&moves, index, packing, first_fresh);
        for _ in 1..TRIES_MAX {
            if spares(&best) <= SPARES_MAX {
                break;
            }
            let shift = moves.len().div_ceil(TRIES_MAX);
            moves.rotate_left(shift);
            best = std::cmp::min_by_key(
                best,
                Self::in_this_order(&moves, index, packing, first_fresh),
                |steps| spares(steps),
            );
        }
        best
    }

    fn in_this_order(
        moves: &[Move],
        index: &'a Index,
        packing: &'a Packing,
        first_fresh: ItemId,
    ) -> Vec<Step> {
        let (mut docks, mut places) = (Vec::new(), HashMap::new());
        let mut place = |bin: BinId| {
            *places.entry(bin).or_insert_with(|| {
                docks.push(Dock::new(bin, packing.room(bin)));
                docks.len() - 1
            })
        };
        let trip = |&Move { item, from, to }: &Move| Trip {
            item,
            amount: packing.item(item).expect(SOUND).0,
            at: place(from),
            to: place(to),
            queued: 0,
        };
        let mut trips: Vec<Trip> = moves.iter().map(trip).collect();
        let havens = index.rooms.emptiest(packing).filter(|bin| !places.contains_key(bin)).take(HAVENS);
        docks.extend(havens.map(|bin| Dock::new(bin, packing.room(bin))));
        for (number, trip) in trips.iter_mut().enumerate() {
            docks[trip.to].arrivals.push(number);
            trip.queued = docks[trip.at].departures.len();
            docks[trip.at].departures.push(number);
        }
        docks.iter_mut().for_each(|dock| dock.arrivals.sort_by_key(|&trip| trips[trip].amount.size));
        let spares = Box::new(index.unused.iter().filter(move |bin| !places.contains_key(bin)));
        let (kinds, parked, steps) = (packing.kinds(), Vec::new(), Vec::new());
        let mut schedule = Self { kinds, first_fresh, trips, docks, spares, parking: None, parked, steps };
        schedule.run();
        schedule.steps
    }

    fn run(&mut self) {
        (0..self.docks.len()).for_each(|dock| self.admit(vec![dock]));
        if self.trips.iter().all(Trip::has_arrived) {
            return;
        }
        let none = || Rooms::new(self.kinds, std::iter::empty());
        self.parking = Some(Parking { quiet: none(), busy: none() });
        (0..self.docks.len()).for_each(|dock| self.update_parking(dock, Rooms::insert));
        let mut visit = 0;
        for waiting in 0..self.trips.len() {
            while !self.trips[waiting].has_arrived() {
                visit += 1;
                self.parked.retain(|&trip| !self.trips[trip].has_arrived());
                // Spare bins are given back before any more circles are opened.
                let crowded = self.parked.len() > PARKED_MAX
                    || self.steps.last().is_some_and(|last| last.bins_saved < 0);
                let blocked = match self
                    .parked
                    .iter()
                    .copied()
                    .filter(|_| crowded)
                    .min_by_key(|&trip| self.growth_of_parked(trip))
                {
                    Some(parked) => parked,
                    None => self.in_circle(self.parked.last().copied().unwrap_or(waiting), visit),
                };
                self.force(blocked);
            }
        }
    }

    /// Lets all that fits arrive at `docks`, and at those that gain room by it.
    fn admit(&mut self, mut docks: Vec<usize>) {
        while let Some(&dock) = docks.last() {
            let Dock { room, arrivals, .. } = &self.docks[dock];
            let small =
                &arrivals[..arrivals.partition_point(|&trip| self.trips[trip].amount.size <= room.size)];
            match small.iter().rfind(|&&trip| self.trips[trip].amount.fits(room)) {
                Some(&trip) => docks.push(self.shift(trip, dock)),
                None => drop(docks.pop()),
            }
        }
    }

    /// Follows who waits for whom from `trip`, to one that waits for itself in the end.
    fn in_circle(&mut self, mut trip: usize, visit: usize) -> usize {
        while std::mem::replace(&mut self.docks[self.trips[trip].to].visit, visit) != visit {
            trip = self.blocker(trip);
        }
        trip
    }

    /// What had best leave so that `trip` can arrive: the smallest item that is enough, else the largest.
    fn blocker(&self, trip: usize) -> usize {
        let Dock { room, departures, .. } = &self.docks[self.trips[trip].to];
        let arriving = &self.trips[trip].amount;
        let lacking = arriving.size.saturating_sub(room.size);
        let cost = |&other: &usize| {
            let Trip { item, amount, .. } = &self.trips[other];
            (!arriving.fits_with(room, amount), *item < self.first_fresh, amount.size.abs_diff(lacking))
        };
        departures.iter().copied().min_by_key(cost).expect("the plan fits, so something is to leave")
    }

    /// About how much more is parked once `trip`, which is parked itself, has been forced to arrive.
    fn growth_of_parked(&self, trip: usize) -> i64 {
        let Trip { amount: Amount { size, .. }, to, .. } = self.trips[trip];
        let evicted =
            self.trips[self.blocker(trip)].amount.size.max(size.saturating_sub(self.docks[to].room.size));
        evicted as i64 - size as i64
    }

    /// Parks what is in the way of `trip`, and lets it arrive.
    fn force(&mut self, trip: usize) {
        let target = self.trips[trip].to;
        while !self.trips[trip].amount.fits(&self.docks[target].room) {
            let blocker = self.blocker(trip);
            let place = self.place_to_park(blocker);
            self.shift(blocker, place);
            if !self.parked.contains(&blocker) {
                self.parked.push(blocker);
            }
        }
        let left = self.shift(trip, target);
        self.admit(vec![target, left]);
    }

    /// The tightest bin that is in use, where it is in nobody's way if that can be. Else an empty one.
    fn place_to_park(&mut self, trip: usize) -> usize {
        let at = self.trips[trip].at;
        self.update_parking(at, Rooms::remove);
        let Parking { quiet, busy } = self.parking.as_ref().expect("parking has begun");
        let [quiet, busy] = [quiet, busy]
            .map(|rooms| rooms.tightest_in_size(&self.trips[trip].amount).map(|dock| dock.0 as usize));
        self.update_parking(at, Rooms::insert);
        let is_in_use = |&dock: &usize| self.docks[dock].room.size < self.kinds.largest().size;
        let has_saved = self.steps.last().is_some_and(|last| last.bins_saved > 0);
        let found = quiet.filter(|dock| is_in_use(dock) || has_saved).or(busy.filter(is_in_use)).or(quiet);
        found.unwrap_or_else(|| {
            self.docks.push(Dock::new(
                self.spares.next().expect("the ids never end"),
                self.kinds.largest().clone(),
            ));
            self.docks.len() - 1
        })
    }

    /// Offers a dock for parking as it is now, or takes that offer back.
    fn update_parking(&mut self, dock: usize, update: fn(&mut Rooms, &Amount, BinId)) {
        if let Some(Parking { quiet, busy }) = &mut self.parking {
            let Dock { room, arrivals, .. } = &self.docks[dock];
            update(if arrivals.is_empty() { quiet } else { busy }, room, BinId(dock as u64));
        }
    }

    /// Makes one move, and gives the dock that it leaves.
    fn shift(&mut self, trip: usize, to: usize) -> usize {
        let Trip { item, amount: Amount { size, .. }, at: from, to: goal, queued } = self.trips[trip];
        let capacity = self.kinds.largest().size;
        [from, to].into_iter().for_each(|dock| self.update_parking(dock, Rooms::remove));
        let (saved, gathered) = self.steps.last().map_or((0, 0.0), |last| (last.bins_saved, last.gathered));
        let (room_to, room_from) = (self.docks[to].room.size, self.docks[from].room.size + size);
        let share = |units: u64| units as f64 / capacity as f64;
        self.steps.push(Step {
            step: Move { item, from: self.docks[from].bin, to: self.docks[to].bin },
            bins_saved: saved + i64::from(room_from == capacity) - i64::from(room_to == capacity),
            gathered: gathered + 2.0 * share(size) * (share(room_from) - share(room_to)),
        });
        self.docks[from].room += &self.trips[trip].amount;
        self.docks[to].room -= &self.trips[trip].amount;
        self.trips[trip].at = to;
        self.docks[from].departures.swap_remove(queued);
        if let Some(&other) = self.docks[from].departures.get(queued) {
            self.trips[other].queued = queued;
        }
        let Dock { arrivals, departures, .. } = &mut self.docks[to];
        if to == goal {
            arrivals.remove(
                arrivals.partition_point(|&other| (self.trips[other].amount.size, other) < (size, trip)),
            );
        } else {
            self.trips[trip].queued = departures.len();
            departures.push(trip);
        }
        [from, to].into_iter().for_each(|dock| self.update_parking(dock, Rooms::insert));
        from
    }
}

impl Trip {
    fn has_arrived(&self) -> bool {
        self.at == self.to
    }
}

impl Dock {
    fn new(bin: BinId, room: Amount) -> Self {
        Self { bin, room, arrivals: SmallVec::new(), departures: SmallVec::new(), visit: 0 }
    }
}
