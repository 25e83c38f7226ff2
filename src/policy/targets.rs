//! From what a request names to the items and bins that it means.

use super::SOUND;
use crate::packing::{Amount, BinId, ItemId, KEY_BYTES_MAX, Packing, Reason, Refusal, Sizes, quoted};

/// Names a stored item. A `&str`, an [`ItemId`] or a [`BinId`] converts into one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// By its key.
    Key(String),
    /// By its id.
    Item(ItemId),
    /// Every item of a bin, where several may be named.
    Bin(BinId),
    /// The same by the name of a host.
    Host(String),
}

impl Target {
    /// The one item that it names.
    pub(super) fn item_in(&self, packing: &Packing) -> Result<ItemId, Refusal> {
        let item = match self {
            Self::Key(key) => packing.item_of(key),
            Self::Item(item) => packing.bin_of(*item).map(|_| *item),
            Self::Bin(_) | Self::Host(_) => {
                return Err(Refusal::invalid(format!("{self} is no single item; give a key or an id")));
            }
        };
        item.ok_or_else(|| Reason::NoItem(self.to_string()).into())
    }

    pub(crate) fn check(&self) -> Result<(), Refusal> {
        match self {
            Self::Key(key) if key.len() > KEY_BYTES_MAX => {
                Err(Refusal::invalid(format!("the {self} is longer than the limit of {KEY_BYTES_MAX} bytes")))
            }
            _ => Ok(()),
        }
    }
}

impl From<&str> for Target {
    fn from(key: &str) -> Self {
        Self::Key(key.into())
    }
}

impl From<ItemId> for Target {
    fn from(item: ItemId) -> Self {
        Self::Item(item)
    }
}

impl From<BinId> for Target {
    fn from(bin: BinId) -> Self {
        Self::Bin(bin)
    }
}

impl std::fmt::Display for Target {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Key(key) => write!(f, "key {}", quoted(key)),
            Self::Item(item) => write!(f, "item {item}"),
            Self::Bin(bin) => write!(f, "bin {bin}"),
            Self::Host(name) => write!(f, "host {}", quoted(name)),
        }
    }
}

/// `item 3 ("web")`.
pub(super) fn name(item: ItemId, packing: &Packing) -> String {
    format!("item {item}{}", packing.key_of(item).map_or(String::new(), |key| format!(" ({})", quoted(key))))
}

/// The items that `targets` name by themselves, and the bins of which they name all.
pub(super) fn items_and_bins<'t>(
    targets: impl Iterator<Item = &'t Target>,
    packing: &Packing,
) -> Result<(Vec<ItemId>, Vec<BinId>), Refusal> {
    let mut items = Vec::new();
    let mut bins = Vec::new();
    for target in targets {
        match target {
            Target::Bin(bin) => bins.push(*bin),
            Target::Host(name) => bins.push(packing.require_host(name)?),
            Target::Key(_) | Target::Item(_) => items.push(target.item_in(packing)?),
        }
    }
    if !bins.is_empty() {
        bins = known_bins(&bins, packing)?;
    } else if items.is_empty() {
        return Err(Refusal::invalid("nothing is named; give at least one key or item"));
    }
    Ok((items, bins))
}

/// `items` by rising id, if none comes twice.
pub(super) fn each_once(mut items: Vec<ItemId>, packing: &Packing) -> Result<Vec<ItemId>, Refusal> {
    items.sort_unstable();
    match items.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(twice) => {
            Err(Refusal::invalid(format!("{} is named twice; name each once", name(twice[0], packing))))
        }
        None => Ok(items),
    }
}

/// `bins` by rising id, if each is there.
pub(super) fn known_bins(bins: &[BinId], packing: &Packing) -> Result<Vec<BinId>, Refusal> {
    for &bin in bins.iter() {
        packing.require_bin(bin)?;
    }
    let mut bins = bins.to_vec();
    bins.sort_unstable();
    match bins.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(twice) => Err(Refusal::invalid(format!(
            "{} is named twice; name each once",
            packing.describe_bin(twice[0])
        ))),
        None if bins.is_empty() => Err(Refusal::invalid("no bin is named; give at least one")),
        None => Ok(bins),
    }
}

/// An item that is to have new `sizes`, and so to take `amount` in place of `former`.
pub(super) struct Resize<'a> {
    pub item: ItemId,
    pub sizes: &'a [u64],
    pub amount: Amount,
    pub former: Amount,
}

/// The items whose sizes change.
pub(super) fn resizes<'a>(
    sizes: &'a [(Target, Sizes)],
    packing: &Packing,
) -> Result<Vec<Resize<'a>>, Refusal> {
    let mut resizes = Vec::new();
    for (target, sizes) in sizes {
        let item = target.item_in(packing)?;
        let sizes = sizes.or(&0);
        if !packing.settings().allows(sizes) {
            return Err(Refusal::invalid(format!(
                "resized, {} {}",
                name(item, packing),
                packing.settings().objection(sizes)
            )));
        }
        let amount = packing.kinds().measure(sizes);
        let former = packing.item(item).expect(SOUND).0;
        resizes.extend((amount != former).then_some(Resize { item, sizes, amount, former }));
    }
    Ok(resizes)
}
