//! What can be wrong with a record, a snapshot, a line of an export or a message of a restore.

use super::{Fault, Format};
use crate::packing::{Refusal, Revision, Violation};

#[derive(Debug, thiserror::Error)]
pub(crate) enum Corruption {
    #[error("it has format {0}, but this packlog reads up to format {newest}; upgrade packlog", newest = Format::NEWEST)]
    NewerFormat(u64),
    #[error("an event is of a kind that this packlog does not know; upgrade it")]
    UnknownEvent,
    #[error("it states format {stated}, but its content has format {actual}")]
    WrongFormat { stated: Format, actual: Format },
    #[error("its checksum is wrong")]
    Checksum,
    #[error("it cannot be decoded ({0})")]
    Undecodable(#[from] bincode::Error),
    #[error("it is missing")]
    Missing,
    #[error("the log is empty")]
    Empty,
    #[error("revision {0} stands in its place, so a part is missing or out of order")]
    Misplaced(Revision),
    #[error("its hash does not match its content and the hash before it")]
    Hash,
    #[error("its checkpoint is out of order, or comes with events")]
    Checkpoint,
    #[error("the state that it carries is not the one that the history leads to")]
    State,
    #[error(
        "no commit vouches for the state of revision {0}, with which the history begins; add what follows"
    )]
    Unvouched(Revision),
    #[error("the request id is empty or too long")]
    RequestId,
    #[error("its actor or its causes are malformed")]
    Attribution,
    #[error("its request was applied before, at revision {0}")]
    AppliedBefore(Revision),
    #[error("it holds more items than were inserted")]
    Totals,
    #[cfg(feature = "service")]
    #[error("the line is not a commit as `log --json` prints it ({:.200})", .0.to_string())]
    Json(#[from] serde_json::Error),
    #[error("the line has a field or a spelling that `log --json` does not print")]
    Spelling,
    #[error("the {field} is not {expected}")]
    Field { field: &'static str, expected: &'static str },
    #[error("the commit is past the limit of 4 GiB")]
    TooLarge,
    #[error("the stream did not end with the last commit's hash as last_hash")]
    CutOff,
    #[error(transparent)]
    Violation(#[from] Violation),
}

impl From<Refusal> for Corruption {
    fn from(refusal: Refusal) -> Self {
        Self::Violation(refusal.into())
    }
}

impl Corruption {
    /// The fault of a log that is so corrupted at `revision`.
    pub fn at(self, revision: Revision) -> Fault {
        match self {
            Self::NewerFormat(format) => Fault::newer_format(&format!("revision {revision}"), format),
            corruption => Fault::damaged(revision, &corruption).because(corruption),
        }
    }
}

impl Format {
    /// The format that a marker, a byte or a line states, if this build reads it.
    pub fn stated(number: u64) -> Result<Self, Corruption> {
        match u8::try_from(number).map(Self) {
            Ok(format) if format <= Self::NEWEST => Ok(format.max(Self::FIRST)),
            _ => Err(Corruption::NewerFormat(number)),
        }
    }
}
