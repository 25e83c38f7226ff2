//! Durable inserts over gRPC on loopback, beside an empty call, a raw sync, and PostgreSQL.

use std::{
    fs::File,
    io::Write,
    process::Command,
    time::{Duration, Instant},
};

use packlog::{Item, Packer, Settings};
use tokio::task::JoinSet;
use tonic::transport::Channel;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use crate::{
    harness::{
        Client, Data, Server,
        cluster::{Cluster, program},
        insert, run,
    },
    inputs::MILLION,
    inputs::{self, Input},
    memory_speed::item_by_item,
    report::{header, median_run, quantile, row},
};

pub const BATCH: usize = 10_000;
const CALLERS: usize = 64;
const ROUNDS: usize = 9;
const ROUND: Duration = Duration::from_secs(1);

/// One thread, so that the callers take at most one core from the server.
pub fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}

pub fn serve(place: &str, capacity: u64) -> Server {
    Server::start(place, &format!("--capacity {capacity}"))
}

/// Sends the sizes in batches, and gives the seconds that it took.
pub async fn load(server: &Server, sizes: &[u64]) -> f64 {
    let mut client = server.client();
    let start = Instant::now();
    for batch in sizes.chunks(BATCH) {
        client.insert(insert(batch.iter().copied())).await.unwrap();
    }
    start.elapsed().as_secs_f64()
}

/// The same on one stream, which does not wait for each answer.
async fn stream(server: &Server, sizes: &[u64]) -> f64 {
    let items = sizes.len();
    let sizes = sizes.to_vec();
    let start = Instant::now();
    let batch = move |at: usize| insert(sizes[at..].iter().copied().take(BATCH));
    let requests = tokio_stream::iter((0..items).step_by(BATCH).map(batch));
    let mut answers = server.client().insert_stream(requests).await.unwrap().into_inner();
    while answers.message().await.unwrap().is_some() {}
    start.elapsed().as_secs_f64()
}

pub async fn micros(work: impl Future) -> f64 {
    let start = Instant::now();
    work.await;
    start.elapsed().as_secs_f64() * 1e6
}

/// The health check is the empty call.
async fn call(channel: &Channel, size: Option<u64>) {
    match size {
        Some(size) => drop(Client::new(channel.clone()).insert(insert([size])).await.unwrap()),
        None => drop(HealthClient::new(channel.clone()).check(HealthCheckRequest::default()).await.unwrap()),
    }
}

pub fn one_caller() {
    header(&[
        "log",
        "input",
        "Insert p50 µs",
        "p99.9 µs",
        "empty call µs",
        "append and sync µs",
        "times their sum",
        "sled alone µs",
        "the floor that it sets",
    ]);
    let cluster = Cluster::new();
    let count = 10_000;
    for (input, url) in [
        (inputs::uniform(count), None),
        (inputs::volumes(count), None),
        (inputs::uniform(count), Some(cluster.url())),
    ] {
        let data = Data::folder();
        let server = serve(url.as_ref().unwrap_or(&data.place), input.capacity);
        let mut file = File::create(data.folder.path().join("raw")).unwrap();
        let bare =
            sled::Config::new().path(data.folder.path().join("bare")).flush_every_ms(None).open().unwrap();
        let bare_file = File::open(data.folder.path().join("bare/db")).unwrap();
        // As the store does it: sled's flush reaches no device.
        let append_to_sled = |number: usize| {
            bare.insert(number.to_be_bytes(), vec![1; 100]).and_then(|_| bare.flush()).unwrap();
            bare_file.sync_data().unwrap();
        };
        let [mut inserts, mut empties, mut syncs, mut sleds] = [(); 4].map(|()| Vec::new());
        block_on(async {
            let channel = server.channel();
            // In turns, so that all four meet the same disk.
            for turn in input.sizes.chunks(500) {
                for &size in turn {
                    inserts.push(micros(call(&channel, Some(size))).await);
                }
                for _ in turn {
                    empties.push(micros(call(&channel, None)).await);
                }
                for _ in turn {
                    syncs.push(
                        micros(async { file.write_all(&[1; 100]).and_then(|()| file.sync_data()).unwrap() })
                            .await,
                    );
                }
                for _ in turn {
                    sleds.push(micros(async { append_to_sled(sleds.len()) }).await);
                }
            }
        });
        let tail = quantile(&mut inserts, 0.999);
        let [insert, empty, sync, sled] =
            [inserts, empties, syncs, sleds].map(|mut times| quantile(&mut times, 0.5));
        let [a, b, c, d] = [insert, tail, empty, sync].map(f64::round);
        row!(
            url.map_or("sled", |_| "PostgreSQL"),
            input.name,
            a,
            b,
            c,
            d,
            format!("{:.2}×", insert / (empty + sync)),
            sled.round(),
            format!("{:.2}×", (empty + sled) / (empty + sync))
        );
    }
}

/// Calls a second from 64 callers, spread over `channels`.
async fn rate(channels: &[Channel], input: Option<&Input>) -> f64 {
    let mut callers = JoinSet::new();
    let start = Instant::now();
    for caller in 0..CALLERS {
        let channel = channels[caller % channels.len()].clone();
        let sizes: Vec<u64> = input
            .iter()
            .flat_map(|input| input.sizes.iter().skip(caller).step_by(CALLERS))
            .copied()
            .collect();
        callers.spawn(async move {
            let mut calls = 0;
            let mut sizes = sizes.into_iter().cycle();
            while start.elapsed() < ROUND {
                call(&channel, sizes.next()).await;
                calls += 1;
            }
            calls
        });
    }
    callers.join_all().await.into_iter().sum::<u32>() as f64 / start.elapsed().as_secs_f64()
}

fn pgbench(cluster: &Cluster, data: &Data) -> f64 {
    cluster.sql("CREATE TABLE IF NOT EXISTS items (id bigserial PRIMARY KEY, size bigint)");
    let flags = format!("-n -M prepared -c {CALLERS} -T {} -f", ROUND.as_secs());
    let script = data.file("insert.sql", "INSERT INTO items (size) VALUES (42)");
    let report = run(Command::new(program("pgbench")).args(flags.split(' ')).args([script, cluster.url()]));
    report.split_once("tps = ").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok()).unwrap()
}

pub fn many_callers() {
    header(&[
        "log",
        "input",
        "connections",
        "inserts a second",
        "empty calls a second",
        "share",
        "pgbench",
        "times pgbench",
    ]);
    let uniform = inputs::uniform(MILLION);
    let volumes = inputs::volumes(MILLION);
    let cases = [
        ("sled", &uniform, 1, 1),
        ("sled", &uniform, 1, CALLERS),
        ("sled", &volumes, 1, CALLERS),
        ("PostgreSQL", &uniform, 1, CALLERS),
        ("PostgreSQL, two servers", &uniform, 2, CALLERS),
    ];
    for (log, input, servers, connections) in cases {
        let cluster = Cluster::new();
        let data = Data::folder();
        let place = if log == "sled" { data.place.clone() } else { cluster.url() };
        let servers: Vec<Server> = (0..servers).map(|_| serve(&place, input.capacity)).collect();
        let rounds = block_on(async {
            let channels: Vec<Channel> =
                servers.iter().cycle().take(connections).map(Server::channel).collect();
            let mut rounds = Vec::new();
            for _ in 0..ROUNDS {
                rounds.push([
                    rate(&channels, Some(input)).await,
                    rate(&channels, None).await,
                    pgbench(&cluster, &data),
                ]);
            }
            rounds
        });
        let median =
            |figure: fn(&[f64; 3]) -> f64| quantile(&mut rounds.iter().map(figure).collect::<Vec<_>>(), 0.5);
        let [inserts, empties, rows] =
            [median(|round| round[0]), median(|round| round[1]), median(|round| round[2])].map(f64::round);
        let share = format!("{:.0}%", 100.0 * median(|round| round[0] / round[1]));
        let times = format!("{:.2}×", median(|round| round[0] / round[2]));
        row!(log, input.name, connections, inserts, empties, share, rows, times);
    }
}

pub fn batches() {
    header(&[
        "input",
        "durable items a second",
        "in memory, one by one",
        "share",
        "in memory, in batches",
        "share",
        "on one stream",
        "share of one by one",
    ]);
    for input in [inputs::uniform(2 * MILLION), inputs::volumes(2 * MILLION)] {
        let settings = Settings::new(input.capacity);
        let durable = |_| {
            let data = Data::folder();
            block_on(load(&serve(&data.place, input.capacity), &input.sizes))
        };
        let durable = quantile(&mut (0..ROUNDS).map(durable).collect::<Vec<_>>(), 0.5);
        let streamed = |_| {
            let data = Data::folder();
            block_on(stream(&serve(&data.place, input.capacity), &input.sizes))
        };
        let streamed = quantile(&mut (0..ROUNDS).map(streamed).collect::<Vec<_>>(), 0.5);
        let singly = median_run(|| item_by_item(&input, settings.clone())).1;
        let (_, batched) = median_run(|| {
            let mut packer = Packer::new(settings.clone()).unwrap();
            for batch in input.sizes.chunks(BATCH) {
                packer.insert(&batch.iter().copied().map(Item::from).collect::<Vec<_>>()).unwrap();
            }
            packer
        });
        let rate = |seconds: f64| (input.sizes.len() as f64 / seconds / 1e3).round() * 1e3;
        let share = |seconds: f64| format!("{:.0}%", 100.0 * seconds / durable);
        let of_stream = format!("{:.0}%", 100.0 * singly / streamed);
        row!(
            input.name,
            rate(durable),
            rate(singly),
            share(singly),
            rate(batched),
            share(batched),
            rate(streamed),
            of_stream
        );
    }
}
