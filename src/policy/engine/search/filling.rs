//! The hosts that are still being filled.
//!
//! A growing fleet of unlike hosts always has a few that are half empty. To give those up, or to empty others into
//! them, looks like a saving. But it only buys small hosts in place of good ones, and fills lopsided ones with the wrong
//! items, and mending that later takes a move for each item. So under a small budget, savings leave them out.

use super::Search;
use crate::{
    packing::ItemId,
    policy::engine::{state::HostState, tuning},
};

pub struct Filling {
    /// They are the hosts whose items all have this id or a later one.
    first_item: ItemId,
    /// What they have left, in each dimension.
    pub room: Vec<u128>,
    /// What that room costs.
    pub idle_cost: u128,
}

/// The share of `limits` that `load` leaves in its fullest dimension.
fn share_left(load: impl Iterator<Item = f32>, limits: impl Iterator<Item = f32>) -> f32 {
    let fullest = load.zip(limits).map(|(load, limit)| load / limit.max(1.0)).fold(0.0, f32::max);
    (1.0 - fullest).max(0.0)
}

impl Search<'_> {
    /// The share of the hosts in use that is empty, in the resource of which they have least to spare.
    pub fn idle_share(&self) -> f32 {
        let totals = &self.solution.totals;
        share_left(
            totals.load.iter().map(|&load| load as f32),
            totals.capacity.iter().map(|&limit| limit as f32),
        )
    }

    pub fn items_per_host(&self) -> f32 {
        let totals = &self.solution.totals;
        totals.load[totals.load.len() - 1] as f32 / totals.hosts.max(1) as f32
    }

    /// Those hosts, in a store whose next item gets the id `next`.
    pub fn hosts_being_filled(&self, next: ItemId) -> Filling {
        let recent_items = (tuning::FILLING_HOSTS * self.items_per_host()) as u64;
        let first_item = ItemId(next.0.saturating_sub(recent_items));
        let mut filling =
            Filling { first_item, room: vec![0; self.solution.totals.load.len()], idle_cost: 0 };
        for (_, host) in self.solution.hosts_in_use().filter(|(_, host)| self.oldest_item(host) >= first_item)
        {
            let offering = &self.solution.offerings[host.offering];
            for ((room, limit), load) in filling.room.iter_mut().zip(&offering.usable).zip(&host.load) {
                *room += u128::from(limit.saturating_sub(*load));
            }
            let idle_share = share_left(host.load.iter().map(|&load| load as f32), offering.room());
            filling.idle_cost += (offering.cost as f32 * idle_share) as u128;
        }
        filling
    }

    fn oldest_item(&self, host: &HostState) -> ItemId {
        self.solution.items[host.items[0]].own_id()
    }

    /// Whether the search is to leave a host in use alone for that.
    #[inline]
    pub fn is_being_filled(&self, host: &HostState) -> bool {
        self.filling.as_ref().is_some_and(|filling| self.oldest_item(host) >= filling.first_item)
    }
}
