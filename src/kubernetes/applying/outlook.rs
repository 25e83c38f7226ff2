//! What the model of the scheduler says of the cluster as it is now. In the model, packlog's own cordons can be lifted.

use std::sync::Arc;

use hashbrown::HashMap;

use crate::kubernetes::{
    cluster::{Cluster, key_of},
    objects::Object,
    pin::{Pin, Waiver},
    scheduler::{Scheduler, Stage, Standing},
    snapshot::Snapshot,
};

/// A pod that so many nodes would take need not wait to see where others land, as each of those fills one at most.
const PLENTY_OF_NODES: usize = 32;

pub(super) struct Outlook {
    pub cluster: Cluster,
    pub scheduler: Scheduler,
    /// The place of each item by its key, and of each node by its name.
    items: HashMap<Arc<str>, usize>,
    pub nodes: HashMap<Arc<str>, usize>,
    /// The nodes that packlog has cordoned, and may uncordon.
    cordoned: Vec<usize>,
}

/// A pod that fits another node now.
pub(super) struct Candidate<'a> {
    pub pod: &'a Object,
    /// Whether it fits wherever others land.
    pub is_sure: bool,
}

impl Outlook {
    /// A budget that has no room now pins nothing here, since the run waits for it.
    pub fn new(snapshot: &mut Snapshot, waivers: &[Waiver]) -> Self {
        let reopenable = snapshot.nodes.iter().filter(|(_, node)| node.may_be_reopened());
        let cordoned = Vec::from_iter(reopenable.map(|(name, _)| name.clone()));
        let waivers = [waivers, &[Waiver::BusyBudgets]].concat();
        let (cluster, scheduler) =
            snapshot.without_cordons(&cordoned, |snapshot| snapshot.for_a_plan(&waivers));
        let items = cluster.items.iter().filter_map(|item| item.key.clone()).zip(0..).collect();
        let nodes: HashMap<_, _> = cluster.hosts.iter().map(|host| host.name.clone()).zip(0..).collect();
        let cordoned = cordoned.iter().map(|name| nodes[&**name]).collect();
        Self { cluster, scheduler, items, nodes, cordoned }
    }

    pub fn item_of(&self, pod: &Object) -> Option<usize> {
        self.items.get(&key_of(pod)).copied()
    }

    /// What it requests of each resource, by its name.
    pub fn sizes_of(&self, pod: &Object) -> Vec<(String, u64)> {
        let sizes = self.item_of(pod).map_or(&[][..], |item| self.cluster.items[item].all_sizes());
        self.cluster
            .resources
            .iter()
            .map(|resource| resource.name.clone())
            .zip(sizes.iter().copied())
            .collect()
    }

    /// Why `node` must not be given back, whatever is on it.
    pub fn why_kept(&self, node: &str) -> Option<String> {
        self.nodes
            .get(node)
            .map_or(Some("it is gone".into()), |&at| self.cluster.nodes[at].kept_because.clone())
    }

    /// Its place among the scheduler's pods.
    fn place_of(&self, pod: &Object) -> Option<usize> {
        Some(self.cluster.origins[self.item_of(pod)?].pod)
    }

    /// With the cordons in place. It also gives the pods that are pending, which have no node on it.
    fn stage(&self) -> (Stage<'_>, Vec<usize>) {
        let mut stage = Stage::new(&self.scheduler);
        for &node in &self.cordoned {
            stage.standings[node] = Standing::Cordoned;
        }
        let pending = self.cluster.origins.iter().filter(|origin| origin.is_pending);
        let pending = Vec::from_iter(pending.map(|origin| origin.pod));
        for &pod in &pending {
            stage.shift(pod, None);
        }
        (stage, pending)
    }

    /// The cordoned nodes that `pods` need, each with a pod that does. Each pod comes with whether it is overdue. Those that are
    /// `preferred` are taken first.
    pub fn nodes_needed_by<'a>(
        &self,
        pods: &[(&'a Object, bool)],
        preferred: &[&str],
    ) -> Vec<(String, &'a Object)> {
        let (mut stage, _) = self.stage();
        let mut cordoned = self.cordoned.clone();
        let name = |node: usize| &*self.cluster.hosts[node].name;
        cordoned.sort_by_cached_key(|&node| {
            preferred.iter().position(|&each| each == name(node)).unwrap_or(usize::MAX)
        });
        let needed = |&(pod, is_overdue): &(&'a Object, bool)| {
            let node = stage.house(self.place_of(pod)?, &cordoned, is_overdue)?;
            Some((name(node).to_owned(), pod))
        };
        pods.iter().filter_map(needed).collect()
    }

    /// Of the `pods` of one node, those that may go now, the hardest first. It fails with why not all can.
    pub fn candidates<'a>(&self, pods: &[&'a Object]) -> Result<Vec<Candidate<'a>>, String> {
        let pins: HashMap<usize, &Pin> = self.cluster.pins.iter().map(|(item, pin)| (*item, pin)).collect();
        for pod in pods.iter().filter(|pod| !pod.is_ending()) {
            // A spread is out of balance while its pods move, and the model filters by it exactly.
            match self.item_of(pod).and_then(|item| pins.get(&item)) {
                None | Some(Pin::Spread(_)) => {}
                Some(pin) => return Err(format!("{} {pin}", pod.key())),
            }
        }
        let (mut stage, pending) = self.stage();
        for pod in pending {
            stage.schedule(pod);
        }
        let mut pods = Vec::from_iter(pods.iter().filter_map(|&pod| Some((self.place_of(pod)?, pod))));
        pods.sort_by(|a, b| self.scheduler.difficulty(b.0).total_cmp(&self.scheduler.difficulty(a.0)));
        if let Err(stuck) = stage.forecast(&Vec::from_iter(pods.iter().map(|&(place, _)| place))) {
            let key = pods.iter().find(|(place, _)| *place == stuck).map(|(_, pod)| pod.key());
            return Err(format!("the scheduler might find no fit node for {}", key.unwrap_or_default()));
        }
        let candidate = |(place, pod): (usize, &'a Object)| {
            let room = stage.room_for(place);
            (room > 0)
                .then(|| Candidate { pod, is_sure: room >= PLENTY_OF_NODES && !stage.is_entangled(place) })
        };
        Ok(pods.into_iter().filter(|(_, pod)| !pod.is_ending()).filter_map(candidate).collect())
    }
}
