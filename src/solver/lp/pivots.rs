//! Which of the known columns enters next.

use super::{GAIN_MIN, Lp};
use crate::solver::Budget;

/// With this many rows, a pivot costs so much more than a look at the pool that each gets a fresh one.
const LOOK_ROWS: usize = 480;
const PIVOTS_PER_LOOK_MAX: usize = 12;
/// A pivot chooses among one column for each this many rows, which costs about half as much as the pivot.
const ROWS_PER_EDGE: usize = 12;

impl Lp {
    /// Pivots while a known column gains more than `gain_min`. Of those that gain most, it takes the
    /// one on the steepest edge (Goldfarb and Reid, 1977): that costs a few rows, and a pivot all.
    pub(super) fn drain(&mut self, gain_min: f64, budget: &mut Budget) {
        let tried_max = self.simplex.rows() / ROWS_PER_EDGE + 1;
        // A look at the whole pool lists the columns that the next few pivots choose from.
        let mut listed: Vec<(f64, usize)> = Vec::new();
        let mut pivots_left: usize = 0;
        let by_gain = |a: &(f64, usize), b: &(f64, usize)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
        while !budget.is_spent() {
            let is_fresh = pivots_left == 0;
            if is_fresh {
                listed.clear();
                listed.extend((0..self.pool.len()).map(|at| (0.0, at)));
                pivots_left =
                    (LOOK_ROWS.pow(2) / self.simplex.rows().pow(2).max(1)).clamp(1, PIVOTS_PER_LOOK_MAX);
            }
            budget.spend(listed.len() * 40);
            listed.retain_mut(|(gain, at)| {
                *gain = self.simplex.gain(&self.pool[*at]);
                *gain > if self.pool[*at].kind.is_some() { gain_min } else { GAIN_MIN }
            });
            if listed.len() > tried_max {
                listed.select_nth_unstable_by(tried_max, by_gain);
            }
            let slope =
                |&(gain, at): &(f64, usize)| (gain * gain / self.simplex.edge(&self.pool[at], budget), at);
            match listed.iter().take(tried_max).map(slope).min_by(by_gain) {
                // Only rounding error makes a column look unbounded. The solution so far stands.
                Some((_, at)) if !self.simplex.enter(&mut self.pool[at], budget) => budget.spend(usize::MAX),
                Some(_) => pivots_left -= 1,
                None if is_fresh => break,
                None => pivots_left = 0,
            }
        }
        let keep = self.simplex.rows() * 2 + 32;
        if self.pool.len() > keep * 3 / 2 {
            self.pool.sort_by_cached_key(|column| {
                (column.kind.is_some(), (self.simplex.gain(column) * -1e12) as i64)
            });
            self.pool.truncate(keep);
        }
    }
}
