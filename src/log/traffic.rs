//! The moves that are planned and in flight, as a snapshot has them.

use serde::{Deserialize, Serialize};

use super::{
    codec::{self, Leb},
    runs::StoredMove,
};
use crate::packing::{BinId, Event, InFlight, ItemId, MoveId, Packing, Rest, Violation};

#[derive(Serialize, Deserialize)]
pub(super) struct StoredTraffic {
    begun: u64,
    failed: u64,
    plan: Vec<StoredMove>,
    /// Each item in flight, with the move's id and the time at which it began.
    flights: Vec<(u64, u64, Option<u64>)>,
    /// Each item whose last move failed, with its failures and the end of its rest.
    rests: Vec<(u64, u32, u64)>,
    draining: Vec<Leb>,
}

impl StoredTraffic {
    /// None if it would say nothing.
    pub fn of(packing: &Packing) -> Option<Self> {
        let traffic = &packing.fleet()?.traffic;
        let mut last = [0; 3];
        (traffic.begun > 0 || !traffic.is_idle()).then(|| Self {
            begun: traffic.begun,
            failed: traffic.failed,
            plan: packing.planned().map(|step| StoredMove::new(&step, &mut last)).collect(),
            flights: packing
                .in_flight()
                .map(|flight| (flight.step.item.0, flight.id.0, flight.since_ms))
                .collect(),
            rests: traffic.rests.iter().map(|(item, rest)| (item, rest.failures, rest.until)).collect(),
            draining: codec::steps(packing.draining_bins().map(|bin| bin.0)),
        })
    }

    /// It comes after the items.
    pub fn restore(self, packing: &mut Packing) -> Result<(), Violation> {
        let mut last = [0; 3];
        for each in self.plan {
            packing.apply(&Event::Planned(each.step(&mut last)))?;
        }
        for bin in codec::ids(self.draining) {
            packing.apply(&Event::Draining(BinId(bin)))?;
        }
        for (item, id, since_ms) in self.flights {
            let step = packing.planned_for(ItemId(item)).next().filter(|_| id <= self.begun);
            packing.resume_move(InFlight {
                id: MoveId(id),
                step: step.ok_or(Violation::NotPlanned(ItemId(item)))?,
                since_ms,
            })?;
        }
        let traffic = &mut packing.fleet_mut().traffic;
        traffic.begun = self.begun;
        traffic.failed = self.failed;
        for (item, failures, until) in self.rests {
            _ = traffic.rests.entry(item, Rest { failures, until });
        }
        Ok(())
    }
}
