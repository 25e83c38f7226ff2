//! The socket to one address of the database, with libpq's options for it.

use std::{
    io,
    net::{IpAddr, SocketAddr},
    time::Duration,
};

use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpStream, UnixStream};

use super::{conninfo::Conninfo, wire::Wire};
use crate::log::Fault;

/// Unless `keepalives_idle` says otherwise. The system's own two hours would leave dead connections in the pool.
const KEEPALIVE_IDLE: Duration = Duration::from_secs(30);

/// One of the hosts in a connection string.
#[derive(Clone)]
pub(super) struct Peer {
    /// A name, an address, or the folder of a socket.
    pub host: String,
    /// Once it is looked up, this is None only for a folder.
    pub address: Option<IpAddr>,
    pub port: u16,
}

pub(super) struct SocketOptions {
    keepalive: Option<TcpKeepalive>,
    user_timeout: Option<Duration>,
}

impl SocketOptions {
    pub fn new(info: &Conninfo) -> Result<Self, Fault> {
        let seconds = |keyword| {
            Ok::<_, Fault>(info.positive(keyword)?.map(|seconds| Duration::from_secs(seconds.into())))
        };
        let mut keepalive =
            TcpKeepalive::new().with_time(seconds("keepalives_idle")?.unwrap_or(KEEPALIVE_IDLE));
        if let Some(interval) = seconds("keepalives_interval")? {
            keepalive = keepalive.with_interval(interval);
        }
        if let Some(count) = info.positive("keepalives_count")?.or(info.positive("keepalives_retries")?) {
            keepalive = keepalive.with_retries(count);
        }
        let is_off = info.get("keepalives").is_some() && info.positive("keepalives")?.is_none();
        let user_timeout = info.positive("tcp_user_timeout")?.map(|ms| Duration::from_millis(ms.into()));
        Ok(Self { keepalive: (!is_off).then_some(keepalive), user_timeout })
    }

    pub async fn open(&self, Peer { host, address, port }: &Peer) -> io::Result<Wire> {
        let Some(address) = address else {
            return Ok(Wire::new(UnixStream::connect(format!("{host}/.s.PGSQL.{port}")).await?));
        };
        let stream = TcpStream::connect(SocketAddr::new(*address, *port)).await?;
        stream.set_nodelay(true)?;
        let socket = SockRef::from(&stream);
        if let Some(keepalive) = &self.keepalive {
            socket.set_tcp_keepalive(keepalive)?;
        }
        #[cfg(target_os = "linux")]
        {
            /// The system would take megabytes at once, and a slow link would then look silent.
            const UNSENT_BYTES_MAX: u32 = 128 << 10;
            // Not every kernel has these, and a connection works without them.
            drop(socket.set_tcp_notsent_lowat(UNSENT_BYTES_MAX));
            drop(socket.set_tcp_user_timeout(self.user_timeout));
        }
        Ok(Wire::new(stream))
    }
}
