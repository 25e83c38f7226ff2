//! A repack of a fleet on request: a long search on a frozen copy, whose moves the store then takes as far
//! as they still fit.

use std::sync::Arc;

use super::{
    pricing::Model,
    search::{Ambition, FreedRoom, Ranking, Search, Step},
    state::Solution,
    tuning,
};
use crate::{
    packing::{BinId, Certificate, Event, Move, Packing, Prices},
    policy::{RepackOptions, SOUND},
    solver::{Budget, Effort, Halt},
};

#[derive(Debug, Default)]
pub(crate) struct Proposal {
    /// In an order in which each fits.
    pub moves: Vec<Move>,
    pub prices: Option<Arc<Prices>>,
    pub certificate: Option<Certificate>,
    pub merit: Merit,
    /// Those that it was searched for with.
    pub options: RepackOptions,
}

/// Which moves a search may make.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// Those that empty a host into the room that the others have.
    Sweeps,
    /// Those off hosts that end empty. It mends nothing.
    Drains,
    All,
}

/// How good the end of a search is. Less is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct Merit {
    unplaced: u128,
    unsound: usize,
    cost: u128,
    /// Of the moves, by their number and their size.
    burden: f32,
    /// In the resource that makes a move dear.
    pub moved: u128,
    moves: usize,
}

impl Merit {
    pub fn of(cost: u128, moves: &[Move], packing: &Packing) -> Self {
        let amounts = moves.iter().filter_map(|step| packing.item(step.item));
        let moved = amounts
            .map(|(amount, _)| u128::from(amount.sizes()[packing.settings().move_cost as usize]))
            .sum();
        Self { cost, moved, moves: moves.len(), ..Self::default() }
    }
}

/// The events that give up all planned moves but those in flight, and but restarts: nothing is more urgent than those.
pub fn dropping_the_queue(packing: &Packing) -> Vec<Event> {
    let mut items: Vec<_> =
        packing.planned().filter(|step| !step.is_restart()).map(|step| step.item).collect();
    items.sort_unstable();
    items.dedup();
    items.retain(|&item| {
        packing.planned_for(item).nth(usize::from(packing.flight_of(item).is_some())).is_some()
    });
    items.into_iter().map(Event::Dropped).collect()
}

/// A copy of `packing` that has only what is true, and the moves in flight.
pub fn without_the_queue(mut packing: Packing) -> Packing {
    dropping_the_queue(&packing).iter().for_each(|event| packing.apply(event).expect(SOUND));
    packing
}

/// The steps that `effort` allows for a fleet of so many items.
pub fn steps_for(effort: Effort, items: u64) -> u64 {
    match effort.level() {
        0 => tuning::HASTY_STEPS,
        level if effort.is_stated() => level * tuning::STEPS_PER_EFFORT,
        _ => (items * tuning::STEPS_PER_ITEM).clamp(tuning::STEPS.0, tuning::STEPS.1),
    }
}

/// Gives a packing with several kinds of host new prices for all items of `solution`, and gives the LP's model.
pub fn prove(
    packing: &mut Packing,
    solution: &mut Solution,
    items: &[usize],
    budget: &mut Budget,
) -> Option<(Model, Vec<f64>)> {
    let model = (solution.is_mixed() && !items.is_empty())
        .then(|| Model::new(solution, items, tuning::PROOF_ROWS_MAX))?;
    let (prices, hosts_used) = model.prices(solution, budget);
    packing.set_prices(&prices.into()).ok()?;
    solution.reprice(packing);
    Some((model, hosts_used))
}

fn every_ranking(packing: &Packing) -> [Ranking; 4] {
    [
        Ranking::Items,
        Ranking::Resource(packing.settings().move_cost as usize),
        Ranking::Capacity,
        Ranking::Load,
    ]
}

impl Proposal {
    /// Searches in several ways from the same start, and takes the cheapest end that moves least.
    pub fn search(frozen: Packing, options: RepackOptions, reach: Reach, halt: &Halt) -> Self {
        Self::best_of(&every_ranking(&frozen), frozen, options, reach, Budget::until(u64::MAX, halt))
    }

    /// The same for the rest of a repack whose plan was dropped. It plans around each item that was given up on, even
    /// if its rest is over by now. A commit waits for it, and so it has only the steps of one.
    pub fn resume(mut frozen: Packing, options: RepackOptions, halt: &Halt) -> Self {
        let hopeless = Vec::from_iter(frozen.failed_items().filter(|&item| frozen.has_no_tries_left(item)));
        for item in hopeless {
            frozen.apply(&Event::Pinned(item)).expect(SOUND);
        }
        Self::best_of(
            &every_ranking(&frozen),
            frozen,
            options,
            Reach::All,
            Budget::until(tuning::COMMIT_STEPS, halt),
        )
    }

    /// The same with the plainest searches, for bins that are all alike. They push no item aside unless a limit
    /// leaves moves for that.
    pub fn sweep(frozen: Packing, options: RepackOptions, halt: &Halt) -> Self {
        let by_cost = Ranking::Resource(frozen.settings().move_cost as usize);
        let reach = if options.max_moved.is_some() { Reach::All } else { Reach::Sweeps };
        Self::best_of(&[Ranking::Items, by_cost], frozen, options, reach, Budget::until(u64::MAX, halt))
    }

    fn best_of(
        rankings: &[Ranking],
        frozen: Packing,
        options: RepackOptions,
        reach: Reach,
        mut most: Budget,
    ) -> Self {
        let mut frozen = without_the_queue(frozen);
        // Sweeps alone only rival another search, so they need not get through a large store.
        let round_max = if reach == Reach::Sweeps { tuning::STEPS.0 } else { u64::MAX };
        let first_round = (frozen.item_count() * tuning::REPACK_STEPS_PER_ITEM).min(round_max);
        let steps = steps_for(options.effort, frozen.item_count()).max(first_round);
        let (mut solution, mut budget) = (Solution::new(&frozen), most.set_aside(steps));
        let placed = Vec::from_iter(
            solution.all_items().into_iter().filter(|&item| solution.items[item].host.is_some()),
        );
        let prices = prove(&mut frozen, &mut solution, &placed, &mut budget.beside(tuning::PROOF_STEPS));
        let (prices, goal) =
            (prices.and_then(|_| frozen.fleet()?.prices.clone()), frozen.lower_bounds(&[]).cost);
        let mut best: Option<(Merit, Vec<Move>)> = None;
        for (&ranking, parts) in rankings.iter().zip((1..=rankings.len() as u64).rev()) {
            let mut copy = solution.clone();
            let mut search = Search::new(&mut copy, 0, budget.share(parts), options.max_moves);
            search.move_cost = frozen.settings().move_cost as usize;
            search.moved_max = options.max_moved.map_or(u128::MAX, u128::from);
            search.has_flights = frozen.flight_count() > 0;
            search.go_on_draining(frozen.draining_bins());
            search.tighten(ranking, goal, reach, options.effort.level() > 0 && options.effort.is_stated());
            if reach == Reach::All {
                let left = std::mem::replace(&mut search.budget, budget.beside(steps / tuning::HOMING_PARTS));
                search.bring_items_home();
                search.use_freed_room(FreedRoom::Anywhere);
                search.budget = left;
            }
            let (moves, merit) = (search.moves(), search.merit_of_end(&frozen));
            budget.take_back(search.budget);
            best = best.filter(|best| best.0 <= merit).or(Some((merit, moves)));
        }
        let (merit, moves) = best.unwrap_or_default();
        Self { moves, prices, certificate: None, merit, options }
    }
}

impl Search<'_> {
    fn merit_of_end(&mut self, packing: &Packing) -> Merit {
        let unsound = self.hosts_to_mend().len();
        let (totals, items) = (&self.solution.totals, self.solution.totals.load.len() - 1);
        Merit {
            unplaced: totals.demand[items] - totals.load[items],
            unsound,
            burden: self.burden_of_steps(),
            ..Merit::of(totals.cost, &self.moves(), packing)
        }
    }

    /// Mends, and then saves with ever more patience.
    fn tighten(&mut self, ranking: Ranking, goal: u128, reach: Reach, is_thorough: bool) {
        self.only_drains = reach == Reach::Drains;
        if !self.only_drains {
            self.mend(u32::MAX);
        }
        self.place_waiting(&FreedRoom::Anywhere);
        let ambition = Ambition {
            goal,
            patience: 0,
            ejections: 0,
            gain_per_move: tuning::REPACK_GAIN_PER_MOVE,
            ranking,
        };
        if ranking != Ranking::Capacity || self.only_drains {
            self.sweep(ambition);
            self.shorten();
        }
        for (ejections, patience) in tuning::REPACK_ROUNDS.into_iter().filter(|_| reach != Reach::Sweeps) {
            self.seek_savings(Ambition {
                patience: patience << (3 * u32::from(is_thorough)),
                ejections,
                ..ambition
            });
            self.shorten();
        }
        if reach == Reach::All {
            self.exchange_hosts(Ambition {
                patience: u32::MAX,
                ejections: tuning::REPACK_ROUNDS[1].0,
                ..ambition
            });
            self.shorten();
        }
        if self.only_drains && self.moves_max == usize::MAX && self.moved_max == u128::MAX {
            self.trade_drains(Ambition { ejections: tuning::REPACK_ROUNDS[0].0, ..ambition });
        }
        if self.only_drains {
            self.order_as_drains();
        } else {
            self.use_freed_room(FreedRoom::Anywhere);
        }
    }

    /// The steps so far, as the log has them.
    pub fn moves(&self) -> Vec<Move> {
        let bin = |host: usize| -> BinId { self.solution.hosts[host].bin };
        self.steps
            .iter()
            .map(|&Step { item, from, to }| Move {
                item: self.solution.items[item].id,
                from: bin(from),
                to: bin(to),
            })
            .collect()
    }

    /// Makes those of `moves` that still fit, up to the last one after which the fleet is better off.
    pub fn replay(&mut self, moves: &[Move]) {
        let (mut best, mut least) = ((self.solution.mark(), self.steps.len()), self.solution.totals.cost);
        let suspects = self.solution.suspects();
        for &Move { item, from, to } in moves {
            let (Some(item), Some([from, to])) =
                (self.solution.place_of(item), self.solution.hosts_of([from, to]))
            else {
                continue;
            };
            let mends = suspects.contains(&self.solution.hosts[from].bin) && self.culprits(from).is_some();
            if self.solution.items[item].host == Some(from)
                && !self.solution.items[item].is_fixed
                && self.solution.try_move(item, to).is_ok()
            {
                self.steps.push(Step { item, from, to });
                if mends || self.solution.totals.cost < least || !self.solution.waiting.heads.is_empty() {
                    (best, least) = ((self.solution.mark(), self.steps.len()), self.solution.totals.cost);
                }
            }
        }
        self.solution.rewind(best.0);
        self.steps.truncate(best.1);
    }
}
