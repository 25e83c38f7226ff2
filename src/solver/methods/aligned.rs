//! The greedy method for several resources: each bin starts with the largest item left, and then takes
//! the item that is most like its room, until none fits. This is the norm-based rule of Panigrahy,
//! Talwar, Uyeda and Wieder (2011), with the items in a k-d tree so that a choice need not see them all.

use std::{cell::Cell, ops::Range};

use super::builder::Builder;
use crate::{
    packing::Amount,
    solver::{Budget, Plan, Problem},
};

/// Classes in a leaf of the tree.
const LEAF: usize = 16;
/// A choice settles for the best of this many leaves, once it has any. With many resources the tree
/// rules out little, and the first leaves are the likely ones.
const LEAVES_MAX: usize = 16;
/// A bin is repeated for this part of the times that it could be, so that no shape runs out early.
const REPEAT_PARTS: u64 = 4;

/// A bin is tried with a second item like each of these multiples of its room, and the fullest is kept.
const SECOND_ITEMS: [f32; 4] = [2.0, 1.0, 0.7, 0.5];
/// With more items than this in a bin the second hardly matters, and one try is enough.
const CROWD: usize = 12;
/// Later items are to be like this multiple of the room, which favours the larger of those that fit.
const LATER_ITEMS: f32 = 2.0;

/// The share of its budget that the method may be behind with the items, before it gives up.
const ARREARS: f64 = 0.05;

/// None if the budget is not enough. Where items each use few of many resources, the tree rules out next to nothing.
pub(crate) fn pack(problem: &Problem, budget: &mut Budget) -> Option<Plan> {
    let steps = budget.left() as f64;
    let classes = problem.len() as f64;
    let mut tree = Tree::new(problem);
    let mut largest = 0;
    let mut classes_done = 0;
    while let Some(first) = tree.builder.next(largest) {
        if budget.is_spent() || 1.0 - budget.left() as f64 / steps > ARREARS + classes_done as f64 / classes {
            return None;
        }
        largest = first;
        let mut tries: Vec<(Amount, Vec<usize>)> = Vec::new();
        for multiple in SECOND_ITEMS {
            let mut room = problem.room(0);
            let mut taken = Vec::new();
            let mut multiple = multiple;
            let mut next = Some(first);
            while let Some(class) = next {
                problem.put_in(class, 1, &mut room);
                taken.push(class);
                tree.on_trial[class] += 1;
                let is_known = taken.len() == 2 && tries.iter().any(|other| other.1.starts_with(&taken));
                budget.spend(tree.steps.take());
                next = if is_known || budget.is_spent() {
                    None
                } else {
                    tree.nearest(&room, std::mem::replace(&mut multiple, LATER_ITEMS))
                };
            }
            for &class in taken.iter() {
                tree.on_trial[class] = 0;
            }
            let is_crowded = taken.len() > CROWD;
            tries.push((room, taken));
            if is_crowded {
                break;
            }
        }
        let (_, mut taken) = tries.into_iter().min_by_key(|(room, _)| room.size).expect("there was a try");
        taken.sort_unstable();
        tree.builder.open(0);
        let runs = || taken.chunk_by(usize::eq).map(|run| (run[0], run.len() as u64));
        for (class, copies) in runs() {
            _ = tree.builder.put(class, copies);
        }
        let possible = runs().map(|(class, copies)| tree.builder.left(class) / copies).min();
        tree.builder.close(1 + possible.unwrap_or(0) / REPEAT_PARTS);
        for (class, _) in runs() {
            tree.refresh(class);
        }
        classes_done += runs().filter(|&(class, _)| tree.builder.left(class) == 0).count();
    }
    Some(tree.builder.plan)
}

/// Node 1 is the root, and node n has the children 2n and 2n + 1, which halve its classes.
struct Tree<'a> {
    problem: &'a Problem,
    builder: Builder<'a>,
    resources: usize,
    leaves: usize,
    /// The classes, leaf after leaf, and the place of each.
    classes: Vec<usize>,
    place_of: Vec<usize>,
    /// For each place, its class's parts as shares of a bin.
    shares: Vec<f32>,
    /// For each node, the least share of each resource among the items left below it, then the most.
    boxes: Vec<f32>,
    /// For each class, how many of the items on the builder are in the bin that is being tried.
    on_trial: Vec<u64>,
    /// The steps of searches that the budget has yet to be charged.
    steps: Cell<usize>,
}

/// The state of one search of the tree.
struct Choice<'a> {
    room: &'a Amount,
    /// The room, and the item that would suit it best, as shares of a bin.
    shares: Vec<f32>,
    ideal: Vec<f32>,
    distance: f32,
    class: Option<usize>,
    leaves: usize,
}

impl<'a> Tree<'a> {
    fn new(problem: &'a Problem) -> Self {
        let resources = problem.limits().len();
        let leaves = problem.len().div_ceil(LEAF).next_power_of_two();
        let mut tree = Self {
            problem,
            builder: Builder::new(problem),
            resources,
            leaves,
            classes: (0..problem.len()).collect(),
            place_of: vec![0; problem.len()],
            shares: Vec::new(),
            steps: Cell::new(0),
            on_trial: vec![0; problem.len()],
            boxes: vec![0.0; 4 * leaves * resources],
        };
        for node in 1..leaves {
            let places = tree.places(node);
            let half = tree.places(2 * node).len();
            let resource = node.ilog2() as usize % resources;
            tree.classes[places]
                .select_nth_unstable_by_key(half, |&class| (problem.parts(class)[resource], class));
        }
        tree.shares = tree.classes.iter().flat_map(|&class| shares(problem, problem.parts(class))).collect();
        for (place, &class) in tree.classes.iter().enumerate() {
            tree.place_of[class] = place;
        }
        for node in (1..2 * leaves).rev() {
            tree.measure(node);
        }
        tree
    }

    fn places(&self, node: usize) -> Range<usize> {
        let depth = node.ilog2();
        let edge = |node: usize| ((node - (1 << depth)) * self.classes.len()) >> depth;
        edge(node)..edge(node + 1)
    }

    fn measure(&mut self, node: usize) {
        let resources = self.resources;
        let places = self.places(node);
        let (own, below) = self.boxes.split_at_mut(2 * (node + 1) * resources);
        let (least, most) = own[2 * node * resources..].split_at_mut(resources);
        least.fill(f32::INFINITY);
        most.fill(0.0);
        let mut cover = |low: &[f32], high: &[f32]| {
            for (least, low) in least.iter_mut().zip(low) {
                *least = least.min(*low);
            }
            for (most, high) in most.iter_mut().zip(high) {
                *most = most.max(*high);
            }
        };
        if node < self.leaves {
            let children = below[2 * (node - 1) * resources..].chunks_exact(2 * resources).take(2);
            for child in children {
                cover(&child[..resources], &child[resources..]);
            }
        } else {
            let left = places.filter(|&place| self.builder.left(self.classes[place]) > 0);
            for row in left.map(|place| &self.shares[place * resources..][..resources]) {
                cover(row, row);
            }
        }
    }

    /// Shrinks the boxes around `class`, if it has run out.
    fn refresh(&mut self, class: usize) {
        if self.builder.left(class) == 0 {
            let leaf = ((self.place_of[class] + 1) * self.leaves - 1) / self.classes.len();
            let path = std::iter::successors(Some(self.leaves + leaf), |node| Some(node / 2));
            for node in path.take_while(|&node| node > 0) {
                self.measure(node);
            }
        }
    }

    /// The class that fits `room` and is nearest to a `multiple` of it.
    fn nearest(&self, room: &Amount, multiple: f32) -> Option<usize> {
        let shares: Vec<f32> = shares(self.problem, &room.parts).collect();
        let ideal = shares.iter().map(|share| share * multiple).collect();
        let mut choice = Choice { room, shares, ideal, distance: f32::INFINITY, class: None, leaves: 0 };
        if room.items > 0 {
            self.search(1, &mut choice);
        }
        self.steps.update(|steps| steps + 400 + choice.leaves * (LEAF + 8) * (8 + 3 * self.resources));
        choice.class
    }

    /// No item below `node` that fits is nearer to the ideal, by the square of the distance.
    fn least_distance(&self, node: usize, choice: &Choice) -> f32 {
        let (least, most) =
            self.boxes[2 * node * self.resources..][..2 * self.resources].split_at(self.resources);
        let mut distance = 0.0;
        for (((least, most), room), ideal) in least.iter().zip(most).zip(&choice.shares).zip(&choice.ideal) {
            if least > room {
                return f32::INFINITY;
            }
            distance += (ideal - ideal.min(*most).min(*room).max(*least)).powi(2);
        }
        distance
    }

    fn search(&self, node: usize, choice: &mut Choice) {
        if node < self.leaves {
            let [low, high] =
                [2 * node, 2 * node + 1].map(|child| (self.least_distance(child, choice), child));
            for (distance, child) in if low.0 < high.0 { [low, high] } else { [high, low] } {
                if distance < choice.distance && (choice.leaves < LEAVES_MAX || choice.class.is_none()) {
                    self.search(child, choice);
                }
            }
            return;
        }
        choice.leaves += 1;
        for place in self.places(node) {
            let class = self.classes[place];
            let shares = &self.shares[place * self.resources..][..self.resources];
            let sum = |(distance, fits): (f32, bool), ((share, room), ideal): ((&f32, &f32), &f32)| {
                (distance + (share - ideal).powi(2), fits & (share <= room))
            };
            let (distance, may_fit) =
                shares.iter().zip(&choice.shares).zip(&choice.ideal).fold((0.0, true), sum);
            if may_fit
                && distance < choice.distance
                && self.builder.left(class) > self.on_trial[class]
                && self.problem.fits(class, choice.room)
            {
                choice.distance = distance;
                choice.class = Some(class);
            }
        }
    }
}

fn shares<'a>(problem: &'a Problem, parts: &'a [u64]) -> impl Iterator<Item = f32> + 'a {
    parts.iter().zip(problem.limits()).map(|(&part, &limit)| part as f32 / limit as f32)
}
