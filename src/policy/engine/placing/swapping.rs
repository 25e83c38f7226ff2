//! Room that is stranded in one resource, brought together with the others.
//!
//! One host is left with cores and no memory, and another with memory and no cores. Neither takes an item. After a swap
//! of two large items of opposite shapes both do, and that serves many inserts. So a swap is judged by the waste that
//! it ends, and not by the item at hand.
//!
//! ```text
//! hosts of 8,8    1: a(4,1) b(4,3)     2: c(1,4) d(3,4)     room: 0,4 and 4,0
//! swap a and c    1: c(1,4) b(4,3)     2: a(4,1) d(3,4)     room: 3,1 and 1,3
//! ```

use super::shortlist::Shortlist;
use crate::policy::engine::{
    cooldown::Movable,
    search::Search,
    sequence,
    state::{Floats, Moments},
    tuning,
};

/// The swaps of one item are weighed side by side, in so many lanes.
const LANES: usize = 16;

/// A host with much waste.
struct Side {
    host: usize,
    room: Floats,
    waste: f32,
    /// Its largest items that may move. They leave a lane free, which stands for no item: a swap may be a single move.
    items: Vec<usize>,
    /// For each dimension, what the item in each lane takes.
    sizes: Vec<[f32; LANES]>,
}

/// The items leave their hosts, each for that of the other.
struct Swap {
    waste_saved_per_move: f32,
    hosts: [usize; 2],
    items: [Option<usize>; 2],
}

/// Makes the best swap among the most wasteful of the hosts that `is_wanted`. Tells whether there was one.
pub fn swap_once(search: &mut Search, movable: Movable, is_wanted: impl Fn(&Search, usize) -> bool) -> bool {
    let sides = most_wasteful(search, movable, is_wanted);
    let mut swaps = Vec::new();
    for (at, first) in sides.iter().enumerate() {
        search.budget.spend(4000 * at);
        swaps.extend(sides[..at].iter().filter_map(|second| best_between(search, first, second)));
    }
    swaps.sort_by(|a, b| b.waste_saved_per_move.total_cmp(&a.waste_saved_per_move));
    swaps.into_iter().take(tuning::SHORTLIST).any(|swap| try_swap(search, &swap))
}

fn most_wasteful(
    search: &mut Search,
    movable: Movable,
    is_wanted: impl Fn(&Search, usize) -> bool,
) -> Vec<Side> {
    search.budget.spend(16 * search.steps_of_a_pass());
    let solution = &*search.solution;
    let open = solution.hosts_in_use().filter(|(_, host)| host.takes_items());
    let waste_of = |host: usize| search.scarcity.waste(solution.rooms.room(host));
    let mut best = Shortlist::new(2 * tuning::SHORTLIST);
    for (host, state) in open {
        let score = -waste_of(host);
        if score <= best.score_to_beat() && is_wanted(search, host) {
            best.offer(score, state.bin, host);
        }
    }
    let side = |host: usize| {
        let mut items = search.movable_on(host);
        items.retain(|&item| movable.includes(solution, item));
        items.truncate(LANES - 1);
        let room: Floats = solution.rooms.room(host).collect();
        let size = |lane: usize, at: usize| {
            items.get(lane).map_or(0.0, |&item| solution.items[item].demand.amounts[at] as f32)
        };
        let sizes = (0..room.len()).map(|at| std::array::from_fn(|lane| size(lane, at))).collect();
        Side { host, room, waste: waste_of(host), items, sizes }
    };
    best.hosts().map(side).collect()
}

fn best_between(search: &Search, first: &Side, second: &Side) -> Option<Swap> {
    let waste_before = first.waste + second.waste;
    // No swap does better than putting all the room of both on one.
    let pooled =
        search.scarcity.waste(first.room.iter().zip(&second.room).map(|(first, second)| first + second));
    if waste_before - pooled <= tuning::MOVE_PENALTY {
        return None;
    }
    let mut best = Swap {
        waste_saved_per_move: tuning::MOVE_PENALTY,
        hosts: [first.host, second.host],
        items: [None; 2],
    };
    for given in 0..=first.items.len() {
        let wastes = wastes_after(search, first, given, second);
        for (taken, waste_after) in wastes.into_iter().enumerate().take(second.items.len() + 1) {
            if waste_before - waste_after <= best.waste_saved_per_move {
                continue;
            }
            let items = [first.items.get(given).copied(), second.items.get(taken).copied()];
            let waste_saved_per_move =
                (waste_before - waste_after) / items.iter().flatten().count().max(1) as f32;
            if waste_saved_per_move > best.waste_saved_per_move {
                best = Swap { waste_saved_per_move, items, ..best };
            }
        }
    }
    (best.items != [None; 2]).then_some(best)
}

/// For each lane of `second`: the waste of both hosts after a swap with the lane `given` of `first`, or infinity if that
/// does not fit.
fn wastes_after(search: &Search, first: &Side, given: usize, second: &Side) -> [f32; LANES] {
    let mut of_first = [Moments::default(); LANES];
    let mut of_second = [Moments::default(); LANES];
    let mut least_room = [0.0f32; LANES];
    for (at, scale) in search.scarcity.scales().enumerate() {
        let first_without = first.room[at] + first.sizes[at][given];
        let second_with = second.room[at] - first.sizes[at][given];
        for (lane, taken) in second.sizes[at].iter().enumerate() {
            let first_room = first_without - taken;
            let second_room = second_with + taken;
            of_first[lane].add(first_room, scale);
            of_second[lane].add(second_room, scale);
            least_room[lane] = least_room[lane].min(first_room.min(second_room));
        }
    }
    let waste = |lane: usize| of_first[lane].waste() + of_second[lane].waste();
    std::array::from_fn(|lane| if least_room[lane] < 0.0 { f32::INFINITY } else { waste(lane) })
}

fn try_swap(search: &mut Search, swap: &Swap) -> bool {
    let solution = &mut *search.solution;
    let mark = solution.mark();
    search.budget.spend(2000);
    for &item in swap.items.iter().flatten() {
        solution.shift(item, None);
    }
    let mut arrivals = swap.items.into_iter().zip(swap.hosts.into_iter().rev());
    if arrivals.all(|(item, host)| item.is_none_or(|item| solution.try_move(item, host).is_ok())) {
        // Between two full hosts, one of the items must be parked on the way.
        return sequence::adopt_as_it_is(search, mark, 3);
    }
    solution.rewind(mark);
    false
}
