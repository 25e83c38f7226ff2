//! A reader of Kubernetes' objects: from a snapshot of a cluster to hosts, items and rules.
//!
//! Where it cannot say exactly what the scheduler would allow, it allows less.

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
    draft::Census,
    questions::without_answer,
    snapshot::{Snapshot, SnapshotError, is_snapshot},
};
