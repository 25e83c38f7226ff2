//! The few fields of Kubernetes' objects that a plan needs. All others are passed over unread.
//!
//! An object's `kind` may come after its `spec`, or only with its list. So one type has the fields of all kinds.

use std::{collections::BTreeMap, fmt, ops::Deref};

use serde::{
    Deserialize, Deserializer,
    de::{self, IgnoredAny},
};

use super::quantity::Quantity;

type Text = Box<str>;

/// A list, for which `null` is an empty one.
#[derive(Clone, Debug, Deserialize)]
#[serde(from = "Option<Box<[T]>>")]
pub(super) struct List<T>(pub Box<[T]>);

impl<T> Default for List<T> {
    fn default() -> Self {
        Self(Box::default())
    }
}

impl<T> From<Option<Box<[T]>>> for List<T> {
    fn from(list: Option<Box<[T]>>) -> Self {
        Self(list.unwrap_or_default())
    }
}

impl<T> Deref for List<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

/// A small map, in the order of its keys. It takes a third of the room of a tree.
#[derive(Clone, Debug, Deserialize)]
#[serde(from = "Option<BTreeMap<Text, T>>")]
pub(super) struct Map<T>(Box<[(Text, T)]>);

impl<T> Default for Map<T> {
    fn default() -> Self {
        None.into()
    }
}

impl<T> From<Option<BTreeMap<Text, T>>> for Map<T> {
    fn from(map: Option<BTreeMap<Text, T>>) -> Self {
        Self(map.into_iter().flatten().collect())
    }
}

impl<'a, T> FromIterator<(&'a str, T)> for Map<T> {
    fn from_iter<I: IntoIterator<Item = (&'a str, T)>>(entries: I) -> Self {
        Some(entries.into_iter().map(|(key, value)| (key.into(), value)).collect()).into()
    }
}

impl<T> Map<T> {
    pub fn get(&self, key: &str) -> Option<&T> {
        self.0.binary_search_by(|(each, _)| (**each).cmp(key)).ok().map(|at| &self.0[at].1)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &T)> {
        self.0.iter().map(|(key, value)| (&**key, value))
    }
}

/// An object in a list. One that says nothing of itself is refused as it is read, since `{}` is short and an
/// object is not.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Box<Object>")]
pub(super) struct Listed(pub Box<Object>);

impl TryFrom<Box<Object>> for Listed {
    type Error = &'static str;

    fn try_from(object: Box<Object>) -> Result<Self, Self::Error> {
        let is_blank = object.kind.is_empty() && object.metadata.name.is_empty();
        if is_blank { Err("an object has no kind and no name") } else { Ok(Self(object)) }
    }
}

pub(super) type Labels = Map<Text>;
pub(super) type Amounts = Map<Quantity>;

/// Declares structs whose fields are all optional, and in camel case.
macro_rules! objects {
    ($($(#[$doc:meta])* $name:ident { $($(#[$note:meta])* $field:ident: $type:ty,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, Default, Deserialize)]
        #[serde(default, rename_all = "camelCase", expecting = "an object of Kubernetes")]
        pub(super) struct $name { $($(#[$note])* pub $field: $type,)* }
    )*};
}

objects! {
    /// A node, a pod, a volume, a claim, a disruption budget, a controller, a CSINode, or a list of those.
    Object {
        kind: Text,
        metadata: Metadata,
        spec: Spec,
        status: Status,
        items: List<Listed>,
    }
    Metadata {
        name: Text,
        namespace: Text,
        uid: Option<Text>,
        resource_version: Option<Text>,
        creation_timestamp: Option<Text>,
        labels: Labels,
        annotations: Option<Box<Annotations>>,
        owner_references: List<Owner>,
        deletion_timestamp: Option<IgnoredAny>,
        /// It rises with each change of the spec.
        generation: u32,
        /// Set on a list that is one page of several.
        r#continue: Option<Text>,
    }
    Annotations {
        #[serde(rename = "kubernetes.io/config.mirror")]
        mirror: Option<IgnoredAny>,
        #[serde(rename = "cluster-autoscaler.kubernetes.io/safe-to-evict")]
        safe_to_evict: Text,
        #[serde(rename = "cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes")]
        safe_local_volumes: Text,
        #[serde(rename = "cluster-autoscaler.kubernetes.io/scale-down-disabled")]
        scale_down_disabled: Text,
        #[serde(rename = "karpenter.sh/do-not-disrupt")]
        do_not_disrupt: Text,
        #[serde(rename = "karpenter.sh/do-not-evict")]
        do_not_evict: Text,
        #[serde(rename = "packlog/cordoned")]
        mark: Option<Text>,
    }
    Owner {
        kind: Text,
        name: Text,
        controller: Option<bool>,
    }
    Spec {
        // Of a node.
        unschedulable: bool,
        taints: List<Taint>,
        // Of a pod.
        node_name: Text,
        scheduler_name: Text,
        containers: List<Container>,
        init_containers: List<Container>,
        resources: Resources,
        overhead: Amounts,
        host_network: bool,
        node_selector: Labels,
        affinity: Option<Box<Affinity>>,
        tolerations: List<Toleration>,
        topology_spread_constraints: List<Spread>,
        volumes: List<Volume>,
        resource_claims: List<IgnoredAny>,
        // Of a volume, or a claim on one.
        volume_name: Text,
        access_modes: List<Text>,
        node_affinity: Option<Box<NodeAffinity>>,
        local: Option<IgnoredAny>,
        host_path: Option<IgnoredAny>,
        csi: Option<Box<Csi>>,
        // Of a controller.
        template: Option<Box<Object>>,
        replicas: Option<u32>,
        min_ready_seconds: u32,
        pod_management_policy: Text,
        // Of a CSINode.
        drivers: List<Driver>,
        // Of a disruption budget.
        selector: Option<Box<Selector>>,
    }
    Status {
        allocatable: Amounts,
        capacity: Amounts,
        /// What a pod as a whole has while it is resized.
        resources: Option<Box<Resources>>,
        allocated_resources: Amounts,
        conditions: Conditions,
        phase: Text,
        nominated_node_name: Text,
        container_statuses: List<Container>,
        init_container_statuses: List<Container>,
        disruptions_allowed: i64,
    }
    Condition {
        r#type: Text,
        status: Text,
        reason: Option<Text>,
        message: Option<Text>,
    }
    /// Or its status, which tells what it has while it is resized.
    Container {
        name: Text,
        resources: Resources,
        allocated_resources: Amounts,
        restart_policy: Text,
        ports: List<Port>,
    }
    Resources {
        requests: Amounts,
        limits: Amounts,
    }
    Port {
        container_port: u32,
        host_port: u32,
        #[serde(rename = "hostIP")]
        host_ip: Text,
        protocol: Text,
    }
    Taint {
        key: Text,
        value: Text,
        effect: Text,
    }
    #[derive(PartialEq, Eq, Hash)]
    Toleration {
        key: Text,
        operator: Text,
        value: Text,
        effect: Text,
        toleration_seconds: Option<i64>,
    }
    Affinity {
        node_affinity: Option<NodeAffinity>,
        pod_affinity: Option<PodAffinity>,
        pod_anti_affinity: Option<PodAffinity>,
    }
    NodeAffinity {
        #[serde(alias = "requiredDuringSchedulingIgnoredDuringExecution")]
        required: Option<NodeSelector>,
        #[serde(rename = "preferredDuringSchedulingIgnoredDuringExecution")]
        preferred: List<PreferredNodes>,
    }
    PreferredNodes {
        weight: i32,
        preference: NodeTerm,
    }
    NodeSelector {
        node_selector_terms: List<NodeTerm>,
    }
    NodeTerm {
        match_expressions: List<Requirement>,
        match_fields: List<Requirement>,
    }
    Requirement {
        key: Text,
        operator: Text,
        values: List<Text>,
    }
    PodAffinity {
        #[serde(rename = "requiredDuringSchedulingIgnoredDuringExecution")]
        required: List<PodTerm>,
        #[serde(rename = "preferredDuringSchedulingIgnoredDuringExecution")]
        preferred: List<PreferredPods>,
    }
    PreferredPods {
        weight: i32,
        pod_affinity_term: PodTerm,
    }
    PodTerm {
        label_selector: Option<Selector>,
        namespaces: List<Text>,
        namespace_selector: Option<Selector>,
        topology_key: Text,
    }
    Selector {
        match_labels: Labels,
        match_expressions: List<Requirement>,
    }
    Spread {
        max_skew: u32,
        min_domains: Option<usize>,
        topology_key: Text,
        when_unsatisfiable: Text,
        label_selector: Option<Selector>,
        match_label_keys: List<Text>,
        node_affinity_policy: Text,
        node_taints_policy: Text,
    }
    Csi {
        driver: Text,
    }
    Driver {
        name: Text,
        allocatable: Option<AttachmentLimit>,
    }
    AttachmentLimit {
        count: Option<u32>,
    }
    EmptyDir {
        medium: Text,
    }
    ClaimName {
        claim_name: Text,
    }
}

/// What the conditions of a node or a pod say.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "List<Condition>")]
pub(super) struct Conditions {
    /// One that has none is not.
    pub is_ready: bool,
    /// Why the scheduler has found no node for a pod.
    pub unschedulable: Option<Text>,
}

impl From<List<Condition>> for Conditions {
    fn from(conditions: List<Condition>) -> Self {
        let find = |kind: &str, status: &str| {
            conditions.iter().find(|each| &*each.r#type == kind && &*each.status == status)
        };
        let refused =
            find("PodScheduled", "False").filter(|each| each.reason.as_deref() == Some("Unschedulable"));
        Self {
            is_ready: find("Ready", "True").is_some(),
            unschedulable: refused.map(|each| each.message.clone().unwrap_or_default()),
        }
    }
}

/// A pod's volume. Its one field beside `name` tells its type.
#[derive(Clone, Debug, Default)]
pub(super) struct Volume {
    /// Of an `emptyDir`.
    pub is_in_memory: bool,
    pub name: Text,
    pub r#type: Text,
    pub claim: Option<Text>,
}

impl Volume {
    pub fn is_empty_dir(&self) -> bool {
        self.claim.is_none() && &*self.r#type == "emptyDir"
    }
}

impl<'de> Deserialize<'de> for Volume {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Fields;
        impl<'de> de::Visitor<'de> for Fields {
            type Value = Volume;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a volume")
            }

            fn visit_map<A: de::MapAccess<'de>>(self, mut fields: A) -> Result<Volume, A::Error> {
                // The API's default.
                let mut volume = Volume { r#type: "emptyDir".into(), ..Volume::default() };
                while let Some(field) = fields.next_key::<Text>()? {
                    if &*field == "name" {
                        volume.name = fields.next_value()?;
                    } else if &*field == "persistentVolumeClaim" {
                        volume.claim =
                            fields.next_value::<Option<ClaimName>>()?.map(|claim| claim.claim_name);
                    } else if &*field == "emptyDir" {
                        volume.is_in_memory = fields
                            .next_value::<Option<EmptyDir>>()?
                            .is_some_and(|dir| &*dir.medium == "Memory");
                    } else if fields.next_value::<Option<IgnoredAny>>()?.is_some() {
                        volume.r#type = field;
                    }
                }
                Ok(volume)
            }
        }
        deserializer.deserialize_map(Fields)
    }
}

impl Object {
    pub fn label(&self, key: &str) -> Option<&str> {
        self.metadata.labels.get(key).map(|value| &**value)
    }

    /// `NAMESPACE/NAME`.
    pub fn key(&self) -> String {
        format!("{}/{}", self.metadata.namespace, self.metadata.name)
    }

    pub fn uid(&self) -> &str {
        self.metadata.uid.as_deref().unwrap_or_default()
    }

    pub fn is_ready(&self) -> bool {
        self.status.conditions.is_ready
    }

    pub fn is_finished(&self) -> bool {
        matches!(&*self.status.phase, "Succeeded" | "Failed")
    }

    /// Whether the scheduler has looked at this pod, and found no node.
    pub fn is_unschedulable(&self) -> bool {
        self.spec.node_name.is_empty() && self.status.conditions.unschedulable.is_some() && !self.is_ending()
    }

    /// Whether this pod is a DaemonSet's or a static one, which a drain leaves alone.
    pub fn belongs_to_its_node(&self) -> bool {
        matches!(self.controller(), Some("Node" | "DaemonSet"))
            || self.is_annotated(|notes| notes.mirror.is_some())
    }

    /// Whether this pod keeps its node from being empty.
    pub fn uses_its_node(&self) -> bool {
        !self.belongs_to_its_node() && !self.is_finished()
    }

    /// `NAMESPACE/NAME` of this pod's Deployment or other controller, or of itself. A ReplicaSet is called as its
    /// Deployment is, with a hash after that.
    pub fn workload(&self) -> String {
        let name = self.owner().map_or(&self.metadata.name, |owner| &owner.name);
        let without_hash =
            self.label("pod-template-hash").and_then(|hash| name.strip_suffix(hash)?.strip_suffix('-'));
        format!("{}/{}", self.metadata.namespace, without_hash.unwrap_or(name))
    }

    /// Whether it has been deleted, and only waits to be gone.
    pub fn is_ending(&self) -> bool {
        self.metadata.deletion_timestamp.is_some()
    }

    pub fn is_annotated(&self, so: impl FnOnce(&Annotations) -> bool) -> bool {
        self.metadata.annotations.as_deref().is_some_and(so)
    }

    /// The object that would replace this one.
    pub fn owner(&self) -> Option<&Owner> {
        self.metadata.owner_references.iter().find(|owner| owner.controller == Some(true))
    }

    /// The kind of its owner.
    pub fn controller(&self) -> Option<&str> {
        self.owner().map(|owner| &*owner.kind)
    }

    /// `NAMESPACE/KIND/NAME` of its owner.
    pub fn owner_key(&self) -> Option<String> {
        self.owner().map(|owner| format!("{}/{}/{}", self.metadata.namespace, owner.kind, owner.name))
    }

    pub fn pod_affinity(&self) -> Option<&PodAffinity> {
        self.spec.affinity.as_ref()?.pod_affinity.as_ref()
    }

    pub fn pod_anti_affinity(&self) -> Option<&PodAffinity> {
        self.spec.affinity.as_ref()?.pod_anti_affinity.as_ref()
    }
}

impl PodTerm {
    /// Those that it looks in. None means all: the snapshot has no labels of namespaces, so all are taken to match.
    pub fn namespaces_of<'a>(&'a self, pod: &'a Object) -> Vec<&'a str> {
        match (&self.namespace_selector, &*self.namespaces) {
            (Some(_), _) => Vec::new(),
            (None, []) => vec![&*pod.metadata.namespace],
            (None, names) => names.iter().map(|name| &**name).collect(),
        }
    }
}

impl Container {
    /// Of an init container: whether it runs for as long as the pod.
    pub fn is_sidecar(&self) -> bool {
        &*self.restart_policy == "Always"
    }
}
