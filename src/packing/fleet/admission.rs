//! Whether a host takes an item. Placing, moving, parking, the audit and every explanation ask here.

use super::Row;
use crate::packing::{Obstacle, Parts};

/// What an item asks of a host.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Demand {
    /// Its size in each resource, and then 1 for its place under the cap on items.
    pub amounts: Parts,
}

impl Demand {
    pub fn new(sizes: &[u64]) -> Self {
        Self { amounts: sizes.iter().copied().chain([1]).collect() }
    }

    pub fn sizes(&self) -> &[u64] {
        &self.amounts[..self.amounts.len() - 1]
    }
}

/// One host as it is, or as a search imagines it.
pub(crate) struct HostView<'a> {
    pub row: &'a Row,
    /// What may be filled: the row's limits, or those less the headroom.
    pub limits: &'a [u64],
    /// What is filled, in the same dimensions.
    pub load: &'a [u64],
    pub is_closed: bool,
}

impl HostView<'_> {
    /// The first thing in the way of `item`, which is not on the host yet.
    #[inline]
    pub fn admit(&self, item: &Demand) -> Result<(), Obstacle> {
        if self.is_closed {
            return Err(Obstacle::Closed);
        }
        let mut dimensions = self.load.iter().zip(&item.amounts).zip(self.limits);
        match dimensions.position(|((load, amount), limit)| load + amount > *limit) {
            Some(resource) if resource < self.row.host.capacity.len() => Err(Obstacle::Resource(resource)),
            Some(_) => Err(Obstacle::MaxItems),
            None => Ok(()),
        }
    }
}
