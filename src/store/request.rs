//! A write to a store, and its limits.

use std::ops::RangeInclusive;

use crate::{
    packing::{Actor, Checkpoint, KEY_BYTES_MAX, Reason, Refusal, Revision},
    policy::{Change, Item, LARGE_BYTES_MAX, MESSAGE_BYTES_MAX, REQUEST_ITEMS_MAX, Target, answer_bytes},
    solver::Halt,
};

/// What makes a write safe to retry, or conditional. The default is neither.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct WriteOptions {
    pub(crate) request_id: Option<String>,
    pub(crate) expected_revision: Option<Revision>,
    pub(crate) actor: Actor,
}

impl WriteOptions {
    /// Within the store's last 100,000 commits, a write with the same id and content gets the
    /// first answer again, and changes nothing. From 1 to 256 bytes.
    #[must_use]
    pub fn request_id(self, id: impl Into<String>) -> Self {
        Self { request_id: Some(id.into()), ..self }
    }

    /// Records in the commit who has asked for it. The name takes from 1 to 256 bytes.
    #[must_use]
    pub fn actor(self, name: &str) -> Self {
        Self { actor: Some(name.into()), ..self }
    }

    /// Refuses the write unless the store is at `revision`, or was only trimmed since.
    #[must_use]
    pub fn expected_revision(self, revision: Revision) -> Self {
        Self { expected_revision: Some(revision), ..self }
    }
}

#[derive(Debug)]
pub(crate) struct Request {
    pub change: Change,
    pub options: WriteOptions,
    /// For a trim: what to commit, in place of any change.
    pub(super) checkpoint: Option<Checkpoint>,
    /// Once it is raised the request is dropped, unless it has been decided.
    pub halt: Halt,
    /// Whether later requests share `halt`, and a failure of this one is to raise it.
    pub in_stream: bool,
    /// What the request counts for in the queue: about the memory that it and its answer take.
    pub(super) bytes: u32,
}

impl Request {
    /// Refuses what is past a limit, before it takes a place in the queue.
    pub fn new(change: Change, options: WriteOptions) -> Result<Self, Refusal> {
        if let Some(id) = options.request_id.as_ref().filter(|id| !(1..=KEY_BYTES_MAX).contains(&id.len())) {
            return Err(Refusal::invalid(format!(
                "the request id has {} bytes; use from 1 to {KEY_BYTES_MAX}",
                id.len()
            )));
        }
        if options.actor.as_ref().is_some_and(|name| !(1..=KEY_BYTES_MAX).contains(&name.len())) {
            return Err(Refusal::invalid(format!(
                "the actor's name is empty or too long; use from 1 to {KEY_BYTES_MAX} bytes"
            )));
        }
        let key_bytes = |target: &Target| if let Target::Key(key) = target { key.len() } else { 0 };
        let item_bytes =
            |item: &Item| answer_bytes(item.key.as_ref().map_or(0, |key| key.len()), item.sizes.len());
        let items = if let Change::Insert(items) = &change { &items[..] } else { &[] };
        let count = change.len();
        let bytes: usize = items.iter().map(item_bytes).chain(change.targets().map(key_bytes)).sum();
        if count > REQUEST_ITEMS_MAX
            && !matches!(change, Change::AddHosts(_) | Change::AddRules(_) | Change::Sync(_))
        {
            return Err(Refusal::invalid(format!(
                "the request has {count} items; send at most {REQUEST_ITEMS_MAX} at a time"
            )));
        }
        change.targets().try_for_each(Target::check)?;
        if bytes > MESSAGE_BYTES_MAX {
            return Err(Refusal::invalid(format!(
                "the keys and sizes would carry the answer past 4 MiB; send about {} such items at a time",
                count * MESSAGE_BYTES_MAX / bytes
            )));
        }
        let traits: usize = change.items().iter().map(|item| item.traits.bytes()).sum();
        Ok(Self {
            change,
            options,
            checkpoint: None,
            halt: Halt::default(),
            in_stream: false,
            bytes: (bytes + traits + 128 * count).min(LARGE_BYTES_MAX) as u32,
        })
    }

    pub(super) fn vouching_for(checkpoint: Checkpoint, actor: Actor) -> Self {
        let change = Change::Insert(Vec::new());
        let options = WriteOptions { actor, ..WriteOptions::default() };
        let halt = Halt::default();
        Self { change, options, checkpoint: Some(checkpoint), halt, in_stream: false, bytes: 0 }
    }

    /// `current` has the revisions between which the store was only trimmed. Any of them may be expected.
    pub(super) fn check_revision(&self, current: &RangeInclusive<Revision>) -> Result<(), Refusal> {
        let Some(expected) = self.options.expected_revision.filter(|expected| !current.contains(expected))
        else {
            return Ok(());
        };
        Err(Reason::Stale { newest: *current.end(), expected }.into())
    }
}
