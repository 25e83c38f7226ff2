//! The search for lower bounds. The packing checks each, so none of this need be trusted.
//!
//! | file | proves |
//! | --- | --- |
//! | `prices` | The cost of unlike hosts, by the duals of an LP. |
//! | `steps` | The number of hosts that are alike, by a weight for each size. |

pub mod prices;
pub mod steps;
