//! What the fuzzers in `fuzz/` run. Each feeds any bytes to one reader, which must not panic.

use std::io::{Cursor, Write};

use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

use crate::{
    audit::Auditor,
    input::{self, Measure, Options, Remarks},
    kubernetes::Snapshot,
    log::{self, Record, snapshot},
    messages::export,
    packing::{Commit, Packing, Resource, Revision},
    policy::Packer,
};

/// Takes `commits` through the audit and through replay, with hashes mended as a forger would.
fn replay(commits: impl Iterator<Item = Commit>) {
    let mut auditor = Auditor::default();
    let mut packer = None::<Packer>;
    for mut commit in commits {
        commit.hash = Record::encode(&commit, &auditor.tip().unwrap_or_default().hash).hash();
        let replayed = packer.as_mut().is_none_or(|packer| packer.replay(&commit).is_ok());
        let Ok(record) = auditor.check(&commit) else { return };
        assert!(replayed, "the audit passes a commit that replay refuses");
        assert_eq!(record.decode(commit.revision).as_ref(), Ok(&commit));
        packer = packer.or_else(|| Packing::created_by(&commit).ok().map(Packer::resume));
    }
}

/// The format bytes and bodies of records, each behind a byte for its length.
pub fn record(mut bytes: &[u8]) {
    replay((0..).map_while(|revision| {
        let len = usize::from(*bytes.split_off_first()?);
        Record(log::sealed(&[bytes.split_off(..len)?, &[0; 32]].concat())).decode(Revision(revision)).ok()
    }));
}

/// The format byte and the body of a snapshot.
pub fn snapshot(bytes: &[u8]) {
    if let Ok((packing, chain)) = snapshot::decode(&log::sealed(bytes)) {
        let again = snapshot::encode(packing, &chain);
        let (packing, chain) = snapshot::decode(&again).expect("what was written can be read");
        assert_eq!(snapshot::encode(packing, &chain), again);
    }
}

/// The lines of an export.
pub fn export(bytes: &[u8]) {
    replay(export::read(bytes).map_while(|line| line.ok()?.ok()));
}

/// A file of sizes, for a capacity without a unit, with one, and in two resources.
pub fn sizes(bytes: &[u8]) {
    let length = Resource::new("size", 500_000).with_decimals(2);
    let nodes = vec![Resource::new("cpu", 64_000).with_decimals(3), Resource::new("memory", 1 << 20)];
    for resources in [vec![length.clone()], vec![length.with_unit("mm".parse().expect("a unit"))], nodes] {
        let options = Options::default();
        let remarks = &mut Remarks::default();
        let sheet = input::read(bytes, &options, &Measure::of(&resources), remarks);
        for (row, sizes) in
            sheet.and_then(|mut sheet| sheet.fit(&resources, &options, remarks)).unwrap_or_default().iter()
        {
            assert!(row.quantity > 0 && sizes.iter().any(|&size| size > 0) && sizes.len() == resources.len());
            assert!(sizes.iter().zip(&resources).all(|(&size, resource)| size <= resource.capacity));
        }
    }
}

/// A file of hosts, of rules or of prices.
pub fn fleet(bytes: &[u8]) {
    let options = Options::default();
    let remarks = &mut Remarks::default();
    let known =
        Measure::of(&[Resource::new("cpu", 64_000).with_decimals(3), Resource::new("memory", 1 << 20)]);
    for measures in [&known[..], &[]] {
        drop(input::read_hosts(bytes, &options, measures, remarks));
    }
    drop((input::read_rules(bytes, &options, remarks), input::read_prices(bytes, &options, remarks)));
}

/// A snapshot of a Kubernetes cluster.
pub fn cluster(bytes: &[u8]) {
    let mut snapshot = Snapshot::default();
    if snapshot.read(bytes).and_then(|()| snapshot.check()).is_ok() {
        let cluster = snapshot.for_a_plan(&[]).0;
        assert_eq!(cluster.hosts.len(), cluster.nodes.len());
    }
}

/// The parts of a workbook: each a line with its path and then its XML, with form feeds between them.
/// An archive's checksums would turn nearly every change away.
pub fn workbook(bytes: &[u8]) {
    sizes(&archive_of(bytes));
}

pub(crate) fn archive_of(parts: &[u8]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let unpacked = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    for part in parts.split(|&byte| byte == b'\x0c') {
        let (path, xml) = part.split_at(part.iter().position(|&byte| byte == b'\n').unwrap_or(0));
        if zip.start_file(String::from_utf8_lossy(path), unpacked).is_ok() {
            zip.write_all(xml.trim_ascii_start()).expect("it is written to memory");
        }
    }
    zip.finish().expect("it is written to memory").into_inner()
}

/// `fuzz/seeds` holds a start for each fuzzer, and every input that once made one fail.
#[test]
fn the_seeds_and_small_changes_to_them_are_read_without_a_panic() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (name, target) in [
        ("record", record as fn(&[u8])),
        ("snapshot", snapshot),
        ("export", export),
        ("sizes", sizes),
        ("fleet", fleet),
        ("workbook", workbook),
        ("cluster", cluster),
    ] {
        for seed in std::fs::read_dir(format!("{}/fuzz/seeds/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap() {
            let seed = std::fs::read(seed.unwrap().path()).unwrap();
            target(&seed);
            for _ in 0..500 {
                let mut changed = seed.clone();
                changed[rng.usize(..seed.len())] =
                    if rng.bool() { rng.u8(..) } else { seed[rng.usize(..seed.len())] };
                target(&changed);
            }
        }
    }
}
