//! Required topology spreads.
//!
//! The scheduler admits a pod if its domain would then count at most `maxSkew` more than the emptiest. Two
//! simpler promises each imply that. While no domain counts more than `maxSkew`, a rule keeps it so. Otherwise
//! every pod that is counted stays in its domain, and no count changes.
//!
//! With a `maxSkew` of 1, pods that stand 1, 1 and 0 in three zones get the rule "at most one in a zone". If they
//! stand 2, 2 and 1, each may move only within its zone.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use super::{
    draft::{Draft, Scope},
    objects::{Object, Selector, Spread},
    pin::Pin,
    questions::{Question, Taints, tag_for},
    terms::Effect,
};
use crate::packing::Rule;

/// What makes the spreads of two pods the same.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Identity {
    tag: String,
    min_domains: Option<usize>,
    /// The nodes that the spread counts are those that say yes to all of these.
    eligibility: Vec<Question>,
    honors_taints: bool,
}

/// Pods with the same spread.
pub(super) struct Group<'a> {
    spread: &'a Spread,
    identity: Identity,
    /// The pods that state it.
    owners: Vec<usize>,
    /// The pods that its selector matches, in order.
    counted: Vec<usize>,
}

/// The nodes that a spread counts.
struct Eligible {
    is_node: Vec<bool>,
    /// How many values of the key they have.
    domains: usize,
}

/// Whether a tag or a need stands for a spread, and so allows less than the scheduler does.
pub(super) fn is_of_a_spread(text: &str) -> bool {
    text.starts_with("spread[") || text.contains(" a spread")
}

fn required_spreads(pod: &Object) -> impl Iterator<Item = &Spread> {
    pod.spec
        .topology_spread_constraints
        .iter()
        .filter(|spread| &*spread.when_unsatisfiable != "ScheduleAnyway")
}

impl<'a> Draft<'a> {
    /// Also gives their owners the terms.
    pub(super) fn find_spreads(&mut self) -> Vec<Group<'a>> {
        let mut groups = BTreeMap::new();
        for at in 0..self.pods.len() {
            if self.pods[at].is_movable() || self.pods[at].is_pending {
                self.join_groups(at, &mut groups);
            }
        }
        for Group { spread, identity, owners, counted } in groups.values() {
            let effect = Effect::Spreads {
                max_skew: spread.max_skew,
                min_domains: spread.min_domains.unwrap_or(1),
                eligibility: identity.eligibility.clone(),
                honors_taints: identity.honors_taints,
            };
            self.add_term(Some(&spread.topology_key), counted, effect, owners);
            for &at in counted {
                self.pods[at].tags_wanted += 1;
            }
        }
        groups.into_values().collect()
    }

    pub(super) fn keep_spread(&mut self, groups: Vec<Group<'a>>) {
        // Most spreads count the same nodes.
        let mut known: HashMap<(Vec<Question>, &str), Eligible> = HashMap::new();
        for group in groups {
            let key = &*group.spread.topology_key;
            let eligibility = &group.identity.eligibility;
            let eligible =
                known.entry((eligibility.clone(), key)).or_insert_with(|| self.eligible(eligibility, key));
            self.add_spread(&group, eligible);
        }
    }

    /// Makes a pod an owner of each of its spreads.
    fn join_groups(&mut self, at: usize, groups: &mut BTreeMap<Identity, Group<'a>>) {
        let pod = self.pods[at].object;
        // A node that lacks any of the keys does not take the pod, and is not counted.
        let mut has_keys = Vec::new();
        for Spread { topology_key: key, .. } in required_spreads(pod) {
            has_keys.push(self.questions.ask(&format!("{key} Exists"), |_, node| node.label(key).is_some()));
        }
        self.pods[at].asks.extend(&has_keys);

        for spread in required_spreads(pod) {
            let Some(selector) = &spread.label_selector else { continue };
            let mut eligibility = has_keys.clone();
            if &*spread.node_affinity_policy != "Ignore" {
                eligibility.extend(self.questions.of_affinity(pod));
            }
            let honors_taints = &*spread.node_taints_policy == "Honor";
            if honors_taints {
                eligibility.push(self.questions.of_tolerations(pod, Taints::Barring));
            }
            let own_labels: Vec<(&str, &str)> =
                spread.match_label_keys.iter().filter_map(|key| Some((&**key, pod.label(key)?))).collect();
            let more: String = own_labels.iter().map(|(key, value)| format!(",{key}={value}")).collect();
            let namespace = &*pod.metadata.namespace;
            let Spread { topology_key, max_skew, .. } = spread;
            let tag = tag_for(&format!("spread[{namespace}/{selector}{more}@{topology_key}±{max_skew}]"));
            let identity = Identity { tag, min_domains: spread.min_domains, eligibility, honors_taints };
            let group = groups.entry(identity).or_insert_with_key(|identity| Group {
                spread,
                identity: identity.clone(),
                owners: Vec::new(),
                counted: self.counted_pods(selector, namespace, &own_labels),
            });
            group.owners.push(at);
        }
    }

    fn counted_pods(
        &self,
        selector: &'a Selector,
        namespace: &'a str,
        labels: &[(&str, &str)],
    ) -> Vec<usize> {
        let mut counted = self.index.matching(selector, &[namespace]);
        counted.retain(|&at| {
            let pod = self.pods[at].object;
            !pod.is_ending() && labels.iter().all(|&(key, value)| pod.label(key) == Some(value))
        });
        counted
    }

    fn eligible(&self, eligibility: &[Question], key: &str) -> Eligible {
        let mut is_node = Vec::new();
        let mut domains = HashSet::new();
        for (at, node) in self.nodes.iter().enumerate() {
            let is_eligible = eligibility.iter().all(|&question| self.questions.is_yes(question, at));
            is_node.push(is_eligible);
            if is_eligible {
                domains.insert(node.label(key));
            }
        }
        Eligible { is_node, domains: domains.len() }
    }

    /// How many of the group's pods each domain has, on the nodes that pass `counts`.
    fn count_by_domain(
        &self,
        group: &Group,
        counts: impl Fn(usize) -> bool,
    ) -> HashMap<Option<&'a str>, u32> {
        let mut by_domain = HashMap::new();
        for node in group.counted.iter().filter_map(|&at| self.pods[at].node).filter(|&node| counts(node)) {
            *by_domain.entry(self.nodes[node].label(&group.spread.topology_key)).or_default() += 1;
        }
        by_domain
    }

    fn add_spread(&mut self, group: &Group<'a>, eligible: &Eligible) {
        let Group { spread, identity, owners, counted } = group;
        let scope = self.scope(&spread.topology_key);
        if let Some(pin) = self.missing_node(counted.iter().copied()) {
            self.pin_all(owners.iter().copied(), &pin);
            return;
        }
        // A rule counts items only, and counts them on every node.
        let can_be_a_rule = matches!(scope, Scope::Node | Scope::Label(_))
            && counted.iter().all(|&at| self.pods[at].takes_tags() || self.pods[at].is_pending);
        let rule_holds =
            self.count_by_domain(group, |_| true).values().all(|&count| count <= spread.max_skew);
        if can_be_a_rule && rule_holds {
            for &at in counted {
                self.pods[at].tags.push(identity.tag.clone());
            }
            self.rules.push(scope.applied_to(Rule::new(&identity.tag, spread.max_skew)));
        } else {
            self.keep_counts(group, eligible, scope);
        }
    }

    /// The second promise: no count changes.
    fn keep_counts(&mut self, group: &Group<'a>, eligible: &Eligible, scope: Scope) {
        let Group { spread, identity, owners, counted } = group;
        let nodes = self.nodes;
        let key = &*spread.topology_key;
        let counts = self.count_by_domain(group, |node| eligible.is_node[node]);
        let has_an_empty_domain = counts.len() < eligible.domains.max(spread.min_domains.unwrap_or(1));
        let least = if has_an_empty_domain { 0 } else { counts.values().copied().min().unwrap_or(0) };
        let admits = |node: usize| {
            let count = counts.get(&nodes[node].label(key)).copied().unwrap_or(0);
            eligible.is_node[node] && count <= least + spread.max_skew
        };
        for &at in owners {
            if scope == Scope::Node {
                // Its domain is its node.
                self.pods[at].pin(Pin::Spread(key.into()));
            } else if counted.binary_search(&at).is_err() {
                // It changes no count, and so may go to any domain that is not too full.
                let conditions = self.conditions(group);
                let text =
                    format!("room in a spread ({}) over nodes with {conditions}, from {least}", identity.tag);
                let question = self.questions.ask(&text, |node, _| admits(node));
                self.pods[at].asks.push(question);
            } else if !self.pods[at].node.is_some_and(admits) {
                // Its domain is too full to take it back.
                self.pods[at].pin(Pin::Spread(key.into()));
            }
        }
        if owners.iter().any(|&at| self.pods[at].is_movable()) {
            for &at in counted {
                self.keep_in_domain(at, group, eligible);
            }
        }
    }

    /// Which nodes a spread counts, in words.
    fn conditions(&self, group: &Group) -> String {
        let texts: Vec<&str> =
            group.identity.eligibility.iter().map(|&question| self.questions.text(question)).collect();
        texts.join(" and ")
    }

    /// Lets a pod go only where the spread would count it as it does now.
    fn keep_in_domain(&mut self, at: usize, group: &Group, eligible: &Eligible) {
        let Some(own) = self.pods[at].node.filter(|_| self.pods[at].is_movable()) else { return };
        let key = &*group.spread.topology_key;
        let domain = self.nodes[own].label(key);
        let is_counted = eligible.is_node[own];
        let conditions = self.conditions(group);
        let text = match domain.filter(|_| is_counted) {
            Some(domain) if group.identity.eligibility.len() == 1 => {
                format!("{key} In ({domain}) for a spread")
            }
            Some(domain) => format!("{key} In ({domain}) for a spread over nodes with {conditions}"),
            None => format!("a place outside a spread over nodes with {conditions}"),
        };
        let is_alike = |node: usize, object: &Object| {
            if is_counted {
                eligible.is_node[node] && object.label(key) == domain
            } else {
                !eligible.is_node[node]
            }
        };
        let question = self.questions.ask(&text, is_alike);
        self.pods[at].asks.push(question);
    }
}
