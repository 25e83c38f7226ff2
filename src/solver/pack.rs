//! Packing a list once, as tightly as a bounded effort can, with a proof of how close that is.
//!
//! The goals know only positive sizes in plain bins, and this file reduces each option to that. A kerf is added to
//! every size and capacity. Items of size 0 are set aside, and join the bins afterwards. A seed and a balance come last.

use std::borrow::Cow;

use fastrand::Rng;

use super::{
    Balance, Budget, Effort, Listing, PackOptions, Packed, Plan, Purchase, Stock,
    finishing::{self, Arrangement},
    goals::{
        even,
        fewest::{self, Aim},
        stock::{self, Shortage},
    },
    methods::spreading,
    options::Supply,
    rearrange::Limits,
    volume,
};
use crate::packing::{BinId, CAPACITY_MAX, Kinds, NO_CAP, Parts, Reason, Refusal};

/// Steps for each unit of effort: about a second's work.
const STEPS_PER_EFFORT: u64 = 4_000_000_000;
/// Items and bins are numbered in 32 bits.
const ITEMS_MAX: usize = 1 << 31;

/// Packs `sizes` into as few bins of `capacity` as `effort` finds, and stops at a proven optimum.
/// It never takes more than Best Fit Decreasing. Items of size 0 go to the bins with the fewest items.
///
/// ```
/// let packed = packlog::pack(&[44, 34, 22, 42, 36, 22], 100, packlog::Effort::default())?;
/// assert_eq!((packed.bins, packed.lower_bound), (2, 2));
/// # Ok::<(), packlog::Refusal>(())
/// ```
pub fn pack(sizes: &[u64], capacity: u64, effort: Effort) -> Result<Packed, Refusal> {
    pack_with(sizes, &PackOptions::new(capacity).with_effort(effort))
}

/// As [`pack`], with any of its options.
///
/// ```
/// use packlog::{PackOptions, Stock, pack_with};
///
/// let boards = PackOptions::stock(&[Stock::new(2400), Stock::new(1210).with_count(1).with_cost(0)]);
/// let cut = pack_with(&[1200, 1190, 1200], &boards.with_kerf(3))?;
/// assert_eq!(cut.purchase.map(|purchase| purchase.cost), Some(2400));
///
/// let jobs = [/* CPU, memory */ 8, 16, 2, 48, 6, 48];
/// assert_eq!(pack_with(&jobs, &PackOptions::resources(&[10, 64]))?.bins, 2);
/// # Ok::<(), packlog::Refusal>(())
/// ```
pub fn pack_with(sizes: &[u64], options: &PackOptions) -> Result<Packed, Refusal> {
    options.check()?;
    let resources = options.sizes_per_item();
    let items = sizes.len() / resources;
    if items > ITEMS_MAX {
        return Err(Refusal::invalid("there are more than 2^31 items; pack them in parts"));
    }
    if let Some(figures) = &options.balance {
        check_figures(figures, items)?;
    }
    let has_empty_items = check_sizes(sizes, options)? && options.kerf == 0;
    // With one more kerf in each bin, the last item then needs none.
    let sizes: Cow<[u64]> =
        if options.kerf == 0 { sizes.into() } else { sizes.iter().map(|size| size + options.kerf).collect() };
    let budget = Budget::until(options.effort.level() * STEPS_PER_EFFORT, &options.halt);
    let mut job = Job { options, items: items as u64, budget, rng: options.seed.map(Rng::with_seed) };
    let mut packed =
        if has_empty_items { job.pack_around_empty(&sizes, resources) } else { job.pack(&sizes) }?;
    job.finish(&mut packed, &sizes);
    Ok(packed)
}

/// Tells whether any item takes nothing.
fn check_sizes(sizes: &[u64], options: &PackOptions) -> Result<bool, Refusal> {
    match &options.supply {
        Supply::Stock(stock) => check_single_sizes(sizes, Stock::longest(stock)),
        Supply::Alike(capacities) => match capacities[..] {
            [capacity] => check_single_sizes(sizes, capacity),
            _ => check_rows(sizes, capacities),
        },
    }
}

fn check_single_sizes(sizes: &[u64], largest: u64) -> Result<bool, Refusal> {
    // The usual list passes in one sweep without a branch. A size of 0 wraps around, and so fails it too.
    let are_all_usual = sizes.iter().fold(true, |so_far, size| so_far & (size.wrapping_sub(1) < largest));
    if are_all_usual {
        return Ok(false);
    }
    for (&size, number) in sizes.iter().zip(1..) {
        if size > largest {
            return Err(Refusal::invalid(format!("item {number} has the size {size}; use up to {largest}")));
        }
    }
    Ok(true)
}

fn check_rows(sizes: &[u64], capacities: &[u64]) -> Result<bool, Refusal> {
    let resources = capacities.len();
    if !sizes.len().is_multiple_of(resources) {
        let given = sizes.len();
        return Err(Refusal::invalid(format!("there are {given} sizes; give {resources} for each item")));
    }
    for (row, number) in sizes.chunks(resources).zip(1..) {
        for ((size, capacity), resource) in row.iter().zip(capacities).zip(1..) {
            if size > capacity {
                return Err(Refusal::invalid(format!(
                    "item {number} takes {size} of resource {resource}; use up to {capacity}"
                )));
            }
        }
    }
    Ok(sizes.chunks(resources).any(is_empty))
}

fn is_empty(row: &[u64]) -> bool {
    row.iter().all(|&size| size == 0)
}

fn check_figures(figures: &[u64], items: usize) -> Result<(), Refusal> {
    if figures.len() != items {
        let given = figures.len();
        Err(Refusal::invalid(format!(
            "there are {given} figures to balance, and {items} items; give one for each"
        )))
    } else if volume(figures) > CAPACITY_MAX.into() {
        Err(Refusal::invalid("the figures to balance add up to more than 2^62 units; use a larger unit"))
    } else {
        Ok(())
    }
}

/// One call of [`pack_with`].
struct Job<'a> {
    options: &'a PackOptions,
    /// How many there are, with those that take nothing. The goals leave a place for each of those, and may
    /// leave bins empty that they are enough to fill.
    items: u64,
    budget: Budget,
    rng: Option<Rng>,
}

impl Job<'_> {
    fn aim(&self) -> Aim {
        if self.options.effort.is_stated() {
            Aim::Optimum
        } else if self.options.is_one_off {
            Aim::Proportion
        } else {
            Aim::Routine
        }
    }

    fn max_items(&self) -> u64 {
        self.options.max_items.unwrap_or(NO_CAP)
    }

    /// No size is 0.
    fn pack(&mut self, sizes: &[u64]) -> Result<Packed, Refusal> {
        match (&self.options.supply, self.options.bins) {
            (Supply::Stock(stock), _) => self.buy_stock(sizes, stock),
            (Supply::Alike(capacities), Some(bins)) => self.even_out(sizes, bins, capacities[0]),
            (Supply::Alike(capacities), None) => self.use_fewest(sizes, capacities),
        }
    }

    fn pack_around_empty(&mut self, sizes: &[u64], resources: usize) -> Result<Packed, Refusal> {
        let others: Vec<u64> =
            sizes.chunks(resources).filter(|row| !is_empty(row)).flatten().copied().collect();
        let mut packed = self.pack(&others)?;
        let are_empty = Vec::from_iter(sizes.chunks(resources).map(is_empty));
        if !finishing::add_empty_items(&mut packed, &are_empty, self.max_items()) {
            return Err(Refusal::invalid(
                "the stock that the other items need has no place for those of size 0; leave them out",
            ));
        }
        Ok(packed)
    }

    /// Follows the seed and the balance.
    fn finish(&mut self, packed: &mut Packed, sizes: &[u64]) {
        let options = self.options;
        let is_to_be_rearranged = options.seed.is_some() || options.balance.is_some();
        if is_to_be_rearranged
            && let Supply::Alike(capacities) = &options.supply
            && let [capacity] = capacities[..]
        {
            self.rearrange(packed, sizes, capacity + options.kerf);
        }
        if let Some(rng) = &mut self.rng {
            finishing::renumber(packed, rng);
        }
    }

    fn rearrange(&mut self, packed: &mut Packed, sizes: &[u64], capacity: u64) {
        let figures = self.options.balance.as_deref();
        let limits = Limits { capacity, max_items: self.max_items() };
        let mut bins = Arrangement::new(packed, sizes, figures, limits);
        // A balance needs this too, since bins with items of all sizes have more to exchange.
        bins.deal(self.rng.as_mut().unwrap_or(&mut Rng::with_seed(0)), &self.budget);
        if figures.is_some() {
            bins.balance(self.options.effort.level() > 0, &self.budget);
        }
        bins.write_to(packed);
    }

    /// What the results of all goals have: a bin for each item, and the plain bound.
    fn placed(&mut self, listing: &Listing, plan: &Plan) -> Packed {
        let bin_of = listing.bin_of(plan, self.rng.as_mut(), |bin| BinId(u64::from(bin) + 1));
        let lower_bound = listing.problem.plain_bound().max(self.items.div_ceil(self.max_items()));
        Packed { bin_of, bins: plan.bins(), lower_bound, ..Packed::default() }
    }

    fn use_fewest(&mut self, sizes: &[u64], capacities: &[u64]) -> Result<Packed, Refusal> {
        let with_kerf: Parts = capacities.iter().map(|capacity| capacity + self.options.kerf).collect();
        let listing = Listing::new(sizes, Kinds::alike(&with_kerf, self.options.max_items));
        let problem = &listing.problem;
        let multiple = self.options.bins_multiple.unwrap_or(1);
        let items = self.items;
        let first = fewest::first_plan(&listing, &self.budget);
        let mut found = fewest::solve(problem, first, self.aim(), multiple, &mut self.budget);
        let by_count = items.div_ceil(self.max_items());
        let bins = found.plan.bins().max(by_count).next_multiple_of(multiple);
        let lower_bound = found.lower_bound.max(by_count);
        if bins > items {
            return Err(Refusal::invalid(format!(
                "the next multiple of {multiple} is {bins} bins, and {items} items would leave some empty; use a smaller multiple"
            )));
        }
        if self.options.bins_multiple.is_some() && problem.items() > 0 {
            found.plan = spreading::spread(problem, &found.plan, bins.min(problem.items()), &mut self.budget);
        }
        let is_optimal = bins == lower_bound.next_multiple_of(multiple);
        Ok(Packed {
            bins,
            lower_bound,
            certificate: found.certificate,
            is_optimal,
            ..self.placed(&listing, &found.plan)
        })
    }

    fn buy_stock(&mut self, sizes: &[u64], stock: &[Stock]) -> Result<Packed, Refusal> {
        let listing = Listing::new(sizes, stock::kinds(stock, self.options.kerf, self.options.max_items));
        let bought = stock::solve(&listing.problem, &mut self.budget)
            .map_err(|Shortage { bins, is_proven }| Reason::StockShort { bins, is_proven, length: None })?;
        let kinds =
            bought.plan.bin_groups().flat_map(|group| std::iter::repeat_n(group.kind, group.bins as usize));
        let purchase = Purchase {
            bin_stock: kinds.collect(),
            cost: bought.cost,
            cost_lower_bound: bought.cost_lower_bound,
            certificates: bought.certificates,
        };
        let is_optimal = purchase.cost == purchase.cost_lower_bound;
        Ok(Packed { is_optimal, purchase: Some(purchase), ..self.placed(&listing, &bought.plan) })
    }

    fn even_out(&mut self, sizes: &[u64], bins: u64, capacity: u64) -> Result<Packed, Refusal> {
        let items = self.items;
        let cap = self.max_items();
        let Some(total) = u64::try_from(volume(sizes)).ok().filter(|&total| total <= CAPACITY_MAX) else {
            return Err(Refusal::invalid("the total size is past 2^62 units; use a larger unit"));
        };
        if cap.saturating_mul(bins) < items {
            return Err(Refusal::invalid(format!(
                "{bins} bins of {cap} items cannot hold {items}; allow more bins or more items in each"
            )));
        }
        if total == 0 {
            let bins = bins.min(items);
            let lower_bound = items.div_ceil(cap);
            return Ok(Packed {
                bins,
                lower_bound,
                is_optimal: true,
                balance: Some(Balance::default()),
                ..Packed::default()
            });
        }
        // To the listing, one bin can take all. The goal finds the true capacity.
        let mut listing = Listing::new(sizes, Kinds::alike(&[total], self.options.max_items));
        let even = even::solve(
            &listing.problem,
            bins.min(sizes.len() as u64),
            capacity,
            self.aim(),
            &mut self.budget,
        );
        if even.fullest > capacity {
            let is_proven = even.lower_bound > capacity;
            return Err(Refusal::invalid(if is_proven {
                format!("{bins} bins of this capacity cannot hold the items; allow more bins, or larger ones")
            } else {
                format!(
                    "no way was found to fit the items into {bins} bins of this capacity; allow more bins, or more effort"
                )
            }));
        }
        listing.problem.kinds.list[0].capacity.size = even.fullest;
        let balance = Balance {
            capacity: even.fullest,
            capacity_lower_bound: even.lower_bound,
            certificate: even.certificate,
        };
        let is_optimal = even.fullest == even.lower_bound;
        Ok(Packed {
            bins: bins.min(items),
            is_optimal,
            balance: Some(balance),
            ..self.placed(&listing, &even.plan)
        })
    }
}
