//! The best few of many hosts, found in one pass.

use crate::packing::BinId;

/// It keeps the hosts with the least scores. A tie goes to the lower id, so the order of the pass does not matter.
pub struct Shortlist {
    len_max: usize,
    /// The best first.
    entries: Vec<(f32, BinId, usize)>,
}

impl Shortlist {
    pub fn new(len_max: usize) -> Self {
        Self { len_max, entries: Vec::with_capacity(len_max + 1) }
    }

    /// A host with a higher score need not be offered.
    #[inline]
    pub fn score_to_beat(&self) -> f32 {
        self.entries.get(self.len_max - 1).map_or(f32::MAX, |&(score, ..)| score)
    }

    pub fn offer(&mut self, score: f32, bin: BinId, host: usize) {
        let entry = (score, bin, host);
        self.entries.insert(self.entries.partition_point(|other| *other < entry), entry);
        self.entries.truncate(self.len_max);
    }

    /// The best first.
    pub fn hosts(self) -> impl Iterator<Item = usize> {
        self.entries.into_iter().map(|(.., host)| host)
    }
}
