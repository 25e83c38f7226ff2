//! Single calls to an API server. Whoever makes one decides whether to try it again.

use std::{
    error::Error,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use http::{Method, Request, StatusCode, header};
use kube::{
    Client, Config,
    config::{KubeConfigOptions, Kubeconfig},
};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::error::ApiError;

/// The name under which the API server notes who has set a field.
pub(super) const MANAGER: &str = "packlog";
/// An API server gives a request a minute.
const READ_TIMEOUT: Duration = Duration::from_secs(70);
/// A write is small. A webhook gets ten seconds by default.
const WRITE_TIMEOUT: Duration = Duration::from_secs(15);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Of an answer that is no `Status`, such as a proxy's page, this much is shown.
const MESSAGE_CHARS_MAX: usize = 200;

#[derive(Clone)]
pub(crate) struct Api {
    pub(super) client: Client,
    /// Its address, without any credentials.
    pub server: String,
    has_answered: Arc<AtomicBool>,
}

/// The last of its causes, which says most.
fn root_cause(error: &dyn Error) -> String {
    let mut cause = error;
    while let Some(deeper) = cause.source() {
        cause = deeper;
    }
    cause.to_string().lines().next().unwrap_or_default().into()
}

/// As kubectl finds them. The pod's own account serves only where no kubeconfig is named, so that a broken one
/// cannot send packlog to another cluster.
async fn settings(kubeconfig: Option<&Path>, context: Option<&str>) -> Result<Config, Box<dyn Error>> {
    let is_named = kubeconfig.is_some() || context.is_some() || std::env::var_os("KUBECONFIG").is_some();
    if !is_named && std::env::var_os("KUBERNETES_SERVICE_HOST").is_some() {
        return Ok(Config::infer().await?);
    }
    let file = kubeconfig.map_or_else(Kubeconfig::read, Kubeconfig::read_from)?;
    let options = KubeConfigOptions { context: context.map(Into::into), ..Default::default() };
    Ok(Config::from_custom_kubeconfig(file, &options).await?)
}

impl Api {
    pub async fn new(kubeconfig: Option<&Path>, context: Option<&str>) -> Result<Self, ApiError> {
        // A parser's error goes on with lines of the file, which may hold a token.
        let unusable = |error: &dyn Error| {
            ApiError::Kubeconfig(error.to_string().lines().next().unwrap_or_default().into())
        };
        let mut config = settings(kubeconfig, context).await.map_err(|error| unusable(&*error))?;
        // An eviction that is sent again minutes later rests on what is no longer true.
        config.default_retry = false;
        config.connect_timeout = Some(CONNECT_TIMEOUT);
        let authority = config.cluster_url.authority().map_or("", |authority| authority.as_str());
        let server = authority.rsplit('@').next().unwrap_or_default().to_owned();
        let client = Client::try_from(config).map_err(|error| unusable(&error))?;
        Ok(Self { client, server, has_answered: Arc::default() })
    }

    pub(super) async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T, ApiError> {
        self.call(request(Method::GET, path, Vec::new()), READ_TIMEOUT).await
    }

    /// None if there is no such object.
    pub(super) async fn find<T: DeserializeOwned>(&self, path: &str) -> Result<Option<T>, ApiError> {
        match self.call(request(Method::GET, path, Vec::new()), WRITE_TIMEOUT).await {
            Err(error) if error.code() == Some(StatusCode::NOT_FOUND) => Ok(None),
            found => found.map(Some),
        }
    }

    pub(super) async fn write(&self, method: Method, path: &str, body: &Value) -> Result<Value, ApiError> {
        let path = format!("{path}?fieldManager={MANAGER}");
        self.call(request(method, &path, body.to_string().into()), WRITE_TIMEOUT).await
    }

    async fn call<T: DeserializeOwned>(
        &self,
        request: Request<Vec<u8>>,
        limit: Duration,
    ) -> Result<T, ApiError> {
        let exchange = async {
            let (head, body) = self.client.send(request.map(Into::into)).await?.into_parts();
            Ok::<_, kube::Error>((head, body.collect_bytes().await?))
        };
        let (head, body) = match tokio::time::timeout(limit, exchange).await {
            Ok(answer) => answer.map_err(|error| self.failure(&error))?,
            Err(elapsed) => return Err(self.failure(&elapsed)),
        };
        self.has_answered.store(true, Ordering::Relaxed);
        if head.status.is_success() {
            return Ok(serde_json::from_slice(&body)?);
        }
        let seconds =
            head.headers.get(header::RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
        let retry_after = Duration::from_secs(seconds.map_or(0, <u16 as Into<u64>>::into));
        Err(ApiError::Refused { code: head.status, message: message_in(&body), retry_after })
    }

    pub(super) fn failure(&self, error: &(dyn Error + 'static)) -> ApiError {
        if let Some(kube::Error::Api(status)) = error.downcast_ref() {
            let code = StatusCode::from_u16(status.code).unwrap_or(StatusCode::BAD_GATEWAY);
            ApiError::Refused { code, message: status.message.clone(), retry_after: Duration::ZERO }
        } else if self.has_answered.load(Ordering::Relaxed) {
            ApiError::Away(root_cause(error))
        } else {
            ApiError::Unreachable { server: self.server.clone(), cause: root_cause(error) }
        }
    }
}

/// The names in `path` have been through [`escaped`].
pub(super) fn request(method: Method, path: &str, body: Vec<u8>) -> Request<Vec<u8>> {
    let kind = if method == Method::PATCH { "application/merge-patch+json" } else { "application/json" };
    Request::builder()
        .method(method)
        .uri(path)
        .header(header::CONTENT_TYPE, kind)
        .header(header::USER_AGENT, concat!("packlog/", env!("CARGO_PKG_VERSION")))
        .body(body)
        .expect("the path is escaped")
}

/// For one part of a path or a query.
pub(super) fn escaped(text: &str) -> String {
    const RESERVED: &percent_encoding::AsciiSet =
        &percent_encoding::NON_ALPHANUMERIC.remove(b'-').remove(b'.');
    percent_encoding::utf8_percent_encode(text, RESERVED).to_string()
}

/// A refused eviction names its budget only among the causes.
fn message_in(body: &[u8]) -> String {
    let status: Value = serde_json::from_slice(body).unwrap_or_default();
    match status["details"]["causes"][0]["message"].as_str().or(status["message"].as_str()) {
        Some(message) => message.into(),
        None => String::from_utf8_lossy(body).trim().chars().take(MESSAGE_CHARS_MAX).collect(),
    }
}
