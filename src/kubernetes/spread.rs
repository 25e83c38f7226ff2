//! Required topology spreads.
//!
//! The scheduler admits a pod if its domain would then count at most `maxSkew` more than the emptiest. Two
//! simpler promises each imply that. While no domain counts more than `maxSkew`, a rule keeps it so. Otherwise
//! every pod that is counted stays in its domain, and no count changes.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use super::{
    apart::tag_for,
    draft::{Draft, Scope},
    objects::{Object, Spread},
    pin::Pin,
    questions::Question,
};
use crate::packing::Rule;

/// Pods with the same spread.
struct Group<'a> {
    spread: &'a Spread,
    owners: Vec<usize>,
    counted: Vec<usize>,
    /// The nodes that the spread counts are those that say yes to all of these.
    eligibility: Vec<Question>,
}

/// The nodes that a spread counts.
struct Eligible {
    is_node: Vec<bool>,
    domains: usize,
}

fn required_spreads(pod: &Object) -> impl Iterator<Item = &Spread> {
    pod.spec
        .topology_spread_constraints
        .iter()
        .filter(|spread| &*spread.when_unsatisfiable != "ScheduleAnyway")
}

impl<'a> Draft<'a> {
    pub(super) fn keep_spread(&mut self) {
        let mut known: HashMap<(Vec<Question>, &str), Eligible> = HashMap::new();
        for ((tag, ..), group) in self.spread_groups() {
            let key = &*group.spread.topology_key;
            let eligible = known.entry((group.eligibility.clone(), key)).or_insert_with(|| {
                let is_eligible =
                    |at| group.eligibility.iter().all(|&question| self.questions.is_yes(question, at));
                let is_node = Vec::from_iter((0..self.nodes.len()).map(is_eligible));
                let nodes = self.nodes.iter().zip(&is_node).filter(|(_, is_eligible)| **is_eligible);
                let domains = HashSet::<_>::from_iter(nodes.map(|(node, _)| node.label(key))).len();
                Eligible { is_node, domains }
            });
            self.add_spread(tag, &group, eligible);
        }
    }

    fn spread_groups(&mut self) -> BTreeMap<(String, Option<usize>, Vec<Question>), Group<'a>> {
        let mut groups = BTreeMap::new();
        for at in 0..self.pods.len() {
            let pod = self.pods[at].object;
            let is_movable = self.pods[at].is_movable();
            let has_key =
                |key: &'a str| (format!("{key} Exists"), move |_, node: &Object| node.label(key).is_some());
            let keys =
                required_spreads(pod).filter(|_| is_movable).map(|spread| has_key(&spread.topology_key));
            let keys = Vec::from_iter(keys.map(|(text, answer)| self.questions.ask(&text, answer)));
            self.pods[at].asks.extend(&keys);
            for spread in required_spreads(pod).filter(|_| is_movable) {
                let Some(selector) = &spread.label_selector else { continue };
                let mut eligibility = keys.clone();
                if &*spread.node_affinity_policy != "Ignore" {
                    eligibility.extend(self.questions.of_affinity(pod));
                }
                if &*spread.node_taints_policy == "Honor" {
                    eligibility.push(self.questions.of_tolerations(pod));
                }
                let own_labels = Vec::from_iter(
                    spread.match_label_keys.iter().filter_map(|key| Some((key, pod.label(key)?))),
                );
                let more: String = own_labels.iter().map(|(key, value)| format!(",{key}={value}")).collect();
                let namespace = &*pod.metadata.namespace;
                let key = &spread.topology_key;
                let skew = spread.max_skew;
                let tag = tag_for(&format!("spread[{namespace}/{selector}{more}@{key}±{skew}]"));
                let new = || {
                    let mut counted = self.index.matching(selector, &[namespace]);
                    counted.retain(|&other| {
                        let other = self.pods[other].object;
                        other.metadata.deletion_timestamp.is_none()
                            && own_labels.iter().all(|&(key, value)| other.label(key) == Some(value))
                    });
                    Group { spread, owners: Vec::new(), counted, eligibility: eligibility.clone() }
                };
                groups
                    .entry((tag, spread.min_domains, eligibility.clone()))
                    .or_insert_with(new)
                    .owners
                    .push(at);
            }
        }
        groups
    }

    fn add_spread(&mut self, tag: String, group: &Group<'a>, eligible: &Eligible) {
        let Group { spread, owners, counted, .. } = group;
        let nodes = self.nodes;
        let key = &*spread.topology_key;
        let scope = self.scope(&spread.topology_key);
        let mut all = HashMap::<_, u32>::new();
        let mut counts = HashMap::<_, u32>::new();
        for &at in counted {
            let Some(node) = self.pods[at].node else {
                let pin = Pin::Missing(format!("the node {}", self.pods[at].object.spec.node_name));
                for &owner in owners.iter() {
                    self.pods[owner].pin(pin.clone());
                }
                return;
            };
            *all.entry(nodes[node].label(key)).or_default() += 1;
            if eligible.is_node[node] {
                *counts.entry(nodes[node].label(key)).or_default() += 1;
            }
        }
        let has_rules = matches!(scope, Scope::Node | Scope::Label(_))
            && counted.iter().all(|&at| self.pods[at].is_item());
        if has_rules && all.values().all(|&count| count <= spread.max_skew) {
            for &at in counted.iter() {
                self.pods[at].tags.push(tag.clone());
            }
            return self.rules.push(scope.applied_to(Rule::new(tag, spread.max_skew)));
        }
        let has_an_empty_domain = counts.len() < eligible.domains.max(spread.min_domains.unwrap_or(1));
        let least = counts.values().copied().min().filter(|_| !has_an_empty_domain).unwrap_or(0);
        let admits = |node: usize| {
            eligible.is_node[node]
                && counts.get(&nodes[node].label(key)).copied().unwrap_or(0) <= least + spread.max_skew
        };
        for &at in owners {
            if scope != Scope::Node && counted.binary_search(&at).is_err() {
                // It changes no count, and so may go to any domain that is not too full.
                let text = format!("room in a spread ({tag}) over nodes with {}", self.conditions(group));
                let question = self.questions.ask(&format!("{text}, from {least}"), |node, _| admits(node));
                self.pods[at].asks.push(question);
            } else if scope == Scope::Node || !self.pods[at].node.is_some_and(admits) {
                self.pods[at].pin(Pin::Spread(key.into()));
            }
        }
        if owners.iter().any(|&at| self.pods[at].is_movable()) {
            for &at in counted.iter() {
                self.keep_in_domain(at, group, eligible);
            }
        }
    }

    /// Which nodes a spread counts, in words.
    fn conditions(&self, group: &Group) -> String {
        Vec::from_iter(group.eligibility.iter().map(|&question| self.questions.text(question))).join(" and ")
    }

    /// Lets a pod go only where the spread would count it as it does now.
    fn keep_in_domain(&mut self, at: usize, group: &Group, eligible: &Eligible) {
        let Some(own) = self.pods[at].node.filter(|_| self.pods[at].is_movable()) else { return };
        let key = &*group.spread.topology_key;
        let domain = self.nodes[own].label(key);
        let is_counted = eligible.is_node[own];
        let conditions = self.conditions(group);
        let text = match domain.filter(|_| is_counted) {
            Some(domain) if group.eligibility.len() == 1 => format!("{key} In ({domain}) for a spread"),
            Some(domain) => {
                format!("{key} In ({domain}) for a spread over nodes with {}", conditions)
            }
            None => format!("a place outside a spread over nodes with {}", conditions),
        };
        let is_alike = |node: usize, object: &Object| {
            eligible.is_node[node] == is_counted && (!is_counted || object.label(key) == domain)
        };
        let question = self.questions.ask(&text, is_alike);
        self.pods[at].asks.push(question);
    }
}
