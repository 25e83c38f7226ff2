//! A store's state at one revision, and how it is rebuilt from the log.

use std::ops::RangeInclusive;

use crate::{
    history::Tail,
    log::{self, Chain, Corruption, Fault, Log, Record, Saved, move_history, snapshot},
    packing::{
        Actor, Commit, Packing, RESOURCES_MAX, Refusal, Resource, Revision, Settings, Shares, Survival,
        Transfers,
    },
    policy::{Change, Packer, Summary},
    solver::Halt,
};

/// Replaying a commit costs about as much as replaying this many items.
const COMMIT_WORK: u64 = 8;

/// A store's figures after its newest commit.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The newest commit.
    pub revision: Revision,
    /// Its SHA-256, which covers the whole history.
    pub hash: [u8; 32],
    /// The first revision that is kept: 0, unless the history is trimmed.
    pub oldest_revision: Revision,
    /// The store's settings.
    pub settings: Settings,
    /// The packing's figures.
    pub summary: Summary,
    /// If the goal is an even load: how full the fullest host is, and how little it could be.
    pub shares: Option<Shares>,
    /// If a loss is provided for: whether there is room for it.
    pub survival: Option<Survival>,
    /// How many request ids are remembered.
    pub(super) request_ids: u64,
    /// What `usage` gives, to the precision of a metric. Each is the bits of a float, which `Eq` can compare.
    usage: [[u64; 2]; RESOURCES_MAX],
    pub(crate) failed_moves: u64,
    /// When the oldest move in flight began, in milliseconds since 1970.
    pub(crate) oldest_flight_ms: Option<u64>,
}

impl Status {
    /// Each resource, with what the items take of it and what the hosts in service have.
    pub(crate) fn usage(&self) -> impl Iterator<Item = (Resource, [f64; 2])> + use<> {
        self.settings.each_resource().into_iter().zip(self.usage).map(|(resource, usage)| {
            let per_one = 10f64.powi(resource.decimals as i32);
            (resource, usage.map(|bits| f64::from_bits(bits) / per_one))
        })
    }
}

pub(crate) struct Ledger {
    pub packer: Packer,
    pub chain: Chain,
    /// The newest commit that is no trim. The packing has been the same since.
    pub(super) last_change: Revision,
    /// The `work` and the repacks that the newest snapshot covers.
    pub(super) saved: (u64, u64),
    /// The commits that it has sealed, as far as their summaries are not saved.
    pub(super) tail: Tail,
}

/// The newest commit up to `revision` that is no trim. A restored history may begin later than that
/// commit, and then its first one stands in.
pub(super) fn last_change(log: &dyn Log, revision: Revision) -> Result<Commit, Fault> {
    let mut commit = log::commit(log, revision)?;
    while commit.checkpoint.is_some() {
        match log::commit(log, Revision(commit.revision.0 - 1)) {
            Err(fault)
                if fault.is_damage() && log.list(Saved::Checkpoint)?.first() >= Some(&commit.revision) =>
            {
                break;
            }
            earlier => commit = earlier?,
        }
    }
    Ok(commit)
}

impl Ledger {
    fn new(packer: Packer, chain: Chain) -> Self {
        Self { packer, last_change: chain.tip.revision, chain, saved: (0, 0), tail: Tail::default() }
    }

    /// The record of revision 0.
    pub(super) fn first_record(
        settings: Settings,
        setup: &[Change],
        time_ms: u64,
        actor: Actor,
    ) -> Result<Record, Refusal> {
        let (packer, events) = Packer::set_up(settings, setup)?;
        let mut ledger = Self::new(packer, Chain::default());
        Ok(ledger.seal(Commit { time_ms, actor, events, ..Commit::default() }).0)
    }

    pub(super) fn load_newest(log: &dyn Log) -> Result<Self, Fault> {
        Self::load(log, log.tip()?.unwrap_or_default().revision)
    }

    /// The state after `revision`, from the newest sound snapshot that is not later.
    pub(super) fn load(log: &dyn Log, revision: Revision) -> Result<Self, Fault> {
        Self::load_until(log, revision, &Halt::default())
    }

    /// The same, but it fails soon after `halt` is raised.
    pub(super) fn load_until(log: &dyn Log, revision: Revision, halt: &Halt) -> Result<Self, Fault> {
        let mut nearest = None;
        let mut states = Vec::new();
        for kind in [Saved::Snapshot, Saved::Checkpoint] {
            states.extend(log.list(kind)?.into_iter().map(|saved| (saved, kind)));
        }
        states.sort_unstable();
        for (saved, kind) in states.into_iter().rev().filter(|state| state.0 <= revision) {
            // Nothing can stand in for a checkpoint, so a passing fault must not end as damage further on.
            let bytes = match log.load(kind, saved) {
                Err(fault) if kind == Saved::Snapshot => {
                    tracing::warn!("skipping the snapshot of revision {saved}: {fault}");
                    None
                }
                loaded => loaded?,
            };
            let Some(bytes) = bytes else { continue };
            let last = log::commit(log, saved)?;
            match snapshot::decode(&bytes) {
                Ok((mut packing, chain)) if chain.tip.hash == last.hash && chain.tip.revision == saved => {
                    if let Some(counts) = log.load(Saved::MoveHistory, saved)? {
                        move_history::decode_into(&mut packing, &counts);
                    }
                    let ledger = nearest.insert(Self::new(Packer::resume(packing), chain));
                    let last = if last.checkpoint.is_some() { last_change(log, saved)? } else { last };
                    ledger.note_change(&last);
                    break;
                }
                Ok(_) => {
                    tracing::warn!("skipping the snapshot of revision {saved}: it belongs to another history")
                }
                Err(cause) => tracing::warn!("skipping the damaged snapshot of revision {saved}: {cause}"),
            }
        }
        let mut ledger = nearest.map_or_else(
            || Self::first(&log::commit(log, Revision(0))?).map_err(|corruption| corruption.at(Revision(0))),
            Ok,
        )?;
        ledger.saved = ledger.progress();
        ledger.catch_up(log, revision, halt)?;
        Ok(ledger)
    }

    fn first(commit: &Commit) -> Result<Self, Corruption> {
        let mut packing = Packing::created_by(commit)?;
        let mut chain = Chain::default();
        packing.settle(commit.statistics)?;
        chain.extend(commit, &packing)?;
        Ok(Self::new(Packer::resume(packing), chain))
    }

    /// Replays the log up to `revision`. After an error the ledger must be thrown away.
    pub(super) fn catch_up(&mut self, log: &dyn Log, revision: Revision, halt: &Halt) -> Result<(), Fault> {
        for read in log::commits(log, self.chain.tip.revision.next(), revision) {
            if halt.is_raised() {
                return Err(Fault::unavailable("the caller has gone"));
            }
            let (record, commit) = read?;
            self.replay(&record, &commit).map_err(|corruption| corruption.at(commit.revision))?;
        }
        Ok(())
    }

    /// Replays the next commit, and describes its moves as its answer did.
    pub(super) fn replay_with_transfers(
        &mut self,
        record: &Record,
        commit: &Commit,
    ) -> Result<Transfers, Fault> {
        let before = self.packer.packing();
        let undo: Vec<_> = commit.events.iter().filter_map(|event| before.undoing_resize(event)).collect();
        let bins_before = before.bin_count();
        self.replay(record, commit).map_err(|corruption| corruption.at(commit.revision))?;
        if commit.events.iter().all(|event| event.moves().is_empty()) {
            return Ok(Transfers { list: Vec::new(), peak_bins: commit.statistics.bins });
        }
        Ok(Transfers::of(&commit.events, self.packer.packing(), bins_before, &undo))
    }

    fn replay(&mut self, record: &Record, commit: &Commit) -> Result<(), Corruption> {
        if !record.follows(&self.chain.tip.hash) {
            return Err(Corruption::Hash);
        }
        self.packer.replay(commit)?;
        self.note_change(commit);
        self.chain.extend(commit, self.packer.packing())
    }

    /// A trim is housekeeping. It has no say in what the policy does next, or in which revision a
    /// writer may expect.
    fn note_change(&mut self, commit: &Commit) {
        if commit.checkpoint.is_none() {
            self.packer.note_commit(&commit.events);
            self.packer.note_time(commit.time_ms);
            self.last_change = commit.revision;
        }
    }

    /// The revisions at which the packing was as it is now.
    pub(super) fn current(&self) -> RangeInclusive<Revision> {
        self.last_change..=self.chain.tip.revision
    }

    /// Completes a commit of events that the packer has just decided.
    pub(super) fn seal(&mut self, mut commit: Commit) -> (Record, Commit) {
        self.note_change(&commit);
        let packing = self.packer.packing();
        commit.statistics = packing.statistics;
        let record = Record::encode(&commit, &self.chain.tip.hash);
        commit.hash = record.hash();
        self.chain.extend(&commit, packing).expect("the request id was checked");
        self.tail.add(&commit);
        (record, commit)
    }

    /// The work of replaying everything so far, in items, and the repacks among it.
    pub(super) fn progress(&self) -> (u64, u64) {
        let packing = self.packer.packing();
        let revision = self.chain.tip.revision;
        let totals = packing.totals;
        let removals = totals.inserts - packing.item_count();
        // A removal or a move lands anywhere in memory, and so costs more than an insert.
        (revision.0 * COMMIT_WORK + totals.inserts + 6 * (removals + totals.moves), totals.repacks)
    }

    /// A copy for readers. It costs a pointer for each page of the state.
    pub(super) fn frozen(&self) -> Self {
        Self {
            packer: self.packer.fork(),
            chain: self.chain.without_requests(),
            tail: Tail::default(),
            ..*self
        }
    }

    pub fn status(&self) -> Status {
        let log::Tip { revision, hash } = self.chain.tip;
        let packing = self.packer.packing();
        let usage = packing.usage().zip(packing.capacity_in_service());
        let mut usage =
            usage.map(|([used, _], capacity)| [used, capacity].map(|units| (units as f64).to_bits()));
        Status {
            usage: std::array::from_fn(|_| usage.next().unwrap_or_default()),
            failed_moves: packing.fleet().map_or(0, |fleet| fleet.traffic.failed),
            oldest_flight_ms: packing.in_flight().filter_map(|flight| flight.since_ms).min(),
            revision,
            hash,
            oldest_revision: self.chain.oldest,
            settings: self.packer.packing().settings().clone(),
            summary: self.packer.summary(),
            shares: self.packer.shares(),
            survival: self.packer.survival(),
            request_ids: self.chain.request_count(),
        }
    }
}
