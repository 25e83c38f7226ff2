//! Dropping old history, in three steps that each leave a whole store behind if a crash follows:
//!
//! 1. The state at the new oldest revision is written as a checkpoint.
//! 2. A commit vouches for it. From then on, nothing earlier is shown.
//! 3. What is earlier is dropped, but for the commits that a retry may still ask for.

use std::time::Duration;

use super::{Error, Ledger, Request, Store, Stores, blocking, future, ledger::last_change};
use crate::{
    log::{self, Fault, Flaw, Log, Saved, snapshot},
    packing::{Checkpoint, Revision},
};

/// A history may grow by this part of what is to be kept before it is trimmed again.
const SURPLUS_PARTS: u64 = 8;
/// A checkpoint costs about as much as a commit for each this many of its items.
const ITEMS_PER_COMMIT: u64 = 100;
/// A trim is a commit too, and must not call for the next one.
const STRIDE_MIN: u64 = 8;
/// The fastest store makes some 5,000 commits in this time.
const LOOK_INTERVAL: Duration = Duration::from_millis(200);
/// So that a fault does not flood the log.
const PAUSE_AFTER_FAULT: Duration = Duration::from_secs(5);

/// What a trim left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trimmed {
    /// The newest revision.
    pub revision: Revision,
    /// The first that can be read.
    pub oldest_revision: Revision,
    /// The first that takes room. Those before the oldest stay for as long as retries may ask for them.
    pub kept_since: Revision,
}

/// Writes the checkpoint of `revision`, unless it is there.
pub(super) fn write_checkpoint(log: &dyn Log, revision: Revision) -> Result<Checkpoint, Fault> {
    let record = log.read(revision)?.into_iter().next().ok_or_else(|| Flaw::Missing.at(revision))?;
    let Ledger { packer, chain, .. } = Ledger::load(log, revision)?;
    let packing = packer.packing().clone();
    drop(packer);
    let state = snapshot::encode(packing, &chain);
    if !log.list(Saved::Checkpoint)?.contains(&revision) || log::checkpoint(log, revision)? != state {
        log.save(Saved::Checkpoint, revision, &state)?;
    }
    Ok(record.checkpoint(revision, &state))
}

/// A checkpoint at `revision`. On a full disk it settles for the newest state up to there that is
/// stored already, and later than `after`, since that takes no room.
pub(super) fn checkpoint_within(
    log: &dyn Log,
    after: Revision,
    revision: Revision,
) -> Result<Checkpoint, Fault> {
    write_checkpoint(log, revision).or_else(|fault| {
        let stored = [log.list(Saved::Snapshot)?, log.list(Saved::Checkpoint)?]
            .concat()
            .into_iter()
            .filter(|stored| (after.next()..revision).contains(stored))
            .max();
        write_checkpoint(log, stored.filter(|_| fault.is_for_want_of_room()).ok_or(fault)?)
    })
}

/// Drops what precedes a checkpoint at or below `revision`, and gives the revision of that.
pub(super) fn drop_before(log: &dyn Log, revision: Revision) -> Result<Revision, Fault> {
    let checkpoints = log.list(Saved::Checkpoint)?;
    // A restored log has nothing before its first checkpoint.
    let is_there = revision > Revision(0) && log.read(revision).is_ok_and(|records| !records.is_empty());
    let floor = match checkpoints.first() {
        _ if checkpoints.contains(&revision) => revision,
        Some(&first) if !is_there || (first > revision && log.read(Revision(0)).is_err()) => {
            return Ok(first.min(revision));
        }
        None if !is_there => return Ok(Revision(0)),
        _ => checkpoint_within(log, Revision(0), revision)?.revision,
    };
    log.drop_before(floor, last_change(log, floor)?.revision).map(|()| floor)
}

impl Store {
    /// Drops the history before `revision`, as one commit. On a full disk it may keep more.
    ///
    /// The packing stays as it is, and so do all later hashes. Retries still get their first answer.
    pub async fn trim(&self, before: Revision) -> Result<Trimmed, Error> {
        let _alone = self.trimming().lock().await;
        let look =
            |ledger: &Ledger| (ledger.chain.tip.revision, ledger.chain.oldest, ledger.chain.oldest_request());
        let (newest, oldest, _) = self.read_in_turn(look).await?;
        if before > newest {
            return Err(future(before, newest).into());
        } else if before > oldest {
            let log = self.log();
            let checkpoint = blocking(move || Ok(checkpoint_within(&*log, oldest, before)?)).await?;
            self.write(Request::vouching_for(checkpoint).into()).await?;
        }
        let ((revision, oldest_revision, asked_for), log) = (self.read_in_turn(look).await?, self.log());
        // A retry's answer is made from the state before its commit.
        let floor = asked_for.map_or(oldest_revision, |asked| Revision(asked.0 - 1).min(oldest_revision));
        let kept_since = blocking(move || Ok(drop_before(&*log, floor)?)).await?;
        Ok(Trimmed { revision, oldest_revision, kept_since })
    }
}

impl Stores {
    /// Trims each store that is in use to its last `kept` revisions, once it has some more. It never ends.
    pub(crate) async fn keep_revisions(&self, kept: u64) {
        loop {
            tokio::time::sleep(LOOK_INTERVAL).await;
            for (name, store) in self.loaded() {
                let Some(status) = store.last_status() else { continue };
                let before = status.revision.0.saturating_sub(kept);
                let stride =
                    (kept / SURPLUS_PARTS).max(status.summary.items / ITEMS_PER_COMMIT).max(STRIDE_MIN);
                if before >= status.oldest_revision.0 + stride
                    && let Err(error) = store.trim(Revision(before)).await
                {
                    tracing::warn!("cannot trim the store {name:?}: {error}");
                    tokio::time::sleep(PAUSE_AFTER_FAULT).await;
                }
            }
        }
    }
}
