//! Local search that fits items into a fixed set of bins.
//!
//! What has no place waits in a pool. Each bin in turn swaps up to two of its items for up to two of
//! the pool's, if that makes the pool lighter. This is the consistent neighbourhood of Buljubašić and
//! Vasquez (2016). An item weighs its size at first. When no swap helps, those in the pool are made
//! heavier, as in Morris's breakout method (1993), until they push out items that are easier to place.

use crate::{
    packing::Amount,
    solver::{Budget, Plan, Problem, plan::BinGroup},
};

/// So many items of the pool, and of a bin, are also tried in pairs.
const PAIRED_MAX: usize = 12;
/// So many are tried alone.
const SINGLES_MAX: usize = 48;
/// A raise is up to this part of an item's first weight.
const RAISE_PARTS: u64 = 10;
/// A longer packing is searched in windows of this many bins.
const WINDOW: usize = 192;
/// The budget is then enough for this many windows at least.
const WINDOWS_MIN: u64 = 4;

/// One item or two, or none, as a side of a swap.
#[derive(Clone, Copy)]
struct Offer {
    weight: u64,
    size: u64,
    len: u64,
    /// Their places in the pool or bin, the later one first.
    places: [usize; 2],
}

#[derive(Clone)]
struct Bin {
    kind: usize,
    items: Vec<usize>,
    room: Amount,
}

pub(crate) struct Swaps<'a> {
    problem: &'a Problem,
    bins: Vec<Bin>,
    pool: Vec<usize>,
    weights: Vec<u64>,
    /// What the pool offers, heaviest first, and with several resources a row of parts for each.
    offers: Vec<Offer>,
    offered_parts: Vec<u64>,
    /// Scratch space for what a bin offers.
    returns: Vec<Offer>,
    random: fastrand::Rng,
}

/// Lists the offers of `items`.
fn offers_of(items: &[usize], problem: &Problem, weights: &[u64], offers: &mut Vec<Offer>) {
    for (at, &class) in items.iter().enumerate().take(SINGLES_MAX) {
        let one = Offer { weight: weights[class], size: problem.sizes[class], len: 1, places: [at, 0] };
        offers.push(one);
        for (before, &other) in items[..if at < PAIRED_MAX { at } else { 0 }].iter().enumerate() {
            let weight = one.weight + weights[other];
            let size = one.size + problem.sizes[other];
            offers.push(Offer { weight, size, len: 2, places: [at, before] });
        }
    }
}

impl<'a> Swaps<'a> {
    pub fn new(problem: &'a Problem, plan: &Plan) -> Self {
        let weights = (0..problem.len()).map(|class| first_weight(problem, class)).collect();
        let mut swaps = Self {
            problem,
            bins: Vec::new(),
            pool: Vec::new(),
            weights,
            offers: Vec::new(),
            offered_parts: Vec::new(),
            returns: Vec::new(),
            random: fastrand::Rng::with_seed(plan.bins()),
        };
        for (kind, items) in plan.each_bin() {
            swaps.add_bin(kind, items);
        }
        swaps
    }

    /// Adds a bin with those of `items` that fit. The others go to the pool.
    pub fn add_bin(&mut self, kind: usize, mut items: Vec<usize>) {
        let mut room = self.problem.room(kind);
        let misfits = items.extract_if(.., |&mut class| {
            let fits = self.problem.fits(class, &room);
            self.problem.put_in(class, fits.into(), &mut room);
            !fits
        });
        self.pool.extend(misfits);
        self.bins.push(Bin { kind, items, room });
    }

    pub fn add_to_pool(&mut self, items: Vec<usize>) {
        self.pool.extend(items);
    }

    /// Empties the bin with the most room into the pool.
    fn dissolve_emptiest(&mut self) {
        let emptiest = (0..self.bins.len()).max_by_key(|&at| self.bins[at].room.size);
        self.pool.extend(emptiest.map(|at| self.bins.swap_remove(at).items).unwrap_or_default());
    }

    pub fn plan(&self) -> Plan {
        let mut plan = Plan::default();
        for bin in self.bins.iter() {
            plan.push_items(bin.items.iter().copied(), bin.kind);
        }
        plan
    }

    /// Searches until the pool is empty, and tells whether it is.
    pub fn settle(&mut self, budget: &mut Budget) -> bool {
        self.list_offers(budget);
        while !self.pool.is_empty() && !self.bins.is_empty() && !budget.is_spent() {
            let start = self.random.usize(..self.bins.len());
            let mut swapped = false;
            for at in (start..self.bins.len()).chain(0..start) {
                if let Some((taken, given)) = self.best_swap(at, budget) {
                    self.swap(at, taken, given);
                    self.list_offers(budget);
                    swapped = true;
                }
            }
            if !swapped {
                self.break_out();
                self.list_offers(budget);
            }
        }
        self.pool.is_empty()
    }

    fn break_out(&mut self) {
        for &class in &self.pool {
            self.weights[class] += 1 + self.random.u64(..=first_weight(self.problem, class) / RAISE_PARTS);
        }
        // Another few get to be tried in pairs.
        self.random.shuffle(&mut self.pool);
        for bin in self.bins.iter_mut().filter(|bin| bin.items.len() > PAIRED_MAX) {
            self.random.shuffle(&mut bin.items);
        }
    }

    fn list_offers(&mut self, budget: &mut Budget) {
        self.offers.clear();
        offers_of(&self.pool, self.problem, &self.weights, &mut self.offers);
        self.offers.sort_by_key(|offer| std::cmp::Reverse(offer.weight));
        self.offered_parts.clear();
        for offer in self.offers.iter().filter(|_| !self.problem.has_one_resource()) {
            let [first, second] = offer.places.map(|at| self.problem.parts(self.pool[at]));
            self.offered_parts
                .extend(first.iter().zip(second).map(|(first, second)| first + second * (offer.len - 1)));
        }
        budget.spend(self.offers.len() * 100);
    }

    /// What the bin at `at` should take from the pool and give for it, if any swap gains.
    fn best_swap(&mut self, at: usize, budget: &mut Budget) -> Option<(Offer, Offer)> {
        let problem = self.problem;
        let bin = &self.bins[at];
        self.returns.clear();
        self.returns.push(Offer { weight: 0, size: 0, len: 0, places: [0, 0] });
        offers_of(&bin.items, problem, &self.weights, &mut self.returns);
        let resources = problem.limits().len();
        let mut best = None;
        let mut gain = 0;
        let mut tried = 0;
        let mut freed = [0; crate::packing::RESOURCES_MAX];
        for given in &self.returns {
            let size = bin.room.size + given.size;
            let items = bin.room.items + given.len;
            let mut is_freed = resources == 0;
            for (place, taken) in self.offers.iter().enumerate() {
                if taken.weight <= given.weight + gain {
                    break;
                }
                tried += 1;
                if taken.size > size || taken.len > items {
                    continue;
                }
                if !std::mem::replace(&mut is_freed, true) {
                    freed[..resources].copy_from_slice(&bin.room.parts);
                    for &at in &given.places[..given.len as usize] {
                        for (room, part) in freed.iter_mut().zip(problem.parts(bin.items[at])) {
                            *room += part;
                        }
                    }
                    tried += 8;
                }
                tried += resources.min(2);
                if self.offered_parts[place * resources..][..resources]
                    .iter()
                    .zip(&freed)
                    .all(|(part, room)| part <= room)
                {
                    best = Some((*taken, *given));
                    gain = taken.weight - given.weight;
                }
            }
        }
        budget.spend(60 + self.returns.len() * 30 + tried * 6);
        best
    }

    fn swap(&mut self, at: usize, taken: Offer, given: Offer) {
        let bin = &mut self.bins[at];
        for &place in &given.places[..given.len as usize] {
            let class = bin.items.swap_remove(place);
            self.problem.take_out(class, 1, &mut bin.room);
            self.pool.push(class);
        }
        for &place in &taken.places[..taken.len as usize] {
            let class = self.pool.remove(place);
            self.problem.put_in(class, 1, &mut bin.room);
            bin.items.push(class);
        }
    }
}

/// A bin's worth of items weighs 2^24, which leaves room for any number of raises.
fn first_weight(problem: &Problem, class: usize) -> u64 {
    1 + (problem.sizes[class] as f64 / problem.capacity() as f64 * f64::from(1 << 24)) as u64
}

/// Empties one bin after another of equal bins, until `target` are left or the budget is spent.
pub(crate) fn improve(problem: &Problem, plan: &mut Plan, target: u64, budget: &mut Budget) {
    let mut random = fastrand::Rng::with_seed(plan.bins() ^ budget.left());
    // Another window may do better than more of the same.
    let steps = if plan.bins() > 2 * WINDOW as u64 { budget.left() / WINDOWS_MIN } else { u64::MAX };
    while plan.bins() > target && !budget.is_spent() {
        let (mut kept, window) = split(problem, plan, &mut random);
        budget.spend(plan.bin_groups().count() * 400);
        let classes = window.counts();
        let part = problem.select(&classes);
        let mut start = Plan::default();
        start.append_renumbered(&window, |class| classes.partition_point(|each| each.0 < class));
        let floor = part.plain_bound().max(target.saturating_sub(kept.bins()));
        let mut swaps = Swaps::new(&part, &start);
        let mut best = None;
        while swaps.bins.len() as u64 > floor {
            swaps.dissolve_emptiest();
            if !budget.lend(steps, |budget| swaps.settle(budget)) {
                break;
            }
            best = Some(swaps.plan());
        }
        if let Some(best) = best {
            kept.append_renumbered(&best, |class| classes[class].0);
            *plan = kept;
        }
    }
}

/// Parts a plan into the bins to keep and a window: the emptiest bins, and a sample of the others.
fn split(problem: &Problem, plan: &Plan, random: &mut fastrand::Rng) -> (Plan, Plan) {
    if plan.bins() <= 2 * WINDOW as u64 {
        return (Plan::default(), plan.clone());
    }
    let bin_groups: Vec<BinGroup> = plan.bin_groups().collect();
    // A bin with an item above a half is needed whatever else is done, and so comes last.
    let is_needed = |bin_group: &BinGroup| {
        bin_group.slots.iter().any(|slot| problem.sizes[slot.get().0] > problem.capacity() / 2)
    };
    let mut emptiest: Vec<_> = bin_groups
        .iter()
        .enumerate()
        .map(|(at, bin_group)| (is_needed(bin_group), bin_group.load(problem), at))
        .collect();
    if emptiest.len() > WINDOW {
        emptiest.select_nth_unstable(WINDOW);
        emptiest.truncate(WINDOW);
    }
    emptiest.sort_unstable();
    let mut chosen = vec![0; bin_groups.len()];
    let mut wanted = WINDOW as u64 / 2;
    for (.., at) in emptiest {
        chosen[at] = bin_groups[at].bins.min(wanted);
        wanted -= chosen[at];
    }
    for _ in 0..WINDOW {
        let at = random.usize(..bin_groups.len());
        chosen[at] = bin_groups[at].bins.min(chosen[at] + 1);
    }
    let mut kept = Plan::default();
    let mut window = Plan::default();
    for (bin_group, bins) in bin_groups.into_iter().zip(chosen) {
        window.push(BinGroup { bins, ..bin_group });
        kept.push(BinGroup { bins: bin_group.bins - bins, ..bin_group });
    }
    (kept, window)
}
