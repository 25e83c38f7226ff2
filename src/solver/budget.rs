//! What ends a search: its steps run out, or nobody wants its result any more.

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
        WATCH.with(|watch| {
            let (spent, stop_at) = watch.get();
            watch.set((spent.saturating_add(steps as u64), stop_at));
            if watch.get().0 >= stop_at && stop_at < u64::MAX {
                self.halt.raise();
            }
        });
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

#[cfg(test)]
thread_local! {
    /// The steps that this thread has spent, and those at which it is halted.
    static WATCH: std::cell::Cell<(u64, u64)> = const { std::cell::Cell::new((0, u64::MAX)) };
}

/// Runs `work`, whose halt is raised once it has spent `stop_at` steps. Gives the steps that it spent in all.
#[cfg(test)]
pub(super) fn watched<T>(stop_at: u64, work: impl FnOnce() -> T) -> (T, u64) {
    WATCH.set((0, stop_at));
    (work(), WATCH.replace((0, u64::MAX)).0)
}
