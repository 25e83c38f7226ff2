//! What `pack` gives.

use super::StockCertificate;
use crate::packing::{BinId, Certificate};

/// The result of [`pack`](super::pack).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packed {
    /// The bin of each item, in the order given. Bins are numbered from 1 without gaps.
    pub bin_of: Vec<BinId>,
    /// The number of bins used.
    pub bins: u64,
    /// No packing has fewer bins. With a multiple of bins, this is not rounded up to it.
    pub lower_bound: u64,
    /// The proof of `lower_bound`, unless the total size or the number of items is proof enough.
    pub certificate: Option<Certificate>,
    /// Whether it is proven that no packing does better at what was asked for.
    pub is_optimal: bool,
    /// For a packing into stock.
    pub purchase: Option<Purchase>,
    /// For a fixed number of bins.
    pub balance: Option<Balance>,
}

/// What a packing into stock uses and costs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Purchase {
    /// Each bin's place in the stock, for bins 1, 2, 3…
    pub bin_stock: Vec<usize>,
    /// What those bins cost.
    pub cost: u128,
    /// No packing costs less.
    pub cost_lower_bound: u128,
    /// No cheaper choice of stock has the length, the places for items, and the weight of each of these.
    pub certificates: Vec<StockCertificate>,
}

/// How even a fixed number of bins are.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Balance {
    /// The load of the fullest bin.
    pub capacity: u64,
    /// In any packing into so many bins, the fullest has at least this load.
    pub capacity_lower_bound: u64,
    /// The proof that so many bins of `capacity_lower_bound - 1` are too few, unless the total size or
    /// the largest is proof enough.
    pub certificate: Option<Certificate>,
}
