//! When a snapshot is due, and which ones are kept.

use super::Ledger;
use crate::{
    log::{Chain, Fault, Log, Saved, move_history, snapshot},
    packing::{Packing, Revision},
};

/// A tail shorter than this replays in about the time that a snapshot takes to sync.
const TAIL_MIN: u64 = if cfg!(test) { 64 } else { 16_384 };
const KEPT_MAX: u64 = 16;

/// A frozen state, to be written beside the writer.
pub(super) struct Snapshot {
    packing: Packing,
    chain: Chain,
    kept: usize,
}

impl Snapshot {
    /// A snapshot is due once the tail is half the work of loading the state, and sooner after a
    /// repack. Each one is paid for by its tail, so all together cost in proportion to the log.
    pub fn if_due(ledger: &mut Ledger) -> Option<Self> {
        let (work, repacks) = ledger.progress();
        let state = ledger.packer.packing().item_count() + ledger.chain.request_count();
        let tail_max =
            if repacks > ledger.saved.1 { (state / 3).max(TAIL_MIN / 8) } else { (state / 2).max(TAIL_MIN) };
        if work - ledger.saved.0 < tail_max {
            return None;
        }
        ledger.saved = (work, repacks);
        // Two for recovery, and for reading the past more, as history grows long beside the state.
        let kept = (2 + work / (4 * state + TAIL_MIN)).min(KEPT_MAX) as usize;
        Some(Self { packing: ledger.packer.packing().clone(), chain: ledger.chain.clone(), kept })
    }

    pub fn write(self, log: &dyn Log) -> Result<(), Fault> {
        let revision = self.chain.tip.revision;
        let counts = move_history::encode(&self.packing);
        // A store that started from a snapshot without its counts would decide otherwise, so they go first.
        counts.map_or(Ok(()), |counts| log.save(Saved::MoveHistory, revision, &counts))?;
        log.save(Saved::Snapshot, revision, &snapshot::encode(self.packing, &self.chain))?;
        let mut revisions = log.list(Saved::Snapshot)?;
        while revisions.len() > self.kept {
            log.delete(Saved::Snapshot, revisions.remove(least_missed(&revisions)))?;
        }
        move_history::delete_leftovers(log)
    }
}

/// Of all but the newest two, the one whose loss leaves the smallest gap.
fn least_missed(revisions: &[Revision]) -> usize {
    let gap = |&at: &usize| revisions[at + 1].0 - at.checked_sub(1).map_or(0, |before| revisions[before].0);
    (0..revisions.len() - 2).min_by_key(gap).unwrap_or(0)
}
