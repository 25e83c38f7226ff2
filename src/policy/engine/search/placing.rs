//! Where a new item goes. Nothing moves here.
//!
//! Among hosts that are alike it goes where it fits most tightly. Among unlike ones it goes where it adds the least
//! [waste](super::scarcity::Scarcity::waste), so that what is left of each host keeps the shape of the demand. For
//! that an item must have a choice: a host with many cores and little memory is cheap only if it gets just the items
//! of that shape. So a large fleet may open a host of another shape although one in use has room.

use super::{Fit, Search};
use crate::{packing::BinId, policy::engine::tuning};

impl Search<'_> {
    /// Puts an item that is on no host where it adds the least cost, with no move. Tells whether it found one.
    pub fn place(&mut self, item: usize) -> bool {
        let in_use = match self.solution.is_mixed() {
            true => self.least_wasteful(item),
            false => self.best_fit(item, Fit::Tight),
        };
        let host = match in_use {
            Some(host) if self.solution.cost_of(host) > 0 && self.solution.cheapest == 0 => {
                self.best_free(item).or(in_use)
            }
            Some(_) => in_use,
            None => self.best_vacant(item, u128::MAX),
        };
        host.inspect(|&host| self.solution.shift(item, Some(host))).is_some()
    }

    fn added_waste(&self, host: usize, sizes: &[f32]) -> f32 {
        self.scarcity.added_waste(self.solution.rooms.room(host), sizes)
    }

    /// None unless a host in use admits `item`.
    fn least_wasteful(&mut self, item: usize) -> Option<usize> {
        let in_use = self.best_by(item, Self::added_waste)?;
        Some(self.better_shape(item, in_use).unwrap_or(in_use))
    }

    /// An empty host that is worth opening although `in_use` admits `item`. `found` has the hosts with room for it.
    fn better_shape(&mut self, item: usize, in_use: usize) -> Option<usize> {
        let idle_share = self.idle_share();
        let is_quick = self.solution.vacancies.sorts() <= tuning::EARLY_SORTS_MAX;
        if !self.may_open_early || !is_quick || idle_share >= tuning::IDLE_SHARE_MAX {
            return None;
        }
        let solution = &*self.solution;
        let fitting = self.found.iter().map(|&host| host as usize);
        let on_offer = fitting.filter(|&host| self.is_roomy(host) && solution.admit(host, item).is_ok());
        let shapes =
            Vec::from_iter(on_offer.map(|host| solution.offerings[solution.hosts[host].offering].shape));
        let vacancy = self.best_vacancy(item, u128::MAX, &shapes)?;

        let (sizes, offering) = (self.solution.float_sizes(item), self.solution.hosts[vacancy.host].offering);
        let offering = &self.solution.offerings[offering];
        let premium = tuning::PREMIUM_WEIGHT * vacancy.premium * self.bulk(item) / self.scarcity.mean_bulk;
        let loss = self.scarcity.added_waste(offering.room(), &sizes) + premium + tuning::OPENING_WASTE;
        let added_idle_share = offering.cost as f32 / (self.solution.totals.cost as f32 + 1e-3);
        let is_worth_it =
            loss < self.added_waste(in_use, &sizes) && idle_share + added_idle_share < tuning::IDLE_SHARE_MAX;
        is_worth_it.then_some(vacancy.host)
    }

    /// Whether much of it is left, of each resource that counts.
    fn is_roomy(&self, host: usize) -> bool {
        let rooms = self.solution.rooms.room(host).zip(self.solution.view(host).limits);
        let mut counted =
            rooms.zip(&self.scarcity.shares).filter(|(_, share)| **share >= tuning::SHARE_THAT_COUNTS);
        counted.all(|((room, &limit), _)| room >= tuning::ROOMY_SHARE * limit as f32)
    }

    /// A host that costs nothing is filled before any other, which may then be given up.
    fn best_free(&mut self, item: usize) -> Option<usize> {
        let in_use = self.best_by(item, |search, host, sizes| match search.solution.cost_of(host) {
            0 => search.added_waste(host, sizes),
            _ => f32::INFINITY,
        });
        in_use.or_else(|| self.best_vacant(item, 0))
    }

    /// Whether the hosts are so few that `items` could use them all, and that each could look at all.
    pub fn can_spread(&self, items: usize) -> bool {
        let hosts: u64 = self.solution.offerings.iter().map(|each| each.row.bin_count()).sum();
        hosts <= items as u64 && hosts.saturating_mul(items as u64) <= tuning::SPREAD_PAIRS_MAX
    }

    /// Puts each of `items` in turn on the host whose fullest resource it leaves least full, if any admits it.
    ///
    /// Filling one host after another can strand a resource on each, until a tight fleet takes no more. This uses all
    /// hosts, but strands nothing.
    pub fn spread(&mut self, items: &[usize]) {
        let bins = Vec::from_iter(self.solution.offerings.iter().flat_map(|offering| offering.row.bins()));
        let hosts = Vec::from_iter(bins.into_iter().map(|bin| self.solution.host_of(BinId(bin))));
        for &item in items {
            if self.budget.is_halted() {
                break;
            }
            self.budget.spend(40 * hosts.len());
            let (mut least, mut best) = (f32::INFINITY, None);
            for &host in &hosts {
                let view = self.solution.view(host);
                let loads = view.load.iter().zip(&self.solution.items[item].demand.amounts);
                let shares = loads
                    .zip(view.limits)
                    .map(|((load, amount), &limit)| (load + amount) as f32 / limit.max(1) as f32);
                let share = shares.fold(0.0, f32::max);
                if share < least && self.solution.admit(host, item).is_ok() {
                    (least, best) = (share, Some(host));
                }
            }
            self.solution.shift(item, best);
        }
        self.reweigh();
    }
}
