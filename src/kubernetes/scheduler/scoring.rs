//! The scheduler's default scoring. Each part gives a node from 0 to 1, and the parts have the scheduler's weights.

use fastrand::Rng;

use super::stage::{Manner, Stage};
use crate::kubernetes::terms::Effect;

const OF_TAINTS: f32 = 300.0;
const OF_NODE_AFFINITY: f32 = 200.0;
const OF_POD_AFFINITY: f32 = 200.0;
const OF_SPREADS: f32 = 200.0;
const OF_ROOM: f32 = 100.0;
const OF_BALANCE: f32 = 100.0;

/// What is scored beside that of the other nodes.
#[derive(Clone, Copy)]
struct Relative {
    node_affinity: f32,
    pod_affinity: f32,
    /// Less is better.
    crowding: f32,
}

impl Relative {
    fn with(self, other: Self, pick: fn(f32, f32) -> f32) -> Self {
        Self {
            node_affinity: pick(self.node_affinity, other.node_affinity),
            pod_affinity: pick(self.pod_affinity, other.pod_affinity),
            crowding: pick(self.crowding, other.crowding),
        }
    }

    fn points(self, least: Self, most: Self) -> f32 {
        let part = |value: f32, whole: f32| if whole > 0.0 { value / whole } else { 0.0 };
        OF_NODE_AFFINITY * part(self.node_affinity, most.node_affinity)
            + OF_POD_AFFINITY
                * part(self.pod_affinity - least.pod_affinity, most.pod_affinity - least.pod_affinity)
            + OF_SPREADS * part(most.crowding + least.crowding - self.crowding, most.crowding)
    }
}

impl Stage<'_> {
    /// Of `nodes`, for the pod that was last considered.
    pub(super) fn best(
        &mut self,
        pod: usize,
        nodes: &[usize],
        manner: Manner,
        rng: &mut Rng,
    ) -> Option<usize> {
        /// A node is scored in about the time in which so many are filtered.
        const STEPS_PER_NODE: u64 = 4;
        self.steps += STEPS_PER_NODE * nodes.len() as u64;

        let relatives = Vec::from_iter(nodes.iter().map(|&node| self.relative(pod, node, nodes.len())));
        let least = relatives.iter().copied().reduce(|a, b| a.with(b, f32::min))?;
        let most = relatives.iter().copied().reduce(|a, b| a.with(b, f32::max))?;
        let score = |(&node, relative): (&usize, Relative)| {
            (self.absolute(pod, node) + relative.points(least, most) + manner.noise * rng.f32(), node)
        };
        nodes.iter().zip(relatives).map(score).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, node)| node)
    }

    fn relative(&self, pod: usize, node: usize, candidates: usize) -> Relative {
        let preferences = self.scheduler.pods[pod].preferences.iter();
        let met = preferences.filter(|&&(question, _)| self.scheduler.says_yes(node, &[question]));
        let mut relative = Relative {
            node_affinity: met.map(|&(_, weight)| weight as f32).sum(),
            pod_affinity: 0.0,
            crowding: 0.0,
        };
        for tally in self.tallies() {
            let Some(domain) = self.domain(tally.term, node) else { continue };
            let count = tally.counts[domain] as f32;
            let (term, key) = &self.scheduler.terms[tally.term];
            match term.effect {
                Effect::Weighs(weight) => relative.pod_affinity += weight as f32 * count,
                Effect::Leans { max_skew, .. } => {
                    // A pod weighs more among many domains than among few.
                    let domains = self.scheduler.domains[*key].count.min(candidates) as f32;
                    let weighed = if count > 0.0 { count * (domains + 2.0).ln() } else { 0.0 };
                    relative.crowding += weighed + max_skew as f32 - 1.0;
                }
                Effect::Bars | Effect::Spreads { .. } => {}
            }
        }
        relative
    }

    fn absolute(&self, pod: usize, node: usize) -> f32 {
        let facts = &self.scheduler.pods[pod];
        let allocatable = &self.scheduler.nodes[node].allocatable;
        let share = |at: usize, taken: f32| (taken / allocatable[at].max(1) as f32).min(1.0);
        let scored = facts.scored();

        let [cpu, memory] = [0, 1].map(|at| share(at, self.scored[node][at] as f32 + scored[at] as f32));
        let room = if facts.packs { cpu.midpoint(memory) } else { 1.0 - cpu.midpoint(memory) };
        let requested =
            |at: usize| allocatable[at] as f32 - self.free(node)[at] as f32 + facts.amounts[at] as f32;
        let balance = 1.0 - (share(0, requested(0)) - share(1, requested(1))).abs() / 2.0;
        let is_undeterred = self.scheduler.says_yes(node, &[facts.undeterred]);
        OF_ROOM * room + OF_BALANCE * balance + OF_TAINTS * f32::from(is_undeterred)
    }
}
