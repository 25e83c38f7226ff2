//! The trait that a backend has for each log, and the reads that work on any.

use std::{path::Path, sync::Arc};

use tokio::sync::watch;

use super::{Corruption, Fault, Record, Tip, postgres, sled, snapshot};
use crate::packing::{Commit, Revision, Settings};

/// A read returns about this much, or one record if that is larger.
pub(super) const READ_BYTES: usize = 64 << 10;

/// What a log keeps beside its records. Each is a string of bytes, filed under a revision.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Saved {
    /// The state after that revision. It only spares a replay, so it may be deleted at any time.
    Snapshot,
    /// A snapshot that the log may begin with. Only a trim deletes it.
    Checkpoint,
    /// What retries need of trimmed commits up to that revision.
    Answers,
    /// How often each item had moved, beside the snapshot or the checkpoint of that revision.
    MoveHistory,
    /// Of the stretch of commits that ends at that revision. It only spares reading them, so it may be deleted at any time.
    Summary,
}

/// One store's records, and what is saved beside them. Every call may block.
pub(crate) trait Log: Send + Sync {
    /// The newest durable record, if there is any.
    fn tip(&self) -> Result<Option<Tip>, Fault>;

    /// Makes `records` durable, if the log ends at `after`. After an error, any first part of them
    /// may be in the log all the same; but none is after a conflict. If one has a later format than
    /// the place's marker, that is raised first.
    fn append(&self, after: Option<Tip>, records: &[Record]) -> Result<(), Fault>;

    /// Some durable records in a row, starting at `from`. None only if the log ends before that.
    fn read(&self, from: Revision) -> Result<Vec<Record>, Fault>;

    /// The revisions under which something of this kind is saved, oldest first.
    fn list(&self, kind: Saved) -> Result<Vec<Revision>, Fault>;
    fn load(&self, kind: Saved, revision: Revision) -> Result<Option<Vec<u8>>, Fault>;
    /// Afterwards it is there whole or not at all.
    fn save(&self, kind: Saved, revision: Revision, bytes: &[u8]) -> Result<(), Fault>;
    fn delete(&self, kind: Saved, revision: Revision) -> Result<(), Fault>;

    /// Drops the states that a `checkpoint` makes needless, and what it can of the records before `first_kept`.
    fn drop_before(&self, checkpoint: Revision, first_kept: Revision) -> Result<(), Fault>;

    /// Fails if the disk is full, and `drop_before` would free little more than the trim has `spent_bytes`.
    fn require_gain(
        &self,
        _checkpoint: Revision,
        _first_kept: Revision,
        _spent_bytes: u64,
    ) -> Result<(), Fault> {
        Ok(())
    }

    /// Calls `read` once, with this log as it is at one moment: no trim drops anything from it meanwhile.
    fn in_one_view(&self, read: &mut dyn FnMut(&dyn Log)) -> Result<(), Fault>;

    /// Makes `record` the first of an empty log, as `revision`, whose checkpoint is written.
    fn begin_at(&self, revision: Revision, record: &Record) -> Result<(), Fault>;

    /// Lets go of files and memory until the next call.
    fn rest(&self) {}

    /// Whether other processes may append too.
    fn is_shared(&self) -> bool {
        false
    }

    /// Waits until other writers hold back, and gives the tip; or a conflict, if one goes on for
    /// more than a moment. This only spares them conflicts: `append` is safe without it.
    fn take_turn(&self) -> Result<Option<Tip>, Fault> {
        self.tip()
    }

    fn end_turn(&self) {}

    /// For a shared log: the next revision to be written, as last seen, renewed several times a
    /// second. It is None when that could not be found out.
    fn watch(&self) -> Option<watch::Receiver<Option<Revision>>> {
        None
    }

    /// The store's settings as they are now. A backend keeps track of them, so that this costs little.
    fn settings(&self) -> Result<Settings, Fault> {
        settings_up_to(self, self.tip()?.unwrap_or_default().revision)
    }

    /// Whether an append could succeed again, after one has failed.
    fn probe(&self) -> Result<(), Fault> {
        Ok(())
    }
}

/// A place that holds named logs.
pub(crate) trait Backend: Send + Sync {
    /// In order.
    fn names(&self) -> Result<Vec<String>, Fault>;
    fn open(&self, name: &str) -> Result<Option<Arc<dyn Log>>, Fault>;
    fn draft(&self) -> Result<Box<dyn Draft>, Fault>;
    /// Tells whether there was such a log. Its handles fail from now on.
    fn delete(&self, name: &str) -> Result<bool, Fault>;

    /// Whether the place can be reached at all.
    fn check(&self) -> Result<(), Fault> {
        Ok(())
    }
}

/// A new log that has no name yet, and vanishes unless it is given one.
pub(crate) trait Draft: Send {
    fn log(&self) -> &dyn Log;
    /// Tells whether the name was free.
    fn publish(self: Box<Self>, name: &str) -> Result<bool, Fault>;
}

/// Opens a database or a folder. A missing folder is made only for the first store.
pub(crate) fn connect(data: &Path) -> Result<Arc<dyn Backend>, Fault> {
    let text = data.to_str().unwrap_or_default();
    if postgres::is_meant_by(text) {
        if !data.join("format").exists() {
            return Ok(Arc::new(postgres::Database::connect(text)?));
        }
        tracing::warn!(
            "--data reads like a connection string, but a data folder has that name and is used; \
             rename the folder, and change the password if its name holds one"
        );
    } else if text.contains("://") {
        return Err(Fault::unavailable(
            "--data takes a folder or a postgres:// URL; for a server use --server",
        ));
    }
    Ok(Arc::new(sled::Folder::open(data)?))
}

/// What `read` gives in [one view](Log::in_one_view) of the log.
pub(crate) fn in_one_view<T>(log: &dyn Log, read: impl Fn(&dyn Log) -> Result<T, Fault>) -> Result<T, Fault> {
    let mut result = None;
    log.in_one_view(&mut |view| result = Some(read(view)))?;
    result.expect("the log has called it")
}

/// Runs `read`. What a trim drops meanwhile looks like damage, so damage is believed only if it shows
/// again in one view. That costs a database a connection, and so is not the first try.
pub(crate) fn read_past_trims<T>(
    log: &dyn Log,
    read: impl Fn(&dyn Log) -> Result<T, Fault>,
) -> Result<T, Fault> {
    match read(log) {
        Err(fault) if fault.is_damage() => in_one_view(log, read),
        result => result,
    }
}

/// The commits from `from` to `to`, checksums checked. It is a fault if the log ends earlier.
pub(crate) fn commits(
    log: &dyn Log,
    from: Revision,
    to: Revision,
) -> impl Iterator<Item = Result<(Record, Commit), Fault>> {
    let mut records = Vec::new().into_iter();
    (from.0..=to.0).map(Revision).map(move |revision| {
        if records.len() == 0 {
            records = log.read(revision)?.into_iter();
        }
        let record = records.next().ok_or_else(|| Corruption::Missing.at(revision))?;
        let commit = record.decode(revision)?;
        Ok((record, commit))
    })
}

/// A checkpoint that must exist.
pub(crate) fn checkpoint(log: &(impl Log + ?Sized), revision: Revision) -> Result<Vec<u8>, Fault> {
    log.load(Saved::Checkpoint, revision)?
        .ok_or_else(|| Fault::damaged(revision, "its checkpoint is missing"))
}

pub(super) fn settings_in(checkpoint: &[u8], revision: Revision) -> Result<Settings, Fault> {
    Ok(snapshot::decode(checkpoint).map_err(|corruption| corruption.at(revision))?.0.settings().clone())
}

/// The settings after `revision`, from every record since the newest checkpoint.
pub(super) fn settings_up_to(log: &(impl Log + ?Sized), revision: Revision) -> Result<Settings, Fault> {
    let mut settings = None;
    let mut next = Revision(0);
    if let Some(start) = log.list(Saved::Checkpoint)?.pop() {
        settings = Some(settings_in(&checkpoint(log, start)?, start)?);
        next = start.next();
    }
    while next <= revision {
        for record in Some(log.read(next)?)
            .filter(|read| !read.is_empty())
            .ok_or_else(|| Corruption::Missing.at(next))?
        {
            settings = Some(record.settings_after(next, settings)?);
            next = next.next();
        }
    }
    settings.ok_or_else(|| Corruption::Empty.at(next))
}

/// One commit, which must exist.
pub(crate) fn commit(log: &dyn Log, revision: Revision) -> Result<Commit, Fault> {
    commits(log, revision, revision).next().expect("a range of one").map(|(_, commit)| commit)
}
