//! What the page takes from the log: the chart, the moves, and the history of one item or host.

use std::collections::VecDeque;

use serde_json::{Value, json};

use super::query::Query;
use crate::{
    history::{Happening, Index, Place, Point, Subject},
    log::Fault,
    packing::Resource,
};

const HOUR_MS: u64 = 3_600_000;

fn place(place: Option<&Place>) -> Value {
    place.map_or(Value::Null, |place| json!({ "bin": place.bin.0, "host": place.host }))
}

fn row(happening: &Happening, resources: &[Resource]) -> Value {
    let sizes =
        happening.sizes.iter().zip(resources).map(|(&size, resource)| resource.show_for_people(size.into()));
    json!({
        "revision": happening.revision.0, "time_ms": happening.time_ms, "actor": happening.actor,
        "event": happening.act.name(), "cause": happening.cause.map(|cause| cause.name()),
        "lacks_its_cause": happening.lacks_its_cause(), "item": happening.item.map(|item| item.0), "key": happening.key,
        "from": place(happening.from.as_ref()), "to": place(happening.to.as_ref()), "sizes": sizes.collect::<Value>(),
        "cost": happening.cost.map(|(cost, decimals)| cost as f64 / 10f64.powi(decimals as i32)),
    })
}

pub(super) fn trend(index: &Index, query: &Query, now_ms: u64) -> Value {
    let since_ms = query.hours.map_or(0, |hours| now_ms.saturating_sub(hours.saturating_mul(HOUR_MS)));
    index.trend(since_ms).iter().map(|point: &Point| json!(point)).collect()
}

pub(super) fn moves(index: &Index, query: &Query, resources: &[Resource]) -> Result<Value, Fault> {
    let page_after = |skipped: usize| index.moves(&query.search, skipped, query.page_rows());
    let skipped = query.skipped(usize::MAX);
    let mut page = page_after(skipped)?;
    if query.skipped(page.total as usize) != skipped {
        page = page_after(query.skipped(page.total as usize))?;
    }
    Ok(query.list_of(
        "moves",
        page.total as usize,
        page.moves.iter().map(|each| row(each, resources)).collect(),
    ))
}

/// The newest first. It holds no more of them than the pages up to the one that is asked for.
pub(super) fn history(
    index: &Index,
    subject: &Subject,
    query: &Query,
    resources: &[Resource],
) -> Result<Value, Fault> {
    let kept = query.skipped(usize::MAX).saturating_add(query.page_rows());
    let mut newest = VecDeque::new();
    let mut total = 0;
    index.history(subject, |happening| {
        total += 1;
        newest.push_front(happening);
        newest.truncate(kept);
    })?;
    let rows = newest.iter().skip(query.skipped(total)).take(query.page_rows());
    Ok(query.list_of("history", total, rows.map(|each| row(each, resources)).collect()))
}
