//! What the gRPC service and the page share: listening, TLS, access, and the metrics.
//!
//! A connection takes this way:
//!
//! 1. `listener` accepts it, and `places` finds it a place, if need be by evicting another.
//! 2. `handshake` waits for the client's first bytes, for ten seconds at most.
//! 3. tonic's server takes it over, as a `connection` that can still be cut off.
//! 4. For each request, `access` tells from the `token` who is calling, and what that caller may do.

mod access;
mod connection;
mod error;
mod handshake;
mod listener;
mod metrics;
mod places;
mod stopping;
mod token;

pub(crate) use access::{Access, Caller, Denial, Role};
pub(crate) use error::SetupError;
pub(crate) use handshake::tls_config;
pub(crate) use listener::{Listener, Protocol};
pub(crate) use metrics::{Metrics, OPEN_METRICS};
pub(crate) use stopping::Stopping;
pub(crate) use token::Token;
