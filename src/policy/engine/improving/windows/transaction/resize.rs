//! Changing the sizes of items, with the moves that make room for that.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::{SOUND, Transaction};
use crate::{
    packing::{Amount, BinId, Event, ItemId, Reason, Refusal, Sizes},
    policy::{
        Target,
        targets::{self, Resize},
    },
};

/// Of the neighbours that are large enough in all, this many are tried for one that is so in each resource.
const NEIGHBOURS_TRIED_MAX: usize = 256;

/// The items that can move, by size, for each bin in which a pinned item has needed room.
type Neighbours = HashMap<BinId, BTreeSet<(Amount, ItemId)>>;

impl Transaction<'_> {
    pub fn resize(&mut self, sizes: &[(Target, Sizes)]) -> Result<(), Refusal> {
        self.items_of(sizes.iter().map(|(target, _)| target))?;
        let mut resizes = targets::resizes(sizes, self.packing)?;
        // By growth, so that what shrinks makes room first, and as many as can stay do.
        resizes.sort_by_key(|resize| i128::from(resize.amount.size) - i128::from(resize.former.size));
        resizes.retain(|resize| !self.resize_in_place(resize));
        // The pinned go last, since the others may have made room by leaving.
        resizes.sort_by_key(|resize| self.packing.is_pinned(resize.item));
        let mut neighbours = Neighbours::new();
        for resize in resizes {
            if !self.resize_in_place(&resize) {
                self.make_room(&resize, &mut neighbours)?;
                assert!(self.resize_in_place(&resize), "{SOUND}");
            }
        }
        self.finish();
        Ok(())
    }

    /// Tells whether it fitted.
    fn resize_in_place(&mut self, resize: &Resize) -> bool {
        let bin = self.bin_of(resize.item);
        let mut room = self.packing.room(bin);
        room += &resize.former;
        let fits = self.packing.admit(bin, &room, &resize.amount).is_ok();
        if fits {
            self.emit(Event::resize(resize.item, resize.sizes));
        }
        fits
    }

    /// Moves an item to where it fits as it is and as it will be. If it is pinned, its neighbours leave instead.
    fn make_room(
        &mut self,
        Resize { item, amount, former, .. }: &Resize,
        known: &mut Neighbours,
    ) -> Result<(), Refusal> {
        let bin = self.bin_of(*item);
        if !self.packing.is_pinned(*item) {
            self.evacuate(&[bin], vec![(amount.covering(former), *item)]);
            return Ok(());
        }
        let neighbours = known.entry(bin).or_insert_with(|| self.movable(bin).collect());
        let (mut leaving, mut room) = (Vec::new(), self.packing.room(bin));
        room += former;
        while !amount.fits(&room) {
            // The smallest that is enough, or else the largest.
            let lacking = Amount { size: amount.size.saturating_sub(room.size), ..Amount::default() };
            let mut large = neighbours.range((lacking, ItemId(0))..).take(NEIGHBOURS_TRIED_MAX);
            let enough = large.find(|(other, _)| amount.fits_with(&room, other));
            let Some(next) = enough.or(neighbours.last()).cloned() else {
                return Err(Reason::PinnedTooLarge { bin, item: targets::name(*item, self.packing) }.into());
            };
            neighbours.remove(&next);
            room += &next.0;
            leaving.push(next);
        }
        self.evacuate(&[bin], leaving.clone());
        for (amount, item) in leaving {
            known.entry(self.bin_of(item)).and_modify(|neighbours| _ = neighbours.insert((amount, item)));
        }
        Ok(())
    }
}
