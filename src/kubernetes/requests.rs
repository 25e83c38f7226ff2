//! What a pod takes of its node, as the scheduler counts it.
//!
//! In each resource that is the larger of what its containers ask together and of the most that it needs while it
//! starts, plus its overhead. Two containers of `100m` each, after an init container of `500m`, take `500m`.

use std::collections::BTreeMap;

use super::{
    objects::{Amounts, Container, Object},
    quantity::Quantity,
};

/// The thousandths of a core and the bytes that the scheduler's scoring counts for a pod that asks for none.
pub(super) const ASSUMED: [u64; 2] = [100, 200 << 20];

/// By the name of the resource.
#[derive(Clone, Debug, Default)]
pub(super) struct Requests<'a>(BTreeMap<&'a str, Quantity>);

impl<'a> Requests<'a> {
    pub fn of(&self, resource: &str) -> Quantity {
        self.0.get(resource).copied().unwrap_or_default()
    }

    /// The resources that are asked for.
    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.0.keys().copied()
    }

    /// Whether it asks for neither processors nor memory.
    pub fn is_unmeasured(&self) -> bool {
        self.of("cpu").is_zero() && self.of("memory").is_zero()
    }

    pub fn add_one(&mut self, resource: &'a str) {
        self.0.insert(resource, self.of(resource).plus(Quantity::of_units(1, 0)));
    }

    pub fn raise_to(&mut self, other: &Self) {
        self.merge(other, Quantity::max);
    }

    /// `amounts` take the place of what it has in their resources.
    fn replace(&mut self, amounts: &'a Amounts) {
        self.0.extend(Self::listed(amounts).0);
    }

    fn listed(amounts: &'a Amounts) -> Self {
        Self(amounts.iter().map(|(name, &amount)| (name, amount)).collect())
    }

    fn merge(&mut self, other: &Self, combine: fn(Quantity, Quantity) -> Quantity) {
        for (name, &amount) in &other.0 {
            let own = self.0.entry(name).or_default();
            *own = combine(*own, amount);
        }
    }

    /// A limit stands for a request that is not stated. While it is resized, the larger size counts.
    fn of_container(container: &'a Container, statuses: &'a [Container]) -> Self {
        let mut requests = Self::listed(&container.resources.limits);
        requests.replace(&container.resources.requests);
        if let Some(status) = statuses.iter().find(|status| status.name == container.name) {
            requests.merge(&Self::listed(&status.resources.requests), Quantity::max);
            requests.merge(&Self::listed(&status.allocated_resources), Quantity::max);
        }
        requests
    }

    pub fn of_pod(Object { spec, status, .. }: &'a Object) -> Self {
        // Init containers run one at a time, each beside the sidecars that came before it.
        let mut running = Self::default();
        let mut peak = Self::default();
        for container in spec.init_containers.iter() {
            let mut with_it = running.clone();
            with_it.merge(&Self::of_container(container, &status.init_container_statuses), Quantity::plus);
            peak.merge(&with_it, Quantity::max);
            if container.is_sidecar() {
                running = with_it;
            }
        }
        for container in spec.containers.iter() {
            running.merge(&Self::of_container(container, &status.container_statuses), Quantity::plus);
        }
        running.merge(&peak, Quantity::max);
        // A pod may state its requests as a whole.
        running.replace(&spec.resources.requests);
        if spec.resources.requests.iter().next().is_some() {
            let while_resized =
                status.resources.iter().map(|each| &each.requests).chain([&status.allocated_resources]);
            while_resized.for_each(|amounts| running.raise_to(&Self::listed(amounts)));
        }
        running.merge(&Self::listed(&spec.overhead), Quantity::plus);
        running.0.retain(|_, amount| !amount.is_zero());
        running
    }
}
