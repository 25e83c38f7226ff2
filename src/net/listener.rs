//! Accepting a bounded number of connections, and ending them gently.
//!
//! This stands in for tonic's server, which has no limit on connections and no end to its wait for
//! them. What else that server does is done here or in `grpc::guard`: HTTP/2 alone, `h2` by ALPN,
//! no Nagle delay, `grpc-timeout`, and closing the port at the stop. Its layers for connection
//! info and for transport errors have nothing to do here: no call asks for the one, and the service
//! cannot fail but by a status.

use std::{convert::Infallible, net::SocketAddr, path::Path, pin::pin, sync::Arc, time::Duration};

use bytes::Bytes;
use hyper::body::Incoming;
use hyper_util::{
    rt::{TokioExecutor, TokioIo, TokioTimer},
    server::conn::auto::Builder,
    service::TowerToHyperService,
};
use rustls::{
    ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite},
    net::{TcpListener, TcpSocket, TcpStream},
    time::timeout,
};
use tokio_rustls::TlsAcceptor;
use tower::ServiceExt;

use super::{Access, SetupError, Stopping, places::Places};

const CONNECTIONS_MAX: u32 = 4096;
const STREAMS_PER_CONNECTION_MAX: u32 = 256;
/// What a caller may send on one stream, and on one connection, before the server has read it. The server
/// leaves up to 40 streams unread while their callers do not read the answers, and others must get past them.
const STREAM_WINDOW_BYTES: u32 = 1 << 20;
const CONNECTION_WINDOW_BYTES: u32 = 48 * STREAM_WINDOW_BYTES;
/// For all that a client must send before its first request: the TLS handshake and HTTP/2's preface.
const PREFACE_PATIENCE: Duration = Duration::from_secs(10);
/// That preface is these bytes, and then a frame of settings.
const PREFACE_START: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
/// A frame's header begins with the length of the rest, in three bytes.
const FRAME_HEADER_BYTES: usize = 9;
/// HTTP/2 allows no longer frame until the server has said so.
const FRAME_BYTES_MAX: usize = 16 << 10;
/// For a request's headers, and for the answer to a ping.
const PATIENCE: Duration = Duration::from_secs(20);
/// How long calls under way may take to finish once the server is stopping.
const GRACE: Duration = Duration::from_secs(2);

/// What a listener speaks.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Protocol {
    /// HTTP/2 alone. A web page can send HTTP/1.1 to any port of its visitor's machine.
    Grpc,
    /// HTTP/2 and HTTP/1.
    Web,
}

pub(crate) fn tls_config(certificate: &Path, key: &Path) -> Result<ServerConfig, SetupError> {
    let chain = CertificateDer::pem_file_iter(certificate).and_then(Iterator::collect);
    let chain = chain.map_err(|source| SetupError::Certificate { path: certificate.into(), source })?;
    let key = PrivateKeyDer::from_pem_file(key).map_err(|_| SetupError::Key(key.into()))?;
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds with any C compiler")]
    let builder = ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    Ok(builder.with_safe_default_protocol_versions()?.with_no_client_auth().with_single_cert(chain, key)?)
}

pub(crate) struct Listener {
    socket: TcpListener,
    pub address: SocketAddr,
    protocol: Protocol,
    tls: Option<TlsAcceptor>,
}

trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

impl Listener {
    pub fn bind(address: SocketAddr, protocol: Protocol, tls: Option<ServerConfig>) -> std::io::Result<Self> {
        let tls = tls.map(|mut config| {
            config.alpn_protocols = vec![b"h2".into()];
            config.alpn_protocols.extend((protocol == Protocol::Web).then(|| b"http/1.1".into()));
            Arc::new(config).into()
        });
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        let socket = socket.listen(CONNECTIONS_MAX)?;
        Ok(Self { address: socket.local_addr()?, socket, protocol, tls })
    }

    /// Serves until `stopping`. The calls under way then get a moment to end, and the rest are cut off.
    pub async fn serve<S, B>(self, service: S, access: Access, stopping: Stopping)
    where
        S: tower::Service<
                http::Request<Incoming>,
                Response = http::Response<B>,
                Error = Infallible,
                Future: Send,
            >,
        S: Clone + Send + 'static,
        B: http_body::Body<Data = Bytes, Error: std::error::Error + Send + Sync> + Send + 'static,
    {
        let mut places = Places::new(CONNECTIONS_MAX);
        let builder = Arc::new(builder(self.protocol));
        loop {
            let stream = tokio::select! {
                () = stopping.wait() => break,
                accepted = self.socket.accept() => accepted,
            };
            let Ok((stream, _)) =
                stream.inspect_err(|error| tracing::warn!("cannot accept a connection: {error}"))
            else {
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let Some(place) = places.take().await else { continue };
            let tls = self.tls.clone();
            let builder = builder.clone();
            let stopping = stopping.clone();
            let visitor = place.visitor.clone();
            let access = access.clone();
            let service = service.clone().map_request(move |request: http::Request<Incoming>| {
                visitor.recognise_if(|| access.caller(request.headers()).is_some());
                request
            });
            let converse = async move {
                let stream = tokio::select! {
                    () = stopping.wait() => return,
                    stream = timeout(PREFACE_PATIENCE, greet(stream, tls)) => stream,
                };
                let Ok(Ok(stream)) = stream else { return };
                let mut connection =
                    pin!(builder.serve_connection(TokioIo::new(stream), TowerToHyperService::new(service)));
                tokio::select! {
                    _ = connection.as_mut() => return,
                    () = stopping.wait() => connection.as_mut().graceful_shutdown(),
                }
                drop(timeout(GRACE, connection).await);
            };
            tokio::spawn(async move {
                tokio::select! {
                    () = converse => {}
                    () = place.is_wanted() => {}
                }
            });
        }
        drop(self.socket);
        places.all_free().await;
    }
}

/// Waits for the handshake and the preface, for which hyper has no deadline. The stream that it gives
/// begins with the preface again.
async fn greet(stream: TcpStream, tls: Option<TlsAcceptor>) -> std::io::Result<impl Stream> {
    stream.set_nodelay(true)?;
    let mut stream: Box<dyn Stream> = match tls {
        Some(tls) => Box::new(tls.accept(stream).await?),
        None => Box::new(stream),
    };
    let mut received = Vec::new();
    while is_unfinished_preface(&received) {
        if stream.read_buf(&mut received).await? == 0 {
            return Err(std::io::ErrorKind::UnexpectedEof.into());
        }
    }
    let (reader, writer) = tokio::io::split(stream);
    Ok(tokio::io::join(std::io::Cursor::new(received).chain(reader), writer))
}

/// Whatever is no preface at all is for hyper to serve as HTTP/1, or to refuse.
fn is_unfinished_preface(received: &[u8]) -> bool {
    let Some(frame) = received.strip_prefix(PREFACE_START) else {
        return PREFACE_START.starts_with(received);
    };
    let Some(&[high, middle, low]) = frame.first_chunk() else { return true };
    let length = u32::from_be_bytes([0, high, middle, low]) as usize;
    frame.len() < FRAME_HEADER_BYTES + length.min(FRAME_BYTES_MAX)
}

fn builder(protocol: Protocol) -> Builder<TokioExecutor> {
    let mut builder = Builder::new(TokioExecutor::new());
    builder.http1().timer(TokioTimer::new()).header_read_timeout(PATIENCE);
    builder
        .http2()
        .timer(TokioTimer::new())
        .max_concurrent_streams(STREAMS_PER_CONNECTION_MAX)
        .max_pending_accept_reset_streams(2 * STREAMS_PER_CONNECTION_MAX as usize)
        .initial_stream_window_size(STREAM_WINDOW_BYTES)
        .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
        .max_send_buf_size(32 << 10)
        .keep_alive_interval(3 * PATIENCE)
        .keep_alive_timeout(PATIENCE);
    if protocol == Protocol::Grpc { builder.http2_only() } else { builder }
}
