//! The short texts of a fleet: names, tags, labels and their values.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

/// The longest name of a host, a tag, a label or its value. Kubernetes' own are shorter.
pub(crate) const WORD_BYTES_MAX: usize = 512;

pub(crate) fn is_word(text: &str) -> bool {
    (1..=WORD_BYTES_MAX).contains(&text.len()) && !text.contains(char::is_control)
}

pub(super) fn is_tag(text: &str) -> bool {
    is_word(text) && text != "*" && !text.contains(char::is_whitespace)
}

/// The same for equal values, in every process.
pub(crate) fn fingerprint(value: &impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}

/// Stands for a tag, a label or a label's value, and is quicker to compare. It is never stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Word(pub u64);

impl Word {
    /// No text has it.
    pub const NONE: Self = Self(0);

    pub fn of(text: &str) -> Self {
        Self(fingerprint(&text).max(1))
    }
}

/// The parts of `zone=a|b` or `zone!=a`: the label, whether it is the second, and the values.
pub(crate) fn parts_of_need(need: &str) -> Option<(&str, bool, &str)> {
    let (label, values) = need.split_once('=')?;
    Some((label.strip_suffix('!').unwrap_or(label), label.ends_with('!'), values))
}
