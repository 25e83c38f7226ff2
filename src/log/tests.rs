//! One suite for every backend. PostgreSQL runs it with `PACKLOG_TEST_POSTGRES=URL cargo test -- --ignored`.

use std::{path::Path, sync::Arc, time::Duration};

use super::*;
use crate::packing::{BinId, Commit, Configuration, Event, ItemId, Placement, Revision, Settings};

const LATER: u8 = Format::NEWEST.0 + 1;

/// `count` records that follow `after`, each of about `bytes`.
fn records(mut after: Option<Tip>, count: usize, bytes: usize) -> (Vec<Record>, Option<Tip>) {
    let mut rng = fastrand::Rng::with_seed(Tip::next(after).0 + bytes as u64);
    let next = |_| {
        let event = |id| Event::Inserted(Placement::new(ItemId(id), None, &[rng.u64(..1 << 49)], BinId(1)));
        let revision = Tip::next(after);
        let events = (0..bytes as u64 / 8).map(event).collect();
        let commit = Commit { revision, events, ..Commit::default() };
        let record = Record::encode(&commit, &after.unwrap_or_default().hash);
        after = Some(Tip { revision, hash: record.hash() });
        record
    };
    ((0..count).map(next).collect(), after)
}

fn create(backend: &dyn Backend, name: &str) -> (Arc<dyn Log>, Vec<Record>, Option<Tip>) {
    backend.delete(name).unwrap();
    let draft = backend.draft().unwrap();
    let (first, tip) = records(None, 1, 0);
    draft.log().append(None, &first).unwrap();
    assert!(backend.open(name).unwrap().is_none() && draft.publish(name).unwrap());
    (backend.open(name).unwrap().unwrap(), first, tip)
}

fn keeps_records_of_any_size_in_order(data: &Path) {
    let backend = connect(data).unwrap();
    let (log, mut all, mut tip) = create(&*backend, "order");
    for (count, bytes) in [(1, 0), (3000, 30), (1, 6_900), (20, 7_100), (1, 3 << 20), (2, 900_000), (5, 10)] {
        let (more, end) = records(tip, count, bytes);
        log.append(std::mem::replace(&mut tip, end), &more).unwrap();
        all.extend(more);
    }
    assert_eq!(log.tip().unwrap(), tip);
    drop((log, backend));
    let backend = connect(data).unwrap();
    let log = backend.open("order").unwrap().unwrap();
    let end = tip.unwrap().revision;
    assert_eq!(log.tip().unwrap(), tip);
    for from in [0, 1, 1500, end.0 - 7, end.0] {
        let read = commits(&*log, Revision(from), end).map(|read| read.unwrap().0);
        assert!(read.eq(all[from as usize..].iter().cloned()), "from {from}");
    }
    assert_eq!(log.read(end.next()).unwrap(), []);
}

fn appends_only_at_its_tip(data: &Path) {
    let backend = connect(data).unwrap();
    let (log, _, first) = create(&*backend, "fence");
    let (winner, tip) = records(first, 2, 16);
    log.append(first, &winner).unwrap();
    let other_history = tip.map(|tip| Tip { hash: [1; 32], ..tip });
    let beyond = tip.map(|tip| Tip { revision: Revision(9), ..tip });
    for after in [None, first, other_history, beyond] {
        assert_eq!(log.append(after, &records(after, 5, 24).0).unwrap_err().kind(), FaultKind::Conflict);
    }
    assert_eq!((log.take_turn().unwrap(), log.read(Revision(1)).unwrap()), (tip, winner));
    log.end_turn();
}

fn keeps_snapshots(data: &Path) {
    let backend = connect(data).unwrap();
    let (log, _, first) = create(&*backend, "snapshots");
    log.append(first, &records(first, 10, 0).0).unwrap();
    for kind in [Saved::Snapshot, Saved::MoveHistory, Saved::Answers] {
        // PostgreSQL has no table for some of these before the first is saved.
        assert_eq!((log.list(kind).unwrap(), log.load(kind, Revision(2)).unwrap()), (Vec::new(), None));
        for (revision, bytes) in [(10, "ten"), (2, "first"), (2, "two"), (5, "five")] {
            log.save(kind, Revision(revision), bytes.as_bytes()).unwrap();
        }
        log.delete(kind, Revision(5)).unwrap();
        assert_eq!(log.list(kind).unwrap(), [Revision(2), Revision(10)]);
        assert_eq!([2, 5].map(|at| log.load(kind, Revision(at)).unwrap()), [Some(b"two".to_vec()), None]);
    }
}

fn a_view_keeps_what_a_trim_drops(data: &Path) {
    let backend = connect(data).unwrap();
    let (log, mut all, mut tip) = create(&*backend, "view");
    for _ in 0..3 {
        let (more, end) = records(tip, 1, 1 << 20);
        log.append(std::mem::replace(&mut tip, end), &more).unwrap();
        all.extend(more);
    }
    // The tables of a trimmed store come with its first checkpoint.
    let state =
        snapshot::encode(crate::Packer::new(Settings::new(9)).unwrap().packing().clone(), &Chain::default());
    log.save(Saved::Checkpoint, Revision(3), &state).unwrap();
    std::thread::scope(|scope| {
        let read = |view: &dyn Log| {
            let trim = scope.spawn(|| log.drop_before(Revision(3), Revision(3)).unwrap());
            // A folder lets the trim wait, and a database lets it pass.
            for _ in (0..100).take_while(|_| !trim.is_finished()) {
                std::thread::sleep(Duration::from_millis(5));
            }
            commits(view, Revision(0), Revision(3)).map(|read| Ok(read?.0)).collect::<Result<Vec<_>, _>>()
        };
        assert!(in_one_view(&*log, read).unwrap() == all);
    });
    assert!(log.read(Revision(0)).unwrap_err().is_damage());
}

fn names_appear_and_vanish_whole(data: &Path) {
    let backend = connect(data).unwrap();
    let (log, _, tip) = create(&*backend, "..");
    let names = backend.names().unwrap();
    let second = backend.draft().unwrap();
    second.log().append(None, &records(None, 3, 8).0).unwrap();
    assert!(!second.publish("..").unwrap());
    drop(backend.draft().unwrap());
    assert!(names.contains(&"..".into()) && backend.names().unwrap() == names && log.tip().unwrap() == tip);

    assert!(backend.delete("..").unwrap() && !backend.delete("..").unwrap());
    let (successor, ..) = create(&*backend, "..");
    assert_eq!(log.tip().unwrap_err().kind(), FaultKind::Deleted);
    assert_eq!(log.append(tip, &records(tip, 1, 0).0).unwrap_err().kind(), FaultKind::Deleted);
    assert_eq!(successor.tip().unwrap(), tip);
}

fn knows_the_settings_as_they_are_now(data: &Path) {
    let backend = connect(data).unwrap();
    let mut settings = Settings::new(9);
    let mut tip = None::<Tip>;
    let mut append = |log: &dyn Log, event: Event| {
        let revision = Tip::next(tip);
        let events = vec![event];
        let commit = Commit { revision, events, ..Commit::default() };
        let record = Record::encode(&commit, &tip.unwrap_or_default().hash);
        log.append(tip.replace(Tip { revision, hash: record.hash() }), &[record]).unwrap();
    };
    backend.delete("settings").unwrap();
    let draft = backend.draft().unwrap();
    append(draft.log(), Event::Created(settings.clone()));
    assert!(draft.publish("settings").unwrap());
    let log = backend.open("settings").unwrap().unwrap();
    for (slack, max_moves) in [(5, Some(0)), (6, None), (7, Some(3))] {
        assert_eq!(log.settings(), Ok(settings.clone()));
        let event = Event::Configured(Configuration {
            epsilon_millionths: 1000,
            slack,
            max_moves,
            ..Settings::default().configuration()
        });
        settings = settings.after(&event);
        append(&*log, event);
        append(&*log, Event::Closed(BinId(slack)));
        if slack == 6 {
            // A folder's copy of them can be lost.
            drop(std::fs::remove_file(data.join("settings.store/settings")));
        }
    }
    assert_eq!(log.settings(), Ok(settings));
}

const SUITE: [fn(&Path); 6] = [
    knows_the_settings_as_they_are_now,
    keeps_records_of_any_size_in_order,
    appends_only_at_its_tip,
    keeps_snapshots,
    a_view_keeps_what_a_trim_drops,
    names_appear_and_vanish_whole,
];

#[test]
fn sled_passes_the_suite() {
    for test in SUITE.iter() {
        test(tempfile::tempdir().unwrap().path());
    }
}

#[test]
#[ignore = "needs PACKLOG_TEST_POSTGRES"]
fn postgres_passes_the_suite() {
    let url = std::env::var("PACKLOG_TEST_POSTGRES").expect("the URL of a scratch database");
    for test in SUITE.iter() {
        test(Path::new(&url));
    }
}

#[test]
fn a_record_with_any_byte_changed_is_damaged() {
    let (mut records, _) = records(None, 1, 80);
    let record = records.remove(0);
    assert_eq!(Record::encode(&record.decode(Revision(0)).unwrap(), &[0; 32]), record);
    assert!(record.decode(Revision(1)).unwrap_err().is_damage());
    for at in 0..record.0.len() {
        let mut flipped = record.clone();
        let cut = Record(record.0[..at].to_vec());
        flipped.0[at] ^= 0x10;
        assert!([flipped, cut].iter().all(|record| record.decode(Revision(0)).unwrap_err().is_damage()));
    }
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let named = format!("has format {LATER}");
    let newer = Record(codec::seal(vec![LATER; 60])).decode(Revision(3)).unwrap_err();
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("format"), format!("packlog {LATER}\n")).unwrap();
    for fault in [newer, connect(folder.path()).err().unwrap()] {
        assert!(fault.kind() == FaultKind::NewerFormat && fault.to_string().contains(&named), "{fault}");
    }
    let line = format!(r#"{{"format":{LATER},"revision":0}}"#);
    assert!(
        crate::messages::export::read(line.as_bytes())
            .next()
            .unwrap()
            .unwrap()
            .unwrap_err()
            .to_string()
            .contains(&named)
    );
}

#[test]
fn a_record_of_a_later_format_raises_the_marker_and_no_other_does() {
    let folder = tempfile::tempdir().unwrap();
    let marker = || std::fs::read_to_string(folder.path().join("format")).unwrap();
    let backend = connect(folder.path()).unwrap();
    let (log, _, tip) = create(&*backend, "s");
    assert_eq!(marker(), "packlog 1\n");
    log.append(tip, &[Record(codec::seal(vec![LATER; 60]))]).unwrap();
    assert_eq!(marker(), format!("packlog {LATER}\n"));
    assert!(connect(folder.path()).is_err_and(|fault| fault.to_string().contains("another process")));
}

#[test]
fn a_fault_has_the_systems_error_as_its_source() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let error = crate::Error::from(connect(file.path()).err().unwrap());
    let source = std::error::Error::source(&error).and_then(|source| source.downcast_ref::<std::io::Error>());
    assert_eq!(source.map(std::io::Error::kind), Some(std::io::ErrorKind::NotADirectory));
}
