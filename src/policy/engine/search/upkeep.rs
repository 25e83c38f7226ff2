//! What comes before any saving: mending hosts that hold what they should not, and placing what waits.

use std::collections::BTreeSet;

use super::{Fit, Search};
use crate::{
    packing::{BinId, ItemId, Traits},
    policy::engine::{SOUND, state::Solution, tuning},
};

/// Where a change has left more room than there was.
#[derive(Clone, Debug)]
pub enum FreedRoom {
    Nowhere,
    /// Each bin with the traits of the item that has left it.
    On(Vec<(BinId, Traits)>),
    /// Any host may have room. A repair then tries every unsound host, and seeks savings that it has missed before.
    Anywhere,
}

impl FreedRoom {
    /// With more hosts than this, it is quicker to look for each waiting item than on each host.
    const HOSTS_MAX: usize = 64;

    pub fn add(&mut self, bin: BinId, traits: Traits) {
        match self {
            Self::Nowhere => *self = Self::On(vec![(bin, traits)]),
            Self::On(bins) if bins.len() < Self::HOSTS_MAX => bins.push((bin, traits)),
            Self::On(_) | Self::Anywhere => *self = Self::Anywhere,
        }
    }
}

impl Search<'_> {
    /// Adds the room that the steps from `first` on have left.
    pub fn freed_since(&self, first: usize, mut freed: FreedRoom) -> FreedRoom {
        for step in &self.steps[first..] {
            freed.add(
                self.solution.hosts[step.from].bin,
                self.solution.items[step.item].demand.traits.clone(),
            );
        }
        freed
    }

    /// Whether all hosts together could take `item` beside the placed ones, and one of them could alone.
    fn may_fit(&mut self, item: usize) -> bool {
        let (solution, amounts) = (&*self.solution, &self.solution.items[item].demand.amounts);
        let has_room =
            |at: usize| solution.totals.load[at] + u128::from(amounts[at]) <= solution.capacity_of_all[at];
        self.budget.spend(20 * solution.offerings.len());
        (0..amounts.len()).all(has_room)
            && (0..solution.offerings.len()).any(|offering| solution.suits(offering, item))
    }

    /// Places an item that is on no host by moving others. Tells whether it could.
    pub fn make_room(&mut self, item: usize, tries: u32) -> bool {
        self.may_fit(item) && self.try_often(tries, |_| vec![item])
    }

    /// Houses the items that `lift` leaves without a host, at any cost. Each try may push more aside.
    pub fn try_often(&mut self, tries: u32, lift: impl Fn(&mut Self) -> Vec<usize>) -> bool {
        (0..tries).any(|turn| {
            let mark = self.solution.mark();
            let pool = lift(self);
            let ejections = (tuning::ROOM_EJECTIONS + pool.len()) << (2 * turn).min(4);
            if self.rehouse(pool, ejections, u128::MAX) {
                return self.adopt(mark, usize::MAX);
            }
            self.solution.rewind(mark);
            false
        })
    }

    /// The items of `host` that could go so that it holds less of what it should not, the best choice first.
    /// None if it is sound.
    pub fn culprits(&mut self, host: usize) -> Option<Vec<usize>> {
        let mut misplaced = Vec::new();
        if self.solution.has_rules() {
            let (view, items) = (self.solution.view(host), &self.solution.hosts[host].items);
            misplaced.extend(
                items
                    .iter()
                    .filter(|&&item| view.tolerate(&self.solution.items[item].demand.traits).is_err()),
            );
            self.sort_by_bulk(&mut misplaced);
        }
        let (excess, is_misplaced) = (self.excess_items(host), !misplaced.is_empty());
        let movable = misplaced.into_iter().rev().filter(|&item| !self.solution.items[item].is_fixed);
        (is_misplaced || excess.is_some()).then(|| movable.chain(excess.into_iter().flatten()).collect())
    }

    /// The same for what it holds beyond its limits.
    fn excess_items(&mut self, host: usize) -> Option<Vec<usize>> {
        let (state, limits) = (&self.solution.hosts[host], self.solution.view(host).limits);
        let excess: Vec<u64> =
            state.load.iter().zip(limits).map(|(load, limit)| load.saturating_sub(*limit)).collect();
        let amounts = |item: usize| self.solution.items[item].demand.amounts.iter().zip(&excess);
        let helps =
            |&item: &usize| state.is_closed || amounts(item).any(|(amount, excess)| *amount.min(excess) > 0);
        let mut culprits: Vec<usize> = state.items.iter().copied().filter(helps).collect();
        // The smallest that is enough, and failing that the largest.
        culprits.sort_by_cached_key(|&item| {
            match amounts(item).all(|(amount, excess)| amount >= excess) && !state.is_closed {
                true => self.bulk(item).to_bits(),
                false => u32::MAX - self.bulk(item).to_bits(),
            }
        });
        let is_sound = culprits.is_empty();
        culprits.retain(|&item| !self.solution.items[item].is_fixed);
        (!is_sound).then_some(culprits)
    }

    /// The hosts that hold what they should not, by rising id.
    pub fn hosts_to_mend(&mut self) -> Vec<usize> {
        let mut hosts =
            Vec::from_iter(self.solution.suspects().into_iter().map(|bin| self.solution.host_of(bin)));
        hosts.retain(|&host| self.culprits(host).is_some());
        hosts
    }

    /// Moves items off the hosts that should not hold them. It gives up after so many `failures`.
    pub fn mend(&mut self, mut failures: u32) {
        let mut hosts = self.hosts_to_mend();
        // A host that cannot be mended must not keep the others from their turn.
        let first = if hosts.is_empty() { 0 } else { self.rng.usize(..hosts.len()) };
        hosts.rotate_left(first);
        // On the fullest host that fits, an item would be in the way again at the next report.
        self.fit = Fit::Loose;
        for host in hosts {
            if self.has_flights && self.solution.awaits_a_move(host) {
                continue;
            }
            while let Some(mut culprits) =
                self.culprits(host).filter(|_| failures > 0 && self.moves_left() > 0)
            {
                let mut classes = hashbrown::HashSet::new();
                culprits.retain(|&item| classes.insert(self.solution.items[item].class));
                let lift = |item: usize| {
                    move |search: &mut Self| {
                        search.solution.shift(item, None);
                        vec![item]
                    }
                };
                if self.budget.is_spent()
                    || !culprits
                        .into_iter()
                        .take(tuning::CULPRITS_TRIED)
                        .any(|item| self.try_often(2, lift(item)))
                {
                    failures -= 1;
                    break;
                }
            }
        }
        self.fit = Fit::Tight;
    }

    /// Leaves no room in `freed` unused that a single move of a mend, or a waiting item, could take.
    pub fn use_freed_room(&mut self, mut freed: FreedRoom) {
        while !matches!(freed, FreedRoom::Nowhere) {
            let before_mending = self.steps.len();
            self.mend_by_single_moves(freed.clone());
            let before_placing = self.steps.len();
            self.place_waiting(&self.freed_since(before_mending, freed));
            freed = self.freed_since(before_placing, FreedRoom::Nowhere);
        }
    }

    /// Moves each item that should leave its host and fits another as that is. `mend` searches harder, but only
    /// for a few.
    pub fn mend_by_single_moves(&mut self, mut freed: FreedRoom) {
        while !matches!(freed, FreedRoom::Nowhere) && self.moves_left() > 0 {
            let first = self.steps.len();
            for host in self.hosts_to_mend() {
                if !(self.has_flights && self.solution.awaits_a_move(host)) {
                    while self.move_a_culprit(host, &freed) {}
                }
            }
            freed = self.freed_since(first, FreedRoom::Nowhere);
        }
    }

    /// Tells whether it could.
    fn move_a_culprit(&mut self, host: usize, freed: &FreedRoom) -> bool {
        let mut classes = hashbrown::HashSet::new();
        for item in self.culprits(host).unwrap_or_default() {
            if self.budget.is_halted() {
                return false;
            } else if !classes.insert(self.solution.items[item].class) || !self.may_gain_from(freed, item) {
                continue;
            }
            let mark = self.solution.mark();
            self.solution.shift(item, None);
            let target = self.best_fit(item, Fit::Loose).or_else(|| self.best_vacant(item, u128::MAX));
            if target.is_none_or(|target| target == host) {
                self.solution.rewind(mark);
                continue;
            }
            self.solution.shift(item, target);
            if self.adopt(mark, 1) {
                return true;
            }
        }
        false
    }

    /// False if `freed` is plainly of no use to `item`, which saves a look at all hosts.
    pub fn may_gain_from(&mut self, freed: &FreedRoom, item: usize) -> bool {
        let FreedRoom::On(left) = freed else { return true };
        let has_room = |solution: &Solution, host: usize| {
            let view = solution.view(host);
            let mut dimensions =
                view.load.iter().zip(&solution.items[item].demand.amounts).zip(&view.row.limits);
            dimensions.all(|((load, amount), limit)| load + amount <= *limit)
        };
        // Under a rule that counts across hosts, an item that leaves one may open any other.
        self.solution.has_domains()
            || left.iter().any(|&(bin, _)| {
                self.solution.hosts_of([bin]).is_some_and(|[host]| has_room(self.solution, host))
            })
    }

    /// Moves what is still on the hosts that are `draining`, as far as there is room. No limit on moves applies.
    pub fn go_on_draining(&mut self, draining: impl Iterator<Item = BinId>) {
        let (moves_left, mut hopeless) = (self.moves_left(), hashbrown::HashSet::new());
        self.moves_max = usize::MAX;
        for bin in draining {
            let host = self.solution.host_of(bin);
            for item in self.movable_on(host) {
                let lift = |search: &mut Self| {
                    search.solution.shift(item, None);
                    vec![item]
                };
                if !hopeless.contains(&self.solution.items[item].class) && !self.try_often(2, lift) {
                    hopeless.insert(self.solution.items[item].class);
                }
            }
        }
        self.moves_max = moves_left.saturating_add(self.steps.len());
    }

    /// The bulkiest first.
    pub fn movable_on(&self, host: usize) -> Vec<usize> {
        let mut items = self.solution.hosts[host].items.clone();
        items.retain(|&item| !self.solution.items[item].is_fixed);
        self.sort_by_bulk(&mut items);
        items
    }

    /// Places the waiting items that `freed` has made room for, the oldest first.
    pub fn place_waiting(&mut self, freed: &FreedRoom) {
        if self.solution.waiting.heads.is_empty() || matches!(freed, FreedRoom::Nowhere) {
            return;
        }
        self.place_stranded(freed);
        let mut queue = self.heads_after(freed);
        let waiting = &self.solution.waiting.heads;
        // Room is made by moves for the oldest few, and for one that is drawn, so that each has its turn.
        let drawn =
            waiting.first().zip(waiting.last()).map(|(first, last)| ItemId(self.rng.u64(first.0..=last.0)));
        let oldest = if waiting.len() <= tuning::WAITING_TRIED || matches!(freed, FreedRoom::Anywhere) {
            usize::MAX
        } else {
            0
        };
        let mut favoured: BTreeSet<ItemId> = waiting
            .iter()
            .take(oldest)
            .chain(drawn.and_then(|id| waiting.range(id..).next()))
            .copied()
            .collect();
        queue.extend(&favoured);
        while let Some(id) = queue.pop_first().filter(|_| !self.budget.is_halted()) {
            let item = self.solution.place_of(id).expect(SOUND);
            let is_placed = self.solution.items[item].host.is_some() || self.place(item);
            let (may_move, steps) =
                (favoured.remove(&id) && !self.budget.is_spent() && self.moves_max > 0, self.steps.len());
            if is_placed || (may_move && self.make_room(item, if oldest > 0 { 2 } else { 1 })) {
                let next = self.solution.waiting.after(id, self.solution.items[item].class);
                favoured.extend(next.filter(|_| may_move));
                queue.extend(next);
                queue.extend(self.heads_after(&self.freed_since(steps, FreedRoom::Nowhere)));
            }
        }
    }

    /// The oldest of each waiting class for which `freed` may be enough.
    fn heads_after(&mut self, freed: &FreedRoom) -> BTreeSet<ItemId> {
        let left = match freed {
            FreedRoom::Nowhere => return BTreeSet::new(),
            FreedRoom::On(left) => left,
            FreedRoom::Anywhere => return self.solution.waiting.heads.clone(),
        };
        let mut heads: BTreeSet<ItemId> = left.iter().flat_map(|&(bin, _)| self.heads_for(bin)).collect();
        let freed = left
            .iter()
            .flat_map(|(_, traits)| traits.tag_words())
            .flat_map(|&tag| self.solution.rules.freed_by(tag));
        heads.extend(freed.flat_map(|tag| self.solution.waiting.heads_with(tag)));
        heads
    }

    /// The oldest of each waiting class that `bin` admits.
    fn heads_for(&mut self, bin: BinId) -> Vec<ItemId> {
        // A planned move may name a host that is gone.
        let Some([host]) = self.solution.hosts_of([bin]) else { return Vec::new() };
        let (solution, view) = (&*self.solution, self.solution.view(host));
        let room =
            view.limits.iter().zip(view.load).map(|(&limit, &load)| (limit as i64 - load as i64) as f32);
        let is_admitted = |&id: &ItemId| {
            solution
                .place_of(id)
                .is_some_and(|item| solution.items[item].host.is_some() || solution.admit(host, item).is_ok())
        };
        solution.waiting.heads_within(room).filter(is_admitted).collect()
    }

    /// Lifts items off `host` until it is within its limits, beginning with `first` if that may move.
    pub fn lift_culprits(&mut self, host: usize, first: usize) -> Vec<usize> {
        let mut pool = Vec::new();
        while let Some(&best) = self
            .excess_items(host)
            .as_ref()
            .and_then(|culprits| culprits.iter().find(|&&item| item == first).or(culprits.first()))
        {
            self.solution.shift(best, None);
            pool.push(best);
        }
        pool
    }
}
