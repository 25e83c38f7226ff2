//! Local search that empties bins with few moves.
//!
//! Some bins, the *donors*, are dissolved into a pool. Each other bin then *trades* with the pool: it gives
//! up at most one item, and takes one or two that fill it better. Every trade shrinks the pool's
//! volume, and a bin that cannot gain is left alone. It needs no LP, and its speed does not depend
//! on the capacity. Such trades are the replacements of Falkenauer's grouping algorithm (1996).
//!
//! Take the bins (6, 2), (8) and (4) of 10. The last is dissolved. The first gives its 2 for the 4, and the second
//! takes that 2. So two moves have saved a bin.

use std::cmp::Reverse;

use smallvec::SmallVec;

use crate::{
    packing::{Amount, Parts, each_fits},
    solver::{Bin, Piece, Shapes, Space},
};

/// A larger pool offers closer fits, and makes each trade slower.
const POOL_LEN: usize = 48;
/// Only so many of a bin's items are offered in trade, half of them its smallest and half its largest.
const OFFERS_MAX: usize = 8;
/// The first sweeps over all bins make only tight trades,
const TIGHT_SWEEPS: usize = 2;
/// and up to this many others follow. Later ones find little.
const LOOSE_SWEEPS_MAX: usize = 4;
/// Each item of a donor is a move. Beyond `CROWD` of them, this many weigh as much as a full load.
const ITEMS_PER_BIN_LOAD: u64 = 32;
const CROWD: u64 = 4;

/// Which bins are dissolved first.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Donors {
    /// The least there is to place.
    Emptiest,
    /// Those of the smallest items, which fit where the items of the emptiest do not.
    Finest,
}

/// What to try for.
pub(crate) struct Consolidation<'a> {
    pub capacity: u64,
    pub shapes: &'a Shapes,
    /// How many bins to empty.
    pub goal: usize,
    pub donors: Donors,
    /// The first sweeps make only trades that leave a bin at most this much room, so that it need not
    /// be touched again.
    pub tight_room: u64,
    /// No item is given up for less gain than this.
    pub gain_min: u64,
}

/// A bin by its place in the caller's list. It sorts by its load, which includes what the bin must keep.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Loaded {
    load: u64,
    place: usize,
}

impl Consolidation<'_> {
    /// Changes `bins` in place. `spaces[i]` is the room that bin i has for them, beside what it must keep.
    /// What no other bin took comes back as new bins, which count against those emptied.
    pub fn run(&self, bins: &mut [Bin], spaces: &[Space]) -> Vec<Bin> {
        let mut takers = Vec::with_capacity(bins.len());
        for (place, bin) in bins.iter_mut().enumerate() {
            bin.sort_unstable();
            let kept = self.capacity - spaces[place].size;
            takers.push(Loaded { load: kept + bin.iter().map(|piece| piece.size).sum::<u64>(), place });
        }
        let donors = self.choose_donors(bins, spaces, &takers);
        let mut is_donor = vec![false; bins.len()];
        for &place in &donors {
            is_donor[place] = true;
        }
        takers.retain(|taker| !is_donor[taker.place] && taker.load < self.capacity);

        let mut market = Market {
            terms: self,
            known: vec![None; bins.len()],
            bins,
            spaces,
            donors: donors.into_iter(),
            waiting: Vec::new(),
            pool: Pool::default(),
            last_asked: None,
        };
        market.trade(&mut takers);
        let mut leftovers = market.pool.pieces;
        leftovers.append(&mut market.waiting);
        pack_leftovers(leftovers, self.shapes)
    }

    /// The places of the bins to dissolve, the easiest first.
    fn choose_donors(&self, bins: &[Bin], spaces: &[Space], loads: &[Loaded]) -> Vec<usize> {
        let mut by_difficulty = Vec::new();
        for &Loaded { load, place } in loads {
            let must_keep_some = spaces[place].size < self.capacity;
            if !must_keep_some && let Some(difficulty) = self.difficulty_of_emptying(&bins[place], load) {
                by_difficulty.push((difficulty, place));
            }
        }
        by_difficulty.sort_unstable();
        by_difficulty.into_iter().map(|(_, place)| place).take(self.goal).collect()
    }

    /// In units of size. None if it would gain nothing.
    fn difficulty_of_emptying(&self, bin: &Bin, load: u64) -> Option<u64> {
        let largest = bin.last()?.size;
        // An item above a half needs a bin wherever it goes.
        if self.shapes.kinds.is_one_dimensional() && largest > self.capacity / 2 {
            return None;
        }
        let by_size = match self.donors {
            Donors::Emptiest => load,
            // The load does little more than break ties.
            Donors::Finest => largest * 2 + load / 8,
        };
        let crowding = (bin.len() as u64).saturating_sub(CROWD).min(ITEMS_PER_BIN_LOAD);
        Some(by_size + self.capacity / ITEMS_PER_BIN_LOAD * crowding)
    }

    /// Whether `trade` does enough for a bin with `room`. Each `sweep` asks for less.
    fn accepts(&self, sweep: usize, room: u64, trade: &Trade) -> bool {
        let only_takes = trade.give.is_none();
        let fills_well = match sweep {
            ..TIGHT_SWEEPS => trade.room <= self.tight_room && trade.room <= room / 4,
            TIGHT_SWEEPS => trade.room <= room / 2 || only_takes,
            _ => true,
        };
        let is_worth_its_moves = only_takes || room - trade.room >= self.gain_min;
        fills_well && is_worth_its_moves
    }
}

/// The state of one [`Consolidation::run`].
struct Market<'a> {
    terms: &'a Consolidation<'a>,
    /// Each is sorted by rising size.
    bins: &'a mut [Bin],
    spaces: &'a [Space],
    /// The places of those that are yet to be dissolved.
    donors: std::vec::IntoIter<usize>,
    /// Dissolved, but waiting for a place in the pool.
    waiting: Vec<Piece>,
    pool: Pool,
    /// For each bin, the last answer to what its best trade is.
    known: Vec<Option<KnownTrade>>,
    /// The bin for which that was last asked in this sweep. Equal bins come one after another.
    last_asked: Option<usize>,
}

/// It holds until the pool makes another trade.
#[derive(Clone, Copy)]
struct KnownTrade {
    pool_trades: usize,
    best: Option<Trade>,
}

impl Market<'_> {
    /// Sweeps over `takers`, the emptiest first, until the pool is empty or the sweeps run out.
    fn trade(&mut self, takers: &mut [Loaded]) {
        let mut sweep = 0;
        while sweep < TIGHT_SWEEPS + LOOSE_SWEEPS_MAX {
            takers.sort_unstable();
            self.last_asked = None;
            let trades_before = self.pool.trades;
            for taker in takers.iter_mut() {
                if !self.take_turn(taker, sweep) {
                    return;
                }
            }
            let has_traded = self.pool.trades > trades_before;
            // A sweep without a trade is not repeated on the same terms.
            sweep = if has_traded || sweep == TIGHT_SWEEPS {
                sweep + 1
            } else if sweep < TIGHT_SWEEPS {
                TIGHT_SWEEPS
            } else {
                return;
            };
        }
    }

    /// Lets a bin trade until it has given an item up, or finds no trade. False if nothing was left to place.
    #[inline]
    fn take_turn(&mut self, taker: &mut Loaded, sweep: usize) -> bool {
        loop {
            self.refill_pool();
            if self.pool.pieces.is_empty() {
                return false;
            }
            let room = self.terms.capacity - taker.load;
            let best = self.best_trade(taker.place, room);
            let Some(trade) = best.filter(|trade| self.terms.accepts(sweep, room, trade)) else {
                return true;
            };
            self.pool.carry_out(trade, &mut self.bins[taker.place]);
            taker.load = self.terms.capacity - trade.room;
            if trade.give.is_some() {
                return true;
            }
        }
    }

    /// Dissolves donors while the pool has a place.
    #[inline]
    fn refill_pool(&mut self) {
        while self.pool.pieces.len() < POOL_LEN {
            if let Some(piece) = self.waiting.pop() {
                self.pool.add(piece);
            } else if let Some(donor) = self.donors.next() {
                self.waiting.extend(std::mem::take(&mut self.bins[donor]));
            } else {
                return;
            }
        }
    }

    /// While the pool stays as it is, so does the best trade of a bin, and of any like it.
    #[inline]
    fn best_trade(&mut self, place: usize, room: u64) -> Option<Trade> {
        let neighbour = self.last_asked.replace(place);
        if let Some(known) = self.still_known(place) {
            return known.best;
        }
        let best = if let Some(neighbour) = neighbour
            && let Some(known) = self.still_known(neighbour)
            && self.are_alike(neighbour, place)
        {
            known.best
        } else {
            self.search_trade(place, room)
        };
        self.known[place] = Some(KnownTrade { pool_trades: self.pool.trades, best });
        best
    }

    #[inline]
    fn still_known(&self, place: usize) -> Option<&KnownTrade> {
        self.known[place].as_ref().filter(|known| known.pool_trades == self.pool.trades)
    }

    fn are_alike(&self, one: usize, other: usize) -> bool {
        let sizes = |place: usize| self.bins[place].iter().map(|piece| piece.size);
        self.spaces[one] == self.spaces[other] && sizes(one).eq(sizes(other))
    }

    fn search_trade(&self, place: usize, room: u64) -> Option<Trade> {
        let Consolidation { shapes, gain_min, .. } = *self.terms;
        let least_useful_room = gain_min.min(self.pool.pieces[0].size);
        if room < least_useful_room {
            None
        } else if shapes.kinds.is_one_dimensional() {
            self.pool.best_trade(&self.bins[place], room)
        } else {
            self.pool.best_trade_by_shape(&self.bins[place], room, shapes, &self.spaces[place])
        }
    }
}

/// What a bin might give up.
#[derive(Clone, Copy)]
struct Offer {
    /// The place of the item in the bin, if it gives any.
    give: Option<usize>,
    /// The room that it then has.
    opening: u64,
}

/// Those of a bin with `room`: first nothing, and then its items by rising size.
#[inline]
fn offers(bin: &[Piece], room: u64) -> impl Iterator<Item = Offer> {
    let skipped = bin.len().saturating_sub(OFFERS_MAX);
    // One range, since a chain would slow the loops in which a repair spends its time.
    (0..bin.len() - skipped + 1).map(move |turn| {
        let Some(offered) = turn.checked_sub(1) else { return Offer { give: None, opening: room } };
        let place = if offered < OFFERS_MAX / 2 { offered } else { offered + skipped };
        Offer { give: Some(place), opening: room + bin[place].size }
    })
}

#[derive(Clone, Copy)]
struct Trade {
    /// The room that remains.
    room: u64,
    /// A place in the bin.
    give: Option<usize>,
    /// Places in the pool. The second is the lower.
    take: usize,
    take_too: Option<usize>,
}

impl Trade {
    /// What any real trade for a bin with `room` must beat.
    fn to_beat(room: u64) -> Self {
        Self { room, give: None, take: 0, take_too: None }
    }
}

#[derive(Default)]
struct Pool {
    /// By rising size.
    pieces: Vec<Piece>,
    /// How many it has made.
    trades: usize,
}

impl Pool {
    fn add(&mut self, piece: Piece) {
        self.pieces.insert(self.pieces.partition_point(|other| other.size < piece.size), piece);
    }

    /// The number of pieces of at most `size`.
    #[inline]
    fn count_within(&self, size: u64) -> usize {
        self.pieces.partition_point(|piece| piece.size <= size)
    }

    /// The trade that leaves `bin` with the least room. Of equal ones it is the trade that moves the fewest and
    /// smallest items.
    fn best_trade(&self, bin: &Bin, room: u64) -> Option<Trade> {
        let mut best = Trade::to_beat(room);
        for Offer { give, opening } in offers(bin, room) {
            let Some(take) = self.count_within(opening).checked_sub(1) else { continue };
            let room = opening - self.pieces[take].size;
            if room < best.room {
                best = Trade { room, give, take, take_too: None };
            }
        }
        let smallest = self.pieces.first()?.size;
        for Offer { give, opening } in offers(bin, room).filter(|offer| offer.opening >= 2 * smallest) {
            // The two places close in from both ends. Which one moves is unpredictable, so it takes no branch.
            let mut low = 0;
            let mut end = self.count_within(opening - smallest);
            while low + 1 < end && best.room > 0 {
                let pair = self.pieces[low].size + self.pieces[end - 1].size;
                // A pair too large wraps around, and so is no gain.
                if opening.wrapping_sub(pair) < best.room {
                    best = Trade { room: opening - pair, give, take: end - 1, take_too: Some(low) };
                }
                end -= usize::from(pair > opening);
                low += usize::from(pair <= opening);
            }
        }
        (best.room < room).then_some(best)
    }

    /// The same where items have several dimensions.
    fn best_trade_by_shape(&self, bin: &Bin, room: u64, shapes: &Shapes, space: &Space) -> Option<Trade> {
        let mut unused = Parts::from_slice(&space.dimensions);
        for piece in bin {
            for (unused, taken) in unused.iter_mut().zip(shapes.dimensions(piece)) {
                *unused -= taken;
            }
        }
        let mut best = Trade::to_beat(room);
        let mut last_opening = 0;
        for offer in offers(bin, room) {
            // An equal item has the same trades.
            if offer.opening == last_opening {
                continue;
            }
            last_opening = offer.opening;
            let mut free = Parts::from_slice(&unused);
            if let Some(place) = offer.give {
                for (free, given) in free.iter_mut().zip(shapes.dimensions(&bin[place])) {
                    *free += given;
                }
            }
            self.improve_by_shape(&mut best, offer, &free, shapes);
        }
        (best.room < room).then_some(best)
    }

    /// Looks for better trades than `best` for one `offer`, which leaves so much `free` in each dimension.
    #[inline]
    fn improve_by_shape(&self, best: &mut Trade, offer: Offer, free: &[u64], shapes: &Shapes) {
        let size = |place: usize| self.pieces[place].size;
        let dimensions = |place: usize| shapes.dimensions(&self.pieces[place]);
        // Of equal pieces, the last two say all.
        let is_telling = |place: usize| place + 2 >= self.pieces.len() || size(place + 2) != size(place);
        let mut fitting = SmallVec::<[usize; 64]>::new();
        for place in 0..self.count_within(offer.opening) {
            if is_telling(place) && each_fits(dimensions(place), free) {
                fitting.push(place);
            }
        }
        let fitting = fitting.as_slice();
        for (rank, &large) in fitting.iter().enumerate().rev() {
            let room = offer.opening - size(large);
            let room_beside_two = room.saturating_sub(size(large));
            if room_beside_two >= best.room {
                return;
            }
            if room < best.room {
                *best = Trade { room, give: offer.give, take: large, take_too: None };
            }
            let fits_beside = |small: usize| {
                let both = dimensions(small).iter().zip(dimensions(large));
                both.zip(free).all(|((small, large), free)| small + large <= *free)
            };
            let small_enough = &fitting[..fitting[..rank].partition_point(|&small| size(small) <= room)];
            let mut gaining =
                small_enough.iter().rev().copied().take_while(|&small| room - size(small) < best.room);
            if let Some(small) = gaining.find(|&small| fits_beside(small)) {
                *best =
                    Trade { room: room - size(small), give: offer.give, take: large, take_too: Some(small) };
            }
        }
    }

    fn carry_out(&mut self, trade: Trade, bin: &mut Bin) {
        self.trades += 1;
        let given = trade.give.map(|place| bin.remove(place));
        for place in std::iter::once(trade.take).chain(trade.take_too) {
            let piece = self.pieces.remove(place);
            bin.insert(bin.partition_point(|other| other.size < piece.size), piece);
        }
        if let Some(piece) = given {
            self.add(piece);
        }
    }
}

/// By First Fit Decreasing.
fn pack_leftovers(mut pieces: Vec<Piece>, shapes: &Shapes) -> Vec<Bin> {
    pieces.sort_unstable_by_key(|&piece| Reverse(piece));
    let mut bins: Vec<Bin> = Vec::new();
    let mut rooms: Vec<Amount> = Vec::new();
    for piece in pieces {
        let amount = shapes.kinds.measure(shapes.sizes(&piece));
        let first = rooms.iter().position(|room| amount.fits(room)).unwrap_or(bins.len());
        if first == bins.len() {
            bins.push(Bin::new());
            rooms.push(shapes.kinds.largest().clone());
        }
        bins[first].push(piece);
        rooms[first] -= &amount;
    }
    bins
}
