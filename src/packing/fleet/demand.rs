//! What an item asks of a host.

use super::Traits;
use crate::packing::Parts;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Demand {
    /// Its size in each resource, and then 1 for its place under the cap on items.
    pub amounts: Parts,
    pub traits: Traits,
}

impl Demand {
    #[inline]
    pub fn new(sizes: &[u64], traits: Traits) -> Self {
        let mut amounts = Parts::from_slice(sizes);
        amounts.push(1);
        Self { amounts, traits }
    }

    pub fn sizes(&self) -> &[u64] {
        &self.amounts[..self.amounts.len() - 1]
    }
}
