//! Why a pod must stay where it is.

use std::fmt;

/// The cause of a pin, with the name of what it is about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Pin {
    NoController,
    Annotated,
    LocalStorage(String),
    Budget(String),
    Budgets,
    SharedVolume(String),
    Spread(String),
    Missing(String),
    Unmodelled(String),
}

impl Pin {
    /// What pods are counted under.
    pub fn cause(&self) -> &'static str {
        match self {
            Self::NoController => "no controller",
            Self::Annotated => "annotation",
            Self::LocalStorage(_) => "local storage",
            Self::Budget(_) | Self::Budgets => "disruption budget",
            Self::SharedVolume(_) => "shared volume",
            Self::Spread(_) => "topology spread",
            Self::Missing(_) => "not in the snapshot",
            Self::Unmodelled(_) => "not modelled",
        }
    }
}

/// The rest of a sentence that begins with the pod.
impl fmt::Display for Pin {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::NoController => write!(f, "has no controller that would replace it"),
            Self::Annotated => write!(f, "is annotated as not to be evicted"),
            Self::LocalStorage(volume) => write!(f, "has local storage, in the volume {volume}"),
            Self::Budget(name) => write!(f, "is under the disruption budget {name}, which has no room"),
            Self::Budgets => write!(f, "is under several disruption budgets, so it cannot be evicted"),
            Self::SharedVolume(claim) => {
                write!(f, "shares the claim {claim}, which one node at a time can mount")
            }
            Self::Spread(key) => write!(f, "is held by a topology spread over {key}"),
            Self::Missing(what) => write!(f, "depends on {what}, which the snapshot lacks"),
            Self::Unmodelled(what) => write!(f, "has {what}, which is not modelled"),
        }
    }
}
