//! Which nodes a pod may go to, as needs and the labels that meet them.

use std::collections::BTreeMap;

use super::{
    draft::Draft,
    objects::Object,
    pin::Pin,
    questions::{Answers, Question, Questions, required_nodes},
};

const YES: &str = "yes";
/// A host takes 1,024 labels, and some are its own.
const ANSWERS_MAX: usize = 980;

impl Draft<'_> {
    /// What each pod asks of a node by itself.
    pub(super) fn ask_of_nodes(&mut self, has_a_free_slot: &[bool]) {
        let is_open = |at: usize, node: &Object| {
            has_a_free_slot[at]
                && node.status.conditions.0
                && !node.spec.unschedulable
                && node.metadata.deletion_timestamp.is_none()
        };
        let open = self.questions.ask("a ready and uncordoned state", is_open);
        for pod in self.pods.iter_mut().filter(|pod| pod.is_item()) {
            pod.asks.extend([open, self.questions.of_tolerations(pod.object)]);
            pod.asks.extend(self.questions.of_affinity(pod.object));
            if required_nodes(pod.object).is_some_and(|selector| !selector.is_understood()) {
                pod.pin(Pin::Unmodelled("an unknown operator in its node affinity".into()));
            }
        }
    }

    /// Gives each pod that may move its needs, and each node the labels that answer them.
    ///
    /// The scheduler asks only on arrival. So a node that would now say no to one of its own pods answers with
    /// its name, which meets the need of those pods alone.
    pub(super) fn write_needs(&mut self, labels: &mut [BTreeMap<String, String>]) {
        let Questions { nodes, answers, .. } = &self.questions;
        // For each question: whether it is worth a label, and then whether there was room for that.
        let mut written: Vec<Option<bool>> = vec![None; answers.len()];
        let is_moot =
            Vec::from_iter(answers.iter().map(|answers| answers.is_yes.iter().all(|&is_yes| is_yes)));
        for pod in self.pods.iter_mut().filter(|pod| pod.is_movable()) {
            let Some(own) = pod.node else { continue };
            for Question(at) in
                std::mem::take(&mut pod.asks).into_iter().filter(|question| !is_moot[question.0])
            {
                let Answers { label, is_yes } = &answers[at];
                let is_written = *written[at].get_or_insert_with(|| {
                    let mut willing =
                        Vec::from_iter(labels.iter_mut().zip(is_yes).filter(|(_, is_yes)| **is_yes));
                    let has_room = willing.iter().all(|(labels, _)| labels.len() < ANSWERS_MAX);
                    for (labels, _) in willing.iter_mut().filter(|_| has_room) {
                        labels.insert(label.clone(), YES.into());
                    }
                    has_room
                });
                if is_written && is_yes[own] {
                    pod.needs.push(format!("{label}={YES}"));
                } else if is_written && labels[own].len() < ANSWERS_MAX {
                    let value = format!("only on {}", nodes[own].metadata.name);
                    pod.needs.push(format!("{label}={YES}|{value}"));
                    labels[own].insert(label.clone(), value);
                } else {
                    pod.pin(Pin::Unmodelled("more distinct constraints than a node has labels for".into()));
                }
            }
        }
    }
}
