//! The public fleets, judged by a checker that shares no code with packlog.

use std::{fs, process::Command};

use serde_json::Value;

use crate::{
    harness::{BINARY, Data, run},
    shared,
};

/// What `command` prints for a folder of `data/fleet`, and the figures of `check_fleet.py`, which must accept that.
fn checked(command: &str, name: &str, items: &str) -> (Value, Value) {
    let folder = shared("data/fleet").join(name);
    let scratch = Data::folder();
    let items = folder.join(items);
    let hosts = folder.join("hosts.csv");
    let result = scratch.folder.path().join("result");
    let mut packlog = Command::new(BINARY);
    packlog.args(command.split(' ')).arg(&items).arg("--hosts").arg(&hosts).arg("--json");
    let mut checker = Command::new("python3");
    checker.arg("-B").arg(shared("tools/check_fleet.py")).args([items, hosts]);
    if folder.join("rules.csv").exists() {
        packlog.arg("--rules").arg(folder.join("rules.csv"));
        checker.arg(folder.join("rules.csv"));
    }
    let printed = run(&mut packlog);
    fs::write(&result, &printed).unwrap();
    let figures = run(checker.stdin(fs::File::open(result).unwrap()));
    (serde_json::from_str(&printed).unwrap(), serde_json::from_str(&figures).unwrap())
}

#[test]
fn bytedance_is_planned_down_to_its_proven_optimum() {
    let (plan, figures) = checked("plan", "bytedance", "items.csv");
    assert!(figures["hosts"] == 75 && figures["cost_lower_bound"] == 75.0, "{figures}");
    assert!(plan["moves"].as_u64().unwrap() <= 400);
}

#[test]
fn the_pods_are_packed_into_a_cloud_near_their_bound() {
    let (_, figures) = checked("pack", "cloud", "../../real/alibaba_2023_pods.csv");
    assert!(
        figures["cost"].as_f64() <= Some(5150.0) && figures["cost_lower_bound"].as_f64() >= Some(4849.0),
        "{figures}"
    );
}

#[test]
fn the_apps_are_packed_near_their_bound_under_their_rules() {
    let (_, figures) = checked("pack", "apps", "items.csv");
    assert!(figures["hosts"].as_u64() <= Some(5130), "{figures}");
}

#[test]
fn most_gpus_are_filled_by_pods_that_they_suit() {
    let (packed, _) = checked("pack --partial", "gpu", "items.csv");
    let placed = packed["placements"].as_array().unwrap();
    let gpus: u64 = placed.iter().map(|each| each["sizes"][2].as_u64().unwrap()).sum();
    assert!(placed.len() >= 7750 && gpus * 1000 >= 945 * 6_212_000, "{} {gpus}", placed.len());
}
