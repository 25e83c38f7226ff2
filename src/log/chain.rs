//! What a replay remembers of the commits themselves, beside the packing that they build.

use std::collections::VecDeque;

use hashbrown::HashMap;
use sha2::{Digest, Sha256};

use super::Corruption;
use crate::packing::{Commit, Hash, KEY_BYTES_MAX, Packing, Revision};

/// A request id is remembered for this many commits.
pub(crate) const REQUEST_WINDOW: u64 = 100_000;
const TREND_POINTS_MAX: usize = 256;

/// The end of a log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tip {
    pub revision: Revision,
    pub hash: Hash,
}

impl Tip {
    /// The revision that comes after `tip`.
    pub fn next(tip: Option<Self>) -> Revision {
        tip.map_or(Revision(0), |tip| tip.revision.next())
    }
}

/// The first half of a request id's SHA-256: ids of any length take the same memory.
pub(super) type Fingerprint = [u8; 16];

fn fingerprint(request_id: &str) -> Fingerprint {
    let hash = Sha256::digest(request_id);
    std::array::from_fn(|at| hash[at])
}

/// The statistics at one revision. Every snapshot has some, and the audit checks a snapshot by making it again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Point {
    pub revision: u64,
    pub time_ms: u64,
    pub bins: u64,
    pub lower_bound: u64,
    pub bound: u64,
    pub repacks: u64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Chain {
    pub tip: Tip,
    /// The first revision that is not trimmed.
    pub oldest: Revision,
    /// Oldest first.
    pub(super) requests: VecDeque<(Revision, Fingerprint)>,
    by_request: HashMap<Fingerprint, Revision>,
    /// Evenly spaced revisions from 0, and the tip.
    pub(super) trend: Vec<Point>,
}

impl Chain {
    pub(super) fn resume(tip: Tip, requests: VecDeque<(Revision, Fingerprint)>, trend: Vec<Point>) -> Self {
        let by_request = requests.iter().map(|&(revision, request)| (request, revision)).collect();
        Self { tip, requests, by_request, trend, ..Self::default() }
    }

    /// A copy for readers, who need no request ids.
    pub fn without_requests(&self) -> Self {
        Self { tip: self.tip, oldest: self.oldest, ..Self::default() }
    }

    /// The commit that a recent request with this id made.
    pub fn revision_of(&self, request_id: &str) -> Option<Revision> {
        self.by_request.get(&fingerprint(request_id)).copied()
    }

    /// The commits that a retry may still ask for, oldest first.
    pub fn requests(&self) -> impl Iterator<Item = Revision> {
        self.requests.iter().map(|request| request.0)
    }

    /// The first revision whose request id is remembered, if it has one.
    pub fn window_start(&self) -> Revision {
        Revision(self.tip.revision.next().0.saturating_sub(REQUEST_WINDOW))
    }

    pub fn request_count(&self) -> u64 {
        self.requests.len() as u64
    }

    /// Takes note of `commit`, which led to `packing`.
    pub fn extend(&mut self, commit: &Commit, packing: &Packing) -> Result<(), Corruption> {
        let revision = commit.revision;
        if let Some(checkpoint) = commit.checkpoint {
            if !(self.oldest.next()..revision).contains(&checkpoint.revision) || !commit.events.is_empty() {
                return Err(Corruption::Checkpoint);
            }
            self.oldest = checkpoint.revision;
        }
        let is_misnamed =
            commit.actor.as_ref().is_some_and(|actor| !(1..=KEY_BYTES_MAX).contains(&actor.len()));
        if is_misnamed || !commit.causes.is_well_formed() {
            return Err(Corruption::Attribution);
        }
        if let Some(receipt) = &commit.receipt {
            if !(1..=KEY_BYTES_MAX).contains(&receipt.request_id.len()) {
                return Err(Corruption::RequestId);
            }
            let request = fingerprint(&receipt.request_id);
            if let Some(first) = self.by_request.insert(request, revision) {
                return Err(Corruption::AppliedBefore(first));
            }
            self.requests.push_back((revision, request));
        }
        while let Some((_, request)) =
            self.requests.pop_front_if(|(at, _)| revision.0 - at.0 >= REQUEST_WINDOW)
        {
            self.by_request.remove(&request);
        }
        self.tip = Tip { revision, hash: commit.hash };
        self.extend_trend(commit, packing.totals.repacks);
        Ok(())
    }

    fn extend_trend(
        &mut self,
        &Commit { revision: Revision(revision), time_ms, statistics, .. }: &Commit,
        repacks: u64,
    ) {
        let stride = (revision / TREND_POINTS_MAX as u64 + 1).next_power_of_two();
        self.trend.pop_if(|last| !last.revision.is_multiple_of(stride));
        if self.trend.len() >= TREND_POINTS_MAX && revision.is_power_of_two() {
            self.trend.retain(|point| point.revision.is_multiple_of(stride));
        }
        let bins = statistics.bins;
        let lower_bound = statistics.lower_bound;
        let bound = statistics.bound;
        self.trend.push(Point { revision, time_ms, bins, lower_bound, bound, repacks });
    }
}
