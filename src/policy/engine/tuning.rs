//! The numbers that steer the engine. None bears on whether the promises hold: they trade cost against moves and time.
//! `cargo bench -- fleets-drawn fleets-full fleets-small moves` shows what a change does.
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
/// The most for one stage of a repair, for the LP of a proof, and for all that one commit searches.
pub const STAGE_STEPS: u64 = STEPS_PER_SECOND / 4;
pub const PROOF_STEPS: u64 = STEPS_PER_SECOND / 2;
pub const COMMIT_STEPS: u64 = 4 * STEPS_PER_SECOND;
/// With an effort of 0, the LP that chooses the hosts has these, and so has making room for the last items.
pub const HASTY_STEPS: u64 = STEPS_PER_SECOND / 40;
/// Without a stated effort, a search has this many for each item.
pub const STEPS_PER_ITEM: u64 = 2_000_000;

/// The steps that `effort` allows for a fleet of so many items.
pub fn steps_for(effort: Effort, items: u64) -> u64 {
    match effort.level() {
        0 => HASTY_STEPS,
        level if effort.is_stated() => level * STEPS_PER_SECOND,
        _ => (items * STEPS_PER_ITEM).clamp(STAGE_STEPS, COMMIT_STEPS - STEPS_PER_SECOND),
    }
}

// Placing.

/// A dimension counts by this power of how full it is beside the fullest: at 90% of it, about half.
pub const SCARCITY_POWER: usize = 6;
/// What counts for next to nothing still counts this much, so that it breaks ties.
pub const SHARE_MIN: f32 = 0.02;
/// How much a tight fit counts beside an even one. With more, hosts end full in one resource only.
pub const CRUMB_WEIGHT: f32 = 0.25;
/// Less waste than this, in usual items, is not worth a move.
pub const WASTE_MIN: f32 = 0.2;
/// How far an item's share of a new host goes by the prices, and not by its largest resource.
pub const PRICE_TRUST: f32 = 0.8;
/// A resource counts far less in choosing a new host once the fleet has this many hosts' worth more of it than of another.
pub const SHORTAGE_HOSTS: f32 = 3.0;
/// How much of a lopsided host's waste is added to its cost. With less, such hosts are bought and then filled badly.
pub const LOPSIDED_WEIGHT: f32 = 0.5;
/// A host is opened early only if that avoids so many times what the item costs more there than on the best kind,
pub const PREMIUM_WEIGHT: f32 = 4.0;
/// and if no more than this share of the fleet stands empty then. So a small fleet never does it.
pub const IDLE_SHARE_WITH_MOVES: f32 = 0.06;
pub const IDLE_SHARE_WITHOUT_MOVES: f32 = 0.16;
/// The turns of pushing items aside in a first try to make room.
pub const EJECTIONS: usize = 8;
/// Each item that is pushed out has a penalty of up to this many usual items, beside that for its size. With much less, a
/// large item pushes out dozens of small ones, and the turns run out.
pub const EJECTION_PENALTY: f32 = 4.0;
/// What a move counts for beside waste or size, in usual items.
pub const MOVE_PENALTY: f32 = 0.3;

// Improving.

/// The most moves of a commit that is within its bound anyway.
pub const PACE: usize = 100;
/// Under a budget, consolidation is due each time that so many hosts' worth of items have come or gone.
pub const INTERVAL_HOSTS: u64 = 8;
/// With more than this share of the fleet empty, items have left, and no credit is kept back for purchases.
pub const IDLE_SHARE_OF_A_SHRINKING_FLEET: f32 = 0.2;
/// A move must save this share of what the usual item costs: in a repair, and in a repack.
pub const LIVE_GAIN_PER_MOVE: f32 = 0.27;
pub const REPACK_GAIN_PER_MOVE: f32 = 0.01;
/// After so many moves an item is spared further ones for savings. With a detour it may make one more.
pub const MOVES_OF_AN_ITEM: u32 = 4;
/// That lasts for this many changes for each item of the store, so that an old store can still save.
pub const COOLDOWN_TURNOVERS: u64 = 16;
/// The bins beyond those in use that the detours of a plan should need at most.
pub const SPARE_BINS: i64 = 2;
/// The classes and kinds of the LP for a proof. Its time grows with their cube.
pub const PROOF_ROWS: usize = 256;
/// With more classes or kinds than this, the LP's patterns take too long.
pub const PATTERN_ROWS: usize = 600;

/// How often a trial may push items aside, and how many trials may fail in a row.
#[derive(Clone, Copy)]
pub struct Round {
    pub ejections: usize,
    pub patience: usize,
}

pub const REPACK_ROUNDS: [Round; 2] =
    [Round { ejections: 40, patience: 24 }, Round { ejections: 400, patience: 6 }];
/// In `pack` moves cost nothing, so trials that save nothing lead on.
pub const PACK_ROUNDS: [Round; 3] = [
    Round { ejections: 30, patience: 2000 },
    Round { ejections: 300, patience: 50 },
    Round { ejections: 3000, patience: 8 },
];
