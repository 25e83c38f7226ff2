//! What ends each change: a new proof if one is due, mending, the waiting items, and savings.
//!
//! Savings are looked for once the cost is above `(1 + ε)·lower bound + slack·mean host cost / 2`: in each commit
//! that takes it a host further from there, and in the next ones for as long as each finds some. So a search
//! that has failed is not made again until things have got worse, though nothing remembers it. Under a
//! budget of moves they are also looked for now and then while the cost stays there, as the credit grows.

use super::{Transaction, changes_of};
use crate::{
    packing::{Demand, Event, Figures, ItemId, Packing, each_fits},
    policy::engine::{
        SOUND,
        proposal::prove,
        search::{Ambition, FreedRoom, Ranking, Search},
        tuning,
    },
    solver::{self, Budget, Listing},
};

/// Where a cost stands against what is promised.
struct Standing {
    /// Savings begin above this cost, and go on down to `goal`.
    start: u128,
    goal: u128,
    /// By how many hosts of the mean cost it is above `start`, rounded up.
    level: u128,
}

impl Standing {
    fn new(packing: &Packing, cost: u128, hosts: u64, lower_bound: u128) -> Self {
        let (settings, mean_host_cost) = (packing.settings(), (cost / u128::from(hosts.max(1))).max(1));
        let (by_epsilon, by_slack) = (
            lower_bound * u128::from(settings.epsilon_millionths) / 1_000_000,
            mean_host_cost * u128::from(settings.slack),
        );
        let start = lower_bound + by_epsilon + by_slack / 2;
        Self {
            start,
            goal: lower_bound + by_epsilon * 3 / 4 + by_slack / 4,
            level: cost.saturating_sub(start).div_ceil(mean_host_cost),
        }
    }

    fn of(packing: &Packing, figures: Figures) -> Self {
        let costs = figures.costs_or_bins();
        Self::new(packing, costs.cost.into(), figures.bins, costs.lower_bound.into())
    }
}

impl Search<'_> {
    /// The repair of a fleet: it mends unsound hosts, places waiting items, and lowers the cost if that is due.
    ///
    /// `before` has the figures of the last commit, `resumes` tells whether moves have just been made, and
    /// `arriving` lists the new items that have been placed.
    pub fn repair(
        &mut self,
        packing: &mut Packing,
        (before, resumes): (Figures, bool),
        freed: FreedRoom,
        arriving: &[usize],
    ) {
        let is_thorough = matches!(freed, FreedRoom::Anywhere);
        if self.moves_max > 0 {
            self.mend(if is_thorough { u32::MAX } else { tuning::MEND_FAILURES });
        }
        // An earlier commit may have left room unused, while it had no moves to spare or a plan was under way.
        if resumes && !self.has_flights {
            self.mend_by_single_moves(FreedRoom::Anywhere);
        }
        self.use_freed_room(self.freed_since(0, freed));
        self.save_if_due(packing, (before, resumes), is_thorough, arriving);
    }

    /// The last part of that.
    pub fn save_if_due(
        &mut self,
        packing: &mut Packing,
        (before, resumes): (Figures, bool),
        is_thorough: bool,
        arriving: &[usize],
    ) {
        let shifted = self.solution.shifted_since(super::Solution::START).into_iter().map(|(item, _)| item);
        let mut placed: Vec<usize> = shifted.chain(arriving.iter().copied()).collect();
        placed.sort_unstable();
        placed.dedup();
        let placed = placed
            .into_iter()
            .map(|item| &self.solution.items[item])
            .filter(|item| item.home.is_none() && item.host.is_some());
        let lower_bound = packing.lower_bounds(&Vec::from_iter(placed.clone().map(|item| &item.demand))).cost;
        let (cost, steps) = (self.solution.totals.cost, self.steps.len());
        let (now, then) = (
            Standing::new(packing, cost, self.solution.totals.hosts, lower_bound),
            Standing::of(packing, before),
        );
        let rise = if is_thorough { now.level } else { now.level.saturating_sub(then.level) };
        let clock = packing.clock() + arriving.len() as u64;
        // The credit grows while the cost stands still.
        let interval = (tuning::SAVING_INTERVAL_HOSTS * self.items_per_host()) as u64 + 1;
        let has_earned =
            self.affordable_moves != usize::MAX && now.level > 0 && clock.is_multiple_of(interval);
        let is_due = rise > 0 || has_earned || (resumes && cost > now.goal);
        let may_move = self.moves_left().min(self.affordable_moves) > 0 || arriving.len() > 1;
        // A repack that is under way goes further than these savings would.
        if !is_due || !may_move || packing.figures.repack.is_some() {
            return;
        }
        let next_item = ItemId(packing.next_item().0 + arriving.len() as u64);
        let filling =
            self.is_growing_on_a_budget(packing, arriving).then(|| self.hosts_being_filled(next_item));
        let idle_cost = filling.as_ref().map_or(0, |filling| filling.idle_cost);
        let now = Standing { start: now.start + idle_cost, goal: now.goal + idle_cost, ..now };
        // There the savings that pay replace several hosts at once, so it saves up for those.
        let has_saved_up = self.affordable_moves as f32 >= tuning::SAVED_UP_HOSTS * self.items_per_host();
        if filling.is_some() && !(has_saved_up && (has_earned || resumes) && cost > now.start) {
            return;
        }
        // A saving may take an item that was only just placed elsewhere, which leaves room though it is no move.
        let mut left_by_savings = FreedRoom::Nowhere;
        for item in placed {
            item.host.into_iter().for_each(|host| {
                left_by_savings.add(self.solution.hosts[host].bin, item.demand.traits.clone())
            });
        }
        let moves_max = self.moves_max;
        self.moves_max = moves_max.min(steps.saturating_add(self.affordable_moves));
        self.filling = filling;
        self.lower_cost(&now, rise, clock);
        self.filling = None;
        self.moves_max = moves_max;
        self.use_freed_room(self.freed_since(steps, left_by_savings));
    }

    /// Whether the hosts that are being filled are best left alone. They are not if much stands empty, if most items
    /// are `arriving` and so move for nothing, or if the budget pays for moving every item later.
    fn is_growing_on_a_budget(&self, packing: &Packing, arriving: &[usize]) -> bool {
        let idle_share_max = match self.solution.has_domains() {
            true => tuning::IDLE_SHARE_SPARED_MAX_WITH_DOMAINS,
            false => tuning::IDLE_SHARE_SPARED_MAX,
        };
        self.solution.is_mixed()
            && packing.settings().has_a_small_move_budget()
            && self.idle_share() <= idle_share_max
            && (arriving.len() as u64) < packing.item_count()
    }

    /// The cost stands at `now`, which is `rise` levels worse than before this commit.
    fn lower_cost(&mut self, now: &Standing, rise: u128, clock: u64) {
        // These hosts are as good as given up.
        let emptied =
            self.solution.hosts_in_use().filter(|(_, host)| self.has_flights && host.is_being_emptied());
        let cost_being_emptied: u128 = emptied.map(|(at, _)| u128::from(self.solution.cost_of(at))).sum();
        let (moves_max, hosts) = (self.moves_max, self.solution.totals.hosts);
        let patience = (u128::from(tuning::PATIENCE) * rise.max(1))
            .min(tuning::PATIENCE_MAX.into())
            .min(2 * u128::from(hosts)) as u32;
        let ejections = match self.solution.has_domains() {
            true => tuning::LIVE_EJECTIONS_WITH_DOMAINS,
            false => tuning::LIVE_EJECTIONS,
        };
        let ambition = Ambition {
            goal: now.start + cost_being_emptied,
            patience,
            ejections,
            gain_per_move: tuning::LIVE_GAIN_PER_MOVE,
            ranking: Ranking::Load,
        };
        self.reweigh();
        // Far above `start`, items that have moved of late may move again. With mixed hosts that happens sooner,
        // since replacing a host moves all of its items.
        let levels = if self.solution.is_mixed() { 1 } else { tuning::SPARING_LEVELS };
        self.spares_travellers_at = (now.level <= levels).then_some(clock);
        // After a jump of several hosts, it first gets back to `start` with as many moves as that takes.
        if rise > 1 {
            self.seek_savings(ambition);
        }
        self.moves_max = moves_max.min(self.steps.len() + tuning::PACE);
        self.seek_savings(Ambition {
            goal: now.goal + cost_being_emptied,
            patience: patience.min(tuning::PATIENCE),
            ..ambition
        });
        (self.moves_max, self.spares_travellers_at) = (moves_max, None);
    }
}

impl Transaction<'_> {
    pub fn finish(&mut self) {
        self.prove_if_due(&[]);
        if self.packing.settings().confirms {
            self.finish_in_time();
        } else {
            let (before, freed) = ((self.before, self.packing.just_moved), self.freed.clone());
            let ((), moves) = self.search(|search, packing| search.repair(packing, before, freed, &[]));
            self.write(&moves, Vec::new());
        }
        self.close_drained();
    }

    /// A proof is due when the hosts have changed, and each time that a part of the items has. It is for the
    /// placed items and those that are `arriving`.
    pub fn prove_if_due(&mut self, arriving: &[usize]) {
        let (is_mixed, is_thorough) = (self.solution().is_mixed(), matches!(self.freed, FreedRoom::Anywhere));
        let is_near = self.packing.item_count() == 0
            || is_thorough
            || Standing::of(self.packing, self.before).level > 0;
        let parts = if is_near { tuning::PROOF_PARTS } else { 1 };
        let interval = (self.packing.item_count() / parts).next_power_of_two();
        let has_changed =
            (changes_of(self.packing) + arriving.len() as u64) / interval != self.changes_before / interval;
        let has_prices = self.packing.fleet().is_some_and(|fleet| fleet.prices.is_some());
        if !(if is_mixed { has_changed || !has_prices } else { (has_changed || is_thorough) && is_near }) {
            return;
        }
        self.keep_rollback_copy();
        let solution = self.solution.as_mut().expect(SOUND);
        let mut items = solution.all_items();
        items.retain(|&item| solution.items[item].host.is_some());
        items.extend(arriving);
        let budget = &mut Budget::until(tuning::PROOF_STEPS, self.halt);
        if is_mixed && prove(self.packing, solution, &items, budget).is_some() {
            self.events
                .extend(self.packing.fleet().and_then(|fleet| fleet.prices.clone()).map(Event::Priced));
        } else if !is_mixed {
            let demands: Vec<&Demand> = items.iter().map(|&item| &solution.items[item].demand).collect();
            let certificate = certify(self.packing, &demands, budget);
            self.events.extend(certificate);
        }
    }
}

/// Where all hosts are alike, a certificate of steps is the better proof. Gives its event, if `packing` has taken one.
pub fn certify(packing: &mut Packing, items: &[&Demand], budget: &mut Budget) -> Option<Event> {
    let kinds = packing.certified_kinds();
    let is_plain = |item: &&&Demand| {
        each_fits(item.sizes(), kinds.largest().sizes()) && item.sizes().iter().any(|&size| size > 0)
    };
    let sizes: Vec<u64> = items.iter().filter(is_plain).flat_map(|item| item.sizes()).copied().collect();
    let (problem, known) = (Listing::new(&sizes, kinds).problem, packing.lower_bounds(&[]).hosts);
    let known = known.max(problem.plain_bound());
    let search = crate::policy::engine::improving::windows::proof_search(packing.settings(), known, &problem);
    let proof = (!sizes.is_empty()).then(|| solver::prove(&problem, known, &search, budget)).flatten();
    let certificate = proof.filter(|proof| proof.bins() > known)?.certificate;
    packing.certify(certificate.clone(), None).ok().map(|()| Event::Certified(certificate))
}
