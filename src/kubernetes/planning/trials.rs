//! Whether a plan may be printed: it keeps the user's limits, has a witness, and completes in every draw.

use fastrand::Rng;
use hashbrown::HashMap;

use super::steering::Steering;
use crate::{
    kubernetes::{
        cluster::ZONE,
        scheduler::{Care, Eviction, Scheduler, Script, Stage, Stall},
    },
    solver::Halt,
};

/// A plan that fails in one cluster of 30 passes so many draws once in 200 times.
const DRAWS_TO_CONFIRM: usize = 160;
/// `apply` sees a stall coming, and loses only the one node.
const DRAWS_TO_CONFIRM_ONE_BY_ONE: usize = 24;
/// These reject most of those that fail often.
const DRAWS_TO_SCREEN: usize = 6;
/// In a large cluster, a trial has only the draws that fit in these steps, and one at least.
const TRIAL_STEPS: u64 = 40_000_000;
/// With more nodes than this a draw takes long, and so goes on to find all its stalls.
pub(super) const FEW_NODES: usize = 200;
/// Once nodes are bought, each zone keeps this much of an equal share of the processors, or of its own if that is less.
const ZONE_SHARE_MIN: f64 = 0.75;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rigour {
    /// No draw at all.
    Witness,
    Screen,
    Confirm,
}

/// A script that has passed, with its witness.
#[derive(Clone, Default)]
pub(super) struct Passed {
    pub script: Script,
    pub evictions: Vec<Eviction>,
}

/// Empty if it is no stall that is in the way, but a limit.
pub(super) type Stalls = Vec<Stall>;

pub(super) struct Trials<'a> {
    pub scheduler: &'a Scheduler,
    pub steering: &'a Steering<'a>,
    pub start: Stage<'a>,
    pub rng: Rng,
    pub steps: u64,
    /// Where the engine has sent each pod.
    pub hints: HashMap<usize, usize>,
    /// For each node whose drain has stalled, the pod that it last did for.
    pub stalled: HashMap<usize, usize>,
    /// For each node, the amounts of the pods that its drain would evict.
    loads: Vec<Vec<i64>>,
    spare: Vec<Vec<i64>>,
    /// Under `--survive`, how many pods are at risk now. A plan may add none.
    at_risk: Option<u64>,
    halt: &'a Halt,
}

impl<'a> Trials<'a> {
    pub fn new(
        scheduler: &'a Scheduler,
        steering: &'a Steering<'a>,
        at_risk: Option<u64>,
        halt: &'a Halt,
    ) -> Self {
        let load = |pods: &[usize]| {
            let total = |at: usize| {
                pods.iter().map(|&pod| scheduler.pods[pod].amounts[at]).fold(0, i64::saturating_add)
            };
            (0..scheduler.nodes[0].allocatable.len()).map(total).collect()
        };
        let mut start = Stage::new(scheduler);
        start.is_one_by_one = steering.wishes.is_one_by_one;
        Self {
            scheduler,
            steering,
            start,
            rng: Rng::with_seed(0),
            steps: 0,
            hints: HashMap::new(),
            stalled: HashMap::new(),
            loads: scheduler.nodes.iter().map(|node| load(&node.evictable)).collect(),
            spare: steering.spare(),
            at_risk,
            halt,
        }
    }

    pub fn is_halted(&self) -> bool {
        self.halt.is_raised()
    }

    /// Those of all pods that can move, of processors and of memory.
    pub fn demand(&self) -> [f64; 2] {
        [0, 1].map(|at| self.loads.iter().map(|load| load[at] as f64).sum::<f64>().max(1.0))
    }

    /// If a drain stalls, it tries that one first, while there is most room, and then the other order of cordons.
    pub fn attempt(&mut self, mut script: Script, rigour: Rigour) -> Result<Passed, Stalls> {
        let stalls = match self.trial(&script, rigour) {
            Ok(evictions) => return Ok(Passed { script, evictions }),
            Err(stalls) if stalls.is_empty() || self.scheduler.nodes.len() > FEW_NODES => return Err(stalls),
            Err(stalls) => stalls,
        };
        let mut variants = Vec::new();
        if script.closed.iter().any(|&node| self.scheduler.nodes[node].upsets_a_spread) {
            variants.push(Script { cordons_late: !script.cordons_late, ..script.clone() });
        }
        if script.drains(self.scheduler).next() != Some(stalls[0].node) {
            script.closed.sort_by_key(|&node| node != stalls[0].node);
            variants.insert(0, script);
        }
        let passed =
            |script: Script| self.trial(&script, rigour).ok().map(|evictions| Passed { script, evictions });
        variants.into_iter().find_map(passed).ok_or(stalls)
    }

    pub fn trial(&mut self, script: &Script, rigour: Rigour) -> Result<Vec<Eviction>, Stalls> {
        if !self.keeps_the_limits(script) {
            return Err(Vec::new());
        }
        let start = self.steps;
        let draws = match rigour {
            Rigour::Witness => 0,
            Rigour::Screen => DRAWS_TO_SCREEN,
            Rigour::Confirm if self.start.is_one_by_one => DRAWS_TO_CONFIRM_ONE_BY_ONE,
            Rigour::Confirm => DRAWS_TO_CONFIRM,
        };
        for draw in 0..draws {
            if draw == 0 || self.steps - start < TRIAL_STEPS {
                self.rehearse(script, None)?;
            }
        }
        let evictions = self.rehearse(script, Some(true)).or_else(|_| self.rehearse(script, Some(false)))?;
        if let Some(most) = self.at_risk {
            /// The engine checks a pod's room for a loss in about so many steps.
            const STEPS_PER_POD: u64 = 2000;
            self.steps += STEPS_PER_POD * self.scheduler.pods.len() as u64;
            if !self
                .steering
                .at_risk(&script.closed, &evictions, self.halt)
                .is_ok_and(|at_risk| at_risk <= most)
            {
                return Err(Vec::new());
            }
        }
        Ok(evictions)
    }

    /// A draw, or else a witness that `follows_hints` or not.
    fn rehearse(&mut self, script: &Script, follows_hints: Option<bool>) -> Result<Vec<Eviction>, Stalls> {
        let none = HashMap::new();
        let care = follows_hints
            .map(|follows| Care { spare: &self.spare, hints: if follows { &self.hints } else { &none } });
        let stalls_max = if self.scheduler.nodes.len() > FEW_NODES { usize::MAX } else { 1 };
        let mut stage = self.start.clone();
        let result = stage.rehearse(script, care, stalls_max, &mut self.rng);
        self.steps += stage.steps + self.scheduler.pods.len() as u64;
        result.inspect_err(|stalls| self.stalled.extend(stalls.iter().map(|stall| (stall.node, stall.pod))))
    }

    /// Those on moves, and what can be told without a draw.
    fn keeps_the_limits(&mut self, script: &Script) -> bool {
        let mut is_open = vec![true; self.loads.len()];
        for &node in &script.closed {
            is_open[node] = false;
        }
        self.steps += 4 * is_open.len() as u64;
        let evicted =
            |at: usize| script.closed.iter().map(|&node| i128::from(self.loads[node][at])).sum::<i128>();
        let room = |at: usize| {
            let open = (0..is_open.len()).filter(|&node| is_open[node]);
            open.map(|node| i128::from(self.start.free(node)[at].max(0))).sum::<i128>()
        };
        let wishes = self.steering.wishes;
        let pods = self.loads[0].len() - 1;
        (0..=pods).all(|at| evicted(at) <= room(at))
            && wishes.options.max_moves.is_none_or(|most| evicted(pods) <= most.into())
            && wishes
                .options
                .max_moved
                .is_none_or(|most| evicted(wishes.settings.move_cost as usize) <= most.into())
            && self.are_zones_in_balance(&is_open)
    }

    fn are_zones_in_balance(&self, is_open: &[bool]) -> bool {
        let nodes = &self.scheduler.nodes;
        if !nodes.iter().zip(is_open).any(|(node, &is_open)| node.is_offered && is_open) {
            return true;
        }
        // The processors of each zone, now and after the plan.
        let mut zones = std::collections::BTreeMap::<_, [f64; 2]>::new();
        for ((node, host), &is_open) in nodes.iter().zip(&self.steering.cluster.hosts).zip(is_open) {
            let [now, after] = zones.entry(host.labels.get(ZONE)).or_default();
            *now += node.allocatable[0] as f64 * f64::from(!node.is_offered);
            *after += node.allocatable[0] as f64 * f64::from(is_open);
        }
        let [all_now, all_after] = [0, 1].map(|when| zones.values().map(|zone| zone[when]).sum::<f64>());
        let equal = 1.0 / zones.len() as f64;
        zones.values().all(|[now, after]| after / all_after >= ZONE_SHARE_MIN * equal.min(now / all_now))
    }
}
