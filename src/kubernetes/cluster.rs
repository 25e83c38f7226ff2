//! A snapshot as a fleet: a host for each node, and an item for each pod that a drain would evict.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use hashbrown::HashSet;

use super::{
    draft::{Draft, Pod, PodCounts, Scope, label_for},
    objects::{Object, Volume},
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

/// The scheduler counts processors in thousandths, and all else in whole units.
const CPU_DECIMALS: u32 = 3;
/// A `~` and 16 hexadecimal digits.
const HASH_BYTES: usize = 17;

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
    pub pod_counts: PodCounts,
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
        let asked: BTreeSet<&str> = items.flat_map(|pod| pod.requests.names()).collect();
        let is_usable =
            |name: &&str| (1..=RESOURCE_BYTES_MAX).contains(&name.len()) && !name.contains([',', '=']);
        let others = asked.into_iter().filter(|name| !["cpu", "memory"].contains(name)).filter(is_usable);
        ["cpu", "memory"].into_iter().chain(others).take(RESOURCES_MAX).map(resource_named).collect()
    }

    /// Each node as a host without labels, and the rest that is known of it.
    fn measure_nodes(&self, resources: &[Resource]) -> (Vec<Host>, Vec<Node>) {
        let (mut hosts, mut nodes): (Vec<Host>, Vec<Node>) =
            self.nodes.iter().map(|node| without_pods(node, resources)).unzip();
        for pod in &self.pods {
            let Some(at) = pod.node else { continue };
            let sizes = pod.sizes(resources);
            nodes[at].add(pod, &sizes);
            if pod.is_resident {
                let host = &mut hosts[at];
                for (room, &size) in host.capacity.iter_mut().zip(&sizes) {
                    *room = room.saturating_sub(size);
                }
                host.max_items = host.max_items.map(|slots| slots.saturating_sub(1));
            }
        }
        (hosts, nodes)
    }

    /// A pod that asks for a resource which the fleet does not count must stay, since no other node is known to have it.
    fn pin_other_requests(&mut self, resources: &[Resource]) {
        for pod in &mut self.pods {
            let unknown = pod.requests.names().find(|name| resources.iter().all(|known| known.name != *name));
            if let Some(name) = unknown {
                pod.pin(Pin::Unmodelled(format!("a request for {name}")));
            }
        }
    }

    /// Those of each host. This also gives each pod its needs.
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

fn resource_named(name: &str) -> Resource {
    let is_in_bytes = matches!(name, "memory" | "ephemeral-storage") || name.starts_with("hugepages-");
    Resource {
        decimals: if name == "cpu" { CPU_DECIMALS } else { 0 },
        unit: if is_in_bytes { "B".parse::<Unit>().ok() } else { None },
        ..Resource::new(name, PART_MAX)
    }
}

fn without_pods(object: &Object, resources: &[Resource]) -> (Host, Node) {
    let offered =
        |name: &str, decimals| object.status.allocatable.get(name).map_or(0, |amount| amount.units(decimals));
    let allocatable: Vec<u64> =
        resources.iter().map(|each| offered(&each.name, each.decimals).min(PART_MAX)).collect();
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
}

impl Node {
    fn add(&mut self, pod: &Pod, sizes: &[u64]) {
        let object = pod.object;
        let is_only_nominated = object.spec.node_name.is_empty();
        if !is_only_nominated {
            self.pods += 1;
            for (sum, &size) in self.requested.iter_mut().zip(sizes) {
                *sum = sum.saturating_add(size);
            }
        }
        if pod.is_resident && forbids_eviction(object) {
            self.kept_because.get_or_insert_with(|| format!("{} {}", object.key(), Pin::Annotated));
        }
        if object.controller() != Some("DaemonSet") && object.spec.volumes.iter().any(Volume::is_empty_dir) {
            self.has_empty_dirs = true;
        }
    }
}

fn why_kept(node: &Object) -> Option<&'static str> {
    let is_tainted = |key: &str| node.spec.taints.iter().any(|taint| &*taint.key == key);
    if CONTROL_PLANE.iter().any(|key| node.label(key).is_some() || is_tainted(key)) {
        return Some("it is of the control plane");
    }
    let is_held =
        node.is_annotated(|notes| &*notes.scale_down_disabled == "true" || &*notes.do_not_disrupt == "true");
    is_held.then_some("it is annotated as not to be scaled down")
}

/// A name and its namespace can be longer than a key. The end is then cut, and told apart by a hash.
fn key_of(pod: &Object) -> Arc<str> {
    let key = pod.key();
    if key.len() <= KEY_BYTES_MAX {
        return key.into();
    }
    let start = &key[..key.floor_char_boundary(KEY_BYTES_MAX - HASH_BYTES)];
    format!("{start}~{:016x}", fingerprint(&key)).into()
}

impl Snapshot {
    /// A store has its `resources` already. Without those, they are the ones that the pods ask for.
    pub fn cluster(&self, resources: Option<Vec<Resource>>) -> Cluster {
        let objects: Vec<&Object> = self.nodes.values().map(|node| &**node).collect();
        let mut pod_counts = PodCounts::default();
        let mut draft = Draft::new(self, &objects, &mut pod_counts);
        let resources = resources.unwrap_or_else(|| draft.resources());
        let (mut hosts, nodes) = draft.measure_nodes(&resources);

        // Pins come first, since a pod that stays has no use for needs.
        draft.find_pins(self);
        draft.pin_other_requests(&resources);
        let has_a_free_slot: Vec<bool> = hosts.iter().map(|host| host.max_items != Some(0)).collect();
        draft.ask_of_nodes(&has_a_free_slot);
        draft.keep_apart();
        draft.keep_spread();
        for (host, labels) in hosts.iter_mut().zip(draft.labels()) {
            host.labels = labels;
            // A host's cap cannot be 0, so a need keeps pods from a node without a free slot.
            host.max_items = host.max_items.max(Some(1));
        }

        let mut items = Vec::new();
        let mut pins = Vec::new();
        // Replicas have the same traits, and share one copy of them.
        let mut known_traits = HashSet::new();
        for mut pod in draft.pods.into_iter().filter(Pod::is_item) {
            if pod.needs.len() > TRAITS_MAX {
                pod.pin(Pin::Unmodelled(format!("more than {TRAITS_MAX} constraints")));
            }
            if pod.requests.is_empty() {
                pod_counts.without_requests += 1;
            }
            let sizes = pod.sizes(&resources);
            let host = pod.node.map(|at| hosts[at].name.clone());
            let pinned = pod.pinned.is_some();
            if let Some(pin) = pod.pinned {
                pins.push((items.len(), pin));
                pod.needs.clear();
            }
            let traits = known_traits.get_or_insert(Traits::new(pod.tags, pod.needs)).clone();
            items.push(Item { key: Some(key_of(pod.object)), host, pinned, traits, ..Item::sized(sizes) });
        }
        let warnings = self.warnings(&pod_counts);
        Cluster { resources, hosts, nodes, rules: draft.rules, items, pins, pod_counts, warnings }
    }

    /// Signs that the snapshot is not whole.
    fn warnings(&self, pod_counts: &PodCounts) -> Vec<String> {
        let namespaces = BTreeSet::from_iter(self.pods.values().map(|pod| &*pod.metadata.namespace));
        let mut warnings = Vec::new();
        if let (1, Some(only)) = (namespaces.len(), namespaces.first()) {
            warnings.push(format!(
                "all pods are of the namespace {only}; if the cluster has others, \
                 take the snapshot with -A, or nodes will seem emptier than they are"
            ));
        }
        if pod_counts.on_missing_nodes > 0 {
            let pods = pod_counts.on_missing_nodes;
            warnings.push(format!("the snapshot lacks the nodes of {pods} of its pods, which are left out"));
        }
        warnings
    }
}
