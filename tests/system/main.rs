//! Tests that need more than Rust. `.ci/run` installs what they need, and runs `cargo test --test system`.

mod clients;
mod disk;
mod fleets;
#[path = "../harness/mod.rs"]
mod harness;
mod postgres;
mod postgres_tls;
mod public_data;
mod released;

use std::{
    io::Write,
    path::PathBuf,
    process::{Command, Stdio},
};

/// A path in the folder that holds the public data and the independent checker.
fn shared(path: &str) -> PathBuf {
    PathBuf::from(std::env::var("PACKLOG_SHARED").unwrap_or("../shared".into())).join(path)
}

/// The figures of `check_log.py`, which must accept the export: with each step in order, unless it
/// is of the paper policy.
fn check_log(export: &str) -> serde_json::Value {
    let in_order =
        export.lines().next().is_some_and(|first| first.contains("certified")).then_some("--in-order");
    let mut python = Command::new("python3");
    let checker = python
        .arg("-B")
        .arg(shared("tools/check_log.py"))
        .args(in_order)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut checker = checker.spawn().unwrap();
    checker.stdin.take().unwrap().write_all(export.as_bytes()).expect("the checker reads to the end");
    serde_json::from_slice(&checker.wait_with_output().unwrap().stdout).expect("the checker accepts the log")
}
