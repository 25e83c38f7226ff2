//! The signal that tells every part of a server to stop.

use tokio::sync::watch;

/// Clones hear the same signal.
#[derive(Clone)]
pub(crate) struct Stopping(watch::Receiver<()>);

impl Stopping {
    /// Dropping the sender is the signal.
    pub fn new() -> (watch::Sender<()>, Self) {
        let (signal, stopping) = watch::channel(());
        (signal, Self(stopping))
    }

    pub async fn wait(&self) {
        // Nothing is ever sent, so this ends only with the sender.
        let _ = self.0.clone().changed().await;
    }
}
