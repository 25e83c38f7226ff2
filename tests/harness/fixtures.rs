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
    for (store, size) in [("certified", "1"), ("paper", "1"), ("nodes", "1,1"), ("trimmed", "1")] {
        let export = match fs::read_to_string(fixture.join(format!("{store}.jsonl"))) {
            // The earlier fixtures have no such stores.
            Err(_) if ["nodes", "trimmed"].contains(&store) => continue,
            export => export.unwrap(),
        };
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
    let again = data.run("insert shelf=0.40 new=0.25 --request-id retry-me --store certified");
    assert!(again.contains("revision 2:"), "{again}");
    if fixture.join("trimmed.jsonl").exists() {
        assert_answers_outlast_a_trim(data);
    }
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
