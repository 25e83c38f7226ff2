//! The ways to make or improve a packing. The goals choose among them.
//!
//! | file | its job | resources |
//! | --- | --- | --- |
//! | `builder` | Fills one bin after another. Most of the others work through it. | any |
//! | `best_fit` | The first packing, by Best Fit Decreasing. | one |
//! | `first_fit` | The first packing, by First Fit Decreasing. | several |
//! | `fill` | Ends each bin with items that fill it exactly. | one |
//! | `aligned` | Gives each bin the items that are most like its room. | several |
//! | `spreading` | Evens out the loads of a given number of bins. | one |
//! | `dive` | Rounds the LP's solution. | any |
//! | `swaps` | Local search for the fewest bins. | any |
//! | `exchange` | Local search that spares moves, for a live store. | any |

pub(super) mod aligned;
pub(super) mod best_fit;
pub(super) mod builder;
pub(super) mod dive;
pub(super) mod exchange;
pub(super) mod fill;
pub(super) mod first_fit;
pub(super) mod spreading;
pub(super) mod swaps;
