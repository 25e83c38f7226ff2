//! A map from ids that mostly come in runs.
//!
//! Ids are cut into pages. A page has a bit for each id and stores only the values present, so
//! memory follows what is there, a look-up takes constant time, and growth never copies more than
//! a page. Pages are shared until written: a clone costs a pointer a page, which is how snapshots
//! and long reads get a consistent state without stopping the writer.

use std::sync::Arc;

use hashbrown::HashMap;

const PAGE_IDS: usize = 1024;
const WORDS: usize = PAGE_IDS / 64;

#[derive(Clone, Debug)]
pub(crate) struct IdMap<T> {
    pages: HashMap<u64, Arc<Page<T>>>,
    len: u64,
}

#[derive(Clone, Debug)]
struct Page<T> {
    values: Vec<T>,
    present: [u64; WORDS],
    /// How many values precede each word of `present`.
    before: [u16; WORDS],
}

fn split(id: u64) -> (u64, usize) {
    (id / PAGE_IDS as u64, id as usize % PAGE_IDS)
}

impl<T> Page<T> {
    /// Where the value of `offset` is, or where it would go.
    #[inline]
    fn find(&self, offset: usize) -> Result<usize, usize> {
        if self.values.len() == PAGE_IDS {
            return Ok(offset);
        }
        let word = self.present[offset / 64];
        let bit = 1 << (offset % 64);
        let rank = usize::from(self.before[offset / 64]) + (word & (bit - 1)).count_ones() as usize;
        if word & bit != 0 { Ok(rank) } else { Err(rank) }
    }

    fn get(&self, offset: usize) -> Option<&T> {
        self.find(offset).ok().map(|rank| &self.values[rank])
    }

    #[inline]
    fn toggle(&mut self, offset: usize, change: i16) {
        self.present[offset / 64] ^= 1 << (offset % 64);
        for (word, before) in self.before.iter_mut().enumerate() {
            *before = before.wrapping_add_signed(if word > offset / 64 { change } else { 0 });
        }
    }

    fn entries(&self, number: u64) -> impl Iterator<Item = (u64, &T)> {
        let mut word = 0;
        let mut bits = self.present[0];
        self.values.iter().map(move |value| {
            while bits == 0 {
                word += 1;
                bits = self.present[word];
            }
            let offset = word as u64 * 64 + u64::from(bits.trailing_zeros());
            bits &= bits - 1;
            (number * PAGE_IDS as u64 + offset, value)
        })
    }
}

impl<T> Default for IdMap<T> {
    fn default() -> Self {
        Self { pages: HashMap::new(), len: 0 }
    }
}

impl<T: Clone> IdMap<T> {
    pub fn len(&self) -> u64 {
        self.len
    }

    #[inline]
    pub fn get(&self, id: u64) -> Option<&T> {
        if self.len == 0 {
            return None;
        }
        let (number, offset) = split(id);
        let page = self.pages.get(&number)?;
        page.find(offset).ok().map(|rank| &page.values[rank])
    }

    /// It costs next to nothing while the map is empty.
    #[inline]
    pub fn contains(&self, id: u64) -> bool {
        self.get(id).is_some()
    }

    #[inline]
    pub fn get_mut(&mut self, id: u64) -> Option<&mut T> {
        let (number, offset) = split(id);
        let page = self.pages.get_mut(&number)?;
        page.find(offset).ok().map(|rank| &mut Arc::make_mut(page).values[rank])
    }

    /// The value of `id`, which is `fresh` if it had none.
    #[inline]
    pub fn entry(&mut self, id: u64, fresh: T) -> &mut T {
        let (number, offset) = split(id);
        let empty = || Arc::new(Page { values: Vec::new(), present: [0; WORDS], before: [0; WORDS] });
        let page = Arc::make_mut(self.pages.entry(number).or_insert_with(empty));
        let rank = page.find(offset).unwrap_or_else(|rank| {
            let len = page.values.len();
            if len == page.values.capacity() {
                page.values.reserve_exact(len.max(4).min(PAGE_IDS - len));
            }
            page.values.insert(rank, fresh);
            page.toggle(offset, 1);
            self.len += 1;
            rank
        });
        &mut page.values[rank]
    }

    pub fn remove(&mut self, id: u64) -> Option<T> {
        let (number, offset) = split(id);
        let page = self.pages.get_mut(&number)?;
        let rank = page.find(offset).ok()?;
        let page = Arc::make_mut(page);
        let value = page.values.remove(rank);
        page.toggle(offset, -1);
        self.len -= 1;
        if page.values.is_empty() {
            self.pages.remove(&number);
            if self.pages.len() * 8 < self.pages.capacity() {
                self.pages.shrink_to_fit();
            }
        } else if page.values.len() * 5 / 2 < page.values.capacity() {
            page.values.shrink_to(page.values.len() * 5 / 4);
        }
        Some(value)
    }

    fn sorted_pages(&self) -> Vec<(u64, &Page<T>)> {
        let mut pages: Vec<_> = self.pages.iter().map(|(&number, page)| (number, &**page)).collect();
        pages.sort_unstable_by_key(|&(number, _)| number);
        pages
    }

    /// By rising id.
    pub fn iter(&self) -> impl Iterator<Item = (u64, &T)> {
        self.sorted_pages().into_iter().flat_map(|(number, page)| page.entries(number))
    }

    /// The ids that have these places, from 0, among those present. Each must be below `len`.
    pub fn ids_ranked(&self, mut ranks: Vec<u64>) -> Vec<u64> {
        if ranks.is_empty() {
            return ranks;
        }
        ranks.sort_unstable();
        let mut pages = self.sorted_pages().into_iter().peekable();
        let mut passed = 0;
        let id = |rank: u64| {
            while let Some((_, page)) = pages.next_if(|(_, page)| passed + page.values.len() as u64 <= rank) {
                passed += page.values.len() as u64;
            }
            let &(number, page) = pages.peek()?;
            let within = (rank - passed) as u16;
            let word = page.before.partition_point(|&before| before <= within) - 1;
            let bits = (page.before[word]..within).fold(page.present[word], |bits, _| bits & (bits - 1));
            Some(number * PAGE_IDS as u64 + word as u64 * 64 + u64::from(bits.trailing_zeros()))
        };
        ranks.into_iter().filter_map(id).collect()
    }

    /// By falling id.
    pub fn iter_back(&self) -> impl Iterator<Item = (u64, &T)> {
        let backwards = |(number, page)| Page::entries(page, number).collect::<Vec<_>>().into_iter().rev();
        self.sorted_pages().into_iter().rev().flat_map(backwards)
    }

    /// By rising id, letting go of each page once it is read.
    pub fn into_entries(self) -> impl Iterator<Item = (u64, T)> {
        let mut pages: Vec<_> = self.pages.into_iter().collect();
        pages.sort_unstable_by_key(|&(number, _)| number);
        pages.into_iter().flat_map(|(number, page)| {
            page.entries(number).map(|(id, value)| (id, value.clone())).collect::<Vec<_>>()
        })
    }
}

impl<T: Clone + PartialEq> IdMap<T> {
    /// The ids whose entries differ in `other`, in any order. It does not look into the pages that the two share.
    pub fn ids_unlike(&self, other: &Self) -> Vec<u64> {
        let mut ids = Vec::new();
        for (&number, page) in &self.pages {
            match other.pages.get(&number) {
                Some(others) if Arc::ptr_eq(page, others) => {}
                Some(others) => {
                    let differs = |&offset: &usize| page.get(offset) != others.get(offset);
                    ids.extend(
                        (0..PAGE_IDS).filter(differs).map(|offset| number * PAGE_IDS as u64 + offset as u64),
                    );
                }
                None => ids.extend(page.entries(number).map(|(id, _)| id)),
            }
        }
        for (&number, page) in other.pages.iter().filter(|(number, _)| !self.pages.contains_key(*number)) {
            ids.extend(page.entries(number).map(|(id, _)| id));
        }
        ids
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn it_acts_as_a_sorted_map_and_clones_stay_frozen() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut map = IdMap::default();
        let mut model = BTreeMap::new();
        let mut frozen = (map.clone(), model.clone());
        for step in 0..60_000u64 {
            let id = if step < 2048 { step } else { rng.u64(..3000) + (rng.u64(..2) << 40) };
            if step < 2048 || rng.u64(..60_000) > step {
                *map.entry(id, 0) += step;
                *model.entry(id).or_insert(0) += step;
            } else {
                assert_eq!(map.remove(id), model.remove(&id));
            }
            assert_eq!((map.get(id ^ 1), map.len()), (model.get(&(id ^ 1)), model.len() as u64));
            if step % 2100 == 0 {
                assert!(frozen.0.iter().eq(frozen.1.iter().map(|(&id, value)| (id, value))));
                assert!(frozen.0.iter_back().eq(frozen.1.iter().rev().map(|(&id, value)| (id, value))));
                assert!(frozen.0.ids_ranked((0..frozen.0.len()).collect()).iter().eq(frozen.1.keys()));
                assert!(frozen.0.into_entries().eq(frozen.1));
                frozen = (map.clone(), model.clone());
            }
        }
    }

    #[test]
    fn memory_follows_the_values_present() {
        let mut map = IdMap::default();
        for id in 0..200_000 {
            map.entry(id, id);
            if id >= 100 && id % 5000 != 0 {
                map.remove(id - 100);
            }
        }
        let reserved: usize = map.pages.values().map(|page| page.values.capacity()).sum();
        assert!(map.pages.len() <= 42 && reserved <= 3 * map.len() as usize, "{reserved}");
    }
}
