//! The numbers that steer the engine. None bears on whether the promises hold: they trade cost against moves and time.
//! `cargo bench -- fleets-drawn fleets-full fleets-small moves epsilons` shows what a change does.
//!
//! Most methods need to know only how widely to look, and share the first five for that.

use crate::solver::Effort;

/// The alternatives that a step tries before it gives up.
pub const TRIES: usize = 4;
/// The candidates that are weighed closely. More turns among few find more than few turns among many.
pub const SHORTLIST: usize = 8;
/// Where there are too many to weigh even quickly, this many offer enough choice.
pub const SAMPLE: usize = 128;
/// A random search ends when each of its candidates has failed about this often in a row.
pub const THOROUGHNESS: usize = 20;
/// How far a trial may misjudge things, so that each differs.
pub const NOISE: f32 = 0.4;

// Time. A step is about one vectorised table cell.

/// About a second's work, and the steps of one unit of effort.
pub const STEPS_PER_SECOND: u64 = 4_000_000_000;
/// The most for one stage of a repair, or for the LP of a proof.
pub const STAGE_STEPS: u64 = STEPS_PER_SECOND / 2;
/// The most for all that one commit searches, and for a search without a stated effort.
pub const COMMIT_STEPS: u64 = 3 * STEPS_PER_SECOND;
/// With an effort of 0, the LP that chooses the hosts has these, and so has making room for the last items.
pub const HASTY_STEPS: u64 = STEPS_PER_SECOND / 40;
/// A repack of any effort has this many for each item, which is enough to try each host once.
pub const SWEEP_STEPS_PER_ITEM: u64 = 250_000;

/// The steps that `effort` allows. A search ends sooner once it meets its bound, or has lost its patience.
pub fn steps_for(effort: Effort) -> u64 {
    match effort.level() {
        0 => HASTY_STEPS,
        level if effort.is_stated() => level * STEPS_PER_SECOND,
        _ => COMMIT_STEPS,
    }
}

// Placing.

/// A dimension counts by this power of how full it is beside the fullest: at 90% of it, about half.
pub const SCARCITY_POWER: usize = 6;
/// What counts for next to nothing still counts this much, so that it breaks ties.
pub const SHARE_MIN: f32 = 0.02;
/// How much a tight fit counts beside an even one. With more, hosts end full in one resource only.
pub const CRUMB_WEIGHT: f32 = 0.25;
/// What a move counts for, in usual items. A live store makes none that ends less waste, or saves less.
pub const MOVE_PENALTY: f32 = 0.2;
/// How much of a lopsided host's waste is added to its cost. With less, such hosts are bought and then filled badly.
pub const LOPSIDED_WEIGHT: f32 = 0.5;
/// A store that can afford moves opens a host early only if no more than this share of the fleet stands empty then.
/// So a small fleet never does it.
pub const IDLE_SHARE_WITH_MOVES: f32 = 0.06;
/// The same for one that cannot. So placing never leaves more empty than this, and more means that items have left.
pub const IDLE_SHARE_MAX: f32 = 0.2;
/// The turns of pushing items aside in a first try to make room.
pub const EJECTIONS: usize = 8;
/// Each item that is pushed out has a penalty of up to this many usual items, beside that for its size. With much less, a
/// large item pushes out dozens of small ones, and the turns run out.
pub const EJECTION_PENALTY: f32 = 4.0;

// Improving.

/// The most moves of a commit that is within its bound anyway.
pub const PACE: usize = 100;
/// Under a budget, consolidation is due each time that so many hosts' worth of items have come or gone.
pub const INTERVAL_HOSTS: u64 = 8;
/// After so many moves an item is spared further ones for savings. With a detour it may make one more.
pub const MOVES_OF_AN_ITEM: u32 = 4;
/// That lasts for this many changes for each item of the store, so that an old store can still save.
pub const COOLDOWN_TURNOVERS: u64 = 16;
/// The bins beyond those in use that the detours of a plan should need at most.
pub const SPARE_BINS: i64 = 2;
/// The classes and kinds of an LP. Its time grows with their cube.
pub const LP_ROWS: usize = 256;
/// Each round of `pack` or of a repack has this many times the ejections of the one before, for as many times fewer
/// trials. Most savings take a few ejections, and the last host of a tight fleet takes thousands.
pub const DEEPENING: usize = 16;

// Evening. Shares are of what may be filled. `cargo bench -- owned-day owned-even` shows what a change does.

/// A store relieves a host whose share is this far above that of the whole fleet. Bursts alone seldom take it there.
pub const FAR_ABOVE: f64 = 0.35;
/// It takes it this far below where it began to, so that the next burst does not bring it back.
pub const WELL_BELOW: f64 = 0.15;
/// How much the size of a move counts against what it sheds. At 1, many small items move in place of one large one.
pub const BURDEN_POWER: f64 = 0.25;
/// A repack ends within this of the least share that is proven.
pub const CLOSE_ENOUGH: f64 = 0.02;

// Improving equal bins, by windows.

/// The margin is this share of the bins that ε allows. The first bins that a repair saves are those that placement
/// keeps half empty on purpose, and soon come back; it must reach past them. With more, the last bins cost too many moves.
pub const MARGIN_PERCENT: u64 = 40;
/// The longest lead, in bins. With more, repairs begin that the next inserts would have made needless.
pub const LEAD: u64 = 2;
/// So many items or moves are a *bulk*. A commit that brings them is a bulk load. Where a bin is saved only by many
/// small exchanges, a repair may make that many moves, and waits until it has the credit for them: in smaller steps it
/// takes twice the moves and ten times the time.
pub const BULK: usize = 1000;
/// A plan tries to save this many bins beyond those that it must. Fewer give local search too few items to choose
/// from, and more take more moves than the pace allows.
pub const STRIDE: u64 = 8;
/// Under a limit on moves it tries for a bin for each this many of them.
pub const MOVES_PER_BIN: usize = 8;
/// The first window has this many bins for each one to save: the emptiest bins of a packing at its bound waste about a
/// twelfth.
pub const WINDOW_PER_BIN_SAVED: u64 = 12;
/// Each wider window has this many times the bins, so all narrower ones together cost a third of it.
pub const WINDOW_GROWTH: usize = 4;
/// One part in this many is not worth much time. The LP may miss its goal by that, and a proof the best bound.
pub const SMALL_PART: u64 = 8;
/// While local search succeeds, only one repair in this many asks for a costly proof.
pub const PROOF_INTERVAL: u64 = 8;
/// Up to this many items, sorting them costs less than the LP, so a proof uses their exact sizes.
pub const EXACT_PROOF_ITEMS_MAX: u64 = 1 << 15;
/// Rounding to n classes costs about 1/n of the bins. With this many for each 1/ε, that is a third of ε.
pub const CLASSES_PER_EPSILON: u64 = 3;
/// The LP is quick for this many classes, whatever they are. Where sizes are close together they say all.
pub const FEW_CLASSES: usize = 32;
/// Dual values are rounded to a fortieth of ε, so that a pattern of four items is off by a tenth of it.
pub const RESOLUTION_PER_EPSILON: u64 = 40;
