//! Whether a host takes an item. Placing, moving, parking, the audit and every explanation ask here.

use super::{Census, Row, Rules, Traits, Word};
use crate::packing::{Obstacle, Parts};

/// What an item asks of a host.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Demand {
    /// Its size in each resource, and then 1 for its place under the cap on items.
    pub amounts: Parts,
    pub traits: Traits,
}

impl Demand {
    pub fn new(sizes: &[u64], traits: Traits) -> Self {
        Self { amounts: sizes.iter().copied().chain([1]).collect(), traits }
    }

    pub fn sizes(&self) -> &[u64] {
        &self.amounts[..self.amounts.len() - 1]
    }
}

/// One host as it is, or as a search imagines it.
pub(crate) struct HostView<'a> {
    pub row: &'a Row,
    /// What may be filled: the row's limits, or those less the headroom.
    pub limits: &'a [u64],
    /// What is filled, in the same dimensions.
    pub load: &'a [u64],
    pub is_closed: bool,
    pub rules: &'a Rules,
    pub census: &'a Census,
    /// What the census calls the host. An empty one needs no number.
    pub number: Option<u64>,
}

impl HostView<'_> {
    /// The first thing in the way of `item`, which is on no host.
    #[inline]
    pub fn admit(&self, item: &Demand) -> Result<(), Obstacle> {
        if self.is_closed {
            return Err(Obstacle::Closed);
        }
        self.check_needs(&item.traits)?;
        let mut dimensions = self.load.iter().zip(&item.amounts).zip(self.limits);
        match dimensions.position(|((load, amount), limit)| load + amount > *limit) {
            Some(resource) if resource < self.row.host.capacity.len() => Err(Obstacle::Resource(resource)),
            Some(_) => Err(Obstacle::MaxItems),
            None => self.check_rules(item.traits.tag_words(), item.traits.tag_words()),
        }
    }

    /// The same for an item that may use the headroom.
    pub fn admit_into_headroom(&self, item: &Demand) -> Result<(), Obstacle> {
        HostView { limits: &self.row.limits, ..*self }.admit(item)
    }

    /// What `admit` says, but it tells where nothing but the headroom is in the way.
    pub fn explain(&self, item: &Demand) -> Result<(), Obstacle> {
        match self.admit(item) {
            Err(Obstacle::Resource(at)) if self.admit_into_headroom(item).is_ok() => {
                Err(Obstacle::Headroom(at))
            }
            other => other,
        }
    }

    /// The first need or rule that an item breaks which is on this host already.
    pub fn tolerate(&self, traits: &Traits) -> Result<(), Obstacle> {
        self.check_needs(traits).and_then(|()| self.check_rules(traits.tag_words(), &[]))
    }

    /// Whether any item on it breaks a rule.
    pub fn breaks_a_rule(&self) -> bool {
        let tags = self.census.around(self.number, self.row).on_host;
        tags.iter().any(|&(tag, _)| self.check_rules(&[tag], &[]).is_err())
    }

    #[inline]
    fn check_needs(&self, traits: &Traits) -> Result<(), Obstacle> {
        traits.unmet_need(self.row).map_or(Ok(()), |need| Err(Obstacle::Need(need as u8)))
    }

    #[inline]
    fn check_rules(&self, tags: &[Word], added: &[Word]) -> Result<(), Obstacle> {
        if tags.is_empty() || self.rules.is_empty() {
            return Ok(());
        }
        let clash = self.rules.clash(tags, added, &self.census.around(self.number, self.row));
        clash.map_or(Ok(()), |clash| Err(Obstacle::Rule(clash)))
    }
}
