//! TLS, the token, the page's address and the metrics.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use crate::harness::{Data, Server, packlog, refusal, run};

const SECRET: &str = "correct-horse-battery";

#[test]
fn a_server_that_shows_an_authoritys_certificate_gets_the_command_that_makes_a_right_one() {
    let data = Data::folder();
    let key = rcgen::KeyPair::generate().unwrap();
    let mut authority = rcgen::CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
    authority.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    let cert = data.file("cert", authority.self_signed(&key).unwrap().pem());
    let server = Server::start(
        &data.place,
        &format!("--tls-cert {cert} --tls-key {}", data.file("key", key.serialize_pem())),
    );
    assert!(refusal(&mut server.command(&format!("size --tls-ca {cert}"))).contains("CA:FALSE"));
}

#[test]
fn tls_and_the_token_guard_grpc_and_no_secret_is_logged() {
    let data = Data::folder();
    let [own, other] = [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap());
    let cert = data.file("cert", own.cert.pem());
    let key = data.file("key", own.signing_key.serialize_pem());
    let token = data.file("token", format!("{SECRET}\n"));
    let stranger = data.file("other", other.cert.pem());
    let server = Server::start(
        &data.place,
        &format!("--tls-cert {cert} --tls-key {key} --token-file {token} --log-level trace"),
    );

    run(server.command(&format!("insert 0.5 --tls-ca {cert}")).env("PACKLOG_TOKEN", SECRET));
    for flags in ["", "--token wrong"] {
        assert!(
            refusal(&mut server.command(&format!("size --tls-ca {cert} {flags}")))
                .contains("token is missing or wrong")
        );
    }
    assert!(
        refusal(&mut server.command(&format!("size --tls-ca {stranger} --token {SECRET}")))
            .contains("certificate")
    );
    assert!(refusal(&mut server.command(&format!("size --token {SECRET}"))).contains("https://"));
    assert!(!server.stop().1.contains(SECRET));
    assert!(!run(packlog("size --help").env("PACKLOG_TOKEN", SECRET)).contains(SECRET));
    assert!(
        !refusal(&mut packlog(&format!("size --data postgres://u:{SECRET}@127.0.0.1/d?bad=1")))
            .contains(SECRET)
    );
}

#[test]
fn listening_beyond_loopback_needs_a_token() {
    for flags in ["--listen 0.0.0.0:0", "--listen 127.0.0.1:0 --http 0.0.0.0:0"] {
        assert!(
            refusal(&mut Data::folder().command(&format!("serve {flags}")))
                .contains("--allow-unauthenticated")
        );
    }
}

#[test]
fn the_page_and_the_metrics_take_the_token() {
    let data = Data::folder();
    let server = Server::start(&data.place, &format!("--capacity 10 --http 127.0.0.1:0 --token {SECRET}"));
    server.run(&format!("insert 6 6 --token {SECRET}"));
    for path in ["/", "/metrics", "/view/stores"] {
        assert!(server.get(path, "Authorization: Bearer wrong").starts_with("HTTP/1.1 401"));
        // The name "u", and the token as the password.
        assert!(
            server
                .get(path, "Authorization: Basic dTpjb3JyZWN0LWhvcnNlLWJhdHRlcnk=")
                .starts_with("HTTP/1.1 200")
        );
    }
    let metrics = server.get("/metrics", &format!("Authorization: Bearer {SECRET}"));
    for line in
        ["packlog_bins{store=\"default\"} 2", "packlog_calls_total{method=\"InsertStream\",code=\"OK\"} 1"]
    {
        assert!(metrics.contains(line), "{metrics}");
    }
}

#[test]
fn without_a_token_the_page_answers_to_local_names_only() {
    let data = Data::folder();
    let server = Server::start(&data.place, "--http 127.0.0.1:0");
    assert!(server.get("/view/stores", "Host: localhost:80").contains("\"default\""));
    assert!(server.get("/view/stores", "Host: elsewhere.example").starts_with("HTTP/1.1 403"));
}

#[tokio::test]
async fn the_grpc_port_takes_nothing_that_a_web_page_can_send() {
    const DELETE: &str = "/packlog.v1.PackingService/DeleteStore";
    let data = Data::folder();
    let server = Server::start(&data.place, "");
    for content_type in ["text/plain", "application/grpc"] {
        let mut stream = TcpStream::connect(&server.address).unwrap();
        let headers = format!("Host: elsewhere.example\r\nContent-Type: {content_type}\r\nConnection: close");
        let request = format!("POST {DELETE} HTTP/1.1\r\n{headers}\r\nContent-Length: 5\r\n\r\n\0\0\0\0\0");
        stream.write_all(request.as_bytes()).unwrap();
        let mut response = Vec::new();
        drop(stream.read_to_end(&mut response));
        assert!(!response.starts_with(b"HTTP/1.1"));
    }
    // Over TLS a browser speaks HTTP/2.
    let send = async |method: &str, content_type: &str| {
        let request =
            http::Request::builder().method(method).uri(DELETE).header("content-type", content_type);
        let request = request.body(tonic::body::Body::new("\0".repeat(5))).unwrap();
        tower::ServiceExt::oneshot(server.channel(), request).await.unwrap().status().as_u16()
    };
    for content_type in ["text/plain", "", "text/plain; application/grpc", "application/grpc-web"] {
        assert_eq!(send("POST", content_type).await, 415);
    }
    assert_eq!(send("OPTIONS", "application/grpc").await, 405);
    server.run("size");
    assert_eq!(send("POST", "application/grpc+proto").await, 200);
    assert!(refusal(&mut server.command("size")).contains("there is no store"));
}

#[test]
fn a_connection_string_never_becomes_a_folder() {
    let data = Data::folder();
    let socket = data.folder.path().display();
    for place in [format!("host={socket} password={SECRET}"), format!("Server=x;Password={SECRET}")] {
        let error = refusal(packlog("create --data").arg(place).current_dir(&data.folder));
        assert!(!error.contains(SECRET), "{error}");
    }
    assert_eq!(std::fs::read_dir(&data.folder).unwrap().count(), 0);

    // One that an earlier release made is still opened.
    run(packlog("create --data ./password=x").current_dir(&data.folder));
    run(packlog("size --data password=x").current_dir(&data.folder));
}
