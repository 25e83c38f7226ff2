//! The handle to one store: the way into its queue, and to the state that readers may see.

use std::{
    sync::{Arc, mpsc},
    thread::JoinHandle,
};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot, watch};

use super::{
    Answer, Error, Ledger, Preview, Request, Status,
    answer::told_of,
    blocking,
    job::{Job, Write},
    life::{Life, Lives},
    limits::Limits,
    thread::{Shown, Thread},
    writer::Task,
};
use crate::{
    log::{self, Fault, FaultKind, Log, Saved, Tip},
    packing::{Packing, Placement, Reason, Refusal, Revision},
    policy::{Packer, Target},
    solver::Halt,
};

/// The queue holds this much: 8,192 small requests, or four of the largest.
const QUEUE_BYTES: usize = 72 << 20;
const JOB_BYTES_MIN: u32 = (QUEUE_BYTES / 8192) as u32;

/// Each of these builds a past state in memory, so only two are answered at once.
static RETRIES_FROM_THE_PAST: Semaphore = Semaphore::const_new(2);

/// One durable packing. Clones share it.
///
/// A write returns once it is on the device, and no read shows it before that. Dropping a write's
/// future does not take it back.
#[derive(Clone)]
pub struct Store(Arc<Shared>);

struct Shared {
    log: Arc<dyn Log>,
    queue: mpsc::Sender<Job>,
    room: Arc<Semaphore>,
    shown: watch::Receiver<Shown>,
    life: Arc<Life>,
    trimming: tokio::sync::Mutex<()>,
}

impl Drop for Shared {
    fn drop(&mut self) {
        drop(self.queue.send(Job::Stop));
    }
}

impl std::fmt::Debug for Store {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Store").field("status", &self.last_status()).finish()
    }
}

impl Store {
    pub(super) fn new(name: &str, log: Arc<dyn Log>, lives: Arc<Lives>) -> Self {
        let (show, shown) = watch::channel(Shown::default());
        let (thread, queue) = Thread::new(log.clone(), show, lives.shared.clone());
        let room = Arc::new(Semaphore::new(QUEUE_BYTES));
        let life = Life::new(name, thread, lives);
        Self(Arc::new(Shared { log, queue, room, shown, life, trimming: Default::default() }))
    }

    /// Lets the thread finish what is queued, and gives it to be waited for.
    pub(super) fn stop(&self) -> Option<JoinHandle<()>> {
        drop(self.0.queue.send(Job::Stop));
        self.0.life.end()
    }

    /// Held for the length of a trim.
    pub(super) fn trimming(&self) -> &tokio::sync::Mutex<()> {
        &self.0.trimming
    }

    /// The first revision that can be read. Only a store that was trimmed is loaded for that.
    pub(crate) async fn oldest(&self) -> Result<Revision, Error> {
        let log = self.log();
        let Some(first) = blocking(move || Ok(log.list(Saved::Checkpoint)?)).await?.first().copied() else {
            return Ok(Revision(0));
        };
        match self.status().await {
            Err(Error::Failed(fault)) if fault.is_damage() => Ok(first),
            status => Ok(status?.oldest_revision),
        }
    }

    /// Refuses a revision that is trimmed.
    pub(crate) async fn require_kept(&self, revision: Revision) -> Result<(), Error> {
        let oldest = self.oldest().await?;
        if revision < oldest { Err(Reason::Trimmed { revision, oldest }.into()) } else { Ok(()) }
    }

    /// Whether the thread could not begin, or has ended.
    pub(super) fn has_ended(&self) -> bool {
        self.0.shown.has_changed().is_err()
    }

    pub(crate) fn log(&self) -> Arc<dyn Log> {
        self.0.log.clone()
    }

    fn limits(&self) -> Limits {
        self.0.life.lives.shared.limits.lock().clone()
    }

    pub(crate) fn last_status(&self) -> Option<Status> {
        self.0.shown.borrow().status.clone()
    }

    pub(crate) fn fault(&self) -> Option<Fault> {
        self.0.shown.borrow().fault.clone()
    }

    /// The figures, in constant time, also while a repack runs.
    pub async fn status(&self) -> Result<Status, Error> {
        let Shown { status, fault, .. } = self.0.shown.borrow().clone();
        let usable = fault.is_none_or(|fault| fault.kind() == FaultKind::Unavailable);
        match status.filter(|_| usable && !self.has_ended()) {
            Some(status) if !self.0.log.is_shared() => Ok(status),
            Some(_) => self.shared_status().await,
            None => self.read(Ledger::status).await,
        }
    }

    /// Another server may have written. A writer that is busy shows that much before it goes on.
    async fn shared_status(&self) -> Result<Status, Error> {
        let tip = self.tip().await?;
        let mut shown = self.0.shown.clone();
        let current = |shown: &Shown| shown.status.clone().filter(|status| status.hash == tip.hash);
        let caught_up = async { current(&*shown.wait_for(|shown| current(shown).is_some()).await.ok()?) };
        tokio::select! {
            biased;
            Some(status) = caught_up => Ok(status),
            status = self.read(Ledger::status) => status,
        }
    }

    /// Blocks until the thread has looked at its log again, or has ended.
    pub(super) fn refresh(&self) {
        let (reply, looked) = mpsc::channel::<()>();
        self.send(Job::Read(Box::new(move |_| drop(reply))));
        let _ = looked.recv();
    }

    /// If the thread has ended, the job is dropped and its caller finds out through `receive`.
    fn send(&self, job: Job) {
        drop(self.0.queue.send(job));
        self.0.life.wake();
    }

    async fn receive<T>(&self, reply: oneshot::Receiver<Result<T, Error>>) -> Result<T, Error> {
        reply.await.unwrap_or_else(|_| Err(self.ended().into()))
    }

    fn ended(&self) -> Fault {
        self.fault().unwrap_or_else(|| Fault::unavailable("the store is closed"))
    }

    fn admit(&self, bytes: u32) -> Result<OwnedSemaphorePermit, Refusal> {
        self.0
            .room
            .clone()
            .try_acquire_many_owned(bytes.max(JOB_BYTES_MIN))
            .map_err(|_| Reason::QueueFull.into())
    }

    pub(crate) async fn write(&self, request: Arc<Request>) -> Result<Answer, Error> {
        let permit = self.admit(request.bytes)?;
        self.submit(request, Some(permit)).await
    }

    /// Waits for room in the queue, and gives the wait for the answer.
    pub(crate) async fn enqueue(
        &self,
        request: Request,
    ) -> impl Future<Output = Result<Answer, Error>> + use<> {
        let permit = self.0.room.clone().acquire_many_owned(request.bytes.max(JOB_BYTES_MIN)).await.ok();
        self.submit(request.into(), permit)
    }

    fn submit(
        &self,
        request: Arc<Request>,
        permit: Option<OwnedSemaphorePermit>,
    ) -> impl Future<Output = Result<Answer, Error>> + use<> {
        let (reply, answer) = oneshot::channel();
        let store = self.clone();
        self.send(Job::Write(Box::new(Write {
            task: Task { request, proposal: None, limits: self.limits() },
            reply,
            permit,
        })));
        async move {
            let answer = store.receive(answer).await?;
            if answer.unfinished.is_none() {
                return Ok(answer);
            }
            let log = store.log();
            let turn = RETRIES_FROM_THE_PAST.acquire().await;
            let revision = answer.revision;
            let find = move || {
                let _turn = turn;
                Ok(log::read_past_trims(&*log, |log| told_of(log, revision))?)
            };
            match blocking(find).await {
                Err(Error::Failed(fault)) if fault.is_damage() && revision <= store.oldest().await? => {
                    Err(Reason::AnswerTrimmed(revision).into())
                }
                told => told.map(|(transfers, particulars)| answer.finished(transfers, particulars)),
            }
        }
    }

    /// A frozen copy of the packing after revision `at` or the newest.
    pub(crate) async fn state(&self, at: Option<Revision>) -> Result<(Revision, Packing), Error> {
        self.state_until(at, &Halt::default()).await
    }

    /// The same, but it fails soon after `halt` is raised.
    pub(crate) async fn state_until(
        &self,
        at: Option<Revision>,
        halt: &Halt,
    ) -> Result<(Revision, Packing), Error> {
        let now = move |ledger: &Ledger| (ledger.chain.tip.revision, ledger.packer.packing().clone());
        let (newest, packing) = self.read(now).await?;
        match at {
            Some(revision) if revision > newest => Err(Reason::Future { revision, newest }.into()),
            Some(revision) if revision < newest => {
                drop(packing);
                let halt = halt.clone();
                let load = move |log: &dyn Log, _| {
                    Ok(Ledger::load_until(log, revision, &halt)?.packer.packing().clone())
                };
                Ok((revision, self.replay(revision, load, |_| false).await?))
            }
            _ => Ok((newest, packing)),
        }
    }

    /// Runs `work` on the log and its oldest revision, unless `needed` is trimmed. What a trim drops
    /// meanwhile looks like damage, so then it runs again in one view of the log.
    pub(super) async fn replay<T: Send + 'static>(
        &self,
        needed: Revision,
        work: impl Fn(&dyn Log, Revision) -> Result<T, Fault> + Send + 'static,
        tells_of_damage: fn(&T) -> bool,
    ) -> Result<T, Error> {
        let log = self.log();
        let oldest = self.oldest().await?;
        let work_from = move |log: &dyn Log, oldest| match needed < oldest {
            true => Err(Reason::Trimmed { revision: needed, oldest }.into()),
            false => Ok(work(log, oldest)?),
        };
        blocking(move || {
            let result: Result<T, Error> = work_from(&*log, oldest);
            let seems_damaged = match &result {
                Ok(done) => tells_of_damage(done),
                Err(error) => error.is_fault(Fault::is_damage),
            };
            if !seems_damaged {
                return result;
            }
            log::in_one_view(&*log, |view| match Ledger::load_newest(view) {
                Err(fault) if fault.is_damage() => Ok(work_from(view, oldest)),
                newest => Ok(work_from(view, newest?.chain.oldest)),
            })?
        })
        .await
    }

    pub(crate) async fn fork(&self) -> Result<(Revision, Packer), Error> {
        self.read(|ledger| (ledger.chain.tip.revision, ledger.packer.fork())).await
    }

    pub(crate) async fn preview_copy(&self) -> Result<Preview, Error> {
        let limits = self.limits();
        self.read(move |ledger| Preview::new(ledger, limits)).await
    }

    /// With the revision that was looked at.
    pub(crate) async fn locate_at(&self, target: Target) -> Result<(Placement, Revision), Error> {
        target.check()?;
        let look = move |ledger: &Ledger| {
            ledger.packer.locate(&target).map(|found| (found, ledger.chain.tip.revision))
        };
        Ok(self.read(look).await??)
    }

    /// Looks at the durable state: between two groups of commits, or in the frozen copy if the
    /// thread is long at one. `look` must be quick.
    pub(crate) async fn read<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Ledger) -> T + Clone + Send + 'static,
    ) -> Result<T, Error> {
        let look_again = look.clone();
        let queued = self.read_in_turn(look);
        if self.0.shown.borrow().frozen.is_some()
            && let Some(ledger) = self.frozen_now().await
        {
            return Ok(look_again(&ledger));
        }
        let frozen = async {
            let mut shown = self.0.shown.clone();
            loop {
                drop(shown.wait_for(|shown| shown.frozen.is_some()).await.ok()?);
                if let Some(ledger) = self.frozen_now().await {
                    return Some(ledger);
                }
                shown.changed().await.ok()?;
            }
        };
        tokio::select! {
            biased;
            seen = queued => seen,
            Some(ledger) = frozen => Ok(look_again(&ledger)),
        }
    }

    /// As `read`, but never in a frozen copy, which lacks the request ids.
    pub(super) async fn read_in_turn<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Ledger) -> T + Send + 'static,
    ) -> Result<T, Error> {
        let (reply, seen) = oneshot::channel();
        let permit = self.admit(0)?;
        self.send(Job::Read(Box::new(move |ledger: Result<&Ledger, &Fault>| {
            drop(permit);
            drop(reply.send(ledger.map(look).map_err(|fault| fault.clone().into())));
        })));
        self.receive(seen).await
    }

    /// The frozen copy, if there is one and the log holds nothing newer.
    async fn frozen_now(&self) -> Option<Arc<Ledger>> {
        let tip = self.tip().await.ok()?;
        self.0.shown.borrow().frozen.clone().filter(|ledger| ledger.chain.tip == tip)
    }

    async fn tip(&self) -> Result<Tip, Error> {
        let log = self.log();
        blocking(move || Ok(log.tip()?.unwrap_or_default())).await
    }

    /// The newest revision, for a reader that starts at `from`. It needs the log alone, not the state.
    pub(crate) async fn log_end(&self, from: Revision) -> Result<Revision, Error> {
        let newest = self.tip().await?.revision;
        if from > newest.next() { Err(Reason::Future { revision: from, newest }.into()) } else { Ok(newest) }
    }

    /// Waits until `revision` is durable, and gives the newest that is. None means that only the
    /// log can tell: another server has written or deleted it, or something has failed.
    pub(crate) async fn reach(&self, revision: Revision) -> Result<Option<Revision>, Error> {
        let reached = |shown: &Shown| {
            shown.status.as_ref().map(|status| status.revision).filter(|&newest| newest >= revision)
        };
        let elsewhere = async {
            let mut next = self.0.log.watch()?;
            while next.changed().await.is_ok() && *next.borrow_and_update() == Some(revision) {}
            Some(())
        };
        let mut shown = self.0.shown.clone();
        let here =
            async { shown.wait_for(|shown| reached(shown).is_some()).await.map(|shown| reached(&shown)) };
        tokio::select! {
            biased;
            newest = here => match newest {
                Ok(newest) => Ok(newest),
                Err(_) => Err(self.log_end(revision).await.err().unwrap_or_else(|| self.ended().into())),
            },
            Some(()) = elsewhere => Ok(None),
        }
    }
}
