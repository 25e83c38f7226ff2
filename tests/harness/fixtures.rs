//! What earlier versions stored, in `tests/fixtures`.

use std::{
    fs,
    path::{Path, PathBuf},
};

use super::Data;

pub fn all() -> impl Iterator<Item = PathBuf> {
    fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
}

/// The folders in `tests/released`, with what each release was used with.
pub fn releases() -> impl Iterator<Item = PathBuf> {
    let entries = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released")).unwrap();
    entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir())
}

/// `data` must hold the fixture's stores: with its exports as their logs, and ready for more.
pub fn assert_whole(data: &Data, fixture: &Path) {
    let has = |store: &str| fixture.join(format!("{store}.jsonl")).exists();
    let stores = [
        ("certified", "1"),
        ("paper", "1"),
        ("nodes", "1,1"),
        ("trimmed", "1"),
        ("hosts", "1,1"),
        ("hosts-trimmed", "1,1"),
        ("fleet", "1,1"),
        ("fleet-trimmed", "1,1"),
        ("owned", "1,1"),
        ("owned-trimmed", "1,1"),
    ];
    assert!(stores.iter().any(|(store, _)| has(store)), "{fixture:?} has no export");
    for (store, size) in stores.into_iter().filter(|each| has(each.0)) {
        let export = fs::read_to_string(fixture.join(format!("{store}.jsonl"))).unwrap();
        assert!(
            data.run("stores").contains(store) && data.run(&format!("log --json --store {store}")) == export
        );
        data.run(&format!("restore {} --store {store}-copy", data.file("export", export)));
        for query in ["audit", "packing"] {
            assert_eq!(
                data.run(&format!("{query} --store {store}")),
                data.run(&format!("{query} --store {store}-copy"))
            );
        }
        data.run(&format!("insert {size} --store {store}"));
        data.run(&format!("audit --store {store}"));
    }
    if has("certified") {
        let again = data.run("insert shelf=0.40 new=0.25 --request-id retry-me --store certified");
        assert!(again.contains("revision 2:"), "{again}");
    }
    if has("trimmed") {
        assert_answers_outlast_a_trim(data);
    }
    for store in ["hosts", "hosts-trimmed"].into_iter().filter(|store| has(store)) {
        assert_a_move_is_in_flight(data, store);
    }
    for store in ["fleet", "fleet-trimmed"].into_iter().filter(|store| has(store)) {
        assert_a_drain_goes_on(data, store);
    }
    for store in ["owned", "owned-trimmed"].into_iter().filter(|store| has(store)) {
        assert_a_move_has_its_actor_and_cause(data, store);
    }
}

fn assert_a_move_has_its_actor_and_cause(data: &Data, store: &str) {
    let again = data.run(&format!("move web1 --to e --request-id moved --store {store} --json"));
    assert!(again.starts_with(r#"{"revision":5,"#), "{again}");
    let history = data.run(&format!("history web1 --store {store} --json"));
    assert!(history.contains(r#""actor":"night-shift","cause":"move","event":"moved""#), "{history}");
}

/// 0.3 left a drain whose only move had failed once, and was in flight again.
fn assert_a_drain_goes_on(data: &Data, store: &str) {
    let again = data.run(&format!("move web --to c --request-id moved --store {store} --json"));
    assert!(again.starts_with(r#"{"revision":7,"#) && again.contains(r#""from_host":"d""#), "{again}");
    assert!(data.run(&format!("done 2 --store {store}")).contains("d is empty and closed"));
}

fn assert_a_move_is_in_flight(data: &Data, store: &str) {
    let again = data.run(&format!("move c --to own --request-id moved --store {store} --json"));
    assert!(again.starts_with(r#"{"revision":18,"#) && again.contains(r#""move":5"#), "{again}");
    data.run(&format!("done 5 --store {store}"));
    assert!(data.run(&format!("locate c --store {store}")).contains("own"));
}

/// 0.2 kept the commits that retries need. They are answered from those, and after the next trim too.
fn assert_answers_outlast_a_trim(data: &Data) {
    for command in ["size", "trim --before 9"] {
        data.run(&format!("{command} --store trimmed"));
        let again = data.run("resize b=3700 --request-id moved --store trimmed --json");
        assert!(
            again.starts_with(r#"{"revision":4,"#) && again.contains(r#""key":"b","size":1200"#),
            "{again}"
        );
    }
}
