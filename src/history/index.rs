//! The summaries of a log, from its oldest commit to its newest.
//!
//! A store saves those of its `tail` as it grows. Whatever they leave out is read when a question is asked, and saved
//! then: the log of an older release, or what a trim or a crash has left without one.

use super::{
    costs::{self, MeanCost, Period},
    stretch::{Stretch, Summariser},
    trend::{self, Point},
};
use crate::{
    log::{self, Fault, Log, Saved},
    packing::{Commit, Refusal, Revision},
    solver::Halt,
};

pub(crate) struct Index<'a> {
    pub(super) log: &'a dyn Log,
    pub oldest: Revision,
    /// With no gaps, oldest first.
    pub(super) stretches: Vec<Stretch>,
    halt: &'a Halt,
}

/// One that is damaged counts as none.
fn load(log: &dyn Log, last: Revision) -> Result<Option<Stretch>, Fault> {
    let stretch: Option<Stretch> =
        log.load(Saved::Summary, last)?.and_then(|bytes| log::decode_beside(&bytes));
    Ok(stretch
        .filter(|stretch| stretch.last() == last && stretch.first() <= last && !stretch.points.is_empty()))
}

/// Reads one stretch from `first` on, which ends at `end` if not before. It is saved if it is full, or `has_a_successor`.
pub(super) fn summarise(
    log: &dyn Log,
    first: Revision,
    end: Revision,
    has_a_successor: bool,
) -> Result<Stretch, Fault> {
    let mut summariser = Summariser::beginning_at(first);
    for read in log::commits(log, first, end) {
        summariser.add(&read?.1);
        if summariser.is_full() {
            break;
        }
    }
    Ok(if summariser.is_full() || has_a_successor { save(log, summariser) } else { summariser.finish(false) })
}

/// On a full disk, or with no right to write, it saves nothing, and answers only take longer.
pub(super) fn save(log: &dyn Log, summariser: Summariser) -> Stretch {
    let stretch = summariser.finish(true);
    if let Err(fault) = log.save(Saved::Summary, stretch.last(), &log::encode_beside(&stretch)) {
        tracing::debug!("no summary was saved: {fault}");
    }
    stretch
}

/// Deletes the summaries that tell of any commit before `oldest`.
pub(crate) fn delete_trimmed(log: &dyn Log, oldest: Revision) -> Result<(), Fault> {
    for last in log.list(Saved::Summary)? {
        if last >= oldest && load(log, last)?.is_some_and(|stretch| stretch.first() >= oldest) {
            break;
        }
        log.delete(Saved::Summary, last)?;
    }
    Ok(())
}

impl<'a> Index<'a> {
    /// It and its answers fail soon after `halt` is raised.
    pub fn open(log: &'a dyn Log, oldest: Revision, halt: &'a Halt) -> Result<Self, Fault> {
        let newest = log.tip()?.unwrap_or_default().revision;
        let mut index = Self { log, oldest, stretches: Vec::new(), halt };
        for last in log.list(Saved::Summary)?.into_iter().filter(|last| (oldest..=newest).contains(last)) {
            if let Some(stretch) = load(log, last)?.filter(|stretch| stretch.first() >= index.next()) {
                index.fill_in_before(stretch.first(), true)?;
                index.stretches.push(stretch);
            }
        }
        index.fill_in_before(newest.next(), false)?;
        Ok(index)
    }

    fn next(&self) -> Revision {
        self.stretches.last().map_or(self.oldest, |stretch| stretch.last().next())
    }

    fn fill_in_before(&mut self, end: Revision, has_a_successor: bool) -> Result<(), Fault> {
        while self.next() < end {
            self.heed_the_halt()?;
            self.stretches.push(summarise(self.log, self.next(), Revision(end.0 - 1), has_a_successor)?);
        }
        Ok(())
    }

    fn heed_the_halt(&self) -> Result<(), Fault> {
        if self.halt.is_raised() { Err(Fault::unavailable("the caller has gone")) } else { Ok(()) }
    }

    pub(super) fn read(&self, stretch: &Stretch, mut visit: impl FnMut(&Commit)) -> Result<(), Fault> {
        self.heed_the_halt()?;
        for read in log::commits(self.log, stretch.first(), stretch.last()) {
            visit(&read?.1);
        }
        Ok(())
    }

    pub fn trend(&self, since_ms: u64) -> Vec<Point> {
        trend::since(
            &Vec::from_iter(self.stretches.iter().flat_map(|stretch| &stretch.points).copied()),
            since_ms,
        )
    }

    pub fn mean_costs(&self, period: Period, since_ms: u64, now_ms: u64) -> Result<Vec<MeanCost>, Refusal> {
        let decimals = self.stretches.iter().map(|stretch| stretch.cost_decimals).fold(0, u32::max);
        costs::means(
            self.stretches.iter().flat_map(|stretch| &stretch.spans),
            decimals,
            period,
            since_ms,
            now_ms,
        )
    }

    /// The time of the oldest commit.
    pub fn begins_ms(&self) -> u64 {
        self.stretches.first().map_or(0, |stretch| stretch.points[0].time_ms)
    }
}
