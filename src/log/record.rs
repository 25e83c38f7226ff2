//! A commit as bytes: `format (1) | body | hash (32) | CRC-32 (4)`.
//!
//! The hash is SHA-256 of the hash before it, the format byte and the body. The checksum lets a
//! record be trusted by itself, without its predecessor.

use bincode::Options;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{
    Corruption, Fault, Format,
    codec::{self, Leb, StoredStatistics},
    runs::{CHECKPOINT_TAG, CONFIGURED_TAGS, Run},
};
use crate::packing::{BinId, Checkpoint, Commit, Found, Hash, ItemId, Packing, Receipt, Revision, Settings};

const TRAILER_BYTES: usize = 32 + 4;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Record(pub Vec<u8>);

#[derive(Serialize, Deserialize)]
struct Body {
    revision: u64,
    time_ms: u64,
    receipt: Option<StoredReceipt>,
    statistics: StoredStatistics,
    runs: Vec<Run>,
}

/// The request id, its digest, and each found item's index, id and bin.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredReceipt(String, [u8; 16], Vec<[Leb; 3]>);

impl From<&Receipt> for StoredReceipt {
    fn from(Receipt { request_id, digest, found }: &Receipt) -> Self {
        let found = found.iter().map(|found| [found.index, found.item.0, found.bin.0].map(Leb));
        Self(request_id.clone(), *digest, found.collect())
    }
}

impl From<StoredReceipt> for Receipt {
    fn from(StoredReceipt(request_id, digest, found): StoredReceipt) -> Self {
        let each =
            |[index, item, bin]: [Leb; 3]| Found { index: index.0, item: ItemId(item.0), bin: BinId(bin.0) };
        Self { request_id, digest, found: found.into_iter().map(each).collect() }
    }
}

/// A `Body` as far as the kind of its first run.
type Head = (u64, u64, Option<StoredReceipt>, StoredStatistics, u64, u32);

fn chained(parent: &Hash, content: &[u8]) -> Hash {
    Sha256::new().chain_update(parent).chain_update(content).finalize().into()
}

impl Record {
    /// The hash in `commit` plays no part: the record gets the one that follows from `parent`.
    pub fn encode(commit: &Commit, parent: &Hash) -> Self {
        Self::with_hash(commit, |content| chained(parent, content))
    }

    /// For the first commit of a trimmed history, whose parent is gone: with the hash that it states.
    pub fn as_stated(commit: &Commit) -> Self {
        Self::with_hash(commit, |_| commit.hash)
    }

    /// What a commit must say to vouch for this record of `revision`, and the `state` after it.
    pub fn checkpoint(&self, revision: Revision, state: &[u8]) -> Checkpoint {
        Checkpoint {
            revision,
            digest: Sha256::new().chain_update(&self.0).chain_update(state).finalize().into(),
        }
    }

    fn with_hash(commit: &Commit, hash: impl FnOnce(&[u8]) -> Hash) -> Self {
        let checkpoint =
            commit.checkpoint.map(|checkpoint| Run::Checkpoint(checkpoint.revision.0, checkpoint.digest));
        let body = Body {
            revision: commit.revision.0,
            time_ms: commit.time_ms,
            receipt: commit.receipt.as_ref().map(Into::into),
            statistics: commit.statistics.into(),
            runs: checkpoint.into_iter().chain(Run::all_of(commit)).collect(),
        };
        let mut bytes = Vec::with_capacity(128 + 8 * commit.events.len());
        bytes.push(Format::of(commit).0);
        codec::write(&mut bytes, &body);
        bytes.extend(hash(&bytes));
        Self(codec::seal(bytes))
    }

    /// The format that the record states.
    pub fn format(&self) -> Format {
        self.0.first().copied().map_or(Format::FIRST, Format)
    }

    /// The hash that the record states. Zero if it is too short to state any.
    pub fn hash(&self) -> Hash {
        let trailer = self.0.last_chunk::<TRAILER_BYTES>();
        trailer.and_then(|trailer| trailer.first_chunk().copied()).unwrap_or_default()
    }

    /// Whether the stated hash is the one that follows from `parent`.
    pub fn follows(&self, parent: &Hash) -> bool {
        self.0.len() > TRAILER_BYTES
            && chained(parent, &self.0[..self.0.len() - TRAILER_BYTES]) == self.hash()
    }

    /// Whether it changes the settings, which a commit does in its first event.
    pub(super) fn configures(&self) -> bool {
        CONFIGURED_TAGS.into_iter().any(|tag| self.begins_with(tag))
    }

    pub(super) fn trims(&self) -> bool {
        self.begins_with(CHECKPOINT_TAG)
    }

    fn begins_with(&self, tag: u32) -> bool {
        let head = |(_, body)| codec::options().allow_trailing_bytes().deserialize::<Head>(body).ok();
        self.format() > Format::FIRST
            && codec::body(&self.0).ok().and_then(head).is_some_and(|head| head.5 == tag)
    }

    /// The settings after this record of `revision`, given those `before` it, if there is any record.
    pub(super) fn settings_after(
        &self,
        revision: Revision,
        before: Option<Settings>,
    ) -> Result<Settings, Fault> {
        match before {
            Some(before) if self.configures() => {
                Ok(self.decode(revision)?.events.iter().fold(before, Settings::after))
            }
            Some(before) => Ok(before),
            None => {
                let packing = Packing::created_by(&self.decode(revision)?);
                Ok(packing.map_err(|cause| Corruption::from(cause).at(revision))?.settings().clone())
            }
        }
    }

    /// Reads the record that was stored as `revision`.
    pub fn decode(&self, revision: Revision) -> Result<Commit, Fault> {
        self.read(revision).map_err(|corruption| corruption.at(revision))
    }

    fn read(&self, revision: Revision) -> Result<Commit, Corruption> {
        let (format, body) = codec::body(&self.0)?;
        let body: Body =
            codec::options().deserialize(&body[..body.len().saturating_sub(size_of::<Hash>())])?;
        if body.revision != revision.0 {
            return Err(Corruption::Misplaced(Revision(body.revision)));
        }
        let receipt = body.receipt.map(Into::into);
        let time_ms = body.time_ms;
        let statistics = body.statistics.into();
        let mut commit =
            Commit { revision, time_ms, receipt, statistics, hash: self.hash(), ..Commit::default() };
        for run in body.runs {
            run.unfold(&mut commit)?;
        }
        codec::check_format(format, Format::of(&commit)).map(|()| commit)
    }
}
