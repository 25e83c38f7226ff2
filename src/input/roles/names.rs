//! Which column names the items: of those that tell them apart, the one whose header sounds most like it.

use hashbrown::HashSet;

use crate::{
    input::{
        amounts::is_unit,
        headers::bare,
        table::{Header, Table},
        words::{
            IDLE_WORDS, KEY_WORDS, KIND_WORDS, LESSER_KEY_WORDS, has_word, has_word_of_any, is_section,
            truth_of,
        },
    },
    packing::KEY_BYTES_MAX,
};

/// These say where an item is or what it wants, and not which it is.
const FLEET_WORDS: &[&str] = &["status", "state", "host", "node", "tags", "needs"];

/// How much a header sounds like that of a name, from the best. Each has the place of its word in a list.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    /// Such as `name`.
    Key(usize),
    /// Such as `part name`.
    HasKey(usize),
    /// Such as `title`.
    Lesser(usize),
    /// Any other column of text.
    Other,
}

/// None for a column that is about something else.
fn rank(table: &Table, column: usize) -> Option<Rank> {
    let header = &table.names[column];
    let name = bare(header);
    let place_in = |words: &[&str]| words.iter().position(|word| *word == name);
    if let Some(place) = place_in(KEY_WORDS) {
        return Some(Rank::Key(place));
    }
    if has_word(header, KIND_WORDS) {
        return None;
    }
    if !table.is_nested(column)
        && let Some(place) = KEY_WORDS.iter().position(|word| has_word(header, &[word]))
    {
        let names_most_rows = 2 * table.filled(column).count() > table.len();
        return names_most_rows.then_some(Rank::HasKey(place));
    }
    if let Some(place) = place_in(LESSER_KEY_WORDS) {
        return Some(Rank::Lesser(place));
    }
    if has_word_of_any(header, &[IDLE_WORDS, FLEET_WORDS]) || table.is_numeric(column) {
        return None;
    }
    (!table.filled(column).all(tells_a_kind)).then_some(Rank::Other)
}

/// As `yes`, `2x4` and `cm` do.
fn tells_a_kind(cell: &str) -> bool {
    let is_a_unit = cell.len() > 1 && is_unit(cell);
    truth_of(cell).is_some() || is_section(cell) || is_a_unit
}

/// Of the `free` columns. Where none tells all rows apart, names may repeat, unless they become the keys of a store.
pub(super) fn guess(table: &Table, free: &[usize], are_keys: bool) -> Option<usize> {
    let mut candidates: Vec<(Rank, usize)> =
        free.iter().filter_map(|&column| Some((rank(table, column)?, column))).collect();
    candidates.sort_unstable();
    let &(best_rank, best) = candidates.first()?;
    let is_alone = candidates.len() == 1;
    let may_repeat = match best_rank {
        Rank::Key(_) | Rank::HasKey(_) => true,
        _ if are_keys => false,
        Rank::Lesser(_) => true,
        Rank::Other => is_alone && table.header == Header::Missing,
    };
    if is_alone && may_repeat {
        return Some(best);
    }
    match candidates.into_iter().find(|&(rank, column)| tells_rows_apart(table, column, rank)) {
        Some((_, column)) => Some(column),
        None => may_repeat.then_some(best),
    }
}

/// A row without a name, such as a total, counts against no column. But most must have one, unless the header is clear.
fn tells_rows_apart(table: &Table, column: usize, rank: Rank) -> bool {
    let mut seen = HashSet::new();
    let are_distinct_keys = table.filled(column).all(|cell| cell.len() <= KEY_BYTES_MAX && seen.insert(cell));
    let names_most_rows = 2 * seen.len() > table.len();
    are_distinct_keys && (names_most_rows || matches!(rank, Rank::Key(_)))
}
