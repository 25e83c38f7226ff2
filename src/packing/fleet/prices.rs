//! The proof of how little a fleet can cost. docs/guarantees.md works an example.
//!
//! Any measure of items gives such a proof, if it is known how much of it each host can hold. The hosts
//! in use must hold the items' total, and the cheapest way to buy so much, in fractions of hosts, is to
//! take the best value first. Each resource is such a measure, and [`Prices`] make a better one.

use super::{Demand, Row};
use crate::packing::{NO_CAP, Parts, Violation, each_fits};

/// Prices under which an item has a weight, and a host holds a known weight at most.
///
/// An item weighs the least that it comes to under any list whose hosts could take it. A host holds its
/// capacity at the prices of its list. So whatever fits a host weighs no more than the host holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Prices {
    /// Each list has a price for a unit of each resource, and then one for a place under the cap on items.
    pub lists: Vec<Vec<u64>>,
    /// For each host or kind, by rising id: its place in `lists`.
    pub list_of: Vec<u32>,
}

impl Prices {
    /// Bounds the work of weighing an item.
    pub(crate) const LISTS_MAX: usize = 1024;
}

/// `amounts` at `prices`, if that is below 2^64.
fn priced(prices: &[u64], amounts: &[u64]) -> Option<u64> {
    prices
        .iter()
        .zip(amounts)
        .try_fold(0u64, |sum, (price, amount)| sum.checked_add(price.checked_mul(*amount)?))
}

/// The hosts that can be used, with what decisions may fill of each and its cost.
pub(crate) struct Offer<'a> {
    pub row: &'a Row,
    pub usable: Parts,
    pub cost: u64,
    pub count: u64,
}

/// Hosts by how much of one measure they hold for their cost, best first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Supply(Vec<Tier>);

#[derive(Clone, Debug)]
struct Tier {
    holds: u64,
    cost: u64,
    /// What all hosts before these hold, and cost.
    before: (u128, u128),
}

impl Supply {
    /// `holds` has the measure of one host of each offer.
    pub fn new(offers: &[Offer], holds: impl Iterator<Item = u64>) -> Self {
        let mut useful: Vec<_> =
            offers.iter().zip(holds).filter(|(offer, holds)| *holds > 0 && offer.count > 0).collect();
        useful.sort_by(|a, b| {
            (u128::from(a.0.cost) * u128::from(b.1)).cmp(&(u128::from(b.0.cost) * u128::from(a.1)))
        });
        let mut total = (0, 0);
        let tier = |(offer, holds): (&Offer, u64)| {
            let before = total;
            let count = u128::from(offer.count);
            total = (before.0 + count * u128::from(holds), before.1 + count * u128::from(offer.cost));
            Tier { holds, cost: offer.cost, before }
        };
        let mut tiers: Vec<Tier> = useful.into_iter().map(tier).collect();
        // More than all hosts hold is there only while some are overfull, and then it adds nothing.
        tiers.push(Tier { holds: 1, cost: 0, before: total });
        Self(tiers)
    }

    /// The least that hosts cost which hold `total`, rounded up.
    pub fn cost_of(&self, total: u128) -> u128 {
        let Tier { holds, cost, before } =
            self.0[self.0.partition_point(|tier| tier.before.0 < total).saturating_sub(1)];
        let rest = total - before.0;
        let holds = u128::from(holds);
        let cost = u128::from(cost);
        before.1 + rest / holds * cost + (rest % holds * cost).div_ceil(holds)
    }
}

/// [`Prices`] that were checked against the hosts, ready to weigh items.
#[derive(Debug)]
pub(crate) struct Scales {
    lists: Vec<List>,
    pub supply: Supply,
}

#[derive(Debug)]
struct List {
    prices: Parts,
    /// The most that any of its hosts has, in each dimension. No larger item can be on one.
    largest: Parts,
    /// One of its rows for each set of labels.
    rows: Vec<Row>,
}

impl Scales {
    pub fn new(prices: &Prices, offers: &[Offer]) -> Result<Self, Violation> {
        if prices.list_of.len() != offers.len() || prices.lists.len() > Prices::LISTS_MAX {
            return Err(Violation::Prices);
        }
        let list = |prices: &Vec<u64>| List {
            prices: prices[..].into(),
            largest: Parts::from_elem(0, prices.len()),
            rows: Vec::new(),
        };
        let mut lists: Vec<List> = prices.lists.iter().map(list).collect();
        let mut holds = Vec::new();
        let mut seen = hashbrown::HashSet::new();
        for (offer, &place) in offers.iter().zip(&prices.list_of) {
            let list = lists.get_mut(place as usize).filter(|list| list.prices.len() == offer.usable.len());
            let list = list.ok_or(Violation::Prices)?;
            holds.push(
                priced(&list.prices, &offer.usable).filter(|&all| all <= NO_CAP).ok_or(Violation::Prices)?,
            );
            if offer.count > 0 {
                for (most, &own) in list.largest.iter_mut().zip(&offer.usable) {
                    *most = own.max(*most);
                }
                list.rows.extend(seen.insert((place, &offer.row.labels)).then(|| offer.row.clone()));
            }
        }
        lists.retain(|list| list.largest.last() > Some(&0));
        Ok(Self { lists, supply: Supply::new(offers, holds.into_iter()) })
    }

    /// It weighs 0 if no host could take it.
    pub fn weigh(&self, Demand { amounts, traits }: &Demand) -> u64 {
        let mut least = None;
        for list in self.lists.iter().filter(|list| each_fits(amounts, &list.largest)) {
            let weight = priced(&list.prices, amounts).unwrap_or(NO_CAP).min(NO_CAP);
            if least.is_none_or(|least| weight < least)
                && list.rows.iter().any(|row| traits.unmet_need(row).is_none())
            {
                least = Some(weight);
            }
        }
        least.unwrap_or(0)
    }
}
