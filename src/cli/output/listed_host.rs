//! A line of `hosts`. It is about one host, or about a kind as a whole.

use std::{collections::BTreeMap, sync::Arc};

use serde::Serialize;

use super::{Style, json::is_default};
use crate::{
    grpc::proto,
    messages::fleet,
    packing::{Refusal, Resource, Settings, decimal},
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

    /// A table has a column for each resource. CSV has all capacities in one, all loads in another, and each share at its end.
    pub fn titles(settings: &Settings, style: Style) -> Vec<String> {
        let resources = Vec::from_iter(settings.each_resource().into_iter().map(|resource| resource.name));
        let rest = ["items", "cost", "state", "labels"].map(String::from);
        if style != Style::Csv {
            return [&["name".into()], &resources[..], &rest].concat();
        }
        let shares = Vec::from_iter(resources.iter().map(|name| format!("{name}_share")));
        [&["name", "capacity", "load"].map(String::from)[..], &rest, &shares].concat()
    }

    /// None of a kind.
    fn shares(&self, settings: &Settings) -> Vec<Option<f64>> {
        let loads = if let Subject::Host { loads, .. } = &self.subject { &loads[..] } else { &[] };
        let share = |(at, offered): (usize, u64)| Some(*loads.get(at)? as f64 / offered.max(1) as f64);
        settings.overcommit.offered(&self.capacity).into_iter().enumerate().map(share).collect()
    }

    /// For each resource: `42 of 128  33%`, or of a kind only what one host offers.
    fn uses(&self, settings: &Settings) -> Vec<String> {
        let shares = self.shares(settings);
        let cell = |(at, (resource, offered)): (usize, (Resource, u64))| {
            let all = resource.show_for_people(offered.into());
            let Subject::Host { loads, .. } = &self.subject else { return format!("{all}     ") };
            let percent = 100.0 * shares[at].unwrap_or(0.0);
            format!("{} of {all} {percent:3.0}%", resource.show_for_people(loads[at].into()))
        };
        settings
            .each_resource()
            .into_iter()
            .zip(settings.overcommit.offered(&self.capacity))
            .enumerate()
            .map(cell)
            .collect()
    }

    /// One for each of the [titles](Self::titles).
    pub fn cells(self, settings: &Settings, style: Style) -> Vec<String> {
        let uses = self.uses(settings);
        let shares = self
            .shares(settings)
            .into_iter()
            .map(|share| share.map_or(String::new(), |share| format!("{share:.4}")));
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
        let of_resources =
            if style == Style::Csv { vec![settings.show_short(&self.capacity), load] } else { uses };
        [self.name]
            .into_iter()
            .chain(of_resources)
            .chain([items, cost, state, labels.join(" ")])
            .chain(shares.filter(|_| style == Style::Csv))
            .collect()
    }
}
