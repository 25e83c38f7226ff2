//! The read-only page, the metrics and the health check. Everything that the page needs is in the binary.

mod figures;
mod hosts;
mod items;
mod past;
mod query;
mod view;

use std::{
    net::IpAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    Extension, Json, Router,
    extract::{Path, Request, State},
    http::{HeaderValue, StatusCode, Uri, header, uri::Authority},
    middleware::{self, Next},
    response::{IntoResponse, Response},
    routing::get,
};
use tokio::sync::Mutex;

use crate::{
    net::{Access, Caller, Listener, Metrics, OPEN_METRICS, Role, Stopping},
    store::{Error, Stores},
};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; form-action 'none'; frame-ancestors 'none'";

const HTML: &str = "text/html; charset=utf-8";
const PAGE: &str = include_str!("page/page.html");

macro_rules! files {
    ($($name:literal),*) => { [$((concat!("/", $name), include_str!(concat!("page/", $name)))),*] };
}
/// They tell nothing of any store, and are needed to sign in. So they take no token.
const FILES: [(&str, &str); 10] = files![
    "page.css",
    "page.js",
    "address.js",
    "charts.js",
    "dom.js",
    "lists.js",
    "picture.js",
    "server.js",
    "store.js",
    "words.js"
];

#[derive(Clone)]
struct Door {
    access: Access,
    loopback: bool,
}

/// Anyone may ask for health, and each look is a query to the database. So an answer serves for this long.
const HEALTH_AGE_MAX: Duration = Duration::from_millis(500);

#[derive(Clone)]
struct Health {
    stores: Stores,
    /// The last answer, with its time.
    last: Arc<Mutex<Option<(bool, Instant)>>>,
}

async fn health(State(health): State<Health>) -> (StatusCode, &'static str) {
    let mut last = health.last.lock().await;
    let is_healthy = match last.filter(|(_, at)| at.elapsed() < HEALTH_AGE_MAX) {
        Some((is_healthy, _)) => is_healthy,
        None => last.insert((health.stores.is_healthy().await, Instant::now())).0,
    };
    if is_healthy {
        (StatusCode::OK, "ok\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "a log cannot be written\n")
    }
}

pub(crate) async fn serve(
    listener: Listener,
    stores: Stores,
    access: Access,
    metrics: Metrics,
    stopping: Stopping,
) {
    let file =
        |kind: &'static str, text: &'static str| get(async move || ([(header::CONTENT_TYPE, kind)], text));
    let scrape = async move |State(stores): State<Stores>, Extension(caller): Extension<Arc<Caller>>| {
        ([(header::CONTENT_TYPE, OPEN_METRICS)], metrics.render(&stores, &caller))
    };
    let door = Door { access: access.clone(), loopback: listener.address.ip().is_loopback() };
    let health_of = Health { stores: stores.clone(), last: Arc::default() };
    let needs_a_token = !access.is_open();
    let list = async move |State(stores): State<Stores>, Extension(caller): Extension<Arc<Caller>>| {
        json(view::list(&stores, &caller, needs_a_token).await)
    };
    let mut router = Router::new()
        .route("/", file(HTML, PAGE))
        .route("/metrics", get(scrape))
        .route("/view/stores", get(list))
        .route("/view/stores/{name}", get(detail))
        .layer(middleware::from_fn_with_state(door, guard))
        // Load balancers ask for health without credentials.
        .route("/healthz", get(health).with_state(health_of));
    for (path, text) in FILES {
        let kind =
            if path.ends_with(".css") { "text/css; charset=utf-8" } else { "text/javascript; charset=utf-8" };
        router = router.route(path, file(kind, text));
    }
    let router = router.layer(middleware::map_response(with_safe_headers)).with_state(stores.clone());
    let open_each = async {
        tokio::select! {
            () = stores.open_each() => {}
            () = stopping.wait() => {}
        }
    };
    tokio::join!(listener.serve(router, access, stopping.clone()), open_each);
}

/// The page puts a `~` before the name, since a browser would take `..` for a step up.
async fn detail(
    State(stores): State<Stores>,
    Extension(caller): Extension<Arc<Caller>>,
    Path(name): Path<String>,
    uri: Uri,
) -> Response {
    let name = name.trim_start_matches('~');
    match caller.require(Role::Read, name) {
        Ok(()) => {
            json(view::detail(&stores, name, query::Query::parse(uri.query().unwrap_or_default())).await)
        }
        Err(denial) => problem(StatusCode::FORBIDDEN, denial),
    }
}

/// In a form by which the page tells it from the error page of a proxy.
fn problem(status: StatusCode, text: impl ToString) -> Response {
    (status, Json(serde_json::json!({ "problem": text.to_string() }))).into_response()
}

fn json(view: Result<serde_json::Value, Error>) -> Response {
    match view {
        Ok(view) => Json(view).into_response(),
        Err(Error::Refused(refusal)) => problem(StatusCode::NOT_FOUND, refusal),
        Err(Error::Failed(fault)) => problem(StatusCode::SERVICE_UNAVAILABLE, fault),
    }
}

/// Whether the browser asked for this machine by a name that no outside site can have.
fn is_local(request: &Request) -> bool {
    let stated =
        request.headers().get(header::HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
    stated.as_ref().or(request.uri().authority()).is_none_or(|authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host.eq_ignore_ascii_case("localhost") || host.parse::<IpAddr>().is_ok()
    })
}

/// A browser would answer the challenge `Basic` with a prompt of its own, from which there is no signing out.
fn ask_for_a_token(path: &str) -> Response {
    const PROBLEM: &str = "Give the token as a bearer token, or as the password with any name.\n";
    let (challenge, mut response) = match path {
        "/" => (
            "Bearer realm=\"packlog\"",
            (StatusCode::UNAUTHORIZED, [(header::CONTENT_TYPE, HTML)], PAGE).into_response(),
        ),
        "/metrics" => ("Basic realm=\"packlog\"", (StatusCode::UNAUTHORIZED, PROBLEM).into_response()),
        _ => ("Bearer realm=\"packlog\"", problem(StatusCode::UNAUTHORIZED, PROBLEM)),
    };
    response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static(challenge));
    response
}

async fn guard(State(door): State<Door>, mut request: Request, next: Next) -> Response {
    match door.access.caller(request.headers()) {
        None => {
            // A browser always asks without a token first.
            if request.headers().contains_key(header::AUTHORIZATION) {
                door.access.log_unauthenticated();
            }
            ask_for_a_token(request.uri().path())
        }
        // An outside page could otherwise point its own name at this address and read the stores.
        Some(_) if door.access.is_open() && door.loopback && !is_local(&request) => {
            (StatusCode::FORBIDDEN, "Without a token, use localhost or an IP address.\n").into_response()
        }
        Some(caller) => {
            request.extensions_mut().insert(caller);
            next.run(request).await
        }
    }
}

async fn with_safe_headers(mut response: Response) -> Response {
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
