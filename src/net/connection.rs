//! The places for connections. When all are taken, a stranger makes way: a connection on which no
//! call has shown the token yet. So those who lack the token cannot lock out those who have it.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use parking_lot::Mutex;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};

/// Each one's signal to leave, by order of arrival.
type Strangers = Arc<Mutex<BTreeMap<u64, Arc<Notify>>>>;

pub(super) struct Places {
    count: u32,
    free: Arc<Semaphore>,
    strangers: Strangers,
    arrivals: u64,
}

pub(super) struct Place {
    _permit: OwnedSemaphorePermit,
    pub visitor: Arc<Visitor>,
}

/// Who is at the other end of a connection.
pub(super) struct Visitor {
    arrival: u64,
    is_known: AtomicBool,
    leave: Arc<Notify>,
    strangers: Strangers,
}

impl Places {
    pub fn new(count: u32) -> Self {
        Self {
            count,
            free: Arc::new(Semaphore::new(count as usize)),
            strangers: Strangers::default(),
            arrivals: 0,
        }
    }

    /// None if all places are taken, and none by a stranger.
    pub async fn take(&mut self) -> Option<Place> {
        if self.free.available_permits() == 0 {
            let (_, oldest) = self.strangers.lock().pop_first()?;
            oldest.notify_one();
        }
        let permit = self.free.clone().acquire_owned().await.ok()?;
        self.arrivals += 1;
        let leave = Arc::new(Notify::new());
        self.strangers.lock().insert(self.arrivals, leave.clone());
        let visitor = Visitor {
            arrival: self.arrivals,
            is_known: false.into(),
            leave,
            strangers: self.strangers.clone(),
        };
        Some(Place { _permit: permit, visitor: visitor.into() })
    }

    pub async fn all_free(&self) {
        drop(self.free.acquire_many(self.count).await);
    }
}

impl Place {
    /// Ends when this connection is to make way.
    pub async fn is_wanted(&self) {
        self.visitor.leave.notified().await;
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.visitor.strangers.lock().remove(&self.visitor.arrival);
    }
}

impl Visitor {
    pub fn recognise_if(&self, shows_token: impl FnOnce() -> bool) {
        if !self.is_known.load(Ordering::Relaxed) && shows_token() {
            self.is_known.store(true, Ordering::Relaxed);
            self.strangers.lock().remove(&self.arrival);
        }
    }
}
