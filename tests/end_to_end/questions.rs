//! `history`, `cost` and `fit`, and times in the place of revisions.

use std::time::Duration;

use serde_json::{Value, json};

use crate::harness::{Data, Server, packlog, refusal};

const HOSTS: &str = "name,cpu,cost,rack\na,10,1.50,r1\nb,10,1.50,r2\nc,10,1.50,r3\nd,10,1.50,r3\n";

fn lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Each line of a history as `event/cause`.
fn story(text: &str) -> String {
    let told = |line: Value| {
        format!("{}/{}", line["event"].as_str().unwrap(), line["cause"].as_str().unwrap_or("-"))
    };
    Vec::from_iter(lines(text).into_iter().map(told)).join(" ")
}

fn fleet(flags: &str) -> Data {
    let data = Data::any_backend();
    data.run(&format!("create --hosts {} {flags}", data.file("hosts.csv", HOSTS)));
    data
}

#[test]
fn a_commit_has_its_actor_and_a_confirmed_move_the_cause_of_its_plan() {
    let data = fleet("--confirm");
    let tokens = data.file("tokens", "night-shift one admin *\nmover two write *\n");
    let server = Server::start(&data.place, &format!("--tokens-file {tokens}"));
    for command in [
        "insert db=4 --bin a --token one",
        "drain a --token one",
        "failed 1 --token two",
        "done 2 --token two",
        "remove db --token one",
    ] {
        server.run(command);
    }
    let history = server.run("history db --json --token two");
    assert_eq!(
        story(&history),
        "inserted/insert planned/drain began/drain failed/drain began/drain done/drain removed/remove"
    );
    let history = lines(&history);
    assert_eq!([&history[1]["actor"], &history[5]["actor"]], ["night-shift", "mover"]);
    assert_eq!([&history[5]["from_host"], &history[5]["to_host"]], [&json!("a"), &history[6]["from_host"]]);
    assert_eq!(story(&server.run("log --moves --json --from 3 --token two")), "failed/drain done/drain");
    let backwards = server.command("log --from 5 --to 2 --token two").output().unwrap();
    assert!(String::from_utf8_lossy(&backwards.stderr).contains("no commit is in that range"));

    // An export has both, and the audit holds them to its hashes.
    server.run("trim --before 1 --token one");
    let export = server.run("log --json --token one");
    assert_eq!(lines(&export).last().unwrap()["actor"], "night-shift");
    server.run(&format!("restore {} --store copy --token one", data.file("export", &export)));
    assert_eq!(lines(&server.run("history db --json --store copy --token one")), history);
    for (true_word, forged) in [("\"mover\"", "\"other\""), ("\"cause\":\"drain\"", "\"cause\":\"mend\"")] {
        refusal(&mut packlog(&format!("audit {}", data.file("forged", export.replace(true_word, forged)))));
    }
}

#[test]
fn each_kind_of_move_has_its_cause() {
    let cause_of_the_move = |data: &Data, write: &str| {
        let first = lines(&data.run("size --json"))[0]["revision"].as_u64().unwrap() + 1;
        data.run(write);
        let moves = lines(&data.run(&format!("log --moves --json --from {first}")));
        let causes =
            std::collections::BTreeSet::from_iter(moves.iter().map(|each| each["cause"].as_str().unwrap()));
        Vec::from_iter(causes).join(" ")
    };
    let data = fleet("--move-budget none --slack 1");
    let report = |rows: &str| {
        format!("sync --yes --file {}", data.file("report.csv", format!("name,cpu,host\n{rows}")))
    };
    assert_eq!(cause_of_the_move(&data, &report("x,7,a\ny,7,a\nz,2,a\n")), "mend");
    assert_eq!(cause_of_the_move(&data, &report("x,2,a\ny,2,b\nz,2,c\n")), "saving");
    data.run("configure --max-moves 0");
    assert_eq!(cause_of_the_move(&data, "move x --to d"), "move");
    assert_eq!(cause_of_the_move(&data, "repack"), "repack");
    data.run(&report("x,4,a\ny,4,a\n"));
    assert!(story(&data.run("history z --json")).ends_with("removed/report"));
    data.run("pin y");
    assert_eq!(cause_of_the_move(&data, "resize x=7"), "resize");
    data.run(&report("x,4,a\ny,4,a\n"));
    assert_eq!(cause_of_the_move(&data, "resize y=7"), "room");
    assert_eq!(cause_of_the_move(&data, "hosts lose a"), "loss");
    assert!(story(&data.run("history --bin a --json")).ends_with("lost/loss lost/loss host_removed/loss"));
    data.run(&report("p,2,b\nq,2,b\nr,2,b\n"));
    assert_eq!(cause_of_the_move(&data, "configure --goal even --max-moves 9"), "even");
    assert_eq!(cause_of_the_move(&data, "drain b"), "drain");
    data.run("audit");
}

#[test]
fn the_moves_of_a_released_store_say_that_they_have_no_cause() {
    let data = Data::folder();
    data.run(concat!("restore ", env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/release-0.3.0/fleet.jsonl"));
    let output = data.command("log --moves --json").output().unwrap();
    let moves = lines(&String::from_utf8(output.stdout).unwrap());
    assert!(!moves.is_empty() && moves.iter().all(|each| each["cause"].is_null() && each["actor"].is_null()));
    assert!(String::from_utf8_lossy(&output.stderr).contains("before packlog 0.4"));
}

#[test]
fn a_time_stands_for_a_revision_and_a_trim_says_where_the_history_begins() {
    let data = fleet("");
    for command in ["insert old=8 kept=8", "remove old", "insert new=8"] {
        std::thread::sleep(Duration::from_millis(5));
        data.run(command);
    }
    let time = lines(&data.run("log --json"))[2]["time"].as_str().unwrap().to_owned();
    for command in [
        "packing --at",
        "hosts --at",
        "bins --at",
        "rules --at",
        "log --from",
        "log --to",
        "history kept --since",
        "trim --dry-run --before",
    ] {
        assert_eq!(data.run(&format!("{command} {time}")), data.run(&format!("{command} 2")), "{command}");
    }
    assert!(refusal(&mut data.command(&format!("pin new --expected-revision {time}"))).contains("not 2"));
    assert!(refusal(&mut data.command("history kept --since 20270102")).contains("future"));
    assert!(refusal(&mut data.command("packing --at 24h")).contains("begins with revision 0"));
    assert_eq!(data.command("packing --at yesterday").output().unwrap().status.code(), Some(2));

    data.run("trim --before 0s");
    assert!(refusal(&mut data.command("history old")).contains("from revision 3 on"));
    let kept = data.command("history kept").output().unwrap();
    assert!(
        kept.status.success() && String::from_utf8_lossy(&kept.stderr).contains("begins with revision 3")
    );
    let days = lines(&data.run("cost --json"));
    assert_eq!([&days[0]["cost"], &days[0]["cost_decimals"]], [300, 2]);
    assert!(days[0]["start"].as_str().unwrap().ends_with("T00:00:00Z"));
}

#[test]
fn a_store_has_its_summaries_before_the_first_question_and_so_has_a_restored_one() {
    let data = Data::folder();
    data.run("create --capacity 10");
    let sizes = data.file("sizes", "5\n".repeat(40_000));
    data.run(&format!("insert --batch 1000 --file {sizes}"));
    data.run(&format!("restore {} --store copy", data.file("export", data.run("log --json"))));
    for store in ["default", "copy"] {
        let files = std::fs::read_dir(format!("{}/{store}.store", data.place)).unwrap();
        let is_a_summary = |path: &std::path::PathBuf| path.extension() == Some("summary".as_ref());
        assert!(files.map(|file| file.unwrap().path()).filter(is_a_summary).count() >= 2, "{store}");
        assert_eq!(
            story(&data.run(&format!("history --item 20000 --json --store {store}"))),
            "inserted/insert"
        );
    }
}

#[test]
fn a_number_is_a_hosts_name_before_it_is_an_id() {
    let data = Data::any_backend();
    data.run(&format!("create --hosts {}", data.file("hosts.csv", "name,cpu\n7,10\n1,10\nx,10\n")));
    for (key, host) in [("a", "1"), ("b", "7"), ("c", "x")] {
        data.run(&format!("insert {key}=8 --bin {host}"));
    }
    for (asked, host) in [(1, "1"), (7, "7"), (3, "x")] {
        let history = lines(&data.run(&format!("history --bin {asked} --json")));
        assert_eq!(Vec::from_iter(history.iter().map(|line| &line["to_host"])), [host; 2]);
    }
}

#[test]
fn any_number_fit_only_if_there_is_also_endless_room_for_a_loss() {
    for (count, survive, expected) in
        [("1", "zone", json!(4)), ("any", "zone", json!(null)), ("1", "host", json!(null))]
    {
        let data = Data::any_backend();
        let hosts =
            data.file("hosts.csv", format!("name,cpu,cost,count,zone\nsmall,4,1,any,a\nbig,8,9,{count},b\n"));
        data.run(&format!("create --hosts {hosts} --survive {survive}"));
        assert_eq!(lines(&data.run("fit 2 --json"))[0]["fits"], expected, "{count} {survive}");
    }
}

#[test]
fn as_many_fit_as_are_then_admitted() {
    for (flags, like, cause) in [
        ("", "", "resource"),
        ("--survive rack", "", "survival"),
        ("--headroom 20%", "--needs rack=r3", "need"),
        ("", "--tag db", "rule"),
        ("--confirm", "", "resource"),
    ] {
        let data = fleet(flags);
        data.run("rules add db --max 1 --per rack");
        data.run("insert 4 5");
        let answer = &lines(&data.run(&format!("fit 3 {like} --json")))[0];
        assert!(answer["blockers"].as_array().unwrap().iter().any(|each| each["cause"] == cause), "{answer}");
        let admitted = std::iter::repeat_with(|| data.command(&format!("insert 3 {like}")).output().unwrap());
        assert_eq!(
            answer["fits"],
            admitted.take_while(|output| output.status.success()).count(),
            "{flags} {like}"
        );
    }
    for flags in ["", "--confirm"] {
        let data = fleet(flags);
        data.run("insert 7 2 6");
        let answer = &lines(&data.run("fit 2 --priority 5 --json"))[0];
        assert_eq!([&answer["fits"], &answer["displaced"]], [20, 3], "{flags}");
    }
    let data = Data::any_backend();
    data.run("create --capacity 10");
    data.run("insert 4");
    assert_eq!(
        lines(&data.run("fit 3 --json")),
        [json!({ "fits": null, "in_bins_in_use": 2, "displaced": 0, "blockers": [] })]
    );
}
