//! What the bins have cost, as means over time. A commit's cost holds until the next commit.

use jiff::{Span as Length, Timestamp, civil::DateTime, tz::TimeZone};
use serde::{Deserialize, Serialize};

use super::trend::Point;
use crate::packing::Refusal;

const HOUR_MS: u64 = 3_600_000;
/// A mean of whole costs is seldom whole.
const DECIMALS_MIN: u32 = 2;
/// A century of hours. More means that a clock was wrong.
const PERIODS_MAX: usize = 1_000_000;

/// Means that hold from `from_ms` until the next span. One that stands for several commits lies within an hour, so no
/// period cuts it. This is also its stored form.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Span {
    from_ms: u64,
    cost: f64,
    cost_lower_bound: f64,
}

impl Span {
    /// A clock that was set back counts as standing still.
    pub fn extend(spans: &mut Vec<Self>, point: &Point) {
        let now_ms = spans.last().map_or(0, |last| last.from_ms).max(point.time_ms);
        if let [.., earlier, last] = &mut spans[..]
            && earlier.from_ms / HOUR_MS == now_ms / HOUR_MS
        {
            let weight = (now_ms - last.from_ms) as f64 / (now_ms - earlier.from_ms).max(1) as f64;
            earlier.cost += weight * (last.cost - earlier.cost);
            earlier.cost_lower_bound += weight * (last.cost_lower_bound - earlier.cost_lower_bound);
            spans.pop();
        }
        spans.push(Self { from_ms: now_ms, cost: point.cost, cost_lower_bound: point.cost_lower_bound });
    }
}

/// Each is of UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Period {
    Hour,
    Day,
    Month,
}

impl Period {
    pub fn named(name: &str) -> Result<Self, Refusal> {
        match name {
            "hour" => Ok(Self::Hour),
            "day" | "" => Ok(Self::Day),
            "month" => Ok(Self::Month),
            _ => Err(Refusal::invalid("the period is not known; use hour, day or month")),
        }
    }

    /// The start and the end of the one that has `time_ms`. None past the year 9999.
    fn around(self, time_ms: u64) -> Option<(u64, u64)> {
        let time = TimeZone::UTC.to_datetime(Timestamp::from_millisecond(time_ms.try_into().ok()?).ok()?);
        let (start, length) = match self {
            Self::Hour => (time.date().at(time.hour(), 0, 0, 0), Length::new().hours(1)),
            Self::Day => (time.start_of_day(), Length::new().days(1)),
            Self::Month => (time.first_of_month().start_of_day(), Length::new().months(1)),
        };
        let in_ms = |time: DateTime| Some(TimeZone::UTC.to_timestamp(time).ok()?.as_millisecond() as u64);
        Some((in_ms(start)?, in_ms(start.checked_add(length).ok()?)?))
    }
}

/// The means over the part of a period that the history covers, in units of `10^-decimals`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct MeanCost {
    pub start_ms: u64,
    pub cost: u64,
    pub cost_lower_bound: u64,
    pub decimals: u32,
}

/// From the period that has `since_ms`, or the first of the spans that are `stored`, to the one that has `now_ms`.
/// `decimals` are the most that any cost has.
pub(super) fn means<'s>(
    stored: impl Iterator<Item = &'s Span>,
    decimals: u32,
    period: Period,
    since_ms: u64,
    now_ms: u64,
) -> Result<Vec<MeanCost>, Refusal> {
    let mut spans = Vec::<Span>::new();
    for span in stored {
        spans.push(Span { from_ms: spans.last().map_or(0, |last| last.from_ms).max(span.from_ms), ..*span });
    }
    let decimals = decimals.max(DECIMALS_MIN);
    let in_units = |mean: f64| (mean * 10f64.powi(decimals as i32)).round() as u64;
    // The newest commit counts even if it is of this very millisecond.
    let end_ms = now_ms.max(spans.last().map_or(0, |last| last.from_ms)).saturating_add(1);

    let mut means = Vec::new();
    let mut time_ms = since_ms.max(spans.first().map_or(0, |first| first.from_ms));
    while let Some((start_ms, next_ms)) = period.around(time_ms).filter(|_| time_ms < end_ms) {
        if means.len() == PERIODS_MAX {
            return Err(Refusal::invalid(
                "the history has too many such periods; give a longer one, or a later start",
            ));
        }
        let [cost, cost_lower_bound] = means_between(&spans, start_ms, next_ms.min(end_ms)).map(in_units);
        means.push(MeanCost { start_ms, cost, cost_lower_bound, decimals });
        time_ms = next_ms;
    }
    Ok(means)
}

fn means_between(spans: &[Span], start_ms: u64, end_ms: u64) -> [f64; 2] {
    let first = spans.partition_point(|span| span.from_ms <= start_ms).saturating_sub(1);
    let mut sums = [0.0; 2];
    let mut covered_ms = 0.0;
    for (at, span) in spans.iter().enumerate().skip(first).take_while(|(_, span)| span.from_ms < end_ms) {
        let until_ms = spans.get(at + 1).map_or(end_ms, |next| next.from_ms.min(end_ms));
        let length_ms = until_ms.saturating_sub(span.from_ms.max(start_ms)) as f64;
        sums[0] += span.cost * length_ms;
        sums[1] += span.cost_lower_bound * length_ms;
        covered_ms += length_ms;
    }
    sums.map(|sum| sum / f64::max(covered_ms, 1.0))
}
