//! The promise that each item's standby has room for it, should its domain be lost.
//!
//! Whether an item that is at risk could have had one takes a search to tell, and is not checked.

use crate::packing::{Event, Packing, Reserves, Violation};

#[derive(Default)]
pub(super) struct Witness(Option<Reserves>);

impl Witness {
    /// `events` have led to `after`.
    pub fn check(&mut self, events: &[Event], after: &Packing) -> Result<(), Violation> {
        if let Some(reserves) = self.0.as_mut().filter(|_| events.iter().all(Event::keeps_the_setup)) {
            return reserves.replay(after, events);
        }
        self.0 = Reserves::new(after);
        self.0.as_mut().map_or(Ok(()), |reserves| reserves.check_against(after))
    }
}
