//! Several servers on one database, and what befalls either. Each test starts its own PostgreSQL.

use std::{
    io::{Read, Write},
    net::{TcpListener, TcpStream},
    process::Command,
    time::{Duration, Instant},
};

use tonic::Code;

use crate::{
    check_log,
    harness::{
        Data, Server,
        cluster::{Cluster, free_port, program, url_at},
        eventually, hard_sizes, insert, insert_keyed,
        load::Load,
        packing, packlog, proto, refusal, run, signal,
    },
};

const CALLERS: &[usize] = &[1, 1, 1, 1, 1, 1, 3, 30];

fn two_servers(url: &str) -> [Server; 2] {
    [(); 2].map(|()| Server::start(url, "--capacity 150"))
}

async fn finish(load: Load, server: &Server) {
    load.progress(100).await;
    load.finish(server).await;
    check_log(&server.run("log --json"));
}

#[tokio::test(flavor = "multi_thread")]
async fn two_servers_write_one_history_and_each_reads_what_the_other_answered() {
    let cluster = Cluster::new();
    let [a, b] = two_servers(&cluster.url());
    let mut feed =
        b.client().log(proto::LogRequest { follow: true, ..Default::default() }).await.unwrap().into_inner();
    let load = Load::start(&[&a, &b], CALLERS);
    for _ in 0..200 {
        let answered = load.answers().last_key_value().map_or(0, |last| *last.0);
        assert!(a.size().await.revision >= answered && b.size().await.revision >= answered);
    }
    finish(load, &a).await;
    let last = a.client().insert(insert([20])).await.unwrap().into_inner();
    let locate = proto::LocateRequest {
        store: String::new(),
        target: Some(proto::locate_request::Target::Item(last.placements[0].item)),
    };
    assert_eq!(b.client().locate(locate).await.unwrap().get_ref().revision, last.revision);
    let mut next = 0;
    while next <= last.revision {
        let part = feed.message().await.unwrap().unwrap();
        assert_eq!(part.revision, next);
        next += u64::from(!part.more);
    }

    a.run("drop --yes");
    a.run("create --capacity 9");
    assert_eq!(b.size().await.revision, 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn another_server_takes_the_writes_of_one_that_is_frozen_or_killed() {
    for tracked in ["on", "off"] {
        let cluster = Cluster::new();
        cluster.set(&format!("track_activities = {tracked}"));
        take_over(&cluster.url()).await;
    }
}

async fn take_over(url: &str) {
    let [a, b] = two_servers(url);
    let load = Load::start(&[&a], CALLERS);
    let mut longest = Duration::ZERO;
    for name in ["STOP", "STOP", "STOP", "STOP", "KILL"] {
        load.aim_at(&[&a]);
        load.progress(200).await;
        signal(a.id(), name);
        let start = Instant::now();
        // A write that is refused takes its turn too.
        assert_eq!(b.client().insert(insert([0])).await.unwrap_err().code(), Code::InvalidArgument);
        longest = longest.max(start.elapsed());
        load.aim_at(&[&b]);
        signal(a.id(), "CONT");
        load.progress(50).await;
    }
    println!("the longest takeover took {longest:?}");
    finish(load, &b).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn service_resumes_by_itself_after_the_database_restarts() {
    let cluster = Cluster::new();
    let [a, b] = two_servers(&cluster.url());
    let load = Load::start(&[&a, &b], CALLERS);
    for _ in 0..3 {
        load.progress(200).await;
        cluster.control("stop");
        eventually("health tells", async || !a.is_healthy().await && !b.is_healthy().await).await;
        assert_eq!(a.client().insert(insert([20])).await.unwrap_err().code(), Code::Unavailable);
        assert_eq!(
            b.client().size(proto::SizeRequest::default()).await.unwrap_err().code(),
            Code::Unavailable
        );
        cluster.control("start");
        eventually("health returns", async || a.is_healthy().await && b.is_healthy().await).await;
    }
    finish(load, &a).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn no_answered_insert_is_lost_when_a_synchronous_standby_is_promoted() {
    let primary = Cluster::new();
    let standby = primary.synchronous_standby();
    let [a, b] = two_servers(&format!(
        "postgres://test@127.0.0.1:{},127.0.0.1:{}/postgres",
        primary.port, standby.port
    ));
    let load = Load::start(&[&a, &b], CALLERS);
    load.progress(500).await;
    primary.control("stop");
    standby.control("promote");
    finish(load, &b).await;
}

#[test]
fn a_store_moves_between_sled_and_postgres_with_its_hashes() {
    let cluster = Cluster::new();
    let folder = Data::folder();
    let database = Data::at(cluster.url());
    folder.run("create --capacity 100");
    folder.run("insert a=60 b=50 --request-id first");
    database.run(&format!("restore {}", folder.file("export", folder.run("log --json"))));
    assert!(database.run("insert a=60 b=50 --request-id first").contains("revision 1:"));
    database.run("remove a");
    folder.run(&format!("restore {} --store back", folder.file("export", database.run("log --json"))));
    assert_eq!(folder.run("audit --store back"), database.run("audit"));

    cluster.sql("UPDATE packlog.commits SET record = overlay(record PLACING 'x' FROM 20) WHERE revision = 1");
    assert!(refusal(&mut database.command("size")).contains("damaged at revision 1"));
    cluster.sql("UPDATE packlog.format SET version = 99");
    assert!(refusal(&mut database.command("size")).contains("has format 99"));
}

#[test]
fn a_server_loads_only_what_it_is_asked_for_and_warns_of_risky_settings() {
    let cluster = Cluster::new();
    run(&mut packlog(&format!("create --store elsewhere --data {}", cluster.url())));
    cluster.set("fsync = off");
    let server = Server::start(&cluster.url(), "");
    assert!(server.run("stores").contains("elsewhere"));
    assert_eq!(server.threads("store"), 1);
    assert!(server.stop().1.contains("fsync = off"));
}

#[tokio::test(flavor = "multi_thread")]
async fn without_its_standby_nothing_is_answered_even_if_the_wait_is_cancelled() {
    let cluster = Cluster::new();
    let server = Server::start(&cluster.url(), "");
    cluster.set("synchronous_standby_names = 'absent'");
    tokio::time::sleep(Duration::from_millis(500)).await;
    let mut client = server.client();
    let answer = tokio::spawn(async move { client.insert(insert([20])).await });
    let cancel = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
    eventually("the commit waits", async || cluster.sql(cancel).contains('t')).await;
    assert_eq!(answer.await.unwrap().unwrap_err().code(), Code::Unavailable);
    eventually("health tells", async || !server.is_healthy().await).await;
    tokio::time::sleep(Duration::from_secs(2)).await;
    assert!(!server.is_healthy().await);
    cluster.set("synchronous_standby_names = ''");
    eventually("health returns", async || server.is_healthy().await).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_long_turn_elsewhere_holds_up_no_read_and_fails_no_write() {
    let cluster = std::sync::Arc::new(Cluster::new());
    let [a, b] = two_servers(&cluster.url());
    a.client().insert(insert([20])).await.unwrap();
    let holder = cluster.clone();
    let turn = std::thread::spawn(move || {
        holder.sql("SELECT pg_advisory_lock(1885564012, min(id)), pg_sleep(12) FROM packlog.stores WHERE name = 'default'")
    });
    eventually("the turn begins", async || {
        cluster.sql("SELECT 'yes' FROM pg_stat_activity WHERE wait_event = 'PgSleep'").contains("yes")
    })
    .await;
    let mut client = b.client();
    let write = tokio::spawn(async move { client.insert(insert([20])).await });
    eventually("the write waits", async || {
        cluster.sql("SELECT 'yes' FROM pg_locks WHERE classid = 1885564013").contains("yes")
    })
    .await;
    assert_eq!(packing(&mut b.client(), None).await.unwrap().len(), 1);
    assert!(b.size().await.revision == 1 && !write.is_finished());
    assert_eq!(write.await.unwrap().unwrap().get_ref().revision, 2);
    turn.join().unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_repack_ends_while_another_server_is_busy_with_many_slow_stores() {
    let cluster = Cluster::new();
    let [a, b] =
        [(); 2].map(|()| Server::start(&cluster.url(), &format!("--capacity {} --slack 9999", 1u64 << 40)));
    a.client().insert(insert(hard_sizes())).await.unwrap();
    let stores: Vec<String> = (0..40).map(|number| format!("s{number}")).collect();
    for store in stores.iter() {
        drop(b.run(&format!("create --store {store}")));
    }
    cluster.sql(
        "CREATE FUNCTION linger() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(0.1); RETURN NULL; END $$;
         CREATE TRIGGER linger AFTER INSERT ON packlog.commits EXECUTE FUNCTION linger()",
    );
    let mut callers = tokio::task::JoinSet::new();
    for store in stores.into_iter().chain(["default".into()]) {
        let mut client = b.client();
        let request = proto::InsertRequest { store, ..insert([1]) };
        callers.spawn(async move {
            for _ in 0..2000 {
                client.insert(request.clone()).await.unwrap();
            }
        });
    }
    let turns = "SELECT count(*) > 30 FROM pg_locks WHERE classid = 1885564012";
    eventually("every busy store has its turn", async || cluster.sql(turns).trim() == "t").await;
    let repacked = a.client().repack(proto::RepackRequest { effort: 1, ..Default::default() }).await.unwrap();
    assert!(repacked.get_ref().moves > 0 && callers.try_join_next().is_none());
    a.run("audit");
}

/// Passes connections on to `port`. Whatever arrives at once takes `delay` for its length in bytes.
fn slow_link(port: u16, delay: fn(u64) -> Duration) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let own = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for near in listener.incoming().flatten().take(2000) {
            let far = TcpStream::connect(("127.0.0.1", port)).unwrap();
            for (mut from, mut to) in [(near.try_clone().unwrap(), far.try_clone().unwrap()), (far, near)] {
                std::thread::spawn(move || {
                    let mut bytes = [0; 16 << 10];
                    while let Ok(len @ 1..) = from.read(&mut bytes) {
                        std::thread::sleep(delay(len as u64));
                        if to.write_all(&bytes[..len]).is_err() {
                            break;
                        }
                    }
                    to.shutdown(std::net::Shutdown::Both)
                });
            }
        }
    });
    own
}

#[tokio::test(flavor = "multi_thread")]
async fn a_writer_on_a_slow_link_is_not_taken_for_silent() {
    let cluster = Cluster::new();
    let [slow, other] = [slow_link(cluster.port, Duration::from_micros), cluster.port]
        .map(|port| Server::start(&url_at(port), "--capacity 150"));
    let load = Load::start(&[&other], &[1]);
    for (round, tracked) in ["on", "off"].into_iter().enumerate() {
        cluster.set(&format!("track_activities = {tracked}"));
        let items = (0..14_000).map(|at| (format!("{round}/{at:0250}"), 20));
        slow.client().insert(insert_keyed(items)).await.unwrap();
        load.progress(1).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_commit_may_take_long_as_long_as_its_bytes_flow() {
    let cluster = Cluster::new();
    let at_150_kb_a_second = |bytes| Duration::from_secs(bytes) / 150_000;
    let server = Server::start(&url_at(slow_link(cluster.port, at_150_kb_a_second)), "--capacity 150");
    server.client().insert(insert_keyed((0..12_000).map(|at| (format!("{at:0250}"), 20)))).await.unwrap();
    assert!(server.run("log --json").len() > 3_000_000);
}

#[tokio::test(flavor = "multi_thread")]
async fn servers_that_trim_one_store_at_once_see_no_damage() {
    let cluster = Cluster::new();
    let distant = url_at(slow_link(cluster.port, |_| Duration::from_millis(10)));
    let [near, far] =
        [cluster.url(), distant].map(|url| Server::start(&url, "--capacity 150 --keep-revisions 5"));
    let mut writer = near.client();
    let writes = tokio::spawn(async move {
        for number in 0..200_000 {
            let request = proto::InsertRequest { request_id: format!("r{number}"), ..insert([20]) };
            writer.insert(request).await.unwrap();
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    });
    for _ in 0..10 {
        let trim = |server: &Server, before| {
            let mut client = server.client();
            async move { client.trim(proto::TrimRequest { before, ..Default::default() }).await }
        };
        let revision = far.size().await.revision;
        let (first, second) = tokio::join!(trim(&far, revision.saturating_sub(1)), trim(&near, revision));
        first.and(second).unwrap();
        for command in ["audit", "stores", "insert 20"].iter() {
            drop(far.run(command));
        }
    }
    assert!(!writes.is_finished());
    writes.abort();
    for (_, log) in [near.stop(), far.stop()] {
        assert!(!log.contains("damaged"), "{log}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn idle_followers_share_one_query_and_keep_no_threads() {
    let cluster = Cluster::new();
    let [a, b] = two_servers(&cluster.url());
    let mut feeds = Vec::new();
    for number in 0..200 {
        let store = format!("s{}", number % 20);
        drop(
            a.client()
                .create_store(proto::CreateStoreRequest { store: store.clone(), ..Default::default() })
                .await,
        );
        let request = proto::LogRequest { store, from_revision: 1, follow: true, from_oldest: false };
        feeds.push(b.client().log(request).await.unwrap().into_inner());
    }
    cluster.set("log_statement = 'all'");
    tokio::time::sleep(Duration::from_secs(2)).await;
    let log = std::fs::read_to_string(cluster.sockets().join("log")).unwrap();
    let for_all = log.matches("= ANY ($1)").count();
    let for_one = log.matches("LEFT JOIN LATERAL").count();
    assert!(for_all > 0 && for_one == 0 && b.threads("store") <= 1, "{for_all} {for_one}");

    a.run("insert 1 --store s3");
    a.run("drop --yes --store s4");
    assert_eq!(feeds[23].message().await.unwrap().unwrap().revision, 1);
    assert_eq!(feeds[24].message().await.unwrap_err().code(), Code::NotFound);
}

#[test]
fn a_silent_first_host_is_passed_over_and_a_ready_made_schema_is_enough() {
    let cluster = Cluster::new();
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    cluster.sql("CREATE ROLE modest LOGIN; CREATE SCHEMA packlog AUTHORIZATION modest");
    let ports = format!("{},{}", silent.local_addr().unwrap().port(), cluster.port);
    run(packlog("create --data")
        .arg(format!("host=127.0.0.1,127.0.0.1 port={ports} user=modest dbname=postgres")));
    run(&mut packlog(&format!("insert 1 --data postgres://modest@127.0.0.1:{}/postgres", cluster.port)));
}

#[test]
fn hosts_are_tried_in_any_order_only_on_request() {
    let cluster = Cluster::new();
    let second = TcpListener::bind("127.0.0.1:0").unwrap();
    second.set_nonblocking(true).unwrap();
    let hosts = format!("127.0.0.1:{},127.0.0.1:{}", cluster.port, second.local_addr().unwrap().port());
    let reaches_second = |order: &str| {
        let url = format!("postgres://test@{hosts}/postgres?connect_timeout=1&load_balance_hosts={order}");
        run(&mut packlog(&format!("stores --data {url}")));
        second.accept().is_ok()
    };
    assert!(!(0..10).any(|_| reaches_second("disable")) && (0..30).any(|_| reaches_second("random")));
}

#[tokio::test(flavor = "multi_thread")]
async fn pgbouncer_works_in_session_mode_and_the_others_are_refused() {
    let cluster = Cluster::new();
    let port = free_port();
    let folder = cluster.sockets();
    let database = |mode| {
        format!("{mode} = host=127.0.0.1 port={} dbname=postgres user=test pool_mode={mode}\n", cluster.port)
    };
    let databases: String = ["session", "transaction", "statement"].map(database).concat();
    let settings = format!(
        "listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\ndefault_pool_size = 40"
    );
    let settings = format!(
        "[databases]\n{databases}[pgbouncer]\n{settings}\nlogfile = bouncer.log\npidfile = bouncer.pid\n"
    );
    std::fs::write(folder.join("bouncer.ini"), settings).unwrap();
    run(cluster.as_owner("/usr/sbin/pgbouncer".as_ref()).args(["--daemon", "bouncer.ini"]));
    eventually("it listens", async || {
        TcpStream::connect(("127.0.0.1", port)).is_ok() && folder.join("bouncer.pid").exists()
    })
    .await;
    struct Bouncer(u32);
    impl Drop for Bouncer {
        fn drop(&mut self) {
            signal(self.0, "QUIT");
        }
    }
    let _bouncer =
        Bouncer(std::fs::read_to_string(folder.join("bouncer.pid")).unwrap().trim().parse().unwrap());
    let url = |mode: &str| format!("postgres://test@127.0.0.1:{port}/{mode}");
    take_over(&url("session")).await;
    for mode in ["transaction", "statement"] {
        assert!(
            refusal(&mut packlog(&format!("insert 20 --data {}", url(mode)))).contains("session mode"),
            "{mode}"
        );
        let shown = run(Command::new(program("psql")).args([&url(mode), "-XAtc", "SHOW enable_seqscan"]));
        assert_eq!(shown.trim(), "on", "a refused start must leave the pooler's connections as they were");
    }
}
