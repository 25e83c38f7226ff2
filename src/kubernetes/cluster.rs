//! A snapshot as a fleet: a host for each node, and an item for each pod that a drain would evict.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use hashbrown::HashSet;

use super::{
    draft::{Census, Draft, Pod, Scope, label_for},
    objects::Object,
    pin::Pin,
    pins::forbids_eviction,
    snapshot::Snapshot,
};
use crate::{
    packing::{
        Host, KEY_BYTES_MAX, PART_MAX, RESOURCES_MAX, Resource, Rule, TRAITS_MAX, Traits, Unit, fingerprint,
    },
    policy::Item,
};

const INSTANCE_TYPE: [&str; 2] = ["node.kubernetes.io/instance-type", "beta.kubernetes.io/instance-type"];
/// A host keeps these labels of its node, and those that rules count by.
const TELLING_LABELS: [&str; 3] =
    [INSTANCE_TYPE[0], "topology.kubernetes.io/zone", "topology.kubernetes.io/region"];
const CONTROL_PLANE: [&str; 3] = [
    "node-role.kubernetes.io/control-plane",
    "node-role.kubernetes.io/master",
    "node-role.kubernetes.io/controlplane",
];
/// The limit on the name of a resource.
const RESOURCE_BYTES_MAX: usize = 64;

/// What a snapshot says, in the words of a fleet.
pub(crate) struct Cluster {
    pub resources: Vec<Resource>,
    /// Each is its node, less the pods that go with the node. All cost 1.
    pub hosts: Vec<Host>,
    /// In the same order.
    pub nodes: Vec<Node>,
    pub rules: Vec<Rule>,
    pub items: Vec<Item>,
    /// The place of each item that is pinned, and why it is.
    pub pins: Vec<(usize, Pin)>,
    pub census: Census,
    pub warnings: Vec<String>,
}

/// What a host does not tell of its node.
pub(crate) struct Node {
    pub instance_type: Option<String>,
    pub allocatable: Vec<u64>,
    /// By all of its pods.
    pub requested: Vec<u64>,
    pub pods: u64,
    /// Why it is never given back, whatever is on it.
    pub kept_because: Option<String>,
    /// Whether `kubectl drain` must be told that data may be lost.
    pub has_empty_dirs: bool,
}

impl Draft<'_> {
    /// CPU, memory, and all others that an item asks for, as far as a fleet can have them.
    fn resources(&self) -> Vec<Resource> {
        let items = self.pods.iter().filter(|pod| pod.is_item());
        let asked = BTreeSet::from_iter(items.flat_map(|pod| pod.requests.0.keys().copied()));
        let is_usable =
            |name: &&str| (1..=RESOURCE_BYTES_MAX).contains(&name.len()) && !name.contains([',', '=']);
        let others = asked.into_iter().filter(|name| !["cpu", "memory"].contains(name)).filter(is_usable);
        let resource = |name: &str| {
            let is_in_bytes =
                matches!(name, "memory" | "ephemeral-storage") || name.starts_with("hugepages-");
            let decimals = if name == "cpu" { 3 } else { 0 };
            Resource {
                decimals,
                unit: "B".parse::<Unit>().ok().filter(|_| is_in_bytes),
                ..Resource::new(name, PART_MAX)
            }
        };
        ["cpu", "memory"].into_iter().chain(others).take(RESOURCES_MAX).map(resource).collect()
    }

    /// Each node as a host without labels, and the rest that is known of it.
    fn measure_nodes(&self, resources: &[Resource]) -> (Vec<Host>, Vec<Node>) {
        let measure = |object: &&Object| {
            let offered = |name: &str, decimals| {
                object.status.allocatable.get(name).map_or(0, |amount| amount.units(decimals))
            };
            let allocatable =
                Vec::from_iter(resources.iter().map(|each| offered(&each.name, each.decimals).min(PART_MAX)));
            let slots = offered("pods", 0).try_into().unwrap_or(u32::MAX);
            let node = Node {
                instance_type: INSTANCE_TYPE.iter().find_map(|key| object.label(key)).map(Into::into),
                allocatable: allocatable.clone(),
                requested: vec![0; resources.len()],
                pods: 0,
                kept_because: why_kept(object).map(Into::into),
                has_empty_dirs: false,
            };
            (Host::new(&*object.metadata.name, allocatable).with_max_items(slots), node)
        };
        let (mut hosts, mut nodes): (Vec<Host>, Vec<Node>) = self.nodes.iter().map(measure).unzip();
        for pod in &self.pods {
            let Some(at) = pod.node else { continue };
            let host = &mut hosts[at];
            let node = &mut nodes[at];
            let sizes = pod.sizes(resources);
            if !pod.object.spec.node_name.is_empty() {
                node.pods += 1;
                for (sum, &size) in node.requested.iter_mut().zip(&sizes) {
                    *sum = sum.saturating_add(size);
                }
            }
            if pod.is_resident {
                for (room, &size) in host.capacity.iter_mut().zip(&sizes) {
                    *room = room.saturating_sub(size);
                }
                host.max_items = host.max_items.map(|slots| slots.saturating_sub(1));
            }
            if pod.is_resident && forbids_eviction(pod.object) {
                node.kept_because.get_or_insert_with(|| format!("{} {}", pod.object.key(), Pin::Annotated));
            }
            let is_empty_dir =
                |volume: &super::objects::Volume| volume.claim.is_none() && &*volume.r#type == "emptyDir";
            node.has_empty_dirs |= pod.object.controller() != Some("DaemonSet")
                && pod.object.spec.volumes.iter().any(is_empty_dir);
        }
        (hosts, nodes)
    }

    fn labels(&mut self) -> Vec<BTreeMap<String, String>> {
        let counted = self.scopes.iter().filter(|(_, scope)| matches!(scope, Scope::Label(_)));
        let keys = Vec::from_iter(counted.map(|(&key, _)| key).chain(TELLING_LABELS));
        let own = |node: &&Object| {
            // A host's label cannot be empty, and a node's cannot have brackets.
            let value =
                |key: &str| node.label(key).map(|value| if value.is_empty() { "(empty)" } else { value });
            keys.iter().filter_map(|key| Some((label_for(key).into(), value(key)?.into()))).collect()
        };
        let mut labels = Vec::from_iter(self.nodes.iter().map(own));
        self.write_needs(&mut labels);
        labels
    }
}

fn why_kept(node: &Object) -> Option<&'static str> {
    let is_tainted = |key: &str| node.spec.taints.iter().any(|taint| &*taint.key == key);
    if CONTROL_PLANE.iter().any(|key| node.label(key).is_some() || is_tainted(key)) {
        Some("it is of the control plane")
    } else {
        let is_held = node
            .is_annotated(|notes| &*notes.scale_down_disabled == "true" || &*notes.do_not_disrupt == "true");
        is_held.then_some("it is annotated as not to be scaled down")
    }
}

/// A name and its namespace can be longer than a key. The end is then cut, and told apart by a hash.
fn key_of(pod: &Object) -> Arc<str> {
    match pod.key() {
        key if key.len() <= KEY_BYTES_MAX => key.into(),
        key => format!("{}~{:016x}", &key[..key.floor_char_boundary(KEY_BYTES_MAX - 17)], fingerprint(&key))
            .into(),
    }
}

impl Snapshot {
    /// A store has its `resources` already. Without those, they are the ones that the pods ask for.
    pub fn cluster(&self, resources: Option<Vec<Resource>>) -> Cluster {
        let objects = Vec::from_iter(self.nodes.values().map(|node| &**node));
        let mut census = Census::default();
        let mut draft = Draft::new(self, &objects, &mut census);
        let resources = resources.unwrap_or_else(|| draft.resources());
        let (mut hosts, nodes) = draft.measure_nodes(&resources);
        draft.find_pins(self);
        for pod in &mut draft.pods {
            let unknown =
                pod.requests.0.keys().find(|name| resources.iter().all(|known| known.name != **name));
            if let Some(name) = unknown.copied() {
                pod.pin(Pin::Unmodelled(format!("a request for {name}")));
            }
        }
        draft.ask_of_nodes(&Vec::from_iter(hosts.iter().map(|host| host.max_items != Some(0))));
        draft.keep_apart();
        draft.keep_spread();
        for (host, labels) in hosts.iter_mut().zip(draft.labels()) {
            // A host's cap cannot be 0, so a need keeps pods from such a node.
            host.labels = labels;
            host.max_items = host.max_items.max(Some(1));
        }
        let mut items = Vec::new();
        let mut pins = Vec::new();
        let mut known = HashSet::new();
        for mut pod in draft.pods.into_iter().filter(Pod::is_item) {
            if pod.needs.len() > TRAITS_MAX {
                pod.pin(Pin::Unmodelled(format!("more than {TRAITS_MAX} constraints")));
            }
            census.without_requests += u64::from(pod.requests.0.is_empty());
            let sizes = pod.sizes(&resources);
            let host = pod.node.map(|at| hosts[at].name.clone());
            let needs = if pod.pinned.is_some() { Vec::new() } else { pod.needs };
            let traits = known.get_or_insert(Traits::new(pod.tags, needs)).clone();
            let pinned = pod.pinned.is_some();
            pins.extend(pod.pinned.map(|pin| (items.len(), pin)));
            items.push(Item { key: Some(key_of(pod.object)), host, pinned, traits, ..Item::sized(sizes) });
        }
        let warnings = self.warnings(&census);
        Cluster { resources, hosts, nodes, rules: draft.rules, items, pins, census, warnings }
    }

    /// Signs that the snapshot is not whole.
    fn warnings(&self, census: &Census) -> Vec<String> {
        let namespaces = BTreeSet::from_iter(self.pods.values().map(|pod| &*pod.metadata.namespace));
        let mut warnings = Vec::new();
        if let (1, Some(only)) = (namespaces.len(), namespaces.first()) {
            warnings.push(format!(
                "all pods are of the namespace {only}; if the cluster has others, take the snapshot with -A, or nodes will seem emptier than they are"
            ));
        }
        if census.on_missing_nodes > 0 {
            let pods = census.on_missing_nodes;
            warnings.push(format!("the snapshot lacks the nodes of {pods} of its pods, which are left out"));
        }
        warnings
    }
}
