//! The cheapest packing of a list: the best first packing, improved.
//!
//! Where the hosts are few, a second start spreads the items over all of them, and then gives up hosts as `plan` does.

use hashbrown::HashSet;

use super::construction::{
    Relaxation, Shortfall, by_the_solver, construct, left_out, merit, sort_by_difficulty,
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
            new_items::place,
        },
        proofs::{
            prices::{Model, prove},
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
    let priced = prove(packing, solution, &all, tuning::LP_ROWS, &mut budget.beside(2 * proof_steps));
    if by_the_solver(solution, packing, items, aim.effort, halt).is_some() {
        return;
    }
    let demands: Vec<&Demand> = items.iter().map(|&item| &solution.items[item].demand).collect();
    if priced.is_none() {
        certify(packing, &demands, &mut budget.beside(proof_steps / 4));
    }
    let mut bounds = packing.lower_bounds(&demands);
    let is_of_conflicts = aim.exclusive.len() as u64 >= bounds.hosts;
    bounds.hosts = bounds.hosts.max(aim.exclusive.len() as u64);
    bounds.cost = bounds.cost.max(packing.least_cost_of(bounds.hosts));
    let (model, hosts_used) =
        priced.unwrap_or_else(|| (Model::new(solution, &[], 1, 1), vec![bounds.hosts as f64]));

    let second_start = even::can_spread(solution, items.len()).then(|| solution.clone());
    // A stated effort is for both starts together.
    let shares_the_effort = second_start.is_some() && aim.effort.is_stated();
    let second_budget = if shares_the_effort { budget.share(2) } else { budget.beside(budget.left()) };
    let improver = Improver { items, aim, lower_bound: bounds.cost };
    let mut search = Search::new(solution, 0, budget.share(1));
    construct(&mut search, items, &Relaxation { model, hosts_used, cost: bounds.cost, is_of_conflicts });
    // Moves cost nothing here, so trials that save nothing lead on, and are worth more patience.
    let mut shortfall = improver.improve(&mut search, Ranking::Load, tuning::SAMPLE);

    if let Some(mut other) = second_start.filter(|_| !shortfall.is_none(bounds.cost) && !halt.is_raised()) {
        let mut search = Search::new(&mut other, 0, second_budget);
        let mut hardest_first = items.to_vec();
        sort_by_difficulty(&search, &mut hardest_first);
        even::spread(&mut search, &hardest_first);
        search.solution.forget_journal();
        let other_shortfall = improver.improve(&mut search, Ranking::Capacity, tuning::THOROUGHNESS);
        if other_shortfall < shortfall {
            *solution = other;
            shortfall = other_shortfall;
        }
    }
    if shortfall.left_out > 0.0 && aim.may_leave_out {
        let placed = solution.placed_items();
        prove(packing, solution, &placed, tuning::LP_ROWS, &mut budget.beside(proof_steps));
    }
}

struct Improver<'a> {
    items: &'a [usize],
    aim: Aim<'a>,
    /// Of the cost, if all items are placed.
    lower_bound: u128,
}

impl Improver<'_> {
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
        for round in limits.deepening(self.items.len() as u64).filter(|_| effort.level() > 0) {
            consolidate(search, round);
            exchange_hosts(search, round);
            search.solution.forget_journal();
        }
        Shortfall::of(search, self.items)
    }

    /// Makes room for items that were left out, the largest first. Tells whether it did for all.
    fn squeeze_in(&self, search: &mut Search) -> bool {
        let mut items = left_out(search.solution, self.items);
        search.sort_largest_first(&mut items);
        let tries =
            if self.aim.may_leave_out { tuning::TRIES / 2 } else { tuning::SHORTLIST * tuning::TRIES };
        let mut hopeless = HashSet::new();
        for item in items {
            let class = search.solution.items[item].class;
            if hopeless.contains(&class) || place(search, item) || ejection::make_room(search, item, tries) {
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
        let turns = search.rng.usize(1..=tuning::EJECTIONS);
        search.solution.forget_journal();
        Ejection::new(turns, u128::MAX).rehouse::<Cheapest>(search, vec![left_out[at]]);
        let mut pushed_out = Vec::from_iter(search.solution.ends().into_iter().map(|(item, _)| item));
        pushed_out.retain(|&item| search.solution.items[item].host.is_none() && !place(search, item));
        let gain =
            merit(search, left_out[at]) - pushed_out.iter().map(|&item| merit(search, item)).sum::<f32>();
        if gain < 0.0 || search.solution.items[left_out[at]].host.is_none() {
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
