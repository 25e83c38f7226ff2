//! The hosts or bins of a store: as a list, and as the picture of a fleet.

use std::{collections::BTreeMap, sync::Arc};

use hashbrown::HashMap;
use serde_json::{Value, json};

use super::query::{Query, Rank};
use crate::{
    packing::{BinId, BinSummary, Host, Packing, Standby, decimal},
    policy::Packer,
};

/// A host is *hot* from this share of its fullest resource on, and *idle* below the next.
const HOT: f64 = 0.9;
const IDLE: f64 = 0.25;
/// More would not be taken in at a glance. Those in trouble come first.
const TILES_MAX: usize = 3000;
/// The picture is grouped by the first label that has up to so many values, unless another is chosen.
const GROUPS_USUAL: usize = 24;

/// The picture can group by this as if it were a label.
const KIND: &str = "(kind)";

/// One host, with what the lists sort by.
pub(super) struct Entry {
    pub summary: BinSummary,
    /// None once it is gone.
    host: Option<Arc<Host>>,
    /// That of its fullest resource.
    share: f64,
    is_lost: bool,
    at_risk: u64,
}

impl Entry {
    fn is_in_use(&self) -> bool {
        self.summary.items + self.summary.arriving > 0
    }

    fn cost(&self) -> f64 {
        self.host.as_ref().map_or(0.0, |host| decimal::to_float(host.cost, host.cost_decimals))
    }

    /// The part of its cost that pays for what is free even of its fullest resource.
    pub fn wasted(&self) -> f64 {
        if self.is_in_use() { self.cost() * (1.0 - self.share).max(0.0) } else { 0.0 }
    }

    fn labels(&self) -> impl Iterator<Item = (&String, &String)> {
        self.host.iter().flat_map(|host| &host.labels)
    }

    /// The most urgent first.
    fn marks(&self) -> Vec<&'static str> {
        let BinSummary { closed, draining, stalled, unsound, soft_broken, .. } = self.summary;
        let marks = [
            ("lost", self.is_lost),
            ("unsound", unsound),
            ("stalled", stalled),
            ("at risk", self.at_risk > 0),
            ("draining", draining && !stalled),
            ("closed", closed && !self.is_lost),
            ("soft rule", soft_broken),
        ];
        marks.into_iter().filter_map(|(mark, is_so)| is_so.then_some(mark)).collect()
    }

    /// Its colour in the picture, after its rank among those.
    fn state(&self) -> (u8, &'static str) {
        match self.marks().first().copied() {
            Some("unsound" | "stalled") => (0, "unsound"),
            Some("at risk") => (1, "risk"),
            Some("lost" | "draining" | "closed") => (2, "closed"),
            _ if self.share >= HOT => (3, "hot"),
            _ if !self.is_in_use() => (6, "empty"),
            _ if self.share < IDLE => (4, "idle"),
            _ => (5, "usual"),
        }
    }

    pub fn is_out_of_service(&self) -> bool {
        self.summary.closed || self.summary.draining || self.is_lost
    }
}

/// The lost hosts that the inventory no longer has, each with the bin that it had.
pub(super) fn lost_and_gone(packing: &Packing) -> impl Iterator<Item = (&Arc<str>, &BinId)> {
    let lost = packing.losses().into_iter().flat_map(|losses| losses.hosts.iter());
    lost.filter(|(name, _)| packing.inventory().bin_named(name).is_none())
}

pub(super) struct Hosts<'a> {
    packer: &'a Packer,
    packing: &'a Packing,
    /// Those in use, closed or lost, and the named ones that are empty. By rising id.
    entries: Vec<Entry>,
}

impl<'a> Hosts<'a> {
    pub fn new(packer: &'a Packer) -> Self {
        let packing = packer.packing();
        let mut hosts = Self { packer, packing, entries: Vec::new() };
        let inventory = packing.inventory();
        let named = inventory.rows().filter(|row| packing.settings().has_hosts && !row.host.is_kind());
        let empty = named.map(|row| row.id).filter(|&bin| !packing.is_in_use(bin) && !packing.is_closed(bin));
        let gone = lost_and_gone(packing).map(|(name, &bin)| BinSummary {
            bin,
            host: Some(name.clone()),
            ..BinSummary::default()
        });

        let mut at_risk = HashMap::<BinId, u64>::new();
        if packing.at_risk_count() > 0 {
            for (_, _, bin) in
                packing.items().filter(|&(item, ..)| packing.standby_of(item) == Some(Standby::AtRisk))
            {
                *at_risk.entry(bin).or_default() += 1;
            }
        }
        let summaries = packing.bins().chain(empty.map(|bin| hosts.empty(bin))).chain(gone);
        let entry = |summary: BinSummary| Entry {
            at_risk: at_risk.get(&summary.bin).copied().unwrap_or(0),
            ..hosts.entry(summary)
        };
        let mut entries = Vec::from_iter(summaries.map(entry));
        entries.sort_by_key(|entry| entry.summary.bin);
        hosts.entries = entries;
        hosts
    }

    fn empty(&self, bin: BinId) -> BinSummary {
        BinSummary { bin, host: self.packing.host_name(bin), ..BinSummary::default() }
    }

    fn entry(&self, summary: BinSummary) -> Entry {
        let is_lost =
            |name: &Arc<str>| self.packing.losses().is_some_and(|losses| losses.hosts.contains_key(name));
        Entry {
            host: self.packing.inventory().row_of(summary.bin).map(|row| row.host.clone()),
            share: self.loads(summary.bin).into_iter().map(share).fold(0.0, f64::max),
            is_lost: summary.host.as_ref().is_some_and(is_lost),
            at_risk: 0,
            summary,
        }
    }

    /// For each resource: the load, and what the host offers.
    fn loads(&self, bin: BinId) -> Vec<(u64, u64)> {
        let inventory = self.packing.inventory();
        let offered = inventory.row_of(bin).map_or(&[][..], |row| row.offered());
        self.packing.load_of(bin).into_iter().zip(offered.iter().copied()).collect()
    }

    /// Any bin or name has an answer, since a link may outlast its host.
    pub fn one(&self, bin: Option<BinId>, name: Option<&str>) -> Value {
        let is_it = |entry: &&Entry| {
            Some(entry.summary.bin) == bin || (name.is_some() && entry.summary.host.as_deref() == name)
        };
        let empty = self.empty(bin.unwrap_or(BinId::NONE));
        let other = self.entry(BinSummary { host: empty.host.clone().or(name.map(Into::into)), ..empty });
        let mut row = self.rows(&[self.entries.iter().find(is_it).unwrap_or(&other)], true)[0].take();
        row["is_a_kind"] = name
            .is_some_and(|name| {
                self.packing.inventory().row_named(name).is_some_and(|row| row.host.is_kind())
            })
            .into();
        row
    }

    pub fn list(&self, name: &str, query: &Query, is_listed: impl Fn(&Entry) -> bool) -> Value {
        let is_found = |entry: &Entry| {
            query.finds_id("bin", entry.summary.bin.0)
                || entry.summary.host.as_ref().is_some_and(|host| query.finds(host))
                || entry.labels().any(|(label, value)| query.finds_label(label, value))
        };
        let entries = Vec::from_iter(self.entries.iter().filter(|entry| is_listed(entry) && is_found(entry)));
        let rank = |entry: &&Entry| match &*query.sort {
            "name" => Some(Rank::of_text(entry.summary.host.as_deref())),
            "items" => Some(Rank::Number(entry.summary.items as f64)),
            "cost" => Some(Rank::Number(entry.cost())),
            "wasted" => Some(Rank::Number(entry.wasted())),
            "share" => Some(Rank::Number(entry.share)),
            _ => query
                .sorting_resource()
                .map(|at| Rank::Number(self.loads(entry.summary.bin).get(at).copied().map_or(0.0, share))),
        };
        query.paged(name, entries, rank, |entries| self.rows(entries, false))
    }

    /// That a sound and full host stays needs no reason, unless `explains_all`.
    fn rows(&self, entries: &[&Entry], explains_all: bool) -> Value {
        // Without hosts, the search that tells why would take far more memory than the store.
        let is_explained = |entry: &Entry| {
            entry.is_in_use()
                && self.packing.is_a_fleet()
                && (explains_all || entry.share < HOT || !entry.marks().is_empty())
        };
        let explained =
            Vec::from_iter(entries.iter().filter(|entry| is_explained(entry)).map(|entry| entry.summary.bin));
        let mut reasons =
            if explained.is_empty() { Vec::new() } else { self.packer.why_each_bin(&explained) }.into_iter();
        let resources = self.packing.settings().each_resource();
        let row = |entry: &&Entry| {
            let BinSummary { bin, ref host, items, arriving, .. } = entry.summary;
            let meters = self.loads(bin).into_iter().zip(&resources).map(|((load, offered), resource)| {
                let [used, all] = [load, offered].map(|units| resource.show_for_people(units.into()));
                json!({ "share": share((load, offered)), "text": format!("{used} of {all}") })
            });
            json!({
                "bin": bin.0, "host": host, "items": items, "arriving": arriving, "marks": entry.marks(), "exists": entry.host.is_some(),
                "share": entry.share, "cost": entry.cost(), "wasted": entry.wasted(), "meters": meters.collect::<Value>(),
                "labels": entry.labels().map(|(label, value)| format!("{label}={value}")).collect::<Value>(),
                "max_items": entry.host.as_ref().and_then(|host| host.max_items),
                "why": is_explained(entry).then(|| reasons.next()),
            })
        };
        entries.iter().map(row).collect()
    }

    /// How many values each label has.
    fn labels(&self) -> BTreeMap<&str, usize> {
        let pairs = hashbrown::HashSet::<_>::from_iter(self.entries.iter().flat_map(Entry::labels));
        let mut counts = BTreeMap::new();
        for (label, _) in pairs {
            *counts.entry(&**label).or_default() += 1;
        }
        let kinds = self.entries.iter().filter_map(|entry| entry.host.as_ref().filter(|host| host.is_kind()));
        let kinds = hashbrown::HashSet::<_>::from_iter(kinds.map(|kind| &kind.name)).len();
        counts.extend((kinds > 0).then_some((KIND, kinds)));
        counts
    }

    /// A tile for each host, grouped by the values of a label.
    pub fn picture(&self, query: &Query) -> Value {
        let labels = self.labels();
        let survived = self.packing.settings().survive.as_deref().filter(|label| labels.contains_key(label));
        let usual =
            labels.iter().find(|(_, values)| (2..=GROUPS_USUAL).contains(*values)).map(|(&label, _)| label);
        let label = query.group.as_deref().or(survived).or(usual).filter(|label| labels.contains_key(label));

        let mut shown = Vec::from_iter(&self.entries);
        shown.sort_by_cached_key(|entry| entry.state());
        let mut counts = BTreeMap::<&str, u64>::new();
        for entry in &shown {
            *counts.entry(entry.state().1).or_default() += 1;
        }
        shown.truncate(TILES_MAX);
        shown.sort_by(|a, b| b.share.total_cmp(&a.share));

        let mut groups = BTreeMap::<Option<&str>, Vec<Value>>::new();
        for entry in &shown {
            let value = match (label, &entry.host) {
                (None, _) => None,
                // The store has forgotten its labels.
                (_, None) => Some("(lost)"),
                (Some(KIND), Some(host)) => host.is_kind().then_some(&*host.name),
                (Some(label), Some(host)) => host.labels.get(label).map(String::as_str),
            };
            let tile = json!({ "host": entry.summary.host, "share": entry.share, "state": entry.state().1, "marks": entry.marks() });
            groups.entry(value).or_default().push(tile);
        }
        let groups = groups.into_iter().map(|(value, tiles)| json!({ "value": value, "tiles": tiles }));
        json!({
            "labels": Vec::from_iter(labels.keys()), "label": label, "groups": groups.collect::<Value>(), "counts": counts,
            "left_out": self.entries.len() - shown.len(),
        })
    }

    /// How many bins are filled to each step in their fullest resource, rounded down. The last entry counts the full ones.
    pub fn fill(&self) -> Vec<u64> {
        const STEPS: usize = 200;
        let mut counts = vec![0; STEPS + 1];
        for entry in self.entries.iter().filter(|entry| entry.is_in_use()) {
            counts[STEPS.min((entry.share * STEPS as f64) as usize)] += 1;
        }
        counts
    }
}

fn share((load, capacity): (u64, u64)) -> f64 {
    load as f64 / capacity.max(1) as f64
}
