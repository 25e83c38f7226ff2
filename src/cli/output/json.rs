//! The parts of `--json` that several commands share. Each is a *view*: a type whose fields are those of the JSON.
//!
//! Placements, settings, certificates and prices have none here. They are printed as an export has them.

use std::{cell::Cell, sync::Arc};

use serde::{Serialize, Serializer};

use super::owned::Owned;
pub(crate) use crate::messages::views::is_default;
use crate::{
    grpc::proto,
    messages::views::single_size,
    packing::{Costs, Packing, Settings},
};

/// A list that is written as it is made, since it may be too long to be held in memory. It can be written once.
pub(crate) struct Streamed<Entries>(Cell<Option<Entries>>);

impl<Entries> Streamed<Entries> {
    pub fn new(entries: Entries) -> Self {
        Self(Cell::new(Some(entries)))
    }
}

impl<Entries: Iterator<Item: Serialize>> Serialize for Streamed<Entries> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.take().into_iter().flatten())
    }
}

#[derive(Serialize)]
pub(crate) struct Transfer<'a> {
    item: u64,
    #[serde(skip_serializing_if = "is_default")]
    key: &'a str,
    #[serde(skip_serializing_if = "is_default")]
    size: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    sizes: &'a [u64],
    from: u64,
    to: u64,
    #[serde(skip_serializing_if = "is_default")]
    from_host: &'a str,
    #[serde(skip_serializing_if = "is_default")]
    to_host: &'a str,
    #[serde(skip_serializing_if = "is_default")]
    restart: bool,
    #[serde(skip_serializing_if = "is_default")]
    stop: bool,
}

impl<'a> Transfer<'a> {
    fn of(step: &'a proto::Transfer) -> Self {
        Self {
            item: step.item,
            key: &step.key,
            size: single_size(step.size, &step.sizes),
            sizes: &step.sizes,
            from: step.from,
            to: step.to,
            from_host: &step.from_host,
            to_host: &step.to_host,
            restart: step.restart,
            stop: step.stop,
        }
    }

    pub fn list(steps: &'a [proto::Transfer]) -> Vec<Self> {
        steps.iter().map(Self::of).collect()
    }
}

/// The moves that a commit has made.
#[derive(Serialize)]
pub(crate) struct Moves<'a> {
    peak_bins: u64,
    /// Null if there are too many to list.
    transfers: Option<Vec<Transfer<'a>>>,
}

impl<'a> Moves<'a> {
    pub fn none(bins: u64) -> Self {
        Self { peak_bins: bins, transfers: Some(Vec::new()) }
    }
    pub fn of(made: &'a proto::Transfers) -> Self {
        Self { peak_bins: made.peak_bins, transfers: (!made.too_many).then(|| Transfer::list(&made.moves)) }
    }
}

#[derive(Serialize)]
pub(crate) struct Flight<'a> {
    r#move: u64,
    #[serde(flatten)]
    transfer: Option<Transfer<'a>>,
}

impl<'a> Flight<'a> {
    pub fn of(flight: &'a proto::Flight) -> Self {
        Self { r#move: flight.r#move, transfer: flight.transfer.as_ref().map(Transfer::of) }
    }
}

/// What a commit has done about moves that are confirmed.
#[derive(Serialize)]
pub(crate) struct Progress<'a> {
    planned_moves: u64,
    planned: Vec<Transfer<'a>>,
    begun: Vec<Flight<'a>>,
    drained: &'a [String],
}

impl<'a> Progress<'a> {
    pub fn of(progress: &'a proto::Progress) -> Self {
        Self {
            planned_moves: progress.planned_moves,
            planned: Transfer::list(&progress.planned),
            begun: progress.begun.iter().map(Flight::of).collect(),
            drained: &progress.drained,
        }
    }
}

#[derive(Serialize)]
pub(crate) struct Cost {
    cost: u64,
    cost_lower_bound: u64,
    cost_decimals: u32,
}

impl Cost {
    pub fn of(costs: Costs) -> Self {
        Self { cost: costs.cost, cost_lower_bound: costs.lower_bound, cost_decimals: costs.decimals }
    }
}

#[derive(Serialize)]
pub(crate) struct Rule {
    tag: String,
    max: u32,
    #[serde(skip_serializing_if = "is_default")]
    per: String,
    #[serde(skip_serializing_if = "is_default")]
    beside: String,
    #[serde(skip_serializing_if = "is_default")]
    together: bool,
    #[serde(skip_serializing_if = "is_default")]
    soft: bool,
}

impl Rule {
    pub fn of(proto::Rule { tag, max, per, beside, together, soft }: proto::Rule) -> Self {
        Self { tag, max, per, beside, together, soft }
    }
}

#[derive(Serialize)]
pub(crate) struct Blocker {
    cause: String,
    subject: String,
    hosts: u64,
    text: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    rule: Option<Rule>,
}

impl Blocker {
    pub fn list(blockers: impl IntoIterator<Item: Into<proto::Blocker>>) -> Vec<Self> {
        let view = |proto::Blocker { cause, subject, hosts, text, rule }| Self {
            cause,
            subject,
            hosts,
            text,
            rule: rule.map(Rule::of),
        };
        blockers.into_iter().map(Into::into).map(view).collect()
    }
}

/// A host that a plan leaves in use.
#[derive(Serialize)]
pub(crate) struct Kept<'a> {
    pub host: &'a str,
    pub because: &'a str,
    /// The item that cannot leave it, if that is the reason.
    pub item: Option<u64>,
    pub key: Option<&'a Arc<str>>,
    pub blockers: Vec<Blocker>,
}

/// An item that has found no host.
#[derive(Serialize)]
pub(crate) struct Unplaced {
    pub item: u64,
    pub key: Option<Arc<str>>,
}

/// What tells a program the units of the sizes.
#[derive(Serialize)]
pub(crate) struct Units {
    #[serde(skip_serializing_if = "is_default")]
    decimals: Option<u32>,
    #[serde(skip_serializing_if = "is_default")]
    resources: Vec<proto::Resource>,
    #[serde(skip_serializing_if = "is_default")]
    capacity: u64,
    #[serde(skip_serializing_if = "is_default")]
    unit: Option<&'static str>,
}

impl Units {
    pub fn of(settings: &Settings) -> Self {
        Self {
            decimals: settings.resources.is_empty().then_some(settings.decimals),
            resources: settings.resources.iter().map(Into::into).collect(),
            capacity: settings.capacity,
            unit: settings.unit.map(|unit| unit.symbol()),
        }
    }
}

/// The figures of a packing on hosts, with their proof.
#[derive(Serialize)]
pub(crate) struct Proven {
    #[serde(flatten)]
    units: Units,
    items: u64,
    bins: u64,
    lower_bound: u64,
    #[serde(flatten)]
    cost: Cost,
    certificate: Option<proto::Certified>,
    prices: Option<proto::Priced>,
    #[serde(skip_serializing_if = "is_default")]
    exclusive: Vec<u64>,
    #[serde(flatten)]
    owned: Owned,
    #[serde(skip_serializing_if = "is_default")]
    soft_broken: u64,
}

impl Proven {
    pub fn of(packing: &Packing) -> Self {
        let fleet = packing.fleet();
        Self {
            units: Units::of(packing.settings()),
            owned: Owned::of(packing),
            soft_broken: packing.soft_broken_count(),
            items: packing.item_count(),
            bins: packing.statistics.bins,
            lower_bound: packing.statistics.lower_bound,
            cost: Cost::of(packing.statistics.costs_or_bins()),
            certificate: packing.certificate().map(Into::into),
            prices: fleet.and_then(|fleet| fleet.prices.as_deref()).map(Into::into),
            exclusive: fleet.iter().flat_map(|fleet| fleet.exclusive.iter()).map(|item| item.0).collect(),
        }
    }
}
