//! Modified First Fit Decreasing (Johnson and Garey): at most 71/60·OPT + 1 bins. They proved an
//! additive term of 31/6, and Yue and Zhang brought it down to 1.
//!
//! It differs from FFD in the bins of items above a half: where no item above a third fits beside
//! one, it tries two items from (1/6, 1/3] before a single one. Beside a 55 in a bin of 100, FFD puts a 30 and has no room
//! for a 22. This puts two 22s there.

use std::{collections::BTreeSet, ops::Range};

use super::first_fit;
use crate::solver::Layout;

struct Filling<'a> {
    sizes: &'a [u64],
    unplaced: BTreeSet<u32>,
    rooms: Vec<u64>,
    layout: Layout,
}

impl Filling<'_> {
    /// Puts into `bin` the largest unplaced item of `among` that fits, if there is one.
    fn put_largest(&mut self, bin: usize, among: Range<u32>) -> bool {
        let fitting = self.sizes.partition_point(|&size| size > self.rooms[bin]) as u32;
        let item = self.unplaced.range(fitting.clamp(among.start, among.end)..among.end).next().copied();
        let Some(item) = item else { return false };
        self.put(bin, item);
        true
    }

    fn put(&mut self, bin: usize, item: u32) {
        self.unplaced.remove(&item);
        self.rooms[bin] -= self.sizes[item as usize];
        self.layout.bin_of[item as usize] = bin as u32;
    }
}

pub(crate) fn pack(sizes: &[u64], capacity: u64) -> Layout {
    let above = |part: u64| sizes.partition_point(|&size| size > capacity / part) as u32;
    let large = above(2);
    let all = sizes.len() as u32;
    let medium = large..above(3);
    let small = above(3)..above(6);
    let layout = Layout { bins: large, ..Layout::empty(sizes.len()) };
    let mut filling =
        Filling { sizes, unplaced: (0..all).collect(), rooms: vec![capacity; large as usize], layout };
    let bins = 0..large as usize;

    // Each large item opens a bin.
    for bin in bins.clone() {
        filling.put(bin, bin as u32);
    }
    // Each of those takes the largest medium item that fits.
    let mut without_medium = Vec::new();
    for bin in bins.clone() {
        if !filling.put_largest(bin, medium.clone()) {
            without_medium.push(bin);
        }
    }
    // From the last to the first, the others take two small items if any two fit: the smallest, and the largest beside it.
    for &bin in without_medium.iter().rev() {
        let mut smallest = filling.unplaced.range(small.clone()).rev().copied();
        if let (Some(first), Some(second)) = (smallest.next(), smallest.next())
            && sizes[first as usize] + sizes[second as usize] <= filling.rooms[bin]
        {
            filling.put(bin, first);
            filling.put_largest(bin, small.clone());
        }
    }
    // Then each takes whatever fits, and the rest goes into new bins.
    for bin in bins {
        while filling.put_largest(bin, large..all) {}
    }
    first_fit::complete(&mut filling.layout, sizes, capacity);
    filling.layout
}
