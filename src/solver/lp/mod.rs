//! Linear programs over patterns, solved by column generation (Gilmore and Gomory, 1961).
//!
//! A *pattern* is what one bin can hold. The LP takes patterns in any amounts, fractions too, so that
//! each class of items is covered at the least cost. There are far too many patterns to list. So the
//! *master* LP knows only some, and gives each class a *dual value*: what one more of its items would
//! cost. *Pricing* then looks for a pattern whose items are worth more than its bin costs. If there is
//! one, the master takes it in. If there is none, the master is optimal among all patterns.
//!
//! Take three items of 34 and one of 66, in bins of 100.
//!
//! | patterns in use | bins | dual values of 66 and 34 | the best pattern is worth |
//! | --- | --- | --- | --- |
//! | 1 × (66), 1.5 × (34, 34) | 2.5 | 1 and 1/2 | (66, 34): 1.5 |
//! | 1 × (66, 34), 1 × (34, 34) | 2 | 1/2 and 1/2 | 1, so none gains |
//!
//! The dual values then prove the result: the items are worth 2 in all, and no bin holds more than 1.
//!
//! | file | its job |
//! | --- | --- |
//! | `simplex` | Pivots. It knows nothing of bins. |
//! | `master` | The rows, the pool of known patterns, and the one loop of column generation. |
//! | `patterns` | The LP for equal bins and for stock, which `pricer` and `neighbours` price. |
//! | `fleet` | The LP for hosts of many shapes, which `host` prices. |
//!
//! Bins and hosts differ in their pricing. All kinds of stock have the same resource, so one knapsack table
//! serves them all and is nearly exact. Each kind of host has a shape of its own, and would need a table of
//! its own in several dimensions.

pub(super) mod fleet;
pub(super) mod host;
mod master;
mod neighbours;
pub(super) mod patterns;
pub(super) mod pricer;
mod simplex;

/// How hard an LP looks for a proof or a packing.
pub(crate) struct LpLimits {
    /// More classes than this are grouped.
    pub classes_max: usize,
    /// The cells in a row of the pricer's table, at the most.
    pub resolution: u64,
    /// The bins that a result may fall short of the best possible by.
    pub tolerance: u64,
}

/// The whole bins that an LP's `bins` call for, forgiving its rounding error: 2.0000001 are 2, and 2.1 are 3.
pub(super) fn round_up(bins: f64) -> u64 {
    (bins - 1e-6 - bins * 1e-11).ceil() as u64
}
