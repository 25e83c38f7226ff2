//! What pods ask of nodes.
//!
//! A need can only compare a label with some values, and Kubernetes can ask more. So each distinct question is
//! put to every node here, and becomes a label, such as `disk In (ssd)`, on the nodes that answer yes.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::objects::{NodeSelector, Object, Taint, Toleration};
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
    by_tolerations: HashMap<&'a [Toleration], Question>,
}

fn barring_taints(node: &Object) -> impl Iterator<Item = &Taint> {
    node.spec.taints.iter().filter(|taint| &*taint.effect != "PreferNoSchedule")
}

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

    pub fn of_tolerations(&mut self, pod: &'a Object) -> Question {
        let tolerations = &*pod.spec.tolerations;
        if let Some(&known) = self.by_tolerations.get(tolerations) {
            return known;
        }
        let bars = |taint: &&Taint| !tolerations.iter().any(|toleration| toleration.tolerates(taint));
        let taints = self.nodes.iter().flat_map(|node| barring_taints(node)).filter(bars);
        let names: BTreeSet<String> = taints
            .map(|Taint { key, value, effect }| match &**value {
                "" => format!("{key}:{effect}"),
                _ => format!("{key}={value}:{effect}"),
            })
            .collect();
        let text = format!("taints that it tolerates (not {})", Vec::from_iter(names).join(", "));
        let question = self.ask(&text, |_, node| !barring_taints(node).any(|taint| bars(&taint)));
        self.by_tolerations.insert(tolerations, question);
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
