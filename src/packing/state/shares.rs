//! How full the fullest host is, and how little it could be.
//!
//! Take any measure of items, and of what each host holds. If the items come to a third of what all open hosts hold,
//! some host is at least a third full. Each resource is such a measure, and [`Prices`](crate::Prices) make a better one.

use super::Packing;
use crate::packing::{BinId, Goal, MILLION, Shares};

/// `part` of `whole` in millionths, rounded down.
fn millionths(part: u128, whole: u128) -> u64 {
    // Both lose their last bits where the product would not fit, and `whole` is then rounded up.
    let excess_bits = (u64::BITS - MILLION.leading_zeros()).saturating_sub(part.leading_zeros());
    let whole = whole.div_ceil(1 << excess_bits);
    ((part >> excess_bits) * u128::from(MILLION))
        .checked_div(whole)
        .map_or(0, |share| share.try_into().unwrap_or(u64::MAX))
}

impl Packing {
    /// In millionths, rounded up.
    pub fn share_of(&self, bin: BinId) -> u64 {
        let Some(row) = self.fleet().and_then(|fleet| fleet.inventory.row_of(bin)) else { return 0 };
        let share = |(&load, &limit): (&u64, &u64)| {
            (u128::from(load) * u128::from(MILLION)).div_ceil(limit.max(1).into())
        };
        self.load_of(bin).iter().zip(&row.limits).map(share).fold(0, u128::max).try_into().unwrap_or(u64::MAX)
    }

    /// None unless the goal is an even load. It looks at every host.
    pub fn shares(&self) -> Option<Shares> {
        if self.goal() != Goal::Even {
            return None;
        }
        let fullest = self.bins_in_use().map(|bin| self.share_of(bin)).fold(0, u64::max);
        Some(Shares { fullest, lower_bound: self.least_share().min(fullest) })
    }

    fn least_share(&self) -> u64 {
        let inventory = self.inventory();
        let (offers, _) = self.offers(&inventory);
        let placed = self.volumes.iter().copied().chain([(self.item_count() - self.waiting_count()).into()]);
        let held_by_all = |holds: &dyn Fn(usize, &[u64]) -> u128| {
            let each = offers
                .iter()
                .enumerate()
                .map(|(at, offer)| holds(at, &offer.row.limits).saturating_mul(offer.count.into()));
            each.fold(0, u128::saturating_add)
        };
        let by_volume = placed
            .enumerate()
            .map(|(dimension, total)| millionths(total, held_by_all(&|_, limits| limits[dimension].into())));
        let by_prices = self.fleet().and_then(|fleet| fleet.prices.as_deref()).map_or(0, |prices| {
            let priced = |at: usize, limits: &[u64]| {
                let list = &prices.lists[prices.list_of[at] as usize];
                list.iter()
                    .zip(limits)
                    .map(|(&price, &limit)| u128::from(price) * u128::from(limit))
                    .fold(0, u128::saturating_add)
            };
            millionths(self.known_weight(), held_by_all(&priced))
        });
        by_volume.fold(by_prices, u64::max)
    }
}
