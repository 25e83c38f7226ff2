//! A repack on request: a long search on a frozen copy, whose result the store then takes as far as it still fits.

use super::{
    RepackOptions,
    engine::{self, improving::windows as certified},
};
use crate::{packing::Packing, solver::Halt};

/// Beyond this many items, a store with one capacity tries the fleet's searches only if its moves are limited.
const RIVALS_ITEMS_MAX: u64 = 200_000;

/// What a repack's search has found on a frozen copy.
#[derive(Debug)]
pub(crate) enum Proposal {
    Certified(Box<certified::Proposal>),
    Fleet(engine::Proposal),
}

impl Proposal {
    /// Once `halt` is raised it ends soon.
    ///
    /// The search for equal bins saves most where it may move anything. Under a limit, and where little is to
    /// be saved, emptying one bin after another often gets as far with less. So both are tried.
    pub fn search(frozen: Packing, options: RepackOptions, halt: &Halt) -> Self {
        if frozen.is_a_fleet() {
            return Self::Fleet(engine::Proposal::search(frozen, options, engine::Reach::All, halt));
        }
        let own = Box::new(certified::Proposal::search(frozen.clone(), options, halt));
        let is_limited = options.max_moves.is_some() || options.max_moved.is_some();
        if halt.is_raised() || (!is_limited && frozen.item_count() > RIVALS_ITEMS_MAX) {
            return Self::Certified(own);
        }
        let (bins, moves) = own.tried_on(&frozen);
        let own_merit = engine::Merit::of(bins.into(), &moves, &frozen);
        let is_within = options.max_moved.is_none_or(|most| own_merit.moved <= most.into());
        let mut rival = engine::Proposal::sweep(frozen, options, halt);
        if is_within && own_merit <= rival.merit {
            return Self::Certified(own);
        }
        rival.certificate = own.certificate;
        Self::Fleet(rival)
    }
}
