//! The search for places and for savings. Stores, `pack --hosts` and `plan` all use it.
//!
//! It works in *trials*. A trial lifts items and puts them elsewhere, with no thought for the order. If
//! that leads to something better, its moves are put into an order in which each fits, and it is adopted.
//! Otherwise the solution goes back to where it was.
//!
//! | file | its job |
//! | --- | --- |
//! | `scarcity` | How much each resource counts. |
//! | `choice` | The best host for one item, among those in use. |
//! | `buying` | The best of the empty ones. |
//! | `placing` | Where a new item goes, with no move. |
//! | `ejection` | Room for an item that fits nowhere, made by pushing others aside. |
//! | `upkeep` | Mending hosts, and placing what waits. |
//! | `stranded` | New hosts for the items of lost ones. |
//! | `saving` | Which hosts to give up, and what to open in their place. |
//! | `filling` | Which hosts to leave alone, since new items are about to fill them. |
//! | `exchange` | A cheaper set of hosts, into which all may fit only just. |
//! | `drains` | Savings for a world in which an item moves only when its host is drained. |
//! | `order` | From a trial to few moves that each fit at their turn. |
//! | `homing` | Fewer moves to the same cost. |

mod buying;
mod choice;
mod drains;
mod ejection;
mod exchange;
mod filling;
mod homing;
mod order;
mod placing;
mod saving;
mod stranded;
mod upkeep;

use fastrand::Rng;
use hashbrown::HashMap;

use self::filling::Filling;
pub use self::{
    choice::Fit,
    saving::{Ambition, Ranking},
    upkeep::FreedRoom,
};
use super::state::Scarcity;
use super::state::Solution;
use crate::{policy::engine::cooldown, solver::Budget};

/// A move of an item that has a home, between two places on the solution.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub item: usize,
    pub from: usize,
    pub to: usize,
}

pub struct Search<'a> {
    pub solution: &'a mut Solution,
    pub budget: Budget,
    /// The moves of all trials that were adopted, in order.
    pub steps: Vec<Step>,
    pub moves_max: usize,
    /// How many of them savings may make, by the store's budget.
    pub affordable_moves: usize,
    /// Whether a host may be opened before it is needed. Savings that have moves to spare would only give it up again.
    pub may_open_early: bool,
    /// The hosts that savings are to leave alone.
    pub filling: Option<Filling>,
    /// Which host an item gets when room is sought for it.
    fit: Fit,
    /// The resource that makes a move dear, how much of it the steps move, and how much they may.
    pub move_cost: usize,
    moved: u128,
    pub moved_max: u128,
    /// Whether moves are in flight.
    pub has_flights: bool,
    /// The store's clock, while the search is to spare the items that have moved often or of late.
    pub spares_travellers_at: Option<u64>,
    /// Whether an item may leave its home only if that is given up.
    pub only_drains: bool,
    pub scarcity: Scarcity,
    pub rng: Rng,
    /// How often an item of each class has found no room.
    failures: HashMap<u64, u32>,
    /// A place for the hosts that an item may fit.
    found: Vec<u32>,
}

impl<'a> Search<'a> {
    /// Equal boards and seeds give equal results.
    pub fn new(solution: &'a mut Solution, seed: u64, budget: Budget, max_moves: Option<u32>) -> Self {
        let (scarcity, moves_max) =
            (Scarcity::of(solution), max_moves.map_or(usize::MAX, |moves| moves as usize));
        let (steps, failures, found) = Default::default();
        Self {
            solution,
            budget,
            steps,
            moves_max,
            affordable_moves: usize::MAX,
            may_open_early: false,
            filling: None,
            fit: Fit::Tight,
            move_cost: 0,
            moved: 0,
            moved_max: u128::MAX,
            has_flights: false,
            spares_travellers_at: None,
            only_drains: false,
            scarcity,
            rng: Rng::with_seed(seed),
            failures,
            found,
        }
    }

    pub fn moves_left(&self) -> usize {
        self.moves_max.saturating_sub(self.steps.len())
    }

    #[inline]
    fn may_push_aside(&self, item: usize) -> bool {
        let state = &self.solution.items[item];
        !(state.is_fixed || self.is_spared(item) || (self.only_drains && state.home == state.host))
    }

    /// Whether a saving is not worth moving `item` once more.
    #[inline]
    fn is_spared(&self, item: usize) -> bool {
        let items = self.solution.totals.demand[self.solution.totals.demand.len() - 1] as u64;
        self.spares_travellers_at
            .is_some_and(|now| cooldown::is_spared(self.solution.items[item].travels, now, items))
    }

    fn moved_by(&self, steps: &[Step]) -> u128 {
        steps
            .iter()
            .map(|step| u128::from(self.solution.items[step.item].demand.amounts[self.move_cost]))
            .sum()
    }

    /// Takes note of the hosts that are in use by now.
    pub fn reweigh(&mut self) {
        self.scarcity = Scarcity::of(self.solution);
    }

    pub fn bulk(&self, item: usize) -> f32 {
        self.scarcity.bulk(&self.solution.items[item].demand.amounts)
    }

    /// Puts the bulkiest first.
    pub fn sort_by_bulk(&self, items: &mut [usize]) {
        // Floats that are not negative are ordered as their bits are.
        items.sort_by_cached_key(|&item| {
            (std::cmp::Reverse(self.bulk(item).to_bits()), self.solution.items[item].id)
        });
    }
}
