//! A host holds no more than its limit in each dimension: each resource, and then the number of items.

use super::constraint::{Constraint, Context, HAS, HostView, Predicate, Rivals, blocker};
use crate::packing::{Blocker, Cause, Demand, Obstacle, Rules};

pub(super) struct Capacity;

impl Constraint for Capacity {
    #[inline]
    fn admit(host: &HostView, item: &Demand) -> Result<(), Obstacle> {
        let mut dimensions = host.load.iter().zip(&item.amounts).zip(host.limits);
        match dimensions.position(|((load, amount), limit)| load + amount > *limit) {
            Some(resource) if resource < item.sizes().len() => Err(Obstacle::Resource(resource)),
            Some(_) => Err(Obstacle::MaxItems),
            None => Ok(()),
        }
    }

    fn rivals(obstacle: Obstacle, _: &HostView, item: &Demand) -> Option<Rivals> {
        match obstacle {
            Obstacle::Resource(resource) | Obstacle::Headroom(resource) => Some(Rivals::Taking(resource)),
            Obstacle::MaxItems => Some(Rivals::Taking(item.sizes().len())),
            _ => None,
        }
    }

    fn separates([first, second]: [&Demand; 2], limits: &[u64], _: &Rules) -> bool {
        let mut dimensions = first.amounts.iter().zip(&second.amounts).zip(limits);
        dimensions.any(|((first, second), limit)| first + second > *limit)
    }

    fn blocker(obstacle: Obstacle, context: &Context) -> Option<Blocker> {
        let name = |resource: usize| context.settings.dimension_name(resource);
        match obstacle {
            Obstacle::Resource(resource) => Some(blocker(Cause::Resource, name(resource))),
            Obstacle::Headroom(resource) => Some(blocker(Cause::Headroom, name(resource))),
            Obstacle::MaxItems => Some(blocker(Cause::MaxItems, "")),
            _ => None,
        }
    }

    fn predicate(blocker: &Blocker) -> Option<Predicate> {
        let what = match (blocker.cause, &*blocker.subject) {
            (Cause::Resource, "size") => "too little room".into(),
            (Cause::Resource, resource) => format!("too little {resource}"),
            (Cause::Headroom, "size") => "room only in the headroom".into(),
            (Cause::Headroom, resource) => format!("enough {resource} only in the headroom"),
            (Cause::MaxItems, _) => "no place left under the cap on items".into(),
            _ => return None,
        };
        Some((HAS, what))
    }
}
