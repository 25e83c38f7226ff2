//! Replay with every check: hashes, capacities, counts, certificates, bounds and snapshots.
//!
//! It imports neither the policy nor the solver, so trusting a log does not mean trusting those.

mod groups;
mod priorities;
mod survival;
#[cfg(test)]
mod tests;

use crate::{
    log::{self, Chain, Corruption, Fault, FaultKind, Format, Log, Record, Saved, Tip, snapshot},
    packing::{
        Bill, Checkpoint, Commit, Costs, Event, Guarantee, Packing, Policy, Revision, Shares, Statistics,
        Violation,
    },
};

/// What an audit found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// Every commit up to this one is sound.
    #[non_exhaustive]
    Sound {
        /// The newest revision.
        revision: Revision,
        /// Its hash, in hexadecimal.
        hash: String,
        /// The widest slack of any commit.
        slack_max: u64,
        /// How many commits had a slack above its setting.
        widened_commits: u64,
        /// The time from each of those to the next commit, in all.
        widened_ms: u64,
        /// From this revision on, every step fits at the moment that it is listed.
        in_order_since: Revision,
        /// The first revision that was checked: 0, unless the history is trimmed.
        oldest_revision: Revision,
    },
    /// A commit or its snapshot is wrong.
    #[non_exhaustive]
    Faulty {
        /// The first bad revision.
        revision: Revision,
        /// What is wrong with it.
        fault: String,
    },
}

/// Checks commits one after another, from revision 0 or from one that carries its state.
#[derive(Default)]
pub(crate) struct Auditor {
    packing: Option<Packing>,
    chain: Chain,
    widening: Widening,
    witness: survival::Witness,
    in_order_since: Revision,
    first: Revision,
    /// The state that the history began with, until a commit has vouched for it.
    unvouched: Option<Checkpoint>,
}

/// How far, and for how long, the slack was above its setting.
#[derive(Default)]
struct Widening {
    slack_max: u64,
    commits: u64,
    total_ms: u64,
    /// The time of the last commit, if it was above.
    since_ms: Option<u64>,
}

impl Widening {
    fn note(&mut self, &Commit { statistics, time_ms, .. }: &Commit, setting: u64) {
        let lasted_ms = self.since_ms.map_or(0, |since_ms| time_ms.saturating_sub(since_ms));
        self.total_ms = self.total_ms.saturating_add(lasted_ms);
        self.since_ms = (statistics.slack > setting).then_some(time_ms);
        self.commits += u64::from(statistics.slack > setting);
        self.slack_max = self.slack_max.max(statistics.slack);
    }
}

impl Auditor {
    pub fn tip(&self) -> Option<Tip> {
        self.packing.as_ref().map(|_| self.chain.tip)
    }

    /// Blames the commit that was to come next.
    pub fn faulty(&self, corruption: &Corruption) -> Verdict {
        Verdict::Faulty { revision: Tip::next(self.tip()), fault: corruption.to_string() }
    }

    pub fn verdict(&self) -> Verdict {
        match self.end() {
            Ok(Tip { revision, hash }) => Verdict::Sound {
                revision,
                hash: hex::encode(hash),
                slack_max: self.widening.slack_max,
                widened_commits: self.widening.commits,
                widened_ms: self.widening.total_ms,
                in_order_since: self.in_order_since,
                oldest_revision: self.first,
            },
            Err(corruption @ Corruption::Unvouched(revision)) => {
                Verdict::Faulty { revision, fault: corruption.to_string() }
            }
            Err(corruption) => self.faulty(&corruption),
        }
    }

    /// The first revision that it has checked.
    pub fn first(&self) -> Revision {
        self.first
    }

    /// Where the history says that it may begin.
    pub fn oldest(&self) -> Revision {
        self.chain.oldest
    }

    /// The tip, if the history can end here.
    pub fn end(&self) -> Result<Tip, Corruption> {
        self.unvouched
            .map_or(self.tip().ok_or(Corruption::Empty), |start| Err(Corruption::Unvouched(start.revision)))
    }

    /// Takes the state of a trimmed history's first commit on trust, until a later commit vouches for it.
    fn begin(&mut self, commit: &Commit, state: &[u8]) -> Result<Record, Corruption> {
        let (mut packing, chain) = snapshot::decode(state)?;
        let record = Record::as_stated(commit);
        let settings = packing.settings().clone();
        if chain.tip != (Tip { revision: commit.revision, hash: commit.hash })
            || packing.statistics != commit.statistics
        {
            return Err(Corruption::State);
        } else if packing
            .certificate()
            .cloned()
            .is_some_and(|claim| !claim.is_true(&packing.certified_kinds()))
        {
            return Err(Violation::FalseCertificate.into());
        }
        check_statistics(
            &mut packing,
            settings.policy.repacker().map(|_| commit.statistics.bound),
            commit.statistics,
        )?;
        self.witness.check(&[], &packing)?;
        self.widening.note(commit, settings.slack);
        self.packing = Some(packing);
        self.chain = chain;
        self.unvouched = Some(record.checkpoint(commit.revision, state));
        self.first = commit.revision;
        self.in_order_since = commit.revision;
        Ok(record)
    }

    /// Checks the next commit, and gives its record. After an error, only `faulty` may be called.
    pub fn check(&mut self, commit: &Commit) -> Result<Record, Corruption> {
        if let Some(state) = commit.state.as_ref().filter(|_| self.packing.is_none()) {
            return self.begin(commit, state);
        } else if commit.revision != Tip::next(self.tip()) {
            return Err(Corruption::Misplaced(commit.revision));
        }
        let record = Record::encode(commit, &self.chain.tip.hash);
        if record.hash() != commit.hash {
            return Err(Corruption::Hash);
        }
        let mut created = None;
        let (packing, events) = match &mut self.packing {
            Some(packing) => (packing, &commit.events[..]),
            None => (created.insert(Packing::created_by(commit)?), &[][..]),
        };
        let Replayed { paper_bound, is_in_order } = replay(packing, events)?;
        // Format 1 does not promise the order.
        if !is_in_order && record.format() > Format::FIRST {
            return Err(Violation::OutOfOrder.into());
        } else if !is_in_order {
            self.in_order_since = commit.revision.next();
        }
        self.witness.check(events, packing)?;
        check_statistics(packing, paper_bound, commit.statistics)?;
        packing.settle(commit.statistics)?;
        let is_true = |stated: Shares| {
            packing
                .shares()
                .is_some_and(|own| stated.fullest == own.fullest && stated.lower_bound <= own.lower_bound)
        };
        if !commit.shares.is_none_or(is_true) {
            return Err(Violation::Shares.into());
        }
        packing.note_time(commit.time_ms);
        let before = self.chain.tip;
        self.chain.extend(commit, packing)?;
        if commit.state.as_ref().is_some_and(|state| !snapshot::matches(state, packing.clone(), &self.chain))
        {
            self.chain.tip = before;
            return Err(Corruption::State);
        }
        self.unvouched.take_if(|start| Some(*start) == commit.checkpoint);
        self.widening.note(commit, packing.settings().slack);
        self.packing = created.or(self.packing.take());
        Ok(record)
    }

    fn check_snapshot(&self, stored: &[u8]) -> Result<(), Verdict> {
        if self.packing.clone().is_some_and(|packing| snapshot::matches(stored, packing, &self.chain)) {
            return Ok(());
        }
        let fault =
            "its snapshot differs from the replayed state; the log is sound so far, so delete that snapshot";
        Err(Verdict::Faulty { revision: self.chain.tip.revision, fault: fault.into() })
    }
}

struct Replayed {
    /// For the paper policy: the bound that Figure 1 has afterwards.
    paper_bound: Option<u64>,
    is_in_order: bool,
}

/// Applies the events, which checks each.
fn replay(packing: &mut Packing, events: &[Event]) -> Result<Replayed, Violation> {
    let settings = packing.settings().clone();
    let mut is_in_order = true;
    let paper =
        settings.policy.repacker().map(|repacker| Guarantee::of(repacker, settings.epsilon_millionths));
    let mut bound =
        paper.map(
            |paper| if packing.totals.repacks == 0 { paper.first_bound() } else { packing.statistics.bound },
        );
    let has_groups = packing.fleet().is_some_and(|fleet| fleet.rules.has_groups());
    let before = has_groups.then(|| packing.clone());
    for event in events {
        if paper.is_some()
            && (event.needs_a_fleet() || !matches!(event, Event::Inserted(_) | Event::Repacked(_)))
        {
            return Err(Violation::NotInFigure1);
        }
        is_in_order = is_in_order && packing.fit_in_order(event.moves());
        packing.apply(event)?;
        if let Event::Repacked(_) = event {
            bound = paper.map(|paper| paper.bound_after(packing.bin_count()));
        }
        if matches!(event, Event::Certified(claim) if !claim.is_true(&packing.certified_kinds())) {
            return Err(Violation::FalseCertificate);
        }
    }
    if let Some(before) = before {
        groups::check(before, events, packing)?;
    }
    priorities::check(events, packing)?;
    Ok(Replayed { paper_bound: bound, is_in_order })
}

fn check_statistics(
    packing: &mut Packing,
    paper_bound: Option<u64>,
    statistics: Statistics,
) -> Result<(), Violation> {
    let settings = packing.settings().clone();
    let Statistics { lower_bound, bound, slack, .. } = statistics;
    let fleet = packing.is_a_fleet().then(|| packing.lower_bounds(&[]));
    let proven = fleet.map_or_else(|| packing.lower_bound(), |proven| proven.hosts);
    if lower_bound > proven {
        return Err(Violation::Unproven { stated: lower_bound, proven });
    }
    if slack < settings.slack || (slack > settings.slack && settings.policy != Policy::Certified) {
        return Err(Violation::Slack { stated: slack, setting: settings.slack });
    }
    let mut promised = paper_bound.unwrap_or_else(|| settings.promise(lower_bound, slack));
    if let Some((costs, proven)) = statistics.costs.zip(fleet) {
        check_costs(packing, costs, proven.cost, slack)?;
        // The promise is about the cost, and many cheap hosts may keep it.
        promised = promised.max(statistics.bins);
    }
    if bound > promised {
        return Err(Violation::Bound { stated: bound, promised });
    }
    Ok(())
}

fn check_costs(packing: &mut Packing, stated: Costs, proven: u128, slack: u64) -> Result<(), Violation> {
    let Bill { total: cost, dearest, decimals } = packing.bill();
    let promised = packing.settings().promise(stated.lower_bound, slack.saturating_mul(dearest));
    if (stated.cost, stated.decimals) != (cost, decimals) {
        Err(Violation::Cost { stated: Some(stated.cost), actual: Some(cost) })
    } else if u128::from(stated.lower_bound) > proven {
        Err(Violation::Unproven { stated: stated.lower_bound, proven: proven as u64 })
    } else if stated.bound > promised {
        Err(Violation::Bound { stated: stated.bound, promised })
    } else {
        Ok(())
    }
}

/// Audits a log from its `oldest` revision to as far as it reaches now. Damage is a verdict; other faults are errors.
pub(crate) fn audit_while(
    log: &dyn Log,
    oldest: Revision,
    is_wanted: impl Fn() -> bool,
) -> Result<Verdict, Fault> {
    let mut auditor = Auditor::default();
    let mut run = || {
        let snapshots = log.list(Saved::Snapshot)?;
        let end = log.tip()?.unwrap_or_default().revision;
        for read in log::commits(log, oldest, end) {
            if !is_wanted() {
                return Err(Fault::unavailable("the caller has gone"));
            }
            let (record, mut commit) = read?;
            if commit.revision == oldest && oldest > Revision(0) {
                commit.state = Some(log::checkpoint(log, oldest)?.into());
            }
            let hashed = commit.state.is_some() || record.follows(&auditor.chain.tip.hash);
            let checked = if hashed { auditor.check(&commit).map(drop) } else { Err(Corruption::Hash) };
            checked.map_err(|corruption| corruption.at(commit.revision))?;
            if snapshots.binary_search(&commit.revision).is_ok()
                && let Some(stored) = log.load(Saved::Snapshot, commit.revision)?
                && let Err(verdict) = auditor.check_snapshot(&stored)
            {
                return Ok(verdict);
            }
        }
        match snapshots.last().filter(|&&newest| newest > end) {
            Some(newest) => Err(Fault::damaged(
                end.next(),
                format!("it is missing, but revision {newest} has a snapshot"),
            )),
            None => Ok(auditor.verdict()),
        }
    };
    run().or_else(|fault: Fault| match fault.kind() {
        FaultKind::Damaged(revision) => Ok(Verdict::Faulty { revision, fault: fault.to_string() }),
        _ => Err(fault),
    })
}

#[cfg(test)]
pub(crate) fn audit(log: &dyn Log, oldest: Revision) -> Result<Verdict, Fault> {
    audit_while(log, oldest, || true)
}
