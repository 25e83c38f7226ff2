//! One client type for a server across the network and for a service in this process.

use std::{path::Path, time::Duration};

use tonic::{
    Status,
    body::Body,
    transport::{Certificate, ClientTlsConfig, Endpoint},
};
use tower::{ServiceExt, util::BoxCloneSyncService};

use super::{
    proto::{packing_service_client::PackingServiceClient, packing_service_server::PackingServiceServer},
    service::Service,
};
use crate::{
    net::{SetupError, Stopping, Token},
    store::Stores,
};

pub(crate) type Client =
    PackingServiceClient<BoxCloneSyncService<http::Request<Body>, http::Response<Body>, Status>>;

pub(crate) fn in_process(stores: Stores, stopping: Stopping) -> Client {
    let server = PackingServiceServer::new(Service::new(stores, stopping));
    let service = ServiceExt::<http::Request<Body>>::map_err(server, |never| match never {});
    Client::new(BoxCloneSyncService::new(service))
}

/// A URL without a scheme means `http://`, or `https://` if there is a certificate to trust.
pub(crate) async fn connect(
    url: &str,
    token: Option<Token>,
    trusted: Option<&Path>,
) -> Result<Client, SetupError> {
    let scheme = if trusted.is_some() { "https" } else { "http" };
    let url = if url.contains("://") { url.to_owned() } else { format!("{scheme}://{url}") };
    let known = ["http://", "https://"].iter().any(|scheme| url.starts_with(scheme)) && !url.contains('@');
    let endpoint = Endpoint::from_shared(url.clone()).ok().filter(|_| known);
    let mut endpoint = endpoint.ok_or(SetupError::Address)?;
    if url.starts_with("https://") {
        let tls = match trusted {
            Some(path) => {
                let pem = std::fs::read(path)
                    .map_err(|source| SetupError::Unreadable { path: path.into(), source })?;
                ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem))
            }
            None => ClientTlsConfig::new().with_native_roots(),
        };
        endpoint = endpoint.tls_config(tls).map_err(SetupError::ClientTls)?;
    } else if trusted.is_some() {
        return Err(SetupError::NotEncrypted);
    }
    let unreachable = move |source| SetupError::unreachable(url.clone(), source);
    let endpoint =
        endpoint.connect_timeout(Duration::from_secs(10)).http2_keep_alive_interval(Duration::from_secs(20));
    let channel = endpoint.connect().await.map_err(&unreachable)?;
    let authorized = channel.map_request(move |mut request: http::Request<Body>| {
        for token in token.iter() {
            token.show_in(request.headers_mut());
        }
        request
    });
    Ok(Client::new(BoxCloneSyncService::new(
        authorized.map_err(move |error| Status::unavailable(unreachable(error).to_string())),
    )))
}
