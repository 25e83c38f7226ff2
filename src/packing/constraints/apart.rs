//! A [`Rule`] keeps items apart: it caps those with a tag on a host or in a domain, perhaps only beside another tag.

use smallvec::SmallVec;

use super::constraint::{Constraint, Context, Heeds, HostView, IS, Predicate, Rivals, blocker};
use crate::packing::{Blocker, Cause, Clash, Demand, Limit, Neighbours, Obstacle, Rule, Rules, Word};

pub(super) struct Apart;

impl Constraint for Apart {
    #[inline]
    fn admit(host: &HostView, item: &Demand) -> Result<(), Obstacle> {
        check(host, item.traits.tag_words(), item.traits.tag_words())
    }

    fn tolerate(host: &HostView, item: &Demand) -> Result<(), Obstacle> {
        check(host, item.traits.tag_words(), &[])
    }

    fn rivals(obstacle: Obstacle, host: &HostView, item: &Demand) -> Option<Rivals> {
        let Obstacle::Rule(clash) = obstacle else { return None };
        let own = item.traits.tag_words();
        let limit = host.rules.limit(clash, own);
        let counted = if limit.tag == Word::NONE { own[usize::from(clash.tag)] } else { limit.tag };
        // It is no use to take away a tag that the item brings itself, unless some of it are allowed.
        let mut tags = SmallVec::new();
        if limit.rule.max > 0 || !own.contains(&counted) {
            tags.push(counted);
        }
        if limit.beside != Word::NONE && !own.contains(&limit.beside) {
            tags.push(limit.beside);
        }
        Some(Rivals::Tagged { tags, per: limit.per })
    }

    fn separates(pair: [&Demand; 2], _: &[u64], rules: &Rules) -> bool {
        let [first, second] = pair.map(|item| item.traits.tag_words());
        let count = |tag: Word| u32::from(first.contains(&tag)) + u32::from(second.contains(&tag));
        first.iter().chain(second).any(|&own| {
            let partners = first.iter().chain(second).copied().chain([Word::NONE]);
            let mut limits = [own, Word::NONE].into_iter().flat_map(|listed| {
                let limits = rules.listed_under(listed);
                partners
                    .clone()
                    .flat_map(move |partner| with_partner(limits, partner).map(move |at| &limits[at]))
            });
            limits.any(|limit| !limit.rule.soft && is_broken(limit, own, count))
        })
    }

    fn blocker(obstacle: Obstacle, context: &Context) -> Option<Blocker> {
        let Obstacle::Rule(clash) = obstacle else { return None };
        let rule = Rule::clone(&context.rules.limit(clash, context.traits.tag_words()).rule);
        let tag = &context.traits.tags()[usize::from(clash.tag)];
        Some(Blocker { rule: Some(rule), ..blocker(Cause::Rule, tag) })
    }

    fn predicate(blocker: &Blocker) -> Option<Predicate> {
        blocker.rule.as_ref().filter(|rule| !rule.together).map(|rule| keeps_out(rule, &blocker.subject))
    }
}

impl HostView<'_> {
    /// Whether any item on it breaks a rule.
    pub fn breaks_a_rule(&self) -> bool {
        self.tags().any(|tag| check(self, &[tag], &[]).is_err())
    }

    /// Those of its items.
    pub fn tags(&self) -> impl Iterator<Item = Word> {
        self.topology.around(self.number, self.row).on_host.iter().map(|&(tag, _)| tag)
    }

    /// How badly `item` would break the soft rules there: by how many items it would be above each, in all.
    pub fn soft_excess(&self, item: &Demand) -> u32 {
        let neighbours = self.topology.around(self.number, self.row);
        let added = item.traits.tag_words();
        let mut excess = 0;
        for &own in added {
            for limit in self.rules.concerning(&[own]).filter(|limit| limit.rule.soft) {
                let count = |tag: Word| neighbours.count(tag, limit.per) + u32::from(added.contains(&tag));
                if limit.rule.together {
                    excess += u32::from(self.topology.is_elsewhere(own, limit.per, self.number, self.row));
                } else if is_broken(limit, own, count) {
                    excess += count(if limit.tag == Word::NONE { own } else { limit.tag }) - limit.rule.max;
                }
            }
        }
        excess
    }
}

/// The first rule about one of `tags` that is broken on `host`, once that also has an item with the tags `added`.
#[inline]
fn check(host: &HostView, tags: &[Word], added: &[Word]) -> Result<(), Obstacle> {
    if tags.is_empty() || host.rules.is_empty() {
        return Ok(());
    }
    let neighbours = host.topology.around(host.number, host.row);
    for (at, &tag) in tags.iter().enumerate() {
        for (listed, is_for_each_tag) in [(tag, false), (Word::NONE, true)] {
            if let Some(limit) =
                first_broken(host.rules.listed_under(listed), tag, added, &neighbours, host.heeds)
            {
                return Err(Obstacle::Rule(Clash { tag: at as u8, is_for_each_tag, limit: limit as u32 }));
            }
        }
    }
    Ok(())
}

/// `own` is the tag that a rule for each tag is asked about, and `count` tells how many items have a tag.
#[inline]
fn is_broken(limit: &Limit, own: Word, count: impl Fn(Word) -> u32) -> bool {
    let counted = if limit.tag == Word::NONE { own } else { limit.tag };
    (limit.beside == Word::NONE || count(limit.beside) > 0) && count(counted) > limit.rule.max
}

/// The places of those among `limits` that have this partner.
fn with_partner(limits: &[Limit], partner: Word) -> impl Iterator<Item = usize> {
    let first = limits.partition_point(|limit| limit.partner < partner);
    (first..limits.len()).take_while(move |&at| limits[at].partner == partner)
}

#[inline]
fn first_broken(
    limits: &[Limit],
    own: Word,
    added: &[Word],
    neighbours: &Neighbours,
    heeds: Heeds,
) -> Option<usize> {
    let is_broken_here = |&at: &usize| {
        let count = |tag: Word| neighbours.count(tag, limits[at].per) + u32::from(added.contains(&tag));
        is_broken(&limits[at], own, count) && heeds.rule(&limits[at].rule)
    };
    if limits.len() <= 2 * neighbours.on_host.len() + 2 {
        return (0..limits.len()).find(is_broken_here);
    }
    // A tag may conflict with thousands, of which a host has few.
    let present = neighbours.on_host.iter().map(|&(tag, _)| tag).chain(added.iter().copied());
    let partners = [Word::NONE].into_iter().chain(present);
    partners.flat_map(|partner| with_partner(limits, partner)).find(is_broken_here)
}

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
