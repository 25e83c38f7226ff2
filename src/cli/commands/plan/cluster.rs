//! `plan` for a Kubernetes cluster: which nodes to give back, and what keeps the rest.

use std::{
    collections::BTreeMap,
    io::{self, Write},
    path::Path,
};

use hashbrown::HashMap;
use serde::Serialize;

use super::{MOSTLY_EMPTY, more, savings, transfers};
use crate::{
    cli::{
        failure::Failure,
        output::{
            Output, Style, cost_closeness, counted,
            fleet_drawing::{self, Meter},
            json, printable,
            report::{ROWS_SHOWN_MAX, Saving, moved_sizes, print_transfers},
        },
    },
    kubernetes::{Cluster, Node, PodCounts, without_answer},
    packing::{Blocker, Cause, Costs, ItemId, Refusal, decimal},
    policy::{Fleet, Plan, RepackOptions},
    solver::Halt,
};

/// A plan of drains, with the nodes that the search does not count: those that are empty, or cannot go.
pub(super) struct ClusterPlan {
    cluster: Cluster,
    plan: Plan,
    cost_before: u64,
    costs: Costs,
    /// The place of each node to give back, in order, and how many moves leave it.
    freed: Vec<(usize, usize)>,
    /// Each node after the moves.
    after: Vec<Meter>,
    /// The emptiest first.
    kept: Vec<KeptNode>,
}

struct KeptNode {
    node: usize,
    share: f64,
    because: String,
    pod: Option<usize>,
    blockers: Vec<Blocker>,
}

/// What `--json` prints.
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
    moves: usize,
    moved_sizes: Vec<u64>,
    savings: Vec<Saving>,
    freed: Vec<&'a str>,
    commands: Vec<String>,
    kept: Vec<json::Kept<'a>>,
    pods: &'a PodCounts,
    pinned_by_cause: BTreeMap<&'static str, u64>,
    pinned: Vec<PinnedPod<'a>>,
    nodes: Vec<ListedNode<'a>>,
    transfers: Vec<json::Transfer<'a>>,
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

fn place_of(ItemId(id): ItemId) -> usize {
    id as usize - 1
}

/// For a POSIX shell.
fn shell_quoted(name: &str) -> String {
    format!("'{}'", printable(name).replace('\'', r"'\''"))
}

fn meters(cluster: &Cluster) -> Vec<Meter> {
    let meter = |(node, host): (&Node, &crate::packing::Host)| Meter {
        name: host.name.to_string(),
        capacity: node.allocatable.clone(),
        load: node.requested.clone(),
        items: node.pods,
    };
    cluster.nodes.iter().zip(&cluster.hosts).map(meter).collect()
}

impl ClusterPlan {
    /// `fleet` has the settings.
    pub fn new(cluster: Cluster, fleet: Fleet, options: RepackOptions, halt: &Halt) -> Result<Self, Refusal> {
        let places: HashMap<&str, usize> = cluster.hosts.iter().map(|host| &*host.name).zip(0..).collect();
        let node_of = |pod: usize| places[cluster.items[pod].host.as_deref().unwrap_or_default()];
        for host in cluster.hosts.iter() {
            host.check(&fleet.settings)?;
        }
        let mut reasons =
            Vec::from_iter(cluster.nodes.iter().map(|node| Some((node.kept_because.clone()?, None))));
        for (pod, pin) in &cluster.pins {
            let key = cluster.items[*pod].key.as_deref().unwrap_or_default();
            reasons[node_of(*pod)].get_or_insert_with(|| (format!("{key} {pin}"), Some(*pod)));
        }
        // A node that cannot go is paid for in any case. To the search it is free, which also raises the bound.
        let mut hosts = cluster.hosts.clone();
        let mut fixed_cost = 0;
        for (host, _) in hosts.iter_mut().zip(&reasons).filter(|(_, reason)| reason.is_some()) {
            fixed_cost += std::mem::take(&mut host.cost);
        }
        let fleet = fleet.with_hosts(hosts).with_rules(cluster.rules.clone());
        let plan = fleet.plan_drains(&cluster.items, options, halt)?;

        let mut after = meters(&cluster);
        let mut leaving = vec![0; cluster.hosts.len()];
        for step in &plan.transfers {
            let [from, to] =
                [&step.from_host, &step.to_host].map(|name| places[name.as_deref().unwrap_or_default()]);
            leaving[from] += 1;
            after[from].items -= 1;
            after[to].items += 1;
            for (at, &size) in cluster.items[place_of(step.item)].all_sizes().iter().enumerate() {
                after[from].load[at] -= size;
                after[to].load[at] += size;
            }
        }
        let in_use: HashMap<usize, _> = plan.kept.iter().map(|kept| (places[&*kept.host], kept)).collect();
        let mut kept = Vec::new();
        let mut freed = Vec::new();
        for (node, reason) in reasons.into_iter().enumerate() {
            let (because, pod, blockers) = match (reason, in_use.get(&node)) {
                (Some((because, pod)), _) => (because, pod, Vec::new()),
                (None, Some(found)) => {
                    match found.item.map(place_of).filter(|_| !found.blockers.is_empty()) {
                        Some(pod) => {
                            (stuck(&cluster, pod, &found.blockers), Some(pod), found.blockers.clone())
                        }
                        None => (found.because.clone(), found.item.map(place_of), Vec::new()),
                    }
                }
                (None, None) => {
                    if leaving[node] == 0 {
                        freed.push((node, 0));
                    }
                    after[node].items = 0;
                    after[node].load = vec![0; cluster.resources.len()];
                    continue;
                }
            };
            let shares = after[node]
                .load
                .iter()
                .zip(&after[node].capacity)
                .map(|(&load, &all)| load as f64 / all.max(1) as f64);
            kept.push(KeptNode { node, share: shares.fold(0.0, f64::max), because, pod, blockers });
        }
        kept.sort_by(|a, b| a.share.total_cmp(&b.share));
        freed.extend(plan.freed.iter().map(|name| (places[&**name], leaving[places[&**name]])));
        let decimals = cluster.hosts[0].cost_decimals;
        // The search counts in as few decimals as its own costs need.
        let scale = 10u64.pow(decimals.saturating_sub(plan.costs.decimals));
        let [cost, lower_bound] =
            [plan.costs.cost, plan.costs.lower_bound].map(|cost| cost * scale + fixed_cost);
        let costs = Costs { cost, lower_bound, bound: cost, decimals };
        let cost_before = cluster.hosts.iter().map(|host| host.cost).sum();
        drop((places, in_use));
        Ok(Self { cluster, plan, cost_before, costs, freed, after, kept })
    }

    fn name(&self, node: usize) -> &str {
        &self.cluster.hosts[node].name
    }

    fn cost_text(&self, cost: u64, nodes: usize) -> String {
        format!("{} for {}", decimal::show(cost.into(), self.costs.decimals), counted(nodes as u64, "node"))
    }

    /// The nodes that are empty now are saved without a move.
    fn savings(&self) -> Vec<Saving> {
        let scale = 10u64.pow(self.costs.decimals.saturating_sub(self.plan.costs.decimals));
        let at_once =
            self.cost_before - self.costs.cost - (self.plan.cost_before - self.plan.costs.cost) * scale;
        savings(&self.plan)
            .into_iter()
            .map(|saving| Saving { saved: at_once + saving.saved * scale, ..saving })
            .collect()
    }

    /// All are cordoned first, so that no pod lands on a node that is drained later.
    fn commands(&self) -> Vec<String> {
        let cordon =
            |&(node, _): &(usize, usize)| format!("kubectl cordon {}", shell_quoted(self.name(node)));
        let drain = |&(node, _): &(usize, usize)| {
            let data = if self.cluster.nodes[node].has_empty_dirs { " --delete-emptydir-data" } else { "" };
            format!("kubectl drain {} --ignore-daemonsets{data}", shell_quoted(self.name(node)))
        };
        self.freed.iter().map(cordon).chain(self.freed.iter().map(drain)).collect()
    }

    fn pins_by_cause(&self) -> BTreeMap<&'static str, u64> {
        let mut counts = BTreeMap::new();
        for (_, pin) in self.cluster.pins.iter() {
            *counts.entry(pin.cause()).or_default() += 1;
        }
        counts
    }

    pub fn draw(&self, path: &Path) -> Result<(), Failure> {
        let before = format!("Before: {}", self.cost_text(self.cost_before, self.after.len()));
        let after = format!("After: {}", self.cost_text(self.costs.cost, self.kept.len()));
        let sections = [(before, meters(&self.cluster)), (after, self.after.clone())];
        fleet_drawing::draw(&sections, &self.cluster.resources, path)
    }

    pub fn print(&self, out: &mut Output) -> io::Result<()> {
        match out.style {
            Style::Json => self.print_json(out),
            Style::Csv => print_transfers(out, &transfers(&self.plan), &self.plan.after.settings()),
            Style::Table => self.print_summary(out).and_then(|()| self.print_steps(out)),
        }
    }

    fn print_json(&self, out: &mut Output) -> io::Result<()> {
        let Cluster { items, nodes, hosts, .. } = &self.cluster;
        let transfers = transfers(&self.plan);
        let settings = self.plan.after.settings();
        let kept = self.kept.iter().map(|kept| json::Kept {
            host: self.name(kept.node),
            because: &kept.because,
            item: kept.pod.map(|pod| pod as u64 + 1),
            key: kept.pod.and_then(|pod| items[pod].key.as_ref()),
            blockers: json::Blocker::list(&kept.blockers),
        });
        let pinned = self.cluster.pins.iter().map(|(pod, pin)| PinnedPod {
            key: items[*pod].key.as_deref(),
            host: items[*pod].host.as_deref(),
            cause: pin.cause(),
            because: pin.to_string(),
        });
        let nodes = nodes.iter().zip(hosts).map(|(node, host)| ListedNode {
            name: &host.name,
            cost: host.cost,
            allocatable: &node.allocatable,
            requested: &node.requested,
            pods: node.pods,
        });
        out.json(&Planned {
            units: json::Units::of(&settings),
            items: items.len(),
            bins_before: hosts.len(),
            bins: self.kept.len(),
            cost_before: self.cost_before,
            cost: json::Cost::of(self.costs),
            moves: transfers.len(),
            moved_sizes: moved_sizes(&transfers, &settings),
            savings: self.savings(),
            freed: self.freed.iter().map(|&(node, _)| self.name(node)).collect(),
            commands: self.commands(),
            kept: kept.collect(),
            pods: &self.cluster.pod_counts,
            pinned_by_cause: self.pins_by_cause(),
            pinned: pinned.collect(),
            nodes: nodes.collect(),
            transfers: json::Transfer::list(&transfers),
        })
    }

    fn print_summary(&self, out: &mut Output) -> io::Result<()> {
        let Cluster { items, pins, pod_counts, .. } = &self.cluster;
        let costs = self.costs;
        writeln!(out, "cost now     {}", self.cost_text(self.cost_before, self.after.len()))?;
        writeln!(
            out,
            "cost after   {} ({})",
            self.cost_text(costs.cost, self.kept.len()),
            cost_closeness(costs)
        )?;
        writeln!(out, "lower bound  {}", decimal::show(costs.lower_bound.into(), costs.decimals))?;
        writeln!(out, "moves        {}", self.plan.transfers.len())?;
        if let savings @ [_, ..] = &self.savings()[..] {
            writeln!(out, "saved        {}", Saving::listed(savings, costs.decimals))?;
        }
        writeln!(
            out,
            "pods         {}, and {} that go with their node",
            items.len(),
            pod_counts.with_their_node
        )?;
        let caveat = |count: u64, text: &'static str| if count > 0 { text } else { "" };
        let bare = pod_counts.without_requests;
        let pending = pod_counts.pending;
        writeln!(out, "no requests  {bare}{}", caveat(bare, ", for which no CPU or memory is kept"))?;
        writeln!(out, "pending      {pending}{}", caveat(pending, ", for which no room is kept"))?;
        let causes =
            Vec::from_iter(self.pins_by_cause().iter().map(|(cause, count)| format!("{cause} {count}")));
        writeln!(out, "pinned       {}{}{}", pins.len(), caveat(pins.len() as u64, ": "), causes.join(", "))
    }

    fn print_steps(&self, out: &mut Output) -> io::Result<()> {
        let freed = self.freed.iter().map(|&(node, moves)| {
            let cost = decimal::show(self.cluster.hosts[node].cost.into(), self.costs.decimals);
            vec![self.name(node).into(), cost, moves.to_string()]
        });
        print_some(out, &["give back", "cost", "moves"], freed.collect())?;
        let moves =
            transfers(&self.plan).into_iter().map(|step| vec![step.from_host, step.to_host, step.key]);
        print_some(out, &["from", "fits on", "pod"], moves.collect())?;
        let kept = self.kept.iter().filter(|kept| kept.share < MOSTLY_EMPTY);
        let row = |kept: &KeptNode| {
            vec![self.name(kept.node).into(), format!("{:.0}%", 100.0 * kept.share), kept.because.clone()]
        };
        print_some(out, &["stays", "full", "because"], kept.map(row).collect())?;
        if !self.freed.is_empty() {
            writeln!(
                out,
                "\nThe moves show that the pods fit. The scheduler chooses where an evicted pod goes,"
            )?;
            writeln!(
                out,
                "and may choose otherwise. Cordon all first, so that no pod has to move twice. Then run"
            )?;
            writeln!(out, "the drains one by one, and check after each that no pod is pending.\n")?;
        }
        for line in self.commands() {
            writeln!(out, "{line}")?;
        }
        Ok(())
    }
}

fn stuck(cluster: &Cluster, pod: usize, blockers: &[Blocker]) -> String {
    let in_words = |blocker: &Blocker| match blocker.cause {
        Cause::Need => Blocker { subject: without_answer(&blocker.subject).into(), ..blocker.clone() },
        _ => blocker.clone(),
    };
    let key = cluster.items[pod].key.as_deref().unwrap_or_default();
    let blockers = blockers.iter().map(in_words);
    format!("{key} fits no other node that stays: {}", Blocker::listed(&Vec::from_iter(blockers)))
}

fn print_some(out: &mut Output, header: &[&str], rows: Vec<Vec<String>>) -> io::Result<()> {
    if !rows.is_empty() {
        writeln!(out)?;
        out.table(header, &rows[..rows.len().min(ROWS_SHOWN_MAX)])?;
    }
    more(out, rows.len(), "--json")
}
