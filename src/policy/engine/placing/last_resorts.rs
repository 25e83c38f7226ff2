//! What is done for an item that finds no host, even when others move. The lesser harm comes first.

use super::{displacement, ejection, giving_way};
use crate::policy::engine::{goals::Stated, search::Search, state::Solution, tuning};

/// Whether there is any for `item`.
pub fn exist_for(solution: &Solution, item: usize) -> bool {
    giving_way::has_a_soft_rule(solution, item) || solution.outranks_some(item)
}

/// Gives `item` a host, or another one. Tells whether it could.
pub fn house(search: &mut Search, item: usize) -> bool {
    giving_way::house(search, item) || displacement::house(search, item, None)
}

/// The same, but it first tries to do without them.
pub fn house_by_any_means(search: &mut Search, item: usize) -> bool {
    ejection::house_one::<Stated>(search, tuning::TRIES / 2, item) || house(search, item)
}
