//! Tables of hosts and items as people export them, in `tests/inventories`: each is read rightly, or refused.

use serde_json::Value;

use crate::harness::packlog;

/// The result, or the error.
fn run(arguments: &str) -> Result<Value, String> {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/inventories");
    let output = packlog(&format!("{arguments} --json")).current_dir(folder).output().unwrap();
    let told = String::from_utf8(output.stderr).unwrap();
    let error = || told.lines().find(|line| line.starts_with("error:")).unwrap().to_owned();
    if output.status.success() { Ok(serde_json::from_slice(&output.stdout).unwrap()) } else { Err(error()) }
}

/// The files of one case, of which `others` may name `hosts` and `rules`.
fn files(items: &str, others: &[&str]) -> String {
    let (name, _ending) = items.split_once('.').unwrap();
    others.iter().fold(items.into(), |all, other| format!("{all} --{other} {name}.{other}.csv"))
}

fn keys(result: &Value) -> Vec<&str> {
    result["placements"].as_array().unwrap().iter().map(|each| each["key"].as_str().unwrap()).collect()
}

#[test]
fn what_has_one_reading_is_read() {
    let hosts = [
        (format!("pack {}", files("json-tag-list.json", &["hosts", "rules"])), 2),
        (format!("pack {}", files("tag-separator.csv", &["hosts", "rules"])), 2),
        (format!("pack {}", files("resource-synonym.csv", &["hosts"])), 2),
        (format!("pack {}", files("replicas.csv", &["hosts"])), 3),
        (format!("plan {}", files("host-is-down.csv", &["hosts"])), 2),
        (format!("plan {}", files("hosts-name-column.csv", &["hosts"])), 1),
        (format!("plan {} --goal cheapest", files("rvtools.csv", &["hosts"])), 1),
        ("plan proxmox.json --goal cheapest".into(), 1),
        ("plan proxmox.json".into(), 2),
        ("pack feet-capacity.csv --capacity 8ft --kerf 1/8in".into(), 1),
        ("pack feet-capacity.csv --stock 8ft --kerf 1/2in".into(), 2),
        ("pack disk-letter.csv --capacity 4T --unit-letters 1000".into(), 2),
        ("pack scaled.ods --capacity 10MB".into(), 1),
    ];
    for (arguments, expected) in hosts {
        assert_eq!(run(&arguments).map(|result| result["bins"].clone()), Ok(expected.into()), "{arguments}");
    }
    assert_eq!(run(&format!("pack {}", files("price-column.csv", &["hosts"]))).unwrap()["cost"], 30);
    assert_eq!(
        keys(&run("pack names-column.csv --capacity 16 --column CPUs --ignore-column Memory").unwrap())[0],
        "vm-a"
    );
    let long_ids = run("pack long-id.xlsx --capacity 1e16").unwrap();
    assert_ne!(keys(&long_ids)[0], keys(&long_ids)[1]);
}

#[test]
fn what_has_two_is_refused_with_its_cause() {
    let cases = [
        (files("unit-on-one-side.csv", &["hosts"]), "unit"),
        (files("label-case.csv", &["hosts", "rules"]), "\"EU-A\" differs from \"eu-a\""),
        (files("rule-binds-nothing.csv", &["hosts", "rules"]), "\"web\""),
        (files("blank-cost.csv", &["hosts"]), "line 2: the host has no cost"),
        ("blank-resource.csv --capacity cpu=16,memory=16Gi".into(), "line 3: the \"memory\" is missing"),
        ("disk-letter.csv --capacity 4T".into(), "--unit-letters"),
        ("kerf-unit.csv --capacity 6m --kerf 3".into(), "--kerf 3 may not be in m"),
        ("xw-mixed.xlsx --capacity 1e16".into(), "formula"),
    ];
    for (arguments, cause) in cases {
        let result = run(&format!("pack {arguments}"));
        assert!(result.as_ref().is_err_and(|error| error.contains(cause)), "{arguments}: {result:?}");
    }
}
