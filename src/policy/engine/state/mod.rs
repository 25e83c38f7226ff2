//! What the engine derives from a packing, so as to decide quickly.

mod columns;
mod entries;
mod following;
mod index;
mod offerings;
mod queries;
mod scarcity;
mod solution;
mod unused;
mod vacancies;
mod waitlist;

pub use self::{
    index::{Index, PlannedRooms, Rooms, weights},
    offerings::{Floats, Offering},
    scarcity::{Moments, NEGLIGIBLE, Scarcity},
    solution::{Mark, Solution},
};
