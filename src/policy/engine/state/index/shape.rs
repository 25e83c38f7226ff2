//! What bins that are all alike hold.

use crate::{
    packing::{Amount, BinId, ItemId, Kinds, Packing},
    policy::SOUND,
};

#[derive(Clone, Debug)]
pub struct Shape {
    pub kinds: Kinds,
}

impl Shape {
    pub fn amount(&self, packing: &Packing, item: ItemId) -> Amount {
        packing.item(item).expect(SOUND).0
    }

    pub fn room(&self, packing: &Packing, bin: BinId) -> Amount {
        packing.room(bin)
    }
}
