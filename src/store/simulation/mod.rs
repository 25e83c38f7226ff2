//! The real writer, recovery and snapshots over a disk that fails, with clients that retry.
//!
//! A seed fixes the whole run. `PACKLOG_SEEDS=17..18 cargo test promises_hold` replays one.

pub(super) mod disk;
mod promises;

use std::sync::Arc;

use disk::{Bug, Disk};
use fastrand::Rng;
use parking_lot::Mutex;
use promises::{CHECKERS, Evidence, Witness};

use super::{
    Ledger, Request, WriteOptions,
    snapshots::Snapshot,
    trim::Trim,
    writer::{Decision, Task, Writer},
};
use crate::{
    audit,
    log::{self, Fault, Log, Saved, Tip, snapshot},
    packing::{BinId, Event, Host, ItemId, Reason, RefusalKind, Resource, Revision, Rule, Settings, Sizes},
    policy::{Change, HostUpdate, Item, Proposal, Reconfiguration, Target},
    solver::Effort,
};

const STEPS: usize = 120;
const CAPACITY: u64 = 100;

/// A request, and events that its commit must hold.
type Call = (Task, Vec<Event>);

fn task(request: Request) -> Task {
    Task { request: request.into(), proposal: None, limits: Default::default() }
}

/// A server with the clients that call it.
struct Server {
    rng: Rng,
    bug: Option<Bug>,
    writer: Writer,
    /// Frozen at some step, and written at a later one.
    snapshot: Option<Snapshot>,
    unanswered: Vec<Call>,
    owned: Vec<ItemId>,
    resources: usize,
    has_hosts: bool,
    witness: Arc<Mutex<Witness>>,
}

impl Server {
    fn sizes(&mut self) -> Vec<u64> {
        (0..self.resources).map(|_| self.rng.u64(15..=65)).collect()
    }

    fn tag(&mut self) -> &'static str {
        ["web", "db"][self.rng.usize(..2)]
    }

    /// Clients guess at the names, so it may be refused.
    fn change_of_hosts(&mut self) -> Change {
        let name = format!("h{}", self.rng.u8(..8));
        let host =
            Host::new(&*name, vec![self.rng.u64(60..200); self.resources]).with_cost(self.rng.u64(..30), 1);
        match self.rng.u8(..8) {
            0 => Change::LoseHosts(vec![name]),
            1 => Change::RemoveHosts(vec![name]),
            2 => Change::SetHosts(vec![
                HostUpdate::new(name).with_capacity(host.capacity).with_cost(host.cost, 0),
            ]),
            3 => Change::AddHosts(vec![host.with_count(Some(5))]),
            _ => Change::AddHosts(vec![host]),
        }
    }

    /// The items of a call are out of `owned` until it is answered, so no other call names them.
    fn new_call(&mut self) -> Call {
        let count = self.rng.usize(1..5);
        let kind = self.rng.u8(..60);
        self.rng.shuffle(&mut self.owned);
        let items = if kind < 28 && self.owned.len() > count {
            self.owned.split_off(self.owned.len() - count)
        } else {
            Vec::new()
        };
        let targets = items.iter().map(|&item| item.into()).collect();
        let each = |event: fn(ItemId) -> Event| items.iter().copied().map(event).collect();
        let bins = vec![BinId(self.rng.u64(1..8))];
        let (change, events) = match kind {
            0..18 if !items.is_empty() => (Change::Remove(targets), each(Event::Removed)),
            18..21 if !items.is_empty() => (Change::Pin(targets), Vec::new()),
            21..23 if !items.is_empty() => (Change::Unpin(targets), Vec::new()),
            23..28 if !items.is_empty() => (
                Change::Resize(
                    items.iter().map(|&item| (item.into(), Sizes::from(&self.sizes()[..]))).collect(),
                ),
                Vec::new(),
            ),
            34..42 if self.has_hosts => (self.change_of_hosts(), Vec::new()),
            42 if self.bug.is_none() => {
                (Change::AddRules(vec![Rule::new(self.tag(), self.rng.u32(1..3))]), Vec::new())
            }
            43 if self.bug.is_none() => (Change::RemoveRules(vec![Rule::new(self.tag(), 0)]), Vec::new()),
            44..54
                if let Some(flight) = self.writer.ledger().and_then(|ledger| ledger.packer.moves().pop()) =>
            {
                (
                    if kind < 46 { Change::Failed(vec![flight.id]) } else { Change::Done(vec![flight.id]) },
                    Vec::new(),
                )
            }
            28..30 => (Change::Repack(Effort::new(1).unwrap().into()), Vec::new()),
            30..32 => (Change::Drain(bins), Vec::new()),
            32 => (Change::Reopen(bins), Vec::new()),
            33 => (
                Change::Configure(Reconfiguration::default().with_max_moves(self.rng.bool().then_some(6))),
                Vec::new(),
            ),
            _ => (
                Change::Insert(
                    (0..count)
                        .map(|_| Item { may_wait: self.rng.bool(), ..Item::sized(self.sizes()) })
                        .collect::<Vec<_>>()
                        .into_iter()
                        .map(|item| match self.rng.u8(..6) {
                            0 => item.with_tag(self.tag()),
                            1 if self.has_hosts => item.with_priority(self.rng.i32(-1..2)),
                            _ => item,
                        })
                        .collect(),
                ),
                Vec::new(),
            ),
        };
        let once = WriteOptions::default().request_id(self.rng.u128(..).to_string());
        let options = if self.bug == Some(Bug::ForgetRequestIds) { WriteOptions::default() } else { once };
        (task(Request::new(change, options).unwrap()), events)
    }

    /// Commits what is unanswered and `new` calls more, as one group.
    fn write(&mut self, new: usize) {
        for _ in self.unanswered.len()..new {
            let call = self.new_call();
            self.unanswered.push(call);
        }
        self.rng.shuffle(&mut self.unanswered);
        let group: Vec<&Task> = self.unanswered.iter().map(|call| &call.0).collect();
        let results = self
            .writer
            .write(&group, self.rng.u64(..1 << 40), |shown| self.witness.lock().statuses.push(shown.status));
        let mut witness = self.witness.lock();
        witness.statuses.extend(self.writer.ledger().map(Ledger::status));
        let Ok(results) = results else { return };
        for (mut call, result) in std::mem::take(&mut self.unanswered).into_iter().zip(results) {
            match result {
                // The answer is lost on its way.
                _ if new > 0 && self.rng.u8(..10) == 0 => self.unanswered.push(call),
                Decision::Search(frozen, options) => {
                    call.0.proposal = Some(Proposal::search(*frozen, options, &call.0.request.halt));
                    self.unanswered.push(call);
                }
                // The other server was told first.
                Decision::Answered(answer)
                    if answer.events.is_empty() && call.0.request.change.is_a_report() => {}
                Decision::Answered(mut answer) => {
                    let named = call.0.request.change.targets().filter(|_| call.1.is_empty());
                    self.owned.extend(named.filter_map(|target| {
                        if let Target::Item(item) = target { Some(item) } else { None }
                    }));
                    if self.bug == Some(Bug::ReverseMoves) {
                        for event in answer.events.iter_mut() {
                            if let Event::Repacked(moves) = event {
                                moves.reverse()
                            }
                        }
                    }
                    self.owned.extend(answer.placements.iter().map(|placement| placement.item));
                    witness.answers.push((answer, call.1));
                }
                // Clients guess at bins, and do not know of each other's pins. But the refusal must hold:
                // a commit that an earlier try has made would be left without an answer.
                Decision::Refused(refusal)
                    if refusal.kind() == RefusalKind::Blocked
                        || matches!(
                            refusal.reason(),
                            Reason::NoBin(_) | Reason::NoHost(_) | Reason::NoRule(_) | Reason::HostExists(_)
                        ) => {}
                Decision::Refused(refusal) => witness.refusals.push(refusal.to_string()),
            }
        }
    }

    fn read(&mut self, disk: &Disk) {
        drop(self.writer.refresh());
        let from = self.rng.u64(..=disk.state.lock().records.len() as u64);
        let past = Ledger::load(disk, Revision(from.saturating_sub(1))).ok();
        let records = disk.read(Revision(from)).unwrap_or_default();
        let mut witness = self.witness.lock();
        witness.statuses.extend(self.writer.ledger().into_iter().chain(&past).map(Ledger::status));
        let tips = records
            .iter()
            .zip(from..)
            .map(|(record, at)| Tip { revision: Revision(at), hash: record.hash() });
        witness.followed.extend(tips);
    }

    /// The steps of `Store::trim`, up to the first that fails.
    fn trim(&mut self, disk: &Disk) -> Result<(), Fault> {
        self.writer.refresh()?;
        let ledger = self.writer.ledger().unwrap();
        let trim =
            Trim::new(ledger, Revision(self.rng.u64(ledger.chain.oldest.0..=ledger.chain.tip.revision.0)));
        let prepared = trim.prepare(disk)?;
        if let Some(checkpoint) = prepared.checkpoint.filter(|_| self.bug != Some(Bug::DropBeforeVouching)) {
            self.writer.write(&[&task(Request::vouching_for(checkpoint, None))], 0, |_| ())?;
        }
        trim.finish(disk, &prepared)
    }

    fn tend_snapshot(&mut self, disk: &Disk) {
        if let Some(snapshot) = self.snapshot.take() {
            drop(snapshot.write(disk));
        }
        self.snapshot = self.writer.snapshot_if_due();
    }
}

/// The promises that were broken, and the number of crashes.
fn simulate(seed: u64, bug: Option<Bug>) -> (Vec<&'static str>, u64) {
    let mut rng = Rng::with_seed(seed);
    let resources = ["a", "b", "c"].map(|name| Resource::new(name, CAPACITY));
    let settings = match seed % 5 {
        3 if bug.is_none() => Settings::for_hosts(&resources[..1 + seed as usize % 2]).unwrap(),
        0 => Settings::new(CAPACITY).with_max_items(3),
        1 => Settings::for_resources(&resources[..2]).unwrap(),
        2 if bug.is_none() => Settings::for_resources(&resources).unwrap().with_max_items(2),
        _ => Settings::new(CAPACITY),
    };
    let settings = if seed % 10 >= 8 && bug.is_none() {
        settings.with_confirmed_moves(2).with_max_in_flight_per_host(1)
    } else {
        settings
    }
    .with_slack(2);
    let settings =
        if settings.has_hosts && seed % 20 >= 10 { settings.with_survive("host") } else { settings };
    let actual = if bug == Some(Bug::RepackTooLate) {
        settings.clone().with_epsilon_millionths(500_000)
    } else {
        settings.clone()
    };
    let disk = Arc::new(Disk::new(Ledger::first_record(actual, &[], 0, None).unwrap(), rng.u64(..), bug));
    let witness = Arc::new(Mutex::new(Witness::default()));
    let servers = [(); 2].map(|()| {
        let rng = rng.fork();
        let writer = Writer::new(disk.clone());
        let witness = witness.clone();
        let (snapshot, unanswered, owned) = Default::default();
        let resources = settings.capacities().len();
        let server = Server {
            rng,
            bug,
            writer,
            snapshot,
            unanswered,
            owned,
            resources,
            has_hosts: settings.has_hosts,
            witness,
        };
        Arc::new(Mutex::new(server))
    });
    let mut crashes = 0;
    let mut restart = || {
        let mut state = disk.state.lock();
        if std::mem::take(&mut state.crashed) {
            crashes += 1;
            state.recover();
            for mut server in servers.iter().map(|server| server.lock()) {
                server.writer = Writer::new(disk.clone());
                server.snapshot = None;
            }
        }
    };
    // Half of the runs have one server, as on a folder.
    let shared = rng.bool();
    disk.state.lock().shared = shared;
    disk.state.lock().odds = rng.u32(8..60);
    for _ in 0..STEPS {
        let at = usize::from(shared && rng.bool());
        match rng.u8(..21) {
            0 => disk.state.lock().full = true,
            1..4 => disk.state.lock().full = false,
            4..7 => servers[at].lock().read(&disk),
            7..10 => servers[at].lock().tend_snapshot(&disk),
            10..12 if shared => {
                let rival = servers[1 - at].clone();
                *disk.before_append.lock() = Some(Box::new(move || rival.lock().write(2)));
                servers[at].lock().write(3);
                *disk.before_append.lock() = None;
            }
            20 => drop(servers[at].lock().trim(&disk)),
            _ => servers[at].lock().write(rng.usize(1..6)),
        }
        restart();
    }
    {
        let mut state = disk.state.lock();
        state.odds = 0;
        state.full = false;
        state.saved.retain(|key, bytes| key.0 != Saved::Snapshot || snapshot::decode(bytes).is_ok());
        witness.lock().followed.append(&mut state.leaked);
    }
    // A repack takes two rounds.
    for server in servers.iter().chain(&servers) {
        server.lock().write(0);
    }
    let end = disk.tip().unwrap().unwrap().revision;
    let reopened = Ledger::load(&*disk, end).ok().map(|ledger| ledger.status());
    let audited = reopened.and_then(|status| audit::audit(&*disk, status.oldest_revision).ok());
    disk.state.lock().floor = Revision(0);
    let commits: Vec<_> = log::commits(&*disk, Revision(0), end).map(|read| read.unwrap().1).collect();
    let evidence = Evidence { witness: &witness.lock(), log: &*disk, commits: &commits, settings, audited };
    (CHECKERS.iter().filter(|(_, holds)| !holds(&evidence)).map(|(promise, _)| *promise).collect(), crashes)
}

#[test]
fn the_promises_hold_through_simulated_faults() {
    let seeds = std::env::var("PACKLOG_SEEDS").unwrap_or("0..300".into());
    let (first, end) = seeds.split_once("..").expect("PACKLOG_SEEDS is FIRST..END");
    let crashes_of_every_other = |skipped: usize| {
        let mut total = 0;
        for seed in (first.parse().unwrap()..end.parse().unwrap()).skip(skipped).step_by(2) {
            let (broken, crashes) = simulate(seed, None);
            assert!(broken.is_empty(), "seed {seed} breaks {broken:?}");
            total += crashes;
        }
        total
    };
    // It is the longest test and among the last to start, so it would otherwise leave a core idle.
    let total = std::thread::scope(|scope| {
        let odd = scope.spawn(|| crashes_of_every_other(1));
        crashes_of_every_other(0) + odd.join().unwrap()
    });
    println!("seeds {seeds}: {total} crashes");
    assert!(total > 0);
}

#[test]
fn each_checker_catches_its_planted_bug() {
    let bugs = [
        Bug::AnswerBeforeSync,
        Bug::ForgetRequestIds,
        Bug::ShowBeforeSync,
        Bug::RepackTooLate,
        Bug::ReverseMoves,
        Bug::DropBeforeVouching,
    ];
    for (bug, (promise, _)) in bugs.into_iter().zip(CHECKERS) {
        let caught = (0..20).filter(|&seed| simulate(seed, Some(bug)).0.contains(&promise)).count();
        assert!(caught >= 5, "{bug:?} is caught in {caught} of 20 runs");
    }
}

#[test]
fn a_seed_replays_its_run() {
    let run = || (0..10).map(|seed| simulate(seed, Some(Bug::AnswerBeforeSync))).collect::<Vec<_>>();
    assert_eq!(run(), run());
}
