//! What the algorithms on single items take and give: sorted sizes, and a bin for each.

use super::{Bin, Piece};

/// Sizes sorted largest first, equal ones in their given order.
pub(crate) struct Sorted {
    pub sizes: Vec<u64>,
    /// Where each stood in the input.
    pub origins: Vec<u32>,
}

impl Sorted {
    /// A radix sort: linear in the number of sizes, with a pass for each digit of the largest, from the lowest up.
    pub fn new(input: &[u64]) -> Self {
        /// The counts of wider digits would not stay in the fastest cache.
        const DIGIT_BITS_MAX: u32 = 11;
        const DIGIT_BITS_MIN: u32 = 4;
        let bits = input.iter().copied().fold(1, u64::max).ilog2() + 1;
        // A short list is not worth more counts than it has sizes.
        let widest_digit = input.len().max(1).ilog2().clamp(DIGIT_BITS_MIN, DIGIT_BITS_MAX);
        let passes = bits.div_ceil(widest_digit);
        let digit_bits = bits.div_ceil(passes);
        let mut sorted = Self::by_digit(input, 0.., 0, digit_bits);
        for pass in 1..passes {
            sorted =
                Self::by_digit(&sorted.sizes, sorted.origins.iter().copied(), pass * digit_bits, digit_bits);
        }
        sorted
    }

    /// A stable counting sort, by so many `bits` above the lowest `shift`.
    fn by_digit(sizes: &[u64], origins: impl Iterator<Item = u32>, shift: u32, bits: u32) -> Self {
        // With its bits turned, the largest size comes first.
        let digit = |size: u64| (!size).unbounded_shr(shift) as usize & ((1 << bits) - 1);
        // For each digit: first how many sizes have it, and then the place of the next one.
        let mut next = vec![0; 1 << bits];
        for &size in sizes {
            next[digit(size)] += 1;
        }
        let mut start = 0;
        for cell in &mut next {
            let count = *cell;
            *cell = start;
            start += count;
        }
        let mut sorted = Self { sizes: vec![0; sizes.len()], origins: vec![0; sizes.len()] };
        for (&size, origin) in sizes.iter().zip(origins) {
            let at = &mut next[digit(size)];
            sorted.sizes[*at] = size;
            sorted.origins[*at] = origin;
            *at += 1;
        }
        sorted
    }

    /// The bins of `layout`, in the order of the input.
    pub fn bins_by_origin(&self, layout: &Layout) -> Vec<u32> {
        let mut bins = vec![0; self.sizes.len()];
        for (&origin, &bin) in self.origins.iter().zip(&layout.bin_of) {
            bins[origin as usize] = bin;
        }
        bins
    }
}

/// A bin for each item, with bins numbered from 0 in the order in which they were opened.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub bin_of: Vec<u32>,
    pub bins: u32,
}

impl Layout {
    const UNPLACED: u32 = u32::MAX;

    pub(super) fn empty(items: usize) -> Self {
        Self { bin_of: vec![Self::UNPLACED; items], bins: 0 }
    }

    pub(super) fn is_placed(&self, item: usize) -> bool {
        self.bin_of[item] != Self::UNPLACED
    }

    /// Adds the bins of `part`, which is a layout of `items`.
    pub(super) fn append(&mut self, items: &[usize], part: &Self) {
        for (at, &item) in items.iter().enumerate().filter(|&(at, _)| part.is_placed(at)) {
            self.bin_of[item] = self.bins + part.bin_of[at];
        }
        self.bins += part.bins;
    }

    /// What each bin holds, given the items as pieces.
    pub fn bins_of(&self, pieces: impl IntoIterator<Item = Piece>) -> Vec<Bin> {
        let mut bins = vec![Bin::new(); self.bins as usize];
        for (piece, &bin) in pieces.into_iter().zip(&self.bin_of) {
            bins[bin as usize].push(piece);
        }
        bins
    }

    /// What each bin has left.
    pub(super) fn rooms(&self, sizes: &[u64], capacity: u64) -> Vec<u64> {
        let mut rooms = vec![capacity; self.bins as usize];
        for (item, &size) in sizes.iter().enumerate().filter(|&(item, _)| self.is_placed(item)) {
            let room = &mut rooms[self.bin_of[item] as usize];
            *room = room.checked_sub(size).expect("no algorithm overfills a bin");
        }
        rooms
    }
}
