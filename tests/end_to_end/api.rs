//! The cases that the .proto documents. With `PACKLOG_TEST_POSTGRES` they run on that backend.

use tonic::Code;
use tonic_reflection::pb::v1 as reflection;

use crate::harness::{
    Data, Server, assert_fails, insert, insert_keyed, messages, packing,
    proto::{self, InsertRequest, locate_request::Target},
    refusal,
};

#[tokio::test]
async fn a_refused_insert_names_its_cause_and_stores_nothing() {
    let data = Data::any_backend();
    let server = Server::start(&data.place, "--capacity 100");
    let mut client = server.client();
    client.insert(insert_keyed([("a", 40)])).await.unwrap();
    let long_keys = |count: u32| insert_keyed((0..count).map(|n| (format!("{n:0256}"), 1)));
    let invalid = [
        (insert([]), "no items"),
        (insert([5, 0]), "item 2"),
        (insert([5, 101]), "100 units"),
        (insert_keyed([("b", 1), ("b", 1)]), "repeats a key"),
        (insert_keyed([("k".repeat(257), 1)]), "256"),
        (InsertRequest { request_id: "r".repeat(257), ..insert([1]) }, "256"),
        (InsertRequest { store: "../up".into(), ..insert([1]) }, "a-z"),
        (insert(vec![1; 100_001]), "100000"),
        (long_keys(15_000), "4 MiB"),
        (long_keys(20_000), "4 MiB"),
    ];
    for (request, words) in invalid {
        assert_fails(client.insert(request).await, Code::InvalidArgument, words);
    }
    assert_fails(client.insert(insert_keyed([("b", 1), ("a", 41)])).await, Code::AlreadyExists, "\"a\"");
    let stale = InsertRequest { expected_revision: Some(0), ..insert([1]) };
    assert_fails(client.insert(stale).await, Code::Aborted, "revision 1");
    assert_fails(
        client.insert(InsertRequest { store: "other".into(), ..insert([1]) }).await,
        Code::NotFound,
        "other",
    );

    let stored = packing(&mut client, None).await.unwrap();
    let again = client.insert(insert_keyed([("a", 40)])).await.unwrap().into_inner();
    assert_eq!((again.revision, stored.len(), again.placements), (1, 1, stored));
    client.insert(InsertRequest { expected_revision: Some(1), ..insert([1]) }).await.unwrap();
}

#[tokio::test]
async fn a_retry_gets_the_first_answer_also_after_a_restart() {
    let data = Data::any_backend();
    let server = Server::start(&data.place, "--capacity 100");
    let first = InsertRequest {
        request_id: "r".into(),
        expected_revision: Some(1),
        ..insert_keyed([("b", 60), ("a", 60)])
    };
    let removal =
        proto::RemoveRequest { keys: vec!["a".into()], request_id: "s".into(), ..Default::default() };
    server.client().insert(insert_keyed([("a", 60)])).await.unwrap();
    let answer = server.client().insert(first.clone()).await.unwrap().into_inner();
    let removed = server.client().remove(removal.clone()).await.unwrap().into_inner();
    drop(server);

    let server = Server::start(&data.place, "");
    let mut client = server.client();
    assert_eq!(client.insert(first).await.unwrap().into_inner(), answer);
    assert_eq!(client.remove(removal).await.unwrap().into_inner(), removed);
    assert_fails(
        client.insert(InsertRequest { request_id: "r".into(), ..insert([60]) }).await,
        Code::InvalidArgument,
        "other content",
    );
    assert_eq!((server.size().await.revision, server.size().await.items), (3, 1));
}

#[tokio::test]
async fn what_is_absent_or_in_the_future_is_said_to_be() {
    let data = Data::any_backend();
    let server = Server::start(&data.place, "--capacity 100");
    let mut client = server.client();
    let placed = client.insert(insert_keyed([("a", 40)])).await.unwrap().into_inner().placements;
    let locate = |target| proto::LocateRequest { store: String::new(), target };
    for target in [Target::Key("a".into()), Target::Item(1)] {
        assert_eq!(
            client.locate(locate(Some(target))).await.unwrap().get_ref().placement.as_ref(),
            placed.first()
        );
    }
    assert_fails(client.locate(locate(Some(Target::Item(2)))).await, Code::NotFound, "item 2");
    assert_fails(client.locate(locate(None)).await, Code::InvalidArgument, "key or an item");
    let both = proto::RemoveRequest { keys: vec!["a".into(), "b".into()], ..Default::default() };
    assert_fails(client.remove(both).await, Code::NotFound, "\"b\"");
    assert_fails(packing(&mut client, Some(2)).await, Code::OutOfRange, "newest is 1");
    assert_fails(
        client.log(proto::LogRequest { from_revision: 3, ..Default::default() }).await,
        Code::OutOfRange,
        "future",
    );
    assert_eq!(
        [packing(&mut client, Some(0)).await.unwrap(), packing(&mut client, Some(1)).await.unwrap()],
        [vec![], placed]
    );
}

#[tokio::test]
async fn stores_are_created_listed_and_deleted() {
    let data = Data::any_backend();
    let server = Server::start(&data.place, "");
    let mut client = server.client();
    let store = || "figure.1".to_owned();
    let settings = proto::Settings { capacity: 100, policy: "paper".into(), ..Default::default() };
    let create = proto::CreateStoreRequest {
        hosts: Vec::new(),
        rules: Vec::new(),
        store: store(),
        settings: Some(settings),
    };
    let made = client.create_store(create.clone()).await.unwrap().into_inner();
    assert_eq!(made.settings.as_ref().map(|made| (made.slack, &*made.repacker)), Some((494, "ffd")));
    assert_fails(client.create_store(create.clone()).await, Code::AlreadyExists, "figure.1");
    let listed = client.list_stores(proto::ListStoresRequest::default()).await.unwrap().into_inner().stores;
    assert_eq!((listed[0].settings.as_ref().unwrap().capacity, &listed[1..]), (1_000_000, &[made][..]));

    client.insert(InsertRequest { store: store(), ..insert([5]) }).await.unwrap();
    let remove = proto::RemoveRequest { store: store(), items: vec![1], ..Default::default() };
    assert_fails(client.remove(remove).await, Code::FailedPrecondition, "certified");
    assert_fails(
        client.repack(proto::RepackRequest { store: store(), ..Default::default() }).await,
        Code::FailedPrecondition,
        "paper",
    );

    let follower = client
        .log(proto::LogRequest { store: store(), from_revision: 2, follow: true, from_oldest: false })
        .await;
    client.delete_store(proto::DeleteStoreRequest { store: store() }).await.unwrap();
    assert_fails(messages(follower).await, Code::NotFound, "deleted");
    assert_fails(client.size(proto::SizeRequest { store: store() }).await, Code::NotFound, "figure.1");
    client.create_store(create).await.unwrap();
    assert_eq!(client.size(proto::SizeRequest { store: store() }).await.unwrap().get_ref().revision, 0);
}

#[tokio::test]
async fn the_largest_requests_and_commits_fit_a_default_client_and_restore() {
    let data = Data::any_backend();
    let server = Server::start(&data.place, "--capacity 4611686018427387904 --policy paper --epsilon 0.5");
    let mut client = server.client();
    let mut rng = fastrand::Rng::with_seed(1);
    let answer =
        client.insert(insert((0..100_000).map(|_| rng.u64(1 << 57..1 << 62)))).await.unwrap().into_inner();
    assert!(answer.moves > 100_000 && packing(&mut client, None).await.unwrap() == answer.placements);
    client.insert(insert_keyed((0..14_000).map(|n| (format!("{n:0256}"), 1)))).await.unwrap();

    let export = data.file("export", server.run("log --json"));
    server.run(&format!("restore {export} --store copy"));
    assert_eq!(server.run("audit --store copy"), server.run("audit"));
}

#[tokio::test]
async fn a_stream_of_inserts_stops_at_its_first_failure() {
    let data = Data::any_backend();
    let server = Server::start(&data.place, "--capacity 100");
    let requests = (0..500).map(|at| insert([if at == 200 { 101 } else { 7 }]));
    let answers = messages(server.client().insert_stream(tokio_stream::iter(requests)).await).await;
    assert_fails(answers, Code::InvalidArgument, "101");
    server.client().insert(insert([1])).await.unwrap();
    assert_eq!(server.size().await.items, 201);
}

#[tokio::test]
async fn health_and_reflection_run_beside_the_service() {
    let data = Data::any_backend();
    let server = Server::start(&data.place, "");
    assert!(server.is_healthy().await);
    let list = reflection::server_reflection_request::MessageRequest::ListServices(String::new());
    let request = reflection::ServerReflectionRequest { host: String::new(), message_request: Some(list) };
    let mut client = reflection::server_reflection_client::ServerReflectionClient::new(server.channel());
    let listed = messages(client.server_reflection_info(tokio_stream::once(request)).await).await.unwrap();
    assert!(format!("{listed:?}").contains("packlog.v1.PackingService"));
}

#[test]
fn a_contradicting_setting_and_a_second_process_are_refused() {
    let data = Data::folder();
    let server = Server::start(&data.place, "--capacity 2.40");
    assert!(refusal(&mut data.command("size")).contains("use --server"));
    drop(server);
    let error = refusal(&mut data.command("serve --listen 127.0.0.1:0 --capacity 3"));
    assert!(error.contains("--capacity is 3") && error.contains("2.4"), "{error}");
}
