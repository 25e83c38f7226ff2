//! No single item is larger than its host. That needs saying only where a host offers more than it has: a machine with
//! 64 virtual cores does not start on 32 real ones, although two of 32 do.

use super::constraint::{Constraint, Context, HostView, IS, Predicate, blocker};
use crate::packing::{Blocker, Cause, Demand, Obstacle};

pub(super) struct HostSize;

impl Constraint for HostSize {
    #[inline]
    fn admit(host: &HostView, item: &Demand) -> Result<(), Obstacle> {
        Self::tolerate(host, item)
    }

    #[inline]
    fn tolerate(host: &HostView, item: &Demand) -> Result<(), Obstacle> {
        host.row.outgrown_by(item.sizes()).map_or(Ok(()), |resource| Err(Obstacle::HostSize(resource)))
    }

    fn blocker(obstacle: Obstacle, context: &Context) -> Option<Blocker> {
        let Obstacle::HostSize(resource) = obstacle else { return None };
        Some(blocker(Cause::HostSize, context.settings.dimension_name(resource)))
    }

    fn predicate(blocker: &Blocker) -> Option<Predicate> {
        (blocker.cause == Cause::HostSize)
            .then(|| (IS, format!("smaller than the item in {}", blocker.subject)))
    }
}
