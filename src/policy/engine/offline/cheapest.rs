//! The cheapest packing of a list: the best first packing, improved.
//!
//! 1. The LP prices the hosts, which gives a lower bound and tells how many of each kind to buy.
//! 2. A fleet that is only equal bins or stock goes to the solver, and that is all.
//! 3. Any other gets the best of several first packings.
//! 4. Items that were left out push others aside. Then hosts are emptied and exchanged, until the bound is met.
//! 5. Where the hosts are few, a second start spreads the items over all of them, and then gives up hosts as `plan` does.

use hashbrown::HashSet;

use super::{
    construction::{Bound, Shortfall, construct, left_out, merit, sort_by_difficulty},
    plain,
};
use crate::{
    packing::{Demand, ItemId, Packing},
    policy::engine::{
        cooldown::Movable,
        goals::{Cheapest, even},
        improving::{
            consolidation::consolidate,
            exchange::exchange_hosts,
            limits::{Limits, Ranking},
        },
        placing::{
            ejection::{self, Ejection},
            giving_way,
            new_items::place,
        },
        proofs::{
            model::Model,
            prices::{Relaxation, prove},
            steps::certify,
        },
        search::Search,
        state::Solution,
        tuning,
    },
    solver::{Budget, Effort, Halt},
};

#[derive(Clone, Copy)]
pub struct Aim<'a> {
    pub may_leave_out: bool,
    pub effort: Effort,
    /// Items that need a host each.
    pub exclusive: &'a [ItemId],
}

/// Places as many of `items` as it can, and gives `packing` a proof for those.
pub fn pack(
    solution: &mut Solution,
    packing: &mut Packing,
    items: &[usize],
    aim: Aim,
    mut budget: Budget,
    halt: &Halt,
) {
    let proof_steps = if aim.effort.level() > 0 { tuning::STAGE_STEPS } else { tuning::HASTY_STEPS };
    let all = solution.all_items();
    let relaxation = prove(packing, solution, &all, tuning::LP_ROWS, &mut budget.beside(2 * proof_steps));
    if plain::pack(solution, packing, items, aim.effort, halt) {
        return;
    }
    let bound = bound(solution, packing, items, aim, relaxation, &mut budget.beside(proof_steps / 4));

    let second_start = even::can_spread(solution, items.len()).then(|| solution.clone());
    // A stated effort is for both starts together.
    let shares_the_effort = second_start.is_some() && aim.effort.is_stated();
    let second_budget = if shares_the_effort { budget.share(2) } else { budget.beside(budget.left()) };
    let improver = Improver { items, aim, lower_bound: bound.cost };
    let mut search = Search::new(solution, 0, budget.share(1));
    construct(&mut search, items, &bound);
    // Moves cost nothing here, so trials that save nothing lead on, and are worth more patience.
    let mut shortfall = improver.improve(&mut search, Ranking::Load, tuning::SAMPLE);

    let is_done = shortfall.is_optimal(bound.cost) || halt.is_raised();
    if !is_done && let Some(mut other) = second_start {
        let other_shortfall = improver.spread_and_improve(&mut Search::new(&mut other, 0, second_budget));
        if other_shortfall < shortfall {
            *solution = other;
            shortfall = other_shortfall;
        }
    }
    if shortfall.left_out > 0.0 && aim.may_leave_out {
        // The first prices were for all the items.
        let placed = solution.placed_items();
        prove(packing, solution, &placed, tuning::LP_ROWS, &mut budget.beside(proof_steps));
    }
}

/// The best bound for `items` and those that are placed. Where hosts are alike there is no `relaxation`, and it looks for
/// a certificate of steps instead.
fn bound(
    solution: &Solution,
    packing: &mut Packing,
    items: &[usize],
    aim: Aim,
    relaxation: Option<Relaxation>,
    budget: &mut Budget,
) -> Bound {
    let demands: Vec<&Demand> = items.iter().map(|&item| &solution.items[item].demand).collect();
    if relaxation.is_none() {
        certify(packing, &demands, budget);
    }
    let bounds = packing.lower_bounds(&demands);
    let by_conflicts = aim.exclusive.len() as u64;
    let hosts = bounds.hosts.max(by_conflicts);
    let of_one_kind = || Relaxation { model: Model::of_hosts(solution, 1), hosts_used: vec![hosts as f64] };
    Bound {
        cost: bounds.cost.max(packing.least_cost_of(hosts)),
        relaxation: relaxation.unwrap_or_else(of_one_kind),
        is_of_conflicts: by_conflicts >= bounds.hosts,
    }
}

struct Improver<'a> {
    items: &'a [usize],
    aim: Aim<'a>,
    /// Of the cost, if all items are placed.
    lower_bound: u128,
}

impl Improver<'_> {
    /// The second start.
    fn spread_and_improve(&self, search: &mut Search) -> Shortfall {
        let mut hardest_first = self.items.to_vec();
        sort_by_difficulty(search, &mut hardest_first);
        even::spread(search, &hardest_first);
        search.solution.forget_journal();
        self.improve(search, Ranking::Capacity, tuning::THOROUGHNESS)
    }

    /// Makes room for what is left out, and then lowers the cost.
    fn improve(&self, search: &mut Search, ranking: Ranking, patience: usize) -> Shortfall {
        if !self.squeeze_in(search) && !self.aim.may_leave_out {
            return Shortfall::WORST;
        }
        trade_up(search, self.items);
        search.reweigh();
        let target = if left_out(search.solution, self.items).is_empty() { self.lower_bound } else { 0 };
        let effort = self.aim.effort;
        let patience = patience.min(tuning::SHORTLIST * self.items.len());
        let limits = Limits {
            target,
            patience: if effort.is_stated() { tuning::THOROUGHNESS * patience } else { patience },
            ejections: 0,
            gain_per_move: 0.0,
            ranking,
            movable: Movable::All,
        };
        if effort.level() > 0 {
            for round in limits.deepening(self.items.len() as u64) {
                consolidate(search, round);
                exchange_hosts(search, round);
                search.solution.forget_journal();
            }
        }
        Shortfall::of(search, self.items)
    }

    /// Makes room for items that were left out, the largest first. Tells whether it did for all.
    fn squeeze_in(&self, search: &mut Search) -> bool {
        let mut items = left_out(search.solution, self.items);
        search.sort_largest_first(&mut items);
        let tries =
            if self.aim.may_leave_out { tuning::TRIES / 2 } else { tuning::SHORTLIST * tuning::TRIES };
        // The classes of the items that have failed. Others like them would too.
        let mut hopeless = HashSet::new();
        for item in items {
            let class = search.solution.items[item].class;
            if hopeless.contains(&class) {
                continue;
            }
            if place(search, item)
                || ejection::make_room(search, item, tries)
                || giving_way::house(search, item)
            {
                continue;
            }
            if !self.aim.may_leave_out {
                return false;
            }
            hopeless.insert(class);
        }
        hopeless.is_empty()
    }
}

/// Exchanges items that are left out for others of less merit, for as long as that finds any.
fn trade_up(search: &mut Search, items: &[usize]) {
    let mut left_out = left_out(search.solution, items);
    let mut failures = 0;
    while failures < tuning::THOROUGHNESS * left_out.len() && !search.budget.is_spent() {
        failures += 1;
        let at = search.rng.usize(..left_out.len());
        let item = left_out[at];
        search.solution.forget_journal();
        let pushed_out = force_in(search, item);
        let gain = merit(search, item) - pushed_out.iter().map(|&other| merit(search, other)).sum::<f32>();
        // An even exchange is kept too, since it may open the way for a gain.
        if gain < 0.0 || search.solution.items[item].host.is_none() {
            search.solution.rewind(Solution::START);
            continue;
        }
        left_out.swap_remove(at);
        left_out.extend(pushed_out);
        if gain > 0.0 {
            failures = 0;
        }
    }
}

/// Pushes items aside for `item`, for a random number of turns. Gives those that then find no host.
fn force_in(search: &mut Search, item: usize) -> Vec<usize> {
    let turns = search.rng.usize(1..=tuning::EJECTIONS);
    if search.solution.items[item].host.is_none() {
        Ejection::new(turns, u128::MAX).rehouse::<Cheapest>(search, vec![item]);
    }
    let mut pushed_out = Vec::new();
    for (moved, _) in search.solution.ends() {
        if search.solution.items[moved].host.is_none() && !place(search, moved) {
            pushed_out.push(moved);
        }
    }
    pushed_out
}
