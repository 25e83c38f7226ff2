//! A repack on request, from its proposal to its last move.
//!
//! Where moves are confirmed it takes many commits, and its plan may break: an item will not move, or something
//! more urgent needs the room. So each of those commits notes what is left of its limits, and the rest is planned
//! anew from what is true by then.

use super::Transaction;
use crate::{
    packing::{Event, ItemId, MoveCause, Packing, RepackUnderWay},
    policy::{
        RepackOptions,
        engine::{
            improving::repack,
            placing::waiting::{FreedRoom, place_waiting},
            proposal::Proposal,
        },
    },
};

impl Transaction<'_> {
    /// Takes what a search has found, as far as it still fits.
    pub fn adopt(&mut self, proposal: &Proposal) {
        match proposal {
            Proposal::Moves(proposal) => self.adopt_moves(proposal),
            Proposal::Packing(proposal, moves) => {
                if !self.adopt_by_index(proposal) {
                    self.adopt_moves(moves);
                }
            }
        }
    }

    fn adopt_moves(&mut self, proposal: &repack::Proposal) {
        if let Some(prices) = &proposal.prices {
            // They may be weaker than the old ones, or for hosts that have changed meanwhile.
            let mut trial = self.packing.clone();
            let known = self.packing.lower_bounds(&[]).cost;
            let lacks_prices = self.packing.fleet().is_some_and(|fleet| fleet.prices.is_none());
            let least_share = |packing: &Packing| packing.shares().map(|shares| shares.lower_bound);
            let is_stronger = |trial: &mut Packing| match least_share(self.packing) {
                None => trial.lower_bounds(&[]).cost > known,
                known_share => least_share(trial) > known_share,
            };
            if trial.set_prices(prices).is_ok() && (lacks_prices || is_stronger(&mut trial)) {
                self.emit(Event::Priced(prices.clone()));
            }
        }
        if let Some(certificate) = &proposal.certificate
            // The hosts may have changed since it was found.
            && certificate.holds_for(&self.packing.certified_kinds())
            && certificate.bins_for(self.packing.weigh(certificate)) > self.packing.lower_bounds(&[]).hosts
        {
            self.emit(Event::Certified(certificate.clone()));
        }
        self.drop_queue();
        self.moves_left = Some(0);
        let ((), moves) = self.search(|search, _| {
            search.because(MoveCause::Repack, |search| proposal.replay(search));
            place_waiting(search, &FreedRoom::Anywhere);
        });
        self.write(&moves, Vec::new());
        let RepackOptions { max_moves, max_moved, .. } = proposal.options;
        let repack = RepackUnderWay { moves_left: max_moves, moved_left: max_moved, is_interrupted: false };
        self.packing.statistics.repack =
            Some(repack).filter(|_| self.packing.settings().confirms && !moves.is_empty());
        self.begin_moves();
        self.close_drained();
    }

    /// Notes that planned moves were dropped which a repack may have counted on.
    pub fn interrupt_repack(&mut self) {
        if let Some(repack) = &mut self.packing.statistics.repack {
            repack.is_interrupted = true;
        }
    }

    /// Takes a move that is done off the limits of the repack that is under way.
    pub fn count_against_repack(&mut self, item: ItemId) {
        let Some(mut repack) = self.packing.statistics.repack else { return };
        let resource = self.packing.settings().move_cost as usize;
        let size = self.packing.item(item).map_or(0, |(amount, _)| amount.sizes()[resource]);
        repack.moves_left = repack.moves_left.map(|left| left.saturating_sub(1));
        repack.moved_left = repack.moved_left.map(|left| left.saturating_sub(size));
        self.packing.statistics.repack = Some(repack);
    }

    /// Once nothing is in flight a repack ends, unless it was interrupted. Then the rest is planned anew.
    pub fn resume_repack(&mut self) {
        let is_quiet = self.packing.flight_count() == 0;
        let Some(repack) = self.packing.statistics.repack.take_if(|_| is_quiet) else { return };
        if repack.is_interrupted {
            let options = RepackOptions {
                max_moves: repack.moves_left,
                max_moved: repack.moved_left,
                ..Default::default()
            };
            let proposal = repack::Proposal::resume(self.packing.clone(), options, self.halt);
            self.adopt_moves(&proposal);
        }
    }
}
