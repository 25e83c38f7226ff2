//! SIGKILL and SIGTERM under load. `PACKLOG_KILLS=1000` makes the long run.

use std::{collections::HashMap, time::Duration};

use tonic::Status;

use crate::harness::{
    Client, Data, Server,
    load::{Load, assert_kept},
    messages, proto,
};

const KILLS_PER_FOLDER: u64 = 20;

/// Whether each side store was last said to exist. None while a call about it is unanswered.
type Told = HashMap<String, Option<bool>>;

/// Creates, restores and deletes stores until the server is gone.
async fn churn(mut client: Client, told: &mut Told, restore: &proto::RestoreRequest) -> Result<(), Status> {
    loop {
        for name in ["made", "restored"] {
            let store = name.to_owned();
            let exists = told.insert(name.into(), None) == Some(Some(true));
            match name {
                _ if exists => drop(client.delete_store(proto::DeleteStoreRequest { store }).await?),
                "made" => drop(
                    client
                        .create_store(proto::CreateStoreRequest {
                            hosts: Vec::new(),
                            rules: Vec::new(),
                            store,
                            settings: None,
                        })
                        .await?,
                ),
                _ => drop(
                    client
                        .restore(tokio_stream::once(proto::RestoreRequest { store, ..restore.clone() }))
                        .await?,
                ),
            }
            told.insert(name.into(), Some(!exists));
        }
    }
}

/// A store is there whole or not at all, and as its last answer said.
async fn check_side_stores(mut client: Client, told: &mut Told, restored_hash: &str) {
    for (store, exists) in told {
        let audit =
            client.audit(proto::AuditRequest { store: store.clone() }).await.map(|audit| audit.into_inner());
        match &audit {
            Ok(audit) => assert!(audit.ok && (store == "made" || audit.hash == restored_hash), "{audit:?}"),
            Err(status) => assert_eq!(status.code(), tonic::Code::NotFound, "{status}"),
        }
        assert_ne!(exists.replace(audit.is_ok()), Some(audit.is_err()), "{store}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_answered_request_survives_sigkill() {
    let kills: u64 = std::env::var("PACKLOG_KILLS").map_or(10, |kills| kills.parse().unwrap());
    let mut rng = fastrand::Rng::with_seed(1);
    let mut answers = 0;
    let mut repacks = 0;
    for first in (0..kills).step_by(KILLS_PER_FOLDER as usize) {
        let data = Data::folder();
        let mut server = Server::start(&data.place, "--capacity 150");
        let load = Load::start(&[&server], &[1, 1, 1, 1, 1, 5, 20, 300]);
        load.progress(50).await;
        let commits = messages(server.client().log(proto::LogRequest::default()).await).await.unwrap();
        let last_hash = commits[commits.len() - 1].hash.clone();
        let restore = proto::RestoreRequest { store: String::new(), commits, last_hash };
        let mut told = Told::new();
        for _ in first..kills.min(first + KILLS_PER_FOLDER) {
            let client = server.client();
            let delay = Duration::from_micros(rng.u64(..250_000));
            let kill = async move {
                tokio::time::sleep(delay).await;
                drop(server);
            };
            drop(tokio::join!(churn(client, &mut told, &restore), kill));
            server = Server::start(&data.place, "");
            load.aim_at(&[&server]);
            check_side_stores(server.client(), &mut told, &restore.last_hash).await;
        }
        answers += load.finish(&server).await;
        repacks += server.size().await.repacks;
    }
    println!("{kills} kills amid {answers} answers and {repacks} repacks");
    assert!(repacks > 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn sigterm_finishes_what_was_accepted() {
    let data = Data::folder();
    let server = Server::start(&data.place, "--capacity 150");
    let follower = server.client().log(proto::LogRequest { follow: true, ..Default::default() }).await;
    let load = Load::start(&[&server], &[1; 16]);
    load.progress(200).await;
    let stopped = tokio::task::spawn_blocking(|| server.stop());
    assert_eq!(messages(follower).await.unwrap_err().code(), tonic::Code::Unavailable);
    assert!(stopped.await.unwrap().0.success());

    // With no retry in between, all that is stored was answered.
    let server = Server::start(&data.place, "");
    let stored = assert_kept(&server, &load.answers()).await;
    assert_eq!(stored, load.answers().len());
}
