//! The Prometheus metrics.
//!
//! Only calls are counted here. All else is read from the status of each store when the metrics are asked for, so a
//! new metric of a store is one more line in a list below.

use std::{sync::atomic::AtomicU64, time::Duration};

use prometheus_client::{
    encoding::text,
    metrics::{
        counter::Counter,
        family::Family,
        gauge::Gauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};

use super::Caller;
use crate::{
    packing::{Costs, decimal},
    store::{Status, Stores, memory, now_ms},
};

pub(crate) const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type StoreLabel = (&'static str, String);
type Labels<const N: usize> = [(&'static str, &'static str); N];
/// A metric's name, its help, and how to read it from a store's status.
type Statistic = (&'static str, &'static str, fn(&Status) -> u64);

/// The same for a number with decimals, which a store may not have.
type Fraction = (&'static str, &'static str, fn(&Status) -> Option<f64>);

const GAUGES: [Statistic; 16] = [
    ("items", "Items present", |status| status.summary.items),
    ("bins", "Bins that hold an item", |status| status.summary.bins),
    ("lower_bound", "Proven least number of bins", |status| status.summary.lower_bound),
    ("bound", "Most bins that the policy allows", |status| status.summary.bound),
    ("slack", "Additive term of the bound", |status| status.summary.slack),
    ("widened", "1 while the slack is above its setting", |status| {
        status.summary.widened_by.is_some().into()
    }),
    ("oldest_revision", "First revision that is not trimmed", |status| status.oldest_revision.0),
    ("pinned", "Items that are pinned", |status| status.summary.pinned),
    ("closed_bins", "Bins that are closed", |status| status.summary.closed_bins),
    ("waiting", "Items that wait for a host", |status| status.summary.waiting),
    ("displaced", "Waiting items that have left their room to a higher one", |status| {
        status.summary.displaced
    }),
    ("soft_broken", "Hosts on which a soft rule has given way", |status| status.summary.soft_broken),
    ("unsound", "Hosts that are overfull, or break a need or a rule", |status| status.summary.unsound),
    ("moves_in_flight", "Moves that have begun and not ended", |status| status.summary.in_flight),
    ("moves_planned", "Moves that are planned and have not begun", |status| status.summary.planned),
    ("stalled_drains", "Hosts being drained that no move is going to empty", |status| {
        status.summary.stalled_drains
    }),
];
const FRACTIONS: [Fraction; 9] = [
    ("fullest_share", "Share of the fullest host, if the goal is an even load", |status| {
        Some(status.shares?.fullest as f64 / 1e6)
    }),
    ("fullest_share_lower_bound", "Proven least such share", |status| {
        Some(status.shares?.lower_bound as f64 / 1e6)
    }),
    ("survives", "1 while there is room for the loss that survive names", |status| {
        Some(f64::from(status.survival.as_ref()?.holds()))
    }),
    ("at_risk", "Items for which no room is known after that loss", |status| {
        Some(status.survival.as_ref()?.at_risk as f64)
    }),
    ("exempt", "Items that a rule or a need would then keep off all hosts", |status| {
        Some(status.survival.as_ref()?.exempt_count as f64)
    }),
    ("cost", "Cost of the hosts in use", |status| cost(status, |costs| costs.cost)),
    ("cost_lower_bound", "Proven least cost", |status| cost(status, |costs| costs.lower_bound)),
    ("cost_bound", "Highest cost that the policy allows", |status| cost(status, |costs| costs.bound)),
    ("oldest_move_seconds", "Age of the oldest move in flight, or 0", |status| {
        Some(status.oldest_flight_ms.map_or(0, |since| now_ms().saturating_sub(since)) as f64 / 1000.0)
    }),
];
const COUNTERS: [Statistic; 5] = [
    ("failed_moves", "Moves that were reported as failed", |status| status.failed_moves),
    ("commits", "Commits since the store was created", |status| status.revision.0),
    ("moves", "Moves", |status| status.summary.moves),
    ("moved_size", "Total size of the moves, in units", |status| status.summary.moved_size),
    ("repacks", "Repacks", |status| status.summary.repacks),
];

/// None without hosts.
fn cost(status: &Status, read: fn(Costs) -> u64) -> Option<f64> {
    status.summary.costs.map(|costs| decimal::to_float(read(costs), costs.decimals))
}

/// A label's value is written as it is, so it must hold nothing that needs an escape.
fn safe(name: &str) -> String {
    name.replace(['"', '\\'], "_")
}

#[derive(Clone)]
pub(crate) struct Metrics {
    calls: Family<Labels<2>, Counter>,
    seconds: Family<Labels<1>, Histogram, fn() -> Histogram>,
}

impl Default for Metrics {
    fn default() -> Self {
        // From an eighth of a millisecond to 16 seconds.
        let histogram = || Histogram::new(exponential_buckets(0.000_125, 2.0, 18));
        Self { calls: Family::default(), seconds: Family::new_with_constructor(histogram) }
    }
}

impl Metrics {
    pub fn count_call(&self, method: &'static str, code: &'static str, took: Duration) {
        self.calls.get_or_create(&[("method", method), ("code", code)]).inc();
        self.seconds.get_or_create(&[("method", method)]).observe(took.as_secs_f64());
    }

    /// In the OpenMetrics text format. It has the stores of `caller` that were opened since the start.
    pub fn render(&self, stores: &Stores, caller: &Caller) -> String {
        let mut registry = Registry::with_prefix("packlog");
        registry.register(
            "calls",
            "gRPC calls, by the status that their answer began with",
            self.calls.clone(),
        );
        registry.register("call_seconds", "Time until the answer began", self.seconds.clone());
        let mut loaded = stores.loaded();
        loaded.retain(|(name, _)| caller.sees(name));
        let statuses: Vec<(StoreLabel, Status)> = loaded
            .iter()
            .filter_map(|(name, store)| Some((("store", name.clone()), store.last_status()?)))
            .collect();
        register_statuses(&mut registry, &statuses);
        register_resources(&mut registry, &statuses);
        let failing = Family::<_, Gauge>::default();
        for (name, store) in &loaded {
            failing.get_or_create(&[("store", name.clone())]).set(store.fault().is_some().into());
        }
        registry.register("failing", "1 while the store's log is damaged or cannot be written", failing);
        register_memory(&mut registry, stores);
        let mut page = String::new();
        text::encode(&mut page, &registry).expect("writing to memory succeeds");
        page
    }
}

fn register_statuses(registry: &mut Registry, statuses: &[(StoreLabel, Status)]) {
    for (name, help, read) in GAUGES {
        let family = Family::<_, Gauge>::default();
        for (store, status) in statuses {
            family.get_or_create(&[store.to_owned()]).set(read(status) as i64);
        }
        registry.register(name, help, family);
    }
    for (name, help, read) in COUNTERS {
        let family = Family::<_, Counter>::default();
        for (store, status) in statuses {
            family.get_or_create(&[store.to_owned()]).inc_by(read(status));
        }
        registry.register(name, help, family);
    }
    for (name, help, read) in FRACTIONS {
        let family = Family::<_, Gauge<f64, AtomicU64>>::default();
        for (store, status) in statuses {
            if let Some(value) = read(status) {
                family.get_or_create(&[store.to_owned()]).set(value);
            }
        }
        registry.register(name, help, family);
    }
}

/// Those that have a value for each resource of a store.
fn register_resources(registry: &mut Registry, statuses: &[(StoreLabel, Status)]) {
    let used = Family::<_, Gauge<f64, AtomicU64>>::default();
    let capacity = Family::<_, Gauge<f64, AtomicU64>>::default();
    for (store, status) in statuses {
        for (resource, [taken, available]) in status.usage() {
            let labels = [store.clone(), ("resource", safe(&resource.name))];
            used.get_or_create(&labels).set(taken);
            capacity.get_or_create(&labels).set(available);
        }
    }
    registry.register("resource_used", "What the placed items take, in the resource's unit", used);
    registry.register(
        "resource_capacity",
        "What the hosts in service have, in the resource's unit",
        capacity,
    );
    let demand = Family::<_, Gauge>::default();
    for (store, status) in statuses {
        if let Some(dimension) = status.summary.scarce {
            let name = status.settings.dimension_name(dimension);
            demand.get_or_create(&[store.clone(), ("resource", safe(name))]).set(1);
        }
    }
    registry.register("scarce", "1 for the resource that alone calls for the most bins", demand);
}

fn register_memory(registry: &mut Registry, stores: &Stores) {
    let of_server = [
        ("memory_bytes", "Memory that the server holds", Some(memory::resident_bytes())),
        ("memory_limit_bytes", "Memory past which it refuses to grow", stores.memory_limit_bytes()),
    ];
    for (name, help, bytes) in of_server {
        let gauge = Gauge::<i64>::default();
        gauge.set(bytes.and_then(|bytes| bytes.try_into().ok()).unwrap_or(i64::MAX));
        registry.register(name, help, gauge);
    }
}
