//! A cluster while its constraints are worked out.
//!
//! Pods and nodes are known by their *place* in the draft's lists. A pod is either an *item*, which a plan may
//! move, or a *resident*, which goes with its node, as one of a DaemonSet does. A pod that is *pending* becomes an
//! item once it is given the node that it would get.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use super::{
    objects::Object,
    pin::Pin,
    questions::{Question, Questions},
    requests::Requests,
    selectors::PodIndex,
    snapshot::Snapshot,
    terms::{Effect, Term},
};
use crate::packing::{PART_MAX, Resource, Rule, SCOPES_MAX, TRAITS_MAX};

/// How many pods there are of each sort, beside the items.
#[derive(Default, serde::Serialize)]
pub(crate) struct PodCounts {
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
    pub is_pending: bool,
    pub has_budget: bool,
    pub requests: Requests<'a>,
    /// The first cause that was found.
    pub pinned: Option<Pin>,
    /// What a node must answer with yes to take it. These become its needs.
    pub asks: Vec<Question>,
    /// The scheduler does not ask these, but a node that says no may harm it. They become needs too.
    pub cautions: Vec<Question>,
    /// The places of the terms that it heeds.
    pub terms: Vec<usize>,
    /// How many conflicts and spreads would each give it a tag.
    pub tags_wanted: usize,
    pub needs: Vec<String>,
    pub tags: Vec<String>,
}

impl<'a> Pod<'a> {
    fn new(object: &'a Object, node: Option<usize>, is_resident: bool) -> Self {
        Self {
            object,
            node,
            is_resident,
            requests: Requests::of_pod(object),
            pinned: None,
            asks: Vec::new(),
            is_pending: false,
            has_budget: false,
            cautions: Vec::new(),
            terms: Vec::new(),
            tags_wanted: 0,
            needs: Vec::new(),
            tags: Vec::new(),
        }
    }
    pub fn is_item(&self) -> bool {
        self.node.is_some() && !self.is_resident
    }

    pub fn is_movable(&self) -> bool {
        self.is_item() && self.pinned.is_none()
    }

    pub fn wants_a_node(&self) -> bool {
        self.is_item() || self.is_pending
    }

    pub fn takes_tags(&self) -> bool {
        self.is_item() && self.tags_wanted <= TRAITS_MAX
    }

    /// One that is pending has nothing to lose.
    pub fn pin(&mut self, cause: Pin) {
        if !self.is_pending {
            self.pinned.get_or_insert(cause);
        }
    }

    pub fn sizes(&self, resources: &[Resource]) -> Vec<u64> {
        let units =
            |resource: &Resource| self.requests.of(&resource.name).units(resource.decimals).min(PART_MAX);
        resources.iter().map(units).collect()
    }
}

/// Whether a drain leaves it alone: it is a DaemonSet's, or a static pod, or is ending already. A StatefulSet
/// makes the successor only after the end, so its pod stands for that.
fn goes_with_its_node(pod: &Object) -> bool {
    pod.belongs_to_its_node() || (pod.is_ending() && pod.controller() != Some("StatefulSet"))
}

/// What a rule can make of a key of topology, which is a label such as that of the zone. The nodes with one
/// value of it are a *domain*.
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
    /// The pods of each controller, by its key. Residents are left out.
    pub replicas: BTreeMap<String, Vec<usize>>,
    pub terms: Vec<Term>,
    pub questions: Questions<'a>,
    pub rules: Vec<Rule>,
    pub scopes: BTreeMap<&'a str, Scope<'a>>,
}

impl<'a> Draft<'a> {
    pub fn new(
        snapshot: &'a Snapshot,
        nodes: &'a [&'a Object],
        takes_pending: bool,
        pod_counts: &mut PodCounts,
    ) -> Self {
        let places: HashMap<&str, usize> = nodes.iter().map(|node| &*node.metadata.name).zip(0..).collect();
        let mut pods = Vec::new();
        for object in snapshot.pods.values().map(|pod| &**pod) {
            if object.is_finished() {
                pod_counts.finished += 1;
            } else if object.spec.node_name.is_empty() {
                pod_counts.pending += 1;
                // The scheduler keeps room for a pod that has preempted others.
                if let Some(&node) = places.get(&*object.status.nominated_node_name) {
                    pods.push(Pod::new(object, Some(node), true));
                } else if takes_pending && !goes_with_its_node(object) {
                    pods.push(Pod { is_pending: true, ..Pod::new(object, None, false) });
                }
            } else {
                let node = places.get(&*object.spec.node_name).copied();
                let is_resident = goes_with_its_node(object);
                if node.is_none() {
                    pod_counts.on_missing_nodes += 1;
                } else if is_resident && !snapshot.offered.contains(&*object.spec.node_name) {
                    pod_counts.with_their_node += 1;
                }
                pods.push(Pod::new(object, node, is_resident));
            }
        }
        let index = PodIndex::new(pods.iter().map(|pod| pod.object).collect());
        let mut replicas = BTreeMap::<_, Vec<_>>::new();
        for (at, pod) in pods.iter().enumerate().filter(|(_, pod)| !pod.is_resident) {
            if let Some(key) = pod.object.owner_key() {
                replicas.entry(key).or_default().push(at);
            }
        }
        Self {
            nodes,
            replicas,
            terms: Vec::new(),
            pods,
            index,
            questions: Questions::new(nodes),
            rules: Vec::new(),
            scopes: BTreeMap::new(),
        }
    }

    /// `heeders` are the places of pods.
    pub fn add_term(&mut self, key: Option<&str>, members: &[usize], effect: Effect, heeders: &[usize]) {
        for &at in heeders {
            self.pods[at].terms.push(self.terms.len());
        }
        self.terms.push(Term { key: key.map(Into::into), members: members.into(), effect });
    }

    pub fn pin_all(&mut self, pods: impl IntoIterator<Item = usize>, cause: &Pin) {
        for at in pods {
            self.pods[at].pin(cause.clone());
        }
    }

    /// The cause for a pin, if one of `pods` is on a node that the snapshot lacks. Its domain is then unknown.
    pub fn missing_node(&self, pods: impl IntoIterator<Item = usize>) -> Option<Pin> {
        let pod =
            pods.into_iter().map(|at| &self.pods[at]).find(|pod| pod.node.is_none() && !pod.is_pending)?;
        Some(Pin::Missing(format!("the node {}", pod.object.spec.node_name)))
    }

    pub fn scope(&mut self, key: &'a str) -> Scope<'a> {
        let labels = self.scopes.values().filter(|scope| matches!(scope, Scope::Label(_))).count();
        *self.scopes.entry(key).or_insert_with(|| {
            let domains: HashSet<&str> = self.nodes.iter().filter_map(|node| node.label(key)).collect();
            match domains.len() {
                0 => Scope::Nowhere,
                values if values == self.nodes.len() => Scope::Node,
                _ if labels == SCOPES_MAX => Scope::TooMany,
                _ => Scope::Label(key),
            }
        })
    }
}
