//! Offline packing: sizes in, bins out.
//!
//! A list becomes a [`Problem`]: *classes* of equal items, and the bins for them. A method makes a [`Plan`] of it,
//! which says how many bins have which contents. So the list 6, 4, 6, 4, 3 is two 6s, two 4s and a 3, and its plan
//! for bins of 10 is 2 × (6, 4) and 1 × (3). Most of the work thus grows with the different sizes, and not with the items.
//!
//! A call of [`pack_with`] goes through the files in this order:
//!
//! | file | its job |
//! | --- | --- |
//! | `options`, `pack` | Check the request, and choose the goal. |
//! | `listing` | Turns the list into a problem, and in the end its plan into a bin for each item. |
//! | `goals` | The fewest bins, the cheapest stock, or even bins. Each tries methods until it meets its bound. |
//! | `methods` | Make or improve a plan. |
//! | `lp` | The linear programs that guide the best methods, and from which the bounds come. |
//! | `proof` | Turns an LP's dual values into a certificate. |
//! | `finishing`, `rearrange` | Follow a seed or a balance, by moving single items. |
//!
//! `paper` has the algorithms of the `paper` policy, and `shapes` serves the repairs of a live store.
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
pub(crate) use lp::{
    LpLimits,
    fleet::{FleetLp, FractionalOptimum},
    host::{Class, HostKind},
};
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

/// Without a stated effort, a long list is done within one part in this many of its bound.
const CLOSE_PARTS: u64 = 10_000;

fn volume(sizes: &[u64]) -> u128 {
    sizes.iter().map(|&size| u128::from(size)).sum()
}
