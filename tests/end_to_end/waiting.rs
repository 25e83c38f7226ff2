//! Who waits for whom: long repacks, deadlines, signals, and stores that are left alone.

use std::{fs, io::Read, process::Stdio, time::Duration};

use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::task::JoinHandle;
use tonic::{Code, Status};
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use crate::harness::{Data, Server, eventually, hard_sizes, insert, packing, proto, signal};

async fn hard_store(data: &Data) -> Server {
    let server =
        Server::start(&data.place, &format!("--capacity {} --slack 9999 --http 127.0.0.1:0", 1u64 << 40));
    server.client().insert(insert(hard_sizes())).await.unwrap();
    server
}

fn longest_repack() -> proto::RepackRequest {
    proto::RepackRequest { effort: 100, ..Default::default() }
}

async fn begin_repack(
    server: &Server,
    request: proto::RepackRequest,
) -> JoinHandle<Result<proto::RepackResponse, Status>> {
    let mut client = server.client();
    let repack = tokio::spawn(async move { client.repack(request).await.map(tonic::Response::into_inner) });
    eventually("the search begins", async || server.threads("repack") == 1).await;
    repack
}

#[tokio::test(flavor = "multi_thread")]
async fn reads_and_writes_go_on_during_a_repack_which_stops_when_its_caller_goes() {
    let data = Data::any_backend();
    let server = hard_store(&data).await;
    let repack = begin_repack(&server, longest_repack()).await;
    let mut client = server.client();
    let target = Some(proto::locate_request::Target::Item(1));
    client.locate(proto::LocateRequest { store: String::new(), target }).await.unwrap();
    client.certificate(proto::CertificateRequest::default()).await.unwrap();
    assert_eq!(client.insert(insert([5])).await.unwrap().get_ref().revision, 2);
    assert_eq!(
        packing(&mut client, Some(1)).await.unwrap().len() + 1,
        packing(&mut client, None).await.unwrap().len()
    );
    assert!(server.get("/view/stores/~default", "Host: localhost").starts_with("HTTP/1.1 200"));
    assert!(!repack.is_finished());

    repack.abort();
    eventually("the search stops", async || server.threads("repack") == 0).await;
    assert_eq!(client.insert(insert([5])).await.unwrap().get_ref().revision, 3);
    assert!(server.get("/metrics", "Host: localhost").contains("{method=\"Repack\",code=\"CANCELLED\"} 1"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_repack_is_fitted_to_later_writes_unless_it_expects_a_revision() {
    let data = Data::any_backend();
    let server = hard_store(&data).await;
    for expected_revision in [Some(1), None] {
        let repack = begin_repack(
            &server,
            proto::RepackRequest { effort: 1, expected_revision, ..Default::default() },
        )
        .await;
        let mut last = None;
        for size in hard_sizes().take(3) {
            last = Some(server.client().insert(insert([size])).await.unwrap().into_inner());
        }
        match (repack.await.unwrap(), last.unwrap()) {
            (Ok(repacked), last) => assert!(
                expected_revision.is_none() && repacked.revision > last.revision && repacked.bins < last.bins
            ),
            (Err(status), _) => assert!(expected_revision.is_some() && status.code() == Code::Aborted),
        }
        eventually("the search ends", async || server.threads("repack") == 0).await;
    }
    server.run("audit");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_server_ends_a_call_at_its_deadline_and_counts_it() {
    let data = Data::any_backend();
    let server = hard_store(&data).await;
    // tonic's channel would give up by itself.
    let stream = TokioIo::new(tokio::net::TcpStream::connect(&server.address).await.unwrap());
    let (mut sender, connection) =
        hyper::client::conn::http2::handshake(TokioExecutor::new(), stream).await.unwrap();
    tokio::spawn(connection);
    for _ in 0..5 {
        let message = prost::Message::encode_to_vec(&longest_repack());
        let body = String::from_utf8([&[0, 0, 0, 0, message.len() as u8], &message[..]].concat()).unwrap();
        let request = http::Request::post("http://localhost/packlog.v1.PackingService/Repack");
        let request = request.header("content-type", "application/grpc").header("grpc-timeout", "200m");
        let response = sender.send_request(request.body(body).unwrap()).await.unwrap();
        assert_eq!(Status::from_header_map(response.headers()).unwrap().code(), Code::DeadlineExceeded);
    }
    eventually("the search stops", async || server.threads("repack") == 0).await;
    assert_eq!(server.client().insert(insert([5])).await.unwrap().get_ref().revision, 2);
    assert!(
        server
            .get("/metrics", "Host: localhost")
            .contains("{method=\"Repack\",code=\"DEADLINE_EXCEEDED\"} 5")
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_signal_ends_a_repack_and_a_health_watch_and_then_the_server() {
    // Under `nohup` the server would inherit that SIGHUP is ignored. It does not inherit a handler.
    let _handler = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::hangup()).unwrap();
    for name in ["TERM", "HUP"] {
        let data = Data::any_backend();
        let server = hard_store(&data).await;
        let repack = begin_repack(&server, longest_repack()).await;
        let watch = HealthClient::new(server.channel()).watch(HealthCheckRequest::default()).await;
        signal(server.id(), name);
        let seen = crate::harness::messages(watch).await.expect("the watch ends, and is not cut off");
        assert_eq!(seen.last().unwrap().status(), ServingStatus::NotServing);
        assert!(repack.await.unwrap().unwrap_err().message().contains("stopping"));
        let (status, log) = tokio::task::spawn_blocking(|| server.wait()).await.unwrap();
        assert!(status.success() && !log.contains("undone"), "{status}: {log}");
        assert!(data.run("audit").contains("revision 1 "));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_second_signal_ends_the_server_at_once_and_nohup_is_heeded() {
    let data = Data::folder();
    let server = Server::start_under(&["sh", "-c", "trap '' HUP; exec \"$@\"", "sh"], &data.place, "");
    signal(server.id(), "HUP");
    tokio::time::sleep(Duration::from_millis(100)).await;
    server.run("size");
    // A connection that never answers keeps the server from finishing.
    let mut silent = std::net::TcpStream::connect(&server.address).unwrap();
    let preface_with_settings = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";
    std::io::Write::write_all(&mut silent, preface_with_settings).unwrap();
    silent.read_exact(&mut [0]).unwrap();
    signal(server.id(), "TERM");
    signal(server.id(), "INT");
    assert!(matches!(server.wait().0.code(), Some(130 | 143)));
}

#[tokio::test]
async fn an_idle_follower_ends_when_its_pipe_is_closed() {
    let data = Data::folder();
    let server = Server::start(&data.place, "");
    let mut follower = server.command("log --follow --json").stdout(Stdio::piped()).spawn().unwrap();
    follower.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
    eventually("it ends", async || follower.try_wait().unwrap().is_some()).await;
    assert!(follower.wait().unwrap().success());
}

#[tokio::test]
async fn listing_opens_no_store_and_a_store_that_was_only_exported_closes_its_files() {
    let data = Data::folder();
    for store in ["a", "b"].iter() {
        drop(data.run(&format!("create --store {store} --capacity 7")));
    }
    let file = |path: &str| std::path::Path::new(&data.place).join(path);
    let opened_at = || file("a.store/answered").metadata().unwrap().modified().unwrap();
    // The first release made no such copy.
    fs::remove_file(file("b.store/settings")).unwrap();
    let server = Server::start(&data.place, "");
    let before = opened_at();
    assert_eq!(server.run("stores --json").matches("\"capacity\":7,").count(), 2);
    assert!(opened_at() == before && file("b.store/settings").exists());

    server.run("log --store a");
    let is_open = || {
        let descriptors = fs::read_dir(format!("/proc/{}/fd", server.id())).unwrap().flatten();
        descriptors.flat_map(|each| fs::read_link(each.path())).any(|path| path.starts_with(file("a.store")))
    };
    assert!(is_open() && server.threads("store") == 1);
    eventually("its files are closed", async || !is_open()).await;
}
