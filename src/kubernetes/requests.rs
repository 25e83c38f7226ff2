//! What a pod takes of its node, as the scheduler counts it.

use std::collections::BTreeMap;

use super::{
    objects::{Amounts, Container, Object},
    quantity::Quantity,
};

/// By the name of the resource.
#[derive(Clone, Debug, Default)]
pub(super) struct Requests<'a>(pub BTreeMap<&'a str, Quantity>);

impl<'a> Requests<'a> {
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
        requests.0.extend(Self::listed(&container.resources.requests).0);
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
        running.0.extend(Self::listed(&spec.resources.requests).0);
        running.merge(&Self::listed(&spec.overhead), Quantity::plus);
        running.0.retain(|_, amount| !amount.is_zero());
        running
    }
}
