//! What a goal is asked.

use crate::policy::engine::search::{Candidate, Search};

/// What makes one host better for an item than another.
pub trait Goal {
    /// Of an item on `host`, which has room for it. Less is better.
    fn score(search: &Search, host: usize, item: &Candidate) -> f32;

    /// Of the hosts that admit `item` and need not be bought, the one with the best score.
    fn best_at_hand(search: &mut Search, item: usize) -> Option<usize> {
        search.best_host(item, Self::score)
    }
}
