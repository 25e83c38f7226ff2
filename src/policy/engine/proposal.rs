//! A repack on request: a long search on a frozen copy, whose result the store then takes as far as it still fits.

use super::{
    improving::{
        repack::{self, Merit, Reach},
        windows,
    },
    state::Shape,
};
use crate::{packing::Packing, policy::RepackOptions, solver::Halt};

/// The sweeps need a working solution, which takes some hundred bytes for each item. So beyond this many items, equal
/// bins get them only if the moves are limited.
const SWEPT_ITEMS_MAX: u64 = 200_000;

/// What a repack's search has found on a frozen copy.
#[derive(Debug)]
pub enum Proposal {
    /// A bin for each item, among equal ones. Should they no longer be equal by then, the moves to there serve.
    Packing(Box<windows::Proposal>, repack::Proposal),
    Moves(repack::Proposal),
}

impl Proposal {
    /// Once `halt` is raised it ends soon.
    ///
    /// Among equal bins, windows save most where they may move anything. Under a limit, and where little is to be
    /// saved, emptying one bin after another often gets as far with less. So both are tried.
    pub fn search(mut frozen: Packing, options: RepackOptions, halt: &Halt) -> Self {
        let Some(shape) = Shape::of(&mut frozen).filter(|shape| shape.has_bins_to_spare(&frozen, 0)) else {
            return Self::of_moves(frozen, options, Reach::All, halt);
        };
        let by_windows = Box::new(windows::Proposal::search(frozen.clone(), shape, options, halt));
        let is_limited = options.max_moves.is_some() || options.max_moved.is_some();
        if halt.is_raised() || (!is_limited && frozen.item_count() > SWEPT_ITEMS_MAX) {
            return Self::Packing(by_windows, repack::Proposal::default());
        }
        let (cost, moves) = by_windows.tried_on(&frozen);
        let merit = Merit::of(cost.into(), &moves, &frozen);
        let is_within_its_limit = options.max_moved.is_none_or(|most| merit.moved <= most.into());
        let mut by_sweeps = repack::Proposal::sweep(frozen, options, halt);
        if is_within_its_limit && merit <= by_sweeps.merit {
            return Self::Packing(by_windows, repack::Proposal { moves, options, ..Default::default() });
        }
        by_sweeps.certificate = by_windows.certificate;
        Self::Moves(by_sweeps)
    }

    /// By the methods for any hosts, even if the bins are equal.
    pub fn of_moves(frozen: Packing, options: RepackOptions, reach: Reach, halt: &Halt) -> Self {
        Self::Moves(repack::Proposal::search(frozen, options, reach, halt))
    }
}
