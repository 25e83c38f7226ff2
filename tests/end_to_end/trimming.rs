//! What trims cost and what they keep. On PostgreSQL, several servers trim one store.

use std::process::Command;

use tokio_stream::StreamExt;

use crate::harness::{Data, Server, disk_bytes, eventually, insert_keyed, messages, proto, run};

/// The room that the stores take. Of a database, only the rows are counted, since it keeps its free pages.
fn bytes_taken(data: &Data) -> u64 {
    if !data.place.contains("://") {
        return disk_bytes(&format!("{}/default.store", data.place));
    }
    let sum =
        |table, column| format!("(SELECT coalesce(sum(pg_column_size({column})), 0) FROM packlog.{table})");
    let has_answers =
        run(Command::new("psql").args([&data.place, "-XAtc", r"\dt packlog.*"])).contains("answers");
    let mut sums = vec![sum("commits", "commits"), sum("snapshots", "state")];
    sums.extend(["checkpoints", "answers"].iter().filter(|_| has_answers).map(|table| sum(table, "state")));
    let output =
        run(Command::new("psql").args([&data.place, "-XAtc", &format!("SELECT {}", sums.join(" + "))]));
    output.split_whitespace().next().unwrap().parse().unwrap()
}

/// It names one of 100 items, so the store stays small.
fn request(number: u64) -> proto::InsertRequest {
    proto::InsertRequest {
        request_id: format!("{number:032}"),
        ..insert_keyed([(number % 100, 1 + number % 100)])
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn keeping_few_revisions_takes_less_room_than_keeping_all_and_retries_keep_their_answers() {
    let mut taken = Vec::new();
    for flags in ["", "--keep-revisions 200"] {
        let data = Data::any_backend();
        let server = Server::start(&data.place, &format!("--capacity 150 {flags}"));
        let mut answers = Vec::new();
        for round in 0..12 {
            let requests = tokio_stream::iter(round * 2000..(round + 1) * 2000).map(request);
            answers.extend(messages(server.client().insert_stream(requests).await).await.unwrap());
            let is_trimmed = async || server.size().await.oldest_revision > round * 2000 + 1000;
            eventually("the trims catch up", async || flags.is_empty() || is_trimmed().await).await;
        }
        for number in [0, 99, 100, 12_345, 23_999] {
            let again = server.client().insert(request(number as u64)).await.unwrap().into_inner();
            assert_eq!(again, answers[number]);
        }
        // This one waits for the automatic trim, and so shows that it has ended.
        server.run("trim --before 0");
        server.run("audit");
        server.stop();
        taken.push(bytes_taken(&data));
    }
    assert!(taken[1] < taken[0], "{taken:?}");
}

#[test]
fn a_trim_frees_room_in_a_log_of_one_volume() {
    let data = Data::folder();
    data.run("create --capacity 150");
    let keys: String = (0..4000).map(|at| format!("{at:0250},1\n")).collect();
    data.run(&format!("insert --file {}", data.file("items.csv", format!("key,size\n{keys}"))));
    data.run(&format!("remove {}", (1..=4000).map(|item| format!("--item {item} ")).collect::<String>()));
    data.run("insert kept=60");
    let before = bytes_taken(&data);
    data.run("trim --before 3");
    assert!(bytes_taken(&data) < before / 2, "{} of {before}", bytes_taken(&data));
    data.run("insert later=60");
    assert!(data.run("audit").contains("checkpoint") && data.run("packing --at 3").contains("kept"));
}
