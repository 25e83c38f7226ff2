//! Why hosts do not take an item, in the user's words.

use std::fmt;

use super::{Rule, parts_of_need};

/// One reason why hosts do not take an item. Each host is counted under the first that applies to it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Blocker {
    /// What kind of reason it is.
    pub cause: Cause,
    /// What it is about: the resource, the need, or the item's tag.
    pub subject: String,
    /// How many hosts it applies to. A kind without a limit counts its hosts in use, and one more.
    pub hosts: u64,
    /// The rule, if that is the cause.
    pub rule: Option<Rule>,
}

/// The kinds of [`Blocker`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The host is drained.
    Closed,
    /// It has too little left of the resource that is the subject.
    Resource,
    /// It holds as many items as it may.
    MaxItems,
    /// Its labels do not meet the need that is the subject.
    Need,
    /// The item would break a rule there.
    Rule,
    /// It would take the item, but must keep its headroom of the resource that is the subject free.
    Headroom,
}

impl Cause {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Closed => "closed",
            Self::Resource => "resource",
            Self::MaxItems => "max_items",
            Self::Need => "need",
            Self::Rule => "rule",
            Self::Headroom => "headroom",
        }
    }
}

/// A verb for one host and for several, and what follows it.
type Predicate = ([&'static str; 2], String);

const IS: [&str; 2] = ["is", "are"];
const HAS: [&str; 2] = ["has", "have"];

/// What a host does that keeps an item with `tag` out under `rule`.
fn keeps_out(rule: &Rule, tag: &str) -> Predicate {
    let held = match (&rule.beside, rule.max) {
        (Some(other), 0) if *other == tag => format!("a {}", rule.tag),
        (Some(other), max) if *other == tag && rule.tag != tag => format!("more than {max} of {}", rule.tag),
        (Some(other), 0) => format!("a {other}"),
        (Some(other), max) if *other != tag => format!("a {other} and {max} of {tag}"),
        (None, 0) => return (["may", "may"], format!("hold no {tag}")),
        (_, 1) => format!("a {tag}"),
        (_, max) => format!("{max} of {tag}"),
    };
    match &rule.per {
        Some(label) => (IS, format!("in a {label} that already holds {held}")),
        None => (["already holds", "already hold"], held),
    }
}

/// `1,180`.
fn with_commas(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", with_commas(number / 1000), number % 1000),
    }
}

impl Blocker {
    /// What follows "the host", or "3 hosts".
    pub(crate) fn predicate(&self) -> String {
        let (verb, rest): Predicate = match (self.cause, &self.rule, parts_of_need(&self.subject)) {
            (_, Some(rule), _) => keeps_out(rule, &self.subject),
            (Cause::Need, _, Some((label, true, values))) => (HAS, format!("{label}={values}")),
            (Cause::Need | Cause::Rule, ..) => (["lacks", "lack"], self.subject.clone()),
            (Cause::Closed, ..) => (IS, "closed".into()),
            (Cause::Resource, ..) if self.subject == "size" => (HAS, "too little room".into()),
            (Cause::Resource, ..) => (HAS, format!("too little {}", self.subject)),
            (Cause::Headroom, ..) if self.subject == "size" => (HAS, "room only in the headroom".into()),
            (Cause::Headroom, ..) => (HAS, format!("enough {} only in the headroom", self.subject)),
            (Cause::MaxItems, ..) => (HAS, "no place left under the cap on items".into()),
        };
        format!("{} {rest}", verb[usize::from(self.hosts != 1)])
    }

    /// `12 hosts are closed, 340 have too little cpu`.
    pub(crate) fn listed(blockers: &[Self]) -> String {
        const SHOWN: usize = 8;
        let Some((first, rest)) = blockers.split_first() else { return "there is no other host".into() };
        let named = rest
            .iter()
            .take(SHOWN - 1)
            .map(|next| format!(", {} {}", with_commas(next.hosts), next.predicate()));
        let others: u64 = rest.iter().skip(SHOWN - 1).map(|next| next.hosts).sum();
        let others = (others > 0).then(|| format!(", and {} for other reasons", with_commas(others)));
        first.to_string() + &named.chain(others).collect::<String>()
    }
}

impl fmt::Display for Blocker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let noun = if self.hosts == 1 { "host" } else { "hosts" };
        write!(f, "{} {noun} {}", with_commas(self.hosts), self.predicate())
    }
}
