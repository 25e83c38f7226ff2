//! What a constraint is asked, and what it may look at.

use smallvec::SmallVec;

use crate::packing::{
    Blocker, Cause, Demand, Obstacle, Row, Rule, Rules, Settings, TopologyCounts, Traits, Word,
};

/// One host as it is, or as a search imagines it.
pub(crate) struct HostView<'a> {
    pub row: &'a Row,
    /// What may be filled: the row's limits, or those less the headroom.
    pub limits: &'a [u64],
    /// What is filled, in the same dimensions.
    pub load: &'a [u64],
    pub is_closed: bool,
    pub rules: &'a Rules,
    pub topology: &'a TopologyCounts,
    /// What the topology counts call the host. An empty one needs no number.
    pub number: Option<u64>,
    pub heeds: Heeds,
}

/// Which rules count, beside the hard ones that keep items apart.
#[derive(Clone, Copy)]
pub(crate) struct Heeds {
    pub soft_rules: bool,
    pub groups: bool,
}

impl Heeds {
    /// What a decision aims to keep,
    pub const ALL: Self = Self { soft_rules: true, groups: true };
    /// what it must keep,
    pub const HARD: Self = Self { soft_rules: false, groups: true };
    /// and what each of its steps must.
    pub const STEP: Self = Self { soft_rules: false, groups: false };

    #[inline]
    pub fn rule(self, rule: &Rule) -> bool {
        self.soft_rules || !rule.soft
    }
}

/// The items whose leaving would help against an obstacle.
pub(crate) enum Rivals {
    /// Those on the host that take some of this dimension.
    Taking(usize),
    /// Those with one of these tags: on the host, or in its domain if `per` is a label.
    Tagged { tags: SmallVec<[Word; 2]>, per: Word },
}

/// What it takes to put an obstacle into words.
pub(crate) struct Context<'a> {
    pub settings: &'a Settings,
    pub rules: &'a Rules,
    /// Those of the item that it was found for.
    pub traits: &'a Traits,
}

/// A verb for one host and for several, and what follows it.
pub(super) type Predicate = ([&'static str; 2], String);

pub(super) const IS: [&str; 2] = ["is", "are"];
pub(super) const HAS: [&str; 2] = ["has", "have"];

/// A blocker for one host.
pub(super) fn blocker(cause: Cause, subject: &str) -> Blocker {
    Blocker { cause, subject: subject.into(), hosts: 1, rule: None }
}

/// One reason for which a host may refuse an item. Each answers None for the obstacles and blockers of the others.
pub(super) trait Constraint {
    /// Whether `host` takes `item`, which is on none.
    fn admit(host: &HostView, item: &Demand) -> Result<(), Obstacle>;

    /// Whether `item` may stay on `host`. What concerns the host as a whole is not asked here.
    fn tolerate(_host: &HostView, _item: &Demand) -> Result<(), Obstacle> {
        Ok(())
    }

    /// Whose leaving would help `item` against `obstacle`, if anyone's.
    fn rivals(_obstacle: Obstacle, _host: &HostView, _item: &Demand) -> Option<Rivals> {
        None
    }

    /// Whether two items can never share a host that has at most `limits`. A set of which each two cannot needs a
    /// host for each, and that is a lower bound.
    fn separates(_pair: [&Demand; 2], _limits: &[u64], _rules: &Rules) -> bool {
        false
    }

    /// `obstacle` as a user is told of it.
    fn blocker(obstacle: Obstacle, context: &Context) -> Option<Blocker>;

    /// What follows "the host" in a sentence about `blocker`.
    fn predicate(blocker: &Blocker) -> Option<Predicate>;
}
