//! The log: what is stored, and where.
//!
//! A commit becomes a [`Record`] of bytes that is the same on every backend. A backend only has
//! to keep records in order behind [`Log`]: append after a known tip, and read from a revision.
//! docs/format.md describes every byte.

#[cfg(feature = "service")]
pub(crate) mod answers;
#[cfg(feature = "service")]
mod backend;
mod chain;
mod codec;
mod corruption;
mod fault;
mod fleet;
mod format;
pub(crate) mod move_history;
#[cfg(feature = "service")]
mod particulars;
#[cfg(feature = "service")]
mod postgres;
mod record;
mod runs;
mod settings;
#[cfg(feature = "service")]
mod sled;
pub(crate) mod snapshot;
#[cfg(test)]
mod tests;
mod traffic;

#[cfg(feature = "service")]
pub(crate) use backend::*;
#[cfg(feature = "_python")]
pub(crate) use chain::REQUEST_WINDOW;
pub(crate) use chain::{Chain, Tip};
#[cfg(feature = "service")]
pub(crate) use codec::{decode_beside, encode_beside};
pub(crate) use corruption::Corruption;
pub use fault::{Fault, FaultKind};
pub(crate) use format::Format;
pub(crate) use record::Record;

/// `content` before a checksum that holds, so that a fuzzer gets past that.
#[cfg(any(test, fuzzing))]
pub(crate) fn sealed(content: &[u8]) -> Vec<u8> {
    codec::seal(content.to_vec())
}

/// RFC 3339, in UTC, with milliseconds.
#[cfg(feature = "service")]
pub(crate) fn show_time(time_ms: u64) -> String {
    format!("{:.3}", jiff::Timestamp::from_millisecond(time_ms as i64).unwrap_or_default())
}
