//! A connection's bytes, and when they last flowed. A call fails on silence, never for being long.

use std::{
    io,
    pin::{Pin, pin},
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use parking_lot::Mutex;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    time::{Instant, timeout_at},
};
use tokio_postgres::tls::{ChannelBinding, TlsStream};

use super::failure::Failure;

/// Bytes that have left this process may still be in a buffer on the way, and the database takes time to
/// store them. So silence may last a second longer for each this many that have had no answer.
const UNANSWERED_BYTES_PER_SECOND: u64 = 256 << 10;

pub(super) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

#[derive(Clone, Copy)]
struct Latest {
    time: Instant,
    unanswered_bytes: u64,
}

/// The latest traffic of one connection. Clones share it.
#[derive(Clone)]
pub(super) struct Traffic(Arc<Mutex<Latest>>);

impl Traffic {
    /// Waits for `call`, unless nothing is sent or received for `patience`.
    pub async fn unless_silent<T>(
        &self,
        patience: Duration,
        call: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T, Failure> {
        let mut deadline = Instant::now() + patience;
        let mut call = pin!(call);
        loop {
            if let Ok(result) = timeout_at(deadline, &mut call).await {
                return Ok(result?);
            }
            let Latest { time, unanswered_bytes } = *self.0.lock();
            deadline = time + patience + Duration::from_secs(unanswered_bytes / UNANSWERED_BYTES_PER_SECOND);
            if deadline <= Instant::now() {
                return Err(Failure::Silent(deadline - time));
            }
        }
    }
}

/// A socket, or TLS on one, that notes its traffic.
pub(super) struct Wire {
    pub stream: Box<dyn Stream>,
    pub traffic: Traffic,
    /// The hash of the database's certificate, to which a login is bound.
    pub certificate_hash: Option<Vec<u8>>,
}

impl Wire {
    pub fn new(socket: impl Stream + 'static) -> Self {
        let traffic = Traffic(Arc::new(Mutex::new(Latest { time: Instant::now(), unanswered_bytes: 0 })));
        Self { stream: Box::new(socket), traffic, certificate_hash: None }
    }
}

impl AsyncRead for Wire {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        into: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let read = Pin::new(&mut self.stream).poll_read(context, into);
        read.map_ok(|()| *self.traffic.0.lock() = Latest { time: Instant::now(), unanswered_bytes: 0 })
    }
}

impl AsyncWrite for Wire {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes).map_ok(|sent| {
            let mut latest = self.traffic.0.lock();
            *latest =
                Latest { time: Instant::now(), unanswered_bytes: latest.unanswered_bytes + sent as u64 };
            sent
        })
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

impl TlsStream for Wire {
    fn channel_binding(&self) -> ChannelBinding {
        self.certificate_hash.clone().map_or_else(ChannelBinding::none, ChannelBinding::tls_server_end_point)
    }
}
