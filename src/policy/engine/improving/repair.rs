//! What ends each change: mending, room for a loss, the waiting items, and consolidation if that is due.
//!
//! It is due in each commit that takes the cost a host further above where it [starts](Standing), and in the next ones
//! for as long as each finds something. So a search that has failed is not made again until things have got worse,
//! though nothing remembers it. Under a budget of moves it is also due now and then while the cost stays there, as the
//! credit grows.

use super::{
    consolidation::consolidate,
    evening,
    limits::{Limits, Ranking},
    mending,
};
use crate::{
    packing::{MoveCause, Packing, Statistics},
    policy::engine::{
        cooldown::Movable, goals::cheapest::Standing, placing::waiting::FreedRoom, search::Search,
        state::Solution, survival, tuning,
    },
};

/// What a repair knows of its commit.
#[derive(Clone, Copy)]
pub struct Repair<'a> {
    /// The statistics of the last commit.
    pub before: Statistics,
    /// Whether moves have just been made.
    pub resumes: bool,
    /// The new items, which are on the solution and not yet in the packing.
    pub arriving: &'a [usize],
    /// How many moves the credit pays for, if there is a budget.
    pub affordable_moves: Option<usize>,
}

impl Repair<'_> {
    pub fn run(&self, search: &mut Search, packing: &mut Packing, freed: FreedRoom) {
        let is_thorough = matches!(freed, FreedRoom::Anywhere);
        let patience = if is_thorough { usize::MAX } else { tuning::TRIES / 2 };
        if search.moves_max > 0 {
            if search.solution.evens {
                search.because(MoveCause::Even, |search| {
                    evening::relieve_hot_hosts(search, patience.min(tuning::SAMPLE))
                });
            }
            search.because(MoveCause::Mend, |search| mending::mend(search, patience));
        }
        let has_news = !matches!(freed, FreedRoom::Nowhere)
            || search.solution.at_risk_count() as u64 > packing.at_risk_count();
        if has_news || self.resumes {
            survival::restore(search, patience.min(tuning::SHORTLIST));
        }
        // An earlier commit may have left room unused, while it had no moves to spare or a plan was under way.
        if self.resumes && packing.flight_count() == 0 {
            mending::mend_by_single_moves(search, &FreedRoom::Anywhere);
        }
        // Waiting items may have been kept out only by what was at risk.
        let is_restored = packing.at_risk_count() > 0 && search.solution.at_risk_count() == 0;
        let freed = if is_restored { FreedRoom::Anywhere } else { freed };
        mending::use_freed_room(search, freed.and_since(search, 0));
        self.consolidate_if_due(search, packing, is_thorough);
    }

    pub fn consolidate_if_due(&self, search: &mut Search, packing: &mut Packing, is_thorough: bool) {
        let credit =
            self.affordable_moves.map_or(usize::MAX, |moves| moves.saturating_sub(search.steps.len()));
        let may_move = search.moves_left().min(credit) > 0 || self.arriving.len() > 1;
        // A repack that is under way goes further than this would.
        if !may_move || search.solution.evens || packing.statistics.repack.is_some() {
            return;
        }
        let clock = packing.clock() + self.arriving.len() as u64;
        let items_per_host = search.solution.totals.items_per_host();
        let interval = tuning::INTERVAL_HOSTS * items_per_host + 1;
        let has_earned = self.affordable_moves.is_some() && clock.is_multiple_of(interval);
        // The credit must then pay for two such intervals, so that some is left for the next purchase.
        let has_a_surplus = credit as u64 >= 2 * interval;
        let saves_up = self.saves_up(search, packing);
        // The last moves may have been those of an insert, so only a commit without new items takes them up.
        let takes_up = self.resumes && self.arriving.is_empty();
        if saves_up && !(has_a_surplus && (has_earned || takes_up)) {
            return;
        }
        let placed = self.newly_placed(search.solution);
        let now = standing(search.solution, packing, &placed);
        let level_before = if is_thorough { 0 } else { Standing::of(packing.settings(), self.before).level };
        let rise = now.level.saturating_sub(level_before);
        let goes_on = self.resumes && search.solution.totals.cost > now.target;
        if rise == 0 && !goes_on && !(has_earned && now.level > 0) {
            return;
        }
        // It may take an item that was only just placed elsewhere, which leaves room though it is no move.
        let mut freed = FreedRoom::Nowhere;
        for state in placed.iter().map(|&item| &search.solution.items[item]) {
            if let Some(host) = state.host {
                freed.add(search.solution.hosts[host].bin, state.demand.traits.clone());
            }
        }
        let first = search.steps.len();
        let limits = limits_for(search, now, clock);
        let save = |search: &mut Search| {
            if saves_up {
                // The swaps have gathered what room they could, so long chains of ejections seldom find more.
                let limits = Limits { ejections: tuning::EJECTIONS / 4, ..limits };
                return search.within_moves(tuning::PACE, |search| consolidate(search, limits));
            }
            // After a jump of several hosts, it first gets back to the start with as many moves as that takes.
            if rise > 1 {
                let patience = (limits.patience * rise as usize).min(tuning::SAMPLE);
                consolidate(
                    search,
                    Limits { target: limits.target + now.start - now.target, patience, ..limits },
                );
            }
            search.within_moves(tuning::PACE, |search| consolidate(search, limits));
        };
        search.because(MoveCause::Saving, |search| search.within_moves(credit, save));
        mending::use_freed_room(search, freed.and_since(search, first));
    }

    /// Whether the credit is better spent on putting purchases off, so that only a surplus goes into consolidation. It
    /// is not if much stands empty, if most items are arriving and so move for nothing, or if the budget pays for
    /// moving every item.
    fn saves_up(&self, search: &Search, packing: &Packing) -> bool {
        search.solution.is_mixed()
            && packing.settings().has_a_small_move_budget()
            && search.solution.totals.idle_share() <= tuning::IDLE_SHARE_MAX
            && (self.arriving.len() as u64) < packing.item_count()
    }

    /// The items that have a host on the solution, and none in the packing.
    fn newly_placed(&self, solution: &Solution) -> Vec<usize> {
        let shifted = solution.shifted_since(Solution::START).into_iter().map(|(item, _)| item);
        let mut items = Vec::from_iter(shifted.chain(self.arriving.iter().copied()));
        items.retain(|&item| solution.items[item].home.is_none() && solution.items[item].host.is_some());
        items.sort_unstable_by_key(|&item| solution.items[item].id);
        items.dedup();
        items
    }
}

fn standing(solution: &Solution, packing: &mut Packing, newly_placed: &[usize]) -> Standing {
    let demands = Vec::from_iter(newly_placed.iter().map(|&item| &solution.items[item].demand));
    let lower_bound = packing.lower_bounds(&demands).cost;
    Standing::new(packing.settings(), solution.totals.cost, solution.totals.hosts, lower_bound)
}

/// The cost stands at `now`.
fn limits_for(search: &mut Search, now: Standing, clock: u64) -> Limits {
    search.reweigh();
    let solution = &*search.solution;
    let being_emptied = solution.hosts_in_use().filter(|(_, host)| host.is_being_emptied());
    let as_good_as_saved: u128 = being_emptied.map(|(host, _)| u128::from(solution.cost_of(host))).sum();
    // Far above the start, items that have moved of late may move again. With mixed hosts that happens sooner, since
    // replacing a host moves all of its items.
    let levels_of_cooldown = if solution.is_mixed() { 1 } else { tuning::THOROUGHNESS as u128 };
    Limits {
        target: now.target + as_good_as_saved,
        patience: tuning::TRIES.min(2 * solution.totals.hosts as usize),
        // Under a rule across hosts, more turns take up to twice the time and save little.
        ejections: if solution.has_domains() { tuning::EJECTIONS } else { 3 * tuning::EJECTIONS },
        gain_per_move: tuning::MOVE_PENALTY,
        ranking: Ranking::Load,
        movable: if now.level <= levels_of_cooldown { Movable::Rested { now: clock } } else { Movable::All },
    }
}
