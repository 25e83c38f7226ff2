//! What one pod's place means for that of another, as the scheduler has it.

use std::sync::Arc;

use super::questions::Question;

/// It counts its `members` in each domain of its `key`, and that count has an effect on the pods that heed it.
pub(super) struct Term {
    /// None for single nodes.
    pub key: Option<Box<str>>,
    /// The places of pods, in order.
    pub members: Arc<[usize]>,
    pub effect: Effect,
}

pub(super) enum Effect {
    /// A required anti-affinity, or a port.
    Bars,
    /// A required spread. It counts the nodes that say yes to all of `eligibility`.
    Spreads { max_skew: u32, min_domains: usize, eligibility: Vec<Question>, honors_taints: bool },
    /// A preferred affinity, or with a negative weight an anti-affinity.
    Weighs(i32),
    /// A spread with `ScheduleAnyway`. One that `is_default` is the scheduler's own, for the replicas of a controller.
    Leans { max_skew: u32, is_default: bool },
}
