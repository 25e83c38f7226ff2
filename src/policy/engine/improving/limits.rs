//! How far a consolidation goes.

use crate::policy::engine::{cooldown::Movable, search::Search, tuning};

/// Which hosts to give up first: those with the least of this for their cost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ranking {
    /// What their items are worth.
    Load,
    /// What they could hold. It ends at the fewest hosts, if all cost the same.
    Capacity,
    Items,
    /// What their items take of one resource.
    Resource(usize),
}

#[derive(Clone, Copy)]
pub struct Limits {
    /// It ends at this cost,
    pub target: u128,
    /// or after this many trials in a row have failed.
    pub patience: usize,
    /// The turns of pushing items aside that one trial may take.
    pub ejections: usize,
    /// What each move must save, as a share of what the usual item costs.
    pub gain_per_move: f32,
    pub ranking: Ranking,
    pub movable: Movable,
}

impl Limits {
    /// Whether a method is to go on after so many `failures` in a row.
    pub fn go_on(&self, search: &Search, failures: usize) -> bool {
        search.solution.totals.cost > self.target && failures < self.patience && !search.budget.is_spent()
    }

    /// The rounds of a long search of so many `items`. The first has this patience and few ejections, and each further
    /// one has fewer trials that go deeper. A round is left out if the one before could push each item aside for each other.
    pub fn deepening(self, items: u64) -> impl Iterator<Item = Self> {
        let first = Self { ejections: tuning::TRIES * tuning::EJECTIONS, ..self };
        let deeper = move |round: &Self| {
            let next = Self {
                ejections: round.ejections * tuning::DEEPENING,
                patience: (round.patience / tuning::DEEPENING).max(tuning::TRIES),
                ..*round
            };
            ((round.ejections as u64) < items.saturating_mul(items)).then_some(next)
        };
        std::iter::successors(Some(first), deeper).take(3)
    }
}
