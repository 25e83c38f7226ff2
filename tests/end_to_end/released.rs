//! The command keeps every flag and every JSON field that was released. `tests/released` is never edited.

use std::fs;

use serde_json::Value;

use crate::{
    command_line::play,
    harness::{Data, fixtures::releases, packlog, run},
};

/// The files of this name in the releases that have one.
fn recorded(name: &str) -> Vec<String> {
    let files: Vec<_> = releases().flat_map(|release| fs::read_to_string(release.join(name))).collect();
    assert!(!files.is_empty());
    files
}

#[test]
fn each_command_keeps_its_flags() {
    for line in recorded("flags.txt").iter().flat_map(|file| file.lines()) {
        let (command, flags) = line.split_once(' ').unwrap();
        let help = run(&mut packlog(&format!("{command} --help")));
        for flag in flags.split(' ') {
            assert!(help.split_whitespace().any(|word| word == flag), "{command} has lost {flag}");
        }
    }
}

/// Whether `today` has every field of `released`, with a value of the same type. The values themselves may
/// differ, since a better solver may choose other bins.
fn has_shape_of(today: &Value, released: &Value) -> bool {
    match (today, released) {
        (Value::Object(today), Value::Object(released)) => released
            .iter()
            .all(|(name, value)| today.get(name).is_some_and(|today| has_shape_of(today, value))),
        (Value::Array(today), Value::Array(released)) => {
            released.iter().all(|entry| today.iter().any(|today| has_shape_of(today, entry)))
        }
        (Value::Number(today), Value::Number(released)) => today.is_u64() == released.is_u64(),
        _ => std::mem::discriminant(today) == std::mem::discriminant(released),
    }
}

#[test]
fn each_command_keeps_its_json_fields() {
    for released in recorded("json.txt") {
        let data = Data::folder();
        let today = play(&released, data.folder.path(), ("PACKLOG_DATA", &data.place));
        let [today, released] = [&today, &released].map(|script| {
            script.lines().filter(|line| line.starts_with(['$', '{', '['])).collect::<Vec<_>>()
        });
        for (today, released) in today.iter().zip(&released).filter(|(_, line)| !line.starts_with('$')) {
            let shapes = [today, released].map(|line| serde_json::from_str(line).expect(line));
            assert!(has_shape_of(&shapes[0], &shapes[1]), "{today}\nlacks a field of\n{released}");
        }
        assert_eq!(today.len(), released.len());
    }
}
