//! A reader of Kubernetes' objects: from a snapshot of a cluster to hosts, items and rules.
//!
//! Where it cannot say exactly what the scheduler would allow, it allows less.
//!
//! `snapshot` reads what `kubectl get` wrote into `objects`. `cluster` then has the steps, each of which adds to a `draft`:
//!
//! | in Kubernetes | becomes | in |
//! | --- | --- | --- |
//! | a node, less the pods that go with it | a host | `cluster` |
//! | a pod that a drain would evict | an item, whose sizes are its requests | `requests` |
//! | whatever forbids an eviction, or is not modelled | a pin | `pins` |
//! | selectors, node affinity, taints, and the zones of volumes | needs, and the labels that meet them | `questions`, `needs` |
//! | anti-affinity, and ports of the host | rules | `apart` |
//! | a topology spread | a rule, or needs | `spread` |

mod apart;
mod cluster;
mod draft;
mod needs;
mod objects;
mod pin;
mod pins;
mod quantity;
mod questions;
mod requests;
mod selectors;
mod snapshot;
mod spread;
#[cfg(test)]
mod tests;

pub(crate) use self::{
    cluster::{Cluster, Node},
    draft::PodCounts,
    questions::without_answer,
    snapshot::{Snapshot, SnapshotError, is_snapshot},
};
