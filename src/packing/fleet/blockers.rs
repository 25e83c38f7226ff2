//! Why hosts do not take an item, in the user's words.

use std::fmt;

/// One reason why hosts do not take an item. Each host is counted under the first that applies to it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Blocker {
    /// What kind of reason it is.
    pub cause: Cause,
    /// What it is about, such as the resource.
    pub subject: String,
    /// How many hosts it applies to. A kind without a limit counts its hosts in use, and one more.
    pub hosts: u64,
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
}

impl Cause {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Closed => "closed",
            Self::Resource => "resource",
            Self::MaxItems => "max_items",
        }
    }
}

impl Blocker {
    /// What follows "the host", or "3 hosts".
    pub(crate) fn predicate(&self) -> String {
        let (verb, rest) = match self.cause {
            Cause::Closed => (["is", "are"], "closed".into()),
            Cause::Resource if self.subject == "size" => (["has", "have"], "too little room".into()),
            Cause::Resource => (["has", "have"], format!("too little {}", self.subject)),
            Cause::MaxItems => (["has", "have"], "no place left under the cap on items".to_owned()),
        };
        format!("{} {rest}", verb[usize::from(self.hosts != 1)])
    }

    /// `12 hosts are closed, 340 have too little cpu`.
    pub(crate) fn listed(blockers: &[Self]) -> String {
        let Some((first, rest)) = blockers.split_first() else { return "there is no other host".into() };
        rest.iter()
            .fold(first.to_string(), |text, next| format!("{text}, {} {}", next.hosts, next.predicate()))
    }
}

impl fmt::Display for Blocker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.hosts, if self.hosts == 1 { "host" } else { "hosts" }, self.predicate())
    }
}
