//! Local search that empties bins with few moves.
//!
//! Some bins, the *donors*, are dissolved into a pool. Each other bin then trades with the pool: it gives
//! up at most one item, and takes one or two that fill it better. Every trade shrinks the pool's
//! volume, and a bin that cannot gain is left alone. It needs no LP, and its speed does not depend
//! on the capacity.

use std::cmp::Reverse;

use smallvec::SmallVec;

use crate::{
    packing::{Amount, Parts, each_fits},
    solver::{Bin, Piece, Shapes, Space},
};

/// A larger pool offers closer fits, and makes each trade slower.
const POOL_LEN: usize = 48;
/// Only a bin's smallest and largest items are offered in trade.
const OFFERS_MAX: usize = 8;
/// Sweeps over all bins. Later ones find little.
const SWEEPS_MAX: usize = 4;
const TIGHT_SWEEPS: usize = 2;
/// Each item of a donor is a move. Beyond `CROWD` of them, this many weigh as much as a full load.
const ITEMS_PER_BIN_LOAD: u64 = 32;
const CROWD: u64 = 4;

fn load(bin: &Bin) -> u64 {
    bin.iter().map(|piece| piece.size).sum()
}

/// What a bin with `room` may give up, if anything, and the opening that it then has.
#[inline]
fn offers(bin: &[Piece], room: u64) -> impl Iterator<Item = (Option<usize>, u64)> {
    let skipped = bin.len().saturating_sub(OFFERS_MAX);
    let place = move |turn: usize| if turn < OFFERS_MAX / 2 { turn } else { turn + skipped };
    (0..=bin.len() - skipped)
        .map(move |turn| turn.checked_sub(1).map(place))
        .map(move |at| (at, room + at.map_or(0, |at| bin[at].size)))
}

struct Pool {
    /// By rising size.
    open: Vec<Piece>,
    /// Dissolved, but waiting for a place in `open`.
    waiting: Vec<Piece>,
    /// How many it has made.
    trades: usize,
}

#[derive(Clone, Copy)]
struct Trade {
    /// The room that remains.
    room: u64,
    give: Option<usize>,
    take: (usize, Option<usize>),
}

impl Pool {
    fn add(&mut self, piece: Piece) {
        self.open.insert(self.open.partition_point(|other| other.size < piece.size), piece);
    }

    /// Dissolves donors while there is a place in `open`. Tells whether the pool holds anything.
    fn refill(&mut self, mut next_donor: impl FnMut() -> Option<Bin>) -> bool {
        while self.open.len() < POOL_LEN {
            match self.waiting.pop().ok_or_else(&mut next_donor) {
                Ok(piece) => self.add(piece),
                Err(Some(donor)) => self.waiting.extend(donor),
                Err(None) => break,
            }
        }
        !self.open.is_empty()
    }

    /// The trade that leaves `bin`, which is sorted by rising size, with the least room.
    /// Of equal ones it is the trade that moves the fewest and smallest items.
    fn best_trade(&self, bin: &Bin, room: u64) -> Option<Trade> {
        let offers = || offers(bin, room);
        let mut best = Trade { room, give: None, take: (0, None) };
        for (give, opening) in offers() {
            let fitting = self.open.partition_point(|piece| piece.size <= opening);
            if fitting > 0 && opening - self.open[fitting - 1].size < best.room {
                best = Trade { room: opening - self.open[fitting - 1].size, give, take: (fitting - 1, None) };
            }
        }
        let smallest = self.open.first()?.size;
        for (give, opening) in offers().filter(|&(_, opening)| opening >= 2 * smallest) {
            let mut low = 0;
            let mut end = self.open.partition_point(|piece| piece.size <= opening - smallest);
            while low + 1 < end && best.room > 0 {
                let pair = self.open[low].size + self.open[end - 1].size;
                // A pair too large wraps around, and so is no gain.
                if opening.wrapping_sub(pair) < best.room {
                    best = Trade { room: opening - pair, give, take: (end - 1, Some(low)) };
                }
                end -= usize::from(pair > opening);
                low += usize::from(pair <= opening);
            }
        }
        (best.room < room).then_some(best)
    }

    /// The same where items have several dimensions.
    fn best_trade_by_shape(&self, bin: &Bin, room: u64, shapes: &Shapes, space: &Space) -> Option<Trade> {
        let mut left = Parts::from_slice(&space.dimensions);
        for piece in bin {
            for (left, taken) in left.iter_mut().zip(shapes.dimensions(piece)) {
                *left -= taken;
            }
        }
        let mut best = Trade { room, give: None, take: (0, None) };
        let mut fitting = SmallVec::<[usize; 64]>::new();
        let mut last_opening = 0;
        for (give, opening) in offers(bin, room) {
            if std::mem::replace(&mut last_opening, opening) == opening {
                continue;
            }
            let mut free = Parts::from_slice(&left);
            if let Some(at) = give {
                for (free, given) in free.iter_mut().zip(shapes.dimensions(&bin[at])) {
                    *free += given;
                }
            }
            // Of equal pieces, the last two say all.
            let is_telling =
                |&at: &usize| self.open.get(at + 2).is_none_or(|next| next.size != self.open[at].size);
            let small_enough = 0..self.open.partition_point(|piece| piece.size <= opening);
            fitting.clear();
            fitting.extend(
                small_enough
                    .filter(is_telling)
                    .filter(|&at| each_fits(shapes.dimensions(&self.open[at]), &free)),
            );
            for (turn, &high) in fitting.iter().enumerate().rev() {
                let large = &self.open[high];
                let opening = opening - self.open[high].size;
                if opening.saturating_sub(large.size) >= best.room {
                    break;
                } else if opening < best.room {
                    best = Trade { room: opening, give, take: (high, None) };
                }
                let fits_beside = |small: &Piece| {
                    let both = shapes.dimensions(small).iter().zip(shapes.dimensions(large));
                    both.zip(&free).all(|((small, large), free)| small + large <= *free)
                };
                let smaller = fitting
                    [..fitting[..turn].partition_point(|&low| self.open[low].size <= opening)]
                    .iter()
                    .rev();
                if let Some(&low) = smaller
                    .take_while(|&&low| opening - self.open[low].size < best.room)
                    .find(|&&low| fits_beside(&self.open[low]))
                {
                    best = Trade { room: opening - self.open[low].size, give, take: (high, Some(low)) };
                }
            }
        }
        (best.room < room).then_some(best)
    }

    fn carry_out(&mut self, trade: Trade, bin: &mut Bin) {
        self.trades += 1;
        let given = trade.give.map(|at| bin.remove(at));
        for at in std::iter::once(trade.take.0).chain(trade.take.1) {
            let piece = self.open.remove(at);
            bin.insert(bin.partition_point(|other| other.size < piece.size), piece);
        }
        if let Some(piece) = given {
            self.add(piece);
        }
    }
}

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

impl Consolidation<'_> {
    /// What `trade` must do for a bin with `room` in each sweep: less and less.
    fn accepts(&self, sweep: usize, room: u64, trade: &Trade) -> bool {
        let good = match sweep.checked_sub(TIGHT_SWEEPS) {
            None => trade.room <= self.tight_room && trade.room <= room / 4,
            Some(0) => trade.room <= room / 2 || trade.give.is_none(),
            Some(_) => true,
        };
        good && (trade.give.is_none() || room - trade.room >= self.gain_min)
    }

    fn best_trade(&self, pool: &Pool, bin: &Bin, room: u64, space: &Space) -> Option<Trade> {
        if room < self.gain_min.min(pool.open[0].size) {
            None
        } else if self.shapes.kinds.is_one_dimensional() {
            pool.best_trade(bin, room)
        } else {
            pool.best_trade_by_shape(bin, room, self.shapes, space)
        }
    }

    /// `order` has each bin's load and place.
    fn choose_donors(
        &self,
        bins: &[Bin],
        order: &[(u64, usize)],
        fixed: impl Fn(usize) -> u64,
    ) -> Vec<usize> {
        let cost = |&(load, at): &(u64, usize)| {
            // An item above a half needs a bin wherever it goes.
            let largest = bins[at].last().filter(|largest| {
                (largest.size <= self.capacity / 2 || !self.shapes.kinds.is_one_dimensional())
                    && fixed(at) == 0
            })?;
            let bulk = if self.donors == Donors::Finest { largest.size * 2 + load / 8 } else { load };
            let crowd = (bins[at].len() as u64).saturating_sub(CROWD).min(ITEMS_PER_BIN_LOAD);
            Some((bulk + self.capacity / ITEMS_PER_BIN_LOAD * crowd, at))
        };
        let mut donors: Vec<_> = order.iter().filter_map(cost).collect();
        donors.sort_unstable();
        donors.into_iter().map(|(_, at)| at).take(self.goal).collect()
    }

    /// Changes `bins` in place. `spaces[i]` is the room that bin i has for them, beside what it must keep.
    /// What no other bin took comes back as new bins, which count against those emptied.
    pub fn run(&self, bins: &mut [Bin], spaces: &[Space]) -> Vec<Bin> {
        let fixed = |at: usize| self.capacity - spaces[at].size;
        for bin in bins.iter_mut() {
            bin.sort_unstable();
        }
        let mut order: Vec<(u64, usize)> =
            bins.iter().enumerate().map(|(at, bin)| (load(bin) + fixed(at), at)).collect();
        let donors = self.choose_donors(bins, &order, fixed);
        let mut is_donor = vec![false; bins.len()];
        for &at in donors.iter() {
            is_donor[at] = true;
        }
        order.retain(|&(load, at)| !is_donor[at] && load < self.capacity);

        let mut donors = donors.into_iter();
        let mut pool = Pool { open: Vec::new(), waiting: Vec::new(), trades: 0 };
        let mut known: Vec<(usize, Option<Trade>)> = vec![(usize::MAX, None); bins.len()];
        let mut sweep = 0;
        while sweep < TIGHT_SWEEPS + SWEEPS_MAX {
            order.sort_unstable();
            let trades_before = pool.trades;
            let mut neighbour = None::<usize>;
            for (load, at) in &mut order {
                loop {
                    if !pool.refill(|| Some(std::mem::take(&mut bins[donors.next()?]))) {
                        return Vec::new();
                    }
                    let room = self.capacity - *load;
                    // While the pool stays as it is, so does the best trade of a bin, and of any like it.
                    let is_like = |&other: &usize| {
                        spaces[other] == spaces[*at]
                            && bins[other]
                                .iter()
                                .map(|piece| piece.size)
                                .eq(bins[*at].iter().map(|piece| piece.size))
                    };
                    let like =
                        neighbour.replace(*at).filter(|&other| known[other].0 == pool.trades).filter(is_like);
                    if known[*at].0 != pool.trades {
                        known[*at] = (
                            pool.trades,
                            like.map_or_else(
                                || self.best_trade(&pool, &bins[*at], room, &spaces[*at]),
                                |other| known[other].1,
                            ),
                        );
                    }
                    let Some(trade) = known[*at].1.filter(|trade| self.accepts(sweep, room, trade)) else {
                        break;
                    };
                    pool.carry_out(trade, &mut bins[*at]);
                    *load = self.capacity - trade.room;
                    if trade.give.is_some() {
                        break;
                    }
                }
            }
            // A sweep without a trade is not repeated on the same terms.
            sweep = match sweep {
                _ if pool.trades > trades_before => sweep + 1,
                ..TIGHT_SWEEPS => TIGHT_SWEEPS,
                TIGHT_SWEEPS => sweep + 1,
                _ => break,
            };
        }
        pool.open.append(&mut pool.waiting);
        pack_leftovers(pool.open, self.shapes)
    }
}

/// By First Fit Decreasing.
fn pack_leftovers(mut pieces: Vec<Piece>, shapes: &Shapes) -> Vec<Bin> {
    pieces.sort_unstable_by_key(|&piece| Reverse(piece));
    let mut bins: Vec<(Amount, Bin)> = Vec::new();
    for piece in pieces {
        let amount = shapes.kinds.measure(shapes.sizes(&piece));
        let at = bins.iter().position(|(room, _)| amount.fits(room)).unwrap_or_else(|| {
            bins.push((shapes.kinds.largest().clone(), Bin::new()));
            bins.len() - 1
        });
        bins[at].0 -= &amount;
        bins[at].1.push(piece);
    }
    bins.into_iter().map(|(_, bin)| bin).collect()
}
