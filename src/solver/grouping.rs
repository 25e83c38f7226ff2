//! Grouping the sizes of one resource into few classes, so that the LP does not grow with the items.
//!
//! This is the grouping of Fernandez de la Vega and Lueker (1981), with groups that each lose about
//! the same volume to rounding, so that dense ranges get narrow ones.

use std::ops::Range;

use super::Problem;

/// Rounding across 1/2, 1/3 … and up to this part of a bin changes how many fit, however small the step.
const FRACTIONS: u64 = 12;

impl Problem {
    /// A problem whose packings serve this one. Items below `least` are left out.
    pub(super) fn rounded_up(&self, least: u64, classes_max: usize) -> Self {
        self.rounded(least, classes_max, |group| group.start)
    }

    /// A problem whose lower bounds hold for this one. Items below `least` are left out.
    pub(super) fn rounded_down(&self, least: u64, classes_max: usize) -> Self {
        self.rounded(least, classes_max, |group| group.end - 1)
    }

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
        let mut total = 0;
        let after = problem.counts[..sizes.len()].iter().map(|&count| {
            total += count as u32;
            total
        });
        Self {
            sizes,
            before: std::iter::once(0).chain(after).collect(),
            capacity: problem.capacity(),
            is_capped: problem.is_capped(),
        }
    }

    fn into_at_most(self, groups_max: usize) -> Vec<Range<usize>> {
        if self.sizes.len() <= groups_max {
            return self.cut(0.0, groups_max);
        }
        // A geometric bisection for the least loss that needs no more groups than allowed.
        let mut low = 0.5;
        let mut high = self.capacity as f64 * f64::from(self.before[self.sizes.len()]);
        while high > low * 1.02 {
            let middle = (low * high).sqrt();
            *(if self.cut(middle, groups_max).len() <= groups_max { &mut high } else { &mut low }) = middle;
        }
        self.cut(high, usize::MAX)
    }

    /// Gives up once it has more than `groups_max`.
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

    fn group_end(&self, start: usize, loss_max: f64) -> usize {
        let per_bin = self.capacity / self.sizes[start];
        let floor = if per_bin < FRACTIONS { self.capacity / (per_bin + 1) } else { 0 };
        // Under a cap, what counts is how many small items there are, and how many fit beside a large one.
        let size = self.sizes[start];
        let room = self.capacity - self.sizes[start];
        let floor =
            if self.is_capped { floor.max(size / 2).max(size.saturating_sub(room / 2 + 1)) } else { floor };
        let joins = |last: usize| {
            let items = f64::from(self.before[last + 1] - self.before[start]);
            self.sizes[last] > floor && (self.sizes[start] - self.sizes[last]) as f64 * items <= loss_max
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
