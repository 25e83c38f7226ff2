//! The table of the kinds of bins that there are to pack into.
//!
//! A store with one capacity has a table of one kind, of which there are any number at a cost of 1.
//! Stock is a table of several kinds with one resource.

use super::{Amount, CAPACITY_MAX, NO_CAP, Parts, mixed, normal_mix};

/// Bins with the same capacity and cost.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Kind {
    pub capacity: Amount,
    pub cost: u64,
    /// How many there are, if that is limited.
    pub count: Option<u64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Kinds {
    /// The last kind has no limit on its count, and takes any item.
    pub list: Vec<Kind>,
    /// A factor for each of several resources, by which an item's sizes add up to a single one. That
    /// lets items be sorted, and what fits a bin also fits it when mixed. Empty with one resource.
    pub mix: Parts,
}

impl Kinds {
    /// Any number of equal bins, with a capacity for each resource.
    pub fn alike(capacities: &[u64], max_items: Option<u64>) -> Self {
        let mix = if capacities.len() > 1 { normal_mix(capacities) } else { Parts::new() };
        let mut kinds = Self { list: Vec::new(), mix };
        let capacity = Amount { items: max_items.unwrap_or(NO_CAP), ..kinds.measure(capacities) };
        kinds.list.push(Kind { capacity, cost: 1, count: None });
        kinds
    }

    /// The capacity of the kind that takes any item.
    #[inline]
    pub fn largest(&self) -> &Amount {
        &self.list[self.list.len() - 1].capacity
    }

    /// What an item takes that has these sizes, one for each resource.
    #[inline]
    pub fn measure(&self, sizes: &[u64]) -> Amount {
        match *sizes {
            [size] => Amount { size, parts: Parts::new(), items: 1 },
            _ => Amount { size: mixed(&self.mix, sizes), parts: Parts::from_slice(sizes), items: 1 },
        }
    }

    /// The single size of a bin with other `capacities`, if a certificate can speak of that.
    pub fn mixed_capacity(&self, capacities: &[u64]) -> Option<u64> {
        let factors = if self.mix.is_empty() { &[1][..] } else { &self.mix };
        let sum: u128 = factors
            .iter()
            .zip(capacities)
            .map(|(&factor, &each)| u128::from(factor) * u128::from(each))
            .sum();
        u64::try_from(sum).ok().filter(|&sum| sum <= CAPACITY_MAX)
    }

    /// With one resource, a smaller item can take the place of any larger one.
    #[inline]
    pub fn has_one_resource(&self) -> bool {
        self.mix.is_empty()
    }

    /// The most items in a bin, if there is a cap.
    #[inline]
    pub fn max_items(&self) -> Option<u64> {
        Some(self.largest().items).filter(|&items| items < NO_CAP)
    }

    /// Whether an item's `size` alone decides where it fits.
    #[inline]
    pub fn is_one_dimensional(&self) -> bool {
        self.has_one_resource() && self.max_items().is_none()
    }

    /// Each figure of `amount` that can keep an item from fitting: those of the resources, and then
    /// the number of items if that is capped.
    #[inline]
    pub fn dimensions(&self, amount: &Amount) -> Parts {
        let mut dimensions = Parts::from_slice(amount.sizes());
        if self.max_items().is_some() {
            dimensions.push(amount.items);
        }
        dimensions
    }
}
