//! Which nodes a pod may go to, as needs and the labels that meet them.
//!
//! A pod with the selector `disk: ssd` asks the question `disk In (ssd)`. Each node that has such a disk gets that
//! text as a label with the value `yes`, and the pod gets the need `disk In (ssd)=yes`.

use std::{collections::BTreeMap, mem::take};

use super::{
    draft::Draft,
    objects::Object,
    pin::Pin,
    questions::{Answers, Question, Questions, Taints, required_nodes},
};

pub(super) const YES: &str = "yes";
/// A host takes 1,024 labels, and some are its own.
const ANSWERS_MAX: usize = 980;

impl Draft<'_> {
    /// What each pod asks of a node by itself.
    pub(super) fn ask_of_nodes(&mut self, has_a_free_slot: &[bool]) {
        let is_open = |at: usize, node: &Object| {
            let is_in_service = node.is_ready() && !node.is_ending();
            let takes_pods = !node.spec.unschedulable && has_a_free_slot[at];
            is_in_service && takes_pods
        };
        let open = self.questions.ask("a ready and uncordoned state", is_open);
        for pod in self.pods.iter_mut().filter(|pod| pod.wants_a_node()) {
            pod.asks.extend([open, self.questions.of_tolerations(pod.object, Taints::Barring)]);
            pod.cautions.push(self.questions.of_tolerations(pod.object, Taints::Lasting));
            if let Some(own) = pod.node {
                pod.cautions.extend(self.questions.of_platform(pod.object, self.nodes[own]));
            }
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
        // For each question, once a pod has asked it: whether there was room for its label.
        let mut written: Vec<Option<bool>> = vec![None; answers.len()];
        let is_yes_everywhere: Vec<bool> =
            answers.iter().map(|answers| !answers.is_yes.contains(&false)).collect();
        for pod in self.pods.iter_mut().filter(|pod| pod.is_movable()) {
            let Some(own) = pod.node else { continue };
            for Question(at) in [take(&mut pod.asks), take(&mut pod.cautions)].concat() {
                if is_yes_everywhere[at] {
                    continue;
                }
                let Answers { label, is_yes } = &answers[at];
                let is_written = *written[at].get_or_insert_with(|| write_label(&answers[at], labels));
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

/// Gives the label to all nodes that answer yes, or to none if one of them has no room for it. Tells which.
fn write_label(Answers { label, is_yes }: &Answers, labels: &mut [BTreeMap<String, String>]) -> bool {
    let willing = || (0..is_yes.len()).filter(|&node| is_yes[node]);
    if willing().any(|node| labels[node].len() >= ANSWERS_MAX) {
        return false;
    }
    for node in willing() {
        labels[node].insert(label.clone(), YES.into());
    }
    true
}
