//! The nodes that `--buy` may add. Each joins the snapshot as if it existed, with its DaemonSets' pods.
//!
//! A new node is like the *plain* ones: those that have no taint, and may go. It has the labels that all of them share.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    cluster::{INSTANCE_TYPE, ZONE, why_kept},
    objects::{Conditions, Labels, Object},
    quantity::Quantity,
    requests::Requests,
    snapshot::Snapshot,
};
use crate::packing::{decimal, quoted};

const HOSTNAME: &str = "kubernetes.io/hostname";
const ARCH: &str = "kubernetes.io/arch";
/// The resources that a price list has, each with its decimals in a plan.
const LISTED: [(&str, u32); 2] = [("cpu", 3), ("memory", 0)];
/// What a bare number of each may stand for, in the units of a plan: millicores or cores, and bytes, MiB or GiB.
const BARE_UNITS: [&[f64]; 2] = [&[1.0, 1e3], &[1.0, (1u64 << 20) as f64, (1u64 << 30) as f64]];
/// The search gets the best types of so many sizes, each half of the one before.
const SIZES: i32 = 4;
/// Those of the largest size could take all pods. Of the others, so many for each zone fill the gaps.
const SMALL_NODES: usize = 2;

/// A row of the price list.
#[derive(Clone)]
pub(crate) struct NodeType {
    pub name: String,
    pub cost: u64,
    pub cost_decimals: u32,
    /// Processors and memory.
    pub amounts: [f64; 2],
    pub pods: Option<u32>,
    pub arch: Option<String>,
}

pub(crate) struct PriceList {
    pub types: Vec<NodeType>,
    /// What one of each amount is in millicores and in bytes, if the list says so.
    pub units: [Option<f64>; 2],
}

/// Why nothing can be bought.
#[derive(Debug, thiserror::Error)]
pub(crate) enum OfferError {
    #[error("--buy {} matches no type in it that is not burstable; check the pattern", quoted(.0))]
    IdlePattern(String),
    #[error("its memory has no unit, and no node's type is in it to tell by; write one, as in 16Gi")]
    BareMemory,
    #[error(
        "every node has a taint or must stay, so it is not known what a new one is like; leave --buy out"
    )]
    NoPlainNode,
}

/// `*` stands for any text.
fn matches(pattern: &str, name: &str) -> bool {
    let mut parts = pattern.split('*');
    let Some(mut rest) = name.strip_prefix(parts.next().unwrap_or_default()) else { return false };
    let Some(last) = parts.next_back() else { return rest.is_empty() };
    parts.all(|part| rest.split_once(part).map(|(_, after)| rest = after).is_some()) && rest.ends_with(last)
}

/// Such a type has its processors only for a part of the time. These are the names at AWS, Google and Azure.
fn is_burstable(name: &str) -> bool {
    ["t1.", "t2.", "t3", "t4g", "e2-micro", "e2-small", "e2-medium", "f1-", "g1-", "Standard_B"]
        .iter()
        .any(|start| name.starts_with(start))
}

fn is_chosen_by(pattern: &str, name: &str) -> bool {
    let spelt_out = pattern.split('*').next().unwrap_or_default();
    matches(pattern, name) && (!is_burstable(name) || is_burstable(spelt_out) || spelt_out.starts_with('t'))
}

impl NodeType {
    fn price(&self) -> f64 {
        decimal::to_float(self.cost, self.cost_decimals)
    }

    /// At AWS a `g` after the generation means Graviton, as in `m7g.large`.
    pub(super) fn arch(&self) -> &str {
        let family = self.name.split('.').next().unwrap_or_default();
        let after_generation =
            family.trim_start_matches(char::is_alphabetic).trim_start_matches(char::is_numeric);
        let is_arm = after_generation.starts_with('g')
            || ["a1.", "t2a-", "c4a-", "n4a-"].iter().any(|start| self.name.starts_with(start));
        self.arch.as_deref().unwrap_or(if is_arm { "arm64" } else { "amd64" })
    }
}

fn amount(amounts: &super::objects::Amounts, at: usize) -> Option<f64> {
    let (name, decimals) = LISTED[at];
    amounts.get(name).map(|amount| amount.units(decimals) as f64).filter(|&amount| amount > 0.0)
}

impl PriceList {
    /// What one of a listed amount gives pods: its unit, less the share that the `plain` nodes reserve.
    fn yield_of(&self, at: usize, plain: &[&Object]) -> Result<f64, OfferError> {
        let by_name = BTreeMap::from_iter(self.types.iter().map(|each| (&*each.name, each.amounts[at])));
        let beside_the_list = |node: &&Object| {
            let listed = by_name.get(INSTANCE_TYPE.iter().find_map(|key| node.label(key))?)?;
            Some(amount(&node.status.allocatable, at)? / listed).filter(|ratio| ratio.is_normal())
        };
        let beside_its_capacity =
            |node: &&Object| Some(amount(&node.status.allocatable, at)? / amount(&node.status.capacity, at)?);

        let ratio = plain.iter().filter_map(beside_the_list).reduce(f64::min);
        let nearest = |ratio: f64| {
            BARE_UNITS[at]
                .iter()
                .copied()
                .min_by(|a, b| (ratio / a).ln().abs().total_cmp(&(ratio / b).ln().abs()))
        };
        let bare_cores = (at == 0).then_some(1e3);
        let unit = self.units[at].or(ratio.and_then(nearest)).or(bare_cores).ok_or(OfferError::BareMemory)?;
        let share =
            ratio.map(|ratio| ratio / unit).or(plain.iter().filter_map(beside_its_capacity).reduce(f64::min));
        Ok(unit * share.unwrap_or(1.0).min(1.0))
    }
}

/// The cheapest of `types` for processors, for memory and for the mix of the `demand`, in each size up to `largest`.
/// Each comes with how many the search gets for each of so many `zones`.
fn shortlist<'a>(
    types: &[&'a NodeType],
    demand: [f64; 2],
    largest: f64,
    zones: usize,
) -> BTreeMap<&'a str, (&'a NodeType, usize)> {
    let nodes_for = |each: &NodeType, at: usize| demand[at] / each.amounts[at];
    let nodes_for_all = |each: &NodeType| nodes_for(each, 0).max(nodes_for(each, 1));
    let measures: [&dyn Fn(&NodeType) -> f64; 3] =
        [&nodes_for_all, &|each| nodes_for(each, 0), &|each| nodes_for(each, 1)];

    let smallest = types.iter().map(|each| each.amounts[0]).fold(f64::MAX, f64::min);
    let mut chosen = BTreeMap::new();
    for size in 0..SIZES {
        let most = (largest / 2f64.powi(size)).max(smallest);
        for measure in measures {
            // Of two that cost about the same for their size, the larger has fewer DaemonSets to pay for.
            let dearness =
                |each: &NodeType| each.price() * measure(each) * (most / each.amounts[0]).powf(0.05);
            let within = types.iter().copied().filter(|each| each.amounts[0] <= most);
            if let Some(best) = within.min_by(|a, b| dearness(a).total_cmp(&dearness(b))) {
                let count =
                    if size == 0 { (measure(best) / zones as f64).ceil() as usize + 1 } else { SMALL_NODES };
                let (_, most_so_far) = chosen.entry(&*best.name).or_insert((best, 0));
                *most_so_far = count.max(*most_so_far);
            }
        }
    }
    chosen
}

/// A node with the labels and the resources that all `plain` ones have, and the least that any has of each.
fn likeness(plain: &[&Object]) -> Object {
    let first = plain[0];
    let is_shared = |key: &str, value: &str| {
        key != HOSTNAME
            && !key.contains("instance-")
            && plain.iter().all(|node| node.label(key) == Some(value))
    };
    let least =
        |(name, _)| Some((name, plain.iter().map(|node| node.status.allocatable.get(name).copied()).min()??));
    let mut node = Object::default();
    node.metadata.labels = first
        .metadata
        .labels
        .iter()
        .filter(|(key, value)| is_shared(key, value))
        .map(|(key, value)| (key, value.clone()))
        .collect();
    node.status.allocatable = first.status.allocatable.iter().filter_map(least).collect();
    node.status.conditions = Conditions { is_ready: true, unschedulable: None };
    node
}

fn new_node(like: &Object, kind: &NodeType, zone: Option<&str>, name: &str) -> Object {
    let mut node = like.clone();
    node.metadata.name = name.into();
    let own = [(HOSTNAME, name), (INSTANCE_TYPE[0], &kind.name), (ARCH, kind.arch())]
        .into_iter()
        .chain(zone.map(|zone| (ZONE, zone)));
    let shared = like
        .metadata
        .labels
        .iter()
        .map(|(key, value)| (key, &**value))
        .filter(|(key, _)| !key.ends_with("/arch"));
    node.metadata.labels = Labels::from_iter(shared.chain(own).map(|(key, value)| (key, value.into())));

    let listed = [0, 1].map(|at| (LISTED[at].0, Quantity::of_units(kind.amounts[at] as u64, LISTED[at].1)));
    let usual_slots = like.status.allocatable.get("pods").copied();
    let slots = kind.pods.map(|pods| Quantity::of_units(pods.into(), 0)).into_iter().chain(usual_slots).min();
    let others = like.status.allocatable.iter().map(|(name, &amount)| (name, amount));
    node.status.allocatable = others.chain(listed).chain(slots.map(|slots| ("pods", slots))).collect();
    node
}

impl Snapshot {
    /// Adds nodes of the most promising types that `patterns` match. Gives all that they match, with what each would offer pods.
    pub fn offer(&mut self, list: &PriceList, patterns: &[String]) -> Result<Vec<NodeType>, OfferError> {
        let is_plain = |node: &&Object| {
            let has_no_taint =
                node.spec.taints.iter().all(|taint| taint.key.starts_with("node.kubernetes.io/"));
            has_no_taint && why_kept(node).is_none() && node.label("kubernetes.io/os") != Some("windows")
        };
        let plain = Vec::from_iter(self.nodes.values().map(|node| &**node).filter(is_plain));
        let first = plain.first().ok_or(OfferError::NoPlainNode)?;
        if let Some(idle) =
            patterns.iter().find(|pattern| !list.types.iter().any(|each| is_chosen_by(pattern, &each.name)))
        {
            return Err(OfferError::IdlePattern(idle.clone()));
        }

        let yields = [list.yield_of(0, &plain)?, list.yield_of(1, &plain)?];
        let chosen =
            list.types.iter().filter(|each| patterns.iter().any(|pattern| is_chosen_by(pattern, &each.name)));
        let mut types = Vec::from_iter(chosen.map(|each| NodeType {
            amounts: [0, 1].map(|at| (each.amounts[at] * yields[at]).floor()),
            ..each.clone()
        }));
        types.retain(|each| each.amounts.iter().all(|&amount| amount > 0.0));

        let zones = BTreeSet::from_iter(plain.iter().map(|node| node.label(ZONE)));
        let demand = self.demand();
        // With two nodes to a zone, the zones can be in balance.
        let largest = plain
            .iter()
            .filter_map(|node| amount(&node.status.allocatable, 0))
            .fold(demand[0] / (2 * zones.len()) as f64, f64::max);
        let has_a_known_arch =
            |each: &&NodeType| plain.iter().any(|node| node.label(ARCH).unwrap_or("amd64") == each.arch());
        let usable = Vec::from_iter(types.iter().filter(has_a_known_arch));

        let like = likeness(&plain);
        let mut nodes = Vec::new();
        // A node offers a little less than its type has, so a type of its size may seem larger.
        for (kind, count) in shortlist(&usable, demand, 1.1 * largest, zones.len()).into_values() {
            let places = (0..count).flat_map(|_| &zones).enumerate();
            nodes.extend(
                places.map(|(number, &zone)| new_node(&like, kind, zone, &format!("{}~{number}", kind.name))),
            );
        }
        let daemons = self.daemons_of(&plain);
        let limits = self.csi_nodes.get(&*first.metadata.name).cloned();
        for node in nodes {
            self.add_offered(node, &daemons, limits.clone());
        }
        Ok(types)
    }

    /// The processors and the memory of all pods but those of DaemonSets.
    fn demand(&self) -> [f64; 2] {
        let counts = |pod: &&Object| {
            pod.controller() != Some("DaemonSet") && !matches!(&*pod.status.phase, "Succeeded" | "Failed")
        };
        let placed =
            self.pods.values().map(|pod| &**pod).filter(counts).filter(|pod| !pod.spec.node_name.is_empty());
        placed.map(Requests::of_pod).fold([1.0; 2], |sums, requests| {
            [0, 1].map(|at| sums[at] + requests.of(LISTED[at].0).units(LISTED[at].1) as f64)
        })
    }

    /// One pod of each DaemonSet that runs on any of `nodes`.
    fn daemons_of(&self, nodes: &[&Object]) -> Vec<Object> {
        let names = BTreeSet::from_iter(nodes.iter().map(|node| &node.metadata.name));
        let daemons = self
            .pods
            .values()
            .filter(|pod| pod.controller() == Some("DaemonSet") && names.contains(&pod.spec.node_name));
        BTreeMap::from_iter(daemons.map(|pod| (pod.owner_key(), pod)))
            .into_values()
            .map(|pod| (**pod).clone())
            .collect()
    }

    fn add_offered(&mut self, node: Object, daemons: &[Object], limits: Option<Box<Object>>) {
        let name = node.metadata.name.to_string();
        for daemon in daemons {
            let mut pod = Box::new(daemon.clone());
            pod.spec.node_name = node.metadata.name.clone();
            self.pods.insert(format!("{}@{name}", daemon.key()), pod);
        }
        self.csi_nodes.extend(limits.map(|limits| (name.clone(), limits)));
        self.offered.insert(name.clone());
        self.nodes.insert(name, node.into());
    }
}

#[test]
fn a_burstable_type_is_bought_only_by_its_name() {
    let cases = [
        ("m6a.*", "m6a.large", true),
        ("m6a.*", "m6i.large", false),
        ("*.large", "m5.large", true),
        ("m*.x*e", "m5.xlarge", true),
    ];
    let burstable = [
        ("*", "t3.large", false),
        ("*.large", "t3.large", false),
        ("t3.*", "t3.large", true),
        ("Standard_*", "Standard_B2s", false),
    ];
    for (pattern, name, is_chosen) in cases.into_iter().chain(burstable) {
        assert_eq!(is_chosen_by(pattern, name), is_chosen, "{pattern} {name}");
    }
}
