//! Offline packing: sizes in, bins out.
//!
//! A list becomes a [`Problem`]: classes of equal items, and the bins for them. A method makes a
//! [`Plan`] of it. The three `goals` choose among the `methods`, and all rest on one LP (`lp`), one
//! dive and one local search. `paper` has the algorithms of the `paper` policy.
//!
//! Effort is a count of steps and chance has a fixed seed, so equal input gives equal output on any
//! number of cores. Floating point only ever proposes: what fits in a bin, and what a certificate
//! proves, is settled in integers.

mod budget;
mod finishing;
mod goals;
mod grouping;
mod layout;
mod listing;
mod lp;
mod methods;
mod options;
mod pack;
mod packed;
mod paper;
mod plan;
mod problem;
mod proof;
mod rearrange;
mod shapes;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use budget::Budget;
pub use budget::Halt;
pub use goals::stock::{Stock, StockCertificate};
pub(crate) use layout::{Layout, Sorted};
pub(crate) use listing::Listing;
pub(crate) use lp::fleet::{Class, FleetLp, HostKind};
pub(crate) use methods::dive::pack_by_lp;
pub(crate) use methods::exchange::{Consolidation, Donors};
pub use options::{Effort, PackOptions};
pub use pack::{pack, pack_with};
pub use packed::{Balance, Packed, Purchase};
pub(crate) use paper::pack_as;
pub(crate) use plan::Plan;
pub(crate) use problem::Problem;
pub(crate) use proof::{Proof, prove};
pub(crate) use shapes::{Bin, Piece, Shapes, Space};

/// Without a stated effort, a long list is done within this part of its bound.
const CLOSE_PARTS: u64 = 10_000;

fn volume(sizes: &[u64]) -> u128 {
    sizes.iter().map(|&size| u128::from(size)).sum()
}

/// How hard an LP looks for a proof or a packing.
pub(crate) struct LpLimits {
    pub classes_max: usize,
    /// The cells of the pricer's table, at the most.
    pub resolution: u64,
    /// The bins that a result may fall short of the best possible by.
    pub tolerance: u64,
}
