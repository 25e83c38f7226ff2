//! How much each resource counts. One that the hosts in use have plenty of hardly does.

use smallvec::SmallVec;

use super::{offerings::Floats, solution::Solution};
use crate::{packing::NO_CAP, policy::engine::tuning};

/// Stands for a weight of 0, and can be divided by.
pub const NEGLIGIBLE: f32 = 1e-30;

pub struct Scarcity {
    /// What a unit of each dimension adds to the *weighted size* of an amount. That of a usual host is 1.
    pub weights: Floats,
    /// For each dimension: how many hosts' worth of the usual mix of items one unit is enough for.
    pub reach: Floats,
    /// The weighted size of the usual item.
    pub mean_size: f32,
    /// The hosts' worth of demand that the usual item is.
    pub hosts_per_item: f32,
    scales: SmallVec<[Scale; 8]>,
    mean_weight: f32,
}

/// What the usual host has of a dimension: the mean of those in use, or before any is, of all.
fn usual_capacity(solution: &Solution, dimension: usize) -> f32 {
    let mean = match solution.totals.capacity[dimension] {
        0 => solution.mean_offering[dimension],
        capacity => capacity as f32 / solution.totals.hosts as f32,
    };
    mean.max(1.0)
}

impl Scarcity {
    pub fn of(solution: &Solution) -> Self {
        let totals = &solution.totals;
        let dimensions = || 0..totals.demand.len();
        let demand: Floats = totals.demand.iter().map(|&demand| demand as f32).collect();
        let usual: Floats = dimensions().map(|at| usual_capacity(solution, at)).collect();
        let hosts_filled = dimensions().map(|at| demand[at] / usual[at]).fold(1e-12, f32::max);
        let share = |at: usize| {
            let pressure =
                [demand[at] / usual[at] / hosts_filled; tuning::SCARCITY_POWER].iter().product::<f32>();
            // The room under a cap that some hosts lack would drown all else.
            let is_uncapped = usual[at] > (NO_CAP >> 24) as f32 && pressure < f32::EPSILON;
            if is_uncapped { 0.0 } else { tuning::SHARE_MIN + pressure }
        };
        let mut shares: Floats = dimensions().map(share).collect();
        let sum = shares.iter().sum::<f32>().max(NEGLIGIBLE);
        for share in &mut shares {
            *share /= sum;
        }
        let weights: Floats = dimensions().map(|at| (shares[at] / usual[at]).max(NEGLIGIBLE)).collect();
        let items = totals.items().max(1) as f32;
        let mean_size = (dimensions().map(|at| demand[at] * weights[at]).sum::<f32>() / items).max(1e-12);
        let scale = |at: usize| Scale {
            share: shares[at],
            items_per_unit: if shares[at] > 0.0 { 1.0 / usual[at] / mean_size } else { 0.0 },
        };
        Self {
            reach: demand.iter().map(|demand| hosts_filled / demand).collect(),
            scales: dimensions().map(scale).collect(),
            hosts_per_item: hosts_filled / items,
            mean_weight: totals.weight as f32 / items,
            weights,
            mean_size,
        }
    }

    #[inline]
    pub fn weighted_size(&self, amounts: &[u64]) -> f32 {
        amounts.iter().zip(&self.weights).map(|(&amount, weight)| amount as f32 * weight).sum()
    }

    /// One for each dimension.
    #[inline]
    pub fn scales(&self) -> impl Iterator<Item = Scale> {
        self.scales.iter().copied()
    }

    #[inline]
    pub fn waste(&self, room: impl Iterator<Item = f32>) -> f32 {
        let mut moments = Moments::default();
        for (room, scale) in room.zip(self.scales()) {
            moments.add(room, scale);
        }
        moments.waste()
    }

    /// How much `sizes` add to the waste of `room`.
    #[inline]
    pub fn added_waste(&self, room: impl Iterator<Item = f32> + Clone, sizes: &[f32]) -> f32 {
        self.waste(room.clone().zip(sizes).map(|(room, size)| room - size)) - self.waste(room)
    }

    /// What it takes to house these amounts, in usual items. Where there are prices they know best, but
    /// they may overlook a resource.
    #[inline]
    pub fn worth(&self, amounts: &[u64], weight: u64) -> f32 {
        let by_size = self.weighted_size(amounts) / self.mean_size;
        if self.mean_weight > 0.0 {
            tuning::SHARE_MIN * by_size + (1.0 - tuning::SHARE_MIN) * weight as f32 / self.mean_weight
        } else {
            by_size
        }
    }
}

#[derive(Clone, Copy)]
pub struct Scale {
    /// How much the dimension counts. Those of all add up to 1.
    share: f32,
    /// How many usual items one unit is room for, if they had the shape of the usual host.
    items_per_unit: f32,
}

/// Of a room over its dimensions, each counted in usual items and weighed by its share.
#[derive(Clone, Copy, Default)]
pub struct Moments {
    mean: f32,
    mean_square: f32,
}

impl Moments {
    #[inline]
    pub fn add(&mut self, room: f32, scale: Scale) {
        let items = room * scale.items_per_unit;
        self.mean += scale.share * items;
        self.mean_square += scale.share * items * items;
    }

    /// How much of the room is likely to stay unused, in usual items.
    ///
    /// Room that is lopsided strands its larger part, which the variance over the resources measures. Room that is
    /// even ends as a crumb, which the root stands for: it makes a tight fit the better one.
    #[inline]
    pub fn waste(self) -> f32 {
        let mean = self.mean.max(0.0);
        let variance = (self.mean_square - mean * mean).max(0.0);
        variance / (mean + 0.5) + tuning::CRUMB_WEIGHT * mean.sqrt()
    }
}
