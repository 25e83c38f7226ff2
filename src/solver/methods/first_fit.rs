//! First Fit Decreasing (Johnson, 1973) with several resources. Every search with several starts from this.
//!
//! Filling one bin after another, each with the first items of the list that fit, gives the same packing as
//! placing one item after another. A bin has to look at the whole list, so each size gets a *rank* of one byte among
//! those of its resource. One instruction then compares 32 items with the room, and only those that pass are tried.
//!
//! With *marks* at 10, 20 and 30, a room of 25 has the rank 2. An item of 31 has the rank 3, and is passed over. Items of
//! 22 and 28 have the rank 2 and are tried, though only one fits.

use multiversion::multiversion;

use super::builder::Builder;
use crate::solver::{Budget, Plan, Problem, problem::Lot};

/// The bytes in an AVX2 register.
const LANES: usize = 32;
/// The rank of an item that is packed. No room has as high a one.
const GONE: u8 = u8::MAX;
/// The time grows with the square of the items. So a list with more lots than this is dealt into parts,
const WHOLE_LOTS_MAX: usize = 100_000;
/// of about this many each.
const PART_LOTS: usize = 25_000;

/// What "largest" means for items with several sizes.
#[derive(Clone, Copy)]
pub(crate) enum Measure {
    SumOfShares,
    LargestShare,
}

impl Measure {
    /// Of an item or a room. What fits a room measures no more than that.
    pub fn of(self, parts: &[u64], limits: &[u64]) -> f64 {
        let shares = parts.iter().zip(limits).map(|(&part, &limit)| part as f64 / limit as f64);
        match self {
            Self::SumOfShares => shares.sum(),
            Self::LargestShare => shares.fold(0.0, f64::max),
        }
    }
}

/// `lots` has the items by falling `measure`. Once halted, each bin looks only at the next few.
pub(in crate::solver) fn pack(
    problem: &Problem,
    lots: &[Lot],
    measure: Measure,
    budget: &mut Budget,
) -> Plan {
    let parts = if lots.len() > WHOLE_LOTS_MAX { lots.len().div_ceil(PART_LOTS) } else { 1 };
    let mut plan = Plan::default();
    for first in 0..parts.min(lots.len()) {
        let part: Vec<Lot> = lots[first..].iter().copied().step_by(parts).collect();
        plan.append_selected(&pack_in_order(&problem.select(&part), measure, budget), &part);
    }
    plan
}

/// The classes of `list` are the lots, in their order.
fn pack_in_order(list: &Problem, measure: Measure, budget: &mut Budget) -> Plan {
    let measures: Vec<f64> = (0..list.len()).map(|lot| measure.of(list.parts(lot), list.limits())).collect();
    let mut ranks = Ranks::new(list);
    let mut builder = Builder::new(list);
    let mut first = 0;
    while let Some(largest) = builder.next(first) {
        first = largest;
        let end = if budget.is_halted() { list.len().min(first + LANES) } else { list.len() };
        let mut next = Some(first);
        let mut taken = Vec::new();
        builder.open(0);
        while let Some(lot) = next
            && builder.room.items > 0
        {
            let mut from = lot + 1;
            if list.fits(lot, &builder.room) {
                builder.put(lot, u64::MAX);
                taken.push(lot);
                ranks.set_room(&builder.room.parts);
                // What measures more than the room cannot fit.
                let room = measure.of(&builder.room.parts, list.limits());
                from = from.max(measures.partition_point(|&size| size > room));
            }
            next = ranks.first_passing(from, end);
            let passed_over = next.unwrap_or(end).saturating_sub(from);
            budget.spend(200 + passed_over * list.limits().len() / 16);
        }
        builder.close(u64::MAX);
        for lot in taken {
            if builder.left(lot) == 0 {
                ranks.remove(lot);
            }
        }
    }
    builder.plan
}

struct Ranks {
    /// For each resource, up to 254 of its sizes, rising. A rank is how many of them a size reaches.
    marks: Vec<Vec<u64>>,
    /// For each *stretch* of `LANES` lots, a block of their ranks for each resource.
    blocks: Vec<[u8; LANES]>,
    /// The ranks of the open bin's room.
    room: Vec<u8>,
}

fn rank(marks: &[u64], size: u64) -> u8 {
    marks.partition_point(|&mark| mark <= size) as u8
}

/// The first of `blocks`' items from `from` on whose ranks are all within those of `room`.
#[multiversion(targets("x86_64+avx2"))]
fn find_passing(blocks: &[[u8; LANES]], room: &[u8], from: usize) -> Option<usize> {
    for (stretch, block) in blocks.chunks_exact(room.len()).enumerate().skip(from / LANES) {
        let mut excess = [0u8; LANES];
        for (ranks, &room) in block.iter().zip(room) {
            for (excess, rank) in excess.iter_mut().zip(ranks) {
                *excess |= rank.saturating_sub(room);
            }
        }
        // `any` would stop early, and so not be vectorised.
        let does_any_pass = excess.iter().fold(false, |so_far, &excess| so_far | (excess == 0));
        if !does_any_pass {
            continue;
        }
        let start = stretch * LANES;
        if let Some(at) = (from.max(start)..start + LANES).find(|at| excess[at % LANES] == 0) {
            return Some(at);
        }
    }
    None
}

impl Ranks {
    fn new(list: &Problem) -> Self {
        let resources = list.limits().len();
        let marks_of = |resource: usize| {
            let mut sizes: Vec<u64> = (0..list.len()).map(|lot| list.parts(lot)[resource]).collect();
            sizes.retain(|&size| size > 0);
            sizes.sort_unstable();
            let stride = sizes.len().div_ceil(usize::from(GONE) - 1).max(1);
            sizes.into_iter().step_by(stride).collect::<Vec<u64>>()
        };
        let marks: Vec<Vec<u64>> = (0..resources).map(marks_of).collect();
        let mut blocks = vec![[GONE; LANES]; list.len().div_ceil(LANES) * resources];
        for lot in 0..list.len() {
            for (resource, (marks, &size)) in marks.iter().zip(list.parts(lot)).enumerate() {
                blocks[lot / LANES * resources + resource][lot % LANES] = rank(marks, size);
            }
        }
        Self { marks, blocks, room: vec![0; resources] }
    }

    fn set_room(&mut self, parts: &[u64]) {
        for ((room, marks), &part) in self.room.iter_mut().zip(&self.marks).zip(parts) {
            *room = rank(marks, part);
        }
    }

    fn first_passing(&self, from: usize, end: usize) -> Option<usize> {
        find_passing(&self.blocks[..end.div_ceil(LANES) * self.room.len()], &self.room, from)
    }

    fn remove(&mut self, lot: usize) {
        self.blocks[lot / LANES * self.room.len()][lot % LANES] = GONE;
    }
}
