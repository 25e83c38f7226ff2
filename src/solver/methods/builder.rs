//! Packing one bin after another from the items that are left, with equal bins made at once.
//!
//! A method opens a bin, puts items in, and closes it. With a thousand 6s and seven hundred 4s, closing the bin (6, 4)
//! makes seven hundred of it. So the work grows with the different bins, and not with the items.

use crate::{
    packing::Amount,
    solver::{
        Problem,
        plan::{BinGroup, Plan, Slot},
    },
};

/// A plan under construction, with the items that it has yet to place.
pub(crate) struct Builder<'a> {
    problem: &'a Problem,
    /// The items of each class.
    left: Vec<u32>,
    /// For an empty class: a later one, before which all are empty too.
    skip: Vec<u32>,
    /// The bins of each kind, if they are limited.
    kinds_left: Vec<Option<u64>>,
    /// The contents, the kind and the room of the open bin.
    slots: Vec<Slot>,
    kind: usize,
    pub room: Amount,
    /// The bins that are closed.
    pub plan: Plan,
}

impl<'a> Builder<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Self {
            problem,
            left: problem.counts.iter().map(|&count| count as u32).collect(),
            skip: (1..=problem.len() as u32).collect(),
            kinds_left: problem.kinds.list.iter().map(|kind| kind.count).collect(),
            slots: Vec::new(),
            kind: 0,
            room: problem.room(0),
            plan: Plan::default(),
        }
    }

    pub fn left(&self, class: usize) -> u64 {
        self.left[class].into()
    }

    /// The first class from `from` on that has an item left.
    #[inline]
    pub fn next(&mut self, from: usize) -> Option<usize> {
        let mut found = from;
        while self.left.get(found) == Some(&0) {
            found = self.skip[found] as usize;
        }
        // The next search from any of these classes gets there in one step.
        let mut passed = from;
        while passed < found {
            let next = self.skip[passed] as usize;
            self.skip[passed] = found as u32;
            passed = next;
        }
        (found < self.left.len()).then_some(found)
    }

    /// Begins an empty bin. Tells whether one of that kind is left.
    #[inline]
    pub fn open(&mut self, kind: usize) -> bool {
        self.slots.clear();
        self.kind = kind;
        self.room = self.problem.room(kind);
        self.kinds_left[kind] != Some(0)
    }

    /// Puts in up to `wanted` items of `class`, of which one is left and fits. Tells how many.
    #[inline]
    pub fn put(&mut self, class: usize, wanted: u64) -> u64 {
        let copies = match wanted.min(self.left(class)) {
            1 => 1,
            several => several.min(self.problem.copies_fitting(class, &self.room)),
        };
        self.left[class] -= copies as u32;
        self.problem.put_in(class, copies, &mut self.room);
        // If these are all of the class, it has no slot yet. That spares a bin of many items the search.
        let is_whole_class = self.left[class] == 0 && self.problem.counts[class] == copies;
        let slot =
            if is_whole_class { None } else { self.slots.iter_mut().rfind(|slot| slot.class() == class) };
        match slot {
            Some(slot) => slot.copies += copies as u32,
            None => self.slots.push(Slot::new(class, copies)),
        }
        copies
    }

    /// Fills a slot with its own class, and then with the largest items that can stand in for it.
    #[inline]
    fn serve(&mut self, class: usize, mut copies: u64) {
        while copies > 0
            && let Some(found) = self.next(class)
        {
            // With several resources, a smaller item may still need more of one.
            if found != class && !self.problem.has_one_resource() {
                return;
            }
            copies -= self.put(found, copies);
        }
    }

    #[inline]
    fn may_take_more(&self) -> bool {
        self.room.items > 0 && self.problem.sizes.last().is_some_and(|&smallest| smallest <= self.room.size)
    }

    /// Puts in the largest item that fits, from the class `from` on, until none does.
    #[inline]
    fn top_up(&mut self, mut from: usize) {
        while self.may_take_more()
            && let Some(class) = self.next(from)
        {
            from = class + 1;
            if self.problem.fits(class, &self.room) {
                self.put(class, u64::MAX);
            } else if self.problem.sizes[class] > self.room.size {
                from = self.problem.first_within(self.room.size);
            }
        }
    }

    /// Closes the open bin, and makes more of the same, up to `bins_max` in all. Tells how many.
    #[inline]
    pub fn close(&mut self, bins_max: u64) -> u64 {
        if self.slots.is_empty() {
            return 0;
        }
        let bins_max = bins_max.min(self.kinds_left[self.kind].unwrap_or(u64::MAX));
        let repeats = self.repeats_possible(bins_max - 1);
        if repeats > 0 {
            for slot in &self.slots {
                self.left[slot.class()] -= slot.copies * repeats as u32;
            }
        }
        let bins = 1 + repeats;
        if let Some(count) = &mut self.kinds_left[self.kind] {
            *count -= bins;
        }
        self.plan.push(BinGroup { slots: &self.slots, kind: self.kind, bins });
        bins
    }

    /// How many more bins like the open one the items that are left can fill, up to `repeats_max`.
    #[inline]
    fn repeats_possible(&self, repeats_max: u64) -> u64 {
        let mut repeats = repeats_max;
        for slot in &self.slots {
            let left = self.left[slot.class()];
            // Most bins end here, without a division.
            if repeats == 0 || left == 0 {
                return 0;
            }
            repeats = repeats.min((left / slot.copies).into());
        }
        repeats
    }

    /// Packs the bins of `group`, as far as items and bins are left.
    pub fn follow(&mut self, group: BinGroup) {
        self.follow_loosely(group, |class| class, self.problem.len());
    }

    /// The same for a group of another problem. `first_class` gives the largest class here that one of its classes
    /// has room for. Classes from `fillers` on top each bin up.
    fn follow_loosely(&mut self, group: BinGroup, first_class: impl Fn(usize) -> usize, fillers: usize) {
        let mut bins = group.bins;
        while bins > 0 && self.open(group.kind) {
            for slot in group.slots {
                self.serve(first_class(slot.class()), slot.copies());
            }
            if self.slots.is_empty() {
                return;
            }
            self.top_up(fillers);
            bins -= self.close(bins);
        }
    }

    /// Follows a plan for `coarse`, whose sizes are those of the classes before `fillers`, rounded up.
    pub fn follow_coarse(&mut self, plan: &Plan, coarse: &[u64], fillers: usize) {
        let first: Vec<usize> = coarse.iter().map(|&size| self.problem.first_within(size)).collect();
        for group in plan.bin_groups() {
            self.follow_loosely(group, |class| first[class], fillers);
        }
    }

    /// Packs what is left by First Fit Decreasing (Johnson, 1973). Where there are several kinds,
    /// each bin is of the one that costs least for its capacity, of those that take the largest item.
    pub fn finish(mut self) -> Plan {
        let kinds = &self.problem.kinds.list;
        let rate = |kind: usize| kinds[kind].cost as f64 / kinds[kind].capacity.size as f64;
        let mut largest = 0;
        while let Some(class) = self.next(largest) {
            let takes = |&kind: &usize| {
                self.kinds_left[kind] != Some(0) && kinds[kind].capacity.size >= self.problem.sizes[class]
            };
            let kind = (0..kinds.len()).filter(takes).min_by(|&a, &b| rate(a).total_cmp(&rate(b)));
            self.open(kind.expect("the last kind takes any item"));
            self.top_up(class);
            self.close(u64::MAX);
            largest = class;
        }
        self.plan
    }

    /// The bins so far, and the items and bins that are left.
    pub fn into_rest(self) -> (Plan, Problem) {
        let mut rest = self.problem.clone();
        rest.counts = self.left.into_iter().map(u64::from).collect();
        for (kind, left) in rest.kinds.list.iter_mut().zip(self.kinds_left) {
            kind.count = left;
        }
        (self.plan, rest)
    }
}
