//! What a server takes: memory, disk, and the time to restart. It reads /proc, and so needs Linux.

use std::{collections::VecDeque, fs, path::Path, process::Command, time::Duration};

use tokio::task::JoinSet;

use crate::{
    harness::{BINARY, Client, Data, Server, disk_bytes, insert, proto, run},
    inputs,
    inputs::MILLION,
    report::{header, quantile, row, timed},
    wire::{BATCH, block_on, load, micros, serve},
};

const ITEMS: usize = 10 * MILLION;

/// A figure of /proc/PID/status.
fn status(server: &Server, field: &str) -> f64 {
    let text = fs::read_to_string(format!("/proc/{}/status", server.id())).unwrap();
    let line = text.lines().find_map(|line| line.strip_prefix(field)).unwrap();
    line.trim_matches(|c: char| !c.is_ascii_digit()).parse().unwrap()
}

/// The most resident bytes since the last call.
fn peak_bytes(server: &Server) -> f64 {
    let peak = status(server, "VmHWM") * 1024.0;
    fs::write(format!("/proc/{}/clear_refs", server.id()), "5").unwrap();
    peak
}

async fn size_micros(server: &Server) -> f64 {
    let mut client = server.client();
    let mut times = Vec::new();
    for _ in 0..20_000 {
        times.push(micros(client.size(proto::SizeRequest::default())).await);
    }
    quantile(&mut times, 0.5).round()
}

/// Seconds from starting the process until it has stored one more item: the median of three.
fn restart(data: &Data, prepare: impl Fn()) -> f64 {
    let once = |_| {
        prepare();
        let start = || {
            let server = Server::start(&data.place, "");
            block_on(async { server.client().insert(insert([20])).await.unwrap() });
            server
        };
        timed(start).1
    };
    quantile(&mut (0..3).map(once).collect::<Vec<_>>(), 0.5)
}

pub fn memory() {
    header(&[
        "input",
        "bytes an item: loading",
        "streaming Packing",
        "`audit` on the folder",
        "`audit` in the server",
        "on disk",
        "Size µs at 10^6",
        "at 10^7",
    ]);
    for input in [inputs::uniform(ITEMS), inputs::volumes(ITEMS)] {
        let data = Data::folder();
        let server = serve(&data.place, input.capacity);
        let (peaks, sizes) = block_on(async {
            load(&server, &input.sizes[..MILLION]).await;
            let early = size_micros(&server).await;
            load(&server, &input.sizes[MILLION..]).await;
            let loading = peak_bytes(&server);
            let late = size_micros(&server).await;
            let mut stream =
                server.client().packing(proto::PackingRequest::default()).await.unwrap().into_inner();
            while stream.message().await.unwrap().is_some() {}
            let streaming = peak_bytes(&server);
            server.run("audit");
            ([loading, streaming, peak_bytes(&server)], [early, late])
        });
        server.stop();
        let report = data.file("peak", "");
        run(Command::new("time").args(["-f", "%M", "-o", &report, BINARY, "audit", "--data", &data.place]));
        let alone = fs::read_to_string(report).unwrap().trim().parse::<f64>().unwrap() * 1024.0;
        let [a, b, c, d, e] = [peaks[0], peaks[1], alone, peaks[2], disk_bytes(&data.place) as f64]
            .map(|bytes| format!("{:.1}", bytes / ITEMS as f64));
        row!(input.name, a, b, c, d, e, sizes[0], sizes[1]);
    }
}

/// The memory of a server that holds a million items with four resources.
pub fn nodes_memory(data: &Path) {
    header(&["items of the 2025 trace's shapes", "bytes an item", "at the peak"]);
    let jobs = crate::nodes::drawn_from_trace(data, MILLION);
    let folder = Data::folder();
    let capacities: Vec<_> =
        jobs.capacities.iter().zip(1..).map(|(capacity, at)| format!("r{at}={capacity}")).collect();
    let server = Server::start(&folder.place, &format!("--capacity {}", capacities.join(",")));
    let empty = status(&server, "VmRSS") * 1024.0;
    let items: Vec<_> =
        jobs.rows().map(|row| proto::Item { sizes: row.into(), ..Default::default() }).collect();
    block_on(async {
        let mut client = server.client();
        for batch in items.chunks(BATCH) {
            client.insert(proto::InsertRequest { items: batch.into(), ..Default::default() }).await.unwrap();
        }
    });
    let [held, peak] = [status(&server, "VmRSS") * 1024.0, peak_bytes(&server)]
        .map(|bytes| ((bytes - empty) / MILLION as f64).round());
    row!(MILLION, held, peak);
}

pub fn single_inserts() {
    header(&["input", "items, each with its own sync", "bytes an item on disk"]);
    for input in [inputs::uniform(100_000), inputs::volumes(100_000)] {
        let data = Data::folder();
        let server = serve(&data.place, input.capacity);
        let empty = disk_bytes(&data.place) as f64;
        block_on(async {
            let mut client = server.client();
            for &size in &input.sizes {
                client.insert(insert([size])).await.unwrap();
            }
        });
        server.stop();
        row!(
            input.name,
            input.sizes.len(),
            ((disk_bytes(&data.place) as f64 - empty) / input.sizes.len() as f64).round()
        );
    }
}

pub fn restarts() {
    header(&[
        "input",
        "load s",
        "restart s",
        "of the load",
        "full replay s",
        "restart after ten times the history s",
        "times as long",
    ]);
    for input in [inputs::uniform(ITEMS), inputs::volumes(ITEMS)] {
        let data = Data::folder();
        let loading = block_on(load(&serve(&data.place, input.capacity), &input.sizes));
        let short = restart(&data, || ());
        let copy = Data::folder();
        crate::harness::copy_folder(data.place.as_ref(), copy.place.as_ref());
        let replay = restart(&copy, || {
            drop(run(Command::new("find").args([&copy.place, "-name", "*.snapshot", "-delete"])))
        });
        // Batches come and go, and the ten million stay.
        let server = Server::start(&data.place, "");
        block_on(async {
            let mut client = server.client();
            for batch in input.sizes.chunks(BATCH).cycle().take(ITEMS / BATCH * 9 / 2) {
                let placed =
                    client.insert(insert(batch.iter().copied())).await.unwrap().into_inner().placements;
                let items = placed.iter().map(|placement| placement.item).collect();
                client.remove(proto::RemoveRequest { items, ..Default::default() }).await.unwrap();
            }
        });
        drop(server);
        let long = restart(&data, || ());
        let [a, b, c, d] = [loading, short, replay, long].map(|seconds| format!("{seconds:.2}"));
        row!(
            input.name,
            a,
            b,
            format!("{:.0}%", 100.0 * short / loading),
            c,
            d,
            format!("{:.2}×", long / short)
        );
    }
}

pub fn stores() {
    const STORES: usize = 10_000;
    header(&[
        "10,000 stores of 100 items",
        "MiB of memory",
        "most threads",
        "open files",
        "KiB of disk a store",
        "Insert p50 µs",
    ]);
    let data = Data::folder();
    let server = serve(&data.place, 150);
    let report = |when: &str, threads: f64, micros: String| {
        let files = fs::read_dir(format!("/proc/{}/fd", server.id())).unwrap().count();
        let disk = (disk_bytes(&data.place) as f64 / 1024.0 / STORES as f64).round();
        row!(when, (status(&server, "VmRSS") / 1024.0).round(), threads, files, disk, micros);
    };
    block_on(async {
        let mut client = server.client();
        let sizes = inputs::uniform(99).sizes;
        for (when, sizes) in [("created and filled", &sizes[..]), ("used in turn", &[20])] {
            let mut times = Vec::new();
            let mut threads = 0f64;
            for store in (0..STORES).map(|number| format!("s{number}")) {
                if sizes.len() > 1 {
                    let settings = Some(proto::Settings { capacity: 150, ..Default::default() });
                    client
                        .create_store(proto::CreateStoreRequest {
                            store: store.clone(),
                            settings,
                            ..Default::default()
                        })
                        .await
                        .unwrap();
                }
                let request = proto::InsertRequest { store, ..insert(sizes.iter().copied()) };
                times.push(micros(async { client.insert(request).await.unwrap() }).await);
                threads = threads.max(status(&server, "Threads"));
            }
            report(when, threads, quantile(&mut times, 0.5).round().to_string());
        }
        tokio::time::sleep(Duration::from_secs(15)).await;
        report("idle", status(&server, "Threads"), String::new());
    });
}

/// Each of the callers keeps its share of 10,000 items, and replaces one after another.
async fn churn(server: &Server, held: &mut Vec<VecDeque<u64>>, changes: usize) {
    let mut callers = JoinSet::new();
    let channel = server.channel();
    let count = held.len();
    for (mut items, seed) in held.drain(..).zip(changes as u64..) {
        let mut client = Client::new(channel.clone());
        let mut rng = fastrand::Rng::with_seed(seed);
        callers.spawn(async move {
            for _ in 0..changes / count {
                if items.len() * count < 10_000 {
                    items.push_back(
                        client.insert(insert([rng.u64(20..=100)])).await.unwrap().get_ref().placements[0]
                            .item,
                    );
                } else {
                    let items = items.pop_front().into_iter().collect();
                    client.remove(proto::RemoveRequest { items, ..Default::default() }).await.unwrap();
                }
            }
            items
        });
    }
    *held = callers.join_all().await;
}

/// It takes half an hour. `PACKLOG_CHANGES` sets another number than 20 million.
pub fn steady() {
    /// Disk and restart rise and fall between two trims, so each figure is a mean of this many.
    const SAMPLES: usize = 10;
    header(&[
        "changes at 10,000 items, with `--keep-revisions 100000`",
        "MB of disk",
        "MB of memory",
        "restart ms",
    ]);
    let total = std::env::var("PACKLOG_CHANGES").map_or(20 * MILLION, |count| count.parse().unwrap());
    let data = Data::folder();
    let mut held = vec![VecDeque::new(); 100];
    let mut done = 0;
    let server = Server::start(&data.place, "--capacity 150 --keep-revisions 100000");
    for goal in [2 * MILLION, total] {
        let mut sums = [0.0; 3];
        let apart = 17_000;
        block_on(churn(&server, &mut held, goal - done - SAMPLES * apart));
        for _ in 0..SAMPLES {
            block_on(churn(&server, &mut held, apart));
            // Long enough for a trim that is due.
            std::thread::sleep(Duration::from_millis(500));
            let copy = Data::folder();
            crate::harness::copy_folder(data.place.as_ref(), copy.place.as_ref());
            let figures = [
                disk_bytes(&data.place) as f64 / 1e6,
                status(&server, "VmRSS") / 1e3,
                restart(&copy, || ()) * 1e3,
            ];
            for (sum, figure) in sums.iter_mut().zip(figures) {
                *sum += figure;
            }
        }
        let [disk, memory, restart] = sums.map(|sum| format!("{:.1}", sum / SAMPLES as f64));
        row!(goal, disk, memory, restart);
        done = goal;
    }
}
