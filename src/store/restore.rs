//! A new store from the commits of another.

use super::{Error, Ledger, Stores, limits::ITEM_BYTES, trim};
use crate::{
    audit::Auditor,
    history::Tail,
    log::{Corruption, Record, Saved, Tip},
    packing::{Commit, Reason, Revision},
};

/// A restore appends this much at a time.
const RESTORE_BYTES: usize = 1 << 20;

impl Stores {
    /// Builds a store from another's commits, auditing each. An error in `commits` ends it.
    pub(crate) async fn restore(
        &self,
        name: &str,
        commits: impl Iterator<Item = Result<Commit, Corruption>> + Send + 'static,
    ) -> Result<Tip, Error> {
        self.with_name(name, |catalog, name| {
            let draft = catalog.draft(name)?;
            let mut auditor = Auditor::default();
            let mut after = None;
            let mut records = Vec::<Record>::new();
            let mut bytes = 0;
            let mut tail = Tail::default();
            let mut commits = commits.peekable();
            let limits = catalog.limits();
            while let Some(commit) = commits.next() {
                limits.charge(|| commit.as_ref().map_or(0, |commit| commit.events.len() * ITEM_BYTES))?;
                let checked = commit.and_then(|commit| Ok((auditor.check(&commit)?, commit)));
                let (record, commit) = checked.map_err(|fault| rejected(&auditor, &fault))?;
                tail.add(&commit);
                if let Some(state) = &commit.state {
                    draft.log().save(Saved::Checkpoint, commit.revision, state)?;
                    if commit.revision == auditor.first() {
                        draft.log().begin_at(commit.revision, &record)?;
                        after = auditor.tip();
                        continue;
                    }
                }
                records.push(record);
                bytes += records.last().map_or(0, |record| record.0.len());
                if bytes >= RESTORE_BYTES || commits.peek().is_none() {
                    draft.log().append(after, &std::mem::take(&mut records))?;
                    after = auditor.tip();
                    bytes = 0;
                    tail.take_backlog(commit.revision).save(draft.log(), auditor.first())?;
                }
            }
            let tip = auditor.end().map_err(|fault| rejected(&auditor, &fault))?;
            // A history that is whole may still say that it was trimmed.
            if auditor.oldest() > Revision(0) {
                trim::save_checkpoint(draft.log(), Ledger::load(draft.log(), auditor.oldest())?)?;
            }
            catalog.publish(draft, name).map(|()| tip)
        })
        .await
    }
}

fn rejected(auditor: &Auditor, corruption: &Corruption) -> Reason {
    Reason::FaultyCommit { revision: Tip::next(auditor.tip()), corruption: corruption.to_string() }
}
