//! A named host, or a kind of host, as its user states it.

use std::{collections::BTreeMap, sync::Arc};

use super::word::{WORD_BYTES_MAX, is_word};
use crate::packing::{Refusal, Settings, decimal, quoted};

const LABELS_MAX: usize = 1024;
/// With these two, any cost is below 2^63 units of the finest.
const COST_DECIMALS_MAX: u32 = 9;
const COST_MAX: u64 = 1_000_000_000;

/// One named host, or a kind of which there are several.
///
/// ```
/// use packlog::Host;
///
/// let owned = Host::new("m7", [64, 256]).with_cost(0, 0).with_label("zone", "a");
/// let rented = Host::new("large", [32, 128]).with_count(None).with_cost(125, 2);
/// assert!(!owned.is_kind() && rented.is_kind());
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Host {
    /// It has no `#`, since the hosts of a kind are called `NAME#1`, `NAME#2`…
    pub name: Arc<str>,
    /// What it has of each resource, in units. Some may be 0.
    pub capacity: Vec<u64>,
    /// 1 for a named host. Any other number makes it a kind, and so does None, which is no limit.
    pub count: Option<u32>,
    /// What a host costs while it holds an item, in units of `10^-cost_decimals`.
    pub cost: u64,
    /// Up to 9.
    pub cost_decimals: u32,
    /// The most items on a host, if there is a limit.
    pub max_items: Option<u32>,
    /// Such as its zone.
    pub labels: BTreeMap<String, String>,
    /// Whether a named host that is added starts closed, as after a drain. That of a stored one is false.
    pub closed: bool,
}

impl Host {
    /// The most hosts of one kind.
    pub const COUNT_MAX: u32 = 999_999;

    /// One host that costs 1.
    pub fn new(name: impl Into<Arc<str>>, capacity: impl Into<Vec<u64>>) -> Self {
        let name = name.into();
        let capacity = capacity.into();
        let labels = BTreeMap::new();
        Self {
            name,
            capacity,
            count: Some(1),
            cost: 1,
            cost_decimals: 0,
            max_items: None,
            labels,
            closed: false,
        }
    }

    /// Makes it a kind with so many hosts, or with None any number.
    #[must_use]
    pub fn with_count(self, count: Option<u32>) -> Self {
        Self { count, ..self }
    }

    /// Sets its cost: 1.25 is 125 with 2 decimals. A prepaid host costs 0.
    #[must_use]
    pub fn with_cost(self, cost: u64, cost_decimals: u32) -> Self {
        Self { cost, cost_decimals, ..self }
    }

    /// Puts at most `max_items` items on it.
    #[must_use]
    pub fn with_max_items(self, max_items: u32) -> Self {
        Self { max_items: Some(max_items), ..self }
    }

    /// Gives it a label.
    #[must_use]
    pub fn with_label(mut self, label: impl Into<String>, value: impl Into<String>) -> Self {
        self.labels.insert(label.into(), value.into());
        self
    }

    /// Whether it stands for hosts that are called `NAME#1`, `NAME#2`…
    pub fn is_kind(&self) -> bool {
        self.count != Some(1)
    }

    pub(crate) fn check(&self, settings: &Settings) -> Result<(), Refusal> {
        let resources = settings.capacities();
        let bad_label = self.labels.iter().find(|(label, value)| !is_word(label) || !is_word(value));
        let fault = if !is_word(&self.name) || self.name.contains('#') {
            format!("has an unusable name; use 1 to {WORD_BYTES_MAX} bytes, without # or control characters")
        } else if self.capacity.len() != resources.len() {
            let names: Vec<_> = settings.each_resource().into_iter().map(|resource| resource.name).collect();
            format!("has {} capacities; give one for each of {}", self.capacity.len(), names.join(", "))
        } else if self.capacity.iter().zip(resources).any(|(&capacity, most)| capacity > most) {
            "has a capacity past 2^58 units; use a larger unit".into()
        } else if self.count.is_some_and(|count| count > Self::COUNT_MAX) {
            format!("has a count past {}; use fewer, or any", Self::COUNT_MAX)
        } else if self.cost_decimals > COST_DECIMALS_MAX
            || self.cost > COST_MAX * 10u64.pow(self.cost_decimals)
        {
            format!("has a cost past {COST_MAX}, or with more than {COST_DECIMALS_MAX} decimals; round it")
        } else if self.closed && self.is_kind() {
            "is a kind, which cannot be closed; give it a count of 0".into()
        } else if self.max_items == Some(0) {
            "has a cap of 0 items; use 1 or more".into()
        } else if self.labels.len() > LABELS_MAX {
            format!("has {} labels; use at most {LABELS_MAX}", self.labels.len())
        } else if let Some((label, _)) = bad_label {
            format!(
                "has the label {}; give it a name and a value of 1 to {WORD_BYTES_MAX} bytes",
                quoted(label)
            )
        } else {
            return Ok(());
        };
        Err(Refusal::invalid(format!("the host {} {fault}", quoted(&self.name))))
    }

    pub(crate) fn cost_text(&self) -> String {
        decimal::show(self.cost.into(), self.cost_decimals)
    }
}
