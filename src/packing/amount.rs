//! How much an item takes, or a bin has left, in every respect that can keep it from fitting.

use std::{
    ops::{AddAssign, Deref, SubAssign},
    sync::Arc,
};

use smallvec::SmallVec;

/// An item's size in each of several resources, in the order of the settings. It reads as a slice,
/// and a clone shares it.
///
/// Where it stands beside a `size`, one of the two is used: `size` with one resource, and this,
/// with `size` at 0, with several.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
// There is one for each item, so it is kept to a thin pointer.
pub struct Sizes(Option<Arc<Box<[u64]>>>);

impl Sizes {
    /// A `size` and the `Sizes` beside it, from a size for each resource.
    #[inline]
    pub(crate) fn split(all: &[u64]) -> (u64, Self) {
        if let [size] = *all { (size, Self::default()) } else { (0, all.into()) }
    }

    /// Whether `split` can have given this beside `size`.
    #[inline]
    pub(crate) fn goes_with(&self, size: u64) -> bool {
        self.is_empty() || (size == 0 && self.len() > 1)
    }

    /// Undoes `split`.
    #[inline]
    pub(crate) fn or<'a>(&'a self, size: &'a u64) -> &'a [u64] {
        self.0.as_deref().map_or(std::slice::from_ref(size), |sizes| sizes)
    }
}

impl Deref for Sizes {
    type Target = [u64];

    #[inline]
    fn deref(&self) -> &[u64] {
        self.0.as_deref().map_or(&[], |sizes| sizes)
    }
}

impl From<&[u64]> for Sizes {
    fn from(sizes: &[u64]) -> Self {
        Self((!sizes.is_empty()).then(|| Arc::new(sizes.into())))
    }
}

impl<const RESOURCES: usize> From<[u64; RESOURCES]> for Sizes {
    fn from(sizes: [u64; RESOURCES]) -> Self {
        sizes[..].into()
    }
}

impl From<u64> for Sizes {
    fn from(size: u64) -> Self {
        [size].into()
    }
}

/// A short list of figures, such as one for each resource.
pub(crate) type Parts = SmallVec<[u64; 4]>;

/// The `items` of a bin without a cap. No bin can hold more, since an item takes at least one unit.
pub(crate) const NO_CAP: u64 = 1 << 62;

/// What an item takes, what a bin holds, or what room it has left.
///
/// Amounts are ordered by `size`. One that fits into another is no larger, but not the reverse.
#[derive(Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Amount {
    /// With several resources, their [mix](super::Kinds::mix).
    pub size: u64,
    /// With several resources, the figure of each. Empty with one, which keeps that case fast.
    pub parts: Parts,
    /// A number of items: 1 for an item, and for a room how many more the bin may take.
    pub items: u64,
}

/// What keeps an item out of a bin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Obstacle {
    NoSuchBin,
    Closed,
    /// The bin holds as many items as it may.
    MaxItems,
    /// The bin has too little left of the resource with this index.
    Resource(usize),
    /// It has enough of that resource, but only in its headroom. Only an explanation tells the two apart.
    Headroom(usize),
    /// The host offers more of that resource than it has, and the item alone takes more than it has.
    HostSize(usize),
    /// The host does not meet the item's need with this index.
    Need(u8),
    Rule(Clash),
    /// The item's group is elsewhere. It has the place of the tag among the item's, and of the rule among the tag's.
    Group {
        tag: u8,
        rule: u8,
    },
}

impl Obstacle {
    /// Whether it keeps out any item with the same tags and needs, however small.
    pub fn is_for_traits(self) -> bool {
        matches!(self, Self::Need(_) | Self::Rule(_))
    }
}

/// A rule that is in the way, by its place among those of one of an item's tags.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Clash {
    /// The tag's place among the item's.
    pub tag: u8,
    pub is_for_each_tag: bool,
    pub limit: u32,
}

#[inline]
pub(crate) fn each_fits(parts: &[u64], room: &[u64]) -> bool {
    parts.iter().zip(room).all(|(part, room)| part <= room)
}

impl Amount {
    /// The figure of each resource, however many there are.
    #[inline]
    pub fn sizes(&self) -> &[u64] {
        if self.parts.is_empty() { std::slice::from_ref(&self.size) } else { &self.parts }
    }

    #[inline]
    pub fn fits(&self, room: &Self) -> bool {
        self.size <= room.size && self.items <= room.items && each_fits(&self.parts, &room.parts)
    }

    /// What `room` lacks, given that this does not fit it.
    #[cold]
    pub fn shortage(&self, room: &Self) -> Obstacle {
        let resource = self.sizes().iter().zip(room.sizes()).position(|(size, room)| size > room);
        resource.filter(|_| self.items <= room.items).map_or(Obstacle::MaxItems, Obstacle::Resource)
    }

    /// Whether it fits once `freed` is added to `room`.
    #[inline]
    pub fn fits_with(&self, room: &Self, freed: &Self) -> bool {
        let rooms = room.parts.iter().zip(&freed.parts).map(|(room, freed)| room + freed);
        self.size <= room.size + freed.size
            && self.items <= room.items + freed.items
            && self.parts.iter().zip(rooms).all(|(&part, room)| part <= room)
    }

    /// The least room that either of the two fits.
    pub fn covering(&self, other: &Self) -> Self {
        let parts = self.parts.iter().zip(&other.parts).map(|(own, other)| *own.max(other)).collect();
        Self { size: self.size.max(other.size), parts, items: self.items.max(other.items) }
    }
}

impl Clone for Amount {
    /// The derived one would copy the parts one by one, which slows every insert.
    #[inline]
    fn clone(&self) -> Self {
        Self { parts: Parts::from_slice(&self.parts), ..*self }
    }
}

impl AddAssign<&Self> for Amount {
    #[inline]
    fn add_assign(&mut self, other: &Self) {
        self.size = self.size + other.size;
        self.items = self.items + other.items;
        for (part, other) in self.parts.iter_mut().zip(&other.parts) {
            *part += other;
        }
    }
}

impl SubAssign<&Self> for Amount {
    #[inline]
    fn sub_assign(&mut self, other: &Self) {
        self.size = self.size - other.size;
        self.items = self.items - other.items;
        for (part, other) in self.parts.iter_mut().zip(&other.parts) {
            *part -= other;
        }
    }
}
