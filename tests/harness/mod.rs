//! Runs the real binary, for the tests and the benchmarks.

#![allow(dead_code, reason = "each of its three users needs another part")]

pub mod cluster;
pub mod deadline;
pub mod fixtures;
pub mod load;

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
    path::Path,
    process::{Child, Command, ExitStatus, Stdio},
    thread::JoinHandle,
    time::Duration,
};

use deadline::{Deadline, SERVERS};
use tempfile::TempDir;
use tonic::{Status, Streaming, transport::Channel};
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

#[allow(clippy::all, missing_docs)]
pub mod proto {
    tonic::include_proto!("packlog.v1");
}

pub type Client = proto::packing_service_client::PackingServiceClient<Channel>;

pub const BINARY: &str = env!("CARGO_BIN_EXE_packlog");
/// Only a hang takes this long.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// A place for stores: a new folder, or a new database if `PACKLOG_TEST_POSTGRES` names a server.
pub struct Data {
    pub folder: TempDir,
    pub place: String,
    _deadline: Deadline,
}

impl Data {
    pub fn folder() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { place: format!("{}/data", folder.path().display()), folder, _deadline: Deadline::start() }
    }

    /// A place that exists already, such as a database.
    pub fn at(place: String) -> Self {
        Self { place, ..Self::folder() }
    }

    pub fn any_backend() -> Self {
        let Ok(url) = std::env::var("PACKLOG_TEST_POSTGRES") else { return Self::folder() };
        let name = format!("test_{}", fastrand::u64(..));
        run(Command::new("psql").args([&url, "-c", &format!("CREATE DATABASE {name}")]));
        Self { place: format!("{}/{name}", url.rsplit_once('/').unwrap().0), ..Self::folder() }
    }

    /// Writes a file beside the data, and gives its path.
    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        let path = self.folder.path().join(name);
        std::fs::write(&path, content).unwrap();
        path.display().to_string()
    }

    pub fn command(&self, arguments: &str) -> Command {
        packlog(&format!("{arguments} --data {}", self.place))
    }

    pub fn run(&self, arguments: &str) -> String {
        run(&mut self.command(arguments))
    }
}

/// `program`, with none of the caller's settings for packlog.
pub fn command(program: &str) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("PACKLOG_")) {
        command.env_remove(name);
    }
    command
}

pub fn packlog(arguments: &str) -> Command {
    let mut command = command(BINARY);
    command.args(arguments.split_whitespace());
    command
}

/// The output of a command that must succeed.
pub fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let [out, errors] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{command:?}: {out:.2000}{errors}");
    out.into()
}

/// The error of a command that must fail with status 1.
pub fn refusal(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1), "{command:?}: {errors}");
    errors.into()
}

pub fn signal(process: u32, name: &str) {
    run(Command::new("sh").args(["-c", &format!("kill -{name} {process}")]));
}

pub fn copy_folder(from: &Path, to: &Path) {
    run(Command::new("cp").arg("-R").args([from, to]));
}

/// The room that a folder takes on disk, also while a server trims it.
pub fn disk_bytes(folder: &str) -> u64 {
    // `du` fails if a file is deleted under it. No trim deletes for this many walks in a row.
    const WALKS: usize = 100;
    let mut du = Command::new("du");
    du.args(["-sB1", folder]);
    let whole = (1..WALKS).map(|_| du.output().unwrap()).find(|output| output.status.success());
    let total = whole.map_or_else(|| run(&mut du), |output| String::from_utf8(output.stdout).unwrap());
    total.split_whitespace().next().unwrap().parse().unwrap()
}

pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::time::timeout(PATIENCE, wait).await.expect(what);
}

/// A running `packlog serve`. Dropping it sends SIGKILL.
pub struct Server {
    child: Child,
    log: Option<JoinHandle<String>>,
    pub address: String,
    pub page: String,
}

impl Server {
    pub fn start(place: &str, flags: &str) -> Self {
        Self::start_under(&[], place, flags)
    }

    /// `wrapper` is a command that runs the one after it.
    pub fn start_under(wrapper: &[&str], place: &str, flags: &str) -> Self {
        let words = [wrapper, &[BINARY, "serve", "--data", place]].concat();
        let mut serve = command(words[0]);
        serve.env("PACKLOG_LISTEN", "127.0.0.1:0");
        let child = serve.args(&words[1..]).args(flags.split_whitespace()).stderr(Stdio::piped()).spawn();
        let mut server =
            Self { child: child.unwrap(), log: None, address: String::new(), page: String::new() };
        SERVERS.lock().insert(server.id());
        let mut errors = BufReader::new(server.child.stderr.take().unwrap());
        let mut log = String::new();
        while server.address.is_empty() {
            assert!(errors.read_line(&mut log).unwrap() > 0, "the server ended: {log}");
            let after =
                |start| log.lines().find_map(|line| line.strip_prefix(start)).unwrap_or_default().into();
            server.address = after("listening on ");
            server.page = after("page at ");
        }
        server.log = Some(std::thread::spawn(move || errors.read_to_string(&mut log).map(|_| log).unwrap()));
        server
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// How many of its threads have this name.
    pub fn threads(&self, name: &str) -> usize {
        let tasks = std::fs::read_dir(format!("/proc/{}/task", self.id())).unwrap().flatten();
        let names = tasks.filter_map(|task| std::fs::read_to_string(task.path().join("comm")).ok());
        names.filter(|found| found.trim() == name).count()
    }

    /// The whole response to a request for `path` on the page's address.
    pub fn get(&self, path: &str, headers: &str) -> String {
        let mut stream =
            TcpStream::connect(self.page.trim_start_matches("http://").trim_end_matches('/')).unwrap();
        write!(stream, "GET {path} HTTP/1.1\r\n{headers}\r\nConnection: close\r\n\r\n").unwrap();
        std::io::read_to_string(stream).unwrap()
    }

    /// Sends SIGTERM, and gives the exit status and all that the server logged.
    pub fn stop(self) -> (ExitStatus, String) {
        signal(self.id(), "TERM");
        self.wait()
    }

    pub fn wait(mut self) -> (ExitStatus, String) {
        let id = self.id();
        let _deadline = Deadline::after(PATIENCE, move || signal(id, "KILL"));
        (self.child.wait().unwrap(), self.log.take().unwrap().join().unwrap())
    }

    /// A connection of its own.
    pub fn channel(&self) -> Channel {
        Channel::from_shared(format!("http://{}", self.address)).unwrap().connect_lazy()
    }

    pub fn client(&self) -> Client {
        Client::new(self.channel())
    }

    pub fn command(&self, arguments: &str) -> Command {
        packlog(&format!("{arguments} --server {}", self.address))
    }

    pub fn run(&self, arguments: &str) -> String {
        run(&mut self.command(arguments))
    }

    pub async fn is_healthy(&self) -> bool {
        let health = HealthClient::new(self.channel()).check(HealthCheckRequest::default()).await;
        health.unwrap().get_ref().status() == ServingStatus::Serving
    }

    pub async fn size(&self) -> proto::SizeResponse {
        self.client().size(proto::SizeRequest::default()).await.unwrap().into_inner()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        SERVERS.lock().remove(&self.id());
        drop(self.child.kill().and_then(|()| self.child.wait()));
        if let Some(log) = self.log.take().filter(|_| std::thread::panicking()) {
            eprintln!("the server logged:\n{:.5000}", log.join().unwrap_or_default());
        }
    }
}

pub fn insert(sizes: impl IntoIterator<Item = u64>) -> proto::InsertRequest {
    let items = sizes.into_iter().map(|size| proto::Item { size, ..Default::default() });
    proto::InsertRequest { items: items.collect(), ..Default::default() }
}

pub fn insert_keyed(items: impl IntoIterator<Item = (impl ToString, u64)>) -> proto::InsertRequest {
    let items =
        items.into_iter().map(|(key, size)| proto::Item { size, key: key.to_string(), ..Default::default() });
    proto::InsertRequest { items: items.collect(), ..Default::default() }
}

/// Sizes for bins of 2^40 that no solver packs to their lower bound, so that it searches on and on.
pub fn hard_sizes() -> impl Iterator<Item = u64> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..6000).map(move |_| rng.u64((1 << 40) / 5..=(1 << 40) / 20 * 7))
}

#[track_caller]
pub fn assert_fails<T: std::fmt::Debug>(result: Result<T, Status>, code: tonic::Code, words: &str) {
    let status = result.unwrap_err();
    assert!(status.code() == code && status.message().contains(words), "{status}");
}

pub async fn messages<T>(call: Result<tonic::Response<Streaming<T>>, Status>) -> Result<Vec<T>, Status> {
    tokio_stream::StreamExt::collect(call?.into_inner()).await
}

pub async fn packing(client: &mut Client, revision: Option<u64>) -> Result<Vec<proto::Placement>, Status> {
    let parts =
        messages(client.packing(proto::PackingRequest { revision, ..Default::default() }).await).await?;
    Ok(parts.into_iter().flat_map(|part| part.placements).collect())
}
