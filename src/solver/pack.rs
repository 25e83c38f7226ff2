//! Packing a list once, as tightly as a bounded effort can, with a proof of how close that is.

use std::borrow::Cow;

use super::{
    Budget, Effort, Listing, PackOptions, Plan, Stock, StockCertificate,
    goals::{
        even,
        fewest::{self, Aim},
        stock::{self, Shortage},
    },
    options::Goal,
    volume,
};
use crate::packing::{BinId, CAPACITY_MAX, Certificate, Kinds, Reason, Refusal};

/// Steps for each unit of effort: about a second's work.
const STEPS_PER_EFFORT: u64 = 4_000_000_000;
const ITEMS_MAX: usize = 1 << 31;

/// The result of [`pack`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packed {
    /// The bin of each item, in the order given. Bins are numbered from 1 without gaps.
    pub bin_of: Vec<BinId>,
    /// The number of bins used.
    pub bins: u64,
    /// No packing has fewer bins. With a multiple of bins, this is not rounded up to it.
    pub lower_bound: u64,
    /// The proof of `lower_bound`, unless the total size or the number of items is proof enough.
    pub certificate: Option<Certificate>,
    /// Whether it is proven that no packing does better at what was asked for.
    pub is_optimal: bool,
    /// For a packing into stock.
    pub purchase: Option<Purchase>,
    /// For a fixed number of bins.
    pub balance: Option<Balance>,
}

/// What a packing into stock uses and costs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Purchase {
    /// Each bin's place in the stock, for bins 1, 2, 3…
    pub bin_stock: Vec<usize>,
    /// What those bins cost.
    pub cost: u128,
    /// No packing costs less.
    pub cost_lower_bound: u128,
    /// No cheaper choice of stock has the length, the places for items, and the weight of each of these.
    pub certificates: Vec<StockCertificate>,
}

/// How even a fixed number of bins are.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Balance {
    /// The load of the fullest bin.
    pub capacity: u64,
    /// In any packing into so many bins, the fullest has at least this load.
    pub capacity_lower_bound: u64,
    /// The proof that so many bins of `capacity_lower_bound - 1` are too few, unless the total size or
    /// the largest is proof enough.
    pub certificate: Option<Certificate>,
}

/// Packs `sizes` into as few bins of `capacity` as `effort` finds, and stops at a proven optimum.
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
    if sizes.len() / options.sizes_per_item() > ITEMS_MAX {
        return Err(Refusal::invalid("there are more than 2^31 items; pack them in parts"));
    }
    let budget = &mut Budget::until(options.effort.level() * STEPS_PER_EFFORT, &options.halt);
    match &options.goal {
        Goal::Fewest(capacities) => into_fewest(sizes, capacities, options, budget),
        Goal::Cheapest(stock) => into_stock(sizes, stock, options, budget),
        &Goal::Even(bins) => into_even(sizes, bins, options, budget),
    }
}

fn aim(options: &PackOptions) -> Aim {
    if options.effort.is_stated() { Aim::Optimum } else { Aim::Proportion }
}

fn placed(listing: &Listing, plan: &Plan) -> Packed {
    let bin_of = listing.bin_of(plan, |bin| BinId(u64::from(bin) + 1));
    Packed { bin_of, bins: plan.bins(), lower_bound: listing.problem.plain_bound(), ..Packed::default() }
}

/// Checks sizes of one resource, and adds the kerf to each. With one more kerf in the bin, the last
/// item then needs none.
fn with_kerf(sizes: &[u64], largest: u64, kerf: u64) -> Result<Cow<'_, [u64]>, Refusal> {
    if let Some(at) = sizes.iter().position(|size| !(1..=largest).contains(size)) {
        let (number, size) = (at + 1, sizes[at]);
        return Err(Refusal::invalid(format!("item {number} has the size {size}; use from 1 to {largest}")));
    }
    Ok(if kerf == 0 { sizes.into() } else { sizes.iter().map(|size| size + kerf).collect() })
}

fn check_rows(sizes: &[u64], capacities: &[u64]) -> Result<(), Refusal> {
    let refuse = |text: String| Err(Refusal::invalid(text));
    if !sizes.len().is_multiple_of(capacities.len()) {
        return refuse(format!("there are {} sizes; give {} for each item", sizes.len(), capacities.len()));
    }
    for (row, number) in sizes.chunks(capacities.len()).zip(1..) {
        if let Some(at) = row.iter().zip(capacities).position(|(size, capacity)| size > capacity) {
            return refuse(format!(
                "item {number} takes {} of resource {}; use up to {}",
                row[at],
                at + 1,
                capacities[at]
            ));
        } else if row.iter().all(|&size| size == 0) {
            return refuse(format!("item {number} takes nothing of any resource; leave it out"));
        }
    }
    Ok(())
}

fn into_fewest(
    sizes: &[u64],
    capacities: &[u64],
    options: &PackOptions,
    budget: &mut Budget,
) -> Result<Packed, Refusal> {
    let (sizes, bins) = match *capacities {
        [capacity] => (
            with_kerf(sizes, capacity, options.kerf)?,
            Kinds::alike(&[capacity + options.kerf], options.max_items),
        ),
        _ => (
            check_rows(sizes, capacities).map(|()| sizes.into())?,
            Kinds::alike(capacities, options.max_items),
        ),
    };
    let listing = Listing::new(&sizes, bins);
    let multiple = options.bins_multiple.unwrap_or(1);
    let mut found = fewest::solve(&listing.problem, aim(options), multiple, budget);
    let (bins, items) = (found.plan.bins().next_multiple_of(multiple), listing.problem.items());
    if bins > items {
        return Err(Refusal::invalid(format!(
            "the next multiple of {multiple} is {bins} bins, and {items} items would leave some empty; use a smaller multiple"
        )));
    }
    if options.bins_multiple.is_some() && bins > 0 {
        found.plan = even::spread(&listing.problem, &found.plan, bins, budget);
    }
    Ok(Packed {
        lower_bound: found.lower_bound,
        certificate: found.certificate,
        is_optimal: bins == found.lower_bound.next_multiple_of(multiple),
        ..placed(&listing, &found.plan)
    })
}

fn into_stock(
    sizes: &[u64],
    stock: &[Stock],
    options: &PackOptions,
    budget: &mut Budget,
) -> Result<Packed, Refusal> {
    let longest = stock.iter().map(|kind| kind.capacity).fold(0, u64::max);
    let sizes = with_kerf(sizes, longest, options.kerf)?;
    let listing = Listing::new(&sizes, stock::kinds(stock, options.kerf, options.max_items));
    let bought = stock::solve(&listing.problem, budget)
        .map_err(|Shortage { bins, is_proven }| Reason::StockShort { bins, is_proven, length: None })?;
    let purchase = Purchase {
        bin_stock: bought
            .plan
            .bin_groups()
            .flat_map(|bin_group| std::iter::repeat_n(bin_group.kind, bin_group.bins as usize))
            .collect(),
        cost: bought.cost,
        cost_lower_bound: bought.cost_lower_bound,
        certificates: bought.certificates,
    };
    Ok(Packed {
        is_optimal: purchase.cost == purchase.cost_lower_bound,
        purchase: Some(purchase),
        ..placed(&listing, &bought.plan)
    })
}

fn into_even(
    sizes: &[u64],
    bins: u64,
    options: &PackOptions,
    budget: &mut Budget,
) -> Result<Packed, Refusal> {
    let (sizes, items) = (with_kerf(sizes, CAPACITY_MAX, 0)?, sizes.len() as u64);
    let Some(total) = u64::try_from(volume(&sizes)).ok().filter(|&total| total <= CAPACITY_MAX) else {
        return Err(Refusal::invalid("the total size is past 2^62 units; use a larger unit"));
    };
    if let Some(cap) = options.max_items.filter(|cap| cap.saturating_mul(bins) < items) {
        return Err(Refusal::invalid(format!(
            "{bins} bins of {cap} items cannot hold {items}; allow more bins or more items in each"
        )));
    }
    if items == 0 {
        return Ok(Packed { is_optimal: true, balance: Some(Balance::default()), ..Packed::default() });
    }
    let mut listing = Listing::new(&sizes, Kinds::alike(&[total], options.max_items));
    let even = even::solve(&listing.problem, bins.min(items), aim(options), budget);
    listing.problem.kinds.list[0].capacity.size = even.fullest;
    let balance = Balance {
        capacity: even.fullest,
        capacity_lower_bound: even.lower_bound,
        certificate: even.certificate,
    };
    Ok(Packed {
        is_optimal: even.fullest == even.lower_bound,
        balance: Some(balance),
        ..placed(&listing, &even.plan)
    })
}
