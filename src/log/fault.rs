//! Faults of the machine, as opposed to refusals of a request.

use std::{error::Error, panic::AssertUnwindSafe, sync::Arc};

use super::Format;
use crate::packing::Revision;

/// The log could not be read or written.
///
/// Its message names the cause and the remedy. Its `source` is the error of the system, of sled or
/// of the database, if there was one. Faults are equal if their kinds and messages are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    kind: FaultKind,
    message: String,
    source: Source,
    cause: Option<Cause>,
}

/// The causes of an unavailable log that call for a response of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Cause {
    DiskFull,
    FolderInUse,
}

/// Errors cannot be compared, so all of these count as equal.
#[derive(Clone, Debug, Default)]
struct Source(Option<Arc<AssertUnwindSafe<Box<dyn Error + Send + Sync>>>>);

impl PartialEq for Source {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Source {}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.message)
    }
}

impl Error for Fault {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.source.0.as_ref().map(|source| &*source.0 as _)
    }
}

/// The kinds of [`Fault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FaultKind {
    /// It may pass. A write may or may not be stored: retry it with the same request id.
    Unavailable,
    /// Another process wrote first. Nothing was stored, and a retry is safe.
    Conflict,
    /// The store was deleted.
    Deleted,
    /// The log is wrong from this revision on.
    Damaged(Revision),
    /// A later version of packlog wrote the data.
    NewerFormat,
}

impl Fault {
    /// What kind of fault this is.
    pub fn kind(&self) -> FaultKind {
        self.kind
    }

    fn new(kind: FaultKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), source: Source::default(), cause: None }
    }

    pub(crate) fn because(self, source: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        Self { source: Source(Some(Arc::new(AssertUnwindSafe(source.into())))), ..self }
    }

    pub(crate) fn is_damage(&self) -> bool {
        matches!(self.kind, FaultKind::Damaged(_))
    }

    pub(crate) fn unavailable(message: impl Into<String>) -> Self {
        Self::new(FaultKind::Unavailable, message)
    }

    pub(crate) fn full(message: String) -> Self {
        Self { cause: Some(Cause::DiskFull), ..Self::unavailable(message) }
    }

    pub(crate) fn is_disk_full(&self) -> bool {
        self.cause == Some(Cause::DiskFull)
    }

    pub(crate) fn folder_in_use(message: String) -> Self {
        Self { cause: Some(Cause::FolderInUse), ..Self::unavailable(message) }
    }

    pub(crate) fn is_folder_in_use(&self) -> bool {
        self.cause == Some(Cause::FolderInUse)
    }

    /// The same want of room, as the reason why a trim was not made.
    pub(crate) fn refusing_a_trim(self) -> Self {
        let message = "the disk is full, and this trim would make no room on it, so nothing was trimmed; trim up to \
                       a later revision, trim or drop a larger store, or free some space";
        Self { message: message.into(), ..self }
    }

    pub(crate) fn conflict() -> Self {
        Self::new(FaultKind::Conflict, "another server keeps the store busy; try again")
    }

    pub(crate) fn deleted() -> Self {
        Self::new(FaultKind::Deleted, "the store was deleted")
    }

    pub(crate) fn damaged(revision: Revision, cause: impl std::fmt::Display) -> Self {
        let message = format!(
            "the log is damaged at revision {revision}: {cause}. Put a backup of the data in its place, \
             or drop the store and run `packlog restore EXPORT` on an export"
        );
        Self::new(FaultKind::Damaged(revision), message)
    }

    pub(crate) fn newer_format(what: &str, format: u64) -> Self {
        let message = format!(
            "{what} has format {format}, but this packlog reads up to format {}; upgrade packlog",
            Format::NEWEST
        );
        Self::new(FaultKind::NewerFormat, message)
    }
}
