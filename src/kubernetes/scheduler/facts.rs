//! What the scheduler knows of each pod and each node. Both have the places that they have in the draft.
//!
//! A list of amounts has each resource, of which processors and memory come first, and then the number of pods.

use std::{collections::BTreeMap, mem::take};

use hashbrown::HashMap;

use crate::{
    kubernetes::{
        draft::Draft,
        objects::Object,
        pins::PACKING_SCHEDULER,
        questions::{Question, Taints},
        requests::ASSUMED,
        terms::{Effect, Term},
    },
    packing::Resource,
};

pub(in crate::kubernetes) struct PodFacts {
    /// In the snapshot, or for one that is pending the one that it would get.
    pub node: Option<usize>,
    pub amounts: Box<[i64]>,
    pub has_budget: bool,
    pub(super) asks: Box<[Question]>,
    pub(super) cautions: Box<[Question]>,
    pub(super) preferences: Box<[(Question, i32)]>,
    /// Whether a node has no taint that deters it.
    pub(super) undeterred: Question,
    pub(super) terms: Box<[usize]>,
    /// Whether its scheduler prefers the fullest node.
    pub(super) packs: bool,
}

pub(in crate::kubernetes) struct NodeFacts {
    pub allocatable: Vec<i64>,
    /// The pods that a drain would evict.
    pub evictable: Vec<usize>,
    pub is_offered: bool,
    /// Whether its cordon changes what a spread counts.
    pub upsets_a_spread: bool,
}

/// The domain of each node under one key. They are numbered from 0.
pub(super) struct Domains {
    pub of_node: Vec<Option<usize>>,
    pub count: usize,
}

pub(crate) struct Scheduler {
    pub(in crate::kubernetes) pods: Vec<PodFacts>,
    pub(in crate::kubernetes) nodes: Vec<NodeFacts>,
    /// The pods that are pending and fit no node, each with its key.
    pub(in crate::kubernetes) homeless: Vec<(usize, String)>,
    /// Each with the place of its key among the `domains`.
    pub(super) terms: Vec<(Term, usize)>,
    pub(super) domains: Vec<Domains>,
    answers: Vec<Vec<bool>>,
}

impl PodFacts {
    /// Its processors and its memory, as scoring counts them.
    pub fn scored(&self) -> [i64; 2] {
        [0, 1].map(|at| if self.amounts[at] == 0 { ASSUMED[at] as i64 } else { self.amounts[at] })
    }
}

impl Domains {
    fn of(key: Option<&str>, nodes: &[&Object]) -> Self {
        let mut numbers = HashMap::new();
        let domain = |node: &&Object| {
            let value = key.map_or(Some(&*node.metadata.name), |key| node.label(key))?.to_owned();
            let next = numbers.len();
            Some(*numbers.entry(value).or_insert(next))
        };
        let of_node = nodes.iter().map(domain).collect();
        Self { of_node, count: numbers.len() }
    }
}

impl Scheduler {
    /// `rooms` has for each node what it offers of the `resources`, and whether it is yet to be bought.
    pub(in crate::kubernetes) fn of<'a>(
        draft: &mut Draft,
        resources: &[Resource],
        rooms: impl Iterator<Item = (&'a [u64], bool)>,
    ) -> Self {
        let amounts =
            |sizes: &[u64], pods: u64| Vec::from_iter(sizes.iter().chain([&pods]).map(|&size| size as i64));
        let node = |((room, is_offered), object): ((&[u64], bool), &&Object)| {
            let slots =
                object.status.allocatable.get("pods").map_or(0, |slots| slots.units(0).min(u32::MAX.into()));
            NodeFacts {
                allocatable: amounts(room, slots),
                evictable: Vec::new(),
                is_offered,
                upsets_a_spread: false,
            }
        };
        let mut nodes = Vec::from_iter(rooms.zip(draft.nodes).map(node));

        let mut pods = Vec::with_capacity(draft.pods.len());
        for (at, pod) in draft.pods.iter_mut().enumerate() {
            if let Some(node) = pod.node.filter(|_| pod.is_item()) {
                nodes[node].evictable.push(at);
            }
            pods.push(PodFacts {
                node: pod.node,
                amounts: amounts(&pod.sizes(resources), 1).into(),
                has_budget: pod.has_budget,
                asks: pod.asks[..].into(),
                cautions: pod.cautions[..].into(),
                preferences: draft.questions.of_preferences(pod.object).into(),
                undeterred: draft.questions.of_tolerations(pod.object, Taints::Deterring),
                terms: take(&mut pod.terms).into(),
                packs: &*pod.object.spec.scheduler_name == PACKING_SCHEDULER,
            });
        }

        let mut keys = BTreeMap::new();
        let mut domains = Vec::new();
        let mut terms = Vec::new();
        for term in take(&mut draft.terms) {
            if matches!(term.effect, Effect::Spreads { honors_taints: true, .. }) {
                for node in term.members.iter().filter_map(|&pod| pods[pod].node) {
                    nodes[node].upsets_a_spread = true;
                }
            }
            let key = *keys.entry(term.key.clone()).or_insert_with(|| {
                domains.push(Domains::of(term.key.as_deref(), draft.nodes));
                domains.len() - 1
            });
            terms.push((term, key));
        }
        let answers = draft.questions.answers.iter().map(|answers| answers.is_yes.clone()).collect();
        Self { pods, nodes, homeless: Vec::new(), terms, domains, answers }
    }

    pub(super) fn says_yes(&self, node: usize, questions: &[Question]) -> bool {
        questions.iter().all(|&Question(at)| self.answers[at][node])
    }

    /// How many of the terms that `pod` heeds can keep it off a node.
    pub(super) fn required_terms(&self, pod: usize) -> usize {
        let is_required =
            |&&term: &&usize| matches!(self.terms[term].0.effect, Effect::Bars | Effect::Spreads { .. });
        self.pods[pod].terms.iter().filter(is_required).count()
    }

    /// How hard a pod is to place: by its share of its node, and by all that restricts it.
    pub(in crate::kubernetes) fn difficulty(&self, pod: usize) -> f64 {
        /// A restriction counts as much as this share of a usual node.
        const OF_A_RESTRICTION: f64 = 0.2;
        let facts = &self.pods[pod];
        let usual = &self.nodes[self.nodes.len() / 2].allocatable;
        let share = |at: usize| facts.amounts[at] as f64 / usual[at].max(1) as f64;
        share(0).max(share(1)) + OF_A_RESTRICTION * (facts.asks.len() + self.required_terms(pod)) as f64
    }
}
