//! What the scheduler would do with the next pods to be evicted, when each waits for the one before.

use fastrand::Rng;

use super::stage::{Manner, Stage, Standing};

/// Enough to find a way that the scheduler takes half of the time.
const DRAWS: usize = 8;
/// As in a rehearsal, these points of score stand for what is not modelled.
const NOISE: f32 = 4.0;

impl Stage<'_> {
    /// The nodes that would take the successor of `pod`, whether or not the cordons have their taints yet.
    fn choices(&mut self, pod: usize) -> Vec<usize> {
        self.consider(pod, Manner { sees_cordons: true, ..Manner::default() });
        let mut nodes = self.candidates(pod, |_| true);
        self.consider(pod, Manner { spreads_by_default: true, ..Manner::default() });
        nodes.retain(|&node| self.admits(node, pod));
        nodes
    }

    /// How many nodes would take its successor now.
    pub fn room_for(&mut self, pod: usize) -> usize {
        self.shift(pod, None);
        let nodes = self.choices(pod);
        self.shift(pod, self.scheduler.pods[pod].node);
        nodes.len()
    }

    /// Whether the place of `pod` can close whole domains to others, or theirs to it.
    pub fn is_entangled(&self, pod: usize) -> bool {
        self.scheduler.required_terms(pod) > 0
    }

    /// Whether `pods` can all leave their node, in this order as far as they fit. It fails with a pod for which no
    /// draw finds a node, or that any draw sends to a node that may harm it.
    pub fn forecast(&self, pods: &[usize]) -> Result<(), usize> {
        let mut rng = Rng::with_seed(0);
        let mut stuck = Vec::new();
        for _ in 0..DRAWS {
            stuck.extend(self.clone().draw(pods.into(), &mut rng)?);
        }
        if stuck.len() == DRAWS { Err(stuck[0]) } else { Ok(()) }
    }

    /// Gives any pod that finds no node, and fails with one that comes to harm.
    fn draw(mut self, mut pods: Vec<usize>, rng: &mut Rng) -> Result<Option<usize>, usize> {
        while let Some(at) = (0..pods.len()).find(|&at| self.room_for(pods[at]) > 0) {
            let pod = pods.remove(at);
            self.shift(pod, None);
            let nodes = self.choices(pod);
            let to = self.best(pod, &nodes, Manner { noise: NOISE, ..Manner::default() }, rng);
            if !to.is_some_and(|to| self.scheduler.says_yes(to, &self.scheduler.pods[pod].cautions)) {
                return Err(pod);
            }
            self.shift(pod, to);
        }
        Ok(pods.first().copied())
    }

    /// Gives the pending `pod` a node. If no open one takes it, or if it `is_overdue` though one seems to, that is the
    /// first of `cordoned` that would, which is then opened and told.
    pub fn house(&mut self, pod: usize, cordoned: &[usize], is_overdue: bool) -> Option<usize> {
        if !is_overdue && self.schedule(pod).is_some() {
            return None;
        }
        for &node in cordoned {
            if self.standings[node] == Standing::Cordoned {
                self.standings[node] = Standing::Open;
                self.consider(pod, Manner::default());
                if self.admits(node, pod) {
                    self.shift(pod, Some(node));
                    return Some(node);
                }
                self.standings[node] = Standing::Cordoned;
            }
        }
        None
    }
}
