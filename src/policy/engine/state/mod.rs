//! What the engine derives from a packing, so as to decide quickly.
//!
//! | file | its job |
//! | --- | --- |
//! | `workspace` | Keeps all of it in step with the packing, which `recount` checks. |
//! | `solution`, with `entries`, `exceptions`, `queries`, `following` and `reserving` | Where trials are made. Start reading here. |
//! | `offerings`, `vacancies`, `columns`, `waitlist`, `unused` | Its hosts and waiting items, laid out to be found quickly. |
//! | `scarcity` | How much each resource counts. |
//! | `index` | Finds equal bins by their room, where a whole solution would take too much memory and time. |

mod columns;
mod entries;
mod exceptions;
mod following;
mod index;
mod offerings;
mod queries;
mod recount;
mod reserving;
mod scarcity;
mod solution;
mod unused;
mod vacancies;
mod waitlist;
mod workspace;

pub use self::{
    index::{Index, PlannedRooms, Rooms, Shape, weights},
    offerings::{Floats, Offering},
    scarcity::{Moments, NEGLIGIBLE, Scarcity},
    solution::{Mark, Solution},
    workspace::Workspace,
};
