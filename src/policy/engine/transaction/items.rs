//! The changes to items that are there, and to the settings.

use super::{
    Transaction,
    standbys::{REMEDY, would_not_survive},
};
use crate::{
    packing::{BinId, Demand, Event, ItemId, Obstacle, Reason, Refusal, Sizes, Violation, each_fits},
    policy::{
        Reconfiguration, Target,
        engine::{
            SOUND,
            goals::Stated,
            improving::mending::lift_excess,
            placing::{ejection, last_resorts, new_items::first_stuck, waiting::FreedRoom},
            state::Solution,
            tuning,
            why::{Stuck, name_of},
        },
        targets::{self, Resize},
    },
};

impl Transaction<'_> {
    fn items_of<'t>(&mut self, targets: impl Iterator<Item = &'t Target>) -> Result<Vec<ItemId>, Refusal> {
        let (mut items, bins) = targets::items_and_bins(targets, self.packing)?;
        for bin in bins {
            items.extend(self.items_on(bin));
        }
        targets::each_once(items, self.packing)
    }

    /// By rising id.
    pub(super) fn items_on(&mut self, bin: BinId) -> Vec<ItemId> {
        if let Some(index) = self.workspace.index(self.packing, 0) {
            return index.members.of(bin).collect();
        }
        let solution = self.solution();
        let host = solution.host_of(bin);
        let items = solution.hosts[host].items.iter().map(|&item| &solution.items[item]);
        items.filter(|item| !item.is_a_reservation()).map(|item| item.id).collect()
    }

    pub fn remove(&mut self, targets: &[Target]) -> Result<(), Refusal> {
        let items = self.items_of(targets.iter())?;
        // The stops that were planned for a waiting item must not outlast it.
        let waits = |&item: &ItemId| self.packing.bin_of(item) == Some(BinId::NONE);
        if self.packing.queued_count() > 0
            && items.iter().any(waits)
            && self.packing.planned().any(|step| step.is_stop())
        {
            self.drop_queue();
        }
        self.emit_all(items.into_iter().map(Event::Removed));
        self.finish();
        Ok(())
    }

    pub fn pin(&mut self, targets: &[Target]) -> Result<(), Refusal> {
        let items = self.items_of(targets.iter())?;
        self.emit_all(
            items
                .into_iter()
                .filter(|&item| !self.packing.is_pinned(item))
                .map(Event::Pinned)
                .collect::<Vec<_>>(),
        );
        self.finish();
        Ok(())
    }

    pub fn unpin(&mut self, targets: &[Target]) -> Result<(), Refusal> {
        let items = self.items_of(targets.iter())?;
        self.emit_all(
            items
                .into_iter()
                .filter(|&item| self.packing.is_pinned(item))
                .map(Event::Unpinned)
                .collect::<Vec<_>>(),
        );
        self.freed = FreedRoom::Anywhere;
        self.finish();
        Ok(())
    }

    pub fn configure(&mut self, changes: Reconfiguration) -> Result<(), Refusal> {
        let configuration = changes.applied_to(self.packing.settings())?;
        self.keep_rollback_copy();
        if !configuration.confirms && self.packing.flight_count() > 0 {
            return Err(
                Reason::NotNow("moves are in flight; end them with `done` or `failed` first".into()).into()
            );
        } else if !configuration.confirms {
            self.drop_queue();
        }
        self.emit(Event::Configured(configuration));
        self.check_settings_against_hosts()?;
        self.moves_left = self.packing.settings().max_moves;
        self.finish();
        Ok(())
    }

    pub fn resize(&mut self, sizes: &[(Target, Sizes)]) -> Result<(), Refusal> {
        self.items_of(sizes.iter().map(|(target, _)| target))?;
        let mut resizes = targets::resizes(sizes, self.packing)?;
        // By growth, so that what shrinks makes room first, and as many as can stay do.
        resizes.sort_by_key(|resize| i128::from(resize.amount.size) - i128::from(resize.former.size));
        if self.can_resize_by_index(&resizes) {
            self.resize_by_index(resizes)?;
        } else {
            self.resize_by_search(resizes)?;
            self.require_survival("after this resize")?;
        }
        self.finish();
        Ok(())
    }

    fn resize_by_search(&mut self, mut resizes: Vec<Resize>) -> Result<(), Refusal> {
        self.keep_rollback_copy();
        // One that fits as it is may shrink in some resource, and so make room for another.
        resizes.retain(|resize| {
            let fits = self.fits_in_place(resize);
            if fits {
                self.emit(Event::resize(resize.item, resize.sizes));
            }
            !fits
        });
        let last_to_shrink =
            resizes.iter().rposition(|resize| !each_fits(resize.former.sizes(), resize.sizes));
        let own_moves = self.moves_left.take();
        for (at, resize) in resizes.iter().enumerate() {
            if self.packing.settings().confirms {
                self.require_room_for(resize.item, resize.sizes)?;
            } else if !self.fits_in_place(resize) {
                self.make_room_for(resize, last_to_shrink.is_some_and(|last| last > at))?;
            }
            self.emit(Event::resize(resize.item, resize.sizes));
        }
        self.moves_left = own_moves;
        Ok(())
    }

    /// Whether the item's host, if it has one, has what it takes more of.
    fn fits_in_place(&mut self, resize: &Resize) -> bool {
        if self.packing.settings().confirms {
            return self.packing.check_growth(resize.item, resize.sizes).is_ok();
        }
        let solution = self.solution();
        let item = solution.place_of(resize.item).expect(SOUND);
        let Some(view) = solution.items[item].host.map(|host| solution.view(host)) else { return true };
        if view.row.outgrown_by(resize.sizes).is_some_and(|at| resize.sizes[at] > resize.former.sizes()[at]) {
            return false;
        }
        let mut dimensions =
            resize.sizes.iter().zip(resize.former.sizes()).zip(view.load.iter().zip(view.limits));
        dimensions.all(|((new, old), (load, limit))| new <= old || load + new - old <= *limit)
    }

    /// A resize cannot wait for a move that takes time.
    fn require_room_for(&self, item: ItemId, sizes: &[u64]) -> Result<(), Refusal> {
        let Err(Violation::NotAdmitted(bin, Obstacle::Resource(at) | Obstacle::HostSize(at))) =
            self.packing.check_growth(item, sizes)
        else {
            return Ok(());
        };
        let name = name_of(item, self.packing.key_of(item));
        let host = self.packing.describe_bin(bin);
        let resource = self.packing.settings().dimension_name(at);
        Err(Reason::NotNow(format!("{host} has too little {resource} left for {name} to grow; `move` it first, or if it has grown already, use `sync`")).into())
    }

    /// Moves an item to where it fits as it is and as it will be. If it is pinned, its neighbours leave instead.
    fn make_room_for(&mut self, resize: &Resize, others_will_shrink: bool) -> Result<(), Refusal> {
        let id = resize.item;
        let bin = self.packing.bin_of(id).expect(SOUND);
        let key = self.packing.key_of(id).cloned();
        let solution = self.solution();
        let item = solution.place_of(id).expect(SOUND);
        let host = solution.host_of(bin);
        let traits = solution.items[item].demand.traits.clone();
        solution.set_demand(item, Demand::new(resize.amount.covering(&resize.former).sizes(), traits));
        let (found, moves) = self.search(|search, packing| {
            search.threatened = None;
            let is_housed = ejection::house::<Stated>(search, 2 * tuning::TRIES, |search| {
                lift_excess(search, host, item)
            });
            let is_housed =
                is_housed || (!search.solution.items[item].is_fixed && last_resorts::house(search, item));
            if is_housed && is_within_limits(search.solution, item) {
                return Ok(());
            }
            search.steps.clear();
            if let Some(threatened) = search.threatened {
                return Err(would_not_survive("after this resize", threatened, REMEDY, packing));
            }
            search.solution.rewind(Solution::START);
            let pool = lift_excess(search, host, item);
            if !is_within_limits(search.solution, item) {
                return Err(Reason::PinnedTooLarge { bin, item: name_of(id, key.as_ref()) }.into());
            }
            let stuck = first_stuck(search, pool, true).unwrap_or(item);
            search.solution.shift(stuck, None);
            let remedy = "add a host, or give a smaller size";
            let stuck = Stuck {
                counts_are_final: !others_will_shrink,
                ..Stuck::stored(search.solution, stuck, &[], packing)
            };
            Err(stuck.refusal(search.solution, remedy, packing))
        });
        found.map(|()| self.write(&moves, Vec::new()))
    }
}

/// Whether the host of `item`, if it has one, holds no more than it may.
fn is_within_limits(solution: &Solution, item: usize) -> bool {
    solution.items[item].host.map(|host| solution.view(host)).is_none_or(|view| {
        each_fits(view.load, view.limits)
            && view.row.outgrown_by(solution.items[item].demand.sizes()).is_none()
    })
}
