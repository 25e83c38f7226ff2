//! The rules of a store, listed under the tags that they concern.

use std::{collections::BTreeMap, sync::Arc};

use hashbrown::HashMap;

use super::{
    Rule,
    rule::RuleKey,
    word::{WORD_BYTES_MAX, Word, is_tag, is_word},
};
use crate::packing::{Clash, Refusal, quoted};

pub(crate) const RULES_MAX: usize = 1_000_000;
/// Each tag is counted under every label that some rule counts by.
pub(crate) const SCOPES_MAX: usize = 16;

impl Rule {
    pub(crate) fn check(&self) -> Result<(), Refusal> {
        let fault = if self.tag == "*" && self.beside.is_some() {
            "has `beside`, which does not go with the tag *; name the tag".into()
        } else if self.together && (self.tag == "*" || self.beside.is_some()) {
            "has `together`, which goes with neither the tag * nor `beside`; name one tag".into()
        } else if self.together && self.max > 0 {
            "has both `together` and a `max`; give each a rule of its own".into()
        } else if (self.tag != "*" && !is_tag(&self.tag))
            || self.beside.as_deref().is_some_and(|tag| !is_tag(tag))
        {
            format!("has an unusable tag; use 1 to {WORD_BYTES_MAX} bytes without spaces")
        } else if self.per.as_deref().is_some_and(|label| !is_word(label) || label == "host") {
            format!("has an unusable label; use 1 to {WORD_BYTES_MAX} bytes")
        } else {
            return Ok(());
        };
        Err(Refusal::invalid(format!("the rule for {} {fault}", quoted(&self.tag))))
    }
}

/// A rule as it is checked, listed under one of its tags.
#[derive(Clone, Debug)]
pub(crate) struct Limit {
    /// If the rule is about two tags on one host, the other one. It cannot be broken without that.
    pub partner: Word,
    /// `Word::NONE` for each tag by itself, for a host, and for a rule that binds everywhere.
    pub tag: Word,
    pub per: Word,
    pub beside: Word,
    pub rule: Arc<Rule>,
}

impl Limit {
    fn order(&self) -> [Word; 4] {
        [self.partner, self.per, self.tag, self.beside]
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Rules {
    all: BTreeMap<RuleKey, Arc<Rule>>,
    /// Those that keep items apart, and those that keep them together.
    by_tag: HashMap<Word, Vec<Limit>>,
    groups: HashMap<Word, Vec<Limit>>,
    soft: usize,
    /// The labels that rules count by, each with its text and the number of those rules.
    scopes: BTreeMap<Word, (String, usize)>,
}

impl Rules {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub fn len(&self) -> usize {
        self.all.len()
    }

    /// By their keys.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<Rule>> {
        self.all.values()
    }

    pub fn get(&self, key: &RuleKey) -> Option<&Arc<Rule>> {
        self.all.get(key)
    }

    pub fn of_tag<'a>(&'a self, tag: &'a str) -> impl Iterator<Item = &'a Arc<Rule>> {
        let from_there = self.all.range((tag.to_owned(), None, None, false)..).map(|(_, rule)| rule);
        from_there.take_while(move |rule| rule.tag == tag)
    }

    #[inline]
    pub fn scopes(&self) -> impl ExactSizeIterator<Item = Word> + Clone {
        self.scopes.keys().copied()
    }

    pub fn scope_names(&self) -> impl Iterator<Item = &str> {
        self.scopes.values().map(|(label, _)| &**label)
    }

    /// The rule under each tag that it names.
    fn limits(rule: &Arc<Rule>) -> impl Iterator<Item = (Word, Limit)> {
        let word = |text: Option<&str>| text.filter(|&text| text != "*").map_or(Word::NONE, Word::of);
        let tag = word(Some(&rule.tag));
        let beside = word(rule.beside.as_deref());
        let per = rule.per.as_deref().map_or(Word::NONE, Word::of);
        let is_pair = beside != Word::NONE && beside != tag;
        let under = move |(own, other): (Word, Word)| {
            let partner = if is_pair && per == Word::NONE { other } else { Word::NONE };
            (own, Limit { partner, tag, per, beside, rule: rule.clone() })
        };
        std::iter::once((tag, beside)).chain(is_pair.then_some((beside, tag))).map(under)
    }

    /// Adds a rule, or replaces the one with its key.
    pub fn set(&mut self, rule: &Arc<Rule>) {
        self.remove(&rule.key());
        self.all.insert(rule.key(), rule.clone());
        self.soft += usize::from(rule.soft);
        let lists = if rule.together { &mut self.groups } else { &mut self.by_tag };
        for (tag, limit) in Self::limits(rule) {
            let limits = lists.entry(tag).or_default();
            limits.insert(limits.partition_point(|other| other.order() < limit.order()), limit);
        }
        if let Some(label) = &rule.per {
            self.scopes.entry(Word::of(label)).or_insert_with(|| (label.clone(), 0)).1 += 1;
        }
    }

    /// Tells whether there was such a rule.
    pub fn remove(&mut self, key: &RuleKey) -> bool {
        let Some(rule) = self.all.remove(key) else { return false };
        self.soft -= usize::from(rule.soft);
        let lists = if rule.together { &mut self.groups } else { &mut self.by_tag };
        for (tag, limit) in Self::limits(&rule) {
            let limits = lists.entry(tag).or_default();
            limits.remove(limits.partition_point(|other| other.order() < limit.order()));
            if limits.is_empty() {
                lists.remove(&tag);
            }
        }
        if let Some(scope) = rule.per.as_deref().map(Word::of) {
            self.scopes.entry(scope).and_modify(|(_, count)| *count -= 1);
            self.scopes.retain(|_, (_, count)| *count > 0);
        }
        true
    }

    /// Sorted by their partners. Those for each tag by itself are under `Word::NONE`.
    #[inline]
    pub fn listed_under(&self, tag: Word) -> &[Limit] {
        self.by_tag.get(&tag).map_or(&[], |limits| limits)
    }

    #[inline]
    pub fn has_groups(&self) -> bool {
        !self.groups.is_empty()
    }

    #[inline]
    pub fn has_soft(&self) -> bool {
        self.soft > 0
    }

    /// The rules that keep the items with `tag` together.
    #[inline]
    pub fn groups_of(&self, tag: Word) -> &[Limit] {
        self.groups.get(&tag).map_or(&[], |limits| limits)
    }

    /// Every rule that concerns one of `tags`. Some come twice.
    pub fn concerning<'a>(&'a self, tags: &'a [Word]) -> impl Iterator<Item = &'a Limit> {
        tags.iter()
            .flat_map(|&tag| [self.listed_under(tag), self.listed_under(Word::NONE), self.groups_of(tag)])
            .flatten()
    }

    /// Two hard rules that no two items with the first one's tag could both keep.
    pub fn contradiction(&self) -> Option<[&Rule; 2]> {
        let groups =
            self.groups.iter().flat_map(|(&tag, limits)| limits.iter().map(move |limit| (tag, limit)));
        let pairs = groups.filter(|(_, group)| !group.rule.soft).filter_map(|(tag, group)| {
            let covers_it = |cap: &&Limit| group.per == Word::NONE || cap.per == group.per;
            let cap = self.hard_caps(tag).filter(covers_it).find(|cap| cap.rule.max <= 1)?;
            Some([&*group.rule, &*cap.rule])
        });
        pairs.min_by_key(|[group, _]| group.key())
    }

    /// The rules that concern `tag`, but for those about it and another tag on one host.
    fn general(&self, tag: Word) -> impl Iterator<Item = &Limit> {
        [tag, Word::NONE]
            .into_iter()
            .flat_map(|tag| self.listed_under(tag).iter().take_while(|limit| limit.partner == Word::NONE))
    }

    /// How many rules are about one of `tags` beside some tag.
    pub fn partners_of(&self, tags: &[Word]) -> usize {
        tags.iter().flat_map(|&tag| self.listed_under(tag)).filter(|limit| limit.beside != Word::NONE).count()
    }

    /// Whether any rule concerns one of `tags`.
    pub fn bind(&self, tags: &[Word]) -> bool {
        let is_named = |tag: &Word| self.by_tag.contains_key(tag) || self.groups.contains_key(tag);
        tags.iter().any(|tag| is_named(tag) || self.by_tag.contains_key(&Word::NONE))
    }

    /// Whether a rule has `tag` by name, and not only as `*`.
    pub fn names(&self, tag: &str) -> bool {
        (tag != "*" && self.of_tag(tag).next().is_some()) || self.by_tag.contains_key(&Word::of(tag))
    }

    /// The most items with `tag` that any one host may hold, whatever else is there.
    pub fn cap_on(&self, tag: Word) -> Option<u32> {
        self.caps_on(tag).map(|(_, max)| max).min()
    }

    /// The label that each such rule counts by, and its max.
    pub fn caps_on(&self, tag: Word) -> impl Iterator<Item = (Word, u32)> {
        self.hard_caps(tag).map(|limit| (limit.per, limit.rule.max))
    }

    /// A bound may rely on no soft rule.
    fn hard_caps(&self, tag: Word) -> impl Iterator<Item = &Limit> {
        self.general(tag).filter(|limit| limit.beside == Word::NONE && !limit.rule.soft)
    }

    /// The tags whose items may have more room on other hosts once an item with `tag` has left one.
    pub fn freed_by(&self, tag: Word) -> impl Iterator<Item = Word> {
        let across_hosts =
            self.general(tag).filter(|limit| limit.per != Word::NONE).chain(self.groups_of(tag));
        across_hosts.flat_map(move |limit| [tag, limit.tag, limit.beside]).filter(|&tag| tag != Word::NONE)
    }

    /// `tags` are those for which `clash` was found.
    pub fn limit(&self, clash: Clash, tags: &[Word]) -> &Limit {
        let tag = if clash.is_for_each_tag { Word::NONE } else { tags[usize::from(clash.tag)] };
        &self.listed_under(tag)[clash.limit as usize]
    }
}
