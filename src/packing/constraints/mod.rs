//! Whether a host takes an item. Placing, moving, parking, the audit and every explanation ask here.
//!
//! Each reason for a refusal is a [`Constraint`], in a file of its own. No search knows one by name.
//! docs/architecture.md tells how to add one.

mod apart;
mod capacity;
mod constraint;
mod host_size;
mod needs;
mod open;
mod together;
mod wording;

use self::constraint::Constraint;
pub(crate) use self::constraint::{Context, Heeds, HostView, Rivals};
use crate::packing::{Blocker, Demand, Obstacle, Rules};

/// Asks each constraint in turn, and gives the first answer that is not None. A host is counted under the first
/// reason that applies to it, so the lasting ones come first.
macro_rules! first_answer {
    ($constraint:ident => $question:expr) => {
        first_answer!($constraint => $question; open::Open, needs::Needs, together::Together, host_size::HostSize, capacity::Capacity, apart::Apart)
    };
    ($constraint:ident => $question:expr; $($each:ty),+) => {
        None$(.or_else(|| {
            type $constraint = $each;
            $question
        }))+
    };
}

impl HostView<'_> {
    /// The first thing in the way of `item`, which is on no host.
    #[inline]
    pub fn admit(&self, item: &Demand) -> Result<(), Obstacle> {
        first_answer!(Each => Each::admit(self, item).err()).map_or(Ok(()), Err)
    }

    /// The same for an item that may use the headroom.
    pub fn admit_into_headroom(&self, item: &Demand) -> Result<(), Obstacle> {
        HostView { limits: &self.row.limits, ..*self }.admit(item)
    }

    /// Whether `item` would fit there by its size alone.
    pub fn has_room_with_headroom_for(&self, item: &Demand) -> bool {
        capacity::Capacity::admit(&HostView { limits: &self.row.limits, ..*self }, item).is_ok()
    }

    /// What `admit` says, but it tells where nothing but the headroom is in the way.
    pub fn explain(&self, item: &Demand) -> Result<(), Obstacle> {
        match self.admit(item) {
            Err(Obstacle::Resource(at)) if self.admit_into_headroom(item).is_ok() => {
                Err(Obstacle::Headroom(at))
            }
            other => other,
        }
    }

    /// The first constraint that an item breaks which is on this host already.
    pub fn tolerate(&self, item: &Demand) -> Result<(), Obstacle> {
        first_answer!(Each => Each::tolerate(self, item).err()).map_or(Ok(()), Err)
    }

    /// Whose leaving would help `item` against `obstacle`, if anyone's.
    pub fn rivals(&self, obstacle: Obstacle, item: &Demand) -> Option<Rivals> {
        first_answer!(Each => Each::rivals(obstacle, self, item))
    }
}

impl Demand {
    /// Whether the two can never share a host that has at most `limits`.
    pub fn excludes(&self, other: &Self, limits: &[u64], rules: &Rules) -> bool {
        first_answer!(Each => Each::separates([self, other], limits, rules).then_some(())).is_some()
    }
}

impl Blocker {
    pub(crate) fn of(obstacle: Obstacle, hosts: u64, context: &Context) -> Self {
        let blocker = first_answer!(Each => Each::blocker(obstacle, context));
        Self { hosts, ..blocker.expect("each obstacle is that of a constraint") }
    }

    /// What follows "the host", or "3 hosts".
    pub(crate) fn predicate(&self) -> String {
        // A server may send a cause without its details.
        let unknown = || (["refuses", "refuse"], self.subject.clone());
        let (verb, rest) = first_answer!(Each => Each::predicate(self)).unwrap_or_else(unknown);
        format!("{} {rest}", verb[usize::from(self.hosts != 1)])
    }
}
