//! When windows are repaired, how widely, and at what cost. It all follows from ε and the numbers in `tuning`.

use crate::{
    packing::{Kinds, MILLION, Settings},
    policy::engine::tuning,
    solver::{LpLimits, Problem},
};

/// The bins above `lower_bound` that ε allows.
#[inline]
fn bins_by_epsilon(settings: &Settings, lower_bound: u64) -> u64 {
    lower_bound * settings.epsilon_millionths / MILLION
}

/// How far below the bound repairs go on, once they have begun, so that the next are not due at once. In a large
/// store, some hundred bins are enough for that.
#[inline]
pub fn margin(settings: &Settings, lower_bound: u64) -> u64 {
    let by_epsilon = bins_by_epsilon(settings, lower_bound) * tuning::MARGIN_PERCENT / 100;
    (by_epsilon + settings.slack / 2).clamp(1, 2 * tuning::SAMPLE as u64)
}

/// Repairs begin when fewer bins than this are left below the bound.
pub fn lead(settings: &Settings, lower_bound: u64) -> u64 {
    match settings.max_moves {
        Some(0) => 0,
        // One bin can then take several commits.
        Some(_) => tuning::LEAD.min(settings.promise(lower_bound, settings.slack) - lower_bound - 1),
        // It then only serves to keep commits small, which those of a small store are anyway.
        None => tuning::LEAD.min(margin(settings, lower_bound) / 4),
    }
}

/// With several resources the lower bound may be far below the optimum. That is assumed once a store is
/// `above` its bound by as much again as the bound allows. Then only local search is tried.
pub fn is_out_of_reach(settings: &Settings, kinds: &Kinds, lower_bound: u64, above: u64) -> bool {
    !kinds.has_one_resource() && above > settings.slack + bins_by_epsilon(settings, lower_bound)
}

/// The bins that a store may add after a repair has failed, before the next is tried. They grow with the bins that it
/// is `above` its bound, so that repairs which keep failing grow as rare as the repacks of the paper.
pub fn room_to_grow(settings: &Settings, kinds: &Kinds, lower_bound: u64, above: u64) -> u64 {
    let margin = margin(settings, lower_bound);
    // Such a repair looks only at a part of the bins, so it costs less, and the next may succeed.
    let was_partial = settings.max_moves.is_some_and(|moves| moves > 0) || !kinds.has_one_resource();
    let room = if was_partial { margin / 4 + 1 } else { margin + bins_by_epsilon(settings, lower_bound) };
    room.max(above / tuning::SMALL_PART)
}

/// ε as far as the searches care, in millionths. A looser one than the default saves no time worth having, and
/// beyond a twentieth of that their tables would grow too large.
fn working_epsilon(settings: &Settings) -> u64 {
    let default = Settings::new(1).epsilon_millionths;
    settings.epsilon_millionths.clamp(default / 20, default)
}

/// For local search: the room that counts as tight, which is three quarters of the ε that a bin may waste, and the
/// least gain that is worth an exchange, which is a fifth of it.
pub fn trade_limits(settings: &Settings, capacity: u64) -> (u64, u64) {
    let allowed = (u128::from(capacity) * u128::from(working_epsilon(settings)) / u128::from(MILLION)) as u64;
    (allowed * 3 / 4, allowed / 5)
}

/// A costly step that has failed is worth another try once the store has changed by a small part of what ε allows. So
/// at most one repair in this many takes one that it could do without.
pub fn patience(settings: &Settings, lower_bound: u64) -> u64 {
    (bins_by_epsilon(settings, lower_bound) / tuning::SMALL_PART).clamp(1, tuning::THOROUGHNESS as u64)
}

/// How closely a stage looks at the sizes.
#[derive(Clone, Copy, PartialEq)]
pub enum Care {
    Usual,
    /// Twice the classes, and half the tolerance: for the last try before everything is repacked.
    Thorough,
}

pub fn search(settings: &Settings, lower_bound: u64, care: Care) -> LpLimits {
    let per_epsilon = |count: u64| count * MILLION / working_epsilon(settings);
    let fineness = if care == Care::Thorough { 2 } else { 1 };
    LpLimits {
        classes_max: (per_epsilon(tuning::CLASSES_PER_EPSILON) as usize).min(tuning::LP_ROWS)
            * fineness as usize,
        resolution: per_epsilon(tuning::RESOLUTION_PER_EPSILON) * fineness * fineness,
        tolerance: bins_by_epsilon(settings, lower_bound) / tuning::SMALL_PART / fineness,
    }
}

pub fn suited(search: &LpLimits, problem: &Problem) -> LpLimits {
    LpLimits {
        classes_max: if problem.is_narrow() { tuning::FEW_CLASSES } else { search.classes_max },
        ..*search
    }
}

/// The usual search for a proof that `problem` needs more than `lower_bound` bins.
pub fn proof_search(settings: &Settings, lower_bound: u64, problem: &Problem) -> LpLimits {
    suited(&search(settings, lower_bound, Care::Usual), problem)
}
