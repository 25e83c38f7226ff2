//! Snapshots on which a plan could do harm, in `tests/clusters`.

use serde_json::{Value, json};

use crate::harness::packlog;

fn plan(arguments: &str) -> Value {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/clusters");
    let output = packlog(&format!("plan {arguments} --json")).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn what_must_stay_does_and_says_why() {
    let cases = [
        ("etcd.json", "control plane"),
        ("pvc-deleting.json", "which is deleted"),
        ("terminating-sts.json", "no other host"),
        ("csi-limit.json", "too little disk.example.com"),
        ("job.json", "Job"),
        ("custom-controller.json", "Workflow"),
        ("os.json", "os In (linux)"),
        ("arch.json", "arch In (amd64)"),
        ("tolerate-all.json", "straight back"),
        ("node-name.json", "has its node in its template"),
        ("resized.json", "resized"),
        ("affinity-target.json", "requires nearby"),
        ("pending.json", "pending pod"),
        ("preferences.json", "prefers["),
    ];
    for (file, reason) in cases {
        let plan = plan(file);
        assert!(plan["kept"].to_string().contains(reason), "{file}: {}", plan["kept"]);
        assert_eq!(plan["freed"], json!([]), "{file}");
    }
    // The node with the volume has no pod, and so takes that of the other.
    let plan = plan("idle-local-pv.json");
    assert!(plan["kept"].to_string().contains("local volume") && plan["freed"] == json!(["b"]), "{plan}");
}

#[test]
fn what_need_not_stay_goes() {
    for arguments in [
        "mem-emptydir.json",
        "daemon-annotated.json",
        "scratch-volume.yaml --evict local-storage",
        "job.json --evict jobs",
    ] {
        assert_eq!(plan(arguments)["bins"], 1, "{arguments}");
    }
    assert_eq!(plan("scratch-volume.yaml")["saved_if_evicted"], json!({ "local-storage": 2 }));
    let with_headroom = plan("headroom.json --headroom 20%");
    assert_eq!([&with_headroom["cost"], &with_headroom["cost_lower_bound"]], [2, 2]);
    for file in ["git-sha.yaml", "kyaml.yaml"] {
        assert!(plan(file)["bins_before"].as_u64() > Some(0));
    }
}

#[test]
fn the_lines_leave_a_spread_its_nodes_and_a_pending_pod_its_room() {
    let verbs = |file: &str| {
        let commands = plan(file)["commands"].as_array().unwrap().clone();
        Vec::from_iter(
            commands.iter().map(|line| line.as_str().unwrap().split(' ').nth(1).unwrap().to_owned()),
        )
        .join(" ")
    };
    assert_eq!(verbs("spread-honors-taints.json"), "cordon drain cordon drain");
    assert_eq!(verbs("pending.json"), "cordon drain uncordon");
}

#[test]
fn another_type_is_bought_where_it_is_cheaper() {
    let plan = plan("other-types.json --prices other-types.prices.csv --buy m.*");
    let names = Vec::from_iter(plan["bought"].as_array().unwrap().iter().map(|each| &each["name"]));
    assert_eq!(names, ["m.xl#1", "m.xl#2"]);
    assert_eq!((&plan["cost"], plan["freed"].as_array().unwrap().len()), (&json!(3456), 4));
}
