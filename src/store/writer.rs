//! Group commit: decide, append, and only then answer. No thread and no clock, so that the
//! simulation can drive it.

use std::sync::Arc;

use super::{Answer, Error, Ledger, Request, Status, limits::Limits, snapshots::Snapshot};
use crate::{
    history::Backlog,
    log::{self, Fault, FaultKind, Log, Record, Tip, answers},
    packing::{
        Actor, Causes, Checkpoint, Commit, Packing, Policy, Reason, Receipt, Refusal, Revision, quoted,
    },
    policy::{Change, Outcome, Proposal, RepackOptions},
    solver::Halt,
};

/// A conflict, or a short wait for another server's turn to end, is tried again this often: for
/// about two minutes.
const CONFLICTS_MAX: usize = 1200;
/// A turn lasts for up to this many groups, so that other servers get theirs.
const GROUPS_PER_TURN: u32 = 16;

/// A request as the writer takes it.
pub(super) struct Task {
    pub request: Arc<Request>,
    /// For a repack, once it has been searched for.
    pub proposal: Option<Proposal>,
    pub limits: Limits,
}

/// What became of a task.
#[expect(
    clippy::large_enum_variant,
    reason = "nearly each is an answer, which a box would cost an allocation"
)]
pub(super) enum Decision {
    Answered(Answer),
    Refused(Refusal),
    /// A repack may go ahead: search on this copy, and bring the task again with the proposal.
    Search(Box<Packing>, RepackOptions),
}

/// A durable state that readers may be shown while the writer is at work.
pub(super) struct Durable {
    pub status: Status,
    /// All of it, if the writer may be long: it waits for another server, or for the solver.
    pub frozen: Option<Arc<Ledger>>,
}

/// Whether other servers hold back for this one.
#[derive(Clone, Copy, PartialEq)]
enum Turn {
    /// They may have written, so the next group must take a turn and catch up first.
    Free,
    /// The log is taken to end where the last group left it.
    Held { groups_left: u32 },
}

pub(super) struct Writer {
    log: Arc<dyn Log>,
    /// Between calls, it holds nothing that the log does not.
    ledger: Option<Ledger>,
    turn: Turn,
}

/// The commits of one group, before they are appended.
struct Group<'a> {
    log: &'a dyn Log,
    ledger: Ledger,
    after: Tip,
    records: Vec<Record>,
    /// The streams of which a request was refused.
    broken: Vec<&'a Halt>,
    time_ms: u64,
    /// Those after the one at hand.
    tasks_left: usize,
}

impl Durable {
    fn of(ledger: &Ledger, freeze: bool) -> Self {
        Self { status: ledger.status(), frozen: freeze.then(|| Arc::new(ledger.frozen())) }
    }
}

impl Writer {
    pub fn new(log: Arc<dyn Log>) -> Self {
        Self { log, ledger: None, turn: Turn::Free }
    }

    /// The state as of the last call, unless that one failed.
    pub fn ledger(&self) -> Option<&Ledger> {
        self.ledger.as_ref()
    }

    /// Gives up the state. The next call loads it again.
    pub fn unload(&mut self) -> Option<Ledger> {
        self.ledger.take()
    }

    pub fn has_turn(&self) -> bool {
        self.turn != Turn::Free
    }

    pub fn end_turn(&mut self) {
        self.turn = Turn::Free;
        self.log.end_turn();
    }

    pub fn snapshot_if_due(&mut self) -> Option<Snapshot> {
        self.ledger.as_mut().and_then(Snapshot::if_due)
    }

    /// With the oldest revision that is kept. A store that is never loaded for a whole stretch gets its summaries `with_a_snapshot`.
    pub fn summaries_if_due(&mut self, with_a_snapshot: bool) -> Option<(Backlog, Revision)> {
        let Ledger { tail, chain, .. } = self.ledger.as_mut()?;
        (with_a_snapshot || tail.has_a_full_stretch())
            .then(|| (tail.take_backlog(chain.tip.revision), chain.oldest))
    }

    /// Brings the state up to the end of the log.
    pub fn refresh(&mut self) -> Result<(), Fault> {
        self.ledger = Some(self.take_ledger(self.log.tip()?)?);
        Ok(())
    }

    fn take_ledger(&mut self, tip: Option<Tip>) -> Result<Ledger, Fault> {
        let tip = tip.unwrap_or_default();
        if let Some(mut ledger) = self.ledger.take() {
            match ledger.catch_up(&*self.log, tip.revision, &Halt::default()) {
                Ok(()) if ledger.chain.tip == tip => return Ok(ledger),
                Err(fault) if !fault.is_damage() => return Err(fault),
                _ => tracing::info!(
                    "another server has trimmed or replaced what this one read; loading it again"
                ),
            }
        }
        log::read_past_trims(&*self.log, Ledger::load_newest)
    }

    /// Commits `tasks` in order, and gives each its decision. A fault fails them all, refusals too,
    /// since those may rest on commits that were lost. `show` is told of durable states on the way.
    pub fn write(
        &mut self,
        tasks: &[&Task],
        time_ms: u64,
        show: impl Fn(Durable),
    ) -> Result<Vec<Decision>, Fault> {
        for conflicts in 0..CONFLICTS_MAX {
            // Loading is slow, so it is not done in a turn.
            if conflicts > 0 || self.ledger.is_none() {
                self.refresh()?;
                if let Some(ledger) = self.ledger() {
                    show(Durable::of(ledger, conflicts > 0));
                }
            }
            if tasks.iter().all(|task| task.request.halt.is_raised()) && conflicts > 0 {
                return Ok(tasks.iter().map(|_| Decision::Refused(Reason::Withdrawn.into())).collect());
            }
            let decisions = self.write_once(tasks, time_ms, &show);
            let groups_left = match self.turn {
                Turn::Free => GROUPS_PER_TURN - 1,
                Turn::Held { groups_left } => groups_left - 1,
            };
            if decisions.is_ok() && groups_left > 0 && self.log.is_shared() {
                self.turn = Turn::Held { groups_left };
            } else {
                self.end_turn();
            }
            if !decisions.as_ref().is_err_and(|fault| fault.kind() == FaultKind::Conflict) {
                return decisions;
            }
        }
        Err(Fault::conflict())
    }

    fn write_once(
        &mut self,
        tasks: &[&Task],
        time_ms: u64,
        show: &impl Fn(Durable),
    ) -> Result<Vec<Decision>, Fault> {
        let assumed = self.ledger.take_if(|_| self.turn != Turn::Free);
        let tip_is_assumed = assumed.is_some();
        let ledger = assumed.map_or_else(|| self.take_ledger(self.log.take_turn()?), Ok)?;
        let quick = ledger.packer.is_quick(tasks.iter().map(|task| &task.request.change));
        if self.log.is_shared() || !quick {
            show(Durable::of(&ledger, !quick));
        }
        let log = &*self.log;
        let after = ledger.chain.tip;
        let mut group = Group {
            log,
            ledger,
            after,
            records: Vec::new(),
            broken: Vec::new(),
            time_ms,
            tasks_left: tasks.len(),
        };
        let decisions = match tasks.iter().map(|task| group.take(task)).collect::<Result<_, Fault>>() {
            // Another server has written meanwhile, perhaps a trim.
            Err(fault) if fault.is_damage() && log.tip()? != Some(after) => return Err(Fault::conflict()),
            decisions => decisions?,
        };
        if !group.records.is_empty() {
            log.append(Some(after), &group.records)?;
        } else if tip_is_assumed && log.tip()? != Some(after) {
            // A turn can be lost, and only an append would have shown that.
            return Err(Fault::conflict());
        }
        self.ledger = Some(group.ledger);
        Ok(decisions)
    }
}

impl<'a> Group<'a> {
    fn take(&mut self, task: &'a Task) -> Result<Decision, Fault> {
        let Request { halt, in_stream, .. } = &*task.request;
        self.tasks_left -= 1;
        if halt.is_raised() || self.broken.iter().any(|stream| stream.is_same(halt)) {
            return Ok(Decision::Refused(Reason::Withdrawn.into()));
        }
        self.decide(task).or_else(|error| match error {
            Error::Failed(fault) => Err(fault),
            Error::Refused(refusal) => {
                self.broken.extend(in_stream.then_some(halt));
                Ok(Decision::Refused(refusal))
            }
        })
    }

    fn decide(&mut self, Task { request, proposal, limits }: &Task) -> Result<Decision, Error> {
        let Request { change, options, .. } = &**request;
        let current = self.ledger.chain.tip.revision;
        if let Some(checkpoint) = request.checkpoint {
            return Ok(Decision::Answered(self.vouch(checkpoint, options.actor.clone())?));
        }
        if let Some(id) = &options.request_id
            && let Some(revision) = self.ledger.chain.revision_of(id)
        {
            return self.answer_again(request, id, revision).map(Decision::Answered);
        }
        request.check_revision(&self.ledger.current())?;
        let packer = &mut self.ledger.packer;
        limits.check(change, packer.packing())?;
        let mut outcome = match (change, proposal) {
            (_, Some(proposal)) => packer.adopt(proposal)?,
            (Change::Repack(how), None) => {
                return Ok(Decision::Search(packer.freeze_for_repack()?.into(), *how));
            }
            _ => packer.decide(change, &request.halt)?,
        };
        let statistics = packer.packing().statistics;
        let found = std::mem::take(&mut outcome.found);
        let receipt = options.request_id.clone().map(|request_id| Receipt {
            request_id,
            digest: request.change.digest(),
            found,
        });
        let needs_no_trace =
            change.is_a_report() || (receipt.is_none() && matches!(change, Change::Insert(_)));
        if outcome.events.is_empty() && needs_no_trace {
            return Ok(Decision::Answered(Answer::new(outcome, current, statistics)));
        }
        // A repack of the paper policy fits only all at once, which only format 1 allows. That has room for neither.
        let must_be_bare = packer.packing().settings().policy != Policy::Certified
            && outcome.events.iter().any(|event| !event.moves().is_empty());
        let actor = options.actor.clone().filter(|_| !must_be_bare);
        let causes = if must_be_bare { Causes::default() } else { packer.causes(change, &outcome.events) };
        let shares = if self.tasks_left == 0 { packer.shares() } else { None };
        let (record, commit) = self.ledger.seal(Commit {
            actor,
            causes,
            shares,
            revision: current.next(),
            time_ms: self.time_ms,
            receipt,
            events: outcome.events,
            ..Commit::default()
        });
        self.records.push(record);
        outcome.events = commit.events;
        Ok(Decision::Answered(Answer::new(outcome, commit.revision, statistics)))
    }

    /// Commits a checkpoint, unless the history already begins there or later.
    fn vouch(&mut self, checkpoint: Checkpoint, actor: Actor) -> Result<Answer, Fault> {
        if checkpoint.revision > self.ledger.chain.oldest {
            // After a failover that lost commits, it may be of another history.
            let record = self.log.read(checkpoint.revision)?.into_iter().next();
            let state = log::checkpoint(self.log, checkpoint.revision)?;
            if record.map(|record| record.checkpoint(checkpoint.revision, &state)) != Some(checkpoint)
                || checkpoint.revision > self.after.revision
            {
                return Err(Fault::unavailable("the history changed during the trim; try again"));
            }
            let revision = self.ledger.chain.tip.revision.next();
            let time_ms = self.time_ms;
            self.records.push(
                self.ledger
                    .seal(Commit {
                        revision,
                        time_ms,
                        actor,
                        checkpoint: Some(checkpoint),
                        ..Commit::default()
                    })
                    .0,
            );
        }
        Ok(Answer::new(
            Outcome::default(),
            self.ledger.chain.tip.revision,
            self.ledger.packer.packing().statistics,
        ))
    }

    fn past_commit(&self, revision: Revision) -> Result<Commit, Error> {
        if revision >= self.ledger.chain.oldest {
            return Ok(log::commit(self.log, revision)?);
        }
        // 0.2 saved no answers, and kept their commits instead. So those are looked for first: a trim
        // that drops them meanwhile has saved the answers by then.
        match log::commit(self.log, revision) {
            Err(fault) if fault.is_damage() => {
                Ok(answers::find(self.log, revision)?.ok_or(Reason::AnswerTrimmed(revision))?.commit)
            }
            commit => Ok(commit?),
        }
    }

    fn answer_again(&self, request: &Request, id: &str, revision: Revision) -> Result<Answer, Error> {
        let commit = match revision.0.checked_sub(self.after.revision.next().0) {
            Some(pending) => self.records[pending as usize].decode(revision)?,
            None => self.past_commit(revision)?,
        };
        if commit.receipt.as_ref().is_none_or(|receipt| receipt.digest != request.change.digest()) {
            let message = format!(
                "the request id {} was used for other content at revision {revision}; use a new id",
                quoted(id)
            );
            return Err(Refusal::invalid(message).into());
        }
        Ok(Answer::again(commit, &request.change, self.ledger.packer.packing()))
    }
}
