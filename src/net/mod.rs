//! What the gRPC service and the page share: listening, TLS, access, and the metrics.

mod access;
mod error;
mod listener;
mod metrics;
mod places;
mod token;

pub(crate) use access::{Access, Caller, Denial, Role};
pub(crate) use error::SetupError;
pub(crate) use listener::{Listener, Protocol, tls_config};
pub(crate) use metrics::Metrics;
pub(crate) use token::Token;

use tokio::sync::watch;

/// Tells that the server is stopping.
#[derive(Clone)]
pub(crate) struct Stopping(watch::Receiver<()>);

impl Stopping {
    /// Dropping the first is the signal.
    pub fn new() -> (watch::Sender<()>, Self) {
        let (signal, stopping) = watch::channel(());
        (signal, Self(stopping))
    }

    pub async fn wait(&self) {
        // Nothing is ever sent, so this ends only with the sender.
        let _ = self.0.clone().changed().await;
    }
}
