//! Summaries of the commits that a store writes, made as it writes them. Reading them back would cost several times as much.

use super::{
    index::{save, summarise},
    stretch::Summariser,
};
use crate::{
    log::{Fault, Log, Saved},
    packing::{Commit, Revision},
};

/// The background reads no more at a time, which takes less than a second. So a store with a long past still stops at once.
const STRETCHES_READ_MAX: usize = 32;

/// It must be thrown away if a commit that it has taken does not reach the log.
#[derive(Default)]
pub(crate) struct Tail {
    full: Vec<Summariser>,
    open: Option<Summariser>,
}

/// The stretches that are to be saved, beside the writer.
pub(crate) struct Backlog {
    full: Vec<Summariser>,
    /// The first commit that is left for later.
    end: Revision,
}

impl Tail {
    pub fn add(&mut self, commit: &Commit) {
        let _span = tracing::trace_span!("summarising").entered();
        // Another server may have written in between.
        self.open.take_if(|open| open.last().next() != commit.revision);
        self.open.get_or_insert_with(|| Summariser::beginning_at(commit.revision)).add(commit);
        self.full.extend(self.open.take_if(|open| open.is_full()));
    }

    pub fn has_a_full_stretch(&self) -> bool {
        !self.full.is_empty()
    }

    /// `newest` is the last commit of the log.
    pub fn take_backlog(&mut self, newest: Revision) -> Backlog {
        let open = self.open.as_ref().filter(|open| open.last() == newest);
        Backlog { full: std::mem::take(&mut self.full), end: open.map_or(newest.next(), Summariser::first) }
    }
}

impl Backlog {
    /// It goes on from the last summary that is saved. What the writer has not seen is read from the log: the commits
    /// from before the store was loaded, and those of other servers.
    pub fn save(self, log: &dyn Log, oldest: Revision) -> Result<(), Fault> {
        let _span = tracing::trace_span!("summarising").entered();
        let mut next = log.list(Saved::Summary)?.pop().map_or(oldest, |last| last.next().max(oldest));
        let mut reads = 0..STRETCHES_READ_MAX;
        let mut read_up_to = |end: Revision, has_a_successor: bool, mut next: Revision| {
            while next < end && reads.next().is_some() {
                next = summarise(log, next, Revision(end.0 - 1), has_a_successor)?.last().next();
            }
            Ok::<_, Fault>(next)
        };
        for summariser in self.full {
            next = read_up_to(summariser.first(), true, next)?;
            // Otherwise a question has summarised a part of it, or the reading has not come so far.
            if summariser.first() == next {
                next = save(log, summariser).last().next();
            }
        }
        read_up_to(self.end, false, next).map(drop)
    }
}
