//! A line of `hosts`. It is about one host, or about a kind as a whole.

use std::{collections::BTreeMap, sync::Arc};

use serde::Serialize;

use super::{Style, json::is_default};
use crate::{
    grpc::proto,
    messages::fleet,
    packing::{Refusal, Settings, decimal},
};

#[derive(Serialize)]
pub(crate) struct ListedHost {
    name: String,
    capacity: Vec<u64>,
    cost: u64,
    cost_decimals: u32,
    max_items: Option<u32>,
    labels: BTreeMap<String, String>,
    state: &'static str,
    #[serde(flatten)]
    subject: Subject,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Subject {
    Kind {
        count: Count,
        in_use: u64,
    },
    Host {
        bin: u64,
        kind: Option<Arc<str>>,
        loads: Vec<u64>,
        items: u64,
        pinned: u64,
        #[serde(skip_serializing_if = "is_default")]
        stalled: bool,
        #[serde(skip_serializing_if = "is_default")]
        soft_broken: bool,
    },
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Count {
    Any,
    #[serde(untagged)]
    Exactly(u32),
}

impl ListedHost {
    pub fn of(proto::HostState { host, bin, in_use }: proto::HostState) -> Result<Self, Refusal> {
        let message = host.unwrap_or_default();
        let id = message.id;
        let host = fleet::host(message)?;
        let state = match &bin {
            None if host.is_kind() => "kind",
            None => "empty",
            Some(bin) if bin.closed => "closed",
            Some(bin) if bin.draining => "draining",
            Some(bin) if bin.unsound => "unsound",
            Some(_) => "in use",
        };
        let subject = match &bin {
            None if host.is_kind() => {
                Subject::Kind { count: host.count.map_or(Count::Any, Count::Exactly), in_use }
            }
            None => {
                let loads = vec![0; host.capacity.len()];
                Subject::Host {
                    bin: id,
                    kind: None,
                    loads,
                    items: 0,
                    pinned: 0,
                    stalled: false,
                    soft_broken: false,
                }
            }
            Some(bin) => Subject::Host {
                bin: bin.bin,
                kind: host.is_kind().then(|| host.name.clone()),
                loads: bin.all_loads().into(),
                items: bin.items,
                pinned: bin.pinned,
                stalled: bin.stalled,
                soft_broken: bin.soft_broken,
            },
        };
        Ok(Self {
            name: bin.map_or_else(|| host.name.to_string(), |bin| bin.host),
            capacity: host.capacity,
            cost: host.cost,
            cost_decimals: host.cost_decimals,
            max_items: host.max_items,
            labels: host.labels,
            state,
            subject,
        })
    }

    /// Its name, capacity, load, items, cost, state and labels.
    pub fn cells(self, settings: &Settings, style: Style) -> Vec<String> {
        let [load, items, state] = match self.subject {
            Subject::Kind { count, in_use } => {
                let count =
                    if let Count::Exactly(count) = count { count.to_string() } else { "any number".into() };
                [String::new(), String::new(), format!("{in_use} in use of {count}")]
            }
            Subject::Host { loads, items, stalled, soft_broken, .. } => {
                let state = match style {
                    Style::Table if stalled => "stalled",
                    Style::Table if soft_broken && self.state == "in use" => "soft rule",
                    _ => self.state,
                };
                [settings.show_short(&loads), items.to_string(), state.into()]
            }
        };
        let cost = decimal::show(self.cost.into(), self.cost_decimals);
        let labels = Vec::from_iter(self.labels.iter().map(|(label, value)| format!("{label}={value}")));
        vec![self.name, settings.show_short(&self.capacity), load, items, cost, state, labels.join(" ")]
    }
}
