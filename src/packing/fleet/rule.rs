//! A rule, as its user states it.

/// At most `max` items with `tag` on a host.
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
}

/// A store has one rule for each: the tag, `per` and `beside`.
pub(crate) type RuleKey = (String, Option<String>, Option<String>);

impl Rule {
    /// At most `max` items with `tag` on any host.
    pub fn new(tag: impl Into<String>, max: u32) -> Self {
        Self { tag: tag.into(), max, per: None, beside: None }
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
        (self.tag.clone(), self.per.clone(), self.beside.clone())
    }
}

impl std::fmt::Display for Rule {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let tag = if self.tag == "*" { "each tag" } else { &self.tag };
        match self.max {
            0 => write!(f, "no {tag}"),
            max => write!(f, "at most {max} of {tag}"),
        }?;
        match &self.per {
            Some(label) => write!(f, " in one {label}"),
            None => write!(f, " on one host"),
        }?;
        self.beside.iter().try_for_each(|other| write!(f, " beside {other}"))
    }
}
