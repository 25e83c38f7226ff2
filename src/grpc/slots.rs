//! Places for what the server has only so much of: calls of one kind, or bytes.
//!
//! Where several tokens share a server, none may hold more places than it leaves free. So the first takes up to
//! half, the next half of the rest, and so on.

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Status;

use crate::{net::Caller, store::Error};

/// The places of each caller that holds any, by its name.
type Shares = Arc<Mutex<HashMap<Arc<str>, usize>>>;

/// Clones share the places.
#[derive(Clone)]
pub(super) struct Slots {
    free: Arc<Semaphore>,
    shares: Shares,
    /// What takes them, in the plural.
    what: &'static str,
}

/// Places that are held until it is dropped.
pub(super) struct Slot {
    permit: OwnedSemaphorePermit,
    share: Option<(Shares, Arc<str>)>,
}

impl Slots {
    pub fn new(count: usize, what: &'static str) -> Self {
        Self { free: Arc::new(Semaphore::new(count)), shares: Shares::default(), what }
    }

    pub fn take(&self, caller: &Caller) -> Result<Slot, Status> {
        self.take_many(1, caller)
    }

    pub fn take_many(&self, count: usize, caller: &Caller) -> Result<Slot, Status> {
        let acquire = || {
            let permit = self.free.clone().try_acquire_many_owned(count.try_into().unwrap_or(u32::MAX));
            permit.map_err(|_| self.too_many("the server"))
        };
        let Some(name) = caller.name_among_others() else {
            return Ok(Slot { permit: acquire()?, share: None });
        };
        let mut shares = self.shares.lock();
        if shares.get(name).is_some_and(|held| held + count > self.free.available_permits()) {
            return Err(self.too_many("this token"));
        }
        let permit = acquire()?;
        *shares.entry(name.clone()).or_default() += count;
        Ok(Slot { permit, share: Some((self.shares.clone(), name.clone())) })
    }

    fn too_many(&self, who: &str) -> Status {
        Status::resource_exhausted(format!(
            "{who} has too many {} under way; wait a moment and try again",
            self.what
        ))
    }
}

impl Slot {
    pub fn count(&self) -> usize {
        self.permit.num_permits()
    }

    /// Of all places of its kind.
    pub fn semaphore(&self) -> &Arc<Semaphore> {
        self.permit.semaphore()
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let Some((shares, name)) = &self.share else { return };
        let mut shares = shares.lock();
        let left = shares.get(name).map_or(0, |held| held - self.count());
        if left == 0 {
            shares.remove(name);
        } else {
            shares.insert(name.clone(), left);
        }
    }
}

/// Keeps the slot until `work` ends, even if the caller has gone. Work that is halted for that takes a moment to notice.
pub(super) async fn to_the_end<T: Send + 'static>(
    slot: Slot,
    work: impl Future<Output = Result<T, Error>> + Send + 'static,
) -> Result<(Slot, T), Status> {
    let done = tokio::spawn(async move { work.await.map(|value| (slot, value)) }).await;
    Ok(done.map_err(|error| Status::internal(error.to_string()))??)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::net::Role;

    fn take_all(slots: &Slots, caller: &Caller) -> Vec<Slot> {
        std::iter::from_fn(|| slots.take(caller).ok()).collect()
    }

    #[test]
    fn no_token_takes_all_places_unless_it_is_the_only_one() {
        let slots = Slots::new(8, "calls");
        let callers = ["a", "b", "c", "d"].map(|name| Caller::listed(name, Role::Read, "*"));
        let held = callers.each_ref().map(|caller| take_all(&slots, caller));
        assert_eq!(held.each_ref().map(Vec::len), [4, 2, 1, 1]);
        drop(held);
        assert_eq!(take_all(&slots, &callers[3]).len(), 4);
        assert_eq!(take_all(&slots, &Caller::owner("anyone")).len(), 8);
    }
}
