//! Many callers and rude ones, against a server whose memory is capped.

use std::time::{Duration, Instant};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    task::JoinSet,
    time::timeout,
};
use tokio_stream::StreamExt;
use tonic::{Code, transport::Channel};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use crate::harness::{
    Client, Data, PATIENCE, Server, assert_fails, eventually, hard_sizes, insert, insert_keyed, packing,
    proto, signal,
};

/// 768 MiB of heap and stacks. Past that an allocation fails, and the server aborts.
const CAPPED: &[&str] = &["sh", "-c", "ulimit -d 786432; exec \"$@\"", "sh"];

/// A caller with a small window, so that what it leaves unread stays with the server.
fn narrow_client(server: &Server) -> Client {
    let endpoint = Channel::from_shared(format!("http://{}", server.address)).unwrap();
    Client::new(endpoint.initial_stream_window_size(1 << 14).connect_lazy())
}

async fn assert_serves(server: &Server) {
    eventually("a polite caller is served", async || server.client().insert(insert([1])).await.is_ok()).await;
    assert!(server.is_healthy().await);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_thousand_connections_that_never_read_leave_the_others_served() {
    rlimit::increase_nofile_limit(1 << 14).unwrap();
    let data = Data::folder();
    let server = Server::start_under(CAPPED, &data.place, "--capacity 1000");
    for batch in 0..4 {
        let items = (0..10_000).map(|at| (format!("{batch}/{at:0100}"), 1));
        server.client().insert(insert_keyed(items)).await.unwrap();
    }
    let mut callers = JoinSet::new();
    for number in 0..1000 {
        let mut client = narrow_client(&server);
        callers.spawn(async move {
            let request =
                proto::PackingRequest { revision: (number % 10 == 1).then_some(2), ..Default::default() };
            match number % 2 {
                0 => (Some(client.log(proto::LogRequest { follow: true, ..Default::default() }).await), None),
                _ => (None, Some(client.packing(request).await)),
            }
        });
    }
    let unread = callers.join_all().await;
    let refusals = unread.iter().filter_map(|(_, packing)| packing.as_ref()?.as_ref().err());
    assert!(
        refusals.clone().count() > 0
            && refusals.clone().all(|status| status.code() == Code::ResourceExhausted)
    );
    assert!(unread.iter().filter_map(|(log, _)| log.as_ref()).all(Result::is_ok));

    let mut silent = TcpStream::connect(&server.address).await.unwrap();
    silent.write_all(b"PRI * HTTP/2.0\r\n").await.unwrap();
    assert_serves(&server).await;
    for revision in [None, Some(1)] {
        eventually("stalled readers make way", async || {
            packing(&mut server.client(), revision).await.is_ok()
        })
        .await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_flood_of_large_and_cancelled_requests_is_refused_or_stored_whole() {
    let data = Data::folder();
    let server = Server::start_under(CAPPED, &data.place, "--capacity 1000000");
    // Each connects first. Amid the flood, a busy machine could keep one silent for so long that it is closed.
    let mut clients = Vec::from_iter((0..400).map(|_| server.client()));
    for client in &mut clients {
        client.size(proto::SizeRequest::default()).await.unwrap();
    }
    let mut callers = JoinSet::new();
    for (number, mut client) in clients.into_iter().enumerate() {
        let (items, patience) = [(100_000, 60_000), (150_000, 60_000), (1000, 1), (1000, 20)][number % 4];
        callers.spawn(async move {
            timeout(Duration::from_millis(patience), client.insert(insert(vec![1; items]))).await
        });
    }
    let mut stored = 0;
    for result in callers.join_all().await.into_iter().flatten() {
        match result {
            Ok(answer) => stored += answer.get_ref().placements.len() as u64,
            Err(status) => {
                assert!([Code::ResourceExhausted, Code::InvalidArgument].contains(&status.code()), "{status}")
            }
        }
    }
    assert_serves(&server).await;
    let items = server.size().await.items;
    assert!(items > stored && items % 1000 == 1, "{items} {stored}");
    server.run("audit");
}

#[tokio::test(flavor = "multi_thread")]
async fn idle_streams_make_way_and_health_takes_no_large_message() {
    let data = Data::folder();
    let server = Server::start(&data.place, "");
    let mut idle = Vec::new();
    for _ in 0..32 {
        let requests = tokio_stream::once(insert_keyed((0..2000).map(|at| (format!("{at:0256}"), 1))));
        let mut answers = server
            .client()
            .insert_stream(requests.chain(tokio_stream::pending()))
            .await
            .unwrap()
            .into_inner();
        answers.message().await.unwrap();
        idle.push(answers);
    }
    server.client().insert(insert(vec![1; 100_000])).await.unwrap();
    eventually("a stream finds a place", async || {
        server.command("insert 0.5").output().unwrap().status.success()
    })
    .await;
    let padded = HealthCheckRequest { service: "x".repeat(2000) };
    assert_eq!(
        HealthClient::new(server.channel()).watch(padded).await.unwrap_err().code(),
        Code::InvalidArgument
    );
}

/// HTTP/2's preface, with one setting.
const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\x06\x04\0\0\0\0\0\0\x02\0\0\0\0";

#[tokio::test]
async fn a_connection_that_does_not_finish_its_preface_is_closed_on_both_ports() {
    let data = Data::folder();
    let server = Server::start(&data.place, "--http 127.0.0.1:0");
    let mut unfinished = Vec::new();
    for address in [&server.address, server.page.trim_start_matches("http://").trim_end_matches('/')] {
        for sent in [0, 1, 23, 24, 26, PREFACE.len() - 1] {
            unfinished
                .push_mut(TcpStream::connect(address).await.unwrap())
                .write_all(&PREFACE[..sent])
                .await
                .unwrap();
        }
    }
    for mut stream in unfinished {
        assert_eq!(timeout(PATIENCE, stream.read(&mut [0])).await.unwrap().unwrap(), 0);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_connection_that_ignores_the_stop_is_cut_off_after_two_seconds() {
    let data = Data::folder();
    let server = Server::start(&data.place, "");
    let mut stream = TcpStream::connect(&server.address).await.unwrap();
    stream.write_all(PREFACE).await.unwrap();
    // The server's own settings show that it has taken the connection over.
    stream.read_exact(&mut [0]).await.unwrap();
    let start = Instant::now();
    signal(server.id(), "TERM");
    let (status, log) = tokio::task::spawn_blocking(|| server.wait()).await.unwrap();
    assert!(status.success() && !log.contains("undone"), "{status}: {log}");
    assert!(start.elapsed() >= Duration::from_secs(2));
}

#[tokio::test(flavor = "multi_thread")]
async fn connections_without_the_token_make_way_for_those_with_it() {
    rlimit::increase_nofile_limit(1 << 14).unwrap();
    let data = Data::folder();
    let token = format!("--token-file {}", data.file("token", "secret"));
    let server = Server::start(&data.place, &token);
    let mut follower = server.client();
    let mut request =
        tonic::Request::new(proto::LogRequest { follow: true, from_revision: 1, ..Default::default() });
    request.metadata_mut().insert("authorization", "Bearer secret".parse().unwrap());
    let mut feed = follower.log(request).await.unwrap().into_inner();
    let mut unauthenticated = Vec::new();
    for _ in 0..4200 {
        let mut stream = TcpStream::connect(&server.address).await.unwrap();
        drop(stream.write_all(PREFACE).await);
        unauthenticated.push(stream);
    }
    server.run(&format!("insert 0.5 {token}"));
    assert_eq!(feed.message().await.unwrap().unwrap().revision, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn streams_whose_answers_are_not_read_hold_up_no_other_call_on_their_channel() {
    let data = Data::folder();
    let server = Server::start(&data.place, "--capacity 1000000");
    let mut client = narrow_client(&server);
    let mut unread = Vec::new();
    for _ in 0..3 {
        let requests = (0..2000).map(|_| insert(vec![1; 1000]));
        unread.push(client.insert_stream(tokio_stream::iter(requests)).await.unwrap());
    }
    eventually("the streams stand still", async || {
        let before = server.size().await.revision;
        tokio::time::sleep(Duration::from_millis(500)).await;
        before > 0 && server.size().await.revision == before
    })
    .await;
    timeout(PATIENCE, client.insert(insert(vec![1; 1000]))).await.unwrap().unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn followers_that_never_read_make_way() {
    let data = Data::folder();
    let server = Server::start(&data.place, "--capacity 1000");
    server.client().insert(insert_keyed((0..5000).map(|at| (format!("{at:0200}"), 1)))).await.unwrap();
    let request = proto::LogRequest { follow: true, ..Default::default() };
    let mut unread = Vec::new();
    for _ in 0..8 {
        let mut client = narrow_client(&server);
        for _ in 0..128 {
            unread.push(client.log(request.clone()).await);
        }
    }
    assert!(unread.iter().all(Result::is_ok));
    eventually("a new follower finds a place", async || server.client().log(request.clone()).await.is_ok())
        .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn no_more_repacks_run_at_once_than_there_are_cores() {
    let data = Data::folder();
    let server = Server::start(&data.place, "");
    let cores = std::thread::available_parallelism().unwrap().get();
    let mut repacks = JoinSet::new();
    for store in (0..cores + 2).map(|number| format!("s{number}")) {
        server.run(&format!("create --store {store} --capacity {} --slack 9999", 1u64 << 40));
        let mut client = server.client();
        client.insert(proto::InsertRequest { store: store.clone(), ..insert(hard_sizes()) }).await.unwrap();
        repacks.spawn(async move {
            client.repack(proto::RepackRequest { store, effort: 100, ..Default::default() }).await
        });
    }
    eventually("the searches begin", async || server.threads("repack") >= cores).await;
    server.run("insert 0.5");
    tokio::time::sleep(Duration::from_millis(300)).await;
    assert_eq!(server.threads("repack"), cores);
    repacks.abort_all();
    eventually("they end with their callers", async || server.threads("repack") == 0).await;
}

/// A `Large` write of a `Sync` with so many empty items.
fn empty_items(store: &str, count: usize) -> impl tokio_stream::Stream<Item = proto::Piece> + use<> {
    let field = |number: u32, content: Vec<u8>| {
        let mut bytes = Vec::new();
        prost::encoding::bytes::encode(number, &content, &mut bytes);
        bytes
    };
    let sync = [field(1, store.into()), field(2, Vec::new()).repeat(count)].concat();
    let large = field(1, field(19, sync));
    let pieces = large.chunks(1 << 20).map(|piece| proto::Piece { bytes: piece.into(), last: false });
    tokio_stream::iter(Vec::from_iter(pieces.chain([proto::Piece { bytes: Vec::new(), last: true }])))
}

#[tokio::test]
async fn a_request_that_would_decode_to_gigabytes_is_refused_unread() {
    let data = Data::folder();
    let server = Server::start_under(CAPPED, &data.place, "--capacity 1000");
    assert_fails(
        server.client().large(empty_items("", 30 << 20)).await,
        Code::InvalidArgument,
        "so many entries",
    );
    let item = proto::Item { sizes: vec![1; 16], ..Default::default() };
    let items = vec![proto::Item::default(); 1_500_000].into_iter().chain([item]).collect();
    let insert = proto::InsertRequest { items, ..Default::default() };
    assert_fails(server.client().insert(insert).await, Code::InvalidArgument, "so many entries");
    assert_serves(&server).await;
}

#[tokio::test]
async fn a_large_request_is_denied_before_it_is_counted() {
    let data = Data::folder();
    let server = Server::start(
        &data.place,
        &format!("--tokens-file {}", data.file("tokens", "reader secret read mine")),
    );
    let mut request = tonic::Request::new(empty_items("default", 4 << 20));
    request.metadata_mut().insert("authorization", "Bearer secret".parse().unwrap());
    assert_fails(server.client().large(request).await, Code::PermissionDenied, "may not use the store");
}

#[tokio::test]
async fn hosts_are_refused_before_they_take_all_memory_and_the_store_can_still_shrink() {
    let data = Data::folder();
    let server = Server::start_under(
        CAPPED,
        &data.place,
        &format!("--hosts {}", data.file("hosts.csv", "name,cpu\nx,8\n")),
    );
    server.run("insert web=1");
    let labels = Vec::from_iter((0..1000).map(|at| proto::Label { name: at.to_string(), value: "v".into() }));
    let mut refused = None;
    for batch in 0..40 {
        let host = |at| proto::Host {
            name: format!("{batch}-{at}"),
            capacity: vec![8],
            labels: labels.clone(),
            ..Default::default()
        };
        let request = proto::AddHostsRequest { hosts: (0..300).map(host).collect(), ..Default::default() };
        refused = server.client().add_hosts(request).await.err();
        if refused.is_some() {
            break;
        }
    }
    assert_fails(refused.map_or(Ok(()), Err), Code::ResourceExhausted, "--memory-limit");
    server.run("remove web");
}
