//! The nodes that a plan must keep for what has happened, though the cluster does not show it.

use std::time::{Duration, Instant};

use hashbrown::{HashMap, HashSet};
use jiff::{SignedDuration, Timestamp};

use crate::kubernetes::{api::Evicted, cluster::Cluster, objects::Object, snapshot::Snapshot};

/// The nodes of a new cluster come up within this time of each other, and are no autoscaler's answer to a need.
const FOUNDING: SignedDuration = SignedDuration::from_mins(5);

pub(super) struct Sparing {
    /// Only a run that has several rounds has one. The others spare a node until they end.
    cooldown: Option<Duration>,
    /// The UIDs of the nodes that were there when the run began.
    first_nodes: HashSet<Box<str>>,
    /// Since when and why each was given up.
    given_up: HashMap<String, (Instant, String)>,
    /// The same for the nodes that stay until the round ends.
    for_the_round: HashMap<String, String>,
    /// The workloads that earlier rounds have evicted from, within the cooldown.
    resting: HashSet<String>,
}

fn created(node: &Object) -> Option<Timestamp> {
    node.metadata.creation_timestamp.as_ref()?.parse().ok()
}

impl Sparing {
    pub fn new(snapshot: &Snapshot, cooldown: Option<Duration>) -> Self {
        Self {
            cooldown,
            first_nodes: snapshot.nodes.values().map(|node| node.uid().into()).collect(),
            given_up: HashMap::new(),
            for_the_round: HashMap::new(),
            resting: HashSet::new(),
        }
    }

    pub fn begin_a_round(&mut self, evicted: Evicted) {
        self.for_the_round.clear();
        let Some(cooldown) = self.cooldown else { return };
        self.given_up.retain(|_, (since, _)| since.elapsed() < cooldown);
        let start = Timestamp::now().as_second() - cooldown.as_secs() as i64;
        self.resting =
            evicted.into_iter().filter(|&(_, second)| second > start).map(|(name, _)| name).collect();
    }

    pub fn give_up(&mut self, node: &str, because: &str) {
        self.given_up.insert(node.into(), (Instant::now(), format!("its drain was given up: {because}")));
    }

    pub fn keep_for_the_round(&mut self, node: &str, because: String) {
        self.for_the_round.entry(node.into()).or_insert(because);
    }

    /// Draining a node that an autoscaler has just added would undo its work.
    fn is_new(&self, node: &Object, founded: Option<Timestamp>) -> bool {
        let came_meanwhile = !self.first_nodes.contains(node.uid());
        let (Some(cooldown), Some(created)) = (self.cooldown, created(node)) else { return came_meanwhile };
        let is_young = Timestamp::now().duration_since(created).as_secs_f64() < cooldown.as_secs_f64();
        is_young
            && (came_meanwhile || founded.is_some_and(|founded| created.duration_since(founded) > FOUNDING))
    }

    /// A node that is out of service is not spared, so that a plan keeps room for its pods.
    pub fn apply_to(&self, cluster: &mut Cluster, snapshot: &Snapshot) {
        let founded = snapshot.nodes.values().filter_map(|node| created(node)).min();
        let mut resting = HashMap::new();
        for pod in snapshot.pods.values().filter(|pod| !self.resting.is_empty() && pod.uses_its_node()) {
            if let Some(workload) = self.resting.get(&pod.workload()) {
                resting.entry(&*pod.spec.node_name).or_insert(workload);
            }
        }
        let nodes = cluster.nodes.iter_mut().zip(&snapshot.nodes);
        for (node, (name, object)) in nodes.filter(|(node, _)| !node.is_out_of_service) {
            let causes = [
                node.kept_because.take(),
                self.given_up.get(name).map(|(_, because)| because.clone()),
                self.for_the_round.get(name).cloned(),
                self.is_new(object, founded).then(|| "it has only just been added".into()),
                resting.get(&**name).map(|workload| format!("{workload} was evicted within the --cooldown")),
            ];
            node.kept_because = causes.into_iter().flatten().next();
        }
    }
}
