//! The items of a store, its moves in flight and its rules, as lists.

use serde_json::{Value, json};

use super::query::{Query, Rank};
use crate::{
    packing::{BinId, InFlight, ItemId, Packing, Standby},
    policy::Packer,
};

fn place(bin: BinId, packing: &Packing) -> Value {
    if bin == BinId::NONE { Value::Null } else { json!({ "bin": bin.0, "host": packing.host_name(bin) }) }
}

fn rank_of_place(bin: BinId, packing: &Packing) -> Rank {
    packing.host_name(bin).map_or(Rank::Number(bin.0 as f64), |name| Rank::of_text(Some(&name)))
}

fn rank_of_key(item: ItemId, packing: &Packing) -> Rank {
    Rank::of_text(packing.key_of(item).map(|key| &**key))
}

/// By its id, or by a part of its key, of a tag, or of the name of its host.
fn is_found(item: ItemId, bin: BinId, query: &Query, packing: &Packing) -> bool {
    query.finds_id("item", item.0)
        || packing.key_of(item).is_some_and(|key| query.finds(key))
        || packing.traits_of(item).tags().iter().any(|tag| query.finds(tag))
        || packing.host_name(bin).is_some_and(|host| query.finds(&host))
}

/// Each that `is_explained` has what `why` says of it.
pub(super) fn rows(items: &[ItemId], packer: &Packer, is_explained: impl Fn(ItemId) -> bool) -> Value {
    let packing = packer.packing();
    let resources = packing.settings().each_resource();
    let explained = Vec::from_iter(items.iter().copied().filter(|&item| is_explained(item)));
    let mut reasons = if explained.is_empty() { Vec::new() } else { packer.why_each(&explained) }.into_iter();
    let rows = items.iter().filter_map(|&item| packing.placement(item)).map(|each| {
        let sizes = each.all_sizes().iter().zip(&resources).map(|(&size, resource)| resource.show_for_people(size.into()));
        let standby = packing.standby_of(each.item);
        let marks = [
            ("pinned", each.pinned),
            ("stranded", packing.is_stranded(each.item) && packing.planned_for(each.item).next().is_none()),
            ("displaced", packing.is_displaced(each.item)),
            ("at risk", standby == Some(Standby::AtRisk)),
            ("exempt", standby == Some(Standby::Exempt)),
        ];
        json!({
            "item": each.item.0, "key": each.key, "place": place(each.bin, packing), "sizes": sizes.collect::<Value>(),
            "tags": each.traits.tags(), "needs": each.traits.needs(), "priority": each.traits.priority(),
            "marks": marks.into_iter().filter_map(|(mark, is_so)| is_so.then_some(mark)).collect::<Value>(),
            "moving_to": packing.flight_of(each.item).map(|flight| place(flight.step.to, packing)),
            "standby": if let Some(Standby::On(bin)) = standby { place(bin, packing) } else { Value::Null },
            "why": is_explained(each.item).then(|| reasons.next()),
        })
    });
    rows.collect()
}

pub(super) fn list(
    name: &str,
    query: &Query,
    packer: &Packer,
    is_listed: impl Fn(ItemId, BinId) -> bool,
) -> Value {
    let packing = packer.packing();
    let listed =
        packing.items().filter(|&(item, _, bin)| is_listed(item, bin) && is_found(item, bin, query, packing));
    let rank = |&item: &ItemId| match &*query.sort {
        "name" => Some(rank_of_key(item, packing)),
        "place" => Some(rank_of_place(packing.bin_of(item)?, packing)),
        "priority" => Some(Rank::Number(packing.traits_of(item).priority().into())),
        _ => Some(Rank::Number(*packing.item(item)?.0.sizes().get(query.sorting_resource()?)? as f64)),
    };
    let waits = |item: ItemId| packing.bin_of(item) == Some(BinId::NONE);
    query.paged(name, listed.map(|(item, ..)| item).collect(), rank, |items| rows(items, packer, waits))
}

pub(super) fn flights(query: &Query, packing: &Packing) -> Value {
    let mut flights = Vec::from_iter(packing.in_flight());
    flights.sort_unstable_by_key(|flight| flight.id);
    let rank = |InFlight { step, .. }: &InFlight| match &*query.sort {
        "name" => Some(rank_of_key(step.item, packing)),
        "from" => Some(rank_of_place(step.from, packing)),
        "to" => Some(rank_of_place(step.to, packing)),
        _ => None,
    };
    let row = |InFlight { id, step, since_ms }: &InFlight| {
        json!({
            "id": id.0, "item": step.item.0, "key": packing.key_of(step.item), "since_ms": since_ms,
            "from": place(step.from, packing), "to": place(step.to, packing),
        })
    };
    query.paged("flights", flights.into_iter().map(|flight| flight.to_owned()).collect(), rank, |flights| {
        flights.iter().map(row).collect()
    })
}

pub(super) fn rules(query: &Query, packing: &Packing) -> Value {
    let found = packing.rules().iter().map(ToString::to_string).filter(|rule| query.finds(rule)).collect();
    query.paged(
        "rules",
        found,
        |_| None,
        |rules: &[String]| rules.iter().map(|rule| json!({ "text": rule })).collect(),
    )
}
