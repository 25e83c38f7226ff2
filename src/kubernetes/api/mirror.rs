//! A snapshot that follows its cluster.
//!
//! A task for each kind watches for changes. After any failure it says that it is behind, and lists its kind again. The
//! snapshot changes only in [`Mirror::advance`], so it stands still while a decision is made.

use std::{
    pin::pin,
    time::{Duration, Instant},
};

use http::Method;
use kube::core::WatchEvent;
use tokio::{sync::mpsc, task::JoinSet, time::timeout};
use tokio_stream::StreamExt;

use super::{
    connection::{Api, escaped, request},
    error::{ApiError, PAUSE_MAX},
    listing::{KINDS, Listing},
};
use crate::{
    kubernetes::{objects::Object, snapshot::Snapshot},
    solver::Halt,
};

/// While a plan is made, so many changes queue up. The API server keeps the rest, or else ends the watch.
const QUEUED_MAX: usize = 4096;
/// The API server is asked to end each watch after this time. One that is silent for twice as long is dead.
const WATCH_TIME: Duration = Duration::from_secs(30);
/// So that a proxy which ends each watch at once is not asked without a pause.
const BETWEEN_WATCHES: Duration = Duration::from_millis(100);

enum Change {
    Listed(Listing),
    Put(Box<Object>),
    Deleted(Box<Object>),
    Watching,
    Behind(ApiError),
    /// The right to watch is lacking.
    Denied(ApiError),
}

pub(in crate::kubernetes) struct Mirror {
    pub snapshot: Snapshot,
    /// Each with the place of its kind.
    changes: mpsc::Receiver<(usize, Change)>,
    /// For each kind that is not being watched, since when and why.
    behind: Vec<Option<(Instant, String)>>,
    _watches: JoinSet<()>,
}

impl Mirror {
    pub async fn new(api: &Api, halt: &Halt) -> Result<Self, ApiError> {
        let (snapshot, versions) = api.list_all(halt).await?;
        let (sender, changes) = mpsc::channel(QUEUED_MAX);
        let mut watches = JoinSet::new();
        for (kind, version) in versions.into_iter().enumerate() {
            let watch = Watch { api: api.clone(), kind, version, changes: sender.clone(), has_worked: false };
            watches.spawn(watch.run());
        }
        let not_begun = Some((Instant::now(), "no watch has begun".into()));
        Ok(Self { snapshot, changes, behind: vec![not_begun; KINDS.len()], _watches: watches })
    }

    /// Takes in the changes that have come, after waiting up to `limit` for the first. Tells whether there were any.
    pub async fn advance(&mut self, limit: Duration) -> Result<bool, ApiError> {
        let mut changes = Vec::new();
        let _ = timeout(limit, self.changes.recv_many(&mut changes, QUEUED_MAX)).await;
        let has_changed = !changes.is_empty();
        while !changes.is_empty() {
            let was_full = changes.len() == QUEUED_MAX;
            for (kind, change) in changes.drain(..) {
                self.take_in(kind, change)?;
            }
            // More has been waiting behind a full queue.
            if was_full {
                let _ = timeout(BETWEEN_WATCHES, self.changes.recv_many(&mut changes, QUEUED_MAX)).await;
            }
        }
        Ok(has_changed)
    }

    fn take_in(&mut self, kind: usize, change: Change) -> Result<(), ApiError> {
        let name = KINDS[kind].name;
        match change {
            Change::Listed(listing) => self.snapshot.replace_all(name, listing.objects)?,
            Change::Put(object) => self.snapshot.add(object, name)?,
            Change::Deleted(object) => self.snapshot.remove(name, &object),
            Change::Watching => self.behind[kind] = None,
            Change::Behind(error) => {
                let since = self.behind[kind].take().map_or_else(Instant::now, |(since, _)| since);
                self.behind[kind] = Some((since, error.to_string()));
            }
            Change::Denied(error) => return Err(error),
        }
        Ok(())
    }

    /// For how long the snapshot may have been out of date, and why. Nothing may be decided on it then.
    pub fn lag(&self) -> Option<(Duration, &str)> {
        self.behind.iter().flatten().min().map(|(since, cause)| (since.elapsed(), &**cause))
    }
}

struct Watch {
    api: Api,
    kind: usize,
    version: String,
    changes: mpsc::Sender<(usize, Change)>,
    has_worked: bool,
}

impl Watch {
    /// It runs until the mirror is dropped.
    async fn run(mut self) {
        let mut must_list = false;
        loop {
            match self.follow(must_list).await {
                Ok(()) => must_list = false,
                Err(error) if error.is_denial() && !self.has_worked => {
                    return self.tell(Change::Denied(error)).await;
                }
                Err(error) => {
                    self.tell(Change::Behind(error)).await;
                    must_list = true;
                }
            }
            tokio::time::sleep(if must_list { PAUSE_MAX } else { BETWEEN_WATCHES }).await;
        }
    }

    async fn tell(&self, change: Change) {
        // This fails only as the mirror is dropped, which ends the task.
        let _ = self.changes.send((self.kind, change)).await;
    }

    /// Until the API server ends the watch.
    async fn follow(&mut self, must_list: bool) -> Result<(), ApiError> {
        let kind = KINDS[self.kind];
        if must_list {
            let listing = self.api.list(kind, &Halt::default()).await?;
            self.version.clone_from(&listing.version);
            self.tell(Change::Listed(listing)).await;
        }
        let path = format!(
            "{}?watch=true&allowWatchBookmarks=true&timeoutSeconds={}&resourceVersion={}",
            kind.path,
            WATCH_TIME.as_secs(),
            escaped(&self.version)
        );
        let api = self.api.clone();
        let asked = api.client.request_events::<Box<Object>>(request(Method::GET, &path, Vec::new()));
        let answer = timeout(WATCH_TIME, asked).await.map_err(|elapsed| api.failure(&elapsed))?;
        let mut events = pin!(answer.map_err(|error| api.failure(&error))?);
        self.has_worked = true;
        self.tell(Change::Watching).await;

        while let Some(event) =
            timeout(2 * WATCH_TIME, events.next()).await.map_err(|elapsed| api.failure(&elapsed))?
        {
            match event.map_err(|error| api.failure(&error))? {
                WatchEvent::Added(object) | WatchEvent::Modified(object) => {
                    self.pass_on(object, Change::Put).await
                }
                WatchEvent::Deleted(object) => self.pass_on(object, Change::Deleted).await,
                WatchEvent::Bookmark(bookmark) => self.version = bookmark.metadata.resource_version,
                WatchEvent::Error(status) => return Err(api.failure(&kube::Error::Api(status))),
            }
        }
        Ok(())
    }

    async fn pass_on(&mut self, mut object: Box<Object>, change: fn(Box<Object>) -> Change) {
        self.version = object.metadata.resource_version.take().unwrap_or_default().into();
        self.tell(change(object)).await;
    }
}
