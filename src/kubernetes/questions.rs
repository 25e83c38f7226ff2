//! What pods ask of nodes.
//!
//! A need can only compare a label with some values, and Kubernetes can ask more. So each distinct question is
//! put to every node here, and becomes a label, such as `disk In (ssd)`, on the nodes that answer yes.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::objects::{NodeSelector, NodeTerm, Object, PreferredNodes, Taint, Toleration};
use crate::packing::fingerprint;

/// A label or a tag takes 512 bytes. A longer text is cut, and told apart by its hash.
const TEXT_BYTES_MAX: usize = 300;
/// A volume with these labels is bound to those zones and regions. Each has an older name.
const VOLUME_TOPOLOGY: [[&str; 2]; 2] = [
    ["topology.kubernetes.io/zone", "failure-domain.beta.kubernetes.io/zone"],
    ["topology.kubernetes.io/region", "failure-domain.beta.kubernetes.io/region"],
];

/// What a need asks for, in words.
pub(crate) fn without_answer(need: &str) -> &str {
    need.split_once('=').map_or(need, |(question, _)| question)
}

/// A tag cannot hold spaces.
pub(super) fn tag_for(text: &str) -> String {
    shortened(
        &text.replace(", ", ",").replace(|letter: char| letter.is_whitespace() || letter.is_control(), "_"),
    )
}

fn shortened(text: &str) -> String {
    match text.floor_char_boundary(TEXT_BYTES_MAX) {
        end if end == text.len() => text.into(),
        end => format!("{}…{:016x}", &text[..end], fingerprint(&text)),
    }
}

/// The place of a question among those of [`Questions`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Question(pub usize);

pub(super) struct Answers {
    pub label: String,
    /// For each node.
    pub is_yes: Vec<bool>,
}

/// All that pods ask of nodes. Those with the same text are one question.
pub(super) struct Questions<'a> {
    pub nodes: &'a [&'a Object],
    known: HashMap<String, Question>,
    pub answers: Vec<Answers>,
    by_tolerations: HashMap<(&'a [Toleration], Taints), Question>,
}

/// Which of a node's taints a pod is asked to tolerate.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Taints {
    /// Those that bar it, as the scheduler asks.
    Barring,
    /// The same, where a toleration that runs out is none.
    Lasting,
    /// Those that only make the scheduler prefer other nodes.
    Deterring,
}

impl Taints {
    fn of(self, node: &Object) -> impl Iterator<Item = &Taint> {
        node.spec
            .taints
            .iter()
            .filter(move |taint| (&*taint.effect == "PreferNoSchedule") == (self == Self::Deterring))
    }
}

/// The labels of a node's system and architecture, each with its older name and its usual value.
const PLATFORM: [[&str; 3]; 2] = [
    ["kubernetes.io/os", "beta.kubernetes.io/os", "linux"],
    ["kubernetes.io/arch", "beta.kubernetes.io/arch", "amd64"],
];

impl<'a> Questions<'a> {
    pub fn new(nodes: &'a [&'a Object]) -> Self {
        Self { nodes, known: HashMap::new(), answers: Vec::new(), by_tolerations: HashMap::new() }
    }

    /// `answer` gets each node with its place.
    pub fn ask(&mut self, text: &str, answer: impl Fn(usize, &Object) -> bool) -> Question {
        *self.known.entry_ref(text).or_insert_with(|| {
            // In a need, `=` and `!` are operators.
            let label = shortened(
                &text.replace('=', ":").replace(|letter: char| letter.is_control() || letter == '!', "?"),
            );
            let is_yes = self.nodes.iter().enumerate().map(|(at, node)| answer(at, node)).collect();
            self.answers.push(Answers { label, is_yes });
            Question(self.answers.len() - 1)
        })
    }

    pub fn is_yes(&self, Question(at): Question, node: usize) -> bool {
        self.answers[at].is_yes[node]
    }

    pub fn text(&self, Question(at): Question) -> &str {
        &self.answers[at].label
    }

    /// A pod's `nodeSelector`, and its required node affinity.
    pub fn of_affinity(&mut self, pod: &Object) -> Vec<Question> {
        let mut questions = Vec::from_iter(pod.spec.node_selector.iter().map(|(key, value)| {
            self.ask(&format!("{key} In ({value})"), |_, node| node.label(key) == Some(value))
        }));
        questions.extend(required_nodes(pod).map(|selector| self.of_selector(selector)));
        questions
    }

    fn of_selector(&mut self, selector: &NodeSelector) -> Question {
        let text = Some(selector.to_string()).filter(|text| !text.is_empty());
        self.ask(text.as_deref().unwrap_or("an empty affinity"), |_, node| selector.matches(node))
    }

    /// A pod's image may run only where it runs now, unless the pod itself speaks of the system or the architecture.
    pub fn of_platform(&mut self, pod: &Object, own_node: &Object) -> Vec<Question> {
        let terms = required_nodes(pod).into_iter().flat_map(|selector| selector.node_selector_terms.iter());
        let mut keys = Vec::from_iter(terms.flat_map(NodeTerm::requirements).map(|each| &*each.key));
        keys.extend(pod.spec.node_selector.iter().map(|(key, _)| key));
        keys.extend(pod.spec.tolerations.iter().map(|toleration| &*toleration.key));

        let unspoken =
            PLATFORM.into_iter().filter(|[key, older, _]| !keys.contains(key) && !keys.contains(older));
        let question = |[key, older, usual]: [&str; 3]| {
            let is =
                |node: &Object, value: &str| node.label(key).or(node.label(older)).unwrap_or(usual) == value;
            let own = own_node.label(key).or(own_node.label(older)).unwrap_or(usual);
            self.ask(&format!("{key} In ({own}) as it has now"), |_, node| is(node, own))
        };
        unspoken.map(question).collect()
    }

    /// Each of a pod's preferred node affinities, with its weight.
    pub fn of_preferences(&mut self, pod: &Object) -> Vec<(Question, i32)> {
        let affinity = pod.spec.affinity.as_ref().and_then(|affinity| affinity.node_affinity.as_ref());
        let weighed = |preferred: &PreferredNodes| {
            let text =
                Vec::from_iter(preferred.preference.requirements().map(ToString::to_string)).join(" and ");
            (self.ask(&text, |_, node| preferred.preference.matches(node)), preferred.weight)
        };
        affinity.into_iter().flat_map(|affinity| affinity.preferred.iter()).map(weighed).collect()
    }

    pub fn of_tolerations(&mut self, pod: &'a Object, which: Taints) -> Question {
        let tolerations = &*pod.spec.tolerations;
        if let Some(&known) = self.by_tolerations.get(&(tolerations, which)) {
            return known;
        }
        let bars = |taint: &&Taint| {
            let mut matching = tolerations.iter().filter(|toleration| toleration.tolerates(taint));
            !matching.any(|toleration| which != Taints::Lasting || !toleration.runs_out_under(taint))
        };
        let taints = self.nodes.iter().flat_map(|node| which.of(node)).filter(bars);
        let names: BTreeSet<String> = taints
            .map(|Taint { key, value, effect }| match &**value {
                "" => format!("{key}:{effect}"),
                _ => format!("{key}={value}:{effect}"),
            })
            .collect();
        let text = format!("taints that it tolerates (not {})", Vec::from_iter(names).join(", "));
        let question = self.ask(&text, |_, node| !which.of(node).any(|taint| bars(&taint)));
        self.by_tolerations.insert((tolerations, which), question);
        question
    }

    /// Where a persistent volume can be attached.
    pub fn of_volume(&mut self, volume: &Object) -> Vec<Question> {
        let affinity = volume.spec.node_affinity.as_ref().and_then(|affinity| affinity.required.as_ref());
        let mut questions = Vec::from_iter(affinity.map(|selector| self.of_selector(selector)));
        for keys in VOLUME_TOPOLOGY {
            for places in keys.iter().filter_map(|key| volume.label(key)) {
                let is_there = |_, node: &Object| {
                    let own = keys.iter().find_map(|key| node.label(key));
                    // A volume in several zones has them in one label.
                    places.split("__").any(|place| Some(place) == own)
                };
                questions.push(self.ask(&format!("its volume's {} ({places})", keys[0]), is_there));
            }
        }
        questions
    }
}

pub(super) fn required_nodes(pod: &Object) -> Option<&NodeSelector> {
    pod.spec.affinity.as_ref()?.node_affinity.as_ref()?.required.as_ref()
}
