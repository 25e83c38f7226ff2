//! A packing by classes: which contents, and how many bins of each.
//!
//! A plan names no item. A million items of a few sizes thus have a plan of a few groups of bins.

use smallvec::SmallVec;

use super::{Problem, problem::Lot};
use crate::packing::Amount;

/// So many `copies` of a `class` in one bin. A plan may have one for each item, so it is kept small.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Slot {
    pub class: u32,
    pub copies: u32,
}

impl Slot {
    pub fn new(class: usize, copies: u64) -> Self {
        Self { class: class as u32, copies: copies as u32 }
    }

    pub fn class(self) -> usize {
        self.class as usize
    }

    pub fn copies(self) -> u64 {
        self.copies.into()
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
        self.slots.iter().map(|slot| problem.sizes[slot.class()] * slot.copies()).sum()
    }

    /// The room in each of the bins. It fails loudly rather than pass an overfull one.
    pub fn room(&self, problem: &Problem) -> Amount {
        let mut room = problem.room(self.kind);
        for slot in self.slots {
            let fits = match slot.copies() {
                1 => problem.fits(slot.class(), &room),
                copies => copies <= problem.copies_fitting(slot.class(), &room),
            };
            assert!(fits, "no method overfills a bin");
            problem.put_in(slot.class(), slot.copies(), &mut room);
        }
        room
    }
}

/// One bin, for the methods that move single items.
#[derive(Clone)]
pub(super) struct SingleBin {
    pub kind: usize,
    /// The class of each item.
    pub items: Vec<usize>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    /// Those of one group after another.
    slots: Vec<Slot>,
    groups: Vec<StoredGroup>,
    bins: u64,
}

/// A [`BinGroup`] whose slots begin where those of the one before end.
#[derive(Clone, Copy, Debug)]
struct StoredGroup {
    slots_end: u32,
    kind: u32,
    bins: u32,
}

impl Plan {
    pub(super) fn with_capacity(groups: usize, slots: usize) -> Self {
        Self { slots: Vec::with_capacity(slots), groups: Vec::with_capacity(groups), bins: 0 }
    }

    pub fn bins(&self) -> u64 {
        self.bins
    }

    pub(super) fn bins_of_kind(&self, kind: usize) -> u64 {
        self.bin_groups().filter(|group| group.kind == kind).map(|group| group.bins).sum()
    }

    pub(super) fn cost(&self, problem: &Problem) -> u128 {
        let cost_of =
            |group: BinGroup| u128::from(group.bins) * u128::from(problem.kinds.list[group.kind].cost);
        self.bin_groups().map(cost_of).sum()
    }

    /// An empty group of bins is left out.
    #[inline]
    pub(super) fn push(&mut self, group: BinGroup) {
        if group.bins > 0 && !group.slots.is_empty() {
            self.slots.extend_from_slice(group.slots);
            let slots_end = self.slots.len() as u32;
            self.groups.push(StoredGroup { slots_end, kind: group.kind as u32, bins: group.bins as u32 });
            self.bins += group.bins;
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
        for group in other.bin_groups() {
            self.push(group);
        }
    }

    /// Adds `other`, whose classes have the numbers `class_here` in this one.
    pub(super) fn append_renumbered(&mut self, other: &Self, class_here: impl Fn(usize) -> usize) {
        let start = self.slots.len();
        self.append(other);
        for slot in &mut self.slots[start..] {
            slot.class = class_here(slot.class()) as u32;
        }
    }

    /// Adds a plan for the problem that [`Problem::select`] has made of `lots`.
    pub(super) fn append_selected(&mut self, other: &Self, lots: &[Lot]) {
        self.append_renumbered(other, |selected| lots[selected].class);
    }

    pub(super) fn bin_groups(&self) -> impl Iterator<Item = BinGroup<'_>> {
        let mut start = 0;
        self.groups.iter().map(move |group| {
            let end = group.slots_end as usize;
            let slots = &self.slots[start..end];
            start = end;
            BinGroup { slots, kind: group.kind as usize, bins: group.bins.into() }
        })
    }

    pub(super) fn single_bins(&self) -> impl Iterator<Item = SingleBin> {
        self.bin_groups().flat_map(|group| {
            let items =
                group.slots.iter().flat_map(|slot| std::iter::repeat_n(slot.class(), slot.copies as usize));
            std::iter::repeat_n(SingleBin { kind: group.kind, items: items.collect() }, group.bins as usize)
        })
    }

    /// All its items, by rising class.
    pub(super) fn lots(&self) -> Vec<Lot> {
        let mut lots = Vec::with_capacity(self.slots.len());
        for group in self.bin_groups() {
            lots.extend(
                group.slots.iter().map(|slot| Lot { class: slot.class(), count: slot.copies() * group.bins }),
            );
        }
        lots.sort_unstable_by_key(|lot| lot.class);
        let merged = |run: &[Lot]| Lot { class: run[0].class, count: run.iter().map(|lot| lot.count).sum() };
        lots.chunk_by(|a, b| a.class == b.class).map(merged).collect()
    }

    /// Takes `other` unless that has more bins.
    pub(super) fn improve(&mut self, other: Self) {
        if other.bins <= self.bins {
            *self = other;
        }
    }
}
