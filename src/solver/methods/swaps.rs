//! Local search that fits items into a fixed set of bins.
//!
//! What has no place waits in a *pool*. Each bin in turn swaps up to two of its items for up to two of
//! the pool's, if that makes the pool lighter. This is the consistent neighbourhood of Buljubašić and
//! Vasquez (2016). An item weighs its size at first. When no swap helps, those in the pool are made
//! heavier, as in Morris's breakout method (1993), until they push out items that are easier to place.
//!
//! Take the bins (5, 3) and (6, 1) of 10, and a 5 in the pool. The first bin gives its 3 for the 5. The second then
//! takes that 3 for nothing, and the pool is empty.

use std::cmp::Reverse;

use fastrand::Rng;

use crate::{
    packing::{Amount, RESOURCES_MAX},
    solver::{
        Budget, Plan, Problem,
        plan::{BinGroup, SingleBin},
    },
};

/// So many items of the pool, and of a bin, are also tried in pairs. The pairs grow with their square.
const PAIRED_MAX: usize = 12;
/// So many are tried alone.
const SINGLES_MAX: usize = 48;
/// What a full bin weighs at first. That leaves room for any number of raises.
const BIN_WEIGHT: f64 = (1 << 24) as f64;
/// A raise is up to this part of an item's first weight.
const RAISE_PARTS: u64 = 10;
/// A plan of more than twice this many bins is searched in windows of about this many.
const WINDOW: usize = 192;
/// The budget is then enough for this many windows at least.
const WINDOWS_MIN: u64 = 4;

/// One item or two, or none, as a side of a swap.
#[derive(Clone, Copy, Default)]
struct Offer {
    weight: u64,
    size: u64,
    items: u64,
    /// Their places in the pool or bin. The later one comes first, so that they can be removed in this order.
    places: [usize; 2],
}

impl Offer {
    fn places(&self) -> &[usize] {
        &self.places[..self.items as usize]
    }
}

/// What a bin takes from the pool, and gives to it.
struct Swap {
    taken: Offer,
    given: Offer,
}

struct Bin {
    kind: usize,
    /// The class of each.
    items: Vec<usize>,
    room: Amount,
}

pub(in crate::solver) struct Swaps<'a> {
    problem: &'a Problem,
    bins: Vec<Bin>,
    /// The class of each item that has no place.
    pool: Vec<usize>,
    /// Of an item of each class.
    weights: Vec<u64>,
    /// What the pool offers, heaviest first, and with several resources a row of parts for each.
    pool_offers: Vec<Offer>,
    pool_offer_parts: Vec<u64>,
    /// Scratch space for what a bin offers.
    bin_offers: Vec<Offer>,
    rng: Rng,
}

/// Adds the offers of `items` to `offers`.
fn list_offers(items: &[usize], problem: &Problem, weights: &[u64], offers: &mut Vec<Offer>) {
    for (at, &class) in items.iter().enumerate().take(SINGLES_MAX) {
        let single = Offer { weight: weights[class], size: problem.sizes[class], items: 1, places: [at, 0] };
        offers.push(single);
        if at >= PAIRED_MAX {
            continue;
        }
        for (earlier, &other) in items[..at].iter().enumerate() {
            let weight = single.weight + weights[other];
            let size = single.size + problem.sizes[other];
            offers.push(Offer { weight, size, items: 2, places: [at, earlier] });
        }
    }
}

fn first_weight(problem: &Problem, class: usize) -> u64 {
    1 + (problem.sizes[class] as f64 / problem.capacity() as f64 * BIN_WEIGHT) as u64
}

impl<'a> Swaps<'a> {
    pub fn new(problem: &'a Problem, plan: &Plan) -> Self {
        let mut swaps = Self {
            problem,
            bins: Vec::new(),
            pool: Vec::new(),
            weights: (0..problem.len()).map(|class| first_weight(problem, class)).collect(),
            pool_offers: Vec::new(),
            pool_offer_parts: Vec::new(),
            bin_offers: Vec::new(),
            rng: Rng::with_seed(plan.bins()),
        };
        for bin in plan.single_bins() {
            swaps.add_bin(bin);
        }
        swaps
    }

    /// Adds a bin with those of its items that fit. The others go to the pool.
    pub fn add_bin(&mut self, SingleBin { kind, items }: SingleBin) {
        let mut bin = Bin { kind, items: Vec::with_capacity(items.len()), room: self.problem.room(kind) };
        for class in items {
            if self.problem.fits(class, &bin.room) {
                self.problem.put_in(class, 1, &mut bin.room);
                bin.items.push(class);
            } else {
                self.pool.push(class);
            }
        }
        self.bins.push(bin);
    }

    pub fn add_to_pool(&mut self, items: Vec<usize>) {
        self.pool.extend(items);
    }

    /// Empties the bin with the most room into the pool.
    fn dissolve_emptiest(&mut self) {
        if let Some(emptiest) = (0..self.bins.len()).max_by_key(|&at| self.bins[at].room.size) {
            self.pool.extend(self.bins.swap_remove(emptiest).items);
        }
    }

    pub fn plan(&self) -> Plan {
        let mut plan = Plan::default();
        for bin in &self.bins {
            plan.push_items(bin.items.iter().copied(), bin.kind);
        }
        plan
    }

    /// Searches until the pool is empty, and tells whether it is.
    pub fn settle(&mut self, budget: &mut Budget) -> bool {
        self.list_pool_offers(budget);
        if self.bins.is_empty() {
            return self.pool.is_empty();
        }
        while !self.pool.is_empty() && !budget.is_spent() {
            if !self.sweep(budget) {
                self.break_out();
                self.list_pool_offers(budget);
            }
        }
        self.pool.is_empty()
    }

    /// Gives each bin a turn, from a random one on. Tells whether any has swapped.
    fn sweep(&mut self, budget: &mut Budget) -> bool {
        let start = self.rng.usize(..self.bins.len());
        let mut has_swapped = false;
        for at in (start..self.bins.len()).chain(0..start) {
            if let Some(swap) = self.best_swap(at, budget) {
                self.carry_out(at, &swap);
                self.list_pool_offers(budget);
                has_swapped = true;
            }
        }
        has_swapped
    }

    /// Makes the pool's items heavier.
    fn break_out(&mut self) {
        for &class in &self.pool {
            self.weights[class] += 1 + self.rng.u64(..=first_weight(self.problem, class) / RAISE_PARTS);
        }
        // Another few get to be tried in pairs.
        self.rng.shuffle(&mut self.pool);
        for bin in self.bins.iter_mut().filter(|bin| bin.items.len() > PAIRED_MAX) {
            self.rng.shuffle(&mut bin.items);
        }
    }

    fn list_pool_offers(&mut self, budget: &mut Budget) {
        self.pool_offers.clear();
        list_offers(&self.pool, self.problem, &self.weights, &mut self.pool_offers);
        self.pool_offers.sort_by_key(|offer| Reverse(offer.weight));
        budget.spend(self.pool_offers.len() * 100);
        if self.problem.has_one_resource() {
            return;
        }
        self.pool_offer_parts.clear();
        for offer in &self.pool_offers {
            let [first, second] = offer.places.map(|at| self.problem.parts(self.pool[at]));
            if offer.items == 1 {
                self.pool_offer_parts.extend_from_slice(first);
            } else {
                self.pool_offer_parts.extend(first.iter().zip(second).map(|(first, second)| first + second));
            }
        }
    }

    /// The swap with the bin `at` that makes the pool lightest, if any makes it lighter.
    fn best_swap(&mut self, at: usize, budget: &mut Budget) -> Option<Swap> {
        let bin = &self.bins[at];
        self.bin_offers.clear();
        self.bin_offers.push(Offer::default());
        list_offers(&bin.items, self.problem, &self.weights, &mut self.bin_offers);
        let resources = self.problem.limits().len();
        let mut best = None;
        let mut best_gain = 0;
        let mut comparisons = 0;
        let mut free_parts = [0; RESOURCES_MAX];
        for given in &self.bin_offers {
            let free_size = bin.room.size + given.size;
            let free_places = bin.room.items + given.items;
            // Most offers fail by their size, so the parts are added up only when one has passed.
            let mut are_parts_known = resources == 0;
            for (rank, taken) in self.pool_offers.iter().enumerate() {
                if taken.weight <= given.weight + best_gain {
                    break;
                }
                comparisons += 1;
                if taken.size > free_size || taken.items > free_places {
                    continue;
                }
                if !are_parts_known {
                    self.add_up_room(bin, given, &mut free_parts[..resources]);
                    are_parts_known = true;
                    comparisons += 8;
                }
                comparisons += resources.min(2);
                let taken_parts = &self.pool_offer_parts[rank * resources..][..resources];
                if taken_parts.iter().zip(&free_parts).all(|(part, free)| part <= free) {
                    best = Some(Swap { taken: *taken, given: *given });
                    best_gain = taken.weight - given.weight;
                }
            }
        }
        budget.spend(60 + self.bin_offers.len() * 30 + comparisons * 6);
        best
    }

    /// Sets `free_parts` to the room that `bin` has in each resource once it has `given` some items.
    #[inline]
    fn add_up_room(&self, bin: &Bin, given: &Offer, free_parts: &mut [u64]) {
        free_parts.copy_from_slice(&bin.room.parts);
        for &place in given.places() {
            for (free, part) in free_parts.iter_mut().zip(self.problem.parts(bin.items[place])) {
                *free += part;
            }
        }
    }

    fn carry_out(&mut self, at: usize, swap: &Swap) {
        let bin = &mut self.bins[at];
        for &place in swap.given.places() {
            let class = bin.items.swap_remove(place);
            self.problem.take_out(class, 1, &mut bin.room);
            self.pool.push(class);
        }
        for &place in swap.taken.places() {
            let class = self.pool.remove(place);
            self.problem.put_in(class, 1, &mut bin.room);
            bin.items.push(class);
        }
    }
}

/// Empties one bin after another of equal bins, until `target` are left or the budget is spent.
pub(in crate::solver) fn improve(problem: &Problem, plan: &mut Plan, target: u64, budget: &mut Budget) {
    let mut rng = Rng::with_seed(plan.bins() ^ budget.left());
    // Another window may do better than more of the same.
    let steps_per_bin = if needs_windows(plan) { budget.left() / WINDOWS_MIN } else { u64::MAX };
    while plan.bins() > target && !budget.is_spent() {
        let Split { mut kept, window } = Split::of(problem, plan, &mut rng);
        budget.spend(plan.bin_groups().count() * 400);
        // The window is a problem of its own, with only the classes that it holds.
        let lots = window.lots();
        let part = problem.select(&lots);
        let mut start = Plan::default();
        start.append_renumbered(&window, |class| lots.partition_point(|lot| lot.class < class));
        let part_target = part.plain_bound().max(target.saturating_sub(kept.bins()));
        if let Some(better) = empty_bins(&part, &start, part_target, steps_per_bin, budget) {
            kept.append_selected(&better, &lots);
            *plan = kept;
        }
    }
}

/// A plan with fewer bins than `start`, down to `target`. It ends at the first bin that it cannot empty.
fn empty_bins(
    problem: &Problem,
    start: &Plan,
    target: u64,
    steps_per_bin: u64,
    budget: &mut Budget,
) -> Option<Plan> {
    let mut swaps = Swaps::new(problem, start);
    let mut best = None;
    while swaps.bins.len() as u64 > target {
        swaps.dissolve_emptiest();
        if !budget.lend(steps_per_bin, |budget| swaps.settle(budget)) {
            break;
        }
        best = Some(swaps.plan());
    }
    best
}

fn needs_windows(plan: &Plan) -> bool {
    plan.bins() > 2 * WINDOW as u64
}

/// A plan in two parts: the bins that stay as they are, and the window of those that are searched.
#[derive(Default)]
struct Split {
    kept: Plan,
    window: Plan,
}

impl Split {
    /// The window has the emptiest bins, and a sample of the others.
    fn of(problem: &Problem, plan: &Plan, rng: &mut Rng) -> Self {
        if !needs_windows(plan) {
            return Self { kept: Plan::default(), window: plan.clone() };
        }
        let groups: Vec<BinGroup> = plan.bin_groups().collect();
        let mut chosen = vec![0; groups.len()];
        let mut wanted = WINDOW as u64 / 2;
        for at in emptiest_groups(problem, &groups) {
            chosen[at] = groups[at].bins.min(wanted);
            wanted -= chosen[at];
        }
        for _ in 0..WINDOW {
            let at = rng.usize(..groups.len());
            chosen[at] = groups[at].bins.min(chosen[at] + 1);
        }
        let mut split = Self::default();
        for (group, bins) in groups.into_iter().zip(chosen) {
            split.window.push(BinGroup { bins, ..group });
            split.kept.push(BinGroup { bins: group.bins - bins, ..group });
        }
        split
    }
}

/// The places of enough `groups` for a window, the emptiest first.
fn emptiest_groups(problem: &Problem, groups: &[BinGroup]) -> Vec<usize> {
    /// It sorts by its fields, in turn.
    #[derive(PartialEq, Eq, PartialOrd, Ord)]
    struct Rank {
        /// A bin with an item above a half is needed whatever else is done.
        is_needed: bool,
        load: u64,
        place: usize,
    }
    let rank = |(place, group): (usize, &BinGroup)| {
        let is_needed = group.slots.iter().any(|slot| problem.sizes[slot.class()] > problem.capacity() / 2);
        Rank { is_needed, load: group.load(problem), place }
    };
    let mut ranks: Vec<Rank> = groups.iter().enumerate().map(rank).collect();
    if ranks.len() > WINDOW {
        ranks.select_nth_unstable(WINDOW);
        ranks.truncate(WINDOW);
    }
    ranks.sort_unstable();
    ranks.into_iter().map(|rank| rank.place).collect()
}
