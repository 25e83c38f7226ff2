//! The order of a plan among equal bins. Room is all that counts there, and there is always a spare bin.

use hashbrown::HashMap;

use super::order::{Bins, PendingMove, Queue, make_in_order};
use crate::{
    packing::{Amount, BinId, ItemId, Kinds, Move, Packing},
    policy::{
        SOUND,
        engine::{
            state::{Index, Rooms},
            tuning,
        },
    },
};

/// A move, and how far the plan has come after it.
pub struct Progress {
    pub step: Move,
    /// Below zero while spare bins are in use.
    pub bins_saved: i64,
    /// The growth of the sum of all squared loads, in bins. It rises as room is gathered in few
    /// bins, and so shows progress before any is empty.
    pub gathered: f64,
}

/// Puts `moves` into order, with any detours. Items from `first_new` on are not placed yet in truth, so their detours
/// cost nothing.
pub fn in_equal_bins(
    mut moves: Vec<Move>,
    index: &Index,
    packing: &Packing,
    first_new: ItemId,
) -> Vec<Progress> {
    let spares = |steps: &Vec<Progress>| steps.iter().map(|step| -step.bins_saved).max().unwrap_or(0);
    // Which circle is broken first makes much of the difference in spare bins. But with very many, another start
    // hardly helps, and the plan is too long to be put in order again and again.
    let worth_another_start = tuning::SPARE_BINS + 1..=(tuning::SAMPLE / 4) as i64;
    let mut best = EqualBins::order(&moves, index, packing, first_new);
    for _ in 1..tuning::SHORTLIST {
        if !worth_another_start.contains(&spares(&best)) {
            break;
        }
        let shift = moves.len().div_ceil(tuning::SHORTLIST);
        moves.rotate_left(shift);
        best = std::cmp::min_by_key(best, EqualBins::order(&moves, index, packing, first_new), spares);
    }
    best
}

/// The bins by their room, numbered by their places in the queue.
struct Parking {
    /// Those that await nothing. What parks there is in nobody's way.
    quiet: Rooms,
    busy: Rooms,
}

impl Parking {
    fn of(&mut self, is_quiet: bool) -> &mut Rooms {
        if is_quiet { &mut self.quiet } else { &mut self.busy }
    }
}

struct EqualBins<'a> {
    kinds: &'a Kinds,
    first_new: ItemId,
    items: Vec<(ItemId, Amount)>,
    bins: Vec<BinId>,
    rooms: Vec<Amount>,
    spares: Box<dyn Iterator<Item = BinId> + 'a>,
    /// Most sequences have no circle, and do without.
    parking: Option<Parking>,
    steps: Vec<Progress>,
}

impl<'a> EqualBins<'a> {
    fn order(moves: &[Move], index: &'a Index, packing: &Packing, first_new: ItemId) -> Vec<Progress> {
        let mut bins = Vec::new();
        let mut places = HashMap::new();
        let mut place_of = |bin: BinId| {
            *places.entry(bin).or_insert_with(|| {
                bins.push(bin);
                bins.len() - 1
            })
        };
        let shape = &index.shape;
        let items = Vec::from_iter(moves.iter().map(|step| (step.item, shape.amount(packing, step.item))));
        let pending = moves.iter().zip(&items);
        let pending = pending
            .map(|(step, (_, amount))| PendingMove::new(amount.size, place_of(step.from), place_of(step.to)));
        let pending = Vec::from_iter(pending);
        // Some of the emptiest bins outside the plan are offered for parking.
        let outside = index.emptiest(packing).filter(|bin| !places.contains_key(bin));
        bins.extend(outside.take(tuning::SAMPLE / 4));
        let stops = bins.len();
        let mut equal_bins = Self {
            kinds: &shape.kinds,
            first_new,
            items,
            rooms: bins.iter().map(|&bin| shape.room(packing, bin)).collect(),
            bins,
            spares: Box::new(index.spare_bins().filter(move |bin| !places.contains_key(bin))),
            parking: None,
            steps: Vec::new(),
        };
        make_in_order(&mut equal_bins, pending, stops).expect(SOUND);
        equal_bins.steps
    }

    fn amount(&self, pending: usize) -> &Amount {
        &self.items[pending].1
    }

    fn offer_all(&self, queue: &Queue) -> Parking {
        let none = || Rooms::new(self.kinds, std::iter::empty());
        let mut parking = Parking { quiet: none(), busy: none() };
        for (place, stop) in queue.stops.iter().enumerate() {
            parking.of(stop.arrivals.is_empty()).insert(&self.rooms[place], BinId(place as u64));
        }
        parking
    }

    /// Offers a bin for parking as it is now, or takes that offer back.
    fn update_parking(&mut self, place: usize, is_quiet: bool, update: fn(&mut Rooms, &Amount, BinId)) {
        if let Some(parking) = &mut self.parking {
            update(parking.of(is_quiet), &self.rooms[place], BinId(place as u64));
        }
    }
}

impl Bins for EqualBins<'_> {
    const KEEPS_THE_LISTED_ORDER: bool = false;

    fn room(&self, bin: usize) -> u64 {
        self.rooms[bin].size
    }

    fn admits(&mut self, queue: &Queue, pending: usize) -> bool {
        self.amount(pending).fits(&self.rooms[queue.moves[pending].to])
    }

    /// The smallest item that is enough, else the largest.
    fn blocker(&mut self, queue: &Queue, pending: usize) -> Option<usize> {
        let target = queue.moves[pending].to;
        let arriving = self.amount(pending);
        let lacking = arriving.size.saturating_sub(self.room(target));
        let rank = |&other: &usize| {
            let (item, amount) = &self.items[other];
            let is_enough = arriving.fits_with(&self.rooms[target], amount);
            (!is_enough, *item < self.first_new, amount.size.abs_diff(lacking))
        };
        queue.stops[target].departures.iter().copied().min_by_key(rank)
    }

    /// The tightest bin that is in use, where it is in nobody's way if that can be. Else an empty one.
    fn place_to_park(&mut self, queue: &Queue, pending: usize) -> Option<usize> {
        let mut parking = self.parking.take().unwrap_or_else(|| self.offer_all(queue));
        let own = queue.moves[pending].at;
        let is_own_quiet = queue.stops[own].arrivals.is_empty();
        parking.of(is_own_quiet).remove(&self.rooms[own], BinId(own as u64));
        let [quiet, busy] = [&parking.quiet, &parking.busy]
            .map(|rooms| rooms.tightest_in_size(self.amount(pending)).map(|place| place.0 as usize));
        parking.of(is_own_quiet).insert(&self.rooms[own], BinId(own as u64));
        self.parking = Some(parking);

        let is_in_use = |&place: &usize| self.room(place) < self.kinds.largest().size;
        let has_saved = self.steps.last().is_some_and(|last| last.bins_saved > 0);
        let found = quiet.filter(|place| is_in_use(place) || has_saved).or(busy.filter(is_in_use)).or(quiet);
        found.or_else(|| {
            self.bins.push(self.spares.next()?);
            self.rooms.push(self.kinds.largest().clone());
            Some(self.bins.len() - 1)
        })
    }

    fn shift(&mut self, queue: &Queue, pending: usize, to: usize) {
        let PendingMove { size, at: from, to: end, .. } = queue.moves[pending];
        let capacity = self.kinds.largest().size;
        let share = |units: u64| units as f64 / capacity as f64;
        let room_of_target = self.room(to);
        let room_of_source = self.room(from) + size;
        let (bins_saved, gathered) =
            self.steps.last().map_or((0, 0.0), |last| (last.bins_saved, last.gathered));
        self.steps.push(Progress {
            step: Move { item: self.items[pending].0, from: self.bins[from], to: self.bins[to] },
            bins_saved: bins_saved + i64::from(room_of_source == capacity)
                - i64::from(room_of_target == capacity),
            gathered: gathered + 2.0 * share(size) * (share(room_of_source) - share(room_of_target)),
        });

        let awaited = |place: usize| queue.stops[place].arrivals.len();
        self.update_parking(from, awaited(from) == 0, Rooms::remove);
        self.update_parking(to, awaited(to) == 0, Rooms::remove);
        self.rooms[from] += &self.items[pending].1;
        self.rooms[to] -= &self.items[pending].1;
        self.update_parking(from, awaited(from) == 0, Rooms::insert);
        self.update_parking(to, awaited(to) == usize::from(to == end), Rooms::insert);
    }

    fn uses_spares(&self) -> bool {
        self.steps.last().is_some_and(|last| last.bins_saved < 0)
    }
}
