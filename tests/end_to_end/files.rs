//! Files as people saved them, in `tests/troubles`: each is read rightly, or its reader is told why not.

use std::{collections::BTreeSet, fs, path::Path};

use serde_json::Value;

use crate::harness::packlog;

/// These can be read in two ways or not at all, and are refused. But the noise of a float is read exactly, with a warning.
const NOT_READ: [&str; 17] = [
    "german-thousands.txt",
    "thousands-points.tsv",
    "stock-and-parts.csv",
    "mixed-sections.csv",
    "enabled-false.csv",
    "ft-and-in-columns.csv",
    "amount.json",
    "qty-float.csv",
    "length-per-weight.csv",
    "rebar-no-of-bars.csv",
    "length-qty-headerless.csv",
    "folders-count.csv",
    "float-noise-fit.txt",
    "mixed-widths.csv",
    "formula-unsaved.xlsx",
    "columnar.parquet",
    "formula-alone.xlsx",
];

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], |list| list)
}

/// A case states the bins of all groups together, or else the sizes.
fn is_read_rightly(case: &Value, output: &[u8]) -> bool {
    let groups: Vec<Value> = serde_json::Deserializer::from_slice(output).into_iter().flatten().collect();
    if let Some(bins) = case["bins"].as_u64() {
        return groups.iter().filter_map(|group| group["bins"].as_u64()).sum::<u64>() == bins;
    }
    let [packed] = &groups[..] else { return false };
    let unit = 10f64.powi(packed["decimals"].as_i64().unwrap() as i32);
    let placed =
        |field: &'static str| list(&packed["placements"]).iter().map(move |placement| &placement[field]);
    let sorted = |mut sizes: Vec<f64>| {
        sizes.sort_by(f64::total_cmp);
        sizes
    };
    let sizes = sorted(placed("size").map(|size| size.as_f64().unwrap() / unit).collect());
    let keys: BTreeSet<&str> = placed("key").filter_map(Value::as_str).collect();
    sizes == sorted(list(&case["sizes"]).iter().filter_map(Value::as_f64).collect())
        && (case["keys"].is_null() || keys == list(&case["keys"]).iter().filter_map(Value::as_str).collect())
}

#[test]
fn no_troublesome_file_is_misread_in_silence() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/troubles");
    let cases = fs::read_to_string(folder.join("cases.jsonl")).unwrap();
    assert_eq!(cases.lines().count(), 71);
    let mut not_read_rightly = Vec::new();
    for case in cases.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let [file, flags] = ["file", "flags"].map(|field| case[field].as_str().unwrap());
        let pack = |more| {
            packlog(&format!("pack - {flags} --json {more}"))
                .stdin(fs::File::open(folder.join(file)).unwrap())
                .output()
                .unwrap()
        };
        let output = pack("");
        let strict = pack("--strict");
        let remarks = String::from_utf8_lossy(&output.stderr);
        let warnings = || remarks.lines().filter(|line| line.starts_with("warning:"));
        let told = || warnings().chain(remarks.lines().filter(|line| line.starts_with("error:")));
        let is_told = list(&case["or_tells"])
            .iter()
            .any(|word| told().any(|line| line.contains(word.as_str().unwrap())));
        let is_right = is_read_rightly(&case, &output.stdout);
        assert!(is_right || is_told, "{file}: {remarks}");
        if !is_right {
            assert_eq!(output.status.success(), file == "float-noise-fit.txt", "{file}");
            not_read_rightly.push(file.to_owned());
        }
        assert_eq!(strict.status.success(), told().count() == 0, "{file}");
    }
    assert_eq!(not_read_rightly, NOT_READ);
}
