//! A running histogram of sizes, so that a new certificate need not look at every item.

use crate::{packing::Kinds, solver::Problem};

/// 7!, so that the sizes just above 1/2, 1/3 … 1/10 of a bin each start a cell.
const CELLS_MAX: u64 = 5040;

#[derive(Debug, PartialEq)]
pub struct Histogram {
    capacity: u64,
    /// Cell i counts the sizes in `(i/n, (i + 1)/n]` of the capacity.
    counts: Vec<u32>,
    /// With k for how many of an item fit a bin: the sums of k⁰, k¹ and k² over all items.
    moments: [u64; 3],
}

impl Histogram {
    pub fn new(capacity: u64) -> Self {
        Self { capacity, counts: vec![0; capacity.min(CELLS_MAX) as usize], moments: [0; 3] }
    }

    #[inline]
    pub fn add(&mut self, size: u64, change: i32) {
        let cell = match size.checked_mul(CELLS_MAX) {
            _ if self.capacity <= CELLS_MAX => size - 1,
            Some(scaled) => (scaled - 1) / self.capacity,
            None => ((u128::from(size) * u128::from(CELLS_MAX) - 1) / u128::from(self.capacity)) as u64,
        };
        let count = &mut self.counts[cell as usize];
        *count = count.wrapping_add_signed(change);
        let per_bin = (self.capacity / size).min(CELLS_MAX) as i64;
        for (moment, term) in self.moments.iter_mut().zip([1, per_bin, per_bin * per_bin]) {
            *moment = moment.wrapping_add_signed(term * i64::from(change));
        }
    }

    /// Whether equally many of each item fit a bin, so that any that many do, and no more.
    /// That is when k has no variance.
    #[inline]
    pub fn are_all_alike(&self) -> bool {
        let [count, sum, squares] = self.moments.map(u128::from);
        count * squares == sum * sum
    }

    /// Whether each size has a cell of its own.
    pub fn is_exact(&self) -> bool {
        self.capacity <= CELLS_MAX
    }

    pub fn distinct(&self) -> usize {
        self.counts.iter().filter(|&&count| count > 0).count()
    }

    /// Each item at the least size of its cell, for bins of `capacity`.
    pub fn rounded_down(&self, capacity: u64, max_items: Option<u64>) -> Problem {
        let least =
            |cell: usize| (cell as u128 * u128::from(self.capacity) / self.counts.len() as u128) as u64 + 1;
        let cells = self.counts.iter().enumerate().rev().filter(|(_, count)| **count > 0);
        Problem::from_counts(
            cells.map(|(cell, &count)| (least(cell), count.into())),
            Kinds::alike(&[capacity], max_items),
        )
    }
}
