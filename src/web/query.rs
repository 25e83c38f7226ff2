//! What the page's address asks for, and the sorting and paging that all lists share. A large store thus sends no more than a
//! small one.

use std::cmp::Ordering;

use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use crate::packing::{BinId, ItemId};

/// About two screens.
const PAGE_ROWS: usize = 50;
/// Of a list that stands beside others.
const GLIMPSE_ROWS: usize = 8;

/// Whatever is absent or unknown has its default.
#[derive(Clone, Default)]
pub(super) struct Query {
    pub list: String,
    /// Trimmed, and in lower case.
    pub search: String,
    pub sort: String,
    is_descending: bool,
    /// From 1.
    page: usize,
    is_a_glimpse: bool,
    pub bin: Option<BinId>,
    pub host: Option<String>,
    pub item: Option<ItemId>,
    /// The label by which the picture groups the hosts.
    pub group: Option<String>,
    /// How far back the chart goes.
    pub hours: Option<u64>,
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
                "sort" => query = query.sorted_by(&value),
                "page" => query.page = value.parse().unwrap_or(1),
                "bin" => query.bin = value.parse().ok().map(BinId),
                "host" => query.host = Some(value),
                "item" => query.item = value.parse().ok().map(ItemId),
                "group" => query.group = Some(value),
                "hours" => query.hours = value.parse().ok(),
                "known" => query.known_hash = value,
                _ => {}
            }
        }
        query
    }

    /// A `-` before the name of a column turns the order round.
    pub fn sorted_by(self, column: &str) -> Self {
        Self { is_descending: column.starts_with('-'), sort: column.trim_start_matches('-').into(), ..self }
    }

    /// For the first few rows of a list.
    pub fn glimpse(&self) -> Self {
        Self { is_a_glimpse: true, page: 1, ..self.clone() }.sorted_by("")
    }

    pub fn finds(&self, text: &str) -> bool {
        self.search.is_empty() || text.to_lowercase().contains(&self.search)
    }

    /// A whole label is found only by itself, so that `rack=r1` does not find the tenth rack.
    pub fn finds_label(&self, label: &str, value: &str) -> bool {
        let whole = format!("{label}={value}").to_lowercase();
        if self.search.contains('=') { whole == self.search } else { whole.contains(&self.search) }
    }

    /// With or without `noun` before it.
    pub fn finds_id(&self, noun: &str, id: u64) -> bool {
        self.search.is_empty()
            || self.search.strip_prefix(noun).unwrap_or(&self.search).trim_start().parse() == Ok(id)
    }

    /// The place of the resource to sort by, which the page calls `r0`, `r1`…
    pub fn sorting_resource(&self) -> Option<usize> {
        self.sort.strip_prefix('r')?.parse().ok()
    }

    pub fn page_rows(&self) -> usize {
        if self.is_a_glimpse { GLIMPSE_ROWS } else { PAGE_ROWS }
    }

    /// The rows before the page that is asked for, or before the last if there is no such page.
    pub fn skipped(&self, total: usize) -> usize {
        (self.page.clamp(1, total.div_ceil(self.page_rows()).max(1)) - 1) * self.page_rows()
    }

    /// One page of a list of `total` rows.
    pub fn list_of(&self, name: &str, total: usize, rows: Value) -> Value {
        let first = self.skipped(total);
        let pages = total.div_ceil(self.page_rows()).max(1);
        let page = first / self.page_rows() + 1;
        json!({ "name": name, "total": total, "first": first, "page": page, "pages": pages, "is_a_glimpse": self.is_a_glimpse, "rows": rows })
    }

    /// Without a `rank`, rows stay in their order.
    pub fn paged<Row>(
        &self,
        name: &str,
        mut rows: Vec<Row>,
        rank: impl Fn(&Row) -> Option<Rank>,
        show: impl FnOnce(&[Row]) -> Value,
    ) -> Value {
        if rows.first().and_then(&rank).is_some() {
            let mut ranked = Vec::from_iter(rows.into_iter().map(|row| (rank(&row), row)));
            ranked.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(Ordering::Equal));
            rows = ranked.into_iter().map(|(_, row)| row).collect();
        }
        if self.is_descending {
            rows.reverse();
        }
        let first = self.skipped(rows.len());
        self.list_of(name, rows.len(), show(&rows[first..rows.len().min(first + self.page_rows())]))
    }
}

/// What rows are sorted by. In a text, digits count as numbers, so that `m9` comes before `m10`.
#[derive(PartialEq, PartialOrd)]
pub(super) enum Rank {
    Number(f64),
    Text(Vec<(String, u64)>),
}

impl Rank {
    pub fn of_text(text: Option<&str>) -> Self {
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
