//! A plan for a cluster, with all that is told of it. Nodes and items are known by their places in the [`Cluster`].

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::{
    findings::{self, WorkloadCost},
    search::Search,
    steering::{Steered, Steering, Wishes},
    trials::{Passed, Rigour, Trials},
};
use crate::{
    kubernetes::{
        cluster::Cluster,
        pin::Waiver,
        questions::without_answer,
        scheduler::{Scheduler, Script},
    },
    packing::{BinId, Blocker, Cause, Costs, ItemId, Move, Refusal, Transfer},
    policy::RepackOptions,
    solver::{Effort, Halt},
};

pub(crate) struct Drain {
    pub node: usize,
    pub evictions: usize,
    /// Whether it is cordoned only just before.
    pub is_late: bool,
    /// Whether it only makes room for a pending pod, and stays.
    pub is_for_pending: bool,
    /// Whether `kubectl drain` must be told that data may be lost.
    pub has_empty_dirs: bool,
}

pub(crate) struct KeptNode {
    pub node: usize,
    pub because: String,
    pub item: Option<usize>,
    pub blockers: Vec<Blocker>,
}

pub(crate) struct Plan {
    pub cost_before: u64,
    pub costs: Costs,
    pub cost_if_steered: u64,
    pub moves_if_steered: usize,
    /// These come before the first drain.
    pub bought: Vec<usize>,
    pub drains: Vec<Drain>,
    /// One way in which the pods fit. The id of a bin or an item is its place plus 1.
    pub transfers: Vec<Transfer>,
    /// The nodes that exist and stay.
    pub kept: Vec<KeptNode>,
    /// Under `--survive`, the pods for which no room is known after a loss.
    pub at_risk: Option<u64>,
    /// What more a steered plan would save with each waiver that matters.
    pub saved_by_waiver: BTreeMap<Waiver, u64>,
    /// The keys of the pending pods that get no room.
    pub still_pending: Vec<String>,
    pub taken_down: Vec<String>,
    pub without_room_to_roll_out: Vec<String>,
    pub costliest: Vec<WorkloadCost>,
}

impl Plan {
    /// Each of the `variants` is the same cluster, read with one more waiver.
    pub fn new(
        cluster: &Cluster,
        scheduler: &Scheduler,
        variants: &[(Waiver, Cluster)],
        wishes: &Wishes,
        halt: &Halt,
    ) -> Result<Self, Refusal> {
        for host in &cluster.hosts {
            host.check(&wishes.settings)?;
        }
        let steering = Steering::new(cluster, wishes);
        let at_risk_after = |gone: &[usize], evictions| {
            wishes.settings.survive.as_ref().map(|_| steering.at_risk(gone, evictions, halt)).transpose()
        };
        let lower_bound = steering.lower_bound(halt)?;

        let nodes = || 0..cluster.nodes.len();
        let offered = Vec::from_iter(nodes().filter(|&node| cluster.nodes[node].is_offered));
        let mut search = Search::new(Trials::new(scheduler, &steering, at_risk_after(&offered, &[])?, halt));
        let housed = search.make_room_for_pending();
        search.retire_those_out_of_service();
        let mut steered = steering.steer(&search.in_any_case, wishes.options, halt)?;
        let moves_if_steered = steered.targets.len();
        search.trials.hints = std::mem::take(&mut steered.targets);
        let cost_if_steered = search.cost(&steered.closed);
        let passed =
            search.run(&steered.closed, if wishes.types.is_empty() { cost_if_steered } else { lower_bound });

        let cost = search.cost(&passed.script.closed);
        let parts = Parts::new(&search, &passed);
        let kept = parts.kept(&steered);
        let gone = Vec::from_iter(nodes().filter(|&node| !parts.is_open[node]));
        let homeless = scheduler.homeless.iter().filter(|(pod, _)| !housed.contains(pod));
        Ok(Self {
            cost_before: cluster
                .hosts
                .iter()
                .zip(&cluster.nodes)
                .filter(|(_, node)| !node.is_offered)
                .map(|(host, _)| host.cost)
                .sum(),
            costs: Costs {
                cost,
                lower_bound: lower_bound.min(cost),
                bound: cost,
                decimals: cluster.hosts[0].cost_decimals,
            },
            cost_if_steered: cost_if_steered.min(cost),
            moves_if_steered: if cost < cost_if_steered { passed.evictions.len() } else { moves_if_steered },
            bought: offered.into_iter().filter(|&node| parts.is_open[node]).collect(),
            drains: parts.drains(),
            transfers: parts.transfers(),
            at_risk: at_risk_after(&gone, &passed.evictions)?,
            saved_by_waiver: saved_by_waiver(cluster, variants, wishes, halt)?,
            still_pending: homeless.map(|(_, key)| key.clone()).collect(),
            taken_down: findings::taken_down(cluster, scheduler, &parts.is_closed, wishes.is_one_by_one),
            without_room_to_roll_out: findings::without_room_to_roll_out(
                cluster,
                scheduler,
                &passed,
                &parts.is_open,
            ),
            costliest: parts.costliest(&kept),
            kept,
        })
    }
}

/// Whether there is a way to drain the nodes that are `closed`, in their order, that keeps to the `wishes`.
pub(in crate::kubernetes) fn still_holds(
    cluster: &Cluster,
    scheduler: &Scheduler,
    wishes: &Wishes,
    closed: Vec<usize>,
    cordons_late: bool,
    halt: &Halt,
) -> Result<bool, Refusal> {
    let steering = Steering::new(cluster, wishes);
    let at_risk = wishes.settings.survive.as_ref().map(|_| steering.at_risk(&[], &[], halt)).transpose()?;
    let mut trials = Trials::new(scheduler, &steering, at_risk, halt);
    Ok(trials.trial(&Script { closed, cordons_late }, Rigour::Witness).is_ok())
}

/// All are planned with the same small effort, so that they can be compared.
fn saved_by_waiver(
    cluster: &Cluster,
    variants: &[(Waiver, Cluster)],
    wishes: &Wishes,
    halt: &Halt,
) -> Result<BTreeMap<Waiver, u64>, Refusal> {
    let options =
        RepackOptions { effort: Effort::new(wishes.options.effort.level().min(1))?, ..wishes.options };
    let saved = |cluster: &Cluster| -> Result<u64, Refusal> {
        let steered = Steering::new(cluster, wishes).steer(&[], options, halt)?;
        Ok(steered.closed.iter().map(|&node| cluster.hosts[node].cost).sum())
    };
    let without_any = if variants.is_empty() { 0 } else { saved(cluster)? };
    variants
        .iter()
        .map(|(waiver, variant)| Ok((*waiver, saved(variant)?.saturating_sub(without_any))))
        .collect()
}

/// What the search has found, by node and by item.
struct Parts<'a> {
    search: &'a Search<'a>,
    cluster: &'a Cluster,
    passed: &'a Passed,
    is_closed: Vec<bool>,
    /// In the end. One that was cleared is both.
    is_open: Vec<bool>,
    /// By the place of its pod.
    items: HashMap<usize, usize>,
}

impl<'a> Parts<'a> {
    fn new(search: &'a Search<'a>, passed: &'a Passed) -> Self {
        let cluster = search.trials.steering.cluster;
        let mut is_closed = vec![false; cluster.nodes.len()];
        for &node in &passed.script.closed {
            is_closed[node] = true;
        }
        let is_open =
            (0..is_closed.len()).map(|node| !is_closed[node] || search.cleared.contains(&node)).collect();
        let items = cluster.origins.iter().map(|origin| origin.pod).zip(0..).collect();
        Self { search, cluster, passed, is_closed, is_open, items }
    }

    fn key(&self, item: usize) -> &str {
        self.cluster.items[item].key.as_deref().unwrap_or_default()
    }

    fn drains(&self) -> Vec<Drain> {
        let scheduler = self.search.trials.scheduler;
        let origin = |pod: &usize| &self.cluster.origins[self.items[pod]];
        let any_has_empty_dirs =
            self.passed.evictions.iter().any(|eviction| origin(&eviction.pod).has_empty_dirs);
        let drain = |node: usize| {
            let is_late = self.passed.script.is_late(node, scheduler);
            Drain {
                node,
                evictions: scheduler.nodes[node]
                    .evictable
                    .iter()
                    .filter(|pod| !origin(pod).is_pending)
                    .count(),
                is_late,
                is_for_pending: self.is_open[node],
                // Until its cordon, any pod may come to it.
                has_empty_dirs: self.cluster.nodes[node].has_empty_dirs || (is_late && any_has_empty_dirs),
            }
        };
        self.passed.script.drains(scheduler).map(drain).collect()
    }

    fn transfers(&self) -> Vec<Transfer> {
        let mut transfers = Vec::new();
        for eviction in &self.passed.evictions {
            let item = self.items[&eviction.pod];
            if self.cluster.origins[item].is_pending {
                continue;
            }
            let [from, to] = [eviction.from, eviction.to].map(|node| BinId(node as u64 + 1));
            let [from_host, to_host] =
                [eviction.from, eviction.to].map(|node| Some(self.cluster.hosts[node].name.clone()));
            let pod = &self.cluster.items[item];
            let step = Transfer::new(
                Move { item: ItemId(item as u64 + 1), from, to },
                pod.key.clone(),
                pod.all_sizes(),
            );
            transfers.push(Transfer { from_host, to_host, ..step });
        }
        transfers
    }

    fn kept(&self, steered: &Steered) -> Vec<KeptNode> {
        let trials = &self.search.trials;
        let kept = |node: usize| {
            let plain =
                |because: String, item: Option<usize>| KeptNode { node, because, item, blockers: Vec::new() };
            let stalled = trials.stalled.get(&node).map(|pod| self.items[pod]);
            match (&trials.steering.holds[node], steered.kept.get(&node), stalled) {
                (Some((because, item)), ..) => plain(because.clone(), *item),
                _ if self.is_closed[node] => {
                    plain("it is drained to make room for a pending pod".into(), None)
                }
                (_, Some(found), _) if !found.blockers.is_empty() => {
                    let item = found.item.map(|ItemId(id)| id as usize - 1);
                    let because =
                        item.map_or(found.because.clone(), |item| self.stuck(item, &found.blockers));
                    KeptNode { blockers: found.blockers.clone(), ..plain(because, item) }
                }
                (.., Some(item)) => {
                    plain(format!("the scheduler might find no fit node for {}", self.key(item)), Some(item))
                }
                (_, Some(found), None) => plain(found.because.clone(), None),
                (_, None, None) if trials.steering.wishes.nodes_max.is_some() => {
                    plain("--max-nodes lets no more go".into(), None)
                }
                (_, None, None) => plain("the pods of other nodes may need its room".into(), None),
            }
        };
        (0..self.is_open.len())
            .filter(|&node| self.is_open[node] && !self.cluster.nodes[node].is_offered)
            .map(kept)
            .collect()
    }

    fn stuck(&self, item: usize, blockers: &[Blocker]) -> String {
        let has_headroom = self.search.trials.steering.wishes.headroom_millionths > 0;
        let in_words = |blocker: &Blocker| match blocker.cause {
            Cause::Resource if has_headroom => {
                Blocker { subject: format!("{} within the headroom", blocker.subject), ..blocker.clone() }
            }
            Cause::Need => Blocker { subject: without_answer(&blocker.subject).into(), ..blocker.clone() },
            _ => blocker.clone(),
        };
        let blockers = Vec::from_iter(blockers.iter().map(in_words));
        format!("{} fits no other node that stays: {}", self.key(item), Blocker::listed(&blockers))
    }

    fn costliest(&self, kept: &[KeptNode]) -> Vec<WorkloadCost> {
        let mut nodes = self.search.trials.steering.homes.clone();
        for eviction in &self.passed.evictions {
            nodes[self.items[&eviction.pod]] = eviction.to;
        }
        let mut keepers = vec![None; self.is_open.len()];
        for each in kept {
            keepers[each.node] = each.item;
        }
        findings::costliest(self.cluster, &nodes, &keepers)
    }
}
