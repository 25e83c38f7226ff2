//! What the engine derives from a packing, so as to decide quickly.

mod columns;
mod index;
mod offerings;
mod scarcity;
mod solution;
mod unused;
mod vacancies;
mod waitlist;

pub use self::{
    index::{Index, PlannedRooms, Rooms, weights},
    offerings::{Floats, Offering},
    scarcity::Scarcity,
    solution::{HostState, Mark, Solution},
};
