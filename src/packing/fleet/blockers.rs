//! Why hosts do not take an item, in the user's words.

use super::Rule;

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
    /// It is overcommitted, and the item alone takes more of the resource that is the subject than it has.
    HostSize,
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
            Self::HostSize => "host_size",
        }
    }
}
