//! Best Fit Decreasing (Johnson, 1973): each item, largest first, goes into the fullest bin that it fits.
//! Every search with one resource starts from this, and so none ends with more bins.
//!
//! It needs no search tree. Sizes only fall, so a bin that is too full for one item *sleeps* until a class comes
//! that fits it. By then it is fuller than any bin that is awake. So the bins that are awake form a stack, with
//! the fullest on top. Bins with the same contents are handled as one group.

use crate::solver::{
    Plan, Problem,
    plan::{BinGroup, Slot},
};

/// The end of a linked list.
const END: u32 = u32::MAX;

/// Bins with the same contents.
#[derive(Clone, Copy)]
struct Group {
    room: u64,
    bins: u32,
    /// How many more items each may take.
    places: u32,
    /// Its newest entry in the list of slots.
    last_slot: u32,
    /// The next group that sleeps until the same class.
    next_sleeper: u32,
}

struct BestFit<'a> {
    sizes: &'a [u64],
    /// For each `room >> shift`, the first class that a room in that range may fit.
    first_classes: Vec<u32>,
    shift: u32,
    groups: Vec<Group>,
    /// Each slot, with the one before it in the same bins.
    slots: Vec<(Slot, u32)>,
    awake: Vec<u32>,
    /// For each class, the first group that wakes for it.
    sleepers: Vec<u32>,
}

/// A packing of a problem with one resource into its last kind of bin.
pub(crate) fn pack(problem: &Problem) -> Plan {
    let mut packer = BestFit::new(problem);
    let empty = Group {
        room: problem.capacity(),
        bins: u32::MAX,
        places: problem.max_items().min(u32::MAX.into()) as u32,
        last_slot: END,
        next_sleeper: END,
    };
    for class in 0..problem.len() {
        packer.wake(class);
        let mut left = problem.counts[class];
        while left > 0 {
            left -= packer.fill_fullest(class, left, empty);
        }
    }
    packer.plan(problem.last_kind())
}

impl<'a> BestFit<'a> {
    fn new(problem: &'a Problem) -> Self {
        let sizes = &problem.sizes[..];
        let largest = problem.sizes.first().copied().unwrap_or(0);
        // About two cells for each class.
        let shift = (largest / (2 * sizes.len() as u64 + 1)).checked_ilog2().unwrap_or(0);
        let mut first_classes = vec![sizes.len() as u32; (largest >> shift) as usize + 1];
        for class in (0..sizes.len()).rev() {
            first_classes[(sizes[class] >> shift) as usize] = class as u32;
        }
        for cell in 1..first_classes.len() {
            first_classes[cell] = first_classes[cell].min(first_classes[cell - 1]);
        }
        Self {
            sizes,
            first_classes,
            shift,
            groups: Vec::with_capacity(sizes.len()),
            slots: Vec::with_capacity(2 * sizes.len()),
            awake: Vec::new(),
            sleepers: vec![END; sizes.len() + 1],
        }
    }

    /// The first class that fits `room`, which is less than the largest size.
    #[inline]
    fn first_within(&self, room: u64) -> usize {
        let cell = (room >> self.shift) as usize;
        let start = self.first_classes[cell] as usize;
        let end = cell.checked_sub(1).map_or(self.sizes.len(), |below| self.first_classes[below] as usize);
        start + self.sizes[start..end].partition_point(|&size| size > room)
    }

    #[inline]
    fn wake(&mut self, class: usize) {
        let known = self.awake.len();
        let mut sleeper = self.sleepers[class];
        while sleeper != END {
            self.awake.push(sleeper);
            sleeper = self.groups[sleeper as usize].next_sleeper;
        }
        if self.awake.len() > known + 1 {
            self.awake[known..].sort_by_key(|&group| std::cmp::Reverse(self.groups[group as usize].room));
        }
    }

    /// Puts up to `left` items of `class` into the fullest bins that are awake, or into new ones. Tells how many.
    #[inline]
    fn fill_fullest(&mut self, class: usize, left: u64, empty: Group) -> u64 {
        let top = self.awake.last().map(|&group| group as usize);
        let size = self.sizes[class];
        let before = top.map_or(empty, |group| self.groups[group]);
        // Most classes are small, and a division costs more than all the rest.
        let (copies, bins) = if left == 1 {
            (1, 1)
        } else {
            let copies = (before.room / size).min(before.places.into()).min(left);
            (copies, if before.bins == 1 { 1 } else { (left / copies).min(before.bins.into()) })
        };
        self.slots.push((Slot::new(class, copies), before.last_slot));
        let mut after = Group {
            room: before.room - size * copies,
            bins: bins as u32,
            places: before.places - copies as u32,
            last_slot: self.slots.len() as u32 - 1,
            next_sleeper: END,
        };
        let number = match top {
            Some(group) if before.bins == after.bins => {
                self.awake.pop();
                group
            }
            _ => {
                if let Some(group) = top {
                    self.groups[group].bins -= after.bins;
                }
                self.groups.push(after);
                self.groups.len() - 1
            }
        };
        if after.places > 0 && after.room >= size {
            self.awake.push(number as u32);
        } else if after.places > 0 {
            let first = self.first_within(after.room);
            after.next_sleeper = std::mem::replace(&mut self.sleepers[first], number as u32);
        }
        self.groups[number] = after;
        copies * bins
    }

    fn plan(self, kind: usize) -> Plan {
        let mut plan = Plan::with_capacity(self.groups.len(), self.slots.len());
        let mut slots = Vec::new();
        for group in &self.groups {
            slots.clear();
            let mut at = group.last_slot;
            while let Some(&(slot, before)) = self.slots.get(at as usize) {
                slots.push(slot);
                at = before;
            }
            plan.push(BinGroup { slots: &slots, kind, bins: group.bins.into() });
        }
        plan
    }
}
