//! A snapshot as a fleet: a host for each node, and an item for each pod that a drain would evict.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use hashbrown::{HashMap, HashSet};

use super::{
    draft::{Draft, Pod, PodCounts, Scope, label_for},
    objects::{Object, Volume},
    pin::{Pin, Waiver},
    pins::forbids_eviction,
    scheduler::Scheduler,
    snapshot::Snapshot,
};
use crate::{
    packing::{
        Host, KEY_BYTES_MAX, PART_MAX, RESOURCES_MAX, Resource, Rule, TRAITS_MAX, Traits, Unit, fingerprint,
    },
    policy::Item,
};

pub(super) const ZONE: &str = "topology.kubernetes.io/zone";
pub(super) const INSTANCE_TYPE: [&str; 2] =
    ["node.kubernetes.io/instance-type", "beta.kubernetes.io/instance-type"];
/// A host keeps these labels of its node, and those that rules count by.
const TELLING_LABELS: [&str; 3] = [INSTANCE_TYPE[0], ZONE, "topology.kubernetes.io/region"];
/// Each stands after `node-role.kubernetes.io/` in a label or a taint, or is the value of one of the [`ROLE_LABELS`].
const CONTROL_PLANE_ROLES: [&str; 6] =
    ["control-plane", "controlplane", "master", "etcd", "api-server", "apiserver"];
const ROLE_LABELS: [&str; 2] = ["kubernetes.io/role", "node.kubernetes.io/role"];
/// A static pod is called as its component is, with the name of its node after that.
const CONTROL_PLANE_PODS: [&str; 4] =
    ["etcd-", "kube-apiserver-", "kube-scheduler-", "kube-controller-manager-"];
const OF_THE_CONTROL_PLANE: &str = "it is of the control plane";
/// The limit on the name of a resource.
const RESOURCE_BYTES_MAX: usize = 64;

/// The scheduler counts processors in thousandths, and all else in whole units.
const CPU_DECIMALS: u32 = 3;
/// A `~` and 16 hexadecimal digits.
const HASH_BYTES: usize = 17;

/// What a snapshot says, in the words of a fleet.
#[derive(Default)]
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
    /// For each item, what it does not tell of its pod.
    pub origins: Vec<Origin>,
    /// `NAMESPACE/NAME` of each Deployment, other controller, or pod without one.
    pub workloads: Vec<String>,
    pub pod_counts: PodCounts,
    pub warnings: Vec<String>,
}

pub(crate) struct Origin {
    /// Its place among the scheduler's pods.
    pub(super) pod: usize,
    pub(super) workload: usize,
    /// Such a pod has the node that it would get.
    pub is_pending: bool,
    pub(super) is_unmeasured: bool,
    /// Whether a rollout starts a further pod before it ends this one.
    pub(super) surges: bool,
    pub(super) has_empty_dirs: bool,
}

/// What a host does not tell of its node.
pub(crate) struct Node {
    /// Whether it does not exist, and may be bought.
    pub is_offered: bool,
    /// Whether it is not ready, is cordoned, or is being removed.
    pub is_out_of_service: bool,
    /// Those that it would have. Empty for one that exists.
    pub labels: BTreeMap<String, String>,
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
        let items = self.pods.iter().filter(|pod| pod.wants_a_node());
        let asked: BTreeSet<&str> = items.flat_map(|pod| pod.requests.names()).collect();
        let is_usable =
            |name: &&str| (1..=RESOURCE_BYTES_MAX).contains(&name.len()) && !name.contains([',', '=']);
        let others = asked.into_iter().filter(|name| !["cpu", "memory"].contains(name)).filter(is_usable);
        ["cpu", "memory"].into_iter().chain(others).take(RESOURCES_MAX).map(resource_named).collect()
    }

    /// Each node as a host without labels, and the rest that is known of it.
    fn measure_nodes(&self, snapshot: &Snapshot, resources: &[Resource]) -> (Vec<Host>, Vec<Node>) {
        let (mut hosts, mut nodes): (Vec<Host>, Vec<Node>) =
            self.nodes.iter().map(|node| without_pods(node, snapshot, resources)).unzip();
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

fn without_pods(object: &Object, snapshot: &Snapshot, resources: &[Resource]) -> (Host, Node) {
    let offered = |name: &str, decimals| {
        let stated = object.status.allocatable.get(name).map(|amount| amount.units(decimals));
        stated.or_else(|| snapshot.attachments_of(&object.metadata.name, name)).unwrap_or(0)
    };
    let is_offered = snapshot.offered.contains(&*object.metadata.name);
    let labels = object.metadata.labels.iter().filter(|_| is_offered);
    let allocatable: Vec<u64> =
        resources.iter().map(|each| offered(&each.name, each.decimals).min(PART_MAX)).collect();
    let slots = offered("pods", 0).try_into().unwrap_or(u32::MAX);
    let node = Node {
        is_offered,
        is_out_of_service: !object.is_ready() || object.spec.unschedulable || object.is_being_removed(),
        labels: labels.map(|(key, value)| (key.into(), value.to_string())).collect(),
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
        // A DaemonSet's pod has the same annotations on every node, and so means none by them.
        if pod.is_resident && object.controller() != Some("DaemonSet") && !object.is_ending() {
            if CONTROL_PLANE_PODS.iter().any(|start| object.metadata.name.starts_with(start)) {
                self.kept_because.get_or_insert_with(|| OF_THE_CONTROL_PLANE.into());
            } else if forbids_eviction(object) {
                self.kept_because.get_or_insert_with(|| format!("{} {}", object.key(), Pin::Annotated));
            }
        }
        if object.controller() != Some("DaemonSet") && object.spec.volumes.iter().any(Volume::is_empty_dir) {
            self.has_empty_dirs = true;
        }
    }
}

pub(super) fn why_kept(node: &Object) -> Option<&'static str> {
    let keys = node
        .metadata
        .labels
        .iter()
        .map(|(key, _)| key)
        .chain(node.spec.taints.iter().map(|taint| &*taint.key));
    let in_keys = keys.filter_map(|key| key.strip_prefix("node-role.kubernetes.io/"));
    let mut roles = in_keys.chain(ROLE_LABELS.iter().filter_map(|key| node.label(key)));
    if roles.any(|role| CONTROL_PLANE_ROLES.contains(&role)) {
        return Some(OF_THE_CONTROL_PLANE);
    }
    let is_held =
        node.is_annotated(|notes| &*notes.scale_down_disabled == "true" || &*notes.do_not_disrupt == "true");
    is_held.then_some("it is annotated as not to be scaled down")
}

/// A name and its namespace can be longer than a key. The end is then cut, and told apart by a hash.
pub(super) fn key_of(pod: &Object) -> Arc<str> {
    let key = pod.key();
    if key.len() <= KEY_BYTES_MAX {
        return key.into();
    }
    let start = &key[..key.floor_char_boundary(KEY_BYTES_MAX - HASH_BYTES)];
    format!("{start}~{:016x}", fingerprint(&key)).into()
}

impl Cluster {
    /// `at` is its place in the draft.
    fn add_item(&mut self, at: usize, mut pod: Pod, known: &mut Known) {
        if pod.needs.len().max(pod.tags_wanted) > TRAITS_MAX {
            pod.pin(Pin::Unmodelled(format!("more than {TRAITS_MAX} constraints")));
            pod.needs.clear();
        }
        let is_unmeasured = pod.requests.is_unmeasured();
        self.pod_counts.without_requests += u64::from(is_unmeasured && !pod.is_pending);
        let workload = *known.workloads.entry(pod.object.workload()).or_insert_with_key(|name| {
            self.workloads.push(name.clone());
            self.workloads.len() - 1
        });
        self.origins.push(Origin {
            pod: at,
            workload,
            is_pending: pod.is_pending,
            is_unmeasured,
            surges: pod.object.controller() == Some("ReplicaSet"),
            has_empty_dirs: pod.object.spec.volumes.iter().any(Volume::is_empty_dir),
        });

        let sizes = pod.sizes(&self.resources);
        let host = pod.node.map(|node| self.hosts[node].name.clone());
        let pinned = pod.pinned.is_some();
        if let Some(pin) = pod.pinned {
            self.pins.push((self.items.len(), pin));
            pod.needs.clear();
        }
        let traits = known.traits.get_or_insert(Traits::new(pod.tags, pod.needs)).clone();
        self.items.push(Item { key: Some(key_of(pod.object)), host, pinned, traits, ..Item::sized(sizes) });
    }
}

/// What replicas have in common, and share one copy of.
#[derive(Default)]
struct Known {
    traits: HashSet<Traits>,
    workloads: HashMap<String, usize>,
}

impl Snapshot {
    /// A store has its `resources` already. Without those, they are the ones that the pods ask for.
    pub fn for_a_store(&self, resources: Option<Vec<Resource>>) -> Cluster {
        let (mut cluster, _) = self.cluster(resources, None);
        // A host costs only while it holds an item, and a node for as long as it exists.
        let in_use =
            HashSet::<Arc<str>>::from_iter(cluster.items.iter().filter_map(|item| item.host.clone()));
        for host in cluster.hosts.iter().filter(|host| !in_use.contains(&host.name)) {
            let item = Item::sized(vec![0; cluster.resources.len()]).on_host(host.name.clone());
            cluster.items.push(Item { pinned: true, ..item.with_key(format!("(node) {}", host.name)) });
        }
        cluster
    }

    pub fn for_a_plan(&self, waivers: &[Waiver]) -> (Cluster, Scheduler) {
        let (cluster, scheduler) = self.cluster(None, Some(waivers));
        (cluster, scheduler.expect("a plan gets one"))
    }

    /// `cluster` as it would be with each further waiver that frees a pod. A large one takes too long to plan again.
    pub fn with_each_waiver(&self, cluster: &Cluster, waivers: &[Waiver]) -> Vec<(Waiver, Cluster)> {
        const ITEMS_MAX: usize = 20_000;
        let further = BTreeSet::from_iter(cluster.pins.iter().filter_map(|(_, pin)| pin.waiver()));
        let variant = |waiver: Waiver| {
            let (mut variant, _) = self.for_a_plan(&[waivers, &[waiver]].concat());
            for (host, priced) in variant.hosts.iter_mut().zip(&cluster.hosts) {
                host.cost = priced.cost;
                host.cost_decimals = priced.cost_decimals;
            }
            (waiver, variant)
        };
        further.into_iter().filter(|_| cluster.items.len() <= ITEMS_MAX).map(variant).collect()
    }

    /// Only a plan has `waivers`, keeps room for pending pods, and gets a scheduler.
    fn cluster(
        &self,
        resources: Option<Vec<Resource>>,
        waivers: Option<&[Waiver]>,
    ) -> (Cluster, Option<Scheduler>) {
        let objects: Vec<&Object> = self.nodes.values().map(|node| &**node).collect();
        let mut pod_counts = PodCounts::default();
        let mut draft = Draft::new(self, &objects, waivers.is_some(), &mut pod_counts);
        draft.count_attachments(self);
        let resources = resources.unwrap_or_else(|| draft.resources());
        let (mut hosts, mut nodes) = draft.measure_nodes(self, &resources);
        for (node, volume) in draft.local_volumes(self) {
            nodes[node].kept_because.get_or_insert_with(|| format!("it holds the local volume {volume}"));
        }

        // Pins come first, since a pod that stays has no use for needs.
        draft.find_pins(self, waivers.unwrap_or_default());
        draft.pin_other_requests(&resources);
        let has_a_free_slot: Vec<bool> = hosts.iter().map(|host| host.max_items != Some(0)).collect();
        draft.ask_of_nodes(&has_a_free_slot);
        let conflicts = draft.find_conflicts();
        let spreads = draft.find_spreads();
        let wishes = draft.find_wishes();
        // So far the draft says just what the scheduler does. The rules and needs that follow may allow less.
        let scheduler = waivers.map(|_| {
            draft.add_default_spreads();
            let rooms = nodes.iter().map(|node| (&node.allocatable[..], node.is_offered));
            Scheduler::of(&mut draft, &resources, rooms).with_pending_placed(&mut draft)
        });
        draft.keep_apart(&conflicts);
        draft.keep_spread(spreads);
        draft.keep_wishes(&wishes);
        for (host, labels) in hosts.iter_mut().zip(draft.labels()) {
            host.labels = labels;
            // A host's cap cannot be 0, so a need keeps pods from a node without a free slot.
            host.max_items = host.max_items.max(Some(1));
        }

        let mut cluster =
            Cluster { resources, hosts, nodes, rules: draft.rules, pod_counts, ..Cluster::default() };
        let mut known = Known::default();
        for (at, pod) in draft.pods.into_iter().enumerate().filter(|(_, pod)| pod.is_item()) {
            cluster.add_item(at, pod, &mut known);
        }
        cluster.warnings = self.warnings(&cluster.pod_counts, waivers.is_some());
        (cluster, scheduler)
    }
}
