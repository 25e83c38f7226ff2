//! One spelling for the labels, their values and the tags in all files of a fleet.
//!
//! A label's name is a header, so `ZONE` is simply `zone`. But `eu-a` and `EU-A` may be one zone or two, and a rule would
//! be broken if that were guessed wrongly. So values that are only nearly the same are refused.

use hashbrown::HashMap;
use unicode_normalization::UnicodeNormalization;

use super::{ParseError, Row};
use crate::packing::{Host, Rule, Traits, parts_of_need, quoted};

/// What is left of a text without its case, its width, and a stop at its end.
fn folded(text: &str) -> String {
    text.nfkc().flat_map(char::to_lowercase).collect::<String>().trim_end_matches(['.', ' ']).into()
}

/// The spellings of one kind of value, by what they fold to.
#[derive(Default)]
pub(super) struct Spellings(HashMap<String, Vec<String>>);

impl Spellings {
    fn learn(&mut self, text: &str) {
        let known = self.0.entry(folded(text)).or_default();
        if !known.iter().any(|each| each == text) {
            known.push(text.into());
        }
    }

    /// `what` is the kind of value.
    fn check(&self, what: &str, text: &str) -> Result<(), ParseError> {
        match self.0.get(&folded(text)) {
            Some(known) if !known.iter().any(|each| each == text) => Err(ParseError::new(format!(
                "the {what} {} differs from {} only in its spelling; write them alike, or make them differ more",
                quoted(text),
                quoted(&known[0])
            ))),
            _ => Ok(()),
        }
    }

    pub fn add(&mut self, what: &str, text: &str) -> Result<(), ParseError> {
        self.check(what, text).map(|()| self.learn(text))
    }
}

#[derive(Default)]
pub(crate) struct Vocabulary {
    labels: Spellings,
    /// By their label.
    values: HashMap<String, Spellings>,
    hosts: Spellings,
    /// Those that a rule is about. The others bind nothing, however they are spelt.
    tags: Spellings,
    has_rule_for_each_tag: bool,
}

fn tags_of(rule: &Rule) -> impl Iterator<Item = &String> {
    std::iter::once(&rule.tag).chain(&rule.beside)
}

impl Vocabulary {
    /// That of a store, which is taken as it is.
    pub fn of(hosts: &[Host], rules: &[Rule]) -> Self {
        let mut known = Self::default();
        for host in hosts {
            known.hosts.learn(&host.name);
            for (label, value) in &host.labels {
                known.labels.learn(label);
                known.values.entry_ref(label).or_default().learn(value);
            }
        }
        for rule in rules {
            known.has_rule_for_each_tag |= rule.tag == "*";
            tags_of(rule).for_each(|tag| known.tags.learn(tag));
            rule.per.iter().for_each(|label| known.labels.learn(label));
        }
        known
    }

    /// As it was first spelt.
    pub fn label(&mut self, name: &str) -> String {
        let known = self.labels.0.entry(folded(name)).or_insert_with(|| vec![name.into()]);
        known.iter().find(|each| *each == name).unwrap_or(&known[0]).clone()
    }

    pub fn take_rules(&mut self, rules: &mut [Rule]) -> Result<(), ParseError> {
        for rule in rules {
            self.has_rule_for_each_tag |= rule.tag == "*";
            tags_of(rule).try_for_each(|tag| self.tags.add("tag", tag))?;
            rule.per = rule.per.as_deref().map(|name| self.label(name));
        }
        Ok(())
    }

    pub fn take_hosts(&mut self, hosts: &mut [Host]) -> Result<(), ParseError> {
        for host in hosts {
            self.hosts.add("host", &host.name)?;
            for (name, value) in std::mem::take(&mut host.labels) {
                let label = self.label(&name);
                self.values.entry_ref(&label).or_default().add(&label, &value)?;
                host.labels.insert(label, value);
            }
        }
        Ok(())
    }

    pub fn take_rows(&mut self, rows: &mut [Row]) -> Result<(), ParseError> {
        let mut respelt = HashMap::<Traits, Traits>::new();
        for row in rows.iter_mut().filter(|row| !row.traits.is_empty()) {
            if !respelt.contains_key(&row.traits) {
                let traits = self.take_traits(&row.traits).map_err(|error| error.on(row.line))?;
                respelt.insert(row.traits.clone(), traits);
            }
            row.traits = respelt[&row.traits].clone();
        }
        Ok(())
    }

    fn take_traits(&mut self, traits: &Traits) -> Result<Traits, ParseError> {
        for tag in traits.tags() {
            self.tags.check("tag", tag)?;
            if self.has_rule_for_each_tag {
                self.tags.learn(tag);
            }
        }
        let mut needs = Vec::new();
        for need in traits.needs() {
            let (name, _, values) = parts_of_need(need).unwrap_or_default();
            let label = self.label(name);
            if let Some(known) = self.values.get(&label) {
                values.split('|').try_for_each(|value| known.check(&label, value))?;
            }
            needs.push(label + &need[name.len()..]);
        }
        Ok(Traits::new(traits.tags().into(), needs).with_priority(traits.priority()))
    }
}
