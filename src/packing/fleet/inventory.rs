//! The hosts of a store, and the ids of their bins.
//!
//! A named host has an id below a million. A kind has a multiple of a million, and its hosts follow:
//! if `large` has the id 3,000,000, then `large#17` is bin 3,000,017. So a bin's id tells its host, and
//! no event is needed to start or stop one. A store without hosts has one nameless kind for all ids.

use std::{collections::BTreeMap, ops::RangeInclusive, sync::Arc};

use super::{Host, Word};
use crate::packing::{BinId, IdMap, NO_CAP, Overcommit, Parts, RESOURCES_MAX, Settings, each_fits};

const KIND_SPAN: u64 = Host::COUNT_MAX as u64 + 1;
/// The last kind's ids still fit four bytes.
pub(crate) const KINDS_MAX: u64 = 4000;

/// A host or a kind, with what is derived from it.
#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub id: BinId,
    pub host: Arc<Host>,
    /// What it offers of each resource, and then the most items.
    pub limits: Parts,
    /// Whether that may be more than it has.
    is_overcommitted: bool,
    /// Each label with its value, sorted.
    pub labels: Arc<[(Word, Word)]>,
}

impl Row {
    pub fn new(id: BinId, host: Arc<Host>, overcommit: &Overcommit) -> Self {
        let mut limits = Parts::from_slice(&overcommit.offered(&host.capacity));
        limits.push(host.max_items.map_or(NO_CAP, u64::from));
        let mut labels: Vec<_> =
            host.labels.iter().map(|(label, value)| (Word::of(label), Word::of(value))).collect();
        labels.sort_unstable();
        Self { id, host, limits, is_overcommitted: overcommit.is_set(), labels: labels.into() }
    }

    /// What it offers of each resource.
    pub fn offered(&self) -> &[u64] {
        &self.limits[..self.host.capacity.len()]
    }

    /// The first resource in which a single item of `sizes` is larger than the host itself, if that offers more.
    #[inline]
    pub fn outgrown_by(&self, sizes: &[u64]) -> Option<usize> {
        if !self.is_overcommitted || each_fits(sizes, &self.host.capacity) {
            return None;
        }
        sizes.iter().zip(&self.host.capacity).position(|(size, capacity)| size > capacity)
    }

    /// `Word::NONE` if it lacks the label.
    #[inline]
    pub fn value_of(&self, label: Word) -> Word {
        self.labels.binary_search_by_key(&label, |pair| pair.0).map_or(Word::NONE, |at| self.labels[at].1)
    }

    /// The ids of its bins.
    pub fn bins(&self) -> RangeInclusive<u64> {
        match self.host.count {
            Some(1) => self.id.0..=self.id.0,
            Some(count) => self.id.0 + 1..=self.id.0 + u64::from(count),
            None if self.host.name.is_empty() => 1..=u32::MAX.into(),
            None => self.id.0 + 1..=self.id.0 + u64::from(Host::COUNT_MAX),
        }
    }

    pub fn bin_count(&self) -> u64 {
        self.bins().end() + 1 - self.bins().start()
    }

    /// Its cost in units of `10^-decimals`, which are no coarser than its own.
    pub fn cost(&self, decimals: u32) -> u64 {
        self.host.cost * 10u64.pow(decimals - self.host.cost_decimals)
    }

    /// What decisions may fill: the limits, less the headroom of each resource.
    pub fn usable(&self, headroom_millionths: u32) -> Parts {
        let mut usable = self.limits.clone();
        for limit in &mut usable[..self.host.capacity.len()] {
            *limit -= (u128::from(*limit) * u128::from(headroom_millionths)).div_ceil(1_000_000) as u64;
        }
        usable
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Inventory {
    /// By `Row::id`, with those of the kinds divided by their span.
    named: IdMap<Row>,
    kinds: IdMap<Row>,
    nameless: Option<Row>,
    overcommit: Overcommit,
    ids: BTreeMap<Arc<str>, BinId>,
    /// The rows that cost something, or have no limit.
    rented: u64,
    /// The ids that were last given to a named host and to a kind. New ones go on from there, so that
    /// the id of a host that is gone is not soon another's.
    pub last_ids: [u64; 2],
    /// What all hosts have of each resource, but for the kinds without a limit.
    pub counted_capacity: [u128; RESOURCES_MAX],
}

/// Adds what so many `hosts` like `host` have to `totals`, or takes it off.
pub(in crate::packing) fn add_capacity(totals: &mut [u128; RESOURCES_MAX], host: &Host, hosts: i128) {
    for (total, &own) in totals.iter_mut().zip(&host.capacity) {
        *total = total.wrapping_add_signed(hosts * i128::from(own));
    }
}

fn is_rented(host: &Host) -> bool {
    host.cost > 0 || host.count.is_none()
}

impl Inventory {
    pub fn new(settings: &Settings) -> Self {
        let alike =
            Host { count: None, max_items: settings.max_items, ..Host::new("", &settings.capacities()[..]) };
        let overcommit = settings.overcommit.clone();
        let nameless = (!settings.has_hosts).then(|| Row::new(BinId(0), alike.into(), &overcommit));
        Self { nameless, overcommit, ..Self::default() }
    }

    pub fn set_overcommit(&mut self, overcommit: &Overcommit) {
        self.overcommit = overcommit.clone();
        for row in Vec::from_iter(self.rows().cloned()) {
            self.set(row.id, &row.host);
        }
    }

    /// Whether there are hosts, no more than a fixed number, and none costs anything.
    pub fn is_paid_for(&self) -> bool {
        self.rented == 0 && !self.ids.is_empty()
    }

    /// By rising id.
    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        self.nameless.iter().chain(self.named.iter().chain(self.kinds.iter()).map(|(_, row)| row))
    }

    /// Those of them that are kinds.
    pub fn kinds(&self) -> impl Iterator<Item = &Row> {
        self.kinds.iter().map(|(_, row)| row)
    }

    /// The row that has this id.
    pub fn row(&self, BinId(id): BinId) -> Option<&Row> {
        if id < KIND_SPAN {
            self.named.get(id)
        } else {
            self.kinds.get(id / KIND_SPAN).filter(|row| row.id.0 == id)
        }
    }

    /// The row that has this bin, if the bin exists.
    #[inline]
    pub fn row_of(&self, BinId(bin): BinId) -> Option<&Row> {
        let own = || if bin < KIND_SPAN { self.named.get(bin) } else { self.kinds.get(bin / KIND_SPAN) };
        self.nameless.as_ref().or_else(own).filter(|row| row.bins().contains(&bin))
    }

    /// The id of the row that has `bin`, or had it. In a store with hosts.
    pub fn row_id_of(BinId(bin): BinId) -> BinId {
        BinId(if bin < KIND_SPAN { bin } else { bin - bin % KIND_SPAN })
    }

    pub fn is_of_a_kind(BinId(id): BinId) -> bool {
        id >= KIND_SPAN
    }

    pub fn row_named(&self, name: &str) -> Option<&Row> {
        self.row(*self.ids.get(name)?)
    }

    /// The bin of `m7` or `large#17`.
    pub fn bin_named(&self, name: &str) -> Option<BinId> {
        let Some((kind, number)) = name.split_once('#') else {
            return self.row_named(name).filter(|row| !row.host.is_kind()).map(|row| row.id);
        };
        let row = self.row_named(kind).filter(|row| row.host.is_kind())?;
        let bin = row.id.0 + u64::from(number.parse::<u32>().ok()?);
        row.bins().contains(&bin).then_some(BinId(bin))
    }

    /// None in a store without hosts.
    pub fn name_of(&self, bin: BinId) -> Option<Arc<str>> {
        let Row { id, host, .. } = self.row_of(bin).filter(|_| self.nameless.is_none())?;
        Some(if host.is_kind() {
            format!("{}#{}", host.name, bin.0 - id.0).into()
        } else {
            host.name.clone()
        })
    }

    /// The id for a new row like `host`, unless all are taken.
    pub fn next_id(&self, host: &Host) -> Option<BinId> {
        let (rows, most, span) = if host.is_kind() {
            (&self.kinds, KINDS_MAX, KIND_SPAN)
        } else {
            (&self.named, KIND_SPAN - 1, 1)
        };
        let last = (self.last_ids[usize::from(host.is_kind())] / span).min(most);
        (last + 1..=most)
            .chain(1..=last)
            .find(|&number| !rows.contains(number))
            .map(|number| BinId(number * span))
    }

    /// Adds a row or replaces it. Tells whether the id suits the host, and its name is its own.
    pub fn set(&mut self, id: BinId, host: &Arc<Host>) -> bool {
        let (rows, number, is_in_range) = match host.is_kind() {
            true => (
                &mut self.kinds,
                id.0 / KIND_SPAN,
                id.0.is_multiple_of(KIND_SPAN) && id.0 <= KINDS_MAX * KIND_SPAN,
            ),
            false => (&mut self.named, id.0, id.0 < KIND_SPAN),
        };
        let known = rows.contains(number).then_some(id);
        if !is_in_range
            || number == 0
            || self.nameless.is_some()
            || self.ids.get(&host.name).copied() != known
        {
            return false;
        }
        let row = Row::new(id, host.clone(), &self.overcommit);
        if let Some(Row { host: before, .. }) = rows.get(number) {
            add_capacity(&mut self.counted_capacity, before, -i128::from(before.count.unwrap_or(0)));
            self.rented -= u64::from(is_rented(before));
        }
        self.rented += u64::from(is_rented(host));
        add_capacity(&mut self.counted_capacity, host, host.count.unwrap_or(0).into());
        *rows.entry(number, row.clone()) = row.clone();
        if self.ids.insert(host.name.clone(), id).is_none() {
            self.last_ids[usize::from(host.is_kind())] = id.0;
        }
        true
    }

    pub fn remove(&mut self, id: BinId) {
        let row =
            if id.0 < KIND_SPAN { self.named.remove(id.0) } else { self.kinds.remove(id.0 / KIND_SPAN) };
        if let Some(Row { host, .. }) = row {
            self.ids.remove(&host.name);
            self.rented -= u64::from(is_rented(&host));
            add_capacity(&mut self.counted_capacity, &host, -i128::from(host.count.unwrap_or(0)));
        }
    }
}
