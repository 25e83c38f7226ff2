//! How far a store may grow, and what a change would add.

use std::{collections::BTreeMap, sync::Arc};

use super::memory::MemoryLimit;
use crate::{
    packing::{Host, Packing, Reason, Refusal, Rule},
    policy::{Change, Item, Report},
};

/// About what each of these keeps in memory beside its texts, with its part of the search's arrays.
pub(super) const ITEM_BYTES: usize = 128;
const HOST_BYTES: usize = 768;
const LABEL_BYTES: usize = 128;
const RULE_BYTES: usize = 384;
/// The same for an open store that is empty.
const STORE_BYTES: usize = 256 << 10;

/// The default has none.
#[derive(Clone)]
pub(super) struct Limits {
    pub items: u64,
    /// It is shared by all stores.
    pub memory: Option<Arc<MemoryLimit>>,
}

impl Default for Limits {
    fn default() -> Self {
        Self { items: u64::MAX, memory: None }
    }
}

impl Limits {
    /// Refuses a change that would take the store, or the server, past a limit.
    pub fn check(&self, change: &Change, packing: &Packing) -> Result<(), Refusal> {
        self.check_items(change, packing)?;
        self.charge(|| growth_bytes(change, packing))
    }

    /// The same for a new store with these hosts and rules.
    pub fn check_new_store(&self, setup: &[Change]) -> Result<(), Refusal> {
        self.charge(|| STORE_BYTES + setup.iter().map(setup_bytes).sum::<usize>())
    }

    pub fn charge(&self, bytes: impl FnOnce() -> usize) -> Result<(), Refusal> {
        self.memory.as_ref().map_or(Ok(()), |memory| memory.charge(bytes() as u64))
    }

    fn check_items(&self, change: &Change, packing: &Packing) -> Result<(), Refusal> {
        let stored = packing.item_count();
        let count = match change {
            // Far from the limit, no key need be looked up.
            Change::Insert(items) if stored + items.len() as u64 > self.items => {
                stored + items.iter().filter(|item| is_new(item, packing)).count() as u64
            }
            Change::Sync(report) => report.items.len() as u64,
            _ => return Ok(()),
        };
        if count > self.items.max(stored) {
            Err(Reason::ItemLimit { count, limit: self.items }.into())
        } else {
            Ok(())
        }
    }
}

fn is_new(item: &Item, packing: &Packing) -> bool {
    item.key.as_deref().is_none_or(|key| packing.item_of(key).is_none())
}

fn item_bytes(item: &Item) -> usize {
    ITEM_BYTES + item.key.as_ref().map_or(0, |key| key.len()) + item.traits.bytes()
}

fn labels_bytes(labels: &BTreeMap<String, String>) -> usize {
    labels.iter().map(|(label, value)| LABEL_BYTES + label.len() + value.len()).sum()
}

fn host_bytes(host: &Host) -> usize {
    HOST_BYTES + host.name.len() + labels_bytes(&host.labels)
}

fn rule_bytes(rule: &Rule) -> usize {
    RULE_BYTES + rule.tag.len() + rule.beside.as_ref().map_or(0, String::len)
}

/// Of a change that brings no items.
fn setup_bytes(change: &Change) -> usize {
    match change {
        Change::AddHosts(hosts) => hosts.iter().map(host_bytes).sum(),
        Change::SetHosts(updates) => updates.iter().map(|update| labels_bytes(&update.labels)).sum(),
        Change::AddRules(rules) => rules.iter().map(rule_bytes).sum(),
        _ => 0,
    }
}

fn growth_bytes(change: &Change, packing: &Packing) -> usize {
    match change {
        Change::Insert(items) => items.iter().filter(|item| is_new(item, packing)).map(item_bytes).sum(),
        Change::Sync(report) => report_growth_bytes(report, packing),
        _ => setup_bytes(change),
    }
}

/// What it adds, less the items that it removes.
fn report_growth_bytes(report: &Report, packing: &Packing) -> usize {
    let mut added_bytes = 0;
    let mut kept = 0;
    for item in &report.items {
        match item.key.as_deref().and_then(|key| packing.item_of(key)) {
            Some(stored) => {
                added_bytes += item.traits.bytes().saturating_sub(packing.traits_of(stored).bytes());
                kept += 1;
            }
            None => added_bytes += item_bytes(item),
        }
    }
    let inventory = packing.inventory();
    let rules = packing.rules();
    for host in &report.hosts {
        let stored_bytes = inventory.row_named(&host.name).map_or(0, |row| host_bytes(&row.host));
        added_bytes += host_bytes(host).saturating_sub(stored_bytes);
    }
    added_bytes += report.rules.iter().skip(rules.len()).map(rule_bytes).sum::<usize>();
    added_bytes.saturating_sub((packing.item_count() as usize).saturating_sub(kept) * ITEM_BYTES)
}
