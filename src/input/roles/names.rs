//! Which column names the items: the one that tells them apart.

use hashbrown::HashSet;

use super::{
    Table, is_numeric, truth_of,
    words::{IDLE_WORDS, KEY_WORDS, KIND_WORDS, LESSER_KEY_WORDS, bare, has_word, is_section},
};
use crate::{
    input::{amounts::is_unit, table::Header},
    packing::KEY_BYTES_MAX,
};

/// How much a header sounds like that of a name, from the best. Each has the place of its word in a list.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sound {
    Key(usize),
    HasKey(usize),
    Lesser(usize),
    Other,
}

/// None for a column that is about something else.
fn sound(table: &Table, column: usize) -> Option<Sound> {
    let header = &table.names[column];
    let name = bare(&table.names[column]);
    let place = |words: &[&str]| words.iter().position(|word| *word == name);
    let is_nested = table.is_sparse && header.contains('.');
    let has_key = KEY_WORDS.iter().position(|word| has_word(header, &[word])).filter(|_| !is_nested);
    let is_other = has_word(header, IDLE_WORDS)
        || has_word(header, &["status", "state", "host", "node", "tags", "needs"]);
    let says_a_kind = || {
        table
            .filled(column)
            .all(|cell| truth_of(cell).is_some() || is_section(cell) || (cell.len() > 1 && is_unit(cell)))
    };
    (place(KEY_WORDS).map(Sound::Key))
        .or(has_key.map(Sound::HasKey))
        .or(place(LESSER_KEY_WORDS).map(Sound::Lesser))
        .filter(|sound| matches!(sound, Sound::Key(_)) || !has_word(header, KIND_WORDS))
        .or_else(|| {
            (!is_other && !has_word(header, KIND_WORDS) && !is_numeric(table, column) && !says_a_kind())
                .then_some(Sound::Other)
        })
}

/// Of the `free` columns. Where none tells all rows apart, names may repeat, unless they become the keys of a store.
pub(super) fn guess(table: &Table, free: &[usize], are_keys: bool) -> Option<usize> {
    let mut candidates: Vec<(Sound, usize)> =
        free.iter().filter_map(|&column| Some((sound(table, column)?, column))).collect();
    candidates.sort_unstable();
    let &(best, first) = candidates.first()?;
    let is_alone = candidates.len() == 1;
    let may_repeat = match best {
        Sound::Key(_) | Sound::HasKey(_) => true,
        Sound::Lesser(_) => !are_keys,
        Sound::Other => !are_keys && is_alone && table.header == Header::Missing,
    };
    // A row without a name, such as a total, counts against no column. But most must have one.
    let tells_apart = |&(sound, column): &(Sound, usize)| {
        let mut seen = HashSet::new();
        table.filled(column).all(|cell| cell.len() <= KEY_BYTES_MAX && seen.insert(cell))
            && (2 * seen.len() > table.len() || sound < Sound::Lesser(0))
    };
    if is_alone && may_repeat {
        return Some(first);
    }
    candidates.into_iter().find(tells_apart).map(|(_, column)| column).or(may_repeat.then_some(first))
}
