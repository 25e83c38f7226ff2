//! A call's share of the server's memory, from the first byte of its request to the last of its answer.

use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::Bytes;
use http_body::Frame;
use parking_lot::Mutex;
use tokio::{sync::oneshot, time::Sleep};
use tonic::{Status, body::Body};

use super::{
    decoding::Shape,
    slots::{Slot, Slots},
};
use crate::net::Caller;

/// Messages above this size draw on a shared budget until their answer is sent.
pub(super) const SMALL_BYTES: usize = 1024;
/// A message of bare sizes takes about this many times its length once decoded and answered.
const EXPANSION: usize = 32;
/// No more is set aside before a message has come. One of 100,000 bare items takes this much.
const EXPANDED_BYTES_MAX: usize = 16 << 20;
/// A message that has begun must be whole within this time.
const MESSAGE_PATIENCE: Duration = Duration::from_secs(30);
/// After so much of an answer, the rest waits until that is sent. tonic's server would buffer 400 KiB for each
/// stream whose reader has stopped, and has no setting for it.
const UNSENT_BYTES_MAX: usize = 32 << 10;

/// What a call holds until its request and its answer are both done with.
pub(super) struct Hold {
    _call: Slot,
    bytes: Mutex<Option<Slot>>,
}

impl Hold {
    pub fn new(call: Slot) -> Arc<Self> {
        Arc::new(Self { _call: call, bytes: Mutex::default() })
    }

    pub fn meter(self: &Arc<Self>, body: Body, terms: Terms) -> Metered {
        Metered { body, hold: self.clone(), terms, prefix: Vec::new(), left: 0, copy: None, deadline: None }
    }

    pub fn until_sent(self: Arc<Self>, body: Body) -> Body {
        Body::new(Holding { body, hold: self, unsent_bytes: 0, all_sent: None })
    }
}

/// What the messages of one call may take.
pub(super) struct Terms {
    /// None for the standard services, whose messages are about as large decoded.
    pub shape: Option<&'static Shape>,
    pub bytes_max: usize,
    /// Such calls last long, and are few. So only a message that is unusually large draws on the budget.
    pub is_stream: bool,
    pub budget: Slots,
    pub caller: Arc<Caller>,
}

/// A request's body. It reads the length that precedes each message, before the message is buffered, and counts what
/// the message decodes to, before its last bytes are passed on.
pub(super) struct Metered {
    body: Body,
    hold: Arc<Hold>,
    terms: Terms,
    prefix: Vec<u8>,
    /// What remains of the current message.
    left: usize,
    /// What has come of it, unless it is small.
    copy: Option<Vec<u8>>,
    deadline: Option<Pin<Box<Sleep>>>,
}

impl Metered {
    fn scan(&mut self, mut data: &[u8]) -> Result<(), Status> {
        while !data.is_empty() {
            let wanted = if self.left > 0 { self.left } else { 5 - self.prefix.len() };
            let (taken, rest) = data.split_at(data.len().min(wanted));
            data = rest;
            if self.left > 0 {
                self.go_on_with_message(taken)?;
                continue;
            }
            self.prefix.extend(taken);
            if let [_, a, b, c, d] = self.prefix[..] {
                self.prefix.clear();
                self.begin_message(u32::from_be_bytes([a, b, c, d]) as usize)?;
            }
        }
        Ok(())
    }

    fn begin_message(&mut self, bytes: usize) -> Result<(), Status> {
        if bytes > self.terms.bytes_max {
            let limit = if self.terms.bytes_max == SMALL_BYTES { "1 KiB" } else { "4 MiB" };
            let message =
                format!("the request has {bytes} bytes, past the limit of {limit}; send less at a time");
            return Err(Status::invalid_argument(message));
        }
        self.deadline = None;
        self.left = bytes;
        self.copy = (bytes > SMALL_BYTES).then(Vec::new);
        if self.terms.is_stream {
            *self.hold.bytes.lock() = None;
        } else if bytes > SMALL_BYTES {
            self.reserve((bytes * EXPANSION).min(EXPANDED_BYTES_MAX))?;
        }
        Ok(())
    }

    fn go_on_with_message(&mut self, data: &[u8]) -> Result<(), Status> {
        self.left -= data.len();
        if let Some(copy) = &mut self.copy {
            copy.extend(data);
        }
        let Some((message, shape)) = self.copy.take_if(|_| self.left == 0).zip(self.terms.shape) else {
            return Ok(());
        };
        let decoded_bytes = shape.decoded_bytes(&message)?;
        if decoded_bytes > EXPANDED_BYTES_MAX { self.reserve(decoded_bytes) } else { Ok(()) }
    }

    fn reserve(&self, bytes: usize) -> Result<(), Status> {
        let mut held = self.hold.bytes.lock();
        if held.as_ref().is_none_or(|held| held.count() < bytes) {
            *held = None;
            *held = Some(self.terms.budget.take_many(bytes, &self.terms.caller)?);
        }
        Ok(())
    }
}

impl http_body::Body for Metered {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        match Pin::new(&mut self.body).poll_frame(context) {
            Poll::Ready(frame) => Poll::Ready(frame.map(|frame| {
                let frame = frame?;
                frame.data_ref().map_or(Ok(()), |data| self.scan(data)).map(|()| frame)
            })),
            Poll::Pending if self.left == 0 => Poll::Pending,
            Poll::Pending => {
                let deadline =
                    self.deadline.get_or_insert_with(|| Box::pin(tokio::time::sleep(MESSAGE_PATIENCE)));
                ready!(deadline.as_mut().poll(context));
                Poll::Ready(Some(Err(Status::deadline_exceeded(
                    "the request did not arrive whole within 30 s",
                ))))
            }
        }
    }
}

/// An answer's body. Each of its chunks keeps the call's hold until the chunk has been sent.
struct Holding {
    body: Body,
    hold: Arc<Hold>,
    /// What has been passed on since all was last known to be sent.
    unsent_bytes: usize,
    /// Ends when the latest chunk has been sent, if that is waited for.
    all_sent: Option<oneshot::Receiver<()>>,
}

impl Holding {
    fn chunk(&mut self, bytes: Bytes) -> Chunk {
        self.unsent_bytes += bytes.len();
        let mut sent = None;
        if self.unsent_bytes >= UNSENT_BYTES_MAX {
            let (sender, receiver) = oneshot::channel();
            sent = Some(sender);
            self.all_sent = Some(receiver);
        }
        Chunk { bytes, _hold: self.hold.clone(), _sent: sent }
    }
}

/// The server drops it once it has been sent.
struct Chunk {
    bytes: Bytes,
    _hold: Arc<Hold>,
    _sent: Option<oneshot::Sender<()>>,
}

impl AsRef<[u8]> for Chunk {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl http_body::Body for Holding {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        if let Some(all_sent) = &mut self.all_sent {
            let _ = ready!(Pin::new(all_sent).poll(context));
            self.all_sent = None;
            self.unsent_bytes = 0;
        }
        let frame = Pin::new(&mut self.body).poll_frame(context);
        frame.map_ok(|frame| frame.map_data(|bytes| Bytes::from_owner(self.chunk(bytes))))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }
}
