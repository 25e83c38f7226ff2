//! The settings of a store. Those in [`Configuration`] can change, and the rest are fixed at its creation.

use std::sync::Arc;

use super::{
    CREDIT_PER_MOVE, Guarantee, MILLION, MoveBudget, PART_MAX, Parts, Policy, Refusal, Resource, Unit,
    check_capacity, check_max_items, check_resources, decimal,
};

const SLACK_DEFAULT: u64 = 4;
const SLACK_MAX: u64 = 1 << 32;
const IN_FLIGHT_DEFAULT: u32 = 16;
/// More at once would share a host's network and disks, and each would take that much longer.
const IN_FLIGHT_PER_HOST_DEFAULT: u32 = 4;
/// Each commit looks at every move in flight.
const IN_FLIGHT_MAX: u32 = 10_000;
const HEADROOM_MAX: u32 = 900_000;
/// The hosts tell the capacities, so a column of sizes is as wide as most are.
const HOST_SIZE_WIDTH: usize = 6;

/// How a store packs. Start from [`Settings::new`] or the default.
///
/// ```
/// use packlog::{Policy, Repacker, Settings};
///
/// let rolls = Settings::new(5600).with_epsilon_millionths(5_000);
/// let figure_1 = Settings::new(100).with_policy(Policy::Paper(Repacker::Ffd));
/// assert_eq!((rolls.slack, figure_1.slack), (4, 494));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// A bin's room in units, up to 2^62. It is 0 with several resources, and with hosts.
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
    pub resources: Arc<[Resource]>,
    /// Whether its bins are [hosts](crate::Host), each with a capacity of its own.
    pub has_hosts: bool,
    /// With hosts and a single resource, what that is called.
    pub resource_name: Option<Arc<str>>,
    /// The share of every bin that is kept free, up to 900,000.
    pub headroom_millionths: u32,
    /// Whether each move is begun by the store and ended by its controller.
    pub confirms: bool,
    /// The most moves that are then in flight at once, up to 10,000.
    pub max_in_flight: u32,
    /// The most of those that are from or to any one host.
    pub max_in_flight_per_host: u32,
    /// The place of the resource that makes a move dear.
    pub move_cost: u32,
    /// The moves that savings may make for each item that comes, goes or is resized.
    pub move_budget: MoveBudget,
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
    /// The share of every bin that is kept free.
    pub headroom_millionths: u32,
    /// Whether each move is begun by the store and ended by its controller.
    pub confirms: bool,
    /// The most moves that are then in flight at once, up to 10,000.
    pub max_in_flight: u32,
    /// The most of those that are from or to any one host.
    pub max_in_flight_per_host: u32,
    /// The place of the resource that makes a move dear.
    pub move_cost: u32,
    /// The moves that savings may make for each item that comes, goes or is resized.
    pub move_budget: MoveBudget,
}

impl Configuration {
    /// Whether it has a setting that 0.2 lacked.
    pub(crate) fn needs_a_fleet(&self) -> bool {
        self.headroom_millionths > 0 || self.has_moving_settings() || self.is_beyond_format_3()
    }

    /// Whether it has a setting that 0.3 lacked.
    pub(crate) fn is_beyond_format_3(&self) -> bool {
        self.stated_in_flight_per_host().is_some() || self.move_budget != MoveBudget::Usual
    }

    /// None for the default, which is neither stored nor sent.
    pub(crate) fn stated_in_flight_per_host(&self) -> Option<u32> {
        Some(self.max_in_flight_per_host).filter(|&most| most != IN_FLIGHT_PER_HOST_DEFAULT)
    }

    pub(crate) fn has_moving_settings(&self) -> bool {
        (self.confirms, self.max_in_flight, self.move_cost) != (false, IN_FLIGHT_DEFAULT, 0)
    }
}

impl Default for Configuration {
    /// That of new [`Settings`].
    fn default() -> Self {
        Settings::default().configuration()
    }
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
            resources: Arc::default(),
            has_hosts: false,
            resource_name: None,
            headroom_millionths: 0,
            confirms: false,
            max_in_flight: IN_FLIGHT_DEFAULT,
            max_in_flight_per_host: IN_FLIGHT_PER_HOST_DEFAULT,
            move_cost: 0,
            move_budget: MoveBudget::Usual,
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
            _ => Self { resources: resources.into(), ..Self::new(0) },
        })
    }

    /// The same for a store whose bins are hosts. The capacities of `resources` play no part.
    ///
    /// ```
    /// use packlog::{Change, Host, Item, Packer, Resource, Settings};
    ///
    /// let resources = [Resource::new("cpu", 0), Resource::new("memory", 0)];
    /// let mut packer = Packer::new(Settings::for_hosts(&resources)?)?;
    /// let rented = Host::new("large", [32, 128]).with_count(None).with_cost(125, 2);
    /// packer.apply(&Change::AddHosts(vec![Host::new("m7", [8, 32]).with_cost(0, 0), rented]))?;
    /// let placed = packer.insert(&[Item::sized([4, 16]), Item::sized([16, 64])])?;
    /// assert_eq!(placed.placements[1].host.as_deref(), Some("large#1"));
    /// assert_eq!(packer.summary().costs.map(|costs| costs.cost), Some(125));
    /// # Ok::<(), packlog::Refusal>(())
    /// ```
    pub fn for_hosts(resources: &[Resource]) -> Result<Self, Refusal> {
        let mut resources: Vec<_> =
            resources.iter().map(|each| Resource { capacity: 0, ..each.clone() }).collect();
        if resources.is_empty() {
            return Err(Refusal::invalid("the hosts have no resource; give them at least one"));
        }
        let only = (resources.len() == 1).then(|| resources.remove(0));
        let (decimals, unit) = only.as_ref().map_or((0, None), |only| (only.decimals, only.unit));
        // A migration takes as long as copying the memory does.
        let memory = resources.iter().position(|each| each.name.eq_ignore_ascii_case("memory"));
        let move_cost = memory.unwrap_or(0) as u32;
        let resource_name = only.map(|only| only.name.into());
        let resources = resources.into();
        Self { decimals, unit, resources, has_hosts: true, resource_name, move_cost, ..Self::new(0) }
            .checked()
    }

    /// Keeps this share of every bin free.
    #[must_use]
    pub fn with_headroom_millionths(self, headroom_millionths: u32) -> Self {
        Self { headroom_millionths, ..self }
    }

    /// Has each move begun by the store and ended by its controller, with up to so many in flight at once.
    #[must_use]
    pub fn with_confirmed_moves(self, max_in_flight: u32) -> Self {
        Self { confirms: true, max_in_flight, ..self }
    }

    /// Lets at most so many moves in flight be from or to any one host.
    #[must_use]
    pub fn with_max_in_flight_per_host(self, max_in_flight_per_host: u32) -> Self {
        Self { max_in_flight_per_host, ..self }
    }

    /// The same with what a record or a message states, which leaves the default out.
    pub(crate) fn with_stated_in_flight_per_host(self, stated: Option<u32>) -> Self {
        self.with_max_in_flight_per_host(stated.unwrap_or(IN_FLIGHT_PER_HOST_DEFAULT))
    }

    /// Limits the moves that savings may make for each item that comes, goes or is resized.
    #[must_use]
    pub fn with_move_budget(self, move_budget: MoveBudget) -> Self {
        Self { move_budget, ..self }
    }

    /// The credit that one item earns, unless moves have no budget.
    #[inline]
    pub(crate) fn credit_per_item(&self) -> Option<u32> {
        self.move_budget.credit_per_item(self.has_hosts)
    }

    /// Whether the budget is too small to move every item once.
    pub(crate) fn has_a_small_move_budget(&self) -> bool {
        self.credit_per_item().is_some_and(|credit| u64::from(credit) < CREDIT_PER_MOVE)
    }

    /// The budget, with the usual one spelled out.
    pub(crate) fn effective_move_budget(&self) -> MoveBudget {
        self.credit_per_item().map_or(MoveBudget::Unlimited, MoveBudget::Thousandths)
    }

    /// Makes the resource at this place the one that makes a move dear.
    #[must_use]
    pub fn with_move_cost(self, move_cost: u32) -> Self {
        Self { move_cost, ..self }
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

    pub(crate) fn configured(self, new: Configuration) -> Self {
        Self {
            epsilon_millionths: new.epsilon_millionths,
            slack: new.slack,
            max_moves: new.max_moves,
            headroom_millionths: new.headroom_millionths,
            confirms: new.confirms,
            max_in_flight: new.max_in_flight,
            max_in_flight_per_host: new.max_in_flight_per_host,
            move_cost: new.move_cost,
            move_budget: new.move_budget,
            ..self
        }
    }

    pub(crate) fn configuration(&self) -> Configuration {
        Configuration {
            epsilon_millionths: self.epsilon_millionths,
            slack: self.slack,
            max_moves: self.max_moves,
            headroom_millionths: self.headroom_millionths,
            confirms: self.confirms,
            max_in_flight: self.max_in_flight,
            max_in_flight_per_host: self.max_in_flight_per_host,
            move_cost: self.move_cost,
            move_budget: self.move_budget,
        }
    }

    fn with_derived_slack(self) -> Self {
        match self.policy {
            Policy::Paper(repacker) if self.epsilon_in_range() => {
                let slack = Guarantee::of(repacker, self.epsilon_millionths).gamma();
                self.with_slack(slack)
            }
            _ => self,
        }
    }

    fn epsilon_in_range(&self) -> bool {
        (1_000..=MILLION).contains(&self.epsilon_millionths)
    }

    /// Themselves, if a store can have them.
    pub(crate) fn checked(self) -> Result<Self, Refusal> {
        self.check()?;
        Ok(self)
    }

    pub(crate) fn check(&self) -> Result<(), Refusal> {
        self.check_bins()?;
        let objection = self.objection_to_its_bins().or_else(|| self.objection_of_the_paper_policy());
        match objection.map(String::from).or_else(|| self.objection_to_a_range()) {
            Some(objection) => Err(Refusal::invalid(objection)),
            None => Ok(()),
        }
    }

    /// Checks each resource by itself, and the cap on items.
    fn check_bins(&self) -> Result<(), Refusal> {
        if let Some(name) = &self.resource_name {
            if !self.has_hosts || !self.resources.is_empty() {
                return Err(Refusal::invalid(
                    "only a store with hosts and one resource names it; leave the name out",
                ));
            }
            check_resources(&[Resource::new(&**name, 1)])?;
        }
        let most = |capacity| if self.has_hosts && capacity == 0 { PART_MAX } else { capacity };
        if self.resources.is_empty() {
            check_capacity(most(self.capacity))?;
        } else {
            let bounded = |each: &Resource| Resource { capacity: most(each.capacity), ..each.clone() };
            check_resources(&Vec::from_iter(self.resources.iter().map(bounded)))?;
        }
        self.max_items.map_or(Ok(()), |cap| check_max_items(cap.into()))
    }

    fn objection_to_its_bins(&self) -> Option<&'static str> {
        let describes_a_single_resource = self.capacity > 0 || self.decimals > 0 || self.unit.is_some();
        let has_a_capacity = self.capacity > 0 || self.resources.iter().any(|resource| resource.capacity > 0);
        let limits_each_bin = has_a_capacity || self.max_items.is_some();
        if self.resources.len() == 1 || (!self.resources.is_empty() && describes_a_single_resource) {
            Some(
                "several resources each have their own capacity, decimals and unit; leave the single ones out",
            )
        } else if self.has_hosts && limits_each_bin {
            Some("each host has its own capacity and cap on items; leave those of the store out")
        } else {
            None
        }
    }

    fn objection_of_the_paper_policy(&self) -> Option<&'static str> {
        if self.policy == Policy::Certified {
            None
        } else if self.max_items.is_some() || !self.resources.is_empty() {
            Some("the paper policy has one resource and no cap on items; use the certified policy")
        } else if self.has_hosts || self.configuration().needs_a_fleet() {
            Some(
                "the paper policy has no hosts, no headroom and no settings for moves; use the certified policy",
            )
        } else if self.clone().with_derived_slack().slack != self.slack {
            Some("the paper policy derives its slack from epsilon; leave slack out")
        } else if self.max_moves.is_some() {
            Some("the paper policy repacks everything at once; leave max_moves out")
        } else {
            None
        }
    }

    fn objection_to_a_range(&self) -> Option<String> {
        let objection = if !(1..=IN_FLIGHT_MAX).contains(&self.max_in_flight) {
            format!("max_in_flight is {}; use from 1 to {IN_FLIGHT_MAX}", self.max_in_flight)
        } else if !(1..=IN_FLIGHT_MAX).contains(&self.max_in_flight_per_host) {
            format!(
                "max_in_flight_per_host is {}; use from 1 to {IN_FLIGHT_MAX}",
                self.max_in_flight_per_host
            )
        } else if self.move_cost as usize >= self.resources.len().max(1) {
            "move_cost is no resource of the store; give the place of one, from 0".into()
        } else if self.headroom_millionths > HEADROOM_MAX {
            "the headroom is above 90%; use less".into()
        } else if self.decimals > decimal::DECIMALS_MAX {
            format!("decimals is {}; use at most {}", self.decimals, decimal::DECIMALS_MAX)
        } else if !self.epsilon_in_range() {
            format!("epsilon is {}; use a value from 0.001 to 1", self.epsilon_text())
        } else if !(1..=SLACK_MAX).contains(&self.slack) {
            format!("slack is {}; use a value from 1 to 2^32", self.slack)
        } else {
            return None;
        };
        Some(objection)
    }

    pub(crate) fn epsilon_text(&self) -> String {
        decimal::show_trimmed(self.epsilon_millionths.into(), 6)
    }

    /// With hosts, the store's own capacities are 0, and an item may take as much as any host could have.
    #[inline]
    fn or_most(&self, capacity: u64) -> u64 {
        if self.has_hosts { PART_MAX } else { capacity }
    }

    /// A bin's capacity in each resource.
    pub(crate) fn capacities(&self) -> Parts {
        let several = self.resources.iter().map(|resource| resource.capacity);
        several
            .chain(self.resources.is_empty().then_some(self.capacity))
            .map(|each| self.or_most(each))
            .collect()
    }

    /// The resources, or the single one.
    pub(crate) fn each_resource(&self) -> Vec<Resource> {
        let Self { capacity, decimals, unit, .. } = *self;
        let single = self.resources.is_empty().then(|| Resource {
            name: self.dimension_name(0).into(),
            capacity,
            decimals,
            unit,
        });
        let all = self.resources.iter().cloned().chain(single);
        all.map(|each| Resource { capacity: self.or_most(each.capacity), ..each }).collect()
    }

    /// The name of the resource at this place, which is `size` for one that has none. The place after the last stands for
    /// the cap on items, `max_items`.
    pub fn dimension_name(&self, index: usize) -> &str {
        let single = if index == 0 { self.resource_name.as_deref().unwrap_or("size") } else { "max_items" };
        self.resources.get(index).map_or(single, |resource| &resource.name)
    }

    /// The place of the resource that a user names.
    pub(crate) fn resource_named(&self, name: &str) -> Result<u32, Refusal> {
        let names: Vec<String> = self.each_resource().into_iter().map(|resource| resource.name).collect();
        let unknown =
            || Refusal::invalid(format!("{} is no resource; use {}", super::quoted(name), names.join(", ")));
        names.iter().position(|each| each.eq_ignore_ascii_case(name)).map(|at| at as u32).ok_or_else(unknown)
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
        self.each_resource().iter().map(|each| self.width(each) + 1).sum::<usize>() - 1
    }

    pub(crate) fn width(&self, resource: &Resource) -> usize {
        if self.has_hosts { HOST_SIZE_WIDTH } else { resource.show(resource.capacity).len() }
    }

    /// Whether an item can have these sizes.
    #[inline]
    pub(crate) fn allows(&self, sizes: &[u64]) -> bool {
        match (&*self.resources, sizes) {
            // On a host, an item that takes nothing still takes a place.
            (resources, _) if self.has_hosts => {
                resources.len().max(1) == sizes.len() && sizes.iter().all(|&size| size <= PART_MAX)
            }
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
        if self.has_hosts {
            let names: Vec<_> = self.each_resource().into_iter().map(|resource| resource.name).collect();
            return format!("needs a size of up to 2^58 units for each of {}; give those", names.join(", "));
        }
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
