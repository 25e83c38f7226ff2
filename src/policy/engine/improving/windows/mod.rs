//! Consolidation among equal bins. It looks at a *window* of the bins, which the index picks, and packs that anew by
//! local search or by the pattern LP. Since any two bins and any two equal items can be exchanged, it is far quicker and
//! tighter than the methods for any hosts.
//!
//! | file | its job |
//! | --- | --- |
//! | `due` | When a repair is due, and how urgent it is. Start reading here. |
//! | `repair` | The stages of a repair. |
//! | `limits` | How widely to repair. |
//! | `window`, with `matching` | Plans a better packing for some of the bins, with few moves. |
//! | `mover` | Makes as much of a plan as is allowed, and logs it. |
//! | `proposal` | A repack on request. |

pub mod due;
mod limits;
mod matching;
mod mover;
mod proposal;
mod repair;
#[cfg(test)]
pub mod scripts;
mod window;

pub use self::{limits::proof_search, proposal::Proposal, repair::Repair};
use crate::policy::SOUND;
