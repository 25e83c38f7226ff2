//! `plan` for a Kubernetes cluster: what its table and its JSON have in common.

use std::{collections::BTreeMap, path::Path};

use hashbrown::HashMap;

use crate::{
    cli::{
        failure::Failure,
        output::{
            counted,
            fleet_drawing::{self, Meter},
            printable,
            report::{SAVINGS_MOVES_MIN, Saving},
        },
    },
    grpc::proto,
    kubernetes::{Cluster, Drain, Plan, Wishes},
    packing::{Settings, decimal},
};

/// A budget or a pod that will not end must not hold a script for ever.
const DRAIN_TIMEOUT: &str = "10m";

pub(crate) struct ClusterPlan {
    pub cluster: Cluster,
    pub plan: Plan,
    pub settings: Settings,
    pub may_buy: bool,
    pub transfers: Vec<proto::Transfer>,
    /// Each node after the moves. Those that are bought are called `TYPE#1`, `TYPE#2`…
    pub after: Vec<Meter>,
}

/// For a POSIX shell.
fn shell_quoted(name: &str) -> String {
    format!("'{}'", printable(name).replace('\'', r"'\''"))
}

fn meters(cluster: &Cluster) -> Vec<Meter> {
    let meter = |at: usize| {
        let node = &cluster.nodes[at];
        Meter {
            name: cluster.hosts[at].name.to_string(),
            capacity: node.allocatable.clone(),
            load: node.requested.clone(),
            items: node.pods,
        }
    };
    (0..cluster.nodes.len()).map(meter).collect()
}

impl ClusterPlan {
    pub fn new(cluster: Cluster, mut plan: Plan, wishes: Wishes) -> Self {
        let mut after = meters(&cluster);
        let mut counts = HashMap::<&str, u32>::new();
        for &node in &plan.bought {
            let kind = cluster.nodes[node].instance_type.as_deref().unwrap_or_default();
            after[node].name =
                format!("{kind}#{}", counts.entry(kind).and_modify(|count| *count += 1).or_insert(1));
        }
        drop(counts);

        let mut transfers = Vec::from_iter(plan.transfers.drain(..).map(proto::Transfer::from));
        for step in &mut transfers {
            let [from, to] = [step.from, step.to].map(|bin| bin as usize - 1);
            step.to_host.clone_from(&after[to].name);
            after[from].items -= 1;
            after[to].items += 1;
            for (at, &size) in step.all_sizes().iter().enumerate() {
                after[from].load[at] = after[from].load[at].saturating_sub(size);
                after[to].load[at] += size;
            }
        }
        for drain in plan.drains.iter().filter(|drain| !drain.is_for_pending) {
            after[drain.node].items = 0;
            after[drain.node].load.fill(0);
        }
        let share = |node: usize| after[node].shares().fold(0.0, f64::max);
        plan.kept.sort_by(|a, b| share(a.node).total_cmp(&share(b.node)));
        Self { cluster, plan, may_buy: !wishes.types.is_empty(), settings: wishes.settings, transfers, after }
    }

    pub fn name(&self, node: usize) -> &str {
        &self.after[node].name
    }

    /// The drains of the nodes to give back.
    pub fn freed(&self) -> impl Iterator<Item = &Drain> {
        self.plan.drains.iter().filter(|drain| !drain.is_for_pending)
    }

    pub fn nodes_before(&self) -> usize {
        self.cluster.nodes.iter().filter(|node| !node.is_offered).count()
    }

    pub fn nodes_after(&self) -> usize {
        self.plan.kept.len() + self.plan.bought.len()
    }

    /// The pods that have a node, and that a drain would evict.
    pub fn pod_count(&self) -> usize {
        self.cluster.origins.iter().filter(|origin| !origin.is_pending).count()
    }

    pub fn show(&self, cost: u64) -> String {
        decimal::show(cost.into(), self.plan.costs.decimals)
    }

    pub fn cost_text(&self, cost: u64, nodes: usize) -> String {
        format!("{} for {}", self.show(cost), counted(nodes as u64, "node"))
    }

    /// What stopping after a quarter, a half and all of the moves saves.
    pub fn savings(&self) -> Vec<Saving> {
        let cost = |node: usize| self.cluster.hosts[node].cost;
        let spent: u64 = self.plan.bought.iter().map(|&node| cost(node)).sum();
        let saving = |moves: usize| {
            let mut moves_left = Some(moves);
            let done = self.plan.drains.iter().take_while(|drain| {
                moves_left = moves_left.and_then(|left| left.checked_sub(drain.evictions));
                moves_left.is_some()
            });
            let saved: u64 = done.filter(|drain| !drain.is_for_pending).map(|drain| cost(drain.node)).sum();
            Saving { moves: moves as u64, saved: saved.saturating_sub(spent) }
        };
        let all = self.transfers.len();
        [all / 4, all / 2, all].into_iter().filter(|_| all as u64 >= SAVINGS_MOVES_MIN).map(saving).collect()
    }

    pub fn commands(&self) -> Vec<String> {
        let line =
            |verb: &str, drain: &Drain| format!("kubectl {verb} {}", shell_quoted(self.name(drain.node)));
        let drains = &self.plan.drains;
        let mut lines =
            Vec::from_iter(drains.iter().filter(|drain| !drain.is_late).map(|drain| line("cordon", drain)));
        for drain in drains {
            lines.extend(drain.is_late.then(|| line("cordon", drain)));
            let data = if drain.has_empty_dirs { " --delete-emptydir-data" } else { "" };
            lines.push(format!(
                "{} --ignore-daemonsets{data} --timeout={DRAIN_TIMEOUT}",
                line("drain", drain)
            ));
        }
        lines.extend(drains.iter().filter(|drain| drain.is_for_pending).map(|drain| line("uncordon", drain)));
        lines
    }

    pub fn pins_by_cause(&self) -> BTreeMap<&'static str, u64> {
        let mut counts = BTreeMap::new();
        for (_, pin) in &self.cluster.pins {
            *counts.entry(pin.cause()).or_default() += 1;
        }
        counts
    }

    pub fn draw(&self, path: &Path) -> Result<(), Failure> {
        let before = format!("Before: {}", self.cost_text(self.plan.cost_before, self.nodes_before()));
        let after = format!("After: {}", self.cost_text(self.plan.costs.cost, self.nodes_after()));
        let existing = || (0..self.after.len()).filter(|&node| !self.cluster.nodes[node].is_offered);
        let now = meters(&self.cluster);
        let sections = [
            (before, existing().map(|node| now[node].clone()).collect()),
            (
                after,
                existing()
                    .chain(self.plan.bought.iter().copied())
                    .map(|node| self.after[node].clone())
                    .collect(),
            ),
        ];
        fleet_drawing::draw(&sections, &self.cluster.resources, path)
    }
}
