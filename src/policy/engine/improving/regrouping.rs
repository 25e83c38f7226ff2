//! Mending a group that a report, a new rule or a failed move has left apart.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    packing::{Domain, Word},
    policy::engine::{goals::Stated, placing::ejection, search::Search, state::Solution, tuning},
};

/// Brings each split group of the suspect hosts together, as far as it can.
pub fn regroup(search: &mut Search) {
    let mut tried = BTreeSet::new();
    for bin in search.solution.suspects() {
        let host = search.solution.host_of(bin);
        for item in search.solution.hosts[host].items.clone() {
            let traits = search.solution.items[item].demand.traits.clone();
            for &tag in traits.tag_words() {
                let labels =
                    Vec::from_iter(search.solution.rules.groups_of(tag).iter().map(|group| group.per));
                for label in labels {
                    if search.moves_left() == 0 || search.budget.is_spent() {
                        return;
                    }
                    if tried.insert((tag, label)) {
                        gather(search, tag, label);
                    }
                }
            }
        }
    }
}

fn gather(search: &mut Search, tag: Word, label: Word) {
    let strays = strays(search.solution, tag, label);
    if strays.is_empty() || strays.iter().any(|&item| search.solution.items[item].is_fixed) {
        return;
    }
    ejection::house::<Stated>(search, tuning::TRIES, |search| {
        for &item in &strays {
            search.solution.shift(item, None);
        }
        strays.clone()
    });
}

/// The items with `tag` that are outside the main part of their group, by rising id. That is the part with the most
/// items that cannot move, and then with the most of all.
fn strays(solution: &Solution, tag: Word, label: Word) -> Vec<usize> {
    let mut members = Vec::from_iter(solution.tagged(tag));
    members.sort_unstable_by_key(|&item| solution.items[item].id);
    let mut parts: BTreeMap<Domain, Vec<usize>> = BTreeMap::new();
    for item in members {
        if let Some(host) = solution.items[item].host {
            parts.entry(solution.domain_of(host, label)).or_default().push(item);
        }
    }
    let weight =
        |part: &[usize]| (part.iter().filter(|&&item| solution.items[item].is_fixed).count(), part.len());
    let main = parts.iter().max_by_key(|(_, part)| weight(part)).map(|(&domain, _)| domain);
    parts.into_iter().filter(|&(domain, _)| Some(domain) != main).flat_map(|(_, part)| part).collect()
}
