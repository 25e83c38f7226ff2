//! Trims on request, and those that a server makes by itself. `trim` has their steps.

use std::{sync::Arc, time::Duration};

use super::{Error, Request, Store, Stores, blocking, trim::Trim};
use crate::{
    log::{Fault, Saved},
    packing::{Actor, Reason, Revision},
};

/// A history may grow by this part of what is to be kept before it is trimmed again.
const SURPLUS_PARTS: u64 = 8;
/// A checkpoint costs about as much as a commit for each this many of its items and request ids.
const ENTRIES_PER_COMMIT: u64 = 100;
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
    /// The same as `oldest_revision`: no earlier commit is kept for the sake of retries.
    pub kept_since: Revision,
}

impl Store {
    /// Drops the history before `revision`, as one commit.
    ///
    /// The packing stays as it is, and so do all later hashes. Retries still get their first answer.
    /// On a full disk it may take several commits, or keep more than was asked. If it cannot make any
    /// room there, it fails and changes nothing.
    pub async fn trim(&self, before: Revision) -> Result<Trimmed, Error> {
        self.trim_for(None, before).await
    }

    pub(crate) async fn trim_for(&self, actor: Actor, before: Revision) -> Result<Trimmed, Error> {
        let _alone = self.trimming().lock().await;
        let mut goal = before;
        let mut has_made_room = false;
        loop {
            let trim = self.read_in_turn(move |ledger| Trim::new(ledger, goal)).await?;
            if before > trim.newest {
                return Err(Reason::Future { revision: before, newest: trim.newest }.into());
            }
            let oldest = trim.oldest;
            let trim = Arc::new(trim);
            match self.run_trim(trim, actor.clone()).await {
                Ok(()) if goal == before => break,
                Ok(()) => (goal, has_made_room) = (before, true),
                // Another server has trimmed meanwhile, and has dropped what this one was reading.
                Err(Error::Failed(fault)) if fault.is_damage() && self.oldest().await? > oldest => {}
                Err(Error::Failed(fault)) if fault.is_disk_full() => {
                    match self.smaller_goal(oldest, goal).await? {
                        Some(smaller) => goal = smaller,
                        None if has_made_room => break,
                        None => return Err(fault.refusing_a_trim().into()),
                    }
                }
                Err(error) => return Err(error),
            }
        }
        let status = self.read_in_turn(|ledger| ledger.status()).await?;
        let revision = status.revision;
        let oldest_revision = status.oldest_revision;
        Ok(Trimmed { revision, oldest_revision, kept_since: oldest_revision })
    }

    async fn run_trim(&self, trim: Arc<Trim>, actor: Actor) -> Result<(), Error> {
        let log = self.log();
        let first_step = trim.clone();
        let prepared = blocking(move || Ok(first_step.prepare(&*log)?)).await?;
        let log = self.log();
        if let Some(checkpoint) = prepared.checkpoint
            && let Err(error) = self.write(Request::vouching_for(checkpoint, actor).into()).await
        {
            // A write that failed may be stored all the same.
            let lacks_room = error.is_fault(Fault::is_disk_full);
            if lacks_room && self.read_in_turn(|ledger| ledger.chain.oldest).await? < trim.before {
                blocking(move || Ok(trim.abandon(&*log, &prepared)?)).await?;
            }
            return Err(error);
        }
        blocking(move || Ok(trim.finish(&*log, &prepared)?)).await
    }

    /// A trim that needs less room than one to `goal`. It has half as many answers to save, or ends at
    /// a snapshot, which becomes its checkpoint at no cost.
    async fn smaller_goal(&self, oldest: Revision, goal: Revision) -> Result<Option<Revision>, Error> {
        let log = self.log();
        let snapshots = blocking(move || Ok(log.list(Saved::Snapshot)?)).await?;
        let halfway = Revision(oldest.0.midpoint(goal.0));
        Ok(snapshots.into_iter().chain([halfway]).filter(|&smaller| oldest < smaller && smaller < goal).max())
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
                let checkpoint_cost = (status.summary.items + status.request_ids) / ENTRIES_PER_COMMIT;
                let stride = (kept / SURPLUS_PARTS).max(checkpoint_cost).max(STRIDE_MIN);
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
