//! Adding items to a fleet.

use hashbrown::HashSet;

use super::Transaction;
use crate::{
    packing::{BinId, Event, Move, Obstacle, Packing, Placement, Reason, Refusal, Traits},
    policy::{
        Item,
        engine::{
            SOUND,
            search::{FreedRoom, Search},
            state::Solution,
            tuning,
            why::name_of,
        },
    },
};

const REMEDY: &str = "add a host, or let it wait with --wait";

fn name(solution: &Solution, item: &Item, at: usize) -> String {
    name_of(solution.items[at].id, item.key.as_ref())
}

/// The refusal for an item that names a host which does not take it.
pub fn not_taken(
    bin: BinId,
    obstacle: Obstacle,
    (item, traits): (String, &Traits),
    packing: &Packing,
) -> Refusal {
    match obstacle {
        Obstacle::NoSuchBin => Reason::NoBin(bin).into(),
        _ => Reason::HostRefuses {
            bin,
            host: packing.describe_bin(bin),
            item,
            blocker: packing.blocker(obstacle, 1, traits),
        }
        .into(),
    }
}

impl Search<'_> {
    /// Puts a new item where it says that it is. It may use the headroom.
    fn put_in_named(
        &mut self,
        item: usize,
        bin: BinId,
        name: String,
        packing: &Packing,
    ) -> Result<(), Refusal> {
        if packing.inventory_lacks(bin) {
            return Err(Reason::NoBin(bin).into());
        }
        let host = self.solution.host_of(bin);
        let admitted = self.solution.view(host).admit_into_headroom(&self.solution.items[item].demand);
        admitted.map_err(|obstacle| {
            not_taken(bin, obstacle, (name, &self.solution.items[item].demand.traits), packing)
        })?;
        self.solution.set_fixed(item, true);
        self.solution.shift(item, Some(host));
        Ok(())
    }

    /// Room that was made for a later item may serve an earlier one.
    fn place_left_out(&mut self, items: &[usize]) {
        let mut hopeless = HashSet::new();
        for &item in items {
            let class = self.solution.items[item].class;
            if self.solution.items[item].host.is_none() && !hopeless.contains(&class) && !self.place(item) {
                hopeless.insert(class);
            }
        }
    }

    /// `new` has each item with its place on the solution.
    fn place_new(&mut self, new: &[(&Item, usize)], packing: &Packing) -> Result<(), Refusal> {
        let mut unplaced = Vec::new();
        for &(item, at) in new {
            match item.named_bin(packing)? {
                Some(bin) => self.put_in_named(at, bin, name(self.solution, item, at), packing)?,
                None => unplaced.push((item, at)),
            }
        }
        // What may wait keeps its order, since the oldest comes first. The rest packs better largest first.
        unplaced.sort_by_cached_key(
            |&(item, at)| if item.may_wait { u32::MAX } else { !self.bulk(at).to_bits() >> 1 },
        );
        let (mark, steps) = (self.solution.mark(), self.steps.len());
        let refusal = self.place_in_turn(&unplaced, packing);
        if refusal.is_ok() || !self.can_spread(unplaced.len()) {
            return refusal;
        }
        self.solution.rewind(mark);
        self.steps.truncate(steps);
        self.spread(&Vec::from_iter(unplaced.iter().map(|&(_, at)| at)));
        unplaced.retain(|&(_, at)| self.solution.items[at].host.is_none());
        self.place_in_turn(&unplaced, packing)
    }

    fn place_in_turn(&mut self, unplaced: &[(&Item, usize)], packing: &Packing) -> Result<(), Refusal> {
        let mut hopeless = HashSet::new();
        for (&(item, at), count) in unplaced.iter().zip(1usize..) {
            if self.budget.is_halted() {
                return Err(Reason::Withdrawn.into());
            } else if count.is_power_of_two() && count > 1 {
                self.reweigh();
            }
            let class = self.solution.items[at].class;
            // If its like waits, no room could be made for that either.
            let tries = match item.may_wait {
                true if hopeless.contains(&class) || self.solution.waiting.has(class) => 0,
                true => 2,
                false => tuning::ROOM_TRIES,
            };
            if !self.place(at) && !self.make_room(at, tries) {
                hopeless.insert(class);
                if !item.may_wait {
                    return Err(self.solution.no_room(at, name(self.solution, item, at), REMEDY, packing));
                }
            }
        }
        Ok(())
    }
}

impl Transaction<'_> {
    /// Places the new ones among `items`. `placements` has each one's id.
    pub fn insert(&mut self, items: &[Item], placements: &[Placement]) -> Result<(), Refusal> {
        let first_new = self.packing.next_item();
        let pins = placements.iter().filter(|each| each.pinned && !self.packing.is_pinned(each.item));
        let (stored_pins, new_pins): (Vec<_>, Vec<_>) =
            pins.map(|each| each.item).partition(|&item| item < first_new);
        for item in stored_pins {
            self.keep_rollback_copy();
            self.emit(Event::Pinned(item));
        }
        let new: Vec<(&Item, &Placement)> =
            items.iter().zip(placements).filter(|(_, placement)| placement.item >= first_new).collect();
        // An item that names its host is there already, and can leave it only by a move. So then the upkeep
        // comes after the items, as it does where moves take time. Otherwise it comes before, and they are
        // logged on their final hosts.
        let confirms = self.packing.settings().confirms;
        let tidies_first = !confirms && !new.iter().any(|(item, _)| item.names_a_bin());
        let own_moves = self.moves_left;
        if !new.is_empty() {
            self.moves_left = if confirms { Some(0) } else { own_moves };
            let mut attempt = self.try_insert(&new, tidies_first);
            if self.is_held_up_by_the_queue(&new, &attempt) {
                self.take_back(&new);
                self.keep_rollback_copy();
                self.drop_queue();
                attempt = self.try_insert(&new, tidies_first);
            }
            let moves = attempt.inspect_err(|_| self.take_back(&new))?;
            let solution = self.solution();
            let inserted = |(_, placement): &(&Item, &Placement)| {
                let host = solution.items[solution.place_of(placement.item).expect(SOUND)].host;
                let bin = host.map_or(BinId::NONE, |host| solution.hosts[host].bin);
                Event::Inserted(Placement { bin, pinned: false, ..(*placement).clone() })
            };
            let events = new.iter().map(inserted).chain(new_pins.into_iter().map(Event::Pinned)).collect();
            self.write(&moves, events);
            let named = new.iter().filter(|(item, _)| item.names_a_bin()).count();
            self.withhold_credit(named);
            self.fresh_credit = self.credit_for(new.len() - named);
        }
        if confirms {
            self.moves_left = own_moves;
            // Room may yet be made for those that wait.
            if matches!(self.freed, FreedRoom::Nowhere)
                && new.iter().any(|(_, each)| self.packing.bin_of(each.item) == Some(BinId::NONE))
            {
                self.freed = FreedRoom::On(Vec::new());
            }
        }
        if !tidies_first && !self.events.is_empty() {
            self.changes_before = super::changes_of(self.packing);
            self.finish();
        }
        Ok(())
    }

    /// Puts the new items on the solution, and gives the moves that come before them.
    fn try_insert(&mut self, new: &[(&Item, &Placement)], tidies: bool) -> Result<Vec<Move>, Refusal> {
        let solution = self.solution();
        let new: Vec<(&Item, usize)> = new
            .iter()
            .map(|&(item, placement)| (item, solution.add(placement.item, placement.demand())))
            .collect();
        let arriving: Vec<usize> = new.iter().map(|&(_, at)| at).collect();
        self.prove_if_due(&arriving);
        let before = (self.before, self.packing.just_moved);
        let (placed, moves) = self.search(|search, packing| {
            search.place_new(&new, packing).inspect_err(|_| search.steps.clear())?;
            if tidies {
                search.repair(packing, before, FreedRoom::Nowhere, &arriving);
            } else if arriving.len() > 1 && search.moves_max == 0 {
                // The new items are not running yet, so they can still be packed more tightly with no move.
                search.save_if_due(packing, before, false, &arriving);
            }
            search.place_left_out(&arriving);
            Ok(())
        });
        placed.map(|()| moves)
    }

    fn take_back(&mut self, new: &[(&Item, &Placement)]) {
        let solution = self.solution();
        solution.rewind(Solution::START);
        new.iter().for_each(|(_, placement)| solution.forget(placement.item));
    }

    /// Whether a new item has found no host, though one has room now that a planned move was to take.
    fn is_held_up_by_the_queue(
        &mut self,
        new: &[(&Item, &Placement)],
        attempt: &Result<Vec<Move>, Refusal>,
    ) -> bool {
        if self.packing.queued_count() == 0 {
            return false;
        }
        self.packing.refresh_tally();
        let (solution, mut classes) = (self.solution.as_ref().expect(SOUND), HashSet::new());
        let left_out =
            new.iter().filter_map(|(_, placement)| Some(&solution.items[solution.place_of(placement.item)?]));
        let mut left_out = left_out.filter(|item| item.host.is_none() && classes.insert(item.class));
        let has_room = |demand| {
            solution
                .hosts_in_use()
                .any(|(_, host)| host.fixed > 0 && self.packing.admit_to_host(host.bin, demand).is_ok())
        };
        (attempt.is_err() && new.iter().any(|(item, _)| item.names_a_bin()))
            || left_out.any(|item| has_room(&item.demand))
    }
}
