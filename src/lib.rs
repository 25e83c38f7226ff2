//! Bin packing that stays within 1+ε of the fewest bins, and proves it.
//!
//! | to | use |
//! | --- | --- |
//! | pack a list once, as tightly as possible | [`pack`], or [`pack_with`] for its options |
//! | keep a packing in memory while items come and go | [`Packer`] |
//! | keep it durably, in a folder or in PostgreSQL | [`Stores`] and [`Store`], on tokio |
//!
//! Sizes are whole units, from 1 to the capacity. Every result comes with a lower bound on the
//! number of bins, proven by the total size or by a [`Certificate`].
//!
//! ```
//! use packlog::{Packer, Settings};
//!
//! let mut packer = Packer::new(Settings::new(100))?;
//! for size in (0..10_000).map(|n| 20 + n * 37 % 50) {
//!     for event in &packer.insert(&[size.into()])?.events {
//!         for step in event.moves() {
//!             // Carry `step.item` from `step.from` to `step.to`.
//!             assert_ne!(step.from, step.to);
//!         }
//!     }
//! }
//! let summary = packer.summary();
//! assert!(summary.bins <= summary.lower_bound * 102 / 100 + 4);
//! # Ok::<(), packlog::Refusal>(())
//! ```
//!
//! With `default-features = false` only the first two remain, and the build takes a few small crates.

// The core has helpers that only the service calls.
#![cfg_attr(not(feature = "service"), allow(dead_code, unused_imports))]

mod packing;
mod policy;
mod solver;

#[cfg(feature = "service")]
mod audit;
#[cfg(feature = "service")]
mod cli;
#[cfg(all(feature = "service", any(test, fuzzing)))]
#[doc(hidden)]
pub mod fuzzing;
#[cfg(feature = "service")]
mod grpc;
#[cfg(feature = "service")]
mod history;
#[cfg(feature = "service")]
mod input;
#[cfg(feature = "service")]
mod kubernetes;
#[cfg(feature = "_messages")]
mod log;
#[cfg(feature = "_python")]
#[doc(hidden)]
pub mod memory_store;
#[cfg(feature = "_messages")]
mod messages;
#[cfg(feature = "service")]
mod net;
#[cfg(feature = "service")]
mod store;
#[cfg(feature = "service")]
mod web;

#[cfg(feature = "service")]
#[doc(hidden)]
pub use cli::run_command_line;
pub use packing::{
    BinId, BinSummary, Blocker, Cause, Certificate, Configuration, Costs, Destination, Ending, Event, Flight,
    Goal, Host, HostSummary, ItemId, Move, MoveBudget, MoveId, Overcommit, Placement, Policy, Prices,
    Refusal, RefusalKind, Repacker, Resource, Revision, Rule, Settings, Shares, Sizes, Standby, Step,
    Survival, Traits, Transfer, Unit,
};
pub use policy::{
    Change, Differences, Fit, Fleet, FleetGoal, Hindrance, HostUpdate, Item, Kept, Outcome, Packer, Plan,
    Progress, Reconfiguration, RepackOptions, Report, Summary, Target, Why,
};
pub use solver::{
    Balance, Effort, Halt, PackOptions, Packed, Purchase, Stock, StockCertificate, pack, pack_with,
};
#[cfg(feature = "service")]
pub use {
    audit::Verdict,
    log::{Fault, FaultKind},
    policy::Answer,
    store::{Error, Status, Store, Stores, Trimmed, WriteOptions},
};
