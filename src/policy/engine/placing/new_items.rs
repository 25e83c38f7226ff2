//! Where the items of an insert go.
//!
//! An item goes to the best host in use. If none admits it, a host is bought. But in a fleet that grows, a move that
//! puts a purchase off is worth far more than one that empties a host later. So while much room is idle, the credit is
//! spent first: on swaps that make that room usable, and then on pushing a few items aside.

use std::cmp::Reverse;

use hashbrown::HashSet;

use super::{
    ejection::{self, Ejection},
    groups, last_resorts, swapping,
};
use crate::policy::engine::{
    cooldown::Movable,
    goals::{Cheapest, Even, Goal, Stated, buying, cheapest, even},
    search::Search,
    survival, tuning,
};

/// Puts an item where the goal has it, with no move, unless it has a host. The rest of its group comes along. Tells
/// whether it has a host then.
pub fn place(search: &mut Search, item: usize) -> bool {
    if search.solution.items[item].host.is_some() || groups::put::<Stated>(search, item, u128::MAX, |_| true)
    {
        return true;
    }
    let host = match search.solution.evens {
        true => Even::best_at_hand(search, item),
        false => {
            cheapest::host_for_new_item(search, item).or_else(|| buying::best_vacant(search, item, u128::MAX))
        }
    };
    if host.is_some() {
        search.solution.shift(item, host);
    }
    host.is_some()
}

/// The first of `pool` that finds no room once the larger ones are placed. The solution is left at that point.
pub fn first_stuck(search: &mut Search, mut pool: Vec<usize>, may_open: bool) -> Option<usize> {
    search.sort_largest_first(&mut pool);
    pool.into_iter().find(|&item| {
        if may_open {
            return !place(search, item);
        }
        let host = Cheapest::best_at_hand(search, item);
        search.solution.shift(item, host);
        host.is_none()
    })
}

/// Tries again those of `items` that have no host. Room that was made for a later one may serve an earlier one.
pub fn place_left_out(search: &mut Search, items: &[usize]) {
    let mut hopeless = HashSet::new();
    for &item in items {
        let state = &search.solution.items[item];
        let class = state.class;
        if state.host.is_none()
            && !hopeless.contains(&class)
            && !survival::admit(search, item, |search| place(search, item))
        {
            hopeless.insert(class);
        }
    }
}

#[derive(Clone, Copy)]
pub struct NewItem {
    pub item: usize,
    pub may_wait: bool,
}

/// Houses an item that fits no host as that is. It `is_hopeless` if its like has just failed.
fn squeeze_in(search: &mut Search, NewItem { item, may_wait }: NewItem, is_hopeless: bool) -> bool {
    // If its like waits, no room could be made for that either.
    let tries = match may_wait {
        true if is_hopeless || search.solution.waiting.has(search.solution.items[item].class) => 0,
        true => tuning::TRIES / 2,
        false => 2 * tuning::TRIES,
    };
    ejection::make_room(search, item, tries) || (!is_hopeless && last_resorts::house(search, item))
}

/// Why an insert has failed.
pub enum Failure {
    NoRoomFor(usize),
    Halted,
}

/// What an insert may do to keep the cost down.
#[derive(Clone, Copy)]
pub struct Placer {
    /// The moves that it may make to put a purchase off.
    pub affordable_moves: usize,
    pub movable: Movable,
    /// Up to this cost it buys without that.
    pub good_enough: u128,
    /// It opens a host before that is needed only if no more than this share of the fleet then stands empty.
    pub idle_share_max: f32,
}

impl Placer {
    /// Places all of `items` but those that may wait and find no room.
    pub fn place_all(&self, search: &mut Search, items: Vec<NewItem>) -> Result<(), Failure> {
        // What may wait keeps its order, since the oldest comes first. The rest packs better largest first.
        // Before either comes the priority.
        let (patient, urgent): (Vec<NewItem>, Vec<NewItem>) = items.into_iter().partition(|new| new.may_wait);
        let mut urgent = Vec::from_iter(urgent.into_iter().map(|new| new.item));
        search.sort_largest_first(&mut urgent);
        let mut items = Vec::from_iter(urgent.iter().map(|&item| NewItem { item, may_wait: false }));
        items.extend(patient);
        if search.solution.totals.priority_floor().is_some() {
            items.sort_by_key(|new| Reverse(search.solution.items[new.item].priority()));
        }

        let start = search.checkpoint();
        let result = self.place_in_turn(search, &items);
        if result.is_ok()
            || search.solution.reserves.is_some()
            || !even::can_spread(search.solution, urgent.len())
        {
            return result;
        }
        search.go_back(start);
        even::spread(search, &urgent);
        items.retain(|new| search.solution.items[new.item].host.is_none());
        self.place_in_turn(search, &items)
    }

    fn place_in_turn(&self, search: &mut Search, items: &[NewItem]) -> Result<(), Failure> {
        let mut hopeless = HashSet::new();
        for (&NewItem { item, may_wait }, count) in items.iter().zip(1usize..) {
            if search.budget.is_halted() {
                return Err(Failure::Halted);
            }
            if count.is_power_of_two() && count > 1 {
                search.reweigh();
            }
            let class = search.solution.items[item].class;
            let is_hopeless = hopeless.contains(&class);
            // Survival takes long to ask, and would say of an item what it has said of its like.
            let is_worth_a_try = !is_hopeless || search.solution.reserves.is_none();
            let is_housed = is_worth_a_try
                && survival::admit(search, item, |search| {
                    self.place_one(search, item, items.len() - count)
                        || squeeze_in(search, NewItem { item, may_wait }, is_hopeless)
                });
            if !is_housed {
                if !may_wait {
                    return Err(Failure::NoRoomFor(item));
                }
                hopeless.insert(class);
            }
        }
        Ok(())
    }

    /// Tells whether it found a host. So many items are `still_to_come` in this insert.
    fn place_one(&self, search: &mut Search, item: usize, still_to_come: usize) -> bool {
        if search.solution.evens || !groups::mates(search.solution, item).is_empty() {
            return place(search, item);
        }
        if let Some(in_use) = cheapest::host_for_new_item(search, item) {
            let better = cheapest::host_of_a_better_shape(search, item, in_use, self.idle_share_max);
            search.solution.shift(item, better.or(Some(in_use)));
            return true;
        }
        let Some(vacant) = buying::best_vacant(search, item, u128::MAX) else { return false };
        // If the rest of a batch would fill the new host anyway, there is nothing to put off.
        let is_worth_putting_off = search.solution.cost_of(vacant) > 0
            && still_to_come as f32 * search.scarcity.hosts_per_item < 1.0
            && search.solution.totals.cost + u128::from(search.solution.cost_of(vacant)) > self.good_enough
            && search.solution.hosts_in_use_have_room_for(&[item]);
        let moves = self.affordable_moves.saturating_sub(search.steps.len()).min(search.moves_left());
        if is_worth_putting_off && moves > 0 {
            let mark = search.solution.mark();
            if search.within_moves(moves, |search| self.find_room_in_use(search, item)) {
                return true;
            }
            if search.solution.mark() != mark {
                return place(search, item);
            }
        }
        search.solution.shift(item, Some(vacant));
        true
    }

    /// Tells whether it placed `item` on a host in use. Swaps that it has made stay either way.
    fn find_room_in_use(&self, search: &mut Search, item: usize) -> bool {
        let lacks_only_room = |search: &Search, host: usize| {
            search.solution.suits(search.solution.hosts[host].offering, item)
                && search.solution.admit_but_for_room(host, item).is_ok()
        };
        while search.moves_left() > 1
            && !search.budget.is_spent()
            && swapping::swap_once(search, self.movable, lacks_only_room)
        {
            if let Some(host) = cheapest::host_for_new_item(search, item) {
                search.solution.shift(item, Some(host));
                return true;
            }
        }
        let mark = search.solution.mark();
        let cost_max = search.solution.totals.cost;
        let ejection = Ejection { turns: tuning::TRIES, cost_max, movable: self.movable };
        ejection.end_trial::<Cheapest>(search, mark, vec![item], tuning::SHORTLIST)
    }
}
