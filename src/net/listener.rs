//! A port that tonic's server serves.
//!
//! That server speaks HTTP and stops gently. What it lacks is a way to be rid of a connection, so it
//! gets its connections from the loop in this file, which closes:
//!
//! - one that stays silent instead of finishing its handshake;
//! - an unauthenticated one whose place another needs;
//! - one that is still open a moment after the server began to stop.

use std::{convert::Infallible, io, net::SocketAddr, sync::Arc, time::Duration};

use bytes::Bytes;
use rustls::ServerConfig;
use tokio::{
    net::{TcpListener, TcpSocket, TcpStream},
    sync::mpsc,
    time::{sleep, timeout},
};
use tokio_rustls::TlsAcceptor;
use tokio_stream::{StreamExt, wrappers::UnboundedReceiverStream};
use tonic::{body::Body, transport::Server};
use tower::ServiceExt;

use super::{
    Access, Stopping,
    connection::Connection,
    handshake,
    places::{Peer, Place, Places},
};

/// Each connection takes a file descriptor and some buffers.
const CONNECTIONS_MAX: u32 = 4096;
/// Calls under way on one connection. A client queues any others.
const STREAMS_PER_CONNECTION_MAX: u32 = 256;
/// A client may cancel all its calls twice over before the server has seen them. More is taken for a flood.
const CANCELLED_STREAMS_MAX: usize = 2 * STREAMS_PER_CONNECTION_MAX as usize;
/// What a caller may send on one stream before the server has read it.
const STREAM_WINDOW_BYTES: u32 = 1 << 20;
/// The same for a connection. The server leaves up to 40 streams unread while their callers do not read
/// the answers, and other calls must get past them.
const CONNECTION_WINDOW_BYTES: u32 = 48 * STREAM_WINDOW_BYTES;
/// Ample for a slow link, and short enough that silent connections do not pile up.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// Pings find the clients that have vanished without closing their connections.
const PING_INTERVAL: Duration = Duration::from_secs(60);
const PING_TIMEOUT: Duration = Duration::from_secs(20);
/// Accepting fails when file descriptors run out. Trying again at once would spin.
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(100);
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

pub(crate) struct Listener {
    socket: TcpListener,
    pub address: SocketAddr,
    protocol: Protocol,
    tls: Option<TlsAcceptor>,
}

impl Listener {
    pub fn bind(address: SocketAddr, protocol: Protocol, tls: Option<ServerConfig>) -> io::Result<Self> {
        let tls = tls.map(|mut config| {
            config.alpn_protocols = match protocol {
                Protocol::Grpc => vec![b"h2".into()],
                Protocol::Web => vec![b"h2".into(), b"http/1.1".into()],
            };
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
                http::Request<Body>,
                Response = http::Response<B>,
                Error = Infallible,
                Future: Send,
            >,
        S: Clone + Send + 'static,
        B: http_body::Body<Data = Bytes, Error: std::error::Error + Send + Sync> + Send + 'static,
    {
        let service = service.map_request(move |request: http::Request<Body>| {
            if let Some(peer) = request.extensions().get::<Arc<Peer>>()
                && !peer.is_authenticated()
                && access.caller(request.headers()).is_some()
            {
                peer.set_authenticated();
            }
            request
        });
        // Each connection in this queue holds a place, so the queue is bounded.
        let (ready, connections) = mpsc::unbounded_channel();
        let connections = UnboundedReceiverStream::new(connections).map(Ok::<_, Infallible>);
        let server = Server::builder()
            .accept_http1(self.protocol == Protocol::Web)
            .max_concurrent_streams(STREAMS_PER_CONNECTION_MAX)
            .http2_max_pending_accept_reset_streams(Some(CANCELLED_STREAMS_MAX))
            .initial_stream_window_size(STREAM_WINDOW_BYTES)
            .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
            .http2_keepalive_interval(Some(PING_INTERVAL))
            .http2_keepalive_timeout(Some(PING_TIMEOUT))
            .serve_with_incoming_shutdown(service, connections, stopping.wait());
        let accept_until_stop = async {
            tokio::select! {
                () = self.accept(ready, stopping.clone()) => {}
                () = stopping.wait() => {}
            }
        };
        let (served, ()) = tokio::join!(server, accept_until_stop);
        if let Err(error) = served {
            tracing::error!("the server has failed: {error}");
        }
    }

    /// Sends each connection to `ready` once its handshake is done. It never ends, and dropping it closes the port.
    async fn accept(self, ready: mpsc::UnboundedSender<Connection>, stopping: Stopping) {
        let mut places = Places::new(CONNECTIONS_MAX);
        loop {
            match self.socket.accept().await {
                Ok((stream, _)) => {
                    let Some(place) = places.take().await else { continue };
                    tokio::spawn(hand_over(stream, self.tls.clone(), place, ready.clone(), stopping.clone()));
                }
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    sleep(ACCEPT_RETRY_DELAY).await;
                }
            }
        }
    }
}

/// Waits for the handshake, and passes the connection on to tonic. Returning early closes it.
async fn hand_over(
    stream: TcpStream,
    tls: Option<TlsAcceptor>,
    place: Place,
    ready: mpsc::UnboundedSender<Connection>,
    stopping: Stopping,
) {
    let peer = place.peer.clone();
    let handshake = tokio::select! {
        handshake = timeout(HANDSHAKE_TIMEOUT, handshake::complete(stream, tls)) => handshake,
        () = peer.evicted() => return,
        () = stopping.wait() => return,
    };
    let Ok(Ok(stream)) = handshake else { return };
    let cut_off = async move {
        tokio::select! {
            () = peer.evicted() => {}
            () = stopping.wait() => sleep(GRACE).await,
        }
    };
    // This fails only if the server has stopped.
    drop(ready.send(Connection::new(stream, place, cut_off)));
}
