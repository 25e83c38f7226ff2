//! What the page shows, as JSON. It is for the page alone, and may change with it.

use serde_json::{Value, json};
use tokio::sync::Semaphore;

use super::{figures, hosts::Hosts, items, past, query::Query};
use crate::{
    history::{Index, Subject},
    log::Fault,
    net::Caller,
    packing::{BinId, Goal, Resource, Standby},
    policy::Packer,
    solver::Halt,
    store::{Error, Ledger, Status, Store, Stores, blocking, now_ms},
};

/// A view may look at every item, and read the whole log. Further readers wait for their turn.
static VIEWS: Semaphore = Semaphore::const_new(4);

/// Who asks, and the stores that they see, with the bins of those that were opened. Listing opens none.
pub(super) async fn list(stores: &Stores, caller: &Caller, needs_a_token: bool) -> Result<Value, Error> {
    let loaded: std::collections::HashMap<String, Store> = stores.loaded().into_iter().collect();
    let entry = |name: String| {
        let store = loaded.get(&name);
        let failing = store.is_some_and(|store| store.fault().is_some());
        let status = store.and_then(Store::last_status);
        let has_hosts = status.as_ref().is_some_and(|status| status.settings.has_hosts);
        json!({ "name": name, "failing": failing, "bins": status.map(|status| status.summary.bins), "has_hosts": has_hosts })
    };
    let seen =
        Value::from_iter(stores.names().await?.into_iter().filter(|name| caller.sees(name)).map(entry));
    Ok(json!({ "caller": needs_a_token.then(|| caller.description()), "stores": seen }))
}

/// Which of the page's views an address names.
#[derive(Clone)]
enum View {
    Overview,
    List,
    Search,
    Of(Subject),
}

impl View {
    fn of(query: &Query, packer: &Packer) -> Self {
        let host_of = |bin: BinId| {
            packer.packing().host_name(bin).map_or(Subject::Bin(bin), |name| Subject::Host(name.to_string()))
        };
        let subject = query
            .item
            .map(Subject::Item)
            .or(query.host.clone().map(Subject::Host))
            .or(query.bin.map(host_of));
        match subject {
            Some(subject) => Self::Of(subject),
            None if !query.list.is_empty() => Self::List,
            None if !query.search.is_empty() => Self::Search,
            None => Self::Overview,
        }
    }
}

pub(super) async fn detail(stores: &Stores, name: &str, query: Query) -> Result<Value, Error> {
    let look = |ledger: &Ledger| (ledger.status(), ledger.packer.fork());
    let (store, (status, packer)) =
        stores.call(name, |store| async move { Ok((store.clone(), store.read(look).await?)) }).await?;
    // A view looks at every item, which is not worth doing again for the same state.
    if query.known_hash == hex::encode(status.hash) {
        return Ok(json!({ "hash": query.known_hash, "now_ms": now_ms() }));
    }
    let turn = VIEWS.acquire().await;
    let view = View::of(&query, &packer);
    let resources = status.settings.each_resource();
    let halt = Halt::default();
    let _presence = halt.on_drop();

    let mut from_the_log = Vec::new();
    if !matches!(view, View::List) || is_of_the_log(&query.list) {
        let (view, query) = (view.clone(), query.clone());
        from_the_log =
            store.ask_the_index(&halt, move |index| of_the_log(index, &view, &query, &resources)).await?.1;
    }
    blocking(move || {
        let _turn = turn;
        let mut whole = of_the_state(&status, &packer, &view, &query);
        match view {
            View::Overview => whole["trend"] = from_the_log.pop().unwrap_or_default(),
            _ => whole["lists"].as_array_mut().into_iter().for_each(|lists| lists.append(&mut from_the_log)),
        }
        Ok(whole)
    })
    .await
}

fn is_of_the_log(list: &str) -> bool {
    matches!(list, "moves" | "removed")
}

/// The chart of an overview, and the last lists of any other view.
fn of_the_log(
    index: &Index,
    view: &View,
    query: &Query,
    resources: &[Resource],
) -> Result<Vec<Value>, Fault> {
    Ok(match view {
        View::Overview => vec![past::trend(index, query, now_ms())],
        View::List if query.list == "moves" && query.search.is_empty() => {
            vec![past::all_moves(index, query, resources)?]
        }
        View::List => {
            let [moves, removals] = past::search(index, query, resources)?;
            vec![if query.list == "moves" { moves } else { removals }]
        }
        View::Search => past::search(index, &query.glimpse(), resources)?.into(),
        View::Of(subject) if matches!(subject, Subject::Item(_)) || query.list == "history" => {
            vec![past::history(index, subject, query, resources)?]
        }
        View::Of(subject) => vec![past::history(index, subject, &query.glimpse(), resources)?],
    })
}

fn of_the_state(status: &Status, packer: &Packer, view: &View, query: &Query) -> Value {
    let packing = packer.packing();
    let mut whole = json!({
        "hash": hex::encode(status.hash), "now_ms": now_ms(), "figures": figures::figures(status, packing),
        "resources": figures::resources(packing), "settings": figures::settings(packing),
    });
    let lists = match view {
        View::Overview if packing.settings().has_hosts => {
            let hosts = Hosts::new(packer);
            whole["picture"] = hosts.picture(query);
            vec![match packing.goal() {
                Goal::Even => hosts.list("fullest", &query.glimpse().sorted_by("-share"), |_| true),
                _ => hosts
                    .list("wasteful", &query.glimpse().sorted_by("-wasted"), |entry| entry.wasted() > 0.0),
            }]
        }
        View::Overview => {
            whole["fill"] = Hosts::new(packer).fill().into();
            Vec::new()
        }
        View::List => Vec::from_iter(named_list(query, packer)),
        View::Search => {
            let query = &query.glimpse();
            vec![
                Hosts::new(packer).list("bins", query, |_| true),
                items::list("items", query, packer, |_, _| true),
                items::rules(query, packing),
            ]
        }
        View::Of(Subject::Item(item)) => {
            let is_explained = |item| packing.is_a_fleet() && packing.bin_of(item).is_some();
            whole["item"] = items::rows(&[*item], packer, is_explained).get(0).cloned().unwrap_or_default();
            Vec::new()
        }
        View::Of(_) => {
            let bin = query.host.as_deref().map_or(query.bin, |name| packing.inventory().bin_named(name));
            whole["bin"] = Hosts::new(packer).one(bin, query.host.as_deref());
            let is_there = |item, its_bin| {
                [Some(its_bin), packing.flight_of(item).map(|flight| flight.step.to)].contains(&bin)
                    && bin.is_some()
            };
            // A kind's view links to a search for its hosts instead.
            let has_items = query.list != "history" && whole["bin"]["is_a_kind"] != true;
            Vec::from_iter(has_items.then(|| items::list("items", query, packer, is_there)))
        }
    };
    whole["lists"] = lists.into();
    whole
}

/// None for a list that the log has.
fn named_list(query: &Query, packer: &Packer) -> Option<Value> {
    let packing = packer.packing();
    Some(match &*query.list {
        name if is_of_the_log(name) => return None,
        name @ "items" => items::list(name, query, packer, |_, _| true),
        name @ "pinned" => items::list(name, query, packer, |item, _| packing.is_pinned(item)),
        name @ "waiting" => items::list(name, query, packer, |_, bin| bin == BinId::NONE),
        name @ "at_risk" => {
            items::list(name, query, packer, |item, _| packing.standby_of(item) == Some(Standby::AtRisk))
        }
        name @ "closed" => Hosts::new(packer).list(name, query, |entry| entry.is_out_of_service()),
        name @ "unsound" => Hosts::new(packer).list(name, query, |entry| entry.summary.unsound),
        "flights" => items::flights(query, packing),
        "rules" => items::rules(query, packing),
        _ => Hosts::new(packer).list("bins", query, |_| true),
    })
}
