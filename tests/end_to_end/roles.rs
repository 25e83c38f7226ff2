//! Callers with roles, and what the metrics tell each of them.

use std::{fs, path::Path};

use prost::{Message, encoding};
use tonic::{Code, Status};

use crate::harness::{Data, Server, eventually, proto, refusal};

const TOKENS: &str = "\
# name token role stores
reader secret-read read team-*
writer secret-write write team-*
boss secret-admin admin team-*
root secret-root admin *
";
const ROLES: [&str; 3] = ["read", "write", "admin"];
/// The calls that take each role. A new call must be added here.
const CALLS: [&str; 3] = [
    "Hosts Rules Why Moves Preview PreviewStream Bins Size Packing Locate Certificate Log Audit GetStore Large/preview \
     History Cost Fit FindRevision",
    "Insert InsertStream Remove Repack Resize Pin Unpin Drain Reopen AddHosts SetHosts RemoveHosts LoseHosts AddRules \
     RemoveRules Done Failed MoveItem Sync Apply Large/write",
    "Configure Trim CreateStore DeleteStore Restore Apply/configure Large/configure Large/create",
];
const WITHOUT_A_STORE: [&str; 3] = ["Pack", "PackFleet", "ListStores"];

fn start(data: &Data) -> Server {
    let server = Server::start(
        &data.place,
        &format!("--http 127.0.0.1:0 --tokens-file {}", data.file("tokens", TOKENS)),
    );
    for store in ["team-a", "private"] {
        server.run(&format!("create --store {store} --capacity 10 --token secret-root"));
    }
    server
}

/// A message with one field, which has `content`.
fn field(number: u32, content: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    encoding::bytes::encode(number, &content.to_vec(), &mut bytes);
    bytes
}

/// The least request of a call that names `store`. Each message that has a store has it first.
fn request(call: &str, store: &str) -> Vec<u8> {
    let named = field(1, store.as_bytes());
    let large = |bytes| proto::Piece { bytes, last: true }.encode_to_vec();
    match call {
        "Apply" | "Preview" | "PreviewStream" => field(1, &named),
        "Apply/configure" => field(9, &named),
        "Large/write" => large(field(1, &field(1, &named))),
        "Large/configure" => large(field(1, &field(9, &named))),
        "Large/preview" => large(field(2, &field(1, &named))),
        "Large/create" => large(field(3, &named)),
        _ if WITHOUT_A_STORE.contains(&call) => Vec::new(),
        _ => named,
    }
}

async fn code_of(server: &Server, call: &str, store: &str, token: &str) -> Code {
    let message = request(call, store);
    let frame = [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat();
    let request =
        http::Request::post(format!("/packlog.v1.PackingService/{}", call.split('/').next().unwrap()))
            .header("content-type", "application/grpc")
            .header("authorization", format!("Bearer {token}"));
    let request = request.body(tonic::body::Body::new(axum::body::Body::from(frame))).unwrap();
    let (head, mut body) = tower::ServiceExt::oneshot(server.channel(), request).await.unwrap().into_parts();
    let mut headers = head.headers;
    while let Some(frame) =
        std::future::poll_fn(|context| http_body::Body::poll_frame(std::pin::Pin::new(&mut body), context))
            .await
    {
        headers.extend(frame.unwrap().into_trailers().unwrap_or_default());
    }
    Status::from_header_map(&headers).unwrap().code()
}

#[tokio::test]
async fn every_call_takes_its_role_on_the_callers_own_stores() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("proto");
    let service =
        protox::compile(["packlog/v1/packlog.proto"], [folder]).unwrap().file.remove(0).service.remove(0);
    let tested = || CALLS.iter().flat_map(|calls| calls.split(' ')).chain(WITHOUT_A_STORE);
    for method in &service.method {
        assert!(
            tested().any(|call| call.split('/').next() == Some(method.name())),
            "{} has no role here",
            method.name()
        );
    }
    let data = Data::folder();
    let server = start(&data);
    for call in tested() {
        assert_eq!(code_of(&server, call, "team-a", "wrong").await, Code::Unauthenticated, "{call}");
        let needed = CALLS.iter().position(|calls| calls.split(' ').any(|each| each == call));
        for (rank, role) in ROLES.iter().enumerate() {
            for store in ["team-a", "team-absent", "private", "absent", ""] {
                let code = code_of(&server, call, store, &format!("secret-{role}")).await;
                let is_denied = needed.is_some_and(|needed| rank < needed || !store.starts_with("team-"));
                assert_eq!(
                    code == Code::PermissionDenied,
                    is_denied,
                    "{call} as {role} on {store:?}: {code}"
                );
            }
        }
    }
    let log = server.stop().1;
    for deed in ["create", "configure", "trim", "restore", "drop"] {
        assert!(
            log.contains(&format!("asked to {deed} caller=\"boss\" store=\"team-a\"")),
            "{deed}: {log:.2000}"
        );
    }
    assert!(
        log.contains("denied: writer has the role write")
            && log.contains("denied: a token")
            && !log.contains("secret-")
    );
}

#[test]
fn a_trim_that_is_denied_leaves_no_archive() {
    let data = Data::any_backend();
    let server = start(&data);
    let archive = data.folder.path().join("old.jsonl");
    server.run("insert 1 --store team-a --token secret-write");
    let trim =
        |token| format!("trim --before 1 --archive {} --store team-a --token {token}", archive.display());
    refusal(&mut server.command(&trim("secret-write")));
    assert!(!archive.exists());
    server.run(&trim("secret-admin"));
    assert!(archive.exists());
}

#[test]
fn a_caller_learns_no_name_of_another_store() {
    let data = Data::folder();
    let server = start(&data);
    let get = |path| server.get(path, "Authorization: Bearer secret-read");
    for told in [server.run("stores --token secret-read"), get("/metrics"), get("/view/stores")] {
        assert!(
            told.contains("team-a")
                && !told.contains("private")
                && !told.replace("default-src", "").contains("default"),
            "{told}"
        );
    }
    assert!(!refusal(&mut server.command("size --store team-b --token secret-read")).contains("private"));
    let statuses = ["/view/stores/~team-a", "/view/stores/~private", "/view/stores/~absent"]
        .map(|path| get(path)[9..12].to_owned());
    assert_eq!(statuses, ["200", "403", "403"]);
}

#[tokio::test]
async fn the_file_is_read_again_and_a_bad_one_changes_nothing() {
    let data = Data::folder();
    let server = start(&data);
    let is_known = async |token| code_of(&server, "Size", "team-a", token).await == Code::Ok;
    let mut follow =
        tonic::Request::new(proto::LogRequest { store: "team-a".into(), follow: true, ..Default::default() });
    follow.metadata_mut().insert("authorization", "Bearer secret-read".parse().unwrap());
    let mut commits = server.client().log(follow).await.unwrap().into_inner();
    commits.message().await.unwrap();

    data.file("tokens", TOKENS.replace("secret-read", "secret-new"));
    eventually("the new token works", async || is_known("secret-new").await).await;
    assert!(!is_known("secret-read").await);
    server.run("insert 1 --store team-a --token secret-write");
    assert_eq!(commits.message().await.unwrap_err().code(), Code::PermissionDenied);

    data.file("tokens", "secret-typo read *\n");
    // The file is read once a second.
    tokio::time::sleep(std::time::Duration::from_secs(3)).await;
    assert!(is_known("secret-new").await);
    let log = server.stop().1;
    assert!(log.contains("tokens: line 1: it needs four words") && !log.contains("secret-"), "{log}");
    let again =
        format!("serve --listen 127.0.0.1:0 --tokens-file {}", data.folder.path().join("tokens").display());
    assert!(refusal(&mut data.command(&again)).contains("line 1"));
}

#[tokio::test]
async fn the_metrics_tell_of_a_fleet_and_of_damage_after_a_restart() {
    let data = Data::folder();
    let hosts = data.file("hosts.csv", "name,cpu,memory,cost\nx,8,32,1.5\ny,8,16,1\n");
    data.run("create --capacity 10");
    data.run("create --store broken --capacity 10");
    for command in [
        &*format!("create --hosts {hosts} --confirm"),
        "insert a=2,4 b=1,1 --bin x",
        "insert c=8,32 --wait",
        "move a --to y",
        "failed 1",
        "move b --to y",
        "configure --survive host",
    ] {
        data.run(&format!("{command} --store fleet"));
    }
    let folders = fs::read_dir(&data.place).unwrap().flatten().map(|entry| entry.path());
    let folders = folders.flat_map(|path| {
        std::iter::once(path.clone())
            .chain(fs::read_dir(path).into_iter().flatten().flatten().map(|entry| entry.path()))
    });
    for folder in Vec::from_iter(folders.filter(|path| {
        path.to_string_lossy().contains("broken") && path.extension().is_some_and(|ending| ending == "sled")
    })) {
        fs::write(folder.join("db"), [0; 9]).unwrap();
    }
    let server = Server::start(&data.place, "--http 127.0.0.1:0");
    let scrape = || server.get("/metrics", "Host: localhost");
    eventually("each store is opened", async || scrape().contains("packlog_items{store=\"fleet\"}")).await;
    let metrics = scrape();
    for line in [
        "failing{store=\"broken\"} 1",
        "failing{store=\"fleet\"} 0",
        "cost{store=\"fleet\"} 2.5",
        "resource_used{store=\"fleet\",resource=\"memory\"} 5.0",
        "resource_capacity{store=\"fleet\",resource=\"memory\"} 48.0",
        "waiting{store=\"fleet\"} 1",
        "failed_moves_total{store=\"fleet\"} 1",
    ] {
        assert!(metrics.contains(&format!("packlog_{line}\n")), "{line}: {metrics}");
    }
    assert!(!metrics.contains("oldest_move_seconds{store=\"fleet\"} 0.0\n"));
    let words = include_str!("../../examples/alerts.yml")
        .split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    for name in words.filter(|word| word.starts_with("packlog_")) {
        let forms = [format!("\n{name}{{store=\"fleet\"}}"), format!("\n{name} ")];
        assert!(forms.iter().any(|form| metrics.contains(form)), "the alerts use {name}");
    }
}
