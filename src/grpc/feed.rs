//! The `Log` call. A feed is a place in the log, and reads from there at its caller's pace.
//!
//! Writers never push to it, so a slow caller cannot slow them. When its caller stalls, it drops
//! what it had read ahead and keeps only its place, and it ends if new callers need its slot.
//! No feed waits for another one's caller.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use prost::Message;
use tokio::{
    sync::{Semaphore, mpsc},
    time::{Instant, timeout_at},
};
use tokio_stream::Stream;
use tonic::{Status, codegen::BoxStream};

use super::{
    parts::{self, PART_BYTES},
    proto,
    slots::Slot,
    streams::unless_in_the_way,
};
use crate::{
    log::{self, Corruption},
    net::Stopping,
    packing::Revision,
    store::{Error, Store, blocking},
};

/// What was read ahead is kept for this long, or for ten times as long as it took to read.
const PATIENCE_MIN: Duration = Duration::from_millis(200);
/// Reads of the log at once, of each of the two kinds. Each takes a thread.
const READS_MAX: usize = 4;
/// A feed that is no more commits behind than this counts as being at the end of its log.
const NEAR_END: u64 = 256;
/// What all feeds together may hold read ahead, in encoded bytes, beyond a message each.
const AHEAD_BYTES: usize = 32 << 20;
/// A read counts for at most this much, so that a commit of any size can be held.
const SHARE_BYTES_MAX: usize = AHEAD_BYTES / 8;

/// What the feeds of a server share.
pub(super) struct Readers {
    history: Semaphore,
    /// Followers have reads of their own, so that they do not queue behind backups.
    following: Semaphore,
    ahead: Semaphore,
}

impl Default for Readers {
    fn default() -> Self {
        let [history, following, ahead] = [READS_MAX, READS_MAX, AHEAD_BYTES].map(Semaphore::new);
        Self { history, following, ahead }
    }
}

type Batch = Vec<proto::Commit>;

pub(super) struct Feed {
    store: Store,
    next: Revision,
    /// How many parts of `next` were sent.
    parts_sent: usize,
    /// The newest revision known to be durable.
    end: Revision,
    follow: bool,
    /// The revision whose commit is to carry its state.
    pub with_state: Option<Revision>,
    readers: Arc<Readers>,
}

impl Feed {
    pub fn new(store: Store, next: Revision, end: Revision, follow: bool, readers: Arc<Readers>) -> Self {
        Self { store, next, parts_sent: 0, end, follow, with_state: None, readers }
    }

    pub fn start(mut self, stopping: Stopping, slot: Slot) -> BoxStream<proto::Commit> {
        let (sender, receiver) = mpsc::channel(1);
        tokio::spawn(async move {
            let result = tokio::select! {
                () = sender.closed() => Ok(()),
                () = stopping.wait() => Err(Status::unavailable("the server is stopping; resume from the next revision")),
                result = self.run(&sender, slot.semaphore()) => result,
            };
            drop((self, slot));
            if let Err(status) = result {
                drop(sender.send(Err(status)).await);
            }
        });
        Box::pin(Flattened { receiver, batch: Vec::new().into_iter() })
    }

    async fn run(
        &mut self,
        sender: &mpsc::Sender<Result<Batch, Status>>,
        slots: &Semaphore,
    ) -> Result<(), Status> {
        let readers = self.readers.clone();
        while self.next <= self.end || self.follow {
            let waited = self.next > self.end;
            if waited {
                self.end = self.wait_for_next().await?;
            }
            drop(unless_in_the_way(slots, sender.reserve()).await?);
            let following = waited && self.end.0 - self.next.0 < NEAR_END;
            let reading = if following { &readers.following } else { &readers.history }.acquire().await;
            let start = Instant::now();
            let mut parts = match self.read().await {
                // A trim may have overtaken it.
                Err(error) => return Ok(self.store.require_kept(self.next).await.and(Err(error))?),
                Ok(parts) => parts,
            };
            let bytes = parts.iter().map(Message::encoded_len).sum::<usize>().min(SHARE_BYTES_MAX);
            let share = readers.ahead.try_acquire_many(bytes as u32);
            // On a busy server even no wait at all can be long. So what has no share counts as a read until it is dropped.
            let _still_reading = share.is_err().then_some(reading);
            // Without a share, it keeps only what its caller takes at once.
            let patience =
                if share.is_ok() { PATIENCE_MIN.max(10 * start.elapsed()) } else { Duration::ZERO };
            let deadline = Instant::now() + patience;
            while !parts.is_empty() {
                let Ok(Ok(place)) = timeout_at(deadline, sender.reserve()).await else { break };
                place.send(Ok(self.take_batch(&mut parts)));
            }
        }
        Ok(())
    }

    /// The newest revision, once `next` has been written.
    async fn wait_for_next(&self) -> Result<Revision, Error> {
        loop {
            let newest = match self.store.reach(self.next).await? {
                Some(newest) => newest,
                None => {
                    let _reading = self.readers.following.acquire().await;
                    self.store.log_end(self.next).await?
                }
            };
            if newest >= self.next {
                return Ok(newest);
            }
        }
    }

    /// Some messages from this feed's place on. A damaged commit fails the read that starts at it.
    async fn read(&self) -> Result<VecDeque<proto::Commit>, Error> {
        let log = self.store.log();
        let next = self.next;
        let end = self.end;
        let parts_sent = self.parts_sent;
        let has_state = self.with_state == Some(next);
        blocking(move || {
            let records = log.read(next)?;
            let mut commits =
                records.iter().zip(next.0..=end.0).map(|(record, at)| record.decode(Revision(at)));
            let mut first = commits.next().unwrap_or_else(|| Err(Corruption::Missing.at(next)))?;
            first.state = has_state.then(|| log::checkpoint(&*log, next)).transpose()?.map(Into::into);
            let commits = std::iter::once(first).chain(commits.map_while(Result::ok));
            Ok(commits.flat_map(|commit| parts::split(&commit)).skip(parts_sent).collect())
        })
        .await
    }

    fn take_batch(&mut self, parts: &mut VecDeque<proto::Commit>) -> Batch {
        let mut batch = Vec::new();
        let mut bytes = 0;
        while let Some(part) = parts.pop_front_if(|_| bytes < PART_BYTES / 4) {
            (self.next, self.parts_sent) =
                if part.more { (self.next, self.parts_sent + 1) } else { (self.next.next(), 0) };
            bytes += part.encoded_len();
            batch.push(part);
        }
        batch
    }
}

/// Small commits cross between tasks in batches, and leave as a message each.
struct Flattened {
    receiver: mpsc::Receiver<Result<Batch, Status>>,
    batch: std::vec::IntoIter<proto::Commit>,
}

impl Stream for Flattened {
    type Item = Result<proto::Commit, Status>;

    fn poll_next(
        mut self: std::pin::Pin<&mut Self>,
        context: &mut std::task::Context<'_>,
    ) -> std::task::Poll<Option<Self::Item>> {
        if self.batch.len() == 0 {
            match std::task::ready!(self.receiver.poll_recv(context)) {
                Some(Ok(batch)) => self.batch = batch.into_iter(),
                end => return end.and_then(Result::err).map(Err).into(),
            }
        }
        self.batch.next().map(Ok).into()
    }
}

#[cfg(test)]
mod tests {
    use tokio_stream::StreamExt;

    use super::*;
    use crate::{Item, Settings, Stores, WriteOptions, grpc::slots::Slots, net::Caller};

    #[tokio::test]
    async fn a_follower_needs_nothing_that_readers_of_history_can_hold() {
        let folder = tempfile::tempdir().unwrap();
        let readers = Arc::<Readers>::default();
        let (_running, stopping) = Stopping::new();
        let stores = Stores::open(&folder).await.unwrap();
        let store = stores.create("s", Settings::new(9)).await.unwrap();
        store.insert(vec![Item::from(1); 50_000], WriteOptions::default()).await.unwrap();
        let start = |next| {
            let slot = Slots::new(9, "feeds").take(&Caller::owner("test")).unwrap();
            Feed::new(store.clone(), Revision(next), Revision(1), true, readers.clone())
                .start(stopping.clone(), slot)
        };
        let mut stalled: Vec<_> = (0..32).map(|_| start(1)).collect();
        for feed in &mut stalled {
            feed.next().await.unwrap().unwrap();
            assert_eq!(readers.following.available_permits(), READS_MAX);
        }
        let _history = readers.history.acquire_many(READS_MAX as u32).await.unwrap();
        let _ahead = readers.ahead.acquire_many(AHEAD_BYTES as u32).await.unwrap();
        let mut follower = start(2);
        store.insert(vec![1.into()], WriteOptions::default()).await.unwrap();
        let commit = tokio::time::timeout(Duration::from_secs(60), follower.next()).await;
        assert_eq!(commit.unwrap().unwrap().unwrap().revision, 2);
    }
}
