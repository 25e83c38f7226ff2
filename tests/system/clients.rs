//! The examples, against a server whose first answer is lost. The Python package must be installed.

use std::{
    io::{self, BufRead, BufReader},
    net::{Shutdown, TcpListener, TcpStream},
    path::{Path, PathBuf},
    process::{Command, Stdio},
    sync::{
        Arc,
        atomic::{AtomicU8, Ordering},
    },
};

use crate::{
    check_log,
    harness::{BINARY, Data, Server, copy_folder, run},
};

const EXPECTED: &str = "stored as revision 1
3 items in 2 bins; no packing has under 2
item 1 is in bin 1
item 2 is in bin 1
item 3 is in bin 2
";

/// The example's folder in a copy of the repository's, so that what it generates stays out of that.
fn example(data: &Data, language: &str) -> PathBuf {
    for folder in ["examples", "proto"] {
        copy_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join(folder), data.folder.path());
    }
    data.folder.path().join("examples").join(language)
}

/// Relays two connections. The first is cut as soon as an answer holds the key `web`.
/// Gives its address, and the count of connections.
fn lossy_relay(server: &Server) -> (String, Arc<AtomicU8>) {
    let relayed = Arc::new(AtomicU8::new(0));
    let count = relayed.clone();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let target = server.address.clone();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for (near, lossy) in listener.incoming().flatten().zip([true, false]) {
            count.fetch_add(1, Ordering::Relaxed);
            let far = TcpStream::connect(&target).unwrap();
            let mut from = near.try_clone().unwrap();
            let mut to = far.try_clone().unwrap();
            std::thread::spawn(move || io::copy(&mut from, &mut to));
            let mut answers = BufReader::new(far);
            while let Ok(bytes @ [_, ..]) = answers.fill_buf() {
                if lossy && bytes.windows(3).any(|word| word == b"web") {
                    break;
                }
                let relayed = io::copy(&mut &*bytes, &mut &near).unwrap_or(u64::MAX);
                answers.consume(relayed as usize);
            }
            drop(near.shutdown(Shutdown::Both));
        }
    });
    (address, relayed)
}

fn assert_stores_once(data: &Data, client: &mut Command) {
    let server = Server::start(&data.place, "--capacity 64");
    let (address, relayed) = lossy_relay(&server);
    let output = client.arg(address).output().unwrap();
    assert!(relayed.load(Ordering::Relaxed) == 2 && output.stdout == EXPECTED.as_bytes(), "{output:?}");
}

/// A way to run Python among the examples.
fn python(data: &Data) -> impl Fn(&str) -> Command + use<> {
    let folder = example(data, "python");
    move |arguments: &str| {
        let mut command = Command::new("python3");
        command.args(arguments.split(' ')).current_dir(&folder);
        command
    }
}

#[test]
fn the_python_client_retries_safely() {
    let data = Data::folder();
    assert_stores_once(&data, &mut python(&data)("client.py"));
}

#[test]
fn the_controller_carries_out_every_step_through_its_own_restarts() {
    let data = Data::folder();
    let python = python(&data);
    let server = Server::start(&data.place, "--capacity 150");
    let sizes: String = (0..3000).map(|at| format!("{}\n", 20 + at * 80 / 3000)).collect();
    server.run(&format!("insert --batch 5 --file {}", data.file("sizes", sizes)));
    for command in
        ["pin --item 1 2", "resize --item 1=120 5=90", "drain 500 501", "remove --item 7 8", "repack"]
    {
        server.run(command);
    }
    let figures = check_log(&server.run("log --json"));
    assert!(figures["moves"].as_u64() > Some(1000), "{figures}");

    let start = || {
        python(&format!("controller.py {} hosts.db", server.address)).stdout(Stdio::piped()).spawn().unwrap()
    };
    // Each run is killed soon after it has got through some commits, wherever it is by then.
    for revision in (100..605).step_by(70).chain([606]) {
        if revision == 606 {
            server.run("insert 1");
        }
        let mut controller = start();
        let mut lines = BufReader::new(controller.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        let reached = lines.any(|line| line[9..line.find(':').unwrap()].parse::<u64>().unwrap() >= revision);
        controller.kill().and_then(|()| controller.wait()).unwrap();
        assert!(reached, "the controller ended before revision {revision}");
    }
    let list = "import sqlite3\nfor job in sqlite3.connect('hosts.db').execute('SELECT item, size, host FROM jobs ORDER BY item'): print('%d,,%s,%d' % (job[0], job[1][1:-1], job[2]))";
    assert_eq!(format!("item,key,size,bin\n{}", run(python("-c").arg(list))), server.run("packing --csv"));

    // The hosts can refuse: Figure 1 moves everything at once.
    let data = Data::folder();
    let paper = Server::start(&data.place, "--capacity 100 --policy paper --epsilon 1");
    paper.run(&format!("insert {}", "45 60 30 70 ".repeat(30)));
    let refused = python(&format!("controller.py {} paper.db", paper.address)).output().unwrap();
    assert!(String::from_utf8_lossy(&refused.stderr).contains("has no room"), "{refused:?}");
}

#[test]
fn the_node_client_retries_safely() {
    let data = Data::folder();
    let folder = example(&data, "node");
    run(Command::new("npm").args(["install", "--no-audit", "--no-fund"]).current_dir(&folder));
    assert_stores_once(&data, Command::new("node").arg("client.js").current_dir(&folder));
}

/// It needs `cargo build --example mirror`, which a plain `cargo test` includes.
#[test]
fn the_mirror_follows_across_a_restart() {
    let data = Data::folder();
    let server = Server::start(&data.place, "--capacity 10");
    let address = server.address.clone();
    let mirror = Path::new(BINARY).with_file_name("examples/mirror");
    let mut mirror =
        Command::new(mirror).arg(format!("http://{address}")).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(mirror.stdout.take().unwrap()).lines().map(Result::unwrap);
    server.run("insert 5 a=5 b=5 5");
    assert_eq!(lines.nth(5).unwrap(), "revision 1: 4 items in 2 bins");
    drop(server);

    data.run("remove a b");
    let server = Server::start(&data.place, &format!("--listen {address}"));
    server.run("repack");
    let rest: Vec<String> = lines.take(5).collect();
    mirror.kill().and_then(|()| mirror.wait()).unwrap();
    assert!(rest[3].starts_with("move item ") && rest[4] == "revision 3: 2 items in 1 bins", "{rest:?}");
}

#[test]
fn the_controller_confirms_the_moves_of_the_readmes_fleet() {
    let data = Data::folder();
    let hosts = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/hosts.csv");
    let python = python(&data);
    let server = Server::start(&data.place, &format!("--hosts {hosts}"));
    for command in
        ["insert web=3,8Gi db=6,20Gi cache=3,10Gi", "remove db", "repack", "configure --confirm on"]
    {
        server.run(command);
    }
    let mut controller =
        python(&format!("controller.py {} hosts.db", server.address)).stdout(Stdio::null()).spawn().unwrap();
    server.run("drain own1 own2 --wait");
    controller.kill().and_then(|()| controller.wait()).unwrap();
    let list = "import sqlite3\nfor job in sqlite3.connect('hosts.db').execute('SELECT host FROM jobs ORDER BY item'): print(job[0])";
    let bins: String = server
        .run("packing --csv")
        .lines()
        .skip(1)
        .map(|line| format!("{}\n", line.rsplit(',').nth(1).unwrap()))
        .collect();
    assert!(run(python("-c").arg(list)) == bins && !server.run("packing").contains("own"));
}
