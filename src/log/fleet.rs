//! The stored forms of what formats 3 and 4 add.
use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};

use super::codec::Leb;
use crate::packing::{BinId, Costs, Event, Host, ItemId, Prices, RepackUnderWay, Rule, Standby, Traits};

#[derive(Serialize, Deserialize)]
pub(super) struct StoredHost {
    id: u64,
    name: Arc<str>,
    capacity: Vec<u64>,
    count: Option<u32>,
    cost: u64,
    cost_decimals: u32,
    max_items: Option<u32>,
    labels: BTreeMap<String, String>,
}

impl StoredHost {
    pub fn new(BinId(id): BinId, host: &Host) -> Self {
        let Host { name, capacity, count, cost, cost_decimals, max_items, labels, closed: _ } = host.clone();
        Self { id, name, capacity, count, cost, cost_decimals, max_items, labels }
    }
}

impl From<StoredHost> for Event {
    fn from(
        StoredHost { id, name, capacity, count, cost, cost_decimals, max_items, labels }: StoredHost,
    ) -> Self {
        Self::HostSet(
            BinId(id),
            Host { name, capacity, count, cost, cost_decimals, max_items, labels, closed: false }.into(),
        )
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredPrices {
    lists: Vec<Vec<u64>>,
    list_of: Vec<u32>,
}

impl From<&Prices> for StoredPrices {
    fn from(Prices { lists, list_of }: &Prices) -> Self {
        Self { lists: lists.clone(), list_of: list_of.clone() }
    }
}

impl From<StoredPrices> for Event {
    fn from(StoredPrices { lists, list_of }: StoredPrices) -> Self {
        Self::Priced(Prices { lists, list_of }.into())
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredCosts {
    pub cost: u64,
    pub cost_lower_bound: u64,
    pub cost_bound: u64,
    pub cost_decimals: u32,
}

impl From<Costs> for StoredCosts {
    fn from(Costs { cost, lower_bound, bound, decimals }: Costs) -> Self {
        Self { cost, cost_lower_bound: lower_bound, cost_bound: bound, cost_decimals: decimals }
    }
}

impl From<StoredCosts> for Costs {
    fn from(StoredCosts { cost, cost_lower_bound, cost_bound, cost_decimals }: StoredCosts) -> Self {
        Self { cost, lower_bound: cost_lower_bound, bound: cost_bound, decimals: cost_decimals }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredRule {
    tag: String,
    max: u32,
    per: Option<String>,
    beside: Option<String>,
}

impl From<&Arc<Rule>> for StoredRule {
    fn from(rule: &Arc<Rule>) -> Self {
        let Rule { tag, max, per, beside, .. } = Rule::clone(rule);
        Self { tag, max, per, beside }
    }
}

impl From<StoredRule> for Arc<Rule> {
    fn from(StoredRule { tag, max, per, beside }: StoredRule) -> Self {
        Rule { per, beside, ..Rule::new(tag, max) }.into()
    }
}

/// A rule of format 4: with whether it keeps items together, and whether it is soft.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredRuleWithModes(StoredRule, bool, bool);

impl From<&Arc<Rule>> for StoredRuleWithModes {
    fn from(rule: &Arc<Rule>) -> Self {
        Self(rule.into(), rule.together, rule.soft)
    }
}

impl From<StoredRuleWithModes> for Arc<Rule> {
    fn from(
        StoredRuleWithModes(StoredRule { tag, max, per, beside }, together, soft): StoredRuleWithModes,
    ) -> Self {
        Rule { tag, max, per, beside, together, soft }.into()
    }
}

/// The tags, and the needs.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredTraits(Vec<String>, Vec<String>);

impl From<&Traits> for StoredTraits {
    fn from(traits: &Traits) -> Self {
        Self(traits.tags().into(), traits.needs().into())
    }
}

impl From<StoredTraits> for Traits {
    fn from(StoredTraits(tags, needs): StoredTraits) -> Self {
        Self::new(tags, needs)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredRepack {
    moves_left: Option<u32>,
    moved_left: Option<u64>,
    interrupted: bool,
}

impl From<RepackUnderWay> for StoredRepack {
    fn from(RepackUnderWay { moves_left, moved_left, is_interrupted }: RepackUnderWay) -> Self {
        Self { moves_left, moved_left, interrupted: is_interrupted }
    }
}

impl From<StoredRepack> for RepackUnderWay {
    fn from(StoredRepack { moves_left, moved_left, interrupted }: StoredRepack) -> Self {
        Self { moves_left, moved_left, is_interrupted: interrupted }
    }
}

/// The step to each item, and then 0 if it is at risk, 1 if it is exempt, or else 2 more than the bin of its standby.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredStandbys(Vec<[Leb; 2]>);

impl FromIterator<(ItemId, Standby)> for StoredStandbys {
    fn from_iter<All: IntoIterator<Item = (ItemId, Standby)>>(all: All) -> Self {
        let mut last = 0;
        let code = |standby: Standby| match standby {
            Standby::AtRisk => 0,
            Standby::Exempt => 1,
            Standby::On(bin) => bin.0.saturating_add(2),
        };
        Self(
            all.into_iter()
                .map(|(item, standby)| [Leb::step(&mut last, item.0), Leb(code(standby))])
                .collect(),
        )
    }
}

impl StoredStandbys {
    pub fn each(self) -> impl Iterator<Item = (ItemId, Standby)> {
        let mut last = 0;
        let standby = |code: u64| match code {
            0 => Standby::AtRisk,
            1 => Standby::Exempt,
            _ => Standby::On(BinId(code - 2)),
        };
        self.0.into_iter().map(move |[item, Leb(code)]| (ItemId(item.follow(&mut last)), standby(code)))
    }
}
