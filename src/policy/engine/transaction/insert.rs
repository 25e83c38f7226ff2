//! Adding items to a fleet.

use hashbrown::HashSet;

use super::{Transaction, standbys::would_not_survive};
use crate::{
    packing::{BinId, Event, Heeds, HostView, Move, Obstacle, Packing, Placement, Reason, Refusal, Traits},
    policy::{
        Item,
        engine::{
            SOUND,
            cooldown::Movable,
            goals::cheapest::Standing,
            placing::{
                new_items::{Failure, NewItem, Placer, place_left_out},
                waiting::FreedRoom,
            },
            search::Search,
            state::Solution,
            survival, tuning,
            why::{Stuck, name_of},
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

/// Puts a new item where it says that it is. It may use the headroom, and break a soft rule.
fn put_in_named(
    solution: &mut Solution,
    item: &Item,
    at: usize,
    bin: BinId,
    packing: &Packing,
) -> Result<(), Refusal> {
    let host = solution.existing_host(bin).ok_or(Reason::NoBin(bin))?;
    let demand = &solution.items[at].demand;
    if let Err(obstacle) =
        (HostView { heeds: Heeds::HARD, ..solution.view(host) }).admit_into_headroom(demand)
    {
        return Err(not_taken(bin, obstacle, (name(solution, item, at), &demand.traits), packing));
    }
    solution.set_fixed(at, true);
    solution.shift(at, Some(host));
    Ok(())
}

/// `new` has each item with its place on the solution.
fn place_new(
    search: &mut Search,
    placer: Placer,
    new: &[(&Item, usize)],
    packing: &Packing,
) -> Result<(), Refusal> {
    let mut unplaced = Vec::new();
    for &(item, at) in new {
        match item.named_bin(packing)? {
            Some(bin) => put_in_named(search.solution, item, at, bin, packing)?,
            None => unplaced.push(NewItem { item: at, may_wait: item.may_wait }),
        }
    }
    survival::accept(search);
    placer.place_all(search, unplaced).map_err(|failure| match failure {
        Failure::Halted => Reason::Withdrawn.into(),
        Failure::NoRoomFor(stuck) => {
            let (item, _) = new.iter().find(|&&(_, at)| at == stuck).expect(SOUND);
            if let Some(threatened) = search.threatened {
                let remedy = "add a host, give it a priority below 0, or let it wait with --wait";
                return would_not_survive(
                    format!("with {}", name(search.solution, item, stuck)),
                    threatened,
                    remedy,
                    packing,
                );
            }
            let also_due = Vec::from_iter(new.iter().filter(|(item, _)| !item.may_wait).map(|&(_, at)| at));
            let stuck = Stuck {
                item: stuck,
                name: name(search.solution, item, stuck),
                also_due: &also_due,
                counts_are_final: true,
            };
            stuck.refusal(search.solution, REMEDY, packing)
        }
    })
}

impl Transaction<'_> {
    /// Places the new ones among `items`. `placements` has each one's id, and may get its bin before any repair.
    #[inline]
    pub fn insert(&mut self, items: &[Item], placements: &mut [Placement]) -> Result<(), Refusal> {
        let by_index = self.keeps_equal_bins(items);
        if by_index && items.iter().all(Item::is_plain) {
            self.insert_by_index(placements);
            return Ok(());
        }
        self.insert_with_pins(items, placements, by_index)
    }

    fn insert_with_pins(
        &mut self,
        items: &[Item],
        placements: &mut [Placement],
        by_index: bool,
    ) -> Result<(), Refusal> {
        let first_new = self.packing.next_item();
        let pins = placements.iter().filter(|each| each.pinned && !self.packing.is_pinned(each.item));
        let (stored_pins, new_pins): (Vec<_>, Vec<_>) =
            pins.map(|each| each.item).partition(|&item| item < first_new);
        let new_pins = new_pins.into_iter().map(Event::Pinned);
        // A stored item is pinned where it is, before a repair could move it.
        if !stored_pins.is_empty() {
            self.keep_rollback_copy();
            self.emit_all(stored_pins.into_iter().map(Event::Pinned));
        }
        if !by_index {
            return self.insert_by_search(items, placements, new_pins);
        }
        let new = items.iter().zip(&*placements).filter(|(_, placement)| placement.item >= first_new);
        let rooms = self.rooms_of_named_bins(new.map(|(item, _)| item))?;
        if rooms.is_empty() {
            self.insert_by_index(placements);
            self.emit_all(new_pins);
        } else {
            self.insert_into_named_bins(items, placements, rooms);
            self.emit_all(new_pins);
            // These items are in their bins already, and can leave them only by a move. So the repair comes last.
            self.finish();
        }
        Ok(())
    }

    fn insert_by_search(
        &mut self,
        items: &[Item],
        placements: &[Placement],
        new_pins: impl Iterator<Item = Event>,
    ) -> Result<(), Refusal> {
        let first_new = self.packing.next_item();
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
            if confirms && !self.solution().displaced().is_empty() {
                self.wait_for_stops(&new);
            }
            let solution = self.solution();
            let inserted = |(_, placement): &(&Item, &Placement)| {
                let host = solution.items[solution.place_of(placement.item).expect(SOUND)].host;
                let bin = host.map_or(BinId::NONE, |host| solution.hosts[host].bin);
                Event::Inserted(Placement { bin, pinned: false, ..(*placement).clone() })
            };
            let events = new.iter().map(inserted).chain(new_pins).collect();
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
        let placer = self.placer();
        let repair = self.repair(&arriving);
        let (placed, moves) = self.search(|search, packing| {
            place_new(search, placer, &new, packing).inspect_err(|_| search.steps.clear())?;
            if tidies {
                repair.run(search, packing, FreedRoom::Nowhere);
            } else if arriving.len() > 1 && search.moves_max == 0 {
                // The new items are not running yet, so they can still be packed more tightly with no move.
                repair.consolidate_if_due(search, packing, false);
            }
            place_left_out(search, &arriving);
            Ok(())
        });
        placed.map(|()| moves)
    }

    fn placer(&mut self) -> Placer {
        let standing = Standing::of(self.packing.settings(), self.before);
        // Among unlike hosts a bad purchase is dear to put right, so the care begins sooner.
        let good_enough = if self.solution().is_mixed() { standing.target } else { standing.start };
        let affordable_moves = self.affordable_moves().unwrap_or(usize::MAX);
        let lacks_credit = (affordable_moves as u64) < self.solution().totals.items_per_host();
        // The fewer moves there are to put a bad fit right, the more a choice of hosts is worth.
        let idle_share_max = if self.moves_left == Some(0) || lacks_credit {
            tuning::IDLE_SHARE_MAX
        } else if self.packing.settings().has_a_small_move_budget() {
            tuning::IDLE_SHARE_WITH_MOVES
        } else {
            0.0
        };
        Placer {
            affordable_moves,
            movable: Movable::Rested { now: self.packing.clock() },
            good_enough,
            idle_share_max,
        }
    }

    /// The new items fit only once others have been stopped. So they are stored as waiting, and the end of the change
    /// places those that fit now, and plans what the others need.
    fn wait_for_stops(&mut self, new: &[(&Item, &Placement)]) {
        let solution = self.solution();
        let mut named = Vec::new();
        for (_, placement) in new.iter().filter(|(item, _)| item.names_a_bin()) {
            let item = solution.place_of(placement.item).expect(SOUND);
            named.push((item, solution.items[item].host));
        }
        solution.abandon_search();
        solution.restore(&named);
        self.freed = FreedRoom::Anywhere;
    }

    fn take_back(&mut self, new: &[(&Item, &Placement)]) {
        let solution = self.solution();
        solution.abandon_search();
        for (_, placement) in new.iter() {
            solution.forget(placement.item);
        }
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
        let solution = &*self.workspace.solution(self.packing);
        let mut classes = HashSet::new();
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
