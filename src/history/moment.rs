//! A revision, or a time that stands for one.

use std::str::FromStr;

use jiff::{Span, Timestamp, civil::DateTime, tz::TimeZone};

use crate::{
    log::{self, Fault, Log},
    packing::{Refusal, Revision, quoted},
};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Moment {
    Revision(Revision),
    Time(Timestamp),
    /// So long before the question is answered.
    Age(Span),
}

impl FromStr for Moment {
    type Err = Refusal;

    /// A time without an offset is of UTC, as all are that packlog prints.
    fn from_str(text: &str) -> Result<Self, Refusal> {
        let text = text.trim();
        let in_utc = |time: DateTime| TimeZone::UTC.to_timestamp(time).ok();
        // Without an offset, the name of a zone would be passed over.
        let civil = || text.parse().ok().filter(|_| !text.contains('[')).and_then(in_utc);
        if let Ok(revision) = text.parse() {
            Ok(Self::Revision(Revision(revision)))
        } else if let Some(time) = text.parse().ok().or_else(civil) {
            Ok(Self::Time(time))
        } else if let Some(age) = text.parse::<Span>().ok().filter(|_| !text.contains(':')) {
            Ok(Self::Age(age.abs()))
        } else {
            Err(Refusal::invalid(format!(
                "{} is no revision and no time; write 120, 2026-12-30, 2026-12-30T22:00+01:00, or an age such as 24h",
                quoted(text)
            )))
        }
    }
}

impl Moment {
    /// In milliseconds since 1970, and 0 for any time before that. None for a revision.
    pub fn time_ms(self, now_ms: u64) -> Option<u64> {
        let time = match self {
            Self::Revision(_) => return None,
            Self::Time(time) => time,
            Self::Age(age) => {
                let now =
                    TimeZone::UTC.to_datetime(Timestamp::from_millisecond(now_ms as i64).unwrap_or_default());
                TimeZone::UTC.to_timestamp(now.saturating_sub(age)).unwrap_or_default()
            }
        };
        Some(time.as_millisecond().max(0) as u64)
    }
}

/// The first commit that is not before `time_ms`, or else the next to be written. It halves the log, and so takes
/// the clock never to have been set back.
pub(crate) fn first_since(log: &dyn Log, oldest: Revision, time_ms: u64) -> Result<Revision, Fault> {
    let mut low = oldest.0;
    let mut high = log.tip()?.unwrap_or_default().revision.next().0;
    while low < high {
        let middle = low.midpoint(high);
        if log::commit(log, Revision(middle))?.time_ms < time_ms {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    Ok(Revision(low))
}

/// The commit whose state held at `time_ms`. None if the history begins later.
pub(crate) fn last_until(log: &dyn Log, oldest: Revision, time_ms: u64) -> Result<Option<Revision>, Fault> {
    let after = first_since(log, oldest, time_ms.saturating_add(1))?;
    Ok((after > oldest).then(|| Revision(after.0 - 1)))
}
