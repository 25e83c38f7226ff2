//! A commit as one or more messages of bounded size, and back.
//!
//! Each *part* has the commit's head and some of the rest, and all but the last are marked with `more`.

use super::proto::{self, event::Kind};
use crate::{
    log::Corruption,
    messages::commits,
    packing::{Commit, Event, Move},
};

/// Small, since a follower that stalls keeps a few messages in the server's buffers.
pub(super) const PART_BYTES: usize = 32 << 10;
/// A small event, a move, a step or a found item takes about this much.
const ENTRY_BYTES: usize = 24;
/// The most entries of a commit that arrives in parts: about 4 GiB of memory.
const ENTRIES_MAX: usize = 1 << 27;

struct Splitter {
    head: proto::Commit,
    parts: Vec<proto::Commit>,
    room: usize,
}

impl Splitter {
    /// The part to which `bytes` more can be added.
    fn part(&mut self, bytes: usize) -> &mut proto::Commit {
        if self.parts.is_empty() || bytes > self.room {
            if let Some(last) = self.parts.last_mut() {
                last.more = true;
            }
            self.parts.push(self.head.clone());
            self.room = PART_BYTES;
        }
        self.room = self.room.saturating_sub(bytes);
        self.parts.last_mut().expect("one was just added")
    }

    fn add(&mut self, bytes: usize, kind: Kind) {
        self.part(bytes).events.push(proto::Event { kind: Some(kind) });
    }

    fn add_event(&mut self, event: &Event) {
        if event.moves().is_empty() {
            let kind = Kind::from(event);
            return self.add(kind.encoded_len().max(ENTRY_BYTES), kind);
        }
        // Only a repack can be too long for one part. A full chunk fills a part, so the next one starts a message.
        for (number, chunk) in event.moves().chunks(PART_BYTES / ENTRY_BYTES).enumerate() {
            let repacked =
                proto::Repacked { moves: chunk.iter().map(Into::into).collect(), continued: number > 0 };
            self.add(chunk.len() * ENTRY_BYTES, Kind::Repacked(repacked));
        }
    }
}

pub(crate) fn split(commit: &Commit) -> Vec<proto::Commit> {
    let mut splitter = Splitter { head: commits::head(commit), parts: Vec::new(), room: 0 };
    splitter.part(0);
    for event in &commit.events {
        splitter.add_event(event);
    }
    for found in commits::found(commit) {
        splitter.part(ENTRY_BYTES).found.push(found);
    }
    for cause in commits::other_causes(commit) {
        splitter.part(ENTRY_BYTES).other_causes.push(cause);
    }
    for piece in commit.state.iter().flat_map(|state| state.chunks(PART_BYTES)) {
        splitter.part(PART_BYTES).state = piece.into();
    }
    splitter.parts
}

/// Puts commits together again.
#[derive(Default)]
pub(crate) struct Joiner {
    events: Vec<Event>,
    found: Vec<proto::Found>,
    other_causes: Vec<proto::ItemCause>,
    state: Vec<u8>,
    entries: usize,
}

impl Joiner {
    /// Takes the next message, and gives the commit if that was its last.
    pub fn push(&mut self, mut part: proto::Commit) -> Result<Option<Commit>, Corruption> {
        self.entries += part.found.len() + part.other_causes.len() + part.state.len() / ENTRY_BYTES;
        self.found.append(&mut part.found);
        self.other_causes.append(&mut part.other_causes);
        self.state.append(&mut part.state);
        for event in part.events.drain(..) {
            self.add(event.kind.ok_or(Corruption::UnknownEvent)?)?;
        }
        if self.entries > ENTRIES_MAX {
            return Err(Corruption::TooLarge);
        }
        if part.more {
            return Ok(None);
        }
        let Self { events, found, other_causes, state, .. } = std::mem::take(self);
        commits::commit(proto::Commit { found, other_causes, state, ..part }, events).map(Some)
    }

    fn add(&mut self, kind: Kind) -> Result<(), Corruption> {
        self.entries += entries_of(&kind);
        match (kind, self.events.last_mut()) {
            (Kind::Repacked(rest), Some(Event::Repacked(moves))) if rest.continued => {
                moves.extend(rest.moves.into_iter().map(Move::from));
            }
            (kind, _) => self.events.push(kind.try_into()?),
        }
        Ok(())
    }
}

/// What an event counts for against the limit. A list of small numbers takes far more memory than bytes.
fn entries_of(kind: &Kind) -> usize {
    let listed = match kind {
        Kind::Inserted(placement) => placement.sizes.len(),
        Kind::Resized(resized) => resized.sizes.len(),
        Kind::Certified(certificate) => certificate.steps.len(),
        Kind::Repacked(repacked) => repacked.moves.len(),
        _ => 0,
    };
    1 + listed + kind.encoded_len() / ENTRY_BYTES
}
