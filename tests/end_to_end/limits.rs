//! What keeps a server's disk, threads and memory bounded.

use tonic::Code;

use crate::harness::{Data, Server, assert_fails, disk_bytes, eventually, insert, messages, packing, proto};

fn create(store: &str) -> proto::CreateStoreRequest {
    let settings = Some(proto::Settings { capacity: 100, ..Default::default() });
    proto::CreateStoreRequest { hosts: Vec::new(), rules: Vec::new(), store: store.into(), settings }
}

#[tokio::test]
async fn stores_and_items_past_their_limits_are_refused_until_there_is_room() {
    let data = Data::any_backend();
    let server = Server::start(&data.place, "--capacity 100 --store-limit 2 --item-limit 3");
    let mut client = server.client();
    client.create_store(create("second")).await.unwrap();
    assert_fails(client.create_store(create("third")).await, Code::ResourceExhausted, "--store-limit");
    server.run("drop second --yes");
    client.create_store(create("third")).await.unwrap();

    server.run("insert a=1 b=1");
    assert_fails(client.insert(insert([1, 1])).await, Code::ResourceExhausted, "--item-limit");
    for command in ["insert c=1", "insert a=1", "remove b", "insert d=1"] {
        server.run(command);
    }
    assert_eq!(server.size().await.items, 3);
}

#[tokio::test]
async fn idle_stores_keep_no_thread_and_come_back_as_they_were() {
    let data = Data::any_backend();
    let server = Server::start(&data.place, "");
    let mut client = server.client();
    let names = (0..70).map(|number| format!("s{number}"));
    for round in 1..=2 {
        for store in names.clone() {
            if round == 1 {
                client.create_store(create(&store)).await.unwrap();
            }
            let answer = client.insert(proto::InsertRequest { store, ..insert([60]) }).await.unwrap();
            assert_eq!((answer.get_ref().revision, answer.get_ref().bins), (round, round));
        }
        eventually("the threads end", async || server.threads("store") == 0).await;
    }
}

#[tokio::test]
async fn a_server_that_keeps_few_revisions_frees_the_disk_and_restarts_from_its_checkpoint() {
    let data = Data::any_backend();
    let server = Server::start(&data.place, "--capacity 100 --keep-revisions 10");
    let mut client = server.client();
    server.run("insert kept=60");
    // Some 25 MB in all.
    for round in 0..100 {
        let keys = || (0..1000).map(|at| format!("{round}/{at:0240}"));
        client.insert(crate::harness::insert_keyed(keys().map(|key| (key, 1)))).await.unwrap();
        client.remove(proto::RemoveRequest { keys: keys().collect(), ..Default::default() }).await.unwrap();
    }
    eventually("it is trimmed", async || server.size().await.oldest_revision > 180).await;
    if !data.place.contains("://") {
        eventually("the disk is freed", async || disk_bytes(&data.place) <= 17 << 20).await;
    }
    assert_fails(
        messages(client.log(proto::LogRequest::default()).await).await,
        Code::OutOfRange,
        "the oldest is",
    );
    drop(server);
    let server = Server::start(&data.place, "");
    assert_eq!(packing(&mut server.client(), None).await.unwrap()[0].key, "kept");
    assert!(server.run("audit").contains("checkpoint"));
}

#[tokio::test]
async fn pack_takes_every_goal_and_refuses_what_is_past_its_limits() {
    let data = Data::folder();
    let server = Server::start(&data.place, "");
    let pack = async |request| server.client().pack(request).await.map(tonic::Response::into_inner);
    let sizes = || proto::PackRequest { sizes: vec![44, 34, 22, 42, 36, 22], ..Default::default() };
    let packed = pack(proto::PackRequest { capacities: vec![100], ..sizes() }).await.unwrap();
    assert_eq!((packed.bins, packed.optimal, packed.bin_of.len()), (2, true, 6));
    assert_eq!(pack(proto::PackRequest { capacities: vec![100, 60], ..sizes() }).await.unwrap().bins, 2);
    assert_eq!(pack(proto::PackRequest { bins: Some(3), ..sizes() }).await.unwrap().capacity, 70);
    let stock = vec![proto::Stock { capacity: 100, count: None, cost: Some(7) }];
    assert_eq!(pack(proto::PackRequest { stock, ..sizes() }).await.unwrap().cost, 14);

    assert_fails(pack(sizes()).await, Code::InvalidArgument, "give");
    assert_fails(
        pack(proto::PackRequest { capacities: vec![40], ..sizes() }).await,
        Code::InvalidArgument,
        "item 1",
    );
    let long = proto::PackRequest { sizes: vec![1; 500_001], capacities: vec![9], ..sizes() };
    assert_fails(pack(long).await, Code::InvalidArgument, "500");
}

#[tokio::test(flavor = "multi_thread")]
async fn refused_creates_do_not_use_up_the_lists_of_resources() {
    let data = Data::folder();
    let server = Server::start(&data.place, "");
    let create = |store: &str, number: u32| {
        let resource =
            |at| proto::Resource { name: format!("{number:060}-{at}"), capacity: 9, ..Default::default() };
        let settings = proto::Settings { resources: (0..16).map(resource).collect(), ..Default::default() };
        proto::CreateStoreRequest {
            hosts: Vec::new(),
            rules: Vec::new(),
            store: store.into(),
            settings: Some(settings),
        }
    };
    let mut client = server.client();
    // More lists than 0.2 had room for, under a name that no store can have.
    for number in 0..66_000 {
        let refusal = client.create_store(create("No Name", number)).await.unwrap_err();
        assert_eq!(refusal.code(), Code::InvalidArgument);
    }
    client.create_store(create("named", 66_000)).await.unwrap();
}
