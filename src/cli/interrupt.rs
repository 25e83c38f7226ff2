//! Ctrl-C during a search: the first ends it with the best result so far, and the next ends the process.

use tokio::signal::unix::{SignalKind, signal};

use super::{
    failure::Failure,
    output::{note, progress},
};
use crate::solver::Halt;

/// Runs `search` behind a spinner that says `what` it does. It must end soon once its halt is raised.
pub(super) fn interruptible<T, Error>(
    what: &'static str,
    search: impl FnOnce(&Halt) -> Result<T, Error>,
) -> Result<T, Failure>
where
    Failure: From<Error>,
{
    let halt = halt_on_interrupt()?;
    let spinner = progress(what, None);
    let found = search(&halt)?;
    drop(spinner);
    if halt.is_raised() {
        note("interrupted; this is the best packing so far");
    }
    // From here on, Ctrl-C ends the process.
    halt.raise();
    Ok(found)
}

/// The first Ctrl-C raises the halt. One that comes when it is raised ends the process.
fn halt_on_interrupt() -> std::io::Result<Halt> {
    let halt = Halt::default();
    let mut interrupts = signal(SignalKind::interrupt())?;
    let raised = halt.clone();
    tokio::spawn(async move {
        while interrupts.recv().await.is_some() && !raised.is_raised() {
            raised.raise();
        }
        std::process::exit(128 + SignalKind::interrupt().as_raw_value());
    });
    Ok(halt)
}
