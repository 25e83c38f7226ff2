//! What a fleet costs, how little it could, and what is promised.

use std::sync::Arc;

use super::Packing;
use crate::packing::{
    BinId, Costs, Demand, Inventory, ItemId, Kinds, NO_CAP, Offer, Parts, Prices, Scales, Statistics,
    Violation, bins_by_volume, fleet::Supply,
};

/// Costs are added up with this many decimals, which are enough for any host's.
pub(super) const TOTAL_DECIMALS: u32 = 9;

/// A cost as it is added up, in units of `10^-decimals`.
pub(super) fn in_units(cost: u128, decimals: u32) -> u64 {
    (cost / 10u128.pow(TOTAL_DECIMALS.saturating_sub(decimals))).try_into().unwrap_or(u64::MAX)
}

/// What the lower bounds need to know of the hosts.
#[derive(Debug)]
pub(super) struct Proof {
    /// Those of the finest cost.
    decimals: u32,
    /// Every cost is a multiple of this, and so is any total.
    cost_step: u64,
    dearest: u64,
    /// The most that any host has, in each dimension.
    largest: Parts,
    by_dimension: Vec<Supply>,
    /// Each host holds 1.
    by_host: Supply,
    scales: Option<Scales>,
}

impl Proof {
    pub fn weigh(&self, item: &Demand) -> u64 {
        self.scales.as_ref().map_or(0, |scales| scales.weigh(item))
    }
}

/// No packing of the placed items has fewer hosts, or costs less.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LowerBounds {
    pub hosts: u64,
    pub cost: u128,
}

/// What the hosts in use cost, in units of `10^-decimals`. Without hosts, each bin costs 1.
pub(crate) struct Bill {
    pub total: u64,
    /// That of the dearest among them.
    pub dearest: u64,
    pub decimals: u32,
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl Packing {
    /// One for each row of `inventory`, with the decimals of their costs.
    pub fn offers<'a>(&self, inventory: &'a Inventory) -> (Vec<Offer<'a>>, u32) {
        let decimals = inventory.rows().map(|row| row.host.cost_decimals).fold(0, u32::max);
        let closed: Vec<BinId> = self.closed_bins().collect();
        let offers = inventory.rows().map(|row| {
            let [first, end] = [*row.bins().start(), row.bins().end() + 1]
                .map(|id| closed.partition_point(|bin| bin.0 < id));
            let usable = row.usable(self.settings.headroom_millionths);
            Offer { row, usable, cost: row.cost(decimals), count: row.bin_count() - (end - first) as u64 }
        });
        (offers.collect(), decimals)
    }

    fn derive_proof(&self, prices: Option<&Prices>) -> Result<Proof, Violation> {
        let inventory = self.inventory();
        let (offers, decimals) = self.offers(&inventory);
        let column = |dimension: usize| offers.iter().map(move |offer| offer.usable[dimension]);
        let dimensions = 0..=self.volumes.len();
        Ok(Proof {
            decimals,
            cost_step: offers.iter().fold(0, |step, offer| gcd(step, offer.cost)).max(1),
            dearest: offers.iter().map(|offer| offer.cost).fold(1, u64::max),
            largest: dimensions.clone().map(|dimension| column(dimension).fold(1, u64::max)).collect(),
            by_dimension: dimensions.map(|dimension| Supply::new(&offers, column(dimension))).collect(),
            by_host: Supply::new(&offers, std::iter::repeat(1)),
            scales: prices.map(|prices| Scales::new(prices, &offers)).transpose()?,
        })
    }

    fn proof(&mut self) -> Arc<Proof> {
        if let Some(proof) = &self.fleet_mut().proof {
            return proof.clone();
        }
        let prices = self.fleet().and_then(|fleet| fleet.prices.as_deref());
        let proof = Arc::new(self.derive_proof(prices).expect("the prices were checked against these hosts"));
        let fleet = self.fleet_mut();
        fleet.proof = Some(proof.clone());
        fleet.weight = None;
        proof
    }

    pub fn set_prices(&mut self, prices: &Arc<Prices>) -> Result<(), Violation> {
        let proof = self.derive_proof(Some(prices))?;
        let fleet = self.fleet_mut();
        fleet.prices = Some(prices.clone());
        fleet.proof = Some(proof.into());
        fleet.weight = None;
        Ok(())
    }

    /// The most that may be filled of any host, in each dimension.
    pub fn largest_host(&mut self) -> Parts {
        self.proof().largest.clone()
    }

    /// Takes `items` as a proof, if each is placed and each two exclude each other. Tells whether they do.
    pub fn set_exclusive(&mut self, items: &[ItemId]) -> bool {
        let limits = self.largest_host();
        let rules = self.rules();
        let placed = items.iter().filter(|&&item| self.bin_of(item) != Some(BinId::NONE));
        let demands = Vec::from_iter(placed.filter_map(|&item| self.demand(item)));
        let excludes_the_earlier = |(at, demand): (usize, &Demand)| {
            demands[..at].iter().all(|other| demand.excludes(other, &limits, &rules))
        };
        let is_true = demands.len() == items.len()
            && items.is_sorted_by(|a, b| a < b)
            && demands.iter().enumerate().all(excludes_the_earlier);
        if is_true {
            self.fleet_mut().exclusive = items.into();
        }
        is_true
    }

    /// What so many hosts cost at least.
    pub fn least_cost_of(&mut self, hosts: u64) -> u128 {
        self.proof().by_host.cost_of(hosts.into())
    }

    /// The bins that a [`Certificate`](crate::Certificate) speaks of. With hosts, they are as large as any host
    /// in each dimension.
    pub fn certified_kinds(&mut self) -> Kinds {
        if !self.settings.has_hosts {
            return self.kinds.clone();
        }
        let proof = self.proof();
        let (&cap, capacities) = proof.largest.split_last().expect("there is a dimension for items");
        Kinds::alike(capacities, Some(cap).filter(|&cap| cap < NO_CAP))
    }

    fn placed_weight(&mut self, proof: &Proof) -> u128 {
        let known = self.fleet_mut().weight.or(proof.scales.is_none().then_some(0));
        let weight = known.unwrap_or_else(|| {
            let mut weights = hashbrown::HashMap::new();
            let placed = self
                .items()
                .filter(|(.., bin)| *bin != BinId::NONE)
                .filter_map(|(item, ..)| self.demand(item));
            placed
                .map(|demand| {
                    u128::from(*weights.entry(demand).or_insert_with_key(|demand| proof.weigh(demand)))
                })
                .sum()
        });
        *self.fleet_mut().weight.insert(weight)
    }

    /// The placed items' total weight under the prices. After a decision it is known, and otherwise worked out on a copy.
    pub(super) fn known_weight(&self) -> u128 {
        let known = self.fleet().filter(|fleet| fleet.proof.is_some()).and_then(|fleet| fleet.weight);
        known.unwrap_or_else(|| {
            let mut copy = self.clone();
            let proof = copy.proof();
            copy.placed_weight(&proof)
        })
    }

    /// What is proven of the placed items, once the `arriving` ones are placed too.
    pub fn lower_bounds(&mut self, arriving: &[&Demand]) -> LowerBounds {
        let proof = self.proof();
        let sum = |measure: &dyn Fn(&Demand) -> u64| {
            arriving.iter().map(|item| u128::from(measure(item))).sum::<u128>()
        };
        let placed = self.volumes.iter().copied().chain([(self.item_count() - self.waiting_count()).into()]);
        let totals: Vec<u128> =
            placed.enumerate().map(|(at, total)| total + sum(&|item| item.amounts[at])).collect();

        let by_volume =
            totals.iter().zip(&proof.largest).map(|(&total, &largest)| bins_by_volume(total, largest));
        self.bins_by_weight();
        let by_steps = self.certificate.as_ref().zip(self.weight).map_or(0, |(steps, weight)| {
            steps.bins_for(weight + sum(&|item| steps.weight(steps.mixed(item.sizes()))) as u64)
        });
        let hosts = by_volume.fold(by_steps, u64::max).max(self.hosts_by_rules(arriving));
        let hosts = hosts.max(self.fleet_mut().exclusive.len() as u64);

        let weight = self.placed_weight(&proof) + sum(&|item| proof.weigh(item));
        let supplies = proof.by_dimension.iter().zip(totals).chain([(&proof.by_host, hosts.into())]);
        let supplies = supplies.chain(proof.scales.as_ref().map(|scales| (&scales.supply, weight)));
        let cost = supplies.map(|(supply, total)| supply.cost_of(total)).fold(0, u128::max);
        let cost = cost.next_multiple_of(proof.cost_step.into());
        LowerBounds { hosts: hosts.max(cost.div_ceil(proof.dearest.into()) as u64), cost }
    }

    pub fn bill(&mut self) -> Bill {
        if !self.settings.has_hosts {
            return Bill { total: self.bin_count(), dearest: 1, decimals: 0 };
        }
        let decimals = self.proof().decimals;
        let fleet = self.fleet_mut();
        let dearest = fleet.costs_in_use.last_key_value().map_or(0, |(&cost, _)| cost);
        Bill { total: in_units(fleet.cost, decimals), dearest: in_units(dearest.into(), decimals), decimals }
    }

    /// The statistics of a fleet, with the least slack from its setting on under which the promise holds.
    pub fn fleet_statistics(&mut self) -> Statistics {
        let bins = self.bin_count();
        let proven = self.lower_bounds(&[]);
        let Bill { total: cost, dearest, decimals } = self.bill();
        let settings = &self.settings;
        // A host that is overfull, or that uses its headroom, holds more than the proof allows for.
        let lower_bound = proven.hosts.min(bins);
        let least = proven.cost.min(cost.into()) as u64;
        let slack =
            cost.saturating_sub(settings.promise(least, 0)).div_ceil(dearest.max(1)).max(settings.slack);
        let bound = settings.promise(least, slack.saturating_mul(dearest));
        let costs = settings.has_hosts.then_some(Costs { cost, lower_bound: least, bound, decimals });
        let bound = settings.promise(lower_bound, slack).max(bins);
        Statistics { bins, lower_bound, bound, slack, costs, repack: self.statistics.repack, credit: None }
    }

    /// The dimension whose total alone calls for the highest cost.
    pub fn scarcest_dimension(&self) -> Option<usize> {
        let proof = self.fleet()?.proof.clone().or_else(|| self.derive_proof(None).ok().map(Arc::new))?;
        let totals = self.volumes.iter().copied().chain([(self.item_count() - self.waiting_count()).into()]);
        let costs = proof.by_dimension.iter().zip(totals).map(|(supply, total)| supply.cost_of(total));
        costs.enumerate().min_by_key(|&(_, cost)| std::cmp::Reverse(cost)).map(|(dimension, _)| dimension)
    }
}
