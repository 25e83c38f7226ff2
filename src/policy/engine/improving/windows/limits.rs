//! When windows are repaired, how widely, and at what cost. None of these numbers bears on whether the promises
//! hold: they trade moves against time. `cargo bench -- moves epsilons` shows what a change does.

use crate::{
    packing::{Kinds, MILLION, Settings},
    solver::{Problem, Search},
};

/// The margin is this many tenths of the bins that ε allows. The first bins that a repair saves
/// are those that placement keeps half empty on purpose, and soon come back; it must reach past
/// them. With more, the last bins cost too many moves.
const MARGIN_TENTHS: u64 = 4;
/// In a large store that is enough to reach past them.
const MARGIN_MAX: u64 = 256;

/// How far below the bound repairs go on, once they have begun, so that the next are not due at once.
#[inline]
pub fn margin(settings: &Settings, lower_bound: u64) -> u64 {
    let by_epsilon = lower_bound * settings.epsilon_millionths * MARGIN_TENTHS / (10 * MILLION);
    (by_epsilon + settings.slack / 2).clamp(1, MARGIN_MAX)
}

/// With a limit on moves one bin can take several commits, so the lead is longer, and never missing.
const LEAD_LIMITED: (u64, u64) = (2, LEAD_MAX);
/// Without one it only serves to keep commits small, which those of a small store are anyway.
const LEAD_UNLIMITED_MAX: u64 = 2;
pub const LEAD_MAX: u64 = 8;

/// Repairs begin when fewer bins than this are left below the bound.
pub fn lead(settings: &Settings, lower_bound: u64) -> u64 {
    match settings.max_moves {
        Some(0) => 0,
        Some(_) => (margin(settings, lower_bound) / 2)
            .clamp(LEAD_LIMITED.0, LEAD_LIMITED.1)
            .min(settings.promise(lower_bound, settings.slack) - lower_bound - 1),
        None => (margin(settings, lower_bound) / 4).min(LEAD_UNLIMITED_MAX),
    }
}

/// The LP costs a hundred times local search. So within the bound it waits until this few bins are left.
pub const CLOSE_GAP_MAX: u64 = 1;
/// Where all sizes are close together, a bin is saved only by many small exchanges. A plan that is cut off at the usual
/// pace then gains nothing, and is searched for again and again.
pub const NARROW_PACE: usize = 400;
/// A repair that has run out of credit waits for this much, unless the store is small. In smaller steps it takes twice
/// the moves and ten times the time for the same bins.
pub const SAVED_UP_MOVES: usize = 1000;
/// A plan tries to save this many bins beyond those that it must. Fewer give local search too few
/// items to choose from, and more take more moves than the pace allows.
pub const STRIDE: u64 = 8;
/// Under a limit on moves it tries for a bin for each this many of them.
pub const MOVES_PER_BIN: usize = 8;

/// With several resources the lower bound may be far below the optimum. That is assumed once a store is
/// above its bound by as much again as ε allows, and this many bins. Then only local search is tried.
const OUT_OF_REACH: u64 = 4;

pub fn is_out_of_reach(settings: &Settings, kinds: &Kinds, lower_bound: u64, above: u64) -> bool {
    !kinds.has_one_resource() && above > OUT_OF_REACH + lower_bound * settings.epsilon_millionths / MILLION
}

/// A widened slack leaves at least one part in this many of the lower bound to grow into, so that
/// repairs that fail grow as rare as the repacks of the paper.
const WIDENING_PARTS: u64 = 200;
/// And one part in this many of the bins above the bound, so that they also do where pins waste ever more.
const ABOVE_PARTS: u64 = 8;

/// The bins that a store may add after a repair has failed, before the next is tried.
pub fn room_to_grow(settings: &Settings, kinds: &Kinds, lower_bound: u64, above: u64) -> u64 {
    let margin = margin(settings, lower_bound);
    let room = match settings.max_moves {
        // Such a repair looks only at a part of the bins, so it costs less, and the next may succeed.
        Some(1..) => margin / 4 + 1,
        None if !kinds.has_one_resource() => {
            return margin / 4 + 1 + lower_bound / (2 * WIDENING_PARTS);
        }
        _ => margin + (lower_bound * settings.epsilon_millionths / MILLION).max(lower_bound / WIDENING_PARTS),
    };
    room.max(above / ABOVE_PARTS)
}

/// The first window has this many bins for each one to save: the emptiest bins of a packing at its
/// bound waste about a twelfth.
pub const WINDOW_PER_BIN_SAVED: u64 = 12;
/// A commit with so many new items is a bulk load. Once its window has as many bins, it has fewer for each one to
/// save: the bins that it has just filled waste far more.
pub const BULK_ITEMS: u64 = 1000;
pub const BULK_WINDOW_PER_BIN_SAVED: u64 = 4;
/// It also has only one of the newest bins for this many of the emptiest. Those of them that waste room are among the
/// emptiest anyway, and the others were filled by the repair before.
pub const BULK_EMPTIEST_PER_NEWEST: usize = 4;
/// To save more bins than this, local search needs many rounds, and so costs more than one run of the LP.
pub const BULK_EXCHANGE_GOAL_MAX: u64 = 1000;
/// Fewer bins offer too few trades.
pub const WINDOW_MIN: u64 = 16;
/// Each wider window has this many times the bins, so all narrower ones together cost a third of it.
pub const WINDOW_GROWTH: usize = 4;
/// And its plan has this many times the stride. A wide window is costly, and should be rare.
pub const STRIDE_GROWTH: u64 = 2;
/// The first window does without a sample. In random order that only brings bins that are full.
pub const UNSAMPLED_WINDOW_MAX: usize = 100;
/// A bin stays out of a window if it has this many times the items of the lower quartile there,
pub const CROWD_FACTOR: usize = 4;
/// and more than this many, which one commit can move several times over.
pub const CROWD_MIN: usize = 24;
/// Under a limit on moves the window widens this often. Once is too little where sizes have jumped, and
/// most of a still wider plan could not be carried out.
pub const WIDENINGS_LIMITED: u32 = 2;
/// A plan that needs many spare bins is cut short and made anew, at most this often in a commit.
pub const CUTS_MAX: u32 = 8;

/// For local search: the room that counts as tight, which is three quarters of the ε that a bin may
/// waste, and the least gain that is worth an exchange, which is a fifth of it. A looser ε than
/// the default counts as that.
pub fn trade_limits(settings: &Settings, capacity: u64) -> (u64, u64) {
    let allowed = (u128::from(capacity) * u128::from(settings.epsilon_millionths.min(MILLION / 50))
        / u128::from(MILLION)) as u64;
    (allowed * 3 / 4, allowed / 5)
}

/// The LP is tried on the most wasteful eighth of a window, then its quarter, half and whole. It
/// moves nearly every item that it is given.
pub const WINDOW_PARTS: [usize; 4] = [8, 4, 2, 1];
/// The LP may miss its goal by one bin in this many. The last ones take most of its time.
pub const GOAL_PARTS: u64 = 8;

/// With more sizes than this a certificate is costly, and mostly no better than the last.
pub const CHEAP_PROOF_SIZES_MAX: usize = 100;
/// Then, while local search succeeds, only one repair in this many asks for one.
pub const PROOF_INTERVAL: u64 = 8;
/// 2^64 over the golden ratio. Its multiples spread evenly.
pub const GOLDEN_STEP: u64 = 0x9e37_79b9_7f4a_7c15;

/// At most one repair in this many takes a costly step that it could do without.
/// A step that has failed is worth
/// another try once the store has changed by a part of what ε allows.
pub fn patience(settings: &Settings, lower_bound: u64) -> u64 {
    const PARTS: u64 = 8;
    const MOST: u64 = 16;
    (lower_bound * settings.epsilon_millionths / (PARTS * MILLION)).clamp(1, MOST)
}

/// Up to this many items, sorting them costs less than the LP, so a proof uses their exact sizes.
pub const EXACT_PROOF_ITEMS_MAX: u64 = 1 << 15;

/// What local search costs for each bin of its window, in the same steps.
pub const STEPS_PER_WINDOW_BIN: usize = 4000;

/// Rounding to n classes costs about 1/n of the bins. With this many for each 1/ε, that is a third of ε.
const CLASSES_PER_EPSILON: u64 = 3;
/// Fewer save no time worth having, and with more a drifting list spends minutes in the simplex.
const CLASSES: (u64, u64) = (64, 200);
/// Where sizes are close together this many say all, and more would take very long.
const NARROW_CLASSES: usize = 32;
/// With several resources, the LP is quick enough for this many shapes, however rare each is.
pub const VARIED_SHAPES_MIN: usize = 48;
/// Prices are rounded to a fortieth of ε, so that a pattern of four items is off by a tenth of it.
const RESOLUTION_PER_EPSILON: u64 = 40;
/// The same trade for the width of the knapsack's table.
const RESOLUTION: (u64, u64) = (2048, 1 << 15);
/// A proof may fall short of the best by one part in this many of the bins that ε allows.
const TOLERANCE_PARTS: u64 = 10;

/// How closely a stage looks at the sizes.
#[derive(Clone, Copy, PartialEq)]
pub enum Care {
    Usual,
    /// Twice the classes, and half the tolerance: for the last try before everything is repacked.
    Thorough,
}

pub fn search(settings: &Settings, lower_bound: u64, care: Care) -> Search {
    let per_epsilon =
        |count: u64, (least, most)| (count * MILLION / settings.epsilon_millionths).clamp(least, most);
    let fineness = if care == Care::Thorough { 2 } else { 1 };
    Search {
        classes_max: (per_epsilon(CLASSES_PER_EPSILON, CLASSES) * fineness) as usize,
        resolution: per_epsilon(RESOLUTION_PER_EPSILON, RESOLUTION) * fineness * fineness,
        tolerance: lower_bound * settings.epsilon_millionths / (TOLERANCE_PARTS * MILLION) / fineness,
    }
}

pub fn suited(search: &Search, problem: &Problem) -> Search {
    Search { classes_max: if problem.is_narrow() { NARROW_CLASSES } else { search.classes_max }, ..*search }
}

/// The usual search for a proof that `problem` needs more than `lower_bound` bins.
pub fn proof_search(settings: &Settings, lower_bound: u64, problem: &Problem) -> Search {
    suited(&search(settings, lower_bound, Care::Usual), problem)
}
