//! Finds the pods that must stay where they are: for a cause of their own, for their volumes, or for a
//! disruption budget. The annotations are those that the Cluster Autoscaler and Karpenter heed.

use hashbrown::HashMap;

use super::{
    draft::Draft,
    objects::{Object, Volume},
    pin::Pin,
    snapshot::Snapshot,
};

/// The types of volume that any node can mount, and that hold nothing of the pod's own.
const PORTABLE_VOLUMES: [&str; 7] =
    ["configMap", "secret", "projected", "downwardAPI", "image", "nfs", "csi"];
/// Those whose data stays behind, or is lost.
const LOCAL_VOLUMES: [&str; 3] = ["emptyDir", "hostPath", "ephemeral"];

pub(super) fn forbids_eviction(pod: &Object) -> bool {
    pod.is_annotated(|notes| {
        let for_the_autoscaler = &*notes.safe_to_evict == "false";
        // Karpenter also takes a duration, whose end is not worked out here.
        let for_karpenter = !matches!(&*notes.do_not_disrupt, "" | "false") || &*notes.do_not_evict == "true";
        for_the_autoscaler || for_karpenter
    })
}

/// The cause that the pod shows by itself.
fn own_pin(pod: &Object) -> Option<Pin> {
    let unmodelled = |what: &str| Some(Pin::Unmodelled(what.into()));
    let affinity = pod.spec.affinity.as_ref().and_then(|affinity| affinity.pod_affinity.as_ref());
    if pod.controller().is_none() {
        Some(Pin::NoController)
    } else if forbids_eviction(pod) {
        Some(Pin::Annotated)
    } else if affinity.is_some_and(|affinity| !affinity.required.is_empty()) {
        unmodelled("a required pod affinity")
    } else if !pod.spec.resource_claims.is_empty() {
        unmodelled("a claim on a device")
    } else if !matches!(&*pod.spec.scheduler_name, "" | "default-scheduler") {
        unmodelled(&format!("the scheduler {}", pod.spec.scheduler_name))
    } else {
        let mut inline_volumes = pod.spec.volumes.iter().filter(|volume| volume.claim.is_none());
        inline_volumes.find_map(|volume| volume_pin(pod, volume))
    }
}

/// For a volume that the pod defines itself, and not by a claim.
fn volume_pin(pod: &Object, volume: &Volume) -> Option<Pin> {
    let kind = &*volume.r#type;
    if PORTABLE_VOLUMES.contains(&kind) {
        return None;
    }
    if !LOCAL_VOLUMES.contains(&kind) {
        return Some(Pin::Unmodelled(format!("a volume of the type {kind}")));
    }
    let may_be_lost = pod.is_annotated(|notes| {
        &*notes.safe_to_evict == "true"
            || notes.safe_local_volumes.split(',').any(|name| name == &*volume.name)
    });
    (!may_be_lost).then(|| Pin::LocalStorage(volume.name.to_string()))
}

/// `NAMESPACE/NAME` of each.
fn claims(pod: &Object) -> impl Iterator<Item = String> {
    let names = pod.spec.volumes.iter().filter_map(|volume| volume.claim.as_ref());
    names.map(|name| format!("{}/{name}", pod.metadata.namespace))
}

impl<'a> Draft<'a> {
    pub(super) fn find_pins(&mut self, snapshot: &'a Snapshot) {
        for pod in self.pods.iter_mut().filter(|pod| pod.is_item()) {
            if let Some(pin) = own_pin(pod.object) {
                pod.pin(pin);
            }
        }
        self.follow_claims(snapshot);
        self.follow_budgets(snapshot);
    }

    /// The API evicts no pod whose budget has no room, and none that is under two budgets.
    fn follow_budgets(&mut self, snapshot: &'a Snapshot) {
        let mut budgets_of = vec![0; self.pods.len()];
        for (name, budget) in &snapshot.budgets {
            let Some(selector) = &budget.spec.selector else { continue };
            for at in self.index.matching(selector, &[&budget.metadata.namespace]) {
                budgets_of[at] += 1;
                if budget.status.disruptions_allowed <= 0 {
                    self.pods[at].pin(Pin::Budget(name.clone()));
                } else if budgets_of[at] > 1 {
                    self.pods[at].pin(Pin::Budgets);
                }
            }
        }
    }

    /// A pod can go only where its persistent volumes can follow.
    fn follow_claims(&mut self, snapshot: &Snapshot) {
        let mut users: HashMap<String, Vec<usize>> = HashMap::new();
        for (at, pod) in self.pods.iter().enumerate() {
            for claim in claims(pod.object) {
                users.entry(claim).or_default().push(at);
            }
        }
        for (at, pod) in self.pods.iter_mut().enumerate().filter(|(_, pod)| pod.is_item()) {
            for name in claims(pod.object) {
                let Some(claim) = snapshot.claims.get(&name) else {
                    pod.pin(Pin::Missing(format!("the claim {name}")));
                    continue;
                };
                let Some(volume) = snapshot.volumes.get(&*claim.spec.volume_name) else {
                    pod.pin(Pin::Missing(format!("the volume of the claim {name}")));
                    continue;
                };
                let is_for_many = volume.spec.access_modes.iter().any(|mode| mode.ends_with("Many"));
                if volume.spec.local.is_some() || volume.spec.host_path.is_some() {
                    pod.pin(Pin::LocalStorage(volume.metadata.name.to_string()));
                } else if !is_for_many && users[&name].iter().any(|&user| user != at) {
                    pod.pin(Pin::SharedVolume(name));
                }
                pod.asks.extend(self.questions.of_volume(volume));
            }
        }
    }
}
