//! `Log` with `follow`. With `PACKLOG_TEST_POSTGRES` these run on that backend.

use std::collections::BTreeMap;

use crate::harness::{
    Data, Server, insert, insert_keyed, packing,
    proto::{self, event::Kind},
};

fn follow(from_revision: u64) -> proto::LogRequest {
    proto::LogRequest { from_revision, follow: true, ..Default::default() }
}

#[tokio::test]
async fn a_followers_mirror_equals_packing_at_every_revision() {
    let data = Data::any_backend();
    let mut rng = fastrand::Rng::with_seed(1);
    let mut mirror = BTreeMap::<u64, proto::Placement>::new();
    let mut next = 0;
    for _ in 0..3 {
        let server = Server::start(&data.place, "--capacity 100 --slack 2");
        let mut client = server.client();
        let mut feed = client.log(follow(next)).await.unwrap().into_inner();
        for _ in 0..100 {
            let sizes: Vec<u64> = (0..rng.u8(1..5)).map(|_| rng.u64(15..65)).collect();
            let revision = match rng.choice(mirror.keys()).filter(|_| rng.u8(..3) == 0) {
                Some(&item) => {
                    let request = proto::RemoveRequest { items: vec![item], ..Default::default() };
                    client.remove(request).await.unwrap().get_ref().revision
                }
                None => client.insert(insert(sizes)).await.unwrap().get_ref().revision,
            };
            while next <= revision {
                let commit = feed.message().await.unwrap().unwrap();
                assert_eq!((commit.revision, commit.more), (next, false));
                for kind in commit.events.into_iter().filter_map(|event| event.kind) {
                    match kind {
                        Kind::Inserted(placement) => drop(mirror.insert(placement.item, placement)),
                        Kind::Removed(removed) => drop(mirror.remove(&removed.item)),
                        Kind::Repacked(repack) => {
                            for step in repack.moves.iter() {
                                mirror.get_mut(&step.item).unwrap().bin = step.to;
                            }
                        }
                        Kind::Created(_) | Kind::Certified(_) => {}
                        other => panic!("nothing asked for {other:?}"),
                    }
                }
                assert!(mirror.values().eq(&packing(&mut client, Some(next)).await.unwrap()));
                next += 1;
            }
        }
        assert!(server.size().await.moves > 0);
    }
}

#[tokio::test]
async fn a_stalled_follower_holds_up_no_writer_and_misses_nothing() {
    let data = Data::any_backend();
    let server = Server::start(&data.place, "--capacity 1000");
    let mut stalled = server.client().log(follow(1)).await.unwrap().into_inner();
    // Far more than the buffers between the two can hold.
    for batch in 0..20 {
        let items = (0..5000).map(|at| (format!("{:0200}", batch * 5000 + at), 1));
        server.client().insert(insert_keyed(items)).await.unwrap();
    }
    let mut next_item = 1;
    while next_item <= 100_000 {
        for event in stalled.message().await.unwrap().unwrap().events {
            assert!(matches!(event.kind, Some(Kind::Inserted(placement)) if placement.item == next_item));
            next_item += 1;
        }
    }
}
