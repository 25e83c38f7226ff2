//! A store's figures and settings, as the page shows them.

use serde_json::{Value, json};

use super::hosts::lost_and_gone;
use crate::{
    packing::{Costs, Packing, Settings, decimal},
    store::Status,
};

pub(super) fn figures(status: &Status, packing: &Packing) -> Value {
    let Status { revision, oldest_revision, settings, summary, shares, survival, .. } = status;
    let costs = summary.costs.map(|Costs { cost, lower_bound, bound, decimals }| {
        let [cost, lower_bound, bound] =
            [cost, lower_bound, bound].map(|units| decimal::to_float(units, decimals));
        json!({ "cost": cost, "lower_bound": lower_bound, "bound": bound })
    });
    let survival = survival.as_ref().map(|survival| {
        json!({ "of": settings.survive, "at_risk": survival.at_risk, "weakest": survival.weakest, "exempt": survival.exempt_count })
    });
    let gone = lost_and_gone(packing).count();
    json!({
        "revision": revision.0, "oldest_revision": oldest_revision.0, "items": summary.items, "bins": summary.bins,
        "lower_bound": summary.lower_bound, "bound": summary.bound, "slack": summary.slack, "costs": costs,
        "shares": shares.map(|shares| [shares.fullest, shares.lower_bound]), "survival": survival,
        "moved": summary.moves, "pinned": summary.pinned, "closed": summary.closed_bins + gone as u64, "waiting": summary.waiting,
        "displaced": summary.displaced, "unsound": summary.unsound, "stalled": summary.stalled_drains,
        "flights": summary.in_flight, "planned": summary.planned, "rules": packing.rules().len(),
        "scarce": summary.scarce.filter(|_| shares.is_none()).map(|at| settings.dimension_name(at)),
        "widened_by": summary.widened_by.map(|hindrance| hindrance.to_string()),
    })
}

/// How much of each resource the bins in use have, and how much of that is taken.
pub(super) fn resources(packing: &Packing) -> Value {
    let each = packing.settings().each_resource().into_iter().zip(packing.usage());
    each.map(|(resource, [used, all])| {
        let text = format!("{} of {}", resource.show_for_people(used), resource.show_for_people(all));
        json!({ "name": resource.name, "share": used as f64 / all.max(1) as f64, "text": text })
    })
    .collect()
}

/// Each by the name of its flag.
pub(super) fn settings(packing: &Packing) -> Value {
    let settings: &Settings = packing.settings();
    let or = |value: Option<u32>, otherwise: &str| value.map_or(otherwise.into(), |value| value.to_string());
    let capacity = settings
        .each_resource()
        .into_iter()
        .map(|each| format!("{} {}", each.name, each.show_for_people(each.capacity.into())));
    let of_hosts = |text: String| settings.has_hosts.then_some(text);
    let of_confirmed_moves = |count: u32| settings.confirms.then(|| count.to_string());
    let all = [
        ("capacity", (!settings.has_hosts).then(|| Vec::from_iter(capacity).join(", "))),
        ("goal", of_hosts(packing.goal().to_string())),
        ("policy", Some(settings.policy.name().into())),
        ("epsilon", Some(settings.epsilon_text())),
        ("slack", Some(settings.slack.to_string())),
        ("max-items", settings.max_items.map(|most| most.to_string())),
        ("headroom", Some(decimal::show_trimmed(settings.headroom_millionths.into(), 4) + "%")),
        ("survive", of_hosts(settings.survive.as_deref().unwrap_or("none").into())),
        ("overcommit", settings.overcommit.is_set().then(|| settings.overcommit_text())),
        ("max-moves", Some(or(settings.max_moves, "no limit"))),
        ("move-budget", Some(settings.effective_move_budget().to_string())),
        ("move-cost", Some(settings.dimension_name(settings.move_cost as usize).into())),
        ("confirm", Some(if settings.confirms { "on" } else { "off" }.into())),
        ("max-in-flight", of_confirmed_moves(settings.max_in_flight)),
        ("max-in-flight-per-host", of_confirmed_moves(settings.max_in_flight_per_host)),
    ];
    all.into_iter().filter_map(|(name, value)| Some(json!([name, value?]))).collect()
}
