//! The search for proofs. The packing checks each lower bound, so none need be trusted.
//!
//! | file | proves |
//! | --- | --- |
//! | `prices` | The cost of unlike hosts, by the dual values of an LP. `model` makes the fleet small enough for that. |
//! | `steps` | The number of hosts that are alike, by a weight for each size. |
//! | `exclusive` | The number of hosts, by items that can share none. |
//! | `no_room` | That no moves could make room for an item. |

mod evenness;
pub mod exclusive;
pub mod model;
pub mod no_room;
pub mod prices;
pub mod steps;
