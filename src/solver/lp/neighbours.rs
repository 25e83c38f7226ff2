//! New patterns by small changes to those in use.

use super::{Column, GAIN_MIN, Lp, Pattern, pricer};
use crate::solver::{
    Budget,
    plan::{BinGroup, Slot},
};

impl Lp {
    /// With several resources the pricer's table is a poor guide. Most gains are then found sooner by
    /// taking an item out of a pattern in use, and filling its room with the dearest others.
    pub(super) fn neighbours(&self, budget: &mut Budget) -> Vec<Column> {
        if self.problem.has_one_resource() {
            return Vec::new();
        }
        let priced = self.classes.iter().copied().zip(self.simplex.prices.iter().copied());
        let mut dearest: Vec<(usize, f64)> =
            priced.filter(|&(class, price)| price > GAIN_MIN && self.limit(class) > 0).collect();
        dearest.sort_by(|a, b| b.1.total_cmp(&a.1));
        let without = |pattern: &Pattern, out: usize| {
            let mut slots = pattern.slots.clone();
            slots[out].copies -= 1;
            let mut room = BinGroup { slots: &slots, ..pattern.bin_group(1) }.room(&self.problem);
            let left_out = slots[out].get().0;
            for &(class, _) in dearest.iter().filter(|each| each.0 != left_out) {
                if self.problem.fits(class, &room) {
                    let at = slots.iter().position(|slot| slot.get().0 == class).unwrap_or_else(|| {
                        slots.push(Slot::new(class, 0));
                        slots.len() - 1
                    });
                    let copies = self
                        .problem
                        .copies_fitting(class, &room)
                        .min(self.limit(class).saturating_sub(slots[at].get().1));
                    self.problem.put_in(class, copies, &mut room);
                    slots[at].copies += copies as u32;
                }
            }
            slots.retain(|slot| slot.copies > 0);
            self.column(&slots, pattern.kind)
        };
        let best_near = |pattern: Pattern| {
            budget.spend(pattern.slots.len() * (dearest.len() * 12 + 1500));
            let near = (0..pattern.slots.len())
                .map(|out| without(&pattern, out))
                .map(|column| (self.simplex.gain(&column), column));
            near.filter(|near| near.0 > pricer::BLUR).max_by(|a, b| a.0.total_cmp(&b.0)).map(|near| near.1)
        };
        self.simplex.used().filter_map(|used| self.pattern(used.0)).filter_map(best_near).collect()
    }
}
