//! A fixed number of bins, with loads as even as can be found.
//!
//! It starts from Graham's longest-first rule, and evens out pairs of bins. Then, as Coffman, Garey and
//! Johnson's Multifit (1978) does, it bisects the capacity and asks the packer each time.

use super::fewest::{self, Aim};
use crate::{
    packing::{Certificate, bins_by_volume},
    solver::{
        Budget, Plan, Problem,
        methods::{
            best_fit,
            spreading::{dealt_longest_first, level, parted, plan_of},
        },
        rearrange::heaviest,
    },
};

/// Without a stated effort, a fullest bin within this part of the bound is good enough.
const CLOSE_PARTS: u64 = 100_000;

pub(crate) struct Even {
    pub plan: Plan,
    pub fullest: u64,
    /// No packing into so many bins has a lighter fullest one.
    pub lower_bound: u64,
    /// That bins one unit below `lower_bound` are too few, unless the sizes are proof enough.
    pub certificate: Option<Certificate>,
}

/// Packs into `bins` bins. There are at least so many items, and no more than the cap allows. If the fullest
/// ends above `wanted`, no effort was spared to prevent that.
pub(crate) fn solve(problem: &Problem, bins: u64, wanted: u64, aim: Aim, budget: &mut Budget) -> Even {
    let lower_bound = bins_by_volume(problem.volume(), bins).max(problem.sizes[0]);
    let close = if aim.is_in_proportion() { lower_bound / CLOSE_PARTS } else { 0 };
    let mut loads = dealt_longest_first(problem, bins, budget).expect("one bin could take all");
    level(problem, &mut loads, close, budget);
    let mut lower_bound = lower_bound;
    let mut certificate = None;
    let mut low = lower_bound;
    let mut sized = problem.clone();
    let mut search = None::<Budget>;
    while heaviest(&loads) > (low + close).min(wanted) && low <= wanted {
        let fullest = heaviest(&loads);
        let is_needed = heaviest(&loads) > wanted;
        let (capacity, mut share) = if is_needed {
            (wanted, budget.share(1))
        } else {
            let search = search.get_or_insert_with(|| {
                budget.set_aside(aim.worth(problem, fullest - low, low, budget).min(aim.brief(problem)))
            });
            if search.is_spent() {
                break;
            }
            let tries_left = u64::from((fullest - low).ilog2()) + 1;
            (low.midpoint(fullest - 1), search.share(2 * tries_left.min(8)))
        };
        sized.kinds.list[0].capacity.size = capacity;
        share.spend(problem.len() * 400);
        let found = fewest::solve(&sized, best_fit::pack(&sized), Aim::Decide(bins), 1, &mut share);
        search.as_mut().unwrap_or(budget).take_back(share);
        if found.plan.bins() <= bins {
            loads = parted(problem, &found.plan, bins);
            level(problem, &mut loads, close, budget);
        } else {
            low = capacity + 1;
            if found.lower_bound > bins {
                lower_bound = low;
                certificate = found.certificate;
            }
        }
    }
    Even { plan: plan_of(&loads), fullest: heaviest(&loads), lower_bound, certificate }
}
