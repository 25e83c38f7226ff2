//! Best Fit Decreasing (Johnson, 1973): each item, largest first, goes into the fullest bin that it fits.
//! Every search with one resource starts from this, and so none ends with more bins.
//!
//! It needs no search tree. Sizes only fall, so a bin that is too full for one item *sleeps* until a class comes
//! that fits it. By then it is fuller than any bin that is awake. So the bins that are awake form a stack, with
//! the fullest on top. Bins with the same contents are handled as one group.
//!
//! Take 7, 6, 4, 3 in bins of 10. The 7 leaves a room of 3, and its bin sleeps until the 3s come. That of the 6 sleeps
//! until the 4s. Each then wakes, is on top of the stack, and takes its item.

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

/// A slot of a group, and the place of the one that it got before. Groups that have split share their older slots.
#[derive(Clone, Copy)]
struct LinkedSlot {
    slot: Slot,
    older: u32,
}

struct BestFit<'a> {
    sizes: &'a [u64],
    /// For each `room >> shift`, the first class that a room in that range may fit.
    first_classes: Vec<u32>,
    shift: u32,
    groups: Vec<Group>,
    slots: Vec<LinkedSlot>,
    /// The groups that have room for the present class, with the fullest last.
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

    /// Puts the groups that have slept until `class` on top of the stack.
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
        self.slots.push(LinkedSlot { slot: Slot::new(class, copies), older: before.last_slot });
        let after = Group {
            room: before.room - size * copies,
            bins: bins as u32,
            places: before.places - copies as u32,
            last_slot: self.slots.len() as u32 - 1,
            next_sleeper: END,
        };
        let number = match top {
            Some(whole_group) if before.bins == after.bins => {
                self.awake.pop();
                self.groups[whole_group] = after;
                whole_group
            }
            _ => {
                if let Some(split_group) = top {
                    self.groups[split_group].bins -= after.bins;
                }
                self.groups.push(after);
                self.groups.len() - 1
            }
        };
        self.put_away(number, size);
        copies * bins
    }

    /// A group that has just taken items of `size` stays awake if it can take more. Otherwise it sleeps until a
    /// class fits it, or for good if it has no place left.
    #[inline]
    fn put_away(&mut self, number: usize, size: u64) {
        let Group { room, places, .. } = self.groups[number];
        if places == 0 {
            return;
        }
        if room >= size {
            self.awake.push(number as u32);
        } else {
            let class = self.first_within(room);
            self.groups[number].next_sleeper = self.sleepers[class];
            self.sleepers[class] = number as u32;
        }
    }

    fn plan(self, kind: usize) -> Plan {
        let mut plan = Plan::with_capacity(self.groups.len(), self.slots.len());
        let mut slots = Vec::new();
        for group in &self.groups {
            slots.clear();
            let mut at = group.last_slot;
            while at != END {
                let LinkedSlot { slot, older } = self.slots[at as usize];
                slots.push(slot);
                at = older;
            }
            plan.push(BinGroup { slots: &slots, kind, bins: group.bins.into() });
        }
        plan
    }
}
