//! How much each resource counts. One that the hosts in use have plenty of hardly does.

use crate::{
    packing::NO_CAP,
    policy::engine::{state::Floats, state::Solution, tuning},
};

/// A dimension counts by this power of how full it is beside the fullest: at 90% of it, about half.
const POWER: i32 = 6;
/// But each counts this much, so that a plentiful one still breaks ties.
const SHARE_MIN: f32 = 0.02;
/// Only a cap that some hosts lack counts for less than this.
const NO_SHARE: f32 = 1e-6;

pub struct Scarcity {
    /// What a unit of each dimension adds to the *bulk* of an amount. A usual host has a bulk of 1.
    pub weights: Floats,
    /// For each dimension: how many hosts' worth of the usual mix of items one unit is enough for.
    pub reach: Floats,
    pub mean_bulk: f32,
    /// How much each dimension counts. They add up to 1.
    pub shares: Floats,
    /// For each dimension: how many usual items one unit is room for, if they had the shape of the usual host.
    items_per_unit: Floats,
    /// The hosts' worth of demand that one usual item is.
    pub hosts_per_item: f32,
    mean_weight: f32,
}

impl Scarcity {
    pub fn of(solution: &Solution) -> Self {
        let totals = &solution.totals;
        let usual = |dimension: usize| match totals.capacity[dimension] {
            0 => {
                solution.offerings.iter().map(|each| each.usable[dimension] as f32).sum::<f32>()
                    / solution.offerings.len().max(1) as f32
            }
            capacity => capacity as f32 / totals.hosts as f32,
        };
        let usual: Floats = (0..totals.demand.len()).map(|dimension| usual(dimension).max(1.0)).collect();
        let hosts: Floats =
            totals.demand.iter().zip(&usual).map(|(&demand, usual)| demand as f32 / usual).collect();
        let most = hosts.iter().copied().fold(1e-12, f32::max);
        let shares: Floats = hosts.iter().map(|hosts| SHARE_MIN + (hosts / most).powi(POWER)).collect();
        let sum: f32 = shares.iter().sum();
        // The room under a cap that some hosts lack would drown all else.
        let weight = |(share, usual): (&f32, &f32)| {
            if *usual > (NO_CAP >> 24) as f32 && *share <= SHARE_MIN { 1e-30 } else { share / sum / usual }
        };
        let weights: Floats = shares.iter().zip(&usual).map(weight).collect();
        let reach = totals
            .demand
            .iter()
            .map(|&demand| if demand == 0 { f32::INFINITY } else { most / demand as f32 })
            .collect();
        let items = totals.demand[totals.demand.len() - 1].max(1) as f32;
        let bulk: f32 =
            totals.demand.iter().zip(&weights).map(|(&demand, weight)| demand as f32 * weight).sum();
        let mean_bulk = (bulk / items).max(1e-12);
        Self {
            shares: weights.iter().zip(&usual).map(|(weight, usual)| weight * usual).collect(),
            items_per_unit: usual.iter().map(|usual| 1.0 / usual / mean_bulk).collect(),
            hosts_per_item: most / items,
            weights,
            reach,
            mean_bulk,
            mean_weight: totals.weight as f32 / items,
        }
    }

    #[inline]
    pub fn bulk(&self, amounts: &[u64]) -> f32 {
        amounts.iter().zip(&self.weights).map(|(&amount, weight)| amount as f32 * weight).sum()
    }

    /// How much of a host's `room` is likely to stay unused, in usual items.
    ///
    /// Room that is lopsided strands its larger part, which the variance over the resources measures. Room that is
    /// even ends as a crumb, which the root stands for: it makes a tight fit the better one.
    #[inline]
    pub fn waste(&self, room: impl Iterator<Item = f32>) -> f32 {
        let (mut mean, mut mean_square) = (0.0, 0.0);
        for ((room, share), items_per_unit) in room.zip(&self.shares).zip(&self.items_per_unit) {
            let items = if *share > NO_SHARE { room * items_per_unit } else { 0.0 };
            mean += share * items;
            mean_square += share * items * items;
        }
        let variance = (mean_square - mean * mean).max(0.0);
        variance / (mean + 0.5) + tuning::CRUMB_WEIGHT * mean.max(0.0).sqrt()
    }

    /// How much `sizes` add to that.
    #[inline]
    pub fn added_waste(&self, room: impl Iterator<Item = f32> + Clone, sizes: &[f32]) -> f32 {
        self.waste(room.clone().zip(sizes).map(|(room, size)| room - size)) - self.waste(room)
    }

    /// What it takes to house these amounts, in usual items. Where there are prices they know best, but
    /// they may overlook a resource.
    #[inline]
    pub fn worth(&self, amounts: &[u64], weight: u64) -> f32 {
        const BULK_SHARE: f32 = 0.03;
        let by_bulk = self.bulk(amounts) / self.mean_bulk;
        if self.mean_weight > 0.0 {
            BULK_SHARE * by_bulk + (1.0 - BULK_SHARE) * weight as f32 / self.mean_weight
        } else {
            by_bulk
        }
    }
}
