//! The answers that no new commit gives: those to retries and to previews.

use std::ops::RangeInclusive;

use super::{Error, Ledger, Request, blocking, limits::Limits};
use crate::{
    log::{self, Fault, Log, answers},
    packing::{Particulars, Revision, Transfers},
    policy::{Answer, Packer},
};

/// What the packing of its time tells of a past commit. Unless a trim has saved that, it must be rebuilt, which is slow.
pub(super) fn told_of(log: &dyn Log, revision: Revision) -> Result<(Transfers, Option<Particulars>), Fault> {
    if let Some(saved) = answers::find(log, revision)? {
        return Ok((saved.transfers, saved.particulars));
    }
    let mut ledger = Ledger::load(log, Revision(revision.0 - 1))?;
    let (record, commit) = log::commits(log, revision, revision).next().expect("a range of one")?;
    let transfers = ledger.replay_with_transfers(&record, &commit)?;
    Ok((transfers, Some(Particulars::of(&commit, ledger.packer.packing()))))
}

/// A copy of a store in memory, on which writes are tried one after another.
pub(crate) struct Preview {
    packer: Packer,
    current: RangeInclusive<Revision>,
    limits: Limits,
}

impl Preview {
    pub(super) fn new(ledger: &Ledger, limits: Limits) -> Self {
        Self { packer: ledger.packer.fork(), current: ledger.current(), limits }
    }

    /// What `request` would be answered. Its request id plays no part.
    pub async fn answer(mut self, request: Request) -> Result<(Self, Answer), Error> {
        request.check_revision(&self.current)?;
        self.limits.check(&request.change, self.packer.packing())?;
        let _caller = request.halt.on_drop();
        blocking(move || {
            let outcome = self.packer.rehearse(&request.change, &request.halt)?;
            let answer = Answer::new(outcome, *self.current.end(), self.packer.packing().statistics);
            Ok((self, answer))
        })
        .await
    }
}
