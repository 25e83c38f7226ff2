//! A store has a thread only while it has work, and a state in memory only while it is in use.
//!
//! ```text
//! running ──idle for a moment──▶ resting ──idle for long, or crowded out──▶ unloaded
//!    ▲                              │                                          │
//!    └────────────── any job ───────┴──────────────────────────────────────────┘
//! ```

use std::{
    collections::VecDeque,
    sync::{Arc, Weak, atomic::Ordering},
    thread::JoinHandle,
    time::{Duration, Instant},
};

use parking_lot::Mutex;

use super::{
    shared::{LINGER, SharedState},
    thread::Thread,
};

/// A store is unloaded after resting this long,
const UNLOAD_AFTER: Duration = Duration::from_secs(60);
/// or if more than this many rest, once it has rested for a hundred times as long as loading takes.
const RESTING_MAX: usize = 32;
const REST_PER_ITEM: Duration = Duration::from_micros(10);

/// The lives of the stores of one catalog.
pub(super) struct Lives {
    pub shared: Arc<SharedState>,
    /// Longest at rest first.
    resting: Mutex<VecDeque<Rest>>,
}

struct Rest {
    life: Weak<Life>,
    since: Instant,
    items: u32,
}

enum Phase {
    Resting(Box<Thread>),
    Running(JoinHandle<()>),
    Ended,
}

pub(super) struct Life {
    name: String,
    phase: Mutex<Phase>,
    pub lives: Arc<Lives>,
}

impl Lives {
    /// With a thread that unloads idle stores for as long as there are any.
    pub fn start() -> Arc<Self> {
        let lives = Arc::new(Self { shared: SharedState::new().into(), resting: Mutex::default() });
        let weak = Arc::downgrade(&lives);
        let tend = move || {
            while weak.upgrade().map(|lives| lives.unload_idle()).is_some() {
                std::thread::sleep(LINGER);
            }
        };
        drop(std::thread::Builder::new().name("unload".into()).spawn(tend));
        lives
    }

    fn unload_idle(&self) {
        let due = {
            let mut resting = self.resting.lock();
            let mut excess = resting.len().saturating_sub(RESTING_MAX);
            let mut due = Vec::new();
            resting.retain(|rest| {
                let is_due = rest.since.elapsed()
                    > if excess > 0 { UNLOAD_AFTER.min(REST_PER_ITEM * rest.items) } else { UNLOAD_AFTER };
                excess = excess.saturating_sub(is_due.into());
                due.extend(rest.life.upgrade().filter(|_| is_due));
                !is_due
            });
            due
        };
        for life in due.iter() {
            life.unload();
        }
    }
}

impl Life {
    pub fn new(name: &str, thread: Thread, lives: Arc<Lives>) -> Arc<Self> {
        Arc::new(Self { name: name.into(), phase: Mutex::new(Phase::Resting(thread.into())), lives })
    }

    /// Sees to it that what is in the queue gets done.
    pub fn wake(self: &Arc<Self>) {
        let mut phase = self.phase.lock();
        *phase = match std::mem::replace(&mut *phase, Phase::Ended) {
            Phase::Resting(thread) => {
                let life = self.clone();
                let span = tracing::error_span!("store", name = self.name);
                let started = std::thread::Builder::new()
                    .name("store".into())
                    .spawn(move || span.in_scope(|| life.run(thread)));
                let failed = |error: &_| tracing::error!("cannot start a thread for a store: {error}");
                started.inspect_err(failed).map_or(Phase::Ended, Phase::Running)
            }
            other => other,
        };
    }

    fn run(self: Arc<Self>, mut thread: Box<Thread>) {
        let lives = &self.lives;
        lives.shared.running.fetch_add(1, Ordering::Relaxed);
        lives.resting.lock().retain(|rest| rest.life.as_ptr() != Arc::as_ptr(&self));
        while thread.run() {
            // A job that is sent after this look finds the phase resting, and starts a thread.
            let mut phase = self.phase.lock();
            if matches!(*phase, Phase::Running(_)) && thread.has_no_job() {
                let items = thread.items().try_into().unwrap_or(u32::MAX);
                lives.resting.lock().push_back(Rest {
                    life: Arc::downgrade(&self),
                    since: Instant::now(),
                    items,
                });
                *phase = Phase::Resting(thread);
                drop(phase);
                lives.unload_idle();
                break;
            }
        }
        lives.shared.running.fetch_sub(1, Ordering::Relaxed);
    }

    /// Freeing takes a while, and so happens outside the lock.
    fn unload(&self) {
        let unloaded =
            if let Phase::Resting(thread) = &mut *self.phase.lock() { Some(thread.unload()) } else { None };
        if let Some((_ledger, log)) = unloaded {
            log.rest();
        }
    }

    /// Gives the thread to be waited for, if there is one. None is started again.
    pub fn end(&self) -> Option<JoinHandle<()>> {
        match std::mem::replace(&mut *self.phase.lock(), Phase::Ended) {
            Phase::Running(thread) => Some(thread),
            Phase::Resting(_) | Phase::Ended => None,
        }
    }
}
