//! A soft rule gives way to an item that would otherwise find no host.
//!
//! Every other method takes soft rules as hard ones, so none gives way for cost. Mending restores them once it can.

use super::ejection;
use crate::policy::engine::{
    goals::{Goal, Stated, even},
    search::{Candidate, Search},
    sequence,
    state::Solution,
    tuning,
};

pub fn has_a_soft_rule(solution: &Solution, item: usize) -> bool {
    let tags = solution.items[item].demand.traits.tag_words();
    solution.rules.has_soft() && solution.rules.concerning(tags).any(|limit| limit.rule.soft)
}

/// Gives `item` a host, or another one, on which it breaks soft rules. Tells whether it could.
pub fn house(search: &mut Search, item: usize) -> bool {
    if !has_a_soft_rule(search.solution, item) {
        return false;
    }
    search.solution.yield_to(Some(item));
    let is_housed =
        where_it_breaks_least(search, item) || ejection::house_one::<Stated>(search, tuning::TRIES / 2, item);
    search.solution.yield_to(None);
    is_housed
}

fn where_it_breaks_least(search: &mut Search, item: usize) -> bool {
    let mark = search.solution.mark();
    search.solution.shift(item, None);
    let hosts = search.hosts_with_room(item);
    let score = |search: &Search, host: usize, candidate: &Candidate| {
        let solution = &*search.solution;
        let excess = solution.view(host).soft_excess(&solution.items[item].demand);
        let is_bought = !solution.evens && solution.hosts[host].items.is_empty();
        (
            excess,
            if is_bought {
                (solution.cost_of(host), 0.0)
            } else {
                (0, Stated::score(search, host, candidate))
            },
        )
    };
    let Some(host) = even::best_among(search, &hosts, item, score) else {
        search.solution.rewind(mark);
        return false;
    };
    search.solution.shift(item, Some(host));
    sequence::adopt(search, mark, 1)
}
