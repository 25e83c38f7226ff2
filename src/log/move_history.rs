//! How often each item has moved, and the credit for further moves, saved beside a snapshot or a checkpoint.
//!
//! The counts steer the policy, so a restart needs them to decide as before. They are no part of the history, and
//! so leave a store in the format that it has. Without them, a store counts from nothing.

use bincode::Options;

#[cfg(feature = "service")]
use super::{Fault, Log, Saved};
use super::{
    Format,
    codec::{self, Leb},
};
use crate::packing::{MoveHistory, Packing};

/// No item has this id. Its entry has the credit where the others have a time.
const CREDIT_ID: u64 = 0;

/// None if no item has moved, and there is no credit.
pub(crate) fn encode(packing: &Packing) -> Option<Vec<u8>> {
    let mut bytes = vec![Format::THIRD.0];
    let mut last_item = 0;
    let entry = |(item, each): (u64, &MoveHistory)| {
        [Leb::step(&mut last_item, item), Leb(each.moves.into()), Leb(each.last)]
    };
    let credit = MoveHistory { moves: 0, last: packing.credit };
    let credit = (packing.credit > 0).then_some((CREDIT_ID, &credit));
    let entries: Vec<[Leb; 3]> = credit.into_iter().chain(packing.move_history.iter()).map(entry).collect();
    codec::write(&mut bytes, &entries);
    (!entries.is_empty()).then(|| codec::seal(bytes))
}

/// Bytes that are damaged count as none.
pub(crate) fn decode_into(packing: &mut Packing, bytes: &[u8]) {
    let entries = codec::body(bytes).ok().and_then(|(_, body)| codec::options().deserialize(body).ok());
    let entries: Vec<[Leb; 3]> = entries.unwrap_or_default();
    let mut last_item = 0;
    for [item, Leb(moves), Leb(last)] in entries {
        match item.follow(&mut last_item) {
            CREDIT_ID => packing.credit = last,
            item => _ = packing.move_history.entry(item, MoveHistory { moves: moves as u32, last }),
        }
    }
}

/// Deletes the counts whose snapshot or checkpoint is gone. The snapshot of later ones may still be on its way.
#[cfg(feature = "service")]
pub(crate) fn delete_leftovers(log: &dyn Log) -> Result<(), Fault> {
    let counted = log.list(Saved::MoveHistory)?;
    if counted.is_empty() {
        return Ok(());
    }
    let states = [log.list(Saved::Snapshot)?, log.list(Saved::Checkpoint)?].concat();
    let newest = states.iter().max();
    let mut leftovers =
        counted.iter().filter(|&revision| !states.contains(revision) && Some(revision) < newest);
    leftovers.try_for_each(|&revision| log.delete(Saved::MoveHistory, revision))
}
