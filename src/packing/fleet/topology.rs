//! How many items with each tag are on each host, and in each *domain*: the hosts that have one value of a label.

use std::sync::Arc;

use hashbrown::HashMap;

use super::{Row, Rules, Word};
use crate::packing::IdMap;

/// A change after a clone copies one of these.
const SHARDS: usize = 256;

/// Counts by keys that are evenly spread. A clone is cheap.
#[derive(Clone, Debug, Default)]
pub(crate) struct Counts(Vec<Arc<HashMap<u64, u32>>>);

impl Counts {
    #[inline]
    pub fn get(&self, key: u64) -> u32 {
        self.0.get(key as usize % SHARDS).and_then(|shard| shard.get(&key)).copied().unwrap_or(0)
    }

    /// Gives the new count.
    pub fn add(&mut self, key: u64, change: i32) -> u32 {
        self.0.resize_with(SHARDS, Arc::default);
        let shard = Arc::make_mut(&mut self.0[key as usize % SHARDS]);
        let count = shard.entry(key).or_default();
        *count = count.wrapping_add_signed(change);
        let count = *count;
        if count == 0 {
            shard.remove(&key);
        }
        count
    }
}

/// A host is known here by any number of its owner's choice.
#[derive(Clone, Debug, Default)]
pub(crate) struct TopologyCounts {
    /// Sorted, and without zeros.
    hosts: IdMap<Arc<Vec<(Word, u32)>>>,
    domains: Counts,
    /// For each rule that keeps a group together: its items in each domain, and the domains that have any.
    members: Counts,
    parts: Counts,
    /// The groups that are in several domains.
    pub split_groups: u64,
}

fn group_key(tag: Word, per: Word) -> u64 {
    tag.0 ^ per.0.rotate_left(21)
}

/// Of a group in the domain of `host`, which is of `row`.
fn part_key(tag: Word, per: Word, host: u64, row: &Row) -> u64 {
    /// Odd, and with mixed bits, so that the numbers of hosts are spread as words are.
    const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;
    let domain = if per == Word::NONE { host.wrapping_mul(SPREAD) } else { row.value_of(per).0 };
    group_key(tag, per) ^ domain.rotate_left(42)
}

#[inline]
fn domain_key(label: Word, row: &Row, tag: Word) -> u64 {
    label.0.rotate_left(21) ^ row.value_of(label).0.rotate_left(42) ^ tag.0
}

impl TopologyCounts {
    /// Counts an item with `tags` on `host`, or with -1 no longer.
    pub fn count_on_host(&mut self, host: u64, tags: &[Word], change: i32) {
        let counts = match self.hosts.get_mut(host) {
            Some(counts) => Arc::make_mut(counts),
            None => Arc::make_mut(self.hosts.entry(host, Arc::default())),
        };
        for &tag in tags {
            match counts.binary_search_by_key(&tag, |count| count.0) {
                Err(at) => counts.insert(at, (tag, 1)),
                Ok(at) if counts[at].1 == 1 && change < 0 => _ = counts.remove(at),
                Ok(at) => counts[at].1 = counts[at].1.wrapping_add_signed(change),
            }
        }
    }

    /// The same in the domains of `row` under `labels`.
    pub fn count_in_domains(
        &mut self,
        labels: impl Iterator<Item = Word>,
        row: &Row,
        tags: &[Word],
        change: i32,
    ) {
        for label in labels {
            for &tag in tags.iter() {
                _ = self.domains.add(domain_key(label, row, tag), change);
            }
        }
    }

    /// The same among the groups that it belongs to.
    pub fn count_in_groups(&mut self, rules: &Rules, (host, row): (u64, &Row), tags: &[Word], change: i32) {
        if !rules.has_groups() {
            return;
        }
        for &tag in tags {
            for group in rules.groups_of(tag) {
                let members = self.members.add(part_key(tag, group.per, host, row), change);
                let is_first_or_last = members == u32::from(change > 0);
                if is_first_or_last
                    && self.parts.add(group_key(tag, group.per), change) == 1 + u32::from(change > 0)
                {
                    self.split_groups = self.split_groups.wrapping_add_signed(change.into());
                }
            }
        }
    }

    /// Whether the items with `tag` are in several domains under `per`.
    pub fn is_split(&self, tag: Word, per: Word) -> bool {
        self.parts.get(group_key(tag, per)) > 1
    }

    /// Whether there are items with `tag`, and none is in the domain of `host`. An empty one needs no number.
    pub fn is_elsewhere(&self, tag: Word, per: Word, host: Option<u64>, row: &Row) -> bool {
        let here = self.members.get(part_key(tag, per, host.unwrap_or(u64::MAX), row));
        here == 0 && self.parts.get(group_key(tag, per)) > 0
    }

    /// Without a number, the host is an empty one of `row`.
    #[inline]
    pub fn around<'a>(&'a self, host: Option<u64>, row: &'a Row) -> Neighbours<'a> {
        let on_host = host.and_then(|host| self.hosts.get(host)).map_or(&[][..], |counts| counts);
        Neighbours { on_host, domains: &self.domains, row }
    }
}

/// The tags on one host, and in its domains.
pub(crate) struct Neighbours<'a> {
    pub on_host: &'a [(Word, u32)],
    domains: &'a Counts,
    row: &'a Row,
}

impl Neighbours<'_> {
    /// In the host's domain under the label `per`, or without one on the host.
    #[inline]
    pub fn count(&self, tag: Word, per: Word) -> u32 {
        match per {
            Word::NONE => {
                self.on_host.binary_search_by_key(&tag, |count| count.0).map_or(0, |at| self.on_host[at].1)
            }
            label => self.domains.get(domain_key(label, self.row, tag)),
        }
    }
}
