//! The items that wait for a host, so that those which fit some freed room are found without a look at each.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::columns::Columns;
use crate::packing::{Demand, ItemId, Word};

#[derive(Clone, Debug)]
pub struct Waitlist {
    /// The items of each class. Its place here is also its place in `sizes`.
    queues: Vec<BTreeSet<ItemId>>,
    places: HashMap<u64, usize>,
    free_places: Vec<usize>,
    /// Negated, so that what fits a room is found as the hosts are that an item fits.
    sizes: Columns,
    /// The places of the classes that have each tag.
    tagged: BTreeSet<(Word, usize)>,
    /// The oldest item of each class.
    pub heads: BTreeSet<ItemId>,
}

impl Waitlist {
    pub fn new(dimensions: usize) -> Self {
        let (queues, places, free_places, tagged, heads) = Default::default();
        Self { queues, places, free_places, sizes: Columns::new(dimensions), tagged, heads }
    }

    pub fn add(&mut self, item: ItemId, class: u64, demand: &Demand) {
        let place = *self.places.entry(class).or_insert_with(|| {
            let place = self.free_places.pop().unwrap_or_else(|| {
                self.sizes.add(self.queues.len(), 0);
                self.queues.push(BTreeSet::new());
                self.queues.len() - 1
            });
            self.sizes.set(place, demand.amounts.iter().map(|&amount| -(amount as f32)));
            self.tagged.extend(demand.traits.tag_words().iter().map(|&tag| (tag, place)));
            place
        });
        self.change(place, |queue| queue.insert(item));
    }

    pub fn remove(&mut self, item: ItemId, class: u64, demand: &Demand) {
        let Some(&place) = self.places.get(&class) else { return };
        self.change(place, |queue| queue.remove(&item));
        if self.queues[place].is_empty() {
            self.places.remove(&class);
            self.sizes.shut(place);
            for &tag in demand.traits.tag_words().iter() {
                self.tagged.remove(&(tag, place));
            }
            self.free_places.push(place);
        }
    }

    fn change(&mut self, place: usize, change: impl FnOnce(&mut BTreeSet<ItemId>) -> bool) {
        self.queues[place].first().map(|head| self.heads.remove(head));
        change(&mut self.queues[place]);
        self.heads.extend(self.queues[place].first());
    }

    pub fn has(&self, class: u64) -> bool {
        self.places.contains_key(&class)
    }

    /// The item of the same class that has waited next longest.
    pub fn after(&self, item: ItemId, class: u64) -> Option<ItemId> {
        self.queues[*self.places.get(&class)?].range(ItemId(item.0 + 1)..).next().copied()
    }

    /// The oldest item of each class that has `tag`.
    pub fn heads_with(&self, tag: Word) -> impl Iterator<Item = ItemId> {
        self.tagged
            .range((tag, 0)..=(tag, usize::MAX))
            .filter_map(|&(_, place)| self.queues[place].first().copied())
    }

    /// The oldest item of each class that is no larger than `room`.
    pub fn heads_within(&self, room: impl Iterator<Item = f32>) -> impl Iterator<Item = ItemId> {
        let mut found = Vec::new();
        self.sizes.fitting(&Vec::from_iter(room.map(|room| -room)), &[], &mut found);
        found.into_iter().filter_map(|place| self.queues[place as usize].first().copied())
    }
}
