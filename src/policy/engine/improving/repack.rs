//! A repack on request: a long search on a frozen copy, whose moves the store then takes as far as they still fit.

use std::sync::Arc;

use super::{
    consolidation::{consolidate, sweep},
    drains::{order_as_drains, trade_drains},
    evening::even_out,
    exchange::exchange_hosts,
    homing::{bring_items_home, burden_of},
    limits::{Limits, Ranking},
    mending,
};
use crate::{
    packing::{Certificate, Event, ItemId, Move, Packing, Prices, Standby},
    policy::{
        RepackOptions, SOUND,
        engine::{
            cooldown::Movable,
            placing::waiting::{FreedRoom, place_waiting},
            proofs::prices::prove,
            search::{Search, Step},
            sequence::shorten,
            state::Solution,
            survival, tuning,
        },
    },
    solver::{Budget, Halt},
};

#[derive(Debug, Default)]
pub struct Proposal {
    /// In an order in which each fits.
    pub moves: Vec<Move>,
    /// Those that the items have after the moves.
    pub standbys: Vec<(ItemId, Standby)>,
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
pub struct Merit {
    unplaced: u64,
    unsound: usize,
    at_risk: usize,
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

    fn of_the_end(search: &mut Search, packing: &Packing) -> Self {
        survival::accept(search);
        Self {
            at_risk: search.solution.at_risk_count(),
            unsound: mending::hosts_to_mend(search).len() + search.solution.split_groups() as usize,
            unplaced: search.solution.totals.items() - search.solution.totals.placed_items(),
            burden: burden_of(search, &search.steps),
            ..Self::of(search.solution.totals.cost, &search.moves(), packing)
        }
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
    for event in dropping_the_queue(&packing) {
        packing.apply(&event).expect(SOUND);
    }
    packing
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
        let first_round = frozen.item_count() * tuning::SWEEP_STEPS_PER_ITEM;
        let first_round =
            if reach == Reach::Sweeps { first_round.min(tuning::STAGE_STEPS / 2) } else { first_round };
        let steps = tuning::steps_for(options.effort).max(first_round);
        let mut budget = most.set_aside(steps);

        let mut start = Solution::new(&frozen);
        let placed = start.placed_items();
        let proof =
            prove(&mut frozen, &mut start, &placed, tuning::LP_ROWS, &mut budget.beside(tuning::STAGE_STEPS));
        let prices = proof.and_then(|_| frozen.fleet()?.prices.clone());
        let target = frozen.lower_bounds(&[]).cost;

        let least_share = frozen.shares().map(|shares| shares.lower_bound as f64 / 1e6);
        // A ranking tells which hosts to give up, and an even load gives up none.
        let rankings = if start.evens { &rankings[..1] } else { rankings };
        let mut best: Option<Self> = None;
        for (&ranking, searches_left) in rankings.iter().zip((1..=rankings.len() as u64).rev()) {
            let mut solution = start.clone();
            let mut search = Search::new(
                &mut solution,
                rankings.len() as u64 - searches_left,
                budget.share(searches_left),
            )
            .with_max_moves(options.max_moves);
            // Whom to displace is decided when the moves are taken.
            search.defers_displacement = true;
            search.move_cost = frozen.settings().move_cost as usize;
            search.moved_max = options.max_moved.map_or(u128::MAX, u128::from);
            mending::go_on_draining(&mut search, frozen.draining_bins());
            let is_thorough = options.effort.level() > 0 && options.effort.is_stated();
            tighten(&mut search, Attempt { reach, ranking, target, least_share, is_thorough });
            let may_win = best.as_ref().is_none_or(|best| search.solution.totals.cost <= best.merit.cost);
            if reach == Reach::All && may_win && !start.evens {
                // The searches together may spend half as much again on fewer moves.
                let for_homing = budget.beside(steps / 2 / rankings.len() as u64);
                let left = std::mem::replace(&mut search.budget, for_homing);
                bring_items_home(&mut search);
                search.budget = left;
            }
            if reach != Reach::Drains {
                mending::use_freed_room(&mut search, FreedRoom::Anywhere);
            }
            let merit = Merit::of_the_end(&mut search, &frozen);
            if best.as_ref().is_none_or(|best| merit < best.merit) {
                let standbys =
                    search.solution.reserves.as_ref().map(|reserves| reserves.standbys()).unwrap_or_default();
                best = Some(Self { moves: search.moves(), standbys, merit, ..Self::default() });
            }
            budget.take_back(search.budget);
        }
        Self { prices, options, ..best.unwrap_or_default() }
    }

    /// Makes those of its moves that still fit, up to the last one after which the fleet is better off.
    pub fn replay(&self, search: &mut Search) {
        let start = search.checkpoint();
        let mut best = start;
        let is_each_move_a_gain = search.solution.evens || search.solution.at_risk_count() > 0;
        let mut has_mended = false;
        let mut least_cost = search.solution.totals.cost;
        let suspects = search.solution.suspects();
        let mut split_groups = search.solution.split_groups();
        let mut has_gained = false;
        for step in &self.moves {
            let Some(placed) = still_possible(search.solution, step) else { continue };
            let mends = suspects.contains(&step.from) && mending::culprits(search, placed.from).is_some();
            if !make(search, placed, mends) {
                continue;
            }
            let may_make_room = !search.solution.waiting.heads.is_empty();
            let regroups = search.solution.split_groups() < split_groups;
            has_mended |= mends || regroups;
            has_gained |= is_each_move_a_gain
                || mends
                || may_make_room
                || regroups
                || search.solution.totals.cost < least_cost;
            // It stops only where each group has arrived whole.
            if has_gained && search.solution.split_groups() <= split_groups {
                has_gained = false;
                split_groups = search.solution.split_groups();
                best = search.checkpoint();
                least_cost = search.solution.totals.cost;
            }
        }
        // The last moves may be those that keep room for a loss.
        if search.solution.reserves.is_none() || best.mark == start.mark {
            search.go_back(best);
        }
        search.means_its_moves |= search.solution.evens || search.solution.reserves.is_some();
        if search.solution.reserves.is_some() && !survival::holds_with(search, &self.standbys) && !has_mended
        {
            search.go_back(start);
        }
        survival::accept(search);
    }
}

/// Tells whether `step` fits. If it `mends`, its search may have let a soft rule give way.
fn make(search: &mut Search, step: Step, mends: bool) -> bool {
    search.solution.exceptions.parts_groups = true;
    search.solution.yield_to(mends.then_some(step.item));
    let fits = search.solution.try_move(step.item, step.to).is_ok();
    search.solution.yield_to(None);
    search.solution.exceptions.parts_groups = false;
    if fits {
        search.steps.push(step);
    }
    fits
}

/// None unless its item is where it was and may move, and both hosts are there.
fn still_possible(solution: &mut Solution, step: &Move) -> Option<Step> {
    let item = solution.place_of(step.item)?;
    let step = Step { item, from: solution.existing_host(step.from)?, to: solution.existing_host(step.to)? };
    (solution.items[item].host == Some(step.from) && !solution.items[item].is_fixed).then_some(step)
}

/// One of the searches of a repack.
#[derive(Clone, Copy)]
struct Attempt {
    reach: Reach,
    ranking: Ranking,
    /// The lower bound.
    target: u128,
    /// That of the fullest share, if the goal is an even load.
    least_share: Option<f64>,
    is_thorough: bool,
}

/// Mends, and then pursues the goal.
fn tighten(search: &mut Search, attempt: Attempt) {
    if attempt.reach != Reach::Drains {
        mending::mend(search, usize::MAX);
        restore_survival(search);
    }
    place_waiting(search, &FreedRoom::Anywhere);
    if let Some(least_share) = attempt.least_share {
        return even_out(search, least_share);
    }
    // Asking after each trial is slow, and refuses what a later one would have put right. So some searches pack as if
    // no loss could come, and then take back the hosts that they lack.
    let may_take_hosts_back = search.solution.reserves.as_ref().is_some_and(|each| each.gives_hosts_back());
    let is_bold =
        attempt.reach == Reach::All && matches!(attempt.ranking, Ranking::Items | Ranking::Capacity);
    if may_take_hosts_back && is_bold {
        survival::regardless(search, |search| consolidate_deeply(search, attempt));
        restore_survival(search);
    }
    consolidate_deeply(search, attempt);
}

/// It has steps of its own, since a packing that does not survive is of no use however cheap it is.
fn restore_survival(search: &mut Search) {
    let own_budget = search.budget.beside(tuning::COMMIT_STEPS);
    let budget = std::mem::replace(&mut search.budget, own_budget);
    let means_its_moves = search.means_its_moves;
    survival::restore(search, tuning::SAMPLE);
    search.means_its_moves = means_its_moves;
    search.budget = budget;
}

/// With ever more ejections.
fn consolidate_deeply(search: &mut Search, Attempt { reach, ranking, target, is_thorough, .. }: Attempt) {
    let limits = Limits {
        target,
        patience: usize::MAX,
        ejections: 0,
        gain_per_move: tuning::SHARE_MIN,
        ranking,
        movable: if reach == Reach::Drains { Movable::Away } else { Movable::All },
    };
    if ranking != Ranking::Capacity || reach == Reach::Drains {
        sweep(search, limits);
        shorten(search);
    }
    if reach == Reach::Sweeps {
        return;
    }
    let patience = tuning::THOROUGHNESS * if is_thorough { tuning::SHORTLIST } else { 1 };
    let rounds = Vec::from_iter(Limits { patience, ..limits }.deepening(search.solution.totals.items()));
    for (number, &round) in rounds.iter().enumerate() {
        consolidate(search, round);
        // An exchange takes many moves, so the hosts that a second round can empty go first.
        if reach == Reach::All && (number > 0 || rounds.len() == 1) {
            exchange_hosts(search, round);
        }
        shorten(search);
    }
    if reach == Reach::Drains {
        if search.moves_max == usize::MAX && search.moved_max == u128::MAX {
            trade_drains(search, rounds[0]);
        }
        order_as_drains(search);
    }
}
