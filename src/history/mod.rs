//! Answers from the log alone: what happened to an item or a host, who asked, why, and what the bins have cost.
//!
//! No packing is built for them. A commit is a list of `steps`, and a `follower` adds to each what earlier ones have told: the
//! key, the place, the names of hosts. Most of a long log has nothing to do with one item. So the log is cut into
//! stretches, and the `index` has a summary of each `stretch`, by which it is passed over unread. A store
//! summarises the `tail` of its log as it writes.
//!
//! | file | answers |
//! | --- | --- |
//! | `happenings` | What happened to one item or host, and a page of all moves. |
//! | `costs`, `trend` | The mean cost of each period, and the points of a chart. |
//! | `moment` | Which revision a time means. |

mod costs;
mod filter;
mod follower;
mod happenings;
mod index;
mod moment;
mod steps;
mod stretch;
mod tail;
#[cfg(test)]
mod tests;
mod trend;

pub(crate) use self::{
    costs::{MeanCost, Period},
    follower::{Follower, Happening, Place},
    happenings::Subject,
    index::{Index, delete_trimmed},
    moment::{Moment, first_since, last_until},
    steps::Act,
    tail::{Backlog, Tail},
    trend::Point,
};
