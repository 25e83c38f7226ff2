//! What a run tells, and what it asks of whoever runs it.

use std::fmt;

use serde::Serialize;

use crate::{
    kubernetes::{api::ApiError, cluster::Cluster, planning::Wishes, snapshot::Snapshot},
    packing::Refusal,
};

#[derive(Debug, thiserror::Error)]
pub(crate) enum ApplyError {
    #[error(transparent)]
    Api(#[from] ApiError),
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("stopped, since {0}; mend that before the next run, or give a longer --timeout")]
    NotReady(String),
    #[error("{0}; see `kubectl describe pod`")]
    LeftPending(String),
    #[error("the command of --on-empty has failed for {}, which stay cordoned; the next run tries again", .0.join(", "))]
    NotHandedOver(Vec<String>),
    #[error("{0}\nnodes that are in use may still be cordoned; run `packlog apply --undo`")]
    NotTidied(#[source] ApiError),
}

/// A pod is called `NAMESPACE/NAME`.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub(crate) enum News {
    /// The nodes that are still to be emptied, and the pods that they have.
    Planned {
        nodes: Vec<String>,
        pods: usize,
    },
    Cordoned {
        node: String,
    },
    Evicted {
        pod: String,
        uid: String,
        node: String,
    },
    Landed {
        pod: String,
        successor: String,
        node: String,
    },
    Ready {
        successor: String,
    },
    Waiting {
        because: String,
    },
    Emptied {
        node: String,
    },
    HandedOver {
        node: String,
    },
    Uncordoned {
        node: String,
        because: String,
    },
    /// It is no longer packlog's to drain.
    Dropped {
        node: String,
        because: String,
    },
    Warning {
        text: String,
    },
}

impl fmt::Display for News {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Planned { nodes, pods } => {
                write!(f, "planned: nodes to empty {}, pods to evict {pods}", nodes.len())
            }
            Self::Cordoned { node } => write!(f, "cordoned {node}"),
            Self::Evicted { pod, node, .. } => write!(f, "evicted {pod} from {node}"),
            Self::Landed { successor, node, .. } => write!(f, "{successor} has landed on {node}"),
            Self::Ready { successor } => write!(f, "{successor} is Ready"),
            Self::Waiting { because } => write!(f, "waiting: {because}"),
            Self::Emptied { node } => write!(f, "{node} is empty"),
            Self::HandedOver { node } => write!(f, "handed over {node}"),
            Self::Uncordoned { node, because } => write!(f, "uncordoned {node}: {because}"),
            Self::Dropped { node, because } => write!(f, "left {node} alone: {because}"),
            Self::Warning { text } => f.write_str(text),
        }
    }
}

/// Whoever runs `apply`.
pub(crate) trait Operator {
    type Error: From<ApplyError>;

    /// Gives the nodes their costs, and tells what is asked of a plan.
    fn wishes(&self, cluster: &mut Cluster) -> Result<Wishes, Self::Error>;

    /// This cannot fail, so that a closed terminal leaves no node cordoned.
    fn hear(&mut self, news: &News);

    /// Keeps the state of the cluster in a history. A failure stops the run, as does one of the next.
    async fn record_state(&mut self, snapshot: &Snapshot) -> Result<(), Self::Error>;

    /// `key` is that of the pod's item. `snapshot` may not show the eviction yet.
    async fn record_eviction(&mut self, snapshot: &Snapshot, key: &str, uid: &str)
    -> Result<(), Self::Error>;

    /// Runs the command for an empty node, and tells whether it has succeeded.
    async fn hand_over(&mut self, node: &str) -> bool;
}
