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
    pub fn lot(&self, bins: u64) -> Lot<'_> {
        Lot { slots: &self.slots, kind: self.kind, bins }
    }
}

/// `bins` bins of one `kind` with the same contents.
#[derive(Clone, Copy)]
pub(super) struct Lot<'a> {
    pub slots: &'a [Slot],
    pub kind: usize,
    pub bins: u64,
}

impl Lot<'_> {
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
    /// For each lot: where its slots end, its kind, and its bins.
    lots: Vec<[u32; 3]>,
    bins: u64,
}

impl Plan {
    pub fn bins(&self) -> u64 {
        self.bins
    }

    pub(super) fn cost(&self, problem: &Problem) -> u128 {
        self.lots().map(|lot| u128::from(lot.bins) * u128::from(problem.kinds.list[lot.kind].cost)).sum()
    }

    /// An empty lot is left out.
    #[inline]
    pub(super) fn push(&mut self, lot: Lot) {
        if lot.bins > 0 && !lot.slots.is_empty() {
            self.slots.extend_from_slice(lot.slots);
            self.lots.push([self.slots.len() as u32, lot.kind as u32, lot.bins as u32]);
            self.bins += lot.bins;
        }
    }

    /// Adds one bin that holds an item of each of `classes`.
    pub(super) fn push_items(&mut self, classes: impl IntoIterator<Item = usize>, kind: usize) {
        let mut classes: Vec<usize> = classes.into_iter().collect();
        classes.sort_unstable();
        let slots: Vec<Slot> =
            classes.chunk_by(usize::eq).map(|run| Slot::new(run[0], run.len() as u64)).collect();
        self.push(Lot { slots: &slots, kind, bins: 1 });
    }

    pub(super) fn append(&mut self, other: &Self) {
        other.lots().for_each(|lot| self.push(lot));
    }

    /// Adds `other`, whose classes have the numbers `classes` here.
    pub(super) fn append_renumbered(&mut self, other: &Self, classes: impl Fn(usize) -> usize) {
        let start = self.slots.len();
        self.append(other);
        self.slots[start..].iter_mut().for_each(|slot| slot.class = classes(slot.class as usize) as u32);
    }

    pub(super) fn lots(&self) -> impl Iterator<Item = Lot<'_>> {
        let mut start = 0;
        self.lots.iter().map(move |&[end, kind, bins]| {
            let slots = &self.slots[std::mem::replace(&mut start, end as usize)..end as usize];
            Lot { slots, kind: kind as usize, bins: bins.into() }
        })
    }

    /// Each bin by itself: its kind, and the class of each item.
    pub(super) fn each_bin(&self) -> impl Iterator<Item = (usize, Vec<usize>)> {
        self.lots().flat_map(|lot| {
            let classes =
                lot.slots.iter().flat_map(|slot| std::iter::repeat_n(slot.get().0, slot.copies as usize));
            std::iter::repeat_n((lot.kind, classes.collect()), lot.bins as usize)
        })
    }

    /// `(class, items)` for each class that it holds, by rising class.
    pub(super) fn counts(&self) -> Vec<(usize, u64)> {
        let slots = self
            .lots()
            .flat_map(|lot| lot.slots.iter().map(move |slot| (slot.get().0, slot.get().1 * lot.bins)));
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
