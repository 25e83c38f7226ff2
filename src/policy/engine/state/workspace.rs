//! All that is derived from a packing, and the one way by which it is kept in step.
//!
//! Each part is built when a method first asks for it, follows every event from then on, and is dropped if it cannot,
//! or if no method has asked for long. None of that changes a decision.

use std::sync::{Arc, Mutex, PoisonError};

use super::{
    index::{Index, Shape},
    recount,
    solution::Solution,
};
use crate::{
    packing::{Event, ItemId, MoveCause, Packing, Reserves, Violation},
    policy::SOUND,
};

/// The solution that the last dry run or question has left, with the packing that it is of. The next one catches it up
/// with what has changed since, and so need not look at every item.
type Spare = Arc<Mutex<Option<(Packing, Solution)>>>;

#[derive(Debug, Default)]
pub struct Workspace {
    index: Option<Index>,
    solution: Option<Solution>,
    /// The events that each has followed since it was last asked for.
    idle_index: u64,
    idle_solution: u64,
    spare: Spare,
    is_a_fork: bool,
    until_recount: u64,
    /// What the last change has noted of why it moved items.
    pub causes: Vec<(ItemId, MoveCause)>,
}

impl Workspace {
    /// One for a copy of the packing that is only looked at.
    pub fn fork(&self) -> Self {
        Self { spare: self.spare.clone(), is_a_fork: true, ..Self::default() }
    }

    pub fn solution(&mut self, packing: &Packing) -> &mut Solution {
        self.idle_solution = 0;
        if self.solution.is_none() {
            self.solution = Some(self.spare_solution(packing).unwrap_or_else(|| Solution::new(packing)));
        }
        self.solution.as_mut().expect(SOUND)
    }

    fn spare_solution(&self, packing: &Packing) -> Option<Solution> {
        if !self.is_a_fork {
            return None;
        }
        let (earlier, mut solution) = self.spare.lock().unwrap_or_else(PoisonError::into_inner).take()?;
        let divergence = packing.divergence_from(&earlier)?;
        solution.catch_up(packing, divergence.items, &divergence.bins, divergence.has_other_prices);
        solution.honour_failures(packing, |item| packing.is_given_up(item));
        Some(solution)
    }

    /// Leaves a fork's solution, which is of `packing`, to the next. A store without hosts may be far too large to
    /// keep one.
    pub fn leave_spare(&mut self, packing: &Packing) {
        if let Some(solution) = self.solution.take_if(|_| self.is_a_fork && packing.settings().has_hosts) {
            *self.spare.lock().unwrap_or_else(PoisonError::into_inner) = Some((packing.clone(), solution));
        }
    }

    /// The index, if the bins are equal and will stay enough for so many `arriving` items.
    #[inline]
    pub fn index(&mut self, packing: &mut Packing, arriving: usize) -> Option<&mut Index> {
        if self.solution.as_ref().is_some_and(|solution| !solution.may_be_of_equal_bins())
            || !packing.has_only_sizes()
        {
            return None;
        }
        if self.index.is_none() {
            self.index = Shape::of(packing).map(|shape| Index::new(packing, shape));
        }
        self.idle_index = 0;
        self.index.as_mut().filter(|index| index.shape.has_bins_to_spare(packing, arriving))
    }

    pub fn has_an_index(&self) -> bool {
        self.index.is_some()
    }

    /// The index that `index` has just given.
    #[inline]
    pub fn index_at_hand(&mut self) -> &mut Index {
        self.index.as_mut().expect(SOUND)
    }

    /// Applies `event` to `packing`. `follow` comes next, before the solution is used.
    #[inline]
    pub fn apply(&mut self, packing: &mut Packing, event: &Event) -> Result<(), Violation> {
        match &mut self.index {
            Some(index) if index.can_follow(packing, event) => index.apply(packing, event),
            _ => {
                self.index = None;
                packing.apply(event)
            }
        }
    }

    /// Takes note of `events`, which the packing and the index have taken.
    #[inline]
    pub fn follow(&mut self, packing: &Packing, events: &[Event]) {
        if self.solution.is_some() {
            self.follow_with_the_solution(packing, events);
        }
    }

    fn follow_with_the_solution(&mut self, packing: &Packing, events: &[Event]) {
        self.solution.take_if(|_| !events.iter().all(Event::keeps_the_setup));
        if let Some(solution) = &mut self.solution {
            solution.follow(packing, events);
        }
    }

    /// The same for a whole commit that was decided elsewhere, and so has chosen its own standbys.
    pub fn follow_commit(&mut self, packing: &Packing, events: &[Event]) -> Result<(), Violation> {
        self.follow(packing, events);
        let reserves = self.solution.as_mut().and_then(|solution| solution.reserves.as_mut());
        reserves.map_or(Ok(()), |reserves| reserves.replay(packing, events))
    }

    /// Ends a commit of so many `events`.
    #[inline]
    pub fn end_commit(&mut self, packing: &Packing, events: usize) {
        if self.index.is_some() && self.solution.is_some() {
            self.drop_what_is_idle(packing, events as u64);
        }
        if cfg!(debug_assertions) {
            self.recount_if_due(packing);
        }
    }

    /// Following is worth its time for about as many events as building anew would take.
    fn drop_what_is_idle(&mut self, packing: &Packing, events: u64) {
        self.idle_index += events;
        self.idle_solution += events;
        if self.idle_solution > packing.item_count() || packing.fleet().is_none() {
            self.solution = None;
        } else if self.idle_index > packing.item_count() {
            self.index = None;
        }
    }

    /// After each commit of a small store, and as seldom in a large one as keeps the time in proportion.
    fn recount_if_due(&mut self, packing: &Packing) {
        const WORK_PER_COMMIT: u64 = 16;
        self.until_recount = self.until_recount.saturating_sub(WORK_PER_COMMIT);
        if self.until_recount > 0 {
            return;
        }
        self.until_recount =
            packing.item_count() * (1 + packing.item_count() / WORK_PER_COMMIT).min(WORK_PER_COMMIT);
        if let Some(index) = &self.index {
            recount::check_index(index, packing);
        }
        if let Some(solution) = &self.solution {
            self.until_recount += solution.offerings.len() as u64;
            recount::check_solution(solution, packing);
        }
    }

    /// Takes back the standbys that a change has chosen, which was refused before it made any event.
    pub fn roll_back_reserves(&mut self) {
        let Some(solution) = &mut self.solution else { return };
        solution.rewind_reserves(Reserves::START);
        solution.update_reserves();
        if let Some(reserves) = &mut solution.reserves {
            reserves.drop_invalid();
            reserves.end_commit();
        }
    }

    /// Makes `packing` the `earlier` one again, which it was before `events`.
    pub fn roll_back(&mut self, packing: &mut Packing, earlier: Packing, events: &[Event]) {
        // A search that has failed leaves it in any state.
        self.solution = None;
        self.index.take_if(|_| events.iter().any(|event| event.switched_bin().is_some()));
        let go_back = |packing: &mut Packing| {
            *packing = earlier;
            Ok(())
        };
        let mut items: Vec<ItemId> = events.iter().flat_map(Event::items).collect();
        items.sort_unstable();
        items.dedup();
        match &mut self.index {
            Some(index) => index.follow(packing, &items, go_back),
            None => go_back(packing),
        }
        .expect(SOUND);
    }
}
