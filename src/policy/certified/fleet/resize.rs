//! Changing the sizes of items, with the moves that make room for that.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::{Fleet, SOUND, blocked};
use crate::{
    packing::{Amount, BinId, Event, ItemId, Refusal, Sizes},
    policy::Target,
};

/// Of the neighbours that are large enough in all, this many are tried for one that is so in each resource.
const NEIGHBOURS_TRIED_MAX: usize = 256;

/// The items that can move, by size, for each bin in which a pinned item has needed room.
type Neighbours = HashMap<BinId, BTreeSet<(Amount, ItemId)>>;

/// An item that is to have new `sizes`, and so to take `amount` in place of `former`.
struct Wish<'a> {
    item: ItemId,
    sizes: &'a [u64],
    amount: Amount,
    former: Amount,
}

impl Fleet<'_> {
    pub fn resize(&mut self, sizes: &[(Target, Sizes)]) -> Result<(), Refusal> {
        let mut wishes = self.checked_wishes(sizes)?;
        // By growth, so that what shrinks makes room first, and as many as can stay do.
        wishes.sort_by_key(|wish| i128::from(wish.amount.size) - i128::from(wish.former.size));
        self.check_pinned(&wishes)?;
        wishes.retain(|wish| !self.resize_in_place(wish));
        // The pinned go last, since the others may have made room by leaving.
        wishes.sort_by_key(|wish| self.packing.is_pinned(wish.item));
        let mut neighbours = Neighbours::new();
        for wish in wishes {
            if !self.resize_in_place(&wish) {
                self.make_room(&wish, &mut neighbours);
                assert!(self.resize_in_place(&wish), "{SOUND}");
            }
        }
        self.finish();
        Ok(())
    }

    /// The items whose sizes change.
    fn checked_wishes<'a>(&self, sizes: &'a [(Target, Sizes)]) -> Result<Vec<Wish<'a>>, Refusal> {
        self.items_of(sizes.iter().map(|(target, _)| target))?;
        let mut wishes = Vec::new();
        for (target, sizes) in sizes {
            let (item, sizes) = (target.item_in(self.packing)?, sizes.or(&0));
            if !self.packing.settings().allows(sizes) {
                let objection = self.packing.settings().objection(sizes);
                return Err(Refusal::invalid(format!("resized, {} {objection}", self.name(item))));
            }
            let (amount, former) =
                (self.packing.kinds().measure(sizes), self.packing.item(item).expect(SOUND).0);
            wishes.extend((amount != former).then_some(Wish { item, sizes, amount, former }));
        }
        Ok(wishes)
    }

    /// Each pinned item must fit beside the others, at its turn. One that grows in any respect may
    /// have to wait for room, so what it gives up in another is not counted on.
    fn check_pinned(&self, wishes: &[Wish]) -> Result<(), Refusal> {
        let mut rooms: HashMap<BinId, Amount> = HashMap::new();
        for Wish { item, amount, former, .. } in
            wishes.iter().filter(|wish| self.packing.is_pinned(wish.item))
        {
            let bin = self.bin_of(*item);
            let room = rooms.entry(bin).or_insert_with(|| {
                let mut room = self.packing.room(bin);
                self.movable(bin).for_each(|(amount, _)| room += &amount);
                room
            });
            let held = if amount.fits(former) { amount.clone() } else { amount.covering(former) };
            *room += former;
            if self.packing.reserve(bin, room, &held).is_err() {
                let name = self.name(*item);
                return Err(blocked(format!(
                    "{name} is pinned, and would not fit bin {bin} beside the other pinned items; unpin it or them"
                )));
            }
        }
        Ok(())
    }

    /// Tells whether it fitted.
    fn resize_in_place(&mut self, wish: &Wish) -> bool {
        let fits = wish.amount.fits_with(&self.packing.room(self.bin_of(wish.item)), &wish.former);
        if fits {
            self.resized.extend(self.packing.placement(wish.item));
            self.emit(Event::resize(wish.item, wish.sizes));
        }
        fits
    }

    /// Moves an item to where it fits as it is and as it will be. If it is pinned, its neighbours leave instead.
    fn make_room(&mut self, Wish { item, amount, former, .. }: &Wish, known: &mut Neighbours) {
        let bin = self.bin_of(*item);
        if !self.packing.is_pinned(*item) {
            return self.evacuate(&[bin], vec![(amount.covering(former), *item)]);
        }
        let neighbours = known.entry(bin).or_insert_with(|| self.movable(bin).collect());
        let (mut leaving, mut room) = (Vec::new(), self.packing.room(bin));
        room += former;
        while !amount.fits(&room) {
            // The smallest that is enough, or else the largest.
            let lacking = Amount { size: amount.size.saturating_sub(room.size), ..Amount::default() };
            let mut large = neighbours.range((lacking, ItemId(0))..).take(NEIGHBOURS_TRIED_MAX);
            let enough = large.find(|(other, _)| amount.fits_with(&room, other));
            let next = enough.or(neighbours.last()).expect(SOUND).clone();
            neighbours.remove(&next);
            room += &next.0;
            leaving.push(next);
        }
        self.evacuate(&[bin], leaving.clone());
        for (amount, item) in leaving {
            known.entry(self.bin_of(item)).and_modify(|neighbours| _ = neighbours.insert((amount, item)));
        }
    }
}
