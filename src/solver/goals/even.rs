//! A fixed number of bins, with loads as even as can be found.
//!
//! It starts from Graham's longest-first rule (1969), and evens out pairs of bins. Then, as Coffman,
//! Garey and Johnson's Multifit (1978) does, it bisects the capacity and asks the packer each time.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::fewest::{self, Aim};
use crate::{
    packing::{Certificate, bins_by_volume},
    solver::{Budget, Plan, Problem},
};

/// Evening out ends after this many passes in a row that change nothing.
const IDLE_PASSES: usize = 64;
/// And after this many in all, or its steps.
const PASSES_MAX: usize = 4096;
const EVENING_STEPS: u64 = 2_000_000_000;
/// Without a stated effort, a fullest bin within this part of the bound is good enough.
const CLOSE_PARTS: u64 = 100_000;

pub(crate) struct Even {
    pub plan: Plan,
    pub fullest: u64,
    /// No packing into so many bins has a lighter fullest one.
    pub lower_bound: u64,
    /// That bins one unit below `lower_bound` are too few, unless the sizes are proof enough.
    pub certificate: Option<Certificate>,
}

/// Packs into `bins` bins. There are at least so many items, and no more than the cap allows.
pub(crate) fn solve(problem: &Problem, bins: u64, aim: Aim, budget: &mut Budget) -> Even {
    let lower_bound = bins_by_volume(problem.volume(), bins).max(problem.sizes[0]);
    let mut loads = Loads::longest_first(problem, bins);
    loads.even_out(&mut budget.beside(EVENING_STEPS));
    let (mut lower_bound, mut certificate, mut low) = (lower_bound, None, lower_bound);
    let close = if aim == Aim::Proportion { lower_bound / CLOSE_PARTS } else { 0 };
    let mut sized = problem.clone();
    while loads.fullest() > low + close && !budget.is_spent() {
        let capacity = low.midpoint(loads.fullest() - 1);
        sized.kinds.list[0].capacity.size = capacity;
        let tries_left = u64::from((loads.fullest() - low).ilog2()) + 1;
        let found = budget.lend(budget.left() / tries_left.min(8) / 2, |budget| {
            fewest::solve(&sized, Aim::Decide(bins), 1, budget)
        });
        if found.plan.bins() <= bins {
            loads = Loads::spread(problem, &found.plan, bins);
            loads.even_out(&mut budget.beside(EVENING_STEPS / 8));
        } else {
            low = capacity + 1;
            if found.lower_bound > bins {
                (lower_bound, certificate) = (low, found.certificate);
            }
        }
    }
    Even { plan: loads.plan(), fullest: loads.fullest(), lower_bound, certificate }
}

/// Spreads `plan` evenly over `bins` bins: at least its own, and at most one an item.
pub(crate) fn spread(problem: &Problem, plan: &Plan, bins: u64, budget: &Budget) -> Plan {
    let mut loads = Loads::longest_first(problem, bins);
    if loads.fullest() > problem.capacity() {
        loads = Loads::spread(problem, plan, bins);
    }
    loads.even_out(&mut budget.beside(EVENING_STEPS));
    loads.plan()
}

struct Loads<'a> {
    problem: &'a Problem,
    /// Each bin's load, and its items by falling size. None is empty.
    bins: Vec<(u64, Vec<usize>)>,
}

impl<'a> Loads<'a> {
    fn longest_first(problem: &'a Problem, bins: u64) -> Self {
        let mut loads = Self { problem, bins: vec![(0, Vec::new()); bins as usize] };
        let mut lightest: BinaryHeap<_> = (0..bins as usize).map(|bin| Reverse((0, bin))).collect();
        for class in
            problem.present().flat_map(|class| std::iter::repeat_n(class, problem.counts[class] as usize))
        {
            let Reverse((_, bin)) = lightest.pop().expect("the cap allows for every item");
            let (load, items) = &mut loads.bins[bin];
            *load += problem.sizes[class];
            items.push(class);
            lightest.extend(((items.len() as u64) < problem.max_items()).then_some(Reverse((*load, bin))));
        }
        loads
    }

    /// The bins of `plan`, and new ones that each take an item from them.
    fn spread(problem: &'a Problem, plan: &Plan, bins: u64) -> Self {
        let mut contents: Vec<Vec<usize>> = plan.each_bin().map(|bin| bin.1).collect();
        let mut giver = 0;
        while (contents.len() as u64) < bins {
            giver += contents[giver..].iter().take_while(|items| items.len() < 2).count();
            let item = contents[giver].split_off(1);
            contents.push(item);
        }
        let bin = |mut items: Vec<usize>| {
            items.sort_unstable();
            (items.iter().map(|&class| problem.sizes[class]).sum(), items)
        };
        Self { problem, bins: contents.into_iter().map(bin).collect() }
    }

    fn fullest(&self) -> u64 {
        self.bins.iter().map(|bin| bin.0).max().unwrap_or(0)
    }

    fn plan(&self) -> Plan {
        let mut plan = Plan::default();
        self.bins.iter().for_each(|(_, items)| plan.push_items(items.iter().copied(), 0));
        plan
    }

    /// Each pass pairs the heavier half of the bins with the lighter, each time in another way.
    fn even_out(&mut self, budget: &mut Budget) {
        let (half, mut idle) = (self.bins.len() / 2, 0);
        for _ in 0..PASSES_MAX {
            self.bins.sort_by_key(|bin| Reverse(bin.0));
            let is_even = self.bins[0].0 - self.bins[self.bins.len() - 1].0 <= 1;
            if is_even || idle == IDLE_PASSES.min(self.bins.len() - half) || budget.is_spent() {
                return;
            }
            budget.spend(self.problem.items() as usize * 40 + self.bins.len() * 400);
            let (heavy, light) = self.bins.split_at_mut(half);
            light.reverse();
            light.rotate_left(idle);
            let changes =
                heavy.iter_mut().zip(light).map(|(heavy, light)| exchange(self.problem, heavy, light));
            idle = if changes.filter(|&changed| changed).count() > 0 { 0 } else { idle + 1 };
        }
    }
}

/// Makes the move or swap that brings two loads closest together, and tells whether there was any.
fn exchange(problem: &Problem, heavy: &mut (u64, Vec<usize>), light: &mut (u64, Vec<usize>)) -> bool {
    let apart = heavy.0 - light.0;
    // The place after the light bin's last item stands for giving nothing back.
    let has_place = (light.1.len() as u64) < problem.max_items() && heavy.1.len() > 1;
    let returned = |at: usize| light.1.get(at).map_or(0, |&class| problem.sizes[class]);
    let (mut best, mut closest, mut given, mut taken) = (None, apart, 0, 0);
    while given < heavy.1.len() && taken < light.1.len() + usize::from(has_place) {
        let shift = problem.sizes[heavy.1[given]].saturating_sub(returned(taken));
        if apart.abs_diff(2 * shift) < closest {
            (best, closest) = (Some((given, taken, shift)), apart.abs_diff(2 * shift));
        }
        if 2 * shift > apart { given += 1 } else { taken += 1 }
    }
    let Some((given, taken, shift)) = best else { return false };
    let insert = |items: &mut Vec<usize>, class: usize| {
        items.insert(items.partition_point(|&other| other < class), class)
    };
    let class = heavy.1.remove(given);
    if taken < light.1.len() {
        insert(&mut heavy.1, light.1.remove(taken));
    }
    insert(&mut light.1, class);
    (heavy.0, light.0) = (heavy.0 - shift, light.0 + shift);
    true
}
