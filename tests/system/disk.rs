//! What reaches the device, and when. All but the trace need the right to mount a loop image.

use std::{fs, path::PathBuf, process::Command};

use crate::harness::{
    BINARY, Data, Server, command, eventually, insert, insert_keyed,
    load::{Load, assert_kept},
    proto, refusal, run, signal,
};

/// An ext4 image, mounted until it is dropped.
struct Mount {
    image: PathBuf,
    path: PathBuf,
}

impl Mount {
    fn new(image: PathBuf) -> Self {
        let path = image.with_extension("mounted");
        fs::create_dir_all(&path).unwrap();
        // The journal is left alone unless packlog asks, so nothing is saved by luck.
        run(Command::new("mount").args(["-o", "loop,commit=600,noinit_itable"]).args([&image, &path]));
        Self { image, path }
    }

    fn format(data: &Data, size: &str) -> Self {
        let image = data.folder.path().join("disk.image");
        run(Command::new("mkfs.ext4").args(["-q", "-m", "0", "-b", "4096"]).arg(&image).arg(size));
        Self::new(image)
    }

    fn place(&self) -> String {
        format!("{}/data", self.path.display())
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        drop(Command::new("umount").arg(&self.path).status());
    }
}

/// Copies the device, and not the page cache above it, while the server is frozen.
async fn cut_power(disk: &Mount, server: &Server) -> Mount {
    signal(server.id(), "STOP");
    let frozen = |task: fs::DirEntry| fs::read_to_string(task.path().join("stat")).unwrap().contains(") T ");
    eventually("it freezes", async || {
        fs::read_dir(format!("/proc/{}/task", server.id())).unwrap().flatten().all(frozen)
    })
    .await;
    let copy = disk.image.with_file_name("cut.image");
    run(Command::new("cp").arg("--sparse=always").args([&disk.image, &copy]));
    Mount::new(copy)
}

#[tokio::test(flavor = "multi_thread")]
async fn mounted_an_answered_request_survives_a_power_cut() {
    let data = Data::folder();
    let disk = Mount::format(&data, "400M");
    let server = Server::start(&disk.place(), "--capacity 150");
    let load = Load::start(&[&server], &[1, 1, 1, 3, 200]);
    for cut in 0..16 {
        let mut answers = load.answers();
        if cut % 2 == 1 {
            // A commit of 3.5 MB.
            let items = (0..14_000).map(|at| (format!("{cut}/{at:0250}"), 20));
            let answer = server.client().insert(insert_keyed(items)).await.unwrap().into_inner();
            answers.insert(answer.revision, answer.placements);
        }
        answers.extend(load.answers());
        let after = cut_power(&disk, &server).await;
        assert_kept(&Server::start(&after.place(), ""), &answers).await;
        signal(server.id(), "CONT");
        load.progress(100).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn mounted_a_full_disk_gives_a_clear_error_and_service_resumes() {
    let data = Data::folder();
    let disk = Mount::format(&data, "100M");
    let server = Server::start(&disk.place(), "--capacity 150");
    let load = Load::start(&[&server], &[1, 1, 50, 2000]);
    let ballast = disk.path.join("ballast");
    for _ in 0..3 {
        load.progress(100).await;
        fs::write(&ballast, vec![1; 100 << 20]).unwrap_err();
        eventually("health tells", async || !server.is_healthy().await).await;
        let status = server.client().insert(insert([20])).await.unwrap_err();
        assert!(
            status.code() == tonic::Code::Unavailable && status.message().contains("free some space"),
            "{status}"
        );
        assert!(server.size().await.items > 0);
        for read in ["packing", "packing --at 1", "bins", "locate --item 1", "log --to 3", "audit", "stores"]
        {
            server.run(read);
        }
        fs::remove_file(&ballast).unwrap();
        eventually("health returns", async || server.is_healthy().await).await;
    }
    load.finish(&server).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn mounted_a_trim_makes_room_on_a_full_disk() {
    let data = Data::folder();
    let disk = Mount::format(&data, "60M");
    let server = Server::start(&disk.place(), "--capacity 150");
    let mut client = server.client();
    server.run("insert kept=60");
    for round in 0.. {
        let keys = || (0..1000).map(|at| format!("{round}/{at:0240}"));
        let removal = proto::RemoveRequest { keys: keys().collect(), ..Default::default() };
        let request_id = format!("round {round}");
        let insertion = proto::InsertRequest { request_id, ..insert_keyed(keys().map(|key| (key, 1))) };
        if client.insert(insertion).await.is_err() || client.remove(removal).await.is_err() {
            break;
        }
    }
    // A restart finds the disk as full, and must serve all the same.
    drop(server);
    drop(fs::write(disk.path.join("ballast"), vec![1; 60 << 20]));
    let server = Server::start(&disk.place(), "");
    server.run("locate kept");
    assert!(refusal(&mut server.command("trim --before 1")).contains("nothing was trimmed"));
    assert_eq!(server.size().await.oldest_revision, 0);
    server.run(&format!("trim --before {}", server.size().await.revision));
    eventually("writes return", async || server.client().insert(insert([20])).await.is_ok()).await;
    assert!(server.run("audit").contains("checkpoint"));
}

#[test]
fn mounted_all_history_can_be_read_and_archived_on_a_full_disk() {
    let data = Data::folder();
    let disk = Mount::format(&data, "100M");
    let on_disk = Data::at(disk.place());
    on_disk.run("create --capacity 150");
    for round in 0..14 {
        let rows: String = (0..5000).map(|at| format!("{round}/{at:0240},1\n")).collect();
        on_disk.run(&format!("insert --file {}", data.file("items.csv", format!("key,size\n{rows}"))));
        on_disk.run(&format!(
            "remove {}",
            (1..=5000).map(|at| format!("--item {} ", round * 5000 + at)).collect::<String>()
        ));
    }
    let reads = ["audit", "log --json", "packing --at 1", "packing --at 25"];
    let expected = reads.map(|read| on_disk.run(read));
    for round in 0..4 {
        // Another program takes whatever room there is.
        fs::write(disk.path.join(format!("ballast {round}")), vec![1; 100 << 20]).unwrap_err();
        assert!(reads.map(|read| on_disk.run(read)) == expected);
    }
    on_disk.run(&format!("trim --before 28 --archive {}/archive", data.folder.path().display()));
    on_disk.run("insert 1");
}

#[tokio::test]
async fn a_device_sync_precedes_each_answer() {
    let data = Data::folder();
    let trace = data.file("trace", "");
    let calls = "trace=pwrite64,write,writev,sendto,sendmsg,fdatasync,fsync";
    // With -D the server itself is the child, and with -z a call is listed once it has succeeded.
    let strace = ["strace", "-D", "-f", "-y", "-z", "-s", "9000", "-e", calls, "-o", &trace];
    let server = Server::start_under(&strace, &data.place, "");
    let mut client = server.client();
    let key = |number| format!("key-{number}-end");
    for number in 0..200 {
        client.insert(insert_keyed([(key(number), 1000)])).await.unwrap();
    }
    drop(client);
    tokio::task::spawn_blocking(|| server.stop()).await.unwrap();
    let trace = fs::read_to_string(trace).unwrap();
    let lines: Vec<&str> = trace.lines().collect();
    for key in (0..200).map(key) {
        let first = |target: &str| {
            lines.iter().position(|line| line.contains(&key) && line.contains(target)).expect(&key)
        };
        let between = &lines[first(".sled/db>")..first("<socket:")];
        assert!(
            between.iter().any(|line| line.contains("fdatasync(") && line.contains(".sled/db>")),
            "{key}"
        );
    }
}

#[test]
fn a_passing_read_error_destroys_nothing() {
    let data = Data::folder();
    data.run("create");
    for _ in 0..10 {
        drop(data.run("insert 0.5"));
    }
    let expected = data.run("audit");
    let db = format!("{}/default.store/{:020}.sled/db", data.place, 0);
    let trace = data.file("trace", "");
    // packlog's own reading of the file comes first, and then sled's.
    for (call, count) in [("read", 1), ("pread64", 5)] {
        for nth in 1..=count {
            let inject = format!("inject={call}:error=EIO:when={nth}");
            let strace =
                ["-f", "-P", &db, "-e", &inject, "-o", &trace, BINARY, "size", "--data", &data.place];
            command("strace").args(strace).output().unwrap();
            assert!(fs::read_to_string(&trace).unwrap().contains("(INJECTED)"), "{call} {nth} did not fail");
            assert_eq!(data.run("audit"), expected, "{call} {nth}");
        }
    }
}

#[test]
fn a_failed_sync_at_any_point_ends_in_an_answer_or_an_error_and_loses_nothing() {
    let data = Data::folder();
    data.run("create");
    let db = format!("{}/default.store/{:020}.sled/db", data.place, 0);
    let trace = data.file("trace", "");
    for call in ["fsync", "fdatasync", "sync_file_range"] {
        for nth in 1.. {
            let inject = format!("inject={call}:error=EIO:when={nth}+");
            let key = format!("{call}-{nth}");
            let strace =
                ["-f", "-P", &db, "-e", &inject, "-o", &trace, BINARY, "insert", "--data", &data.place];
            let output = command("strace").args(strace).arg(format!("{key}=0.5")).output().unwrap();
            assert!(matches!(output.status.code(), Some(0 | 1)), "{key}: {output:?}");
            assert!(!output.status.success() || data.run("packing").contains(&key), "{key}");
            if !fs::read_to_string(&trace).unwrap().contains("(INJECTED)") {
                break;
            }
        }
    }
    data.run("audit");
}
