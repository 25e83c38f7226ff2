//! Signs that a snapshot is not whole.

use std::collections::BTreeSet;

use super::{
    draft::PodCounts,
    snapshot::{COMMAND, Snapshot},
    volumes::claims,
};

impl Snapshot {
    /// A store only records, so it need not hear of what would make a drain go wrong.
    pub(super) fn warnings(&self, pod_counts: &PodCounts, is_for_a_plan: bool) -> Vec<String> {
        let mut warnings = Vec::from_iter(
            self.missing_kinds().filter(|_| is_for_a_plan && !self.is_whole).map(|(kind, harm)| {
                format!(
                    "the snapshot has no {kind}, so {harm}; if the cluster has any, take it with: {COMMAND}"
                )
            }),
        );

        let namespaces = BTreeSet::from_iter(self.pods.values().map(|pod| &*pod.metadata.namespace));
        if let (1, Some(only)) = (namespaces.len(), namespaces.first())
            && !self.is_whole
        {
            warnings.push(format!(
                "all pods are of the namespace {only}; if the cluster has others, \
                 take the snapshot with -A, or nodes will seem emptier than they are"
            ));
        }
        if let pods @ 1.. = pod_counts.on_missing_nodes {
            warnings.push(format!("the snapshot lacks the nodes of {pods} of its pods, which are left out"));
        }
        if is_for_a_plan && let pods @ 1.. = pod_counts.without_requests {
            warnings.push(format!(
                "no CPU and no memory is requested for {pods} of the pods; a plan counts 100m and 200Mi for each, as the scheduler does"
            ));
        }
        warnings
    }

    /// Each kind that the pods call for, with what its lack means.
    fn missing_kinds(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let has_claims = self.pods.values().any(|pod| claims(pod).next().is_some());
        let has_drivers = self.volumes.values().any(|volume| volume.spec.csi.is_some());
        let lacks_controllers = |kind: &str| {
            let is_of_it = |key: &String| key.split('/').nth(1) == Some(kind);
            self.pods.values().any(|pod| pod.controller() == Some(kind))
                && !self.controllers.keys().any(is_of_it)
        };
        let kinds = [
            (self.budgets.is_empty(), "disruption budgets", "a drain may wait for one in vain"),
            (has_claims && self.claims.is_empty(), "claims", "the pods that have one stay"),
            (has_claims && self.volumes.is_empty(), "volumes", "the pods that have one stay"),
            (
                has_drivers && self.csi_nodes.is_empty(),
                "CSINodes",
                "the limits on attached volumes are not known",
            ),
            (
                lacks_controllers("ReplicaSet"),
                "ReplicaSets",
                "pods stay whose templates may differ from them",
            ),
            (
                lacks_controllers("StatefulSet"),
                "StatefulSets",
                "pods stay whose templates may differ from them",
            ),
        ];
        kinds.into_iter().filter(|&(is_missing, ..)| is_missing).map(|(_, kind, harm)| (kind, harm))
    }
}
