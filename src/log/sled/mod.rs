//! Logs in a folder, on sled.
//!
//! ```text
//! format                 see `marker`
//! reserve                see `reserve`
//! NAME.store/            one store: see `store_log`
//! tmp/                   stores being built or deleted; emptied at each start
//! ```
//!
//! A store appears and disappears by a rename, so a crash never leaves half of one.

mod files;
mod marker;
mod reserve;
mod store_log;
mod volume;

use std::{
    collections::HashMap,
    fs,
    path::{Path, PathBuf},
    sync::{Arc, mpsc},
    time::Duration,
};

use files::{Context, sync_folder};
use marker::Marker;
use parking_lot::Mutex;
use store_log::StoreLog;

use super::{Backend, Draft, Fault, Log};

const SUFFIX: &str = ".store";
/// A store that has had no call for five sweeps, or about ten seconds, closes its files.
const SWEEP_INTERVAL: Duration = Duration::from_secs(2);
const IDLE_SWEEPS: u32 = 4;

/// The second field ends the sweeping thread when it is dropped.
pub(super) struct Folder(Arc<Shared>, #[expect(dead_code, reason = "only its drop counts")] mpsc::Sender<()>);

struct Shared {
    path: PathBuf,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// One handle for each store, since sled cannot be opened twice.
    logs: HashMap<String, Arc<StoreLog>>,
    /// Held once the folder exists.
    marker: Option<Arc<Marker>>,
    scratch_count: u64,
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self, Fault> {
        let path = std::path::absolute(path).at(path)?;
        let shared = Shared { path, state: Mutex::default() };
        shared.claim_if_used(&mut shared.state.lock())?;
        let shared = Arc::new(shared);
        let (open, closed) = mpsc::channel();
        let swept = shared.clone();
        let sweep = move || {
            while closed.recv_timeout(SWEEP_INTERVAL) == Err(mpsc::RecvTimeoutError::Timeout) {
                let logs: Vec<_> = swept.state.lock().logs.values().cloned().collect();
                for log in logs.iter() {
                    log.sweep(IDLE_SWEEPS);
                }
            }
        };
        std::thread::Builder::new().name("sweep".into()).spawn(sweep).at(&shared.path)?;
        Ok(Self(shared, open))
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        let mut state = self.0.state.lock();
        for (_, log) in state.logs.drain() {
            log.close(Fault::unavailable("the data folder is closed"));
        }
        state.marker.take().inspect(|marker| marker.release());
    }
}

impl Shared {
    fn store_path(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}{SUFFIX}"))
    }

    fn names(&self) -> Result<Vec<String>, Fault> {
        let mut names = files::names(&self.path, SUFFIX).at(&self.path)?;
        names.sort_unstable();
        Ok(names)
    }

    /// Takes the lock, unless it is held already.
    fn claim(&self, state: &mut State) -> Result<Arc<Marker>, Fault> {
        if let Some(marker) = &state.marker {
            return Ok(marker.clone());
        }
        files::make_folder(&self.path).at(&self.path)?;
        let marker = Marker::lock(&self.path)?;
        self.clear_scratch();
        sync_folder(&self.path).at(&self.path)?;
        Ok(state.marker.insert(marker.into()).clone())
    }

    /// The same, but a folder that holds nothing of ours is left alone.
    fn claim_if_used(&self, state: &mut State) -> Result<Option<Arc<Marker>>, Fault> {
        let used =
            state.marker.is_some() || !self.names()?.is_empty() || self.path.join(marker::NAME).exists();
        used.then(|| self.claim(state)).transpose()
    }

    /// Removes only what `scratch_path` names, in case the folder is shared with other files.
    fn clear_scratch(&self) {
        let scratch = self.path.join("tmp");
        for name in files::names(&scratch, SUFFIX).unwrap_or_default() {
            files::discard(&scratch.join(name + SUFFIX));
        }
    }

    fn scratch_path(&self, state: &mut State) -> Result<PathBuf, Fault> {
        let scratch = self.path.join("tmp");
        files::make_folder(&scratch).at(&scratch)?;
        state.scratch_count += 1;
        Ok(scratch.join(format!("{}-{}{SUFFIX}", std::process::id(), state.scratch_count)))
    }
}

impl Backend for Folder {
    fn names(&self) -> Result<Vec<String>, Fault> {
        self.0.names()
    }

    fn open(&self, name: &str) -> Result<Option<Arc<dyn Log>>, Fault> {
        let mut state = self.0.state.lock();
        let path = self.0.store_path(name);
        let Some(marker) = self.0.claim_if_used(&mut state)? else { return Ok(None) };
        if !path.try_exists().at(&path)? {
            return Ok(None);
        }
        Ok(Some(
            state.logs.entry(name.into()).or_insert_with(|| Arc::new(StoreLog::at(path, marker))).clone(),
        ))
    }

    fn draft(&self) -> Result<Box<dyn Draft>, Fault> {
        let (marker, path) = {
            let mut state = self.0.state.lock();
            (self.0.claim(&mut state)?, self.0.scratch_path(&mut state)?)
        };
        let draft = FolderDraft { folder: self.0.clone(), log: StoreLog::at(path.clone(), marker), path };
        draft.log.create()?;
        Ok(Box::new(draft))
    }

    fn delete(&self, name: &str) -> Result<bool, Fault> {
        let (Some(_), path) = (self.open(name)?, self.0.store_path(name)) else { return Ok(false) };
        let Some(log) = self.0.state.lock().logs.get(name).cloned() else { return Ok(false) };
        // Waits for writes under way, without holding up the other stores.
        log.close(Fault::deleted());
        let mut state = self.0.state.lock();
        if !state.logs.get(name).is_some_and(|current| Arc::ptr_eq(current, &log)) {
            return Ok(false);
        }
        state.logs.remove(name);
        let scratch = self.0.scratch_path(&mut state)?;
        fs::rename(&path, &scratch).and_then(|()| sync_folder(&self.0.path)).at(&path)?;
        drop(state);
        files::discard(&scratch);
        Ok(true)
    }
}

struct FolderDraft {
    folder: Arc<Shared>,
    log: StoreLog,
    path: PathBuf,
}

impl Draft for FolderDraft {
    fn log(&self) -> &dyn Log {
        &self.log
    }

    fn publish(self: Box<Self>, name: &str) -> Result<bool, Fault> {
        self.log.close(Fault::deleted());
        let _state = self.folder.state.lock();
        let path = self.folder.store_path(name);
        if path.try_exists().at(&path)? {
            return Ok(false);
        }
        fs::rename(&self.path, &path).and_then(|()| sync_folder(&self.folder.path)).at(&path)?;
        Ok(true)
    }
}

impl Drop for FolderDraft {
    fn drop(&mut self) {
        self.log.close(Fault::deleted());
        files::discard(&self.path);
    }
}
