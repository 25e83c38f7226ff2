//! What the log says would become of each item if its domain were lost. [`Reserves`](crate::packing::Reserves) checks it.

use std::{collections::BTreeMap, sync::Arc};

use super::Packing;
use crate::packing::{BinId, Domain, IdMap, ItemId, Standby, Violation, Word, quoted};

/// So many exempt items are listed. A summary is made for each commit, and must stay small.
const EXEMPT_LISTED_MAX: usize = 1000;

/// Whether a fleet has room for the loss that its setting `survive` names.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Survival {
    /// The items for which no room is known. The fleet survives if there is none.
    pub at_risk: u64,
    /// The host, or the value of the label, that has the most of those.
    pub weakest: Option<Arc<str>>,
    /// The items that a hard rule or a need would keep off all other hosts.
    pub exempt_count: u64,
    /// The first 1,000 of those, each with its key.
    pub exempt: Vec<(ItemId, Option<Arc<str>>)>,
}

impl Survival {
    /// Whether the loss would strand only what is exempt, or has a priority below 0.
    pub fn holds(&self) -> bool {
        self.at_risk == 0
    }
}

/// An item is in at most one of these. It is in none if it has no host, or a priority below 0.
#[derive(Clone, Debug, Default)]
pub(crate) struct Standbys {
    pub hosts: IdMap<BinId>,
    pub exempt: IdMap<()>,
    pub at_risk: IdMap<()>,
}

impl Standbys {
    pub fn len(&self) -> u64 {
        self.hosts.len() + self.exempt.len() + self.at_risk.len()
    }

    pub fn set(&mut self, item: ItemId, standby: Standby) {
        self.forget(item);
        match standby {
            Standby::On(bin) => _ = self.hosts.entry(item.0, bin),
            Standby::Exempt => _ = self.exempt.entry(item.0, ()),
            Standby::AtRisk => _ = self.at_risk.entry(item.0, ()),
        }
    }

    #[inline]
    pub(super) fn forget(&mut self, item: ItemId) {
        if self.len() > 0 {
            self.hosts.remove(item.0);
            self.exempt.remove(item.0);
            self.at_risk.remove(item.0);
        }
    }

    /// By rising id.
    pub fn all(&self) -> Vec<(ItemId, Standby)> {
        let mut all = Vec::from_iter(self.hosts.iter().map(|(item, &bin)| (ItemId(item), Standby::On(bin))));
        all.extend(self.exempt.iter().map(|(item, ())| (ItemId(item), Standby::Exempt)));
        all.extend(self.at_risk.iter().map(|(item, ())| (ItemId(item), Standby::AtRisk)));
        all.sort_by_key(|&(item, _)| item);
        all
    }
}

impl Packing {
    /// The label whose domains may be lost, or `Word::NONE` for single hosts. None if no loss is provided for.
    #[inline]
    pub fn survived_label(&self) -> Option<Word> {
        self.settings
            .survive
            .as_deref()
            .map(|label| if label == "host" { Word::NONE } else { Word::of(label) })
    }

    pub fn standby_of(&self, item: ItemId) -> Option<Standby> {
        let standbys = &self.fleet()?.standbys;
        let on_a_host = standbys.hosts.get(item.0).map(|&bin| Standby::On(bin));
        on_a_host
            .or_else(|| standbys.exempt.contains(item.0).then_some(Standby::Exempt))
            .or_else(|| standbys.at_risk.contains(item.0).then_some(Standby::AtRisk))
    }

    pub fn at_risk_count(&self) -> u64 {
        self.fleet().map_or(0, |fleet| fleet.standbys.at_risk.len())
    }

    pub(super) fn set_standby(&mut self, item: ItemId, standby: Standby) -> Result<(), Violation> {
        let is_placed = self.bin_of(item).is_some_and(|bin| bin != BinId::NONE);
        if self.settings.survive.is_none() || !is_placed || self.traits_of(item).priority() < 0 {
            return Err(Violation::WrongStandby(item));
        }
        self.fleet_mut().standbys.set(item, standby);
        Ok(())
    }

    /// The host `bin`, or its value of the label that is survived. That is empty if it lacks the label.
    fn domain_name(&self, bin: BinId) -> Option<Arc<str>> {
        match self.settings.survive.as_deref()? {
            "host" => self.host_name(bin),
            label => {
                Some(self.inventory().row_of(bin)?.host.labels.get(label).map_or("", String::as_str).into())
            }
        }
    }

    /// `host "m7"`, or `rack "r2"`.
    pub fn describe_domain_of(&self, bin: BinId) -> String {
        let label = self.settings.survive.as_deref().unwrap_or("host");
        match self.domain_name(bin).filter(|name| !name.is_empty()) {
            Some(name) => format!("{label} {}", quoted(&name)),
            None => format!("the hosts without a {label}"),
        }
    }

    /// A host of the domain that has the most items at risk.
    pub fn weakest_host(&self) -> Option<BinId> {
        let fleet = self.fleet()?;
        let label = self.survived_label()?;
        let mut domains: BTreeMap<Domain, (u64, BinId)> = BTreeMap::new();
        for (item, ()) in fleet.standbys.at_risk.iter() {
            let bin = self.bin_of(ItemId(item))?;
            domains.entry(Domain::of(label, bin, fleet.inventory.row_of(bin)?)).or_insert((0, bin)).0 += 1;
        }
        domains.into_values().min_by_key(|&(items, bin)| (std::cmp::Reverse(items), bin)).map(|(_, bin)| bin)
    }

    /// None if no loss is provided for.
    pub fn survival(&self) -> Option<Survival> {
        self.settings.survive.as_ref()?;
        let standbys = &self.fleet()?.standbys;
        let exempt = standbys.exempt.iter().map(|(item, ())| ItemId(item)).take(EXEMPT_LISTED_MAX);
        Some(Survival {
            at_risk: standbys.at_risk.len(),
            weakest: self.weakest_host().and_then(|bin| self.domain_name(bin)),
            exempt_count: standbys.exempt.len(),
            exempt: exempt.map(|item| (item, self.key_of(item).cloned())).collect(),
        })
    }
}
