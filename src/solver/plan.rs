//! A packing by classes: which contents, and how many bins of each.

use smallvec::SmallVec;

use super::Problem;
use crate::packing::Amount;

/// So many `copies` of a `class` in one bin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Slot {
    pub class: u32,
    pub copies: u32,
}

impl Slot {
    pub fn new(class: usize, copies: u64) -> Self {
        Self { class: class as u32, copies: copies as u32 }
    }

    pub fn get(self) -> (usize, u64) {
        (self.class as usize, self.copies.into())
    }
}

/// What one bin of a `kind` holds.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Pattern {
    pub slots: SmallVec<[Slot; 4]>,
    pub kind: usize,
}

impl Pattern {
    pub fn bin_group(&self, bins: u64) -> BinGroup<'_> {
        BinGroup { slots: &self.slots, kind: self.kind, bins }
    }
}

/// `bins` bins of one `kind` with the same contents.
#[derive(Clone, Copy)]
pub(super) struct BinGroup<'a> {
    pub slots: &'a [Slot],
    pub kind: usize,
    pub bins: u64,
}

impl BinGroup<'_> {
    /// The total size in each of the bins.
    pub fn load(&self, problem: &Problem) -> u64 {
        self.slots.iter().map(|slot| problem.sizes[slot.get().0] * slot.get().1).sum()
    }

    /// The room in each of the bins. It fails loudly rather than pass an overfull one.
    pub fn room(&self, problem: &Problem) -> Amount {
        let mut room = problem.room(self.kind);
        for (class, copies) in self.slots.iter().map(|slot| slot.get()) {
            let fits = if copies == 1 {
                problem.fits(class, &room)
            } else {
                copies <= problem.copies_fitting(class, &room)
            };
            assert!(fits, "no method overfills a bin");
            problem.put_in(class, copies, &mut room);
        }
        room
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    slots: Vec<Slot>,
    /// For each group of bins: where its slots end, its kind, and its bins.
    bin_groups: Vec<[u32; 3]>,
    bins: u64,
}

impl Plan {
    pub(super) fn with_capacity(bin_groups: usize, slots: usize) -> Self {
        Self { slots: Vec::with_capacity(slots), bin_groups: Vec::with_capacity(bin_groups), bins: 0 }
    }

    pub fn bins(&self) -> u64 {
        self.bins
    }

    pub(super) fn cost(&self, problem: &Problem) -> u128 {
        self.bin_groups()
            .map(|bin_group| u128::from(bin_group.bins) * u128::from(problem.kinds.list[bin_group.kind].cost))
            .sum()
    }

    /// An empty group of bins is left out.
    #[inline]
    pub(super) fn push(&mut self, bin_group: BinGroup) {
        if bin_group.bins > 0 && !bin_group.slots.is_empty() {
            self.slots.extend_from_slice(bin_group.slots);
            self.bin_groups.push([self.slots.len() as u32, bin_group.kind as u32, bin_group.bins as u32]);
            self.bins += bin_group.bins;
        }
    }

    /// Adds one bin that holds an item of each of `classes`.
    pub(super) fn push_items(&mut self, classes: impl IntoIterator<Item = usize>, kind: usize) {
        let mut classes: Vec<usize> = classes.into_iter().collect();
        classes.sort_unstable();
        let slots: Vec<Slot> =
            classes.chunk_by(usize::eq).map(|run| Slot::new(run[0], run.len() as u64)).collect();
        self.push(BinGroup { slots: &slots, kind, bins: 1 });
    }

    pub(super) fn append(&mut self, other: &Self) {
        for bin_group in other.bin_groups() {
            self.push(bin_group);
        }
    }

    /// Adds `other`, whose classes have the numbers `classes` here.
    pub(super) fn append_renumbered(&mut self, other: &Self, classes: impl Fn(usize) -> usize) {
        let start = self.slots.len();
        self.append(other);
        for slot in self.slots[start..].iter_mut() {
            slot.class = classes(slot.class as usize) as u32;
        }
    }

    pub(super) fn bin_groups(&self) -> impl Iterator<Item = BinGroup<'_>> {
        let mut start = 0;
        self.bin_groups.iter().map(move |&[end, kind, bins]| {
            let slots = &self.slots[std::mem::replace(&mut start, end as usize)..end as usize];
            BinGroup { slots, kind: kind as usize, bins: bins.into() }
        })
    }

    /// Each bin by itself: its kind, and the class of each item.
    pub(super) fn each_bin(&self) -> impl Iterator<Item = (usize, Vec<usize>)> {
        self.bin_groups().flat_map(|bin_group| {
            let classes = bin_group
                .slots
                .iter()
                .flat_map(|slot| std::iter::repeat_n(slot.get().0, slot.copies as usize));
            std::iter::repeat_n((bin_group.kind, classes.collect()), bin_group.bins as usize)
        })
    }

    /// `(class, items)` for each class that it holds, by rising class.
    pub(super) fn counts(&self) -> Vec<(usize, u64)> {
        let slots = self.bin_groups().flat_map(|bin_group| {
            bin_group.slots.iter().map(move |slot| (slot.get().0, slot.get().1 * bin_group.bins))
        });
        let mut slots: Vec<_> = slots.collect();
        slots.sort_unstable();
        slots.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, run.iter().map(|slot| slot.1).sum())).collect()
    }

    /// Takes `other` unless that has more bins.
    pub(super) fn improve(&mut self, other: Self) {
        if other.bins <= self.bins {
            *self = other;
        }
    }
}
