//! What the page takes from the log: the chart, the moves, the removals, and the history of one item or host.

use std::collections::VecDeque;

use serde_json::{Value, json};

use super::query::Query;
use crate::{
    history::{Act, Happening, Index, Place, Point, Subject},
    log::Fault,
    packing::{Resource, decimal},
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
        "cost": happening.cost.map(|(cost, decimals)| decimal::to_float(cost, decimals)),
    })
}

pub(super) fn trend(index: &Index, query: &Query, now_ms: u64) -> Value {
    let since_ms = query.hours.map_or(0, |hours| now_ms.saturating_sub(hours.saturating_mul(HOUR_MS)));
    index.trend(since_ms).iter().map(|point: &Point| json!(point)).collect()
}

/// The newest happenings of a list. It holds no more of them than the pages up to the one that is asked for.
struct Newest<'a> {
    query: &'a Query,
    happenings: VecDeque<Happening>,
    total: usize,
}

impl<'a> Newest<'a> {
    fn new(query: &'a Query) -> Self {
        Self { query, happenings: VecDeque::new(), total: 0 }
    }

    fn push(&mut self, happening: Happening) {
        self.total += 1;
        self.happenings.push_front(happening);
        self.happenings.truncate(self.query.skipped(usize::MAX).saturating_add(self.query.page_rows()));
    }

    fn list(self, name: &str, resources: &[Resource]) -> Value {
        let Self { query, happenings, total } = self;
        let rows = happenings.iter().skip(query.skipped(total)).take(query.page_rows());
        query.list_of(name, total, rows.map(|each| row(each, resources)).collect())
    }
}

/// By an id, by a part of its key, of its actor or of the name of a host, or by its event or its cause.
fn is_found(happening: &Happening, query: &Query) -> bool {
    let places = || happening.from.iter().chain(&happening.to);
    let mut names = places().map(|place| &place.host).chain([&happening.key, &happening.actor]).flatten();
    happening.item.is_some_and(|item| query.finds_id("item", item.0))
        || places().any(|place| query.finds_id("bin", place.bin.0))
        || names.any(|name| query.finds(name))
        || happening.act.name() == query.search
        || happening.cause.is_some_and(|cause| cause.name() == query.search)
}

/// The lists of the moves and of the removals that the search finds.
pub(super) fn search(index: &Index, query: &Query, resources: &[Resource]) -> Result<[Value; 2], Fault> {
    let (mut moves, mut removals) = (Newest::new(query), Newest::new(query));
    index.each_happening(|happening| {
        if happening.is_about_a_move && is_found(&happening, query) {
            moves.push(happening);
        } else if happening.act == Act::Removed && is_found(&happening, query) {
            removals.push(happening);
        }
    })?;
    Ok([moves.list("moves", resources), removals.list("removed", resources)])
}

/// It reads only the stretches that its page is in.
pub(super) fn all_moves(index: &Index, query: &Query, resources: &[Resource]) -> Result<Value, Fault> {
    let total = index.move_count() as usize;
    let moves = index.moves(query.skipped(total), query.page_rows())?;
    Ok(query.list_of("moves", total, moves.iter().map(|each| row(each, resources)).collect()))
}

pub(super) fn history(
    index: &Index,
    subject: &Subject,
    query: &Query,
    resources: &[Resource],
) -> Result<Value, Fault> {
    let mut newest = Newest::new(query);
    index.history(subject, |happening| newest.push(happening))?;
    Ok(newest.list("history", resources))
}
