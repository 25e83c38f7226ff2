//! A cluster while its constraints are worked out.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use super::{
    objects::Object,
    pin::Pin,
    questions::{Question, Questions},
    requests::Requests,
    selectors::PodIndex,
    snapshot::Snapshot,
};
use crate::packing::{PART_MAX, Resource, Rule, SCOPES_MAX};

/// How many pods there are of each sort, beside the items.
#[derive(Default, serde::Serialize)]
pub(crate) struct Census {
    /// Those of DaemonSets, static ones, and those that are ending.
    pub with_their_node: u64,
    pub pending: u64,
    pub finished: u64,
    pub on_missing_nodes: u64,
    /// Among the items.
    pub without_requests: u64,
}

/// A pod that takes room on a node, with what is known of it so far.
pub(super) struct Pod<'a> {
    pub object: &'a Object,
    /// None if the snapshot lacks its node.
    pub node: Option<usize>,
    /// Whether it goes with its node: it shrinks the node, never moves, and does not keep the node in use.
    pub is_resident: bool,
    pub requests: Requests<'a>,
    /// The first cause that was found.
    pub pinned: Option<Pin>,
    pub asks: Vec<Question>,
    pub needs: Vec<String>,
    pub tags: Vec<String>,
}

impl Pod<'_> {
    pub fn is_item(&self) -> bool {
        self.node.is_some() && !self.is_resident
    }

    pub fn is_movable(&self) -> bool {
        self.is_item() && self.pinned.is_none()
    }

    pub fn pin(&mut self, cause: Pin) {
        self.pinned.get_or_insert(cause);
    }

    pub fn sizes(&self, resources: &[Resource]) -> Vec<u64> {
        let units =
            |resource: &Resource| Some(self.requests.0.get(&*resource.name)?.units(resource.decimals));
        resources.iter().map(|resource| units(resource).unwrap_or(0).min(PART_MAX)).collect()
    }
}

/// What a rule can make of a key of topology.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scope<'a> {
    /// Each node has a value of its own.
    Node,
    Label(&'a str),
    /// No node has the label.
    Nowhere,
    /// Rules count by as many other labels as they can.
    TooMany,
}

/// A rule takes `host` to mean each host, so a node's label of that name needs another.
pub(super) fn label_for(key: &str) -> &str {
    if key == "host" { "label host" } else { key }
}

impl Scope<'_> {
    pub fn applied_to(self, rule: Rule) -> Rule {
        if let Self::Label(key) = self { rule.per(label_for(key)) } else { rule }
    }

    pub fn domain_of(self, node: &Object) -> Option<&str> {
        if let Self::Label(key) = self { node.label(key) } else { Some(&node.metadata.name) }
    }
}

/// A cluster while its constraints are worked out. Each of the other modules adds those of one kind.
pub(super) struct Draft<'a> {
    pub nodes: &'a [&'a Object],
    pub pods: Vec<Pod<'a>>,
    pub index: PodIndex<'a>,
    pub questions: Questions<'a>,
    pub rules: Vec<Rule>,
    pub scopes: BTreeMap<&'a str, Scope<'a>>,
}

impl<'a> Draft<'a> {
    pub fn new(snapshot: &'a Snapshot, nodes: &'a [&'a Object], census: &mut Census) -> Self {
        let places: HashMap<&str, usize> = nodes.iter().map(|node| &*node.metadata.name).zip(0..).collect();
        let mut pods = Vec::new();
        for object in snapshot.pods.values().map(|pod| &**pod) {
            let is_pending = object.spec.node_name.is_empty();
            // The scheduler keeps room for a pod that has preempted others.
            let name = if is_pending { &object.status.nominated_node_name } else { &object.spec.node_name };
            let node = places.get(&**name).copied();
            let is_resident = is_pending
                || matches!(object.controller(), Some("DaemonSet" | "Node"))
                || object.is_annotated(|notes| notes.mirror.is_some())
                || object.metadata.deletion_timestamp.is_some();
            if matches!(&*object.status.phase, "Succeeded" | "Failed") {
                census.finished += 1;
                continue;
            }
            census.pending += u64::from(is_pending);
            if is_pending && node.is_none() {
                continue;
            }
            census.on_missing_nodes += u64::from(node.is_none());
            census.with_their_node += u64::from(is_resident && !is_pending && node.is_some());
            let requests = Requests::of_pod(object);
            let asks = Vec::new();
            let needs = Vec::new();
            let tags = Vec::new();
            pods.push(Pod { object, node, is_resident, requests, pinned: None, asks, needs, tags });
        }
        let index = PodIndex::new(pods.iter().map(|pod| pod.object).collect());
        Self {
            nodes,
            pods,
            index,
            questions: Questions::new(nodes),
            rules: Vec::new(),
            scopes: BTreeMap::new(),
        }
    }

    pub fn scope(&mut self, key: &'a str) -> Scope<'a> {
        let labels = self.scopes.values().filter(|scope| matches!(scope, Scope::Label(_))).count();
        *self.scopes.entry(key).or_insert_with(|| {
            match HashSet::<_>::from_iter(self.nodes.iter().filter_map(|node| node.label(key))).len() {
                0 => Scope::Nowhere,
                values if values == self.nodes.len() => Scope::Node,
                _ if labels == SCOPES_MAX => Scope::TooMany,
                _ => Scope::Label(key),
            }
        })
    }
}
