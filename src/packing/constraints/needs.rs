//! A host's labels must meet the needs of its items. No move of another item helps against that.

use super::constraint::{Constraint, Context, HAS, HostView, Predicate, blocker};
use crate::packing::{Blocker, Cause, Demand, Obstacle, parts_of_need};

pub(super) struct Needs;

impl Constraint for Needs {
    #[inline]
    fn admit(host: &HostView, item: &Demand) -> Result<(), Obstacle> {
        Self::tolerate(host, item)
    }

    #[inline]
    fn tolerate(host: &HostView, item: &Demand) -> Result<(), Obstacle> {
        match item.traits.unmet_need(host.row) {
            Some(need) => Err(Obstacle::Need(need as u8)),
            None => Ok(()),
        }
    }

    fn blocker(obstacle: Obstacle, context: &Context) -> Option<Blocker> {
        let Obstacle::Need(need) = obstacle else { return None };
        Some(blocker(Cause::Need, &context.traits.needs()[usize::from(need)]))
    }

    fn predicate(blocker: &Blocker) -> Option<Predicate> {
        (blocker.cause == Cause::Need).then(|| match parts_of_need(&blocker.subject) {
            Some((label, true, values)) => (HAS, format!("{label}={values}")),
            _ => (["lacks", "lack"], blocker.subject.clone()),
        })
    }
}
