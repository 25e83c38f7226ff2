//! The read-only page, and the metrics. Everything that the page needs is in the binary.

mod view;

use std::net::IpAddr;

use axum::{
    Json, Router,
    extract::{Path, Request, State},
    http::{HeaderValue, StatusCode, header, uri::Authority},
    middleware::{self, Next},
    response::{IntoResponse, Response},
    routing::get,
};

use crate::{
    net::{Listener, Metrics, Stopping, Token},
    store::{Error, Stores},
};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; frame-ancestors 'none'";

#[derive(Clone)]
struct Door {
    token: Option<Token>,
    loopback: bool,
}

pub(crate) async fn serve(
    listener: Listener,
    stores: Stores,
    token: Option<Token>,
    metrics: Metrics,
    stopping: Stopping,
) {
    let file =
        |kind: &'static str, text: &'static str| get(async move || ([(header::CONTENT_TYPE, kind)], text));
    let scrape = async move |State(stores): State<Stores>| {
        (
            [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")],
            metrics.render(&stores),
        )
    };
    let door = Door { token: token.clone(), loopback: listener.address.ip().is_loopback() };
    let router = Router::new()
        .route("/", file("text/html; charset=utf-8", include_str!("page.html")))
        .route("/page.css", file("text/css; charset=utf-8", include_str!("page.css")))
        .route("/page.js", file("text/javascript; charset=utf-8", include_str!("page.js")))
        .route("/metrics", get(scrape))
        .route("/view/stores", get(async |State(stores)| json(view::list(&stores).await)))
        .route("/view/stores/{name}/detail", get(detail))
        .route("/view/stores/{name}/find/{query}", get(find))
        .layer(middleware::from_fn_with_state(door, guard))
        .with_state(stores);
    listener.serve(router, token, stopping).await;
}

/// The page puts a `~` before the name, since a browser would take `..` for a step up.
async fn detail(State(stores): State<Stores>, Path(name): Path<String>) -> Response {
    json(view::detail(&stores, name.trim_start_matches('~')).await)
}

async fn find(State(stores): State<Stores>, Path((name, query)): Path<(String, String)>) -> Response {
    let query = query.strip_prefix('~').unwrap_or(&query).into();
    json(view::find(&stores, name.trim_start_matches('~'), query).await)
}

fn json(view: Result<serde_json::Value, Error>) -> Response {
    match view {
        Ok(view) => Json(view).into_response(),
        Err(Error::Refused(refusal)) => (StatusCode::NOT_FOUND, refusal.to_string()).into_response(),
        Err(Error::Failed(fault)) => (StatusCode::SERVICE_UNAVAILABLE, fault.to_string()).into_response(),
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

async fn guard(State(door): State<Door>, request: Request, next: Next) -> Response {
    let mut response = match &door.token {
        Some(token) if !token.is_shown_in(request.headers()) => {
            let ask = [(header::WWW_AUTHENTICATE, "Basic realm=\"packlog\"")];
            (
                StatusCode::UNAUTHORIZED,
                ask,
                "Give the token as a bearer token, or as the password with any name.\n",
            )
                .into_response()
        }
        // An outside page could otherwise point its own name at this address and read the stores.
        None if door.loopback && !is_local(&request) => {
            (StatusCode::FORBIDDEN, "Without a token, use localhost or an IP address.\n").into_response()
        }
        _ => next.run(request).await,
    };
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
