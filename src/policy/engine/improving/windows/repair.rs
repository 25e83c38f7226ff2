//! The stages of a repair. They go from cheap to dear, and the first that helps is used.
//!
//! | stage | what it does | tried |
//! | --- | --- | --- |
//! | `Exchange` | Local search in a window of bins. It makes few moves. | always |
//! | `Prove` | A better certificate raises the bound, and nothing moves. | once, when forced or close to that; sometimes before all else |
//! | `Solve` | The LP packs a part of the window afresh. It finds more, and moves more. | when forced, or close to that |
//! | `Widen` | The window (not the slack) grows, and the stages begin again. | when forced |
//! | `LastResort` | A thorough proof, and then `pack` on all bins. | when forced, and there is no limit on moves |
//!
//! With several resources, a store far above its bound tries local search alone. A *bulk load*, which brings many
//! items in one commit, looks at fewer bins for each that it must save, since its own items move at no cost. If all
//! sizes are close together, or it has very many bins to save, it goes straight to the LP.
//!
//! An early repair carries out one plan, or several while the slack is widened and moves are left. A forced
//! one goes on until it is within the bound. If its moves or its stages run out first, the commit logs a
//! wider slack. `tests/repairs` draws examples.

use super::{
    SOUND,
    due::Urgency,
    limits::{self, Care},
    mover::{Mover, Part},
    window::{GOLDEN_STEP, Mix, Plan},
};
use crate::{
    packing::{Certificate, Event, ItemId, Packing, Settings},
    policy::engine::{state::Index, tuning},
    solver::{self, Budget, Donors, Effort, Halt, Listing, LpLimits, Proof},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    Exchange,
    Prove,
    Solve,
    Widen,
    LastResort,
}

/// The dear steps that a repair takes only now and then. Each has its own draw.
#[derive(Clone, Copy)]
enum Draw {
    FirstProof,
    Lp,
    Wider,
    LaterProof,
}

pub struct Repair<'a> {
    mover: Mover<'a>,
    settings: Settings,
    has_certified: bool,
    may_prove: bool,
    window_growths: u32,
    is_bulk_load: bool,
    /// The solver steps that the commit has left.
    budget: Budget,
}

impl<'a> Repair<'a> {
    /// Items from `first_new` on arrived with the request.
    pub fn new(index: &'a mut Index, packing: &'a mut Packing, first_new: ItemId, halt: &Halt) -> Self {
        let settings = packing.settings().clone();
        // Under a limit, one commit after another may be forced. The first of them has asked for a proof.
        let may_prove = !(packing.just_moved && settings.max_moves.is_some_and(|limit| limit > 0));
        let is_bulk_load =
            packing.next_item().0 - first_new.0 >= tuning::BULK as u64 && settings.max_moves.is_none();
        let credit = packing.affordable_moves();
        let mut mover = Mover::new(index, packing, first_new, settings.max_moves);
        mover.moves_max = mover.moves_max.min(credit.unwrap_or(usize::MAX));
        Self {
            mover,
            settings,
            has_certified: false,
            may_prove,
            window_growths: 0,
            is_bulk_load,
            budget: Budget::until(tuning::COMMIT_STEPS, halt),
        }
    }

    /// The bins to save so as to be `below` the bound at the configured slack. While the slack is widened,
    /// that can be more than 0 in an early repair too.
    fn excess(&mut self, below: u64) -> u64 {
        let bound = self.settings.promise(self.mover.lower_bound(), self.settings.slack);
        (self.mover.packing.bin_count() + below).saturating_sub(bound)
    }

    fn is_out_of_reach(&mut self) -> bool {
        let lower_bound = self.mover.lower_bound();
        let above = self.excess(0);
        limits::is_out_of_reach(&self.settings, self.mover.kinds(), lower_bound, above)
    }

    fn has_narrow_sizes(&self) -> bool {
        self.mover.kinds().has_one_resource()
            && self.mover.index.histogram.rounded_down(self.mover.kinds().largest().size, None).is_narrow()
    }

    fn suits_the_lp(&mut self) -> bool {
        let is_first_try = self.window_growths == 0 && self.mover.kinds().has_one_resource();
        self.has_narrow_sizes() || (is_first_try && self.goal() > tuning::BULK as u64)
    }

    fn margin(&mut self) -> u64 {
        limits::margin(&self.settings, self.mover.lower_bound())
    }

    /// How many bins the next plan tries to save.
    fn goal(&mut self) -> u64 {
        let margin = self.margin();
        let affordable = if self.is_bulk_load {
            u64::MAX
        } else {
            (self.mover.moves_max / tuning::MOVES_PER_BIN).max(1) as u64
        };
        let must = if self.is_out_of_reach() { 0 } else { self.excess(0) };
        self.excess(margin).min(must + tuning::STRIDE).min(affordable).max(1)
    }

    fn window_len(&mut self) -> usize {
        let usual = (self.goal() * tuning::WINDOW_PER_BIN_SAVED) as usize;
        // The bins that a bulk load has just filled waste far more than others.
        let in_bulk = usual.min(tuning::BULK).max(usual / tuning::WINDOW_GROWTH);
        let first = if self.is_bulk_load { in_bulk } else { usual };
        first.saturating_mul(tuning::WINDOW_GROWTH.saturating_pow(self.window_growths))
    }

    fn window_is_whole(&mut self) -> bool {
        self.window_len() as u64 >= self.mover.packing.bin_count()
    }

    /// Repairs, and ends the commit. Its moves go before `events[at..]`.
    pub fn run(mut self, urgency: Urgency, events: &mut Vec<Event>, at: usize) {
        let margin = self.margin();
        let is_proof_enough =
            self.should_prove_first() && self.attempt(Stage::Prove) && self.excess(margin / 2) == 0;
        // The items of a bulk load move for nothing.
        if !is_proof_enough && (self.mover.moves_max > 0 || self.is_bulk_load) {
            self.mover.cuts_left = if self.is_bulk_load { 0 } else { tuning::THOROUGHNESS };
            if self.is_bulk_load {
                let is_varied = self.mover.kinds().has_one_resource() && !self.has_narrow_sizes();
                self.mover.mix = if is_varied { Mix::VARIED_BULK } else { Mix::BULK };
            }
            match urgency {
                Urgency::Forced if self.excess(0) > 0 => self.restore_bound(),
                Urgency::Forced | Urgency::Early => self.gain_margin(),
            }
        }
        let slack = self.slack_after(urgency);
        self.log(slack, events, at);
    }

    /// Never straight after a commit that moved items. Otherwise by a draw, and more rarely if the proof is costly.
    fn should_prove_first(&self) -> bool {
        let Mover { index, packing, moves_max, .. } = &self.mover;
        // With more sizes a certificate is costly, and mostly no better than the last.
        let is_cheap = *moves_max == 0 || index.histogram.distinct() <= tuning::SAMPLE;
        !packing.just_moved
            && self.has_turn(
                if is_cheap { 1 } else { tuning::PROOF_INTERVAL * self.lp_cost() },
                Draw::FirstProof,
            )
    }

    /// Whether this is one of the few repairs that take a dear step which they could do without. No
    /// failure is remembered, since a restart would forget it. So the totals draw lots instead:
    /// one in `interval`, and fewer in a store that changes more slowly.
    fn has_turn(&self, interval: u64, draw: Draw) -> bool {
        let packing = &self.mover.packing;
        let seed = [packing.totals.inserts, packing.item_count(), packing.totals.moves]
            .into_iter()
            .fold(draw as u64, |seed, total| (seed ^ total).wrapping_mul(GOLDEN_STEP));
        (seed >> 32)
            .is_multiple_of(interval.max(limits::patience(&self.settings, packing.statistics.lower_bound)))
    }

    /// How many times as much the LP costs at this ε as at the default.
    fn lp_cost(&self) -> u64 {
        let cost = |settings: &Settings| {
            let search = limits::search(settings, 0, Care::Usual);
            (search.classes_max as u64).pow(2) * search.resolution
        };
        (cost(&self.settings) / cost(&Settings::new(1))).max(1)
    }

    /// A proof that is dear, or unlikely to help, mostly waits until the first window has failed.
    fn can_do_without_proof(&mut self) -> bool {
        let interval = if self.is_out_of_reach() { tuning::PROOF_INTERVAL } else { self.lp_cost() };
        interval > 1
            && self.window_growths == 0
            && !self.window_is_whole()
            && !self.has_turn(interval, Draw::LaterProof)
    }

    fn gain_margin(&mut self) {
        let pace = if self.has_narrow_sizes() { tuning::BULK } else { tuning::PACE };
        self.mover.moves_max = self.mover.moves_max.min(pace);
        self.mover.is_limited = true;
        // The LP costs a hundred times local search, so it waits until the lead is used up.
        let is_close =
            self.excess(limits::lead(&self.settings, self.mover.packing.statistics.lower_bound)) > 0;
        let mut helped = self.attempt(Stage::Exchange)
            || (is_close
                // At a tight ε the first window seldom has a bin to give, so this is rarer still.
                && self.has_turn(self.lp_cost().pow(2), Draw::Lp)
                && (self.attempt(Stage::Prove) || self.attempt(Stage::Solve)));
        // Where the slack is widened, it makes what use it can of its moves.
        while helped
            && self.excess(0) > 0
            && self.mover.moves_made() + tuning::MOVES_PER_BIN / 2 <= self.mover.moves_max
            && !self.mover.has_run_out
        {
            helped = self.attempt(Stage::Exchange);
        }
    }

    fn restore_bound(&mut self) {
        const STAGES: [Stage; 5] =
            [Stage::Exchange, Stage::Prove, Stage::Solve, Stage::Widen, Stage::LastResort];
        // After each stage that helps, it starts again with the cheapest.
        'again: while self.excess(0) > 0 {
            for stage in STAGES {
                if self.mover.has_run_out {
                    return;
                }
                if self.attempt(stage) && !matches!(stage, Stage::LastResort) {
                    continue 'again;
                }
            }
            return;
        }
    }

    /// Tells whether the stage ran and helped: it moved items, raised the lower bound or grew the window.
    /// The last resort tells whether the bound now holds.
    fn attempt(&mut self, stage: Stage) -> bool {
        // The last resort moves nearly every item.
        let is_limited = self.mover.is_limited || (self.mover.moves_max as u64) < self.mover.stored_items();
        let helped = match stage {
            Stage::Exchange | Stage::Prove | Stage::Solve | Stage::Widen if self.budget.is_spent() => {
                return false;
            }
            Stage::Solve | Stage::Widen | Stage::LastResort if self.is_out_of_reach() => return false,
            Stage::Prove if self.can_do_without_proof() => return false,
            Stage::Exchange if self.is_bulk_load && self.suits_the_lp() => return false,
            Stage::Exchange => self.exchange(),
            Stage::Prove if !std::mem::take(&mut self.may_prove) => return false,
            Stage::Prove => self.prove(Care::Usual),
            Stage::Solve => self.solve().is_some_and(|plan| self.mover.carry_out(plan, Part::Progress)),
            Stage::Widen if self.window_is_whole() => return false,
            // Once is too little where sizes have jumped, and most of a still wider plan could not be carried out.
            Stage::Widen if is_limited && self.window_growths == 2 => return false,
            Stage::Widen => {
                self.window_growths += 1;
                true
            }
            Stage::LastResort if is_limited => return false,
            Stage::LastResort => self.last_resort(),
        };
        #[cfg(test)]
        super::scripts::note(stage, helped);
        helped
    }

    /// Local search in the window, and if that fails perhaps in the next larger one. Even there it moves far
    /// fewer items than the LP would here.
    fn exchange(&mut self) -> bool {
        let goal = self.goal();
        let len = self.window_len();
        let is_eager = (self.excess(0) > 0 || self.mover.packing.just_moved || self.has_turn(1, Draw::Wider))
            && !self.is_out_of_reach()
            && !self.is_bulk_load;
        let wider = (is_eager && !self.window_is_whole()).then_some(len * tuning::WINDOW_GROWTH);
        std::iter::once(len).chain(wider).any(|len| {
            let window = self.mover.sparing_window(len);
            self.budget.spend(window.steps_of_an_exchange());
            let plans =
                [Donors::Emptiest, Donors::Finest].into_iter().map(|donors| window.exchange(goal, donors));
            plans
                .filter(|plan| plan.bins_saved * tuning::STRIDE >= goal)
                .any(|plan| self.mover.carry_out(plan, Part::Progress))
        })
    }

    /// The LP on the least part of the window that saves enough.
    fn solve(&mut self) -> Option<Plan> {
        let len = self.window_len();
        let goal = self.goal();
        let usual = limits::search(&self.settings, self.mover.lower_bound(), Care::Usual);
        let search = LpLimits { tolerance: goal / tuning::SMALL_PART, ..usual };
        let enough =
            if self.window_is_whole() { self.excess(0).clamp(1, goal.div_ceil(2)) } else { goal.div_ceil(2) };
        let window = self.mover.sparing_window(len);
        self.budget.lend(tuning::STAGE_STEPS, |budget| window.solve(goal, enough, &search, budget))
    }

    fn last_resort(&mut self) -> bool {
        if !(self.prove(Care::Thorough) && self.excess(0) == 0) {
            let window = self.mover.window(usize::MAX);
            if window.is_too_varied() {
                return false;
            }
            let (plan, certificate) = window.tightest(Effort::new(1).expect(SOUND), &Halt::default());
            self.weigh(certificate);
            self.mover.cuts_left = 0;
            self.mover.carry_out(plan, Part::Bins);
        }
        self.excess(0) == 0
    }

    /// Looks for a certificate that raises the lower bound, from the histogram or from every item.
    fn prove(&mut self, care: Care) -> bool {
        let known = self.mover.lower_bound();
        let Mover { index, packing, .. } = &mut self.mover;
        let kinds = &index.shape.kinds;
        let certified = packing.certified_kinds();
        let wants_exact_sizes =
            care == Care::Thorough || packing.item_count() <= tuning::EXACT_PROOF_ITEMS_MAX;
        let uses_histogram = !wants_exact_sizes || (kinds.has_one_resource() && index.histogram.is_exact());
        let problem = if uses_histogram {
            let Some(capacity) = kinds.mixed_capacity(certified.largest().sizes()) else { return false };
            index.histogram.rounded_down(capacity, kinds.max_items())
        } else {
            let mut sizes = Vec::new();
            for (_, amount, _) in packing.items() {
                sizes.extend_from_slice(amount.sizes());
            }
            Listing::new(&sizes, certified).problem
        };
        let search = limits::search(&self.settings, known, care);
        let search = if care == Care::Usual { limits::suited(&search, &problem) } else { search };
        let mut proof =
            self.budget.lend(tuning::STAGE_STEPS, |budget| solver::prove(&problem, known, &search, budget));
        if let Some(proof) = proof.as_mut().filter(|_| uses_histogram) {
            // The histogram counts sizes as the index mixes them.
            proof.certificate.mix = kinds.mix.to_vec();
        }
        self.certify(proof)
    }

    /// Takes a certificate that was found for other items, if it raises the lower bound of these.
    fn weigh(&mut self, certificate: Option<Certificate>) {
        self.certify(
            certificate
                .map(|certificate| Proof { weight: self.mover.packing.weigh(&certificate), certificate }),
        );
    }

    /// Takes a proof, if it raises the lower bound.
    fn certify(&mut self, proof: Option<Proof>) -> bool {
        let known = self.mover.lower_bound();
        let Some(Proof { certificate, weight }) = proof.filter(|proof| proof.bins() > known) else {
            return false;
        };
        self.mover.packing.certify(certificate, Some(weight)).expect(SOUND);
        self.has_certified = true;
        true
    }

    /// The slack to log. It is the configured one if that is enough, and just enough if a repair under a
    /// limit on moves will resume. An early repair leaves it as it is, and a forced one adds room to grow.
    fn slack_after(&mut self, urgency: Urgency) -> u64 {
        let above = self.excess(0);
        let lower_bound = self.mover.lower_bound();
        let will_resume = self.settings.max_moves.is_some() && self.mover.moves_made() > 0;
        match urgency {
            _ if above == 0 || will_resume => self.settings.slack + above,
            Urgency::Early => self.mover.packing.statistics.slack,
            Urgency::Forced => {
                self.settings.slack
                    + above
                    + limits::room_to_grow(&self.settings, self.mover.kinds(), lower_bound, above)
            }
        }
    }

    /// Ends a repack on request, with as much of `plan` as `max_moves` allow.
    pub fn adopt(
        mut self,
        plan: Plan,
        certificate: Option<Certificate>,
        max_moves: Option<u32>,
        events: &mut Vec<Event>,
    ) {
        self.weigh(certificate);
        self.mover.moves_max = max_moves.map_or(usize::MAX, |moves| moves as usize);
        self.mover.is_limited = max_moves.is_some();
        self.mover.carry_out(plan, Part::Bins);
        let slack = self.slack_after(Urgency::Forced).min(self.mover.packing.statistics.slack);
        self.log(slack, events, 0);
    }

    fn log(mut self, slack: u64, events: &mut Vec<Event>, at: usize) {
        self.mover.log(events, at);
        let lower_bound = self.mover.lower_bound();
        let Mover { index, packing, .. } = self.mover;
        events.extend(packing.certificate().filter(|_| self.has_certified).cloned().map(Event::Certified));
        packing.settle(index.shape.statistics(packing, lower_bound, slack)).expect(SOUND);
    }
}
