//! Persistent volumes: where they let a pod go, how many a node can attach, and which nodes hold their data.

use hashbrown::{HashMap, HashSet};

use super::{
    draft::Draft,
    objects::{NodeTerm, Object},
    pin::Pin,
    snapshot::Snapshot,
};

/// What a node attaches if its driver states no limit. It is more than any has pods.
const ATTACHMENTS_MAX: u64 = 100_000;

/// `NAMESPACE/NAME` of each.
pub(super) fn claims(pod: &Object) -> impl Iterator<Item = String> {
    let names = pod.spec.volumes.iter().filter_map(|volume| volume.claim.as_ref());
    names.map(|name| format!("{}/{name}", pod.metadata.namespace))
}

/// It is mounted as its claim asks, whatever else the volume could do.
fn is_for_many_nodes(claim: &Object, volume: &Object) -> bool {
    let modes =
        if claim.spec.access_modes.is_empty() { &volume.spec.access_modes } else { &claim.spec.access_modes };
    let has = |wanted: &str| modes.iter().any(|mode| &**mode == wanted);
    has("ReadWriteMany") || (has("ReadOnlyMany") && modes.len() == 1)
}

/// Whether its affinity names something narrower than a zone, as that of a driver for a node's own disks does.
fn is_tied_to_nodes(volume: &Object) -> bool {
    let affinity = volume.spec.node_affinity.as_ref().and_then(|affinity| affinity.required.as_ref());
    let terms = affinity.into_iter().flat_map(|selector| selector.node_selector_terms.iter());
    terms
        .flat_map(NodeTerm::requirements)
        .any(|each| !each.key.contains("zone") && !each.key.contains("region"))
}

impl Snapshot {
    /// How many volumes of `driver` the node can attach. None if it is no driver that a node limits.
    pub(super) fn attachments_of(&self, node: &str, driver: &str) -> Option<u64> {
        let Some(known) = self.csi_nodes.get(node) else {
            return self.limited_drivers.contains(driver).then_some(ATTACHMENTS_MAX);
        };
        let limit = known.spec.drivers.iter().find(|each| &*each.name == driver)?.allocatable.as_ref();
        Some(limit.and_then(|limit| limit.count).map_or(ATTACHMENTS_MAX, u64::from))
    }

    fn volume_of(&self, claim: &str) -> Option<&Object> {
        self.volumes.get(&*self.claims.get(claim)?.spec.volume_name).map(|volume| &**volume)
    }
}

impl<'a> Draft<'a> {
    /// Each driver that some node limits becomes a resource, of which a pod takes one for each such volume.
    pub(super) fn count_attachments(&mut self, snapshot: &'a Snapshot) {
        for pod in &mut self.pods {
            let drivers =
                claims(pod.object).filter_map(|claim| snapshot.volume_of(&claim)?.spec.csi.as_ref());
            for csi in drivers.filter(|csi| snapshot.limited_drivers.contains(&csi.driver)) {
                pod.requests.add_one(&csi.driver);
            }
        }
    }

    /// A pod can go only where its persistent volumes can follow.
    pub(super) fn follow_claims(&mut self, snapshot: &Snapshot) {
        let mut users: HashMap<String, Vec<usize>> = HashMap::new();
        for (at, pod) in self.pods.iter().enumerate() {
            for claim in claims(pod.object) {
                users.entry(claim).or_default().push(at);
            }
        }

        for (at, pod) in self.pods.iter_mut().enumerate().filter(|(_, pod)| pod.wants_a_node()) {
            for name in claims(pod.object) {
                let Some(claim) = snapshot.claims.get(&name) else {
                    pod.pin(Pin::Missing(format!("the claim {name}")));
                    continue;
                };
                let Some(volume) = snapshot.volume_of(&name) else {
                    pod.pin(Pin::Missing(format!("the volume of the claim {name}")));
                    continue;
                };
                if claim.is_ending() {
                    pod.pin(Pin::EndingClaim(name));
                } else if volume.spec.local.is_some() || volume.spec.host_path.is_some() {
                    pod.pin(Pin::LocalVolume(volume.metadata.name.to_string()));
                } else if !is_for_many_nodes(claim, volume) && users[&name].iter().any(|&user| user != at) {
                    pod.pin(Pin::SharedVolume(name));
                }
                pod.asks.extend(self.questions.of_volume(volume));
            }
        }
    }

    /// Each node that holds the data of a bound volume, with the name of that. No pod need use it now.
    pub(super) fn local_volumes(&mut self, snapshot: &'a Snapshot) -> Vec<(usize, &'a str)> {
        let claimed =
            HashSet::<&str>::from_iter(snapshot.claims.values().map(|claim| &*claim.spec.volume_name));
        let is_bound =
            |volume: &Object| &*volume.status.phase == "Bound" || claimed.contains(&*volume.metadata.name);

        let mut seen = HashSet::new();
        let mut held = Vec::new();
        for volume in snapshot.volumes.values().filter(|volume| is_bound(volume) && is_tied_to_nodes(volume))
        {
            let question = self.questions.of_volume(volume)[0];
            let is_local = volume.spec.local.is_some() || volume.spec.host_path.is_some();
            if !seen.insert((question, is_local)) {
                continue;
            }
            let nodes =
                Vec::from_iter((0..self.nodes.len()).filter(|&node| self.questions.is_yes(question, node)));
            if is_local || nodes.len() == 1 {
                held.extend(nodes.into_iter().map(|node| (node, &*volume.metadata.name)));
            }
        }
        held
    }
}
