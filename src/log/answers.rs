//! What retries still need of the commits that a trim has dropped.
//!
//! A retry brings its request again, so the keys and sizes of the items that it inserts are left
//! out. The keys and sizes of the items that moved are added, since they came from a state that is
//! gone. Answers are saved in *batches*, each under the last revision that it covers.

use std::{collections::BTreeMap, sync::Arc};

use bincode::Options;
use serde::{Deserialize, Serialize};

use super::{
    Corruption, Fault, Format, Log, Saved,
    codec::{self, Leb},
    particulars::StoredParticulars,
    record::StoredReceipt,
    runs::Run,
};
use crate::packing::{
    Commit, Event, Move, Packing, Particulars, Placement, Revision, Statistics, Transfer, Transfers,
};

/// A trim adds to the newest batch until that is this large, so that frequent trims do not leave a
/// file each. A retry decodes one batch.
const BATCH_BYTES: u64 = if cfg!(test) { 1 << 10 } else { 256 << 10 };

#[derive(Default, Serialize, Deserialize)]
struct Batch {
    answers: Vec<StoredAnswer>,
    /// Of the items that these answers move.
    keys: BTreeMap<u64, Arc<str>>,
    /// By revision, for the answers that have any. They follow the rest in format 4.
    #[serde(skip)]
    particulars: BTreeMap<u64, StoredParticulars>,
}

#[derive(Serialize, Deserialize)]
struct StoredAnswer {
    revision: Leb,
    /// Without its request id, by which the chain has found the revision.
    receipt: StoredReceipt,
    /// The bins, the lower bound, and the most bins at any step.
    statistics: [Leb; 3],
    runs: Vec<Run>,
    /// For each move that the answer lists, the item's sizes at that time.
    moved_sizes: Vec<Vec<Leb>>,
}

fn stored_bytes(value: &impl Serialize) -> u64 {
    codec::options().serialized_size(value).expect("there is no limit")
}

impl Batch {
    fn load(log: &dyn Log, revision: Revision) -> Result<Option<Self>, Fault> {
        let batch = log.load(Saved::Answers, revision)?.map(|bytes| Self::decode(&bytes)).transpose();
        // The log is whole without it, so only the retries that it covers are turned down.
        let unreadable = |corruption: &Corruption| {
            tracing::warn!("skipping the answers up to revision {revision}: {corruption}")
        };
        Ok(batch.inspect_err(unreadable).unwrap_or_else(|_| Some(Self::default())))
    }

    fn decode(bytes: &[u8]) -> Result<Self, Corruption> {
        let (format, body) = codec::body(bytes)?;
        if format < Format::FOURTH {
            return Ok(codec::options().deserialize(body)?);
        }
        let (batch, particulars): (Self, _) = codec::options().deserialize(body)?;
        Ok(Self { particulars, ..batch })
    }

    /// `format` is the highest of its commits.
    fn encode(&self, format: Format) -> Vec<u8> {
        let format = if self.particulars.is_empty() { format } else { Format::FOURTH };
        let mut bytes = vec![format.0];
        codec::write(&mut bytes, self);
        if format >= Format::FOURTH {
            codec::write(&mut bytes, &self.particulars);
        }
        codec::seal(bytes)
    }

    fn stored_bytes(&self) -> u64 {
        stored_bytes(&(self, &self.particulars))
    }

    fn into_answer(mut self, revision: Revision) -> Result<Option<SavedAnswer>, Corruption> {
        let Some(answer) = self.answers.into_iter().find(|answer| answer.revision.0 == revision.0) else {
            return Ok(None);
        };
        let [bins, lower_bound, peak_bins] = answer.statistics.map(|figure| figure.0);
        let statistics = Statistics { bins, lower_bound, ..Statistics::default() };
        let mut commit =
            Commit { revision, receipt: Some(answer.receipt.into()), statistics, ..Commit::default() };
        for run in answer.runs {
            run.unfold(&mut commit)?;
        }
        let transfer = |(&step, sizes): (&Move, Vec<Leb>)| {
            Transfer::new(step, self.keys.get(&step.item.0).cloned(), &codec::unlebs(sizes))
        };
        let list =
            commit.events.iter().flat_map(Event::moves).zip(answer.moved_sizes).map(transfer).collect();
        let particulars = self.particulars.remove(&revision.0).map(Into::into);
        Ok(Some(SavedAnswer { commit, transfers: Transfers { list, peak_bins }, particulars }))
    }
}

/// What a trim has left of one commit.
pub(crate) struct SavedAnswer {
    /// As far as a retry needs it. The items that it inserts have neither keys nor sizes.
    pub commit: Commit,
    pub transfers: Transfers,
    /// None if it has none, or if 0.3 has saved it.
    pub particulars: Option<Particulars>,
}

pub(crate) fn find(log: &dyn Log, revision: Revision) -> Result<Option<SavedAnswer>, Fault> {
    let mut tried = Revision(revision.0.saturating_sub(1));
    // Listed anew each time, since a trim may replace the newest batch by a longer one.
    while let Some(next) = log.list(Saved::Answers)?.into_iter().find(|&batch| batch > tried) {
        let batch = Batch::load(log, next)?.unwrap_or_default();
        if let Some(answer) = batch.into_answer(revision).map_err(|corruption| corruption.at(revision))? {
            return Ok(Some(answer));
        }
        tried = next;
    }
    Ok(None)
}

/// Saves answers after those that are saved already. A batch is never changed, but is replaced by a
/// longer one, so that two servers can trim at once.
pub(crate) struct Appender<'a> {
    log: &'a dyn Log,
    batch: Batch,
    batch_bytes: u64,
    /// The highest of any answer that was pushed.
    format: Format,
    /// Every answer up to this revision is saved, or is in `batch`.
    pub covered: Revision,
    saved_up_to: Revision,
    /// The saved batch that `batch` began as.
    continued: Option<Revision>,
    pub appended: Appended,
}

/// What an [`Appender`] has saved.
#[derive(Default)]
pub(crate) struct Appended {
    pub batches: Vec<Revision>,
    pub bytes: u64,
    /// A batch that is needless now, since the first of `batches` begins with it.
    pub replaced: Option<Revision>,
}

impl<'a> Appender<'a> {
    pub fn open(log: &'a dyn Log) -> Result<Self, Fault> {
        let newest = log.list(Saved::Answers)?.pop();
        let batch = newest.map(|newest| Batch::load(log, newest)).transpose()?.flatten();
        let batch = batch.filter(|batch| batch.stored_bytes() < BATCH_BYTES);
        let continued = newest.filter(|_| batch.is_some());
        let batch = batch.unwrap_or_default();
        let covered = newest.unwrap_or_default();
        let batch_bytes = batch.stored_bytes();
        let appended = Appended::default();
        Ok(Self {
            log,
            batch,
            batch_bytes,
            format: Format::SECOND,
            covered,
            saved_up_to: covered,
            continued,
            appended,
        })
    }

    /// Adds the answer of a commit that has a request id, unless it is covered. It has left `packing`.
    pub fn push(&mut self, mut commit: Commit, transfers: Transfers, packing: &Packing) -> Result<(), Fault> {
        let Some(mut receipt) = commit.receipt.clone().filter(|_| commit.revision > self.covered) else {
            return Ok(());
        };
        let particulars = Particulars::of(&commit, packing);
        if particulars != Particulars::default() {
            let stored = StoredParticulars::from(&particulars);
            self.batch_bytes += stored_bytes(&(commit.revision.0, &stored));
            self.batch.particulars.insert(commit.revision.0, stored);
        }
        receipt.request_id.clear();
        // No answer tells of these.
        commit = Commit { actor: None, causes: Default::default(), shares: None, ..commit };
        self.format = self.format.max(Format::of(&commit));
        for event in &mut commit.events {
            if let Event::Inserted(placement) = event {
                *placement = Placement::new(placement.item, None, &[0], placement.bin);
            }
        }
        let answer = StoredAnswer {
            revision: Leb(commit.revision.0),
            receipt: (&receipt).into(),
            statistics: [commit.statistics.bins, commit.statistics.lower_bound, transfers.peak_bins].map(Leb),
            runs: Run::all_of(&commit).collect(),
            moved_sizes: transfers.list.iter().map(|each| codec::lebs(each.all_sizes())).collect(),
        };
        self.batch_bytes += stored_bytes(&answer);
        self.batch.answers.push(answer);
        for entry in transfers.list.into_iter().filter_map(|each| Some((each.item.0, each.key?))) {
            let bytes = stored_bytes(&entry);
            if self.batch.keys.insert(entry.0, entry.1).is_none() {
                self.batch_bytes += bytes;
            }
        }
        self.covered = commit.revision;
        if self.batch_bytes >= BATCH_BYTES { self.flush() } else { Ok(()) }
    }

    /// Saves what was pushed since the last time.
    pub fn flush(&mut self) -> Result<(), Fault> {
        if self.covered == self.saved_up_to {
            return Ok(());
        }
        self.log.save(Saved::Answers, self.covered, &std::mem::take(&mut self.batch).encode(self.format))?;
        self.appended.batches.push(self.covered);
        self.appended.bytes += std::mem::replace(&mut self.batch_bytes, self.batch.stored_bytes());
        self.appended.replaced = self.continued;
        self.saved_up_to = self.covered;
        Ok(())
    }
}
