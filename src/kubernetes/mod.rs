//! Kubernetes: from a snapshot of a cluster to hosts, items and rules, and from those to a plan of drains.
//!
//! `snapshot` reads what `kubectl get` wrote into `objects`. `cluster` then has the steps, each of which adds to a `draft`.
//! Where it cannot say exactly what the scheduler would allow, it allows less.
//!
//! | in Kubernetes | becomes | in |
//! | --- | --- | --- |
//! | a node, less the pods that go with it | a host | `cluster` |
//! | a pod that a drain would evict | an item, whose sizes are its requests | `requests` |
//! | whatever forbids an eviction, or is not modelled | a pin | `pins` |
//! | claims and their volumes | pins, needs, and a resource for each driver | `volumes` |
//! | selectors, node affinity, taints, and the platform | needs, and the labels that meet them | `questions`, `needs` |
//! | anti-affinity, and ports of the host | rules | `apart` |
//! | a topology spread | a rule, or needs | `spread` |
//! | what pods prefer of each other | soft rules | `wishes` |
//! | a type of node that may be bought | further nodes | `offers` |
//!
//! An eviction does not choose where its pod goes. So `planning` tries each plan on a model of the `scheduler`.
//! `api` reads a running cluster in place of a file, and `applying` carries a plan out on it.

mod apart;
mod api;
mod applying;
mod cluster;
mod draft;
mod gaps;
mod marks;
mod needs;
mod objects;
mod offers;
mod pin;
mod pins;
mod planning;
mod quantity;
mod questions;
mod requests;
mod scheduler;
mod selectors;
mod snapshot;
mod spread;
mod terms;
#[cfg(test)]
mod tests;
mod volumes;
mod wishes;

pub(crate) use self::{
    api::{Api, ApiError},
    applying::{Agenda, ApplyError, Limits, News, Operator, Outcome, Proposal, Run},
    cluster::Cluster,
    draft::PodCounts,
    offers::{NodeType, PriceList},
    pin::Waiver,
    planning::{Drain, Plan, Wishes, WorkloadCost},
    snapshot::{COMMAND, Snapshot, SnapshotError, is_snapshot},
};
