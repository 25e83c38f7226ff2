//! A bounded set of bins to repack, and the two ways of repacking it.

use std::cmp::Reverse;

use super::{SOUND, limits, matching};
use crate::{
    packing::{BinId, Certificate, ItemId, Packing, Settings},
    policy::engine::{
        state::{Index, weights},
        tuning,
    },
    solver::{
        self, Bin, Budget, Consolidation, Donors, Effort, Halt, Layout, Listing, LpLimits, PackOptions,
        Piece, Shapes, Space,
    },
};

/// 2^64 over the golden ratio. Its multiples spread evenly.
pub const GOLDEN_STEP: u64 = 0x9e37_79b9_7f4a_7c15;

/// Bins with their items: most wasteful first, but those with a pinned item last.
pub struct Window {
    ids: Vec<BinId>,
    /// The items that can move.
    bins: Vec<Bin>,
    /// The room that the others leave for them.
    spaces: Vec<Space>,
    shapes: Shapes,
    capacity: u64,
    settings: Settings,
    can_be_certified: bool,
    /// Items from this id on arrived with the request, so moving them costs nothing.
    first_new: u64,
}

/// Which bins a window has beside the emptiest: those of the newest items, and a sample of all.
#[derive(Clone, Copy)]
pub struct Mix {
    emptiest_per_newest: usize,
    sampled_per_emptiest: usize,
}

impl Mix {
    /// With a smaller sample, sorted lists take a fifth more moves.
    pub const USUAL: Self = Self { emptiest_per_newest: 1, sampled_per_emptiest: 2 };
    /// The items of a bulk load move for nothing, and those of old bins do not.
    pub const BULK: Self = Self { sampled_per_emptiest: 1, ..Self::USUAL };
    /// Where sizes differ widely, those of its bins that waste room are among the emptiest anyway.
    pub const VARIED_BULK: Self = Self { emptiest_per_newest: tuning::WINDOW_GROWTH, ..Self::BULK };
}

/// A way to repack a window.
#[derive(Debug, Default)]
pub struct Plan {
    /// The items of the bins that change, and where each ends up.
    pub destinations: Vec<(ItemId, BinId)>,
    pub bins_saved: u64,
}

impl Window {
    /// The `len` emptiest bins, and as many others as `mix` says.
    ///
    /// The emptiest alone can be a poor choice. They may be as full as they can be, or lack the
    /// small items that would complete them. The newest have seen no repair. Where sizes drift, what
    /// is lacking lies in old and full bins, which only a sample of all bins finds.
    /// A `len` of `usize::MAX` takes every bin. Items that `is_spared` stay as if they were pinned.
    pub fn choose(
        index: &Index,
        packing: &mut Packing,
        len: usize,
        mix: Mix,
        first_new: u64,
        is_spared: impl Fn(&Packing, ItemId) -> bool,
    ) -> Self {
        let mut ids: Vec<BinId> = if len as u64 >= packing.bin_count() {
            packing.bins_in_use().collect()
        } else {
            // The newest bins are found through their items, but of tiny ones some are enough.
            let per_bin =
                (packing.item_count().div_ceil(packing.bin_count()) as usize).min(tuning::THOROUGHNESS);
            let newest = packing.newest().take(len / mix.emptiest_per_newest * per_bin).map(|(_, bin)| bin);
            let others = sample(packing, len * mix.sampled_per_emptiest);
            let mut ids: Vec<BinId> = index.emptiest(packing).take(len).chain(newest).chain(others).collect();
            ids.sort_unstable();
            ids.dedup();
            ids
        };
        if len < usize::MAX {
            leave_out_crowded(&mut ids, index);
        }
        let kinds = &index.shape.kinds;
        // Where the certificate is the better bound, its weights tell real waste from unavoidable room.
        let by_weight = packing.bins_by_weight() > packing.bins_by_volume(kinds);
        let certificate = packing.certificate().filter(|_| by_weight);
        let mut shapes = Shapes::new(kinds.clone(), weights(packing, kinds));
        let capacity = shapes.capacity();
        let ranked = |id: BinId| {
            let mut bin = Bin::new();
            let mut room = kinds.largest().clone();
            let mut weight = 0;
            for (amount, item) in index.contents(packing, id) {
                if packing.is_pinned(item) || is_spared(packing, item) {
                    room -= &amount;
                } else {
                    weight += certificate.map_or(0, |proof| proof.weight_of(&amount));
                    bin.push(shapes.piece(item.0, &amount));
                }
            }
            let space = shapes.space(&room);
            let has_pins = space.size < capacity;
            bin.sort_unstable();
            let load = capacity - space.size + bin.iter().map(|piece| piece.size).sum::<u64>();
            ((has_pins, weight, load, id), bin, space)
        };
        let mut bins: Vec<_> = ids.into_iter().map(ranked).collect();
        bins.sort_by_cached_key(|entry| entry.0);
        let (ids, bins, spaces) = bins.into_iter().map(|((.., id), bin, space)| (id, bin, space)).collect();
        Self {
            ids,
            bins,
            spaces,
            shapes,
            capacity,
            settings: packing.settings().clone(),
            can_be_certified: index.shape.can_be_certified(),
            first_new,
        }
    }

    /// What local search costs here, in the solver's steps.
    pub fn steps_of_an_exchange(&self) -> usize {
        4000 * self.ids.len()
    }

    /// Whether it has several resources, and hardly two items alike. The LP then costs much, and saves
    /// no more than local search does.
    pub fn is_too_varied(&self) -> bool {
        let items: usize = self.bins.iter().map(Bin::len).sum();
        !self.shapes.kinds.has_one_resource() && self.shapes.len() > tuning::FEW_CLASSES.max(items / 2)
    }

    /// How many of its bins have no pinned item, and so can be packed afresh.
    pub fn unpinned(&self) -> usize {
        self.spaces.partition_point(|space| space.size == self.capacity)
    }

    /// Local search: quick, and thrifty with moves, but it can get stuck.
    pub fn exchange(&self, goal: u64, donors: Donors) -> Plan {
        let mut bins = self.bins.clone();
        let (tight_room, gain_min) = limits::trade_limits(&self.settings, self.capacity);
        let search = Consolidation {
            capacity: self.capacity,
            shapes: &self.shapes,
            goal: goal as usize,
            donors,
            tight_room,
            gain_min,
        };
        let extra = search.run(&mut bins, &self.spaces);
        self.plan(bins, extra, |_| {})
    }

    /// Packs afresh, by the LP, the least part of the window that saves about `goal` bins. Of the
    /// whole window it asks only `enough`. It tries the most wasteful eighth, then a quarter, a half and the whole, since it
    /// moves nearly every item that it is given.
    pub fn solve(&self, goal: u64, enough: u64, search: &LpLimits, budget: &mut Budget) -> Option<Plan> {
        [8, 4, 2, 1].into_iter().filter(|_| !self.is_too_varied()).find_map(|parts| {
            let len = self.unpinned() / parts;
            let wanted = if parts == 1 { enough } else { goal };
            let plan = self.rearrange(len, |sizes| {
                let listing = Listing::new(sizes, self.shapes.kinds.clone());
                let least =
                    Some(listing.problem.plain_bound()).filter(|least| least + wanted <= len as u64)?;
                Some(listing.layout(&solver::pack_by_lp(
                    &listing.problem,
                    least,
                    &limits::suited(search, &listing.problem),
                    budget,
                )))
            });
            plan.filter(|plan| plan.bins_saved >= enough)
        })
    }

    /// Packs the whole window as `pack` would, and gives its proof too.
    pub fn tightest(&self, effort: Effort, halt: &Halt) -> (Plan, Option<Certificate>) {
        let options =
            PackOptions::resources(self.shapes.kinds.largest().sizes()).with_effort(effort).until(halt);
        let options = self.shapes.kinds.max_items().into_iter().fold(options, PackOptions::with_max_items);
        let mut proof = None;
        let plan = self.rearrange(self.unpinned(), |sizes| {
            let packed = solver::pack_with(sizes, &options).expect(SOUND);
            proof = packed.certificate.filter(|_| self.can_be_certified);
            Some(Layout {
                bin_of: packed.bin_of.iter().map(|bin| bin.0 as u32 - 1).collect(),
                bins: packed.bins as u32,
            })
        });
        (plan.unwrap_or_default(), proof)
    }

    /// Packs the `len` most wasteful bins as `pack` does with their sizes, largest first.
    fn rearrange(&self, len: usize, pack: impl FnOnce(&[u64]) -> Option<Layout>) -> Option<Plan> {
        let mut pieces: Vec<Piece> = self.bins[..len].iter().flatten().copied().collect();
        pieces.sort_unstable_by_key(|&piece| Reverse(piece));
        let sizes: Vec<u64> = pieces.iter().flat_map(|piece| self.shapes.sizes(piece)).copied().collect();
        let keep_small_items = |bins: &mut [Bin]| {
            if self.shapes.kinds.is_one_dimensional() {
                matching::keep_small_items(&self.bins, bins, &self.shapes.kinds);
            }
        };
        Some(self.plan(vec![Bin::new(); len], pack(&sizes)?.bins_of(pieces), keep_small_items))
    }

    /// `kept[i]` is what the i-th bin holds afterwards. The `extra` bins take ids of those left empty.
    /// Then `reduce_moves` may rearrange the items within those bins.
    fn plan(&self, mut kept: Vec<Bin>, extra: Vec<Bin>, reduce_moves: impl FnOnce(&mut [Bin])) -> Plan {
        let unpinned = self.unpinned().min(kept.len());
        let emptied = kept[..unpinned].iter().filter(|bin| bin.is_empty()).count();
        let bins_saved = emptied.saturating_sub(extra.len()) as u64;
        if bins_saved == 0 {
            return Plan { destinations: Vec::new(), bins_saved };
        }
        matching::assign(&self.bins, &mut kept[..unpinned], extra, self.first_new);
        reduce_moves(&mut kept);
        let changed = self.ids.iter().zip(&self.bins).zip(&kept).filter(|((_, old), new)| old != new);
        let destinations =
            changed.flat_map(|((&bin, _), new)| new.iter().map(move |piece| (ItemId(piece.id), bin)));
        Plan { destinations: destinations.collect(), bins_saved }
    }
}

/// A bin with far more items than most, and more than a commit moves, costs too many moves to change and too much time
/// to look at.
fn leave_out_crowded(ids: &mut Vec<BinId>, index: &Index) {
    let mut counts: Vec<usize> = ids.iter().map(|&bin| index.members.count(bin)).collect();
    if counts.iter().any(|&count| count > tuning::PACE) {
        let lower_quartile = *counts.select_nth_unstable(ids.len() / 4).1;
        ids.retain(|&bin| index.members.count(bin) <= (4 * lower_quartile).max(tuning::PACE));
    }
}

/// `count` bins, spread evenly over all by steps of the golden ratio. The start follows from the
/// totals, so that it differs from commit to commit and not after a restart.
fn sample(packing: &Packing, count: usize) -> Vec<BinId> {
    let start = packing.totals.inserts + packing.totals.moves;
    let bins = u128::from(packing.bin_count());
    let rank = |step: u64| ((u128::from(step.wrapping_mul(GOLDEN_STEP)) * bins) >> 64) as u64;
    packing.bins_ranked((start..start + count as u64).map(rank).collect())
}
