//! An eviction is *in flight* until the pod's *successor* is Ready. No field says which new pod that is, so any new
//! one of the same workload counts, and a workload has one flight at a time.

use std::time::{Duration, Instant};

use hashbrown::HashSet;

use crate::kubernetes::{objects::Object, snapshot::Snapshot};

/// The scheduler tries a pod again within ten seconds of a change. After this it *stays* pending.
pub(super) const PENDING_PATIENCE: Duration = Duration::from_secs(20);

pub(super) struct Flight {
    pub pod: Box<Object>,
    pub began: Instant,
    /// The UIDs of the pods that its workload had.
    earlier: HashSet<Box<str>>,
    /// Since when the pod has been gone, and no successor has had a node.
    pub homeless_since: Option<Instant>,
    pub has_landed: bool,
    /// Whether its node was uncordoned for it.
    pub is_called_back: bool,
}

/// How far a flight has come.
pub(super) enum Progress<'a> {
    /// No successor exists.
    Awaited,
    Pending(&'a Object),
    Starting(&'a Object),
    Ready(&'a Object),
    /// None will come, as the workload was scaled down or deleted.
    Needless,
}

impl Snapshot {
    /// The pods of the workload of `pod`, itself too, that are neither ending nor finished.
    pub(super) fn replicas<'a>(&'a self, pod: &Object) -> impl Iterator<Item = &'a Object> + use<'a> {
        let workload = pod.workload();
        let start = format!("{}/", pod.metadata.namespace);
        let neighbours = self.pods.range(start.clone()..).take_while(move |(key, _)| key.starts_with(&start));
        let live =
            neighbours.map(|(_, other)| &**other).filter(|other| !other.is_ending() && !other.is_finished());
        live.filter(move |other| other.workload() == workload)
    }

    /// How many replicas the controller of `pod` wants. None for a kind that a snapshot does not have.
    fn replicas_wanted(&self, pod: &Object) -> Option<usize> {
        let controller = self.controllers.get(&pod.owner_key()?).filter(|controller| !controller.is_ending());
        let is_listed = matches!(pod.controller(), Some("ReplicaSet" | "StatefulSet"));
        is_listed.then(|| controller.map_or(0, |controller| controller.spec.replicas.unwrap_or(1) as usize))
    }

    /// Whether the workload of `pod` is meant to stay up when one replica goes.
    pub(super) fn has_several_replicas(&self, pod: &Object) -> bool {
        self.replicas_wanted(pod).is_some_and(|wanted| wanted > 1) || self.replicas(pod).nth(1).is_some()
    }
}

impl Flight {
    pub fn new(pod: &Object, snapshot: &Snapshot) -> Self {
        Self {
            pod: Box::new(pod.clone()),
            began: Instant::now(),
            earlier: snapshot.replicas(pod).map(|replica| replica.uid().into()).collect(),
            homeless_since: None,
            has_landed: false,
            is_called_back: false,
        }
    }

    pub fn from(&self) -> &str {
        &self.pod.spec.node_name
    }

    pub fn has_left(&self, snapshot: &Snapshot) -> bool {
        snapshot.pods.get(&self.pod.key()).is_none_or(|now| now.uid() != self.pod.uid())
    }

    pub fn may_be_succeeded_by(&self, pod: &Object) -> bool {
        !self.earlier.contains(pod.uid()) && pod.workload() == self.pod.workload()
    }

    pub fn progress<'a>(&self, snapshot: &'a Snapshot) -> Progress<'a> {
        let new = snapshot.replicas(&self.pod).filter(|replica| !self.earlier.contains(replica.uid()));
        let furthest = new.max_by_key(|replica| (replica.is_ready(), !replica.spec.node_name.is_empty()));
        match furthest {
            Some(successor) if successor.spec.node_name.is_empty() => Progress::Pending(successor),
            Some(successor) if successor.is_ready() => Progress::Ready(successor),
            Some(successor) => Progress::Starting(successor),
            None if self.has_left(snapshot) && self.needs_no_successor(snapshot) => Progress::Needless,
            None => Progress::Awaited,
        }
    }

    fn needs_no_successor(&self, snapshot: &Snapshot) -> bool {
        let owner = self.pod.owner_key();
        match snapshot.replicas_wanted(&self.pod) {
            Some(wanted) => {
                snapshot.replicas(&self.pod).filter(|other| other.owner_key() == owner).count() >= wanted
            }
            // A Job may have failed, or ended.
            None => self.homeless_since.is_some_and(|since| since.elapsed() > PENDING_PATIENCE),
        }
    }
}
