//! The offerings that have an empty host left, so that those which an item fits are found in one pass.
//!
//! Thousands of named hosts are mostly of a few sorts. *Twins* differ only in their names and counts, and
//! so a search need look only at the first of them that has a host left.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::{columns::Columns, offerings::Offering};

#[derive(Clone, Debug)]
pub struct Vacancies {
    /// For each offering, the place of its set of twins in the three lists below.
    places: Vec<usize>,
    /// The twins that have a host left,
    twins: Vec<BTreeSet<u32>>,
    /// the first of them,
    firsts: Vec<u32>,
    /// and the room of such a host.
    rooms: Columns,
}

impl Vacancies {
    /// None of `offerings` has a host left until `set` says so.
    pub fn new(offerings: &[Offering], dimensions: usize) -> Self {
        let mut known = HashMap::new();
        let mut rooms = Columns::new(dimensions);
        let mut places = Vec::with_capacity(offerings.len());
        for each in offerings {
            let next = known.len();
            places.push(*known.entry((each.shape, each.beaten_by, &each.row.labels)).or_insert_with(|| {
                rooms.add(next, 0);
                next
            }));
        }
        Self { places, twins: vec![BTreeSet::new(); known.len()], firsts: vec![0; known.len()], rooms }
    }

    /// Notes whether the offering at `at`, of whose hosts `usable` may be filled, has one left.
    pub fn set(&mut self, at: usize, usable: &[u64], has_a_host_left: bool) {
        let place = self.places[at];
        let twins = &mut self.twins[place];
        if has_a_host_left {
            twins.insert(at as u32);
        } else {
            twins.remove(&(at as u32));
        }
        match twins.first() {
            Some(&first) => {
                self.firsts[place] = first;
                self.rooms.set(place, usable.iter().map(|&limit| limit as f32));
            }
            None => self.rooms.shut(place),
        }
    }

    pub fn has_a_host_left(&self, at: usize) -> bool {
        self.twins[self.places[at]].contains(&(at as u32))
    }

    /// The last twin of `at` that has a host left. It is the last to be taken.
    pub fn last_twin(&self, at: usize) -> Option<usize> {
        self.twins[self.places[at]].last().map(|&last| last as usize)
    }

    /// The offerings whose empty hosts have room for `sizes`: the first of each set of twins, in rising order.
    pub fn fitting(&self, sizes: &[f32]) -> Vec<usize> {
        let mut places = Vec::new();
        self.rooms.fitting(sizes, &[], &mut places);
        let mut offerings =
            Vec::from_iter(places.into_iter().map(|place| self.firsts[place as usize] as usize));
        // They are mostly in order, which this sort is quick at.
        offerings.sort();
        offerings
    }

    /// The work of one pass, in the solver's steps.
    pub fn steps(&self) -> usize {
        self.rooms.steps()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::packing::{BinId, Host, Row};

    #[test]
    fn only_the_first_twin_with_a_host_left_is_found() {
        let offering = |(size, zone): (u64, &str)| Offering {
            row: Row::new(
                BinId(1),
                Host::new("host", [size]).with_label("zone", zone).into(),
                &Default::default(),
            ),
            usable: [size].into_iter().collect(),
            cost: 1,
            count: 1,
            shape: size,
            beaten_by: None,
            shares: Default::default(),
        };
        let offerings = [(8, "a"), (8, "b"), (4, "a"), (8, "a"), (8, "a")].map(offering);
        let mut vacancies = Vacancies::new(&offerings, 1);
        let mut found_after = |at: usize, has_a_host_left: bool, size: f32| {
            vacancies.set(at, &offerings[at].usable, has_a_host_left);
            vacancies.fitting(&[size])
        };
        assert_eq!(found_after(4, true, 4.0), [4]);
        assert_eq!(found_after(1, true, 4.0), [1, 4]);
        assert_eq!(found_after(2, true, 4.0), [1, 2, 4]);
        assert_eq!(found_after(0, true, 5.0), [0, 1]);
        assert_eq!(found_after(0, false, 5.0), [1, 4]);
        assert_eq!(found_after(4, false, 5.0), [1]);
    }
}
