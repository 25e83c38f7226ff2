//! What the page shows, as JSON. It is for the page alone, and may change with it.

use serde_json::{Value, json};

use super::lists::{Lists, Query, amount_text};
use crate::{
    log::{Chain, Point},
    net::Caller,
    packing::{Costs, Packing, decimal},
    store::{Error, Ledger, Status, Store, Stores, blocking, now_ms},
};

/// The fill of the bins is counted in this many steps.
const FILL_STEPS: usize = 200;

/// The stores that `caller` sees, with the bins of those that were opened. Listing opens none.
pub(super) async fn list(stores: &Stores, caller: &Caller) -> Result<Value, Error> {
    let loaded: std::collections::HashMap<String, Store> = stores.loaded().into_iter().collect();
    let entry = |name: String| {
        let store = loaded.get(&name);
        let failing = store.is_some_and(|store| store.fault().is_some());
        let status = store.and_then(Store::last_status);
        let has_hosts = status.as_ref().is_some_and(|status| status.settings.has_hosts);
        json!({ "name": name, "failing": failing, "bins": status.map(|status| status.summary.bins), "has_hosts": has_hosts })
    };
    Ok(stores.names().await?.into_iter().filter(|name| caller.sees(name)).map(entry).collect())
}

pub(super) async fn detail(stores: &Stores, name: &str, query: Query) -> Result<Value, Error> {
    let look =
        |ledger: &Ledger| (ledger.status(), ledger.chain.without_requests(), ledger.packer.packing().clone());
    let (status, chain, packing) = stores.call(name, |store| async move { store.read(look).await }).await?;
    let hash = hex::encode(status.hash);
    // The lists look at every item, which is not worth doing again for the same state.
    if query.known_hash == hash {
        return Ok(json!({ "hash": hash, "now_ms": now_ms() }));
    }
    blocking(move || {
        let point = |&Point { revision, time_ms, bins, lower_bound, bound, repacks }: &Point| {
            json!({ "revision": revision, "time_ms": time_ms, "bins": bins, "lower_bound": lower_bound, "bound": bound, "repacks": repacks })
        };
        let lists = Lists::new(&packing, &chain, &query);
        Ok(json!({
            "hash": hash,
            "now_ms": now_ms(),
            "figures": figures(&status, &chain),
            "trend": chain.trend.iter().filter(|point| point.revision >= chain.oldest.0).map(point).collect::<Value>(),
            "fill": fill(&packing),
            "resources": resources(&packing),
            "list": lists.page(),
            "bin": query.bin.map(|bin| lists.bin(bin)),
        }))
    })
    .await
}

fn figures(Status { revision, settings, summary, .. }: &Status, chain: &Chain) -> Value {
    let costs = summary.costs.map(|Costs { cost, lower_bound, bound, decimals }| {
        let [cost, lower_bound, bound] =
            [cost, lower_bound, bound].map(|units| decimal::show(units.into(), decimals));
        json!({ "cost": cost, "lower_bound": lower_bound, "bound": bound })
    });
    json!({
        "revision": revision.0, "oldest_revision": chain.oldest.0, "items": summary.items, "bins": summary.bins,
        "lower_bound": summary.lower_bound, "bound": summary.bound, "slack": summary.slack, "costs": costs,
        "moves": summary.moves, "moving_commits": chain.moving_commits, "counted_after": chain.counted_after.0,
        "pinned": summary.pinned, "closed": summary.closed_bins, "waiting": summary.waiting, "unsound": summary.unsound,
        "flights": summary.in_flight, "planned": summary.planned, "scarce": summary.scarce.map(|at| settings.dimension_name(at)),
        "widened_by": summary.widened_by.map(|hindrance| hindrance.to_string()), "max_moves": settings.max_moves,
        "max_items": settings.max_items, "epsilon": settings.epsilon_text(), "policy": settings.policy.name(),
    })
}

/// How many bins are filled to each step in their fullest resource, rounded down. The last entry counts the full ones.
fn fill(packing: &Packing) -> Vec<u64> {
    let mut counts = vec![0; FILL_STEPS + 1];
    let inventory = packing.inventory();
    for (bin, row) in packing.bins_in_use().filter_map(|bin| Some((bin, inventory.row_of(bin)?))) {
        let steps = |(load, &capacity): (u64, &u64)| {
            u128::from(load) * FILL_STEPS as u128 / u128::from(capacity.max(1))
        };
        let fullest = packing.load_of(bin).into_iter().zip(row.offered()).map(steps).fold(0, u128::max);
        counts[fullest.min(FILL_STEPS as u128) as usize] += 1;
    }
    counts
}

/// How much of each resource the bins in use have, and how much of that is taken.
fn resources(packing: &Packing) -> Value {
    let each = packing.settings().each_resource().into_iter().zip(packing.usage());
    each.map(|(resource, [used, all])| {
        let text = format!("{} of {}", amount_text(used, &resource), amount_text(all, &resource));
        json!({ "name": resource.name, "share": used as f64 / all.max(1) as f64, "text": text })
    })
    .collect()
}
