//! Durable stores: one writer each, a bounded queue, group commit, snapshots and recovery.
//!
//! A [`Store`] is a handle to a queue. The store's thread takes all that is waiting, lets the
//! policy decide each request, appends the commits together, and only then answers and shows them.
//! If the append fails, the state in memory is ahead of the log, so it is thrown away and rebuilt.
//!
//! No reader waits for the solver. Before a group that may need it, the thread freezes a copy of the
//! durable state for them. A repack on request is searched for on such a copy, by another thread.

mod answer;
mod calls;
mod catalog;
mod error;
mod handle;
mod job;
mod ledger;
mod life;
mod limits;
pub(crate) mod memory;
mod questions;
mod repacks;
mod request;
mod restore;
mod searches;
mod shared;
#[cfg(test)]
mod simulation;
mod snapshots;
#[cfg(test)]
mod tests;
mod thread;
mod trim;
mod trimming;
mod writer;

pub(crate) use answer::Preview;
pub use catalog::Stores;
pub(crate) use catalog::check_name;
pub use error::Error;
pub use handle::Store;
pub(crate) use ledger::Ledger;
pub use ledger::Status;
pub(crate) use questions::{Beginning, Side};
pub(crate) use request::Request;
pub use request::WriteOptions;
pub use trimming::Trimmed;

use crate::policy::Answer;

/// Runs blocking work without stalling the other tasks.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let broken =
        |error| Err(crate::log::Fault::unavailable(format!("the work was cut short: {error}")).into());
    tokio::task::spawn_blocking(work).await.unwrap_or_else(broken)
}
pub(crate) use thread::now_ms;
