//! A model of Kubernetes' default scheduler, by which a plan is tried before it is printed.
//!
//! `facts` has what never changes. A `stage` has where each pod is, and filters the nodes for one. `scoring` chooses among
//! those. A `rehearsal` acts out the drains of a plan, with one draw for all that is left to chance. A `forecast` does
//! so for the next pods of a drain that is under way.

mod facts;
mod forecast;
mod pending;
mod rehearsal;
mod scoring;
mod stage;

pub(crate) use facts::Scheduler;
pub(super) use rehearsal::{Care, Eviction, Script, Stall};
pub(super) use stage::{Manner, Stage, Standing};
