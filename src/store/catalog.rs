//! The stores of one folder or database, each loaded when it is first asked for.

use std::{
    collections::HashMap,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
};

use parking_lot::Mutex;

use super::{
    Error, Ledger, Store, blocking, life::Lives, limits::Limits, memory::MemoryLimit, thread::now_ms,
};
use crate::{
    log::{self, Backend, Draft, FaultKind},
    packing::{Actor, Reason, Refusal, Settings, quoted},
    policy::{Change, Fleet},
};

const NAME_BYTES_MAX: usize = 64;
/// So many servers can make stores without counting them, and stay within the limit together.
const SERVERS_MAX: u64 = 16;

/// The durable stores in a folder or in a PostgreSQL database. Clones share them.
///
/// Dropping the last clone waits for the writes that were accepted, and frees the folder.
///
/// ```
/// use packlog::{Item, Settings, Stores, WriteOptions};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let folder = tempfile::tempdir()?;
/// let stores = Stores::open(&folder).await?;
/// let jobs = stores.create("jobs", Settings::new(64)).await?;
/// let once = WriteOptions::default().request_id("deploy-17");
/// let answer = jobs.insert(vec![Item::keyed("web", 24), Item::keyed("db", 40)], once).await?;
/// assert_eq!(answer.bins, 1);
///
/// drop(stores);
/// let stores = Stores::open(&folder).await?;
/// assert_eq!(stores.get("jobs").await?.locate("db".into()).await?.size, 40);
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Stores(Arc<Catalog>);

pub(super) struct Catalog {
    backend: Arc<dyn Backend>,
    loaded: Mutex<HashMap<String, Store>>,
    lives: Arc<Lives>,
    store_limit: AtomicU64,
    /// So many stores can be made before they are counted again.
    uncounted: AtomicU64,
    closed: AtomicBool,
}

impl Drop for Catalog {
    fn drop(&mut self) {
        self.close();
    }
}

impl Catalog {
    fn close(&self) {
        self.closed.store(true, Ordering::Relaxed);
        let threads: Vec<_> = self.loaded.lock().values().filter_map(Store::stop).collect();
        for thread in threads {
            drop(thread.join());
        }
    }

    fn loaded(&self, name: &str) -> Option<Store> {
        let gone = |store: &Store| {
            store.fault().is_some_and(|fault| fault.kind() == FaultKind::Deleted)
                || store.has_ended() && !self.closed.load(Ordering::Relaxed)
        };
        let mut loaded = self.loaded.lock();
        if loaded.get(name).is_some_and(gone) {
            loaded.remove(name);
        }
        loaded.get(name).cloned()
    }

    /// A store's thread ends when it finds its log deleted. This makes it look, and waits for that.
    fn forget_if_deleted(&self, name: &str) {
        if let Some(store) = self.loaded(name) {
            store.refresh();
            self.loaded(name);
        }
    }

    pub fn limits(&self) -> Limits {
        self.lives.shared.limits.lock().clone()
    }

    pub fn publish(&self, draft: Box<dyn Draft>, name: &str) -> Result<(), Error> {
        let published = draft.publish(name)?;
        self.forget_if_deleted(name);
        if published { Ok(()) } else { Err(Reason::StoreExists(name.into()).into()) }
    }

    pub fn draft(&self, name: &str) -> Result<Box<dyn Draft>, Error> {
        check_name(name)?;
        if self.backend.open(name)?.is_some() {
            return Err(Reason::StoreExists(name.into()).into());
        }
        self.check_room()?;
        Ok(self.backend.draft()?)
    }

    /// Counting takes long with many stores, so far from the limit it is seldom done.
    fn check_room(&self) -> Result<(), Error> {
        if self.uncounted.try_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1)).is_ok()
        {
            return Ok(());
        }
        let limit = self.store_limit.load(Ordering::Relaxed);
        let count = self.backend.names()?.len() as u64;
        self.uncounted.store(limit.saturating_sub(count) / SERVERS_MAX, Ordering::Relaxed);
        if count < limit { Ok(()) } else { Err(Reason::StoreLimit { count, limit }.into()) }
    }
}

impl std::fmt::Debug for Stores {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Stores").finish_non_exhaustive()
    }
}

pub(crate) fn check_name(name: &str) -> Result<(), Refusal> {
    let allowed = |byte: u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'.' | b'_' | b'-');
    if (1..=NAME_BYTES_MAX).contains(&name.len()) && name.bytes().all(allowed) {
        return Ok(());
    }
    Err(Refusal::invalid(format!(
        "{} is no store name; use 1 to {NAME_BYTES_MAX} of a-z 0-9 . _ -",
        quoted(name)
    )))
}

impl Stores {
    /// Opens a folder, which only one process can have open, or a `postgres://` URL.
    pub async fn open(data: impl AsRef<Path>) -> Result<Self, Error> {
        let data = data.as_ref().to_owned();
        let backend = blocking(move || Ok(log::connect(&data)?)).await?;
        Ok(Self(Arc::new(Catalog {
            backend,
            loaded: Mutex::default(),
            lives: Lives::start(),
            store_limit: u64::MAX.into(),
            uncounted: 0.into(),
            closed: AtomicBool::default(),
        })))
    }

    /// Creates an empty store. A name is 1 to 64 of `a-z 0-9 . _ -`.
    pub async fn create(&self, name: &str, settings: Settings) -> Result<Store, Error> {
        self.create_fleet(name, Fleet::new(settings)).await
    }

    /// Creates a store that has the hosts and rules of `fleet` from its first commit on.
    pub async fn create_fleet(&self, name: &str, fleet: Fleet) -> Result<Store, Error> {
        self.create_with_setup(name, fleet.settings, Fleet::setup(fleet.hosts, fleet.rules), None).await?;
        self.get(name).await
    }

    /// A store that exists.
    pub async fn get(&self, name: &str) -> Result<Store, Error> {
        if let Some(store) = self.0.loaded(name) {
            return Ok(store);
        }
        self.with_name(name, |catalog, name| {
            let log = catalog.backend.open(name)?.ok_or_else(|| Reason::NoStore(name.into()))?;
            let mut loaded = catalog.loaded.lock();
            Ok(loaded
                .entry(name.into())
                .or_insert_with(|| Store::new(name, log, catalog.lives.clone()))
                .clone())
        })
        .await
    }

    /// The names of all stores, in order.
    pub async fn names(&self) -> Result<Vec<String>, Error> {
        let backend = self.0.backend.clone();
        blocking(move || Ok(backend.names()?)).await
    }

    /// Deletes a store with its whole history.
    pub async fn delete(&self, name: &str) -> Result<(), Error> {
        self.with_name(name, |catalog, name| {
            let deleted = catalog.backend.delete(name);
            catalog.forget_if_deleted(name);
            if deleted? { Ok(()) } else { Err(Reason::NoStore(name.into()).into()) }
        })
        .await
    }
}

impl Stores {
    pub(super) async fn with_name<T: Send + 'static>(
        &self,
        name: &str,
        work: impl FnOnce(&Catalog, &str) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        check_name(name)?;
        let catalog = self.0.clone();
        let name = name.to_owned();
        blocking(move || work(&catalog, &name)).await
    }

    /// Creates a store whose first commit holds the changes of `setup`. It is not loaded yet.
    pub(crate) async fn create_with_setup(
        &self,
        name: &str,
        settings: Settings,
        setup: Vec<Change>,
        actor: Actor,
    ) -> Result<(), Error> {
        settings.check()?;
        self.with_name(name, move |catalog, name| {
            let draft = catalog.draft(name)?;
            catalog.limits().check_new_store(&setup)?;
            draft.log().append(None, &[Ledger::first_record(settings, &setup, now_ms(), actor)?])?;
            catalog.publish(draft, name)
        })
        .await
    }

    /// Calls a store. Another server may have deleted it and made a new one of its name.
    pub(crate) async fn call<T, Call: Future<Output = Result<T, Error>>>(
        &self,
        name: &str,
        call: impl Fn(Store) -> Call,
    ) -> Result<T, Error> {
        match call(self.get(name).await?).await {
            Err(error) if error.is_deleted() => {
                self.with_name(name, |catalog, name| {
                    catalog.forget_if_deleted(name);
                    Ok(())
                })
                .await?;
                call(self.get(name).await?).await
            }
            result => result,
        }
    }

    /// A store's settings, without loading it.
    pub(crate) async fn settings(&self, name: &str) -> Result<Settings, Error> {
        self.with_name(name, |catalog, name| {
            let log = catalog.backend.open(name)?.ok_or_else(|| Reason::NoStore(name.into()))?;
            Ok(log::read_past_trims(&*log, |log| log.settings())?)
        })
        .await
    }

    /// Refuses more than so many stores, more than so many items in one, and growth past `memory`.
    pub(crate) fn set_limits(&self, stores: u64, items: u64, memory: MemoryLimit) {
        self.0.store_limit.store(stores, Ordering::Relaxed);
        self.0.uncounted.store(0, Ordering::Relaxed);
        *self.0.lives.shared.limits.lock() = Limits { items, memory: Some(memory.into()) };
    }

    pub(crate) fn memory_limit_bytes(&self) -> Option<u64> {
        self.0.limits().memory.map(|memory| memory.bytes)
    }

    /// The stores that this process has used.
    pub(crate) fn loaded(&self) -> Vec<(String, Store)> {
        self.0.loaded.lock().iter().map(|(name, store)| (name.clone(), store.clone())).collect()
    }

    /// Opens one store after another, so that one which is damaged shows as failing before anyone asks for it.
    pub(crate) async fn open_each(&self) {
        for name in self.names().await.unwrap_or_default() {
            // The store's own thread logs a fault, and keeps it for the metrics.
            drop(self.call(&name, |store| async move { store.status().await }).await);
        }
    }

    /// Whether the logs can be reached and written. One damaged store does not count against the others.
    pub(crate) async fn is_healthy(&self) -> bool {
        let failing =
            |store: &Store| store.fault().is_some_and(|fault| fault.kind() == FaultKind::Unavailable);
        let backend = self.0.backend.clone();
        let writable = !self.0.loaded.lock().values().any(failing);
        writable && blocking(move || Ok(backend.check()?)).await.is_ok()
    }

    /// Waits until some store's fault begins or ends.
    pub(crate) async fn health_changed(&self) {
        self.0.lives.shared.health.notified().await;
    }

    /// Finishes what was accepted. Stores that were loaded take no more calls.
    pub(crate) async fn close(&self) {
        let catalog = self.0.clone();
        drop(tokio::task::spawn_blocking(move || catalog.close()).await);
    }
}
