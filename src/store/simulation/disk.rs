//! A log in memory that fails on command, or by the throw of a seeded die.

use std::collections::BTreeMap;

use fastrand::Rng;
use parking_lot::Mutex;

use crate::{
    log::{Corruption, Fault, Log, Record, Saved, Tip},
    packing::Revision,
};

/// A bug to plant, to show that a checker can fail.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    AnswerBeforeSync,
    ShowBeforeSync,
    ForgetRequestIds,
    RepackTooLate,
    ReverseMoves,
    DropBeforeVouching,
}

pub struct Disk {
    pub state: Mutex<State>,
    /// Runs at the start of the next append: another server that gets in first, or a pause.
    pub before_append: Mutex<Option<Box<dyn FnOnce() + Send>>>,
}

pub struct State {
    rng: Rng,
    bug: Option<Bug>,
    pub records: Vec<Record>,
    /// The records from here on are written, but would not survive a power cut.
    synced: usize,
    pub saved: BTreeMap<(Saved, Revision), Vec<u8>>,
    /// The records before this are dropped: only the checkers still see them.
    pub floor: Revision,
    /// Each step fails once in this many times. Never, if it is 0.
    pub odds: u32,
    /// Whether two servers write. Neither ever holds back for the other.
    pub shared: bool,
    pub full: bool,
    pub crashed: bool,
    /// What a follower was shown out of turn.
    pub leaked: Vec<Tip>,
}

impl Disk {
    pub fn new(first: Record, seed: u64, bug: Option<Bug>) -> Self {
        let state = State {
            rng: Rng::with_seed(seed),
            bug,
            records: vec![first],
            synced: 1,
            saved: BTreeMap::new(),
            floor: Revision(0),
            odds: 0,
            shared: false,
            full: false,
            crashed: false,
            leaked: Vec::new(),
        };
        Self { state: Mutex::new(state), before_append: Mutex::default() }
    }
}

impl State {
    /// A moment at which the machine may crash, or the call may fail.
    fn step(&mut self) -> Result<(), Fault> {
        let unlucky = self.odds > 0 && self.rng.u32(..self.odds) == 0;
        self.crashed |= unlucky && self.rng.u8(..3) > 0;
        if unlucky || self.crashed { Err(Fault::unavailable("a simulated fault")) } else { Ok(()) }
    }

    fn write_step(&mut self) -> Result<(), Fault> {
        if self.full { Err(Fault::unavailable("the simulated disk is full")) } else { self.step() }
    }

    /// Any first part of the unsynced records stays. A backend drops a torn one, and syncs the rest.
    pub fn recover(&mut self) {
        self.synced = self.rng.usize(self.synced..=self.records.len());
        self.records.truncate(self.synced);
    }

    fn tip(&self) -> Option<Tip> {
        let revision = Revision(self.records.len() as u64 - 1);
        self.records.last().map(|last| Tip { revision, hash: last.hash() })
    }

    fn append(&mut self, records: &[Record]) -> Result<(), Fault> {
        let earlier = self.records.len();
        for record in records {
            self.write_step()?;
            self.records.push(record.clone());
        }
        if self.bug == Some(Bug::ShowBeforeSync) {
            self.leaked.extend(self.tip());
        }
        self.step()?;
        self.synced = if self.bug == Some(Bug::AnswerBeforeSync) { earlier } else { self.records.len() };
        // An error here is one whose write landed anyway.
        self.step()
    }
}

impl Log for Disk {
    fn tip(&self) -> Result<Option<Tip>, Fault> {
        let mut state = self.state.lock();
        state.step().map(|()| state.tip())
    }

    fn append(&self, after: Option<Tip>, records: &[Record]) -> Result<(), Fault> {
        let before = self.before_append.lock().take();
        if let Some(before) = before {
            before();
        }
        let mut state = self.state.lock();
        if state.tip() != after {
            return Err(Fault::conflict());
        }
        state.append(records).inspect_err(|_| state.recover())
    }

    fn read(&self, from: Revision) -> Result<Vec<Record>, Fault> {
        let mut state = self.state.lock();
        state.step()?;
        if from < state.floor {
            return Err(Corruption::Missing.at(from));
        }
        let count = state.rng.usize(1..60);
        Ok(state.records.iter().skip(from.0 as usize).take(count).cloned().collect())
    }

    fn list(&self, kind: Saved) -> Result<Vec<Revision>, Fault> {
        let mut state = self.state.lock();
        state.step()?;
        Ok(state.saved.keys().filter(|key| key.0 == kind).map(|key| key.1).collect())
    }

    fn load(&self, kind: Saved, revision: Revision) -> Result<Option<Vec<u8>>, Fault> {
        let mut state = self.state.lock();
        state.step().map(|()| state.saved.get(&(kind, revision)).cloned())
    }

    fn save(&self, kind: Saved, revision: Revision, bytes: &[u8]) -> Result<(), Fault> {
        let mut state = self.state.lock();
        state.write_step()?;
        if kind == Saved::Snapshot {
            // Worse than a real backend, which gives a snapshot its name only once it is whole.
            let torn = state.rng.usize(..bytes.len());
            state.saved.insert((kind, revision), bytes[..torn].to_vec());
            state.step()?;
        }
        state.saved.insert((kind, revision), bytes.to_vec());
        state.step()
    }

    fn delete(&self, kind: Saved, revision: Revision) -> Result<(), Fault> {
        let mut state = self.state.lock();
        state.step().map(|()| drop(state.saved.remove(&(kind, revision))))
    }

    fn drop_before(&self, checkpoint: Revision, first_kept: Revision) -> Result<(), Fault> {
        let mut state = self.state.lock();
        while state.floor < first_kept {
            state.step()?;
            state.floor = first_kept.min(Revision(state.floor.0 + state.rng.u64(1..30)));
        }
        for dropped in [Saved::Snapshot, Saved::Checkpoint] {
            state.step()?;
            state.saved.retain(|&(kind, at), _| kind != dropped || at >= checkpoint);
        }
        state.step()
    }

    fn in_one_view(&self, read: &mut dyn FnMut(&dyn Log)) -> Result<(), Fault> {
        read(self);
        Ok(())
    }

    fn begin_at(&self, _: Revision, _: &Record) -> Result<(), Fault> {
        unreachable!("nothing is restored onto a simulated disk")
    }

    fn is_shared(&self) -> bool {
        self.state.lock().shared
    }

    fn probe(&self) -> Result<(), Fault> {
        self.state.lock().write_step()
    }
}
