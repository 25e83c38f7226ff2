//! Running a fleet over gRPC. `tests/golden/fleet.txt` has the command line.
//! With `PACKLOG_TEST_POSTGRES` these run on that backend.

use tonic::Code;

use crate::harness::{
    Data, Server, assert_fails, insert, insert_keyed, messages,
    proto::{self, preview_request::Write},
    refusal,
};

/// A bin for each key.
fn spread(keys: impl Iterator<Item = String>, size: u64) -> proto::InsertRequest {
    let items = keys.zip(1..).map(|(key, bin)| proto::Item { size, key, bin, ..Default::default() });
    proto::InsertRequest { items: items.collect(), ..Default::default() }
}

#[tokio::test]
async fn a_preview_a_write_and_its_retry_after_a_restart_list_the_same_moves() {
    let data = Data::any_backend();
    let server = Server::start(&data.place, "--capacity 100 --max-moves 9");
    let mut client = server.client();
    client.insert(insert_keyed([("a", 50), ("b", 50), ("c", 20)])).await.unwrap();
    let items = vec![proto::NewSize { key: "b".into(), size: 60, ..Default::default() }];
    let resize = proto::ResizeRequest {
        items,
        request_id: "r".into(),
        expected_revision: Some(1),
        ..Default::default()
    };
    let preview = proto::PreviewRequest { write: Some(Write::Resize(resize.clone())) };
    let previewed = client.preview(preview.clone()).await.unwrap().into_inner();
    let step = proto::Transfer {
        stop: false,
        from_host: String::new(),
        to_host: String::new(),
        item: 2,
        key: "b".into(),
        size: 50,
        sizes: Vec::new(),
        from: 1,
        to: 2,
        restart: false,
    };
    assert_eq!(
        previewed.transfers,
        Some(proto::Transfers { moves: vec![step], too_many: false, peak_bins: 2 })
    );
    assert_eq!((previewed.revision, server.size().await.revision), (1, 1));

    let answer = client.resize(resize.clone()).await.unwrap().into_inner();
    assert_eq!(answer, proto::WriteResponse { revision: 2, ..previewed });
    assert_fails(client.preview(preview).await, Code::Aborted, "revision 2");
    assert_fails(client.preview(proto::PreviewRequest::default()).await, Code::InvalidArgument, "no write");
    server.run("remove b");
    server.run("configure --max-moves none --slack 7");
    drop(server);

    // The flags that made the store still start it.
    let server = Server::start(&data.place, "--capacity 100 --max-moves 9");
    assert_eq!(server.client().resize(resize).await.unwrap().into_inner(), answer);
    let info = server.client().get_store(proto::GetStoreRequest::default()).await.unwrap().into_inner();
    let settings = info.settings.unwrap();
    assert!((settings.slack, settings.max_moves) == (7, None) && info.features.contains(&"fleet".into()));
}

#[tokio::test]
async fn moves_that_do_not_fit_the_answer_are_said_to_be_too_many() {
    let data = Data::any_backend();
    let server = Server::start(&data.place, "--capacity 100 --max-moves 0");
    let mut client = server.client();
    for part in 0..2 {
        client.insert(spread((0..10_000).map(|at| format!("{part}{at:0255}")), 10)).await.unwrap();
    }
    let bins = messages(client.bins(proto::BinsRequest::default()).await).await.unwrap();
    assert!(
        bins.len() > 1
            && bins
                .iter()
                .flat_map(|part| &part.bins)
                .map(|bin| (bin.bin, bin.load))
                .eq((1..=10_000).map(|bin| (bin, 20)))
    );
    let answer = client
        .drain(proto::DrainRequest { bins: (1..=10_000).collect(), ..Default::default() })
        .await
        .unwrap()
        .into_inner();
    let transfers = answer.transfers.unwrap();
    assert!(
        answer.moves == 20_000
            && transfers.too_many
            && transfers.moves.is_empty()
            && transfers.peak_bins >= 10_000
    );
    assert_fails(
        client.insert(spread(["x".into()].into_iter(), 1)).await,
        Code::FailedPrecondition,
        "bin 1 is closed",
    );
}

#[tokio::test]
async fn a_paper_store_refuses_what_figure_1_has_no_place_for() {
    let data = Data::any_backend();
    let server = Server::start(&data.place, "--capacity 100 --policy paper");
    server.client().insert(insert([5])).await.unwrap();
    for command in [
        "resize --item 1=6",
        "pin --item 1",
        "unpin --item 1",
        "drain 1",
        "reopen 1",
        "configure --slack 9",
        "insert 5 --pin",
        "insert 5 --bin 1",
    ] {
        assert!(refusal(&mut server.command(command)).contains("the paper policy takes no"), "{command}");
    }
    assert_eq!(server.size().await.revision, 1);
}
