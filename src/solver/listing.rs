//! From a list of items to a [`Problem`], and from its [`Plan`] back to a bin for each item.
//!
//! An item's *rank* is its place once the list is sorted, class after class. A plan gives each rank a bin, and the
//! listing remembers which item has which rank. The list 4, 6, 4 has the ranks 1, 0, 2. The plan (6, 4), (4) gives the
//! ranks the bins 0, 0, 1, and so the items too.

use std::cmp::Reverse;

use fastrand::Rng;

use super::{Layout, Plan, Problem, Sorted, methods::first_fit::Measure, problem::Lot};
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
    /// For each rank, its item's place in the list.
    Sorted(Vec<u32>),
}

impl<'a> Listing<'a> {
    /// `sizes` has a size for each item, or with several resources a row. Each item fits a bin.
    pub fn new(sizes: &'a [u64], kinds: Kinds) -> Self {
        if !kinds.has_one_resource() {
            Self::of_rows(sizes, kinds)
        } else if kinds.largest().size <= sizes.len() as u64 * CELLS_PER_ITEM {
            Self::by_counting(sizes, kinds)
        } else {
            let Sorted { sizes, origins } = Sorted::new(sizes);
            let problem = Problem::from_counts(sizes.into_iter().map(|size| (size, 1)), kinds);
            Self { problem, order: Order::Sorted(origins) }
        }
    }

    fn by_counting(sizes: &'a [u64], kinds: Kinds) -> Self {
        let mut counts = vec![0u32; kinds.largest().size as usize + 1];
        for &size in sizes {
            counts[size as usize] += 1;
        }
        let counts = counts.into_iter().enumerate().rev().map(|(size, count)| (size as u64, count.into()));
        Self { problem: Problem::from_counts(counts, kinds), order: Order::Counted(sizes) }
    }

    fn of_rows(parts: &[u64], kinds: Kinds) -> Self {
        /// It sorts by its fields, in turn.
        #[derive(PartialEq, Eq, PartialOrd, Ord)]
        struct Row<'a> {
            size: Reverse<u64>,
            parts: &'a [u64],
            origin: u32,
        }
        let row = |(parts, origin)| Row { size: Reverse(mixed(&kinds.mix, parts)), parts, origin };
        let mut rows: Vec<Row> = parts.chunks_exact(kinds.mix.len()).zip(0..).map(row).collect();
        rows.sort_unstable();
        let mut problem = Problem::from_counts([], kinds);
        for class in rows.chunk_by(|a, b| a.parts == b.parts) {
            let Row { size: Reverse(size), parts, .. } = class[0];
            problem.sizes.push(size);
            problem.counts.push(class.len() as u64);
            problem.parts.extend(parts);
        }
        Self { problem, order: Order::Sorted(rows.into_iter().map(|row| row.origin).collect()) }
    }

    /// With several resources: the items by falling `measure`, with equal neighbours as one lot. Items that measure the
    /// same keep the order of the list.
    pub(super) fn lots_by(&self, measure: Measure) -> Vec<Lot> {
        struct Measured {
            measure: f64,
            origin: u32,
            class: u32,
        }
        let Order::Sorted(origins) = &self.order else { return Vec::new() };
        let problem = &self.problem;
        let mut items = Vec::with_capacity(origins.len());
        for class in 0..problem.len() {
            let measure = measure.of(problem.parts(class), problem.limits());
            let of_class = &origins[items.len()..][..problem.counts[class] as usize];
            items.extend(of_class.iter().map(|&origin| Measured { measure, origin, class: class as u32 }));
        }
        items.sort_unstable_by(|a, b| b.measure.total_cmp(&a.measure).then(a.origin.cmp(&b.origin)));
        let lot = |run: &[Measured]| Lot { class: run[0].class as usize, count: run.len() as u64 };
        items.chunk_by(|a, b| a.class == b.class).map(lot).collect()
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
        let first_ranks = self.first_ranks();
        let mut bin_by_rank = self.bins_by_rank(plan, &first_ranks);
        if let Some(rng) = rng {
            for (&first, &count) in first_ranks.iter().zip(&self.problem.counts) {
                rng.shuffle(&mut bin_by_rank[first as usize..][..count as usize]);
            }
        }
        match &self.order {
            Order::Counted(sizes) => {
                let largest = self.problem.sizes.first().copied().unwrap_or(0);
                let mut next_rank_by_size = vec![0; largest as usize + 1];
                for (&size, first) in self.problem.sizes.iter().zip(first_ranks) {
                    next_rank_by_size[size as usize] = first;
                }
                let next_bin = |&size: &u64| {
                    let rank = next_rank_by_size[size as usize];
                    next_rank_by_size[size as usize] = rank + 1;
                    name(bin_by_rank[rank as usize])
                };
                sizes.iter().map(next_bin).collect()
            }
            Order::Sorted(origins) => {
                let mut bin_of = vec![name(0); origins.len()];
                for (&origin, bin) in origins.iter().zip(bin_by_rank) {
                    bin_of[origin as usize] = name(bin);
                }
                bin_of
            }
        }
    }

    /// For each class, the rank of its first item.
    fn first_ranks(&self) -> Vec<u32> {
        let mut next = 0;
        let first_rank = |&count: &u64| {
            let first = next;
            next += count as u32;
            first
        };
        self.problem.counts.iter().map(first_rank).collect()
    }

    /// The bin of each rank. Every result passes here, so it checks that the plan is a packing of the items.
    fn bins_by_rank(&self, plan: &Plan, first_ranks: &[u32]) -> Vec<u32> {
        let mut bin_by_rank = vec![0; self.problem.items() as usize];
        let mut next_ranks = first_ranks.to_vec();
        let mut first_bin = 0;
        for group in plan.bin_groups() {
            // This panics if the bins are overfull.
            group.room(&self.problem);
            let bins = first_bin..first_bin + group.bins as u32;
            for slot in group.slots {
                let next_rank = &mut next_ranks[slot.class()];
                for _ in 0..slot.copies {
                    let cells = &mut bin_by_rank[*next_rank as usize..][..bins.len()];
                    for (cell, bin) in cells.iter_mut().zip(bins.clone()) {
                        *cell = bin;
                    }
                    *next_rank += bins.len() as u32;
                }
            }
            first_bin = bins.end;
        }
        let placed = next_ranks.iter().zip(first_ranks).map(|(next, first)| u64::from(next - first));
        assert!(placed.eq(self.problem.counts.iter().copied()), "every method places each item once");
        bin_by_rank
    }
}
