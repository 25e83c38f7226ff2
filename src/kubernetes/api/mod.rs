//! A client of a cluster's API server.
//!
//! `listing` reads a snapshot, and a `mirror` keeps one up to date. A `writer` makes all changes, and only while it holds
//! the `lease`. The `kube` crate finds the server and signs in. The objects are packlog's own slim ones.

mod connection;
mod error;
mod lease;
mod listing;
mod mirror;
mod writer;

pub(crate) use connection::Api;
pub(crate) use error::ApiError;
pub(super) use lease::Evicted;
pub(super) use mirror::Mirror;
pub(super) use writer::{Event, NodeChange, Subject, Verdict, Writer};
