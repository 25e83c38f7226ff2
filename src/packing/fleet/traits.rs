//! An item's tags, which rules speak of; its needs, which a host's labels must meet; and its priority.

use std::{
    hash::{Hash, Hasher},
    sync::Arc,
};

use smallvec::SmallVec;

use super::{
    Row,
    word::{WORD_BYTES_MAX, Word, fingerprint, is_tag, is_word, parts_of_need},
};
use crate::packing::quoted;

/// The most tags of one item, and the most needs. An obstacle has the place of one in a byte.
pub(crate) const TRAITS_MAX: usize = 256;
/// Room for a list of some hundred hosts.
const NEED_BYTES_MAX: usize = 16 << 10;

#[derive(Debug)]
struct Need {
    label: Word,
    values: SmallVec<[Word; 2]>,
    is_negated: bool,
}

impl Need {
    fn new(text: &str) -> Self {
        let (label, is_negated, values) = parts_of_need(text).unwrap_or_default();
        Self { label: Word::of(label), values: values.split('|').map(Word::of).collect(), is_negated }
    }

    #[inline]
    fn is_met_by(&self, row: &Row) -> bool {
        self.values.contains(&row.value_of(self.label)) != self.is_negated
    }
}

/// An item's tags, needs and priority. Most items have none, and a clone shares them.
///
/// A need is `label=a|b` or `label!=a|b`. A host without the label meets only the second.
#[derive(Clone, Default)]
pub struct Traits(Option<Arc<Stated>>);

struct Stated {
    /// Each is sorted, and has no text twice.
    tags: Vec<String>,
    needs: Vec<String>,
    priority: i32,
    /// In the same order.
    tag_words: SmallVec<[Word; 2]>,
    parsed_needs: Vec<Need>,
    fingerprint: u64,
}

impl Traits {
    /// Their order plays no part, and neither does a repeat.
    #[inline]
    pub fn new(tags: Vec<String>, needs: Vec<String>) -> Self {
        Self::stated(tags, needs, 0)
    }

    /// Gives it a priority other than 0. An item that finds no room takes that of lower ones.
    #[must_use]
    #[inline]
    pub fn with_priority(self, priority: i32) -> Self {
        if priority == self.priority() {
            self
        } else {
            Self::stated(self.tags().into(), self.needs().into(), priority)
        }
    }

    #[inline]
    fn stated(mut tags: Vec<String>, mut needs: Vec<String>, priority: i32) -> Self {
        if tags.is_empty() && needs.is_empty() && priority == 0 {
            return Self::default();
        }
        for texts in [&mut tags, &mut needs] {
            texts.sort_unstable();
            texts.dedup();
        }
        Self(Some(Arc::new(Stated {
            tag_words: tags.iter().map(|tag| Word::of(tag)).collect(),
            parsed_needs: needs.iter().map(|need| Need::new(need)).collect(),
            fingerprint: fingerprint(&(&tags, &needs)) ^ u64::from(priority.cast_unsigned()),
            priority,
            tags,
            needs,
        })))
    }

    /// In order.
    #[inline]
    pub fn tags(&self) -> &[String] {
        self.0.as_ref().map_or(&[], |stated| &stated.tags)
    }

    /// In order.
    #[inline]
    pub fn needs(&self) -> &[String] {
        self.0.as_ref().map_or(&[], |stated| &stated.needs)
    }

    /// 0 by default. It may be negative.
    #[inline]
    pub fn priority(&self) -> i32 {
        self.0.as_ref().map_or(0, |stated| stated.priority)
    }

    /// Whether it has no tag, no need, and the priority 0.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// With the tags and needs of `other` too.
    pub(crate) fn joined(&self, other: &Self) -> Self {
        match other.is_empty() {
            true => self.clone(),
            false => Self::stated(
                [self.tags(), other.tags()].concat(),
                [self.needs(), other.needs()].concat(),
                self.priority(),
            ),
        }
    }

    #[inline]
    pub(crate) fn tag_words(&self) -> &[Word] {
        self.0.as_ref().map_or(&[], |stated| &stated.tag_words)
    }

    /// The place of the first need that the hosts of `row` do not meet.
    #[inline]
    pub(crate) fn unmet_need(&self, row: &Row) -> Option<usize> {
        self.0.as_ref()?.parsed_needs.iter().position(|need| !need.is_met_by(row))
    }

    /// About the memory that its texts take.
    pub(crate) fn bytes(&self) -> usize {
        self.tags().iter().chain(self.needs()).map(|text| text.len() + 48).sum()
    }

    /// Why no item can have these, and the remedy: the end of a sentence about the item.
    #[inline]
    pub(crate) fn objection(&self) -> Option<String> {
        self.0.as_deref().and_then(Self::objection_to)
    }

    /// Apart, so that an item without traits costs no call.
    #[inline(never)]
    fn objection_to(Stated { tags, needs, .. }: &Stated) -> Option<String> {
        let is_need = |need: &str| {
            need.len() <= NEED_BYTES_MAX
                && parts_of_need(need).is_some_and(|(label, _, values)| {
                    is_word(label) && !values.starts_with('=') && values.split('|').all(is_word)
                })
        };
        if tags.len().max(needs.len()) > TRAITS_MAX {
            let tags = tags.len();
            let needs = needs.len();
            Some(format!("has {tags} tags and {needs} needs; use at most {TRAITS_MAX} of each"))
        } else if let Some(tag) = tags.iter().find(|tag| !is_tag(tag)) {
            Some(format!(
                "has the tag {}; use 1 to {WORD_BYTES_MAX} bytes without spaces, other than *",
                quoted(tag)
            ))
        } else {
            let need = needs.iter().find(|need| !is_need(need))?;
            Some(format!("has the need {}; write LABEL=A|B or LABEL!=A|B, in up to 16 KiB", quoted(need)))
        }
    }
}

impl PartialEq for Traits {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        let [own, others] = [self, other].map(|traits| traits.0.as_ref().map(Arc::as_ptr));
        own == others
            || (self.tags(), self.needs(), self.priority()) == (other.tags(), other.needs(), other.priority())
    }
}

impl Eq for Traits {}

impl Hash for Traits {
    fn hash<H: Hasher>(&self, state: &mut H) {
        for stated in self.0.iter() {
            state.write_u64(stated.fingerprint);
        }
    }
}

impl std::fmt::Debug for Traits {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.tags()).entries(self.needs()).entry(&self.priority()).finish()
    }
}
