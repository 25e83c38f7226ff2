//! The streaming calls other than `Log`. Each holds a bounded amount, however its caller behaves.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use prost::Message;
use tokio::{
    sync::{Semaphore, mpsc},
    time::timeout,
};
use tokio_stream::{StreamExt, wrappers::ReceiverStream};
use tonic::{Status, Streaming, codegen::BoxStream};

use super::{
    convert::store_name,
    parts::{Joiner, PART_BYTES},
    proto::{self, preview_request::Write},
    slots::Slot,
    writes,
};
use crate::{
    log::{Corruption, Tip},
    net::{Caller, Role, Stopping},
    policy::{LARGE_BYTES_MAX, REQUEST_ITEMS_MAX},
    solver::Halt,
    store::{Preview, Stores},
};

pub(super) const PACKINGS_MAX: usize = 256;
/// How long a caller may leave a stream unread, or unwritten where the server must wait for it.
const STALL_MAX: Duration = Duration::from_secs(600);
/// The same once fewer than `SLOTS_SCARCE` slots remain for other callers.
const STALL_MAX_CROWDED: Duration = Duration::from_secs(2);
const SLOTS_SCARCE: usize = 4;
/// A request of a stream counts for at least this many items, so that about 2,000 can be under way.
const ITEMS_MIN: usize = 48;

fn gone() -> Status {
    Status::cancelled("the caller has gone")
}

/// Waits for a caller that holds one of `slots`, and gives up on it when others need them.
pub(super) async fn unless_in_the_way<T>(
    slots: &Semaphore,
    caller: impl Future<Output = T>,
) -> Result<T, Status> {
    let mut caller = std::pin::pin!(caller);
    loop {
        if let Ok(done) = timeout(STALL_MAX_CROWDED, &mut caller).await {
            return Ok(done);
        }
        if slots.available_permits() < SLOTS_SCARCE {
            return Err(stalled());
        }
    }
}

/// The same, but it gives up in the end in any case.
async fn unless_stalled<T>(slots: &Semaphore, caller: impl Future<Output = T>) -> Result<T, Status> {
    timeout(STALL_MAX, unless_in_the_way(slots, caller)).await.map_err(|_| stalled())?
}

fn stalled() -> Status {
    Status::deadline_exceeded("the stream stood still for too long; call again")
}

/// The sending end of an answer stream, which gives up on a caller that has stalled.
struct Outlet<T> {
    sender: mpsc::Sender<Result<T, Status>>,
    slot: Slot,
    /// Kept free for the last word.
    reserve: mpsc::OwnedPermit<Result<T, Status>>,
}

impl<T: Send + 'static> Outlet<T> {
    fn new(depth: usize, slot: Slot) -> (Self, ReceiverStream<Result<T, Status>>) {
        let (sender, receiver) = mpsc::channel(depth + 1);
        let reserve = sender.clone().try_reserve_owned().expect("a new channel has room");
        (Self { sender, slot, reserve }, ReceiverStream::new(receiver))
    }

    async fn send(&self, message: T) -> Result<(), Status> {
        let place = unless_stalled(self.slot.semaphore(), self.sender.reserve()).await?;
        place.map(|place| place.send(Ok(message))).map_err(|_| gone())
    }

    fn finish(self, result: Result<(), Status>) {
        if let Err(status) = result {
            self.reserve.send(Err(status));
        }
    }
}

/// Sends `entries` in as many messages as they need, and at least one.
pub(super) fn listing<Entry: Message, T: Send + 'static>(
    entries: impl Iterator<Item = Entry> + Send + 'static,
    slot: Slot,
    message: impl Fn(Vec<Entry>) -> T + Send + 'static,
) -> BoxStream<T> {
    let (outlet, stream) = Outlet::new(1, slot);
    tokio::spawn(async move {
        let mut entries = entries.peekable();
        let result = loop {
            let mut part = Vec::new();
            let mut bytes = 0;
            while let Some(entry) = entries.next_if(|_| bytes < PART_BYTES) {
                bytes += entry.encoded_len();
                part.push(entry);
            }
            let sent = outlet.send(message(part)).await;
            if sent.is_err() || entries.peek().is_none() {
                break sent;
            }
        };
        outlet.finish(result);
    });
    Box::pin(stream)
}

/// Joins the pieces of a large request.
pub(super) async fn large(mut pieces: Streaming<proto::Piece>, slot: &Slot) -> Result<Vec<u8>, Status> {
    let mut bytes = Vec::new();
    while let Some(piece) = unless_stalled(slot.semaphore(), pieces.message()).await?? {
        bytes.extend(piece.bytes);
        if bytes.len() > LARGE_BYTES_MAX {
            return Err(Status::invalid_argument(
                "the request is past the limit of 64 MiB; send it as several",
            ));
        } else if piece.last {
            return Ok(bytes);
        }
    }
    Err(Status::invalid_argument(
        "the stream ended before its last piece, and nothing was done; send it again",
    ))
}

/// Sends a long answer in as many messages as it needs. The figures are in each.
pub(super) fn fleet_in_parts(
    mut whole: proto::PackFleetResponse,
    slot: Slot,
) -> BoxStream<proto::PackFleetResponse> {
    use std::mem::take;
    let entry = proto::PackFleetResponse::default;
    let placements = take(&mut whole.placements)
        .into_iter()
        .map(move |each| proto::PackFleetResponse { placements: vec![each], ..entry() });
    let transfers = take(&mut whole.transfers)
        .into_iter()
        .map(move |each| proto::PackFleetResponse { transfers: vec![each], ..entry() });
    let freed = take(&mut whole.freed)
        .into_iter()
        .map(move |each| proto::PackFleetResponse { freed: vec![each], ..entry() });
    let kept = take(&mut whole.kept)
        .into_iter()
        .map(move |each| proto::PackFleetResponse { kept: vec![each], ..entry() });
    let displaced = take(&mut whole.displaced)
        .into_iter()
        .map(move |each| proto::PackFleetResponse { displaced: vec![each], ..entry() });
    listing(placements.chain(transfers).chain(freed).chain(kept).chain(displaced), slot, move |entries| {
        entries.into_iter().fold(whole.clone(), |mut part, entry| {
            part.placements.extend(entry.placements);
            part.transfers.extend(entry.transfers);
            part.freed.extend(entry.freed);
            part.kept.extend(entry.kept);
            part.displaced.extend(entry.displaced);
            part
        })
    })
}

fn two_stores() -> Status {
    Status::invalid_argument("a stream names two stores; open one stream for each")
}

pub(super) fn preview(
    stores: Stores,
    caller: Arc<Caller>,
    mut requests: Streaming<proto::PreviewRequest>,
    slot: Slot,
) -> BoxStream<proto::WriteResponse> {
    let (outlet, stream) = Outlet::new(1, slot);
    tokio::spawn(async move {
        let answer_all = async {
            let mut copy: Option<(String, Preview)> = None;
            while let Some(preview) = unless_stalled(outlet.slot.semaphore(), requests.message()).await?? {
                let (name, request) = writes::previewed(preview, &caller)?;
                let preview_copy = match copy {
                    Some((first, _)) if first != name => return Err(two_stores()),
                    Some((_, preview_copy)) => preview_copy,
                    None => stores.call(&name, |store| async move { store.preview_copy().await }).await?,
                };
                let (preview_copy, answer) = preview_copy.answer(request).await?;
                outlet.send(writes::sendable(answer)).await?;
                copy = Some((name, preview_copy));
            }
            Ok(())
        };
        let result = tokio::select! {
            result = answer_all => result,
            () = outlet.sender.closed() => Err(gone()),
        };
        outlet.finish(result);
    });
    Box::pin(stream)
}

pub(super) fn insert(
    stores: Stores,
    caller: Arc<Caller>,
    mut requests: Streaming<proto::InsertRequest>,
    stopping: Stopping,
    slot: Slot,
) -> BoxStream<proto::InsertResponse> {
    let slots = slot.semaphore().clone();
    let (outlet, stream) = Outlet::new(64, slot);
    let (queued, mut waiting) = mpsc::unbounded_channel();
    // Bounds `waiting`, and the answers that are not yet read.
    let window = Arc::new(Semaphore::new(REQUEST_ITEMS_MAX));
    let halt = Halt::default();
    let presence = halt.on_drop();
    let submit = async move {
        let mut target = None;
        loop {
            let request = tokio::select! {
                biased;
                () = stopping.wait() => return Err(Status::unavailable("the server is stopping; send the rest later")),
                request = unless_stalled(&slots, requests.message()) => request??,
            };
            let Some(request) = request else { return Ok(()) };
            caller.require(Role::Write, store_name(&request.store))?;
            let (asked, mut request) = writes::request(Write::Insert(request), &caller)?;
            let (name, store) = match &target {
                Some(target) => target,
                None => {
                    let current =
                        |store: crate::store::Store| async move { store.status().await.map(|_| store) };
                    target.insert((asked.clone(), stores.call(&asked, current).await?))
                }
            };
            if asked != *name {
                return Err(two_stores());
            }
            let share = request.change.len().clamp(ITEMS_MIN, REQUEST_ITEMS_MAX) as u32;
            request.halt = halt.clone();
            request.in_stream = true;
            let share = window.clone().acquire_many_owned(share).await;
            drop(queued.send((store.enqueue(request).await, share)));
        }
    };
    tokio::spawn(async move {
        let submitter = tokio::spawn(submit);
        let mut result = Ok(());
        while let (Ok(()), Some((answer, share))) = (&result, waiting.recv().await) {
            result = tokio::select! {
                biased;
                answer = answer => match answer {
                    Ok(answer) => outlet.send((writes::sendable(answer).into(), share)).await,
                    Err(error) => Err(error.into()),
                },
                () = outlet.sender.closed() => Err(gone()),
            };
            if result.is_err() {
                submitter.abort();
            }
        }
        drop(presence);
        outlet.finish(result.and(submitter.await.unwrap_or(Ok(()))));
    });
    Box::pin(stream.map(|answer| answer.map(|(answer, _)| answer)))
}

pub(super) async fn restore(
    stores: &Stores,
    caller: &Caller,
    mut requests: Streaming<proto::RestoreRequest>,
    slot: Slot,
) -> Result<Tip, Status> {
    let slots = slot.semaphore().clone();
    let mut next = async move || unless_stalled(&slots, requests.message()).await?;
    let first = next().await?.unwrap_or_default();
    let name = store_name(&first.store).to_owned();
    caller.require_admin("restore", &name)?;
    let (sender, mut receiver) = mpsc::channel::<proto::RestoreRequest>(2);
    let forward = async move {
        let mut request = Some(first);
        while let Some(message) = request {
            drop(sender.send(message).await);
            request = next().await?;
        }
        Ok::<_, Status>(())
    };
    let mut joiner = Joiner::default();
    let mut parts = VecDeque::new();
    let mut last_hash = String::new();
    let mut seen_hash = String::new();
    let commits = std::iter::from_fn(move || {
        loop {
            if let Some(part) = parts.pop_front() {
                let part: proto::Commit = part;
                seen_hash = if part.more { String::new() } else { part.hash.clone() };
                match joiner.push(part).transpose() {
                    Some(commit) => return Some(commit),
                    None => continue,
                }
            }
            if !last_hash.is_empty() {
                return (last_hash != seen_hash).then_some(Err(Corruption::CutOff));
            }
            let Some(request) = receiver.blocking_recv() else {
                return Some(Err(Corruption::CutOff));
            };
            parts = request.commits.into();
            last_hash = request.last_hash;
        }
    });
    let mut restore = std::pin::pin!(stores.restore(&name, commits));
    tokio::select! {
        restored = &mut restore => Ok(restored?),
        forwarded = forward => {
            let restored = restore.await;
            restored.map_err(|error| forwarded.err().unwrap_or(error.into()))
        }
    }
}
