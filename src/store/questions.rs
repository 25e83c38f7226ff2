//! The questions that a store answers from its log alone. Unless it is trimmed, that does not load it.

use super::{Error, Store, now_ms};
use crate::{
    history::{self, Happening, Index, MeanCost, Moment, Period, Subject},
    log::{self, Fault, Log},
    packing::{Reason, Refusal, Revision, quoted},
    solver::Halt,
};

/// An answer is held in memory, at some 200 bytes for each.
const HAPPENINGS_MAX: usize = 1_000_000;

/// Where the log that an answer comes from begins.
#[derive(Clone, Copy)]
pub(crate) struct Beginning {
    pub revision: Revision,
    pub time_ms: u64,
}

/// Which commit a time stands for.
#[derive(Clone, Copy)]
pub(crate) enum Side {
    /// The last until then, whose state held at that time.
    Until,
    /// The first since then, or else the next to be written.
    Since,
}

fn unknown(subject: &Subject, oldest: Revision) -> Refusal {
    let what = match subject {
        Subject::Key(key) => format!("key {}", quoted(key)),
        Subject::Item(item) => format!("item {item}"),
        Subject::Bin(bin) => format!("bin {bin}"),
        Subject::Host(name) => format!("host {}", quoted(name)),
    };
    Reason::NotInHistory { what, oldest }.into()
}

impl Store {
    /// `ask` may be called again, if a trim gets in its way.
    pub(crate) async fn ask_the_index<T: Send + 'static>(
        &self,
        halt: &Halt,
        ask: impl Fn(&Index) -> Result<T, Fault> + Send + 'static,
    ) -> Result<(Beginning, T), Error> {
        let halt = halt.clone();
        let work = move |log: &dyn Log, oldest| {
            let index = Index::open(log, oldest, &halt)?;
            Ok((Beginning { revision: oldest, time_ms: index.begins_ms() }, ask(&index)?))
        };
        self.replay(Revision(u64::MAX), work, |_| false).await
    }

    /// All that has happened to `subject`, the oldest first.
    pub(crate) async fn history(
        &self,
        subject: &Subject,
        since: Option<Moment>,
        halt: &Halt,
    ) -> Result<(Beginning, Vec<Happening>), Error> {
        let first = if let Some(Moment::Revision(first)) = since { first } else { Revision(0) };
        self.log_end(first).await?;
        let since_ms = since.and_then(|since| since.time_ms(now_ms())).unwrap_or(0);
        let own = subject.clone();
        let collect = move |index: &Index| {
            let mut happenings = Vec::new();
            let is_known = index.history(&own, |happening| {
                if happening.revision >= first
                    && happening.time_ms >= since_ms
                    && happenings.len() <= HAPPENINGS_MAX
                {
                    happenings.push(happening);
                }
            })?;
            Ok(is_known.then_some(happenings))
        };
        match self.ask_the_index(halt, collect).await? {
            (beginning, None) => Err(unknown(subject, beginning.revision).into()),
            (_, Some(happenings)) if happenings.len() > HAPPENINGS_MAX => Err(Refusal::invalid(
                "more than a million things have happened to it; ask for those since a later time",
            )
            .into()),
            (beginning, Some(happenings)) => Ok((beginning, happenings)),
        }
    }

    pub(crate) async fn mean_costs(
        &self,
        period: Period,
        since: Option<Moment>,
        halt: &Halt,
    ) -> Result<(Beginning, Vec<MeanCost>), Error> {
        let since_ms = match since {
            Some(Moment::Revision(revision)) => self.time_of(revision).await?,
            since => since.and_then(|since| since.time_ms(now_ms())).unwrap_or(0),
        };
        let (beginning, means) =
            self.ask_the_index(halt, move |index| Ok(index.mean_costs(period, since_ms, now_ms()))).await?;
        Ok((beginning, means?))
    }

    /// That of the oldest commit, if `revision` is trimmed.
    async fn time_of(&self, revision: Revision) -> Result<u64, Error> {
        let newest = self.log_end(Revision(0)).await?;
        if revision > newest {
            return Err(Reason::Future { revision, newest }.into());
        }
        let read = move |log: &dyn Log, oldest| Ok(log::commit(log, revision.max(oldest))?.time_ms);
        self.replay(Revision(u64::MAX), read, |_| false).await
    }

    /// A revision stands for itself.
    pub(crate) async fn revision_at(&self, moment: Moment, side: Side) -> Result<Revision, Error> {
        let time_ms = match moment {
            Moment::Revision(revision) => return Ok(revision),
            time => time.time_ms(now_ms()).unwrap_or(0),
        };
        let find = move |log: &dyn Log, oldest| match side {
            Side::Since => history::first_since(log, oldest, time_ms).map(Ok),
            Side::Until => match history::last_until(log, oldest, time_ms)? {
                Some(revision) => Ok(Ok(revision)),
                None => Ok(Err(Reason::BeforeHistory {
                    oldest,
                    time: log::show_time(log::commit(log, oldest)?.time_ms),
                })),
            },
        };
        Ok(self.replay(Revision(u64::MAX), find, |_| false).await??)
    }
}
