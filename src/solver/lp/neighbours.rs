//! New patterns by small changes to those in use.
//!
//! With several resources the pricer's table is a poor guide. Most gains are then found sooner by taking one
//! item out of a pattern, and filling its room with the most valuable others that fit. So (A, B, B) has two
//! *neighbours*: (B, B) and (A, B), each filled up anew.

use super::master::GAIN_MIN;
use crate::solver::{
    Budget, Problem,
    plan::{Pattern, Slot},
};

pub(super) struct Neighbours<'a> {
    problem: &'a Problem,
    /// The classes that are worth anything, the most valuable first.
    fillers: Vec<Filler>,
}

struct Filler {
    class: usize,
    value: f64,
    copies_max: u64,
}

impl<'a> Neighbours<'a> {
    /// `duals` has each class with its dual value. A pattern holds up to `copies_max` of a class.
    pub fn new(
        problem: &'a Problem,
        duals: impl Iterator<Item = (usize, f64)>,
        copies_max: impl Fn(usize) -> u64,
    ) -> Self {
        let mut fillers: Vec<Filler> = duals
            .filter(|&(_, value)| value > GAIN_MIN)
            .map(|(class, value)| Filler { class, value, copies_max: copies_max(class) })
            .filter(|filler| filler.copies_max > 0)
            .collect();
        fillers.sort_by(|a, b| b.value.total_cmp(&a.value));
        Self { problem, fillers }
    }

    /// One for each slot of `pattern`.
    pub fn of(&self, pattern: &Pattern, budget: &mut Budget) -> impl Iterator<Item = Pattern> {
        budget.spend(pattern.slots.len() * (self.fillers.len() * 12 + 1500));
        (0..pattern.slots.len()).map(|place| self.with_one_replaced(pattern, place))
    }

    fn with_one_replaced(&self, pattern: &Pattern, place: usize) -> Pattern {
        let mut neighbour = pattern.clone();
        neighbour.slots[place].copies -= 1;
        let replaced = neighbour.slots[place].class();
        let mut room = neighbour.bin_group(1).room(self.problem);
        let slots = &mut neighbour.slots;
        for &Filler { class, copies_max, .. } in &self.fillers {
            if class == replaced || !self.problem.fits(class, &room) {
                continue;
            }
            let at = slots.iter().position(|slot| slot.class() == class).unwrap_or(slots.len());
            if at == slots.len() {
                slots.push(Slot::new(class, 0));
            }
            let allowed = copies_max.saturating_sub(slots[at].copies());
            let copies = self.problem.copies_fitting(class, &room).min(allowed);
            self.problem.put_in(class, copies, &mut room);
            slots[at].copies += copies as u32;
        }
        slots.retain(|slot| slot.copies > 0);
        neighbour
    }
}
