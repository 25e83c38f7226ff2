//! All hosts, each filled to about the same share, as for disks of different sizes.
//!
//! Items go largest first. In the plain way each goes to the host that is then least full. In the other
//! it goes to the host that needs the largest items to end with its share and an equal number of them. That
//! one is kept if it is as even, or within a hair of it.

use crate::{
    packing::Refusal,
    policy::engine::{search::Search, state::Solution},
};

/// Evening out the numbers of items is free if it leaves the shares this close.
const FREE_SPREAD: f64 = 2e-4;
/// The most exchanges between the fullest host and the emptiest, for each host.
const EXCHANGES_PER_HOST: usize = 16;

struct Spread<'a, 'b> {
    search: &'a mut Search<'b>,
    hosts: Vec<usize>,
    /// The dimension of which all items take the largest share.
    scarce: usize,
}

pub fn spread(search: &mut Search, items: &[usize]) -> Result<(), Refusal> {
    let solution = &mut *search.solution;
    if let Some(endless) = solution.offerings.iter().find(|offering| offering.row.host.count.is_none()) {
        return Err(Refusal::invalid(format!(
            "--even uses all hosts, and {:?} has any number; give it a count",
            endless.row.host.name
        )));
    }
    let bins: Vec<u64> = solution
        .offerings
        .iter()
        .flat_map(|offering| offering.row.bins())
        .take(items.len().max(1) * 4)
        .collect();
    let hosts = bins.into_iter().map(|bin| solution.host_of(crate::packing::BinId(bin))).collect();
    let fill = |at: usize| solution.totals.demand[at] as f64 / solution.capacity_of_all[at].max(1) as f64;
    let scarce =
        (0..solution.totals.demand.len() - 1).max_by(|&a, &b| fill(a).total_cmp(&fill(b))).unwrap_or(0);
    let mut items = items.to_vec();
    items.sort_by_key(|&item| std::cmp::Reverse(solution.items[item].demand.amounts[scarce]));
    let mut spread = Spread { search, hosts, scarce };
    let by_count = spread.deal(&items, true);
    if by_count > FREE_SPREAD {
        let first: Vec<_> = items.iter().map(|&item| spread.search.solution.items[item].host).collect();
        spread.search.solution.rewind(Solution::START);
        if spread.deal(&items, false) >= by_count {
            items.iter().zip(first).for_each(|(&item, host)| spread.search.solution.shift(item, host));
        }
    }
    Ok(())
}

impl Spread<'_, '_> {
    /// The share of `host` that is filled in its fullest resource, with `more` beside its load.
    fn share(&self, host: usize, more: &[u64]) -> f64 {
        let view = self.search.solution.view(host);
        let load = |at: usize| view.load[at] + more.get(at).unwrap_or(&0);
        (0..view.load.len() - 1).map(|at| load(at) as f64 / view.limits[at].max(1) as f64).fold(0.0, f64::max)
    }

    /// Places `items`, and gives how far apart the shares are then, or infinity if any is left out.
    fn deal(&mut self, items: &[usize], evens_counts: bool) -> f64 {
        let totals = &self.search.solution.totals;
        let fill = totals.demand[self.scarce] as f64
            / self.search.solution.capacity_of_all[self.scarce].max(1) as f64;
        let count = totals.demand[totals.demand.len() - 1] as f64 / self.hosts.len() as f64;
        for &item in items {
            let (solution, mut best) = (&*self.search.solution, None::<((bool, f64), usize)>);
            let amounts = &solution.items[item].demand.amounts;
            for &host in &self.hosts {
                let view = solution.view(host);
                let lacking = fill * view.limits[self.scarce] as f64 - view.load[self.scarce] as f64;
                let is_within = evens_counts && amounts[self.scarce] as f64 <= lacking;
                let places = (count - solution.hosts[host].items.len() as f64).max(0.5);
                let score =
                    (!is_within, if is_within { -lacking / places } else { self.share(host, amounts) });
                if best.is_none_or(|best| score < best.0) && solution.admit(host, item).is_ok() {
                    best = Some((score, host));
                }
            }
            match best {
                Some((_, host)) => self.search.solution.shift(item, Some(host)),
                None if self.search.make_room(item, 3) => {}
                None => return f64::INFINITY,
            }
        }
        let mut spread = 0.0;
        for _ in 0..=EXCHANGES_PER_HOST * self.hosts.len() {
            let by_share = |&a: &usize, &b: &usize| self.share(a, &[]).total_cmp(&self.share(b, &[]));
            let Some((emptiest, fullest)) =
                self.hosts.iter().copied().min_by(by_share).zip(self.hosts.iter().copied().max_by(by_share))
            else {
                break;
            };
            spread = self.share(fullest, &[]) - self.share(emptiest, &[]);
            if spread <= FREE_SPREAD / 10.0
                || self.search.budget.is_halted()
                || !self.exchange(fullest, emptiest)
            {
                break;
            }
        }
        spread
    }

    /// Swaps the two items, or moves the one, that brings the shares closest. Tells whether any does.
    fn exchange(&mut self, fullest: usize, emptiest: usize) -> bool {
        let solution = &*self.search.solution;
        let size = |item: usize| solution.items[item].demand.amounts[self.scarce] as f64;
        let [(full_load, full_limit), (load, limit)] = [fullest, emptiest]
            .map(|host| solution.view(host))
            .map(|view| (view.load[self.scarce] as f64, view.limits[self.scarce] as f64));
        let wanted = (full_load * limit - load * full_limit) / (limit + full_limit);
        let movable = |host: usize| {
            solution.hosts[host].items.iter().copied().filter(|&item| !solution.items[item].is_fixed)
        };
        let mut backs: Vec<(f64, Option<usize>)> =
            movable(emptiest).map(|item| (size(item), Some(item))).chain([(0.0, None)]).collect();
        backs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let pairs = movable(fullest).flat_map(|item| {
            let at = backs.partition_point(|back| back.0 < size(item) - wanted);
            backs[at.saturating_sub(1)..backs.len().min(at + 1)]
                .iter()
                .map(move |&(back_size, back)| ((size(item) - back_size - wanted).abs(), item, back))
        });
        let Some((_, item, back)) = pairs.min_by(|a, b| a.0.total_cmp(&b.0)) else { return false };
        let (mark, before) = (solution.mark(), self.share(fullest, &[]));
        back.into_iter().for_each(|back| self.search.solution.shift(back, None));
        let solution = &mut *self.search.solution;
        let fits = solution.try_move(item, emptiest).is_ok()
            && back.is_none_or(|back| solution.try_move(back, fullest).is_ok());
        let helps = fits && self.share(fullest, &[]).max(self.share(emptiest, &[])) < before;
        if !helps {
            self.search.solution.rewind(mark);
        }
        helps
    }
}
