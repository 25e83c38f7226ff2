//! Exact filling: a long list of many sizes nearly always has a packing without waste.
//!
//! Each bin starts with the largest item left, and ends with the one or two that fill it exactly
//! and are the most plentiful. It is then repeated for a part of the times that it could be, so
//! that no size runs out early. This is Haessler's sequential heuristic (1971) on a histogram.
//!
//! Take 7, 6, 4, 3, 2, 2 in bins of 12. First Fit Decreasing makes 7+4, 6+3+2 and 2. Filling sees
//! that 3+2 suits the 7 better than 4 does, and makes 7+3+2 and 6+4+2.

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
    let fillers =
        problem.first_within(if problem.is_capped() { 0 } else { problem.capacity() / SMALL_PARTS });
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
    let real = |&size: &u64| if size == cells { problem.capacity() } else { size * cell };
    let mut builder = Builder::new(problem);
    builder.follow_coarse(
        &fill(&coarse, budget),
        &coarse.sizes.iter().map(real).collect::<Vec<_>>(),
        fillers,
    );
    builder.finish()
}

/// The same for only those bins of `plan` that have room left. The time grows with the number of different sizes, and
/// Best Fit has often used up most of them in bins that are full. None if it has not.
pub(crate) fn refill(problem: &Problem, plan: &Plan, budget: &mut Budget) -> Option<Plan> {
    let mut full = Plan::default();
    let mut others = Plan::default();
    let room_max = problem.capacity() / CELLS;
    for group in plan.bin_groups() {
        let part = if problem.capacity() - group.load(problem) <= room_max { &mut full } else { &mut others };
        part.push(group);
    }
    if problem.is_capped() || others.bins() > full.bins() {
        return None;
    }
    let classes = others.counts();
    full.append_renumbered(&pack(&problem.select(&classes), budget), |class| classes[class].0);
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

/// The most that the lesser of two plenties reaches, and the first place where it does.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
fn most_plentiful(first: &[u16], second: &[u16]) -> (u16, usize) {
    const LANES: usize = 64;
    let most =
        |first: &[u16], second: &[u16]| first.iter().zip(second).fold(0, |most, (&a, &b)| a.min(b).max(most));
    let best = most(first, second);
    let mut chunks = first.chunks(LANES).zip(second.chunks(LANES));
    let start = chunks.position(|(first, second)| most(first, second) == best).unwrap_or(0) * LANES;
    (best, (start..first.len()).find(|&at| first[at].min(second[at]) == best).unwrap_or(0))
}

/// Under a cap: when the items go that are too small to fill a bin by themselves.
#[derive(Clone, Copy, PartialEq)]
enum Smalls {
    /// As early as they can, beside the largest. That suits a cap that binds often.
    First,
    /// As each bin needs them to hold its share of the items.
    Evenly,
}

struct Filler<'a> {
    problem: &'a Problem,
    builder: Builder<'a>,
    /// For each size up to the capacity: the first class of at most that size.
    class_of: Vec<u32>,
    /// For each size: how much is left of it, and 0 if nothing.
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
        for &size in problem.sizes.iter() {
            filler.rate(size as usize);
        }
        filler
    }

    fn rate(&mut self, size: usize) {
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
        self.rate(size);
    }

    fn run(mut self, budget: &mut Budget) -> Plan {
        while let Some(largest) = self.largest_within(self.plenty.len() - 1).filter(|_| !budget.is_spent()) {
            self.smallest = (self.smallest..).find(|&size| self.plenty[size] > 0).expect("an item is left");
            self.builder.open(0);
            self.take(largest);
            while let Some(size) = self.next_item() {
                self.take(size);
            }
            self.take_last_items();
            budget.spend(200 * self.taken.len() + std::mem::take(&mut self.cells_seen) / 4);
            self.repeat();
        }
        self.builder.finish()
    }

    fn is_short_of_places(&self) -> bool {
        (self.smallest as u64).saturating_mul(self.problem.max_items()) < self.problem.capacity()
    }

    /// The next item of the open bin, unless it is time for its last two.
    fn next_item(&mut self) -> Option<usize> {
        let room = self.room();
        let places = self.builder.room.items;
        let mean = |tenths: u64| (self.volume * tenths / (self.items * 10)) as usize;
        if places <= 2 {
            return None;
        }
        let roomy = mean(ROOMY_TENTHS);
        let pair = mean(PAIR_TENTHS);
        let kept = mean(KEPT_TENTHS).max(2 * self.smallest);
        let share = self.items.div_ceil(self.volume.div_ceil(self.problem.capacity()));
        let is_behind = room < mean(10 * share.saturating_sub(self.taken.len() as u64))
            && self.taken.len() as u64 + 2 < share;
        if self.is_short_of_places() && (self.smalls == Smalls::First || is_behind) {
            let smallest = (self.smallest..=room / 3).find(|&size| self.plenty[size] > 0)?;
            if (room - smallest) as u64 <= (places - 1).saturating_mul(self.taken[0] as u64) {
                return Some(smallest);
            }
        }
        if room > roomy {
            self.largest_within(room.checked_sub(kept)?)
        } else if room > pair {
            let sizes = self.plenty.get(self.smallest..=room.checked_sub(kept)?)?;
            self.cells_seen += sizes.len();
            let (plenty, at) = most_plentiful(sizes, sizes);
            (plenty > 0).then_some(self.smallest + at)
        } else {
            None
        }
    }

    /// Fills the room with one item or two, as nearly as any do, and then with whatever still fits.
    fn take_last_items(&mut self) {
        let room = self.room();
        let single = self.largest_within(room).unwrap_or(0);
        let pair =
            (self.builder.room.items >= 2 && single > 0).then(|| self.best_pair(room, single)).flatten();
        if let Some((small, large)) = pair {
            self.take(large);
            self.take(small);
        }
        while let Some(size) = self.largest_within(self.room()) {
            self.take(size);
        }
    }

    /// The two sizes that fill `room` best, if they do better than `single`.
    fn best_pair(&mut self, room: usize, single: usize) -> Option<(usize, usize)> {
        let to_beat =
            if self.is_short_of_places() && self.smalls == Smalls::First { single - 1 } else { single };
        (to_beat + 1..=room.min(2 * single)).rev().find_map(|sum| {
            let least = self.smallest.max(sum - single);
            let small = self.plenty.get(least..sum.div_ceil(2)).unwrap_or_default();
            let large = self.mirrored.get(self.plenty.len() - 1 + least - sum..).unwrap_or_default();
            let (plenty, at) = most_plentiful(small, large);
            self.cells_seen += small.len() + 200;
            let half = sum / 2;
            let twins =
                sum % 2 == 0 && self.plenty[half] > 0 && self.builder.left(self.class_of[half] as usize) >= 2;
            if plenty > 0 { Some((least + at, sum - least - at)) } else { twins.then_some((half, half)) }
        })
    }

    fn repeat(&mut self) {
        let mut taken = std::mem::take(&mut self.taken);
        taken.sort_unstable();
        let more = |run: &[usize]| self.builder.left(self.class_of[run[0]] as usize) / run.len() as u64;
        let possible = taken.chunk_by(usize::eq).map(more).min().unwrap_or(0);
        let bins = self.builder.close(1 + possible / REPEAT_PARTS);
        self.items -= bins * taken.len() as u64;
        for size in taken.drain(..) {
            self.volume -= bins * size as u64;
            self.rate(size);
        }
        self.taken = taken;
    }
}
