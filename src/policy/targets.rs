//! From what a request names to the items and bins that it means.

use super::{SOUND, Target};
use crate::packing::{Amount, BinId, ItemId, Packing, Refusal, Sizes, quoted};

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
