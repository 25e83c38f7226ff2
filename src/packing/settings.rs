//! The settings of a store. Those in [`Configuration`] can change, and the rest are fixed at its creation.

use super::{
    Guarantee, MILLION, Parts, Policy, Refusal, Resource, Unit, check_capacity, check_max_items,
    check_resources, decimal, resources,
};

const SLACK_DEFAULT: u64 = 4;
const SLACK_MAX: u64 = 1 << 32;

/// How a store packs. Start from [`Settings::new`] or the default.
///
/// ```
/// use packlog::{Policy, Repacker, Settings};
///
/// let rolls = Settings::new(5600).with_epsilon_millionths(5_000);
/// let figure_1 = Settings::new(100).with_policy(Policy::Paper(Repacker::Ffd));
/// assert_eq!((rolls.slack, figure_1.slack), (4, 494));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// A bin's room in units, up to 2^62. It is 0 with several resources.
    pub capacity: u64,
    /// Units per 1, as a power of ten. Only for reading and showing sizes.
    pub decimals: u32,
    /// ε, from 1,000 (0.001) to 1,000,000 (1).
    pub epsilon_millionths: u64,
    /// Where items go, and when they move.
    pub policy: Policy,
    /// The additive term of the bound. The paper policy derives it from ε and its repacker.
    pub slack: u64,
    /// The most moves that the certified policy makes of its own accord in one commit, if there is a limit.
    pub max_moves: Option<u32>,
    /// The most items in a bin, if there is a limit.
    pub max_items: Option<u32>,
    /// What 1 is. Only for reading and showing sizes.
    pub unit: Option<Unit>,
    /// What a bin has, if that is more than one thing. Otherwise it is empty.
    pub resources: &'static [Resource],
}

/// Settings as they were sent or stored. Their resources stand apart, so that those of a request that
/// is refused take no lasting memory.
pub(crate) struct StatedSettings {
    pub settings: Settings,
    pub resources: Vec<Resource>,
}

impl StatedSettings {
    pub fn check(&self) -> Result<(), Refusal> {
        self.settings.check_with(&self.resources)
    }

    pub fn accept(self) -> Result<Settings, Refusal> {
        self.check().map(|()| Settings { resources: resources::lasting(&self.resources), ..self.settings })
    }
}

/// The [`Settings`] that a living store can change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Configuration {
    /// ε.
    pub epsilon_millionths: u64,
    /// The additive term of the bound.
    pub slack: u64,
    /// The most moves of the policy's own accord in one commit.
    pub max_moves: Option<u32>,
}

impl Default for Settings {
    /// A capacity of 1, with six decimals.
    fn default() -> Self {
        Self::new(MILLION).with_decimals(6)
    }
}

impl Settings {
    /// The certified policy with ε = 0.02 and a slack of 4, for bins of `capacity` whole units.
    pub fn new(capacity: u64) -> Self {
        Self {
            capacity,
            decimals: 0,
            epsilon_millionths: 20_000,
            policy: Policy::Certified,
            slack: SLACK_DEFAULT,
            max_moves: None,
            max_items: None,
            unit: None,
            resources: &[],
        }
    }

    /// The same for bins with up to 16 resources. A single one becomes the plain capacity.
    ///
    /// ```
    /// use packlog::{Item, Packer, Resource, Settings};
    ///
    /// let nodes = Settings::for_resources(&[Resource::new("cpu", 64), Resource::new("memory", 256)])?;
    /// let mut packer = Packer::new(nodes)?;
    /// packer.insert(&[Item::sized([8, 200]).with_key("db"), Item::sized([48, 100])])?;
    /// assert_eq!(packer.summary().bins, 2);
    /// # Ok::<(), packlog::Refusal>(())
    /// ```
    pub fn for_resources(resources: &[Resource]) -> Result<Self, Refusal> {
        check_resources(resources)?;
        Ok(match *resources {
            [Resource { capacity, decimals, unit, .. }] => Self { decimals, unit, ..Self::new(capacity) },
            _ => Self { resources: resources::lasting(resources), ..Self::new(0) },
        })
    }

    /// Puts at most `max_items` items into a bin.
    #[must_use]
    pub fn with_max_items(self, max_items: u32) -> Self {
        Self { max_items: Some(max_items), ..self }
    }

    /// Says what 1 is.
    #[must_use]
    pub fn with_unit(self, unit: Unit) -> Self {
        Self { unit: Some(unit), ..self }
    }

    /// Shows `10^decimals` units as 1.
    #[must_use]
    pub fn with_decimals(self, decimals: u32) -> Self {
        Self { decimals, ..self }
    }

    /// Sets ε.
    #[must_use]
    pub fn with_epsilon_millionths(self, epsilon_millionths: u64) -> Self {
        Self { epsilon_millionths, ..self }.with_derived_slack()
    }

    /// Sets the policy, and with it the slack that the policy starts from.
    #[must_use]
    pub fn with_policy(self, policy: Policy) -> Self {
        let slack = if policy == self.policy { self.slack } else { SLACK_DEFAULT };
        Self { policy, slack, ..self }.with_derived_slack()
    }

    /// Sets the certified policy's slack.
    #[must_use]
    pub fn with_slack(self, slack: u64) -> Self {
        Self { slack, ..self }
    }

    /// Limits the moves that the certified policy makes of its own accord in one commit. With 0 it
    /// makes none. Where that keeps it above its bound, the logged slack widens.
    #[must_use]
    pub fn with_max_moves(self, max_moves: u32) -> Self {
        Self { max_moves: Some(max_moves), ..self }
    }

    pub(crate) fn configured(
        self,
        Configuration { epsilon_millionths, slack, max_moves }: Configuration,
    ) -> Self {
        Self { epsilon_millionths, slack, max_moves, ..self }
    }

    fn with_derived_slack(self) -> Self {
        match self.policy {
            Policy::Paper(repacker) if self.epsilon_in_range() => {
                self.with_slack(Guarantee::of(repacker, self.epsilon_millionths).gamma())
            }
            _ => self,
        }
    }

    fn epsilon_in_range(&self) -> bool {
        (1_000..=MILLION).contains(&self.epsilon_millionths)
    }

    pub(crate) fn check(&self) -> Result<(), Refusal> {
        self.check_with(self.resources)
    }

    fn check_with(&self, resources: &[Resource]) -> Result<(), Refusal> {
        if resources.is_empty() { check_capacity(self.capacity) } else { check_resources(resources) }?;
        self.max_items.map(u64::from).map(check_max_items).transpose()?;
        let fault = if !resources.is_empty()
            && (resources.len() < 2 || (self.capacity, self.decimals, self.unit) != (0, 0, None))
        {
            "several resources each have their own capacity, decimals and unit; leave the single ones out"
                .into()
        } else if (self.max_items.is_some() || !resources.is_empty()) && self.policy != Policy::Certified {
            "the paper policy has one resource and no cap on items; use the certified policy".into()
        } else if self.decimals > decimal::DECIMALS_MAX {
            format!("decimals is {}; use at most {}", self.decimals, decimal::DECIMALS_MAX)
        } else if !self.epsilon_in_range() {
            format!("epsilon is {}; use a value from 0.001 to 1", self.epsilon_text())
        } else if self.with_derived_slack() != *self {
            "the paper policy derives its slack from epsilon; leave slack out".into()
        } else if self.max_moves.is_some() && self.policy != Policy::Certified {
            "the paper policy repacks everything at once; leave max_moves out".into()
        } else if !(1..=SLACK_MAX).contains(&self.slack) {
            format!("slack is {}; use a value from 1 to 2^32", self.slack)
        } else {
            return Ok(());
        };
        Err(Refusal::invalid(fault))
    }

    pub(crate) fn epsilon_text(&self) -> String {
        decimal::show_trimmed(self.epsilon_millionths.into(), 6)
    }

    /// A bin's capacity in each resource.
    pub(crate) fn capacities(&self) -> Parts {
        let several = self.resources.iter().map(|resource| resource.capacity);
        several.chain(self.resources.is_empty().then_some(self.capacity)).collect()
    }

    /// The resources, or the single one, which is called `size`.
    pub(crate) fn each_resource(&self) -> Vec<Resource> {
        let Self { capacity, decimals, unit, .. } = *self;
        let single =
            self.resources.is_empty().then(|| Resource { name: "size".into(), capacity, decimals, unit });
        self.resources.iter().cloned().chain(single).collect()
    }

    /// The name of the resource with this index. The index after the last stands for the cap on items.
    pub(crate) fn dimension_name(&self, index: usize) -> &'static str {
        let single = if index == 0 { "size" } else { "max_items" };
        self.resources.get(index).map_or(single, |resource| &resource.name)
    }

    /// A size for each resource, as the user writes them: `24`, or `cpu=2,memory=24`.
    pub(crate) fn show(&self, sizes: &[u64]) -> String {
        let named = self
            .resources
            .iter()
            .zip(sizes)
            .map(|(resource, &size)| format!("{}={}", resource.name, resource.show(size)));
        if self.resources.is_empty() {
            decimal::show(sizes[0].into(), self.decimals)
        } else {
            named.collect::<Vec<_>>().join(",")
        }
    }

    /// The same without names or needless zeros: `24`, or `2,24`.
    pub(crate) fn show_short(&self, sizes: &[u64]) -> String {
        let decimals = self.resources.iter().map(|resource| resource.decimals).chain([self.decimals]);
        sizes
            .iter()
            .zip(decimals)
            .map(|(&size, decimals)| decimal::show_trimmed(size.into(), decimals))
            .collect::<Vec<_>>()
            .join(",")
    }

    /// The most characters that `show_short` gives.
    pub(crate) fn short_width(&self) -> usize {
        self.each_resource().iter().map(|each| each.show(each.capacity).len() + 1).sum::<usize>() - 1
    }

    /// Whether an item can have these sizes.
    #[inline]
    pub(crate) fn allows(&self, sizes: &[u64]) -> bool {
        match (self.resources, sizes) {
            ([], &[size]) => (1..=self.capacity).contains(&size),
            (resources, _) => {
                let each_fits =
                    resources.iter().zip(sizes).all(|(resource, &size)| size <= resource.capacity);
                resources.len() == sizes.len() && each_fits && sizes.iter().any(|&size| size > 0)
            }
        }
    }

    /// Why it cannot, and the remedy: the end of a sentence about the item.
    #[cold]
    pub(crate) fn objection(&self, sizes: &[u64]) -> String {
        let capacities =
            self.resources.iter().map(|resource| format!("{}={}", resource.name, resource.capacity));
        let store =
            format!("the store's resources are {}, in units", capacities.collect::<Vec<_>>().join(","));
        let above = self.resources.iter().zip(sizes).find(|(resource, size)| **size > resource.capacity);
        match (self.resources.len(), sizes) {
            (0, [size]) => {
                format!("has the size {size}; use from 1 to the capacity, {} units", self.capacity)
            }
            (0, _) => format!("has {} sizes, but the store has one resource; give one size", sizes.len()),
            (_, [_]) => format!("has a single size, but {store}; give `sizes`, with one for each"),
            (resources, _) if resources != sizes.len() => {
                format!("has {} sizes, but {store}; give one for each", sizes.len())
            }
            _ => match above {
                Some((resource, size)) => {
                    format!("takes {size} of {}, but {store}; take no more than a bin has", resource.name)
                }
                None => format!("takes nothing, and {store}; take some of at least one"),
            },
        }
    }

    /// `⌊(1 + ε)·lower_bound⌋ + slack`: the certified policy's bound.
    pub(crate) fn promise(&self, lower_bound: u64, slack: u64) -> u64 {
        let excess = lower_bound.saturating_mul(self.epsilon_millionths) / MILLION;
        lower_bound.saturating_add(excess).saturating_add(slack)
    }
}
