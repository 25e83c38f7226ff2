//! The threads on which the repacks of all stores are searched for. There is at most one for each core,
//! so that the writers still get their share of the processor.

use std::{collections::VecDeque, sync::Arc};

use parking_lot::Mutex;

type Search = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct State {
    waiting: VecDeque<Search>,
    threads: usize,
}

/// Clones share the threads.
#[derive(Clone, Default)]
pub(super) struct Searches(Arc<Mutex<State>>);

impl Searches {
    /// Runs `search` in its turn. It must not panic.
    pub fn start(&self, search: impl FnOnce() + Send + 'static) {
        let mut state = self.0.lock();
        state.waiting.push_back(Box::new(search));
        if state.threads < std::thread::available_parallelism().map_or(1, usize::from) {
            let searches = self.clone();
            match std::thread::Builder::new().name("repack".into()).spawn(move || searches.work()) {
                Ok(_) => state.threads += 1,
                Err(error) => {
                    tracing::error!("a repack waits, since no thread can be started for it: {error}")
                }
            }
        }
    }

    fn work(&self) {
        loop {
            let mut state = self.0.lock();
            let Some(search) = state.waiting.pop_front() else {
                state.threads -= 1;
                return;
            };
            drop(state);
            search();
        }
    }
}
