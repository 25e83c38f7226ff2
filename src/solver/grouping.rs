//! Grouping the sizes of one resource into few classes, so that the LP does not grow with the items.
//!
//! This is the grouping of Fernandez de la Vega and Lueker (1981), with groups that each lose about
//! the same volume to rounding, so that dense ranges get narrow ones.
//!
//! The sizes 41, 40, 39, 22 and 21 may make two groups. Rounded up, they are three 41s and two 22s, and any packing of
//! those holds the true items. Rounded down, they are three 39s and two 21s, and any bound for those is true.

use std::ops::Range;

use super::Problem;

/// Rounding across 1/2, 1/3 … and up to this part of a bin changes how many fit, however small the step.
const FRACTIONS: u64 = 12;
/// The search for the least loss ends within this factor of it.
const LOSS_PRECISION: f64 = 1.02;

impl Problem {
    /// A problem whose packings serve this one. Items below `least` are left out.
    pub(super) fn rounded_up(&self, least: u64, classes_max: usize) -> Self {
        self.rounded(least, classes_max, |group| group.start)
    }

    /// A problem whose lower bounds hold for this one. Items below `least` are left out.
    pub(super) fn rounded_down(&self, least: u64, classes_max: usize) -> Self {
        self.rounded(least, classes_max, |group| group.end - 1)
    }

    /// All items of a group get the size of the class that is its `stand_in`.
    fn rounded(&self, least: u64, classes_max: usize, stand_in: impl Fn(&Range<usize>) -> usize) -> Self {
        let groups = Grouping::new(self, least).into_at_most(classes_max).into_iter();
        let classes = groups.map(|group| (self.sizes[stand_in(&group)], self.count(group)));
        Self::from_counts(classes, self.kinds.clone())
    }
}

struct Grouping<'a> {
    sizes: &'a [u64],
    /// How many items precede each class. One more entry holds the total.
    before: Vec<u32>,
    capacity: u64,
    is_capped: bool,
}

impl<'a> Grouping<'a> {
    fn new(problem: &'a Problem, least: u64) -> Self {
        let sizes = &problem.sizes[..problem.first_within(least - 1)];
        let mut before = Vec::with_capacity(sizes.len() + 1);
        let mut total = 0;
        before.push(total);
        for &count in &problem.counts[..sizes.len()] {
            total += count as u32;
            before.push(total);
        }
        Self { sizes, before, capacity: problem.capacity(), is_capped: problem.is_capped() }
    }

    fn into_at_most(self, groups_max: usize) -> Vec<Range<usize>> {
        if self.sizes.len() <= groups_max {
            return self.cut(0.0, groups_max);
        }
        // A geometric bisection for the least loss that needs no more groups than allowed.
        let mut low = 0.5;
        let mut high = self.capacity as f64 * f64::from(self.before[self.sizes.len()]);
        while high > low * LOSS_PRECISION {
            let middle = (low * high).sqrt();
            if self.cut(middle, groups_max).len() <= groups_max {
                high = middle;
            } else {
                low = middle;
            }
        }
        self.cut(high, usize::MAX)
    }

    /// Groups of classes that each lose at most `loss_max` of volume. It gives up once it has more than `groups_max`.
    fn cut(&self, loss_max: f64, groups_max: usize) -> Vec<Range<usize>> {
        let mut groups = Vec::new();
        let mut start = 0;
        while start < self.sizes.len() && groups.len() <= groups_max {
            let end = self.group_end(start, loss_max);
            groups.push(start..end);
            start = end;
        }
        groups
    }

    /// The items in a group whose largest has this `size` must all be larger than this.
    fn size_floor(&self, size: u64) -> u64 {
        let per_bin = self.capacity / size;
        let by_fraction = if per_bin < FRACTIONS { self.capacity / (per_bin + 1) } else { 0 };
        if !self.is_capped {
            return by_fraction;
        }
        // Under a cap, what counts is how many small items there are, and how many fit beside a large one. So
        // rounding may not halve a size, nor add more than half to the room beside it.
        let room = self.capacity - size;
        by_fraction.max(size / 2).max(size.saturating_sub(room / 2 + 1))
    }

    /// The end of the longest group from the class `start` on, by bisection.
    fn group_end(&self, start: usize, loss_max: f64) -> usize {
        let floor = self.size_floor(self.sizes[start]);
        let joins = |last: usize| {
            let items = f64::from(self.before[last + 1] - self.before[start]);
            let loss = (self.sizes[start] - self.sizes[last]) as f64 * items;
            self.sizes[last] > floor && loss <= loss_max
        };
        let mut low = start + 1;
        let mut high = self.sizes.len();
        while low < high {
            let middle = low.midpoint(high);
            if joins(middle) { low = middle + 1 } else { high = middle }
        }
        low
    }
}
