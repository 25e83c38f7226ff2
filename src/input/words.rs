//! The words by which columns are known, in several languages. Words only propose: the cells have the last word.

use crate::packing::Dimension;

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

/// What a cell such as `yes` or `0` says.
pub(super) fn truth_of(text: &str) -> Option<bool> {
    match text.to_lowercase().as_str() {
        "1" => Some(true),
        "0" => Some(false),
        word if TRUE.contains(&word) => Some(true),
        word if FALSE.contains(&word) => Some(false),
        _ => None,
    }
}

/// A header's words in lower case: `ContextTokens` and `context_tokens` have the same.
pub(super) fn words(header: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower = false;
    for letter in header.chars() {
        if after_lower && letter.is_uppercase() {
            spaced.push(' ');
        }
        spaced.extend(letter.to_lowercase());
        after_lower = letter.is_lowercase();
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(Into::into).collect()
}

/// Whether the header, or a word of it, is `among` these.
pub(super) fn has_word(header: &str, among: &[&str]) -> bool {
    words(header).iter().any(|word| among.contains(&word.as_str()))
        || among.contains(&header.to_lowercase().as_str())
}

/// The same for several lists.
pub(super) fn has_word_of_any(header: &str, lists: &[&[&str]]) -> bool {
    lists.iter().any(|list| has_word(header, list))
}

/// The kind of unit that a name suggests, where a letter could mean several.
pub(super) fn dimension_of(header: &str) -> Option<Dimension> {
    if has_word(header, &["cpu", "cpus", "vcpu", "cores", "gpu"]) {
        Some(Dimension::Count)
    } else if has_word(header, &["memory", "mem", "ram"]) {
        Some(Dimension::Data)
    } else if has_word(header, &["duration", "time", "dauer", "elapsed", "runtime"]) {
        Some(Dimension::Time)
    } else {
        None
    }
}

/// Whether a cell gives the cross-section of a bar, as `2x4` and `TUBE 40x40x3` do.
pub(super) fn is_section(cell: &str) -> bool {
    cell.match_indices(['x', 'X', '×']).any(|(at, sign)| {
        cell[..at].trim_end().ends_with(char::is_numeric)
            && cell[at + sign.len()..].trim_start().starts_with(char::is_numeric)
    })
}
