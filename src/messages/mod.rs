//! The messages of the .proto, and the one conversion between them and the program's types.
//!
//! The gRPC service, Python's `Packer` and the JSON of an export all go through here. So a field that one of them knows
//! cannot be dropped by another.

#[cfg(feature = "service")]
pub(crate) mod commits;
pub(crate) mod convert;
pub(crate) mod envelope;
#[cfg(feature = "service")]
mod events;
#[cfg(feature = "service")]
pub(crate) mod export;
pub(crate) mod fleet;
#[cfg(feature = "service")]
pub(crate) mod history;
#[cfg(feature = "service")]
pub(crate) mod views;
pub(crate) mod writes;

#[allow(clippy::all, missing_docs)]
pub mod proto {
    include!(concat!(env!("OUT_DIR"), "/with_serde/packlog.v1.rs"));
}
