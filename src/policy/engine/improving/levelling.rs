//! All hosts, each filled to about the same share, as for disks of different sizes.
//!
//! Items go largest first. In the plain way each goes to the host that is then least full. In the other it goes to the
//! host that needs the largest items to end with its share and an equal number of them. That one is kept if it is as
//! even, or within a hair of it. Then the fullest host and the emptiest swap items.

use std::cmp::Reverse;

use hashbrown::HashSet;

use crate::policy::engine::{
    goals::{Even, even},
    placing::{ejection, giving_way, groups},
    search::{Candidate, Search},
    state::Solution,
    tuning,
};

/// Evening out the numbers of items is free if it leaves the shares this close, which no listing shows.
const HAIR: f64 = 2e-4;

struct Leveller<'a, 'b> {
    search: &'a mut Search<'b>,
    hosts: Vec<usize>,
    /// The dimension of which all items take the largest share, and that share.
    scarce: usize,
    mean_share: f64,
}

/// Each kind has a count. What finds no room is left out.
pub fn level(search: &mut Search, items: &[usize]) {
    let solution = &mut *search.solution;
    let hosts = even::all_hosts(solution, items.len().max(1) * tuning::TRIES);
    let mean_share =
        |at: usize| solution.totals.demand[at] as f64 / solution.capacity_of_all[at].max(1) as f64;
    let resources = 0..solution.totals.demand.len() - 1;
    let scarce = resources.max_by(|&a, &b| mean_share(a).total_cmp(&mean_share(b))).unwrap_or(0);
    let mut items = items.to_vec();
    items.sort_by_key(|&item| Reverse(solution.items[item].demand.amounts[scarce]));

    let mut leveller = Leveller { mean_share: mean_share(scarce), search, hosts, scarce };
    let gap_with_even_counts = leveller.deal(&items, true);
    if gap_with_even_counts > HAIR {
        let first = leveller.search.solution.ends();
        leveller.search.solution.rewind(Solution::START);
        if leveller.deal(&items, false) >= gap_with_even_counts {
            leveller.search.solution.restore(&first);
        }
    }
}

impl Leveller<'_, '_> {
    fn share(&self, host: usize) -> f64 {
        even::share(&self.search.solution.view(host), std::iter::empty())
    }

    /// Places `items`, and gives how far apart the shares are then, or infinity if any is left out.
    fn deal(&mut self, items: &[usize], evens_counts: bool) -> f64 {
        let Self { scarce, mean_share, .. } = *self;
        let mean_count = self.search.solution.totals.items() as f64 / self.hosts.len() as f64;
        // A host that the item leaves below the mean share comes before any other.
        let score = |search: &Search, host: usize, item: &Candidate| {
            let view = search.solution.view(host);
            let lacking = mean_share * view.limits[scarce] as f64 - view.load[scarce] as f64;
            if evens_counts && f64::from(item.sizes[scarce]) <= lacking {
                let places_left = (mean_count - search.solution.hosts[host].items.len() as f64).max(0.5);
                return -lacking / places_left;
            }
            even::share(&view, item.sizes.iter().map(|&size| size.into()))
        };
        let mut hopeless = HashSet::new();
        for &item in items {
            let state = &self.search.solution.items[item];
            let class = state.class;
            if state.host.is_some()
                || hopeless.contains(&class)
                || groups::put::<Even>(self.search, item, u128::MAX, |_| true)
            {
                continue;
            }
            match even::best_among(self.search, &self.hosts, item, score) {
                Some(host) => self.search.solution.shift(item, Some(host)),
                None if self.make_room(item, hopeless.len()) => {}
                None => _ = hopeless.insert(class),
            }
        }
        if hopeless.is_empty() { self.close_the_gap() } else { f64::INFINITY }
    }

    /// Dealing is due whatever it costs, and so leaves the budget for this as it was.
    /// After some `failures` the hosts are full, and it pushes nothing aside any more.
    fn make_room(&mut self, item: usize, failures: usize) -> bool {
        self.search.budget = self.search.budget.beside(tuning::STAGE_STEPS);
        let tries = if failures < tuning::TRIES { tuning::TRIES } else { 0 };
        ejection::make_room(self.search, item, tries) || giving_way::house(self.search, item)
    }

    /// Gives the gap that is left between the fullest host and the emptiest.
    fn close_the_gap(&mut self) -> f64 {
        let mut gap = 0.0;
        for _ in 0..=tuning::THOROUGHNESS * self.hosts.len() {
            let by_share = |&a: &usize, &b: &usize| self.share(a).total_cmp(&self.share(b));
            let hosts = self.hosts.iter().copied();
            let Some((emptiest, fullest)) = hosts.clone().min_by(by_share).zip(hosts.max_by(by_share)) else {
                break;
            };
            gap = self.share(fullest) - self.share(emptiest);
            if gap <= HAIR / 10.0 || self.search.budget.is_halted() || !self.swap(fullest, emptiest) {
                break;
            }
        }
        gap
    }

    /// Swaps the two items, or moves the one, that brings the shares closest. Tells whether any does.
    fn swap(&mut self, fullest: usize, emptiest: usize) -> bool {
        let Some((item, back)) = self.best_swap(fullest, emptiest) else { return false };
        let share_before = self.share(fullest);
        let solution = &mut *self.search.solution;
        let mark = solution.mark();
        if let Some(back) = back {
            solution.shift(back, None);
        }
        let fits = solution.try_move(item, emptiest).is_ok()
            && back.is_none_or(|back| solution.try_move(back, fullest).is_ok());
        let helps = fits && self.share(fullest).max(self.share(emptiest)) < share_before;
        if !helps {
            self.search.solution.rewind(mark);
        }
        helps
    }

    /// An item of `fullest`, and perhaps one of `emptiest` that goes back for it.
    fn best_swap(&self, fullest: usize, emptiest: usize) -> Option<(usize, Option<usize>)> {
        let solution = &*self.search.solution;
        let size = |item: Option<usize>| {
            item.map_or(0.0, |item| solution.items[item].demand.amounts[self.scarce] as f64)
        };
        let load = |host: usize| solution.view(host).load[self.scarce] as f64;
        let limit = |host: usize| solution.view(host).limits[self.scarce] as f64;
        // Shifting this much would make the two shares equal.
        let wanted = (load(fullest) * limit(emptiest) - load(emptiest) * limit(fullest))
            / (limit(emptiest) + limit(fullest));
        let movable = |host: usize| {
            solution.hosts[host].items.iter().copied().filter(|&item| !solution.items[item].is_fixed)
        };
        let mut backs = Vec::from_iter(movable(emptiest).map(Some).chain([None]));
        backs.sort_by(|&a, &b| size(a).total_cmp(&size(b)));
        let pairs = movable(fullest).flat_map(|item| {
            let at = backs.partition_point(|&back| size(back) < size(Some(item)) - wanted);
            backs[at.saturating_sub(1)..backs.len().min(at + 1)].iter().map(move |&back| (item, back))
        });
        let miss = |&(item, back): &(usize, Option<usize>)| (size(Some(item)) - size(back) - wanted).abs();
        pairs.min_by(|a, b| miss(a).total_cmp(&miss(b)))
    }
}
