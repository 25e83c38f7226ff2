//! A connection that can be cut off after tonic has taken it over.
//!
//! tonic has no way to close one connection, but it drops any whose stream fails. So this stream
//! fails once its time is up.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tonic::transport::server::Connected;

use super::places::{Peer, Place};

/// A TCP stream, with or without TLS.
pub(super) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

pub(super) struct Connection {
    stream: Box<dyn Stream>,
    place: Place,
    /// Ends when the connection is to be cut off. None once it has.
    cut_off: Option<Pin<Box<dyn Future<Output = ()> + Send>>>,
}

impl Connection {
    pub fn new(
        stream: Box<dyn Stream>,
        place: Place,
        cut_off: impl Future<Output = ()> + Send + 'static,
    ) -> Self {
        Self { stream, place, cut_off: Some(Box::pin(cut_off)) }
    }

    /// The stream, unless it is cut off. The calling task is woken when that happens.
    fn stream(&mut self, context: &mut Context<'_>) -> io::Result<Pin<&mut dyn Stream>> {
        let is_open =
            self.cut_off.as_mut().is_some_and(|cut_off| cut_off.as_mut().poll(context).is_pending());
        if !is_open {
            self.cut_off = None;
            return Err(io::ErrorKind::ConnectionAborted.into());
        }
        Ok(Pin::new(&mut *self.stream))
    }
}

/// tonic puts this into the extensions of each request.
impl Connected for Connection {
    type ConnectInfo = Arc<Peer>;

    fn connect_info(&self) -> Arc<Peer> {
        self.place.peer.clone()
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.stream(context)?.poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.stream(context)?.poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.stream(context)?.poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream(context)?.poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream(context)?.poll_shutdown(context)
    }
}
