//! A store's own thread: it takes jobs from the queue, and heals after a fault.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc,
        mpsc::{Receiver, RecvTimeoutError, Sender},
    },
    thread::JoinHandle,
    time::{Duration, Instant, SystemTime},
};

use tokio::sync::{OwnedSemaphorePermit, watch};

use super::{
    Ledger, Status,
    job::{Job, Reader, Write},
    repacks::Repacks,
    shared::SharedState,
    writer::{Decision, Durable, Writer},
};
use crate::log::{Fault, FaultKind, Log};

/// A group ends at this much, so that its first request is not kept waiting by many others.
const GROUP_BYTES_MAX: usize = 16 << 20;
/// After a group of this many writes, their callers are given a moment to come back. A sync costs
/// the processor as much as several calls, so fewer and larger groups serve more of them.
const CROWD: usize = 8;
const GATHER: Duration = Duration::from_micros(250);
/// After this long without work, other servers get their turn.
const END_TURN_AFTER: Duration = Duration::from_millis(1);
/// After a fault, jobs fail at once for this long. Then the log is tried again.
const RETRY_AFTER: Duration = Duration::from_millis(200);

/// What readers may see without waiting for the thread.
#[derive(Clone, Default)]
pub(super) struct Shown {
    /// As of the newest durable commit that this process knows.
    pub status: Option<Status>,
    /// The state at that commit, while the thread may be long in coming to the next read.
    pub frozen: Option<Arc<Ledger>>,
    pub fault: Option<Fault>,
}

pub(super) struct Thread {
    log: Arc<dyn Log>,
    queue: Receiver<Job>,
    writer: Writer,
    repacks: Repacks,
    shown: watch::Sender<Shown>,
    shared: Arc<SharedState>,
    /// A job that was taken from the queue to see whether there is one.
    next: Option<Job>,
    failed: Option<(Fault, Instant)>,
    /// It writes snapshots, and the summaries of the history.
    snapshot: Option<JoinHandle<()>>,
    stopping: bool,
}

pub(crate) fn now_ms() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64)
}

impl Thread {
    /// With the way into its queue.
    pub fn new(
        log: Arc<dyn Log>,
        shown: watch::Sender<Shown>,
        shared: Arc<SharedState>,
    ) -> (Self, Sender<Job>) {
        let (sender, queue) = std::sync::mpsc::channel();
        let writer = Writer::new(log.clone());
        let repacks = Repacks::new(sender.clone(), shared.searches.clone());
        let failed = None;
        let snapshot = None;
        (
            Self {
                log,
                queue,
                writer,
                repacks,
                shown,
                shared,
                next: None,
                failed,
                snapshot,
                stopping: false,
            },
            sender,
        )
    }

    fn has_failed(&self, kind: FaultKind) -> bool {
        self.failed.as_ref().is_some_and(|(fault, _)| fault.kind() == kind)
    }

    pub fn has_no_job(&mut self) -> bool {
        self.next = self.queue.try_recv().ok();
        self.next.is_none()
    }

    pub fn items(&self) -> u64 {
        self.writer.ledger().map_or(0, |ledger| ledger.packer.packing().item_count())
    }

    /// Gives up the state, with the log that it came from.
    pub fn unload(&mut self) -> (Option<Ledger>, Arc<dyn Log>) {
        (self.writer.unload(), self.log.clone())
    }

    /// Works until it is idle or is to end, and tells whether it may go on later.
    pub fn run(&mut self) -> bool {
        let mut crowded = false;
        let mut is_idle = false;
        while !is_idle
            && !self.has_failed(FaultKind::Deleted)
            && (!self.stopping || self.repacks.is_searching())
        {
            let patience = if self.writer.has_turn() {
                END_TURN_AFTER
            } else if self.has_failed(FaultKind::Unavailable) {
                RETRY_AFTER
            } else {
                self.shared.linger()
            };
            match self.next.take().map_or_else(|| self.queue.recv_timeout(patience), Ok) {
                Ok(first) => {
                    let (writes, readers) = self.gather(first, crowded);
                    crowded = writes.len() >= CROWD;
                    self.serve(writes, readers);
                }
                Err(RecvTimeoutError::Timeout) if self.writer.has_turn() => self.writer.end_turn(),
                Err(RecvTimeoutError::Timeout) if self.has_failed(FaultKind::Unavailable) => {
                    drop(self.attempt(true, |writer| writer.refresh()))
                }
                Err(RecvTimeoutError::Timeout) => {
                    is_idle = !self.repacks.is_searching()
                        && self.snapshot.as_ref().is_none_or(JoinHandle::is_finished);
                    self.start_snapshot();
                    is_idle &= self.snapshot.as_ref().is_none_or(JoinHandle::is_finished);
                }
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        self.writer.end_turn();
        if !is_idle {
            self.finish_snapshots();
        }
        is_idle
    }

    fn finish_snapshots(&mut self) {
        self.snapshot.take().map(JoinHandle::join);
        // One may have come due while the last was being written.
        self.start_snapshot();
        self.snapshot.take().map(JoinHandle::join);
    }

    /// The jobs that are waiting, up to a group's limit.
    fn gather(&mut self, first: Job, mut may_pause: bool) -> (Vec<Write>, Vec<Reader>) {
        let mut writes = Vec::new();
        let mut readers = Vec::new();
        let mut bytes = 0;
        let mut next = Some(first);
        while let Some(job) = next {
            match job {
                Job::Write(write) => {
                    bytes += write.permit.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
                    writes.push(*write);
                }
                Job::Read(reader) => readers.push(reader),
                Job::Searched => writes.extend(self.repacks.searched()),
                Job::Stop => self.stopping = true,
            }
            if bytes >= GROUP_BYTES_MAX {
                break;
            }
            next = self.queue.try_recv().ok();
            if next.is_none() && std::mem::take(&mut may_pause) {
                std::thread::sleep(GATHER);
                next = self.queue.try_recv().ok();
            }
        }
        (writes, readers)
    }

    /// Serves one group of jobs.
    fn serve(&mut self, writes: Vec<Write>, readers: Vec<Reader>) {
        if writes.is_empty() && readers.is_empty() {
            return;
        }
        if writes.is_empty() {
            // Or a stream of reads would keep the turn for ever.
            self.writer.end_turn();
        }
        let tasks = writes.iter().map(|write| &write.task).collect::<Vec<_>>();
        let shown = self.shown.clone();
        let show = |Durable { status, frozen }| {
            shown.send_modify(|shown| (shown.status, shown.frozen) = (Some(status), frozen));
        };
        // A trim is what makes room, and so does not wait for any.
        let needs_room = tasks.is_empty() || tasks.iter().any(|task| task.request.checkpoint.is_none());
        let decisions = self.attempt(needs_room, |writer| match tasks.is_empty() {
            true => writer.refresh().map(|()| Vec::new()),
            false => writer.write(&tasks, now_ms(), show),
        });
        let readable = match &decisions {
            Err(fault) if fault.is_disk_full() && !readers.is_empty() => self.writer.refresh(),
            other => other.as_ref().map(drop).map_err(Clone::clone),
        };
        let ledger =
            readable.as_ref().map(|()| self.writer.ledger().expect("a writer that succeeded has a state"));
        for reader in readers {
            reader(ledger);
        }
        match decisions {
            Ok(decisions) => {
                for (write, decision) in writes.into_iter().zip(decisions) {
                    match decision {
                        Decision::Answered(answer) => write.answer(Ok(answer)),
                        Decision::Refused(refusal) => write.answer(Err(refusal.into())),
                        Decision::Search(frozen, options) => self.repacks.start(write, *frozen, options),
                    }
                }
            }
            Err(fault) => {
                for write in writes {
                    write.answer(Err(fault.clone().into()));
                }
            }
        }
        self.start_snapshot();
    }

    /// Runs `work`, and shows what came of it before anyone is answered.
    fn attempt<T>(
        &mut self,
        needs_room: bool,
        work: impl FnOnce(&mut Writer) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let probed = match &self.failed {
            Some((fault, _)) if fault.kind() != FaultKind::Unavailable || !needs_room => Ok(()),
            Some((fault, since)) if since.elapsed() < RETRY_AFTER => return Err(fault.clone()),
            Some(_) => self.log.probe(),
            None => Ok(()),
        };
        // The writer holds its state outside itself while it works, so a panic leaves none behind.
        let result = probed.and_then(|()| {
            catch_unwind(AssertUnwindSafe(|| work(&mut self.writer))).unwrap_or_else(|_| {
                self.writer.end_turn();
                Err(Fault::unavailable(
                    "the store's writer panicked and starts afresh; please report this bug",
                ))
            })
        });
        let fault = result.as_ref().err().cloned();
        let before = std::mem::replace(&mut self.failed, fault.clone().map(|fault| (fault, Instant::now())));
        let changed = before.map(|(fault, _)| fault.kind()) != fault.as_ref().map(Fault::kind);
        match &fault {
            Some(fault) if changed && fault.kind() != FaultKind::Deleted => tracing::error!("{fault}"),
            None if changed => tracing::info!("the log can be written again"),
            _ => {}
        }
        let status = self.writer.ledger().map(Ledger::status);
        self.shown.send_modify(|shown| {
            *shown = Shown { status: status.or(shown.status.take()), frozen: None, fault }
        });
        if changed {
            self.shared.health.notify_one();
        }
        result
    }

    fn start_snapshot(&mut self) {
        if self.failed.is_some() || self.snapshot.as_ref().is_some_and(|thread| !thread.is_finished()) {
            return;
        }
        let snapshot = self.writer.snapshot_if_due();
        let Some((summaries, oldest)) = self.writer.summaries_if_due(snapshot.is_some()) else { return };
        let log = self.log.clone();
        let span = tracing::Span::current();
        let write = move || {
            let fault = snapshot.and_then(|snapshot| snapshot.write(&*log).err());
            if let Some(fault) = fault.filter(|fault| fault.kind() != FaultKind::Deleted) {
                tracing::warn!(parent: &span, "no snapshot was written, so the next start is slower: {fault}");
            }
            // Whatever is left out here, the next question about the history makes up for.
            drop(summaries.save(&*log, oldest));
        };
        self.snapshot = std::thread::Builder::new().name("snapshot".into()).spawn(write).ok();
    }
}
