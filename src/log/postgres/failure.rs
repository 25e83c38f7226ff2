//! Why a call on the database failed.

use std::{error::Error as _, io, time::Duration};

use tokio_postgres::error::{Severity, SqlState};

use crate::log::Fault;

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error("{0}{cause}", cause = .0.source().map_or(String::new(), |source| format!(": {source}")))]
    Postgres(#[from] tokio_postgres::Error),
    #[error("cannot look up the host: {0}")]
    Lookup(#[source] io::Error),
    #[error("cannot connect: {0}")]
    Connect(#[source] io::Error),
    #[error("it does not allow writes")]
    ReadOnly,
    #[error("no answer within {} s", .0.as_secs())]
    Silent(Duration),
}

impl Failure {
    pub fn has_ended_the_session(&self) -> bool {
        let Self::Postgres(error) = self else { return false };
        error.as_db_error().is_none_or(|error| error.parsed_severity() == Some(Severity::Fatal))
    }

    pub fn code(&self) -> Option<&SqlState> {
        if let Self::Postgres(error) = self { error.code() } else { None }
    }
}

impl From<Failure> for Fault {
    fn from(failure: Failure) -> Self {
        let remedy = match failure.code() {
            Some(&SqlState::DUPLICATE_PSTATEMENT | &SqlState::UNDEFINED_PSTATEMENT) => {
                "if a pooler stands before it, put that in session mode"
            }
            _ => "check that it runs, and the --data URL",
        };
        Self::unavailable(format!("cannot use the database ({failure}); {remedy}")).because(failure)
    }
}
