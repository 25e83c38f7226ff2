//! What is to be packed, and into what.
//!
//! An item has one *size*. With several resources it also has a *part* in each, and its size is then a weighted sum of
//! those. That orders the items, and rules out most that do not fit. Only the parts tell that one does.
//!
//! The LP, the dive, the swaps and First Fit Decreasing only ask a [`Problem`] whether an item fits, and
//! so work with any kinds of bins. Exact filling needs one resource, and `aligned` needs several.

use std::ops::Range;

use crate::packing::{Amount, Kinds, bins_by_volume};

/// Items in classes of equal ones, largest first, and the bins for them.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub(super) sizes: Vec<u64>,
    /// A class may be empty, so that what is left of a problem keeps its numbering.
    pub(super) counts: Vec<u64>,
    /// With several resources, a row for each class.
    pub(super) parts: Vec<u64>,
    pub(super) kinds: Kinds,
}

/// So many items of one class.
#[derive(Clone, Copy)]
pub(crate) struct Lot {
    pub class: usize,
    pub count: u64,
}

impl Problem {
    /// From `(size, count)` in one resource, by falling size. Equal neighbours become one class.
    pub fn from_counts(counts: impl IntoIterator<Item = (u64, u64)>, kinds: Kinds) -> Self {
        let mut problem = Self { sizes: Vec::new(), counts: Vec::new(), parts: Vec::new(), kinds };
        for (size, count) in counts.into_iter().filter(|&(_, count)| count > 0) {
            match problem.counts.last_mut() {
                Some(last) if problem.sizes.last() == Some(&size) => *last += count,
                _ => {
                    problem.sizes.push(size);
                    problem.counts.push(count);
                }
            }
        }
        problem
    }

    /// The number of classes.
    pub(super) fn len(&self) -> usize {
        self.sizes.len()
    }

    /// The classes that have items.
    pub(super) fn present(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.len()).filter(|&class| self.counts[class] > 0)
    }

    /// All its items, by rising class.
    pub(super) fn lots(&self) -> Vec<Lot> {
        self.present().map(|class| Lot { class, count: self.counts[class] }).collect()
    }

    pub(super) fn items(&self) -> u64 {
        self.counts.iter().sum()
    }

    pub(super) fn volume(&self) -> u128 {
        self.total(|class| self.sizes[class])
    }

    /// The sum over all items of what each of a class measures.
    fn total(&self, measure: impl Fn(usize) -> u64) -> u128 {
        self.present().map(|class| u128::from(measure(class)) * u128::from(self.counts[class])).sum()
    }

    /// The kind that takes any item.
    pub(super) fn last_kind(&self) -> usize {
        self.kinds.list.len() - 1
    }

    pub(super) fn capacity(&self) -> u64 {
        self.kinds.largest().size
    }

    /// The capacity in each of several resources. Empty with one.
    #[inline]
    pub(super) fn limits(&self) -> &[u64] {
        &self.kinds.largest().parts
    }

    #[inline]
    pub(super) fn max_items(&self) -> u64 {
        self.kinds.largest().items
    }

    #[inline]
    pub(super) fn has_one_resource(&self) -> bool {
        self.kinds.has_one_resource()
    }

    /// Whether the sizes all lie within a sixteenth of the largest.
    pub fn is_narrow(&self) -> bool {
        let (Some(largest), Some(smallest)) = (self.sizes.first(), self.sizes.last()) else { return false };
        self.has_one_resource() && largest - smallest <= largest / 16
    }

    /// Whether most items are far smaller than the largest, as with the lengths of texts and the sizes of files.
    pub(super) fn has_a_long_tail(&self) -> bool {
        /// Sizes that are spread evenly from 0 up have a factor of 2.
        const FACTOR: u64 = 3;
        let first_small = self.sizes.first().map_or(0, |&largest| self.first_within(largest / FACTOR));
        let large_items = self.count(0..first_small);
        self.has_one_resource() && 2 * large_items < self.items()
    }

    /// Whether a bin can reach its cap on items before it is full.
    pub(super) fn is_capped(&self) -> bool {
        let smallest = self.present().next_back();
        smallest.is_some_and(|class| self.capacity() / self.sizes[class] > self.max_items())
    }

    #[inline]
    pub(super) fn parts(&self, class: usize) -> &[u64] {
        let resources = self.kinds.mix.len();
        &self.parts[class * resources..][..resources]
    }

    /// The first class of at most `size`.
    #[inline]
    pub(super) fn first_within(&self, size: u64) -> usize {
        self.sizes.partition_point(|&other| other > size)
    }

    /// The bins that the total size, each resource and the number of items call for.
    pub fn plain_bound(&self) -> u64 {
        let by_resource = |(resource, &limit): (usize, &u64)| {
            bins_by_volume(self.total(|class| self.parts(class)[resource]), limit)
        };
        let by_scarcest = self.limits().iter().enumerate().map(by_resource).max();
        let by_size = by_scarcest.unwrap_or_else(|| bins_by_volume(self.volume(), self.capacity()));
        by_size.max(self.items().div_ceil(self.max_items()))
    }

    /// The room of an empty bin.
    #[inline]
    pub(super) fn room(&self, kind: usize) -> Amount {
        self.kinds.list[kind].capacity.clone()
    }

    #[inline]
    pub(super) fn fits(&self, class: usize, room: &Amount) -> bool {
        let each_part_fits = || self.parts(class).iter().zip(&room.parts).all(|(part, room)| part <= room);
        self.sizes[class] <= room.size && room.items > 0 && (self.has_one_resource() || each_part_fits())
    }

    /// How many items of `class` fit into `room`.
    pub(super) fn copies_fitting(&self, class: usize, room: &Amount) -> u64 {
        let by_part =
            self.parts(class).iter().zip(&room.parts).filter_map(|(&part, room)| room.checked_div(part));
        by_part.fold(room.items.min(room.size / self.sizes[class]), u64::min)
    }

    #[inline]
    pub(super) fn put_in(&self, class: usize, copies: u64, room: &mut Amount) {
        room.size -= self.sizes[class] * copies;
        room.items -= copies;
        if !self.has_one_resource() {
            for (room, part) in room.parts.iter_mut().zip(self.parts(class)) {
                *room -= part * copies;
            }
        }
    }

    #[inline]
    pub(super) fn take_out(&self, class: usize, copies: u64, room: &mut Amount) {
        room.size += self.sizes[class] * copies;
        room.items += copies;
        if !self.has_one_resource() {
            for (room, part) in room.parts.iter_mut().zip(self.parts(class)) {
                *room += part * copies;
            }
        }
    }

    /// A problem with a class for each of these `lots`. Only First Fit takes one whose classes do not rise.
    pub(super) fn select(&self, lots: &[Lot]) -> Self {
        Self {
            sizes: lots.iter().map(|lot| self.sizes[lot.class]).collect(),
            counts: lots.iter().map(|lot| lot.count).collect(),
            parts: lots.iter().flat_map(|lot| self.parts(lot.class)).copied().collect(),
            kinds: self.kinds.clone(),
        }
    }

    /// The items of these classes.
    pub(super) fn count(&self, classes: Range<usize>) -> u64 {
        self.counts[classes].iter().sum()
    }
}
