//! Which empty host to open.
//!
//! A host is opened for one item, but is then filled by many. So a kind is judged by what the item's share of it
//! costs, where the share is the geometric mean of two views. By the dual values of the last proof, it follows the
//! item's own shape. By the spare room of the fleet, it follows the demand: where memory is left over, a kind that is
//! rich in cores serves more items than its totals say.

use crate::policy::engine::{
    search::Search,
    state::{Floats, NEGLIGIBLE, Offering},
    tuning,
};

/// What the hosts in use are short of.
struct Shortage {
    /// For each dimension, how much more room in it would help. They add up to 1.
    weights: Floats,
    /// For each dimension, how many usual items one unit is room for.
    items_per_unit: Floats,
    /// The usual items that a host holds. With each such of spare room, a dimension's weight falls to 1/e.
    scale: f32,
}

impl Shortage {
    fn of(search: &Search) -> Self {
        let totals = &search.solution.totals;
        let scarcity = &search.scarcity;
        let scale = 1.0 / scarcity.mean_size;
        let items_per_unit: Floats =
            scarcity.reach.iter().map(|reach| reach / scarcity.hosts_per_item).collect();
        // A resource that no item takes is never short, and neither is a cap that hardly counts.
        let spare = |at: usize| match items_per_unit[at].is_finite() && scarcity.weights[at] > NEGLIGIBLE {
            true => totals.capacity[at].saturating_sub(totals.load[at]) as f32 * items_per_unit[at],
            false => f32::INFINITY,
        };
        let least = (0..items_per_unit.len()).map(spare).fold(f32::MAX, f32::min);
        let weights: Floats =
            (0..items_per_unit.len()).map(|at| ((least - spare(at)) / scale).exp()).collect();
        let sum = weights.iter().sum::<f32>().max(NEGLIGIBLE);
        Self { weights: weights.iter().map(|weight| weight / sum).collect(), items_per_unit, scale }
    }

    /// The weight of each dimension that has one, with its part of `amounts` in usual items.
    fn weigh(&self, amounts: impl Iterator<Item = f32>) -> impl Iterator<Item = (f32, f32)> {
        let dimensions = self.weights.iter().zip(amounts).zip(&self.items_per_unit);
        let short = dimensions.filter(|((weight, _), _)| **weight > 0.0);
        short.map(|((&weight, amount), items_per_unit)| (weight, amount * items_per_unit))
    }

    /// The share that `sizes` are of what a host of `offering` adds to the fleet's room for usual items. That room is a
    /// soft minimum over the dimensions, and half an item of each host stays empty.
    fn share(&self, sizes: &[f32], offering: &Offering) -> f32 {
        let own: f32 = self.weigh(sizes.iter().copied()).map(|(weight, items)| weight * items).sum();
        let still_short: f32 =
            self.weigh(offering.room()).map(|(weight, items)| weight * (-items / self.scale).exp()).sum();
        let served = -self.scale * still_short.max(NEGLIGIBLE).ln() - 0.5;
        own.max(1e-6) / served.max(own).max(1e-6)
    }
}

/// An empty host that could be opened for an item.
pub struct Vacancy {
    pub host: usize,
    /// By what share the item is dearer there than on the best kind of all.
    pub premium: f32,
}

/// The offerings worth a look for `item`: they have an empty host with room for it that costs at most `cost_max`, and
/// no kind beats them. Thousands of hosts may each differ a little, and an even sample of those then has a good one.
pub fn offerings_for(search: &mut Search, item: usize, cost_max: u128) -> Vec<usize> {
    const MOST: usize = 2 * tuning::SAMPLE;
    let solution = &*search.solution;
    let mut offerings = solution.vacancies.fitting(&solution.float_sizes(item));
    search.budget.spend(solution.vacancies.steps() + 40 * offerings.len());
    offerings
        .retain(|&at| u128::from(solution.offerings[at].cost) <= cost_max && !solution.is_beaten(at, item));
    if offerings.len() > MOST {
        // The sample must not miss the few that admit it.
        if !solution.items[item].demand.traits.is_empty() {
            search.budget.spend(200 * offerings.len());
            offerings.retain(|&at| solution.admit_to_vacant(at, item).is_ok());
        }
        let stride = offerings.len().div_ceil(MOST).max(1);
        offerings = offerings.into_iter().step_by(stride).collect();
    }
    search.budget.spend(200 * offerings.len());
    offerings
}

/// The empty host that is best to open for `item`, of those that cost at most `cost_max`.
pub fn best_vacant(search: &mut Search, item: usize, cost_max: u128) -> Option<usize> {
    best_vacancy(search, item, cost_max, &[]).map(|vacancy| vacancy.host)
}

/// The same among those that have none of `other_than` for their shape.
pub fn best_vacancy(search: &mut Search, item: usize, cost_max: u128, other_than: &[u64]) -> Option<Vacancy> {
    let fitting = offerings_for(search, item, cost_max);
    if fitting.is_empty() {
        return None;
    }
    let solution = &*search.solution;
    let sizes = solution.float_sizes(item);
    let shortage = Shortage::of(search);
    let mut least_of_all = f32::MAX;
    let mut best: Option<(f32, usize)> = None;
    for at in fitting {
        let offering = &solution.offerings[at];
        let expense = expense(search, offering, &sizes, &shortage);
        least_of_all = least_of_all.min(expense);
        let is_better =
            best.is_none_or(|(least, _)| expense < least) && !other_than.contains(&offering.shape);
        if is_better && solution.admit_to_vacant(at, item).is_ok() {
            best = Some((expense, at));
        }
    }
    let (expense, offering) = best?;
    let host = search.solution.vacant_among(&[offering])?;
    Some(Vacancy { host, premium: expense / least_of_all - 1.0 })
}

/// What an item costs on a new host: its share of as much of that as will be filled.
fn expense(search: &Search, offering: &Offering, sizes: &[f32], shortage: &Shortage) -> f32 {
    let largest =
        sizes.iter().zip(offering.room()).map(|(size, room)| size / room.max(1.0)).fold(0.0, f32::max);
    let priced: f32 = sizes.iter().zip(&offering.shares).map(|(size, share)| size * share).sum();
    // Dual values may overlook a resource altogether.
    let by_prices = if offering.shares.is_empty() { largest } else { priced.midpoint(largest) };
    let share = (by_prices * shortage.share(sizes, offering)).sqrt().clamp(1e-9, 1.0);

    // The larger the fleet is beside the host, the sooner other items will fill it.
    let cost = offering.cost as f32;
    let risk = (cost / (search.solution.totals.cost as f32 + 1e-3)).min(1.0);
    let filled = (1.0 - (1.0 - share) * risk).max(share);
    // The dual values take a lopsided host to be filled with just the right items, which come only now and then.
    let scarcity = &search.scarcity;
    let items_held = (scarcity.weighted_size(&offering.usable) / scarcity.mean_size).max(1e-3);
    let lopsided = (tuning::LOPSIDED_WEIGHT * scarcity.waste(offering.room()) / items_held).exp_m1();
    // Among hosts that cost nothing, the largest comes first.
    (cost + 1e-3) * share / filled * (1.0 + lopsided * (1.0 - risk))
}
