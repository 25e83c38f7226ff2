//! Pods that must not meet: required anti-affinity, and ports of the host.
//!
//! Each is a *conflict* between its *owners*, which state it, and its *targets*, which they avoid. Three replicas that
//! avoid their own label are each both. They get one tag, and a rule allows one item with that tag in each domain.
//! If a cache avoids a database, each gets a tag of its own, and a rule allows none of the one beside the other.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    draft::{Draft, Scope},
    objects::{Object, PodTerm},
    pin::Pin,
    questions::tag_for,
    terms::Effect,
};
use crate::packing::Rule;

/// No pod of `owners` shares a domain with another pod of `targets`. Both are places of pods, in order.
pub(super) struct Conflict<'a> {
    tag: String,
    /// The label whose values are the domains, or none for single nodes.
    topology_key: Option<&'a str>,
    owners: Vec<usize>,
    targets: Vec<usize>,
}

fn anti_affinity(pod: &Object) -> &[PodTerm] {
    pod.pod_anti_affinity().map_or(&[], |affinity| &affinity.required)
}

/// Each as `TCP/80`, with its address. An empty address means all.
fn host_ports(pod: &Object) -> impl Iterator<Item = (String, &str)> {
    let sidecars = pod.spec.init_containers.iter().filter(|container| container.is_sidecar());
    let ports = pod.spec.containers.iter().chain(sidecars).flat_map(|container| container.ports.iter());
    ports.filter_map(|port| {
        let number =
            if pod.spec.host_network && port.host_port == 0 { port.container_port } else { port.host_port };
        let protocol = if port.protocol.is_empty() { "TCP" } else { &port.protocol };
        let address = if &*port.host_ip == "0.0.0.0" { "" } else { &port.host_ip };
        (number > 0).then(|| (format!("{protocol}/{number}"), address))
    })
}

impl<'a> Draft<'a> {
    /// Also gives their pods the terms.
    pub(super) fn find_conflicts(&mut self) -> Vec<Conflict<'a>> {
        let mut conflicts = self.anti_affinities();
        conflicts.extend(self.port_conflicts());
        for Conflict { topology_key, owners, targets, .. } in &conflicts {
            self.add_term(*topology_key, targets, Effect::Bars, owners);
            if owners != targets {
                self.add_term(*topology_key, owners, Effect::Bars, targets);
            }
            for &at in BTreeSet::from_iter(owners.iter().chain(targets)) {
                self.pods[at].tags_wanted += 1;
            }
        }
        conflicts
    }

    pub(super) fn keep_apart(&mut self, conflicts: &[Conflict<'a>]) {
        for conflict in conflicts {
            self.add_conflict(conflict);
        }
    }

    fn anti_affinities(&mut self) -> Vec<Conflict<'a>> {
        let mut conflicts: BTreeMap<String, Conflict> = BTreeMap::new();
        for (at, pod) in self.pods.iter_mut().enumerate() {
            let object = pod.object;
            for term in anti_affinity(object) {
                let Some(selector) = &term.label_selector else { continue };
                let namespaces = term.namespaces_of(object);
                if term.namespace_selector.as_ref().is_some_and(|selector| !selector.is_empty()) {
                    pod.pin(Pin::Unmodelled("an anti-affinity with a selector of namespaces".into()));
                }
                let tag =
                    tag_for(&format!("apart[{}/{selector}@{}]", namespaces.join(","), term.topology_key));
                let new = |tag: &String| Conflict {
                    tag: tag.clone(),
                    topology_key: Some(&term.topology_key),
                    owners: Vec::new(),
                    targets: self.index.matching(selector, &namespaces),
                };
                conflicts.entry(tag).or_insert_with_key(new).owners.push(at);
            }
        }
        conflicts.into_values().collect()
    }

    fn port_conflicts(&self) -> Vec<Conflict<'a>> {
        let mut users: BTreeMap<(String, &str), Vec<usize>> = BTreeMap::new();
        for (at, pod) in self.pods.iter().enumerate() {
            for port in host_ports(pod.object) {
                users.entry(port).or_default().push(at);
            }
        }
        let conflict = |((port, address), owners): (&(String, &str), &Vec<usize>)| {
            let on_all_addresses = users.get(&(port.clone(), "")).into_iter().flatten();
            let mut targets = Vec::from_iter(owners.iter().chain(on_all_addresses).copied());
            targets.sort_unstable();
            let tag = tag_for(&format!("port[{}]", format!("{port} {address}").trim_end()));
            Conflict { tag, topology_key: None, owners: owners.clone(), targets }
        };
        users.iter().map(conflict).collect()
    }

    fn add_conflict(&mut self, Conflict { tag, topology_key, owners, targets }: &Conflict<'a>) {
        let scope = topology_key.map_or(Scope::Node, |key| self.scope(key));
        let parties = BTreeSet::from_iter(owners.iter().chain(targets).copied());
        let pin = match scope {
            Scope::Nowhere => return,
            Scope::Node => None,
            Scope::Label(_) => self.missing_node(parties.iter().copied()),
            Scope::TooMany => Some(Pin::Unmodelled("a 17th key of topology".into())),
        };
        if let Some(pin) = pin {
            self.pin_all(parties, &pin);
            return;
        }
        self.bar_from_residents(&format!("distance from a daemon of {tag}"), scope, owners, targets);
        self.bar_from_residents(&format!("distance from a daemon with {tag}"), scope, targets, owners);
        // A pod may be an owner, a target or both, and each of those has its tag.
        let [both, owner, target] = ["", ":owner", ":target"].map(|part| format!("{tag}{part}"));
        let mut present = BTreeSet::new();
        for at in parties {
            let own = match (owners.binary_search(&at).is_ok(), targets.binary_search(&at).is_ok()) {
                (true, true) => &both,
                (true, false) => &owner,
                (false, _) => &target,
            };
            if self.pods[at].takes_tags() {
                self.pods[at].tags.push(own.clone());
                present.insert(own);
            }
        }
        for (first, second) in [(&target, &both), (&target, &owner), (&both, &owner)] {
            if present.contains(first) && present.contains(second) {
                self.rules.push(scope.applied_to(Rule::new(first, 0).beside(second)));
            }
        }
        if present.contains(&both) {
            self.rules.push(scope.applied_to(Rule::new(&both, 1)));
        }
    }

    /// Pods that go with their node are no items and have no tags. So `movers` get a need that keeps them away.
    fn bar_from_residents(&mut self, text: &str, scope: Scope, movers: &[usize], others: &[usize]) {
        let residents = others.iter().map(|&at| &self.pods[at]).filter(|pod| !pod.takes_tags());
        let taken = BTreeSet::from_iter(residents.filter_map(|pod| scope.domain_of(self.nodes[pod.node?])));
        if !taken.is_empty() {
            let is_free =
                |_, node: &Object| scope.domain_of(node).is_none_or(|domain| !taken.contains(domain));
            let question = self.questions.ask(text, is_free);
            for &at in movers {
                self.pods[at].asks.push(question);
            }
        }
    }
}
