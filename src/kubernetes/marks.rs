//! The annotation by which packlog knows the nodes that it has cordoned. It is all that a run leaves for the next.

use super::{objects::Object, snapshot::Snapshot};

/// `objects` spells it too.
pub(super) const MARK: &str = "packlog/cordoned";
/// A controller adds this taint to a node soon after its cordon.
pub(super) const CORDON_TAINT: &str = "node.kubernetes.io/unschedulable";
/// With these, the Cluster Autoscaler and Karpenter say that they are removing a node.
const REMOVAL_TAINTS: [&str; 3] =
    ["ToBeDeletedByClusterAutoscaler", "karpenter.sh/disrupted", "karpenter.sh/disruption"];

/// How far a node has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    Draining,
    Empty,
    /// The command of `--on-empty` has begun, and may have begun to delete it.
    HandingOver,
    HandedOver,
}

impl Mark {
    pub fn word(self) -> &'static str {
        match self {
            Self::Draining => "draining",
            Self::Empty => "empty",
            Self::HandingOver => "handing-over",
            Self::HandedOver => "handed-over",
        }
    }
}

impl Object {
    /// A word that is not known counts as the last, for which packlog does least.
    pub(super) fn mark(&self) -> Option<Mark> {
        let word = self.metadata.annotations.as_ref()?.mark.as_deref()?;
        let known =
            [Mark::Draining, Mark::Empty, Mark::HandingOver].into_iter().find(|mark| mark.word() == word);
        Some(known.unwrap_or(Mark::HandedOver))
    }

    pub(super) fn is_being_removed(&self) -> bool {
        self.is_ending() || self.spec.taints.iter().any(|taint| REMOVAL_TAINTS.contains(&&*taint.key))
    }

    /// Whether packlog has cordoned this node, and may uncordon it to make room.
    pub(super) fn may_be_reopened(&self) -> bool {
        self.spec.unschedulable
            && matches!(self.mark(), Some(Mark::Draining | Mark::Empty))
            && !self.is_being_removed()
    }

    fn without_its_cordon(&self) -> Self {
        let mut node = self.clone();
        node.spec.unschedulable = false;
        node.spec.taints.0 =
            self.spec.taints.iter().filter(|taint| &*taint.key != CORDON_TAINT).cloned().collect();
        node
    }
}

impl Snapshot {
    /// Lets `read` see the cluster as it would be if `nodes` were not cordoned.
    pub(super) fn without_cordons<T>(&mut self, nodes: &[String], read: impl FnOnce(&Self) -> T) -> T {
        let mut cordoned = Vec::new();
        for name in nodes {
            if let Some(node) = self.nodes.get_mut(name) {
                let open = Box::new(node.without_its_cordon());
                cordoned.push((name.clone(), std::mem::replace(node, open)));
            }
        }
        let result = read(self);
        self.nodes.extend(cordoned.into_iter().rev());
        result
    }
}
