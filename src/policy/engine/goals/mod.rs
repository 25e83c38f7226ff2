//! What the engine aims at. A goal scores a host for an item, and the methods that take one know no other.
//!
//! | file | its job |
//! | --- | --- |
//! | `cheapest`, with `buying` | The least cost: which host an item gets, what a move is worth, and when to act. |
//! | `even` | The least share of the fullest host. |
//! | `stated` | Whichever of the two the settings have. |

pub mod buying;
pub mod cheapest;
pub mod even;
mod goal;
mod stated;

pub use self::{cheapest::Cheapest, even::Even, goal::Goal, stated::Stated};
