//! Rules come and go.

use std::{collections::BTreeMap, sync::Arc};

use hashbrown::HashSet;

use super::Transaction;
use crate::{
    packing::{Event, RULES_MAX, Reason, Refusal, Rule, SCOPES_MAX, quoted},
    policy::Differences,
};

fn require_any(rules: &[Rule]) -> Result<(), Refusal> {
    if rules.is_empty() { Err(Refusal::invalid("there is no rule; give at least one")) } else { Ok(()) }
}

impl Transaction<'_> {
    pub fn add_rules(&mut self, rules: &[Rule]) -> Result<(), Refusal> {
        require_any(rules)?;
        self.keep_rollback_copy();
        self.set_rules(rules)?;
        self.finish();
        Ok(())
    }

    /// Makes `rules` the only ones.
    pub fn replace_rules(&mut self, rules: &[Rule], differences: &mut Differences) -> Result<(), Refusal> {
        let kept = HashSet::<_>::from_iter(rules.iter().map(|rule| rule.normal().key()));
        let first = self.events.len();
        let ended =
            Vec::from_iter(self.packing.rules().iter().filter(|rule| !kept.contains(&rule.key())).cloned());
        self.emit_all(ended.into_iter().map(Event::RuleRemoved));
        self.set_rules(rules)?;
        for event in &self.events[first..] {
            match event {
                Event::RuleSet(rule) => {
                    differences.note(|all| &mut all.changed, || format!("a rule is new: {rule}"))
                }
                Event::RuleRemoved(rule) => {
                    differences.note(|all| &mut all.changed, || format!("a rule is gone: {rule}"))
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn set_rules(&mut self, rules: &[Rule]) -> Result<(), Refusal> {
        // All of one request are to hold, so of two with one key the stricter stays.
        let mut new = BTreeMap::new();
        for rule in rules.iter().map(Rule::normal) {
            rule.check()?;
            let first = new.entry(rule.key()).or_insert_with(|| rule.clone());
            if first.soft != rule.soft {
                return Err(Refusal::invalid(format!(
                    "the rule of {first} and the rule of {rule} would replace each other; keep one"
                )));
            }
            first.max = first.max.min(rule.max);
        }
        let stored = self.packing.rules();
        let inventory = self.packing.inventory();
        let mut scopes: HashSet<String> = stored.scope_names().map(Into::into).collect();
        for rule in new.values() {
            let Some(label) = rule.per.as_deref().filter(|&label| scopes.insert(label.into())) else {
                continue;
            };
            if scopes.len() > SCOPES_MAX {
                return Err(Refusal::invalid(format!(
                    "rules count per at most {SCOPES_MAX} different labels; use fewer"
                )));
            } else if !inventory.rows().any(|row| row.host.labels.contains_key(label)) {
                return Err(Refusal::invalid(format!(
                    "the rule for {} counts per {}, but no host has that label; check its spelling, or label the hosts first",
                    quoted(&rule.tag),
                    quoted(label)
                )));
            }
        }
        if stored.len() + new.keys().filter(|key| stored.get(key).is_none()).count() > RULES_MAX {
            return Err(Refusal::invalid(format!(
                "a store takes {RULES_MAX} rules; use fewer, or the tag *"
            )));
        }
        new.retain(|key, rule| stored.get(key).is_none_or(|stored| **stored != *rule));
        drop(stored);
        self.emit_all(new.into_values().map(|rule| Event::RuleSet(rule.into())));
        match self.packing.rules().contradiction() {
            Some([group, cap]) => Err(Refusal::invalid(format!(
                "the rule of {group} contradicts the rule of {cap}; remove one, or make one soft"
            ))),
            None => Ok(()),
        }
    }

    pub fn remove_rules(&mut self, patterns: &[Rule]) -> Result<(), Refusal> {
        require_any(patterns)?;
        let stored = self.packing.rules();
        let mut ended = BTreeMap::new();
        for pattern in patterns {
            let per = pattern.normal().per;
            let is_meant = |rule: &&Arc<Rule>| {
                (!pattern.together || rule.together)
                    && (pattern.per.is_none() || rule.per == per)
                    && (pattern.beside.is_none() || rule.beside == pattern.beside)
            };
            let mut meant = stored.of_tag(&pattern.tag).filter(is_meant).peekable();
            meant.peek().ok_or_else(|| Reason::NoRule(pattern.tag.clone()))?;
            ended.extend(meant.map(|rule| (rule.key(), rule.clone())));
        }
        drop(stored);
        self.emit_all(ended.into_values().map(Event::RuleRemoved));
        self.finish();
        Ok(())
    }
}
