//! Where each pod is while a plan is acted out, and which nodes would take one.

use hashbrown::HashSet;

use super::facts::Scheduler;
use crate::kubernetes::terms::Effect;

/// In a large cluster the scheduler stops once it has found some hundred nodes that take a pod.
const CANDIDATES_MAX: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::kubernetes) enum Standing {
    Open,
    Cordoned,
    /// It is not bought, or is deleted.
    Absent,
}

/// What differs from one cluster to the next, and a snapshot does not tell.
#[derive(Clone, Copy, Default)]
pub(in crate::kubernetes) struct Manner {
    /// A controller taints a node soon after its cordon, and only then does a spread with `Honor` cease to count it.
    pub sees_cordons: bool,
    pub spreads_by_default: bool,
    /// The points of score that stand for what is not modelled, such as the images that a node has.
    pub noise: f32,
    /// Not as the scheduler would: a node must do both with and without those taints, and meet the pod's wishes as its own did.
    pub is_careful: bool,
}

/// The members of one term in each domain.
#[derive(Clone, Default)]
pub(super) struct Tally {
    pub term: usize,
    pub counts: Vec<u32>,
    /// The domains whose count is not 0.
    touched: Vec<usize>,
    /// A domain with more does not take the pod.
    most: u32,
}

#[derive(Clone)]
pub(in crate::kubernetes) struct Stage<'a> {
    pub(super) scheduler: &'a Scheduler,
    pub standings: Vec<Standing>,
    /// The nodes and the pods that were looked at, as a measure of time.
    pub steps: u64,
    /// Whether a drain takes the hardest pod first, and each only if it fits, as `apply` does and kubectl does not.
    pub is_one_by_one: bool,
    node_of: Vec<Option<usize>>,
    /// The amounts that are left, node after node.
    free: Vec<i64>,
    width: usize,
    pub(super) scored: Vec<[i64; 2]>,
    /// The first `tallied` are those of the pod at hand. The others are kept for their memory.
    tallies: Vec<Tally>,
    tallied: usize,
    /// Where the next search for candidates begins.
    cursor: usize,
}

impl<'a> Stage<'a> {
    /// As the snapshot has it.
    pub fn new(scheduler: &'a Scheduler) -> Self {
        let standing = |is_offered| if is_offered { Standing::Absent } else { Standing::Open };
        let mut stage = Self {
            scheduler,
            standings: scheduler.nodes.iter().map(|node| standing(node.is_offered)).collect(),
            steps: 0,
            is_one_by_one: false,
            node_of: vec![None; scheduler.pods.len()],
            free: scheduler.nodes.iter().flat_map(|node| &node.allocatable).copied().collect(),
            width: scheduler.nodes[0].allocatable.len(),
            scored: vec![[0; 2]; scheduler.nodes.len()],
            tallies: Vec::new(),
            tallied: 0,
            cursor: 0,
        };
        for (pod, facts) in scheduler.pods.iter().enumerate() {
            stage.shift(pod, facts.node);
        }
        stage
    }

    pub fn free(&self, node: usize) -> &[i64] {
        &self.free[node * self.width..][..self.width]
    }

    pub fn shift(&mut self, pod: usize, to: Option<usize>) {
        let facts = &self.scheduler.pods[pod];
        for (node, sign) in [(self.node_of[pod], -1), (to, 1)] {
            let Some(node) = node else { continue };
            for (free, amount) in self.free[node * self.width..].iter_mut().zip(&facts.amounts) {
                *free = free.saturating_sub(sign * amount);
            }
            for (sum, amount) in self.scored[node].iter_mut().zip(facts.scored()) {
                *sum = sum.saturating_add(sign * amount);
            }
        }
        self.node_of[pod] = to;
    }

    pub(super) fn tallies(&self) -> &[Tally] {
        &self.tallies[..self.tallied]
    }

    pub(super) fn domain(&self, term: usize, node: usize) -> Option<usize> {
        self.scheduler.domains[self.scheduler.terms[term].1].of_node[node]
    }

    /// Counts what [`Self::admits`] and scoring need to know of `pod`. If that has a node, they are for a further replica.
    pub fn consider(&mut self, pod: usize, manner: Manner) {
        self.tallied = 0;
        for &term in &self.scheduler.pods[pod].terms {
            match self.scheduler.terms[term].0.effect {
                Effect::Leans { is_default: true, .. } if !manner.spreads_by_default => {}
                Effect::Spreads { honors_taints: true, .. } if manner.is_careful => {
                    self.count(term, pod, Manner { sees_cordons: true, ..manner });
                    self.count(term, pod, Manner { sees_cordons: false, ..manner });
                }
                _ => self.count(term, pod, manner),
            }
        }
    }

    fn is_counted(&self, node: usize, effect: &Effect, manner: Manner) -> bool {
        match (self.standings[node], effect) {
            (Standing::Absent, _) => false,
            (Standing::Cordoned, Effect::Spreads { honors_taints: true, .. }) if manner.sees_cordons => false,
            (_, Effect::Spreads { eligibility, .. }) => self.scheduler.says_yes(node, eligibility),
            _ => true,
        }
    }

    fn count(&mut self, at: usize, pod: usize, manner: Manner) {
        let (term, _) = &self.scheduler.terms[at];
        if self.tallied == self.tallies.len() {
            self.tallies.push(Tally { counts: vec![0; self.standings.len()], ..Tally::default() });
        }
        let mut tally = std::mem::take(&mut self.tallies[self.tallied]);
        for domain in tally.touched.drain(..) {
            tally.counts[domain] = 0;
        }
        let nodes = term.members.iter().filter_map(|&member| self.node_of[member]);
        for domain in nodes
            .filter(|&node| self.is_counted(node, &term.effect, manner))
            .filter_map(|node| self.domain(at, node))
        {
            tally.counts[domain] += 1;
            tally.touched.push(domain);
        }
        self.steps += term.members.len() as u64;

        let at_home = || {
            self.scheduler.pods[pod]
                .node
                .and_then(|node| self.domain(at, node))
                .map_or(u32::MAX, |domain| tally.counts[domain])
        };
        tally.most = match term.effect {
            Effect::Bars => 0,
            Effect::Spreads { max_skew, min_domains, .. } => {
                let own = u32::from(term.members.binary_search(&pod).is_ok());
                self.least_count(at, &tally.counts, min_domains, manner)
                    .saturating_add(max_skew)
                    .saturating_sub(own)
            }
            Effect::Weighs(..0) if manner.is_careful => at_home(),
            Effect::Leans { max_skew, is_default: false } if manner.is_careful => {
                at_home().max(max_skew.saturating_sub(1))
            }
            Effect::Weighs(_) | Effect::Leans { .. } => u32::MAX,
        };
        tally.term = at;
        self.tallies[self.tallied] = tally;
        self.tallied += 1;
    }

    /// That of the emptiest domain of a spread, or 0 if it has too few.
    fn least_count(&self, term: usize, counts: &[u32], min_domains: usize, manner: Manner) -> u32 {
        let effect = &self.scheduler.terms[term].0.effect;
        let counted = (0..self.standings.len()).filter(|&node| self.is_counted(node, effect, manner));
        let mut seen = HashSet::new();
        let mut least = u32::MAX;
        for domain in counted.filter_map(|node| self.domain(term, node)) {
            least = least.min(counts[domain]);
            if least == 0 {
                break;
            } else if seen.len() < min_domains {
                seen.insert(domain);
            }
        }
        if seen.len() < min_domains.max(1) { 0 } else { least }
    }

    /// The scheduler's filters, for the pod that was last considered.
    pub fn admits(&self, node: usize, pod: usize) -> bool {
        let facts = &self.scheduler.pods[pod];
        let is_within = |tally: &Tally| {
            tally.most == u32::MAX
                || self.domain(tally.term, node).is_none_or(|domain| tally.counts[domain] <= tally.most)
        };
        self.standings[node] == Standing::Open
            && facts.amounts.iter().zip(self.free(node)).all(|(&amount, &free)| amount == 0 || amount <= free)
            && self.scheduler.says_yes(node, &facts.asks)
            && self.tallies().iter().all(is_within)
    }

    /// The nodes that admit the pod that was last considered, and pass `also`.
    pub fn candidates(&mut self, pod: usize, also: impl Fn(usize) -> bool) -> Vec<usize> {
        let mut found = Vec::new();
        for _ in 0..self.standings.len() {
            self.cursor = if self.cursor + 1 == self.standings.len() { 0 } else { self.cursor + 1 };
            self.steps += 1;
            if self.admits(self.cursor, pod) && also(self.cursor) {
                found.push(self.cursor);
                if found.len() == CANDIDATES_MAX {
                    break;
                }
            }
        }
        found
    }
}
