//! How a call to an API server fails, and for how long it is tried again.

use std::time::{Duration, Instant};

use http::StatusCode;

use crate::{kubernetes::snapshot::SnapshotError, solver::Halt};

/// The pause after a failure doubles from the first of these to the second.
const PAUSE_MIN: Duration = Duration::from_millis(200);
pub(super) const PAUSE_MAX: Duration = Duration::from_secs(3);

#[derive(Debug, thiserror::Error)]
pub(crate) enum ApiError {
    #[error("cannot use the kubeconfig: {0}; check --kubeconfig and --context")]
    Kubeconfig(String),
    /// It has never answered, so waiting would only hide a wrong address.
    #[error("cannot reach the API server at {server}: {cause}; check that `kubectl get nodes` works")]
    Unreachable { server: String, cause: String },
    #[error("the API server does not answer: {0}")]
    Away(String),
    #[error("the API server answers {}: {message}{}", code.as_u16(), remedy(*code))]
    Refused { code: StatusCode, message: String, retry_after: Duration },
    #[error("the API server's answer cannot be read: {0}; check that the kubeconfig names an API server")]
    Garbled(#[from] serde_json::Error),
    #[error("the cluster cannot be read: {0}")]
    Snapshot(#[from] SnapshotError),
    #[error("the cluster has no nodes or no pods, so there is nothing to plan; check --context")]
    Empty,
    #[error(
        "another run is at work on this cluster: {0} holds the Lease kube-system/packlog; wait for it, or end it"
    )]
    Held(String),
    #[error("interrupted")]
    Interrupted,
}

fn remedy(code: StatusCode) -> &'static str {
    match code {
        StatusCode::UNAUTHORIZED => "; sign in to the cluster again",
        StatusCode::FORBIDDEN => "; deploy/rights.yaml has the rights that packlog needs",
        _ => "",
    }
}

impl ApiError {
    pub(super) fn code(&self) -> Option<StatusCode> {
        if let Self::Refused { code, .. } = self { Some(*code) } else { None }
    }

    pub(super) fn is_denial(&self) -> bool {
        matches!(self.code(), Some(StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN))
    }

    /// Whether the same work may well succeed later. After a conflict, or a list that has expired, it starts over.
    pub(super) fn is_passing(&self) -> bool {
        let passing = [StatusCode::TOO_MANY_REQUESTS, StatusCode::CONFLICT, StatusCode::GONE];
        matches!(self, Self::Away(_))
            || self.code().is_some_and(|code| code.is_server_error() || passing.contains(&code))
    }
}

/// The pauses between the tries of one piece of work.
pub(super) struct Patience {
    deadline: Instant,
    pause: Duration,
    halt: Halt,
    /// An API server that is starting denies everything until it has read the roles.
    was_away: bool,
}

impl Patience {
    pub fn new(limit: Duration, halt: &Halt) -> Self {
        Self { deadline: Instant::now() + limit, pause: PAUSE_MIN, halt: halt.clone(), was_away: false }
    }

    /// Waits until the next try, or gives `error` back if there is to be none.
    pub async fn bear(&mut self, error: ApiError) -> Result<(), ApiError> {
        self.was_away |= matches!(error, ApiError::Away(_));
        let may_pass = error.is_passing() || (self.was_away && error.is_denial());
        let asked =
            if let ApiError::Refused { retry_after, .. } = &error { *retry_after } else { Duration::ZERO };
        let until = Instant::now() + self.pause.max(asked);
        if !may_pass || until > self.deadline {
            return Err(error);
        }
        self.pause = (2 * self.pause).min(PAUSE_MAX);
        while Instant::now() < until {
            if self.halt.is_raised() {
                return Err(ApiError::Interrupted);
            }
            tokio::time::sleep(PAUSE_MIN).await;
        }
        Ok(())
    }
}
