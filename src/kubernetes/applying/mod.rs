//! Carrying a plan out on a running cluster.
//!
//! A *round* goes from a plan to empty nodes. Its *agenda* has a *turn* for each node. The run cordons those, and then
//! goes round one loop, in `rounds`:
//!
//! 1. It looks at a mirror of the cluster, and decides nothing while that is behind.
//! 2. `watching` follows the `flights` of evicted pods, uncordons nodes for pods that are pending, and finishes empty nodes.
//! 3. `evicting` takes the hardest pod that fits now, by an `outlook` on the model of the scheduler.
//! 4. If the agenda no longer holds, `proposing` plans again, and `sparing` keeps that plan from going in circles.
//!
//! All that must outlive a run is in the cluster: a mark on each node, and the Lease.

mod evicting;
mod flights;
mod news;
mod outlook;
mod proposing;
mod rounds;
mod run;
mod sparing;
mod watching;

pub(crate) use news::{ApplyError, News, Operator};
pub(crate) use proposing::Proposal;
pub(crate) use run::{Agenda, Limits, Outcome, Run};
