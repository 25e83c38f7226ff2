//! The page's lists: filtered, sorted and cut into pages here, so that a large store sends no more than a small one.

use std::{cmp::Ordering, sync::Arc};

use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use crate::{
    log::Chain,
    packing::{BinId, BinSummary, ItemId, Move, Packing, Resource, Revision, decimal},
    policy::Packer,
};

/// About two screens.
const PAGE_ROWS: usize = 50;

/// What the page's address asks for. Whatever is absent or unknown has its default.
#[derive(Default)]
pub(super) struct Query {
    list: String,
    /// Trimmed, and in lower case.
    search: String,
    sort: String,
    is_descending: bool,
    /// From 1.
    page: usize,
    pub bin: Option<BinId>,
    /// The hash of the state that the page already shows in this way.
    pub known_hash: String,
}

impl Query {
    pub fn parse(text: &str) -> Self {
        let mut query = Self::default();
        for (name, value) in text.split('&').filter_map(|pair| pair.split_once('=')) {
            let value = percent_decode_str(&value.replace('+', " ")).decode_utf8_lossy().into_owned();
            match name {
                "list" => query.list = value,
                "q" => query.search = value.trim().to_lowercase(),
                "sort" => {
                    (query.is_descending, query.sort) =
                        (value.starts_with('-'), value.trim_start_matches('-').into())
                }
                "page" => query.page = value.parse().unwrap_or(1),
                "bin" => query.bin = value.parse().ok().map(BinId),
                "known" => query.known_hash = value,
                _ => {}
            }
        }
        query
    }

    /// By a part of its name, or by its id with or without `noun`.
    fn finds(&self, noun: &str, id: u64, name: Option<&str>) -> bool {
        let number = self.search.strip_prefix(noun).unwrap_or(&self.search).trim_start();
        self.search.is_empty()
            || number.parse() == Ok(id)
            || name.is_some_and(|name| name.to_lowercase().contains(&self.search))
    }

    /// The place of the resource to sort by, which the page calls `r0`, `r1`…
    fn sorting_resource(&self) -> Option<usize> {
        self.sort.strip_prefix('r')?.parse().ok()
    }
}

/// With its unit. Bytes are rounded to the largest unit that fits.
pub(super) fn amount_text(units: u128, resource: &Resource) -> String {
    let exact = decimal::show_trimmed(units, resource.decimals);
    let amount = units as f64 / 10f64.powi(resource.decimals as i32);
    match resource.unit.map(|unit| unit.symbol()) {
        Some("B") if amount >= 1024.0 => {
            let power = (amount.log2() as usize / 10).min(5);
            let rounded = (amount / 1024f64.powi(power as i32) * 100.0).round() / 100.0;
            format!("{rounded} {}iB", &" KMGTP"[power..=power])
        }
        Some(symbol) => format!("{exact} {symbol}"),
        None => exact,
    }
}

/// What rows are sorted by. In a text, digits count as numbers, so that `m9` comes before `m10`.
#[derive(PartialEq, PartialOrd)]
enum Rank {
    Number(f64),
    Text(Vec<(String, u64)>),
}

impl Rank {
    fn of_text(text: Option<&str>) -> Self {
        let mut parts: Vec<(String, u64)> = Vec::new();
        for run in
            text.unwrap_or_default().as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
        {
            let run = String::from_utf8_lossy(run);
            match (run.parse(), parts.last_mut()) {
                (Ok(number), Some(last)) => last.1 = number,
                (Ok(number), None) => parts.push((String::new(), number)),
                (Err(_), _) => parts.push((run.to_lowercase(), 0)),
            }
        }
        Self::Text(parts)
    }
}

pub(super) struct Lists<'a> {
    packing: &'a Packing,
    chain: &'a Chain,
    query: &'a Query,
    resources: Vec<Resource>,
}

impl<'a> Lists<'a> {
    pub fn new(packing: &'a Packing, chain: &'a Chain, query: &'a Query) -> Self {
        Self { packing, chain, query, resources: packing.settings().each_resource() }
    }

    /// The rows that are asked for, and how many there are in all.
    pub fn page(&self) -> Value {
        let packing = self.packing;
        let query = self.query;
        let (name, mut page) = match (&*query.list, query.bin) {
            (_, Some(bin)) => ("items", self.items(|_, its_bin| its_bin == bin)),
            (name @ "items", _) => (name, self.items(|_, _| true)),
            (name @ "pinned", _) => (name, self.items(|item, _| packing.is_pinned(item))),
            (name @ "waiting", _) => (name, self.items(|_, bin| bin == BinId::NONE)),
            (name @ "closed", _) => (name, self.bins(|bin| bin.closed || bin.draining)),
            (name @ "unsound", _) => (name, self.bins(|bin| bin.unsound)),
            (name @ "flights", _) => {
                let mut flights =
                    Vec::from_iter(packing.in_flight().map(|each| (each.id.0, each.step, each.since_ms)));
                flights.sort_unstable_by_key(|flight| flight.0);
                (name, self.moves(flights))
            }
            (name @ "moves", _) => {
                let kept = self
                    .chain
                    .latest_moves
                    .iter()
                    .rev()
                    .filter(|(revision, _)| *revision >= self.chain.oldest);
                (name, self.moves(kept.map(|&(Revision(revision), step)| (revision, step, None)).collect()))
            }
            (name, _) => match self.bins(|_| true) {
                // A search that names no list takes the one that has a match.
                none if name.is_empty() && !query.search.is_empty() && none["total"] == 0 => {
                    ("items", self.items(|_, _| true))
                }
                page => ("bins", page),
            },
        };
        page["name"] = name.into();
        if name == "bins" && !query.search.is_empty() {
            page["items_found"] = packing.items().filter(|&(item, ..)| self.finds_item(item)).count().into();
        }
        page
    }

    /// Any id has an answer, since a link may outlast its bin.
    pub fn bin(&self, bin: BinId) -> Value {
        let own = self.all_bins().into_iter().find(|each| each.bin == bin);
        self.bin_row(&own.unwrap_or_else(|| self.empty_bin(bin)))
    }

    /// Without a `rank`, rows stay in their order.
    fn paged<Row>(
        &self,
        mut rows: Vec<Row>,
        rank: impl Fn(&Row) -> Option<Rank>,
        show: impl FnOnce(&[Row]) -> Value,
    ) -> Value {
        if rows.first().and_then(&rank).is_some() {
            let mut ranked = Vec::from_iter(rows.into_iter().map(|row| (rank(&row), row)));
            ranked.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(Ordering::Equal));
            rows = ranked.into_iter().map(|(_, row)| row).collect();
        }
        if self.query.is_descending {
            rows.reverse();
        }
        let pages = rows.len().div_ceil(PAGE_ROWS).max(1);
        let page = self.query.page.clamp(1, pages);
        let first = (page - 1) * PAGE_ROWS;
        let shown = show(&rows[first..rows.len().min(first + PAGE_ROWS)]);
        json!({ "total": rows.len(), "first": first, "page": page, "pages": pages, "rows": shown })
    }

    fn empty_bin(&self, bin: BinId) -> BinSummary {
        BinSummary { bin, host: self.packing.host_name(bin), ..BinSummary::default() }
    }

    /// Those in use or closed, and the named hosts that are empty.
    fn all_bins(&self) -> Vec<BinSummary> {
        let packing = self.packing;
        let inventory = self.packing.inventory();
        let named = inventory.rows().filter(|row| packing.settings().has_hosts && !row.host.is_kind());
        let empty = named.map(|row| row.id).filter(|&bin| !packing.is_in_use(bin) && !packing.is_closed(bin));
        let mut bins = Vec::from_iter(packing.bins().chain(empty.map(|bin| self.empty_bin(bin))));
        bins.sort_by_key(|each| each.bin);
        bins
    }

    /// For each resource: the load and the capacity.
    fn loads(&self, bin: BinId) -> Vec<(u64, u64)> {
        let inventory = self.packing.inventory();
        let capacity = inventory.row_of(bin).map_or(&[][..], |row| row.offered());
        self.packing.load_of(bin).into_iter().zip(capacity.iter().copied()).collect()
    }

    fn cost(&self, bin: BinId) -> Option<String> {
        self.packing
            .inventory()
            .row_of(bin)
            .filter(|_| self.packing.settings().has_hosts)
            .map(|row| row.host.cost_text())
    }

    fn bins(&self, is_listed: impl Fn(&BinSummary) -> bool) -> Value {
        let mut bins = self.all_bins();
        bins.retain(|each| is_listed(each) && self.query.finds("bin", each.bin.0, each.host.as_deref()));
        let rank = |each: &BinSummary| match &*self.query.sort {
            "name" => Some(Rank::of_text(each.host.as_deref())),
            "items" => Some(Rank::Number(each.items as f64)),
            "cost" => Some(Rank::Number(self.cost(each.bin)?.parse().ok()?)),
            _ => Some(Rank::Number(share(*self.loads(each.bin).get(self.query.sorting_resource()?)?))),
        };
        self.paged(bins, rank, |bins| bins.iter().map(|each| self.bin_row(each)).collect())
    }

    fn bin_row(&self, each: &BinSummary) -> Value {
        let meter = |((load, capacity), resource): ((u64, u64), &Resource)| {
            let [used, all] = [load, capacity].map(|units| amount_text(units.into(), resource));
            json!({ "share": share((load, capacity)), "text": format!("{used} of {all}") })
        };
        let marks = [("closed", each.closed), ("draining", each.draining), ("unsound", each.unsound)];
        json!({
            "bin": each.bin.0, "host": each.host, "items": each.items, "cost": self.cost(each.bin),
            "meters": self.loads(each.bin).into_iter().zip(&self.resources).map(meter).collect::<Value>(),
            "marks": marks.into_iter().filter_map(|(mark, is_so)| is_so.then_some(mark)).collect::<Value>(),
        })
    }

    fn key(&self, item: ItemId) -> Option<Arc<str>> {
        self.packing.key_of(item).cloned()
    }

    fn finds_item(&self, item: ItemId) -> bool {
        self.query.search.is_empty() || self.query.finds("item", item.0, self.key(item).as_deref())
    }

    fn place(&self, bin: BinId) -> Value {
        if bin == BinId::NONE {
            Value::Null
        } else {
            json!({ "bin": bin.0, "host": self.packing.host_name(bin) })
        }
    }

    fn rank_of_place(&self, bin: BinId) -> Rank {
        self.packing.host_name(bin).map_or(Rank::Number(bin.0 as f64), |name| Rank::of_text(Some(&name)))
    }

    fn items(&self, is_listed: impl Fn(ItemId, BinId) -> bool) -> Value {
        let all = self.packing.items().map(|(item, _, bin)| (item, bin));
        let items = Vec::from_iter(all.filter(|&(item, bin)| is_listed(item, bin) && self.finds_item(item)));
        let rank = |&(item, bin): &(ItemId, BinId)| match &*self.query.sort {
            "name" => Some(Rank::of_text(self.key(item).as_deref())),
            "place" => Some(self.rank_of_place(bin)),
            _ => Some(Rank::Number(
                *self.packing.item(item)?.0.sizes().get(self.query.sorting_resource()?)? as f64
            )),
        };
        self.paged(items, rank, |items| {
            let waiting = Vec::from_iter(items.iter().filter(|(_, bin)| *bin == BinId::NONE).map(|&(item, _)| item));
            let reasons = (!waiting.is_empty()).then(|| Packer::resume(self.packing.clone()).why_each(&waiting));
            let mut reasons = reasons.into_iter().flatten();
            let placements = items.iter().filter_map(|&(item, _)| self.packing.placement(item));
            placements
                .map(|each| {
                    let sizes = each.all_sizes().iter().zip(&self.resources);
                    let target = self.packing.flight_of(each.item).map(|flight| self.place(flight.step.to));
                    json!({
                        "item": each.item.0, "key": each.key, "place": self.place(each.bin), "pinned": each.pinned,
                        "sizes": sizes.map(|(&size, resource)| amount_text(size.into(), resource)).collect::<Value>(),
                        "moving_to": target, "why": each.is_waiting().then(|| reasons.next()),
                    })
                })
                .collect()
        })
    }

    /// Each has its id or its revision, and in flight the time at which it began.
    fn moves(&self, mut moves: Vec<(u64, Move, Option<u64>)>) -> Value {
        let finds_bin = |bin: BinId| self.query.finds("bin", bin.0, self.packing.host_name(bin).as_deref());
        moves.retain(|(_, step, _)| self.finds_item(step.item) || finds_bin(step.from) || finds_bin(step.to));
        let rank = |(number, step, _): &(u64, Move, _)| match &*self.query.sort {
            "id" => Some(Rank::Number(*number as f64)),
            "name" => Some(Rank::of_text(self.key(step.item).as_deref())),
            "from" => Some(self.rank_of_place(step.from)),
            "to" => Some(self.rank_of_place(step.to)),
            _ => None,
        };
        let row = |&(number, Move { item, from, to }, since_ms): &(u64, Move, Option<u64>)| json!({ "id": number, "item": item.0, "key": self.key(item), "from": self.place(from), "to": self.place(to), "since_ms": since_ms });
        self.paged(moves, rank, |moves| moves.iter().map(row).collect())
    }
}

fn share((load, capacity): (u64, u64)) -> f64 {
    load as f64 / capacity.max(1) as f64
}
