//! The greedy method for several resources: each bin starts with the largest item left, and then takes
//! the item that is most like its room, until none fits. This is the norm-based rule of Panigrahy,
//! Talwar, Uyeda and Wieder (2011), with the items in a k-d tree (Bentley, 1975) so that a choice need not see them all.
//!
//! A bin with 60% of its cores and 20% of its memory left takes an item of (50%, 15%) before one of (30%, 20%). The
//! second would use up the memory, and strand 30% of the cores.

use std::ops::Range;

use super::builder::Builder;
use crate::{
    packing::Amount,
    solver::{Budget, Plan, Problem, problem::Lot},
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
        let share_spent = 1.0 - budget.left() as f64 / steps;
        let share_done = classes_done as f64 / classes;
        if budget.is_spent() || share_spent > ARREARS + share_done {
            return None;
        }
        largest = first;
        let fullest = fullest_trial(&mut tree, first, budget);
        classes_done += tree.pack_bins_of(fullest.items);
    }
    Some(tree.builder.plan)
}

/// A bin as it might be filled.
struct Trial {
    /// The class of each item, in the order in which they came.
    items: Vec<usize>,
    room: Amount,
}

/// The best of a few ways to fill a bin that starts with an item of the class `first`.
fn fullest_trial(tree: &mut Tree, first: usize, budget: &mut Budget) -> Trial {
    let mut trials = Vec::new();
    for multiple in SECOND_ITEMS {
        let trial = fill_on_trial(tree, first, multiple, &trials, budget);
        let is_crowded = trial.items.len() > CROWD;
        trials.push(trial);
        if is_crowded {
            break;
        }
    }
    trials.into_iter().min_by_key(|trial| trial.room.size).expect("there was a trial")
}

/// Its second item is like a `multiple` of the room. If one of the `earlier` trials had the same, it ends there.
fn fill_on_trial(
    tree: &mut Tree,
    first: usize,
    multiple: f32,
    earlier: &[Trial],
    budget: &mut Budget,
) -> Trial {
    let mut trial = Trial { items: Vec::new(), room: tree.problem.room(0) };
    let mut next = Some(first);
    while let Some(class) = next {
        tree.problem.put_in(class, 1, &mut trial.room);
        trial.items.push(class);
        tree.on_trial[class] += 1;
        budget.spend(std::mem::take(&mut tree.steps));
        let is_known =
            trial.items.len() == 2 && earlier.iter().any(|other| other.items.starts_with(&trial.items));
        if is_known || budget.is_spent() {
            break;
        }
        next = tree.nearest(&trial.room, if trial.items.len() == 1 { multiple } else { LATER_ITEMS });
    }
    for &class in &trial.items {
        tree.on_trial[class] = 0;
    }
    trial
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
    steps: usize,
}

/// The state of one search of the tree.
struct Choice<'a> {
    room: &'a Amount,
    /// The room, and the item that would suit it best, as shares of a bin.
    shares: Vec<f32>,
    ideal: Vec<f32>,
    /// The nearest class so far, and the square of its distance from the ideal.
    class: Option<usize>,
    distance: f32,
    leaves_seen: usize,
}

impl Choice<'_> {
    fn is_settled(&self) -> bool {
        self.class.is_some() && self.leaves_seen >= LEAVES_MAX
    }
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
            steps: 0,
            on_trial: vec![0; problem.len()],
            boxes: vec![0.0; 4 * leaves * resources],
        };
        // Each level parts the classes of its nodes at their median in another resource.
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

    /// Makes a bin of these `items`, and some more of the same. Tells how many classes that has used up.
    fn pack_bins_of(&mut self, mut items: Vec<usize>) -> usize {
        items.sort_unstable();
        let lots = || items.chunk_by(usize::eq).map(|run| Lot { class: run[0], count: run.len() as u64 });
        self.builder.open(0);
        for lot in lots() {
            self.builder.put(lot.class, lot.count);
        }
        let repeats_possible = lots().map(|lot| self.builder.left(lot.class) / lot.count).min().unwrap_or(0);
        self.builder.close(1 + repeats_possible / REPEAT_PARTS);
        let mut used_up = 0;
        for lot in lots() {
            if self.builder.left(lot.class) == 0 {
                self.shrink_boxes_around(lot.class);
                used_up += 1;
            }
        }
        used_up
    }

    /// The places of the classes below `node`.
    fn places(&self, node: usize) -> Range<usize> {
        let depth = node.ilog2();
        let edge = |node: usize| ((node - (1 << depth)) * self.classes.len()) >> depth;
        edge(node)..edge(node + 1)
    }

    /// Works out the box of `node`, from those of its children or from its items.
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

    /// From its leaf up to the root, once `class` has run out.
    fn shrink_boxes_around(&mut self, class: usize) {
        let leaf = ((self.place_of[class] + 1) * self.leaves - 1) / self.classes.len();
        let mut node = self.leaves + leaf;
        while node > 0 {
            self.measure(node);
            node /= 2;
        }
    }

    /// The class that fits `room` and is nearest to a `multiple` of it.
    fn nearest(&mut self, room: &Amount, multiple: f32) -> Option<usize> {
        let shares: Vec<f32> = shares(self.problem, &room.parts).collect();
        let ideal = shares.iter().map(|share| share * multiple).collect();
        let mut choice = Choice { room, shares, ideal, distance: f32::INFINITY, class: None, leaves_seen: 0 };
        if room.items > 0 {
            self.search(1, &mut choice);
        }
        self.steps += 400 + choice.leaves_seen * (LEAF + 8) * (8 + 3 * self.resources);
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
            let nearest = ideal.min(*most).min(*room).max(*least);
            distance += (ideal - nearest).powi(2);
        }
        distance
    }

    /// Visits the nearer child first, and either only if it may hold a nearer item than the best so far.
    fn search(&self, node: usize, choice: &mut Choice) {
        if node >= self.leaves {
            return self.search_leaf(node, choice);
        }
        let children = [2 * node, 2 * node + 1];
        let distances = children.map(|child| self.least_distance(child, choice));
        let order = if distances[0] < distances[1] { [0, 1] } else { [1, 0] };
        for side in order {
            if distances[side] < choice.distance && !choice.is_settled() {
                self.search(children[side], choice);
            }
        }
    }

    fn search_leaf(&self, node: usize, choice: &mut Choice) {
        choice.leaves_seen += 1;
        for place in self.places(node) {
            let class = self.classes[place];
            let shares = &self.shares[place * self.resources..][..self.resources];
            let mut distance = 0.0;
            let mut may_fit = true;
            for ((share, room), ideal) in shares.iter().zip(&choice.shares).zip(&choice.ideal) {
                distance += (share - ideal).powi(2);
                may_fit &= share <= room;
            }
            if !may_fit || distance >= choice.distance {
                continue;
            }
            // Shares are rounded, so only the true sizes tell whether it fits.
            let is_left = self.builder.left(class) > self.on_trial[class];
            if is_left && self.problem.fits(class, choice.room) {
                choice.distance = distance;
                choice.class = Some(class);
            }
        }
    }
}

fn shares<'a>(problem: &'a Problem, parts: &'a [u64]) -> impl Iterator<Item = f32> + 'a {
    parts.iter().zip(problem.limits()).map(|(&part, &limit)| part as f32 / limit as f32)
}
