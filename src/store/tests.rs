use std::{
    collections::BTreeMap,
    sync::{Arc, mpsc},
    time::Duration,
};

use fastrand::Rng;

use super::{simulation::disk::Disk, *};
use crate::{
    audit::Verdict,
    log::{FaultKind, Log, Saved, snapshot},
    packing::{Placement, Policy, RefusalKind, Repacker, Resource, Revision, Settings},
    policy::{Change, Item, Packer, Target},
};

fn on_simulated_disk(settings: Settings) -> (Store, Arc<Disk>) {
    let disk = Arc::new(Disk::new(Ledger::first_record(settings, &[], 0, None).unwrap(), 0, None));
    (Store::new("test", disk.clone(), life::Lives::start()), disk)
}

async fn insert(store: &Store, size: u64) -> Result<Answer, Error> {
    store.insert(vec![size.into()], WriteOptions::default()).await
}

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(120);

async fn in_time<T>(wait: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, wait).await.expect("the wait ends in time")
}

async fn eventually(holds: impl AsyncFn() -> bool) {
    in_time(async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    })
    .await;
}

fn refused<T: std::fmt::Debug>(result: Result<T, Error>) -> RefusalKind {
    match result {
        Err(Error::Refused(refusal)) => refusal.kind(),
        other => panic!("{other:?}"),
    }
}

#[tokio::test]
async fn inserts_removals_retries_and_restarts_match_a_model() {
    let paper =
        Settings::new(100).with_policy(Policy::Paper(Repacker::Mffd)).with_epsilon_millionths(900_000);
    for (settings, seed) in [Settings::new(100).with_slack(2), paper].into_iter().zip(0..) {
        let folder = tempfile::tempdir().unwrap();
        let mut rng = Rng::with_seed(seed);
        let mut stores = Stores::open(&folder).await.unwrap();
        let mut store = stores.create("s", settings.clone()).await.unwrap();
        let mut model = BTreeMap::<String, u64>::new();
        let mut packer = Packer::new(settings.clone()).unwrap();
        let mut past: Vec<Vec<Placement>> = vec![Vec::new()];
        let mut asked: Vec<_> = Vec::new();
        while past.len() < 300 {
            let options = WriteOptions::default().request_id(format!("r{}", past.len()));
            match (rng.u8(..20), rng.choice(model.keys().cloned())) {
                (0, _) => {
                    drop((store, stores));
                    stores = Stores::open(&folder).await.unwrap();
                    store = stores.get("s").await.unwrap();
                    continue;
                }
                (1..4, Some(_)) => {
                    let (items, options, answer): &(Vec<Item>, WriteOptions, Answer) =
                        rng.choice(&asked).unwrap();
                    assert_eq!(store.insert(items.clone(), options.clone()).await.as_ref(), Ok(answer));
                    assert_eq!(
                        refused(store.insert(vec![1.into()], options.clone()).await),
                        RefusalKind::Invalid
                    );
                    continue;
                }
                (4..9, Some(key)) if settings.policy == Policy::Certified => {
                    let remove = || store.remove(vec![key.as_str().into()], options.clone());
                    assert_eq!(remove().await.unwrap(), remove().await.unwrap());
                    packer.remove(&[key.as_str().into()]).unwrap();
                    model.remove(&key);
                }
                (9..13, Some(key)) if settings.policy == Policy::Certified => {
                    let target = Target::from(key.as_str());
                    let size = rng.u64(10..70);
                    let change = match rng.u8(..3) {
                        0 => Change::Drain(vec![packer.locate(&target).unwrap().bin]),
                        _ => Change::Resize(vec![(
                            target,
                            (*model.entry(key).insert_entry(size).get()).into(),
                        )]),
                    };
                    let preview = store.preview(change.clone()).await.unwrap();
                    let apply = || store.apply(change.clone(), options.clone());
                    let answer = apply().await.unwrap();
                    assert_eq!(apply().await.unwrap(), answer);
                    assert_eq!(Answer { revision: preview.revision.next(), ..preview }, answer);
                    assert_eq!(packer.apply(&change).unwrap().transfers, answer.transfers);
                }
                _ => {
                    let keys = rng.choose_multiple(0..900, 4).into_iter().map(|key| key.to_string());
                    let size =
                        |key: String| Item::keyed(key.clone(), *model.entry(key).or_insert(rng.u64(10..70)));
                    let items: Vec<Item> = keys.map(size).collect();
                    let answer = store.insert(items.clone(), options.clone()).await.unwrap();
                    let outcome = packer.insert(&items).unwrap();
                    assert_eq!((&answer.placements, &answer.events), (&outcome.placements, &outcome.events));
                    asked.push((items, options, answer));
                }
            }
            past.push(store.packing(None).await.unwrap().1.collect());
            let stored =
                past[past.len() - 1].iter().map(|each| (each.key.as_deref().unwrap().to_owned(), each.size));
            assert_eq!(stored.collect::<BTreeMap<_, _>>(), model);
        }
        for (placements, revision) in past.iter().zip(0..) {
            assert!(store.packing(Some(Revision(revision))).await.unwrap().1.eq(placements.iter().cloned()));
        }
        assert!(packer.summary().repacks > 0 && store.status().await.unwrap().summary == packer.summary());
        assert!(matches!(store.audit().await, Ok(Verdict::Sound { revision: Revision(299), .. })));
    }
}

#[tokio::test]
async fn snapshot_plus_tail_equals_full_replay() {
    for seed in 0..10 {
        let mut rng = Rng::with_seed(seed);
        let (store, disk) = on_simulated_disk(Settings::new(1 << 40));
        for id in 0..600 {
            let options = WriteOptions::default().request_id(id.to_string());
            let item = Item::keyed(format!("k{id}"), rng.u64(1 << 37..3 << 38));
            store.insert(vec![item, 5.into()], options).await.unwrap();
            drop(
                store
                    .remove(vec![format!("k{}", rng.u32(..900)).as_str().into()], WriteOptions::default())
                    .await,
            );
        }
        store.stop().unwrap().join().unwrap();
        let end = disk.tip().unwrap().unwrap().revision;
        let saved = disk.list(Saved::Snapshot).unwrap();
        let states = || {
            [end, saved[1], saved[1].next(), Revision(end.0 / 2)].map(|revision| {
                let ledger = Ledger::load(&*disk, revision).unwrap();
                snapshot::encode(ledger.packer.packing().clone(), &ledger.chain)
            })
        };
        let from_snapshots = states();
        let newest = (Saved::Snapshot, *saved.last().unwrap());
        disk.state.lock().saved.get_mut(&newest).unwrap()[40] ^= 1;
        assert!(states() == from_snapshots);
        assert!(
            matches!(store.audit().await, Ok(Verdict::Faulty { revision, .. }) if saved.last() == Some(&revision))
        );
        disk.state.lock().saved.clear();
        assert!(states() == from_snapshots);
    }
}

#[tokio::test]
async fn nothing_unwritten_is_shown_and_service_resumes() {
    let (store, disk) = on_simulated_disk(Settings::new(100));
    insert(&store, 10).await.unwrap();
    disk.state.lock().full = true;
    assert!(
        matches!(insert(&store, 20).await, Err(Error::Failed(fault)) if fault.kind() == FaultKind::Unavailable)
    );
    assert_eq!(store.status().await.unwrap().summary.items, 1);
    disk.state.lock().full = false;
    eventually(async || store.fault().is_none()).await;
    assert_eq!(insert(&store, 30).await.unwrap().revision, Revision(2));
    assert!(store.packing(None).await.unwrap().1.map(|placement| placement.size).eq([10, 30]));
}

#[tokio::test]
async fn a_busy_writer_holds_up_no_size_and_no_other_store_and_its_queue_is_bounded() {
    let (store, disk) = on_simulated_disk(Settings::new(100));
    let (other, _) = on_simulated_disk(Settings::new(9));
    insert(&store, 10).await.unwrap();
    let (resume, has_entered) = pause(&disk);
    let mut writes = tokio::task::JoinSet::new();
    for _ in 0..9000 {
        let store = store.clone();
        writes.spawn(async move { insert(&store, 10).await });
    }
    has_entered.await;
    for _ in 8192..9000 {
        assert_eq!(refused(in_time(writes.join_next()).await.unwrap().unwrap()), RefusalKind::Busy);
    }
    assert_eq!(store.status().await.unwrap().revision, Revision(1));
    insert(&other, 9).await.unwrap();
    drop(resume);
    assert!(in_time(writes.join_all()).await.iter().all(Result::is_ok));
    assert_eq!(store.status().await.unwrap().summary.items, 8193);
}

#[tokio::test]
async fn a_request_id_is_remembered_for_100_000_commits() {
    let (store, disk) = on_simulated_disk(Settings::new(1 << 30));
    let once = || store.insert(vec![1.into()], WriteOptions::default().request_id("once"));
    let first = once().await.unwrap();
    store.trim(Revision(1)).await.unwrap();
    for _ in 0..99_998 {
        let request = Request::new(Change::Insert(vec![1.into()]), WriteOptions::default());
        drop(store.enqueue(request.unwrap()).await);
    }
    eventually(async || store.status().await.unwrap().revision == Revision(100_000)).await;
    assert_eq!(once().await.unwrap(), first);
    store.trim(Revision(1)).await.unwrap();
    assert_eq!(disk.list(Saved::Answers).unwrap(), [Revision(1)]);
    store.trim(Revision(2)).await.unwrap();
    store.trim(Revision(2)).await.unwrap();
    assert_eq!(disk.list(Saved::Answers).unwrap(), []);
    assert_eq!(once().await.unwrap().revision, Revision(100_002));
}

#[tokio::test]
async fn a_deletion_whose_caller_has_gone_is_seen_all_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let stores = Stores::open(&folder).await.unwrap();
    let store = stores.create("s", Settings::new(9)).await.unwrap();
    insert(&store, 1).await.unwrap();
    drop(tokio::time::timeout(Duration::ZERO, stores.delete("s")).await);
    eventually(async || store.status().await.is_err()).await;
}

/// Stops the writer at its next append until the sender is dropped. The future ends when it is there.
fn pause(disk: &Disk) -> (mpsc::Sender<()>, impl Future + use<>) {
    let (resume, paused) = mpsc::channel::<()>();
    let (entered, has_entered) = tokio::sync::oneshot::channel();
    *disk.before_append.lock() =
        Some(Box::new(move || _ = (entered.send(()), paused.recv_timeout(PATIENCE))));
    (resume, in_time(has_entered))
}

#[tokio::test]
async fn no_read_waits_for_a_write_that_may_need_the_solver() {
    for policy in [Policy::Certified, Policy::Paper(Repacker::Ffd)] {
        let (store, disk) = on_simulated_disk(Settings::new(100).with_policy(policy));
        let first = insert(&store, 10).await.unwrap().placements;
        let (resume, has_entered) = pause(&disk);
        let writer = store.clone();
        let ascending = (0..3000).map(|at| Item::from(20 + at / 50)).collect();
        let write = tokio::spawn(async move { writer.insert(ascending, WriteOptions::default()).await });
        has_entered.await;
        let reads = async {
            assert_eq!(store.locate(first[0].item.into()).await.as_ref(), Ok(&first[0]));
            assert_eq!(store.certificate().await, Ok(None));
            assert!(store.packing(None).await.unwrap().1.eq(first.iter().cloned()));
            assert_eq!(store.packing(Some(Revision(0))).await.unwrap().1.count(), 0);
        };
        in_time(reads).await;
        drop(resume);
        in_time(write).await.unwrap().unwrap();
        assert_eq!(store.packing(None).await.unwrap().1.count(), 3001);
    }
}

#[tokio::test]
async fn a_queued_write_is_dropped_if_it_was_halted_and_not_for_a_dropped_future() {
    let (store, disk) = on_simulated_disk(Settings::new(100));
    let request =
        |size: u64| Request::new(Change::Insert(vec![size.into()]), WriteOptions::default()).unwrap();
    let (resume, has_entered) = pause(&disk);
    drop(store.enqueue(request(1)).await);
    has_entered.await;
    let halted = request(2);
    let caller = halted.halt.on_drop();
    drop((store.enqueue(halted).await, caller));
    drop(tokio::time::timeout(Duration::ZERO, insert(&store, 3)).await);
    drop(
        tokio::time::timeout(Duration::ZERO, store.repack(Default::default(), WriteOptions::default())).await,
    );
    drop(resume);
    store.stop().unwrap().join().unwrap();
    let ledger = Ledger::load(&*disk, Revision(3)).unwrap();
    assert!(ledger.packer.placements().map(|placement| placement.size).eq([1, 3]));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_trim_amid_an_audit_is_no_damage() {
    /// Passed once before the trim and once after it.
    static TRIM: std::sync::Barrier = std::sync::Barrier::new(2);
    let folder = tempfile::tempdir().unwrap();
    let stores = Stores::open(&folder).await.unwrap();
    let store = stores.create("s", Settings::new(100)).await.unwrap();
    for _ in 0..6 {
        insert(&store, 7).await.unwrap();
    }
    store.trim(Revision(2)).await.unwrap();
    let held_up = |log: &dyn Log, oldest| {
        if oldest == Revision(2) {
            TRIM.wait();
            TRIM.wait();
        }
        crate::audit::audit(log, oldest)
    };
    let pass = || tokio::task::spawn_blocking(|| TRIM.wait());
    let trim = async {
        pass().await.unwrap();
        let trimmed = store.trim(Revision(5)).await;
        pass().await.and(Ok(trimmed)).unwrap().unwrap();
    };
    let is_faulty = |verdict: &Verdict| matches!(verdict, Verdict::Faulty { .. });
    let (verdict, ()) = tokio::join!(store.replay(Revision(u64::MAX), held_up, is_faulty), trim);
    assert!(matches!(verdict, Ok(Verdict::Sound { oldest_revision: Revision(5), .. })), "{verdict:?}");
}

/// Sizes that rise keep the policy repairing, so that what it does next often depends on its last commit.
#[tokio::test]
async fn trims_change_no_decision_and_refuse_no_expected_revision() {
    // With several resources, the counts of each item's moves have a say too.
    let two = Settings::for_resources(&[Resource::new("a", 150), Resource::new("b", 150)]).unwrap();
    for (seed, settings) in (0..).zip([Settings::new(150), two.clone(), Settings::new(150), two]) {
        let mut rng = Rng::with_seed(seed);
        let settings = settings.with_slack(2).with_max_moves(4);
        let (mut store, disk) = on_simulated_disk(settings.clone());
        let mut untrimmed = Packer::new(settings.clone()).unwrap();
        for at in 0..400 {
            let change = Change::Insert(vec![Item::sized(&[20 + at / 5, 30][..settings.capacities().len()])]);
            let preview = store.preview(change.clone()).await.unwrap();
            for _ in 0..rng.u8(..4) {
                store.trim(store.status().await.unwrap().revision).await.unwrap();
            }
            if rng.bool() {
                if let Some(thread) = store.stop() {
                    thread.join().unwrap();
                }
                store = Store::new("test", disk.clone(), life::Lives::start());
            }
            let expecting = || WriteOptions::default().expected_revision(preview.revision);
            let answer = store.apply(change.clone(), expecting()).await.unwrap();
            assert_eq!(answer.events, preview.events);
            assert_eq!(answer.events, untrimmed.apply(&change).unwrap().events, "seed {seed}, item {at}");
            assert_eq!(refused(store.apply(change, expecting()).await), RefusalKind::Stale);
        }
        assert!(untrimmed.summary().moves > 100);
    }
}

#[tokio::test]
async fn a_retry_gets_its_first_answer_when_its_commit_and_all_states_before_it_are_gone() {
    let resources = [Resource::new("a", 100), Resource::new("b", 100)];
    for settings in [Settings::new(100), Settings::for_resources(&resources).unwrap()] {
        let mut rng = Rng::with_seed(1);
        let (store, disk) = on_simulated_disk(settings.clone().with_slack(1));
        let mut answered = Vec::new();
        let mut keys = Vec::<String>::new();
        for number in 0..300 {
            let sizes: Vec<u64> = settings.capacities().iter().map(|_| rng.u64(10..70)).collect();
            let change = match (rng.u8(..6), rng.choice(0..keys.len())) {
                (0, Some(at)) => Change::Remove(vec![keys.swap_remove(at).as_str().into()]),
                (1, Some(at)) => Change::Resize(vec![(keys[at].as_str().into(), sizes[..].into())]),
                (_, at) => {
                    let mut items =
                        vec![Item::sized(&sizes), Item::sized(&sizes).with_key(format!("k{number}"))];
                    if let Some(at) = at {
                        let stored = store.locate(keys[at].as_str().into()).await.unwrap();
                        items.insert(1, Item::sized(stored.all_sizes()).with_key(&*keys[at]));
                    }
                    keys.push(format!("k{number}"));
                    Change::Insert(items)
                }
            };
            let options = WriteOptions::default().request_id(number.to_string());
            let answer = store.apply(change.clone(), options.clone()).await.unwrap();
            if rng.u8(..5) == 0 || number == 299 {
                store.trim(answer.revision).await.unwrap();
            }
            answered.push((change, options, answer));
        }
        let last = answered[299].2.revision;
        assert_eq!(disk.state.lock().floor, last);
        assert_eq!(disk.list(Saved::Checkpoint).unwrap(), [last]);
        // Each batch but the newest is full, however often the store was trimmed.
        let batches = disk.list(Saved::Answers).unwrap();
        let is_full = |&batch: &Revision| disk.load(Saved::Answers, batch).unwrap().unwrap().len() > 1000;
        assert!(batches.len() > 5 && batches.iter().rev().skip(1).all(is_full));
        assert!(
            answered.iter().filter(|each| each.2.transfers.iter().any(|step| step.key.is_some())).count()
                > 20
        );
        for (change, options, answer) in answered {
            assert_eq!(store.apply(change, options.clone()).await, Ok(answer));
            assert_eq!(refused(store.insert(vec![1.into()], options).await), RefusalKind::Invalid);
        }
    }
}

#[tokio::test]
async fn a_late_retry_gets_its_first_answer_whatever_has_changed_since_and_after_a_trim() {
    use crate::policy::tests::world::{World, settings};

    let folder = tempfile::tempdir().unwrap();
    let stores = Stores::open(&folder).await.unwrap();
    let mut kinds_seen = [0; 4];
    for seed in 0..4 {
        let settings = if seed % 2 == 0 { settings(2).with_confirmed_moves(3) } else { settings(2) };
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut world = World::new(settings.clone());
        let store = stores.create(&format!("s{seed}"), settings).await.unwrap();
        let mut answered = Vec::new();
        for id in 0..150 {
            let change = world.random_change(&mut rng);
            let once = WriteOptions::default().request_id(id.to_string());
            if world.try_change(&change).is_ok_and(|outcome| !outcome.events.is_empty()) {
                answered.push((store.apply(change.clone(), once.clone()).await.unwrap(), change, once));
            }
        }
        for trimmed_before in [0, answered.len() as u64] {
            store.trim(Revision(trimmed_before)).await.unwrap();
            for (first, change, once) in &answered {
                let again = store.apply(change.clone(), once.clone()).await.unwrap();
                // A retry is known to lack the first, and to have today's of the second.
                let differences = first.differences.clone();
                let warnings = first.warnings.clone();
                let events = if trimmed_before > 0 { first.events.clone() } else { again.events.clone() };
                assert_eq!(
                    Answer { differences, warnings, events, ..again },
                    *first,
                    "seed {seed}: {change:?}"
                );
            }
        }
        for (answer, ..) in &answered {
            let planned = answer.progress.as_ref().map_or(0, |progress| progress.planned.len());
            for (seen, count) in kinds_seen.iter_mut().zip([
                answer.placed.len(),
                answer.stranded.len(),
                answer.transfers.len(),
                planned,
            ]) {
                *seen += count;
            }
        }
    }
    assert!(kinds_seen.iter().all(|&count| count > 0), "{kinds_seen:?}");
}
