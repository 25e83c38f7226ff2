//! Where the followed logs end. One query asks for all of them, however many followers wait.
//!
//! `NOTIFY` would spare even that, but it makes all commits of a database wait for one another.

use std::{
    collections::HashMap,
    sync::{Arc, Weak},
    time::Duration,
};

use parking_lot::Mutex;
use tokio::sync::watch;

use super::{pool::Pool, session::PATIENCE};
use crate::packing::Revision;

/// The most that a follower lags behind another server's commit, beyond the time to read it.
const INTERVAL: Duration = Duration::from_millis(100);

const NEXT_REVISIONS: &str = "
    SELECT id, (SELECT revision + 1 FROM packlog.commits WHERE store = id ORDER BY revision DESC LIMIT 1)
    FROM packlog.stores WHERE id = ANY ($1)";

/// By the store's id.
#[derive(Default)]
pub(super) struct Ends(Mutex<HashMap<i32, watch::Sender<Option<Revision>>>>);

impl Ends {
    /// The asking ends with the pool.
    pub fn start(pool: &Arc<Pool>) -> Arc<Self> {
        let ends = Arc::<Self>::default();
        pool.handle().spawn(ends.clone().keep_asking(Arc::downgrade(pool)));
        ends
    }

    pub fn watch(&self, store: i32) -> watch::Receiver<Option<Revision>> {
        self.0.lock().entry(store).or_default().subscribe()
    }

    async fn keep_asking(self: Arc<Self>, pool: Weak<Pool>) {
        loop {
            tokio::time::sleep(INTERVAL).await;
            self.0.lock().retain(|_, followers| !followers.is_closed());
            let stores: Vec<i32> = self.0.lock().keys().copied().collect();
            if stores.is_empty() {
                continue;
            }
            let Some(pool) = pool.upgrade() else { continue };
            // If the query fails or a store is gone, its followers are told None.
            let rows = pool.ask(PATIENCE, NEXT_REVISIONS, &[&stores]).await;
            let next: HashMap<i32, Option<i64>> =
                rows.iter().flatten().map(|row| (row.get(0), row.get(1))).collect();
            let watched = self.0.lock();
            for store in &stores {
                if let Some(followers) = watched.get(store) {
                    let revision = next.get(store).copied().flatten();
                    followers.send_replace(revision.map(|revision| Revision(revision as u64)));
                }
            }
        }
    }
}
