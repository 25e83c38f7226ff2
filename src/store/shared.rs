//! What the stores of one catalog share.

use std::{
    sync::atomic::{AtomicUsize, Ordering},
    time::Duration,
};

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::{limits::Limits, searches::Searches};

/// A thread waits this long for more work, which costs less than starting another.
pub(super) const LINGER: Duration = Duration::from_secs(1);
/// But only this long, if more than so many are running.
const LINGER_CROWDED: Duration = Duration::from_millis(1);
const RUNNING_MANY: usize = 16;

pub(super) struct SharedState {
    /// Told whenever a store's fault begins or ends.
    pub health: Notify,
    pub limits: Mutex<Limits>,
    pub searches: Searches,
    /// How many stores have a thread.
    pub running: AtomicUsize,
}

impl SharedState {
    pub fn new() -> Self {
        Self {
            health: Notify::new(),
            limits: Mutex::default(),
            searches: Searches::default(),
            running: 0.into(),
        }
    }

    pub fn linger(&self) -> Duration {
        if self.running.load(Ordering::Relaxed) > RUNNING_MANY { LINGER_CROWDED } else { LINGER }
    }
}
