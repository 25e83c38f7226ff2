//! The lines of `history` and of `log --moves`.

use std::io;

use serde::Serialize;

use super::{HOST_WIDTH, Output, Style, note};
use crate::{
    grpc::proto,
    log::show_time,
    packing::{Settings, decimal},
};

#[derive(Serialize)]
struct Line<'a> {
    revision: u64,
    time_ms: u64,
    actor: Option<&'a str>,
    cause: Option<&'a str>,
    event: &'a str,
    item: Option<u64>,
    key: Option<&'a str>,
    from: Option<u64>,
    to: Option<u64>,
    from_host: Option<&'a str>,
    to_host: Option<&'a str>,
    #[serde(skip_serializing_if = "<[u64]>::is_empty")]
    sizes: &'a [u64],
    #[serde(skip_serializing_if = "Option::is_none")]
    cost: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cost_decimals: Option<u32>,
}

fn stated(text: &str) -> Option<&str> {
    Some(text).filter(|text| !text.is_empty())
}

pub(crate) fn note_trim(oldest: u64, time: &str) {
    note(&format!("the history is trimmed, and begins with revision {oldest} at {time}"));
}

pub(crate) struct HappeningsTable<'a> {
    settings: &'a Settings,
    has_explained_old_commits: bool,
}

impl<'a> HappeningsTable<'a> {
    /// Its columns are as wide as the happenings that are `known` need, or else as most do.
    pub fn begin(out: &mut Output, settings: &'a Settings, known: &[proto::Happening]) -> io::Result<Self> {
        let table = Self { settings, has_explained_old_commits: false };
        let mut columns = [
            ("revision", 1),
            ("time", 24),
            ("actor", 11),
            ("event", 9),
            ("cause", 7),
            ("from", HOST_WIDTH),
            ("to", HOST_WIDTH),
            ("size", 1),
            ("key", 0),
        ];
        if !known.is_empty() {
            let rows = Vec::from_iter(known.iter().map(|happening| table.cells(happening, out.style)));
            for (at, (_, width)) in columns.iter_mut().enumerate().filter(|(_, (_, width))| *width > 0) {
                *width = rows.iter().map(|row| row[at].chars().count()).fold(1, usize::max);
            }
        }
        out.header(&columns).map(|()| table)
    }

    fn cells(&self, happening: &proto::Happening, style: Style) -> [String; 9] {
        let or_none = |text: &str| match stated(text) {
            None if style == Style::Table => {
                if happening.cause_is_unknown { "unknown" } else { "-" }.to_owned()
            }
            text => text.unwrap_or_default().to_owned(),
        };
        let is_confirmed = ["planned", "began", "done", "failed", "cancelled"].contains(&&*happening.event);
        let place = |bin: u64, host: &str, none: &str| match bin {
            0 if is_confirmed && style == Style::Table => none.into(),
            1.. if host.is_empty() => bin.to_string(),
            _ => host.into(),
        };
        let key = match stated(&happening.key) {
            None if happening.item > 0 => format!("item {}", happening.item),
            None if let Some(cost) = happening.cost.filter(|_| style == Style::Table) => {
                format!("(costs {})", decimal::show(cost.into(), happening.cost_decimals))
            }
            key => key.unwrap_or_default().into(),
        };
        [
            happening.revision.to_string(),
            show_time(happening.time_ms),
            or_none(&happening.actor),
            happening.event.clone(),
            or_none(&happening.cause),
            place(happening.from, &happening.from_host, "(restart)"),
            place(happening.to, &happening.to_host, "(stop)"),
            self.settings.show_short(&happening.sizes),
            key,
        ]
    }

    pub fn print(&mut self, out: &mut Output, happening: &proto::Happening) -> io::Result<()> {
        if happening.cause_is_unknown && !std::mem::replace(&mut self.has_explained_old_commits, true) {
            note(
                "some causes and actors are unknown: commits before packlog 0.4 record neither, and a trim may drop a move's plan",
            );
        }
        if out.style != Style::Json {
            return out.row(&self.cells(happening, out.style));
        }
        let id = |id: u64| (id > 0).then_some(id);
        out.json(&Line {
            revision: happening.revision,
            time_ms: happening.time_ms,
            actor: stated(&happening.actor),
            cause: stated(&happening.cause),
            event: &happening.event,
            item: id(happening.item),
            key: stated(&happening.key),
            from: id(happening.from),
            to: id(happening.to),
            from_host: stated(&happening.from_host),
            to_host: stated(&happening.to_host),
            sizes: &happening.sizes,
            cost: happening.cost,
            cost_decimals: happening.cost.map(|_| happening.cost_decimals),
        })
    }
}
