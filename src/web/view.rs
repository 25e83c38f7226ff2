//! What the page shows, as JSON. It is for the page alone, and may change with it.

use serde_json::{Value, json};

use crate::{
    log::Point,
    packing::{BinId, ItemId, Move, Packing, Placement, Reason, Refusal, Revision, Unit},
    store::{Error, Ledger, Status, Store, Stores, blocking},
};

/// The fill of the bins is counted in this many steps.
const FILL_STEPS: usize = 200;
const NEWEST_ITEMS: usize = 8;
/// The most items of a bin, and the most closed bins, that are listed.
const LISTED_MAX: usize = 100;

fn figures(status: &Status) -> Value {
    let Status { revision, settings, summary, .. } = status;
    json!({
        "revision": revision.0, "items": summary.items, "bins": summary.bins, "lower_bound": summary.lower_bound,
        "bound": summary.bound, "slack": summary.slack, "moves": summary.moves, "repacks": summary.repacks,
        "pinned": summary.pinned, "closed_bins": summary.closed_bins,
        "widened_by": summary.widened_by.map(|hindrance| hindrance.to_string()), "max_moves": settings.max_moves,
        "capacity": settings.show(&settings.capacities()), "unit": settings.unit.map(Unit::symbol),
        "max_items": settings.max_items, "scarce": summary.scarce, "epsilon": settings.epsilon_text(), "policy": settings.policy.name(),
    })
}

/// Every store, with figures for those that were used. Listing loads none.
pub(super) async fn list(stores: &Stores) -> Result<Value, Error> {
    let loaded: std::collections::HashMap<String, Store> = stores.loaded().into_iter().collect();
    let entry = |name: String| {
        let store = loaded.get(&name);
        let failing = store.is_some_and(|store| store.fault().is_some());
        json!({ "name": name, "failing": failing, "figures": store.and_then(Store::last_status).as_ref().map(figures) })
    };
    Ok(stores.names().await?.into_iter().map(entry).collect())
}

pub(super) async fn detail(stores: &Stores, name: &str) -> Result<Value, Error> {
    let look =
        |ledger: &Ledger| (ledger.status(), ledger.chain.without_requests(), ledger.packer.packing().clone());
    let (status, chain, packing) = stores.call(name, |store| async move { store.read(look).await }).await?;
    blocking(move || {
        let point = |&Point { revision, time_ms, bins, lower_bound, bound, repacks }: &Point| {
            json!({ "revision": revision, "time_ms": time_ms, "bins": bins, "lower_bound": lower_bound, "bound": bound, "repacks": repacks })
        };
        let step = |&(Revision(revision), Move { item, from, to }): &(Revision, Move)| {
            json!({ "revision": revision, "item": item.0, "key": packing.key_of(item), "from": from.0, "to": to.0 })
        };
        let newest = packing.newest().take(NEWEST_ITEMS).filter_map(|(item, _)| packing.placement(item));
        Ok(json!({
            "figures": figures(&status),
            "trend": chain.trend.iter().map(point).collect::<Value>(),
            "fill": fill(&packing),
            "resources": resources(&packing),
            "newest": newest.map(|placement| item(&placement, &packing)).collect::<Value>(),
            "moves": chain.latest_moves.iter().rev().map(step).collect::<Value>(),
            "closed": packing.closed_bins().take(LISTED_MAX).map(|bin| bin.0).collect::<Value>(),
        }))
    })
    .await
}

/// The bin that `query` means: that of a key, of `item 3`, or `bin 7` or `7` itself.
pub(super) async fn find(stores: &Stores, name: &str, query: String) -> Result<Value, Error> {
    let (_, packing) = stores.call(name, |store| async move { store.state(None).await }).await?;
    blocking(move || {
        let number = |prefix: &str| query.strip_prefix(prefix)?.trim().parse::<u64>().ok();
        let found = packing.item_of(&query).or(number("item ").map(ItemId)).and_then(|item| packing.placement(item));
        let bin = found.as_ref().map(|found| found.bin).or(number("bin ").or(number("")).map(BinId));
        let bin = bin.ok_or_else(|| Refusal::from(Reason::NothingCalled(query.clone())))?;
        let mut contents = packing.contents(bin)?;
        // What was asked for comes first, so that it is listed however full its bin is.
        contents.sort_by_key(|placement| Some(placement) != found.as_ref());
        Ok(json!({
            "bin": bin.0, "load": packing.settings().show_short(packing.held(bin).sizes()), "closed": packing.is_closed(bin),
            "count": contents.len(), "found": found.map(|found| found.item.0),
            "items": contents.iter().take(LISTED_MAX).map(|placement| item(placement, &packing)).collect::<Value>(),
        }))
    })
    .await
}

/// How many bins are filled to each step in their fullest resource, rounded down. The last entry counts the full ones.
fn fill(packing: &Packing) -> Vec<u64> {
    let mut counts = vec![0; FILL_STEPS + 1];
    let inventory = packing.inventory();
    for (bin, row) in packing.bins_in_use().filter_map(|bin| Some((bin, inventory.row_of(bin)?))) {
        let steps = |(load, &capacity): (u64, &u64)| {
            u128::from(load) * FILL_STEPS as u128 / u128::from(capacity.max(1))
        };
        counts[packing
            .load_of(bin)
            .into_iter()
            .zip(&row.host.capacity)
            .map(steps)
            .fold(0, u128::max)
            .min(FILL_STEPS as u128) as usize] += 1;
    }
    counts
}

/// How much of each resource the bins in use have in use.
fn resources(packing: &Packing) -> Value {
    let share = |(index, demand): (usize, f64)| json!({ "name": packing.settings().dimension_name(index), "share": demand / packing.bin_count().max(1) as f64 });
    packing.demands().enumerate().filter(|_| !packing.kinds().is_one_dimensional()).map(share).collect()
}

fn item(placement: &Placement, packing: &Packing) -> Value {
    let Placement { item, key, bin, pinned, .. } = placement;
    json!({ "key": key, "item": item.0, "size": packing.settings().show_short(placement.all_sizes()), "bin": bin.0, "pinned": pinned })
}
