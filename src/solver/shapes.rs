//! One size for each item, even if it has several dimensions, so that local search can sort and add items.
//!
//! A *dimension* is a resource, or the cap on items. Items that take the same in every dimension have the same
//! *shape*. A *piece* is an item with a weighted sum of its dimensions as its size, whose lowest bits are the number of
//! its shape. So pieces of equal size can be exchanged for each other, and sizes rule out most that do not fit.

use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::packing::{Amount, Kinds, Parts, mixed};

/// Weighted sizes are rounded down to a multiple of this, which is a trace of a bin of about 2^59.
/// That leaves room to raise each by the number of its shape, so that no two shapes have the same size.
const SHAPES_MAX: u64 = 1 << 31;
/// A bin has room for the raises of this many items.
const RAISED_ITEMS_MAX: u64 = 1 << 19;

/// An item as local search sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Piece {
    pub size: u64,
    /// The caller's name for it.
    pub id: u64,
    shape: u32,
}

pub(crate) type Bin = SmallVec<[Piece; 4]>;

/// The room that a bin has for pieces, beside the items that must stay.
#[derive(Clone, PartialEq)]
pub(crate) struct Space {
    /// In the terms of the pieces' sizes.
    pub size: u64,
    pub dimensions: Parts,
}

pub(crate) struct Shapes {
    pub kinds: Kinds,
    weights: Parts,
    /// A row of dimensions for each shape. None are listed where an item's own size says all.
    rows: Vec<u64>,
    /// The first piece of each shape.
    known: HashMap<Parts, Piece>,
}

impl Shapes {
    /// A piece's size is the sum of its dimensions, each times its weight. A bin must weigh from about
    /// 2^50 to 2^60. With one dimension, a piece has its item's own size.
    pub fn new(kinds: Kinds, weights: Parts) -> Self {
        Self { kinds, weights, rows: Vec::new(), known: HashMap::new() }
    }

    /// The sizes of the pieces that fit a bin add up to no more than this.
    pub fn capacity(&self) -> u64 {
        self.space(self.kinds.largest()).size
    }

    /// The `room` of a bin, in the terms of pieces.
    pub fn space(&self, room: &Amount) -> Space {
        if self.kinds.is_one_dimensional() {
            return Space { size: room.size, dimensions: Parts::new() };
        }
        let empty = self.kinds.largest();
        let dimensions = self.kinds.dimensions(room);
        let whole = mixed(&self.weights, &self.kinds.dimensions(empty));
        // What stays must count for something, however little it weighs.
        let kept_min = if room.size < empty.size { 1 } else { 0 };
        let kept = (whole - mixed(&self.weights, &dimensions)).max(kept_min);
        Space { size: whole + SHAPES_MAX * RAISED_ITEMS_MAX - kept, dimensions }
    }

    /// The number of shapes so far.
    pub fn len(&self) -> usize {
        self.known.len()
    }

    #[inline]
    pub fn piece(&mut self, id: u64, amount: &Amount) -> Piece {
        if self.kinds.is_one_dimensional() {
            return Piece { size: amount.size, id, shape: 0 };
        }
        let shape = self.known.len() as u32;
        let first = self.known.entry(self.kinds.dimensions(amount)).or_insert_with_key(|dimensions| {
            self.rows.extend_from_slice(dimensions);
            let rounded = (mixed(&self.weights, dimensions) / SHAPES_MAX).max(1) * SHAPES_MAX;
            Piece { size: rounded + u64::from(shape), id, shape }
        });
        Piece { id, ..*first }
    }

    /// The sizes of a piece's item, one for each resource.
    pub fn sizes<'a>(&'a self, piece: &'a Piece) -> &'a [u64] {
        if self.kinds.is_one_dimensional() {
            return std::slice::from_ref(&piece.size);
        }
        &self.dimensions(piece)[..self.kinds.largest().sizes().len()]
    }

    /// What a piece takes in each dimension, if there are several.
    #[inline]
    pub(super) fn dimensions(&self, piece: &Piece) -> &[u64] {
        let len = self.weights.len();
        &self.rows[piece.shape as usize * len..][..len]
    }
}
