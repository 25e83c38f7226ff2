//! The hosts and kinds of a store, as a search chooses among them.

use smallvec::SmallVec;

use crate::packing::{Offer, Packing, Parts, Row, Scales, each_fits, fingerprint};

/// Finding the kinds that others beat takes a comparison for each pair. With more pairs it is not done.
const PAIRS_MAX: usize = 20_000_000;

pub type Floats = SmallVec<[f32; 8]>;

/// A named host, or a kind.
#[derive(Clone, Debug)]
pub struct Offering {
    pub row: Row,
    /// What may be filled of each dimension.
    pub usable: Parts,
    pub cost: u64,
    /// The hosts that are not closed.
    pub count: u64,
    /// The same for offerings that differ only in name, count and labels.
    pub shape: u64,
    /// A kind without a limit that has as much of everything and costs no more, if there is one. Its labels may differ.
    pub beaten_by: Option<usize>,
    /// The share of a host that a unit of each dimension is, by the prices. Empty without any.
    pub shares: Floats,
}

impl Offering {
    /// By rising id.
    pub fn all(packing: &Packing) -> Vec<Self> {
        let inventory = packing.inventory();
        let offering = |Offer { row, usable, cost, count }| {
            let row: &Row = row;
            let shape = fingerprint(&(&usable, cost));
            Self { row: row.clone(), usable, cost, count, shape, beaten_by: None, shares: Floats::new() }
        };
        let mut all: Vec<Self> = packing.offers(&inventory).0.into_iter().map(offering).collect();
        // The cheapest and then the largest come first, so that whatever beats a kind is before it.
        let mut order: Vec<usize> = (0..all.len()).collect();
        order.sort_by(|&a, &b| all[a].cost.cmp(&all[b].cost).then_with(|| all[b].usable.cmp(&all[a].usable)));
        let mut unbeaten: Vec<usize> = Vec::new();
        for at in order {
            all[at].beaten_by = unbeaten.iter().copied().find(|&other| all[other].beats(&all[at]));
            if all[at].beaten_by.is_none()
                && all[at].row.host.count.is_none()
                && unbeaten.len() * all.len() < PAIRS_MAX
            {
                unbeaten.push(at);
            }
        }
        all
    }

    /// That of an empty host.
    pub fn room(&self) -> impl Iterator<Item = f32> + Clone {
        self.usable.iter().map(|&limit| limit as f32)
    }

    /// That of a host with `load`.
    #[inline]
    pub fn room_beside<'a>(&'a self, load: &'a [u64]) -> impl Iterator<Item = f32> + Clone + 'a {
        self.usable.iter().zip(load).map(|(&limit, &load)| (limit as i64 - load as i64) as f32)
    }

    fn beats(&self, other: &Self) -> bool {
        each_fits(&other.usable, &self.usable)
    }

    /// Gives each its shares under the packing's prices, and gives the scales for those.
    pub fn reprice(all: &mut [Self], packing: &Packing) -> Option<Scales> {
        for offering in all.iter_mut() {
            offering.shares.clear();
        }
        let prices = packing.fleet()?.prices.as_ref()?;
        let inventory = packing.inventory();
        for (offering, &list) in all.iter_mut().zip(&prices.list_of) {
            let list = &prices.lists[list as usize];
            let holds: f32 =
                list.iter().zip(&offering.usable).map(|(&price, &limit)| price as f32 * limit as f32).sum();
            offering.shares.extend(list.iter().filter(|_| holds > 0.0).map(|&price| price as f32 / holds));
        }
        Scales::new(prices, &packing.offers(&inventory).0).ok()
    }
}
