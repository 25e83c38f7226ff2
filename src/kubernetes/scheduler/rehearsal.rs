//! The cordons and drains of a plan, acted out once.
//!
//! A *draw* leaves to chance all that a cluster does: the order of the evictions, the ties, and the [`Manner`]. The
//! *witness* is a rehearsal with [`Care`], in which each pod goes to a node that stays. Its evictions are those that a plan shows.

use fastrand::Rng;
use hashbrown::HashMap;

use super::{
    facts::Scheduler,
    stage::{Manner, Stage, Standing},
};

/// The points of score that a draw adds at random. The least only breaks ties.
const NOISES: [f32; 4] = [1.0, 1.0, 4.0, 15.0];

/// The nodes that a plan does without.
#[derive(Clone, Default)]
pub(in crate::kubernetes) struct Script {
    /// Those that exist are drained in this order. Those that are offered are not bought.
    pub closed: Vec<usize>,
    /// All cordons come first, so that no pod moves twice. But that can leave a spread too few nodes to count. With this,
    /// a node that upsets one is cordoned only just before its drain.
    pub cordons_late: bool,
}

#[derive(Clone, Copy)]
pub(in crate::kubernetes) struct Eviction {
    pub pod: usize,
    pub from: usize,
    pub to: usize,
}

/// The drain of `node` has left `pod` pending, or on a node that may harm it.
#[derive(Clone, Copy)]
pub(in crate::kubernetes) struct Stall {
    pub node: usize,
    pub pod: usize,
}

/// What a witness heeds beyond the scheduler.
#[derive(Clone, Copy)]
pub(in crate::kubernetes) struct Care<'a> {
    /// What each node may still take of each resource, within its headroom.
    pub spare: &'a [Vec<i64>],
    /// The nodes that pods are to get if they can.
    pub hints: &'a HashMap<usize, usize>,
}

impl Script {
    pub fn is_late(&self, node: usize, scheduler: &Scheduler) -> bool {
        self.cordons_late && scheduler.nodes[node].upsets_a_spread
    }

    pub fn drains(&self, scheduler: &Scheduler) -> impl Iterator<Item = usize> {
        self.closed.iter().copied().filter(|&node| !scheduler.nodes[node].is_offered)
    }
}

struct Rehearsal<'a, 's> {
    stage: &'a mut Stage<'s>,
    rng: &'a mut Rng,
    manner: Manner,
    /// `kubectl drain` evicts all pods at once, and their successors may come before or after their end.
    lifts_all_first: bool,
    is_closed: Vec<bool>,
    /// Of a witness.
    spare: Vec<Vec<i64>>,
    hints: Option<&'a HashMap<usize, usize>>,
    /// The pods that have come to a node whose drain is still to come.
    arrivals: HashMap<usize, Vec<usize>>,
    evictions: Vec<Eviction>,
}

impl Stage<'_> {
    /// A node whose drain stalls is opened again, and it ends after `stalls_max` of those.
    pub fn rehearse(
        &mut self,
        script: &Script,
        care: Option<Care>,
        stalls_max: usize,
        rng: &mut Rng,
    ) -> Result<Vec<Eviction>, Vec<Stall>> {
        let scheduler = self.scheduler;
        let mut is_closed = vec![false; scheduler.nodes.len()];
        self.standings.fill(Standing::Open);
        for &node in &script.closed {
            is_closed[node] = true;
            if scheduler.nodes[node].is_offered {
                self.standings[node] = Standing::Absent;
            } else if !script.is_late(node, scheduler) {
                self.standings[node] = Standing::Cordoned;
            }
        }
        let manner = Manner {
            sees_cordons: rng.bool(),
            spreads_by_default: rng.bool(),
            noise: NOISES[if care.is_some() { 0 } else { rng.usize(..NOISES.len()) }],
            is_careful: care.is_some(),
        };
        let mut rehearsal = Rehearsal {
            lifts_all_first: care.is_none() && !self.is_one_by_one && rng.bool(),
            spare: care.map_or(Vec::new(), |care| care.spare.into()),
            hints: care.map(|care| care.hints),
            stage: self,
            rng,
            manner,
            is_closed,
            arrivals: HashMap::new(),
            evictions: Vec::new(),
        };
        let stalls = script.drains(scheduler).filter_map(|node| rehearsal.drain(node).err());
        let stalls = Vec::from_iter(stalls.take(stalls_max));
        if stalls.is_empty() { Ok(rehearsal.evictions) } else { Err(stalls) }
    }
}

impl Rehearsal<'_, '_> {
    fn drain(&mut self, node: usize) -> Result<(), Stall> {
        let scheduler = self.stage.scheduler;
        let mut pods = scheduler.nodes[node].evictable.clone();
        pods.extend(self.arrivals.remove(&node).unwrap_or_default());
        if self.manner.is_careful || self.stage.is_one_by_one {
            pods.sort_by(|&a, &b| scheduler.difficulty(b).total_cmp(&scheduler.difficulty(a)));
        } else {
            self.rng.shuffle(&mut pods);
        }

        self.stage.standings[node] = Standing::Cordoned;
        for &pod in pods.iter().filter(|&&pod| self.lifts_all_first && !scheduler.pods[pod].has_budget) {
            self.stage.shift(pod, None);
        }
        self.evict_all(node, pods.clone()).map_err(|pod| {
            for &each in &pods {
                self.stage.shift(each, Some(node));
            }
            self.stage.standings[node] = Standing::Open;
            self.is_closed[node] = false;
            Stall { node, pod }
        })
    }

    /// A pod that finds no node tries again after the others. It fails with one that never does.
    fn evict_all(&mut self, from: usize, mut pods: Vec<usize>) -> Result<(), usize> {
        let scheduler = self.stage.scheduler;
        while !pods.is_empty() {
            let mut pending = Vec::new();
            for &pod in &pods {
                self.stage.shift(pod, None);
                match self.choose(pod) {
                    Some(to) if scheduler.says_yes(to, &scheduler.pods[pod].cautions) => {
                        self.land(Eviction { pod, from, to })
                    }
                    None if self.manner.is_careful || self.stage.is_one_by_one => {
                        self.stage.shift(pod, Some(from));
                        pending.push(pod);
                    }
                    // While it is pending, its budget may let no other go.
                    None if !scheduler.pods[pod].has_budget => pending.push(pod),
                    _ => return Err(pod),
                }
            }
            if pending.len() == pods.len() {
                return Err(pending[0]);
            }
            pods = pending;
        }
        Ok(())
    }

    /// What a plan counts for a pod, in each resource.
    fn counted(scheduler: &Scheduler, pod: usize) -> impl Iterator<Item = i64> {
        let facts = &scheduler.pods[pod];
        let first_two =
            if facts.amounts[..2] == [0, 0] { facts.scored() } else { [facts.amounts[0], facts.amounts[1]] };
        first_two.into_iter().chain(facts.amounts[2..].iter().copied())
    }

    fn choose(&mut self, pod: usize) -> Option<usize> {
        let scheduler = self.stage.scheduler;
        self.stage.consider(pod, self.manner);
        let suits = |node: usize| {
            !self.manner.is_careful
                || (!self.is_closed[node]
                    && scheduler.says_yes(node, &scheduler.pods[pod].cautions)
                    && Self::counted(scheduler, pod)
                        .zip(&self.spare[node])
                        .all(|(amount, &spare)| amount <= spare))
        };
        let hint = self.hints.and_then(|hints| hints.get(&pod).copied());
        if let Some(node) = hint.filter(|&node| self.stage.admits(node, pod) && suits(node)) {
            return Some(node);
        }
        let nodes = self.stage.candidates(pod, suits);
        self.stage.best(pod, &nodes, self.manner, self.rng)
    }

    fn land(&mut self, eviction @ Eviction { pod, to, .. }: Eviction) {
        self.stage.shift(pod, Some(to));
        if self.manner.is_careful {
            for (amount, spare) in Self::counted(self.stage.scheduler, pod).zip(&mut self.spare[to]) {
                *spare -= amount;
            }
            self.evictions.push(eviction);
        } else if self.is_closed[to] {
            self.arrivals.entry(to).or_default().push(pod);
        }
    }
}
