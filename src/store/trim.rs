//! Dropping old history, in three steps that each leave a whole store behind if a crash follows:
//!
//! 1. The state at the new oldest revision is saved as a checkpoint, and so are the answers that
//!    retries may still ask of the commits up to there.
//! 2. A commit vouches for the checkpoint. From then on, nothing earlier is shown.
//! 3. What is earlier is dropped.
//!
//! These are the steps, without threads, so that the simulation can drive them. `trimming` runs them.

use super::ledger::{Ledger, last_change};
use crate::{
    history,
    log::{
        self, Corruption, Fault, Log, Saved,
        answers::{Appended, Appender},
        move_history, snapshot,
    },
    packing::{Checkpoint, Revision},
};

/// A trim that is asked for, with what it needs to know of the newest state.
#[derive(Clone)]
pub(super) struct Trim {
    pub newest: Revision,
    pub oldest: Revision,
    /// Where the history is to begin. It is `oldest` if only leftovers are to be dropped.
    pub before: Revision,
    /// The commits up to there that a retry may ask for.
    requests: Vec<Revision>,
    /// No retry can ask for a commit before this one, now or later.
    window_start: Revision,
}

/// What the first step has saved.
pub(super) struct Prepared {
    /// None if the history begins at that revision already.
    pub checkpoint: Option<Checkpoint>,
    answers: Appended,
}

/// Saves the state of `ledger` as a checkpoint, and gives that with its size in bytes.
pub(super) fn save_checkpoint(log: &dyn Log, ledger: Ledger) -> Result<(Checkpoint, u64), Fault> {
    let Ledger { packer, chain, .. } = ledger;
    let revision = chain.tip.revision;
    let packing = packer.packing().clone();
    drop(packer);
    let record = log.read(revision)?.into_iter().next().ok_or_else(|| Corruption::Missing.at(revision))?;
    let counts = move_history::encode(&packing);
    let state = snapshot::encode(packing, &chain);
    log.save(Saved::Checkpoint, revision, &state)?;
    for counts in counts.iter() {
        log.save(Saved::MoveHistory, revision, counts)?;
    }
    Ok((record.checkpoint(revision, &state), (state.len() + counts.map_or(0, |counts| counts.len())) as u64))
}

impl Trim {
    pub fn new(ledger: &Ledger, before: Revision) -> Self {
        let chain = &ledger.chain;
        let before = before.max(chain.oldest);
        let requests = chain.requests().take_while(|&revision| revision <= before).collect();
        let newest = chain.tip.revision;
        let oldest = chain.oldest;
        let window_start = chain.window_start();
        Self { newest, oldest, before, requests, window_start }
    }

    /// The first step. On a full disk it is refused unless the trim makes room, and leaves nothing behind.
    pub fn prepare(&self, log: &dyn Log) -> Result<Prepared, Fault> {
        let mut answers = Appender::open(log)?;
        let saved = self.save_all(log, &mut answers);
        if saved.as_ref().is_err_and(Fault::is_disk_full) {
            self.discard(log, &answers.appended)?;
        }
        Ok(Prepared { checkpoint: saved?, answers: answers.appended })
    }

    fn save_all(&self, log: &dyn Log, answers: &mut Appender) -> Result<Option<Checkpoint>, Fault> {
        let replayed = self.collect_answers(log, answers)?;
        answers.flush()?;
        if self.before == self.oldest {
            return Ok(None);
        }
        let ledger = replayed.map_or_else(|| Ledger::load(log, self.before), Ok)?;
        let (checkpoint, bytes) = save_checkpoint(log, ledger)?;
        log.require_gain(self.before, self.first_kept(log)?, bytes + answers.appended.bytes)?;
        Ok(Some(checkpoint))
    }

    /// Replays the commits whose answers are not saved yet, if there are any, and gives the state at the end.
    fn collect_answers(&self, log: &dyn Log, answers: &mut Appender) -> Result<Option<Ledger>, Fault> {
        let Some(first) = self.requests.iter().find(|&&revision| revision > answers.covered) else {
            return Ok(None);
        };
        // An answer is made from the state before its commit. Before the oldest revision, that is there
        // only in a store that 0.2 has trimmed, and not in one that was restored from a trimmed export.
        let start = Revision(first.0.saturating_sub(1));
        let later_starts =
            log.list(Saved::Checkpoint)?.into_iter().filter(|&saved| start < saved && saved < self.oldest);
        for start in std::iter::once(start).chain(later_starts).filter(|&start| start < self.oldest) {
            match self.replay_from(start, log, answers) {
                Err(fault) if fault.is_damage() => {}
                replayed => return replayed.map(Some),
            }
        }
        self.replay_from(start.max(self.oldest), log, answers).map(Some)
    }

    fn replay_from(&self, start: Revision, log: &dyn Log, answers: &mut Appender) -> Result<Ledger, Fault> {
        let mut ledger = Ledger::load(log, start)?;
        for read in log::commits(log, start.next(), self.before) {
            let (record, commit) = read?;
            let transfers = ledger.replay_with_transfers(&record, &commit)?;
            answers.push(commit, transfers, ledger.packer.packing())?;
        }
        Ok(ledger)
    }

    /// Undoes the first step, after the second has failed for want of room.
    pub fn abandon(&self, log: &dyn Log, prepared: &Prepared) -> Result<(), Fault> {
        self.discard(log, &prepared.answers)
    }

    /// Only a folder tells of a want of room, and no other process can be vouching for a checkpoint there.
    fn discard(&self, log: &dyn Log, answers: &Appended) -> Result<(), Fault> {
        for &batch in answers.batches.iter().rev() {
            log.delete(Saved::Answers, batch)?;
        }
        if self.before > self.oldest {
            log.delete(Saved::Checkpoint, self.before)?;
            if !log.list(Saved::Snapshot)?.contains(&self.before) {
                log.delete(Saved::MoveHistory, self.before)?;
            }
        }
        move_history::delete_leftovers(log)
    }

    /// A restart must know the last commit that was no trim, so its record stays.
    fn first_kept(&self, log: &dyn Log) -> Result<Revision, Fault> {
        last_change(log, self.before).map(|commit| commit.revision)
    }

    /// The third step.
    pub fn finish(&self, log: &dyn Log, prepared: &Prepared) -> Result<(), Fault> {
        if self.before == Revision(0) {
            return Ok(());
        }
        log.drop_before(self.before, self.first_kept(log)?)?;
        move_history::delete_leftovers(log)?;
        history::delete_trimmed(log, self.before)?;
        let expired = log.list(Saved::Answers)?.into_iter().filter(|&batch| batch < self.window_start);
        expired.chain(prepared.answers.replaced).try_for_each(|batch| log.delete(Saved::Answers, batch))
    }
}
