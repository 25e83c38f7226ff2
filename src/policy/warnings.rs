//! What a change may not have meant, although it is made.

use hashbrown::HashSet;

use super::{Change, Item, Report, report::LostHosts};
use crate::packing::{
    BinId, Event, ItemId, Packing, Placement, Standby, Traits, Word, parts_of_need, quoted,
};

/// More would not be read.
const WARNINGS_MAX: usize = 10;

/// `packing` is as the change has left it.
pub(super) fn of_change(change: &Change, packing: &Packing) -> Vec<String> {
    match change {
        // Only a retry asks this, and by then any of its items may have moved.
        Change::Insert(items) => of_insert(items, ItemId(0), packing),
        Change::Sync(report) => {
            let about_traits = of_traits(report.items.iter().map(|item| &item.traits), packing);
            of_lost_hosts(report, packing).into_iter().chain(about_traits).take(WARNINGS_MAX).collect()
        }
        Change::AddRules(_) | Change::AddHosts(_) => of_scopes(packing).collect(),
        Change::SetHosts(_) | Change::RemoveHosts(_) | Change::LoseHosts(_) | Change::LoseWhere(_) => {
            of_all(packing)
        }
        _ => Vec::new(),
    }
}

/// If `events` have put an item at risk.
pub(super) fn of_risk(events: &[Event], packing: &Packing) -> Option<String> {
    let is_news = events.iter().any(|event| matches!(event, Event::Standby(_, Standby::AtRisk)));
    let weakest = packing.weakest_host().filter(|_| is_news)?;
    Some(format!(
        "the fleet would not survive the loss of {}; `size` tells what is at risk",
        packing.describe_domain_of(weakest)
    ))
}

/// Of the items that a change has left without a host.
pub(super) fn of_the_homeless(
    stranded: &[Placement],
    displaced: &[Placement],
) -> impl Iterator<Item = String> + use<> {
    of_stranded(stranded).into_iter().chain(of_displaced(displaced))
}

fn of_displaced(displaced: &[Placement]) -> Option<String> {
    let first = displaced.first()?;
    let name = first.key.as_deref().map_or(format!("item {}", first.item), quoted);
    Some(match displaced.len() {
        1 => format!("{name} is displaced by an item of a higher priority"),
        count => format!("{count} items are displaced by those of a higher priority, such as {name}"),
    })
}

fn of_stranded(stranded: &[Placement]) -> Option<String> {
    let first = stranded.first()?;
    let name = first.key.as_deref().map_or(format!("item {}", first.item), quoted);
    let who = match stranded.len() {
        1 => format!("{name} is left with no host, and waits"),
        count => format!("{count} items are left with no host, and wait, such as {name}"),
    };
    Some(format!("{who}; `why` tells what is in the way"))
}

fn of_lost_hosts(report: &Report, packing: &Packing) -> Option<String> {
    let lost = LostHosts::of(packing);
    let host = report.items.iter().find_map(|item| lost.named_by(item))?;
    Some(format!(
        "the report has items on {}, which is lost, so they keep the places that the store has for them; if it is back, use `hosts add` or `reopen` first",
        quoted(host)
    ))
}

/// The items from `first_new` on came with the insert.
pub(super) fn of_insert(items: &[Item], first_new: ItemId, packing: &Packing) -> Vec<String> {
    let with_traits = items.iter().filter(|item| !item.traits.is_empty());
    let other_traits = with_traits.clone().filter_map(|item| {
        let key = item
            .key
            .as_deref()
            .filter(|key| packing.item_of(key).is_some_and(|id| packing.traits_of(id) != item.traits))?;
        Some(format!(
            "the key {} is stored with other tags, needs or priority, and keeps those; remove it first",
            quoted(key)
        ))
    });
    let elsewhere = items.iter().filter_map(|item| {
        let named = item.named_bin(packing).ok()??;
        let key = item.key.as_deref()?;
        let stored = packing
            .item_of(key)
            .filter(|&id| id < first_new)
            .and_then(|id| packing.bin_of(id))
            .filter(|&bin| bin != named)?;
        let place = if stored == BinId::NONE {
            "waits".into()
        } else {
            format!("stays in {}", packing.describe_bin(stored))
        };
        Some(format!(
            "the key {} is stored already, and {place}; to put it in {}, use `move`",
            quoted(key),
            packing.describe_bin(named)
        ))
    });
    of_traits(with_traits.map(|item| &item.traits), packing)
        .chain(other_traits)
        .chain(elsewhere)
        .take(WARNINGS_MAX)
        .collect()
}

/// About all rules, and the tags and needs of all items.
pub(super) fn of_all(packing: &Packing) -> Vec<String> {
    let all = packing.fleet().into_iter().flat_map(|fleet| fleet.traits.iter().map(|(_, traits)| traits));
    of_scopes(packing).chain(of_traits(all, packing)).take(WARNINGS_MAX).collect()
}

fn of_traits<'a>(all: impl Iterator<Item = &'a Traits>, packing: &Packing) -> impl Iterator<Item = String> {
    let mut seen_needs = HashSet::new();
    let mut seen_tags = HashSet::new();
    all.flat_map(move |traits| {
        let needs = traits
            .needs()
            .iter()
            .filter(|&need| seen_needs.insert(need))
            .filter_map(|need| of_need(need, packing));
        let tags =
            traits.tags().iter().filter(|&tag| seen_tags.insert(tag)).filter_map(|tag| of_tag(tag, packing));
        Vec::from_iter(needs.chain(tags))
    })
}

/// A tag may miss a rule by a slip: `web,prod` for two tags, or `Web` for `web`.
fn of_tag(tag: &str, packing: &Packing) -> Option<String> {
    let rules = Some(&packing.fleet()?.rules).filter(|rules| !rules.is_empty() && !rules.names(tag))?;
    let meant = tag.split([',', ';']).flat_map(letter_cases).find(|other| rules.names(other))?;
    Some(format!(
        "the rule for {} does not bind the tag {}; spell them alike, and give each tag by itself, with no commas",
        quoted(&meant),
        quoted(tag)
    ))
}

fn letter_cases(word: &str) -> [String; 4] {
    let (first, rest) = word.split_at(word.chars().next().map_or(0, char::len_utf8));
    [word.into(), word.to_lowercase(), word.to_uppercase(), first.to_uppercase() + rest]
}

fn of_need(need: &str, packing: &Packing) -> Option<String> {
    let (label, is_negated, values) = parts_of_need(need)?;
    let inventory = packing.inventory();
    let word = Word::of(label);
    let values = Vec::from_iter(values.split('|').map(Word::of));
    let mut present =
        inventory.rows().map(|row| row.value_of(word)).filter(|&value| value != Word::NONE).peekable();
    let fault = match present.peek().is_some() {
        false => format!("the label {}", quoted(label)),
        true if !is_negated && !present.any(|value| values.contains(&value)) => "such a value".into(),
        true => return None,
    };
    Some(format!("an item needs {}, but no host has {fault}; check its spelling", quoted(need)))
}

fn of_scopes(packing: &Packing) -> impl Iterator<Item = String> {
    let labels = packing.fleet().into_iter().flat_map(|fleet| fleet.rules.scope_names());
    labels.filter_map(|label| {
        let word = Word::of(label);
        let inventory = packing.inventory();
        let without = inventory.rows().find(|row| row.value_of(word) == Word::NONE)?;
        let label = quoted(label);
        let host = quoted(&without.host.name);
        Some(format!(
            "a rule counts per {label}, which {host} lacks; all hosts without that label count as one"
        ))
    })
}
