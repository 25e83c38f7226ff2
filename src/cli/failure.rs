//! How a command fails.

use std::{
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
    process::ExitCode,
};

use tonic::{Code, Status};

use super::output::printable_lines;
use crate::{
    grpc::{proto::refused, refusal_in},
    input::ParseError,
    kubernetes::{ApiError, ApplyError},
    log::{Corruption, Fault},
    net::SetupError,
    packing::{Refusal, Revision},
    store::Error,
};

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error(transparent)]
    Store(#[from] Error),
    #[error(transparent)]
    Setup(#[from] SetupError),
    #[error(transparent)]
    Apply(#[from] ApplyError),
    #[error("{}", said_by(.0))]
    Call(#[from] Status),
    /// A commit that the server sent.
    #[error(transparent)]
    Commit(#[from] Corruption),
    #[error("{}: {source}", name_of(path))]
    ParseError { path: PathBuf, source: ParseError },
    #[error("{}: cannot read it: {source}", name_of(path))]
    Unreadable { path: PathBuf, source: io::Error },
    #[error(
        "{}: this is not what `log --json` prints, which is lines of JSON in UTF-8; if it is compressed, unpack it, as in `gunzip -c FILE | packlog audit -`",
        name_of(.0)
    )]
    NoExport(PathBuf),
    #[error("cannot write {}: {source}", path.display())]
    Unwritable { path: PathBuf, source: io::Error },
    /// Of standard output. Errors of other files are given their path first.
    #[error("cannot write the output: {0}")]
    Output(#[from] io::Error),
    #[error("cannot start: {0}; check the limits on threads and open files")]
    Start(#[source] io::Error),
    #[error("revision {revision}: {source}; nothing was restored")]
    NotRestored { revision: Revision, source: Corruption },
    #[error(
        "{source}\nthe first {stored} of {total} items are stored, and some more may be; with keys or the same --request-id, running this again adds none twice"
    )]
    PartlyStored { source: Box<Self>, stored: u64, total: u64 },

    #[error("{source}\nnothing was stored. This is about item {} or a later one. If it names its bin, a repair between two commits may have filled that; `configure --max-moves 0` prevents it", passed + 1)]
    NotLoaded { source: Box<Self>, passed: u64 },
    #[error("{source}\n{hint}")]
    Hinted { source: Box<Self>, hint: String },
    #[error("the shell cannot find or run the command; check --exec. Its moves are still in flight")]
    CommandNotRun,
    /// With the cause for each host.
    #[error("the drain has stalled\n{}\n`drain` tries again, and `reopen` calls it off", .0.join("\n"))]
    DrainStalled(Vec<String>),
    #[error("the drain was called off, as a host has been reopened")]
    DrainCalledOff,
    /// The command's output has said why.
    #[error("the audit found a fault")]
    Reported,
}

fn name_of(path: &Path) -> String {
    if path == "-" { "standard input".into() } else { path.display().to_string() }
}

fn said_by(status: &Status) -> String {
    match status.code() {
        Code::Unimplemented => {
            "the server does not know this call; upgrade it, or check that --server names a packlog's gRPC address".into()
        }
        Code::Unknown | Code::Internal | Code::Cancelled => format!(
            "the call broke off ({}); check that --server names a running packlog's gRPC address",
            status.message()
        ),
        _ => status.message().into(),
    }
}

impl From<ApiError> for Failure {
    fn from(error: ApiError) -> Self {
        Self::Apply(error.into())
    }
}

impl Failure {
    pub fn is_interrupt(&self) -> bool {
        matches!(self, Self::Apply(ApplyError::Api(ApiError::Interrupted)))
    }

    pub fn parse_error(path: &Path) -> impl Fn(ParseError) -> Self {
        |source| Self::ParseError { path: path.into(), source }
    }

    /// A client that finds its folder held can ask the holder, if that is a server.
    pub fn on_folder(error: Error) -> Self {
        let hint = "if it is a server, use --server URL instead of --data".into();
        if error.is_fault(Fault::is_folder_in_use) {
            Self::Hinted { source: Box::new(error.into()), hint }
        } else {
            error.into()
        }
    }

    pub fn is_missing_store(&self) -> bool {
        matches!(self, Self::Call(status) if refusal_in(status).reason() == refused::Reason::NoStore)
    }

    pub fn unreadable(path: &Path) -> impl Fn(io::Error) -> Self + use<> {
        let path = path.to_owned();
        move |source| Self::Unreadable { path: path.clone(), source }
    }

    pub fn report(self) -> ExitCode {
        /// As a shell reports a command that Ctrl-C has ended.
        const INTERRUPTED: u8 = 130;
        let status = if self.is_interrupt() { INTERRUPTED.into() } else { ExitCode::FAILURE };
        match self {
            // Whoever read the output has had enough, which is no fault.
            Self::Output(error) if error.kind() == ErrorKind::BrokenPipe => return ExitCode::SUCCESS,
            Self::Reported => {}
            failure => drop(writeln!(io::stderr(), "error: {}", printable_lines(&failure.to_string()))),
        }
        status
    }
}
