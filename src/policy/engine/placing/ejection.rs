//! Room for items that fit nowhere, by the guided ejection search of Nagata and Bräysy (2009).
//!
//! The items without a host are the *pool*. The largest goes to a host that admits it, or else pushes others out of
//! one, and those join the pool. It pushes out what has the least *penalty*: small items, of classes that have seldom
//! failed. So the pool gets finer, until it fits the gaps that are there.
//!
//! ```text
//! hosts of 10     1: a5 b2     2: c8     pool: d4
//! d ejects b      1: a5 d4     2: c8     pool: b2
//! b fits          1: a5 d4     2: c8 b2
//! ```

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::{
    groups::{self, Enlarged},
    shortlist::Shortlist,
};
use crate::policy::engine::{
    cooldown::Movable,
    goals::{Goal, Stated, buying},
    search::{Candidate, Search},
    sequence,
    state::{Floats, Mark, NEGLIGIBLE},
    tuning,
};

/// The limits of one search.
#[derive(Clone, Copy)]
pub struct Ejection {
    /// How often it may push items out.
    pub turns: usize,
    /// New hosts may be opened until all in use cost this much.
    pub cost_max: u128,
    pub movable: Movable,
}

impl Ejection {
    pub fn new(turns: usize, cost_max: u128) -> Self {
        Self { turns, cost_max, movable: Movable::All }
    }

    /// Finds a host for each item of `pool`, and tells whether it could. If not, the caller rewinds the solution.
    pub fn rehouse<G: Goal>(self, search: &mut Search, mut pool: Vec<usize>) -> bool {
        search.sort_largest_first(&mut pool);
        pool.reverse();
        // Few large items and many small ones each make room best somewhere, so each search draws its own taste.
        let penalty_of_any = tuning::EJECTION_PENALTY * search.rng.f32();
        let mut ejector = Ejector {
            search,
            movable: self.movable,
            penalty_of_any,
            spares_moves: true,
            failures: HashMap::new(),
            roommates: Vec::new(),
        };
        let mut turns_left = self.turns;
        while let Some(item) = pool.pop() {
            let search = &mut *ejector.search;
            if groups::put::<G>(search, item, self.cost_max, |mate| pool.contains(&mate)) {
                pool.retain(|&other| search.solution.items[other].host.is_none());
                continue;
            }
            let allowance = self.cost_max.checked_sub(search.solution.totals.cost);
            let allowance = allowance.filter(|&allowance| allowance >= search.solution.cheapest.into());
            let enlarged = Enlarged::new(search.solution, item);
            let host =
                G::best_at_hand(search, item).or_else(|| buying::best_vacant(search, item, allowance?));
            let mut choice = host.map(Choice::of_no_ejection);
            if choice.is_none() && turns_left > 0 && !search.budget.is_spent() {
                turns_left -= 1;
                ejector.spares_moves = self.turns - turns_left < tuning::SAMPLE;
                choice = ejector.best_option(item, allowance);
            }
            enlarged.restore(ejector.search.solution);
            let Some(choice) = choice else { return false };
            choice.carry_out(ejector.search, item, &mut pool);
        }
        true
    }

    /// Ends the trial that began at `mark` and has left `pool` without hosts. It is adopted if they can be rehoused
    /// and all of it takes at most `moves_max` moves, and otherwise taken back. Tells which.
    pub fn end_trial<G: Goal>(
        self,
        search: &mut Search,
        mark: Mark,
        pool: Vec<usize>,
        moves_max: usize,
    ) -> bool {
        if self.rehouse::<G>(search, pool) {
            return sequence::adopt(search, mark, moves_max);
        }
        search.solution.rewind(mark);
        false
    }
}

/// Houses the items that `lift` leaves without a host, at any cost, and adopts the moves. Tells whether it could.
/// The second and the third try each push aside four times as often. Every other one lets their groups move too.
pub fn house<G: Goal>(search: &mut Search, tries: usize, lift: impl Fn(&mut Search) -> Vec<usize>) -> bool {
    (0..tries).any(|attempt| {
        let mark = search.solution.mark();
        let mut pool = lift(search);
        if attempt % 2 == 1 {
            groups::lift_mates(search.solution, &mut pool);
        }
        let turns = (tuning::EJECTIONS + pool.len()) << (2 * attempt.min(2));
        Ejection::new(turns, u128::MAX).end_trial::<G>(search, mark, pool, usize::MAX)
    })
}

/// The same for one item, which leaves its host if it has one.
pub fn house_one<G: Goal>(search: &mut Search, tries: usize, item: usize) -> bool {
    house::<G>(search, tries, |search| {
        search.solution.shift(item, None);
        vec![item]
    })
}

/// Places an item that is on no host by moving others. Tells whether it could.
pub fn make_room(search: &mut Search, item: usize, tries: usize) -> bool {
    if tries == 0 || !search.solution.all_hosts_have_room_for(item) {
        return false;
    }
    search.budget.spend(20 * search.solution.offerings.len());
    search.solution.some_host_suits(item) && house_one::<Stated>(search, tries, item)
}

/// A host for an item, with what must leave it.
struct Choice {
    host: usize,
    ejected: SmallVec<[usize; 4]>,
    penalty: f32,
}

impl Choice {
    fn of_no_ejection(host: usize) -> Self {
        Self { host, ejected: SmallVec::new(), penalty: 0.0 }
    }

    /// What is ejected joins `pool`, with whatever must share its host. Those that must share the item's follow it.
    fn carry_out(self, search: &mut Search, item: usize, pool: &mut Vec<usize>) {
        for ejected in self.ejected {
            for other in [ejected].into_iter().chain(groups::roommates(search.solution, ejected)) {
                if search.solution.items[other].host.is_some() {
                    search.solution.shift(other, None);
                    let size = search.weighted_size(other);
                    pool.insert(pool.partition_point(|&each| search.weighted_size(each) <= size), other);
                }
            }
        }
        search.solution.shift(item, Some(self.host));
        for mate in groups::roommates(search.solution, item) {
            if let Some(at) = pool.iter().position(|&other| other == mate)
                && search.solution.try_move(mate, self.host).is_ok()
            {
                pool.remove(at);
            }
        }
    }
}

struct Ejector<'s, 'a> {
    search: &'s mut Search<'a>,
    movable: Movable,
    /// In usual items.
    penalty_of_any: f32,
    /// A long search has stirred the hosts so much that favouring the items at home would only keep it in a rut.
    spares_moves: bool,
    /// How often an item of each class has found no room.
    failures: HashMap<u64, u32>,
    /// Those of the item at hand.
    roommates: Vec<usize>,
}

impl Ejector<'_, '_> {
    /// The host on which `item` pushes out the least. It may be an empty one that costs up to `allowance`.
    fn best_option(&mut self, item: usize, allowance: Option<u128>) -> Option<Choice> {
        *self.failures.entry(self.search.solution.items[item].class).or_default() += 1;
        let candidate = self.search.candidate(item);
        let mut hosts = self.likely_hosts(item, &candidate);
        if let Some(allowance) = allowance {
            hosts.extend(self.vacant_in_each_domain(item, allowance));
        }
        self.roommates = groups::roommates(self.search.solution, item);
        let mut choices =
            Vec::from_iter(hosts.into_iter().filter_map(|host| self.crowd_out(host, &candidate)));
        choices.sort_by(|a, b| a.penalty.total_cmp(&b.penalty));
        let mut best: Option<Choice> = None;
        for mut choice in choices {
            let least = best.as_ref().map_or(f32::INFINITY, |best| best.penalty);
            if choice.penalty >= least {
                break;
            }
            if self.add_rivals(&mut choice, item) && choice.penalty < least {
                best = Some(choice);
            }
        }
        best
    }

    /// The hosts that lack the least for `item`, with some luck, of those that it could be on.
    fn likely_hosts(&mut self, item: usize, candidate: &Candidate) -> Vec<usize> {
        let search = &mut *self.search;
        let noise = (search.rng.u32(..), candidate.weighted_size * search.rng.f32());
        search.budget.spend(8 * search.steps_of_a_pass() + 12_000);
        let solution = &*search.solution;
        let mut best = Shortlist::new(tuning::SHORTLIST);
        solution.rooms.visit_shortfalls(
            &candidate.sizes,
            &search.scarcity.weights,
            noise,
            |host, shortfall| {
                if solution.could_join(host, item) {
                    best.offer(shortfall, solution.hosts[host].bin, host);
                }
                best.score_to_beat()
            },
        );
        best.hosts().collect()
    }

    /// Empty hosts that only an item elsewhere in their domain keeps from `item`: the cheapest in each of a few.
    fn vacant_in_each_domain(&mut self, item: usize, cost_max: u128) -> Vec<usize> {
        let solution = &mut *self.search.solution;
        if !solution.is_bound_across_hosts(item) {
            return Vec::new();
        }
        let mut offerings = solution.vacancies.fitting(&solution.float_sizes(item));
        self.search.budget.spend(solution.vacancies.steps() + 100 * offerings.len());
        offerings
            .retain(|&at| u128::from(solution.offerings[at].cost) <= cost_max && solution.suits(at, item));
        offerings.sort_by_key(|&at| solution.offerings[at].cost);
        let mut seen = HashSet::new();
        offerings.retain(|&at| seen.insert(solution.domains_of(at)));
        offerings.truncate(tuning::SHORTLIST);
        offerings.into_iter().filter_map(|at| solution.vacant_among(&[at])).collect()
    }

    /// An item leaves only with all that must share its host.
    fn may_eject(&self, other: usize) -> bool {
        let solution = &*self.search.solution;
        let is_movable = |each: usize| self.movable.includes(solution, each);
        is_movable(other)
            && !self.roommates.contains(&other)
            && groups::roommates(solution, other).into_iter().all(is_movable)
    }

    /// How hard it is likely to be to house `other`, once an item of `weighted_size` has pushed it out.
    fn penalty(&self, other: usize, weighted_size: f32) -> f32 {
        let state = &self.search.solution.items[other];
        let own = self.search.weighted_size(other);
        let of_the_move = if self.spares_moves && state.is_at_home() {
            self.penalty_of_any + tuning::MOVE_PENALTY
        } else {
            tuning::SHARE_MIN
        };
        let failures = self.failures.get(&state.class).map_or(0.0, |&count| count as f32);
        let of_its_size = own * (1.0 + own / weighted_size.max(NEGLIGIBLE));
        (of_its_size + (self.penalty_of_any + of_the_move) * self.search.scarcity.mean_size)
            * (1.0 + failures)
    }

    /// The items that had best leave `host` so that it has room for `item`.
    ///
    /// Each round either ends with the least item that is enough, or takes the one that frees most for its penalty.
    fn crowd_out(&mut self, host: usize, item: &Candidate) -> Option<Choice> {
        let mut others = self.movable_with_penalties(host, item.weighted_size);
        let solution = &*self.search.solution;
        let lacking: Floats =
            solution.room_of(host).zip(&item.sizes).map(|(room, size)| (size - room).max(0.0)).collect();
        let amounts = |other: usize| solution.items[other].demand.amounts.iter().map(|&amount| amount as f32);
        let mut still_lacking = lacking.clone();
        let mut so_far = Choice::of_no_ejection(host);
        if lacking.iter().all(|&lack| lack == 0.0) {
            return Some(so_far);
        }
        let mut best: Option<Choice> = None;
        let least = |best: &Option<Choice>| best.as_ref().map_or(f32::INFINITY, |best| best.penalty);
        while still_lacking.iter().any(|&lack| lack > 0.0) && so_far.penalty < least(&best) {
            self.search.budget.spend(200 * others.len() + 500);
            let mut thriftiest: Option<(f32, usize)> = None;
            for (at, &(other, penalty)) in others.iter().enumerate() {
                // The share of what is lacking that it would free, over all dimensions.
                let mut relief = 0.0;
                let mut is_enough = true;
                for ((amount, &lack), &whole) in amounts(other).zip(&still_lacking).zip(&lacking) {
                    relief += if whole > 0.0 { amount.min(lack) / whole } else { 0.0 };
                    is_enough &= amount >= lack;
                }
                if is_enough && so_far.penalty + penalty < least(&best) {
                    let ejected = so_far.ejected.iter().copied().chain([other]).collect();
                    best = Some(Choice { host, ejected, penalty: so_far.penalty + penalty });
                }
                if relief > 0.0 && thriftiest.is_none_or(|(most, _)| relief / penalty >= most) {
                    thriftiest = Some((relief / penalty, at));
                }
            }
            let Some((_, at)) = thriftiest else { break };
            let (other, penalty) = others.remove(at);
            for (lack, amount) in still_lacking.iter_mut().zip(amounts(other)) {
                *lack = (*lack - amount).max(0.0);
            }
            so_far.ejected.push(other);
            so_far.penalty += penalty;
        }
        best
    }

    /// Of a crowded host, a run of its items offers enough choice.
    fn movable_with_penalties(&mut self, host: usize, weighted_size: f32) -> Vec<(usize, f32)> {
        let surplus = self.search.solution.hosts[host].items.len().saturating_sub(tuning::SAMPLE);
        let skipped = self.search.rng.usize(..=surplus);
        let solution = &*self.search.solution;
        let run = solution.hosts[host].items[skipped..].iter().take(tuning::SAMPLE);
        let movable = run.filter(|&&other| self.may_eject(other));
        movable.map(|&other| (other, self.penalty(other, weighted_size))).collect()
    }

    /// Adds to `choice` whatever else is in the way of `item`, the least first. Tells whether the host then admits it.
    fn add_rivals(&mut self, choice: &mut Choice, item: usize) -> bool {
        let mark = self.search.solution.mark();
        for &other in &choice.ejected {
            self.search.solution.shift(other, None);
        }
        let is_admitted = loop {
            let Err(obstacle) = self.search.solution.admit(choice.host, item) else { break true };
            let mut rivals = self.search.solution.rivals(choice.host, item, obstacle);
            self.search.budget.spend(60 * rivals.len());
            rivals.retain(|&other| self.may_eject(other));
            self.search.sort_largest_first(&mut rivals);
            let Some(&least) = rivals.last() else { break false };
            choice.penalty += self.penalty(least, self.search.weighted_size(item));
            choice.ejected.push(least);
            self.search.solution.shift(least, None);
        };
        self.search.budget.spend(800 * choice.ejected.len() + 200);
        self.search.solution.rewind(mark);
        is_admitted
    }
}
