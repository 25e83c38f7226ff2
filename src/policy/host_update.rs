//! A change to one host or kind.

use std::collections::BTreeMap;

use crate::packing::Host;

/// New values for a host or a kind. What is not set stays as it is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct HostUpdate {
    pub(crate) name: String,
    pub(crate) capacity: Option<Vec<u64>>,
    pub(crate) count: Option<Option<u32>>,
    pub(crate) cost: Option<(u64, u32)>,
    pub(crate) max_items: Option<Option<u32>>,
    pub(crate) labels: BTreeMap<String, String>,
}

impl HostUpdate {
    /// For the host or kind of this name.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Sets what it has of each resource. It may not be less than a host holds.
    #[must_use]
    pub fn with_capacity(self, capacity: impl Into<Vec<u64>>) -> Self {
        Self { capacity: Some(capacity.into()), ..self }
    }

    /// Sets how many hosts a kind has. None is no limit.
    #[must_use]
    pub fn with_count(self, count: Option<u32>) -> Self {
        Self { count: Some(count), ..self }
    }

    /// As [`Host::with_cost`].
    #[must_use]
    pub fn with_cost(self, cost: u64, cost_decimals: u32) -> Self {
        Self { cost: Some((cost, cost_decimals)), ..self }
    }

    /// Sets the cap on items. None lifts it.
    #[must_use]
    pub fn with_max_items(self, max_items: Option<u32>) -> Self {
        Self { max_items: Some(max_items), ..self }
    }

    /// Sets a label. An empty value removes it.
    #[must_use]
    pub fn with_label(mut self, label: impl Into<String>, value: impl Into<String>) -> Self {
        self.labels.insert(label.into(), value.into());
        self
    }

    pub(crate) fn applied_to(&self, host: &Host) -> Host {
        let (cost, cost_decimals) = self.cost.unwrap_or((host.cost, host.cost_decimals));
        let mut labels = host.labels.clone();
        labels.extend(self.labels.clone());
        labels.retain(|_, value| !value.is_empty());
        Host {
            closed: false,
            name: host.name.clone(),
            capacity: self.capacity.clone().unwrap_or_else(|| host.capacity.clone()),
            count: self.count.unwrap_or(host.count),
            cost,
            cost_decimals,
            max_items: self.max_items.unwrap_or(host.max_items),
            labels,
        }
    }
}
