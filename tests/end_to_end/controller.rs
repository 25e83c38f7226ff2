//! Confirmed moves as an operator carries them out.

use crate::harness::{Data, Server, refusal};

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
