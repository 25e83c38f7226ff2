//! The Prometheus metrics of `apply`. They name no pod and no node, so they ask for no token.

use std::{
    net::SocketAddr,
    sync::{Arc, atomic::AtomicU64},
};

use axum::{Router, http::header, routing::get};
use prometheus_client::{
    encoding::text,
    metrics::{counter::Counter, gauge::Gauge},
    registry::{Metric, Registry},
};
use tokio::sync::watch;

use crate::{
    kubernetes::{News, Plan},
    net::{Access, Listener, OPEN_METRICS, Protocol, SetupError, Stopping},
};

pub(super) struct Metrics {
    rounds: Counter,
    failures: Counter,
    evictions: Counter,
    emptied: Counter,
    uncordoned: Counter,
    held_up: Gauge,
    cost: Gauge<f64, AtomicU64>,
    planned_cost: Gauge<f64, AtomicU64>,
    cost_lower_bound: Gauge<f64, AtomicU64>,
    registry: Arc<Registry>,
}

fn added<M: Metric + Clone + Default>(registry: &mut Registry, name: &str, help: &str) -> M {
    let metric = M::default();
    registry.register(name, help, metric.clone());
    metric
}

impl Metrics {
    pub fn new() -> Self {
        let mut registry = Registry::with_prefix("packlog_apply");
        let all = &mut registry;
        Self {
            rounds: added(all, "rounds", "Rounds that have ended"),
            failures: added(all, "failures", "Rounds that have ended in an error"),
            evictions: added(all, "evictions", "Pods that were evicted"),
            emptied: added(all, "nodes_emptied", "Nodes that were emptied"),
            uncordoned: added(all, "nodes_uncordoned", "Nodes that were uncordoned again"),
            held_up: added(all, "held_up", "1 while no round begins, as a successor is not Ready"),
            cost: added(all, "cost", "Cost of all nodes, at the last plan"),
            planned_cost: added(all, "planned_cost", "Cost of the nodes that the last plan keeps"),
            cost_lower_bound: added(
                all,
                "cost_lower_bound",
                "Proven least cost, with the nodes that must stay",
            ),
            registry: Arc::new(registry),
        }
    }

    /// Serves until what it gives is dropped.
    pub fn serve(&self, address: SocketAddr) -> Result<watch::Sender<()>, SetupError> {
        let listener = Listener::bind(address, Protocol::Web, None).map_err(|source| SetupError::Listen {
            address,
            flag: "--http",
            source,
        })?;
        crate::cli::output::note(&format!("metrics at http://{}/metrics", listener.address));
        let registry = self.registry.clone();
        let scrape = async move || {
            let mut page = String::new();
            text::encode(&mut page, &registry).expect("writing to memory succeeds");
            ([(header::CONTENT_TYPE, OPEN_METRICS)], page)
        };
        let router = Router::new().route("/metrics", get(scrape)).route("/healthz", get(async || "ok\n"));
        let (running, stopping) = Stopping::new();
        tokio::spawn(listener.serve(router, Access::new(None, None)?, stopping));
        Ok(running)
    }

    pub fn count(&self, news: &News) {
        let counter = match news {
            News::Evicted { .. } => &self.evictions,
            News::Emptied { .. } => &self.emptied,
            News::Uncordoned { .. } => &self.uncordoned,
            _ => return,
        };
        counter.inc();
    }

    pub fn count_round(&self) {
        self.rounds.inc();
    }

    pub fn rounds(&self) -> u64 {
        self.rounds.get()
    }

    pub fn count_failure(&self) {
        self.failures.inc();
    }

    pub fn set_held_up(&self, is_held_up: bool) {
        self.held_up.set(is_held_up.into());
    }

    pub fn set_costs(&self, plan: &Plan) {
        let unit = 10f64.powi(plan.costs.decimals as i32);
        self.cost.set(plan.cost_before as f64 / unit);
        self.planned_cost.set(plan.costs.cost as f64 / unit);
        self.cost_lower_bound.set(plan.costs.lower_bound as f64 / unit);
    }
}
