//! Finds the pods that must stay where they are: for a cause of their own, for their template, for a disruption budget,
//! or for another pod. The annotations are those that the Cluster Autoscaler and Karpenter heed.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::{
    draft::Draft,
    marks::CORDON_TAINT,
    objects::{Object, Taint, Volume},
    pin::{Pin, Waiver},
    requests::Requests,
    snapshot::Snapshot,
};

/// These start a pod again after its eviction. Deployments and Argo's rollouts own ReplicaSets.
const REPLACING_CONTROLLERS: [&str; 4] = ["ReplicaSet", "StatefulSet", "ReplicationController", "CloneSet"];
/// It filters as the default one does, and prefers the fullest node.
pub(super) const PACKING_SCHEDULER: &str = "gke.io/optimize-utilization-scheduler";
/// The types of volume that any node can mount, and that hold nothing of the pod's own.
const PORTABLE_VOLUMES: [&str; 7] =
    ["configMap", "secret", "projected", "downwardAPI", "image", "nfs", "csi"];
/// Those whose data stays behind, or is lost.
const LOCAL_VOLUMES: [&str; 3] = ["emptyDir", "hostPath", "ephemeral"];

pub(super) fn forbids_eviction(pod: &Object) -> bool {
    pod.is_annotated(|notes| {
        let for_the_autoscaler = matches!(&*notes.safe_to_evict, "false" | "on-completion");
        // Karpenter also takes a duration, whose end is not worked out here.
        let for_karpenter = !matches!(&*notes.do_not_disrupt, "" | "false") || &*notes.do_not_evict == "true";
        for_the_autoscaler || for_karpenter
    })
}

fn is_safe_to_evict(pod: &Object) -> bool {
    pod.is_annotated(|notes| &*notes.safe_to_evict == "true")
}

pub(super) fn replaces_its_pods(controller: Option<&str>) -> bool {
    controller.is_some_and(|kind| REPLACING_CONTROLLERS.contains(&kind))
}

fn controller_pin(pod: &Object) -> Option<Pin> {
    match pod.controller() {
        None => Some(Pin::NoController),
        kind if replaces_its_pods(kind) || is_safe_to_evict(pod) => None,
        Some("Job") => Some(Pin::Job),
        Some(kind) => Some(Pin::OtherController(kind.into())),
    }
}

fn tolerates_a_cordon(pod: &Object) -> bool {
    let cordon = Taint { key: CORDON_TAINT.into(), effect: "NoSchedule".into(), ..Taint::default() };
    pod.spec.tolerations.iter().any(|toleration| toleration.tolerates(&cordon))
}

fn unmodelled_pin(pod: &Object) -> Option<Pin> {
    let what = if pod.pod_affinity().is_some_and(|affinity| !affinity.required.is_empty()) {
        "a required pod affinity".into()
    } else if !pod.spec.resource_claims.is_empty() {
        "a claim on a device".into()
    } else if !matches!(&*pod.spec.scheduler_name, "" | "default-scheduler" | PACKING_SCHEDULER) {
        format!("the scheduler {}", pod.spec.scheduler_name)
    } else {
        return None;
    };
    Some(Pin::Unmodelled(what))
}

/// For a volume that the pod defines itself, and not by a claim.
fn volume_pin(pod: &Object, volume: &Volume) -> Option<Pin> {
    let kind = &*volume.r#type;
    if volume.claim.is_some() || volume.is_in_memory || PORTABLE_VOLUMES.contains(&kind) {
        return None;
    }
    if !LOCAL_VOLUMES.contains(&kind) {
        return Some(Pin::Unmodelled(format!("a volume of the type {kind}")));
    }
    let is_named_as_safe =
        pod.is_annotated(|notes| notes.safe_local_volumes.split(',').any(|name| name == &*volume.name));
    (!is_safe_to_evict(pod) && !is_named_as_safe).then(|| Pin::LocalStorage(volume.name.to_string()))
}

/// The causes that the pod shows by itself.
fn own_pins(pod: &Object) -> impl Iterator<Item = Pin> {
    let annotated = forbids_eviction(pod).then_some(Pin::Annotated);
    let returns = tolerates_a_cordon(pod).then_some(Pin::Returns("tolerates a cordon"));
    let of_volumes = pod.spec.volumes.iter().filter_map(|volume| volume_pin(pod, volume));
    [controller_pin(pod), annotated, returns, unmodelled_pin(pod)].into_iter().flatten().chain(of_volumes)
}

/// Its deletion raises a pod's generation too.
fn has_changed(pod: &Object) -> bool {
    pod.metadata.generation > 1 + u32::from(pod.is_ending())
}

/// A pod does not show whether its template names its node. But a template that does has no reason to tell the scheduler
/// anything, and puts all replicas on one node.
fn may_name_its_node(pod: &Object, is_beside_all_replicas: bool) -> bool {
    let is_of_a_template =
        ["pod-template-hash", "controller-revision-hash"].iter().any(|key| pod.label(key).is_some());
    let spec = &pod.spec;
    let speaks_to_the_scheduler = spec.affinity.is_some()
        || spec.node_selector.iter().next().is_some()
        || !spec.topology_spread_constraints.is_empty();
    is_of_a_template && is_beside_all_replicas && !speaks_to_the_scheduler
}

impl<'a> Draft<'a> {
    pub(super) fn find_pins(&mut self, snapshot: &'a Snapshot, waivers: &[Waiver]) {
        for pod in self.pods.iter_mut().filter(|pod| pod.is_item()) {
            let is_waived = |pin: &Pin| pin.waiver().is_some_and(|waiver| waivers.contains(&waiver));
            if let Some(pin) = own_pins(pod.object).find(|pin| !is_waived(pin)) {
                pod.pin(pin);
            }
        }
        self.follow_claims(snapshot);
        self.follow_budgets(snapshot, waivers.contains(&Waiver::BusyBudgets));
        self.follow_affinities();
        self.follow_templates(snapshot);
    }

    /// The API evicts no pod whose budget has no room, and none that is under two budgets.
    fn follow_budgets(&mut self, snapshot: &'a Snapshot, waits_for_room: bool) {
        for (name, budget) in &snapshot.budgets {
            let Some(selector) = &budget.spec.selector else { continue };
            for at in self.index.matching(selector, &[&budget.metadata.namespace]) {
                let pod = &mut self.pods[at];
                if budget.status.disruptions_allowed <= 0 && !waits_for_room {
                    pod.pin(Pin::Budget(name.clone()));
                } else if pod.has_budget {
                    pod.pin(Pin::Budgets);
                }
                pod.has_budget = true;
            }
        }
    }

    /// A pod's successor is made from its controller's template, and so may differ from it.
    fn follow_templates(&mut self, snapshot: &'a Snapshot) {
        for (key, replicas) in &self.replicas {
            let template =
                snapshot.controllers.get(key).and_then(|controller| controller.spec.template.as_deref());
            let are_on_one_node =
                replicas.iter().all(|&at| self.pods[at].node == self.pods[replicas[0]].node);
            for &at in replicas.iter() {
                let pod = &mut self.pods[at];
                match template {
                    _ if !pod.is_item() => {}
                    Some(template) if !template.spec.node_name.is_empty() => {
                        pod.pin(Pin::Returns("has its node in its template"))
                    }
                    Some(template) if has_changed(pod.object) => {
                        pod.requests.raise_to(&Requests::of_pod(template))
                    }
                    None if has_changed(pod.object) => pod.pin(Pin::Resized),
                    None if may_name_its_node(pod.object, are_on_one_node) => {
                        pod.pin(Pin::Missing("whether its template names its node".into()));
                    }
                    _ => {}
                }
            }
        }
    }

    /// Nothing keeps a pod near one that requires it. So in the domain of each such, one of those that it requires stays.
    fn follow_affinities(&mut self) {
        let mut by_term = BTreeMap::new();
        for at in 0..self.pods.len() {
            let (pod, Some(node)) = (self.pods[at].object, self.pods[at].node) else { continue };
            for term in pod.pod_affinity().into_iter().flat_map(|affinity| affinity.required.iter()) {
                let Some(selector) = &term.label_selector else { continue };
                let domain_of = |node: usize| self.nodes[node].label(&term.topology_key);
                let namespaces = term.namespaces_of(pod);
                let by_domain = by_term
                    .entry((selector.to_string(), namespaces.clone(), &term.topology_key))
                    .or_insert_with(|| {
                        let mut by_domain = HashMap::<_, Vec<usize>>::new();
                        for other in self.index.matching(selector, &namespaces) {
                            by_domain
                                .entry(self.pods[other].node.and_then(domain_of))
                                .or_default()
                                .push(other);
                        }
                        by_domain
                    });
                let near = by_domain
                    .get(&domain_of(node))
                    .into_iter()
                    .flatten()
                    .copied()
                    .filter(|&other| other != at);
                if near.clone().all(|other| self.pods[other].is_movable())
                    && let Some(first) = near.min()
                {
                    self.pods[first].pin(Pin::Required(pod.key()));
                }
            }
        }
    }
}
