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
    "replicas", "replica count", "spec replicas", "desired", "desired count", "desired replicas", "instances", "instance count",
];
/// In a file of stock, these count it too.
pub(super) const STOCK_QUANTITY_NAMES: &[&str] = &["stock", "in stock", "on hand", "available", "bestand"];
/// Best first.
#[rustfmt::skip]
pub(super) const KEY_WORDS: &[&str] = &[
    "key", "name", "vm", "part", "id", "file", "filename", "path", "label", "bezeichnung", "nom", "деталь",
    "keys", "names", "ids",
];

/// What names a host, from the best.
#[rustfmt::skip]
pub(super) const HOST_NAMES: &[&str] = &[
    "host", "node", "hostname", "host name", "node name", "nodename", "nodelist", "hostnames", "hypervisor hostname", "hypervisor",
    "server",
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
    "stock", "width", "height", "depth", "thick", "breite", "höhe", "largeur", "épaisseur", "ширина", "высота", "wood", "timber", "holz", "alloy",
];
/// Numbers that count no copies, and text that parts no items.
#[rustfmt::skip]
pub(super) const IDLE_WORDS: &[&str] = &[
    "price", "cost", "preis", "total",
    "index", "year", "port", "angle", "note", "notes", "comment", "comments", "remarks", "description",
    "text", "date", "timestamp", "age", "bin", "vmid", "pid", "uid", "uptime", "restarts", "priority", "running", "pending", "version",
];
#[rustfmt::skip]
pub(super) const COST_WORDS: &[&str] = &[
    "cost", "price", "preis", "prix", "precio", "цена",
];

/// The resources that go by several names.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Usual {
    Cpu,
    Memory,
    Gpu,
    Disk,
}

const RESOURCE_NAMES: [(Usual, &[&str]); 4] = [
    (Usual::Cpu, &["cpu", "cpus", "cores", "vcpu", "vcpus", "ncpus", "maxcpu", "processors", "millicores"]),
    (Usual::Memory, &["memory", "mem", "ram", "maxmem"]),
    (Usual::Gpu, &["gpu", "gpus"]),
    (Usual::Disk, &["disk", "storage", "maxdisk"]),
];

/// With one of these, a header speaks of a resource, but not of how much of it is had or asked for.
#[rustfmt::skip]
pub(super) const MEASURED_WORDS: &[&str] = &[
    "usage", "used", "util", "utilization", "load", "free", "model", "type", "speed", "mhz", "ghz", "per", "percent",
];

/// The resource that a header speaks of. `gpu memory` is neither of the two.
pub(super) fn usual_resource(header: &str) -> Option<Usual> {
    let mut named = RESOURCE_NAMES.iter().filter(|(_, names)| has_word(header, names));
    let &(resource, _) = named.next()?;
    named.next().is_none().then_some(resource)
}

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
    let speaks_of =
        |usual| RESOURCE_NAMES.iter().any(|&(each, names)| each == usual && has_word(header, names));
    if speaks_of(Usual::Memory) {
        Some(Dimension::Data)
    } else if speaks_of(Usual::Cpu) || speaks_of(Usual::Gpu) {
        Some(Dimension::Count)
    } else {
        has_word(header, &["duration", "time", "dauer", "elapsed", "runtime"]).then_some(Dimension::Time)
    }
}

/// Whether a cell gives the cross-section of a bar, as `2x4` and `TUBE 40x40x3` do.
pub(super) fn is_section(cell: &str) -> bool {
    cell.match_indices(['x', 'X', '×']).any(|(at, sign)| {
        cell[..at].trim_end().ends_with(char::is_numeric)
            && cell[at + sign.len()..].trim_start().starts_with(char::is_numeric)
    })
}

/// What kubectl prints where a cell has no value.
pub(super) const KUBECTL_NONE: &str = "<none>";
