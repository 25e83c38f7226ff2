//! A repack of a fleet on request: a long search on a frozen copy, whose moves the store then takes as far
//! as they still fit.

use std::sync::Arc;

use super::{
    board::Board,
    pricing::Model,
    search::{Ambition, Gain, Ranking, Search, Step},
    tuning,
};
use crate::{
    packing::{BinId, Move, Packing, Prices},
    policy::RepackOptions,
    solver::{Budget, Effort, Halt},
};

#[derive(Debug, Default)]
pub(crate) struct Proposal {
    /// In an order in which each fits.
    pub(in crate::policy) moves: Vec<Move>,
    pub(super) prices: Option<Arc<Prices>>,
}

/// The steps that `effort` allows for a fleet of so many items.
pub(super) fn steps_for(effort: Effort, items: u64) -> u64 {
    let stated = effort.level() * tuning::STEPS_PER_EFFORT;
    if effort.is_stated() {
        stated
    } else {
        (items * tuning::STEPS_PER_ITEM).clamp(tuning::STEPS.0, tuning::STEPS.1)
    }
}

/// Gives a packing with several kinds of host new prices for all items of `board`, and gives the LP's model.
pub(super) fn prove(
    packing: &mut Packing,
    board: &mut Board,
    items: &[usize],
    budget: &mut Budget,
) -> Option<(Model, Vec<f64>)> {
    let model =
        (board.is_mixed() && !items.is_empty()).then(|| Model::new(board, items, tuning::PROOF_ROWS_MAX))?;
    let (prices, hosts_used) = model.prices(board, budget);
    packing.set_prices(&prices.into()).ok()?;
    board.reprice(packing);
    Some((model, hosts_used))
}

impl Proposal {
    /// Searches in several ways from the same start, and takes the cheapest end that moves least.
    pub fn search(mut frozen: Packing, options: RepackOptions, halt: &Halt) -> Self {
        let steps = steps_for(options.effort, frozen.item_count())
            .max(frozen.item_count() * tuning::REPACK_STEPS_PER_ITEM);
        let (mut board, mut budget) = (Board::new(&frozen), Budget::until(steps, halt));
        let placed =
            Vec::from_iter(board.all_items().into_iter().filter(|&item| board.items[item].host.is_some()));
        let prices = prove(&mut frozen, &mut board, &placed, &mut budget.beside(tuning::PROOF_STEPS));
        let prices = prices.and_then(|_| frozen.fleet()?.prices.clone());
        let goal = frozen.lower_bounds(&[]).cost;
        let rankings = [Ranking::Items, Ranking::Resource(0), Ranking::Capacity, Ranking::Load];
        let mut best: Option<(Outcome, Vec<Move>)> = None;
        for (ranking, parts) in rankings.into_iter().zip([4, 3, 2, 1]) {
            let mut copy = board.clone();
            let mut search = Search::new(&mut copy, 0, budget.share(parts), options.max_moves);
            search.tighten(ranking, goal, options.effort.is_stated());
            let (outcome, moves) = (Outcome::of(&search), search.moves());
            budget.take_back(search.budget);
            best = best.filter(|best| best.0 <= outcome).or(Some((outcome, moves)));
        }
        Self { moves: best.map(|best| best.1).unwrap_or_default(), prices }
    }
}

/// How good the end of a search is. Less is better.
#[derive(PartialEq, PartialOrd)]
struct Outcome {
    unplaced: u128,
    cost: u128,
    moves: usize,
}

impl Outcome {
    fn of(Search { board, steps, .. }: &Search) -> Self {
        let items = board.totals.load.len() - 1;
        Self {
            unplaced: board.totals.demand[items] - board.totals.load[items],
            cost: board.totals.cost,
            moves: steps.len(),
        }
    }
}

impl Search<'_> {
    /// Mends, and then saves with ever more patience.
    fn tighten(&mut self, ranking: Ranking, goal: u128, is_thorough: bool) {
        self.mend(u32::MAX);
        self.place_waiting(&Gain::Anywhere);
        let hosts = self.board.totals.hosts as u32;
        for (ejections, patience) in tuning::REPACK_ROUNDS {
            let patience = if ejections == 0 { hosts } else { patience << (3 * u32::from(is_thorough)) };
            if ejections > 0 || ranking != Ranking::Capacity {
                self.save(Ambition {
                    goal,
                    patience,
                    ejections,
                    gain_per_move: tuning::REPACK_GAIN_PER_MOVE,
                    ranking,
                });
                self.shorten();
            }
        }
    }

    /// The steps so far, as the log has them.
    pub(super) fn moves(&self) -> Vec<Move> {
        let bin = |host: usize| -> BinId { self.board.hosts[host].bin };
        self.steps
            .iter()
            .map(|&Step { item, from, to }| Move {
                item: self.board.items[item].id,
                from: bin(from),
                to: bin(to),
            })
            .collect()
    }

    /// Makes those of `moves` that still fit, up to the last one after which the fleet is better off.
    pub(super) fn replay(&mut self, moves: &[Move]) {
        let (mut best, mut least) = ((self.board.mark(), self.steps.len()), self.board.totals.cost);
        for &Move { item, from, to } in moves {
            let (Some(item), Some([from, to])) = (self.board.place_of(item), self.board.hosts_of([from, to]))
            else {
                continue;
            };
            let mends =
                self.board.suspects.contains(&self.board.hosts[from].bin) && self.culprits(from).is_some();
            if self.board.items[item].host == Some(from)
                && !self.board.items[item].is_fixed
                && self.board.try_move(item, to).is_ok()
            {
                self.steps.push(Step { item, from, to });
                if mends || self.board.totals.cost < least || !self.board.waiting.heads.is_empty() {
                    (best, least) = ((self.board.mark(), self.steps.len()), self.board.totals.cost);
                }
            }
        }
        self.board.rewind(best.0);
        self.steps.truncate(best.1);
    }
}
