//! What ends a search: its steps run out, or nobody wants its result any more.
//!
//! Steps stand in for a clock, so that a result does not depend on the machine. Each loop tells its [`Budget`] about
//! how long it took, as in `budget.spend(items * 200)`. The factors in such calls are rough costs, in steps, of one
//! turn of that loop. They decide when a search ends, and never whether its result is right.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

/// A flag that asks work on another thread to end early. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Halt(Arc<AtomicBool>);

/// Raises a [`Halt`] when it is dropped.
pub(crate) struct HaltOnDrop(Halt);

impl Halt {
    /// Asks the work to end.
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether it was asked to.
    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub(crate) fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(crate) fn on_drop(&self) -> HaltOnDrop {
        HaltOnDrop(self.clone())
    }
}

impl Drop for HaltOnDrop {
    fn drop(&mut self) {
        self.0.raise();
    }
}

/// Steps left to spend. A step is about one vectorised table cell.
#[derive(Debug)]
pub(crate) struct Budget {
    steps: u64,
    halt: Halt,
}

impl Budget {
    pub fn new(steps: u64) -> Self {
        Self::until(steps, &Halt::default())
    }

    /// It also counts as spent once `halt` is raised.
    pub fn until(steps: u64, halt: &Halt) -> Self {
        Self { steps, halt: halt.clone() }
    }

    pub fn spend(&mut self, steps: usize) {
        self.steps = self.steps.saturating_sub(steps as u64);
        #[cfg(test)]
        watch::count(steps as u64, &self.halt);
    }

    pub fn left(&self) -> u64 {
        self.steps
    }

    /// A budget for work that is due however much is left of this one.
    pub fn beside(&self, steps: u64) -> Self {
        Self::until(steps, &self.halt)
    }

    /// Sets aside up to `steps`, as a budget of their own.
    pub fn set_aside(&mut self, steps: u64) -> Self {
        let steps = steps.min(self.steps);
        self.steps -= steps;
        Self::until(steps, &self.halt)
    }

    /// Sets aside one of so many `parts`.
    pub fn share(&mut self, parts: u64) -> Self {
        self.set_aside(self.steps.div_ceil(parts))
    }

    /// Takes back what is left of a share.
    pub fn take_back(&mut self, share: Self) {
        self.steps += share.steps;
    }

    /// Lets `work` spend up to `steps`.
    pub fn lend<T>(&mut self, steps: u64, work: impl FnOnce(&mut Self) -> T) -> T {
        let mut share = self.set_aside(steps);
        let result = work(&mut share);
        self.take_back(share);
        result
    }

    pub fn is_halted(&self) -> bool {
        self.halt.is_raised()
    }

    pub fn is_spent(&self) -> bool {
        self.steps == 0 || self.halt.is_raised()
    }
}

/// Lets a test count the steps of all budgets of its thread, and stop the work at any of them.
#[cfg(test)]
pub(super) mod watch {
    use std::cell::Cell;

    use super::Halt;

    thread_local! {
        static SPENT: Cell<u64> = const { Cell::new(0) };
        static STOP_AT: Cell<Option<u64>> = const { Cell::new(None) };
    }

    pub(super) fn count(steps: u64, halt: &Halt) {
        SPENT.set(SPENT.get().saturating_add(steps));
        if STOP_AT.get().is_some_and(|stop_at| SPENT.get() >= stop_at) {
            halt.raise();
        }
    }

    /// Runs `work`, whose halt is raised once it has spent `stop_at` steps. Gives the steps that it spent in all.
    pub fn watched<T>(stop_at: Option<u64>, work: impl FnOnce() -> T) -> (T, u64) {
        SPENT.set(0);
        STOP_AT.set(stop_at);
        let result = work();
        STOP_AT.set(None);
        (result, SPENT.get())
    }
}
