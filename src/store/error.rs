//! What can go wrong with a call to a store.

use crate::{
    log::{Fault, FaultKind},
    packing::{Reason, Refusal},
};

/// Either the request or the machine is at fault.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request was turned down, and changed nothing.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// The log could not be read or written.
    #[error(transparent)]
    Failed(#[from] Fault),
}

impl Error {
    /// Whether the log could not be read or written, for a cause that passes `test`.
    pub(crate) fn is_fault(&self, test: impl FnOnce(&Fault) -> bool) -> bool {
        matches!(self, Self::Failed(fault) if test(fault))
    }

    pub(super) fn is_deleted(&self) -> bool {
        self.is_fault(|fault| fault.kind() == FaultKind::Deleted)
    }
}

impl From<Reason> for Error {
    fn from(reason: Reason) -> Self {
        Self::Refused(reason.into())
    }
}
