//! What pods prefer of each other: preferred affinities, and spreads with `ScheduleAnyway`.
//!
//! The scheduler gives these up where it must. A plan must not make it, so those that keep pods apart become soft rules.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::{
    draft::{Draft, Scope},
    objects::{Object, Selector},
    questions::tag_for,
    terms::Effect,
};
use crate::packing::{Rule, TRAITS_MAX};

/// The spreads that the scheduler gives the replicas of a controller, unless they state one: each key with its skew.
const DEFAULT_SPREADS: [(&str, u32); 2] = [("kubernetes.io/hostname", 3), ("topology.kubernetes.io/zone", 5)];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    /// With its weight, which is negative for an anti-affinity.
    Affinity(i32),
    /// With its skew.
    Spread(u32),
}

/// `owners` state it of `targets`. Both are places of pods, in order.
pub(super) struct Wish<'a> {
    tag: String,
    key: &'a str,
    kind: Kind,
    owners: Vec<usize>,
    targets: Vec<usize>,
}

struct Stated<'a> {
    kind: Kind,
    key: &'a str,
    selector: &'a Selector,
    namespaces: Vec<&'a str>,
}

fn stated_by(pod: &Object) -> Vec<Stated<'_>> {
    let mut stated = Vec::new();
    for (affinity, sign) in [(pod.pod_affinity(), 1), (pod.pod_anti_affinity(), -1)] {
        for preferred in affinity.into_iter().flat_map(|affinity| affinity.preferred.iter()) {
            let term = &preferred.pod_affinity_term;
            let Some(selector) = &term.label_selector else { continue };
            let kind = Kind::Affinity(preferred.weight.saturating_mul(sign));
            stated.push(Stated {
                kind,
                key: &term.topology_key,
                selector,
                namespaces: term.namespaces_of(pod),
            });
        }
    }
    for spread in pod
        .spec
        .topology_spread_constraints
        .iter()
        .filter(|spread| &*spread.when_unsatisfiable == "ScheduleAnyway")
    {
        let Some(selector) = &spread.label_selector else { continue };
        let namespaces = vec![&*pod.metadata.namespace];
        stated.push(Stated {
            kind: Kind::Spread(spread.max_skew),
            key: &spread.topology_key,
            selector,
            namespaces,
        });
    }
    stated
}

impl<'a> Draft<'a> {
    /// Also gives their pods the terms.
    pub(super) fn find_wishes(&mut self) -> Vec<Wish<'a>> {
        let mut wishes = BTreeMap::new();
        for (at, pod) in self.pods.iter().enumerate().filter(|(_, pod)| pod.wants_a_node()) {
            for Stated { kind, key, selector, namespaces } in stated_by(pod.object) {
                let tag = tag_for(&format!("prefers[{}/{selector}@{key}]", namespaces.join(",")));
                let new = |(tag, _): &(String, Kind)| {
                    let targets = self.index.matching(selector, &namespaces);
                    Wish { tag: tag.clone(), key, kind, owners: Vec::new(), targets }
                };
                wishes.entry((tag, kind)).or_insert_with_key(new).owners.push(at);
            }
        }
        for Wish { key, kind, owners, targets, .. } in wishes.values() {
            match *kind {
                Kind::Spread(max_skew) => {
                    self.add_term(Some(key), targets, Effect::Leans { max_skew, is_default: false }, owners)
                }
                Kind::Affinity(weight) => {
                    self.add_term(Some(key), targets, Effect::Weighs(weight), owners);
                    self.add_term(Some(key), owners, Effect::Weighs(weight), targets);
                }
            }
        }
        wishes.into_values().collect()
    }

    pub(super) fn add_default_spreads(&mut self) {
        let replicas = std::mem::take(&mut self.replicas);
        for pods in replicas.values().filter(|pods| pods.len() > 1) {
            if self.pods[pods[0]].object.spec.topology_spread_constraints.is_empty() {
                for (key, max_skew) in DEFAULT_SPREADS {
                    self.add_term(Some(key), pods, Effect::Leans { max_skew, is_default: true }, pods);
                }
            }
        }
        self.replicas = replicas;
    }

    /// A wish that is not met now gets a rule that lets it become no worse.
    pub(super) fn keep_wishes(&mut self, wishes: &[Wish<'a>]) {
        // Several may have one tag, and a store takes one rule for it.
        let mut rules = BTreeMap::new();
        for Wish { tag, key, kind, owners, targets } in wishes {
            let scope = self.scope(key);
            let least = match *kind {
                _ if matches!(scope, Scope::Nowhere | Scope::TooMany) => continue,
                Kind::Affinity(weight) if weight >= 0 => continue,
                Kind::Affinity(_) => 1,
                Kind::Spread(max_skew) => max_skew.max(1),
            };
            self.give_tag(tag, targets);
            let rule = if owners.iter().any(|owner| targets.binary_search(owner).is_ok()) {
                Rule::new(tag, least.max(self.most_in_a_domain(targets, scope)))
            } else if matches!(kind, Kind::Affinity(_)) {
                let of_owners = format!("{tag}:owner");
                self.give_tag(&of_owners, owners);
                Rule::new(tag, 0).beside(of_owners)
            } else {
                continue;
            };
            let rule = scope.applied_to(rule).soft();
            rules.entry(rule.key()).or_insert(rule);
        }
        self.rules.extend(rules.into_values());
    }

    fn give_tag(&mut self, tag: &str, pods: &[usize]) {
        for &at in pods {
            if self.pods[at].tags.len() < TRAITS_MAX {
                self.pods[at].tags.push(tag.into());
            }
        }
    }

    fn most_in_a_domain(&self, pods: &[usize], scope: Scope) -> u32 {
        let mut counts = HashMap::<_, u32>::new();
        for node in pods.iter().filter_map(|&at| self.pods[at].node) {
            *counts.entry(scope.domain_of(self.nodes[node])).or_default() += 1;
        }
        counts.into_values().max().unwrap_or(0)
    }
}
