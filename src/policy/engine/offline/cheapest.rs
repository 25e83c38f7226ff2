//! The cheapest packing of a list. It is built in each way that suits the fleet, and the best is improved.
//!
//! | way | suits |
//! | --- | --- |
//! | the solver for equal bins, or for stock | one kind, or one resource, with nothing else in the way |
//! | the LP's patterns | several kinds, and items that come in few shapes |
//! | as many hosts as the bound, each item on the emptiest | many small items |
//! | each item on the host that it fits best | anything |
//!
//! Where the hosts are few, a second start spreads the items over all of them, and then gives up hosts as `plan` does.

use std::collections::BTreeSet;

use super::FleetGoal;
use crate::{
    packing::{BinId, Demand, NO_CAP, Packing},
    policy::engine::{
        pricing::Model,
        proposal::prove,
        search::{Ambition, Fit, Ranking, Search},
        state::Solution,
        transaction::certify,
        tuning,
    },
    solver::{self, Budget, Effort, Halt, PackOptions, Stock},
};

/// Places as many of `items` as it can, and gives `packing` a proof for those.
pub fn pack(
    solution: &mut Solution,
    packing: &mut Packing,
    items: &[usize],
    (goal, effort): (FleetGoal, Effort),
    mut budget: Budget,
    halt: &Halt,
) {
    let proof_steps = if effort.level() > 0 { tuning::PROOF_STEPS } else { tuning::HASTY_STEPS };
    let proof_budget = &mut budget.beside(2 * proof_steps);
    let model = prove(packing, solution, &solution.all_items(), proof_budget);
    let demands: Vec<Demand> = items.iter().map(|&item| solution.items[item].demand.clone()).collect();
    let demands: Vec<&Demand> = demands.iter().collect();
    let mut search = Search::new(solution, 0, budget.share(1), None);
    if search.use_plain_solver(packing, items, effort, halt) {
        return;
    } else if model.is_none() {
        certify(packing, &demands, &mut budget.beside(proof_steps / 4));
    }
    let bounds = packing.lower_bounds(&demands);
    let hosts_used =
        model.unwrap_or_else(|| (Model::new(search.solution, &[], 1), vec![bounds.hosts as f64]));
    let mut afresh = search.can_spread(items.len()).then(|| search.solution.clone());
    // A stated effort is for both starts together.
    let second_budget = if afresh.is_some() && effort.is_stated() {
        search.budget.share(2)
    } else {
        budget.beside(search.budget.left())
    };
    let aim = Aim { goal, effort, lower_bound: bounds.cost };
    search.build(items, &hosts_used, bounds.cost);
    let mut shortfall = search.improve(items, aim, Ranking::Load, &tuning::PACK_ROUNDS);
    if let Some(other) =
        afresh.as_mut().filter(|_| shortfall > (0.0, bounds.cost) && !second_budget.is_halted())
    {
        let mut search = Search::new(other, 0, second_budget, None);
        let mut hardest_first = items.to_vec();
        search.sort_by_difficulty(&mut hardest_first);
        search.spread(&hardest_first);
        search.solution.forget_journal();
        let other_shortfall = search.improve(items, aim, Ranking::Capacity, &tuning::REPACK_ROUNDS);
        if other_shortfall < shortfall {
            std::mem::swap(solution, other);
            shortfall = other_shortfall;
        }
    }
    if shortfall.0 > 0.0 && goal == FleetGoal::Partial {
        let mut placed = solution.all_items();
        placed.retain(|&item| solution.items[item].host.is_some());
        prove(packing, solution, &placed, &mut budget.beside(proof_steps));
    }
}

#[derive(Clone, Copy)]
struct Aim {
    goal: FleetGoal,
    effort: Effort,
    /// Of the cost, if all items are placed.
    lower_bound: u128,
}

impl Search<'_> {
    /// Makes room for what is left out, and then lowers the cost in `rounds` of so many ejections and so much patience.
    /// Gives the merit of what is still left out, and the cost.
    fn improve(
        &mut self,
        items: &[usize],
        aim: Aim,
        ranking: Ranking,
        rounds: &[(usize, u32)],
    ) -> (f32, u128) {
        if !self.squeeze_in(self.left_out(items), aim.goal) && aim.goal != FleetGoal::Partial {
            return (f32::MAX, 0);
        }
        self.trade_up(items);
        self.reweigh();
        let left_out = self.left_out(items);
        let goal = if left_out.is_empty() { aim.lower_bound } else { 0 };
        for &(ejections, patience) in rounds.iter().filter(|_| aim.effort.level() > 0) {
            let patience = patience.min(8 * items.len() as u32) << (4 * u32::from(aim.effort.is_stated()));
            let ambition = Ambition { goal, patience, ejections, gain_per_move: 0.0, ranking };
            self.seek_savings(ambition);
            self.exchange_hosts(ambition);
            self.solution.forget_journal();
        }
        (left_out.into_iter().map(|item| self.merit(item)).sum(), self.solution.totals.cost)
    }

    fn left_out(&self, items: &[usize]) -> Vec<usize> {
        items.iter().copied().filter(|&item| self.solution.items[item].host.is_none()).collect()
    }

    /// Tells whether the fleet is a case for one of the older solvers, and that has placed everything.
    fn use_plain_solver(
        &mut self,
        packing: &mut Packing,
        items: &[usize],
        effort: Effort,
        halt: &Halt,
    ) -> bool {
        let solution = &mut *self.solution;
        let Some(model) = Some(Model::new(solution, &[], Stock::KINDS_MAX))
            .filter(|model| model.is_exact && solution.totals.hosts == 0 && !solution.has_rules())
        else {
            return false;
        };
        let sizes: Vec<u64> =
            items.iter().flat_map(|&item| solution.items[item].demand.sizes()).copied().collect();
        let stock = |(kind, offerings): (&solver::HostKind, &Vec<usize>)| Stock {
            capacity: kind.limits[0],
            count: kind.count,
            cost: solution.offerings[offerings[0]].cost,
        };
        let Some((&cap, capacities)) = model.kinds.first().and_then(|kind| kind.limits.split_last()) else {
            return false;
        };
        let options = match &model.kinds[..] {
            [_] => PackOptions::resources(capacities),
            kinds if kinds.iter().all(|kind| kind.limits[1..] == [cap]) => {
                PackOptions::stock(&Vec::from_iter(kinds.iter().zip(&model.offerings).map(stock)))
            }
            _ => return false,
        };
        let options = (cap < NO_CAP).then_some(cap).into_iter().fold(options, PackOptions::with_max_items);
        let Ok(packed) = solver::pack_with(&sizes, &options.with_effort(effort).until(halt)) else {
            return false;
        };
        let mut hosts = vec![None; packed.bins as usize];
        for (&item, BinId(bin)) in items.iter().zip(packed.bin_of) {
            let (bin, purchase) = (bin as usize - 1, packed.purchase.as_ref());
            hosts[bin] = hosts[bin].or_else(|| {
                solution
                    .vacant_among(&model.offerings[purchase.map_or(0, |purchase| purchase.bin_stock[bin])])
            });
            if hosts[bin].is_none_or(|host| solution.try_move(item, host).is_err()) {
                solution.rewind(Solution::START);
                return false;
            }
        }
        packed.certificate.map(|certificate| packing.certify(certificate, None));
        true
    }

    /// Leaves the best of the ways to build a packing on the solution.
    fn build(&mut self, items: &[usize], hosts_used: &(Model, Vec<f64>), goal: u128) {
        let (mut least, mut best) = ((f32::INFINITY, u128::MAX), Vec::new());
        for way in 0..3 {
            let is_built = match way {
                0 => true,
                1 => self.spread_over(items, hosts_used),
                _ => self.follow_patterns(items),
            };
            if is_built {
                let left_out = self.fit_greedily(items);
                let outcome = (left_out, self.solution.totals.cost);
                if outcome < least {
                    (least, best) =
                        (outcome, items.iter().map(|&item| self.solution.items[item].host).collect());
                }
            }
            self.solution.rewind(Solution::START);
            self.reweigh();
            if self.budget.is_halted() || least <= (0.0, goal) {
                break;
            }
        }
        items.iter().zip(best).for_each(|(&item, host)| self.solution.shift(item, host));
        self.solution.forget_journal();
        self.reweigh();
    }

    /// What it is worth to place an item where not all fit: its bulk, and a little for itself.
    fn merit(&self, item: usize) -> f32 {
        tuning::MERIT_OF_ANY + self.bulk(item) / self.scarcity.mean_bulk
    }

    /// Puts the items with needs first, those that the fewest hosts meet before all, and otherwise the bulkiest.
    fn sort_by_difficulty(&self, items: &mut [usize]) {
        self.sort_by_bulk(items);
        let (solution, mut known) = (&*self.solution, hashbrown::HashMap::new());
        let choice = |&item: &usize| {
            let traits = &solution.items[item].demand.traits;
            let suitable =
                solution.offerings.iter().filter(|offering| traits.unmet_need(&offering.row).is_none());
            *known
                .entry(traits.needs())
                .or_insert_with(|| suitable.map(|offering| offering.count).sum::<u64>())
        };
        if solution.totals.needy > 0 {
            items.sort_by_cached_key(choice);
        }
    }

    /// Places those of `items` that have no host yet, and gives the merit of those that find none.
    fn fit_greedily(&mut self, items: &[usize]) -> f32 {
        let mut rest = self.left_out(items);
        self.sort_by_difficulty(&mut rest);
        let mut left_out = Vec::new();
        for (item, count) in rest.into_iter().zip(1usize..) {
            if count.is_power_of_two() {
                self.reweigh();
            }
            left_out.extend((!self.place(item)).then_some(item));
        }
        left_out.into_iter().map(|item| self.merit(item)).sum()
    }

    /// Opens the hosts that the bound calls for, each with one of the largest items, and puts every other
    /// item on the emptiest that admits it.
    fn spread_over(&mut self, items: &[usize], (model, hosts_used): &(Model, Vec<f64>)) -> bool {
        let mut rest = items.to_vec();
        self.sort_by_difficulty(&mut rest);
        let mut left: Vec<u64> = hosts_used.iter().map(|&hosts| (hosts + 0.5) as u64).collect();
        let mut kinds: Vec<usize> = (0..model.kinds.len()).filter(|&kind| left[kind] > 0).collect();
        kinds.sort_by_cached_key(|&kind| !self.scarcity.bulk(&model.kinds[kind].limits).to_bits());
        let mut by_room: BTreeSet<(u32, BinId, usize)> = BTreeSet::new();
        for item in rest {
            let opened = kinds.iter().find_map(|&kind| {
                let host = self
                    .solution
                    .vacant_among(&model.offerings[kind])
                    .filter(|&host| self.solution.admit(host, item).is_ok())?;
                left[kind] -= 1;
                Some(host)
            });
            kinds.retain(|&kind| left[kind] > 0);
            let mut likely = by_room.iter().take(tuning::EMPTIEST_ASKED).map(|&(.., host)| host);
            let host = opened.or_else(|| likely.find(|&host| self.solution.admit(host, item).is_ok()));
            let host = host
                .or_else(|| self.best_fit(item, Fit::Loose))
                .or_else(|| self.best_vacant(item, u128::MAX));
            let Some(host) = host else { continue };
            by_room.remove(&self.rank_by_room(host));
            self.solution.shift(item, Some(host));
            by_room.insert(self.rank_by_room(host));
            self.budget.spend(4000);
        }
        true
    }

    /// The emptiest host comes first: the one with room for the most of the usual mix of items.
    fn rank_by_room(&self, host: usize) -> (u32, BinId, usize) {
        let rooms = self.solution.rooms.room(host).map(|room| room.max(0.0));
        let room = rooms.zip(&self.scarcity.reach).map(|(room, reach)| room * reach).fold(f32::MAX, f32::min);
        (!room.to_bits(), self.solution.hosts[host].bin, host)
    }

    /// Exchanges items that are left out for others of less merit, for as long as that finds any.
    fn trade_up(&mut self, items: &[usize]) {
        let mut left_out = self.left_out(items);
        let mut failures = 0;
        while failures < tuning::TRADES_TRIED * left_out.len() && !self.budget.is_spent() {
            let (at, ejections) =
                (self.rng.usize(..left_out.len()), self.rng.usize(1..=tuning::ROOM_EJECTIONS));
            self.solution.forget_journal();
            self.rehouse(vec![left_out[at]], ejections, u128::MAX);
            let mut pushed_out: Vec<usize> =
                self.solution.shifted_since(Solution::START).into_iter().map(|(item, _)| item).collect();
            pushed_out.retain(|&item| self.solution.items[item].host.is_none() && !self.place(item));
            let gain =
                self.merit(left_out[at]) - pushed_out.iter().map(|&item| self.merit(item)).sum::<f32>();
            failures += 1;
            if gain >= 0.0 && self.solution.items[left_out[at]].host.is_some() {
                left_out.swap_remove(at);
                left_out.extend(pushed_out);
                failures = if gain > 0.0 { 0 } else { failures };
            } else {
                self.solution.rewind(Solution::START);
            }
        }
    }

    /// Tells whether the items and hosts are few enough in kind for the LP.
    fn follow_patterns(&mut self, items: &[usize]) -> bool {
        let Some(mut model) = self
            .solution
            .is_mixed()
            .then(|| Model::new(self.solution, items, tuning::PATTERN_ROWS_MAX))
            .filter(|model| model.is_exact)
        else {
            return false;
        };
        let merits: Vec<f32> = model.items.iter().map(|items| self.merit(items[0])).collect();
        let least = merits.iter().copied().fold(f32::MAX, f32::min);
        model
            .classes
            .iter_mut()
            .zip(merits)
            .for_each(|(class, merit)| class.penalty *= f64::from(merit / least.max(0.1)));
        let steps = self.budget.left() / 4 * 3;
        for filling in self.budget.lend(steps, |budget| model.lp().pack(budget)) {
            for _ in 0..filling.hosts {
                let Some(host) = self.solution.vacant_among(&model.offerings[filling.kind]) else { break };
                for &(class, copies) in &filling.items {
                    for _ in 0..copies {
                        // The items of a class may have different tags.
                        let members = &mut model.items[class];
                        let mut asked = (0..members.len()).rev().take(4 * tuning::MEMBERS_ASKED);
                        asked
                            .find(|&at| self.solution.try_move(members[at], host).is_ok())
                            .map(|at| members.remove(at));
                    }
                }
            }
        }
        true
    }

    /// Makes room for items that were left out, the largest first. Tells whether it did for all.
    fn squeeze_in(&mut self, mut left_out: Vec<usize>, goal: FleetGoal) -> bool {
        self.sort_by_bulk(&mut left_out);
        let mut hopeless = hashbrown::HashSet::new();
        for item in left_out {
            let class = self.solution.items[item].class;
            let tries = if goal == FleetGoal::Partial { 2 } else { 4 * tuning::ROOM_TRIES };
            if !hopeless.contains(&class) && !self.place(item) && !self.make_room(item, tries) {
                hopeless.insert(class);
                if goal != FleetGoal::Partial {
                    return false;
                }
            }
        }
        hopeless.is_empty()
    }
}
