//! The goal that the settings state, for the methods that serve either.

use super::{Cheapest, Even, Goal};
use crate::policy::engine::search::{Candidate, Search};

pub struct Stated;

impl Goal for Stated {
    #[inline]
    fn score(search: &Search, host: usize, item: &Candidate) -> f32 {
        if search.solution.evens {
            Even::score(search, host, item)
        } else {
            Cheapest::score(search, host, item)
        }
    }

    fn best_at_hand(search: &mut Search, item: usize) -> Option<usize> {
        if search.solution.evens {
            Even::best_at_hand(search, item)
        } else {
            Cheapest::best_at_hand(search, item)
        }
    }
}
