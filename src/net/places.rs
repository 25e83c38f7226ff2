//! A limit on connections that cannot be used to lock callers out.
//!
//! Each connection holds a *place*. It is *unauthenticated* until a call on it has shown a valid
//! token. When all places are taken, the oldest unauthenticated connection is evicted to make way.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use parking_lot::Mutex;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};

/// The signal that evicts each unauthenticated connection, by order of arrival.
type Unauthenticated = Arc<Mutex<BTreeMap<u64, Arc<Notify>>>>;

pub(super) struct Places {
    free: Arc<Semaphore>,
    unauthenticated: Unauthenticated,
    arrivals: u64,
}

/// It is free again once it is dropped.
pub(super) struct Place {
    _permit: OwnedSemaphorePermit,
    pub peer: Arc<Peer>,
}

/// The other end of a connection. Each request carries it, and may outlive the place.
pub(super) struct Peer {
    arrival: u64,
    is_authenticated: AtomicBool,
    eviction: Arc<Notify>,
    unauthenticated: Unauthenticated,
}

impl Places {
    pub fn new(count: u32) -> Self {
        Self {
            free: Arc::new(Semaphore::new(count as usize)),
            unauthenticated: Unauthenticated::default(),
            arrivals: 0,
        }
    }

    /// None if authenticated connections hold all places.
    pub async fn take(&mut self) -> Option<Place> {
        if self.free.available_permits() == 0 {
            let (_, oldest) = self.unauthenticated.lock().pop_first()?;
            oldest.notify_one();
        }
        let permit = self.free.clone().acquire_owned().await.ok()?;
        self.arrivals += 1;
        let eviction = Arc::new(Notify::new());
        self.unauthenticated.lock().insert(self.arrivals, eviction.clone());
        let peer = Peer {
            arrival: self.arrivals,
            is_authenticated: false.into(),
            eviction,
            unauthenticated: self.unauthenticated.clone(),
        };
        Some(Place { _permit: permit, peer: peer.into() })
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.peer.unauthenticated.lock().remove(&self.peer.arrival);
    }
}

impl Peer {
    pub fn is_authenticated(&self) -> bool {
        self.is_authenticated.load(Ordering::Relaxed)
    }

    /// From now on it is not evicted.
    pub fn set_authenticated(&self) {
        self.is_authenticated.store(true, Ordering::Relaxed);
        self.unauthenticated.lock().remove(&self.arrival);
    }

    /// Ends when this connection is to make way for another.
    pub async fn evicted(&self) {
        self.eviction.notified().await;
    }
}
