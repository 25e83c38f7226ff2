//! Figure 1 of Ivković and Lloyd, one item at a time.
//!
//! A numbers its bins from 1 and Next Fit goes on from there, so the open bin is always the one
//! whose id is the number of bins.

use super::SOUND;
use crate::{
    packing::{BinId, Event, Guarantee, Move, Packing, Placement, Repacker, Settings, Statistics},
    solver::{self, Sorted},
};

pub(super) fn guarantee(repacker: Repacker, settings: &Settings) -> Guarantee {
    Guarantee::of(repacker, settings.epsilon_millionths)
}

/// Places one item, and sets its bin.
pub(super) fn insert(
    packing: &mut Packing,
    repacker: Repacker,
    placement: &mut Placement,
    events: &mut Vec<Event>,
) {
    let mut bound = packing.statistics.bound;
    if next_fit(packing, placement.size).0 > bound {
        let repacked = Event::Repacked(moves_by(packing, repacker));
        packing.apply(&repacked).expect(SOUND);
        events.push(repacked);
        bound = guarantee(repacker, packing.settings()).bound_after(packing.bin_count());
    }
    placement.bin = next_fit(packing, placement.size);
    packing.insert(placement).expect(SOUND);
    events.push(Event::Inserted(placement.clone()));
    let statistics = Statistics {
        bins: packing.bin_count(),
        lower_bound: packing.bins_by_volume(packing.kinds()),
        bound,
        ..packing.statistics
    };
    packing.settle(statistics).expect(SOUND);
}

fn next_fit(packing: &Packing, size: u64) -> BinId {
    let open = packing.bin_count();
    let fits = open > 0 && packing.load(BinId(open)) + size <= packing.settings().capacity;
    BinId(if fits { open } else { open + 1 })
}

/// The moves that take every item to where `repacker` packs it.
fn moves_by(packing: &Packing, repacker: Repacker) -> Vec<Move> {
    let Settings { capacity, epsilon_millionths, .. } = *packing.settings();
    let bins = {
        let sorted = Sorted::new(&packing.items().map(|(_, amount, _)| amount.size).collect::<Vec<_>>());
        sorted.bins_by_origin(&solver::pack_as(repacker, &sorted.sizes, capacity, epsilon_millionths))
    };
    let moves = packing.items().zip(bins).map(|((item, _, from), bin)| Move {
        item,
        from,
        to: BinId(u64::from(bin) + 1),
    });
    moves.filter(|step| step.from != step.to).collect()
}
