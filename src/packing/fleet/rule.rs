//! A rule, as its user states it.

/// At most `max` items with `tag` on a host; or, if it is [`together`](Self::together), all of them on one.
///
/// ```
/// use packlog::{Change, Item, Packer, Rule, Settings};
///
/// let mut packer = Packer::new(Settings::new(100))?;
/// packer.apply(&Change::AddRules(vec![Rule::new("web", 1), Rule::new("batch", 0).beside("web")]))?;
/// packer.insert(&["web", "web", "batch"].map(|tag| Item::from(10).with_tag(tag)))?;
/// assert_eq!(packer.summary().bins, 3);
/// # Ok::<(), packlog::Refusal>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rule {
    /// `*` means each tag by itself.
    pub tag: String,
    /// It may be 0.
    pub max: u32,
    /// A label. The rule then counts in each value of that, and hosts that lack it count as one value.
    pub per: Option<String>,
    /// Another tag. The rule then binds only where an item with that is.
    pub beside: Option<String>,
    /// Whether all items with the tag share a host, or one value of `per`. `max` is then 0, and plays no part.
    pub together: bool,
    /// Whether it gives way where an item would otherwise find no host.
    pub soft: bool,
}

/// A store has one rule for each: the tag, `per`, `beside` and `together`.
pub(crate) type RuleKey = (String, Option<String>, Option<String>, bool);

impl Rule {
    /// At most `max` items with `tag` on any host.
    pub fn new(tag: impl Into<String>, max: u32) -> Self {
        Self { tag: tag.into(), max, per: None, beside: None, together: false, soft: false }
    }

    /// All items with `tag` on one host. They are then a *group*, and are placed and moved as one.
    pub fn together(tag: impl Into<String>) -> Self {
        Self { together: true, ..Self::new(tag, 0) }
    }

    /// Lets it give way where an item would otherwise find no host. It is restored once it can be.
    #[must_use]
    pub fn soft(self) -> Self {
        Self { soft: true, ..self }
    }

    /// Counts in each value of `label`. `host` is the same as none.
    #[must_use]
    pub fn per(self, label: impl Into<String>) -> Self {
        Self { per: Some(label.into()), ..self }
    }

    /// Binds only where an item with `tag` is.
    #[must_use]
    pub fn beside(self, tag: impl Into<String>) -> Self {
        Self { beside: Some(tag.into()), ..self }
    }

    /// As it is stored.
    pub(crate) fn normal(&self) -> Self {
        Self { per: self.per.clone().filter(|label| label != "host"), ..self.clone() }
    }

    pub(crate) fn key(&self) -> RuleKey {
        (self.tag.clone(), self.per.clone(), self.beside.clone(), self.together)
    }

    /// Whether 0.3 had no such rule.
    pub(crate) fn is_beyond_format_3(&self) -> bool {
        self.together || self.soft
    }
}

impl std::fmt::Display for Rule {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let tag = if self.tag == "*" { "each tag" } else { &self.tag };
        match self.max {
            _ if self.together => write!(f, "all of {tag}"),
            0 => write!(f, "no {tag}"),
            max => write!(f, "at most {max} of {tag}"),
        }?;
        match &self.per {
            Some(label) => write!(f, " in one {label}"),
            None => write!(f, " on one host"),
        }?;
        if let Some(other) = &self.beside {
            write!(f, " beside {other}")?;
        }
        if self.soft { write!(f, " where that can be") } else { Ok(()) }
    }
}
