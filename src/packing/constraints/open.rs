//! A host that is closed takes nothing.

use super::constraint::{Constraint, Context, HostView, IS, Predicate, blocker};
use crate::packing::{Blocker, Cause, Demand, Obstacle};

pub(super) struct Open;

impl Constraint for Open {
    #[inline]
    fn admit(host: &HostView, _: &Demand) -> Result<(), Obstacle> {
        if host.is_closed { Err(Obstacle::Closed) } else { Ok(()) }
    }

    fn blocker(obstacle: Obstacle, _: &Context) -> Option<Blocker> {
        matches!(obstacle, Obstacle::Closed | Obstacle::NoSuchBin).then(|| blocker(Cause::Closed, ""))
    }

    fn predicate(blocker: &Blocker) -> Option<Predicate> {
        (blocker.cause == Cause::Closed).then(|| (IS, "closed".into()))
    }
}
