//! Items of which each two exclude each other need a host each. That is a clique in the graph of conflicts, and the
//! list of them is the proof.
//!
//! The largest clique is hard to find, so it is grown greedily (Johnson, 1974) from several starts: of the items that
//! exclude all so far, it takes the one that excludes most of the others.

use std::cmp::Reverse;

use crate::{
    packing::{BinId, Demand, ItemId, Packing},
    policy::{SOUND, engine::tuning},
};

/// Each pair is compared, which takes about a tenth of a second for so many.
const ITEMS_MAX: usize = 1024;
const WORDS: usize = ITEMS_MAX / 64;

/// Of items, by their places in a list.
#[derive(Clone, Copy)]
struct Set([u64; WORDS]);

impl Set {
    fn insert(&mut self, at: usize) {
        self.0[at / 64] |= 1 << (at % 64);
    }

    fn contains(&self, at: usize) -> bool {
        self.0[at / 64] >> (at % 64) & 1 == 1
    }

    fn and(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }

    fn len(&self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }
}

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
    items.truncate(ITEMS_MAX);

    let limits = packing.largest_host();
    let mut excluded = vec![Set([0; WORDS]); items.len()];
    for (at, (_, demand)) in items.iter().enumerate() {
        for other in (0..at).filter(|&other| demand.excludes(&items[other].1, &limits, &rules)) {
            excluded[at].insert(other);
            excluded[other].insert(at);
        }
    }
    let mut starts = Vec::from_iter(0..items.len());
    starts.sort_by_key(|&at| Reverse(excluded[at].len()));
    let cliques = starts.into_iter().take(tuning::SAMPLE).map(|start| grow(start, &excluded));
    let largest = cliques.min_by_key(|clique| Reverse(clique.len())).unwrap_or_default();
    let mut ids = Vec::from_iter(largest.into_iter().map(|at| items[at].0));
    ids.sort_unstable();
    ids
}

/// Gives `packing` those of `exclusive` that are placed, if they raise its bound.
pub fn offer_exclusive(packing: &mut Packing, mut exclusive: Vec<ItemId>) {
    exclusive.retain(|&item| packing.bin_of(item) != Some(BinId::NONE));
    if exclusive.len() as u64 > packing.lower_bounds(&[]).hosts {
        assert!(packing.set_exclusive(&exclusive), "{SOUND}");
    }
}

fn grow(start: usize, excluded: &[Set]) -> Vec<usize> {
    let mut clique = vec![start];
    let mut candidates = excluded[start];
    loop {
        let members = (0..excluded.len()).filter(|&at| candidates.contains(at));
        let Some(next) = members.max_by_key(|&at| candidates.and(&excluded[at]).len()) else { return clique };
        clique.push(next);
        candidates = candidates.and(&excluded[next]);
    }
}
