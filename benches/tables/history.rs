//! The history of one key beside an audit, and what the summaries that make it fast cost.

use std::{
    cell::Cell,
    fs,
    path::PathBuf,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    time::Instant,
};

use packlog::{Item, Settings, Stores, WriteOptions};
use tracing::{Id, Subscriber};
use tracing_subscriber::{
    Layer,
    filter::filter_fn,
    layer::{Context, SubscriberExt},
    registry,
};

use crate::{
    harness::{Data, disk_bytes},
    inputs::MILLION,
    report::{header, median_run, row, timed},
};

/// So many inserts are under way at once.
const CALLERS: u64 = 64;

/// A commit for each insert. Gives the seconds that they took.
fn load(data: &Data, commits: u64, callers: u64, options: &WriteOptions) -> f64 {
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let stores = Stores::open(&data.place).await.unwrap();
        let store = stores.create("default", Settings::new(150)).await.unwrap();
        let start = Instant::now();
        let mut tasks = tokio::task::JoinSet::new();
        for caller in 0..callers {
            let (store, options) = (store.clone(), options.clone());
            tasks.spawn(async move {
                for number in (caller..commits).step_by(callers as usize) {
                    let item = Item::keyed(format!("job-{number}"), 20 + number * 37 % 81);
                    store.insert(vec![item], options.clone()).await.unwrap();
                }
            });
        }
        tasks.join_all().await;
        start.elapsed().as_secs_f64()
    })
}

fn summaries(data: &Data) -> Vec<PathBuf> {
    let files =
        fs::read_dir(format!("{}/default.store", data.place)).unwrap().map(|entry| entry.unwrap().path());
    files.filter(|path| path.extension() == Some("summary".as_ref())).collect()
}

fn percent(part: f64, whole: f64) -> String {
    format!("{:.2}%", 100.0 * part / whole)
}

pub fn of_one_key() {
    let data = Data::folder();
    load(&data, MILLION as u64, CALLERS, &WriteOptions::default());
    header(&["a million commits", "seconds", "of an audit"]);
    let first = timed(|| data.run("history job-500000")).1;
    let audit = median_run(|| data.run("audit")).1;
    let print = |work: &str, seconds: f64| row!(work, format!("{seconds:.3}"), percent(seconds, audit));
    print("audit", audit);
    print("the first history", first);
    for command in
        ["history job-3", "history job-500000", "history job-999999", "history --bin 1000", "cost --by hour"]
    {
        print(command, median_run(|| data.run(command)).1);
    }
    summaries(&data).into_iter().for_each(|path| fs::remove_file(path).unwrap());
    print("the first history, with no summary saved", timed(|| data.run("history job-3")).1);
}

/// The time that all threads have spent in the store's spans `summarising`.
static SUMMARISING_NS: AtomicU64 = AtomicU64::new(0);

thread_local!(static ENTERED: Cell<Instant> = Cell::new(Instant::now()));

struct Stopwatch;

impl<S: Subscriber> Layer<S> for Stopwatch {
    fn on_enter(&self, _: &Id, _: Context<S>) {
        ENTERED.set(Instant::now());
    }

    fn on_exit(&self, _: &Id, _: Context<S>) {
        SUMMARISING_NS.fetch_add(ENTERED.get().elapsed().as_nanos() as u64, Relaxed);
    }
}

/// The time of summarising includes that of the background, and its waits for the disk.
pub fn its_cost() {
    let no_other = filter_fn(|span| span.name() == "summarising");
    tracing::subscriber::set_global_default(registry().with(Stopwatch).with(no_other)).unwrap();
    header(&[
        "callers",
        "actor",
        "µs an insert",
        "summarising, of that",
        "bytes an insert",
        "summaries, of those",
    ]);
    for (callers, commits) in [(1, 50_000), (CALLERS, 400_000)] {
        for actor in [None, Some("night-shift")] {
            let data = Data::folder();
            let options =
                actor.map_or_else(WriteOptions::default, |name| WriteOptions::default().actor(name));
            let seconds = load(&data, commits, callers, &options);
            let summarising = SUMMARISING_NS.swap(0, Relaxed) as f64 / 1e9;
            assert!(summarising > 0.0, "no span was timed");
            let of_summaries: u64 =
                summaries(&data).iter().map(|path| disk_bytes(path.to_str().unwrap())).sum();
            let bytes = disk_bytes(&data.place);
            let micros = format!("{:.0}", seconds * 1e6 / commits as f64);
            let on_disk = percent(of_summaries as f64, bytes as f64);
            row!(
                callers,
                actor.unwrap_or("none"),
                micros,
                percent(summarising, seconds),
                bytes / commits,
                on_disk
            );
        }
    }
}
