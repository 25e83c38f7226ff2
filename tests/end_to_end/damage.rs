//! Files of a data folder flipped, cut short and deleted. `PACKLOG_DAMAGES=3000` makes the long run.

use std::{
    fs,
    path::{Path, PathBuf},
    process::{Output, Stdio},
};

use crate::harness::{Data, PATIENCE, Server, copy_folder, refusal, signal};

fn files(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths.into_iter().flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

fn named(data: &Data, ending: &str) -> PathBuf {
    files(data.place.as_ref()).into_iter().rfind(|path| path.to_string_lossy().ends_with(ending)).unwrap()
}

/// A store with large and small commits, snapshots, and a tail after them.
fn filled() -> Data {
    let data = Data::folder();
    let mut rng = fastrand::Rng::with_seed(1);
    data.run("create --capacity 150");
    for (items, batch) in [(20_000, 5000), (15_000, 100), (40, 1)] {
        let sizes: String = (0..items).map(|_| format!("{}\n", rng.u64(20..=100))).collect();
        data.run(&format!("insert --file {} --format list --batch {batch}", data.file("sizes", sizes)));
    }
    data.run("insert last=7");
    data
}

fn copy(data: &Data) -> Data {
    let copy = Data::folder();
    copy_folder(data.place.as_ref(), copy.place.as_ref());
    copy
}

fn run_to_its_end(data: &Data, arguments: &str) -> Output {
    let child = data.command(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (sender, ended) = std::sync::mpsc::channel();
    let id = child.id();
    std::thread::spawn(move || sender.send(child.wait_with_output().unwrap()));
    ended.recv_timeout(PATIENCE).inspect_err(|_| signal(id, "KILL")).expect("no hang")
}

fn damage(path: &Path, rng: &mut fastrand::Rng) -> String {
    let mut bytes = fs::read(path).unwrap();
    // sled pads its file, and damage to the padding would test nothing.
    let at = rng.usize(..=bytes.iter().rposition(|&byte| byte != 0).unwrap_or(0));
    let at = if rng.u8(..4) == 0 { at % 100 } else { at };
    let what = ["flip", "flip", "scramble", "cut", "delete"][rng.usize(..5)];
    match what {
        "flip" => bytes[at] ^= 1 << rng.u8(..8),
        "scramble" => {
            for byte in bytes[at..].iter_mut().take(512) {
                *byte = rng.u8(..);
            }
        }
        _ => bytes.truncate(at),
    }
    if what == "delete" { fs::remove_file(path) } else { fs::write(path, bytes) }.unwrap();
    format!("{what} {} at {at}", path.display())
}

#[test]
fn damage_gives_the_right_state_or_a_clear_refusal() {
    let count: u64 = std::env::var("PACKLOG_DAMAGES").map_or(40, |count| count.parse().unwrap());
    let sound = filled();
    let expected = ["packing --json", "audit --json"].map(|arguments| (arguments, sound.run(arguments)));
    let mut refused = 0;
    for seed in 0..count {
        let data = copy(&sound);
        let mut rng = fastrand::Rng::with_seed(seed);
        let path =
            if rng.bool() { named(&data, "db") } else { rng.choice(files(data.place.as_ref())).unwrap() };
        let what = damage(&path, &mut rng);
        for (arguments, expected) in &expected {
            let output = run_to_its_end(&data, arguments);
            let [out, errors] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
            let advised = ["backup", "delete that snapshot", "upgrade"]
                .map(|words| format!("{out}{errors}").contains(words));
            let clear = if output.status.success() {
                out == *expected
            } else {
                output.status.code() == Some(1) && advised.contains(&true)
            };
            assert!(
                clear && !errors.contains("panicked at"),
                "seed {seed}, {what}, {arguments}: {} {out:.300} {errors}",
                output.status
            );
            refused += u64::from(!output.status.success() && arguments.starts_with("packing"));
        }
    }
    println!("{count} damages: {refused} refused, and the others gave the right state");
    assert!((1..count).contains(&refused));
}

#[test]
fn a_lost_tail_is_noticed_and_holds_up_no_other_store() {
    let data = filled();
    let db = named(&data, "db");
    let size = data.run("size --json");
    let older = fs::read(&db).unwrap();
    data.run("insert 1");
    fs::write(&db, older).unwrap();
    for path in files(db.parent().unwrap()).iter().filter(|path| path.to_string_lossy().contains("snap.")) {
        fs::remove_file(path).unwrap();
    }
    assert!(refusal(&mut data.command("size")).contains("damaged at revision 196"));

    data.run("create --store other");
    let server = Server::start(&data.place, "");
    server.run("insert 0.5 --store other");
    assert!(refusal(&mut server.command("insert 5")).contains("restore"));
    drop(server);

    // The manual's way of accepting the loss.
    fs::remove_file(Path::new(&data.place).join("default.store/answered")).unwrap();
    assert_eq!(data.run("size --json"), size);
}

#[test]
fn a_damaged_snapshot_is_skipped_with_a_warning() {
    let data = filled();
    let expected = data.run("packing --json");
    fs::write(named(&data, ".snapshot"), "rubbish").unwrap();
    let output = run_to_its_end(&data, "packing --json");
    assert!(output.stdout == expected.as_bytes());
    assert!(String::from_utf8_lossy(&output.stderr).contains("skipping the damaged snapshot"));
    let unreadable = named(&data, ".snapshot");
    fs::remove_file(&unreadable).and_then(|()| fs::create_dir(&unreadable)).unwrap();
    assert!(data.run("packing --json") == expected);
}

#[test]
fn a_refused_folder_is_left_as_it_was_found_and_its_older_history_can_be_saved() {
    let data = filled();
    let db = named(&data, "db");
    let expected = data.run("audit");
    // The last item's key, wherever sled has written it.
    let bytes = fs::read(&db).unwrap();
    let places: Vec<usize> = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"\x04last")).collect();
    let flip = || {
        let mut bytes = fs::read(&db).unwrap();
        for &at in places.iter() {
            bytes[at] ^= 1;
        }
        fs::write(&db, bytes).unwrap();
    };
    flip();
    let refused = refusal(&mut data.command("size"));
    assert!(refused.contains("damaged at revision") && !refused.contains("revision 0"), "{refused}");
    let saved = copy(&data);
    flip();
    assert_eq!(data.run("audit"), expected);

    // The manual's steps.
    let notes =
        |path: &&PathBuf| path.ends_with("answered") || path.extension().is_some_and(|end| end == "snapshot");
    for path in files(saved.place.as_ref()).iter().filter(notes) {
        fs::remove_file(path).unwrap();
    }
    let older = saved.run("log --json");
    assert!(older.lines().count() > 1 && data.run("log --json").starts_with(&older));
}
