//! Confirmed moves as an operator carries them out.

use std::fs;

use crate::harness::{Data, Server, refusal, run};

/// A server whose store has the hosts x, y and z of 8, and confirms its moves.
fn server(data: &Data) -> Server {
    let hosts = data.file("hosts.csv", "name,cpu\nx,8\ny,8\nz,8\n");
    Server::start(&data.place, &format!("--hosts {hosts} --confirm --http 127.0.0.1:0"))
}

#[test]
fn a_drain_that_stalls_names_its_item_and_shows_in_the_metrics() {
    let data = Data::any_backend();
    let server = server(&data);
    server.run("insert db=4 --bin x");
    server.run("drain x --request-id out");
    for id in 1..=3 {
        assert!(server.get("/metrics", "Host: localhost").contains("stalled_drains{store=\"default\"} 0"));
        server.run(&format!("failed {id}"));
    }
    // With the same request id this is no new try, and so only waits.
    let error = refusal(&mut server.command("drain x --request-id out --wait"));
    assert!(error.contains("the drain has stalled") && error.contains("\"db\" is left alone"), "{error}");
    assert!(server.get("/metrics", "Host: localhost").contains("stalled_drains{store=\"default\"} 1"));
    assert!(server.run("hosts").contains("stalled"));
}

#[test]
fn the_metrics_count_empty_hosts_and_health_takes_no_token() {
    let data = Data::any_backend();
    let hosts = data.file("hosts.csv", "name,cpu\nx,8\ny,8\nz,8\n");
    let server = Server::start(&data.place, &format!("--hosts {hosts} --http 127.0.0.1:0 --token secret"));
    server.run("insert db=4 --bin x --token secret");
    server.run("drain z --token secret");
    let metrics = server.get("/metrics", "Authorization: Bearer secret");
    assert!(metrics.contains("resource_capacity{store=\"default\",resource=\"cpu\"} 16"), "{metrics}");
    assert!(server.get("/healthz", "Host: example").starts_with("HTTP/1.1 200"));
    assert!(server.get("/metrics", "Host: example").starts_with("HTTP/1.1 401"));
}

#[test]
fn a_shell_command_carries_out_moves_side_by_side_and_keys_stay_text() {
    let data = Data::any_backend();
    let server = server(&data);
    let folder = data.folder.path();
    let odd = "$(touch${IFS}run);'\"`touch${IFS}run`";
    server.run(&format!("insert web=1 stuck=1 {odd}=1 --bin x"));
    server.run("drain x");
    // None ends before all three have begun.
    let command = r#"echo "$PACKLOG_KEY $PACKLOG_FROM $PACKLOG_TO" >> seen
        until [ "$(wc -l < seen)" -ge 3 ]; do sleep 0.01; done
        [ "$PACKLOG_KEY" != stuck ]"#;
    let results = run(server.command("moves --json").args(["--exec", command]).current_dir(folder));
    let count = |result: &str| results.matches(&format!("\"result\":\"{result}\"")).count();
    assert_eq!((count("done"), count("failed")), (2, 3));
    assert!(fs::read_to_string(folder.join("seen")).unwrap().contains(&format!("{odd} x y\n")));
    assert!(!folder.join("run").exists());
    assert!(server.run("locate web --json").contains(r#""host":"y""#));
}

#[test]
fn a_command_that_is_not_there_uses_up_no_try_and_a_restart_comes_from_no_host() {
    let data = Data::any_backend();
    let server = server(&data);
    server.run("insert db=4 --bin x");
    assert!(server.run("hosts lose x --json").contains(r#""stranded":[]"#));
    assert!(refusal(&mut server.command("moves --exec no-such-command")).contains("check --exec"));
    let flights = server.run("moves --json");
    assert!(flights.contains(r#""move":1,"#) && flights.contains(r#""restart":true"#), "{flights}");
    let results = run(server.command("moves").args(["--exec", r#"[ -z "$PACKLOG_FROM" ]"#]));
    assert_eq!(results, "move 1 is done: restart of db on y\n");
    server.run("audit");
}

#[test]
fn a_controller_that_is_told_to_stop_reports_the_move_that_is_running() {
    let data = Data::any_backend();
    let server = server(&data);
    server.run("insert db=4 --bin x");
    server.run("drain x");
    let results = run(server.command("moves --follow").args(["--exec", "kill -TERM $PPID; sleep 0.2"]));
    assert_eq!(results, "move 1 is done: db from x to y\n");
}
