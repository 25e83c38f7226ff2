//! What waits in a store's queue.

use tokio::sync::{OwnedSemaphorePermit, oneshot};

use super::{Answer, Error, Ledger, writer::Task};
use crate::log::Fault;

pub(super) type Reader = Box<dyn FnOnce(Result<&Ledger, &Fault>) + Send>;

pub(super) enum Job {
    Write(Box<Write>),
    Read(Reader),
    /// The search for a repack has ended.
    Searched,
    /// Finish what was accepted, and end.
    Stop,
}

pub(super) struct Write {
    pub task: Task,
    pub reply: oneshot::Sender<Result<Answer, Error>>,
    /// Its share of the queue.
    pub permit: Option<OwnedSemaphorePermit>,
}

impl Write {
    pub fn answer(self, result: Result<Answer, Error>) {
        if result.is_err() && self.task.request.in_stream {
            self.task.request.halt.raise();
        }
        drop(self.permit);
        // The caller may have gone. Its commit stands all the same.
        let _ = self.reply.send(result);
    }
}
