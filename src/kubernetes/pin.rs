//! Why a pod must stay where it is.

use std::fmt;

/// The cause of a pin, with the name of what it is about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Pin {
    NoController,
    Job,
    OtherController(String),
    Annotated,
    /// It would come straight back, for this reason.
    Returns(&'static str),
    Resized,
    /// What it holds there is lost.
    LocalStorage(String),
    /// It cannot run without it.
    LocalVolume(String),
    EndingClaim(String),
    /// This pod requires it nearby.
    Required(String),
    Budget(String),
    Budgets,
    SharedVolume(String),
    Spread(String),
    Missing(String),
    Unmodelled(String),
}

/// A cause that the user may set aside.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Waiver {
    /// Pods of Jobs, which start over or fail
    Jobs,
    /// Pods with an emptyDir, a hostPath or an ephemeral volume, whose data is lost
    LocalStorage,
    /// Pods of controllers that may not replace them
    OtherControllers,
    /// `apply` waits for a budget that its own evictions have used up.
    #[value(skip)]
    BusyBudgets,
}

impl Pin {
    pub fn waiver(&self) -> Option<Waiver> {
        match self {
            Self::Job => Some(Waiver::Jobs),
            Self::LocalStorage(_) => Some(Waiver::LocalStorage),
            Self::OtherController(_) => Some(Waiver::OtherControllers),
            _ => None,
        }
    }

    /// What pods are counted under.
    pub fn cause(&self) -> &'static str {
        match self {
            Self::NoController => "no controller",
            Self::Annotated => "annotation",
            Self::Job => "job",
            Self::OtherController(_) => "other controller",
            Self::Returns(_) => "comes back",
            Self::Resized => "resized",
            Self::LocalStorage(_) | Self::LocalVolume(_) => "local storage",
            Self::EndingClaim(_) => "deleted claim",
            Self::Required(_) => "pod affinity",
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
            Self::Job => write!(f, "belongs to a Job, which would start over or fail"),
            Self::OtherController(kind) => write!(f, "belongs to a {kind}, which may not replace it"),
            Self::Returns(reason) => write!(f, "{reason}, and would come straight back"),
            Self::Resized => write!(f, "may have been resized, and the snapshot lacks its template"),
            Self::EndingClaim(claim) => {
                write!(f, "has the claim {claim}, which is deleted once it is let go")
            }
            Self::Required(pod) => write!(f, "is what the affinity of {pod} requires nearby"),
            Self::LocalStorage(volume) | Self::LocalVolume(volume) => {
                write!(f, "has local storage, in the volume {volume}")
            }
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
