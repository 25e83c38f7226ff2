//! A repack on request, in two parts: a long search on a frozen copy, and a quick adoption of its
//! result by the packing as it is by then.

use std::cmp::Reverse;

use hashbrown::HashMap;

use super::{
    limits::{self, Care},
    mover::{Mover, Part},
    window::Plan,
};
use crate::{
    packing::{Amount, BinId, Certificate, ItemId, Move, Packing},
    policy::{
        RepackOptions,
        engine::{
            state::{Index, PlannedRooms, Shape},
            tuning,
        },
    },
    solver::{Budget, Donors, Halt, LpLimits},
};

/// The best packing that was found for a frozen copy.
#[derive(Debug)]
pub struct Proposal {
    shape: Shape,
    /// None if no bin can be saved.
    packing: Option<Packing>,
    pub certificate: Option<Certificate>,
    pub max_moves: Option<u32>,
}

impl Proposal {
    /// Packs everything afresh, and then tries to get as far in small steps. Of the two it takes the
    /// one with fewer bins, then fewer moves, then smaller ones. Once `halt` is raised it ends soon.
    pub fn search(
        frozen: Packing,
        shape: Shape,
        RepackOptions { effort, max_moves, .. }: RepackOptions,
        halt: &Halt,
    ) -> Self {
        if halt.is_raised() {
            return Self { shape, packing: None, certificate: None, max_moves };
        }
        let mut certificate = None;
        let mut fewest = frozen.bin_count();
        let afresh = rearranged(&frozen, &shape, max_moves, |mover| {
            let plan;
            (plan, certificate) = mover.window(usize::MAX).tightest(effort, halt);
            fewest -= plan.bins_saved;
            mover.carry_out(plan, Part::Bins);
        });
        let mut budget = Budget::until(effort.level() * tuning::STAGE_STEPS / 2, halt);
        let stepwise =
            rearranged(&frozen, &shape, max_moves, |mover| step_towards(mover, fewest, &mut budget));
        let cost = |packing: &Packing| {
            let moved = packing.items().zip(frozen.items()).filter(|(new, old)| new.2 != old.2);
            let sizes: Vec<u128> = moved.map(|((_, amount, _), _)| amount.size.into()).collect();
            (packing.bin_count(), sizes.len(), sizes.iter().sum::<u128>())
        };
        let best = std::cmp::min_by_key(stepwise, afresh, cost);
        Self {
            shape,
            packing: Some(best).filter(|best| best.bin_count() < frozen.bin_count()),
            certificate,
            max_moves,
        }
    }

    /// Whether it was found for bins of `shape`.
    pub fn suits(&self, shape: &Shape) -> bool {
        self.shape.capacity() == shape.capacity() && self.shape.bins == shape.bins
    }

    /// What `frozen` would cost afterwards, and the moves to there.
    pub fn tried_on(&self, frozen: &Packing) -> (u64, Vec<Move>) {
        let mut moves = Vec::new();
        let mut after = rearranged(frozen, &self.shape, self.max_moves, |mover| {
            mover.carry_out(self.plan_for(frozen), Part::Bins);
            moves.clone_from(&mover.made);
        });
        (after.bill().total, moves)
    }

    /// What still applies. Pinned items stay, and the others go where it was proposed. A latecomer is
    /// one that the search has not seen, or that no longer fits there. It stays if its bin is kept
    /// and has room, and otherwise goes by Best Fit.
    pub fn plan_for(&self, packing: &Packing) -> Plan {
        let Some(proposed) = &self.packing else { return Plan::default() };
        let mut rooms = HashMap::new();
        let mut destinations = Vec::new();
        let mut latecomers = Vec::new();
        let shape = &self.shape;
        let empty = || shape.capacity().clone();
        for (amount, bin) in packing.pins().filter_map(|item| packing.item(item)) {
            *rooms.entry(bin).or_insert_with(empty) -= &shape.measure(amount);
        }
        for (item, amount, bin) in shape.items(packing).filter(|&(item, ..)| !packing.is_pinned(item)) {
            let arrives = |&(ref seen, to): &(Amount, BinId)| {
                seen.size >= amount.size
                    && !packing.is_closed(to)
                    && packing.reserve(to, rooms.entry(to).or_insert_with(empty), &amount).is_ok()
            };
            match proposed.item(item).map(|(amount, to)| (shape.measure(amount), to)).filter(arrives) {
                Some((_, to)) => destinations.extend((to != bin).then_some((item, to))),
                None => latecomers.push((Reverse(amount), item, bin)),
            }
        }
        latecomers.sort_unstable();
        latecomers.retain(|(Reverse(amount), _, bin)| {
            rooms.get_mut(bin).is_none_or(|room| packing.reserve(*bin, room, amount).is_err())
        });
        let mut rooms = PlannedRooms::new(&shape.kinds, rooms);
        destinations.extend(best_fit(&latecomers, &mut rooms, shape, packing));
        match packing.bin_count().saturating_sub(rooms.bin_count()) {
            0 => Plan::default(),
            bins_saved => Plan { destinations, bins_saved },
        }
    }
}

/// A copy of `frozen` after `work`.
fn rearranged(
    frozen: &Packing,
    shape: &Shape,
    max_moves: Option<u32>,
    work: impl FnOnce(&mut Mover),
) -> Packing {
    let mut packing = frozen.clone();
    let mut index = Index::new(frozen, shape.clone());
    work(&mut Mover::new(&mut index, &mut packing, frozen.next_item(), max_moves));
    packing
}

/// Saves a few bins at a time, in the narrowest window that gives any, until there are only `fewest`.
fn step_towards(mover: &mut Mover, fewest: u64, budget: &mut Budget) {
    let usual = limits::search(mover.packing.settings(), 0, Care::Usual);
    let mut len = (tuning::STRIDE * tuning::WINDOW_PER_BIN_SAVED) as usize;
    while mover.packing.bin_count() > fewest && mover.moves_made() < mover.moves_max && !budget.is_spent() {
        let affordable = ((mover.moves_max - mover.moves_made()) / tuning::MOVES_PER_BIN).max(1) as u64;
        let stride = (len as u64 / tuning::WINDOW_PER_BIN_SAVED).min(affordable);
        let window = mover.window(len);
        let goal = stride.min(mover.packing.bin_count() - fewest);
        budget.spend(window.steps_of_an_exchange());
        let is_whole = len as u64 >= mover.packing.bin_count();
        let mut helps = |plan: Plan| mover.carry_out(plan, Part::Bins);
        let exchanged =
            [Donors::Emptiest, Donors::Finest].into_iter().any(|donors| helps(window.exchange(goal, donors)));
        if !exchanged && !is_whole {
            len *= tuning::WINDOW_GROWTH;
        } else if !exchanged
            && !window.solve(goal, 1, &LpLimits { tolerance: 0, ..usual }, budget).is_some_and(helps)
        {
            break;
        }
    }
}

/// A bin for each item. `rooms` gains the bins that are opened: an item's own, if that is free.
fn best_fit(
    items: &[(Reverse<Amount>, ItemId, BinId)],
    rooms: &mut PlannedRooms,
    shape: &Shape,
    packing: &Packing,
) -> Vec<(ItemId, BinId)> {
    let mut unused = BinId(*shape.bins.start());
    let place = |&(Reverse(ref amount), item, home): &(Reverse<Amount>, ItemId, BinId)| {
        let bin = rooms.place(amount).unwrap_or_else(|| {
            while rooms.contains(unused) || packing.is_closed(unused) {
                unused.0 += 1;
            }
            let opened = if rooms.contains(home) { unused } else { home };
            let mut room = shape.capacity().clone();
            room -= amount;
            rooms.set(opened, room);
            opened
        });
        (item, bin)
    };
    items.iter().map(place).collect()
}
