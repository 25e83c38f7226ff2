//! The deadline of a whole test, so that no wait in it can last for ever.

use std::{
    collections::BTreeSet,
    io::Write,
    process::Command,
    sync::mpsc::{RecvTimeoutError, Sender, channel},
    time::Duration,
};

use parking_lot::Mutex;

/// The slowest test takes about a minute while all the others run beside it.
const TEST_TIME_MAX: Duration = Duration::from_secs(600);

/// The servers that are running. They would outlive an aborted run, and keep its output open.
pub static SERVERS: Mutex<BTreeSet<u32>> = Mutex::new(BTreeSet::new());

/// Ends the whole run with the name of the test, unless it is dropped in time. The long runs and the
/// benchmarks are built for release, and have no such deadline.
pub struct Deadline(Sender<()>);

impl Deadline {
    pub fn start() -> Self {
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        Self::after(TEST_TIME_MAX, move || {
            if cfg!(debug_assertions) {
                drop(writeln!(std::io::stderr(), "the test {test} hangs"));
                for id in SERVERS.lock().iter() {
                    drop(Command::new("sh").args(["-c", &format!("kill -KILL {id}")]).status());
                }
                std::process::abort();
            }
        })
    }

    pub fn after(time: Duration, give_up: impl FnOnce() + Send + 'static) -> Self {
        let (running, ended) = channel();
        std::thread::spawn(move || {
            if ended.recv_timeout(time) == Err(RecvTimeoutError::Timeout) {
                give_up();
            }
        });
        Self(running)
    }
}
