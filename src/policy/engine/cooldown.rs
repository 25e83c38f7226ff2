//! Which items a search leaves alone, because they have moved often or have only just moved.
//!
//! An item of a handy size would otherwise be the first choice of every repair.

use super::{state::Solution, tuning};
use crate::packing::MoveHistory;

/// After any move an item rests during its own commit, and during the next.
const BREATHER: u64 = 2;

/// `now` is the clock of the store, which has so many `items`.
#[inline]
pub fn is_cooling(MoveHistory { moves, last }: MoveHistory, now: u64, items: u64) -> bool {
    let rest = if moves >= tuning::MOVES_OF_AN_ITEM { tuning::COOLDOWN_TURNOVERS * items } else { BREATHER };
    moves > 0 && now.saturating_sub(last) <= rest
}

/// Which of the items that are not fixed a method may move.
#[derive(Clone, Copy, PartialEq)]
pub enum Movable {
    All,
    /// Those that are not cooling down, by the store's clock.
    Rested {
        now: u64,
    },
    /// Those that have left their homes already.
    Away,
}

impl Movable {
    /// Whether it may push `item` aside.
    #[inline]
    pub fn includes(self, solution: &Solution, item: usize) -> bool {
        let state = &solution.items[item];
        let is_left_alone = match self {
            Self::All => false,
            Self::Rested { now } => is_cooling(state.move_history, now, solution.totals.items()),
            Self::Away => state.home == state.host,
        };
        !state.is_fixed && !is_left_alone
    }

    /// Whether it may empty `host`.
    pub fn may_empty(self, solution: &Solution, host: usize) -> bool {
        let are_all_movable = || solution.hosts[host].items.iter().all(|&item| self.includes(solution, item));
        solution.can_be_given_up(host) && (!matches!(self, Self::Rested { .. }) || are_all_movable())
    }
}
