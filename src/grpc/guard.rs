//! What stands before every call: the protocol, the token, the deadline, the limits on memory, and
//! the metrics.

use std::{convert::Infallible, sync::Arc, time::Duration};

use http::{HeaderMap, Method, StatusCode, header::CONTENT_TYPE};
use tokio::time::{Instant, timeout_at};
use tonic::{Code, Status, body::Body, service::Routes};
use tower::ServiceExt;

use super::{
    decoding::{CALLS, Shape, allowed_bytes_max},
    hold::{Hold, SMALL_BYTES, Terms},
    permits::caller_in,
    slots::Slots,
};
use crate::{
    net::{Access, Metrics},
    policy::MESSAGE_BYTES_MAX,
};

const CALLS_MAX: usize = 16_384;
/// Health takes no token, so it has places of its own, and takes only small messages.
const HEALTH_CALLS_MAX: usize = 1024;
/// What the requests under way may take together, on a machine that has the memory.
const BUDGET_BYTES: usize = 256 << 20;
/// A caller's clock starts before ours, so one that gives up at its deadline does so a little early.
const DEADLINE_MARGIN: Duration = Duration::from_millis(50);
/// tonic's server watches the deadline too, but answers `CANCELLED`. Ours comes first by this much.
const DEADLINE_LEAD: Duration = Duration::from_millis(2);

const CODES: [&str; 17] = [
    "OK",
    "CANCELLED",
    "UNKNOWN",
    "INVALID_ARGUMENT",
    "DEADLINE_EXCEEDED",
    "NOT_FOUND",
    "ALREADY_EXISTS",
    "PERMISSION_DENIED",
    "RESOURCE_EXHAUSTED",
    "FAILED_PRECONDITION",
    "ABORTED",
    "OUT_OF_RANGE",
    "UNIMPLEMENTED",
    "INTERNAL",
    "UNAVAILABLE",
    "DATA_LOSS",
    "UNAUTHENTICATED",
];

pub(super) struct Guard {
    routes: Routes,
    access: Access,
    metrics: Metrics,
    calls: Slots,
    health_calls: Slots,
    budget: Slots,
}

impl Guard {
    pub fn new(routes: Routes, access: Access, metrics: Metrics) -> Arc<Self> {
        Arc::new(Self {
            routes,
            access,
            metrics,
            calls: Slots::new(CALLS_MAX, "calls"),
            health_calls: Slots::new(HEALTH_CALLS_MAX, "calls"),
            budget: Slots::new(BUDGET_BYTES.min(2 * allowed_bytes_max()), "large requests"),
        })
    }

    /// `start` is when tonic's server handed the request over, and so when its clock started.
    pub async fn call(
        self: Arc<Self>,
        request: http::Request<Body>,
        start: Instant,
    ) -> Result<http::Response<Body>, Infallible> {
        if let Some(status) = not_grpc(&request) {
            let mut response = http::Response::new(Body::empty());
            *response.status_mut() = status;
            return Ok(response);
        }
        let name = request.uri().path().strip_prefix("/packlog.v1.PackingService/");
        // Only the names of the service's own calls become labels of metrics.
        let call = CALLS.iter().find(|(method, _)| Some(&**method) == name);
        let (method, shape) = call.map(|(method, shape)| (&**method, shape)).unzip();
        let deadline = timeout_in(request.headers())
            .and_then(|timeout| start.checked_add(timeout.saturating_sub(DEADLINE_LEAD)));
        let mut counted = Counted { metrics: &self.metrics, method, start, deadline, code: None };
        let answer = match deadline {
            Some(deadline) => timeout_at(deadline, self.admit(request, shape)).await.unwrap_or_else(|_| {
                Err(Status::deadline_exceeded(
                    "the deadline passed; a write may be stored, so retry it with the same request_id",
                ))
            }),
            None => self.admit(request, shape).await,
        };
        let response = answer.unwrap_or_else(Status::into_http);
        let stated = response.headers().get("grpc-status");
        counted.code = Some(stated.map_or(Code::Ok, |code| Code::from_bytes(code.as_bytes())));
        Ok(response)
    }

    async fn admit(
        &self,
        mut request: http::Request<Body>,
        shape: Option<&'static Shape>,
    ) -> Result<http::Response<Body>, Status> {
        // Load balancers ask for health without credentials.
        let open = request.uri().path().starts_with("/grpc.health.v1.Health/");
        if let Some(caller) = self.access.caller(request.headers()) {
            request.extensions_mut().insert(caller);
        } else if !open {
            self.access.log_unauthenticated();
            return Err(Status::unauthenticated(
                "the token is missing or wrong; set PACKLOG_TOKEN, or send \"authorization: Bearer TOKEN\"",
            ));
        }
        let caller = caller_in(request.extensions());
        let hold = Hold::new(if open { &self.health_calls } else { &self.calls }.take(&caller)?);
        let streams = ["/InsertStream", "/PreviewStream", "/Restore", "/Large"];
        let terms = Terms {
            shape,
            bytes_max: if open { SMALL_BYTES } else { MESSAGE_BYTES_MAX },
            is_stream: streams.iter().any(|name| request.uri().path().ends_with(name)),
            budget: self.budget.clone(),
            caller,
        };
        let request = request.map(|body| hold.meter(body, terms));
        let Ok(response) = self.routes.clone().oneshot(request).await;
        Ok(response.map(|body| hold.until_sent(body)))
    }
}

/// Why a request is no gRPC call. A browser sends gRPC's content type to another origin only after
/// an `OPTIONS` request has allowed it, and none does.
fn not_grpc<B>(request: &http::Request<B>) -> Option<StatusCode> {
    let content_type = request.headers().get(CONTENT_TYPE).map(|value| value.as_bytes());
    match content_type.and_then(|value| value.strip_prefix(b"application/grpc")) {
        _ if request.method() != Method::POST => Some(StatusCode::METHOD_NOT_ALLOWED),
        Some([] | [b'+' | b';', ..]) => None,
        _ => Some(StatusCode::UNSUPPORTED_MEDIA_TYPE),
    }
}

/// The header `grpc-timeout`: a number, and a letter for its unit.
fn timeout_in(headers: &HeaderMap) -> Option<Duration> {
    let (unit, digits) = headers.get("grpc-timeout")?.as_bytes().split_last()?;
    let unit = match unit {
        b'H' => Duration::from_secs(3600),
        b'M' => Duration::from_secs(60),
        b'S' => Duration::from_secs(1),
        b'm' => Duration::from_millis(1),
        b'u' => Duration::from_micros(1),
        b'n' => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(str::from_utf8(digits).ok()?.parse().ok()?)
}

/// Counts a call when it is dropped, so that one whose caller has gone is counted too.
struct Counted<'a> {
    metrics: &'a Metrics,
    /// None for the standard services, which are not counted.
    method: Option<&'static str>,
    start: Instant,
    deadline: Option<Instant>,
    /// None until there is an answer.
    code: Option<Code>,
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        let (Some(method), now) = (self.method, Instant::now()) else { return };
        let late = self.deadline.is_some_and(|deadline| now + DEADLINE_MARGIN >= deadline);
        let code = self.code.unwrap_or(if late { Code::DeadlineExceeded } else { Code::Cancelled });
        self.metrics.count_call(method, CODES[code as usize], now - self.start);
    }
}
