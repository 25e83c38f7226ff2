//! Which nodes and pods a selector means, and which taints a pod tolerates.

use std::fmt;

use hashbrown::HashMap;

use super::objects::{NodeSelector, NodeTerm, Object, Requirement, Selector, Taint, Toleration};

impl Requirement {
    /// `value` is that of its key. None if the operator is unknown.
    fn verdict(&self, value: Option<&str>) -> Option<bool> {
        let is_listed = || self.values.iter().any(|listed| Some(&**listed) == value);
        let order = || Some(value?.parse::<i64>().ok()?.cmp(&self.values.first()?.parse().ok()?));
        Some(match &*self.operator {
            "In" => is_listed(),
            "NotIn" => !is_listed(),
            "Exists" => value.is_some(),
            "DoesNotExist" => value.is_none(),
            "Gt" => order().is_some_and(|order| order.is_gt()),
            "Lt" => order().is_some_and(|order| order.is_lt()),
            _ => return None,
        })
    }
}

impl fmt::Display for Requirement {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {}", self.key, self.operator)?;
        if self.values.is_empty() { Ok(()) } else { write!(f, " ({})", self.values.join(", ")) }
    }
}

impl NodeTerm {
    pub fn requirements(&self) -> impl Iterator<Item = &Requirement> {
        self.match_expressions.iter().chain(self.match_fields.iter())
    }

    /// A term that requires nothing matches no node.
    pub fn matches(&self, node: &Object) -> bool {
        let by_label = self.match_expressions.iter().map(|each| each.verdict(node.label(&each.key)));
        let by_name = self.match_fields.iter().map(|each| each.verdict(Some(&node.metadata.name)));
        self.requirements().next().is_some() && by_label.chain(by_name).all(|verdict| verdict == Some(true))
    }
}

impl NodeSelector {
    pub fn matches(&self, node: &Object) -> bool {
        self.node_selector_terms.iter().any(|term| term.matches(node))
    }

    pub fn is_understood(&self) -> bool {
        self.node_selector_terms
            .iter()
            .flat_map(NodeTerm::requirements)
            .all(|each| each.verdict(None).is_some())
    }
}

impl fmt::Display for NodeSelector {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let text =
            |term: &NodeTerm| Vec::from_iter(term.requirements().map(ToString::to_string)).join(" and ");
        f.write_str(&Vec::from_iter(self.node_selector_terms.iter().map(text)).join(" or "))
    }
}

impl Selector {
    /// An unknown operator matches, since a selector of pods only ever holds them back.
    pub fn matches(&self, pod: &Object) -> bool {
        self.match_labels.iter().all(|(key, value)| pod.label(key) == Some(value))
            && self.match_expressions.iter().all(|each| each.verdict(pod.label(&each.key)) != Some(false))
    }

    pub fn is_empty(&self) -> bool {
        self.match_labels.iter().next().is_none() && self.match_expressions.is_empty()
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let labels = self.match_labels.iter().map(|(key, value)| format!("{key}={value}"));
        let all = Vec::from_iter(labels.chain(self.match_expressions.iter().map(ToString::to_string)));
        f.write_str(&all.join(","))
    }
}

impl Toleration {
    /// Whether it runs out, so that the pod is evicted again.
    pub fn runs_out_under(&self, taint: &Taint) -> bool {
        self.toleration_seconds.is_some() && &*taint.effect == "NoExecute"
    }

    pub fn tolerates(&self, taint: &Taint) -> bool {
        let is_value_right = match &*self.operator {
            "Exists" => true,
            "Equal" | "" => self.value == taint.value,
            _ => false,
        };
        // An empty key or effect stands for all.
        let is_key_right = self.key.is_empty() || self.key == taint.key;
        let is_effect_right = self.effect.is_empty() || self.effect == taint.effect;
        is_key_right && is_value_right && is_effect_right
    }
}

/// Finds the pods that a selector matches, without a look at each pod.
pub(super) struct PodIndex<'a> {
    pods: Vec<&'a Object>,
    by_label: HashMap<(&'a str, &'a str), Vec<usize>>,
    by_namespace: HashMap<&'a str, Vec<usize>>,
}

impl<'a> PodIndex<'a> {
    pub fn new(pods: Vec<&'a Object>) -> Self {
        let mut by_label = HashMap::<_, Vec<_>>::new();
        let mut by_namespace = HashMap::<_, Vec<_>>::new();
        for (at, &pod) in pods.iter().enumerate() {
            by_namespace.entry(&*pod.metadata.namespace).or_default().push(at);
            for (key, value) in pod.metadata.labels.iter() {
                by_label.entry((key, &**value)).or_default().push(at);
            }
        }
        Self { pods, by_label, by_namespace }
    }

    /// Their places, in order. No `namespaces` means all.
    pub fn matching(&self, selector: &'a Selector, namespaces: &[&'a str]) -> Vec<usize> {
        let with = |key: &'a str, value: &'a str| self.by_label.get(&(key, value));
        // A cover is some lists that together have every match. Only the smallest cover is searched.
        let mut covers: Vec<Vec<&Vec<usize>>> = Vec::new();
        covers.extend(selector.match_labels.iter().map(|(key, value)| Vec::from_iter(with(key, value))));
        for each in selector.match_expressions.iter().filter(|each| &*each.operator == "In") {
            covers.push(each.values.iter().filter_map(|value| with(&each.key, value)).collect());
        }
        covers.push(match namespaces {
            [] => self.by_namespace.values().collect(),
            _ => namespaces.iter().filter_map(|name| self.by_namespace.get(name)).collect(),
        });
        let least = covers.into_iter().min_by_key(|lists| lists.iter().map(|list| list.len()).sum::<usize>());
        let is_match = |pod: &Object| {
            let is_in_namespaces = namespaces.is_empty() || namespaces.contains(&&*pod.metadata.namespace);
            is_in_namespaces && selector.matches(pod)
        };
        let candidates = least.into_iter().flatten().flatten().copied();
        let mut found: Vec<usize> = candidates.filter(|&at| is_match(self.pods[at])).collect();
        found.sort_unstable();
        found.dedup();
        found
    }
}
