//! The messages of the .proto, and the one conversion between them and the program's types.
//!
//! The gRPC service and Python's `Packer` both go through here. So a field that one of them knows
//! cannot be dropped by the other.

pub(crate) mod convert;
pub(crate) mod envelope;
pub(crate) mod fleet;
pub(crate) mod writes;

#[allow(clippy::all, missing_docs)]
pub mod proto {
    include!(concat!(env!("OUT_DIR"), "/packlog.v1.rs"));
}
