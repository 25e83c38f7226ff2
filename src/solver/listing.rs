//! From a list of items to a [`Problem`], and from its [`Plan`] back to a bin for each item.

use std::cmp::Reverse;

use fastrand::Rng;

use super::{Layout, Plan, Problem, Sorted, methods::first_fit::Measure};
use crate::packing::{Kinds, mixed};

/// Sizes are counted, not sorted, if the table has at most this many cells for each item.
const CELLS_PER_ITEM: u64 = 4;

pub(crate) struct Listing<'a> {
    pub problem: Problem,
    order: Order<'a>,
}

/// How to find the items of a class.
enum Order<'a> {
    /// By going through the sizes, which are small.
    Counted(&'a [u64]),
    /// Their places in the list, class after class.
    Sorted(Vec<u32>),
}

impl<'a> Listing<'a> {
    /// `sizes` has a size for each item, or with several resources a row. Each item fits a bin.
    pub fn new(sizes: &'a [u64], kinds: Kinds) -> Self {
        let capacity = kinds.largest().size;
        if !kinds.has_one_resource() {
            Self::of_rows(sizes, kinds)
        } else if capacity <= sizes.len() as u64 * CELLS_PER_ITEM {
            let mut counts = vec![0u32; capacity as usize + 1];
            for &size in sizes.iter() {
                counts[size as usize] += 1;
            }
            let counts =
                counts.into_iter().enumerate().rev().map(|(size, count)| (size as u64, count.into()));
            Self { problem: Problem::from_counts(counts, kinds), order: Order::Counted(sizes) }
        } else {
            let Sorted { sizes, origins } = Sorted::new(sizes);
            let problem = Problem::from_counts(sizes.into_iter().map(|size| (size, 1)), kinds);
            Self { problem, order: Order::Sorted(origins) }
        }
    }

    fn of_rows(parts: &[u64], kinds: Kinds) -> Self {
        let rows = parts.chunks_exact(kinds.mix.len());
        let mut rows: Vec<_> =
            rows.zip(0..).map(|(row, at)| (Reverse(mixed(&kinds.mix, row)), row, at)).collect();
        rows.sort_unstable();
        let mut problem = Problem::from_counts([], kinds);
        for class in rows.chunk_by(|a, b| a.1 == b.1) {
            problem.sizes.push(class[0].0.0);
            problem.counts.push(class.len() as u64);
            problem.parts.extend(class[0].1);
        }
        Self { problem, order: Order::Sorted(rows.into_iter().map(|row| row.2).collect()) }
    }

    /// With several resources: the items as runs of `(class, count)`, by falling `measure`. Items that measure the
    /// same keep the order of the list.
    pub(super) fn runs_by(&self, measure: Measure) -> Vec<(usize, u64)> {
        let (problem, Order::Sorted(origins)) = (&self.problem, &self.order) else { return Vec::new() };
        let mut items = Vec::with_capacity(origins.len());
        let mut origins = origins.iter();
        for class in 0..problem.len() {
            // Floats that are not negative are ordered as their bits are.
            let size = Reverse(measure.of(problem.parts(class), problem.limits()).to_bits());
            items.extend(
                origins.by_ref().take(problem.counts[class] as usize).map(|&at| (size, at, class as u32)),
            );
        }
        items.sort_unstable();
        items.chunk_by(|a, b| a.2 == b.2).map(|run| (run[0].2 as usize, run.len() as u64)).collect()
    }

    pub fn layout(&self, plan: &Plan) -> Layout {
        Layout { bin_of: self.bin_of(plan, None, |bin| bin), bins: plan.bins() as u32 }
    }

    /// The bin of each item, as `name` calls the plan's bins 0, 1, 2… Equal items take their bins in
    /// the order of the list, or by chance if there is an `rng`.
    pub(super) fn bin_of<B: Copy>(
        &self,
        plan: &Plan,
        rng: Option<&mut Rng>,
        name: impl Fn(u32) -> B,
    ) -> Vec<B> {
        let mut items = 0;
        let starts: Vec<u32> = (self.problem.counts.iter())
            .map(|&count| {
                items += count as u32;
                items - count as u32
            })
            .collect();
        let mut by_rank = self.bins_by_rank(plan, &starts, items as usize);
        if let Some(rng) = rng {
            let classes = starts.iter().zip(&self.problem.counts);
            for (&start, &count) in classes {
                rng.shuffle(&mut by_rank[start as usize..][..count as usize]);
            }
        }
        match &self.order {
            Order::Counted(sizes) => {
                let mut next = vec![0; self.problem.sizes.first().map_or(0, |&largest| largest as usize + 1)];
                for (&size, start) in self.problem.sizes.iter().zip(starts) {
                    next[size as usize] = start;
                }
                let bin = |&size: &u64| {
                    next[size as usize] += 1;
                    name(by_rank[next[size as usize] as usize - 1])
                };
                sizes.iter().map(bin).collect()
            }
            Order::Sorted(origins) => {
                let mut bin_of = vec![name(0); origins.len()];
                for (&origin, bin) in origins.iter().zip(by_rank) {
                    bin_of[origin as usize] = name(bin);
                }
                bin_of
            }
        }
    }

    /// The bin of each item, class after class. It checks that the plan is a packing of them.
    fn bins_by_rank(&self, plan: &Plan, starts: &[u32], items: usize) -> Vec<u32> {
        let mut by_rank = vec![0; items];
        let mut next = starts.to_vec();
        let mut first_bin = 0;
        for bin_group in plan.bin_groups() {
            bin_group.room(&self.problem);
            let bins = first_bin..first_bin + bin_group.bins as u32;
            for slot in bin_group.slots {
                let next = &mut next[slot.class as usize];
                for _ in 0..slot.copies {
                    let ranks = &mut by_rank[*next as usize..][..bins.len()];
                    for (cell, bin) in ranks.iter_mut().zip(bins.clone()) {
                        *cell = bin;
                    }
                    *next += bins.len() as u32;
                }
            }
            first_bin = bins.end;
        }
        let placed = next.iter().zip(starts).map(|(next, start)| u64::from(next - start));
        assert!(placed.eq(self.problem.counts.iter().copied()), "every method places each item once");
        by_rank
    }
}
