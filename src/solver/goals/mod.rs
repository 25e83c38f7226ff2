//! Each of `pack`'s goals: which methods it tries, in what order, and what bounds it.
//!
//! | file | its job |
//! | --- | --- |
//! | `fewest` | The fewest equal bins. |
//! | `even` | A fixed number of bins, with the fullest as light as can be. It asks `fewest`. |
//! | `stock` | The cheapest of several kinds of stock. `shopping` chooses what to buy, and `offcut` gathers the waste. |

pub(super) mod even;
pub(super) mod fewest;
mod offcut;
mod shopping;
pub(super) mod stock;
