//! What the name of a column says. Words only propose: the cells have the last word.

use crate::{input::amounts::Spelt, packing::Dimension};

#[rustfmt::skip]
pub(super) const SIZE_WORDS: &[&str] = &[
    "size", "sizes", "length", "lengths", "len", "weight", "weights", "bytes", "tokens", "länge", "laenge",
    "größe", "longueur", "taille", "longitud", "lunghezza", "lengte", "длина", "размер",
];
#[rustfmt::skip]
pub(super) const QUANTITY_WORDS: &[&str] = &[
    "qty", "quantity", "quantities", "qnty", "antal", "stück", "stk", "anzahl", "menge", "stückzahl",
    "quantité", "qté", "cantidad", "quantità", "aantal", "количество",
];
/// These mean a quantity only as a whole name: `word count` is no number of copies.
#[rustfmt::skip]
pub(super) const QUANTITY_NAMES: &[&str] = &[
    "count", "counts", "pcs", "pieces", "piece count", "no of pieces", "no off", "q ty", "copies", "demand",
    "frequency", "freq", "кол во",
];
/// In a file of stock, these count it too.
pub(super) const STOCK_QUANTITY_NAMES: &[&str] = &["stock", "in stock", "on hand", "available", "bestand"];
/// Best first.
#[rustfmt::skip]
pub(super) const KEY_WORDS: &[&str] = &[
    "key", "name", "part", "id", "file", "filename", "path", "label", "bezeichnung", "nom", "деталь",
    "keys", "names", "ids",
];

/// A size only where no column has one of the words above.
#[rustfmt::skip]
pub(super) const LESSER_SIZE_WORDS: &[&str] = &[
    "duration", "durations", "dauer", "time", "seconds", "elapsed", "runtime", "memory", "mem", "input ids",
    "l",
];
/// A name only where nothing better is.
#[rustfmt::skip]
pub(super) const LESSER_KEY_WORDS: &[&str] = &[
    "designation", "test", "spec", "item", "title", "pod", "job", "mark", "folder", "description",
];
/// What may keep two pieces from sharing a bar.
#[rustfmt::skip]
pub(super) const KIND_WORDS: &[&str] = &[
    "material", "werkstoff", "matériau", "материал", "section", "profile", "profil", "diameter", "dia",
    "durchmesser", "ø", "диаметр", "grade", "species", "gauge", "thickness", "dicke", "stärke", "толщина",
    "stock", "width", "height", "depth", "thick", "breite", "höhe", "largeur", "épaisseur", "ширина", "высота",
];
/// Numbers that count no copies, and text that parts no items.
#[rustfmt::skip]
pub(super) const IDLE_WORDS: &[&str] = &[
    "price", "cost", "preis", "total",
    "index", "year", "port", "angle", "note", "notes", "comment", "comments", "remarks", "description",
    "text", "date", "timestamp", "age", "bin",
];
#[rustfmt::skip]
pub(super) const COST_WORDS: &[&str] = &[
    "cost", "price", "preis", "prix", "precio", "цена",
];

/// Other names of the usual resources.
pub(super) const RESOURCE_NAMES: [&[&str]; 3] =
    [&["cpu", "cpus", "cores", "vcpu", "vcpus", "ncpus"], &["memory", "mem", "ram"], &["gpu", "gpus"]];

pub(super) const TRUE: &[&str] = &["true", "yes", "y", "ja", "on", "x", "да", "wahr"];
pub(super) const FALSE: &[&str] = &["false", "no", "n", "nein", "off", "нет", "falsch"];

pub(in crate::input) fn truth_of(text: &str) -> Option<bool> {
    let text = text.to_lowercase();
    [(TRUE, "1", true), (FALSE, "0", false)]
        .into_iter()
        .find(|(words, digit, _)| words.contains(&&*text) || text == *digit)
        .map(|each| each.2)
}

/// A header's name and its unit: `memory (GiB)`, `memory_gib`, `MemoryGiB` and `memory in GiB` all say the same.
/// A header that is only a unit, such as `Inches`, is its own name too.
pub(in crate::input) fn split(header: &str) -> (&str, Option<Spelt>) {
    /// No unit is spelt longer.
    const UNIT_BYTES_MAX: usize = 14;
    let whole = header.trim().trim_end_matches([':', '*', ' ']);
    if let Some(unit) = Spelt::of(whole).filter(|_| whole.len() > 2) {
        return (whole, Some(unit));
    }
    let text = whole.trim_end_matches([')', ']', ' ']);
    let begins_a_word = |(before, letter): (char, char)| {
        !before.is_alphanumeric()
            || !letter.is_alphanumeric()
            || (before.is_lowercase() && letter.is_uppercase())
    };
    let starts = text.char_indices().skip(1).zip(text.chars()).filter(|&((at, letter), before)| {
        text.len() - at <= UNIT_BYTES_MAX && begins_a_word((before, letter))
    });
    let mut units = starts.filter_map(|((at, _), _)| {
        Some((text[..at].trim_end_matches(['(', '[', '_', ' ', ',', '-', '/']), Spelt::of(&text[at..])?))
    });
    match units.find(|(name, _)| !name.is_empty()) {
        Some((name, unit)) => (
            name.strip_suffix(" in").or(name.strip_suffix("_in")).or(name.strip_suffix("In")).unwrap_or(name),
            Some(unit),
        ),
        None => (whole, None),
    }
}

/// A header's words in lower case: `ContextTokens` and `context_tokens` have the same.
pub(super) fn words(header: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower = false;
    for letter in header.chars() {
        spaced.extend((after_lower && letter.is_uppercase()).then_some(' '));
        spaced.extend(letter.to_lowercase());
        after_lower = letter.is_lowercase();
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(Into::into).collect()
}

/// The same, joined, without a unit at the end.
pub(super) fn bare(header: &str) -> String {
    words(split(header).0).join(" ")
}

pub(super) fn has_word(header: &str, among: &[&str]) -> bool {
    words(header).iter().any(|word| among.contains(&word.as_str()))
        || among.contains(&header.to_lowercase().as_str())
}

pub(in crate::input) fn is_cost(header: &str) -> bool {
    has_word(header, COST_WORDS)
}

pub(super) fn is_quantity(header: &str) -> bool {
    has_word(header, QUANTITY_WORDS) || QUANTITY_NAMES.contains(&&*bare(header))
}

/// What stands in brackets at the end of a header.
pub(in crate::input) fn bracketed(header: &str) -> Option<&str> {
    Some(header.strip_suffix([')', ']'])?.rsplit_once(['(', '['])?.1.trim())
}

pub(in crate::input) fn unit_of(header: &str) -> Option<Spelt> {
    split(header).1
}

/// As in 2x4, or TUBE 40x40x3.
pub(super) fn is_section(cell: &str) -> bool {
    cell.match_indices(['x', 'X', '×']).any(|(at, sign)| {
        cell[..at].trim_end().ends_with(char::is_numeric)
            && cell[at + sign.len()..].trim_start().starts_with(char::is_numeric)
    })
}

/// The kind of unit that a name suggests, where a letter could mean several.
pub(in crate::input) fn dimension_of(header: &str) -> Option<Dimension> {
    let kinds = [
        (Dimension::Count, &["cpu", "cpus", "vcpu", "cores", "gpu"][..]),
        (Dimension::Data, &["memory", "mem", "ram"]),
        (Dimension::Time, &["duration", "time", "dauer", "elapsed", "runtime"]),
    ];
    kinds.into_iter().find(|(_, words)| has_word(header, words)).map(|kind| kind.0)
}

/// Whether the whole name, and not just a word in it, is that of a size.
pub(in crate::input) fn is_size_name(header: &str) -> bool {
    let words = words(&bare(header));
    !header.contains([':', '/', '.'])
        && words.len() <= 2
        && words.iter().all(|word| word != "test")
        && (has_word(header, SIZE_WORDS) || bare(header) == "token count")
}

/// Whether it is the name of a column, and so not that of an item.
pub(in crate::input) fn has_role(header: &str) -> bool {
    let bare = bare(header);
    is_size_name(header)
        || [QUANTITY_WORDS, QUANTITY_NAMES, KEY_WORDS, LESSER_SIZE_WORDS, &["unit"]]
            .iter()
            .any(|words| words.contains(&&*bare))
}

pub(in crate::input) fn is_mask(header: &str) -> bool {
    header.ends_with("attention_mask")
}
