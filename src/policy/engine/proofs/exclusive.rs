//! Items of which each two exclude each other need a host each. That is a clique in the graph of conflicts, and the
//! list of them is the proof.
//!
//! The largest clique is hard to find, so it is grown greedily (Johnson, 1974) from several starts: of the items that
//! exclude all so far, it takes the one that excludes most of the others. Say that A excludes B, C and D, and B excludes C.
//! From A it takes B or C before D, and ends with A, B and C. So three hosts are needed, however small the items are.

use std::cmp::Reverse;

use fixedbitset::FixedBitSet;

use crate::{
    packing::{BinId, Demand, ItemId, Packing},
    policy::{SOUND, engine::tuning},
};

/// Each pair is compared, which takes about a tenth of a second for so many.
const ITEMS_MAX: usize = 1024;

/// The most of `items` that it finds, by rising id. It looks only among those that rules about other tags concern most:
/// the bounds by size and by the cap on one tag know of all else.
pub fn exclusive_items(packing: &mut Packing, items: impl Iterator<Item = ItemId>) -> Vec<ItemId> {
    let rules = packing.rules();
    let conflicts_of = |demand: &Demand| rules.partners_of(demand.traits.tag_words());
    let mut items = Vec::from_iter(items.filter_map(|item| Some((item, packing.demand(item)?))));
    if !items.iter().any(|(_, demand)| conflicts_of(demand) > 0) {
        return Vec::new();
    }
    items.sort_by_cached_key(|(item, demand)| (Reverse(conflicts_of(demand)), *item));
    let (ids, demands): (Vec<ItemId>, Vec<Demand>) = items.into_iter().take(ITEMS_MAX).unzip();

    let limits = packing.largest_host();
    let graph =
        ConflictGraph::new(ids.len(), |one, other| demands[one].excludes(&demands[other], &limits, &rules));
    let mut exclusive = Vec::from_iter(graph.large_clique().into_iter().map(|place| ids[place]));
    exclusive.sort_unstable();
    exclusive
}

/// Gives `packing` those of `exclusive` that are placed, if they raise its bound.
pub fn offer_exclusive(packing: &mut Packing, mut exclusive: Vec<ItemId>) {
    exclusive.retain(|&item| packing.bin_of(item) != Some(BinId::NONE));
    if exclusive.len() as u64 > packing.lower_bounds(&[]).hosts {
        assert!(packing.set_exclusive(&exclusive), "{SOUND}");
    }
}

/// Of items, by their places in a list.
struct ConflictGraph {
    /// For each item, those that it excludes.
    excluded: Vec<FixedBitSet>,
}

impl ConflictGraph {
    fn new(items: usize, excludes: impl Fn(usize, usize) -> bool) -> Self {
        let mut excluded = vec![FixedBitSet::with_capacity(items); items];
        for item in 0..items {
            for other in (0..item).filter(|&other| excludes(item, other)) {
                excluded[item].insert(other);
                excluded[other].insert(item);
            }
        }
        Self { excluded }
    }

    /// The first of the largest that grow from the items with the most conflicts.
    fn large_clique(&self) -> Vec<usize> {
        let mut starts = Vec::from_iter(0..self.excluded.len());
        starts.sort_by_cached_key(|&item| Reverse(self.excluded[item].count_ones(..)));
        let cliques = starts.into_iter().take(tuning::SAMPLE).map(|start| self.clique_from(start));
        cliques.min_by_key(|clique| Reverse(clique.len())).unwrap_or_default()
    }

    fn clique_from(&self, start: usize) -> Vec<usize> {
        let mut clique = vec![start];
        let mut candidates = self.excluded[start].clone();
        while let Some(next) =
            candidates.ones().max_by_key(|&item| candidates.intersection_count(&self.excluded[item]))
        {
            clique.push(next);
            candidates.intersect_with(&self.excluded[next]);
        }
        clique
    }
}
