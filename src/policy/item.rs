//! An item as a request has it, and the checks that come before it is stored.

use std::sync::Arc;

use hashbrown::HashSet;

use crate::packing::{
    BinId, ItemId, KEY_BYTES_MAX, Packing, Placement, Refusal, Settings, Sizes, Traits, quoted,
};

/// An item to insert. A bare size converts into one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Item {
    /// From 1 to the capacity, in units.
    pub size: u64,
    /// With several resources, its size in each: up to the capacity, and not all 0.
    pub sizes: Sizes,
    /// The caller's name for it, unique in the packing, of 1 to 256 bytes.
    pub key: Option<Arc<str>>,
    /// The bin that it is in already. Without one, the policy chooses.
    pub bin: Option<BinId>,
    /// Whether it is never to move.
    pub pinned: bool,
    /// The same as `bin`, by the name of a host.
    pub host: Option<Arc<str>>,
    /// Whether it waits if no room can be made for it, and is not refused.
    pub may_wait: bool,
    /// Its tags, needs and priority.
    pub traits: Traits,
}

impl Item {
    /// An item with a key.
    pub fn keyed(key: impl Into<Arc<str>>, size: u64) -> Self {
        Self { key: Some(key.into()), ..size.into() }
    }

    /// An item with a size for each of the store's resources.
    pub fn sized(sizes: impl AsRef<[u64]>) -> Self {
        let (size, sizes) = Sizes::split(sizes.as_ref());
        Self { sizes, ..size.into() }
    }

    /// Gives it a key.
    #[must_use]
    pub fn with_key(self, key: impl Into<Arc<str>>) -> Self {
        Self { key: Some(key.into()), ..self }
    }

    /// A size for each resource, however many there are.
    #[inline]
    pub fn all_sizes(&self) -> &[u64] {
        self.sizes.or(&self.size)
    }

    /// Puts it where it is already, in a bin that need not exist yet.
    #[must_use]
    pub fn in_bin(self, bin: BinId) -> Self {
        Self { bin: Some(bin), ..self }
    }

    /// Puts it on the host that it is on already.
    #[must_use]
    pub fn on_host(self, host: impl Into<Arc<str>>) -> Self {
        Self { host: Some(host.into()), ..self }
    }

    /// Lets it wait for a host, if no room can be made for it.
    #[must_use]
    pub fn or_waiting(self) -> Self {
        Self { may_wait: true, ..self }
    }

    /// Gives it a tag, which [rules](crate::Rule) can speak of.
    #[must_use]
    pub fn with_tag(self, tag: impl Into<String>) -> Self {
        Self { traits: self.traits.joined(&Traits::new(vec![tag.into()], Vec::new())), ..self }
    }

    /// Lets it go only to hosts whose labels meet `need`, which is `label=a|b` or `label!=a|b`.
    #[must_use]
    pub fn with_need(self, need: impl Into<String>) -> Self {
        Self { traits: self.traits.joined(&Traits::new(Vec::new(), vec![need.into()])), ..self }
    }

    /// Gives it a priority other than 0. Higher items are placed first. One that finds no room takes that of lower
    /// ones, which are then [displaced](crate::Outcome::displaced).
    #[must_use]
    pub fn with_priority(self, priority: i32) -> Self {
        Self { traits: self.traits.with_priority(priority), ..self }
    }

    #[inline]
    pub(super) fn is_plain(&self) -> bool {
        !self.names_a_bin() && !self.pinned && self.traits.is_empty()
    }

    #[inline]
    pub(super) fn names_a_bin(&self) -> bool {
        self.bin.is_some() || self.host.is_some()
    }

    pub(super) fn named_bin(&self, packing: &Packing) -> Result<Option<BinId>, Refusal> {
        let by_name = |name: &str| {
            packing
                .bin_named(name)
                .filter(|&bin| !packing.inventory_lacks(bin))
                .ok_or_else(|| packing.no_host(name))
        };
        Ok(self.host.as_deref().map(by_name).transpose()?.or(self.bin))
    }

    /// With its id, and no bin yet.
    #[inline]
    pub(super) fn placement(&self, item: ItemId) -> Placement {
        let Self { size, pinned, .. } = *self;
        Placement {
            item,
            key: self.key.clone(),
            size,
            sizes: self.sizes.clone(),
            bin: BinId::NONE,
            pinned,
            host: None,
            traits: self.traits.clone(),
            moving_to: None,
        }
    }

    /// Pins it where it lands.
    #[must_use]
    pub fn pinned(self) -> Self {
        Self { pinned: true, ..self }
    }
}

impl From<u64> for Item {
    fn from(size: u64) -> Self {
        Self {
            size,
            sizes: Sizes::default(),
            key: None,
            bin: None,
            pinned: false,
            host: None,
            may_wait: false,
            traits: Traits::default(),
        }
    }
}

/// The checks of an insert that need no look at what is stored.
#[inline]
pub(super) fn check_items(items: &[Item], settings: &Settings) -> Result<(), Refusal> {
    if items.is_empty() {
        return Err(Refusal::invalid("there are no items; give at least one"));
    }
    let mut seen: Option<HashSet<&str>> = None;
    for (item @ Item { size, sizes, key, bin, .. }, number) in items.iter().zip(1usize..) {
        let fault = match key.as_deref() {
            _ if !settings.allows(item.all_sizes()) => settings.objection(item.all_sizes()),
            _ if !sizes.goes_with(*size) => {
                "has `sizes` beside or in place of a single `size`; give the one that the store takes".into()
            }
            _ if bin.is_some_and(|bin| !bin.is_valid()) => {
                "names a bin outside 1 to 2^32 - 1; use such an id".into()
            }
            _ if let Some(objection) = item.traits.objection() => objection,
            _ if !settings.has_hosts && !item.traits.needs().is_empty() => {
                "has a need, but only hosts have labels; leave it out, or use --hosts".into()
            }
            Some(key) if !(1..=KEY_BYTES_MAX).contains(&key.len()) => {
                format!("has a key of {} bytes; use from 1 to {KEY_BYTES_MAX}", key.len())
            }
            Some(key) if items.len() > 1 && !seen.get_or_insert_default().insert(key) => {
                "repeats a key; give each key once".into()
            }
            _ => continue,
        };
        let name = key.as_deref().map_or(String::new(), |key| format!(" ({})", quoted(key)));
        return Err(Refusal::invalid(format!("item {number} of the request{name} {fault}")));
    }
    Ok(())
}
