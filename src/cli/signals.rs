//! The signals that ask a server or a controller to stop.

use std::{io, task::Poll};

use tokio::signal::unix::{Signal, SignalKind, signal};

pub(super) struct Signals(Vec<(i32, Signal)>);

impl Signals {
    /// SIGTERM and SIGINT, and SIGHUP unless the process was started to ignore it, as by `nohup`.
    pub fn listen() -> io::Result<Self> {
        let hangup = Some(SignalKind::hangup()).filter(|&kind| !is_ignored(kind));
        let kinds = [SignalKind::terminate(), SignalKind::interrupt()].into_iter().chain(hangup);
        kinds.map(|kind| Ok((kind.as_raw_value(), signal(kind)?))).collect::<io::Result<_>>().map(Self)
    }

    /// Waits for a signal, and gives its number.
    pub async fn next(&mut self) -> i32 {
        std::future::poll_fn(|context| {
            let mut signals = self.0.iter_mut();
            let arrived =
                signals.find_map(|(number, signal)| signal.poll_recv(context).is_ready().then_some(*number));
            arrived.map_or(Poll::Pending, Poll::Ready)
        })
        .await
    }
}

/// Linux lists the ignored signals as a mask, in which signal n is bit n − 1.
fn is_ignored(kind: SignalKind) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (kind.as_raw_value() - 1) & 1 == 1)
}
