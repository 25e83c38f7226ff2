//! An eviction is *in flight* until the pod's *successor* is Ready. No field says which new pod that is, so any new
//! one of the same workload counts, and a workload has one flight at a time.

use std::time::{Duration, Instant};

use hashbrown::HashSet;

use crate::kubernetes::{objects::Object, pins::replaces_its_pods, snapshot::Snapshot};

/// The scheduler tries a pod again within ten seconds of a change. After this it *stays* pending.
pub(super) const PENDING_PATIENCE: Duration = Duration::from_secs(20);

/// Most pods that cannot run crash within this time.
const SETTLING: Duration = Duration::from_secs(5);
const WATCHED_FOR: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub(super) struct Flight {
    pub pod: Box<Object>,
    /// What the pod requests of each resource, by its name.
    pub sizes: Vec<(String, u64)>,
    /// Since when it has been at the stage that it is at: leaving, or waiting for its successor.
    pub began: Instant,
    /// The UIDs of the pods that its workload had.
    earlier: HashSet<Box<str>>,
    /// Since when the pod has been gone, and no successor has had a node.
    pub homeless_since: Option<Instant>,
    has_landed: bool,
    /// Whether its node was uncordoned for it.
    pub is_called_back: bool,
    /// The UID of a successor that was Ready, and has ceased to be.
    relapsed: Option<Box<str>>,
}

/// A flight whose successor has become Ready. A pod without a readiness probe does that as it starts, and may yet crash.
pub(super) struct Arrival {
    flight: Flight,
    /// Its key and its UID.
    successor: (String, Box<str>),
    ready_since: Instant,
}

impl Arrival {
    pub fn new(flight: Flight, successor: &Object) -> Self {
        Self { flight, successor: (successor.key(), successor.uid().into()), ready_since: Instant::now() }
    }

    fn settling(&self, snapshot: &Snapshot) -> Duration {
        let asked = snapshot
            .controller_of(&self.flight.pod)
            .map_or(0, |controller| controller.spec.min_ready_seconds);
        SETTLING.max(Duration::from_secs(asked.into()))
    }

    /// A later failure is none of the eviction's doing.
    pub fn is_still_watched(&self, snapshot: &Snapshot) -> bool {
        self.ready_since.elapsed() < WATCHED_FOR.max(self.settling(snapshot))
    }

    pub fn has_relapsed(&self, snapshot: &Snapshot) -> bool {
        let (key, uid) = &self.successor;
        snapshot.pods.get(key).is_some_and(|pod| {
            pod.uid() == &**uid && !pod.is_ready() && !pod.is_ending() && !pod.is_finished()
        })
    }

    /// It gets no new timeout, or one that crashes again and again would hold the run for ever.
    pub fn into_relapse(self) -> Flight {
        Flight { relapsed: Some(self.successor.1), ..self.flight }
    }

    /// Whether `pod` is its successor, and has not been Ready for long enough to be a workload's only replica that is.
    pub fn is_too_new(&self, pod: &Object, snapshot: &Snapshot) -> bool {
        pod.uid() == &*self.successor.1 && self.ready_since.elapsed() < self.settling(snapshot)
    }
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
        let kind = pod.controller().map(str::to_owned);
        let start = format!("{}/", pod.metadata.namespace);
        let neighbours = self.pods.range(start.clone()..).take_while(move |(key, _)| key.starts_with(&start));
        let live =
            neighbours.map(|(_, other)| &**other).filter(|other| !other.is_ending() && !other.is_finished());
        live.filter(move |other| other.controller() == kind.as_deref() && other.workload() == workload)
    }

    fn controller_of(&self, pod: &Object) -> Option<&Object> {
        self.controllers
            .get(&pod.owner_key()?)
            .map(|controller| &**controller)
            .filter(|controller| !controller.is_ending())
    }

    /// Whether the StatefulSet of `pod` would make no successor now. By default it makes none while an earlier pod is missing or
    /// not Ready.
    pub(super) fn would_hold_back_a_successor(&self, pod: &Object) -> bool {
        let is_ordered = pod.controller() == Some("StatefulSet")
            && self.controller_of(pod).is_some_and(|set| &*set.spec.pod_management_policy != "Parallel");
        let ordinal =
            |pod: &Object| pod.metadata.name.rsplit('-').next().and_then(|digits| digits.parse::<u64>().ok());
        is_ordered
            && (self.replicas_wanted(pod).is_some_and(|wanted| self.replicas(pod).count() < wanted)
                || self.replicas(pod).any(|other| ordinal(other) < ordinal(pod) && !other.is_ready()))
    }

    /// How many replicas the controller of `pod` wants. None for a kind that a snapshot does not have.
    fn replicas_wanted(&self, pod: &Object) -> Option<usize> {
        let controller = self.controller_of(pod);
        let is_listed = matches!(pod.controller(), Some("ReplicaSet" | "StatefulSet"));
        is_listed.then(|| controller.map_or(0, |controller| controller.spec.replicas.unwrap_or(1) as usize))
    }

    /// Whether the workload of `pod` is meant to stay up when one replica goes.
    pub(super) fn has_several_replicas(&self, pod: &Object) -> bool {
        self.replicas_wanted(pod).is_some_and(|wanted| wanted > 1) || self.replicas(pod).nth(1).is_some()
    }
}

impl Flight {
    pub fn new(pod: &Object, sizes: Vec<(String, u64)>, snapshot: &Snapshot) -> Self {
        Self {
            pod: Box::new(pod.clone()),
            sizes,
            began: Instant::now(),
            earlier: snapshot.replicas(pod).map(|replica| replica.uid().into()).collect(),
            homeless_since: None,
            has_landed: false,
            is_called_back: false,
            relapsed: None,
        }
    }

    /// Whether no other pod may go meanwhile: its successor has no node, or has ceased to be Ready.
    pub fn holds_up_others(&self) -> bool {
        !self.has_landed || self.relapsed.is_some()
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

    /// Notes whether a successor has a node by now. Gives one that has just got it.
    pub fn look<'a>(&mut self, snapshot: &'a Snapshot) -> Option<&'a Object> {
        let (Progress::Starting(successor) | Progress::Ready(successor)) = self.progress(snapshot) else {
            self.has_landed = false;
            if self.has_left(snapshot) && self.homeless_since.is_none() {
                self.began = Instant::now();
                self.homeless_since = Some(self.began);
            }
            return None;
        };
        self.homeless_since = None;
        (!std::mem::replace(&mut self.has_landed, true)).then_some(successor)
    }

    /// Whether there is no more to wait for. A pod that was not Ready before is no worse off with a successor that is not.
    pub fn is_over(&self, snapshot: &Snapshot) -> bool {
        match self.progress(snapshot) {
            Progress::Ready(_) | Progress::Needless => true,
            Progress::Starting(_) => !self.pod.is_ready(),
            Progress::Awaited | Progress::Pending(_) => false,
        }
    }

    pub fn progress<'a>(&self, snapshot: &'a Snapshot) -> Progress<'a> {
        let new = snapshot.replicas(&self.pod).filter(|replica| !self.earlier.contains(replica.uid()));
        // The successors of later flights must not stand in for one that has relapsed.
        let has_relapsed = |replica: &Object| self.relapsed.as_deref() == Some(replica.uid());
        let furthest = new.max_by_key(|replica| {
            (has_relapsed(replica), replica.is_ready(), !replica.spec.node_name.is_empty())
        });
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
            // A Job or a workflow may have failed, or ended.
            None => {
                !replaces_its_pods(self.pod.controller())
                    && self.homeless_since.is_some_and(|since| since.elapsed() > PENDING_PATIENCE)
            }
        }
    }
}
