//! A cluster's plan as `--json` prints it.

use std::{collections::BTreeMap, io};

use serde::Serialize;

use super::cluster::ClusterPlan;
use crate::{
    cli::output::{
        Output, json,
        report::{Saving, moved_sizes},
    },
    kubernetes::{Cluster, PodCounts, Waiver, WorkloadCost},
};

#[derive(Serialize)]
struct Planned<'a> {
    #[serde(flatten)]
    units: json::Units,
    items: usize,
    bins_before: usize,
    bins: usize,
    cost_before: u64,
    #[serde(flatten)]
    cost: json::Cost,
    cost_if_steered: u64,
    moves_if_steered: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    survives: Option<bool>,
    moves: usize,
    moved_sizes: Vec<u64>,
    savings: Vec<Saving>,
    bought: Vec<Bought<'a>>,
    freed: Vec<&'a str>,
    commands: Vec<String>,
    kept: Vec<json::Kept<'a>>,
    pods: &'a PodCounts,
    pinned_by_cause: BTreeMap<&'static str, u64>,
    saved_if_evicted: &'a BTreeMap<Waiver, u64>,
    pinned: Vec<PinnedPod<'a>>,
    still_pending: &'a [String],
    taken_down: &'a [String],
    no_room_to_roll_out: &'a [String],
    costliest: &'a [WorkloadCost],
    costliest_decimals: u32,
    nodes: Vec<ListedNode<'a>>,
    transfers: Vec<json::Transfer<'a>>,
}

#[derive(Serialize)]
struct Bought<'a> {
    name: &'a str,
    r#type: Option<&'a str>,
    labels: BTreeMap<&'a String, &'a String>,
    cost: u64,
    allocatable: &'a [u64],
}

#[derive(Serialize)]
struct PinnedPod<'a> {
    key: Option<&'a str>,
    host: Option<&'a str>,
    cause: &'static str,
    because: String,
}

#[derive(Serialize)]
struct ListedNode<'a> {
    name: &'a str,
    cost: u64,
    allocatable: &'a [u64],
    requested: &'a [u64],
    pods: u64,
}

impl ClusterPlan {
    pub fn print_json(&self, out: &mut Output) -> io::Result<()> {
        let Cluster { items, nodes, hosts, pins, pod_counts, .. } = &self.cluster;
        let plan = &self.plan;
        let bought = plan.bought.iter().map(|&node| Bought {
            name: self.name(node),
            r#type: nodes[node].instance_type.as_deref(),
            // Its provider will name it.
            labels: nodes[node].labels.iter().filter(|(key, _)| *key != "kubernetes.io/hostname").collect(),
            cost: hosts[node].cost,
            allocatable: &nodes[node].allocatable,
        });
        let kept = plan.kept.iter().map(|kept| json::Kept {
            host: self.name(kept.node),
            because: &kept.because,
            item: kept.item.map(|item| item as u64 + 1),
            key: kept.item.and_then(|item| items[item].key.as_ref()),
            blockers: json::Blocker::list(&kept.blockers),
        });
        let pinned = pins.iter().map(|(item, pin)| PinnedPod {
            key: items[*item].key.as_deref(),
            host: items[*item].host.as_deref(),
            cause: pin.cause(),
            because: pin.to_string(),
        });
        let existing =
            nodes.iter().zip(hosts).filter(|(node, _)| !node.is_offered).map(|(node, host)| ListedNode {
                name: &host.name,
                cost: host.cost,
                allocatable: &node.allocatable,
                requested: &node.requested,
                pods: node.pods,
            });
        out.json(&Planned {
            units: json::Units::of(&self.settings),
            items: self.pod_count(),
            bins_before: self.nodes_before(),
            bins: self.nodes_after(),
            cost_before: plan.cost_before,
            cost: json::Cost::of(plan.costs),
            cost_if_steered: plan.cost_if_steered,
            moves_if_steered: plan.moves_if_steered,
            survives: plan.at_risk.map(|at_risk| at_risk == 0),
            moves: self.transfers.len(),
            moved_sizes: moved_sizes(&self.transfers, &self.settings),
            savings: self.savings(),
            bought: bought.collect(),
            freed: self.freed().map(|drain| self.name(drain.node)).collect(),
            commands: self.commands(),
            kept: kept.collect(),
            pods: pod_counts,
            pinned_by_cause: self.pins_by_cause(),
            saved_if_evicted: &plan.saved_by_waiver,
            pinned: pinned.collect(),
            still_pending: &plan.still_pending,
            taken_down: &plan.taken_down,
            no_room_to_roll_out: &plan.without_room_to_roll_out,
            costliest: &plan.costliest,
            costliest_decimals: plan.costs.decimals + WorkloadCost::MORE_DECIMALS,
            nodes: existing.collect(),
            transfers: json::Transfer::list(&self.transfers),
        })
    }
}
