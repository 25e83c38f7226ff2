//! A [`Rule`] keeps a *group* together: all items with its tag are on one host, or in one domain.
//!
//! An item may enter only where others of its group are, or anywhere if none has a host. So a search moves a group by
//! lifting all of it first. The moves themselves are made one by one, and the group is apart in between. That is why a
//! single step of the log is not asked this, and the audit looks at the end of each commit.

use super::constraint::{Constraint, Context, HostView, Predicate, blocker};
use crate::packing::{Blocker, Cause, Demand, Obstacle, Rule, Word};

pub(super) struct Together;

impl Constraint for Together {
    #[inline]
    fn admit(host: &HostView, item: &Demand) -> Result<(), Obstacle> {
        if !host.heeds.groups || !host.rules.has_groups() {
            return Ok(());
        }
        for (at, &tag) in item.traits.tag_words().iter().enumerate() {
            for (place, group) in host.rules.groups_of(tag).iter().enumerate() {
                if host.heeds.rule(&group.rule)
                    && host.topology.is_elsewhere(tag, group.per, host.number, host.row)
                {
                    return Err(Obstacle::Group { tag: at as u8, rule: place as u8 });
                }
            }
        }
        Ok(())
    }

    fn blocker(obstacle: Obstacle, context: &Context) -> Option<Blocker> {
        let Obstacle::Group { tag, rule } = obstacle else { return None };
        let groups = context.rules.groups_of(context.traits.tag_words()[usize::from(tag)]);
        let rule = Rule::clone(&groups[usize::from(rule)].rule);
        Some(Blocker { rule: Some(rule), ..blocker(Cause::Rule, &context.traits.tags()[usize::from(tag)]) })
    }

    fn predicate(blocker: &Blocker) -> Option<Predicate> {
        let Rule { tag, per, .. } = blocker.rule.as_ref().filter(|rule| rule.together)?;
        Some(match per {
            Some(label) => (["is", "are"], format!("not in the {label} of the others of {tag}")),
            None => (["does", "do"], format!("not hold the others of {tag}")),
        })
    }
}

impl HostView<'_> {
    /// The first rule that it heeds whose group is split, among those of `tags`.
    pub fn split_group(&self, tags: impl IntoIterator<Item = Word>) -> Option<&Rule> {
        if self.topology.split_groups == 0 {
            return None;
        }
        tags.into_iter().find_map(|tag| {
            let mut groups = self.rules.groups_of(tag).iter();
            groups
                .find(|group| self.heeds.rule(&group.rule) && self.topology.is_split(tag, group.per))
                .map(|group| &*group.rule)
        })
    }
}
