//! Repacks on request. Each is searched for on another thread while the writer goes on, one
//! at a time for a store, and then comes back through the queue to be committed.

use std::{
    collections::VecDeque,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::mpsc::Sender,
};

use super::{
    job::{Job, Write},
    searches::Searches,
};
use crate::{
    log::Fault,
    packing::Packing,
    policy::{Proposal, RepackOptions},
    solver::Halt,
};

pub(super) struct Repacks {
    queue: Sender<Job>,
    searches: Searches,
    searching: bool,
    /// These begin afresh when the search has ended, so that they see its result.
    waiting: VecDeque<Write>,
    /// Of the search under way.
    halt: Halt,
}

impl Repacks {
    pub fn new(queue: Sender<Job>, searches: Searches) -> Self {
        Self { queue, searches, searching: false, waiting: VecDeque::new(), halt: Halt::default() }
    }

    pub fn is_searching(&self) -> bool {
        self.searching
    }

    pub fn start(&mut self, mut write: Write, frozen: Packing, options: RepackOptions) {
        if self.searching {
            self.waiting.retain(|write| !write.task.request.halt.is_raised());
            self.waiting.push_back(write);
            return;
        }
        let queue = self.queue.clone();
        let halt = write.task.request.halt.clone();
        self.halt = halt.clone();
        let search = move || {
            write.task.proposal =
                catch_unwind(AssertUnwindSafe(|| Proposal::search(frozen, options, &halt))).ok();
            if write.task.proposal.is_some() {
                drop(queue.send(Job::Write(write.into())));
            } else {
                write.answer(Err(Fault::unavailable("the solver panicked; please report this bug").into()));
            }
            drop(queue.send(Job::Searched));
        };
        self.searches.start(search);
        self.searching = true;
    }

    /// Takes note that the search has ended, and gives the repacks that waited for that.
    pub fn searched(&mut self) -> impl Iterator<Item = Write> {
        self.searching = false;
        self.waiting.drain(..)
    }
}

impl Drop for Repacks {
    /// The store is gone, so its search is of no use.
    fn drop(&mut self) {
        self.halt.raise();
    }
}
