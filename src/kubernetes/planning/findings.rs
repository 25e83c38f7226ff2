//! What a plan means for each workload.

use std::cmp::Reverse;

use super::trials::Passed;
use crate::kubernetes::{
    cluster::Cluster,
    scheduler::{Manner, Scheduler, Stage, Standing},
};

const COSTLIEST_LISTED: usize = 10;

/// A workload's part of what the nodes cost after the plan.
#[derive(Clone, Default, serde::Serialize)]
pub(crate) struct WorkloadCost {
    pub workload: String,
    pub cost: u64,
    /// The share of each node that its pods ask for.
    pub for_requests: u64,
    /// The idle part of the nodes that stay because one of its pods is pinned,
    pub for_pins: u64,
    /// or fits no other.
    pub for_rules: u64,
}

/// The items of each workload.
fn replicas(cluster: &Cluster) -> Vec<Vec<usize>> {
    let mut replicas = vec![Vec::new(); cluster.workloads.len()];
    for (item, origin) in cluster.origins.iter().enumerate().filter(|(_, origin)| !origin.is_pending) {
        replicas[origin.workload].push(item);
    }
    replicas
}

/// Those whose pods one drain evicts all at once. A budget lets several go only one by one, as does `apply`.
pub(super) fn taken_down(
    cluster: &Cluster,
    scheduler: &Scheduler,
    is_drained: &[bool],
    is_one_by_one: bool,
) -> Vec<String> {
    let is_taken_down = |items: &[usize]| {
        let mut pods = items.iter().map(|&item| &scheduler.pods[cluster.origins[item].pod]);
        let Some(first) = pods.next() else { return false };
        first.node.is_some_and(|node| is_drained[node])
            && pods.all(|pod| pod.node == first.node && !pod.has_budget && !is_one_by_one)
    };
    let workloads = cluster.workloads.iter().zip(replicas(cluster));
    workloads.filter(|(_, items)| is_taken_down(items)).map(|(name, _)| name.clone()).collect()
}

/// The Deployments for which no node would take one more pod, once those that are not `open` are deleted.
pub(super) fn without_room_to_roll_out(
    cluster: &Cluster,
    scheduler: &Scheduler,
    plan: &Passed,
    is_open: &[bool],
) -> Vec<String> {
    let mut stage = Stage::new(scheduler);
    stage.standings =
        is_open.iter().map(|&is_open| if is_open { Standing::Open } else { Standing::Absent }).collect();
    for eviction in &plan.evictions {
        stage.shift(eviction.pod, Some(eviction.to));
    }
    let mut names = Vec::new();
    for (name, items) in cluster.workloads.iter().zip(replicas(cluster)) {
        let Some(origin) = items.first().map(|&item| &cluster.origins[item]).filter(|origin| origin.surges)
        else {
            continue;
        };
        stage.consider(origin.pod, Manner::default());
        if !(0..is_open.len()).any(|node| stage.admits(node, origin.pod)) {
            names.push(name.clone());
        }
    }
    names
}

/// `nodes` has the node of each item after the plan, and `keepers` for each node the item that keeps it, if one does.
pub(super) fn costliest(cluster: &Cluster, nodes: &[usize], keepers: &[Option<usize>]) -> Vec<WorkloadCost> {
    let share = |item: usize| {
        let sizes = cluster.items[item].all_sizes().iter().zip(&cluster.hosts[nodes[item]].capacity);
        sizes.map(|(&size, &capacity)| size as f64 / capacity.max(1) as f64).fold(0.0, f64::max)
    };
    let mut taken = vec![0.0; cluster.hosts.len()];
    for (item, &node) in nodes.iter().enumerate() {
        taken[node] += share(item);
    }

    // For requests, for pins and for rules.
    let mut costs = vec![[0.0; 3]; cluster.workloads.len()];
    for (item, &node) in nodes.iter().enumerate() {
        // Pods that fill different resources can have more than the whole node between them.
        costs[cluster.origins[item].workload][0] +=
            cluster.hosts[node].cost as f64 * share(item) / f64::max(taken[node], 1.0);
    }
    for (node, keeper) in keepers.iter().enumerate() {
        let Some(item) = *keeper else { continue };
        let idle = cluster.hosts[node].cost as f64 * (1.0 - taken[node]).max(0.0);
        costs[cluster.origins[item].workload][if cluster.items[item].pinned { 1 } else { 2 }] += idle;
    }

    let mut ranked = Vec::from_iter(cluster.workloads.iter().zip(costs));
    ranked.sort_by_key(|(_, parts)| Reverse(parts.iter().sum::<f64>().to_bits()));
    let rounded = |(name, parts): (&String, [f64; 3])| {
        let [for_requests, for_pins, for_rules] =
            parts.map(|part| (part * 10f64.powi(WorkloadCost::MORE_DECIMALS as i32)).round() as u64);
        WorkloadCost {
            workload: name.clone(),
            cost: for_requests + for_pins + for_rules,
            for_requests,
            for_pins,
            for_rules,
        }
    };
    ranked.into_iter().take(COSTLIEST_LISTED).map(rounded).collect()
}

impl WorkloadCost {
    /// It is a part of a node's cost, and so has these decimals beyond those of that.
    pub const MORE_DECIMALS: u32 = 2;
}
