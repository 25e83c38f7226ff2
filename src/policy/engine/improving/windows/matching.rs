//! From an old and a new arrangement of the same items to few and small moves.
//!
//! Items of equal size are interchangeable, so only sizes are matched: a bin keeps its own item
//! wherever its new contents have one of that size.

use std::cmp::Reverse;

use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::{
    packing::{Amount, BinId, Kinds},
    policy::engine::state::PlannedRooms,
    policy::engine::tuning,
    solver::{Bin, Piece},
};

/// Items up to this part of a bin fill the gaps that any packing of the others leaves.
const SMALL_PARTS: u64 = 64;

type Sizes = SmallVec<[u64; 4]>;

/// Groups bins that hold the same sizes, in order of first appearance.
fn kinds(bins: impl Iterator<Item = (usize, Sizes)>) -> Vec<(Sizes, Vec<usize>)> {
    let mut kinds: Vec<(Sizes, Vec<usize>)> = Vec::new();
    let mut known = HashMap::new();
    for (at, mut sizes) in bins {
        sizes.sort_unstable();
        let kind = *known.entry(sizes).or_insert_with_key(|sizes| {
            kinds.push((sizes.clone(), Vec::new()));
            kinds.len() - 1
        });
        kinds[kind].1.push(at);
    }
    kinds
}

/// The total size and the number of items that two sorted lists share.
fn overlap(old: &[u64], new: &[u64]) -> (u64, usize) {
    let mut new = new.iter().peekable();
    old.iter().fold((0, 0), |(total, count), &size| {
        while new.next_if(|&&other| other < size).is_some() {}
        if new.next_if_eq(&&size).is_some() { (total + size, count + 1) } else { (total, count) }
    })
}

/// Puts each of the `contents`, which have no bin yet, into a *vacancy*: a bin that `new` leaves empty.
/// It takes the one whose `old` items overlap it most, since those then need not move.
pub fn assign(old: &[Bin], new: &mut [Bin], mut contents: Vec<Bin>, first_new: u64) {
    let placed =
        |at: usize| old[at].iter().filter(|piece| piece.id < first_new).map(|piece| piece.size).collect();
    let mut vacancies = kinds((0..new.len()).filter(|&at| new[at].is_empty()).map(|at| (at, placed(at))));
    let mut unassigned =
        kinds(contents.iter().map(|bin| bin.iter().map(|piece| piece.size).collect()).enumerate());
    let mut by_size: HashMap<u64, SmallVec<[usize; 2]>> = HashMap::new();
    for (kind, (sizes, _)) in unassigned.iter().enumerate() {
        for run in sizes.chunk_by(|a, b| a == b) {
            by_size.entry(run[0]).or_default().push(kind);
        }
    }
    let mut pairs = Vec::new();
    for (vacancy, (sizes, _)) in vacancies.iter().enumerate() {
        // Only its largest sizes count, and for each only some kinds of new bin. That keeps the work linear in the bins.
        for run in sizes.chunk_by(|a, b| a == b).rev().take(tuning::SHORTLIST) {
            let sharing = by_size.get(&run[0]).map_or(&[][..], |list| list);
            // Vacancies start at different points of a long list, so that all of it gets weighed.
            let start = vacancy * tuning::THOROUGHNESS % sharing.len().max(1);
            for &kind in sharing[start..].iter().chain(&sharing[..start]).take(tuning::THOROUGHNESS) {
                pairs.push((Reverse(overlap(sizes, &unassigned[kind].0)), vacancy, kind));
            }
        }
    }
    pairs.sort_unstable();
    for (_, vacancy, kind) in pairs {
        let vacant = &mut vacancies[vacancy].1;
        let waiting = &mut unassigned[kind].1;
        while let (Some(&bin), Some(&content)) = (vacant.last(), waiting.last()) {
            new[bin] = std::mem::take(&mut contents[content]);
            vacant.pop();
            waiting.pop();
        }
    }
    let vacant = new.iter_mut().filter(|bin| bin.is_empty());
    for (bin, content) in vacant.zip(contents.into_iter().filter(|content| !content.is_empty())) {
        *bin = content;
    }
}

/// Leaves the small items of `old` where they are, as far as they fit beside the large ones that
/// `new` puts there. The rest go by Best Fit. If one finds no room, `new` stays as it was.
pub fn keep_small_items(old: &[Bin], new: &mut [Bin], kinds: &Kinds) {
    let is_small = |piece: &Piece| piece.size <= kinds.largest().size / SMALL_PARTS;
    if !new.iter().flatten().any(is_small) {
        return;
    }
    let mut kept = Vec::new();
    let mut rooms = HashMap::new();
    let mut displaced = Vec::new();
    for ((old, new), place) in old.iter().zip(&*new).zip(0..) {
        // A bin that is to be emptied has no room for anything.
        let mut bin = Bin::new();
        let mut room = if new.is_empty() { Amount::default() } else { kinds.largest().clone() };
        for &piece in
            new.iter().filter(|piece| !is_small(piece)).chain(old.iter().filter(|piece| is_small(piece)))
        {
            let amount = kinds.measure(&[piece.size]);
            if amount.fits(&room) {
                room -= &amount;
                bin.push(piece);
            } else {
                displaced.push(piece);
            }
        }
        kept.push(bin);
        rooms.insert(BinId(place), room);
    }
    displaced.sort_unstable_by_key(|&piece| Reverse(piece));
    let mut rooms = PlannedRooms::new(kinds, rooms);
    for piece in displaced {
        let Some(BinId(place)) = rooms.place(&kinds.measure(&[piece.size])) else { return };
        kept[place as usize].push(piece);
    }
    new.swap_with_slice(&mut kept);
}
