//! Pods that wait for a node. One that fits is about to get one, and a plan must keep its room.

use fastrand::Rng;

use super::{
    facts::Scheduler,
    stage::{Manner, Stage, Standing},
};
use crate::kubernetes::draft::Draft;

impl Stage<'_> {
    /// Tells whether `pod` has got a node.
    pub fn schedule(&mut self, pod: usize) -> Option<usize> {
        self.consider(pod, Manner::default());
        let nodes = self.candidates(pod, |_| true);
        let node = self.best(pod, &nodes, Manner::default(), &mut Rng::with_seed(0));
        self.shift(pod, node);
        node
    }

    /// Whether `pods` would all fit on the nodes that are `cleared` of what a drain evicts.
    pub fn takes_once_cleared(mut self, cleared: &[usize], pods: &[usize]) -> bool {
        for standing in self.standings.iter_mut().filter(|standing| **standing == Standing::Open) {
            *standing = Standing::Cordoned;
        }
        for &node in cleared {
            self.standings[node] = Standing::Open;
            for &pod in &self.scheduler.nodes[node].evictable {
                self.shift(pod, None);
            }
        }
        pods.iter().all(|&pod| self.schedule(pod).is_some())
    }
}

impl Scheduler {
    /// Gives each pending pod the node that it would get, here and in `draft`.
    pub(in crate::kubernetes) fn with_pending_placed(mut self, draft: &mut Draft) -> Self {
        let mut stage = Stage::new(&self);
        let pending = (0..draft.pods.len()).filter(|&pod| draft.pods[pod].is_pending);
        let places = Vec::from_iter(pending.map(|pod| (pod, stage.schedule(pod))));
        for (pod, node) in places {
            draft.pods[pod].node = node;
            self.pods[pod].node = node;
            match node {
                Some(node) => self.nodes[node].evictable.push(pod),
                None => self.homeless.push((pod, draft.pods[pod].object.key())),
            }
        }
        self
    }
}
