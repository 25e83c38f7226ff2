//! Exact filling: a long list of many sizes nearly always has a packing without waste.
//!
//! Each bin starts with the largest item left, and ends with the one or two that fill it exactly
//! and are the most plentiful. It is then repeated for a part of the times that it could be, so
//! that no size runs out early. This is Haessler's sequential heuristic (1971) on a histogram.
//!
//! Take 7, 6, 4, 3, 2, 2 in bins of 12. First Fit Decreasing makes 7+4, 6+3+2 and 2. Filling sees
//! that 3+2 suits the 7 better than 4 does, and makes 7+3+2 and 6+4+2.
//!
//! The *plenty* of a size is the share of its items that are left. That of a pair is the lesser of its two.

use multiversion::multiversion;

use super::builder::Builder;
use crate::solver::{Budget, CLOSE_PARTS, Plan, Problem};

/// A larger capacity is cut into this many cells, and sizes are rounded up to them. That loses half
/// a cell an item: 0.02% with three to a bin.
const CELLS: u64 = 8192;
/// Where sizes are rounded, those below this part of a bin only top the bins up.
const SMALL_PARTS: u64 = 256;
/// A bin is repeated for this part of the times that it could be.
const REPEAT_PARTS: u64 = 4;
/// While the room exceeds this many tenths of the mean size, the largest items go in.
const ROOMY_TENTHS: u64 = 45;
/// And while it exceeds this many, the most plentiful. What is left then suits a pair.
const PAIR_TENTHS: u64 = 25;
/// An item before the last two leaves this much, so that many pairs can fill the rest.
const KEPT_TENTHS: u64 = 15;

/// A packing of a problem with one resource and one kind of bin. What the budget does not
/// reach is packed by First Fit Decreasing.
pub(crate) fn pack(problem: &Problem, budget: &mut Budget) -> Plan {
    if problem.capacity() <= CELLS {
        return fill(problem, budget);
    }
    let cell = problem.capacity().div_ceil(CELLS);
    let cells = problem.capacity() / cell;
    let filler_max = if problem.is_capped() { 0 } else { problem.capacity() / SMALL_PARTS };
    let fillers = problem.first_within(filler_max);
    // The sizes in cells, each with its items.
    let mut counts = Vec::new();
    let mut class = 0;
    while class < fillers {
        let size = problem.sizes[class].div_ceil(cell);
        let end = problem.first_within((size - 1) * cell).min(fillers);
        counts.push((size.min(cells), problem.count(class..end)));
        class = end;
    }
    let mut coarse = Problem::from_counts(counts, problem.kinds.clone());
    coarse.kinds.list[0].capacity.size = cells;
    // What was cut down to a whole bin of cells may be as large as a whole bin.
    let in_units = |&size: &u64| if size == cells { problem.capacity() } else { size * cell };
    let coarse_sizes: Vec<u64> = coarse.sizes.iter().map(in_units).collect();
    let mut builder = Builder::new(problem);
    builder.follow_coarse(&fill(&coarse, budget), &coarse_sizes, fillers);
    builder.finish()
}

/// The same for only those bins of `plan` that have room left. The time grows with the number of different sizes, and
/// Best Fit has often used up most of them in bins that are full. None if it has not.
pub(crate) fn refill(problem: &Problem, plan: &Plan, budget: &mut Budget) -> Option<Plan> {
    let mut full = Plan::default();
    let mut others = Plan::default();
    let room_max = problem.capacity() / CELLS;
    for group in plan.bin_groups() {
        if problem.capacity() - group.load(problem) <= room_max {
            full.push(group);
        } else {
            others.push(group);
        }
    }
    if problem.is_capped() || others.bins() > full.bins() {
        return None;
    }
    let lots = others.lots();
    full.append_selected(&pack(&problem.select(&lots), budget), &lots);
    Some(full)
}

/// The best of exact filling and First Fit Decreasing, which wins where items are large.
fn fill(problem: &Problem, budget: &mut Budget) -> Plan {
    let mut plan = Builder::new(problem).finish();
    let bound = problem.plain_bound();
    if plan.bins() > bound {
        plan.improve(Filler::new(problem, Smalls::First).run(budget));
    }
    if problem.is_capped() && plan.bins() > bound + bound / CLOSE_PARTS {
        plan.improve(Filler::new(problem, Smalls::Evenly).run(budget));
    }
    plan
}

/// The first place at which the lesser of two plenties is greatest. None if that is 0.
///
/// It finds the greatest, then the chunk that has it, and then the place. Only the last of these is not vectorised.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
fn most_plentiful(first: &[u16], second: &[u16]) -> Option<usize> {
    const LANES: usize = 64;
    let greatest_in =
        |first: &[u16], second: &[u16]| first.iter().zip(second).fold(0, |most, (&a, &b)| a.min(b).max(most));
    let greatest = greatest_in(first, second);
    if greatest == 0 {
        return None;
    }
    let mut chunks = first.chunks(LANES).zip(second.chunks(LANES));
    let chunk = chunks.position(|(first, second)| greatest_in(first, second) == greatest)?;
    (chunk * LANES..first.len()).find(|&at| first[at].min(second[at]) == greatest)
}

/// Under a cap: when the items go that are too small to fill a bin by themselves.
#[derive(Clone, Copy, PartialEq)]
enum Smalls {
    /// As early as they can, beside the largest. That suits a cap that binds often.
    First,
    /// As each bin needs them to hold its share of the items.
    Evenly,
}

/// The sizes of a bin's last two items.
struct Pair {
    small: usize,
    large: usize,
}

/// The capacity is small enough here for sizes to be places in tables.
struct Filler<'a> {
    problem: &'a Problem,
    builder: Builder<'a>,
    /// For each size up to the capacity: the first class of at most that size.
    class_of: Vec<u32>,
    /// For each size: its plenty, from 0 if nothing is left to `u16::MAX` if all is.
    plenty: Vec<u16>,
    /// The same, from the capacity downward, so that the pairs of a sum lie side by side.
    mirrored: Vec<u16>,
    /// The sizes in the open bin, with repeats.
    taken: Vec<usize>,
    /// The total size and the number of the items that are left.
    volume: u64,
    items: u64,
    /// No item left is smaller.
    smallest: usize,
    smalls: Smalls,
    /// The cells that were looked at for the open bin.
    cells_seen: usize,
}

impl<'a> Filler<'a> {
    fn new(problem: &'a Problem, smalls: Smalls) -> Self {
        let cells = problem.capacity() as usize + 1;
        let mut class_of = vec![problem.len() as u32; cells];
        for class in 0..problem.len() {
            class_of[problem.sizes[class] as usize] = class as u32;
        }
        for size in 1..cells {
            class_of[size] = class_of[size].min(class_of[size - 1]);
        }
        let mut filler = Self {
            problem,
            builder: Builder::new(problem),
            class_of,
            plenty: vec![0; cells],
            mirrored: vec![0; cells],
            taken: Vec::new(),
            volume: problem.volume() as u64,
            items: problem.items(),
            smallest: 1,
            smalls,
            cells_seen: 8 * cells,
        };
        for &size in &problem.sizes {
            filler.update_plenty(size as usize);
        }
        filler
    }

    fn update_plenty(&mut self, size: usize) {
        let class = self.class_of[size] as usize;
        let left = self.builder.left(class);
        let plenty = (left * u64::from(u16::MAX)).div_ceil(self.problem.counts[class].max(1)) as u16;
        self.plenty[size] = plenty;
        self.mirrored[self.plenty.len() - 1 - size] = plenty;
    }

    fn room(&self) -> usize {
        if self.builder.room.items == 0 { 0 } else { self.builder.room.size as usize }
    }

    fn largest_within(&mut self, size: usize) -> Option<usize> {
        // Items never come back to the builder, so its shortcuts hold.
        self.builder.next(self.class_of[size] as usize).map(|class| self.problem.sizes[class] as usize)
    }

    fn take(&mut self, size: usize) {
        self.builder.put(self.class_of[size] as usize, 1);
        self.taken.push(size);
        self.update_plenty(size);
    }

    fn run(mut self, budget: &mut Budget) -> Plan {
        let capacity = self.problem.capacity() as usize;
        while !budget.is_spent()
            && let Some(largest) = self.largest_within(capacity)
        {
            self.smallest = (self.smallest..).find(|&size| self.plenty[size] > 0).expect("an item is left");
            self.builder.open(0);
            self.take(largest);
            while let Some(size) = self.next_item() {
                self.take(size);
            }
            self.take_last_items();
            budget.spend(200 * self.taken.len() + std::mem::take(&mut self.cells_seen) / 4);
            self.close_and_repeat();
        }
        self.builder.finish()
    }

    /// Whether a bin of the smallest items would reach its cap before it is full.
    fn is_short_of_places(&self) -> bool {
        (self.smallest as u64).saturating_mul(self.problem.max_items()) < self.problem.capacity()
    }

    /// So many tenths of the mean size of the items that are left.
    fn tenths_of_mean(&self, tenths: u64) -> usize {
        (self.volume * tenths / (self.items * 10)) as usize
    }

    /// The next item of the open bin, unless it is time for its last two.
    fn next_item(&mut self) -> Option<usize> {
        let room = self.room();
        let places = self.builder.room.items;
        if places <= 2 {
            return None;
        }
        let is_a_small_one_due =
            self.is_short_of_places() && (self.smalls == Smalls::First || self.is_behind());
        if is_a_small_one_due {
            // Two more must fit after it.
            let smallest = (self.smallest..=room / 3).find(|&size| self.plenty[size] > 0)?;
            let largest = self.taken[0] as u64;
            let can_still_be_filled = (room - smallest) as u64 <= (places - 1).saturating_mul(largest);
            if can_still_be_filled {
                return Some(smallest);
            }
        }
        let kept = self.tenths_of_mean(KEPT_TENTHS).max(2 * self.smallest);
        let size_max = room.checked_sub(kept)?;
        if room > self.tenths_of_mean(ROOMY_TENTHS) {
            self.largest_within(size_max)
        } else if room > self.tenths_of_mean(PAIR_TENTHS) {
            let plenties = self.plenty.get(self.smallest..=size_max)?;
            self.cells_seen += plenties.len();
            Some(self.smallest + most_plentiful(plenties, plenties)?)
        } else {
            None
        }
    }

    /// Whether the open bin would end with less than its share of the items, if it went on with usual ones.
    fn is_behind(&self) -> bool {
        let bins_left = self.volume.div_ceil(self.problem.capacity());
        let lacking = self.items.div_ceil(bins_left).saturating_sub(self.taken.len() as u64);
        lacking > 2 && self.room() < self.tenths_of_mean(10 * lacking)
    }

    /// Fills the room with one item or two, as nearly as any do, and then with whatever still fits.
    fn take_last_items(&mut self) {
        let room = self.room();
        let Some(single) = self.largest_within(room) else { return };
        if self.builder.room.items >= 2
            && let Some(Pair { small, large }) = self.best_pair(room, single)
        {
            self.take(large);
            self.take(small);
        }
        while let Some(size) = self.largest_within(self.room()) {
            self.take(size);
        }
    }

    /// The two sizes that fill `room` best, if they do better than `single`, the largest that fits.
    fn best_pair(&mut self, room: usize, single: usize) -> Option<Pair> {
        let does_a_pair_win_ties = self.is_short_of_places() && self.smalls == Smalls::First;
        let sum_min = if does_a_pair_win_ties { single } else { single + 1 };
        (sum_min..=room.min(2 * single)).rev().find_map(|sum| self.pair_with_sum(sum, single))
    }

    /// The most plentiful two different sizes up to `size_max` that add up to `sum`, or else two equal ones.
    fn pair_with_sum(&mut self, sum: usize, size_max: usize) -> Option<Pair> {
        let small_min = self.smallest.max(sum - size_max);
        // Each small size lies at the same place as the large one that it needs.
        let smalls = self.plenty.get(small_min..sum.div_ceil(2)).unwrap_or_default();
        let larges = self.mirrored.get(self.plenty.len() - 1 + small_min - sum..).unwrap_or_default();
        self.cells_seen += smalls.len() + 200;
        if let Some(at) = most_plentiful(smalls, larges) {
            let small = small_min + at;
            return Some(Pair { small, large: sum - small });
        }
        let half = sum / 2;
        let has_twins = self.plenty[half] > 0 && self.builder.left(self.class_of[half] as usize) >= 2;
        (sum.is_multiple_of(2) && has_twins).then_some(Pair { small: half, large: half })
    }

    /// Closes the open bin, and makes more of the same.
    fn close_and_repeat(&mut self) {
        let mut taken = std::mem::take(&mut self.taken);
        taken.sort_unstable();
        let more = |run: &[usize]| self.builder.left(self.class_of[run[0]] as usize) / run.len() as u64;
        let possible = taken.chunk_by(usize::eq).map(more).min().unwrap_or(0);
        let bins = self.builder.close(1 + possible / REPEAT_PARTS);
        self.items -= bins * taken.len() as u64;
        for size in taken.drain(..) {
            self.volume -= bins * size as u64;
            self.update_plenty(size);
        }
        self.taken = taken;
    }
}
